// Bindings for the simulation of whole data sets, and for bootstraps that refit the model.
//
// A function with the arguments `first` and `last` does the runs from `first` up to but not
// including `last`. Each run depends only on the seed and its number, so Python can do a study in
// chunks.
#include "linear/tests.hpp"
#include "pybind/directions.hpp"
#include "study/refits.hpp"
#include "study/studies.hpp"

namespace conftube::bindings {
namespace {

// The number of the normal distribution among the distributions of the errors.
constexpr int kNormalErrors = 0;

// Data sets on a fixed design, of which `basis` is an orthonormal basis.
DataModel fixed_design(const Matrix& basis, Index responses, int error_distribution) {
  const int rows = static_cast<int>(basis.rows());
  const int columns = static_cast<int>(basis.cols());
  const Table no_pool;
  return {rows,
          columns,
          static_cast<int>(responses),
          to_table(basis),
          static_cast<ErrorDistribution>(error_distribution),
          no_pool};
}

// Counts how often the tests reject, for each threshold. Without a basis, every run draws new
// covariates. With one, there is a rotation for each hypothesis.
Matrix py_levels(int rows, const Matrix& coefficients, const std::optional<Matrix>& basis,
                 const std::vector<Matrix>& rotations, int error_distribution,
                 const Matrix& thresholds, std::uint64_t seed, Count first, Count last,
                 int threads) {
  DataModel data = fixed_design(basis.value_or(Matrix()), coefficients.cols(), error_distribution);
  // An empty basis does not tell these sizes.
  data.rows = rows;
  data.columns = static_cast<int>(coefficients.rows());

  LevelsModel model{std::move(data), to_table(coefficients), {}, to_table(thresholds)};
  for (const Matrix& rotation : rotations) {
    model.hypotheses.push_back({to_table(rotation), to_table(rotation * coefficients)});
  }
  return without_gil(threads,
                     [&](Run& run) { return count_levels(model, seed, first, last, run); });
}

// Counts the runs in which a band covers, and sums its widths. See total_coverage.
Vector py_coverage(const Matrix& basis, const Matrix& mixing, int error_distribution,
                   py::handle directions, int batch_size, double critical, double quantile,
                   std::uint64_t seed, Count first, Count last, int threads) {
  const CoverageModel model{fixed_design(basis, mixing.rows(), error_distribution),
                            read_directions(directions),
                            batch_size,
                            critical,
                            quantile,
                            mixing};
  return without_gil(threads,
                     [&](Run& run) { return total_coverage(model, seed, first, last, run); });
}

// Simulates fits whose errors are normal, or are resampled from the rows of `pool` if that is
// given. Returns three stacks with a matrix for each draw: the errors in the basis, the
// cross-product of the residuals, and the means of future batches. The second stack is empty unless
// it is asked for.
py::tuple py_fits(const Matrix& basis, int responses, const std::optional<Matrix>& pool,
                  bool with_cross_product, int batches, int batch_size, Count draws,
                  std::uint64_t seed, int threads) {
  DataModel model = fixed_design(basis, responses, kNormalErrors);
  if (pool) {
    model.distribution = ErrorDistribution::kResampled;
    model.pool = to_table(*pool);
  }

  const Count response_count = responses;
  const Count cross_product_count = with_cross_product ? draws : 0;
  Array effects({draws, Count{basis.cols()}, response_count});
  Array cross_products({cross_product_count, response_count, response_count});
  Array futures({draws, Count{batches}, response_count});

  double* const no_residuals = nullptr;
  const FitOutput out{effects.mutable_data(),
                      with_cross_product ? cross_products.mutable_data() : nullptr,
                      no_residuals,
                      futures.mutable_data(),
                      batches,
                      batch_size};
  without_gil(threads, [&](Run& run) { simulate_fits(model, seed, draws, out, run); });
  return py::make_tuple(effects, cross_products, futures);
}

// Refits resampled data. The fits are robust if `screened` is given. Returns (each draw's
// coefficients, each draw's error covariance, the number of resamples that had to be drawn again).
py::tuple py_refits(int kind, const Matrix& x, const Matrix& y, const Matrix& noise,
                    const std::optional<std::vector<Index>>& screened, Count draws,
                    std::uint64_t seed, int threads) {
  const Resampling resampling = static_cast<Resampling>(kind);
  const bool robust = screened.has_value();
  const RefitModel model{resampling, x, y, noise, robust, screened.value_or(std::vector<Index>())};

  const Count columns = x.cols();
  const Count responses = y.cols();
  Array coefficients({draws, columns, responses});
  Array covariances({draws, responses, responses});
  double* coefficients_out = coefficients.mutable_data();
  double* covariances_out = covariances.mutable_data();
  const Count redrawn = without_gil(threads, [&](Run& run) {
    return bootstrap_refits(model, seed, draws, coefficients_out, covariances_out, run);
  });
  return py::make_tuple(coefficients, covariances, redrawn);
}

// Counts how often the tests reject under an alternative, for their power. See count_rejections.
Matrix py_rejections(const Matrix& mean, double df, const Matrix& thresholds, std::uint64_t seed,
                     Count first, Count last, int threads) {
  return without_gil(threads, [&](Run& run) {
    return count_rejections(mean, df, thresholds, seed, first, last, run);
  });
}

}  // namespace

void bind_study(py::module_& module) {
  module.def("levels", py_levels);
  module.def("coverage", py_coverage);
  module.def("fits", py_fits);
  module.def("refits", py_refits);
  module.def("rejections", py_rejections);
}

}  // namespace conftube::bindings
