/* conftube: simultaneous confidence bands and tubes for linear regression. C99.
 *
 * Every function but the three that return text returns a status, writes through pointers that the
 * caller owns, and never throws, prints or exits. After a failure, conftube_last_error() names the
 * cause and the outputs are unspecified. All functions may be called from many threads at once. In
 * a forked child they work on one thread.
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
  CONFTUBE_MESH        /* as points, but they stand for a curve and share one future batch */
};
typedef struct {
  int kind;
  conftube_matrix values;
} conftube_domain;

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

/* The four tests of L B M = C, indexed by CONFTUBE_PILLAI, ... m and c may be null.
 * CONFTUBE_SIMULATE simulates the p-values of the two traces. */
CONFTUBE_API int conftube_tests(const conftube_fit* fit, const conftube_matrix* l,
                                const conftube_matrix* m, const conftube_matrix* c,
                                const conftube_options* options, conftube_test tests[4]);

#ifdef __cplusplus
}
#endif
#endif
