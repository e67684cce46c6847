// The critical value by simulation, for any domain.
#pragma once

#include <optional>

#include "critical/bounds.hpp"
#include "critical/critical.hpp"

namespace conftube {

// The directions must span their space. If the supremum has an exact distribution, pass
// `checks_exact_route`: the draws then make no use of it, and so are an independent check of it.
//
// Returns nothing if the search fails its audit, or if the level is too far out for the draws to be
// trusted.
std::optional<Critical> by_simulation(const Directions& directions, const TailBounds& bounds,
                                      const Question& question, bool checks_exact_route, Run& run);

}  // namespace conftube
