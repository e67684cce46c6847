// Recognises surfaces that are boxes in disguise, so that they get a box's exact methods.
//
// The formula y ~ log(x) + sqrt(z) arrives as a curved surface, but each covariate only moves the
// direction along one line, so the directions fill a box. And any unbroken curve in a plane fills
// an arc of unit directions, which is the cone of a box with one side.
#include <algorithm>
#include <numbers>

#include "critical/planning.hpp"
#include "search/planning.hpp"

namespace conftube {
namespace {

constexpr double kHalfTurn = std::numbers::pi;
constexpr double kRightAngle = std::numbers::pi / 2;

struct Interval {
  double low;
  double high;

  void include(double value) {
    low = std::min(low, value);
    high = std::max(high, value);
  }
};

// Whether a function jumps between the end of one segment and the start of the next. `range` is
// that of all its values.
bool jumps(double before, double after, double range) {
  // A smaller step than this fraction is put down to the error of the tables. A huge range must not
  // hide a real step, so the size of the value there is the measure if that is less.
  constexpr double kLeastJump = 1e-7;
  return std::abs(after - before) > kLeastJump * std::min(range, 1 + std::abs(after));
}

// Within a cell the function is the parabola through three knots, and may turn between them.
void include_vertex(double left, double middle, double right, Interval& interval) {
  const double slope = (right - left) / 2;
  const double curvature = left - 2 * middle + right;
  if (std::abs(slope) >= std::abs(curvature)) return;  // the vertex lies outside the cell
  interval.include(middle - slope * slope / (2 * curvature));
}

// A segment on a logarithmic scale stops where the doubles do, although its range may go on to zero
// or to infinity. If the function is still moving there, as a logarithm is, it goes on for ever.
// `end` is the value of the axis at one end of such a segment, and `last_step` is how the function
// changes from the knot before to the knot at that end.
void include_limit(double end, double last_step, double range, Interval& interval) {
  // An end beyond 10 to the power of plus or minus this is where the doubles stop.
  constexpr double kExtremeExponent = 299;
  // A function whose last step is less than this fraction of its range has settled to a limit.
  constexpr double kSettledStep = 1e-6;

  const bool is_extreme = std::abs(std::log10(std::abs(end))) > kExtremeExponent;
  if (is_extreme && std::abs(last_step) > kSettledStep * range) {
    interval.include(std::copysign(HUGE_VAL, last_step));
  }
}

// The interval that a function of an axis sweeps, from its values f at the knots of the mesh.
// Returns nothing if the function jumps, and so may leave a gap.
std::optional<Interval> swept_interval(const Mesh& mesh, const Vector& f) {
  Interval interval{f.minCoeff(), f.maxCoeff()};
  const double range = interval.high - interval.low;
  Index first = 0;  // the first knot of the segment
  for (const Segment& segment : mesh) {
    const Index last = first + static_cast<Index>(segment.knots.size()) - 1;
    if (first > 0 && jumps(f(first - 1), f(first), range)) return std::nullopt;
    for (Index i = first; i < last; i += 2) include_vertex(f(i), f(i + 1), f(i + 2), interval);
    const bool is_logarithmic = segment.sign != 0;
    if (is_logarithmic && last > first) {
      include_limit(segment.low, f(first) - f(first + 1), range, interval);
      include_limit(segment.high, f(last) - f(last - 1), range, interval);
    }
    first = last + 1;
  }
  return interval;
}

// Makes side a of the box from axis a of an additive surface. Returns false unless all the terms of
// that axis lie along one line, and their sum sweeps an interval of it.
bool set_side(const SurfaceSet& surface, Index a, BoxSet& box) {
  const SurfaceSet::Axis& axis = surface.axes[a];
  Span line(box.apex.size());
  Vector along_line = Vector::Zero(axis.functions.rows());  // the sum of the terms, at each knot
  for (Index term = 0; term < surface.picks.rows(); ++term) {
    const int pick = static_cast<int>(surface.picks(term, a));
    if (pick == 0) continue;
    const Vector vector = surface.vectors.row(term).transpose();
    line.extend(vector);
    if (line.size() > 1) return false;
    if (line.size() == 1) {
      along_line += line.columns().col(0).dot(vector) * axis.functions.col(pick - 1);
    }
  }
  if (line.size() == 0) return true;  // the axis moves nothing, and its side stays zero

  const std::optional<Interval> interval = swept_interval(axis.mesh, along_line);
  if (!interval) return false;
  box.generators.row(a) = line.columns().col(0).transpose();
  box.lower(a) = interval->low;
  box.upper(a) = interval->high;
  return true;
}

std::optional<BoxSet> as_box(const SurfaceSet& surface) {
  const bool has_interaction = ((surface.picks.array() > 0).rowwise().count() > 1).any();
  if (has_interaction) return std::nullopt;

  // The first term of a surface is its constant one.
  const Index m = surface.picks.cols();
  BoxSet box{.apex = surface.vectors.row(0).transpose(),
             .generators = Matrix::Zero(m, surface.vectors.cols()),
             .lower = Vector::Zero(m),
             .upper = Vector::Zero(m)};
  for (Index a = 0; a < m; ++a) {
    if (!set_side(surface, a, box)) return std::nullopt;
  }
  return box;
}

// The polar angles that a curve in a plane sweeps, followed along its finest mesh. With two sides a
// direction is as good as its opposite, so angles are taken modulo a half turn. Returns nothing if
// the curve jumps, or has no directions.
std::optional<Interval> swept_angles(const SurfaceSet& curve, bool one_sided) {
  // Neighbours on that mesh are within 0.01 radians of each other. Twice that must be a jump.
  constexpr double kLargestTurn = 0.02;

  const Table mesh = plan_surface(curve, {}).meshes.back();
  if (mesh.rows() == 0) return std::nullopt;
  const double period = one_sided ? 2 * kHalfTurn : kHalfTurn;
  Interval angles{HUGE_VAL, -HUGE_VAL};
  double angle = 0;
  for (int i = 0; i < mesh.rows(); ++i) {
    // A row of the mesh holds a squared length, and then the two coordinates.
    const double turn = std::remainder(std::atan2(mesh[i][2], mesh[i][1]) - angle, period);
    if (i > 0 && std::abs(turn) > kLargestTurn) return std::nullopt;
    angle += turn;
    angles.include(angle);
  }
  return angles;
}

// The box's apex is the middle of the arc, and its one side is the tangent there. It has the
// curve's unit directions, but not their lengths.
std::optional<BoxSet> as_arc(const SurfaceSet& surface, bool one_sided) {
  // The mesh's coordinates are in this same basis, since the planner builds it in the same way.
  Span plane(surface.vectors.cols());
  plane.extend_by_rows(surface.vectors);
  if (surface.axes.size() > 1 || plane.size() != 2) return std::nullopt;
  const std::optional<Interval> angles = swept_angles(surface, one_sided);
  if (!angles) return std::nullopt;

  const double middle = (angles->low + angles->high) / 2;
  const double half_angle = (angles->high - angles->low) / 2;
  // A tangent reaches at most a half-plane. With two sides that is every direction, but not with
  // one.
  if (one_sided && half_angle >= kRightAngle) return std::nullopt;
  const double reach = half_angle < kRightAngle ? std::tan(half_angle) : HUGE_VAL;
  const auto unit_vector_at = [&](double angle) -> Vector {
    return std::cos(angle) * plane.columns().col(0) + std::sin(angle) * plane.columns().col(1);
  };
  return BoxSet{.apex = unit_vector_at(middle),
                .generators = unit_vector_at(middle + kRightAngle).transpose(),
                .lower = Vector::Constant(1, -reach),
                .upper = Vector::Constant(1, reach)};
}

}  // namespace

Directions simplified(Directions directions) {
  std::vector<SurfaceSet> still_curved;
  for (SurfaceSet& surface : directions.surfaces) {
    std::optional<BoxSet> box = as_box(surface);
    // An arc loses the lengths of the directions, which a band of constant width needs.
    if (!box && !directions.constant_width) box = as_arc(surface, directions.one_sided);
    if (box) {
      directions.boxes.push_back(std::move(*box));
    } else {
      still_curved.push_back(std::move(surface));
    }
  }
  directions.surfaces = std::move(still_curved);
  return directions;
}

}  // namespace conftube
