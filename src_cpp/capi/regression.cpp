#include "capi/guard.hpp"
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

// Rows of the design, as directions. A shared future batch is one more coordinate.
class Whitening {
 public:
  Whitening(const Matrix& factor, double batch_noise)
      : lower_(factor.transpose()), batch_noise_(batch_noise) {}

  Index dimension() const { return lower_.rows() + (batch_noise_ > 0); }
  Matrix steps(const Matrix& rows) const {
    Matrix out = Matrix::Zero(rows.rows(), dimension());
    out.leftCols(lower_.rows()) = solve_lower(lower_, rows.transpose()).transpose();
    return out;
  }
  Matrix places(const Matrix& rows) const {
    Matrix out = steps(rows);
    if (batch_noise_ > 0) out.rightCols(1).setConstant(batch_noise_);
    return out;
  }

  // Set about the point nearest to the data's mean (the factor's first row, beside an intercept).
  BoxSet box(const Vector& lower, const Vector& upper) const {
    const Index k = lower.size();
    const Vector mean = lower_.col(0) / lower_(0, 0);
    Vector apex(k);
    std::vector<Index> ranged;
    for (Index j = 0; j < k; ++j) {
      require(lower(j) <= upper(j) && lower(j) < HUGE_VAL && upper(j) > -HUGE_VAL,
              "The range of column ", j, " must run from its lower end to its upper end; got ",
              lower(j), " to ", upper(j), ".");
      apex(j) = std::clamp(mean(j), lower(j), upper(j));
      if (lower(j) < upper(j)) ranged.push_back(j);
    }
    return {places(apex.transpose()).transpose(), steps(Matrix::Identity(k, k)(ranged, Eigen::all)),
            (lower - apex)(ranged), (upper - apex)(ranged)};
  }

 private:
  Matrix lower_;
  double batch_noise_;
};

Directions directions_of(const conftube_fit& fit, const conftube_domain* domains, int count,
                         const conftube_options& options) {
  require(count >= 1, "count must be at least 1; got ", count, ".");
  const Matrix factor = design_factor(fit);
  const Index k = factor.cols();
  const double noise = options.future > 0 ? 1 / std::sqrt(options.future) : 0;
  const bool own_batches = noise > 0 && present(domains, "domains").kind == CONFTUBE_POINTS;
  const Whitening whitening(factor, own_batches ? 0 : noise);
  Directions all;
  all.dimension = whitening.dimension();
  all.points.resize(0, all.dimension);
  all.one_sided = options.side != CONFTUBE_BOTH;
  all.constant_width = options.shape == CONFTUBE_CONSTANT_WIDTH;
  for (int i = 0; i < count; ++i) {
    const conftube_domain& domain = (&present(domains, "domains"))[i];
    require(
        noise == 0 || own_batches == (domain.kind == CONFTUBE_POINTS),
        "With future, points cannot be joined with other kinds of domain; pass them as a mesh.");
    if (domain.kind == CONFTUBE_BOX) {
      const Matrix ends = view(&domain.values, "A box", 2, k);
      all.boxes.push_back(whitening.box(ends.row(0), ends.row(1)));
    } else if (domain.kind == CONFTUBE_EVERYWHERE) {
      const Vector pins = finite(&domain.values, "The intercept's row", 1, k).transpose();
      const Vector reach = (pins.array() == 0).select(Vector::Constant(k, HUGE_VAL), 0);
      all.boxes.push_back(whitening.box(pins - reach, pins + reach));
    } else if (domain.kind == CONFTUBE_ELLIPSOID) {
      const Matrix rows = finite(&domain.values, "An ellipsoid", -1, k);
      require(rows.rows() >= 2, "An ellipsoid needs a centre and at least one axis.");
      all.balls.push_back({whitening.places(rows.topRows(1)).transpose(),
                           whitening.steps(rows.bottomRows(rows.rows() - 1))});
    } else {
      require(domain.kind == CONFTUBE_POINTS || domain.kind == CONFTUBE_MESH,
              "The domain's kind is unknown.");
      const Matrix rows = whitening.places(finite(&domain.values, "The points", -1, k));
      all.points.conservativeResize(all.points.rows() + rows.rows(), Eigen::NoChange);
      all.points.bottomRows(rows.rows()) = rows;
    }
  }
  if (own_batches) all.own_noise.setConstant(all.points.rows(), noise);
  return all;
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
    const Critical found =
        find_critical(directions_of(fit, domains, count, options), question, run);
    *out = {found.value, found.error, found.level, found.level_error, found.draws};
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
    const Whitening whitening(factor, options.future > 0 ? 1 / std::sqrt(options.future) : 0);
    Vector lengths = Vector::Ones(n);
    if (options.shape == CONFTUBE_HYPERBOLIC) lengths = whitening.places(rows).rowwise().norm();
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
