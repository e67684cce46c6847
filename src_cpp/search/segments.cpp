// The first stage of making a mesh: cut the range of an axis into segments and choose their scales.
//
// The range is cut at the caller's breaks. Most segments are then interpolated in the covariate
// itself, but two kinds are interpolated in its logarithm. One is a segment that comes close to
// zero when the formula, like log(x) or sqrt(x), changes at every scale there. The other is the far
// part of an infinite range, when the direction has not settled by CurvedDomain::kFar spreads.
// Quadratics in the covariate itself could not follow either over hundreds of powers of ten.
#include "search/segments.hpp"

#include "search/fibres.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

// The least size of a value other than zero, and the reciprocal of the greatest. It is a round
// number a little above the subnormal range, which starts at about 2e-308.
constexpr double kLeastMagnitude = 1e-300;

// A graded grid over at most this many spreads is even, since grading would change it little.
constexpr double kWidestEvenGrid = 4;

// A graded grid takes this many steps for each unit of asinh(distance in spreads). Far out, each
// point is then about e^(1/3) = 1.4 times as far from the middle as the one before.
constexpr double kStepsPerUnit = 3;

// The test for a logarithmic scale looks at the values within this share of a spread of zero. So
// short an interval is all but a point to a smooth formula, and one quadratic fits it.
constexpr double kNearZeroShare = 1e-3;

// That quadratic may miss by this share of the direction's length. The limit is loose, because the
// test is only for formulas that no quadratic can follow.
constexpr double kNearZeroTolerance = 1e-3;

// It may also miss by this share of the length at the interval's outer end. That covers the
// rounding error of the interpolation where the direction itself shrinks to zero.
constexpr double kNearZeroRounding = 1e-12;

// The least number of steps between the values at which the quadratic is tested. The values are
// spread on a logarithmic scale, so a few of them cover many powers of ten.
constexpr int kNearZeroSteps = 12;

// The direction at the far end of an infinite range is compared with those at these multiples of
// that end. The larger shows a very slow turn, and the smaller serves where the larger overflows.
constexpr double kFurther = 1e6;
constexpr double kMuchFurther = 1e30;

// A direction that turns by less than this angle out there has settled. It matches the accuracy
// that mesh.cpp asks of a cell.
constexpr double kSettledAngle = 1e-5;

// Cuts the range at its breaks. Each break becomes a segment of one point, and the segments on
// either side stop at the neighbouring floating-point numbers.
Mesh cut_at_breaks(const CurvedDomain::Axis& axis) {
  const bool valid_range = axis.low <= axis.high && axis.low < HUGE_VAL && axis.high > -HUGE_VAL;
  const bool valid_scale =
      std::isfinite(axis.middle) && axis.spread > 0 && std::isfinite(axis.spread);
  require(valid_range && valid_scale, "The range of ", axis.name,
          " must run from its lower end to its upper end; got ", axis.low, " to ", axis.high, ".");

  const double middle = std::clamp(axis.middle, axis.low, axis.high);
  const double reach = CurvedDomain::kFar * axis.spread;
  const double low = std::isinf(axis.low) ? middle - reach : axis.low;
  const double high = std::isinf(axis.high) ? middle + reach : axis.high;

  std::vector<double> breaks;
  for (const double value : axis.breaks) {
    if (value >= low && value <= high) breaks.push_back(value);
  }
  std::sort(breaks.begin(), breaks.end());

  Mesh segments;
  double start = low;  // The lowest value that no segment holds yet.
  for (const double value : breaks) {
    if (value < start) continue;  // This break was given twice.
    if (value > start) segments.push_back({start, std::max(start, beside(value, -1)), 0, {}});
    segments.push_back({value, value, 0, {}});
    start = beside(value, 1);
  }
  if (start <= high) segments.push_back({start, high, 0, {}});
  return segments;
}

// 1 or -1 if the segment lies on one side of zero, which it may touch, and otherwise 0.
int side_of_zero(const Segment& segment) {
  if (segment.low >= 0) return 1;
  if (segment.high <= 0) return -1;
  return 0;
}

