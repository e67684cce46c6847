#include "linear/tests.hpp"
#include "pybind/directions.hpp"
#include "study/refits.hpp"
#include "study/studies.hpp"

namespace conftube::bindings {
namespace {

DataModel fixed_design(const Matrix& basis, Index responses, int law) {
  return {static_cast<int>(basis.rows()), static_cast<int>(basis.cols()),
          static_cast<int>(responses),    to_table(basis),
          static_cast<Law>(law),          {}};
}

Matrix levels(int rows, const Matrix& coefficients, const std::optional<Matrix>& basis,
              const std::vector<Matrix>& rotations, int law, const Matrix& thresholds,
              std::uint64_t seed, Count first, Count last, int threads) {
  LevelsModel model{fixed_design(basis.value_or(Matrix()), coefficients.cols(), law),
                    to_table(coefficients),
                    {},
                    to_table(thresholds)};
  model.data.rows = rows, model.data.columns = static_cast<int>(coefficients.rows());
  for (const Matrix& rotation : rotations)
    model.hypotheses.push_back({to_table(rotation), to_table(rotation * coefficients)});
  return released(threads, [&](Run& run) { return count_levels(model, seed, first, last, run); });
}

Vector coverage(const Matrix& basis, const Matrix& mixing, int law, py::handle directions,
                int batch_size, double critical, double quantile, std::uint64_t seed, Count first,
                Count last, int threads) {
  const CoverageModel model{fixed_design(basis, mixing.rows(), law),
                            read_directions(directions),
                            batch_size,
                            critical,
                            quantile,
                            mixing};
  return released(threads, [&](Run& run) { return total_coverage(model, seed, first, last, run); });
}

py::tuple fits(const Matrix& basis, int responses, const std::optional<Matrix>& pool,
               bool with_cross_product, int batches, int batch_size, Count draws,
               std::uint64_t seed, int threads) {
  DataModel model = fixed_design(basis, responses, 0);
  if (pool) model.law = Law::kResampled, model.pool = to_table(*pool);
  const Count p = responses;
  Array effects({draws, Count{basis.cols()}, p}), crosses({with_cross_product ? draws : 0, p, p});
  Array futures({draws, Count{batches}, p});
  const FitOutput out{effects.mutable_data(),
                      with_cross_product ? crosses.mutable_data() : nullptr,
                      nullptr,
                      futures.mutable_data(),
                      batches,
                      batch_size};
  released(threads, [&](Run& run) { simulate_fits(model, seed, draws, out, run); });
  return py::make_tuple(effects, crosses, futures);
}

py::tuple refits(int kind, const Matrix& x, const Matrix& y, const Matrix& noise,
                 const std::optional<std::vector<Index>>& screened, Count draws, std::uint64_t seed,
                 int threads) {
  const RefitModel model{static_cast<Resampling>(kind),          x, y, noise, screened.has_value(),
                         screened.value_or(std::vector<Index>())};
  const Count k = x.cols(), p = y.cols();
  Array coefficients({draws, k, p}), covariances({draws, p, p});
  double *first = coefficients.mutable_data(), *second = covariances.mutable_data();
  const Count redrawn = released(
      threads, [&](Run& run) { return bootstrap_refits(model, seed, draws, first, second, run); });
  return py::make_tuple(coefficients, covariances, redrawn);
}

}  // namespace

void bind_study(py::module_& module) {
  module.def("levels", levels);
  module.def("coverage", coverage);
  module.def("fits", fits);
  module.def("refits", refits);
  module.def("rejections", [](const Matrix& mean, double df, const Matrix& thresholds,
                              std::uint64_t seed, Count first, Count last, int threads) {
    return released(threads, [&](Run& run) {
      return count_rejections(mean, df, thresholds, seed, first, last, run);
    });
  });
}

}  // namespace conftube::bindings
