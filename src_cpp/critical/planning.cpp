#include "critical/planning.hpp"

#include <algorithm>

#include "search/planning.hpp"
#include "simd/kernels.hpp"

namespace conftube {

Plan make_plan(const Directions& all, int responses) {
  Plan plan;
  plan.dimension = static_cast<int>(all.dimension);
  plan.one_sided = all.one_sided;
  if (all.constant_width) plan.objective = {Objective::kReach, 0};
  for (Index i = 0; i < all.points.rows(); ++i) {
    const double own = all.own_noise.size() > 0 ? all.own_noise(i) : 0;
    const double length = std::hypot(all.points.row(i).norm(), own);
    const double shrink = all.constant_width || length == 0 ? 1 : 1 / length;
    append_row(plan.points, shrink * all.points.row(i).transpose());
    if (all.own_noise.size() > 0) plan.own_noise.push_back(shrink * own);
  }
  for (const BoxSet& box : all.boxes) plan_box(box, all.constant_width, responses, plan);
  for (const BallSet& ball : all.balls) plan_ball(ball, all.constant_width, plan);
  for (const SurfaceSet& surface : all.surfaces)
    plan.surfaces.push_back(plan_surface(surface, plan.objective));
  return plan;
}

std::optional<int> proving_effort(const Plan& plan) {
  for (const SurfacePlan& surface : plan.surfaces)
    if (surface.axes.size() > 1) return std::nullopt;
  return plan.surfaces.empty() ? 0 : kCurveEffort;
}

void settle_effort(Plan& plan, int responses, Run& run) {
  plan.effort = proving_effort(plan).value_or(flops_per_draw(plan, responses, 5) < 1e6 ? 5 : 4);
  constexpr Count kDraws = 256;
  std::vector<double> found((kMostEffort + 1) * kDraws);
  for (; !proving_effort(plan) && plan.effort < kMostEffort; ++plan.effort) {
    const RatioDraws draws{plan.rows(), responses, HUGE_VAL, 1, {0, kCritical}, plan.effort, false};
    run.each(kDraws, 32, [&](Count first, Count last, int) {
      kernels().log_ratios(plan, draws, first, last, found.data() + first, kDraws);
    });
    double gain = 0;  // of the logarithm of the square
    for (const double* last = &found[plan.effort * kDraws];
         last < &found[0] + (plan.effort + 1) * kDraws; ++last)
      gain += std::min(last[0] - last[-kDraws], 0.5) / kDraws;
    if (gain < 1e-4) break;
  }
}

double flops_per_draw(const Plan& plan, int responses, int effort) {
  const double k = plan.dimension, r = std::min(responses, plan.rows());
  double flops = 30 * plan.rows() * r + (plan.points.rows() + plan.face_rows.rows()) * k * r;
  flops += (plan.faces.size() + 40.0 * plan.balls.size()) * (k + 20) * r * r;
  flops += plan.cones.size() * 8 * k * k * k;
  for (const SurfacePlan& surface : plan.surfaces)
    flops += flops_of_search(surface, static_cast<int>(r), effort);
  return flops;
}

}  // namespace conftube
