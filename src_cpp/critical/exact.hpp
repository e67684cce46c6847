// The tail of the supremum T in the cases where it needs no simulation, and a bound for the rest.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>

#include "critical/directions.hpp"

namespace conftube {

struct ExactRoute {
  const char* name;                    // as the user is told it
  std::function<double(double)> tail;  // P(T > c), for c > 0, and for c < 0 if T has one side
};

// Returns nothing if no exact route is known. The directions must span their space.
std::optional<ExactRoute> find_exact_route(const Directions& directions, int responses, double df);

// An upper bound on P(T > c). It is the tail over all that the directions span, or the sum of the
// tails over what each piece spans (Bonferroni's inequality) if that is less.
double bound_on_tail(const Directions& directions, int responses, double df, double c);

// For formulas that cannot take infinite error degrees of freedom. The distributions approach their
// limits like 1 / df, so the difference is far below the digits that are reported.
inline double finite_error_df(double df) {
  constexpr double kAsGoodAsInfinite = 1e12;
  return std::min(df, kAsGoodAsInfinite);
}

}  // namespace conftube
