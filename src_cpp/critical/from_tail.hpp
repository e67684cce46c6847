// Critical values and p-values from a tail that can be computed, with no simulation.
#pragma once

#include "critical/critical.hpp"
#include "critical/exact.hpp"

namespace conftube {

// Answers the question by the route, which is for these directions. They must span their space.
//
// If the route does not converge for the critical value or its level, this returns nothing, so that
// the caller can simulate. If the question insists on an exact answer, it throws NotConverged
// instead. A p-value that does not converge becomes an upper bound, with a standard error of NaN.
std::optional<Critical> from_tail(const ExactRoute& route, const Directions& directions,
                                  const Question& question, Run& run);

}  // namespace conftube
