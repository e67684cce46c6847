// The radius r(t) of content.hpp solves
//
//   Q(r - t) + Q(r + t) = 1 - content,
//
// where Q is the upper tail of the standard normal distribution. The simulation of a tolerance band
// needs r far too often to solve that each time. As t grows, the far tail Q(r + t) vanishes, and
// the excess r(t) - t settles at the content's normal quantile. So the excess is interpolated by
// one polynomial, at Chebyshev points, up to where it has settled, and is taken as constant from
// there.
#include "distributions/content.hpp"

#include <algorithm>
#include <numbers>

#include "distributions/special.hpp"
#include "quadrature/integrate.hpp"
#include "quadrature/root.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

// The contents that are accepted. As the content falls, r bends ever more sharply and the
// polynomial follows it less well. At the upper end, 1 - content has only seven digits left.
constexpr double kLeastContent = 0.05;
constexpr double kMostContent = 1 - 1e-9;

// At this t the far tail is nothing beside the near one, so the excess is at its limit.
constexpr double kFarOffset = 20;

// The normal density at the far limit is exp(-2 r t) of that at the near limit. The excess counts
// as settled where 2 r t reaches this, and the ratio is 1e-7. A longer range would leave less error
// beyond its end, but the polynomial would fit less well within it.
constexpr double kSettledExponent = 16;

// The tolerance factor is an integral over |Z|, which has a probability of 2e-17 beyond this.
constexpr double kLargestNormal = 8.5;

// The relative error asked of that integral, which is far below what a tolerance limit is read to.
constexpr double kIntegralTolerance = 1e-10;

// The search for the factor starts from an error of this many standard errors, and from an
// allowance for s being too small. The guess affects only the number of steps.
constexpr double kTypicalError = 1.5;

double normal_tail(double x) { return std::erfc(x / std::numbers::sqrt2) / 2; }

double normal_density(double x) {
  return std::exp(-x * x / 2) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
}

// r(t) - t, by solving the equation.
double exact_excess(double content, double t) {
  const auto surplus = [&](double r) {
    return 1 - content - normal_tail(r - t) - normal_tail(r + t);
  };
  return positive_root(surplus, t + 1) - t;
}

// The t from which the excess counts as settled: the root of 2 (t + limit) t = kSettledExponent.
double settling_point(double content) {
  const double limit = exact_excess(content, kFarOffset);
  return (std::sqrt(limit * limit + 2 * kSettledExponent) - limit) / 2;
}

}  // namespace

// This is sqrt(2 / df) gamma((df + 1) / 2) / gamma(df / 2), written with the beta function so that
// it stays accurate at a huge df.
double expected_sd_ratio(double df) {
  return std::sqrt(2 * std::numbers::pi / df) * std::exp(-log_beta(df / 2, 0.5));
}

ContentRadius::ContentRadius(double content) : content_(content) {
  require(content >= kLeastContent && content <= kMostContent,
          "The content must lie between 0.05 and 1 - 1e-9; got ", content, ".");
  objective_.kind = Objective::kContent;
  objective_.end = settling_point(content);

  // The polynomial is in u = 2 t / end - 1, which runs over [-1, 1], with its highest power first.
  constexpr int n = Objective::kTerms;
  Matrix powers(n, n);
  Matrix excesses(n, 1);
  for (int i = 0; i < n; ++i) {
    const double u = std::cos(std::numbers::pi * i / (n - 1));
    const double t = (u + 1) / 2 * objective_.end;
    for (int j = 0; j < n; ++j) powers(i, j) = std::pow(u, n - 1 - j);
    excesses(i, 0) = exact_excess(content, t);
  }
  const Matrix coefficients = solve_square(powers, excesses).solution;
  std::copy_n(coefficients.data(), n, objective_.polynomial);
}

double ContentRadius::operator()(double t) const {
  const double u = std::min(t, objective_.end) * 2 / objective_.end - 1;
  double excess = 0;
  for (const double coefficient : objective_.polynomial) excess = excess * u + coefficient;

  // One step of Newton's method on the equation doubles the polynomial's correct digits.
  const double far_limit = excess + 2 * t;  // r + t
  const double shortfall = normal_tail(excess) + normal_tail(far_limit) - (1 - content_);
  return t + excess + shortfall / (normal_density(excess) + normal_density(far_limit));
}

Objective ContentRadius::objective(double slope) const {
  Objective with_slope = objective_;
  with_slope.slope = slope;
  return with_slope;
}

// The error of the fit is length * Z standard deviations. The limits hold the content if
// s / sigma >= r(length |Z|) / k, and (s / sigma)^2 is a chi-square variate over df. So their level
// is that probability, averaged over |Z|.
double tolerance_factor(const ContentRadius& radius, double length, double df, double level) {
  require(std::isfinite(df), "A tolerance factor needs finite error degrees of freedom.");
  if (std::isnan(length)) return NAN;
  const Accuracy accuracy{.relative = kIntegralTolerance, .scale = level};
  const auto surplus_level = [&](double factor) {
    const auto integrand = [&](double z) {
      const double least_ratio = radius(length * z) / factor;
      return 2 * normal_density(z) * f_sf(least_ratio * least_ratio, df, HUGE_VAL);
    };
    return integrate(integrand, {0, 1, 2, 4, kLargestNormal}, accuracy) - level;
  };
  const double guess = radius(kTypicalError * length) * (1 + 1 / std::sqrt(df));
  return positive_root(surplus_level, guess);
}

}  // namespace conftube
