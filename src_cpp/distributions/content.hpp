// The parts of normal tolerance limits. Such limits are meant to hold a given share of all cases,
// which is called their content. Below, s is the estimate of the standard deviation sigma, on df
// degrees of freedom.
#pragma once

#include "search/plan.hpp"

namespace conftube {

// E(s / sigma), which is a little below 1.
double expected_sd_ratio(double df);

// The function r(t) with P(|N(t, 1)| <= r) = content. If the fit is t standard deviations away from
// the true mean, then limits must reach r(t) standard deviations to each side to hold the content.
class ContentRadius {
 public:
  explicit ContentRadius(double content);

  // r(t), for t >= 0.
  double operator()(double t) const;

  // The objective r(size of the error) / r(slope * length of the direction), which the search of a
  // domain maximises for a tolerance band. It carries a polynomial approximation of r.
  Objective objective(double slope) const;

 private:
  double content_;
  Objective objective_;  // holds the polynomial; its slope is not set
};

// The exact two-sided tolerance factor at one point (Krishnamoorthy and Mathew 2009): the k for
// which fit +- k s holds the radius's content with probability `level`. `length` is the standard
// error of the fit there, over sigma.
double tolerance_factor(const ContentRadius& radius, double length, double df, double level);

}  // namespace conftube
