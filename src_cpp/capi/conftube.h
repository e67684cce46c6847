/* conftube: simultaneous confidence bands and tubes for linear regression. This header is C99.
 * examples/c/band.c is a short, complete program.
 *
 * Contents
 *   1. Statuses, matrices and options
 *   2. The distributions of the four multivariate test statistics
 *   3. Random matrices, eigenvalues and cones
 *   4. Least squares, and its tests and bands
 *   5. Covariances
 *   6. Bands for any estimate, and over curved domains
 *   7. Tolerance and percentile bands
 *
 * Rules that hold for every function
 * - Unless it returns text, a function returns a status, and writes its results through pointers
 *   to memory that the caller owns. It keeps no pointer, and never throws, prints or exits.
 * - After a failure, conftube_last_error() names the cause, and the outputs are unspecified.
 * - A pointer must not be null unless its description says that it may be. `options` may be,
 *   except in conftube_options_init.
 * - Functions may be called from many threads at once, and in a forked child. Where threads cannot
 *   be started, they use fewer.
 *
 * Notation
 *   The model is Y = XB + errors. X has N rows and k columns, and Y has a column for each of p
 *   responses. E is the cross-product of the residuals, and df is their degrees of freedom. With
 *   one response, sigma is the standard deviation of the errors, and s is its estimate. A' is the
 *   transpose of A, and |v| is the length of a vector.
 *
 *   A "domain" is a set of rows x, each of k numbers. A "band" is fit +- c * standard error, where
 *   the critical value c is such that the band holds at every x of the domain at once. With
 *   several responses, its section at each x is an ellipsoid, and it is called a "tube".
 */
#ifndef CONFTUBE_H
#define CONFTUBE_H

#include <stddef.h>
#include <stdint.h>

#if defined(_WIN32) && defined(CONFTUBE_BUILDING)
#define CONFTUBE_API __declspec(dllexport)
#elif defined(__GNUC__)
#define CONFTUBE_API __attribute__((visibility("default")))
#else
#define CONFTUBE_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* ---- 1. Statuses, matrices and options ------------------------------------------------------ */

/* The status that a function returns. */
enum {
  CONFTUBE_OK,          /* success; this is 0 */
  CONFTUBE_BAD_INPUT,   /* an argument is wrong, or is past one of the library's limits */
  CONFTUBE_NO_MEMORY,   /* an allocation failed */
  CONFTUBE_INTERRUPTED, /* one of the caller's callbacks returned something other than 0 */
  CONFTUBE_FAILED       /* any other failure */
};

/* The cause of the calling thread's last failure, or "" if it has had none. A success does not
 * clear it. The library owns the text, and overwrites it at the thread's next failure. */
CONFTUBE_API const char* conftube_last_error(void);

/* The warning about the last conftube_constant that the calling thread received, or "" if there is
 * none. It says that the value is less precise than was asked, or that it is conservative. */
CONFTUBE_API const char* conftube_last_warning(void);

/* The version of the library, as "major.minor.patch". */
CONFTUBE_API const char* conftube_version(void);

/* The vector instructions in use: "avx512", "avx2" or "portable". It is "" if the environment
 * variable CONFTUBE_SIMD asks for a set that cannot be used; conftube_last_error() then says so. */
CONFTUBE_API const char* conftube_instruction_set(void);

/* The layout of a matrix. Neither is 0, so a layout that was never set is refused. */
enum {
  CONFTUBE_ROW_MAJOR = 1, /* entry (i, j) is data[i * columns + j], as in C */
  CONFTUBE_COLUMN_MAJOR   /* entry (i, j) is data[i + j * rows], as in Fortran, R and MATLAB */
};

/* A matrix without gaps. For an output too, the caller fills in all four fields. */
typedef struct {
  double* data;    /* rows * columns numbers; not written to, unless the matrix is an output */
  int64_t rows;    /* below 2^31; with 0 rows, `data` may be null */
  int64_t columns; /* from 1 to 1,000,000 */
  int layout;      /* CONFTUBE_ROW_MAJOR or CONFTUBE_COLUMN_MAJOR */
} conftube_matrix;

/* The limits that a band has. A one-sided band needs a single response. */
enum {
  CONFTUBE_BOTH,  /* a lower and an upper limit */
  CONFTUBE_LOWER, /* only a lower limit */
  CONFTUBE_UPPER  /* only an upper limit */
};

/* The shape of a band. */
enum {
  CONFTUBE_HYPERBOLIC,    /* fit +- c * the standard error at x */
  CONFTUBE_CONSTANT_WIDTH /* fit +- c s; the domain must be bounded */
};

