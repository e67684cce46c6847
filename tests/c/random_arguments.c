/* Seeded random calls, valid and not. Every array has just its stated size, so that a sanitizer
 * sees any step outside. A call must succeed with sane results, or refuse with a message. */
#include <math.h>

#include "check.h"

static uint64_t state = 1; /* of the random generator */
static int spoil;          /* whether this round's arguments may be bad */
static void* owned[64];    /* the arrays to free at the end of this round */
static int owned_count;
static int successes;
static int refusals;

/* Knuth's 64-bit linear congruential generator. */
static double uniform(void) {
  state = state * 6364136223846793005u + 1442695040888963407u;
  return (state >> 11) * 0x1p-53;
}

/* A random whole number from 0 to limit - 1. */
static int below(int limit) { return (int)(limit * uniform()); }

/* In a spoiled round, this is true about once in so many calls. */
static int faulty(int one_in) { return spoil && below(one_in) == 0; }

/* These three usually return their argument, and in a spoiled round sometimes a bad value. */
static void* perhaps(void* pointer) { return faulty(40) ? NULL : pointer; }
static int size(int usual) { return faulty(30) ? below(9) - 2 : usual; }

static double number(double usual, int one_in) {
  const double odd[] = {NAN, INFINITY, -INFINITY, 0, -1, 1e300, 1e-300, 1e15};
  return faulty(one_in) ? odd[below(8)] : usual;
}

static double* array(int count) {
  double* values = malloc(count > 0 ? count * sizeof(double) : 1);
  owned[owned_count] = values;
  ++owned_count;
  for (int i = 0; i < count; ++i) values[i] = number(4 * uniform() - 2, 20 * count);
  return values;
}

static conftube_matrix matrix(int rows, int columns) {
  conftube_matrix filled;
  filled.rows = size(rows);
  filled.columns = size(columns);
  filled.data = perhaps(array((int)(filled.rows * filled.columns)));
  filled.layout = faulty(60) ? 0 : 1 + below(2);
  return filled;
}

static int succeeded(int status) {
  CHECK(status == CONFTUBE_OK || (status == CONFTUBE_BAD_INPUT && conftube_last_error()[0]));
  if (status == CONFTUBE_OK) {
    ++successes;
  } else {
    ++refusals;
  }
  return status == CONFTUBE_OK;
}

static void call_distributions(int p, int m, const conftube_options* options) {
  int (*const functions[])(double, int, int, double, double*) = {
      conftube_largest_root_cdf, conftube_largest_root_sf,  conftube_largest_root_logsf,
      conftube_largest_root_pdf, conftube_largest_root_ppf, conftube_largest_root_isf,
      conftube_wilks_cdf,        conftube_wilks_ppf};
  const double n = number(p - 0.9 + 30 * uniform(), 8);
  const int count = size(below(40));
  double value = 0;
  if (succeeded(functions[below(8)](number(uniform(), 4), size(p), size(m), n, perhaps(&value)))) {
    CHECK(!isnan(value));
  }
  double* roots = array(count);
  if (succeeded(conftube_largest_root_rvs(count, size(p), m, n, options, perhaps(roots)))) {
    for (int i = 0; i < count; ++i) CHECK(roots[i] > 0);
  }
}

static void call_kernels(int p, int k, const conftube_options* options) {
  const int count = below(40);
  const conftube_matrix scale = {array(p * p), p, p, CONFTUBE_ROW_MAJOR};
  for (int i = 0; i < p * p; ++i) {
    const int on_diagonal = i % (p + 1) == 0;
    scale.data[i] = number(on_diagonal ? 1 : 0.3, 200);
  }
  double* a = array(count * p * p);
  double* b = array(count * p * p);
  succeeded(conftube_wishart(count, number(1 + below(8), 8), &scale, options, perhaps(a)));
  succeeded(conftube_wishart(count, p + 3, &scale, options, b));
  succeeded(
      conftube_eigvalsh(count, p, perhaps(a), perhaps(b), options, perhaps(array(count * p))));
  conftube_matrix cone = matrix(below(30), k);
  conftube_matrix z = matrix(count, k);
  conftube_matrix s = matrix(count, k);
  succeeded(conftube_project_cone(perhaps(&cone), perhaps(&z), options, perhaps(&s)));
}

static int rows_for_kind(int kind, int k) {
  if (kind == CONFTUBE_EVERYWHERE) return 1;
  if (kind == CONFTUBE_BOX) return 2;
  return 2 + below(k);
}

