// The distribution of the largest root above its median. de_bruijn.hpp explains the identity and
// the symbols, and largest_root.hpp defines beta, mass and the Jacobi polynomials P_j.
//
// The basis here is
//
//   F_0' = w / beta,    F_(j+1) = E P_j  for j from 0 to s - 2,    E = t (1 - t) w / sqrt(mass).
//
// E is called the envelope. F_0 is the distribution function of a beta variate, and the other F_i
// are explicit and vanish at both ends, so no indefinite integral has to be found numerically.
//
// Taking the upper tail as 1 - cdf would lose every digit below 1e-16. Instead the small matrix
// G = A(1) - A(x) is integrated directly over [x, 1], and
//
//   log cdf(x) = log det(I - A(1)^-1 G) / 2
//
// is computed in a way that keeps its relative accuracy however small G is.
#include "distributions/de_bruijn.hpp"
#include "distributions/largest_root.hpp"
#include "distributions/special.hpp"
#include "quadrature/integrate.hpp"

namespace conftube {
namespace {

using de_bruijn::log_t_of;
using de_bruijn::t_of;
using de_bruijn::wedge;

// Far from their zeros the polynomials grow past the range of a double, so they are scaled down
// whenever they pass this. The factor is written out because 1 / 1e50 need not round to it.
constexpr double kRescaleAbove = 1e50;
constexpr double kRescaleFactor = 1e-50;

// When every F_i(1) - F_i(x) is below exp(-50), or 2e-22, their products are too small to change a
// digit of the tail, and the terms of first order are enough.
constexpr double kLogFirstOrderLimit = -50;

// The integrals over the tail end where the F_i have fallen by exp(-20). The integrands are
// products of two of them, so those have fallen by 4e-18.
constexpr double kLogFallToEnd = 20;

// The search for that end starts at a distance of v / 1024, and doubles it. It starts so close
// because at large sizes the whole tail is narrow beside v.
constexpr double kFirstSpanDivisor = 1024;

// The panels double in width, from a sixteenth of the whole span. The first is also at most 1 wide:
// with few degrees of freedom the span is long, but t itself changes on that scale.
constexpr double kFirstPanelDivisor = 16;
constexpr double kWidestFirstPanel = 1;

// If the absolute values in each row of M add up to less than this, I - M is diagonally dominant
// with a margin, and elimination needs no pivoting.
constexpr double kSmallMatrixNorm = 0.5;

// log det(I - m) for a small m. Gaussian elimination works on the deviations from I, so that they
// are never added to 1 and rounded away.
double log_determinant_near_identity(Matrix m) {
  double log_determinant = 0;
  for (Index j = 0; j < m.rows(); ++j) {
    const Index rest = m.rows() - 1 - j;
    log_determinant += std::log1p(-m(j, j));
    m.bottomRightCorner(rest, rest) += m.col(j).tail(rest) * m.row(j).tail(rest) / (1 - m(j, j));
  }
  return log_determinant;
}

// The polynomials P_0 to P_(s-2) at one point, in units of exp(log_scale).
struct Polynomials {
  Vector values;  // P_j
  Vector slopes;  // t (1 - t) dP_j/dt
  double log_scale = 0;
};

// The basis functions at the point x, in units of exp(log_scale). Each vector is padded with zeros
// to the order of A.
struct BasisAtPoint {
  Vector values;       // F_i(x), but with 0 for F_0, which is near 1 and so needs no scale
  Vector derivatives;  // dF_i/dv
  Vector remainders;   // F_i(1) - F_i(x)
  double log_scale;
};

}  // namespace

class LargestRoot::UpperTail {
 public:
  explicit UpperTail(const LargestRoot& distribution)
      : distribution_(distribution),
        polynomial_count_(distribution.s_ - 1),
        order_(de_bruijn::matrix_order(distribution.s_)),
        first_unit_(Vector::Unit(order_, 0)),
        border_(de_bruijn::border_vector(distribution.s_)) {}

