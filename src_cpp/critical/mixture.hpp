#pragma once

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

 private:
  struct Bin {
    Count count = 0, sum = 0, squares = 0;
  };
  Bin& bin(Count index);

  double log_scale_, df1_, df2_, width_;
  LogFDensity density_;
  Count draws_ = 0, first_ = 0;
  std::vector<Bin> bins_;
};

}  // namespace conftube
