// The statistics of the four tests, their F approximations, and the choice of the best p-value:
// exact where the folder `distributions` can give it, and otherwise approximate or simulated.
//
// There are p responses and q hypothesis degrees of freedom, and so s = min(p, q) roots. Inside
// this file Wilks' statistic is held as minus its logarithm, so that all four reject for large
// values.
#include "linear/tests.hpp"

#include <optional>

#include "distributions/largest_root.hpp"
#include "distributions/sizes.hpp"
#include "distributions/special.hpp"
#include "distributions/traces.hpp"
#include "distributions/wilks.hpp"
#include "simd/kernels.hpp"
#include "study/totals.hpp"

namespace conftube {
namespace {

// These also index the arrays that have an entry for each test.
enum Test { kPillai, kWilks, kHotelling, kRoy };
constexpr Test kAllTests[] = {kPillai, kWilks, kHotelling, kRoy};

// A root is the square of an effect measured against the errors. One below this is an effect of
// 1e-13, which is what rounding leaves of none at all, and is set to zero.
constexpr double kZeroRoot = 1e-26;

TraceKind trace_kind(Test test) {
  return test == kPillai ? TraceKind::kPillai : TraceKind::kHotelling;
}

// An F approximation: multiplier * odds is referred to F on df1 and df2 degrees of freedom.
struct Approximation {
  // How the odds come from the statistic.
  enum Form {
    kStatistic,   // they are the statistic itself
    kPillaiOdds,  // V / (s - V), for Pillai's trace V
    kRaoOdds,     // Lambda^(-1 / rao_power) - 1, for Wilks' statistic Lambda
  };

