// The tail probability of Y = -log(Wilks' statistic), by inverting its moment generating function.
//
// The transform. Wilks' statistic is a product of p independent Beta(alpha_i, m / 2) variates,
// where the alpha_i run in half steps from (n - p + 1) / 2 to n / 2. So M(z) = E exp(z Y) is the
// product over i of
//
//   gamma(alpha_i - z) / gamma(alpha_i + m / 2 - z),  divided by its value at z = 0.
//
// Its poles lie on the real axis, from the smallest alpha_i on. K(z) = log M(z) is the cumulant
// generating function.
//
// The inversion. P(Y > y) is 1 / (2 pi i) times the integral of M(z) exp(-z y) / z along any upward
// contour that crosses the real axis between 0 and the first pole. If the contour crosses to the
// left of 0 instead, it misses the residue 1 at z = 0, and gives P(Y > y) - 1. The two halves of
// the contour are mirror images, so the integral is 1 / pi times the imaginary part of the upper
// half's.
//
// The contour crosses at a saddle point, where the integrand is least along the real axis and
// greatest along the contour. The integrand is then of about the size of the answer, so little
// cancels and a far tail keeps its relative accuracy. From there the contour is a straight ray.
#include "distributions/wilks.hpp"

#include <algorithm>
#include <complex>
#include <limits>
#include <numbers>
#include <vector>

#include "distributions/sizes.hpp"
#include "distributions/special.hpp"
#include "quadrature/integrate.hpp"
#include "quadrature/root.hpp"

namespace conftube {
namespace {

using Complex = std::complex<double>;

// Near zero, P(Y < y) is of the order of (n y)^(p m / 2). So when n y is below this, the upper tail
// is 1 to rounding.
constexpr double kNegligibleScaledStatistic = 1e-20;

// The tail falls as exp(-y * first pole), times a power of y. When y * first pole is beyond this,
// the tail underflows at any size, and the saddle point could hardly be told from the pole.
constexpr double kHopelessExponent = 1e12;

// The angle between the ray and the real axis. On a vertical ray exp(-z y) would oscillate for
// ever, so the ray leans to the right, where it decays. At pi / 4 or less, the integrand would no
// longer fall away from the saddle point. This is midway between those two.
constexpr double kRayAngle = 3 * std::numbers::pi / 8;

// Distance along the ray is measured in widths of the integrand's peak. The ray is first taken this
// far, and then doubled until the part beyond it is below rounding.
constexpr double kFirstRayLength = 8;
constexpr double kNegligibleRemainder = 1e-17;

// The relative error asked of the integral. The quadrature's estimate of its error is cautious, so
// the true error is smaller.
constexpr double kIntegralTolerance = 1e-11;

// Beyond this |z|, the first term that log_half_step_ratio leaves out of its series is below 1e-16.
constexpr double kAsymptoticFrom = 30;

// log(1 + z), without the loss of digits for a small z.
Complex log_one_plus(Complex z) {
  // For |z| > 1/2, adding 1 loses nothing that matters. std::norm is the square of |z|.
  constexpr double kLargeSquaredSize = 0.25;
  if (std::norm(z) > kLargeSquaredSize) return std::log(1.0 + z);
  return {std::log1p(2 * z.real() + std::norm(z)) / 2, std::atan2(z.imag(), 1 + z.real())};
}

// log(gamma(z) / gamma(z + 1/2)), away from the negative real axis. The recurrence of the gamma
// function moves z outwards, to where the difference of the two Stirling series is accurate.
Complex log_half_step_ratio(Complex z) {
  Complex from_recurrence = 0;
  while (std::abs(z) < kAsymptoticFrom) {
    from_recurrence += log_one_plus(0.5 / z);
    z += 1;
  }
  const Complex r = 1.0 / (z * z);
  return from_recurrence - std::log(z) / 2.0 +
         (1.0 / 8 - r * (1.0 / 192 - r * (1.0 / 640 - r * (17.0 / 14336)))) / z;
}

// K(z). A ratio of gamma functions whose arguments differ by a whole number is a product of factors
// 1 / (1 - z / pole). So K is a sum of logarithms, and needs gamma functions only for one ratio
// over half a step, which is left when p and m are both odd.
class CumulantFunction {
 public:
  CumulantFunction(int p, int m, double n) : first_pole_((n - p + 1) / 2), pole_orders_(p + m) {
    // The whole steps in m / 2 give variate i the poles alpha_i, alpha_i + 1, and so on.
    for (int i = 0; i < p; ++i) {
      for (int j = 0; j < m / 2; ++j) ++pole_orders_[i + 2 * j];
    }
    if (m % 2 == 0) return;
    // Each variate has half a step left. Those of two neighbours join into one more whole step.
    for (int i = 0; i < p / 2; ++i) ++pole_orders_[m - 1 + 2 * i];
    has_half_step_ = p % 2 == 1;
    half_step_start_ = first_pole_ + (m + p - 2) / 2.0;
  }

  double first_pole() const { return first_pole_; }

