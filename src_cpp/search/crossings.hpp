// The intervals of one covariate on which a function is positive.
//
// Questions such as "where does the band lie above zero?" are answered in two steps. `trace` gives
// values that follow every turn and jump of the formula. `positive_intervals` then starts from
// those and locates each change of sign to the last digit.
#pragma once

#include <array>

#include "search/curved_domain.hpp"

namespace conftube {

// The mesh of a domain that has one axis, as a plain list.
struct Trace {
  // Rising values of the covariate: every knot, and one value in each gap between segments.
  std::vector<double> values;
  // For each value, whether the formula runs on to the next value without a jump.
  std::vector<bool> joined;
};
Trace trace(const CurvedDomain& domain);

// A function of the covariate, evaluated at many values in one call. Its results are called
// heights.
using Heights = std::function<std::vector<double>(const std::vector<double>& values)>;

// The closed intervals, as {low, high} from left to right, on which the function is positive. It is
// positive at both ends of each. At the next floating-point number outside, it is not positive,
// unless the mesh ends there. The mesh must be fine enough to show every turn of the function. NaN
// counts as not positive. Throws TooIntricate.
//
// For a noisy function, give a `noise_share`. Where the sign changes again and again within that
// share of a gap of the mesh, the changes are located no more finely.
std::vector<std::array<double, 2>> positive_intervals(const std::vector<double>& mesh,
                                                      const Heights& heights,
                                                      double noise_share = 0);

}  // namespace conftube
