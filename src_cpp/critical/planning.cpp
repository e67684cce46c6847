#include "critical/planning.hpp"

#include "support/errors.hpp"

namespace conftube {
namespace {

constexpr double kMostFaces = 200000;

}  // namespace

double faces_to_search(const Directions& all, int responses) {
  double faces = 0;
  for (const BoxSet& box : all.boxes) faces += faces_of_box(box, all.constant_width, responses);
  return faces;
}

Plan make_plan(const Directions& all, int responses) {
  const double faces = faces_to_search(all, responses);
  require(faces <= kMostFaces, "Over this box every draw would have to search ", faces,
          " faces, past the limit of ", kMostFaces,
          ". An Ellipsoid that encloses the box is conservative and cheap, and so is every "
          "covariate value (over=None). Or pin some covariates, or take one response at a time.");
  Plan plan;
  plan.dimension = static_cast<int>(all.dimension);
  plan.one_sided = all.one_sided;
  for (Index i = 0; i < all.points.rows(); ++i) {
    const double own = all.own_noise.size() > 0 ? all.own_noise(i) : 0;
    const double length = std::hypot(all.points.row(i).norm(), own);
    const double shrink = all.constant_width || length == 0 ? 1 : 1 / length;
    append_row(plan.points, shrink * all.points.row(i).transpose());
    if (all.own_noise.size() > 0) plan.own_noise.push_back(shrink * own);
  }
  for (const BoxSet& box : all.boxes) plan_box(box, all.constant_width, responses, plan);
  for (const BallSet& ball : all.balls) plan_ball(ball, all.constant_width, plan);
  for (const SurfaceSet& surface : all.surfaces) plan_surface(surface, all.constant_width, plan);
  return plan;
}

double flops_per_draw(const Plan& plan, int responses) {
  const double k = plan.dimension, r = std::min(responses, plan.rows());
  double flops = 30 * plan.rows() * r + (plan.points.rows() + plan.face_rows.rows()) * k * r;
  flops += (plan.faces.size() + 40.0 * plan.balls.size()) * (k + 20) * r * r;
  flops += plan.cones.size() * 8 * k * k * k;
  for (const SurfacePlan& surface : plan.surfaces) flops += (surface.mesh.rows() + 200 * k) * k * r;
  return flops;
}

}  // namespace conftube
