#include "distributions/special.hpp"

#include <algorithm>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <cmath>

#include "quadrature/root.hpp"

namespace conftube {
namespace {

namespace policies = boost::math::policies;
using Policy = policies::policy<policies::promote_double<false>,
                                policies::overflow_error<policies::ignore_error>>;

double log_gamma(double x) { return boost::math::lgamma(x, Policy()); }

// What Stirling's formula leaves of log gamma, for x >= 20.
double stirling_rest(double x) {
  const double r = 1 / (x * x);
  return (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r * (1.0 / 1680 - r / 1188)))) / x;
}

// By Gauss's continued fraction for 2F1(1 - a, 1; b + 1; -1 / odds), summed by Lentz's method.
double log_tail_past_mean(double odds, double a, double b) {
  if (std::isinf(odds)) return -HUGE_VAL;
  double fraction = 1, upper = 1, lower = 0;
  for (int step = 1; step < 1000000; ++step) {
    const double n = step / 2;
    const double term = (step % 2 ? (1 - a + n) * (b + n) : n * (a + b - 1 + n)) /
                        ((b + step - 1) * (b + step) * odds);
    lower = 1 / (1 + term * lower), upper = 1 + term / upper;
    fraction *= upper * lower;
    if (!(std::abs(upper * lower - 1) > 3e-16) && step % 2) break;
  }
  return -(a - 1) * std::log1p(1 / odds) - b * std::log1p(odds) - std::log(b * fraction) -
         log_beta(a, b);
}

}  // namespace

double log_beta(double a, double b) {
  if (a > b) std::swap(a, b);
  if (b < 20) return log_gamma(a) + log_gamma(b) - log_gamma(a + b);
  // The two large log gammas are subtracted by hand: at b = 1e12 they agree to 13 digits.
  return log_gamma(a) + a - (b - 0.5) * std::log1p(a / b) - a * std::log(a + b) + stirling_rest(b) -
         stirling_rest(a + b);
}

double beta_sf(double odds, double a, double b) {
  if (odds <= 0) return 1;
  if (std::isinf(odds)) return 0;
  // Boost raises a rounded 1 - t to the power b, which costs as many digits as b has.
  if (std::max(a, b) > 2000)
    return odds * (b + 1) > a + 1 ? std::exp(log_tail_past_mean(odds, a, b))
                                  : -std::expm1(log_tail_past_mean(1 / odds, b, a));
  return odds < 1 ? boost::math::ibetac(a, b, odds / (1 + odds), Policy())
                  : boost::math::ibeta(b, a, 1 / (1 + odds), Policy());
}

double log_beta_sf(double odds, double a, double b) {
  const double plain = beta_sf(odds, a, b);
  return plain > 1e-250 || std::isinf(odds) ? std::log(plain) : log_tail_past_mean(odds, a, b);
}

double f_sf(double f, double df1, double df2) {
  if (std::isnan(f) || !(df2 > 0)) return NAN;
  if (f <= 0) return 1;
  if (std::isinf(f * df1)) return 0;
  if (std::isinf(df2)) return boost::math::gamma_q(df1 / 2, f * df1 / 2, Policy());
  return beta_sf(f * df1 / df2, df1 / 2, df2 / 2);
}

double f_isf(double tail, double df1, double df2) {
  return positive_root([&](double f) { return std::log(tail / f_sf(f, df1, df2)); }, 2);
}

LogFDensity::LogFDensity(double df1, double df2)
    : a_(df1 / 2), b_(std::min(df2, 1e16) / 2), log_constant_(-log_beta(a_, b_)) {}

LogFDensity::Point LogFDensity::operator()(double log_f) const {
  const double log_odds = log_f + std::log(a_ / b_), odds = std::exp(log_odds);
  const double rest = 1 / (1 + odds), t = odds * rest, bend = -(a_ + b_) * t * rest;
  return {std::exp(log_constant_ + a_ * log_odds - (a_ + b_) * std::log1p(odds)),
          a_ - (a_ + b_) * t, bend, bend * (rest - t)};
}

}  // namespace conftube
