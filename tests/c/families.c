/* Curved domains, given estimates and shares of cases, against closed forms. */
#include <conftube.h>
#include <math.h>
#include <string.h>

#include "check.h"

/* An arc of the unit circle, whose constant is that of a straight interval with the same ends.
 * It asks to be interrupted if its context is not null. */
static int arc(const conftube_matrix* places, const conftube_matrix* rows, void* fails) {
  for (int64_t i = 0; i < places->rows; ++i) {
    rows->data[i] = cos(places->data[i]);
    rows->data[rows->rows + i] = sin(places->data[i]);
  }
  return fails != NULL;
}

static int above_half(const conftube_matrix* places, const conftube_matrix* heights, void* unused) {
  (void)unused;
  for (int64_t i = 0; i < places->rows; ++i) heights->data[i] = sin(places->data[i]) - 0.5;
  return 0;
}

static double identity[] = {1, 0, 0, 1};
static const conftube_axis angles = {.low = 0, .high = 1, .middle = 0.5, .spread = 1};
static const conftube_curved unit_arc = {
    .size = sizeof(conftube_curved), .axes = &angles, .axis_count = 1, .pieces = 1, .rows = arc};

/* The arc from angle 0 to angle 1. */
static const conftube_family bent = {.size = sizeof(conftube_family),
                                     .root = {identity, 2, 2, CONFTUBE_ROW_MAJOR},
                                     .df = 12,
                                     .responses = 1,
                                     .curved = &unit_arc};

/* The line from (1, 0) to (1, tan 1), which has the same directions. */
static conftube_family straight_family(void) {
  static double origin_and_step[] = {1, 0, 0, 0, 0, 1, 0, 0};
  static const conftube_domain line = {CONFTUBE_FLAT, {origin_and_step, 2, 4, CONFTUBE_ROW_MAJOR}};
  origin_and_step[7] = tan(1.0); /* the upper end of the step's range */
  conftube_family family = bent;
  family.curved = NULL;
  family.domains = &line;
  family.domain_count = 1;
  return family;
}

static void an_arc_and_a_median_have_the_constant_of_the_straight_line(void) {
  const conftube_family straight = straight_family();
  conftube_constant exact;
  CHECK(!conftube_family_critical(&straight, 0, 0, NULL, NULL, &exact, NULL));
  CHECK(exact.draws == 0);

  conftube_constant simulated;
  double p_value;
  CHECK(!conftube_family_critical(&bent, 0, 1, &exact.value, NULL, &simulated, &p_value));
  CHECK(fabs(simulated.value - exact.value) < 0.004);
  CHECK(fabs(p_value - 0.05) < 0.001);
  CHECK(!*conftube_last_warning());

  conftube_constant median;
  CHECK(!conftube_percentile_critical(&straight, 0.5, NULL, &median));
  CHECK(median.value == exact.value);
}

static void the_search_of_an_arc_finds_its_supremum_and_its_crossing(void) {
  double error_data[] = {3, 3};
  const conftube_matrix errors = {error_data, 2, 1, CONFTUBE_ROW_MAJOR};
  double statistic;
  CHECK(!conftube_family_supremum(&bent, &errors, NULL, &statistic));
  CHECK(fabs(statistic - sqrt(18.0)) < 1e-6);

  double ends[2];
  const conftube_matrix intervals = {ends, 1, 2, CONFTUBE_ROW_MAJOR};
  int64_t count;
  CHECK(!conftube_family_where(&bent, above_half, NULL, &intervals, &count));
  CHECK(count == 1);
  CHECK(fabs(ends[0] - asin(0.5)) < 1e-12 && ends[1] == 1);
}

