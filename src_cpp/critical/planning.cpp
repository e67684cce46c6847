// Makes the plan of a whole domain, and says how hard to search it and what that costs.
#include "critical/planning.hpp"

#include <algorithm>

#include "search/planning.hpp"
#include "simd/kernels.hpp"

namespace conftube {
namespace {

void plan_points(const Directions& directions, Plan& plan) {
  const bool has_own_noise = directions.own_noise.size() > 0;
  for (Index i = 0; i < directions.points.rows(); ++i) {
    const double noise = has_own_noise ? directions.own_noise(i) : 0;
    const double standard_error = std::hypot(directions.points.row(i).norm(), noise);
    const bool standardise = !directions.constant_width && standard_error != 0;
    const double scale = standardise ? 1 / standard_error : 1;
    append_row(plan.points, scale * directions.points.row(i).transpose());
    if (has_own_noise) plan.own_noise.push_back(scale * noise);
  }
}

// What the last step of the plan's effort adds to log(T^2), on average over some trial draws. They
// always have the seed 0, so the effort does not depend on the caller's seed.
double gain_of_last_effort(const Plan& plan, int responses, Run& run) {
  // A kind of miss that happens in 1% of draws is likely to show among so many.
  constexpr Count kTrialDraws = 256;
  // The trial draws are few and dear, so the threads take the fewest that fill whole vectors.
  constexpr Count kTrialGrain = 32;
  // A draw counts as gaining no more than this. A one-sided supremum that was not positive at the
  // lower effort would otherwise gain hundreds.
  constexpr double kLargestGain = 0.5;

  const RatioDraws setting{.rows = plan.rows(),
                           .responses = responses,
                           .df = HUGE_VAL,
                           .sign = 1,
                           .key = {0, kCritical},
                           .effort = plan.effort,
                           .with_root = false};
  Matrix log_ratios(kTrialDraws, setting.values_per_draw());
  run.parallel_for(kTrialDraws, kTrialGrain, [&](Count first, Count last, int) {
    kernels().log_ratios(plan, setting, first, last, log_ratios.data() + first, kTrialDraws);
  });
  double mean_gain = 0;
  for (Index i = 0; i < kTrialDraws; ++i) {
    const double gain = log_ratios(i, plan.effort) - log_ratios(i, plan.effort - 1);
    mean_gain += std::min(gain, kLargestGain) / kTrialDraws;
  }
  return mean_gain;
}

}  // namespace

Plan make_plan(const Directions& directions, int responses) {
  const bool constant_width = directions.constant_width;
  Plan plan;
  plan.dimension = static_cast<int>(directions.dimension);
  plan.one_sided = directions.one_sided;
  // With a slope of zero, the reach is the plain size of the error.
  if (constant_width) plan.objective = {Objective::kReach, 0};
  plan_points(directions, plan);
  for (const BoxSet& box : directions.boxes) plan_box(box, constant_width, responses, plan);
  for (const BallSet& ball : directions.balls) plan_ball(ball, constant_width, plan);
  for (const SurfaceSet& surface : directions.surfaces) {
    plan.surfaces.push_back(plan_surface(surface, plan.objective));
  }
  return plan;
}

std::optional<int> proving_effort(const Plan& plan) {
  for (const SurfacePlan& surface : plan.surfaces) {
    if (surface.axes.size() > 1) return std::nullopt;
  }
  return plan.surfaces.empty() ? 0 : kCurveEffort;
}

void settle_effort(Plan& plan, int responses, Run& run) {
  // The trials start at the first effort that goes on from several groups of starts (kEfforts)...
  constexpr int kLeastEffort = 4;
  // ...or at the next, for safety, if a draw there costs fewer flops than this.
  constexpr double kCheapDraw = 1e6;
  // A mean gain below this in log(T^2) is one of less than 0.005% in T.
  constexpr double kNegligibleGain = 1e-4;

  if (const std::optional<int> proving = proving_effort(plan)) {
    plan.effort = *proving;
    return;
  }
  const bool next_is_cheap = flops_per_draw(plan, responses, kLeastEffort + 1) < kCheapDraw;
  plan.effort = next_is_cheap ? kLeastEffort + 1 : kLeastEffort;
  while (plan.effort < kMostEffort) {
    if (gain_of_last_effort(plan, responses, run) < kNegligibleGain) break;
    ++plan.effort;
  }
}

// The terms follow how the kernels' loops grow with the dimension k and the columns r of the
// errors. Their coefficients are only orders of magnitude.
double flops_per_draw(const Plan& plan, int responses, int effort) {
  // To draw one normal variate.
  constexpr double kFlopsPerVariate = 30;
  // An eigenvalue problem takes k r^2 to set up, and this times r^2 to solve. A face has one.
  constexpr double kFlopsPerEigenvalueCell = 20;
  // A ball has one for each step of its golden-section search. This is kGoldenSteps, rounded up.
  constexpr double kEigenvaluesPerBall = 40;
  // A projection takes of the order of k steps of k^2 each, and is made for one draw at a time.
  constexpr double kProjectionFactor = 8;

  const double k = plan.dimension;
  const double r = std::min(responses, plan.rows());
  const double dot_products = plan.points.rows() + plan.face_rows.rows();
  const double eigenvalues = plan.faces.size() + kEigenvaluesPerBall * plan.balls.size();

  double flops = kFlopsPerVariate * plan.rows() * r + dot_products * k * r;
  flops += eigenvalues * (k + kFlopsPerEigenvalueCell) * r * r;
  flops += plan.cones.size() * kProjectionFactor * k * k * k;
  for (const SurfacePlan& surface : plan.surfaces) {
    flops += flops_of_search(surface, static_cast<int>(r), effort);
  }
  return flops;
}

Count grain_for_suprema(double flops_each) {
  // The kernel allocates its working memory anew for each range. Ranges this many times as long as
  // usual spread that cost, and still leave the threads enough of them to share.
  constexpr double kLongerRanges = 4;
  return grain_for(flops_each / kLongerRanges);
}

}  // namespace conftube
