#pragma once

#include "critical/critical.hpp"

namespace conftube {

// The directions must span their space. With `has_exact_law`, the draws owe nothing to that law.
// Nothing if the search fails its audit, or the level is too far out for the draws to be trusted.
std::optional<Critical> by_simulation(const Directions& directions, const Question& question,
                                      bool has_exact_law, Run& run);

}  // namespace conftube
