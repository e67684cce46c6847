// Plans the supremum over a ball, which is an ellipsoid of directions.
//
// A standardised error does not depend on the length of its direction, so all that matters is the
// cone of the rays from the origin through the ellipsoid. In the basis of its own axes, that is the
// elliptic cone
//
//     u_0 >= 0,   u_0^2 >= the sum over i >= 1 of stiffness_i u_i^2.
//
// A "stiffness" is the squared cotangent of the cone's half-angle along one axis, so a stiff cone
// is a narrow one. ball.lanes.hpp searches the cone.
#include <algorithm>
#include <numbers>

#include "critical/planning.hpp"

namespace conftube {
namespace {

// A cone counts as circular if it is so to this relative error. That forgives the rounding in the
// whitening of an ellipsoid, and is far too little to show in a critical value.
constexpr double kCircularTolerance = 1e-9;

struct EllipticCone {
  Matrix axes;                    // orthonormal rows, the central axis first
  std::vector<double> stiffness;  // along each of the others, in falling order
  bool fills_span = false;        // the ellipsoid holds the origin, and so a ray in every direction
};

// The dual cone is {z: center'z >= |axes z|}, which has the quadratic form
// axes' axes - center center'. That has one negative eigenvalue, along the central axis, unless the
// ellipsoid holds the origin. The cone itself has the same axes, and the reciprocal coefficients.
EllipticCone cone_of(const BallSet& ball) {
  // An eigenvalue below this fraction of another is rounding noise. Raising it to that keeps every
  // stiffness positive and finite.
  constexpr double kRoundingFloor = 1e-16;

  Span span(ball.center.size());
  span.extend_by_rows(ball.axes);
  const bool plane_misses_origin = span.extend(ball.center);
  const Vector center = span.columns().transpose() * ball.center;
  const Matrix axes = ball.axes * span.columns();
  const Spectrum dual = symmetric_spectrum(axes.transpose() * axes - center * center.transpose());

  EllipticCone cone;
  cone.fills_span = !plane_misses_origin && dual.values(0) >= 0;
  cone.axes = Matrix((span.columns() * dual.vectors).transpose());
  if (cone.axes.row(0).dot(ball.center) < 0) cone.axes.row(0) *= -1;
  const double central = std::max(-dual.values(0), kRoundingFloor * dual.values.maxCoeff());
  for (Index i = 1; i < span.size(); ++i) {
    cone.stiffness.push_back(central / std::max(dual.values(i), kRoundingFloor * central));
  }
  return cone;
}

// If the ellipsoid is a round disc at right angles to its centre, the half-angle can be read off
// directly. Unlike the eigenvalues of cone_of, that stays exact for a huge or a tiny radius.
std::optional<double> half_angle_of_right_cone(const BallSet& ball) {
  const double height = ball.center.norm();
  if (!(height > 0)) return std::nullopt;
  const Index m = ball.axes.rows();
  const double radius = ball.axes.row(0).norm();
  const double tilt = (ball.axes * ball.center).norm();
  const double distortion =
      (ball.axes * ball.axes.transpose() - radius * radius * Matrix::Identity(m, m)).norm();
  const bool upright = tilt <= kCircularTolerance * radius * height;
  const bool round = distortion <= kCircularTolerance * radius * radius;
  if (upright && round) return std::atan2(radius, height);
  return std::nullopt;
}

double half_angle_of(double stiffness) { return std::atan2(1, std::sqrt(stiffness)); }

// Plans a ball that has turned out to be a point or a subspace. Such a box has one face, and so is
// planned in the same way for any number of responses.
void plan_as_box(const BoxSet& box, Plan& plan) {
  plan_box(box, /*constant_width=*/false, /*responses=*/1, plan);
}

}  // namespace

void plan_ball(const BallSet& ball, bool constant_width, Plan& plan) {
  if (constant_width) {
    Matrix rows(ball.axes.rows() + 1, ball.center.size());
    rows.topRows(1) = ball.center.transpose();
    if (ball.axes.rows() > 0) rows.bottomRows(ball.axes.rows()) = ball.axes;
    const std::vector<double> ones(ball.axes.rows(), 1.0);
    plan.balls.push_back({.rows = to_table(rows), .stiffness = ones, .offset = 0});
    return;
  }
  if (ball.axes.isZero(0)) {
    plan_as_box({ball.center, {}, {}, {}}, plan);
    return;
  }
  const EllipticCone cone = cone_of(ball);
  if (cone.fills_span) {
    const Vector infinite = Vector::Constant(cone.axes.rows(), HUGE_VAL);
    plan_as_box({Vector::Zero(ball.center.size()), cone.axes, -infinite, infinite}, plan);
    return;
  }
  plan.balls.push_back({.rows = to_table(cone.axes), .stiffness = cone.stiffness, .offset = 1});
}

std::optional<double> circular_half_angle(const BallSet& ball) {
  if (ball.axes.isZero(0)) return 0;
  if (const std::optional<double> half_angle = half_angle_of_right_cone(ball)) return half_angle;

  const EllipticCone cone = cone_of(ball);
  if (cone.fills_span) return std::numbers::pi;
  if (cone.stiffness.empty()) return 0;  // the ellipsoid lies along one ray
  const double narrowest = half_angle_of(cone.stiffness.front());
  const double widest = half_angle_of(cone.stiffness.back());
  if (std::abs(widest - narrowest) > kCircularTolerance) return std::nullopt;
  return narrowest;
}

}  // namespace conftube
