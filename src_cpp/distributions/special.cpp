// The beta and F distributions. Boost.Math does the work at ordinary sizes. Where it would lose
// digits (huge shapes) or underflow (far tails), this file uses Stirling's series for the beta
// function, and a continued fraction on the log scale for the tail.
#include "distributions/special.hpp"

#include <algorithm>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <cmath>

#include "quadrature/root.hpp"
#include "support/not_converged.hpp"

namespace conftube {
namespace {

// Boost is told to work in double, as long double is slower and differs between platforms, and to
// return infinity on overflow instead of throwing. It still throws if a series does not converge.
namespace policies = boost::math::policies;
using Policy = policies::policy<policies::promote_double<false>,
                                policies::overflow_error<policies::ignore_error>>;

// From here on, the first term that stirling_remainder leaves out is below 1e-17.
constexpr double kStirlingFrom = 20;

// Boost raises a rounded 1 - t to the power b, which costs as many digits as b has. It is used for
// shapes up to this, where the loss is about three digits.
constexpr double kLargestShapeForBoost = 2000;

// A probability below this is near enough to underflow that its logarithm is computed directly.
constexpr double kNearUnderflow = 1e-250;

// The continued fraction has converged when a step changes it by no more than about one rounding.
// It is slowest near the mean at huge shapes, and the limit on its steps is a safety net.
constexpr double kFractionTolerance = 3e-16;
constexpr int kMostFractionSteps = 1000000;

// LogFDensity replaces a larger df2, or an infinite one, by this. The error is of the order of its
// reciprocal, which is one rounding.
constexpr double kLargestDf = 1e16;

// The search for a quantile of F starts here, near the 5% point at moderate degrees of freedom.
constexpr double kTypicalFQuantile = 2;

// A t below this is left as it is by same_tail, since its tail cannot be told from 1 to any use.
constexpr double kNegligibleT = 1e-6;

// Newton's method squares the error, so after a step below this, only rounding is left. It takes
// two to four steps, and the limit on them is a safety net.
constexpr double kLastNewtonStep = 1e-7;
constexpr int kMostNewtonSteps = 50;

// Wallace (1959): t on `df` is near the normal variate whose square is this times log(1 + t^2 /
// df).
double wallace_factor(double df) {
  const double ratio = (8 * df + 1) / (8 * df + 3);
  return df * ratio * ratio;
}

double log_gamma(double x) { return boost::math::lgamma(x, Policy()); }

// log gamma(x) - [(x - 1/2) log x - x + log(2 pi) / 2], by Stirling's series.
double stirling_remainder(double x) {
  const double r = 1 / (x * x);
  return (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r * (1.0 / 1680 - r / 1188)))) / x;
}

// The partial numerator d_step of the continued fraction below.
double partial_numerator(int step, double odds, double a, double b) {
  const int pairs_done = step / 2;
  const double n = pairs_done;
  const double top = step % 2 == 1 ? (1 - a + n) * (b + n) : n * (a + b - 1 + n);
  return top / ((b + step - 1) * (b + step) * odds);
}

// log beta_sf, for a t above the mean, where this converges quickly. The tail is
//
//   t^(a - 1) (1 - t)^b / (b B(a, b))  times  2F1(1 - a, 1; b + 1; -1 / odds),
//
// and Gauss's continued fraction for that hypergeometric function is
// 1 / (1 + d_1 / (1 + d_2 / (1 + ...))). Lentz's method evaluates it from the front, by the ratios
// of the successive numerators and of the successive denominators of its convergents.
double log_tail_past_mean(double odds, double a, double b) {
  if (std::isinf(odds)) return -HUGE_VAL;
  double fraction = 1;
  double numerator_ratio = 1;
  double inverse_denominator_ratio = 0;
  for (int step = 1;; ++step) {
    require_converged(
        step < kMostFractionSteps,
        "The continued fraction for the beta distribution did not converge at the shapes ", a,
        " and ", b, ".");
    const double d = partial_numerator(step, odds, a, b);
    inverse_denominator_ratio = 1 / (1 + d * inverse_denominator_ratio);
    numerator_ratio = 1 + d / numerator_ratio;
    const double change = numerator_ratio * inverse_denominator_ratio;
    fraction *= change;
    // When both shapes are huge, an even step is far smaller than the odd steps around it, so only
    // odd steps are tested. A NaN ends the loop too.
    const bool still_changing = std::abs(change - 1) > kFractionTolerance;
    if (step % 2 == 1 && !still_changing) break;
  }
  return -(a - 1) * std::log1p(1 / odds) - b * std::log1p(odds) - std::log(b * fraction) -
         log_beta(a, b);
}

// Boost's series for this reaches its limit on terms near the mean, at some 1e11 degrees of
// freedom.
double chi_square_sf(double x, double df) {
  try {
    return boost::math::gamma_q(df / 2, x / 2, Policy());
  } catch (const boost::math::evaluation_error&) {
    throw NotConverged(sentence("The series for the chi-square distribution did not converge at ",
                                df, " degrees of freedom."));
  }
}

}  // namespace

