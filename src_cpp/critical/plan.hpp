// A plan holds all that the supremum over a domain needs and that does not depend on the draw. It
// is worked out once (planning.hpp), and the kernels read it for every draw (supremum.lanes.hpp).
// They cannot use Eigen, so it is made of plain tables.
//
// Y is a draw's matrix of standardised errors, with a column for each response. The error at a
// direction x is Y'x.
#pragma once

#include <vector>

#include "cone/cone.hpp"
#include "random/key.hpp"
#include "search/plan.hpp"

namespace conftube {

// A face of the polyhedral cone of a box (box.cpp). It has an orthonormal basis for its span, in
// the plan's face_rows. Parallel faces have all but one of those rows in common, and store them
// once.
struct Face {
  int size;            // the dimension of its span
  int shared;          // the number of rows that it has in common with the parallel faces
  int first_shared;    // where those start in face_rows
  int first_unshared;  // where its last row is, if size > shared
  // The number of inequalities a'w >= 0 that mark the face out within its span. Each has `size`
  // coefficients a, on the coordinates w in that basis.
  int limits;
  int first_limit;  // where their coefficients start in face_limits
  int parents;      // the number of faces of one more dimension that it bounds; they come before it
  int first_parent;  // where their numbers start in face_parents
};

// A box whose supremum is found by projection on its cone.
struct ConePlan {
  Table basis;  // orthonormal rows that span the cone
  Cone cone;    // in that basis
};

// A ball. With y_i = Y' rows_i, its squared supremum is the least, over nu in (0, 1), of the
// largest eigenvalue of
//
//     y_0 y_0' / (1 - nu) + the sum over i >= 1 of y_i y_i' / (offset + nu stiffness[i - 1]).
//
// ball.lanes.hpp derives this.
struct BallPlan {
  Table rows;  // the axes of its elliptic cone; at constant width, its centre and its own axes
  std::vector<double> stiffness;  // the cone's squared cotangents; at constant width, ones
  double offset;                  // one; at constant width, zero
};

struct Plan {
  int dimension = 0;  // of the directions
  bool one_sided = false;
  Objective objective;  // what is maximised over the surfaces

  // Single directions. Where errors are standardised, these are already scaled to do that.
  Table points;
  std::vector<double> own_noise;     // point i has this weight on row dimension + i of Y
  std::vector<double> point_scales;  // for a content objective, one over each point's denominator

  // Boxes that are searched face by face. The three lists hold the parts of all the faces.
  std::vector<Face> faces;
  Table face_rows;
  std::vector<double> face_limits;
  std::vector<int> face_parents;

  std::vector<ConePlan> cones;
  std::vector<BallPlan> balls;
  // Boxes at constant width, for one response. Each has its centre, and then half of each side.
  std::vector<Table> centred_boxes;

  std::vector<SurfacePlan> surfaces;
  int effort = 0;  // at which the surfaces are searched, unless a call asks for another

  // The number of rows of Y.
  int rows() const { return dimension + static_cast<int>(own_noise.size()); }
};

// What the kernel log_ratios is to draw. estimator.hpp defines the ratio.
struct RatioDraws {
  int rows;  // of the errors; this may be more than the plan reads
  int responses;
  double df;    // the error degrees of freedom, which may be infinite
  double sign;  // 1 or -1; a supremum of the other sign counts as zero
  Key key;
  int effort;      // a ratio is written for each effort from 0 to this one
  bool with_root;  // and then one for the largest root, the supremum over all directions

  int values_per_draw() const { return with_root ? effort + 2 : effort + 1; }
};

// What the kernel share_draws is to draw (shares.cpp). For a percentile, the last of the errors is
// not normal: it is gain * (s / sigma - mean).
struct ShareDraws {
  double df;    // of s
  double gain;  // one over the standard deviation of s / sigma, with the sign of the percentile's z
  double mean;  // of s / sigma
  Key key;
  int effort;
};

}  // namespace conftube
