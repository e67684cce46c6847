// Finds the positive root of an increasing function, which may lie anywhere in the range of a
// double. The search therefore works on log x. Steps that double in length lead away from the guess
// until the sign changes, and Algorithm 748 of Alefeld, Potra and Shi (1995), from Boost, then
// shrinks that bracket. If it is slow to do so, bisection finishes the work.
#include "quadrature/root.hpp"

#include <algorithm>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>

#include "support/not_converged.hpp"

namespace conftube {
namespace {

// The search keeps |log x| within this, since exp overflows just past 709.
constexpr double kLargestLog = 700;

// Callers often pass the logarithm of a probability, which may be infinite. The solver interpolates
// between values, so they are clipped to a size at which their products are still finite.
constexpr double kLargestValue = 1e100;

// The first step changes x by about a quarter, which brackets the root tightly after a good guess.
// Thirteen doubling steps cross the whole range.
constexpr double kFirstStep = 0.25;

// The bracket is narrow enough at this width in log x, which is a relative error in x.
constexpr double kTolerance = 1e-13;

// Where log x is large, neighbouring doubles lie further apart than kTolerance. So the tolerance
// grows by this share of log x, which is a few roundings.
constexpr double kRoundingAllowance = 1e-15;

// The solver usually needs about ten evaluations. It reaches the limit where the function jumps,
// or is flat at its root.
constexpr boost::uintmax_t kMostEvaluations = 100;

// The bracket that is then left is bisected down to this width, which is below the seven digits
// that are printed. That takes at most 37 steps.
constexpr double kWidestBracket = 1e-8;

// One end of the bracket.
struct End {
  double log_x;
  double value;  // of the function there
};

bool is_narrow_enough(double left, double right) {
  return std::abs(left - right) < kTolerance + kRoundingAllowance * std::abs(left);
}

}  // namespace

double positive_root(const std::function<double(double)>& rising, double guess) {
  require_converged(!std::isnan(std::log(guess)),
                    "The search for a quantile or a critical value cannot start from ", guess, ".");
  const auto value_at = [&](double log_x) {
    const double x = std::exp(log_x);
    const double value = rising(x);
    require_converged(!std::isnan(value),
                      "The search for a quantile or a critical value did not converge, because the "
                      "distribution could not be computed at ",
                      x, ".");
    return std::clamp(value, -kLargestValue, kLargestValue);
  };
  const auto end_at = [&](double log_x) { return End{log_x, value_at(log_x)}; };

  End low = end_at(std::clamp(std::log(guess), -kLargestLog, kLargestLog));
  End high = low;
  for (double step = kFirstStep; high.value < 0; step *= 2) {
    if (high.log_x >= kLargestLog) return HUGE_VAL;
    low = high;
    high = end_at(std::min(high.log_x + step, kLargestLog));
  }
  for (double step = kFirstStep; low.value > 0; step *= 2) {
    if (low.log_x <= -kLargestLog) return 0;
    high = low;
    low = end_at(std::max(low.log_x - step, -kLargestLog));
  }
  // Neither loop ran, so the value at the guess is zero.
  if (low.log_x == high.log_x) return std::exp(low.log_x);

  boost::uintmax_t evaluations = kMostEvaluations;
  auto [left, right] = boost::math::tools::toms748_solve(value_at, low.log_x, high.log_x, low.value,
                                                         high.value, is_narrow_enough, evaluations);
  while (right - left > kWidestBracket) {
    const double middle = (left + right) / 2;
    if (value_at(middle) < 0) {
      left = middle;
    } else {
      right = middle;
    }
  }
  return std::exp((left + right) / 2);
}

}  // namespace conftube
