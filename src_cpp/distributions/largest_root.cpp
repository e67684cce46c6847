// By de Bruijn's (1955) identity, cdf(x)^2 = det A(x) / det A(1) with
//   A_ij(x) = integral over [0, x] of F_i F_j' - F_i' F_j,
// bordered by F_i(x) when s is odd. The F_i' are any basis of w times the polynomials of degree
// below s; each tail has its own, to keep A well conditioned.
// Integrals run over v = -log(1 - t) = log(1 + l), in which they have no singularity.
#include "distributions/largest_root.hpp"

#include <numbers>

#include "distributions/sizes.hpp"
#include "distributions/special.hpp"
#include "quadrature/integrate.hpp"
#include "quadrature/root.hpp"

namespace conftube {
namespace {

double t_of(double v) { return -std::expm1(-v); }
double log_t_of(double v) { return v < 0.7 ? std::log(t_of(v)) : std::log1p(-std::exp(-v)); }
double log_complement(double log_p) { return log_t_of(-log_p); }

// log det(I - m) for a small m, by elimination on the deviations from I, so that no 1 swamps them.
double log_determinant_near_one(Matrix m) {
  double sum = 0;
  for (Index j = 0, rest = m.rows() - 1; rest >= 0; ++j, --rest) {
    sum += std::log1p(-m(j, j));
    m.bottomRightCorner(rest, rest) += m.col(j).tail(rest) * m.row(j).tail(rest) / (1 - m(j, j));
  }
  return sum;
}

// The skew matrix u v' - v u'.
Matrix wedge(const Vector& u, const Vector& v) { return u * v.transpose() - v * u.transpose(); }

}  // namespace

// For the upper tail: F_0' = w / beta and F_(j+1) = t (1 - t) w P_j / sqrt(mass), with Jacobi's
// polynomials P_0 = 1, ..., P_(s-2). Every antiderivative is then in closed form.
struct LargestRoot::Basis {
  const LargestRoot& law;

  Index size() const { return law.s_ - 1; }
  Index order() const { return law.s_ + law.s_ % 2; }

  // P_j and t (1 - t) P_j', both divided by the exponential of the returned number.
  double evaluate(double v, Vector& value, Vector& slope) const {
    const double x = t_of(v);
    double log_scale = 0;
    value.setOnes(size()), slope.setZero(size());
    for (Index j = 1; j < size(); ++j) {
      const double gap = x - law.centers_(j - 1), back = j > 1 ? law.links_(j - 1) : 0;
      const Index before = std::max<Index>(j - 2, 0);
      value(j) = (gap * value(j - 1) - back * value(before)) / law.links_(j);
      slope(j) = (gap * slope(j - 1) + value(j - 1) - back * slope(before)) / law.links_(j);
      if (std::abs(value(j)) > 1e50) value *= 1e-50, slope *= 1e-50, log_scale += std::log(1e50);
    }
    slope *= x * std::exp(-v);
    return log_scale;
  }

  // The logarithm of t (1 - t) w / sqrt(mass).
  double log_envelope(double v) const {
    return law.log_weight(v) + log_t_of(v) - v - law.log_mass_ / 2;
  }

  // The integrals in A over a rule, with F_0 F_j' integrated by parts and its end terms left out.
  Matrix integrals(const Rule& rule) const {
    const Index count = static_cast<Index>(rule.nodes.size());
    Matrix values(size(), count), slopes(size(), count);
    Vector value, slope, first = Vector::Zero(size());
    for (Index i = 0; i < count; ++i) {
      const double v = rule.nodes[i], log_w = law.log_weight(v), log_t = log_t_of(v);
      const double log_f = log_w + log_t - v - law.log_mass_ / 2 + evaluate(v, value, slope);
      const double scale = std::exp(log_f + (std::log(rule.weights[i]) - log_t) / 2);
      values.col(i) = scale * value, slopes.col(i) = scale * slope;
      first -= 2 * rule.weights[i] * std::exp(log_f + log_w - law.log_beta_ - v) * value;
    }
    Matrix half = Matrix::Zero(order(), order());
    half.block(1, 1, size(), size()) = values * slopes.transpose();
    half.row(0).segment(1, size()) = first.transpose();
    return half - half.transpose();
  }

  // F_i, and its derivative in v, at one point, divided by exp(log_scale). Both are padded to the
  // order of A, and F_0 itself is left as zero.
  struct Edge {
    Vector value, rate;
    double log_scale;
  };
  Edge edge(double v) const {
    Vector value, slope;
    Edge at{Vector::Zero(order()), Vector::Zero(order()), evaluate(v, value, slope)};
    const double t = t_of(v), rest = std::exp(-v);
    at.value.segment(1, size()) = value;
    at.rate.segment(1, size()) = (((law.a_ + 1) * rest - (law.b_ + 1) * t) * value + slope) / t;
    at.rate(0) = std::exp(law.log_mass_ / 2 - law.log_beta_ - at.log_scale) / t;
    at.log_scale += log_envelope(v);
    return at;
  }