// Whether the formula changes at every scale towards zero, as a logarithm does. The segment lies on
// the side of zero that `sign` gives. One quadratic is fitted to the part that is nearest to zero,
// and is tested at values that approach the segment's end geometrically.
bool needs_logarithm(const CurvedDomain& domain, Index axis, const Matrix& anchors,
                     const Segment& segment, int sign) {
  // These are all distances from zero.
  const double nearest = sign > 0 ? segment.low : -segment.high;
  const double farthest = sign > 0 ? segment.high : -segment.low;
  const double outer = kNearZeroShare * std::min(farthest, nearest + domain.axes[axis].spread);
  if (nearest >= outer) return false;  // The segment does not come close to zero.

  // The first three values are the quadratic's knots, and the rest test it.
  constexpr Index kKnots = 3;
  std::vector<double> values{nearest, (nearest + outer) / 2, outer};
  const double log_nearest = std::log(std::max(nearest, kLeastMagnitude));
  const double log_outer = std::log(outer);
  for (const double logarithm :
       graded_grid(log_nearest, log_outer, log_outer, kLogarithmicSpread, kNearZeroSteps)) {
    values.push_back(std::exp(logarithm));
  }
  for (double& value : values) value *= sign;

  const Fibres fibres(domain, axis, anchors, values);
  for (Index fibre = 0; fibre < fibres.count(); ++fibre) {
    const Index inner_knot = fibres.index(0, fibre);
    const Index outer_knot = fibres.index(kKnots - 1, fibre);
    if (!fibres.defined(outer_knot)) continue;
    for (Index number = kKnots; number < std::ssize(values); ++number) {
      const Index tested = fibres.index(number, fibre);
      const double u = 2 * (sign * values[number] - nearest) / (outer - nearest) - 1;
      const double allowed = kNearZeroTolerance * fibres.lengths(tested) + fibres.rounding(tested) +
                             kNearZeroRounding * fibres.lengths(outer_knot);
      // An error that is NaN, as log(0) gives, does not fit either.
      const bool fits = fibres.quadratic_error(inner_knot, tested, u) <= allowed;
      if (!fits) return true;
    }
  }
  return false;
}

// Whether the direction still turns beyond `end`, where an infinite range was cut off.
bool turns_beyond(const CurvedDomain& domain, Index axis, const Matrix& anchors, double end) {
  const std::vector<double> values{end, end * kFurther, end * kMuchFurther};
  const Fibres fibres(domain, axis, anchors, values);
  for (Index fibre = 0; fibre < fibres.count(); ++fibre) {
    for (Index number = 1; number < std::ssize(values); ++number) {
      const double angle = fibres.chord(fibres.index(number, fibre), fibres.index(0, fibre));
      if (angle > kSettledAngle) return true;
    }
  }
  return false;
}

}  // namespace

Mesh stated_segments(const CurvedDomain& domain, Index axis, const Matrix& anchors) {
  const CurvedDomain::Axis& range = domain.axes[axis];
  const Mesh plain_segments = cut_at_breaks(range);

  Mesh segments;
  for (Segment segment : plain_segments) {
    const int sign = side_of_zero(segment);
    if (sign != 0 && needs_logarithm(domain, axis, anchors, segment, sign)) {
      segment.sign = sign;
      double& end_near_zero = sign > 0 ? segment.low : segment.high;
      if (end_near_zero == 0) {
        // Zero has no logarithm, so it becomes a segment of its own.
        segments.push_back({0, 0, 0, {}});
        end_near_zero = sign * kLeastMagnitude;
      }
    }
    segments.push_back(segment);
  }

  // Where the direction has not settled, a logarithmic segment carries an infinite range on.
  const double low = plain_segments.front().low;
  const double high = plain_segments.back().high;
  if (std::isinf(range.low) && low < 0 && turns_beyond(domain, axis, anchors, low)) {
    segments.push_back({-1 / kLeastMagnitude, beside(low, -1), -1, {}});
  }
  if (std::isinf(range.high) && high > 0 && turns_beyond(domain, axis, anchors, high)) {
    segments.push_back({beside(high, 1), 1 / kLeastMagnitude, 1, {}});
  }

  std::sort(segments.begin(), segments.end(),
            [](const Segment& a, const Segment& b) { return a.low < b.low; });
  return segments;
}

double Segment::value(double given_parameter) const {
  if (!logarithmic()) return given_parameter;
  // exp(log(x)) need not be x. The ends must come back exactly, as a jump may lie just beyond them.
  if (given_parameter <= parameter(low)) return low;
  if (given_parameter >= parameter(high)) return high;
  return std::clamp(sign * std::exp(sign * given_parameter), low, high);
}

// The points are evenly spaced in asinh((x - middle) / spread), which is linear near the middle and
// logarithmic far from it.
std::vector<double> graded_grid(double low, double high, double middle, double spread,
                                int least_steps) {
  std::vector<double> points{low};
  if (high - low <= kWidestEvenGrid * spread) {
    for (int i = 1; i < least_steps; ++i) {
      points.push_back(low + (high - low) * i / least_steps);
    }
  } else {
    const double center = std::clamp(middle, low, high);
    const double from = std::asinh((low - center) / spread);
    const double to = std::asinh((high - center) / spread);
    const int steps = std::max(least_steps, static_cast<int>(kStepsPerUnit * (to - from)));
    for (int i = 1; i < steps; ++i) {
      points.push_back(center + spread * std::sinh(from + (to - from) * i / steps));
    }
  }
  points.push_back(high);
  return points;
}

double beside(double value, int side) {
  if (value == 0) return side * kLeastMagnitude;
  return std::nextafter(value, side * HUGE_VAL);
}

}  // namespace conftube
