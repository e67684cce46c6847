// Section 4 of conftube.h, which documents each function: least squares, and its tests and bands.
#include "capi/domains.hpp"
#include "critical/critical.hpp"
#include "linear/least_squares.hpp"
#include "linear/tests.hpp"

using namespace conftube;
using namespace conftube::capi;

namespace {

// A checked copy of one of a fit's factors. `if_singular` says what a zero on its diagonal means.
Matrix read_factor(const conftube_matrix& factor, const char* name, const char* if_singular) {
  const Matrix upper = finite_copy(&factor, name, factor.columns);
  require(upper.isUpperTriangular(0), name, " must be upper triangular; check its layout.");
  require((upper.diagonal().array() != 0).all(), name, " is singular: ", if_singular);
  return upper;
}

Matrix read_design_factor(const conftube_fit& fit) {
  return read_factor(fit.factor, "factor", "the design does not have full rank.");
}

Matrix read_error_factor(const conftube_fit& fit) {
  return read_factor(fit.error_factor, "error_factor",
                     "a response is constant or depends on the others, or there are too few rows.");
}

// The number of responses, as an int. The core refuses a bad number, and clamping it keeps a huge
// one from wrapping round to a good one.
int response_count(const conftube_fit& fit) {
  return static_cast<int>(std::clamp<Count>(fit.coefficients.columns, -1, 1 << 30));
}

// Finds a critical value, or if one is given, its level.
int critical_or_level(const conftube_fit* fit, const conftube_domain* domains, int count,
                      std::optional<double> given, const conftube_options* options,
                      conftube_constant* constant) {
  return guarded([&] {
    const conftube_options settings = read_options(options);
    non_null(fit, "fit");
    non_null(constant, "constant");
    Run run = make_run(settings);
    Question question = make_question(response_count(*fit), fit->df, settings);
    question.given = given;
    require(count >= 1, "count must be at least 1; got ", count, ".");

    const Matrix factor = read_design_factor(*fit);
    // If the first column of X is the intercept, these are the means of the columns.
    const Vector center = factor.row(0).transpose() / factor(0, 0);
    const Directions directions =
        directions_of(inverse_of_upper(factor), center, {domains, count, nullptr},
                      future_noise(settings), settings);
    *constant = publish_constant(find_critical(directions, question, run), settings);
  });
}

// What multiplies c s in a band's half-width at each row: the standard error over sigma, or 1 for a
// band of constant width.
Vector width_factors(const Matrix& rows, const Matrix& factor, const conftube_options& options) {
  if (options.shape == CONFTUBE_CONSTANT_WIDTH) return Vector::Ones(rows.rows());
  const Matrix directions = product(rows, inverse_of_upper(factor));
  const double noise_variance = std::pow(future_noise(options).deviation, 2);
  return (directions.rowwise().squaredNorm().array() + noise_variance).sqrt();
}

// The upper factor of some columns, which must be independent. `what` names them in the message.
Matrix independent_factor(const Matrix& columns, const char* what) {
  const Matrix factor = upper_factor(columns);
  require(has_full_rank(columns, factor), "The ", what,
          " depend on each other. Leave out those that the others imply.");
  return factor;
}

conftube_test as_c_test(const TestRow& row) {
  return {.statistic = row.statistic,
          .f = row.f,
          .df1 = row.df1,
          .df2 = row.df2,
          .p_approx = row.p_approx,
          .p = row.p,
          .p_standard_error = row.p_error,
          .source = row.source};  // the two enumerations list the sources in the same order
}

}  // namespace

int conftube_least_squares(const conftube_matrix* x, const conftube_matrix* y,
                           const double* weights, const conftube_options* options,
                           conftube_fit* fit) {
  return guarded([&] {
    Run run = make_run(read_options(options));
    non_null(fit, "fit");
    const View design = view(x, "x");
    const View responses = view(y, "y", design.rows());
    const Index k = design.cols();
    const Index p = responses.cols();
    View coefficients = view(&fit->coefficients, "coefficients", k, p);
    View factor = view(&fit->factor, "factor", k, k);
    View error_factor = view(&fit->error_factor, "error_factor", p, p);

    const LeastSquares solution = least_squares(design, responses, weights, run);
    const Index rank = static_cast<Index>(solution.kept.size());
    for (Index j = 0; j < k; ++j) {
      require(j < rank && solution.kept[j] == j, "Column ", j,
              " of x (counting from 0) depends on those before it. Leave it out.");
    }
    coefficients = solution.coefficients;
    factor = solution.factor;
    error_factor = solution.error_factor;
    for (const Index j : solution.dependent) error_factor(j, j) = 0;
    fit->df = static_cast<double>(design.rows() - k);
  });
}

