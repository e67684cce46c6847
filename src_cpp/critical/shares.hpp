// The critical values of bands for a share of all cases: tolerance bands and percentile bands.
//
// They have one response, and are always simulated. The directions are in units of sigma, the
// standard deviation of one case, and s is the estimate of sigma.
#pragma once

#include "critical/critical.hpp"

namespace conftube {

// The c of a two-sided tolerance band, whose limits at the direction x are
// fit +- c s r(slope |x|). Here r(t) is the radius about zero within which a normal variate of mean
// t and variance one lies with the probability `content`.
Critical tolerance_critical(const Directions& directions, double content, double slope,
                            const Question& question, Run& run);

// The c of a band for the percentile that lies z standard deviations above the mean. A one-sided
// band is a lower limit; for an upper one, pass -z. The last coordinate of every direction is the
// standard error of z s / E(s / sigma), over sigma.
Critical percentile_critical(const Directions& directions, double z, const Question& question,
                             Run& run);

}  // namespace conftube
