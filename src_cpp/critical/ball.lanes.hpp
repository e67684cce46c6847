// The squared supremum of |Y'u| over a ball's unit directions u, with one draw of Y in each lane.
//
// Those directions fill the elliptic cone u_0^2 >= sum of stiffness_i u_i^2 (ball.cpp). Let y_i be
// the errors along its axes. Maximising a quadratic form under one quadratic constraint leaves no
// duality gap (the S-lemma). So the squared supremum is the least, over a multiplier nu in (0, 1),
// of the "dual bound", which is the largest eigenvalue of
//
//     y_0 y_0' / (1 - nu) + the sum over i >= 1 of y_i y_i' / (offset + nu stiffness_i),
//
// with an offset of one. At nu = 0 that is the supremum over the whole span, which is the answer if
// the best direction lies in the cone. Otherwise the answer lies on the cone's rim.
//
// At constant width the task is to maximise |y_0 + sum of t_i y_i|^2 over |t| <= 1. Its dual has
// the same form, with an offset of zero and every stiffness one.
//
// The dual bound is convex in nu. It is minimised by golden-section search, whose steps are the
// same in every lane.
#pragma once

#include "critical/plan.hpp"
#include "simd/elementary.lanes.hpp"
#include "spectral/dense.lanes.hpp"
#include "spectral/symmetric.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

class BallSearch {
 public:
  // No ball may have more than `most_rows` rows. `columns` is that of Y.
  BallSearch(int most_rows, int columns)
      : columns_(columns),
        errors_(most_rows * columns),
        gram_(columns * columns),
        solver_(columns) {}

  // Raises `best` to the squared supremum over the ball. A negative supremum counts as zero.
  void raise(const BallPlan& ball, bool one_sided, const Real* y, Real& best) {
    const int size = ball.rows.rows();
    for (int i = 0; i < size; ++i) {
      combine_rows(ball.rows[i], y, ball.rows.width, columns_, errors_ + i * columns_);
    }

    // For one response at constant width, the Cauchy-Schwarz inequality gives the answer.
    if (columns_ == 1 && ball.offset == 0) {
      const Real at_center = one_sided ? errors_[0] : abs(errors_[0]);
      const Real along_axes = sqrt(dot<Real>(errors_ + 1, errors_ + 1, size - 1));
      const Real supremum = max(at_center + along_axes, 0.0);
      best = max(best, supremum * supremum);
      return;
    }

    // The dual bound cannot tell a cone from its opposite, and answers for the one that is nearer
    // to y. On one side, that is wrong where y points away from the cone. There the polar cone is
    // searched instead, since the squared projections on a cone and on its polar add up to |y|^2
    // (Moreau's decomposition).
    const Mask use_polar = one_sided ? errors_[0] < 0.0 : Mask(0);
    Real square = least_dual_bound(ball, use_polar);
    if (one_sided) {
      const Real remainder = max(dot<Real>(errors_, errors_, size) - square, 0.0);
      square = select(use_polar, remainder, square);
    }
    best = max(best, square);
  }

 private:
  // The search is over log(nu / (1 - nu)), since a very wide or very narrow cone has its minimum
  // close to an end. This range brings nu within 1e-13 of both.
  static constexpr double kLogOddsRange = 30;
  // So many steps shrink that range to about 1e-5. The bound is flat at its minimum, so its error
  // is of the order of the square of that.
  static constexpr int kGoldenSteps = 32;
  static constexpr double kGoldenSection = 0.6180339887498949;  // (sqrt(5) - 1) / 2
  // Far to the left the bound is constant but for rounding, which must not lead the search astray.
  // So two values within this fraction of each other are a tie, which the point on the right wins.
  static constexpr double kTie = 1e-13;

  LANE_INLINE Real least_dual_bound(const BallPlan& ball, const Mask& use_polar) {
    // The minimum lies between `low` and `high`, and `inner` is the best point so far.
    Real low = -kLogOddsRange;
    Real high = kLogOddsRange;
    Real inner = low + kGoldenSection * (high - low);
    Real least = dual_bound(ball, use_polar, inner);
    for (int step = 0; step < kGoldenSteps; ++step) {
      const Real trial = low + high - inner;  // the mirror image of `inner`
      const Real at_trial = dual_bound(ball, use_polar, trial);
      const Mask trial_is_right = trial > inner;
      const Mask trial_wins = at_trial < least * select(trial_is_right, 1 + kTie, 1 - kTie);

      // The loser becomes the end of the interval on its own side.
      const Real loser = select(trial_wins, inner, trial);
      const Mask loser_is_left = ~(trial_wins ^ trial_is_right);
      low = select(loser_is_left, loser, low);
      high = select(loser_is_left, high, loser);
      inner = select(trial_wins, trial, inner);
      least = select(trial_wins, at_trial, least);
    }
    return least;
  }

  // The polar cone has the same axes, and the reciprocal of each stiffness.
  Real dual_bound(const BallPlan& ball, const Mask& use_polar, const Real& log_odds) {
    const int r = columns_;
    const int size = ball.rows.rows();
    const Real odds = exp(log_odds);
    const Real nu = odds / (1.0 + odds);
    fill(gram_, r * r, 0.0);
    for (int i = 0; i < size; ++i) {
      Real weight = 1.0 + odds;  // this is 1 / (1 - nu)
      if (i > 0) {
        const double stiffness = ball.stiffness[i - 1];
        weight = 1.0 / (ball.offset + nu * select(use_polar, 1 / stiffness, stiffness));
      }
      const Real* error = errors_ + i * r;
      for (int a = 0; a < r; ++a) {
        const Real weighted = weight * error[a];
        for (int b = 0; b <= a; ++b) gram_[a * r + b] += weighted * error[b];
      }
    }
    return solver_.top(gram_, r);
  }

  int columns_;
  Buffer<Real> errors_;  // the y_i, one after another
  Buffer<Real> gram_;    // the lower triangle of the matrix whose eigenvalue is the dual bound
  EigenSolver solver_;
};

}  // namespace conftube::CONFTUBE_ISA