  // The border of A is -wedge(border(), F).
  Vector border() const {
    Vector unit_vector = Vector::Zero(order());
    if (law.s_ % 2) unit_vector(law.s_) = 1;
    return unit_vector;
  }
};

LargestRoot::LargestRoot(int p, int m, double n)
    : s_(std::min(p, m)), a_((std::abs(static_cast<double>(p) - m) - 1) / 2), b_((n - p - 1) / 2) {
  require_pencil_sizes(p, m, n);
  require(s_ <= kMostRoots,
          "The exact law of the largest root is checked only up to min(p, m) = ", kMostRoots,
          "; got ", s_, ". Simulate it instead.");
  const double A = 2 * a_ + 1, B = 2 * b_ + 1;
  log_beta_ = log_beta(a_ + 1, b_ + 1), log_mass_ = log_beta(A + 1, B + 1);
  // Jacobi's recurrence on [0, 1], as sums and products of positive terms.
  centers_.resize(s_), links_.setZero(s_);
  Matrix recurrence = Matrix::Zero(s_, s_);
  double odd = (A + 1) / (A + B + 2);
  recurrence(0, 0) = centers_(0) = odd;
  for (int j = 1; j < s_; ++j) {
    const double sum = 2 * j + A + B, even = j * (j + B) / (sum * (sum + 1));
    recurrence(j, j - 1) = links_(j) = std::sqrt(odd * even);
    odd = (j + A + 1) * (j + A + B + 1) / ((sum + 1) * (sum + 2));
    recurrence(j, j) = centers_(j) = odd + even;
  }
  const double last_zero = symmetric_spectrum(recurrence, false).values(s_ - 1);
  split_ = last_zero / std::max(1 - last_zero, 1e-15);

  const int order = s_ + s_ % 2;
  Matrix half = Matrix::Zero(order, order);
  if (s_ > 1) half(0, 1) = -2 * std::exp(log_mass_ / 2 - log_beta_);
  for (int j = 1; j + 1 < s_; ++j) half(j, j + 1) = (A + B + 2 * j) * links_(j);
  if (s_ % 2) half(0, s_) = 1;
  whole_ = half - half.transpose();
  const Solved solved = solve_square(whole_, Matrix::Identity(order, order));
  whole_inverse_ = solved.solution, log_determinant_ = solved.log_determinant;
}

double LargestRoot::log_weight(double v) const { return a_ * log_t_of(v) - b_ * v; }

// Integrates G = A(1) - A(x) over the tail directly: 1 - cdf would lose every digit below 1e-16.
LargestRoot::Point LargestRoot::above_split(double root) const {
  const Basis basis{*this};
  const double v = std::log1p(root), log_tail = log_beta_sf(root, a_ + 1, b_ + 1);
  Basis::Edge edge = basis.edge(v);
  const Vector first = Vector::Unit(basis.order(), 0), border = basis.border();
  Vector lost = -edge.value;  // F_i(1) - F_i(x)
  lost(0) = std::exp(log_tail - edge.log_scale);

  if (edge.log_scale + std::log(lost.cwiseAbs().maxCoeff()) < -50) {
    // To first order in the tiny F_i, which can stay on the logarithmic scale.
    const auto log_half_trace = [&](const Vector& change) {
      return edge.log_scale + std::log(change.dot(whole_inverse_ * (first - border)));
    };
    const double log_sf = log_half_trace(lost);
    return {-std::exp(log_sf), log_sf, log_half_trace(edge.rate) - v};
  }

  const auto log_height = [&](double at) {
    Vector value, slope;
    const double log_scale = basis.evaluate(at, value, slope);
    return basis.log_envelope(at) + log_scale + std::log(value.cwiseAbs().maxCoeff());
  };
  const double start = log_height(v);
  double span = v / 1024;
  while (log_height(v + span) > start - 20) span *= 2;  // the integrands fall as its square

  const double scale = std::exp(edge.log_scale), kept = -std::expm1(log_tail);
  lost *= scale, edge.value *= scale, edge.rate *= scale;
  const Matrix tail =
      basis.integrals(panel_rule(doubling_breaks(v, v + span, std::min(1.0, span / 16)))) -
      kept * wedge(first, edge.value) - wedge(border, lost);
  edge.value(0) = kept;
  const Solved rate = solve_square(whole_ - tail, wedge(edge.value - border, edge.rate));
  const Matrix share = whole_inverse_ * tail;
  const double log_cdf = share.cwiseAbs().rowwise().sum().maxCoeff() < 0.5
                             ? log_determinant_near_one(share) / 2
                             : (rate.log_determinant - log_determinant_) / 2;
  return {log_cdf, log_complement(log_cdf), log_cdf + std::log(rate.solution.trace() / 2) - v};
}

// Here F_i' = w P_i, with polynomials that are orthonormal on [0, x] alone. Those of [0, 1], and
// any basis with closed antiderivatives, become dependent as x falls.
LargestRoot::Point LargestRoot::below_split(double root) const {
  const double v = std::log1p(root), x = t_of(v);
  // The logarithm of t (1 - t) w^2 dt / dv, which is concave.
  const auto log_measure = [&](double at) {
    return (2 * a_ + 1) * log_t_of(at) - (2 * b_ + 2) * at;
  };
  const double peak = std::min(v, std::log1p((2 * a_ + 1) / (2 * b_ + 2)));
  const double top = peak > 0 ? log_measure(peak) : 0;
  double low = 0;  // below this not even the polynomial of highest degree has mass
  for (double gap = peak / 4096; gap < peak && low == 0; gap *= 1.3)
    if (log_measure(peak - gap) < top - 90 - 5 * s_) low = peak - gap;

  // Nodes crowd at both ends, as the zeros of the polynomials do.
  std::vector<double> breaks(10 + s_);
  for (std::size_t i = 0; i < breaks.size(); ++i)
    breaks[i] = std::numbers::pi / 2 * i / (breaks.size() - 1);
  Rule rule = panel_rule(breaks);
  const Index count = static_cast<Index>(rule.nodes.size());
  Vector positions(count), steps(count), current(count), previous = Vector::Zero(count);
  for (Index i = 0; i < count; ++i) {
    const double angle = rule.nodes[i];
    rule.nodes[i] = low + (v - low) * std::pow(std::sin(angle), 2);
    rule.weights[i] *= (v - low) * std::sin(2 * angle);
    positions(i) = t_of(rule.nodes[i]) / x;
    steps(i) = std::sqrt(rule.weights[i] / x / positions(i));
    current(i) = std::sqrt(rule.weights[i] / v) * std::exp((log_measure(rule.nodes[i]) - top) / 2);
  }

  // Stieltjes' procedure. Both bases are triangular in the powers of t, so the determinant of the
  // change between them, `log_change`, is a product of ratios of leading coefficients.
  const double log_mass = top + std::log(v) + std::log(current.squaredNorm());
  const Index order = whole_.rows();
  current.normalize();
  Matrix parts = Matrix::Zero(count, order);  // of the integral of each F_i'
  Vector rate = Vector::Zero(order);          // F_i' at x, with respect to v
  rate(0) = std::exp(log_weight(v) - v - log_mass / 2);
  double log_change = log_mass / 2 - log_beta_, log_lead = (log_mass - log_mass_) / 2, link = 0;
  for (int j = 0;; ++j) {
    parts.col(j) = current.cwiseProduct(steps);
    if (j + 1 == s_) break;
    Vector next = positions.cwiseProduct(current) - link * previous;
    const double center = next.dot(current), back = j > 0 ? link * rate(j - 1) : 0;
    next -= center * current;
    link = next.norm();
    rate(j + 1) = ((1 - center) * rate(j) - back) / link;
    previous = current, current = next / link;
    log_lead += std::log(x) + std::log(link);
    log_change += log_lead + std::log(a_ + b_ + 2 + j);
    log_lead -= std::log(links_(j + 1));
  }

  const Vector ends = parts.colwise().sum(), border = Basis{*this}.border();
  const Matrix half = running_integrals(parts).transpose() * parts;
  const Solved solved =
      solve_square(half - half.transpose() - wedge(border, ends), wedge(ends - border, rate));
  const double log_cdf = log_change + (solved.log_determinant - log_determinant_) / 2;
  return {log_cdf, log_complement(log_cdf), log_cdf + std::log(solved.solution.trace() / 2) - v};
}

LargestRoot::Point LargestRoot::at(double root) const {
  if (std::isnan(root)) return {NAN, NAN, NAN};
  if (root < 1e-300) return {-HUGE_VAL, 0, -HUGE_VAL};
  if (std::isinf(root)) return {0, -HUGE_VAL, -HUGE_VAL};
  if (s_ == 1) {
    const double v = std::log1p(root);
    const bool low = root < split_;
    const double log_tail =
        low ? log_beta_sf(1 / root, b_ + 1, a_ + 1) : log_beta_sf(root, a_ + 1, b_ + 1);
    const double log_rest = log_complement(log_tail);
    return {low ? log_tail : log_rest, low ? log_rest : log_tail,
            log_weight(v) - 2 * v - log_beta_};
  }
  return root < split_ ? below_split(root) : above_split(root);
}

double LargestRoot::quantile(double probability, bool upper) const {
  require(probability >= 0 && probability <= 1, "A probability must lie between 0 and 1; got ",
          probability, ".");
  if (probability > 0.5) probability = 1 - probability, upper = !upper;
  if (probability == 0) return upper ? HUGE_VAL : 0;
  const double target = std::log(probability);
  return positive_root(
      [&](double root) { return upper ? target - at(root).log_sf : at(root).log_cdf - target; },
      split_);
}

}  // namespace conftube
