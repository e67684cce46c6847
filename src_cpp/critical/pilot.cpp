// pilot.hpp describes the method, and defines the "weight" of a term.
#include "critical/pilot.hpp"

#include <algorithm>

#include "critical/planning.hpp"

namespace conftube {
namespace {

// The standard deviation of some values, times the square root of their number. That number is the
// same for every term, so it does not affect which weights are the least.
double root_sum_of_squares(const Vector& values) {
  return (values.array() - values.mean()).matrix().norm();
}

}  // namespace

PilotSample::PilotSample(const Matrix& log_ratios, int top_effort, const DrawTail& draw_tail)
    : log_ratios_(log_ratios), top_effort_(top_effort), draw_tail_(draw_tail) {
  // If every draw's tail probability is zero, this makes them equally important instead of 0 / 0.
  constexpr double kLeastImportance = 1e-300;
  importance_ = log_ratios.col(top_effort).unaryExpr(draw_tail).array() + kLeastImportance;
  importance_ /= importance_.sum();
}

double PilotSample::shortfall(int effort) const {
  // A draw counts as falling short by no more than this. A low effort may find no positive value of
  // a one-sided supremum, and its log ratio of -691 would swamp the mean.
  constexpr double kLargestShortfall = 1;
  return importance_.dot(
      (log_ratios_.col(top_effort_) - log_ratios_.col(effort)).cwiseMin(kLargestShortfall));
}

RootControls::Offset PilotSample::offset_from_root(int effort, double shift) const {
  // A draw so far below its root adds next to nothing to the tail. The cap keeps any such outlier
  // from dragging the mean and the standard deviation.
  constexpr double kLowestOffset = -5;
  const Index root = top_effort_ + 1;
  const Vector offsets =
      (log_ratios_.col(effort) - log_ratios_.col(root)).cwiseMax(kLowestOffset).array() + shift;
  const double mean = importance_.dot(offsets);
  const double variance = importance_.dot((offsets.array() - mean).square().matrix());
  return {mean, std::sqrt(variance)};
}

// Each draw's tail probability at this effort, with its log ratio raised by `shift`.
Vector PilotSample::tails(int effort, double shift) const {
  return (log_ratios_.col(effort).array() + shift).unaryExpr(draw_tail_);
}

double PilotSample::base_weight(int effort, double flops_each, bool with_controls) const {
  // The controls cannot be set up until the base is chosen, so they are assumed to leave this
  // fraction of its variance. A wrong guess costs some speed, and no accuracy.
  constexpr double kVarianceLeftByControls = 0.25;
  const double variance_factor = with_controls ? kVarianceLeftByControls : 1;
  const Vector shifted_tails = tails(effort, shortfall(effort));
  return root_sum_of_squares(shifted_tails) * std::sqrt(flops_each * variance_factor);
}

double PilotSample::tier_weight(int low_effort, int high_effort, double flops_each) const {
  // The estimator shifts a tier's low effort only if that is the base, but a shortest path needs a
  // weight that does not depend on the rest of the path. So an effort is taken to be shifted if it
  // is below this one, the first that is polished by Newton's method (kEfforts). The unpolished
  // efforts are the cheap ones, and fall a little short in most draws, which a shift makes up for.
  constexpr int kFirstUnshiftedEffort = 3;
  const double low_shift = low_effort < kFirstUnshiftedEffort ? shortfall(low_effort) : 0;
  const Vector gains = tails(high_effort, 0) - tails(low_effort, low_shift);
  return root_sum_of_squares(gains) * std::sqrt(flops_each);
}

std::vector<int> PilotSample::cheapest_efforts(const Plan& plan, int responses,
                                               bool with_controls) const {
  // Each tier multiplies the weight of the path below it by this. The weights are noisy, and every
  // tier costs a pilot's worth of draws at the least, so a tier must promise a clear saving.
  constexpr double kTierPenalty = 1.05;

  // The lightest path that ends at some effort.
  struct Path {
    double weight = HUGE_VAL;
    std::vector<int> efforts;
  };
  const bool needs_audit = !proving_effort(plan);
  std::vector<Path> paths(top_effort_ + 1);
  for (int high = 0; high <= top_effort_; ++high) {
    const double flops_each = flops_per_draw(plan, responses, high);
    Path& best = paths[high];

    // Either this effort is the base...
    best.efforts = {high};
    const bool may_be_base = high < top_effort_ || !needs_audit;
    if (may_be_base) best.weight = base_weight(high, flops_each, with_controls);

    // ...or a tier leads up to it from a lower one.
    for (int low = 0; low < high; ++low) {
      const double weight = kTierPenalty * paths[low].weight + tier_weight(low, high, flops_each);
      if (weight < best.weight) {
        best.weight = weight;
        best.efforts = paths[low].efforts;
        best.efforts.push_back(high);
      }
    }
  }
  return paths[top_effort_].efforts;
}

}  // namespace conftube
