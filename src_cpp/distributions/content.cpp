#include "distributions/content.hpp"

#include <algorithm>
#include <numbers>

#include "distributions/special.hpp"
#include "quadrature/integrate.hpp"
#include "quadrature/root.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

double normal_tail(double x) { return std::erfc(x / std::numbers::sqrt2) / 2; }
double normal_density(double x) {
  return std::exp(-x * x / 2) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
}

}  // namespace

double mean_of_spread(double df) {
  return std::sqrt(2 * std::numbers::pi / df) * std::exp(-log_beta(df / 2, 0.5));
}

// Interpolates r(t) - t at Chebyshev's nodes, up to where it has settled.
ContentRadius::ContentRadius(double content) : content_(content) {
  require(content >= 0.05 && content <= 1 - 1e-9,
          "The content must lie between 0.05 and 1 - 1e-9; got ", content, ".");
  const auto exact = [&](double t) {
    return positive_root(
        [&](double r) { return 1 - content - normal_tail(r - t) - normal_tail(r + t); }, t + 1);
  };
  const double limit = exact(20) - 20;
  constexpr int n = Objective::kTerms;
  objective_.kind = Objective::kContent,
  objective_.end = (std::sqrt(limit * limit + 32) - limit) / 2;
  Matrix powers(n, n), values(n, 1);
  for (int i = 0; i < n; ++i) {
    const double u = std::cos(std::numbers::pi * i / (n - 1)), t = (u + 1) / 2 * objective_.end;
    for (int j = 0; j < n; ++j) powers(i, j) = std::pow(u, n - 1 - j);
    values(i, 0) = exact(t) - t;
  }
  std::copy_n(solve_square(powers, values).solution.data(), n, objective_.polynomial);
}

double ContentRadius::operator()(double t) const {
  const double u = std::min(t, objective_.end) * 2 / objective_.end - 1;
  double excess = 0;
  for (const double coefficient : objective_.polynomial) excess = excess * u + coefficient;
  const double far = excess + 2 * t;  // one step of Newton's method doubles the digits
  return t + excess +
         (normal_tail(excess) + normal_tail(far) - (1 - content_)) /
             (normal_density(excess) + normal_density(far));
}

Objective ContentRadius::objective(double slope) const {
  Objective made = objective_;
  made.slope = slope;
  return made;
}

double tolerance_factor(const ContentRadius& radius, double length, double df, double level) {
  if (std::isnan(length)) return NAN;
  const auto surplus = [&](double factor) {
    const auto integrand = [&](double z) {
      const double spread = radius(length * z) / factor;
      return 2 * normal_density(z) * f_sf(spread * spread, df, HUGE_VAL);
    };
    return integrate(integrand, {0, 1, 2, 4, 8.5}, 1e-10) - level;
  };
  return positive_root(surplus, radius(1.5 * length) * (1 + 1 / std::sqrt(df)));
}

}  // namespace conftube
