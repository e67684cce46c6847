// Turns a C caller's domains into the core's Directions.
//
// A row x of a domain becomes the direction x root, where root root' is the covariance of the
// coefficients. An error that is independent of the fit, such as that of a future batch, is called
// noise. It adds one more coordinate to every direction, which holds its standard deviation.
#pragma once

#include "capi/guard.hpp"

namespace conftube::capi {

struct Noise {
  double deviation = 0;  // its standard deviation over sigma; 0 if there is no noise
  // Whether each point of a CONFTUBE_POINTS domain has an independent noise. Those of other domains
  // always share one.
  bool separate_for_points = false;
};

// The noise in the mean of options.future future responses.
inline Noise future_noise(const conftube_options& options) {
  const double deviation = options.future > 0 ? 1 / std::sqrt(options.future) : 0;
  return {.deviation = deviation, .separate_for_points = true};
}

// A union of domains, as the caller gave it.
struct Domains {
  const conftube_domain* array;
  int count;                      // the length of that array
  const conftube_curved* curved;  // one more domain; may be null
};

// The directions of all the domains, with the side and the shape that the options give. Each box is
// described from its point that is nearest to `center`, which should be a row amid the data.
Directions directions_of(const Matrix& root, const Vector& center, const Domains& domains,
                         const Noise& noise, const conftube_options& options);

// A checked curved domain. It refers to `curved`, which must outlive it.
CurvedDomain read_curved_domain(const conftube_curved& curved, const Matrix& root,
                                double noise_deviation);

// Calls the caller's function at the places, and returns its values, which have `columns` columns.
// Throws Interrupted if the function asks to stop.
Matrix evaluate_callback(conftube_callback function, void* context, Matrix places, Index columns);

}  // namespace conftube::capi
