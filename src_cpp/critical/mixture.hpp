#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "distributions/special.hpp"
#include "support/table.hpp"

namespace conftube {

// The law of T^2 = scale * ratio * F, with F exact and the ratio known through draws.
//
// The draws are kept as a histogram of log(ratio) with two moments in each bin, so memory does not
// grow with their number. The moments are integers, so no order of adding can change a sum.
class Mixture {
 public:
  Mixture(double scale, double df1, double df2);

  void add(const double* log_ratios, Count count);
  void absorb(Mixture& other);  // and empty it

  struct Tail {
    double value, error;
    double density;  // of log T^2
  };
  Tail tail(double c) const;

  // The c whose tail is `chance`, or zero if no positive c has so large a tail.
  double quantile(double chance, double guess) const;

  double guess() const { return std::sqrt(2 * std::exp(log_scale_)); }

  // One draw's tail at c, from its log ratio, by cubics through a table of F's.
  struct Chances {
    double operator()(double log_ratio) const {
      const double at = std::clamp((start - log_ratio) * rate, 0.0, last);
      const int cell = static_cast<int>(at);
      const auto& c = cubics[cell];
      const double t = at - cell;
      return c[0] + t * (c[1] + t * (c[2] + t * c[3]));
    }
    const std::array<double, 4>* cubics;
    double start, rate, last;
  };
  Chances chances(double c) const;  // not for two threads at once

 private:
  struct Bin {
    Count count = 0, sum = 0, squares = 0;
  };
  Bin& bin(Count index);

  double log_scale_, df1_, df2_, width_;
  LogFDensity density_;
  Count draws_ = 0, first_ = 0;
  std::vector<Bin> bins_;
  mutable std::vector<std::array<double, 4>> cubics_;
  mutable double first_log_f_ = 0;
};

}  // namespace conftube
