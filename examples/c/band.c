/* A tube over x from 2 to 8, for made-up data.
 * cc examples/c/band.c $(conftube config --cflags --libs) -o band */
#include <conftube.h>
#include <stdio.h>
#include <stdlib.h>

/* The numbers of rows, of columns in the design, and of responses. */
enum { N = 10, K = 2, P = 2 };

static conftube_matrix by_rows(double* data, int rows, int columns) {
  const conftube_matrix matrix = {data, rows, columns, CONFTUBE_ROW_MAJOR};
  return matrix;
}

/* Ends the program if a call failed. */
static void check(int status) {
  if (status == CONFTUBE_OK) return;
  fprintf(stderr, "%s\n", conftube_last_error());
  exit(1);
}

int main(void) {
  /* Each row of the design is (1, x), for x from 1 to 10. */
  double design_data[N * K];
  double response_data[N * P];
  for (int row = 0; row < N; ++row) {
    const int x = row + 1;
    design_data[row * K] = 1;
    design_data[row * K + 1] = x;
    response_data[row * P] = x + x * x % 7;
    response_data[row * P + 1] = x * x * x % 5;
  }
  const conftube_matrix design = by_rows(design_data, N, K);
  const conftube_matrix responses = by_rows(response_data, N, P);

  /* Fit the model, without weights. Here and below, null options stand for the defaults. */
  double coefficients[K * P];
  double factor[K * K];
  double error_factor[P * P];
  conftube_fit fit = {.coefficients = by_rows(coefficients, K, P),
                      .factor = by_rows(factor, K, K),
                      .error_factor = by_rows(error_factor, P, P)};
  check(conftube_least_squares(&design, &responses, NULL, NULL, &fit));

  /* Find the 95% critical value over the rows from (1, 2) to (1, 8). */
  double ends[] = {1, 2, 1, 8};
  const conftube_domain box = {CONFTUBE_BOX, by_rows(ends, 2, K)};
  conftube_constant critical;
  check(conftube_critical(&fit, &box, 1, NULL, &critical));

  /* Find the limits of both responses at x = 5. */
  double point_data[] = {1, 5};
  double estimate_data[P];
  double lower_data[P];
  double upper_data[P];
  const conftube_matrix point = by_rows(point_data, 1, K);
  const conftube_matrix estimate = by_rows(estimate_data, 1, P);
  const conftube_matrix lower = by_rows(lower_data, 1, P);
  const conftube_matrix upper = by_rows(upper_data, 1, P);
  check(conftube_band_limits(&fit, &point, critical.value, NULL, &estimate, &lower, &upper));

  /* Test whether the slope is zero for both responses. */
  double slope_data[] = {0, 1};
  const conftube_matrix slope = by_rows(slope_data, 1, K);
  conftube_test tests[4];
  check(conftube_tests(&fit, &slope, NULL, NULL, NULL, tests));

  printf("constant %.12f\n", critical.value);
  printf("lower %.12f\n", lower_data[0]);
  printf("p %.12f\n", tests[CONFTUBE_ROY].p);
  return 0;
}
