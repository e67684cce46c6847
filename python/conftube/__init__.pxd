# Cython declarations of the C interface, which `cimport conftube` makes available.
#
# This file repeats the names and types of conftube.h, where each is documented, and must follow
# every change there. A function that returns an int returns one of the statuses below.
from libc.stdint cimport int64_t, uint64_t

cdef extern from "conftube.h" nogil:
    # The status that a function returns.
    enum:
        CONFTUBE_OK
        CONFTUBE_BAD_INPUT
        CONFTUBE_NO_MEMORY
        CONFTUBE_INTERRUPTED
        CONFTUBE_FAILED

    # The layout of a matrix.
    enum:
        CONFTUBE_ROW_MAJOR
        CONFTUBE_COLUMN_MAJOR

    # The side of a band.
    enum:
        CONFTUBE_BOTH
        CONFTUBE_LOWER
        CONFTUBE_UPPER

    # The shape of a band.
    enum:
        CONFTUBE_HYPERBOLIC
        CONFTUBE_CONSTANT_WIDTH

    # How a critical value is found.
    enum:
        CONFTUBE_AUTO
        CONFTUBE_EXACT
        CONFTUBE_SIMULATE

    # The four tests, in the order in which conftube_tests writes them.
    enum:
        CONFTUBE_PILLAI
        CONFTUBE_WILKS
        CONFTUBE_HOTELLING
        CONFTUBE_ROY

    # The source of a test's p-value.
    enum:
        CONFTUBE_P_EXACT
        CONFTUBE_P_APPROXIMATE
        CONFTUBE_P_SIMULATED

    # The kind of a domain.
    enum:
        CONFTUBE_EVERYWHERE
        CONFTUBE_BOX
        CONFTUBE_ELLIPSOID
        CONFTUBE_POINTS
        CONFTUBE_MESH
        CONFTUBE_FLAT

    # The kind of a sandwich covariance.
    enum:
        CONFTUBE_HC0
        CONFTUBE_HC1
        CONFTUBE_HC2
        CONFTUBE_HC3
        CONFTUBE_CR1
        CONFTUBE_CR2
        CONFTUBE_CR3

    ctypedef struct conftube_matrix:
        double *data
        int64_t rows
        int64_t columns
        int layout

    ctypedef struct conftube_options:
        size_t size
        double level
        double tolerance
        uint64_t seed
        int threads
        int side
        int shape
        int method
        int future
        int (*progress)(double share_done, void *context) noexcept nogil
        void *context

    ctypedef struct conftube_fit:
        conftube_matrix coefficients
        conftube_matrix factor
        conftube_matrix error_factor
        double df

    ctypedef struct conftube_domain:
        int kind
        conftube_matrix values

    ctypedef struct conftube_axis:
        double low
        double high
        double middle
        double spread
        const double *breaks
        const double *hints
        int64_t break_count
        int64_t hint_count

    ctypedef int (*conftube_callback)(const conftube_matrix *places, const conftube_matrix *values,
                                      void *context) noexcept nogil

    ctypedef struct conftube_curved:
        size_t size
        const conftube_axis *axes
        int axis_count
        int pieces
        conftube_callback rows
        void *context
        conftube_matrix landmarks
        conftube_matrix ellipsoid

    ctypedef struct conftube_family:
        size_t size
        conftube_matrix root
        double df
        int responses
        int domain_count
        const conftube_domain *domains
        const conftube_curved *curved

    ctypedef struct conftube_constant:
        double value
        double standard_error
        double level
        double level_standard_error
        int64_t draws

    ctypedef struct conftube_test:
        double statistic
        double f
        double df1
        double df2
        double p_approx
        double p
        double p_standard_error
        int source

    # Messages, the version, and the default options.
    const char *conftube_last_error()
    const char *conftube_last_warning()
    const char *conftube_version()
    const char *conftube_instruction_set()
    int conftube_options_init(conftube_options *options, size_t size)

    # The null distributions of the four test statistics.
    int conftube_largest_root_cdf(double root, int p, int m, double n, double *prob)
    int conftube_largest_root_sf(double root, int p, int m, double n, double *prob)
    int conftube_largest_root_logsf(double root, int p, int m, double n, double *log_prob)
    int conftube_largest_root_pdf(double root, int p, int m, double n, double *density)
    int conftube_largest_root_ppf(double prob, int p, int m, double n, double *root)
    int conftube_largest_root_isf(double prob, int p, int m, double n, double *root)
    int conftube_largest_root_rvs(int64_t count, int p, int m, double n,
                                  const conftube_options *options, double *roots)
    int conftube_wilks_cdf(double statistic, int p, int m, double n, double *prob)
    int conftube_wilks_ppf(double prob, int p, int m, double n, double *statistic)
    int conftube_pillai_sf(double statistic, int p, int m, double n, double *prob)
    int conftube_pillai_isf(double prob, int p, int m, double n, double *statistic)
    int conftube_hotelling_sf(double statistic, int p, int m, double n, double *prob)
    int conftube_hotelling_isf(double prob, int p, int m, double n, double *statistic)

    # The kernels: Wishart matrices, eigenvalues and projections.
    int conftube_wishart(int64_t count, double df, const conftube_matrix *scale,
                         const conftube_options *options, double *stack)
    int conftube_eigvalsh(int64_t count, int order, const double *a, const double *b,
                          const conftube_options *options, double *eigenvalues)
    int conftube_project_cone(const conftube_matrix *a, const conftube_matrix *z,
                              const conftube_options *options, const conftube_matrix *projections)

    # A least-squares fit, with its bands and tests.
    int conftube_least_squares(const conftube_matrix *x, const conftube_matrix *y,
                               const double *weights, const conftube_options *options,
                               conftube_fit *fit)
    int conftube_critical(const conftube_fit *fit, const conftube_domain *domains, int count,
                          const conftube_options *options, conftube_constant *constant)
    int conftube_level(const conftube_fit *fit, const conftube_domain *domains, int count,
                       double value, const conftube_options *options, conftube_constant *constant)
    int conftube_band_limits(const conftube_fit *fit, const conftube_matrix *x, double value,
                             const conftube_options *options, const conftube_matrix *estimate,
                             const conftube_matrix *lower, const conftube_matrix *upper)
    int conftube_tests(const conftube_fit *fit, const conftube_matrix *l, const conftube_matrix *m,
                       const conftube_matrix *c, const conftube_options *options,
                       conftube_test *tests)

    # Other covariances, and claims about any family of linear functions of an estimate.
    int conftube_covariance_root(const conftube_matrix *covariance, const conftube_matrix *root)
    int conftube_sandwich(const conftube_matrix *x, const conftube_matrix *residuals,
                          const int64_t *clusters, int kind, const conftube_options *options,
                          const conftube_matrix *covariance)
    int conftube_family_critical(const conftube_family *family, double given, int count,
                                 const double *statistics, const conftube_options *options,
                                 conftube_constant *constant, double *chances)
    int conftube_family_supremum(const conftube_family *family, const conftube_matrix *errors,
                                 const conftube_options *options, double *statistic)
    int conftube_family_where(const conftube_family *family, conftube_callback height,
                              void *context, const conftube_matrix *intervals, int64_t *count)
    int conftube_tolerance_critical(const conftube_family *family, double content,
                                    const conftube_options *options, conftube_constant *constant)
    int conftube_content_radii(int64_t count, const double *t, double content, double *radii)
    int conftube_percentile_critical(const conftube_family *family, double share,
                                     const conftube_options *options, conftube_constant *constant)
