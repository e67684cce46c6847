// The distribution of the supremum T, estimated from draws by conditional Monte Carlo.
//
// T^2 is a product, scale * ratio * F. The factor F is the squared radius of the errors, and has an
// exact F distribution. The ratio depends only on their direction, is independent of F, and is
// known only through draws (estimator.hpp derives this). Given its ratio, a draw therefore has the
// tail probability
//
//     P(T > c | ratio) = P(log F > log(c^2 / scale) - log(ratio)),
//
// and the mean of those over the draws estimates P(T > c). That has less variance than a count of
// the draws that exceed c, and is smooth in c. The estimate is a mixture of scaled F distributions.
//
// The draws are not stored. They go into a histogram of log(ratio), in which each bin keeps the
// first two moments of its draws about its centre. A Taylor series about that centre then gives the
// sum of their tail probabilities at any c. Memory does not grow with the number of draws, and as
// the moments are integers, the order in which threads add the draws cannot change a sum.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "distributions/special.hpp"
#include "support/table.hpp"

namespace conftube {

// The tail probability of one draw at a fixed c, as a function of the draw's log ratio. It
// interpolates a table that belongs to the Mixture that made it, and must not outlive that.
struct DrawTail {
  using Cubic = std::array<double, 4>;  // the coefficients of 1, t, t^2 and t^3, for t in [0, 1]

  double operator()(double log_ratio) const {
    const double position = std::clamp((start - log_ratio) * cells_per_unit, 0.0, last_cell);
    const int cell = static_cast<int>(position);
    const Cubic& cubic = cubics[cell];
    const double t = position - cell;
    return cubic[0] + t * (cubic[1] + t * (cubic[2] + t * cubic[3]));
  }

  const Cubic* cubics;    // the upper tail of log F, in cells of equal width
  double start;           // the log ratio that falls at the start of the first cell
  double cells_per_unit;  // one over the width of a cell
  double last_cell;       // the number of the last cell, in which the tail is zero
};

class Mixture {
 public:
  // F has df1 and df2 degrees of freedom, of which df2 may be infinite.
  Mixture(double scale, double df1, double df2);

  void add(const double* log_ratios, Count count);
  // Moves all the draws of `other`, which has the same scale and degrees of freedom, into this one.
  void absorb(Mixture& other);

  struct Tail {
    double value;    // P(T > c)
    double error;    // the standard error of that
    double density;  // the density of log T^2, at log c^2
  };
  Tail tail(double c) const;

  // The c whose tail is `probability`, or zero if no positive c has so large a tail. The search
  // starts at `guess` if that is positive.
  double quantile(double probability, double guess) const;

  // A value of the order of T's upper quantiles, which needs no draws: T where ratio * F is 2.
  double rough_quantile() const { return std::sqrt(2 * std::exp(log_scale_)); }

  // The first call builds the table, so two threads must not call this at once. They may share
  // what it returns.
  DrawTail draw_tail(double c) const;

 private:
  // A draw's offset from the centre of its bin is measured in ticks (see mixture.cpp).
  struct Bin {
    Count count = 0;    // the number of draws
    Count sum = 0;      // the sum of their offsets
    Count squares = 0;  // the sum of their squared offsets
  };

  // The bin centred at the log ratio number * width_. The histogram grows to hold it.
  Bin& bin(Count number);
  void tabulate_f_tail(double cell_width) const;

  double log_scale_;
  double df1_;
  double df2_;
  double width_;  // of a bin
  LogFDensity density_;

  Count draws_ = 0;      // this includes those with a ratio of zero, which are in no bin
  Count first_bin_ = 0;  // the number of bins_[0]
  std::vector<Bin> bins_;

  mutable std::vector<DrawTail::Cubic> cubics_;  // the table of draw_tail, empty until it is needed
  mutable double first_log_f_ = 0;               // where the first cell of that table starts
};

}  // namespace conftube
