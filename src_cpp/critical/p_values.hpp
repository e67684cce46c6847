// The p-values P(T > t) of observed statistics t, when the critical value is simulated.
#pragma once

#include <vector>

#include "critical/bounds.hpp"
#include "critical/critical.hpp"
#include "critical/estimator.hpp"

namespace conftube {

// Adds draws to the estimator for those p-values that a few more would settle. Call it before the
// critical value is found: p-values that come from the very same draws agree with the band.
void draw_for_p_values(const std::vector<double>& observed, Estimator& estimator);

// The p-value of each of the question's observed statistics, in their order.
std::vector<Critical::Tail> simulated_p_values(const Directions& directions,
                                               const TailBounds& bounds, const Plan& plan,
                                               const Question& question, const Estimator& estimator,
                                               Run& run);

}  // namespace conftube
