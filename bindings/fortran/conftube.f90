! The C interface of conftube, for Fortran 2018. conftube.h documents each function.
module conftube
  use, intrinsic :: iso_c_binding
  implicit none

  integer(c_int), parameter :: conftube_ok = 0, conftube_bad_input = 1, conftube_no_memory = 2, &
                               conftube_interrupted = 3, conftube_failed = 4
  integer(c_int), parameter :: conftube_row_major = 1, conftube_column_major = 2
  integer(c_int), parameter :: conftube_both = 0, conftube_lower = 1, conftube_upper = 2
  integer(c_int), parameter :: conftube_hyperbolic = 0, conftube_constant_width = 1
  integer(c_int), parameter :: conftube_auto = 0, conftube_exact = 1, conftube_simulate = 2
  integer(c_int), parameter :: conftube_everywhere = 0, conftube_box = 1, conftube_ellipsoid = 2, &
                               conftube_points = 3, conftube_mesh = 4, conftube_flat = 5
  integer(c_int), parameter :: conftube_hc0 = 0, conftube_hc1 = 1, conftube_hc2 = 2, conftube_hc3 = 3, &
                               conftube_cr1 = 4, conftube_cr2 = 5, conftube_cr3 = 6
  integer(c_int), parameter :: conftube_p_exact = 0, conftube_p_approximate = 1, conftube_p_simulated = 2
  ! Places in the array of tests, counting from 1.
  integer, parameter :: conftube_pillai = 1, conftube_wilks = 2, conftube_hotelling = 3, conftube_roy = 4

  type, bind(c) :: conftube_matrix
    type(c_ptr) :: data
    integer(c_int64_t) :: rows, columns
    integer(c_int) :: layout
  end type

  type, bind(c) :: conftube_options
    integer(c_size_t) :: size
    real(c_double) :: level, tolerance
    integer(c_int64_t) :: seed
    integer(c_int) :: threads, side, shape, method, future
    type(c_funptr) :: progress
    type(c_ptr) :: context
  end type

  type, bind(c) :: conftube_fit
    type(conftube_matrix) :: coefficients, factor, error_factor
    real(c_double) :: df
  end type

  type, bind(c) :: conftube_domain
    integer(c_int) :: kind
    type(conftube_matrix) :: values
  end type

  type, bind(c) :: conftube_axis
    real(c_double) :: low, high, middle, spread
    type(c_ptr) :: breaks = c_null_ptr, hints = c_null_ptr
    integer(c_int64_t) :: break_count = 0, hint_count = 0
  end type

  type, bind(c) :: conftube_curved
    integer(c_size_t) :: size
    type(c_ptr) :: axes
    integer(c_int) :: axis_count, pieces = 1
    type(c_funptr) :: rows
    type(c_ptr) :: context = c_null_ptr
    type(conftube_matrix) :: landmarks = conftube_matrix(c_null_ptr, 0, 0, 0)
    type(conftube_matrix) :: ellipsoid = conftube_matrix(c_null_ptr, 0, 0, 0)
  end type

  type, bind(c) :: conftube_family
    integer(c_size_t) :: size
    type(conftube_matrix) :: root
    real(c_double) :: df
    integer(c_int) :: responses = 1, domain_count = 0
    type(c_ptr) :: domains = c_null_ptr, curved = c_null_ptr
  end type

  type, bind(c) :: conftube_constant
    real(c_double) :: value, standard_error, level, level_standard_error
    integer(c_int64_t) :: draws
  end type

  type, bind(c) :: conftube_test
    real(c_double) :: statistic, f, df1, df2, p_approx, p, p_standard_error
    integer(c_int) :: source
  end type

  abstract interface
    integer(c_int) function conftube_law(x, p, m, n, answer) bind(c)
      import
      real(c_double), value :: x, n
      integer(c_int), value :: p, m
      real(c_double), intent(out) :: answer
    end function
  end interface

  procedure(conftube_law), bind(c, name="conftube_largest_root_cdf") :: conftube_largest_root_cdf
  procedure(conftube_law), bind(c, name="conftube_largest_root_sf") :: conftube_largest_root_sf
  procedure(conftube_law), bind(c, name="conftube_largest_root_logsf") :: conftube_largest_root_logsf
  procedure(conftube_law), bind(c, name="conftube_largest_root_pdf") :: conftube_largest_root_pdf
  procedure(conftube_law), bind(c, name="conftube_largest_root_ppf") :: conftube_largest_root_ppf
  procedure(conftube_law), bind(c, name="conftube_largest_root_isf") :: conftube_largest_root_isf
  procedure(conftube_law), bind(c, name="conftube_wilks_cdf") :: conftube_wilks_cdf
  procedure(conftube_law), bind(c, name="conftube_wilks_ppf") :: conftube_wilks_ppf
  procedure(conftube_law), bind(c, name="conftube_pillai_sf") :: conftube_pillai_sf
  procedure(conftube_law), bind(c, name="conftube_pillai_isf") :: conftube_pillai_isf
  procedure(conftube_law), bind(c, name="conftube_hotelling_sf") :: conftube_hotelling_sf
  procedure(conftube_law), bind(c, name="conftube_hotelling_isf") :: conftube_hotelling_isf

  interface
    integer(c_int) function conftube_options_init(options, size) bind(c)
      import
      type(conftube_options), intent(out) :: options
      integer(c_size_t), value :: size
    end function

    integer(c_int) function conftube_largest_root_rvs(count, p, m, n, options, roots) bind(c)
      import
      integer(c_int64_t), value :: count
      integer(c_int), value :: p, m
      real(c_double), value :: n
      type(conftube_options), intent(in), optional :: options
      real(c_double), intent(out) :: roots(*)
    end function

    integer(c_int) function conftube_wishart(count, df, scale, options, stack) bind(c)
      import
      integer(c_int64_t), value :: count
      real(c_double), value :: df
      type(conftube_matrix), intent(in) :: scale
      type(conftube_options), intent(in), optional :: options
      real(c_double), intent(out) :: stack(*)
    end function

    integer(c_int) function conftube_eigvalsh(count, order, a, b, options, eigenvalues) bind(c)
      import
      integer(c_int64_t), value :: count
      integer(c_int), value :: order
      real(c_double), intent(in) :: a(*), b(*)
      type(conftube_options), intent(in), optional :: options
      real(c_double), intent(out) :: eigenvalues(*)
    end function

    ! Matrices have no intent here: the library writes through the pointers inside some of them.
    integer(c_int) function conftube_project_cone(a, z, options, projections) bind(c)
      import
      type(conftube_matrix) :: a, z, projections
      type(conftube_options), intent(in), optional :: options
    end function

    integer(c_int) function conftube_least_squares(x, y, weights, options, fit) bind(c)
      import
      type(conftube_matrix) :: x, y
      real(c_double), intent(in), optional :: weights(*)
      type(conftube_options), intent(in), optional :: options
      type(conftube_fit) :: fit
    end function

    integer(c_int) function conftube_critical(fit, domains, count, options, constant) bind(c)
      import
      type(conftube_fit), intent(in) :: fit
      type(conftube_domain), intent(in) :: domains(*)
      integer(c_int), value :: count
      type(conftube_options), intent(in), optional :: options
      type(conftube_constant), intent(out) :: constant
    end function

    integer(c_int) function conftube_level(fit, domains, count, value, options, constant) bind(c)
      import
      type(conftube_fit), intent(in) :: fit
      type(conftube_domain), intent(in) :: domains(*)
      integer(c_int), value :: count
      real(c_double), value :: value
      type(conftube_options), intent(in), optional :: options
      type(conftube_constant), intent(out) :: constant
    end function

    integer(c_int) function conftube_band_limits(fit, x, value, options, estimate, lower, upper) bind(c)
      import
      type(conftube_fit), intent(in) :: fit
      type(conftube_matrix) :: x, estimate, lower, upper
      real(c_double), value :: value
      type(conftube_options), intent(in), optional :: options
    end function

    integer(c_int) function conftube_tests(fit, l, m, c, options, tests) bind(c)
      import
      type(conftube_fit), intent(in) :: fit
      type(conftube_matrix), intent(in) :: l
      type(conftube_matrix), intent(in), optional :: m, c
      type(conftube_options), intent(in), optional :: options
      type(conftube_test), intent(out) :: tests(4)
    end function

    integer(c_int) function conftube_covariance_root(covariance, root) bind(c)
      import
      type(conftube_matrix) :: covariance, root
    end function

    integer(c_int) function conftube_sandwich(x, residuals, clusters, kind, options, covariance) bind(c)
      import
      type(conftube_matrix) :: x, residuals, covariance
      integer(c_int64_t), intent(in), optional :: clusters(*)
      integer(c_int), value :: kind
      type(conftube_options), intent(in), optional :: options
    end function

    integer(c_int) function conftube_family_critical(family, given, count, statistics, options, constant, &
                                                     chances) bind(c)
      import
      type(conftube_family), intent(in) :: family
      real(c_double), value :: given
      integer(c_int), value :: count
      real(c_double), intent(in), optional :: statistics(*)
      type(conftube_options), intent(in), optional :: options
      type(conftube_constant), intent(out) :: constant
      real(c_double), intent(out), optional :: chances(*)
    end function

    integer(c_int) function conftube_family_supremum(family, errors, options, statistic) bind(c)
      import
      type(conftube_family), intent(in) :: family
      type(conftube_matrix), intent(in) :: errors
      type(conftube_options), intent(in), optional :: options
      real(c_double), intent(out) :: statistic
    end function

    integer(c_int) function conftube_family_where(family, height, context, intervals, count) bind(c)
      import
      type(conftube_family), intent(in) :: family
      type(c_funptr), value :: height
      type(c_ptr), value :: context
      type(conftube_matrix) :: intervals
      integer(c_int64_t), intent(out) :: count
    end function

    integer(c_int) function conftube_tolerance_critical(family, content, options, constant) bind(c)
      import
      type(conftube_family), intent(in) :: family
      real(c_double), value :: content
      type(conftube_options), intent(in), optional :: options
      type(conftube_constant), intent(out) :: constant
    end function

    integer(c_int) function conftube_content_radii(count, t, content, radii) bind(c)
      import
      integer(c_int64_t), value :: count
      real(c_double), intent(in) :: t(*)
      real(c_double), value :: content
      real(c_double), intent(out) :: radii(*)
    end function

    integer(c_int) function conftube_percentile_critical(family, share, options, constant) bind(c)
      import
      type(conftube_family), intent(in) :: family
      real(c_double), value :: share
      type(conftube_options), intent(in), optional :: options
      type(conftube_constant), intent(out) :: constant
    end function

    type(c_ptr) function conftube_last_warning() bind(c)
      import
    end function

    type(c_ptr) function conftube_version() bind(c)
      import
    end function

    type(c_ptr) function conftube_instruction_set() bind(c)
      import
    end function

    type(c_ptr) function conftube_last_error() bind(c)
      import
    end function
  end interface

contains

  ! Points at a contiguous array with the target attribute, which must outlive the result.
  ! Any other array gives a null pointer, which the library refuses with a message.
  type(conftube_matrix) function conftube_view(array)
    real(c_double), target :: array(:, :)
    conftube_view = conftube_matrix(c_null_ptr, size(array, 1), size(array, 2), conftube_column_major)
    if (size(array) > 0 .and. is_contiguous(array)) conftube_view%data = c_loc(array(1, 1))
  end function

  type(conftube_options) function conftube_defaults() result(options)
    if (conftube_options_init(options, c_sizeof(options)) /= conftube_ok) options%size = 0
  end function

  ! conftube_last_error, as a Fortran string.
  function conftube_message() result(message)
    character(:), allocatable :: message
    character(kind=c_char), pointer :: letters(:)
    integer :: i
    call c_f_pointer(conftube_last_error(), letters, [512])
    message = ""
    do i = 1, size(letters)
      if (letters(i) == c_null_char) exit
      message = message // letters(i)
    end do
  end function
end module
