/* conftube: simultaneous confidence bands and tubes for linear regression. C99.
 *
 * Every function but those that return text returns a status, writes through pointers that the
 * caller owns, and never throws, prints or exits. After a failure, conftube_last_error() names the
 * cause and the outputs are unspecified. All functions may be called from many threads at once.
 * They are safe in a forked child, and where threads cannot be started they use fewer.
 *
 * The model is Y = XB + errors, with k columns in X and p responses.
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

enum { CONFTUBE_OK, CONFTUBE_BAD_INPUT, CONFTUBE_NO_MEMORY, CONFTUBE_INTERRUPTED, CONFTUBE_FAILED };
enum { CONFTUBE_ROW_MAJOR = 1, CONFTUBE_COLUMN_MAJOR };
enum { CONFTUBE_BOTH, CONFTUBE_LOWER, CONFTUBE_UPPER };
enum { CONFTUBE_HYPERBOLIC, CONFTUBE_CONSTANT_WIDTH };
enum { CONFTUBE_AUTO, CONFTUBE_EXACT, CONFTUBE_SIMULATE };
enum { CONFTUBE_PILLAI, CONFTUBE_WILKS, CONFTUBE_HOTELLING, CONFTUBE_ROY };
enum { CONFTUBE_P_EXACT, CONFTUBE_P_APPROXIMATE, CONFTUBE_P_SIMULATED };

/* A matrix without gaps. Output matrices are passed the same way, with their sizes filled in. */
typedef struct {
  double* data; /* not written to, unless the matrix is an output */
  int64_t rows, columns;
  int layout; /* CONFTUBE_ROW_MAJOR or CONFTUBE_COLUMN_MAJOR */
} conftube_matrix;

/* Start from conftube_options_init. A null pointer in its place stands for the defaults. Later
 * versions add fields at the end only, and read no more than `size` bytes. */
typedef struct {
  size_t size;
  double level;     /* 0.95 */
  double tolerance; /* 0.001: the wanted standard error of a simulated constant */
  uint64_t seed;    /* 0 */
  int threads;      /* 0: all */
  int side;         /* CONFTUBE_BOTH */
  int shape;        /* CONFTUBE_HYPERBOLIC */
  int method;       /* CONFTUBE_AUTO */
  int future;       /* 0: the regression function; m: the mean of m future responses */
  /* If not null, called now and then on the calling thread; a result other than 0 interrupts. */
  int (*progress)(double share_done, void* context);
  void* context;
} conftube_options;

/* A fit, as conftube_least_squares writes it. The caller owns the three matrices. */
typedef struct {
  conftube_matrix coefficients; /* k by p */
  conftube_matrix factor;       /* k by k, upper triangular: X'X = factor' factor */
  conftube_matrix error_factor; /* p by p, upper triangular: E = error_factor' error_factor */
  double df;                    /* of the errors; may be infinite for conftube_critical */
} conftube_fit;

/* A set of rows x of the design. `values` has k columns, and its rows depend on the kind. */
enum {
  CONFTUBE_EVERYWHERE, /* one row: 1 at the intercept and otherwise 0; all 0 without one */
  CONFTUBE_BOX,        /* two rows: the lower and upper ends, equal for the intercept */
  CONFTUBE_ELLIPSOID,  /* the centre, then the semi-axes: x = centre + axes't with |t| <= 1 */
  CONFTUBE_POINTS,     /* a row for each; with `future`, each has a batch of its own */
  CONFTUBE_MESH,       /* as points, but they stand for a curve and share one future batch */
  CONFTUBE_FLAT        /* a row, then steps from it; two more columns hold each step's range */
};
typedef struct {
  int kind;
  conftube_matrix values;
} conftube_domain;

/* One covariate of a curved domain. */
typedef struct {
  double low, high;      /* may be infinite */
  double middle, spread; /* of the data */
  const double* breaks;  /* in order: where the rows jump or bend, each to the last digit */
  const double* hints;   /* in order: where else something may happen, such as knots; may be null */
  int64_t break_count, hint_count;
} conftube_axis;

/* Fills `values`, which has a row for each place. A result other than 0 interrupts. */
typedef int (*conftube_callback)(const conftube_matrix* places, const conftube_matrix* values,
                                 void* context);

