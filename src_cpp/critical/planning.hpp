#pragma once

#include <optional>

#include "critical/directions.hpp"
#include "critical/plan.hpp"

namespace conftube {

Plan make_plan(const Directions& directions, int responses);

double flops_per_draw(const Plan& plan, int responses);

// How many faces or corners of boxes each draw must visit.
double faces_to_search(const Directions& directions, int responses);

// One file for each kind of domain.
void plan_box(const BoxSet& box, bool constant_width, int responses, Plan& plan);
double faces_of_box(const BoxSet& box, bool constant_width, int responses);
void plan_ball(const BallSet& ball, bool constant_width, Plan& plan);
void plan_surface(const SurfaceSet& surface, bool constant_width, Plan& plan);

// A half-angle of pi stands for the whole space. Both assume that the set spans its space.
std::optional<double> circular_half_angle(const BoxSet& box);
std::optional<double> circular_half_angle(const BallSet& ball);

}  // namespace conftube
