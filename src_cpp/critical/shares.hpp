// The constants of bands for shares of all cases. They have one response, and are simulated.
#pragma once

#include "critical/critical.hpp"

namespace conftube {

// Two-sided. The directions are in units of a case's spread, and the limits are
// fit +- c s r(slope length).
Critical tolerance_critical(const Directions& directions, double content, double slope,
                            const Question& question, Run& run);

// For a lower limit of the percentile at z, or both limits; an upper one is that for -z. The last
// coordinate of a direction is the standard error of z s / E(s / sigma), over sigma.
Critical percentile_critical(const Directions& directions, double z, const Question& question,
                             Run& run);

}  // namespace conftube
