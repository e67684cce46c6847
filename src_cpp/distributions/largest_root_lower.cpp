// The distribution of the largest root below its median. de_bruijn.hpp explains the identity and
// the symbols.
//
// Polynomials that are orthogonal on [0, 1] become nearly dependent on a short interval [0, x], and
// so does the basis of the upper tail. The basis here is therefore made afresh for each x:
//
//   F_j' = w R_j  for j from 0 to s - 1,
//
// where the polynomials R_j are orthonormal on [0, x] alone, under the weight t (1 - t) w^2. That
// weight, as a density in v, is called the measure. There are four steps.
// 1. A quadrature rule is laid over the part of [0, x] in which the measure has mass.
// 2. Stieltjes' procedure gives the R_j at its nodes: each is t times the one before, made
//    orthogonal to the two before it, and scaled to length 1.
// 3. The F_j and A(x) are found by numerical integration.
// 4. A(1) is known only in the upper basis, so det A(x) is converted to that basis.
#include <numbers>

#include "distributions/de_bruijn.hpp"
#include "distributions/largest_root.hpp"
#include "quadrature/integrate.hpp"

namespace conftube {
namespace {

using de_bruijn::log_t_of;
using de_bruijn::t_of;
using de_bruijn::wedge;

// The rule leaves out the range where the measure is below exp(-90 - 5 s) of its peak. The F_j'
// fall as its square root, and exp(-45) is well below rounding. A polynomial of higher degree has
// mass further out, which the second part allows for. Keeping more would spread the nodes thinner.
constexpr double kLogNegligibleMeasure = 90;
constexpr double kLogAllowancePerRoot = 5;

// The search for that place starts very near the peak, which is sharp at large sizes, and moves out
// by a factor at a time. The factor is modest, so that the range is little longer than it need be.
constexpr double kFirstDistanceDivisor = 4096;
constexpr double kDistanceGrowth = 1.3;

// The rule has this many panels for the shape of the measure, and one more for each root, since
// each degree gives the polynomials one more zero.
constexpr int kBasePanels = 9;

// What Stieltjes' procedure needs at each node of the rule. The ratios to x and to v keep these of
// ordinary size when x is tiny.
struct Nodes {
  Vector positions;     // t / x, which is the variable of the polynomials
  Vector root_weights;  // sqrt(the node's weight * measure), scaled to length 1
  Vector to_parts;      // takes root_weights * R_j to the node's weight times dF_j/dv
  double log_mass;      // the logarithm of the measure's integral over [0, x]
};

// The basis functions. The first two members are padded with zeros to the order of A.
struct Basis {
  Matrix parts;        // column j holds each node's weight times dF_j/dv there
  Vector derivatives;  // dF_j/dv at x
  Vector norms;        // entry j is the length by which R_(j+1) was divided
};

}  // namespace

class LargestRoot::LowerTail {
 public:
  LowerTail(const LargestRoot& distribution, double root)
      : distribution_(distribution), v_(std::log1p(root)), x_(t_of(v_)) {}

  Point evaluate() const {
    const Nodes nodes = make_nodes();
    const Basis basis = make_basis(nodes);

    const Vector values = basis.parts.colwise().sum();  // F_j(x)
    const Vector border = de_bruijn::border_vector(distribution_.s_);
    const Matrix half = running_integrals(basis.parts).transpose() * basis.parts;  // of F_i F_j'
    // Solves A(x) X = dA/dv, which gives log det A(x) too.
    const Solved solved = solve_square(half - half.transpose() - wedge(border, values),
                                       wedge(values - border, basis.derivatives));

    const double log_cdf = log_change_of_basis(nodes.log_mass, basis.norms) +
                           (solved.log_determinant - distribution_.whole_log_determinant_) / 2;
    return {.log_cdf = log_cdf,
            .log_sf = de_bruijn::log_complement(log_cdf),
            .log_pdf = de_bruijn::log_density(log_cdf, solved.solution, v_)};
  }

 private:
  // The logarithm of t (1 - t) w^2 dt/dv. It is concave in v, so it has a single peak.
  double log_measure(double v) const {
    return (2 * distribution_.a_ + 1) * log_t_of(v) - (2 * distribution_.b_ + 2) * v;
  }

  // The v at which the measure is largest on [0, x].
  double peak_of_measure() const {
    return std::min(v_, std::log1p((2 * distribution_.a_ + 1) / (2 * distribution_.b_ + 2)));
  }

  // The v below which not even the polynomial of the highest degree has mass.
  double start_of_range(double peak, double log_peak_height) const {
    const double log_negligible =
        log_peak_height - kLogNegligibleMeasure - kLogAllowancePerRoot * distribution_.s_;
    double distance = peak / kFirstDistanceDivisor;
    while (distance < peak) {
      if (log_measure(peak - distance) < log_negligible) return peak - distance;
      distance *= kDistanceGrowth;
    }
    return 0;
  }

