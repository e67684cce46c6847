// Wilks' statistic is a product of p independent Beta((n - i) / 2, m / 2) variates, so minus its
// logarithm has a moment generating function M that is a product of gamma ratios. The tail is the
// integral of M(s) exp(-s y) / s along a contour through the saddle point.
#include "distributions/wilks.hpp"

#include <algorithm>
#include <complex>
#include <numbers>
#include <vector>

#include "distributions/sizes.hpp"
#include "distributions/special.hpp"
#include "quadrature/integrate.hpp"
#include "quadrature/root.hpp"

namespace conftube {
namespace {

using Complex = std::complex<double>;

Complex log_one_plus(Complex z) {
  if (std::norm(z) > 0.25) return std::log(1.0 + z);
  return {std::log1p(2 * z.real() + std::norm(z)) / 2, std::atan2(z.imag(), 1 + z.real())};
}

// log(gamma(z) / gamma(z + 1/2)), away from the negative axis.
Complex log_half_ratio(Complex z) {
  Complex sum = 0;
  for (; std::abs(z) < 30; z += 1) sum += log_one_plus(0.5 / z);
  const Complex r = 1.0 / (z * z);
  return sum - std::log(z) / 2.0 +
         (1.0 / 8 - r * (1.0 / 192 - r * (1.0 / 640 - r * (17.0 / 14336)))) / z;
}

// The gamma ratios telescope into simple poles, half a unit apart from `first_pole` on, and one
// ratio of half a step if p and m are both odd.
class Cumulants {
 public:
  Cumulants(int p, int m, double n) : first_pole((n - p + 1) / 2), orders_(p + m) {
    for (int i = 0; i < p; ++i)
      for (int j = 0; j < m / 2; ++j) ++orders_[i + 2 * j];
    if (m % 2) {
      for (int i = 0; i < p / 2; ++i) ++orders_[m - 1 + 2 * i];
      if (p % 2) half_at_ = first_pole + (m + p - 2) / 2.0;
    }
  }

  Complex operator()(Complex s) const {
    Complex sum = half_at_ > 0 ? log_half_ratio(half_at_ - s) - log_half_ratio(half_at_) : 0.0;
    for (std::size_t i = 0; i < orders_.size(); ++i)
      if (orders_[i]) sum -= orders_[i] * log_one_plus(-s / (first_pole + i / 2.0));
    return sum;
  }

  // Near the first or second derivative; they only place the contour.
  double derivative(double s, int order) const {
    double sum = half_at_ > 0 ? 0.5 / std::pow(half_at_ - s, order) : 0;
    for (std::size_t i = 0; i < orders_.size(); ++i)
      sum += orders_[i] / std::pow(first_pole + i / 2.0 - s, order);
    return sum;
  }

  const double first_pole;

 private:
  std::vector<double> orders_;
  double half_at_ = 0;
};

}  // namespace

double wilks_tail(double y, int p, int m, double n) {
  require_pencil_sizes(p, m, n);
  if (std::isnan(y)) return NAN;
  if (p == 1 || m == 1) return beta_sf(std::expm1(y), (p + m - 1) / 2.0, (n - p + 1) / 2);
  if (y * n < 1e-20) return 1;
  const Cumulants cumulants(p, m, n);
  const double pole = cumulants.first_pole;
  if (y * pole > 1e12) return 0;

  // Left of zero the same integral gives minus the lower tail, which is then the smaller.
  const bool upper = y > cumulants.derivative(0, 1);
  const auto place = [&](double u) { return upper ? pole * u / (1 + u) : -pole / u; };
  const double saddle = place(positive_root(
      [&](double u) { return cumulants.derivative(place(u), 1) - 1 / place(u) - y; }, 1));
  const double width = 1 / std::sqrt(cumulants.derivative(saddle, 2) + 1 / (saddle * saddle));

  // A ray that leans towards the poles makes exp(-s y) decay instead of oscillating for ever.
  const Complex heading = std::polar(width, 3 * std::numbers::pi / 8);
  const double peak = cumulants(saddle).real();
  const auto integrand = [&](double u) {
    const Complex step = u * heading;
    return std::exp(cumulants(saddle + step) - peak - step * y) * heading / (saddle + step);
  };
  double reach = 8;
  while (std::abs(integrand(reach)) * reach > 1e-17 * std::abs(integrand(0))) reach *= 2;
  const double area =
      integrate([&](double u) { return integrand(u).imag(); }, doubling_breaks(0, reach, 1), 1e-11);
  const double tail = area / std::numbers::pi * std::exp(peak - saddle * y);
  return std::clamp(upper ? tail : 1 + tail, 0.0, 1.0);
}

double wilks_threshold(double tail, int p, int m, double n) {
  require_pencil_sizes(p, m, n);
  require(tail >= 0 && tail <= 1, "A probability must lie between 0 and 1; got ", tail, ".");
  if (tail == 0 || tail == 1) return tail == 0 ? HUGE_VAL : 0;
  return positive_root([&](double y) { return std::log(tail / wilks_tail(y, p, m, n)); },
                       p / n * m);
}

}  // namespace conftube
