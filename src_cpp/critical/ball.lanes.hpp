#pragma once

#include "critical/plan.hpp"
#include "simd/elementary.lanes.hpp"
#include "spectral/symmetric.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// The largest |Y'u|^2 over an elliptic cone. One quadratic constraint leaves no duality gap (the
// S-lemma), so it is the minimum of BallPlan's convex function, found by golden section. At nu = 0
// that is the top eigenvalue; elsewhere it solves the secular equation of the rim.
class BallSearch {
 public:
  BallSearch(int most_rows, int columns)
      : columns_(columns), rows_(most_rows * columns), gram_(columns * columns), solver_(columns) {}

  void raise(const BallPlan& ball, bool one_sided, const Real* y, Real& best) {
    const int size = ball.rows.rows();
    for (int i = 0; i < size; ++i)
      combine_rows(ball.rows[i], y, ball.rows.width, columns_, rows_ + i * columns_);
    if (columns_ == 1 && ball.offset == 0) {
      const Real reach = sqrt(dot<Real>(rows_ + 1, rows_ + 1, size - 1));
      const Real top = max((one_sided ? rows_[0] : abs(rows_[0])) + reach, 0.0);
      best = max(best, top * top);
      return;
    }
    // On the far side, take away the projection on the polar cone (Moreau).
    const Mask polar = one_sided ? rows_[0] < 0.0 : Mask(0);
    constexpr double kGolden = 0.6180339887498949;
    Real low = -30.0, high = 30.0;  // log(nu / (1 - nu))
    Real inner = low + kGolden * (high - low), least = bound(ball, polar, inner);
    for (int step = 0; step < 32; ++step) {
      const Real probe = low + high - inner, value = bound(ball, polar, probe);
      // Far to the left the function is flat to rounding, so a near tie is settled to the right.
      const Mask to_right = probe > inner;
      const Mask better = value < least * select(to_right, 1 + 1e-13, 1 - 1e-13);
      const Real loser = select(better, inner, probe);
      const Mask cut_left = ~(better ^ to_right);
      low = select(cut_left, loser, low), high = select(cut_left, high, loser);
      inner = select(better, probe, inner), least = select(better, value, least);
    }
    if (one_sided) least = select(polar, max(dot<Real>(rows_, rows_, size) - least, 0.0), least);
    best = max(best, least);
  }

 private:
  Real bound(const BallPlan& ball, const Mask& polar, const Real& log_odds) {
    const int r = columns_, size = ball.rows.rows();
    const Real odds = exp(log_odds), nu = odds / (1.0 + odds);
    fill(gram_, r * r, 0.0);
    for (int i = 0; i < size; ++i) {
      Real weight = 1.0 + odds;
      if (i > 0) {
        const double stiffness = ball.stiffness[i - 1];
        weight = 1.0 / (ball.offset + nu * select(polar, 1 / stiffness, stiffness));
      }
      const Real* row = rows_ + i * r;
      for (int a = 0; a < r; ++a) {
        const Real scaled = weight * row[a];
        for (int b = 0; b <= a; ++b) gram_[a * r + b] += scaled * row[b];
      }
    }
    return solver_.top(gram_, r);
  }

  int columns_;
  Buffer<Real> rows_, gram_;
  EigenSolver solver_;
};

}  // namespace conftube::CONFTUBE_ISA