/* A curved domain: so many copies of some ranges. Set `size`, and zero what is not used. */
typedef struct {
  size_t size;
  const conftube_axis* axes;
  int axis_count, pieces;
  /* A place is a value for each axis, then its piece from 0. Where a row is undefined, write NaN.
   */
  conftube_callback rows;
  void* context;
  conftube_matrix landmarks; /* the axes' values at some of the data; may have no rows */
  conftube_matrix ellipsoid; /* if it has rows: the centre, then the semi-axes, of at most 3 axes */
} conftube_curved;

/* Rows x of any quantity, such as a mean, a slope or a difference, under any estimate: the error at
 * x is x root Z, with Z standard normal. Set `size`, and zero what is not used. */
typedef struct {
  size_t size;
  conftube_matrix root; /* k by r: the coefficients' covariance is root root', in units of sigma */
  double df;            /* of sigma; infinite if it is known */
  int responses;        /* that share this root */
  int domain_count;
  const conftube_domain* domains;
  const conftube_curved* curved; /* may be null */
} conftube_family;

enum {
  CONFTUBE_HC0,
  CONFTUBE_HC1,
  CONFTUBE_HC2,
  CONFTUBE_HC3,
  CONFTUBE_CR1,
  CONFTUBE_CR2,
  CONFTUBE_CR3
};

typedef struct {
  double value, standard_error;
  double level, level_standard_error;
  int64_t draws; /* 0 if exact */
} conftube_constant;

typedef struct {
  double statistic, f, df1, df2, p_approx, p, p_standard_error;
  int source; /* of p: CONFTUBE_P_EXACT, ... */
} conftube_test;

CONFTUBE_API const char* conftube_last_error(void); /* for the calling thread */
/* After a success, why its constant is less precise than was asked, or conservative; else "". */
CONFTUBE_API const char* conftube_last_warning(void);
CONFTUBE_API const char* conftube_version(void);
CONFTUBE_API const char* conftube_instruction_set(void);
CONFTUBE_API int conftube_options_init(conftube_options* options, size_t size);

/* The largest root of |Q - l D| = 0, with Q Wishart_p(m) and D Wishart_p(n). */
CONFTUBE_API int conftube_largest_root_cdf(double root, int p, int m, double n, double* prob);
CONFTUBE_API int conftube_largest_root_sf(double root, int p, int m, double n, double* prob);
CONFTUBE_API int conftube_largest_root_logsf(double root, int p, int m, double n, double* log_prob);
CONFTUBE_API int conftube_largest_root_pdf(double root, int p, int m, double n, double* density);
CONFTUBE_API int conftube_largest_root_ppf(double prob, int p, int m, double n, double* root);
CONFTUBE_API int conftube_largest_root_isf(double prob, int p, int m, double n, double* root);
CONFTUBE_API int conftube_largest_root_rvs(int64_t count, int p, int m, double n,
                                           const conftube_options* options, double* roots);

/* Wilks' statistic |D| / |Q + D|. Its distribution function is the test's p-value. */
CONFTUBE_API int conftube_wilks_cdf(double statistic, int p, int m, double n, double* prob);
CONFTUBE_API int conftube_wilks_ppf(double prob, int p, int m, double n, double* statistic);

/* The upper tails of Pillai's and of Hotelling and Lawley's trace, for min(p, m) up to 20. */
CONFTUBE_API int conftube_pillai_sf(double statistic, int p, int m, double n, double* prob);
CONFTUBE_API int conftube_pillai_isf(double prob, int p, int m, double n, double* statistic);
CONFTUBE_API int conftube_hotelling_sf(double statistic, int p, int m, double n, double* prob);
CONFTUBE_API int conftube_hotelling_isf(double prob, int p, int m, double n, double* statistic);

/* Stacks hold symmetric matrices one after another, so they need no layout. */
CONFTUBE_API int conftube_wishart(int64_t count, double df, const conftube_matrix* scale,
                                  const conftube_options* options, double* stack);
/* Writes `order` ascending eigenvalues for each pencil (a, b). */
CONFTUBE_API int conftube_eigvalsh(int64_t count, int order, const double* a, const double* b,
                                   const conftube_options* options, double* eigenvalues);
