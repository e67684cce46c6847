// An ellipsoid of covariates is an elliptic cone of directions: u_0^2 >= sum of stiffness_i u_i^2.
#include <numbers>

#include "critical/planning.hpp"

namespace conftube {
namespace {

constexpr double kPi = std::numbers::pi;

// The cone's axes, the central one first, and the squared cotangents of its half-angles.
struct EllipticCone {
  Matrix axes;
  std::vector<double> stiffness;
  bool everything;  // the ellipsoid holds the origin
};

// From the dual cone, {z: center'z >= |axes z|}, whose form has the reciprocal coefficients.
EllipticCone cone_of(const BallSet& ball) {
  Span span(ball.center.size());
  span.extend_by_rows(ball.axes);
  const bool off_plane = span.extend(ball.center);
  const Vector center = span.columns().transpose() * ball.center;
  const Matrix axes = ball.axes * span.columns();
  const Spectrum dual = symmetric_spectrum(axes.transpose() * axes - center * center.transpose());
  EllipticCone cone{
      (span.columns() * dual.vectors).transpose(), {}, !off_plane && dual.values(0) >= 0};
  if (cone.axes.row(0).dot(ball.center) < 0) cone.axes.row(0) *= -1;
  const double central = std::max(-dual.values(0), 1e-16 * dual.values.maxCoeff());
  for (Index i = 1; i < span.size(); ++i)
    cone.stiffness.push_back(central / std::max(dual.values(i), 1e-16 * central));
  return cone;
}

}  // namespace

void plan_ball(const BallSet& ball, bool constant_width, Plan& plan) {
  if (constant_width) {
    Matrix rows(ball.axes.rows() + 1, ball.center.size());
    rows << ball.center.transpose(), ball.axes;
    plan.balls.push_back({to_table(rows), std::vector<double>(ball.axes.rows(), 1.0), 0});
    return;
  }
  if (ball.axes.isZero(0)) return plan_box({ball.center, {}, {}, {}}, false, 1, plan);
  const EllipticCone cone = cone_of(ball);
  if (cone.everything) {
    const Vector far = Vector::Constant(cone.axes.rows(), HUGE_VAL);
    return plan_box({Vector::Zero(ball.center.size()), cone.axes, -far, far}, false, 1, plan);
  }
  plan.balls.push_back({to_table(cone.axes), cone.stiffness, 1});
}

std::optional<double> circular_half_angle(const BallSet& ball) {
  const Index m = ball.axes.rows();
  const double height = ball.center.norm(), radius = m > 0 ? ball.axes.row(0).norm() : 0;
  if (ball.axes.isZero(0)) return 0;
  // A right cone is read off directly, which stays exact for a huge or a tiny radius.
  if (height > 0 && (ball.axes * ball.center).norm() <= 1e-9 * radius * height &&
      (ball.axes * ball.axes.transpose() - radius * radius * Matrix::Identity(m, m)).norm() <=
          1e-9 * radius * radius)
    return std::atan2(radius, height);
  const EllipticCone cone = cone_of(ball);
  if (cone.everything) return kPi;
  if (cone.stiffness.empty()) return 0;
  const auto half_angle = [](double stiffness) { return std::atan2(1, std::sqrt(stiffness)); };
  const double first = half_angle(cone.stiffness.front());
  if (std::abs(half_angle(cone.stiffness.back()) - first) > 1e-9) return std::nullopt;
  return first;
}

}  // namespace conftube
