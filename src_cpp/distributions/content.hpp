// What tolerance limits are made of. The spread is s / sigma, on df degrees of freedom.
#pragma once

#include "search/plan.hpp"

namespace conftube {

double mean_of_spread(double df);

// The r with P(|N(t, 1)| <= r) = content.
class ContentRadius {
 public:
  explicit ContentRadius(double content);

  double operator()(double t) const;
  Objective objective(double slope) const;

 private:
  double content_;
  Objective objective_;
};

// The exact two-sided factor at one point, whose fit has this standard error over sigma
// (Krishnamoorthy and Mathew 2009).
double tolerance_factor(const ContentRadius& radius, double length, double df, double level);

}  // namespace conftube
