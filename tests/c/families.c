/* Curved domains, given estimates and shares of cases, against closed forms. */
#include <conftube.h>
#include <math.h>
#include <string.h>

#include "check.h"

/* An arc of the unit circle, whose constant is that of a straight interval with the same ends. */
static int arc(const conftube_matrix* places, const conftube_matrix* rows, void* fails) {
  for (int64_t i = 0; i < places->rows; ++i)
    rows->data[i] = cos(places->data[i]), rows->data[rows->rows + i] = sin(places->data[i]);
  return fails != NULL;
}

static int above_half(const conftube_matrix* places, const conftube_matrix* heights, void* unused) {
  (void)unused;
  for (int64_t i = 0; i < places->rows; ++i) heights->data[i] = sin(places->data[i]) - 0.5;
  return 0;
}

int main(void) {
  double identity[] = {1, 0, 0, 1}, flat[] = {1, 0, 0, 0, 0, 1, 0, 0}, ends[2], errors[] = {3, 3},
         statistic, chance;
  const conftube_axis axis = {0, 1, 0.5, 1, NULL, NULL, 0, 0};
  conftube_curved curved = {sizeof curved,   &axis,          1, 1, arc, NULL,
                            {NULL, 0, 0, 0}, {NULL, 0, 0, 0}};
  const conftube_domain line = {CONFTUBE_FLAT, {flat, 2, 4, CONFTUBE_ROW_MAJOR}};
  const conftube_family bent = {sizeof bent, {identity, 2, 2, CONFTUBE_ROW_MAJOR}, 12, 1, 0, NULL,
                                &curved};
  const conftube_family straight = {sizeof bent, bent.root, 12, 1, 1, &line, NULL};
  const conftube_matrix given = {errors, 2, 1, CONFTUBE_ROW_MAJOR},
                        intervals = {ends, 1, 2, CONFTUBE_ROW_MAJOR};
  conftube_constant exact, found;
  conftube_options options;
  int64_t count;
  flat[7] = tan(1.0);

  CHECK(!conftube_family_critical(&straight, 0, 0, NULL, NULL, &exact, NULL) && exact.draws == 0);
  CHECK(!conftube_family_critical(&bent, 0, 1, &exact.value, NULL, &found, &chance));
  CHECK(fabs(found.value - exact.value) < 0.004 && fabs(chance - 0.05) < 0.001 &&
        !*conftube_last_warning());
  CHECK(!conftube_family_supremum(&bent, &given, NULL, &statistic) &&
        fabs(statistic - sqrt(18.0)) < 1e-6);
  CHECK(!conftube_family_where(&bent, above_half, NULL, &intervals, &count) && count == 1);
  CHECK(fabs(ends[0] - asin(0.5)) < 1e-12 && ends[1] == 1);
  CHECK(!conftube_percentile_critical(&straight, 0.5, NULL, &found) && found.value == exact.value);
  CHECK(!conftube_tolerance_critical(&bent, 0.9, NULL, &found) && found.value > 1);
  ends[0] = 0;
  CHECK(!conftube_content_radii(1, ends, 0.9, ends) && fabs(ends[0] - 1.6448536269514722) < 1e-9);
  CHECK(!conftube_pillai_sf(1, 2, 2, 5, &chance) && fabs(chance - 0.0625) < 1e-8);

  conftube_options_init(&options, sizeof options);
  options.tolerance = 1e-9;
  CHECK(!conftube_percentile_critical(&straight, 0.9, &options, &found) &&
        strstr(conftube_last_warning(), "tolerance"));
  curved.context = &curved;
  CHECK(conftube_family_critical(&bent, 0, 0, NULL, NULL, &found, NULL) == CONFTUBE_INTERRUPTED);

  double x[] = {1, 1, 1, 1}, residuals[] = {1, 2, -4, 1}, variance, limits[6];
  const int64_t clusters[] = {0, 0, 1, 1};
  const conftube_matrix ones = {x, 4, 1, 1}, left = {residuals, 4, 1, 1},
                        covariance = {&variance, 1, 1, 1};
  CHECK(!conftube_sandwich(&ones, &left, NULL, CONFTUBE_HC0, NULL, &covariance) &&
        fabs(variance - 22.0 / 16) < 1e-14);
  CHECK(!conftube_sandwich(&ones, &left, clusters, CONFTUBE_CR3, NULL, &covariance) &&
        fabs(variance - 2.25) < 1e-14);
  CHECK(!conftube_covariance_root(&covariance, &covariance) && fabs(fabs(variance) - 1.5) < 1e-14);

  const conftube_fit tube = {{errors, 1, 2, 1}, {x, 1, 1, 1}, bent.root, 9};
  const conftube_matrix out[] = {{limits, 1, 2, 1}, {limits + 2, 1, 2, 1}, {limits + 4, 1, 2, 1}};
  options.side = CONFTUBE_LOWER;
  CHECK(conftube_band_limits(&tube, &tube.factor, 2, &options, out, out + 1, out + 2) ==
        CONFTUBE_BAD_INPUT);
  return puts("passed") < 0;
}
