#include "linear/least_squares.hpp"
#include "linear/sandwich.hpp"
#include "linear/tests.hpp"
#include "pybind/common.hpp"
#include "robust/rmvn.hpp"

namespace conftube::bindings {

using namespace pybind11::literals;

void bind_linear(py::module_& module) {
  module.def("least_squares", [](const MatrixView& x, const MatrixView& y,
                                 const std::optional<Array>& weights) {
    const double* each = weights ? weights->data() : nullptr;
    const LeastSquares fit = released(0, [&](Run& run) { return least_squares(x, y, each, run); });
    return py::dict("kept"_a = fit.kept, "factor"_a = fit.factor, "effects"_a = fit.effects,
                    "coefficients"_a = fit.coefficients, "error_factor"_a = fit.error_factor,
                    "dependent"_a = fit.dependent);
  });
  module.def("cluster_scores", [](const MatrixView& basis, const MatrixView& residuals,
                                  const Codes& codes, double power, int threads) {
    const ClusteredFit fit{basis, residuals, codes ? codes->data() : nullptr, power};
    Scores found = released(threads, [&](Run& run) { return cluster_scores(fit, run); });
    return py::make_tuple(std::move(found.values), found.lone);
  });
  module.def("wilks_test", [](const Vector& roots, int responses, int rank, double df) {
    const TestRow r = wilks_test(roots, responses, rank, df);
    return py::make_tuple(r.statistic, r.f, r.df1, r.df2, r.p);
  });
  module.def("solve_lower", solve_lower);
  module.def("solve_upper", solve_upper);
  module.def("tests", [](const Matrix& hypothesis, const Matrix& error_factor, double df,
                         double large_sample_df, bool simulate, Count draws, std::uint64_t seed,
                         int threads) {
    const Tests tests = released(threads, [&](Run& run) {
      return run_tests(hypothesis, error_factor, df, large_sample_df, {simulate, draws, seed}, run);
    });
    py::list rows;
    for (const TestRow& r : tests.rows)
      rows.append(py::make_tuple(r.statistic, r.f, r.df1, r.df2, r.p_approx, r.p,
                                 static_cast<int>(r.source), r.p_error));
    return py::make_tuple(tests.roots, rows);
  });
  module.def("test_thresholds",
             [](int responses, int rank, double df, double large_df, double alpha, bool exact) {
               return test_thresholds({responses, rank, df, large_df}, alpha, exact);
             });
  module.def("robust_covariance", [](const MatrixView& rows, int method, int threads) {
    const RobustEstimate found = released(threads, [&](Run& run) {
      return robust_covariance(rows, static_cast<RobustMethod>(method), run);
    });
    const py::array_t<bool> kept(rows.rows(), reinterpret_cast<const bool*>(found.kept.data()));
    return py::make_tuple(found.center, found.scatter, kept, found.squared_distances);
  });
}

}  // namespace conftube::bindings