/* How a critical value is found. */
enum {
  CONFTUBE_AUTO,    /* exactly where a formula is known, and otherwise by simulation */
  CONFTUBE_EXACT,   /* exactly, or else fail with CONFTUBE_BAD_INPUT */
  CONFTUBE_SIMULATE /* by simulation, even where a formula is known */
};

/* Fill this with conftube_options_init, and then change the fields that you need. Each function
 * ignores the fields that do not concern it. A null pointer stands for all the defaults. Later
 * versions add fields only at the end, and read no more than `size` bytes. */
typedef struct {
  size_t size;      /* set by conftube_options_init */
  double level;     /* the confidence level, strictly between 0 and 1; default 0.95 */
  double tolerance; /* the standard error wanted of a simulated critical value; default 0.001 */
  uint64_t seed;    /* of all random draws; default 0 */
  int threads;      /* up to 1024; the default, 0, follows OMP_NUM_THREADS or the processors */
  int side;         /* CONFTUBE_BOTH (the default), CONFTUBE_LOWER or CONFTUBE_UPPER */
  int shape;        /* CONFTUBE_HYPERBOLIC (the default) or CONFTUBE_CONSTANT_WIDTH */
  int method;       /* CONFTUBE_AUTO (the default), CONFTUBE_EXACT or CONFTUBE_SIMULATE */
  /* What a band is for. The default, 0, is the regression function. A positive m is the mean of a
   * batch of m future responses, so 1 gives a prediction band. */
  int future;
  /* Null by default. Otherwise a long call calls it on the calling thread, at most ten times a
   * second, with the share of the work that is done. Return 0 to go on, or else to interrupt. */
  int (*progress)(double share_done, void* context);
  void* context; /* passed to `progress` */
} conftube_options;

/* Writes the defaults to `options`. Pass sizeof(conftube_options) as `size`. */
CONFTUBE_API int conftube_options_init(conftube_options* options, size_t size);

/* ---- 2. The distributions of the four multivariate test statistics -------------------------- */

/* Q and D are independent p by p Wishart matrices with the same scale. The four statistics are
 * functions of the roots l of det(Q - l D) = 0. In all of this section:
 *   p  the number of responses, from 1 to 1000
 *   m  the degrees of freedom of Q, the hypothesis, from 1 to 1,000,000
 *   n  the degrees of freedom of D, the errors, from p - 0.99999 to 1e15; it need not be whole
 * The last argument receives the result. The names end as SciPy's do:
 *   cdf    P(statistic <= the first argument)
 *   sf     P(statistic > the first argument)
 *   logsf  the natural logarithm of sf, which is right even where sf underflows
 *   pdf    the density at the first argument
 *   ppf    the inverse of cdf
 *   isf    the inverse of sf
 */

/* Roy's largest root, which is the largest l, for min(p, m) up to 200. sf is the p-value. */
CONFTUBE_API int conftube_largest_root_cdf(double root, int p, int m, double n, double* prob);
CONFTUBE_API int conftube_largest_root_sf(double root, int p, int m, double n, double* prob);
CONFTUBE_API int conftube_largest_root_logsf(double root, int p, int m, double n, double* log_prob);
CONFTUBE_API int conftube_largest_root_pdf(double root, int p, int m, double n, double* density);
CONFTUBE_API int conftube_largest_root_ppf(double prob, int p, int m, double n, double* root);
CONFTUBE_API int conftube_largest_root_isf(double prob, int p, int m, double n, double* root);

/* Writes `count` random draws of the largest root to `roots`, for any min(p, m).
 * Options used: seed, threads, progress. */
CONFTUBE_API int conftube_largest_root_rvs(int64_t count, int p, int m, double n,
                                           const conftube_options* options, double* roots);

/* Wilks' statistic, det(D) / det(Q + D). Small values reject, so cdf is the p-value. */
CONFTUBE_API int conftube_wilks_cdf(double statistic, int p, int m, double n, double* prob);
CONFTUBE_API int conftube_wilks_ppf(double prob, int p, int m, double n, double* statistic);

/* Pillai's trace, the sum of l / (1 + l), and the Hotelling-Lawley trace, the sum of l. sf is the
 * p-value. These return CONFTUBE_BAD_INPUT if min(p, m) is above 20, or if the calculation would
 * exceed a fixed limit on its work. */
