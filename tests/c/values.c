/* The C interface against known values, and under threads, forks and interruptions. Given any
 * argument, it also tests a failed allocation. */
#define _POSIX_C_SOURCE 200809L
#include <math.h>
#include <pthread.h>
#include <string.h>
#ifndef _WIN32
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>
#endif

#include "check.h"

enum { DRAWS = 20000 };

static int near(double actual, double wanted, double relative) {
  return fabs(actual - wanted) <= relative * fabs(wanted);
}

static double share_of_draws_below_the_quantile(void) {
  const double quantile = 0.11580390085888274; /* at 0.95 */
  double* roots = malloc(DRAWS * sizeof *roots);
  CHECK(conftube_largest_root_rvs(DRAWS, 5, 5, 200, NULL, roots) == CONFTUBE_OK);
  int below = 0;
  for (int i = 0; i < DRAWS; ++i) {
    if (roots[i] < quantile) ++below;
  }
  free(roots);
  return (double)below / DRAWS;
}

static void distributions_match_their_reference_values(void) {
  double value;
  CHECK(!conftube_largest_root_ppf(0.95, 2, 2, 50, &value) &&
        near(value, 0.1896553967038721, 1e-11));
  CHECK(!conftube_largest_root_sf(7.058874681604848, 10, 10, 100, &value) &&
        near(value, 1e-30, 1e-10));
  CHECK(!conftube_largest_root_isf(0.05, 50, 50, 1000, &value) &&
        near(value, 0.23025891902138607, 1e-11));
  CHECK(!conftube_wilks_cdf(0.0234386306508781, 4, 2, 147, &value) &&
        near(value, 1.3650058325888632e-112, 1e-9));
  CHECK(near(share_of_draws_below_the_quantile(), 0.95, 0.007));
}

static void kernels_give_known_answers_in_either_layout(void) {
  double a[] = {2, 1, 0, 1, 2, 1, 0, 1, 2};
  double b[] = {2, 0, 0, 0, 2, 0, 0, 0, 2};
  double values[3];
  CHECK(!conftube_eigvalsh(1, 3, a, b, NULL, values));
  CHECK(near(values[0], 1 - sqrt(0.5), 1e-14) && near(values[2], 1 + sqrt(0.5), 1e-14));

  static double stack[9 * DRAWS];
  const conftube_matrix scale = {a, 3, 3, CONFTUBE_ROW_MAJOR};
  double mean = 0;
  CHECK(!conftube_wishart(DRAWS, 7.5, &scale, NULL, stack));
  for (int i = 0; i < DRAWS; ++i) mean += stack[9 * i + 1] / DRAWS;
  CHECK(near(mean, 7.5, 0.025));

  double normal[] = {1, 1};
  double z[] = {3, -5, 1, 2};
  double s[4];
  const conftube_matrix cone = {normal, 1, 2, CONFTUBE_ROW_MAJOR};
  const conftube_matrix points = {z, 2, 2, CONFTUBE_COLUMN_MAJOR};
  const conftube_matrix out = {s, 2, 2, CONFTUBE_ROW_MAJOR};
  CHECK(!conftube_project_cone(&cone, &points, NULL, &out));
  CHECK(near(s[0], 1, 1e-14) && near(s[1], -1, 1e-14) && s[2] == -5 && s[3] == 2);
}

/* A progress callback that counts its calls, and interrupts if the share is a sound one. */
static int stop(double done, void* context) {
  int* calls = context;
  ++*calls;
  return done >= 0;
}

static void constants_match_liu_and_lin_and_can_be_interrupted(void) {
  double identity[] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
  double ball[] = {1, 0, 0, 0, 1.9, 0, 0, 0, 1.9};
  conftube_fit fit = {{NULL, 3, 1, 0}, {identity, 3, 3, CONFTUBE_ROW_MAJOR}, {NULL, 0, 0, 0}, 13};
  const conftube_domain domain = {CONFTUBE_ELLIPSOID, {ball, 3, 3, CONFTUBE_ROW_MAJOR}};
  conftube_constant constant;
  struct {
    conftube_options known;
    double from_a_later_version;
  } grown;
  conftube_options* options = &grown.known;
  CHECK(!conftube_options_init(options, sizeof grown));
  options->level = 0.9;
  CHECK(!conftube_critical(&fit, &domain, 1, options, &constant) && constant.draws == 0);
  CHECK(near(constant.value, 2.7228502219940722, 1e-10));
  CHECK(!conftube_level(&fit, &domain, 1, constant.value, NULL, &constant) &&
        near(constant.level, 0.9, 1e-10));
  options->method = CONFTUBE_SIMULATE;
  options->tolerance = 3e-3;
  CHECK(!conftube_critical(&fit, &domain, 1, options, &constant) && constant.draws > 0);
  CHECK(fabs(constant.value - 2.72285) < 4 * constant.standard_error);

  int calls = 0;
  options->tolerance = 1e-9;
  options->progress = stop;
  options->context = &calls;
  CHECK(conftube_critical(&fit, &domain, 1, options, &constant) == CONFTUBE_INTERRUPTED &&
        calls == 1);
  fit.df = NAN;
  CHECK(conftube_critical(&fit, &domain, 1, NULL, &constant) == CONFTUBE_BAD_INPUT);
}

static void* work_and_fail(void* share) {
  double value;
  CHECK(conftube_last_error()[0] == '\0');
  *(double*)share = share_of_draws_below_the_quantile();
  CHECK(conftube_largest_root_ppf(2, 2, 2, 50, &value) == CONFTUBE_BAD_INPUT);
  CHECK(strstr(conftube_last_error(), "probability"));
  return NULL;
}

static void threads_and_forked_children_get_the_same_numbers_and_their_own_errors(void) {
  const double wanted = share_of_draws_below_the_quantile();
  CHECK(conftube_largest_root_ppf(0.5, 2, 2, 50, NULL) == CONFTUBE_BAD_INPUT);
  pthread_t threads[6];
  double shares[6];
  for (int i = 0; i < 6; ++i) CHECK(!pthread_create(threads + i, NULL, work_and_fail, shares + i));
  for (int i = 0; i < 6; ++i) CHECK(!pthread_join(threads[i], NULL) && shares[i] == wanted);
  CHECK(strstr(conftube_last_error(), "null pointer"));

#ifndef _WIN32
  int status;
  const pid_t child = fork();
  if (child == 0) {
    alarm(60); /* so that a child that hangs fails the test */
    _exit(share_of_draws_below_the_quantile() == wanted ? 0 : 1);
  }
  CHECK(waitpid(child, &status, 0) == child && status == 0);
#endif
}

static void a_failed_allocation_is_a_status(void) {
#ifndef _WIN32
  const struct rlimit limit = {1 << 30, 1 << 30};
  const conftube_matrix huge = {calloc(9000 * 9000, sizeof(double)), 9000, 9000,
                                CONFTUBE_ROW_MAJOR};
  double out[1];
  CHECK(huge.data && !setrlimit(RLIMIT_AS, &limit));
  CHECK(conftube_wishart(0, 1, &huge, NULL, out) == CONFTUBE_NO_MEMORY);
  CHECK(strstr(conftube_last_error(), "memory"));
#endif
}

int main(int argc, char** argv) {
  distributions_match_their_reference_values();
  kernels_give_known_answers_in_either_layout();
  constants_match_liu_and_lin_and_can_be_interrupted();
  threads_and_forked_children_get_the_same_numbers_and_their_own_errors();
  if (argc > 1) a_failed_allocation_is_a_status();
  printf("%s passed on the %s path\n", argv[0], conftube_instruction_set());
  return 0;
}
