// Makes the plan (plan.hpp) for the search of a surface, and estimates what that search will cost.
#pragma once

#include "search/plan.hpp"
#include "search/surface.hpp"

namespace conftube {

// Efforts 1 to 4 make 1 + 3 + 6 + 18 starts, since one group of effort 4 takes a seed in place of
// its six. The first start needs no batch of seeds, so these batches last one start into effort 5.
constexpr int kSeedBatches = 28;
constexpr int kUsualSeedCount =
    SurfacePlan::kFirstSeeds + kSeedBatches * SurfacePlan::kSeedsPerStart;

// `seeds` is the number of seeds on a surface of several axes. A curve has none.
SurfacePlan plan_surface(const SurfaceSet& surface, const Objective& objective,
                         int seeds = kUsualSeedCount);

// A rough count of the operations in the search of one draw that has this many columns, at an
// effort and all the lesser ones. The sizes of simulations are chosen from it, so a change to it
// changes seeded results.
double flops_of_search(const SurfacePlan& plan, int columns, int effort);

// The value of each axis's covariate, at a state of the surface's plan.
Vector place_of(const SurfaceSet& surface, const double* state);

}  // namespace conftube