CONFTUBE_API int conftube_pillai_sf(double statistic, int p, int m, double n, double* prob);
CONFTUBE_API int conftube_pillai_isf(double prob, int p, int m, double n, double* statistic);
CONFTUBE_API int conftube_hotelling_sf(double statistic, int p, int m, double n, double* prob);
CONFTUBE_API int conftube_hotelling_isf(double prob, int p, int m, double n, double* statistic);

/* ---- 3. Random matrices, eigenvalues and cones ---------------------------------------------- */

/* A "stack" is an array of symmetric matrices, one after another, so it needs no layout. */

/* Draws Wishart matrices.
 *   count  how many to draw
 *   df     their degrees of freedom: any number above p - 1, or a positive whole number
 *   scale  p by p, symmetric and positive semidefinite; the mean of a draw is df * scale
 *   stack  receives count * p * p numbers
 * Options used: seed, threads, progress. */
CONFTUBE_API int conftube_wishart(int64_t count, double df, const conftube_matrix* scale,
                                  const conftube_options* options, double* stack);

/* Finds the eigenvalues l of A v = l B v, for many pairs of matrices.
 *   count        the number of pairs
 *   order        the number of rows of each matrix, from 1 to 10,000
 *   a            a stack of `count` symmetric matrices A
 *   b            a stack of `count` positive definite matrices B
 *   eigenvalues  receives count * order numbers: each pair's eigenvalues, in ascending order
 * Options used: threads, progress. */
CONFTUBE_API int conftube_eigvalsh(int64_t count, int order, const double* a, const double* b,
                                   const conftube_options* options, double* eigenvalues);

/* Projects points on the cone of the vectors v with A v <= 0.
 *   a            A, with a row for each constraint
 *   z            a point in each row, with as many columns as A has
 *   projections  of the same size as z; receives the point of the cone that is nearest to each
 * Options used: threads, progress. */
CONFTUBE_API int conftube_project_cone(const conftube_matrix* a, const conftube_matrix* z,
                                       const conftube_options* options,
                                       const conftube_matrix* projections);

/* ---- 4. Least squares, and its tests and bands ---------------------------------------------- */

/* A least squares fit. The caller owns the three matrices. */
typedef struct {
  conftube_matrix coefficients; /* k by p: the estimate of B */
  conftube_matrix factor;       /* k by k, upper triangular: X'X = factor' factor */
  conftube_matrix error_factor; /* p by p, upper triangular: E = error_factor' error_factor */
  double df;                    /* the errors' degrees of freedom, N - k */
} conftube_fit;

/* Fits the model.
 *   x        N by k, of full rank; for an intercept, include a column of ones
 *   y        N by p
 *   weights  N positive numbers, inversely proportional to the rows' variances; or null
 *   fit      set up its three matrices first; their entries and its df are written
 * A response whose residuals are zero, or depend on those of the responses before it, gets a zero
 * on the diagonal of error_factor. Options used: threads, progress. */
CONFTUBE_API int conftube_least_squares(const conftube_matrix* x, const conftube_matrix* y,
                                        const double* weights, const conftube_options* options,
                                        conftube_fit* fit);

/* The position of each test in the output of conftube_tests. */
enum { CONFTUBE_PILLAI, CONFTUBE_WILKS, CONFTUBE_HOTELLING, CONFTUBE_ROY };

/* Where a p-value comes from. */
enum { CONFTUBE_P_EXACT, CONFTUBE_P_APPROXIMATE, CONFTUBE_P_SIMULATED };

/* The outcome of one test. */
typedef struct {
  double statistic;        /* as section 2 defines it */
  double f;                /* the statistic of the usual F approximation; NaN if there is none */
  double df1;              /* its numerator degrees of freedom */
  double df2;              /* its denominator degrees of freedom */
  double p_approx;         /* its p-value; for Roy's test this is only a lower bound */
  double p;                /* the best p-value that can be had: this is the one to report */
  double p_standard_error; /* the Monte Carlo error of p, or 0 if p is not simulated */
  int source;              /* of p: CONFTUBE_P_EXACT, _APPROXIMATE or _SIMULATED */
} conftube_test;

/* Runs the four multivariate tests of the hypothesis L B M = C.
 *   fit    from conftube_least_squares
 *   l      L, with k columns and independent rows: combinations of the coefficients
 *   m      M, with p rows and independent columns: combinations of the responses; or null for the
 *          identity
 *   c      C, with as many rows as L and as many columns as M; or null for zero
 *   tests  receives the outcomes, at CONFTUBE_PILLAI, CONFTUBE_WILKS and so on
 * Options used: method, seed, threads, progress. With CONFTUBE_SIMULATE, and more than one root,
 * the p-values of the two traces are simulated. */
