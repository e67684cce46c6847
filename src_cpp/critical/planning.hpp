#pragma once

#include <optional>

#include "critical/directions.hpp"
#include "critical/plan.hpp"
#include "support/parallel.hpp"

namespace conftube {

// Its effort is left at the least.
Plan make_plan(const Directions& directions, int responses);

// The effort from which the search is proved to miss nothing, if there is one.
std::optional<int> proving_effort(const Plan& plan);

// Raises the plan's effort until trial draws show that more would find next to nothing.
void settle_effort(Plan& plan, int responses, Run& run);

double flops_per_draw(const Plan& plan, int responses, int effort);

// One file for each kind of domain.
void plan_box(const BoxSet& box, bool constant_width, int responses, Plan& plan);
void plan_ball(const BallSet& ball, bool constant_width, Plan& plan);

Directions simplified(Directions directions);

SurfaceSet as_surface(const BoxSet& box);
SurfaceSet as_surface(const BallSet& ball);
Directions as_surfaces(Directions directions);  // points lose their own noise

// A half-angle of pi stands for the whole space. Both assume that the set spans its space.
std::optional<double> circular_half_angle(const BoxSet& box);
std::optional<double> circular_half_angle(const BallSet& ball);

}  // namespace conftube