  Point at(double root) const {
    const double v = std::log1p(root);
    // This is log(1 - F_0(x)).
    const double log_beta_tail = log_beta_sf(root, distribution_.a_ + 1, distribution_.b_ + 1);
    BasisAtPoint basis = basis_at(v, log_beta_tail);
    const double log_largest_remainder =
        basis.log_scale + std::log(basis.remainders.cwiseAbs().maxCoeff());
    if (log_largest_remainder < kLogFirstOrderLimit) return to_first_order(v, basis);
    return in_full(v, log_beta_tail, std::move(basis));
  }

 private:
  // Runs the three-term recurrence, and its derivative. `out` may be reused, to save allocations.
  void evaluate_polynomials(double v, Polynomials& out) const {
    const Vector& diagonal = distribution_.jacobi_diagonal_;
    const Vector& off_diagonal = distribution_.jacobi_off_diagonal_;
    const double t = t_of(v);
    Vector& values = out.values;
    Vector& slopes = out.slopes;
    values.setOnes(polynomial_count_);
    slopes.setZero(polynomial_count_);
    out.log_scale = 0;
    for (Index j = 1; j < polynomial_count_; ++j) {
      const double centered_t = t - diagonal(j - 1);
      // For j = 1 there is no P_(j-2). Its coefficient is then zero, and any valid index will do.
      const double coefficient = off_diagonal(j - 1);
      const Index two_back = std::max<Index>(j - 2, 0);
      values(j) = (centered_t * values(j - 1) - coefficient * values(two_back)) / off_diagonal(j);
      slopes(j) = (centered_t * slopes(j - 1) + values(j - 1) - coefficient * slopes(two_back)) /
                  off_diagonal(j);
      if (std::abs(values(j)) > kRescaleAbove) {
        values *= kRescaleFactor;
        slopes *= kRescaleFactor;
        out.log_scale += std::log(kRescaleAbove);
      }
    }
    slopes *= t * std::exp(-v);
  }

  // log E, from log w and log t.
  double log_envelope(double v, double log_w, double log_t) const {
    return log_w + log_t - v - distribution_.log_mass_ / 2;
  }
  double log_envelope(double v) const {
    const double log_t = log_t_of(v);
    return log_envelope(v, distribution_.log_weight(v, log_t), log_t);
  }

  BasisAtPoint basis_at(double v, double log_beta_tail) const {
    Polynomials polynomials;
    evaluate_polynomials(v, polynomials);
    const double t = t_of(v);
    const double one_minus_t = std::exp(-v);
    // This is t (1 - t) times the derivative of log E in t.
    const double envelope_slope = (distribution_.a_ + 1) * one_minus_t - (distribution_.b_ + 1) * t;

    BasisAtPoint basis;
    basis.log_scale = polynomials.log_scale + log_envelope(v);
    basis.values.setZero(order_);
    basis.values.segment(1, polynomial_count_) = polynomials.values;
    basis.derivatives.setZero(order_);
    basis.derivatives(0) =
        std::exp(distribution_.log_mass_ / 2 - distribution_.log_beta_ - polynomials.log_scale) / t;
    basis.derivatives.segment(1, polynomial_count_) =
        (envelope_slope * polynomials.values + polynomials.slopes) / t;
    basis.remainders = -basis.values;
    basis.remainders(0) = std::exp(log_beta_tail - basis.log_scale);
    return basis;
  }

  // Far out, F(x) is nearly the first unit vector, so G is nearly wedge(first unit - border,
  // remainders), and the tail is nearly trace(A(1)^-1 G) / 2. That is linear in the remainders, so
  // their scale can stay a logarithm. The density is the same expression in the derivatives.
  Point to_first_order(double v, const BasisAtPoint& basis) const {
    const auto log_half_trace = [&](const Vector& change) {
      return basis.log_scale +
             std::log(change.dot(distribution_.whole_inverse_ * (first_unit_ - border_)));
    };
    const double log_sf = log_half_trace(basis.remainders);
    return {.log_cdf = -std::exp(log_sf),
            .log_sf = log_sf,
            .log_pdf = log_half_trace(basis.derivatives) - v};
  }

