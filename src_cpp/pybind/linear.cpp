// Bindings for least squares, sandwiches, the multivariate tests and robust covariances.
#include "linear/least_squares.hpp"
#include "linear/sandwich.hpp"
#include "linear/sandwich_df.hpp"
#include "linear/tests.hpp"
#include "pybind/common.hpp"
#include "robust/rmvn.hpp"

namespace conftube::bindings {
namespace {

using namespace pybind11::literals;

// Returns the fields of a LeastSquares, by name.
py::dict py_least_squares(const MatrixView& x, const MatrixView& y,
                          const std::optional<Array>& weights) {
  const double* row_weights = weights ? weights->data() : nullptr;
  const LeastSquares fit =
      without_gil(kDefaultThreads, [&](Run& run) { return least_squares(x, y, row_weights, run); });
  return py::dict("kept"_a = fit.kept, "factor"_a = fit.factor, "effects"_a = fit.effects,
                  "coefficients"_a = fit.coefficients, "error_factor"_a = fit.error_factor,
                  "dependent"_a = fit.dependent);
}

// Returns (a row of scores for each cluster, the first cluster that has a leverage of 1 or else -1,
// the members of the Leverages). Those members are empty if there are no codes.
py::tuple py_cluster_scores(const MatrixView& basis, const MatrixView& residuals,
                            const ClusterCodes& codes, double power, int threads) {
  const ClusteredFit fit{basis, residuals, data_or_null(codes), power};
  Leverages leverages;
  Scores scores =
      without_gil(threads, [&](Run& run) { return cluster_scores(fit, run, &leverages); });
  const py::array_t<Count> starts(leverages.starts.size(), leverages.starts.data());
  return py::make_tuple(
      std::move(scores.values), scores.lone,
      py::make_tuple(std::move(leverages.axes), std::move(leverages.values), starts));
}

SandwichDesign sandwich_design(const MatrixView& axes, const Array& leverages,
                               const ClusterCodes& starts, double power) {
  const Count clusters = starts ? starts->size() - 1 : axes.rows();
  return {axes, leverages.data(), data_or_null(starts), clusters, power};
}

Array py_satterthwaite_df(const MatrixView& axes, const Array& leverages,
                          const ClusterCodes& starts, double power, const Matrix& directions) {
  const SandwichDesign design = sandwich_design(axes, leverages, starts, power);
  return make_array({directions.cols()}, kDefaultThreads,
                    [&](double* out, Run& run) { satterthwaite_df(design, directions, out, run); });
}

// Returns the members of the JointDf.
py::tuple py_hotelling_df(const MatrixView& axes, const Array& leverages,
                          const ClusterCodes& starts, double power, const Matrix& directions,
                          int responses) {
  const SandwichDesign design = sandwich_design(axes, leverages, starts, power);
  const JointDf joint = without_gil(
      kDefaultThreads, [&](Run& run) { return hotelling_df(design, directions, responses, run); });
  return py::make_tuple(joint.df, joint.bias);
}

// Returns (the statistic, its F, the two degrees of freedom of that F, the p-value).
py::tuple py_wilks_test(const Vector& roots, int responses, int rank, double df) {
  const TestRow test = wilks_test(roots, responses, rank, df);
  return py::make_tuple(test.statistic, test.f, test.df1, test.df2, test.p);
}

// Returns (the roots, a list with a tuple for each of the four tests).
py::tuple py_tests(const Matrix& hypothesis, const Matrix& error_factor, double df,
                   double large_sample_df, bool simulate, Count draws, std::uint64_t seed,
                   int threads) {
  const Tests tests = without_gil(threads, [&](Run& run) {
    return run_tests(hypothesis, error_factor, df, large_sample_df, {simulate, draws, seed}, run);
  });
  py::list rows;
  for (const TestRow& test : tests.rows) {
    rows.append(py::make_tuple(test.statistic, test.f, test.df1, test.df2, test.p_approx, test.p,
                               static_cast<int>(test.source), test.p_error));
  }
  return py::make_tuple(tests.roots, rows);
}

// The value beyond which each of the four tests rejects.
std::array<double, 4> py_test_thresholds(int responses, int rank, double df, double large_sample_df,
                                         double alpha, bool exact_traces) {
  return test_thresholds({responses, rank, df, large_sample_df}, alpha, exact_traces);
}

// Returns (the centre, the scatter matrix, whether each row was kept, the squared distances).
py::tuple py_robust_covariance(const MatrixView& rows, int method, int threads) {
  const RobustEstimate estimate = without_gil(threads, [&](Run& run) {
    return robust_covariance(rows, static_cast<RobustMethod>(method), run);
  });
  // The core holds the flags as bytes of 0 or 1, which is how NumPy holds booleans.
  const py::array_t<bool> kept(rows.rows(), reinterpret_cast<const bool*>(estimate.kept.data()));
  return py::make_tuple(estimate.center, estimate.scatter, kept, estimate.squared_distances);
}

}  // namespace

void bind_linear(py::module_& module) {
  module.def("least_squares", py_least_squares);
  module.def("cluster_scores", py_cluster_scores);
  module.def("satterthwaite_df", py_satterthwaite_df);
  module.def("hotelling_df", py_hotelling_df);
  module.def("wilks_test", py_wilks_test);
  module.def("solve_lower", solve_lower);
  module.def("solve_upper", solve_upper);
  module.def("tests", py_tests);
  module.def("test_thresholds", py_test_thresholds);
  module.def("robust_covariance", py_robust_covariance);
}

}  // namespace conftube::bindings
