// The tail of the supremum T in the cases where it needs no simulation.
#pragma once

#include <algorithm>
#include <functional>
#include <numbers>
#include <optional>

#include "critical/directions.hpp"

namespace conftube {

// P(T > c), for c > 0, and for c < 0 if T has one side. It may throw NotConverged.
using TailFunction = std::function<double(double)>;

struct ExactRoute {
  const char* name;  // as the user is told it
  TailFunction tail;
};

// The unit directions within some angle of an axis.
struct CircularCone {
  int dimension;
  double half_angle;  // pi / 2 for a half-space, and pi for the whole space
  bool one_sided;

  // With two sides the opposite cone counts too, so a half-space is enough.
  bool holds_every_direction() const { return !one_sided && half_angle >= std::numbers::pi / 2; }
};

// The cone of a single box or ball, if it is circular. The piece must span its space.
std::optional<CircularCone> circular_cone(const Directions& piece);

// These return nothing if no exact route is known. The directions must span their space.
std::optional<ExactRoute> route_for_cone(const CircularCone& cone, int responses, double df);
std::optional<ExactRoute> find_exact_route(const Directions& directions, int responses, double df);

// For formulas that cannot take infinite error degrees of freedom. The distributions approach their
// limits like 1 / df, so the difference is far below the digits that are reported.
inline double finite_error_df(double df) {
  constexpr double kAsGoodAsInfinite = 1e12;
  return std::min(df, kAsGoodAsInfinite);
}

}  // namespace conftube
