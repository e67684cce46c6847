// Anchors are a finite set of a domain's directions that leaves no other far from all of them. A
// large error anywhere in the domain therefore shows at some anchor, which is what importance
// sampling needs (far_tail.cpp).
#pragma once

#include <optional>
#include <vector>

#include "critical/directions.hpp"
#include "search/plan.hpp"

namespace conftube {

// The anchors of one piece of the domain. They have unit length, unless the band has constant
// width.
struct Anchors {
  Matrix basis;        // orthonormal rows that span the piece
  Matrix coordinates;  // a row for each anchor, in that basis
};

// Anchors about `angle` radians apart, or somewhat more where that would take too many. Returns
// nothing if even those cannot cover the domain.
std::optional<std::vector<Anchors>> cover_with_anchors(const Directions& directions,
                                                       const Objective& objective, double angle);

}  // namespace conftube
