// Estimates the tail P(T > c) of the supremum by Monte Carlo, with as little work as it can.
//
// With Z a standard normal matrix of k rows and p columns (one for each response), and D Wishart on
// df degrees of freedom,
//
//     T^2 = df * (the supremum, over the domain's directions u, of u' Z D^-1 Z' u).
//
// Three devices reduce the work.
//
// 1. Conditioning, to integrate out the radius. |Z|^2 and trace(D) are independent chi-square
//    variates, and are independent of Z / |Z| and D / trace(D). So the squared radius,
//    |Z|^2 / trace(D), is a multiple of an F variate, and is independent of the "ratio" of the
//    supremum above to it. Only that ratio is drawn, and each draw gives a tail probability instead
//    of a hit or a miss (mixture.hpp).
//
// 2. Multilevel Monte Carlo (Giles 2008). The supremum over a curved domain is found by a search
//    whose "effort" runs from 0 to kMostEffort (search/plan.hpp). A higher effort costs much more,
//    and misses less. With g_e for a draw's tail probability when it is searched at effort e,
//
//        E g_top = E g_base + E (g_middle - g_base) + E (g_top - g_middle),
//
//    with any number of efforts in the middle. The first term is the "base". It has nearly all of
//    the variance, and gets many cheap draws. Each difference is a "tier". Its draws are dear, but
//    it needs few, because both efforts search the same draw and mostly agree. Every term has draws
//    of its own, so their variances add. A pilot sample chooses the efforts (pilot.hpp).
//
//    Unless the search is proved (planning.hpp), the last tier is also its "audit": what the last
//    step of effort gains is taken as the measure of what the search may still miss. A plan without
//    surfaces is solved exactly at effort 0, and has no tiers.
//
// 3. Control variates. With several responses, much of the base's variance is shared with the
//    supremum over all directions, whose distribution is known (root_controls.hpp).
//
// Work is counted in "flops", the rough operation counts of flops_per_draw. It is never measured by
// the clock, so that a seed gives the same answer on a fast machine and on a slow one.
#pragma once

#include <optional>
#include <vector>

#include "critical/mixture.hpp"
#include "critical/planning.hpp"
#include "critical/root_controls.hpp"

namespace conftube {

class Estimator {
 public:
  // The estimator sets the `effort` and `with_root` of `setting` for itself. It uses control
  // variates if they are allowed and are likely to repay their cost.
  Estimator(const Plan& plan, const RatioDraws& setting, bool allow_controls, Run& run);

  // Chooses the tiers and the control variates, and makes the first draws. Call it once, before
  // anything else. The choices suit the critical value `given`, or else the one whose tail is
  // `alpha`. `tolerance` is the standard error that is wanted for that critical value.
  void pilot(double alpha, std::optional<double> given, double tolerance);

  // An estimator of P(T < -c), for a one-sided supremum, that has already made its draws. It has no
  // tiers: all its draws are at the highest effort of this one.
  Estimator mirrored() const;

  // Draws until the tail at c has about this standard error, or until the given fraction of the
  // draws that this would take have been made. It always makes some.
  void refine(double c, double error, double fraction);
  // What that standard error would take in all, counting what has been done already.
  double flops_to_reach(double c, double error) const;
  double base_draws_to_reach(double c, double error) const;

  Mixture::Tail tail(double c) const;
  // The c whose tail is `alpha`, or zero if no positive c has so large a tail.
  double quantile(double alpha, double guess) const;

  // What the last step of effort added to the tail at c. It is zero if the search is proved to miss
  // nothing.
  double audit_gain(double c) const;
  // Adds a tier at the next effort, which becomes the audit. The search must be an unproved one.
  void audit_further();
  // The most that audit_further would cost, or infinity if there is no higher effort.
  double flops_of_next_audit() const;

  Count base_draws() const { return base_draws_; }
  double flops_spent() const { return flops_spent_; }
  int top_effort() const { return tiers_.empty() ? base_effort_ : tiers_.back().high_effort; }

 private:
  // One difference of the multilevel sum. The three lists hold log ratios of the same draws.
  struct Tier {
    int low_effort = 0;
    int high_effort = 0;
    double low_shift = 0;      // is added to `lows`: base_shift_ in the first tier, else zero
    std::vector<double> lows;  // at low_effort
    std::vector<double> below_highs;  // at high_effort - 1, for the audit
    std::vector<double> highs;        // at high_effort

    Count size() const { return static_cast<Count>(highs.size()); }
    // Takes draws from a matrix that Estimator::draw made at high_effort.
    void append(const Matrix& log_ratios);
  };

  // The mean and the variance, over the draws, of what more effort adds to a tail probability.
  struct Gain {
    double mean;
    double variance;
  };

  // The numbers of draws that reach some standard error at the least cost.
  struct Allocation {
    double base;
    std::vector<double> tiers;
  };

  // The steps of pilot().
  Count pilot_size(int top_effort, double tolerance) const;
  double pilot_critical_value(const double* log_ratios, Count count, double alpha,
                              std::optional<double> given) const;
  void set_up_tiers(const std::vector<int>& efforts, const Matrix& pilot_log_ratios);

  // Returns log ratios, with a row for each draw and a column for each effort up to `effort`. With
  // `with_root`, one more column holds those of the largest root. The draws are the `count` that
  // start at number `first` in a series of random streams (see kSeriesLength).
  Matrix draw(int effort, bool with_root, Count series, Count first, Count count);
  // These two draw until there are `size` draws in all.
  void extend_tier(Tier& tier, Count size);
  void extend_base(Count size);
  void draw_base_batch(Count count);
  void add_tier(int low_effort, int high_effort);

  // The gain at c from the log ratios `lows`, raised by `low_shift`, to `highs`.
  Gain gain(const std::vector<double>& lows, double low_shift, const std::vector<double>& highs,
            double c) const;
  Gain gain(const Tier& tier, double c) const;
  RootControls::Adjustment control_adjustment() const;
  Allocation allocate(double c, double error) const;
  double cost(int effort) const { return flops_per_draw(plan_, setting_.responses, effort); }

  const Plan& plan_;
  RatioDraws setting_;
  Run& run_;
  bool uses_controls_;

  Mixture base_;
  std::vector<Mixture> thread_parts_;  // each thread's new draws, until base_ absorbs them
  int base_effort_ = 0;
  // This is added to the base's log ratios, to make up for what its effort misses on average. The
  // first tier subtracts the same shifted values, so the shift adds no bias. It only leaves that
  // tier less to correct, and so less variance.
  double base_shift_ = 0;
  Count base_draws_ = 0;

  std::vector<Tier> tiers_;               // in order of rising effort
  std::optional<RootControls> controls_;  // pilot() makes them, if uses_controls_
  double flops_spent_ = 0;
};

}  // namespace conftube