CONFTUBE_API int conftube_tests(const conftube_fit* fit, const conftube_matrix* l,
                                const conftube_matrix* m, const conftube_matrix* c,
                                const conftube_options* options, conftube_test tests[4]);

/* The kinds of domain, and what the matrix `values` holds for each. It has k columns, like X, for
 * all kinds but the last. */
enum {
  /* All values of the covariates. One row: 1 in the intercept's column, and 0 in the others. For a
   * model without an intercept, it is all 0. */
  CONFTUBE_EVERYWHERE,
  /* A range for each column. Two rows: the lower ends and the upper ends, which may be infinite.
   * Equal ends hold a column fixed, so both are 1 for the intercept. */
  CONFTUBE_BOX,
  /* The centre, and then a row for each semi-axis. The domain is x = centre + sum of t_j axis_j,
   * for |t| <= 1. The intercept's column is 1 in the centre, and 0 in the semi-axes. */
  CONFTUBE_ELLIPSOID,
  /* A row for each point. With options->future, each point has a future batch of its own, and the
   * points cannot be joined with domains of another kind. */
  CONFTUBE_POINTS,
  /* Also a row for each point, but the points stand for a curve, and share one future batch. */
  CONFTUBE_MESH,
  /* A box along any directions: x = origin + sum of t_j step_j, with each t_j in a range. The first
   * row is the origin, and each further row is a step. There are k + 2 columns. The last two hold
   * the lower and upper end of each step's t_j, and are ignored in the first row. */
  CONFTUBE_FLAT
};

typedef struct {
  int kind;               /* one of the kinds above */
  conftube_matrix values; /* as described for that kind */
} conftube_domain;

/* A critical value, with its level. One of the two was given, and the other was found. */
typedef struct {
  double value;                /* the critical value c, on the scale of a t quantile */
  double standard_error;       /* its Monte Carlo error, or 0 if it is exact */
  double level;                /* the probability that the band holds over the whole domain */
  double level_standard_error; /* its Monte Carlo error, or 0 if it is exact */
  int64_t draws;               /* the number of simulated draws, or 0 if none were needed */
} conftube_constant;

/* Finds the critical value of a band or tube at options->level.
 *   fit       only its factor, its df and coefficients.columns (which is p) are read; df is at
 *             least p, and may be infinite if the errors' covariance is known
 *   domains   an array of domains; the band holds over their union
 *   count     their number, at least 1
 *   constant  receives the result; see also conftube_last_warning
 * Options used: all. */
CONFTUBE_API int conftube_critical(const conftube_fit* fit, const conftube_domain* domains,
                                   int count, const conftube_options* options,
                                   conftube_constant* constant);

/* The reverse: finds the level of the band whose critical value is `value`, which is positive, and
 * writes it to constant->level. The other arguments are those of conftube_critical. */
CONFTUBE_API int conftube_level(const conftube_fit* fit, const conftube_domain* domains, int count,
                                double value, const conftube_options* options,
                                conftube_constant* constant);

/* Evaluates a band. For a tube, the limits are the extent of its ellipsoid along each response.
 *   fit       from conftube_least_squares
 *   x         the rows at which to evaluate it, with k columns; they should lie in the domain
 *   value     the critical value
 *   estimate  receives the fitted values; it has a row for each row of x, and p columns
 *   lower     of the same size; receives the lower limits, or -infinity for CONFTUBE_UPPER
 *   upper     of the same size; receives the upper limits, or infinity for CONFTUBE_LOWER
 * Options used: side, shape, future. They must be those with which `value` was found. */
CONFTUBE_API int conftube_band_limits(const conftube_fit* fit, const conftube_matrix* x,
                                      double value, const conftube_options* options,
                                      const conftube_matrix* estimate, const conftube_matrix* lower,
                                      const conftube_matrix* upper);

/* ---- 5. Covariances ------------------------------------------------------------------------- */

/* The kinds of sandwich covariance. HC allows for unequal variances, and CR also for correlation
 * within each of G clusters. h is a row's leverage. */
