// A domain, as the engine sees it: a union of sets of directions x, in coordinates where the error
// of the fit at x is x'Z with Z standard normal. Rows of matrices are directions.
#pragma once

#include <vector>

#include "search/surface.hpp"

namespace conftube {

// apex + sum of t_j generators_j, with lower_j <= t_j <= upper_j. Bounds may be infinite.
struct BoxSet {
  Vector apex;
  Matrix generators;
  Vector lower, upper;
};

// center + sum of t_j axes_j, with |t| <= 1.
struct BallSet {
  Vector center;
  Matrix axes;
};

struct Directions {
  Index dimension = 0;
  Matrix points;
  Vector own_noise;  // if not empty, the standard deviation of an error that each point has alone
  std::vector<BoxSet> boxes;
  std::vector<BallSet> balls;
  std::vector<SurfaceSet> surfaces;
  bool one_sided = false;
  bool constant_width = false;  // errors are not divided by their standard deviation |x|

  std::size_t pieces() const {
    return points.rows() + boxes.size() + balls.size() + surfaces.size();
  }
};

void validate(const Directions& directions, int responses);

// The same directions in a basis of their own span.
Directions in_own_span(Directions directions);

}  // namespace conftube
