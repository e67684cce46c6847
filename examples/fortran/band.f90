! A tube over x from 2 to 8, for made-up data.
! gfortran bindings/fortran/conftube.f90 examples/fortran/band.f90 $(conftube config --libs) -o band
program band
  use conftube
  implicit none
  real(c_double), target :: x(10, 2), y(10, 2), coefficients(2, 2), factor(2, 2), errors(2, 2)
  real(c_double), target :: ends(2, 2), point(1, 2), slope(1, 2), estimate(1, 2), lower(1, 2), upper(1, 2)
  type(conftube_fit) :: fit
  type(conftube_options) :: options
  type(conftube_constant) :: constant
  type(conftube_test) :: tests(4)
  integer :: i

  do i = 1, 10
    x(i, :) = [1, i]
    y(i, :) = [i + mod(i**2, 7), mod(i**3, 5)]
  end do
  ends = reshape([1, 1, 2, 8], [2, 2])
  point(1, :) = [1, 5]
  slope(1, :) = [0, 1]
  options = conftube_defaults()
  options%level = 0.95d0

  fit = conftube_fit(conftube_view(coefficients), conftube_view(factor), conftube_view(errors), 0)
  call check(conftube_least_squares(conftube_view(x), conftube_view(y), fit=fit))
  call check(conftube_critical(fit, [conftube_domain(conftube_box, conftube_view(ends))], 1, options, constant))
  call check(conftube_band_limits(fit, conftube_view(point), constant%value, options, &
                                  conftube_view(estimate), conftube_view(lower), conftube_view(upper)))
  call check(conftube_tests(fit, conftube_view(slope), tests=tests))
  print "(a, f16.12)", "constant", constant%value, "lower", lower(1, 1), "p", tests(conftube_roy)%p

contains

  subroutine check(status)
    integer(c_int), intent(in) :: status
    if (status /= conftube_ok) error stop conftube_message()
  end subroutine
end program
