#include "linear/tests.hpp"

#include "distributions/largest_root.hpp"
#include "distributions/sizes.hpp"
#include "distributions/special.hpp"
#include "distributions/traces.hpp"
#include "distributions/wilks.hpp"
#include "simd/kernels.hpp"
#include "study/totals.hpp"

namespace conftube {
namespace {

enum { kPillai, kWilks, kHotelling, kRoy };

TraceKind trace_of(int test) {
  return test == kPillai ? TraceKind::kPillai : TraceKind::kHotelling;
}

// F = multiplier * odds(statistic), on df1 and df2. The odds are V / (s - V) for Pillai's trace,
// Lambda^(-1 / power) - 1 for Wilks' statistic, and otherwise the statistic itself.
struct Approximation {
  double multiplier, df1, df2;
  enum { kPlain, kTrace, kPower } form = kPlain;
  double power = 1;
};

// Those of Pillai (1954) and Rao (1951), as R's car makes them.
Approximation approximation(int test, const TestSizes& sizes) {
  const double p = sizes.responses, q = sizes.rank, df = sizes.df, s = std::min(p, q);
  const double most = std::max(p, q), bartlett = df - (p - q + 1) / 2;
  if (test == kRoy) return {(df - most + q) / most, most, df - most + q};
  if (sizes.large_sample_df > 0)
    return {(test == kWilks ? bartlett : df) / (p * q), p * q, sizes.large_sample_df};
  if (test == kPillai) return {(df - p + s) / most, p * q, s * (df - p + s), Approximation::kTrace};
  if (test == kHotelling) {
    const double df2 = s * (df - p - 1) + 2;
    return {df2 / (s * p * q), p * q, df2};
  }
  const double power = p * p + q * q > 5 ? std::sqrt((p * p * q * q - 4) / (p * p + q * q - 5)) : 1;
  const double df2 = bartlett * power - (p * q - 2) / 2;
  return {df2 / (p * q), p * q, df2, Approximation::kPower, power};
}

}  // namespace

Matrix count_rejections(const Matrix& mean, double df, const Matrix& thresholds, std::uint64_t seed,
                        Count first, Count last, Run& run) {
  const int p = static_cast<int>(mean.cols());
  require_pencil_sizes(p, static_cast<int>(mean.rows()), df);
  const Table shift = to_table(mean), limits = to_table(thresholds);
  const double cost = mean.size() * (30.0 + p) + 20.0 * p * p;
  return add_counts(thresholds.rows(), first, last, cost, run,
                    [&](Count from, Count to, Count* out) {
                      kernels().rejections(shift, df, limits, {seed, kTests}, from, to, out);
                    });
}

Tests run_tests(const Matrix& hypothesis, const Matrix& error_factor, double df,
                double large_sample_df, const TestSimulation& simulation, Run& run) {
  const int p = static_cast<int>(hypothesis.cols()), q = static_cast<int>(hypothesis.rows());
  require_pencil_sizes(p, q, df);
  const Matrix whitened = solve_lower(error_factor.transpose(), hypothesis.transpose());
  require(whitened.allFinite(),
          "The error cross-product is singular, or the hypothesis not finite.");
  Tests tests;
  const Eigen::ArrayXd squares = singular_values(whitened).array().square();
  const Eigen::ArrayXd roots = (squares > 1e-26).select(squares, 0);  // rounding, of no effect
  tests.roots = roots;
  const Eigen::RowVector4d statistics((roots / (1 + roots)).sum(), roots.log1p().sum(), roots.sum(),
                                      roots(0));
  Matrix counts;
  for (int test = 0; test < 4; ++test) {
    const Approximation rule = approximation(test, {p, q, df, large_sample_df});
    const double value = statistics(test);
    const double odds = rule.form == Approximation::kTrace   ? value / (1 / (1 + roots)).sum()
                        : rule.form == Approximation::kPower ? std::expm1(value / rule.power)
                                                             : value;
    const double f = rule.df2 > 0 ? rule.multiplier * odds : NAN,
                 tail = f_sf(f, rule.df1, rule.df2);
    TestRow& row = tests.rows[test];
    row = {test == kWilks ? std::exp(-value) : value,
           f,
           rule.df1,
           rule.df2,
           tail,
           tail,
           0,
           TestRow::kExact};
    if (large_sample_df > 0) {
      row.source = TestRow::kApproximate;
    } else if (roots.size() == 1 || test == kWilks) {
      row.p = wilks_tail(statistics(kWilks), p, q, df);
    } else if (test == kRoy && roots.size() <= LargestRoot::kMostRoots) {
      row.p = LargestRoot(p, q, df).sf(value);
    } else if (const double exact = test == kRoy || simulation.wanted
                                        ? NAN
                                        : trace_tail(trace_of(test), value, p, q, df);
               !std::isnan(exact)) {
      row.p = exact;
    } else if (simulation.wanted || test == kRoy || std::isnan(tail)) {
      if (counts.size() == 0)
        counts = count_rejections(Matrix::Zero(q, p), df, statistics, simulation.seed, 0,
                                  simulation.draws, run);
      row.source = TestRow::kSimulated;
      row.p = (counts(0, test) + 1) / (simulation.draws + 1);  // the data count as one draw
      row.p_error = std::sqrt(row.p * (1 - row.p) / simulation.draws);
    } else {
      row.source = TestRow::kApproximate;
    }
  }
  return tests;
}

TestRow wilks_test(const Vector& roots, int responses, int rank, double df) {
  const Approximation rule = approximation(kWilks, {responses, rank, df});
  const double value = roots.array().log1p().sum();
  const double f = rule.multiplier * std::expm1(value / rule.power);
  return {std::exp(-value),
          f,
          rule.df1,
          rule.df2,
          f_sf(f, rule.df1, rule.df2),
          wilks_tail(value, responses, rank, df),
          0,
          TestRow::kExact};
}

std::array<double, 4> test_thresholds(const TestSizes& sizes, double alpha, bool exact_traces) {
  const int p = sizes.responses, q = sizes.rank;
  require_pencil_sizes(p, q, sizes.df);
  require_level(alpha);
  std::array<double, 4> thresholds;
  for (int test = 0; test < 4; ++test) {
    const Approximation rule = approximation(test, sizes);
    const double odds = rule.df2 > 0 ? f_isf(alpha, rule.df1, rule.df2) / rule.multiplier : NAN;
    thresholds[test] =
        rule.form == Approximation::kTrace ? std::min(p, q) * odds / (1 + odds) : odds;
  }
  if (sizes.large_sample_df > 0) return thresholds;
  for (const int test : {kPillai, kHotelling}) {
    const double exact =
        exact_traces ? trace_threshold(trace_of(test), alpha, p, q, sizes.df) : NAN;
    if (!std::isnan(exact)) thresholds[test] = exact;
  }
  thresholds[kWilks] = wilks_threshold(alpha, p, q, sizes.df);
  thresholds[kRoy] = LargestRoot(p, q, sizes.df).isf(alpha);
  return thresholds;
}

}  // namespace conftube
