// The wild bootstrap of the supremum, for one response.
#pragma once

#include "critical/directions.hpp"
#include "linear/sandwich.hpp"

namespace conftube {

// Writes the supremum of each of `draws` resamples. The directions are in the fit's orthonormal
// basis Q, and are not whitened, because each resample has a covariance of its own. `scale`
// multiplies the scores. With `six_points` the weights take six values, and otherwise they are
// signs.
void wild_suprema(const Directions& directions, const ClusteredFit& fit, double scale,
                  bool six_points, std::uint64_t seed, Count draws, double* out, Run& run);

}  // namespace conftube
