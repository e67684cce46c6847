// Lists the directions of a curve at steps of even angle.
//
// The supremum over a curve is found by scanning a list of its directions. If neighbours in the
// list are an angle h apart, the best direction is within h / 2 of one of them, and the scan falls
// short by a share of about 1 - cos(h / 2), or h^2 / 8. What counts is therefore the angle between
// neighbours, and not their distance in the covariate.
//
// Each cell of the axis's mesh is subdivided recursively until its parts turn by no more than the
// finest step. The ends of the parts, from left to right, make the finest list. Each coarser list
// takes one of those points whenever the curve has turned by its own step since the last that it
// took.
#include "search/curve_meshes.hpp"

namespace conftube {
namespace {

// The step of the list for each effort, in radians. By h^2 / 8 they can miss about 0.7%, 0.05% and
// 0.001% of the supremum. The last is far below the usual tolerance of a critical value.
constexpr double kStepAngles[kCurveEffort + 1] = {0.24, 0.06, 0.01};
constexpr double kFinestStep = kStepAngles[kCurveEffort];

// An angle that exceeds every step. A point that is given it enters every list, and an interval
// that is given it is cut into the most parts.
constexpr double kLargeAngle = 1;

// An interval is cut into at most this many equal parts at once. A large turn is often concentrated
// in a small part of the interval, and the recursion then spends its points only there.
constexpr double kMostParts = 16;

// The recursion stops beyond this depth, where an interval can be as little as 16^-9 of its cell.
// What still turns there is in effect a jump, such as the reversal where a direction passes through
// zero, and no subdivision would end it.
constexpr int kDeepestSubdivision = 8;

// Up to this depth, an interval with a zero direction at just one end is cut into the most parts.
// Its angle cannot be measured, and the limit of the direction at that end may be the supremum.
// Four levels come within 16^-4 of the cell.
constexpr int kDepthTowardsZero = 4;

// An interval is taken to turn at an even rate if its angle is below kEvenAngle plus
// kEvenShareOfStep of a step for each part. That is about four and a half steps. Its parts are then
// not measured again, which saves two of every three evaluations.
constexpr double kEvenAngle = 0.04;
constexpr double kEvenShareOfStep = 0.1;

class CurveMesher {
 public:
  CurveMesher(SurfaceCursor& cursor, SurfacePlan& plan) : cursor_(cursor), plan_(plan) {}

  // Adds the points of the segment that has these first and last knots. Both of its ends enter
  // every list, because the supremum often lies at one.
  void add_segment(Index first_knot, Index last_knot) {
    add_point(direction_at(first_knot), kLargeAngle);
    for (Index knot = first_knot; knot < last_knot; knot += 2) {
      subdivide(knot, knot + 2, 0);
    }
    if (last_knot > first_knot) add_point(direction_at(last_knot), kLargeAngle);
  }

 private:
  // Moves the cursor to a position, and returns the direction there.
  Vector direction_at(double position) {
    cursor_.move(0, position);
    return cursor_.direction();
  }

  // Adds the points after the position `from`, up to and including `to`.
  void subdivide(double from, double to, int depth) {
    const Vector start = cursor_.on_sphere(direction_at(from));
    const Vector middle = cursor_.on_sphere(direction_at((from + to) / 2));
    const Vector end_direction = direction_at(to);  // This comes last, to leave the cursor there.
    const Vector end = cursor_.on_sphere(end_direction);

    const bool one_end_is_zero = start.isZero(0) != end.isZero(0);
    const double angle = one_end_is_zero && depth < kDepthTowardsZero
                             ? kLargeAngle
                             : effective_angle(start, middle, end);
    const int parts = static_cast<int>(std::min(std::ceil(angle / kFinestStep), kMostParts));
    if (parts <= 1 || depth > kDeepestSubdivision) {
      add_point(end_direction, angle);
      return;
    }

    const bool turns_evenly = angle < kEvenShareOfStep * parts * kFinestStep + kEvenAngle;
    for (int part = 0; part < parts; ++part) {
      const double left = from + (to - from) * part / parts;
      const double right = part + 1 == parts ? to : from + (to - from) * (part + 1) / parts;
      if (turns_evenly) {
        add_point(direction_at(right), angle / parts);
      } else {
        subdivide(left, right, depth + 1);
      }
    }
  }

  // Adds the point at which the cursor stands. The curve has turned by `angle` since the last
  // point.
  void add_point(const Vector& direction, double angle) {
    if (cursor_.is_ratio() && direction.isZero(0)) return;  // The ratio is undefined there.

    for (int effort = 0; effort < kCurveEffort; ++effort) {
      angle_since_point_[effort] += angle;
      if (angle_since_point_[effort] > kStepAngles[effort]) {
        cursor_.append_to_mesh(direction, plan_.meshes[effort]);
        angle_since_point_[effort] = 0;
      }
    }
    cursor_.append_to_mesh(direction, plan_.meshes[kCurveEffort]);
    append_row(plan_.states, cursor_.state());
  }

  SurfaceCursor& cursor_;
  SurfacePlan& plan_;
  // For each of the coarser lists, how far the curve has turned since its last point.
  double angle_since_point_[kCurveEffort] = {};
};

}  // namespace

void lay_curve_meshes(const SurfaceSet& curve, SurfaceCursor& cursor, SurfacePlan& plan) {
  plan.meshes.resize(kCurveEffort + 1);
  CurveMesher mesher(cursor, plan);
  Index first_knot = 0;
  for (const Segment& segment : curve.axes[0].mesh) {
    mesher.add_segment(first_knot, first_knot + segment.knot_count() - 1);
    first_knot += segment.knot_count();
  }
}

}  // namespace conftube
