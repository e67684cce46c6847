// A domain as the core sees it: a union of sets of directions.
//
// A direction is a vector x, in coordinates where the error of the estimate at a place in the
// domain is x'Z, with Z standard normal. Its length |x| is thus the standard error there, and the
// standardised error is u'Z, with u = x / |x|. Each point, box, ball or surface of the union is a
// "piece". Wherever a matrix holds directions, they are its rows.
#pragma once

#include <vector>

#include "search/surface.hpp"

namespace conftube {

// The directions apex + sum of t_j generators_j, with lower_j <= t_j <= upper_j.
struct BoxSet {
  Vector apex;        // the direction at t = 0, which need not lie in the box
  Matrix generators;  // a row for each side of the box
  Vector lower;       // may hold minus infinity
  Vector upper;       // may hold infinity
};

// The directions center + sum of t_j axes_j, with |t| <= 1. This is an ellipsoid.
struct BallSet {
  Vector center;
  Matrix axes;  // a row for each axis; they need not be orthogonal
};

struct Directions {
  Index dimension = 0;  // the number of coordinates of a direction
  Matrix points;        // single directions
  // If this is not empty, each point also has an independent error with this standard deviation, as
  // it does when a new case is to be observed there.
  Vector own_noise;
  std::vector<BoxSet> boxes;
  std::vector<BallSet> balls;
  std::vector<SurfaceSet> surfaces;  // curves and curved surfaces
  bool one_sided = false;            // the supremum is of the signed error, and not of its size
  bool constant_width = false;       // errors are not divided by their standard deviation |x|

  std::size_t pieces() const {
    return points.rows() + boxes.size() + balls.size() + surfaces.size();
  }
};

// Throws InputError unless the directions are sound, and suit so many responses.
void validate(const Directions& directions, int responses);

// The same directions in an orthonormal basis of their own span. The supremum keeps its
// distribution, and its dimension becomes the one that an exact route needs to know.
Directions in_own_span(Directions directions);

}  // namespace conftube