enum {
  CONFTUBE_HC0, /* from the residuals as they are */
  CONFTUBE_HC1, /* HC0 times N / (N - k) */
  CONFTUBE_HC2, /* with each residual divided by sqrt(1 - h) */
  CONFTUBE_HC3, /* with each residual divided by 1 - h */
  CONFTUBE_CR1, /* from the residuals as they are, times G / (G - 1) * (N - 1) / (N - k) */
  CONFTUBE_CR2, /* with Bell and McCaffrey's correction, which generalises HC2 */
  CONFTUBE_CR3  /* the jackknife over clusters, with its factor (G - 1) / G */
};

/* Finds a sandwich covariance of least squares coefficients.
 *   x           N by k, of full rank, with N above k
 *   residuals   N by p; for a weighted fit, multiply the rows of both x and the residuals by the
 *               square roots of the weights
 *   clusters    for a CR kind, each row's cluster, numbered from 0 to G - 1 with no number left
 *               out, and with G above k; for an HC kind, null
 *   kind        one of the kinds above
 *   covariance  k p by k p; receives the covariance of the first response's k coefficients,
 *               followed by the next response's, and so on
 * It fails if a row or a cluster has a leverage of 1. Options used: threads, progress. */
CONFTUBE_API int conftube_sandwich(const conftube_matrix* x, const conftube_matrix* residuals,
                                   const int64_t* clusters, int kind,
                                   const conftube_options* options,
                                   const conftube_matrix* covariance);

/* Finds a square root of a covariance, for use in a conftube_family.
 *   covariance  k by k, symmetric and positive semidefinite; it may be singular
 *   root        k by k; receives a matrix with root root' = covariance */
CONFTUBE_API int conftube_covariance_root(const conftube_matrix* covariance,
                                          const conftube_matrix* root);

/* ---- 6. Bands for any estimate, and over curved domains ------------------------------------- */

/* A domain is "curved" when its rows x are not linear in the covariates, as with polynomials,
 * splines and products. The caller gives the range of each covariate, and a function that makes
 * the rows. */

/* One covariate of a curved domain. */
typedef struct {
  double low;    /* the lower end of its range; may be -infinity */
  double high;   /* the upper end, above `low`; may be infinity */
  double middle; /* a typical value in the data, such as their mean */
  double spread; /* their scale, above 0; an infinite range is followed out to 1e9 times this */
  /* The values at which the rows jump or have a kink, in ascending order, and exact to the last
   * digit. May be null if there are none. */
  const double* breaks;
  /* Other values near which the rows may change quickly, such as the knots of a spline, in
   * ascending order. May be null if there are none. */
  const double* hints;
  int64_t break_count; /* the length of `breaks` */
  int64_t hint_count;  /* the length of `hints` */
} conftube_axis;

/* A function of the caller's that is evaluated at many places of a curved domain at once.
 *   places   a row for each place: the value of each axis, and then the number of its piece, from 0
 *   values   the function fills values->data, which has a row for each place
 *   context  the pointer that was given with the function
 * Both matrices are column-major, and last only for the call. Return 0 to go on, or anything else
 * to interrupt. */
typedef int (*conftube_callback)(const conftube_matrix* places, const conftube_matrix* values,
                                 void* context);

/* A curved domain. Set `size`, and set to zero whatever is not used. */
typedef struct {
  size_t size;               /* sizeof(conftube_curved) */
  const conftube_axis* axes; /* an array with an entry for each covariate */
  int axis_count;            /* its length, from 1 to 200 */
  /* The domain is this many copies of the ranges, such as one for each level of a factor. It is at
   * least 1, and at most 1,000,000. */
  int pieces;
  /* Writes the row x, of k numbers, for each place. Where x is undefined, it writes NaN. */
  conftube_callback rows;
  void* context; /* passed to `rows` */
  /* Data points: the covariates at some of the data's rows, with a column for each axis. The search
   * looks closely near them, as the standard error changes fastest there. May have 0 rows. */
  conftube_matrix landmarks;
  /* With 0 rows, the covariates range over the box of their axes. Otherwise they range over this
   * ellipsoid. Its rows are the centre and then axis_count semi-axes, and it has a column for each
   * axis. That needs axis_count to be at most 3. */
  conftube_matrix ellipsoid;
} conftube_curved;

/* A family of estimates x b, with one for each row x of some domains. The coefficients b may come
 * from any method that gives their covariance, and x b may be a mean, a slope, a difference or any
 * other linear quantity. Its error is sigma x root Z, for a standard normal vector Z, so the band
 * is x b +- c s |x root|. Set `size`, and set to zero whatever is not used. */
