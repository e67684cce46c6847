// Control variates for the base of the estimator (estimator.hpp), when there are several responses.
//
// The supremum over all directions is the largest root of Z D^-1 Z', whose distribution is known
// exactly. In a draw, the supremum over the domain is some fraction of that root, and the two rise
// and fall together. A control is the tail probability that the draw would have if that fraction
// were a fixed number, so its true mean is a tail of the largest root. There are three controls,
// for a low, a middling and a high fraction.
//
// The base's tail probabilities are regressed on the controls. The amounts by which the controls'
// sample means miss their true means then predict the error of the base's mean, and that is taken
// away. What is left has the variance of the regression's residuals.
//
// The draws are not stored, so the regression is made at one critical value, the pilot's. It is
// applied at others, which are near, as factors on the tail and on its variance.
#pragma once

#include "critical/mixture.hpp"
#include "critical/plan.hpp"
#include "support/matrix.hpp"

namespace conftube {

class RootControls {
 public:
  static constexpr int kControls = 3;

  // The base's log ratio less the root's, over the draws that matter to the tail.
  struct Offset {
    double mean;
    double deviation;  // the standard deviation
  };

  // Each draw gives a vector: the controls, the base's tail probability, and the number 1. This is
  // the sum of its outer products, which holds all their sums, squares and cross-products.
  using Sums = Eigen::Matrix<double, kControls + 2, kControls + 2>;

  // The default changes nothing.
  struct Adjustment {
    double tail_factor = 1;      // the corrected tail over the plain one
    double variance_factor = 1;  // the fraction of the variance that is left
  };

  RootControls(const RatioDraws& setting, double critical_value, const Offset& offset);

  double critical_value() const { return critical_value_; }

  // The sums over some draws, from the base's and the root's log ratios. `draw_tail` must be for
  // critical_value(). Threads may call this at once.
  Sums sums_of(const DrawTail& draw_tail, const double* of_base, const double* of_root,
               Count count) const;
  void add(const Sums& sums) { sums_ += sums; }

  // `draws` is the number of draws whose sums have been added.
  Adjustment adjustment(Count draws) const;

 private:
  using Controls = Eigen::Matrix<double, kControls, 1>;

  // The places in a draw's vector that follow the controls.
  static constexpr int kBaseTail = kControls;
  static constexpr int kOne = kControls + 1;

  double critical_value_;
  Controls shifts_;      // the logarithms of the fixed fractions
  Controls true_means_;  // from the distribution of the largest root
  Sums sums_ = Sums::Zero();
};

}  // namespace conftube
