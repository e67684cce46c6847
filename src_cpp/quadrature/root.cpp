#include "quadrature/root.hpp"

#include <algorithm>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>

namespace conftube {

double positive_root(const std::function<double(double)>& rising, double guess) {
  constexpr double kEdge = 700;
  const auto f = [&](double log_x) { return std::clamp(rising(std::exp(log_x)), -1e100, 1e100); };
  double low = std::clamp(std::log(guess), -kEdge, kEdge), high = low;
  double at_low = f(low), at_high = at_low;
  for (double step = 0.25; at_high < 0; step *= 2) {
    if (high >= kEdge) return HUGE_VAL;
    low = high, at_low = at_high;
    high = std::min(high + step, kEdge), at_high = f(high);
  }
  for (double step = 0.25; at_low > 0; step *= 2) {
    if (low <= -kEdge) return 0;
    high = low, at_high = at_low;
    low = std::max(low - step, -kEdge), at_low = f(low);
  }
  if (low == high) return std::exp(low);
  boost::uintmax_t steps = 100;
  const auto close = [](double a, double b) {
    return std::abs(a - b) < 1e-13 + 1e-15 * std::abs(a);
  };
  const auto [left, right] =
      boost::math::tools::toms748_solve(f, low, high, at_low, at_high, close, steps);
  return std::exp((left + right) / 2);
}

}  // namespace conftube