typedef struct {
  size_t size; /* sizeof(conftube_family) */
  /* k by r, for any r. The covariance of b is sigma^2 root root'. For least squares, root is the
   * inverse of the fit's factor. For a root of an estimated covariance, take s as 1. */
  conftube_matrix root;
  double df;        /* the degrees of freedom of s; infinite if sigma is known */
  int responses;    /* how many responses share this root: 1 for a band, and more for a tube */
  int domain_count; /* the length of `domains`; may be 0 if there is a curved domain */
  const conftube_domain* domains; /* as in section 4 */
  const conftube_curved* curved;  /* one more domain, joined to those; may be null */
} conftube_family;

/* Finds the critical value of a family's band, and p-values that are adjusted for the whole family.
 *   given       0 to find the critical value at options->level, or else a critical value whose
 *               level is to be found
 *   count       the number of statistics; with 0, `statistics` and `chances` may be null
 *   statistics  observed values on the scale of c, such as conftube_family_supremum gives
 *   constant    receives the critical value and its level; see also conftube_last_warning
 *   chances     receives the adjusted p-value of each statistic; one that is too small to simulate
 *               may be only an upper bound
 * Options used: all. */
CONFTUBE_API int conftube_family_critical(const conftube_family* family, double given, int count,
                                          const double* statistics, const conftube_options* options,
                                          conftube_constant* constant, double* chances);

/* Finds the largest of |x root errors| / |x root| over a family's domains. That is the smallest
 * critical value with which the band holds a hypothesis, so it is the statistic that tests it.
 *   errors     r by `responses`, standardised: for one response, it is the solution of
 *              s root errors = b - the hypothesised coefficients
 *   statistic  receives the largest value
 * Options used: side, shape. With CONFTUBE_LOWER the numerator keeps its sign, and with
 * CONFTUBE_UPPER it has the opposite sign. With CONFTUBE_CONSTANT_WIDTH there is no division. */
CONFTUBE_API int conftube_family_supremum(const conftube_family* family,
                                          const conftube_matrix* errors,
                                          const conftube_options* options, double* statistic);

/* Finds the intervals of a covariate in which a function is positive, such as where a band's lower
 * limit is above some bound.
 *   family     its curved domain, which must have one axis and one piece, is searched
 *   height     writes one number for each place; it should vary no faster than the family's rows
 *   context    passed to `height`
 *   intervals  has 2 columns; receives the ends of an interval in each row, while its rows last
 *   count      receives the number of intervals, which may be more than `intervals` can hold */
CONFTUBE_API int conftube_family_where(const conftube_family* family, conftube_callback height,
                                       void* context, const conftube_matrix* intervals,
                                       int64_t* count);

/* ---- 7. Tolerance and percentile bands ------------------------------------------------------ */

/* These bands are about single cases, so they need least squares with normal errors. The family has
 * one response and a finite df of at least 1, and its root is a root of the inverse of X'X. Below,
 * d is |x root|. The shape must be CONFTUBE_HYPERBOLIC. */

/* Finds the critical value c of the two-sided tolerance band fit +- c s r(sqrt(k) d), where r is
 * the function of conftube_content_radii.
 *   content   the share of cases that the band is to hold at every x, from 0.05 to 1 - 1e-9
 *   constant  receives the result; see also conftube_last_warning
 * Options used: level, tolerance, seed, threads, progress. The side must be CONFTUBE_BOTH: for one
 * side, use conftube_percentile_critical. */
CONFTUBE_API int conftube_tolerance_critical(const conftube_family* family, double content,
                                             const conftube_options* options,
                                             conftube_constant* constant);

/* Evaluates r(t), which is the r with P(|Z + t| <= r) = content for a standard normal Z.
 *   count    the number of values
 *   t        the values
 *   content  from 0.05 to 1 - 1e-9
 *   radii    receives r at each value; it may be the same array as t */
CONFTUBE_API int conftube_content_radii(int64_t count, const double* t, double content,
                                        double* radii);

/* Finds the critical value c of a band for a percentile of the response. With z for the normal
 * quantile of `share`, and theta for E(s / sigma), the band is
 *   fit + z s / theta +- c s sqrt(d^2 + z^2 (1 / theta^2 - 1)).
 * One side of it is a one-sided tolerance band.
 *   share     the share of cases below the percentile, strictly between 0 and 1
 *   constant  receives the result; see also conftube_last_warning
 * Options used: level, tolerance, side, seed, threads, progress. */
CONFTUBE_API int conftube_percentile_critical(const conftube_family* family, double share,
                                              const conftube_options* options,
                                              conftube_constant* constant);

#ifdef __cplusplus
}
#endif
#endif
