// The tail probabilities and quantiles of the two traces. This file deals with the easy cases and
// chooses a method for the others. trace_methods.hpp states the problem, and trace_density.cpp and
// trace_transform.cpp each hold a method.
#include "distributions/traces.hpp"

#include <algorithm>

#include "distributions/sizes.hpp"
#include "distributions/special.hpp"
#include "distributions/trace_methods.hpp"
#include "quadrature/root.hpp"
#include "support/not_converged.hpp"

namespace conftube {
namespace {

// Near zero, P(trace < x) is of the order of (n x)^(p m / 2), and that power is at least 1/2. So
// when n x is below this, the upper tail is 1 to about 15 digits.
constexpr double kNegligibleScaledTrace = 1e-30;

// A Hotelling-Lawley trace of this size is treated as infinite. The density must be followed far
// beyond the statistic, and that needs room before a double overflows.
constexpr double kInfiniteTrace = 1e250;

// The density method serves Pillai's trace only if the density dies away below 1. It falls roughly
// as (1 - x)^b, so the method is tried only when b exceeds this. A failed try costs only time.
constexpr double kLeastExponentForDensity = 20;

// The search for a quantile ends when the tail probability is right to this share of the smaller
// tail. That is well inside the error of the probability itself, so more steps would gain nothing.
constexpr double kQuantileTolerance = 1e-10;

double pillai_tail(const traces::Shape& shape, double x) {
  if (shape.b > kLeastExponentForDensity) {
    const double tail = traces::pillai_tail_from_density(shape, x);
    if (!std::isnan(tail)) return tail;
  }
  try {
    return traces::pillai_tail_from_transform(shape, x);
  } catch (const NotConverged&) {
    return NAN;  // which tells the caller to approximate or to simulate, and to say so
  }
}

}  // namespace

double trace_tail(TraceKind trace, double statistic, int p, int m, double n) {
  require_pencil_sizes(p, m, n);
  const traces::Shape shape{
      .roots = std::min(p, m), .half_max = std::max(p, m) / 2.0, .b = (n - p - 1) / 2};
  const bool is_pillai = trace == TraceKind::kPillai;
  if (std::isnan(statistic) || shape.roots > kMostTraceRoots || std::isinf(n)) return NAN;
  if (statistic * n < kNegligibleScaledTrace) return 1;
  const double upper_end = is_pillai ? shape.roots : kInfiniteTrace;
  if (statistic >= upper_end) return 0;

  if (shape.roots == 1) {
    // The one t has a beta distribution, and its odds t / (1 - t) are the root l.
    const double root = is_pillai ? statistic / (1 - statistic) : statistic;
    return beta_sf(root, shape.half_max, shape.b + 1);
  }
  if (is_pillai) return pillai_tail(shape, statistic);
  return traces::hotelling_tail_from_density(shape, (m + n) / 2, statistic);
}

double trace_threshold(TraceKind trace, double tail, int p, int m, double n) {
  require_pencil_sizes(p, m, n);
  require(tail >= 0 && tail <= 1, "A probability must lie between 0 and 1; got ", tail, ".");

  // The root finder searches over all positive u, which this maps to the range of the trace.
  const double s = std::min(p, m);
  const auto statistic_at = [&](double u) {
    return trace == TraceKind::kPillai ? s / (1 + s / u) : u;
  };
  if (tail == 0) return statistic_at(HUGE_VAL);
  if (tail == 1) return 0;

  // This rises with u. Returning zero ends the search, whether in success or in failure.
  bool failed = false;
  const auto log_tail_ratio = [&](double u) -> double {
    if (failed) return 0;
    const double tail_at_u = trace_tail(trace, statistic_at(u), p, m, n);
    failed = std::isnan(tail_at_u);
    if (failed) return 0;
    if (std::abs(tail_at_u - tail) < kQuantileTolerance * std::min(tail, 1 - tail)) return 0;
    return std::log(tail / tail_at_u);
  };
  const double large_sample_mean = p / n * m;
  const double u = positive_root(log_tail_ratio, large_sample_mean);
  return failed ? NAN : statistic_at(u);
}

}  // namespace conftube
