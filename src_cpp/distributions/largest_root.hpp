// The exact distribution of Roy's largest root. de_bruijn.hpp explains the method and its symbols.
#pragma once

#include "support/matrix.hpp"

namespace conftube {

// The distribution of the largest l with |Q - l D| = 0, where Q and D are independent p by p
// Wishart matrices on m and n degrees of freedom. Both tails have full relative accuracy.
class LargestRoot {
 public:
  static constexpr int kMostRoots = 200;  // the largest min(p, m) whose accuracy has been checked

  LargestRoot(int p, int m, double n);

  // The distribution at one value. These are logarithms, so a far tail does not underflow.
  struct Point {
    double log_cdf;  // of P(largest root <= value)
    double log_sf;   // of P(largest root > value)
    double log_pdf;  // of the density
  };
  Point at(double root) const;

  // These have SciPy's names: ppf is the inverse of cdf, and isf is the inverse of sf.
  double cdf(double root) const { return std::exp(at(root).log_cdf); }
  double sf(double root) const { return std::exp(at(root).log_sf); }
  double pdf(double root) const { return std::exp(at(root).log_pdf); }
  double ppf(double probability) const { return quantile(probability, false); }
  double isf(double probability) const { return quantile(probability, true); }

 private:
  // The two methods. Each has a file of its own.
  class UpperTail;
  class LowerTail;
  Point upper_tail_at(double root) const;
  Point lower_tail_at(double root) const;

  // The steps of the constructor.
  void set_jacobi_recurrence();
  void set_crossover();
  void set_whole_matrix();

  Point single_root_at(double root) const;
  double quantile(double probability, bool upper) const;

  // log w(t), from v = -log(1 - t) and log t. The caller passes the latter, which is slow to find
  // and which it often needs for itself.
  double log_weight(double v, double log_t) const { return a_ * log_t - b_ * v; }

  int s_;     // the number of roots, min(p, m)
  double a_;  // each t = l / (1 + l) has the weight w(t) = t^a (1 - t)^b
  double b_;
  double log_beta_;  // the logarithm of `beta`, the integral of w over [0, 1]
  double log_mass_;  // the logarithm of `mass`, the integral of t (1 - t) w^2 over [0, 1]

  // The Jacobi polynomials P_j, which are orthonormal under the weight t (1 - t) w^2 / mass, obey
  //   t P_j = off_diagonal(j) P_(j-1) + diagonal(j) P_j + off_diagonal(j + 1) P_(j+1).
  Vector jacobi_diagonal_;
  Vector jacobi_off_diagonal_;

  Matrix whole_;                  // A(1), de Bruijn's matrix over all of [0, 1], in the upper basis
  Matrix whole_inverse_;          // its inverse
  double whole_log_determinant_;  // log det A(1)
  double crossover_;              // a root near the median, at which the method changes
};

}  // namespace conftube
