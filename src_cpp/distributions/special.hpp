// Beta and F laws, on Boost.Math, in forms that keep their digits far in the tails.
#pragma once

namespace conftube {

double log_beta(double a, double b);

// P(X / Y > odds) for independent gamma variates of shapes a and b. Taking the odds t / (1 - t)
// instead of t keeps both t and 1 - t exact.
double beta_sf(double odds, double a, double b);
double log_beta_sf(double odds, double a, double b);  // does not underflow

// The upper tail of F and its inverse. df2 may be infinite.
double f_sf(double f, double df1, double df2);
double f_isf(double tail, double df1, double df2);

// The density of log F, at log f.
class LogFDensity {
 public:
  LogFDensity(double df1, double df2);

  struct Point {
    double value;
    double slope, bend, twist;  // the first three derivatives of the density's logarithm
  };
  Point operator()(double log_f) const;

 private:
  double a_, b_, log_constant_;
};

}  // namespace conftube
