// The distribution of the largest root: what is worked out once for given sizes, the choice between
// the methods for the two tails, and the quantiles. de_bruijn.hpp explains the method.
#include "distributions/largest_root.hpp"

#include "distributions/de_bruijn.hpp"
#include "distributions/sizes.hpp"
#include "distributions/special.hpp"
#include "quadrature/root.hpp"

namespace conftube {
namespace {

using de_bruijn::log_complement;

// A root below this is treated as zero. The methods divide by it, and would overflow.
constexpr double kSmallestRoot = 1e-300;

// A t that rounds to 1 is moved this far below 1, so that its root t / (1 - t) is finite.
constexpr double kLeastGapBelowOne = 1e-15;

}  // namespace

LargestRoot::LargestRoot(int p, int m, double n)
    : s_(std::min(p, m)), a_((std::abs(static_cast<double>(p) - m) - 1) / 2), b_((n - p - 1) / 2) {
  require_pencil_sizes(p, m, n);
  require(s_ <= kMostRoots,
          "The exact law of the largest root is checked only up to min(p, m) = ", kMostRoots,
          "; got ", s_, ". Simulate it instead.");
  log_beta_ = log_beta(a_ + 1, b_ + 1);
  log_mass_ = log_beta((2 * a_ + 1) + 1, (2 * b_ + 1) + 1);
  set_jacobi_recurrence();
  set_crossover();
  set_whole_matrix();
}

// The weight of the polynomials is t (1 - t) w^2 = t^A (1 - t)^B. For any weight on [0, 1] there
// are positive numbers z_1, z_2, ... with
//   diagonal(j) = z_(2j) + z_(2j+1),    off_diagonal(j)^2 = z_(2j-1) z_(2j).
// Unlike the usual formulas for [-1, 1], these subtract nothing, so they stay accurate when B is
// huge and all the mass lies near 0.
void LargestRoot::set_jacobi_recurrence() {
  const double A = 2 * a_ + 1;
  const double B = 2 * b_ + 1;
  jacobi_diagonal_.resize(s_);
  jacobi_off_diagonal_.setZero(s_);
  double z_odd = (A + 1) / (A + B + 2);
  jacobi_diagonal_(0) = z_odd;
  for (int j = 1; j < s_; ++j) {
    const double sum = 2 * j + A + B;
    const double z_even = j * (j + B) / (sum * (sum + 1));
    jacobi_off_diagonal_(j) = std::sqrt(z_odd * z_even);
    z_odd = (j + A + 1) * (j + A + B + 1) / ((sum + 1) * (sum + 2));
    jacobi_diagonal_(j) = z_odd + z_even;
  }
}

// The roots t repel each other much as the zeros of P_s do, so the largest zero lies near the
// median of the largest t. The zeros are the eigenvalues of the recurrence's tridiagonal matrix.
void LargestRoot::set_crossover() {
  Matrix recurrence = Matrix::Zero(s_, s_);
  for (int j = 0; j < s_; ++j) {
    recurrence(j, j) = jacobi_diagonal_(j);
    if (j > 0) recurrence(j, j - 1) = jacobi_off_diagonal_(j);
  }
  const double largest_zero = symmetric_spectrum(recurrence, false).values(s_ - 1);
  crossover_ = largest_zero / std::max(1 - largest_zero, kLeastGapBelowOne);
}

// In the basis of largest_root_upper.cpp, orthogonality leaves A(1) with entries only beside its
// diagonal and in the border, and those have closed forms.
void LargestRoot::set_whole_matrix() {
  const double A = 2 * a_ + 1;
  const double B = 2 * b_ + 1;
  const Index order = de_bruijn::matrix_order(s_);
  Matrix upper_half = Matrix::Zero(order, order);
  if (s_ > 1) upper_half(0, 1) = -2 * std::exp(log_mass_ / 2 - log_beta_);
  for (int j = 1; j + 1 < s_; ++j) {
    upper_half(j, j + 1) = (A + B + 2 * j) * jacobi_off_diagonal_(j);
  }
  // The border holds the F_i(1), which are 1 for i = 0 and otherwise 0.
  if (s_ % 2 == 1) upper_half(0, s_) = 1;
  whole_ = upper_half - upper_half.transpose();

  const Solved inverse = solve_square(whole_, Matrix::Identity(order, order));
  whole_inverse_ = inverse.solution;
  whole_log_determinant_ = inverse.log_determinant;
}

// With one root, t has the distribution Beta(a + 1, b + 1). The smaller tail is computed directly,
// and the larger one from it.
LargestRoot::Point LargestRoot::single_root_at(double root) const {
  const double v = std::log1p(root);
  const double log_pdf = log_weight(v, de_bruijn::log_t_of(v)) - 2 * v - log_beta_;
  if (root < crossover_) {
    const double log_cdf = log_beta_sf(1 / root, b_ + 1, a_ + 1);
    return {.log_cdf = log_cdf, .log_sf = log_complement(log_cdf), .log_pdf = log_pdf};
  }
  const double log_sf = log_beta_sf(root, a_ + 1, b_ + 1);
  return {.log_cdf = log_complement(log_sf), .log_sf = log_sf, .log_pdf = log_pdf};
}

LargestRoot::Point LargestRoot::at(double root) const {
  if (std::isnan(root)) return {.log_cdf = NAN, .log_sf = NAN, .log_pdf = NAN};
  if (root < kSmallestRoot) return {.log_cdf = -HUGE_VAL, .log_sf = 0, .log_pdf = -HUGE_VAL};
  if (std::isinf(root)) return {.log_cdf = 0, .log_sf = -HUGE_VAL, .log_pdf = -HUGE_VAL};
  if (s_ == 1) return single_root_at(root);
  return root < crossover_ ? lower_tail_at(root) : upper_tail_at(root);
}

// The root that has `probability` above it if `upper` is set, and otherwise below it.
double LargestRoot::quantile(double probability, bool upper) const {
  require(probability >= 0 && probability <= 1, "A probability must lie between 0 and 1; got ",
          probability, ".");
  // The search uses the smaller tail, whose logarithm is the more sensitive to the root.
  if (probability > 0.5) {
    probability = 1 - probability;
    upper = !upper;
  }
  if (probability == 0) return upper ? HUGE_VAL : 0;
  const double log_target = std::log(probability);
  const auto log_excess = [&](double root) {
    const Point point = at(root);
    return upper ? log_target - point.log_sf : point.log_cdf - log_target;
  };
  return positive_root(log_excess, crossover_);
}

}  // namespace conftube
