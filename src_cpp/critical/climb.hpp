#pragma once

#include "critical/plan.hpp"

namespace conftube {

// Damped Newton ascent on a surface of directions, within the bounds of its axes.
class Climber {
 public:
  Climber();
  ~Climber();
  Climber(const Climber&) = delete;
  Climber& operator=(const Climber&) = delete;

  // The direction at a node of the mesh, not normalised.
  const double* direction(const SurfacePlan& surface, int node);

  // The local maximum of |Y'x| / |x| above a node of the mesh; for one column, of sign Y'x / |x|.
  // Y is row-major, and its entries are `stride` apart.
  double climb(const SurfacePlan& surface, int node, const double* y, int stride, int columns,
               double sign);

 private:
  struct State;
  State* state_;
};

}  // namespace conftube
