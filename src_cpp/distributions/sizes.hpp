#pragma once

#include <cmath>

#include "support/errors.hpp"
#include "support/table.hpp"

namespace conftube {

constexpr int kMostResponses = 1000;
constexpr int kMostColumns = 5000;

inline void require_responses(Count p) {
  require(p >= 1 && p <= kMostResponses,
          "The number of responses must be between 1 and the limit of ", kMostResponses, "; got ",
          p, ".");
}

// p responses, m hypothesis degrees of freedom, n error degrees of freedom.
inline void require_pencil_sizes(int p, int m, double n) {
  require_responses(p);
  require(m >= 1 && m <= 1000000, "m must be between 1 and 1,000,000; got ", m, ".");
  require(n >= p - 0.99999 && n <= 1e15, "With ", p,
          " responses the error degrees of freedom n must be between ", p - 0.99999,
          " and 1e15; got ", n, ".");
}

}  // namespace conftube
