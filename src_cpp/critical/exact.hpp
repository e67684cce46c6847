#pragma once

#include <functional>
#include <optional>

#include "critical/directions.hpp"

namespace conftube {

struct ExactLaw {
  const char* route;
  std::function<double(double)> tail;  // P(T > c), for c > 0; for c < 0 too, if T can be
};

// The law of the supremum, where one is known. The directions must span their space.
std::optional<ExactLaw> exact_law(const Directions& directions, int responses, double df);

// An upper bound on P(T > c): the tail over all that the directions span, or the sum of those over
// what each piece spans if that is less.
double bound_on_tail(const Directions& directions, int responses, double df, double c);

}  // namespace conftube
