// The beta and F distributions, in forms that keep their digits far in the tails and at huge
// degrees of freedom. As in SciPy, "sf" is the upper tail probability and "isf" is its inverse.
#pragma once

namespace conftube {

// The logarithm of the beta function.
double log_beta(double a, double b);

// P(T > t) for T from Beta(a, b), where `odds` is t / (1 - t). The odds determine both t and 1 - t
// to full precision, which t itself does not when it is near 1.
double beta_sf(double odds, double a, double b);

// The logarithm of that probability, which is right even where the probability underflows.
double log_beta_sf(double odds, double a, double b);

// The upper tail of F, and its inverse. With df2 infinite, F is a chi-square variate over df1.
double f_sf(double f, double df1, double df2);
double f_isf(double tail, double df1, double df2);

// The value of Student's t on `other_df` that has the same tail as this t has on `df`. It is right
// even where that tail underflows.
double same_tail(double t, double df, double other_df);

// The density of log F, where F has df1 and df2 degrees of freedom. df2 may be infinite.
class LogFDensity {
 public:
  LogFDensity(double df1, double df2);

  struct Point {
    double value;  // the density
    double slope;  // the first derivative of the density's logarithm
    double bend;   // its second derivative
    double twist;  // its third derivative
  };
  Point operator()(double log_f) const;

 private:
  double a_;             // df1 / 2
  double b_;             // df2 / 2
  double log_constant_;  // the logarithm of the density's normalising constant
};

}  // namespace conftube
