// The limits on the sizes of a problem, and the checks that the distributions share.
#pragma once

#include <cmath>

#include "support/errors.hpp"
#include "support/table.hpp"

namespace conftube {

// Memory grows as the square of these sizes and work as their cube, so a size that is larger still,
// and probably a mistake, is refused before it is tried. docs/limits.md lists them for users.
constexpr int kMostResponses = 1000;
constexpr int kMostColumns = 5000;

inline void require_responses(Count p) {
  require(p >= 1 && p <= kMostResponses,
          "The number of responses must be between 1 and the limit of ", kMostResponses, "; got ",
          p, ".");
}

// Checks the sizes of a pencil, which is the pair of matrices in the equation |Q - l D| = 0. Both
// are p by p Wishart matrices: Q for the hypothesis, on m degrees of freedom, and D for the errors,
// on n. All four multivariate tests are functions of the roots l.
inline void require_pencil_sizes(int p, int m, double n) {
  // Wilks' distribution keeps a list of p + m numbers.
  constexpr int kMostHypothesisDf = 1000000;
  // D is nonsingular for any n > p - 1, whole or not. This keeps n 1e-5 away from that boundary,
  // at which the distributions cease to exist.
  constexpr double kMostDfBelowResponses = 0.99999;
  // Not far beyond this, a double cannot tell n from n - 1.
  constexpr double kMostErrorDf = 1e15;

  require_responses(p);
  require(m >= 1 && m <= kMostHypothesisDf, "m must be between 1 and 1,000,000; got ", m, ".");
  const double least_error_df = p - kMostDfBelowResponses;
  require(n >= least_error_df && n <= kMostErrorDf, "With ", p,
          " responses the error degrees of freedom n must be between ", least_error_df,
          " and 1e15; got ", n, ".");
}

}  // namespace conftube
