#include "study/studies.hpp"

#include <algorithm>

#include "critical/planning.hpp"
#include "simd/kernels.hpp"
#include "study/totals.hpp"

namespace conftube {
namespace {

double flops_per_data_set(const DataModel& model) {
  const double width = model.responses + (model.basis.width == 0 ? model.columns : 0);
  return model.rows * width * (30 + model.columns + model.responses);
}

// NumPy's default rule: linear between order statistics.
double interpolated_quantile(Vector values, double share) {
  const double place = share * (values.size() - 1);
  double *low = values.data() + static_cast<Index>(place), *end = values.data() + values.size();
  std::nth_element(values.data(), low, end);
  const double next = low + 1 < end ? *std::min_element(low + 1, end) : *low;
  return *low + (place - std::floor(place)) * (next - *low);
}

Eigen::Vector3d cover_range(const CoverageModel& model, const Plan& plan, Key key, Count first,
                            Count last) {
  const Index n = model.data.rows, k = model.data.columns, p = model.data.responses;
  const Index count = last - first, batches = plan.rows() - k, rows = plan.rows();
  const bool nonparametric = model.quantile > 0;
  RowMatrix effects(count * k, p), crosses(count * p, p), futures(count * batches, p);
  RowMatrix residuals(nonparametric ? count * n : 0, p), errors(count * rows, p);
  kernels().fits(model.data, key, first, last,
                 {effects.data(), crosses.data(), nonparametric ? residuals.data() : nullptr,
                  futures.data(), static_cast<int>(batches), model.batch_size});

  Vector limits = Vector::Constant(count, model.critical), spreads(count), suprema(count);
  Matrix lower, own(p, rows);
  for (Index i = 0; i < count; ++i) {
    const double divisor = nonparametric ? n - 1 : n - k;
    if (!cholesky(crosses.middleRows(i * p, p) / divisor, lower))
      lower.setIdentity(p, p), limits(i) = 0;
    own << effects.middleRows(i * k, k).transpose(),
        -std::sqrt(model.batch_size) * futures.middleRows(i * batches, batches).transpose();
    errors.middleRows(i * rows, rows) = solve_lower(lower, own).transpose();
    spreads(i) = model.mixing.lazyProduct(lower).rowwise().norm().mean();
    if (nonparametric) {
      const Matrix whitened = solve_lower(lower, residuals.middleRows(i * n, n).transpose());
      limits(i) =
          std::sqrt(interpolated_quantile(whitened.colwise().squaredNorm(), model.quantile));
    }
  }
  kernels().suprema(plan, errors.data(), static_cast<int>(p), 0, count, suprema.data());
  const Vector widths = limits.cwiseProduct(spreads);
  return {static_cast<double>((suprema.array() <= limits.array()).count()), widths.sum(),
          widths.squaredNorm()};
}

}  // namespace

Matrix count_levels(const LevelsModel& model, std::uint64_t seed, Count first, Count last,
                    Run& run) {
  return add_counts(model.thresholds.rows(), first, last, flops_per_data_set(model.data), run,
                    [&](Count from, Count to, Count* counts) {
                      kernels().levels(model, {seed, kData}, from, to, counts);
                    });
}

Vector total_coverage(const CoverageModel& model, std::uint64_t seed, Count first, Count last,
                      Run& run) {
  validate(model.directions, model.data.responses);
  Plan plan = make_plan(model.directions, model.data.responses);
  settle_effort(plan, model.data.responses, run);
  constexpr Count kGrain = 32;  // fixed, so that the sums are added in one order
  Matrix totals(3, (last - first + kGrain - 1) / kGrain);
  run.each(last - first, kGrain, [&](Count from, Count to, int) {
    totals.col(from / kGrain) = cover_range(model, plan, {seed, kData}, first + from, first + to);
  });
  return totals.rowwise().sum();
}

void simulate_fits(const DataModel& model, std::uint64_t seed, Count draws, const FitOutput& out,
                   Run& run) {
  const Count p = model.responses;
  run.each(draws, grain_for(flops_per_data_set(model) / 4), [&](Count first, Count last, int) {
    const auto from = [&](double* start, Count size) {
      return start ? start + first * size : start;
    };
    kernels().fits(model, {seed, kResample}, first, last,
                   {from(out.effects, model.columns * p), from(out.cross_product, p * p),
                    from(out.residuals, model.rows * p), from(out.futures, out.batches * p),
                    out.batches, out.batch_size});
  });
}

}  // namespace conftube
