#include "capi/domains.hpp"
#include "critical/critical.hpp"
#include "linear/least_squares.hpp"
#include "linear/tests.hpp"

using namespace conftube;
using namespace conftube::capi;

namespace {

Matrix triangular(const conftube_matrix& given, const char* name, const char* if_singular) {
  const Matrix upper = finite(&given, name, given.columns);
  require(upper.isUpperTriangular(0), name, " must be upper triangular; check its layout.");
  require((upper.diagonal().array() != 0).all(), name, " is singular: ", if_singular);
  return upper;
}

Matrix design_factor(const conftube_fit& fit) {
  return triangular(fit.factor, "factor", "the design does not have full rank.");
}

Matrix error_factor(const conftube_fit& fit) {
  return triangular(fit.error_factor, "error_factor",
                    "a response is constant or depends on the others, or there are too few rows.");
}

Matrix root_of(const Matrix& factor) {
  return solve_upper(factor, Matrix::Identity(factor.rows(), factor.rows()));
}

int answer(const conftube_fit* pointer, const conftube_domain* domains, int count,
           std::optional<double> given, const conftube_options* stated, conftube_constant* out) {
  return guarded([&] {
    const conftube_options options = read_options(stated);
    const conftube_fit& fit = present(pointer, "fit");
    present(out, "constant");
    Run run = make_run(options);
    const int responses =
        static_cast<int>(std::clamp<Count>(fit.coefficients.columns, -1, 1 << 30));
    const Question question{responses,
                            fit.df,
                            options.level,
                            given,
                            {},
                            static_cast<Method>(options.method),
                            options.tolerance,
                            options.seed};
    require(count >= 1, "count must be at least 1; got ", count, ".");
    const Matrix factor = design_factor(fit);
    const Directions directions =
        directions_of(root_of(factor), factor.row(0).transpose() / factor(0, 0), domains, count,
                      nullptr, batch_noise(options), true, options);
    *out = as_constant(find_critical(directions, question, run), options);
  });
}

}  // namespace

int conftube_least_squares(const conftube_matrix* x, const conftube_matrix* y,
                           const double* weights, const conftube_options* options,
                           conftube_fit* pointer) {
  return guarded([&] {
    Run run = make_run(read_options(options));
    conftube_fit& out = present(pointer, "fit");
    const View design = view(x, "x"), responses = view(y, "y", design.rows());
    const Index k = design.cols(), p = responses.cols();
    View coefficients = view(&out.coefficients, "coefficients", k, p);
    View factor = view(&out.factor, "factor", k, k);
    View errors = view(&out.error_factor, "error_factor", p, p);
    const LeastSquares fit = least_squares(design, responses, weights, run);
    for (Index j = 0; j < k; ++j)
      require(j < static_cast<Index>(fit.kept.size()) && fit.kept[j] == j, "Column ", j,
              " of x (counting from 0) depends on those before it. Leave it out.");
    coefficients = fit.coefficients, factor = fit.factor, errors = fit.error_factor;
    for (const Index j : fit.dependent) errors(j, j) = 0;
    out.df = static_cast<double>(design.rows() - k);
  });
}

int conftube_critical(const conftube_fit* fit, const conftube_domain* domains, int count,
                      const conftube_options* options, conftube_constant* constant) {
  return answer(fit, domains, count, std::nullopt, options, constant);
}

int conftube_level(const conftube_fit* fit, const conftube_domain* domains, int count, double value,
                   const conftube_options* options, conftube_constant* constant) {
  return answer(fit, domains, count, value, options, constant);
}

int conftube_band_limits(const conftube_fit* pointer, const conftube_matrix* x, double value,
                         const conftube_options* stated, const conftube_matrix* estimate,
                         const conftube_matrix* lower, const conftube_matrix* upper) {
  return guarded([&] {
    const conftube_options options = read_options(stated);
    const conftube_fit& fit = present(pointer, "fit");
    require(value > 0 && std::isfinite(value), "The constant must be positive and finite.");
    require(fit.df > 0 && std::isfinite(fit.df), "The fit's df must be positive and finite.");
    const Matrix factor = design_factor(fit), errors = error_factor(fit);
    const Matrix rows = finite(x, "x", -1, factor.cols());
    const Index n = rows.rows(), p = errors.cols();
    const Matrix centers = rows * finite(&fit.coefficients, "coefficients", factor.cols(), p);
    require(p == 1 || options.side == CONFTUBE_BOTH,
            "A one-sided band needs one response: a tube has no upper or lower side.");
    Vector lengths = Vector::Ones(n);
    if (options.shape == CONFTUBE_HYPERBOLIC)
      lengths = (product(rows, root_of(factor)).rowwise().squaredNorm().array() +
                 std::pow(batch_noise(options), 2))
                    .sqrt();
    const Matrix half = value / std::sqrt(fit.df) * lengths * errors.colwise().norm();
    const Matrix open = Matrix::Constant(n, p, HUGE_VAL);
    view(estimate, "estimate", n, p) = centers;
    view(lower, "lower", n, p) = centers - (options.side == CONFTUBE_UPPER ? open : half);
    view(upper, "upper", n, p) = centers + (options.side == CONFTUBE_LOWER ? open : half);
  });
}

int conftube_tests(const conftube_fit* pointer, const conftube_matrix* l, const conftube_matrix* m,
                   const conftube_matrix* c, const conftube_options* stated,
                   conftube_test tests[4]) {
  return guarded([&] {
    const conftube_options options = read_options(stated);
    const conftube_fit& fit = present(pointer, "fit");
    present(tests, "tests");
    Run run = make_run(options);
    const Matrix factor = design_factor(fit), errors = error_factor(fit);
    const Index k = factor.cols(), p = errors.cols();
    const Matrix left = finite(l, "l", -1, k),
                 right = m ? finite(m, "m", p) : Matrix::Identity(p, p);
    Matrix departure = left * finite(&fit.coefficients, "coefficients", k, p) * right;
    if (c) departure -= finite(c, "c", left.rows(), right.cols());
    const auto independent_factor = [](const Matrix& columns, const char* what) {
      const Matrix upper = upper_factor(columns);
      require(
          (upper.diagonal().transpose().array() > 1e-12 * columns.colwise().norm().array()).all(),
          "The ", what, " depend on each other. Leave out those that the others imply.");
      return upper;
    };
    const Matrix spread =
        independent_factor(solve_lower(factor.transpose(), left.transpose()), "rows of l");
    TestSimulation simulation;
    simulation.wanted = options.method == CONFTUBE_SIMULATE, simulation.seed = options.seed;
    const Tests found =
        run_tests(solve_lower(spread.transpose(), departure),
                  independent_factor(errors * right, "columns of m"), fit.df, 0, simulation, run);
    for (int i = 0; i < 4; ++i) {
      const TestRow& r = found.rows[i];
      tests[i] = {r.statistic, r.f, r.df1, r.df2, r.p_approx, r.p, r.p_error, r.source};
    }
  });
}