/* Projects each row of z on {s: a s <= 0}. */
CONFTUBE_API int conftube_project_cone(const conftube_matrix* a, const conftube_matrix* z,
                                       const conftube_options* options,
                                       const conftube_matrix* projections);

/* X holds the intercept's column, if there is one, and must have full rank. weights may be null.
 * A response that depends on the others gets a zero on the diagonal of error_factor. */
CONFTUBE_API int conftube_least_squares(const conftube_matrix* x, const conftube_matrix* y,
                                        const double* weights, const conftube_options* options,
                                        conftube_fit* fit);

/* The constant for options->level over the union of `count` domains. It needs only the fit's factor
 * and df, and the number of columns of its coefficients. */
CONFTUBE_API int conftube_critical(const conftube_fit* fit, const conftube_domain* domains,
                                   int count, const conftube_options* options,
                                   conftube_constant* constant);
/* The true level of a given constant. */
CONFTUBE_API int conftube_level(const conftube_fit* fit, const conftube_domain* domains, int count,
                                double value, const conftube_options* options,
                                conftube_constant* constant);
/* The band at the rows of x. Each output has a row for each, and p columns. */
CONFTUBE_API int conftube_band_limits(const conftube_fit* fit, const conftube_matrix* x,
                                      double value, const conftube_options* options,
                                      const conftube_matrix* estimate, const conftube_matrix* lower,
                                      const conftube_matrix* upper);

/* A root of a covariance, which may be singular. Both are k by k. */
CONFTUBE_API int conftube_covariance_root(const conftube_matrix* covariance,
                                          const conftube_matrix* root);
/* The covariance of one response's coefficients after another's, kp by kp. In a weighted fit, both
 * x and the residuals are times the root of the weight. `clusters` numbers each row's from 0, and
 * is null for the HC kinds. */
CONFTUBE_API int conftube_sandwich(const conftube_matrix* x, const conftube_matrix* residuals,
                                   const int64_t* clusters, int kind,
                                   const conftube_options* options,
                                   const conftube_matrix* covariance);

/* The constant of a family, or if `given` is not 0, the level of that. Writes the adjusted p-value
 * of each of `count` statistics to `chances`. */
CONFTUBE_API int conftube_family_critical(const conftube_family* family, double given, int count,
                                          const double* statistics, const conftube_options* options,
                                          conftube_constant* constant, double* chances);
/* The largest |x root errors| / |x root|. `errors` is r by responses, standardised. */
CONFTUBE_API int conftube_family_supremum(const conftube_family* family,
                                          const conftube_matrix* errors,
                                          const conftube_options* options, double* statistic);
/* The intervals of a curved domain's one axis in which `height` is positive: at most as many rows
 * of two ends as `intervals` has, and how many there are. */
CONFTUBE_API int conftube_family_where(const conftube_family* family, conftube_callback height,
                                       void* context, const conftube_matrix* intervals,
                                       int64_t* count);

/* With d = |x root|, the two-sided tolerance limits are fit +- c s r(sqrt(k) d). */
CONFTUBE_API int conftube_tolerance_critical(const conftube_family* family, double content,
                                             const conftube_options* options,
                                             conftube_constant* constant);
/* That r(t), with P(|N(t, 1)| <= r) = content, for each of `count` values. */
CONFTUBE_API int conftube_content_radii(int64_t count, const double* t, double content,
                                        double* radii);
/* With z the share's normal quantile and theta = E(s / sigma), a percentile's limits are
 * fit + z s / theta +- c s sqrt(d^2 + z^2 (1 / theta^2 - 1)). One side is a tolerance limit. */
CONFTUBE_API int conftube_percentile_critical(const conftube_family* family, double share,
                                              const conftube_options* options,
                                              conftube_constant* constant);

/* The four tests of L B M = C, indexed by CONFTUBE_PILLAI, ... m and c may be null.
 * CONFTUBE_SIMULATE simulates the p-values of the two traces. */
CONFTUBE_API int conftube_tests(const conftube_fit* fit, const conftube_matrix* l,
                                const conftube_matrix* m, const conftube_matrix* c,
                                const conftube_options* options, conftube_test tests[4]);

#ifdef __cplusplus
}
#endif
#endif
