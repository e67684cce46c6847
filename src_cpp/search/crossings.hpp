// Where, along one covariate, a function is positive.
#pragma once

#include <array>

#include "search/curved_domain.hpp"

namespace conftube {

// The mesh of a domain of one axis. `joined` says whether the formula runs on from each value to
// the next without a jump.
struct Trace {
  std::vector<double> values;
  std::vector<bool> joined;
};
Trace trace(const CurvedDomain& domain);

using Heights = std::function<std::vector<double>(const std::vector<double>& values)>;

// Closed intervals, with the function positive at both ends of each and not just beyond them. The
// mesh must follow the function's turns. NaN is not positive.
std::vector<std::array<double, 2>> positive_intervals(const std::vector<double>& mesh,
                                                      const Heights& heights);

}  // namespace conftube