double log_beta(double a, double b) {
  if (a > b) std::swap(a, b);
  if (b < kStirlingFrom) return log_gamma(a) + log_gamma(b) - log_gamma(a + b);
  // At b = 1e12, log gamma(b) and log gamma(a + b) agree to 12 digits. So their Stirling formulas
  // are subtracted algebraically, which leaves no large terms to cancel.
  return log_gamma(a) + a - (b - 0.5) * std::log1p(a / b) - a * std::log(a + b) +
         stirling_remainder(b) - stirling_remainder(a + b);
}

// Both routes use the symmetry that 1 - T comes from Beta(b, a), and has the reciprocal odds.
double beta_sf(double odds, double a, double b) {
  if (odds <= 0) return 1;
  if (std::isinf(odds)) return 0;
  if (std::max(a, b) > kLargestShapeForBoost) {
    const bool past_mean = odds * (b + 1) > a + 1;
    if (past_mean) return std::exp(log_tail_past_mean(odds, a, b));
    return -std::expm1(log_tail_past_mean(1 / odds, b, a));
  }
  // Boost is given the smaller of t and 1 - t, since the larger has lost digits of the other.
  if (odds < 1) return boost::math::ibetac(a, b, odds / (1 + odds), Policy());
  return boost::math::ibeta(b, a, 1 / (1 + odds), Policy());
}

double log_beta_sf(double odds, double a, double b) {
  const double tail = beta_sf(odds, a, b);
  if (tail > kNearUnderflow || std::isinf(odds)) return std::log(tail);
  return log_tail_past_mean(odds, a, b);
}

double f_sf(double f, double df1, double df2) {
  if (std::isnan(f) || !(df2 > 0)) return NAN;
  if (f <= 0) return 1;
  if (std::isinf(f * df1)) return 0;
  if (std::isinf(df2)) return chi_square_sf(f * df1, df1);
  return beta_sf(f * df1 / df2, df1 / 2, df2 / 2);
}

double f_isf(double tail, double df1, double df2) {
  if (std::isnan(tail) || !(df2 > 0)) return NAN;
  if (tail == 0) return HUGE_VAL;
  const auto log_tail_ratio = [&](double f) { return std::log(tail / f_sf(f, df1, df2)); };
  return positive_root(log_tail_ratio, kTypicalFQuantile);
}

// The odds t^2 / df are those of a Beta(1/2, df / 2) variate. The logarithm of its tail is concave
// in the logarithm of the odds, so Newton's method converges there from any start.
double same_tail(double t, double df, double other_df) {
  if (df == other_df || !std::isfinite(t * t) || std::abs(t) < kNegligibleT) return t;
  if (!(df > 0 && other_df > 0)) return NAN;
  df = std::min(df, kLargestDf);
  other_df = std::min(other_df, kLargestDf);
  const double log_tail = log_beta_sf(t * t / df, 0.5, df / 2);
  const double b = other_df / 2;
  const double log_constant = -log_beta(0.5, b);

  const double normal_square = wallace_factor(df) * std::log1p(t * t / df);
  // Far in the tail only the powers count, and there Wallace's ratio would make the start overflow.
  const double start = std::min(normal_square / wallace_factor(other_df), -log_tail / b + 1);
  double odds = std::expm1(start);
  for (int steps = 0; std::isfinite(odds); ++steps) {
    require_converged(steps < kMostNewtonSteps, "No quantile of t on ", other_df,
                      " degrees of freedom was found for the tail of ", t, " on ", df, ".");
    const double other_log_tail = log_beta_sf(odds, 0.5, b);
    const double log_density = log_constant + std::log(odds) / 2 - (b + 0.5) * std::log1p(odds);
    const double step = (other_log_tail - log_tail) * std::exp(other_log_tail - log_density);
    odds *= std::exp(step);
    if (std::abs(step) < kLastNewtonStep) break;
  }
  return std::copysign(std::sqrt(odds * other_df), t);
}

LogFDensity::LogFDensity(double df1, double df2)
    : a_(df1 / 2), b_(std::min(df2, kLargestDf) / 2), log_constant_(-log_beta(a_, b_)) {}

// The odds F a / b are those of a Beta(a, b) variate t. So the density of log F is
// odds^a / (1 + odds)^(a + b) / B(a, b), and the derivative of t in log F is t (1 - t).
LogFDensity::Point LogFDensity::operator()(double log_f) const {
  const double log_odds = log_f + std::log(a_ / b_);
  const double odds = std::exp(log_odds);
  const double one_minus_t = 1 / (1 + odds);
  const double t = odds * one_minus_t;
  const double density = std::exp(log_constant_ + a_ * log_odds - (a_ + b_) * std::log1p(odds));
  const double first_derivative = a_ - (a_ + b_) * t;
  const double second_derivative = -(a_ + b_) * t * one_minus_t;
  const double third_derivative = second_derivative * (one_minus_t - t);
  return {density, first_derivative, second_derivative, third_derivative};
}

}  // namespace conftube
