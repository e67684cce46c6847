// What a small pilot sample says about how to set up the multilevel estimator (estimator.hpp).
//
// Each draw of the pilot is searched at every effort, so the sample shows the variance of any base
// and of any tier. If a draw of term i has the standard deviation s_i and the cost C_i, and each
// term gets its best number of draws, the work for a given standard error is in proportion to the
// square of the sum of the s_i sqrt(C_i) (Giles 2008). Here s_i sqrt(C_i) is the term's "weight".
// Weights add, so the best choice of efforts is a shortest path from the base to the top effort.
#pragma once

#include <vector>

#include "critical/mixture.hpp"
#include "critical/plan.hpp"
#include "critical/root_controls.hpp"
#include "support/matrix.hpp"

namespace conftube {

class PilotSample {
 public:
  // `log_ratios` has a row for each draw, and a column for each effort up to `top_effort`. It must
  // outlive this object. `draw_tail` is for the critical value that the estimator is to suit.
  PilotSample(const Matrix& log_ratios, int top_effort, const DrawTail& draw_tail);

  // The efforts of the cheapest estimator, in rising order: the base's, and then the high effort of
  // each tier. The last is the top effort. Unless the plan's search is proved there are at least
  // two, so that there is a tier to audit it.
  std::vector<int> cheapest_efforts(const Plan& plan, int responses, bool with_controls) const;

  // How far the log ratios at this effort fall short of those at the top effort, on average over
  // the draws that matter to the tail.
  double shortfall(int effort) const;

  // How the log ratios at this effort, raised by `shift`, differ from those of the largest root.
  // Those must be in the column after the top effort's.
  RootControls::Offset offset_from_root(int effort, double shift) const;

 private:
  Vector tails(int effort, double shift) const;
  double base_weight(int effort, double flops_each, bool with_controls) const;
  double tier_weight(int low_effort, int high_effort, double flops_each) const;

  const Matrix& log_ratios_;
  int top_effort_;
  DrawTail draw_tail_;
  Vector importance_;  // each draw's fraction of the tail at the top effort; they sum to one
};

}  // namespace conftube