  double multiplier;
  double df1;
  double df2;
  Form form = kStatistic;
  double rao_power = 1;
};

// The approximations of Pillai (1954) for the traces and of Rao (1951) for Wilks' statistic, as R's
// car package makes them. Roy's is an upper bound on F, so its p-value is too small.
Approximation f_approximation(Test test, const TestSizes& sizes) {
  const double p = sizes.responses;
  const double q = sizes.rank;
  const double df = sizes.df;
  const double s = std::min(p, q);
  const double larger = std::max(p, q);
  const double bartlett_multiplier = df - (p - q + 1) / 2;

  if (test == kRoy) {
    const double df2 = df - larger + q;
    return {.multiplier = df2 / larger, .df1 = larger, .df2 = df2};
  }
  if (sizes.large_sample_df > 0) {
    // This multiple of the statistic tends to a chi-square variate on p q degrees of freedom.
    const double to_chi_square = test == kWilks ? bartlett_multiplier : df;
    return {.multiplier = to_chi_square / (p * q), .df1 = p * q, .df2 = sizes.large_sample_df};
  }
  if (test == kPillai) {
    return {.multiplier = (df - p + s) / larger,
            .df1 = p * q,
            .df2 = s * (df - p + s),
            .form = Approximation::kPillaiOdds};
  }
  if (test == kHotelling) {
    const double df2 = s * (df - p - 1) + 2;
    return {.multiplier = df2 / (s * p * q), .df1 = p * q, .df2 = df2};
  }
  const double denominator = p * p + q * q - 5;
  const double rao_power = denominator > 0 ? std::sqrt((p * p * q * q - 4) / denominator) : 1;
  const double df2 = bartlett_multiplier * rao_power - (p * q - 2) / 2;
  return {.multiplier = df2 / (p * q),
          .df1 = p * q,
          .df2 = df2,
          .form = Approximation::kRaoOdds,
          .rao_power = rao_power};
}

// The roots of |H - l E| = 0 are the squared singular values of hypothesis error_factor^-1. Taking
// them that way never forms H or E, which would square the condition number.
Eigen::ArrayXd roots_of(const Matrix& hypothesis, const Matrix& error_factor) {
  const Matrix whitened = solve_lower(error_factor.transpose(), hypothesis.transpose());
  require(whitened.allFinite(),
          "The error cross-product is singular, or the hypothesis not finite.");
  const Eigen::ArrayXd squares = singular_values(whitened).array().square();
  return (squares > kZeroRoot).select(squares, 0);
}

Eigen::RowVector4d statistics_of(const Eigen::ArrayXd& roots) {
  Eigen::RowVector4d statistics;
  statistics(kPillai) = (roots / (1 + roots)).sum();
  statistics(kWilks) = roots.log1p().sum();
  statistics(kHotelling) = roots.sum();
  statistics(kRoy) = roots(0);
  return statistics;
}

double odds_of(const Approximation& approximation, double statistic, const Eigen::ArrayXd& roots) {
  if (approximation.form == Approximation::kPillaiOdds) {
    // The sum is s - V, without the cancellation when V is near s.
    return statistic / (1 / (1 + roots)).sum();
  }
  if (approximation.form == Approximation::kRaoOdds) {
    return std::expm1(statistic / approximation.rao_power);
  }
  return statistic;
}

// A test's row, with the p-value of its F approximation.
TestRow approximate_row(Test test, double statistic, const Eigen::ArrayXd& roots,
                        const TestSizes& sizes) {
  const Approximation approximation = f_approximation(test, sizes);
  const double odds = odds_of(approximation, statistic, roots);
  const double f = approximation.df2 > 0 ? approximation.multiplier * odds : NAN;
  const double p_value = f_sf(f, approximation.df1, approximation.df2);
  return {.statistic = test == kWilks ? std::exp(-statistic) : statistic,
          .f = f,
          .df1 = approximation.df1,
          .df2 = approximation.df2,
          .p_approx = p_value,
          .p = p_value,
          .p_error = 0,
          .source = TestRow::kApproximate};
}

// A test's exact p-value, unless that cannot be had or the caller asked for simulation instead.
std::optional<double> exact_p_value(Test test, const Eigen::RowVector4d& statistics,
                                    const TestSizes& sizes, bool simulate_traces) {
  const int p = sizes.responses;
  const int q = sizes.rank;
  const int s = std::min(p, q);
  // With a single root, the four tests are one and the same.
  if (s == 1 || test == kWilks) return wilks_tail(statistics(kWilks), p, q, sizes.df);
  if (test == kRoy) {
    if (s > LargestRoot::kMostRoots) return std::nullopt;
    return LargestRoot(p, q, sizes.df).sf(statistics(kRoy));
  }
  if (simulate_traces) return std::nullopt;
  const double tail = trace_tail(trace_kind(test), statistics(test), p, q, sizes.df);
  if (std::isnan(tail)) return std::nullopt;
  return tail;
}

// Replaces a row's p-value, given how many of the null draws passed its statistic.
void set_simulated_p_value(TestRow& row, double exceedances, Count draws) {
  // The data count as one more draw, which makes the test valid for any number of draws.
  row.p = (exceedances + 1) / (draws + 1);
  row.p_error = std::sqrt(row.p * (1 - row.p) / draws);
  row.source = TestRow::kSimulated;
}

// The statistic at which a test's F approximation gives the p-value alpha. For Rao's form this is
// still the odds; nothing needs more, as Wilks' test then has an exact threshold.
double approximate_threshold(Test test, const TestSizes& sizes, double alpha) {
  const Approximation approximation = f_approximation(test, sizes);
  if (!(approximation.df2 > 0)) return NAN;
  const double odds = f_isf(alpha, approximation.df1, approximation.df2) / approximation.multiplier;
  if (approximation.form != Approximation::kPillaiOdds) return odds;
  return std::min(sizes.responses, sizes.rank) * odds / (1 + odds);
}

}  // namespace

Matrix count_rejections(const Matrix& mean, double df, const Matrix& thresholds, std::uint64_t seed,
                        Count first, Count last, Run& run) {
  const int p = static_cast<int>(mean.cols());
  require_pencil_sizes(p, static_cast<int>(mean.rows()), df);
  const Table mean_table = to_table(mean);
  const Table threshold_table = to_table(thresholds);

  // A rough count of a draw's operations, which only sets the length of the threads' ranges. Each
  // entry of Z is drawn and goes through a triangular solve, and then there is work on p by p
  // matrices: the Wishart factor and the roots.
  constexpr double kFlopsPerNormal = 30;
  constexpr double kFlopsPerSquareEntry = 20;
  const double flops_per_draw = mean.size() * (kFlopsPerNormal + p) + kFlopsPerSquareEntry * p * p;

  const auto count_range = [&](Count from, Count to, Count* counts) {
    kernels().rejections(mean_table, df, threshold_table, {seed, kTests}, from, to, counts);
  };
  return add_counts(thresholds.rows(), first, last, flops_per_draw, run, count_range);
}

Tests run_tests(const Matrix& hypothesis, const Matrix& error_factor, double df,
                double large_sample_df, const TestSimulation& simulation, Run& run) {
  const int p = static_cast<int>(hypothesis.cols());
  const int q = static_cast<int>(hypothesis.rows());
  require_pencil_sizes(p, q, df);
  const TestSizes sizes{p, q, df, large_sample_df};
  const Eigen::ArrayXd roots = roots_of(hypothesis, error_factor);
  const Eigen::RowVector4d statistics = statistics_of(roots);

  Tests tests;
  tests.roots = roots;
  Matrix exceedances;  // from one simulation for all the tests, made when it is first needed
  for (const Test test : kAllTests) {
    TestRow& row = tests.rows[test];
    row = approximate_row(test, statistics(test), roots, sizes);
    if (large_sample_df > 0) continue;

    const std::optional<double> exact = exact_p_value(test, statistics, sizes, simulation.wanted);
    if (exact) {
      row.p = *exact;
      row.source = TestRow::kExact;
      continue;
    }
    // A trace's F approximation will do if it exists. Roy's is only a bound, and never does.
    const bool must_simulate = simulation.wanted || test == kRoy || std::isnan(row.p_approx);
    if (!must_simulate) continue;
    if (exceedances.size() == 0) {
      exceedances = count_rejections(Matrix::Zero(q, p), df, statistics, simulation.seed, 0,
                                     simulation.draws, run);
    }
    set_simulated_p_value(row, exceedances(0, test), simulation.draws);
  }
  return tests;
}

TestRow wilks_test(const Vector& roots, int responses, int rank, double df) {
  const Approximation rao = f_approximation(kWilks, {responses, rank, df});
  const double minus_log = roots.array().log1p().sum();
  const double f = rao.multiplier * std::expm1(minus_log / rao.rao_power);
  return {.statistic = std::exp(-minus_log),
          .f = f,
          .df1 = rao.df1,
          .df2 = rao.df2,
          .p_approx = f_sf(f, rao.df1, rao.df2),
          .p = wilks_tail(minus_log, responses, rank, df),
          .p_error = 0,
          .source = TestRow::kExact};
}

std::array<double, 4> test_thresholds(const TestSizes& sizes, double alpha, bool exact_traces) {
  const int p = sizes.responses;
  const int q = sizes.rank;
  require_pencil_sizes(p, q, sizes.df);
  require_level(alpha);
  std::array<double, 4> thresholds;
  for (const Test test : kAllTests) thresholds[test] = approximate_threshold(test, sizes, alpha);
  if (sizes.large_sample_df > 0) return thresholds;

  if (exact_traces) {
    for (const Test test : {kPillai, kHotelling}) {
      const double exact = trace_threshold(trace_kind(test), alpha, p, q, sizes.df);
      if (!std::isnan(exact)) thresholds[test] = exact;
    }
  }
  thresholds[kWilks] = wilks_threshold(alpha, p, q, sizes.df);
  thresholds[kRoy] = LargestRoot(p, q, sizes.df).isf(alpha);
  return thresholds;
}

}  // namespace conftube