  Complex operator()(Complex z) const {
    Complex sum = 0;
    if (has_half_step_) {
      sum = log_half_step_ratio(half_step_start_ - z) - log_half_step_ratio(half_step_start_);
    }
    for (std::size_t i = 0; i < pole_orders_.size(); ++i) {
      if (pole_orders_[i] != 0) sum -= pole_orders_[i] * log_one_plus(-z / pole(i));
    }
    return sum;
  }

  // K'(z) for order 1, or K''(z) for order 2, on the real axis. The half step is counted as half a
  // pole. That is close enough, since these only place the contour, and any contour is exact.
  double rough_derivative(double z, int order) const {
    double sum = has_half_step_ ? 0.5 / std::pow(half_step_start_ - z, order) : 0;
    for (std::size_t i = 0; i < pole_orders_.size(); ++i) {
      sum += pole_orders_[i] / std::pow(pole(i) - z, order);
    }
    return sum;
  }

 private:
  double pole(std::size_t i) const { return first_pole_ + i / 2.0; }

  double first_pole_;
  std::vector<double> pole_orders_;  // how many factors have pole(i) as their pole; may be 0
  bool has_half_step_ = false;
  double half_step_start_ = 0;  // the c of that ratio, gamma(c - z) / gamma(c + 1/2 - z)
};

// The real z at which log|M(z) exp(-z y) / z| has slope zero. There is one between 0 and the first
// pole, which is returned if `right_of_zero` is set, and one to the left of 0.
double saddle_point(const CumulantFunction& cumulant, double y, bool right_of_zero) {
  // The root finder searches over all positive u, which this maps to the wanted interval.
  const double pole = cumulant.first_pole();
  const auto z_at = [&](double u) { return right_of_zero ? pole * u / (1 + u) : -pole / u; };
  const auto slope = [&](double u) {
    const double z = z_at(u);
    return cumulant.rough_derivative(z, 1) - 1 / z - y;
  };
  return z_at(positive_root(slope, 1));
}

// The inversion integral, along the contour through `saddle`.
double contour_integral(const CumulantFunction& cumulant, double y, double saddle) {
  // Near the saddle point the integrand is like a normal density with this standard deviation.
  const double width = 1 / std::sqrt(cumulant.rough_derivative(saddle, 2) + 1 / (saddle * saddle));
  const Complex direction = std::polar(width, kRayAngle);

  // The factor M(saddle) exp(-saddle y) could underflow, so it is left out until the end.
  const double cumulant_at_saddle = cumulant(saddle).real();
  const auto integrand = [&](double distance) {
    const Complex offset = distance * direction;
    const Complex z = saddle + offset;
    return std::exp(cumulant(z) - cumulant_at_saddle - offset * y) * direction / z;
  };

  const double negligible = kNegligibleRemainder * std::abs(integrand(0));
  double length = kFirstRayLength;
  while (std::abs(integrand(length)) * length > negligible) length *= 2;

  // To the left of zero the result is added to 1, and to the right it is the tail itself. So these
  // are the sizes of the result below which its digits no longer matter.
  const double least_result = saddle < 0 ? 1 : std::numeric_limits<double>::min();
  const double factor = std::exp(cumulant_at_saddle - saddle * y);
  const Accuracy accuracy{.relative = kIntegralTolerance, .scale = least_result / factor};

  const auto imaginary_part = [&](double distance) { return integrand(distance).imag(); };
  const double integral = integrate(imaginary_part, doubling_breaks(0, length, 1), accuracy);
  return integral / std::numbers::pi * factor;
}

}  // namespace

double wilks_tail(double minus_log, int p, int m, double n) {
  require_pencil_sizes(p, m, n);
  const double y = minus_log;
  if (std::isnan(y)) return NAN;
  // With a single root l, the statistic is 1 / (1 + l), which has a beta distribution.
  if (p == 1 || m == 1) return beta_sf(std::expm1(y), (p + m - 1) / 2.0, (n - p + 1) / 2);
  if (y * n < kNegligibleScaledStatistic) return 1;
  const CumulantFunction cumulant(p, m, n);
  if (y * cumulant.first_pole() > kHopelessExponent) return 0;

  // The contour is put on the side of zero that gives the smaller tail directly.
  const double mean = cumulant.rough_derivative(0, 1);
  const bool above_mean = y > mean;
  const double integral = contour_integral(cumulant, y, saddle_point(cumulant, y, above_mean));
  return std::clamp(above_mean ? integral : 1 + integral, 0.0, 1.0);
}

double wilks_threshold(double tail, int p, int m, double n) {
  require_pencil_sizes(p, m, n);
  require(tail >= 0 && tail <= 1, "A probability must lie between 0 and 1; got ", tail, ".");
  if (tail == 0) return HUGE_VAL;
  if (tail == 1) return 0;
  const auto log_tail_ratio = [&](double y) { return std::log(tail / wilks_tail(y, p, m, n)); };
  const double large_sample_mean = p / n * m;
  return positive_root(log_tail_ratio, large_sample_mean);
}

}  // namespace conftube
