// Everything about a domain that does not depend on the draw, worked out once.
#pragma once

#include <vector>

#include "cone/cone.hpp"
#include "random/key.hpp"
#include "search/plan.hpp"

namespace conftube {

// A face of a box's cone. Its span has an orthonormal basis: the `shared` rows from `first_shared`
// in the plan's face_rows, which its neighbours use too, and the rest from `first_own`.
struct Face {
  int size, shared, first_shared, first_own;
  int limits, first_limit;    // linear limits on coordinates in that basis
  int parents, first_parent;  // the faces that it bounds, which all come before it
};

struct ConePlan {
  Table basis;
  Cone cone;
};

// The supremum is the least, over nu in (0, 1), of the top eigenvalue of
// y_0 y_0' / (1 - nu) + sum of y_i y_i' / (offset + nu stiffness_i), with y = rows Y.
struct BallPlan {
  Table rows;
  std::vector<double> stiffness;
  double offset;
};

struct Plan {
  int dimension = 0;
  bool one_sided = false;
  Table points;
  std::vector<double> own_noise;     // point i has this weight on row dimension + i of Y
  std::vector<double> point_scales;  // for a content objective: one over its denominator
  std::vector<Face> faces;
  Table face_rows;
  std::vector<double> face_limits;
  std::vector<int> face_parents;
  std::vector<ConePlan> cones;
  std::vector<BallPlan> balls;
  std::vector<Table> slabs;  // a box of constant width: its centre, then its half sides
  std::vector<SurfacePlan> surfaces;
  Objective objective;
  int effort = 0;  // at which the surfaces are searched, unless another is asked for

  int rows() const { return dimension + static_cast<int>(own_noise.size()); }
};

// Random errors for a plan, of which `rows` may be more than it reads.
struct RatioDraws {
  int rows, responses;
  double df;
  double sign;  // a supremum that lacks it counts as zero
  Key key;
  int effort;
  bool with_root;
};

// The last error is gain (s / sigma - mean), if it is not normal.
struct ShareDraws {
  double df, gain, mean;
  Key key;
  int effort;
};

}  // namespace conftube