static void tolerance_constants_and_a_trace_have_known_values(void) {
  conftube_constant constant;
  CHECK(!conftube_tolerance_critical(&bent, 0.9, NULL, &constant));
  CHECK(constant.value > 1);

  double radius = 0; /* this is both the input and the output */
  CHECK(!conftube_content_radii(1, &radius, 0.9, &radius));
  CHECK(fabs(radius - 1.6448536269514722) < 1e-9);

  double tail;
  CHECK(!conftube_pillai_sf(1, 2, 2, 5, &tail));
  CHECK(fabs(tail - 0.0625) < 1e-8);
}

static void a_tolerance_out_of_reach_gives_a_warning(void) {
  const conftube_family straight = straight_family();
  conftube_options options;
  conftube_options_init(&options, sizeof options);
  options.tolerance = 1e-9;
  conftube_constant constant;
  CHECK(!conftube_percentile_critical(&straight, 0.9, &options, &constant));
  CHECK(strstr(conftube_last_warning(), "tolerance"));
}

static void the_rows_callback_can_interrupt(void) {
  conftube_curved failing_arc = unit_arc;
  failing_arc.context = &failing_arc;
  conftube_family family = bent;
  family.curved = &failing_arc;
  conftube_constant constant;
  CHECK(conftube_family_critical(&family, 0, 0, NULL, NULL, &constant, NULL) ==
        CONFTUBE_INTERRUPTED);
}

static void sandwiches_of_a_mean_have_known_values(void) {
  double ones[] = {1, 1, 1, 1};
  double residual_data[] = {1, 2, -4, 1};
  double variance;
  const int64_t clusters[] = {0, 0, 1, 1};
  const conftube_matrix design = {ones, 4, 1, CONFTUBE_ROW_MAJOR};
  const conftube_matrix residuals = {residual_data, 4, 1, CONFTUBE_ROW_MAJOR};
  const conftube_matrix covariance = {&variance, 1, 1, CONFTUBE_ROW_MAJOR};
  CHECK(!conftube_sandwich(&design, &residuals, NULL, CONFTUBE_HC0, NULL, &covariance));
  CHECK(fabs(variance - 22.0 / 16) < 1e-14);
  CHECK(!conftube_sandwich(&design, &residuals, clusters, CONFTUBE_CR3, NULL, &covariance));
  CHECK(fabs(variance - 2.25) < 1e-14);
  CHECK(!conftube_covariance_root(&covariance, &covariance));
  CHECK(fabs(fabs(variance) - 1.5) < 1e-14);
}

static void a_tube_has_no_one_sided_limits(void) {
  double coefficients[] = {3, 3};
  double one = 1;
  const conftube_fit tube = {.coefficients = {coefficients, 1, 2, CONFTUBE_ROW_MAJOR},
                             .factor = {&one, 1, 1, CONFTUBE_ROW_MAJOR},
                             .error_factor = {identity, 2, 2, CONFTUBE_ROW_MAJOR},
                             .df = 9};
  double limits[6];
  const conftube_matrix x = {&one, 1, 1, CONFTUBE_ROW_MAJOR};
  const conftube_matrix estimate = {limits, 1, 2, CONFTUBE_ROW_MAJOR};
  const conftube_matrix lower = {limits + 2, 1, 2, CONFTUBE_ROW_MAJOR};
  const conftube_matrix upper = {limits + 4, 1, 2, CONFTUBE_ROW_MAJOR};
  conftube_options options;
  conftube_options_init(&options, sizeof options);
  options.side = CONFTUBE_LOWER;
  CHECK(conftube_band_limits(&tube, &x, 2, &options, &estimate, &lower, &upper) ==
        CONFTUBE_BAD_INPUT);
}

int main(void) {
  an_arc_and_a_median_have_the_constant_of_the_straight_line();
  the_search_of_an_arc_finds_its_supremum_and_its_crossing();
  tolerance_constants_and_a_trace_have_known_values();
  a_tolerance_out_of_reach_gives_a_warning();
  the_rows_callback_can_interrupt();
  sandwiches_of_a_mean_have_known_values();
  a_tube_has_no_one_sided_limits();
  puts("passed");
  return 0;
}
