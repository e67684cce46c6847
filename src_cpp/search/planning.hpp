#pragma once

#include "search/plan.hpp"
#include "search/surface.hpp"

namespace conftube {

SurfacePlan plan_surface(const SurfaceSet& surface, const Objective& objective, int seeds = 608);

// For one draw, with all lesser efforts.
double flops_of_search(const SurfacePlan& surface, int columns, int effort);

// The values of the axes in a state.
Vector place_of(const SurfaceSet& surface, const double* state);

}  // namespace conftube
