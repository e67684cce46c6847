// Shares simulated data sets among threads, and decides which of them a band covers.
//
// A band covers the truth exactly when the largest standardised error over its directions is at
// most its critical value. So no band is ever built. Each data set's errors are whitened by its own
// estimate of the covariance, and handed to the same search for a supremum that finds critical
// values.
#include "study/studies.hpp"

#include <algorithm>

#include "critical/planning.hpp"
#include "simd/kernels.hpp"
#include "study/totals.hpp"

namespace conftube {
namespace {

// The data sets in one range of a coverage study. It is fixed, so that the widths are added in the
// same order on any number of threads, and it is a multiple of every number of lanes.
constexpr Count kCoverageGrain = 32;

// A rough cost, which decides only how many data sets a thread takes at a time.
double flops_per_data_set(const DataModel& model) {
  constexpr int kFlopsPerVariate = 30;
  const bool fresh_covariates = model.basis.width == 0;
  const double variates_per_row = model.responses + (fresh_covariates ? model.columns : 0);
  return model.rows * variates_per_row * (kFlopsPerVariate + model.columns + model.responses);
}

// The sample quantile by NumPy's default rule, which is linear between the order statistics.
double interpolated_quantile(Vector values, double probability) {
  const double position = probability * (values.size() - 1);
  double* below = values.data() + static_cast<Index>(position);
  double* end = values.data() + values.size();
  std::nth_element(values.data(), below, end);
  const double above = below + 1 < end ? *std::min_element(below + 1, end) : *below;
  return *below + (position - std::floor(position)) * (above - *below);
}

bool is_nonparametric(const CoverageModel& model) { return model.quantile > 0; }

// The fits of a range of data sets. Each matrix has p columns, and stacks the data sets' rows.
struct SimulatedFits {
  RowMatrix effects;         // k rows for each data set
  RowMatrix cross_products;  // p rows for each
  RowMatrix futures;         // a row for each of its batches of future cases
  RowMatrix residuals;       // n rows for each, but only for the nonparametric region
};

SimulatedFits fit_range(const CoverageModel& model, Index batches, Key key, Count first,
                        Count last) {
  const Index count = last - first;
  const Index p = model.data.responses;
  SimulatedFits fits;
  fits.effects.resize(count * model.data.columns, p);
  fits.cross_products.resize(count * p, p);
  fits.futures.resize(count * batches, p);

  FitOutput out;
  out.effects = fits.effects.data();
  out.cross_product = fits.cross_products.data();
  out.futures = fits.futures.data();
  out.batches = static_cast<int>(batches);
  out.batch_size = model.batch_size;
  if (is_nonparametric(model)) {
    fits.residuals.resize(count * model.data.rows, p);
    out.residuals = fits.residuals.data();
  }
  kernels().fits(model.data, key, first, last, out);
  return fits;
}

// The critical value of data set i's nonparametric region. `lower` is the Cholesky factor of its
// residuals' covariance.
double nonparametric_radius(const CoverageModel& model, const SimulatedFits& fits, Index i,
                            const Matrix& lower) {
  const Index n = model.data.rows;
  const Matrix whitened = solve_lower(lower, fits.residuals.middleRows(i * n, n).transpose());
  return std::sqrt(interpolated_quantile(whitened.colwise().squaredNorm(), model.quantile));
}

// The three totals of total_coverage, for one range of data sets.
Eigen::Vector3d cover_range(const CoverageModel& model, const Plan& plan, Key key, Count first,
                            Count last) {
  const Index n = model.data.rows;
  const Index k = model.data.columns;
  const Index p = model.data.responses;
  const Index count = last - first;
  const Index rows = plan.rows();  // of a data set's errors: k effects, and then its future batches
  const Index batches = rows - k;
  // The nonparametric region is defined by the residuals' sample covariance.
  const double divisor = is_nonparametric(model) ? n - 1 : n - k;
  const SimulatedFits fits = fit_range(model, batches, key, first, last);

  RowMatrix whitened_errors(count * rows, p);
  Vector critical_values = Vector::Constant(count, model.critical);
  Vector mean_deviations(count);
  Matrix lower;
  Matrix errors(p, rows);
  for (Index i = 0; i < count; ++i) {
    const bool definite = cholesky(fits.cross_products.middleRows(i * p, p) / divisor, lower);
    if (!definite) {
      // A singular estimate of the covariance gives a band of no width.
      lower.setIdentity(p, p);
      critical_values(i) = 0;
    }
    // A prediction's error is the fit's error less the batch's mean, here scaled to unit variance.
    errors << fits.effects.middleRows(i * k, k).transpose(),
        -std::sqrt(model.batch_size) * fits.futures.middleRows(i * batches, batches).transpose();
    whitened_errors.middleRows(i * rows, rows) = solve_lower(lower, errors).transpose();
    mean_deviations(i) = model.mixing.lazyProduct(lower).rowwise().norm().mean();
    if (is_nonparametric(model)) critical_values(i) = nonparametric_radius(model, fits, i, lower);
  }

  Vector suprema(count);
  kernels().suprema(plan, whitened_errors.data(), static_cast<int>(p), 0, count, suprema.data());
  const Index covered = (suprema.array() <= critical_values.array()).count();
  const Vector half_widths = critical_values.cwiseProduct(mean_deviations);
  return {static_cast<double>(covered), half_widths.sum(), half_widths.squaredNorm()};
}

// The same outputs, but starting at this data set.
FitOutput output_from(Count data_set, const DataModel& model, FitOutput out) {
  const Count p = model.responses;
  if (out.effects != nullptr) out.effects += data_set * model.columns * p;
  if (out.cross_product != nullptr) out.cross_product += data_set * p * p;
  if (out.residuals != nullptr) out.residuals += data_set * model.rows * p;
  if (out.futures != nullptr) out.futures += data_set * out.batches * p;
  return out;
}

}  // namespace

Matrix count_levels(const LevelsModel& model, std::uint64_t seed, Count first, Count last,
                    Run& run) {
  const auto count_range = [&](Count from, Count to, Count* counts) {
    kernels().levels(model, {seed, kData}, from, to, counts);
  };
  return add_counts(model.thresholds.rows(), first, last, flops_per_data_set(model.data), run,
                    count_range);
}

Vector total_coverage(const CoverageModel& model, std::uint64_t seed, Count first, Count last,
                      Run& run) {
  validate(model.directions, model.data.responses);
  Plan plan = make_plan(model.directions, model.data.responses);
  settle_effort(plan, model.data.responses, run);

  const Count ranges = (last - first + kCoverageGrain - 1) / kCoverageGrain;
  Matrix range_totals(3, ranges);
  run.parallel_for(last - first, kCoverageGrain, [&](Count from, Count to, int) {
    range_totals.col(from / kCoverageGrain) =
        cover_range(model, plan, {seed, kData}, first + from, first + to);
  });
  return range_totals.rowwise().sum();
}

void simulate_fits(const DataModel& model, std::uint64_t seed, Count draws, const FitOutput& out,
                   Run& run) {
  run.parallel_for(
      draws, grain_for_study(flops_per_data_set(model)), [&](Count first, Count last, int) {
        kernels().fits(model, {seed, kResample}, first, last, output_from(first, model, out));
      });
}

}  // namespace conftube
