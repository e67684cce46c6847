// From a caller's domains to directions.
#pragma once

#include "capi/guard.hpp"

namespace conftube::capi {

inline double batch_noise(const conftube_options& options) {
  return options.future > 0 ? 1 / std::sqrt(options.future) : 0;
}

// The root is its whitener. A noise is one more coordinate.
CurvedDomain read_curved_domain(const conftube_curved& curved, const Matrix& root, double noise);

// A box is set about its point nearest to `mean`. With `own_batches`, each of CONFTUBE_POINTS has
// the noise to itself.
Directions directions_of(const Matrix& root, const Vector& mean, const conftube_domain* domains,
                         int count, const conftube_curved* curved, double noise, bool own_batches,
                         const conftube_options& options);

// Of the caller's function. It may throw Interrupted.
Matrix call(conftube_callback function, void* context, Matrix places, Index columns);

}  // namespace conftube::capi