static conftube_domain domain_of(int k) {
  conftube_domain domain;
  domain.kind = size(below(5));
  domain.values = matrix(rows_for_kind(domain.kind, k), k);
  conftube_matrix* ends = &domain.values;
  if (domain.kind != CONFTUBE_BOX || ends->rows != 2 || !ends->data || faulty(5)) return domain;
  /* Random ends would seldom be in order, so a box gets ranges: some fixed, and some infinite. */
  ends->layout = CONFTUBE_COLUMN_MAJOR;
  for (int j = 0; j < ends->columns; ++j) {
    ends->data[2 * j + 1] = ends->data[2 * j] + (below(4) ? uniform() : 0);
    if (!below(6)) ends->data[2 * j] = -INFINITY;
    if (!below(6)) ends->data[2 * j + 1] = INFINITY;
  }
  return domain;
}

static void call_regression(int p, int k, const conftube_options* options) {
  const int n = k + p + 4 + below(20);
  const int count = 1 + below(2);
  conftube_matrix x = matrix(n, k);
  conftube_matrix y = matrix(n, p);
  conftube_matrix at = matrix(3, k);
  conftube_matrix l = matrix(1 + below(k), k);
  conftube_matrix m = matrix(p, p);
  conftube_matrix c = matrix((int)l.rows, p);
  conftube_matrix limits[3];
  conftube_fit fit;
  fit.coefficients = matrix(k, p);
  fit.factor = matrix(k, k);
  fit.error_factor = matrix(p, p);
  fit.df = n - k;
  succeeded(conftube_least_squares(perhaps(&x), perhaps(&y), faulty(9) ? array((int)x.rows) : NULL,
                                   options, perhaps(&fit)));
  fit.df = number(fit.df, 12);

  conftube_domain domains[2];
  conftube_constant constant;
  conftube_test tests[4];
  for (int i = 0; i < count; ++i) domains[i] = domain_of(k);
  if (succeeded(
          conftube_critical(perhaps(&fit), perhaps(domains), count, options, perhaps(&constant)))) {
    CHECK(constant.value > 0 && isfinite(constant.value) && constant.standard_error >= 0);
  }
  if (succeeded(conftube_level(&fit, domains, count, number(3, 5), options, &constant))) {
    CHECK(constant.level >= 0 && constant.level <= 1);
  }
  for (int i = 0; i < 3; ++i) limits[i] = matrix(3, p);
  succeeded(conftube_band_limits(&fit, perhaps(&at), number(3, 9), options, limits, limits + 1,
                                 perhaps(limits + 2)));
  if (succeeded(conftube_tests(&fit, perhaps(&l), below(2) ? &m : NULL, below(2) ? &c : NULL, NULL,
                               perhaps(tests)))) {
    for (int i = 0; i < 4; ++i) CHECK(tests[i].p >= 0 && tests[i].p <= 1);
  }
}

int main(int argc, char** argv) {
  const int rounds = argc > 1 ? atoi(argv[1]) : 600;
  for (int round = 0; round < rounds; ++round) {
    conftube_options options;
    spoil = round % 2;
    CHECK(!conftube_options_init(&options, sizeof options));
    const int p = 1 + below(3);
    const int k = 1 + below(p == 1 ? 8 : 4);
    if (faulty(50)) options.size = 8;
    options.level = number(0.6 + 0.39 * uniform(), 15);
    options.tolerance = faulty(30) ? NAN : INFINITY; /* so that a simulation is short */
    options.seed = state;
    options.threads = size(below(3));
    options.side = size(p == 1 ? below(3) : CONFTUBE_BOTH);
    options.shape = size(below(5) == 0 ? CONFTUBE_CONSTANT_WIDTH : CONFTUBE_HYPERBOLIC);
    options.method = size(below(4) == 0 ? CONFTUBE_SIMULATE : CONFTUBE_AUTO);
    options.future = size(below(2));
    call_distributions(p, 1 + below(9), &options);
    call_kernels(p, k, &options);
    call_regression(p, k, &options);
    for (int i = 0; i < owned_count; ++i) free(owned[i]);
    owned_count = 0;
  }
  printf("%d calls succeeded and %d were refused\n", successes, refusals);
  CHECK(successes > 5 * rounds && refusals > rounds);
  return 0;
}
