// The part of planning that is for a surface of several axes.
#pragma once

#include "search/cursor.hpp"

namespace conftube {

// Fills the nodes of every axis of the plan, and then plan.meshes and plan.states with the seeds.
void lay_nodes_and_seeds(const SurfaceSet& surface, int seed_count, SurfaceCursor& cursor,
                         SurfacePlan& plan);

}  // namespace conftube