  // A rule for [start, v_]. It substitutes v = start + (v_ - start) sin^2(angle), and has equal
  // panels in the angle. So its nodes crowd at both ends, as the zeros of the polynomials do, and
  // the half-integer power of t in w becomes smooth at 0.
  Rule make_rule(double start) const {
    const int panels = kBasePanels + distribution_.s_;
    std::vector<double> breaks(panels + 1);
    for (int i = 0; i <= panels; ++i) breaks[i] = std::numbers::pi / 2 * i / panels;
    Rule rule = panel_rule(breaks);
    for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
      const double angle = rule.nodes[i];
      rule.nodes[i] = start + (v_ - start) * std::pow(std::sin(angle), 2);
      rule.weights[i] *= (v_ - start) * std::sin(2 * angle);
    }
    return rule;
  }

  Nodes make_nodes() const {
    const double peak = peak_of_measure();
    // The peak is at 0 only when p = m. The measure is then 1 there, but its formula gives NaN.
    const double log_peak_height = peak > 0 ? log_measure(peak) : 0;
    const Rule rule = make_rule(start_of_range(peak, log_peak_height));

    const Index count = static_cast<Index>(rule.nodes.size());
    Nodes nodes;
    nodes.positions.resize(count);
    nodes.root_weights.resize(count);
    nodes.to_parts.resize(count);
    for (Index i = 0; i < count; ++i) {
      const double v = rule.nodes[i];
      const double weight = rule.weights[i];
      nodes.positions(i) = t_of(v) / x_;
      nodes.to_parts(i) = std::sqrt(weight / x_ / nodes.positions(i));
      nodes.root_weights(i) =
          std::sqrt(weight / v_) * std::exp((log_measure(v) - log_peak_height) / 2);
    }
    nodes.log_mass = log_peak_height + std::log(v_) + std::log(nodes.root_weights.squaredNorm());
    nodes.root_weights.normalize();
    return nodes;
  }

  // Stieltjes' procedure. A polynomial is held as its values at the nodes times root_weights, so
  // the inner product of two polynomials is a plain dot product. The same recurrence, at the
  // position t / x = 1, gives the derivatives at x.
  Basis make_basis(const Nodes& nodes) const {
    const int s = distribution_.s_;
    const Index count = nodes.positions.size();
    const Index order = de_bruijn::matrix_order(s);
    Basis basis{Matrix::Zero(count, order), Vector::Zero(order), Vector(s - 1)};

    Vector previous = Vector::Zero(count);
    Vector current = nodes.root_weights;
    double norm = 0;  // by which `current` was divided; also its coefficient on `previous`
    basis.parts.col(0) = current.cwiseProduct(nodes.to_parts);
    const double log_w = distribution_.log_weight(v_, de_bruijn::log_t_of(v_));
    basis.derivatives(0) = std::exp(log_w - v_ - nodes.log_mass / 2);
    for (int j = 0; j + 1 < s; ++j) {
      Vector next = nodes.positions.cwiseProduct(current) - norm * previous;
      const double center = next.dot(current);
      next -= center * current;
      const double from_previous = j > 0 ? norm * basis.derivatives(j - 1) : 0;

      norm = next.norm();
      previous = current;
      current = next / norm;
      basis.norms(j) = norm;
      basis.parts.col(j + 1) = current.cwiseProduct(nodes.to_parts);
      basis.derivatives(j + 1) = ((1 - center) * basis.derivatives(j) - from_previous) / norm;
    }
    return basis;
  }

  // log |det T|, where T takes this basis to the upper one. A becomes T A T', so the cdf, which is
  // the root of its determinant, gains the factor |det T|.
  //
  // In both bases F_j' is w times a polynomial of degree j. So T is triangular, and its diagonal
  // holds the ratios of their leading coefficients. In the upper basis that coefficient is 1 / beta
  // for F_0', and -(a + b + 2 + j) times that of P_j / sqrt(mass) for F_(j+1)'. Each step of either
  // recurrence divides the leading coefficient by a known number.
  double log_change_of_basis(double log_lower_mass, const Vector& norms) const {
    double log_determinant = log_lower_mass / 2 - distribution_.log_beta_;
    // This starts as the log ratio of the leading coefficients of P_0 / sqrt(mass) and of R_0.
    double log_ratio = (log_lower_mass - distribution_.log_mass_) / 2;
    for (int j = 0; j < norms.size(); ++j) {
      log_ratio += std::log(x_) + std::log(norms(j));  // from R_j to R_(j+1)
      log_determinant += log_ratio + std::log(distribution_.a_ + distribution_.b_ + 2 + j);
      log_ratio -= std::log(distribution_.jacobi_off_diagonal_(j + 1));  // from P_j to P_(j+1)
    }
    return log_determinant;
  }

  const LargestRoot& distribution_;
  double v_;  // the point at which the distribution is wanted, on the scale of v
  double x_;  // and on the scale of t
};

LargestRoot::Point LargestRoot::lower_tail_at(double root) const {
  return LowerTail(*this, root).evaluate();
}

}  // namespace conftube
