/* A tube over x from 2 to 8, for made-up data.
 * cc examples/c/band.c $(conftube config --cflags --libs) -o band */
#include <conftube.h>
#include <stdio.h>

enum { N = 10, K = 2, P = 2 };

static conftube_matrix by_rows(double* data, int rows, int columns) {
  const conftube_matrix matrix = {data, rows, columns, CONFTUBE_ROW_MAJOR};
  return matrix;
}

int main(void) {
  double x[N * K], y[N * P];
  for (int i = 1; i <= N; ++i) {
    x[2 * i - 2] = 1, x[2 * i - 1] = i;
    y[2 * i - 2] = i + i * i % 7, y[2 * i - 1] = i * i * i % 5;
  }
  double coefficients[K * P], factor[K * K], errors[P * P];
  double ends[] = {1, 2, 1, 8}, point[] = {1, 5}, slope[] = {0, 1}, estimate[P], lower[P], upper[P];
  const conftube_matrix design = by_rows(x, N, K), responses = by_rows(y, N, P);
  const conftube_matrix at = by_rows(point, 1, K), l = by_rows(slope, 1, K);
  const conftube_matrix limits[] = {by_rows(estimate, 1, P), by_rows(lower, 1, P),
                                    by_rows(upper, 1, P)};
  const conftube_domain box = {CONFTUBE_BOX, by_rows(ends, 2, K)};
  conftube_fit fit = {by_rows(coefficients, K, P), by_rows(factor, K, K), by_rows(errors, P, P), 0};
  conftube_constant constant;
  conftube_test tests[4];

  if (conftube_least_squares(&design, &responses, NULL, NULL, &fit) ||
      conftube_critical(&fit, &box, 1, NULL, &constant) ||
      conftube_band_limits(&fit, &at, constant.value, NULL, limits, limits + 1, limits + 2) ||
      conftube_tests(&fit, &l, NULL, NULL, NULL, tests)) {
    fprintf(stderr, "%s\n", conftube_last_error());
    return 1;
  }
  printf("constant %.12f\nlower %.12f\np %.12f\n", constant.value, lower[0], tests[CONFTUBE_ROY].p);
  return 0;
}
