/* Seeded random calls, valid and not. Every array has just its stated size, so that a sanitizer
 * sees any step outside. A call must succeed with sane results, or refuse with a message. */
#include <math.h>

#include "check.h"

static uint64_t state = 1;
static int spoil; /* whether this round's arguments may be bad */
static void* owned[64];
static int owned_count, successes, refusals;

static double uniform(void) {
  state = state * 6364136223846793005u + 1442695040888963407u;
  return (state >> 11) * 0x1p-53;
}
static int below(int limit) { return (int)(limit * uniform()); }
static int faulty(int one_in) { return spoil && below(one_in) == 0; }
static void* perhaps(void* pointer) { return faulty(40) ? NULL : pointer; }
static int size(int usual) { return faulty(30) ? below(9) - 2 : usual; }

static double number(double usual, int one_in) {
  const double odd[] = {NAN, INFINITY, -INFINITY, 0, -1, 1e300, 1e-300, 1e15};
  return faulty(one_in) ? odd[below(8)] : usual;
}

static double* array(int count) {
  double* values = owned[owned_count++] = malloc(count > 0 ? count * sizeof(double) : 1);
  for (int i = 0; i < count; ++i) values[i] = number(4 * uniform() - 2, 20 * count);
  return values;
}

static conftube_matrix matrix(int rows, int columns) {
  conftube_matrix made;
  made.rows = size(rows);
  made.columns = size(columns);
  made.data = perhaps(array((int)(made.rows * made.columns)));
  made.layout = faulty(60) ? 0 : 1 + below(2);
  return made;
}

static int succeeded(int status) {
  CHECK(status == CONFTUBE_OK || (status == CONFTUBE_BAD_INPUT && conftube_last_error()[0]));
  ++*(status == CONFTUBE_OK ? &successes : &refusals);
  return status == CONFTUBE_OK;
}

static void call_laws(int p, int m, const conftube_options* options) {
  int (*const laws[])(double, int, int, double, double*) = {
      conftube_largest_root_cdf, conftube_largest_root_sf,  conftube_largest_root_logsf,
      conftube_largest_root_pdf, conftube_largest_root_ppf, conftube_largest_root_isf,
      conftube_wilks_cdf,        conftube_wilks_ppf};
  const double n = number(p - 0.9 + 30 * uniform(), 8);
  const int count = size(below(40));
  double value = 0;
  if (succeeded(laws[below(8)](number(uniform(), 4), size(p), size(m), n, perhaps(&value))))
    CHECK(!isnan(value));
  double* roots = array(count);
  if (succeeded(conftube_largest_root_rvs(count, size(p), m, n, options, perhaps(roots))))
    for (int i = 0; i < count; ++i) CHECK(roots[i] > 0);
}

static void call_kernels(int p, int k, const conftube_options* options) {
  const int count = below(40);
  const conftube_matrix scale = {array(p * p), p, p, CONFTUBE_ROW_MAJOR};
  for (int i = 0; i < p * p; ++i) scale.data[i] = number(i % (p + 1) ? 0.3 : 1, 200);
  double *a = array(count * p * p), *b = array(count * p * p);
  succeeded(conftube_wishart(count, number(1 + below(8), 8), &scale, options, perhaps(a)));
  succeeded(conftube_wishart(count, p + 3, &scale, options, b));
  succeeded(
      conftube_eigvalsh(count, p, perhaps(a), perhaps(b), options, perhaps(array(count * p))));
  conftube_matrix cone = matrix(below(30), k), z = matrix(count, k), s = matrix(count, k);
  succeeded(conftube_project_cone(perhaps(&cone), perhaps(&z), options, perhaps(&s)));
}

static conftube_domain domain_of(int k) {
  conftube_domain domain;
  domain.kind = size(below(5));
  domain.values = matrix(domain.kind == CONFTUBE_EVERYWHERE ? 1
                         : domain.kind == CONFTUBE_BOX      ? 2
                                                            : 2 + below(k),
                         k);
  conftube_matrix* ends = &domain.values;
  if (domain.kind != CONFTUBE_BOX || ends->rows != 2 || !ends->data || faulty(5)) return domain;
  ends->layout = CONFTUBE_COLUMN_MAJOR;
  for (int j = 0; j < ends->columns; ++j) {
    ends->data[2 * j + 1] = ends->data[2 * j] + (below(4) ? uniform() : 0);
    if (!below(6)) ends->data[2 * j] = -INFINITY;
    if (!below(6)) ends->data[2 * j + 1] = INFINITY;
  }
  return domain;
}

static void call_regression(int p, int k, const conftube_options* options) {
  const int n = k + p + 4 + below(20), count = 1 + below(2);
  conftube_matrix x = matrix(n, k), y = matrix(n, p), at = matrix(3, k),
                  l = matrix(1 + below(k), k);
  conftube_matrix m = matrix(p, p), c = matrix((int)l.rows, p), limits[3];
  conftube_fit fit;
  fit.coefficients = matrix(k, p), fit.factor = matrix(k, k), fit.error_factor = matrix(p, p),
  fit.df = n - k;
  succeeded(conftube_least_squares(perhaps(&x), perhaps(&y), faulty(9) ? array((int)x.rows) : NULL,
                                   options, perhaps(&fit)));
  fit.df = number(fit.df, 12);

  conftube_domain domains[2];
  conftube_constant found;
  conftube_test tests[4];
  for (int i = 0; i < count; ++i) domains[i] = domain_of(k);
  if (succeeded(
          conftube_critical(perhaps(&fit), perhaps(domains), count, options, perhaps(&found))))
    CHECK(found.value > 0 && isfinite(found.value) && found.standard_error >= 0);
  if (succeeded(conftube_level(&fit, domains, count, number(3, 5), options, &found)))
    CHECK(found.level >= 0 && found.level <= 1);
  for (int i = 0; i < 3; ++i) limits[i] = matrix(3, p);
  succeeded(conftube_band_limits(&fit, perhaps(&at), number(3, 9), options, limits, limits + 1,
                                 perhaps(limits + 2)));
  if (succeeded(conftube_tests(&fit, perhaps(&l), below(2) ? &m : NULL, below(2) ? &c : NULL, NULL,
                               perhaps(tests))))
    for (int i = 0; i < 4; ++i) CHECK(tests[i].p >= 0 && tests[i].p <= 1);
}

int main(int count, char** words) {
  const int rounds = count > 1 ? atoi(words[1]) : 600;
  for (int round = 0; round < rounds; ++round) {
    conftube_options options;
    spoil = round % 2;
    CHECK(!conftube_options_init(&options, sizeof options));
    const int p = 1 + below(3), k = 1 + below(p == 1 ? 8 : 4);
    options.size = faulty(50) ? 8 : options.size;
    options.level = number(0.6 + 0.39 * uniform(), 15);
    options.tolerance = faulty(30) ? NAN : INFINITY;
    options.seed = state;
    options.threads = size(below(3));
    options.side = size(p == 1 ? below(3) : 0);
    options.shape = size(!below(5));
    options.method = size(2 * !below(4));
    options.future = size(below(2));
    call_laws(p, 1 + below(9), &options);
    call_kernels(p, k, &options);
    call_regression(p, k, &options);
    while (owned_count > 0) free(owned[--owned_count]);
  }
  printf("%d calls succeeded and %d were refused\n", successes, refusals);
  CHECK(successes > 5 * rounds && refusals > rounds);
  return 0;
}
