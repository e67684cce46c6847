// The part of planning that is for a curve, which is a surface with one axis.
#pragma once

#include "search/cursor.hpp"

namespace conftube {

// Fills plan.meshes with ever finer lists of the curve's directions, and plan.states with the
// states of the finest.
void lay_curve_meshes(const SurfaceSet& curve, SurfaceCursor& cursor, SurfacePlan& plan);

}  // namespace conftube
