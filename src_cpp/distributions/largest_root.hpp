#pragma once

#include "support/matrix.hpp"

namespace conftube {

// The law of the largest l with |Q - l D| = 0, Q Wishart_p(m) and D Wishart_p(n), with full
// relative accuracy in both tails. The derivation is in docs/methods.md.
class LargestRoot {
 public:
  static constexpr int kMostRoots = 200;  // the largest min(p, m) whose accuracy has been checked

  LargestRoot(int p, int m, double n);

  struct Point {
    double log_cdf, log_sf, log_pdf;
  };
  Point at(double root) const;

  double cdf(double root) const { return std::exp(at(root).log_cdf); }
  double sf(double root) const { return std::exp(at(root).log_sf); }
  double pdf(double root) const { return std::exp(at(root).log_pdf); }
  double ppf(double probability) const { return quantile(probability, false); }
  double isf(double probability) const { return quantile(probability, true); }

 private:
  struct Basis;

  double log_weight(double v) const;
  Point below_split(double root) const;
  Point above_split(double root) const;
  double quantile(double probability, bool upper) const;

  int s_;                         // the number of roots
  double a_, b_;                  // each t = l / (1 + l) has the weight w(t) = t^a (1 - t)^b
  double log_beta_, log_mass_;    // of w, and of t (1 - t) w^2
  Vector centers_, links_;        // the recurrence of the orthonormal polynomials for the latter
  Matrix whole_, whole_inverse_;  // de Bruijn's matrix over [0, 1]
  double log_determinant_;
  double split_;  // a root near the median
};

}  // namespace conftube
