#pragma once

#include "critical/directions.hpp"
#include "linear/sandwich.hpp"

namespace conftube {

// The wild bootstrap of the supremum for one response, over directions in the basis Q. `scale`
// multiplies the scores.
void wild_suprema(const Directions& directions, const ClusteredFit& fit, double scale,
                  std::uint64_t seed, Count draws, double* out, Run& run);

}  // namespace conftube