int conftube_critical(const conftube_fit* fit, const conftube_domain* domains, int count,
                      const conftube_options* options, conftube_constant* constant) {
  return critical_or_level(fit, domains, count, std::nullopt, options, constant);
}

int conftube_level(const conftube_fit* fit, const conftube_domain* domains, int count, double value,
                   const conftube_options* options, conftube_constant* constant) {
  return critical_or_level(fit, domains, count, value, options, constant);
}

int conftube_band_limits(const conftube_fit* fit, const conftube_matrix* x, double value,
                         const conftube_options* options, const conftube_matrix* estimate,
                         const conftube_matrix* lower, const conftube_matrix* upper) {
  return guarded([&] {
    const conftube_options settings = read_options(options);
    non_null(fit, "fit");
    require(value > 0 && std::isfinite(value), "The constant must be positive and finite.");
    require(fit->df > 0 && std::isfinite(fit->df), "The fit's df must be positive and finite.");
    const Matrix factor = read_design_factor(*fit);
    const Matrix error_factor = read_error_factor(*fit);
    const Index k = factor.cols();
    const Index p = error_factor.cols();
    const Matrix rows = finite_copy(x, "x", kAnySize, k);
    const Index n = rows.rows();
    const Matrix fitted = rows * finite_copy(&fit->coefficients, "coefficients", k, p);
    require(p == 1 || settings.side == CONFTUBE_BOTH,
            "A one-sided band needs one response: a tube has no upper or lower side.");

    // A response's s is the length of its column of the error factor, over sqrt(df).
    const Vector widths = width_factors(rows, factor, settings);
    const Matrix half_widths = value / std::sqrt(fit->df) * widths * error_factor.colwise().norm();
    const Matrix unbounded = Matrix::Constant(n, p, HUGE_VAL);
    const Matrix& reach_below = settings.side == CONFTUBE_UPPER ? unbounded : half_widths;
    const Matrix& reach_above = settings.side == CONFTUBE_LOWER ? unbounded : half_widths;
    view(estimate, "estimate", n, p) = fitted;
    view(lower, "lower", n, p) = fitted - reach_below;
    view(upper, "upper", n, p) = fitted + reach_above;
  });
}

int conftube_tests(const conftube_fit* fit, const conftube_matrix* l, const conftube_matrix* m,
                   const conftube_matrix* c, const conftube_options* options,
                   conftube_test tests[4]) {
  return guarded([&] {
    const conftube_options settings = read_options(options);
    non_null(fit, "fit");
    non_null(tests, "tests");
    Run run = make_run(settings);
    const Matrix factor = read_design_factor(*fit);
    const Matrix error_factor = read_error_factor(*fit);
    const Index k = factor.cols();
    const Index p = error_factor.cols();
    const Matrix left = finite_copy(l, "l", kAnySize, k);
    const Matrix right = m ? finite_copy(m, "m", p) : Matrix::Identity(p, p);
    Matrix departure = left * finite_copy(&fit->coefficients, "coefficients", k, p) * right;
    if (c) departure -= finite_copy(c, "c", left.rows(), right.cols());

    // The rows of L B M - C have the covariance L (X'X)^-1 L'. Dividing by a factor of that makes
    // them independent, as run_tests needs.
    const Matrix row_factor =
        independent_factor(solve_lower(factor.transpose(), left.transpose()), "rows of l");
    const Matrix hypothesis = solve_lower(row_factor.transpose(), departure);
    // This is the factor of M'EM.
    const Matrix combined_errors = independent_factor(error_factor * right, "columns of m");

    TestSimulation simulation;
    simulation.wanted = settings.method == CONFTUBE_SIMULATE;
    simulation.seed = settings.seed;
    const Tests outcomes =
        run_tests(hypothesis, combined_errors, fit->df, /*large_sample_df=*/0, simulation, run);
    std::transform(outcomes.rows.begin(), outcomes.rows.end(), tests, as_c_test);
  });
}
