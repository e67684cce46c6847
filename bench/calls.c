/* Prints the value of each call, and its median time in seconds. bench/c_calls.py makes the same
 * calls from Python. */
#define _POSIX_C_SOURCE 199309L
#include <conftube.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { ROUNDS = 301, DRAWS = 10000 };

static double quantile(void) {
  double root = 0;
  conftube_largest_root_ppf(0.95, 5, 5, 50, &root);
  return root;
}

static double draws(void) {
  static double roots[DRAWS];
  conftube_largest_root_rvs(DRAWS, 5, 5, 50, NULL, roots);
  return roots[DRAWS - 1];
}

/* The design of a 2 by 2 factorial in eight replicates has X'X = 32 I. */
static double box(void) {
  const double root = 5.656854249492381; /* of 32 */
  double factor[] = {root, 0, 0, 0, root, 0, 0, 0, root};
  double ends[] = {1, -1, -1, 1, 1, 1};
  const conftube_fit fit = {
      {NULL, 3, 1, 0}, {factor, 3, 3, CONFTUBE_ROW_MAJOR}, {NULL, 0, 0, 0}, 29};
  const conftube_domain domain = {CONFTUBE_BOX, {ends, 2, 3, CONFTUBE_ROW_MAJOR}};
  conftube_constant constant = {0};
  conftube_critical(&fit, &domain, 1, NULL, &constant);
  return constant.value;
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

static int ascending(const void* a, const void* b) {
  const double left = *(const double*)a;
  const double right = *(const double*)b;
  if (left < right) return -1;
  return left > right ? 1 : 0;
}

int main(void) {
  double (*const calls[])(void) = {quantile, draws, box};
  for (int i = 0; i < 3; ++i) {
    double seconds[ROUNDS];
    double value = 0;
    for (int round = 0; round < ROUNDS; ++round) {
      const double start = now();
      value = calls[i]();
      seconds[round] = now() - start;
    }
    qsort(seconds, ROUNDS, sizeof *seconds, ascending);
    printf("%.17g %g\n", value, seconds[ROUNDS / 2]);
  }
  return 0;
}