  Point in_full(double v, double log_beta_tail, BasisAtPoint basis) const {
    const double scale = std::exp(basis.log_scale);
    basis.values *= scale;
    basis.derivatives *= scale;
    basis.remainders *= scale;
    const double beta_cdf = -std::expm1(log_beta_tail);  // F_0(x)

    // G is the integrals, the end terms of their integration by parts, and the border.
    const Matrix g = tail_integrals(tail_rule(v)) - beta_cdf * wedge(first_unit_, basis.values) -
                     wedge(border_, basis.remainders);

    // Solves A(x) X = dA/dv, which gives log det A(x) too.
    basis.values(0) = beta_cdf;
    const Solved solved =
        solve_square(distribution_.whole_ - g, wedge(basis.values - border_, basis.derivatives));

    // If G is not small, neither is the tail, and the plain ratio of determinants is accurate.
    const Matrix relative_g = distribution_.whole_inverse_ * g;
    const bool is_small = relative_g.cwiseAbs().rowwise().sum().maxCoeff() < kSmallMatrixNorm;
    const double log_cdf =
        is_small ? log_determinant_near_identity(relative_g) / 2
                 : (solved.log_determinant - distribution_.whole_log_determinant_) / 2;
    return {.log_cdf = log_cdf,
            .log_sf = de_bruijn::log_complement(log_cdf),
            .log_pdf = de_bruijn::log_density(log_cdf, solved.solution, v)};
  }

  // The logarithm of the largest |F_i| with i > 0.
  double log_largest_function(double v) const {
    Polynomials polynomials;
    evaluate_polynomials(v, polynomials);
    return log_envelope(v) + polynomials.log_scale +
           std::log(polynomials.values.cwiseAbs().maxCoeff());
  }

  // A quadrature rule from v to where the integrands have died away.
  Rule tail_rule(double v) const {
    const double log_at_end = log_largest_function(v) - kLogFallToEnd;
    double span = v / kFirstSpanDivisor;
    while (log_largest_function(v + span) > log_at_end) span *= 2;
    const double first_panel = std::min(kWidestFirstPanel, span / kFirstPanelDivisor);
    return panel_rule(doubling_breaks(v, v + span, first_panel));
  }

  // The integrals of F_i F_j' - F_i' F_j under a rule in v.
  //
  // For i, j > 0 the derivatives of the envelope cancel, which leaves the integral over v of
  // (E^2 / t) (value_i slope_j - slope_i value_j). The square root of that factor and of the node's
  // weight goes into both the values and the slopes, so all these sums are one matrix product.
  //
  // For i = 0, integration by parts leaves -2 F_0' F_j, and an end term that the caller adds.
  Matrix tail_integrals(const Rule& rule) const {
    const Index node_count = static_cast<Index>(rule.nodes.size());
    Matrix weighted_values(polynomial_count_, node_count);
    Matrix weighted_slopes(polynomial_count_, node_count);
    Vector first_row = Vector::Zero(polynomial_count_);
    Polynomials polynomials;
    for (Index i = 0; i < node_count; ++i) {
      const double v = rule.nodes[i];
      const double log_t = log_t_of(v);
      const double log_w = distribution_.log_weight(v, log_t);
      evaluate_polynomials(v, polynomials);
      const double log_scale = log_envelope(v, log_w, log_t) + polynomials.log_scale;
      const double factor = std::exp(log_scale + (std::log(rule.weights[i]) - log_t) / 2);
      weighted_values.col(i) = factor * polynomials.values;
      weighted_slopes.col(i) = factor * polynomials.slopes;
      // dF_0/dv is w exp(-v) / beta.
      first_row -= 2 * rule.weights[i] * std::exp(log_scale + log_w - distribution_.log_beta_ - v) *
                   polynomials.values;
    }
    Matrix half = Matrix::Zero(order_, order_);
    half.block(1, 1, polynomial_count_, polynomial_count_) =
        weighted_values * weighted_slopes.transpose();
    half.row(0).segment(1, polynomial_count_) = first_row.transpose();
    return half - half.transpose();
  }

  const LargestRoot& distribution_;
  Index polynomial_count_;  // s - 1
  Index order_;             // of A
  Vector first_unit_;       // (1, 0, ..., 0), which is F(1)
  Vector border_;           // see border_vector
};

LargestRoot::Point LargestRoot::upper_tail_at(double root) const {
  return UpperTail(*this).at(root);
}

}  // namespace conftube
