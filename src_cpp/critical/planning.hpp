// From a domain's directions (directions.hpp) to the plan that the kernels read (plan.hpp).
#pragma once

#include <optional>

#include "critical/directions.hpp"
#include "critical/plan.hpp"
#include "support/parallel.hpp"

namespace conftube {

// The whole plan, in planning.cpp.

// The plan's effort is left at 0.
Plan make_plan(const Directions& directions, int responses);

// The effort from which the search is "proved" to miss nothing that matters. There is none if some
// surface has more than one axis, because only a curve can be scanned from end to end.
std::optional<int> proving_effort(const Plan& plan);

// Sets the plan's effort to the proving one, or else raises it until trial draws show that its last
// step found next to nothing. This is for callers that search every draw at one effort.
void settle_effort(Plan& plan, int responses, Run& run);

// A rough count of the operations in one draw. Efforts, sample sizes and budgets are all chosen by
// it, so changing it changes the answer for a given seed.
double flops_per_draw(const Plan& plan, int responses, int effort);

// How many draws to hand to a thread at once, for a kernel that finds suprema.
Count grain_for_suprema(double flops_each);

// One piece, in box.cpp and ball.cpp.

// These add the piece to the plan.
void plan_box(const BoxSet& box, bool constant_width, int responses, Plan& plan);
void plan_ball(const BallSet& ball, bool constant_width, Plan& plan);

// The half-angle of the piece's cone of directions, if that cone is circular. A half-space has
// pi / 2, and pi stands for the whole space. The piece must span its space.
std::optional<double> circular_half_angle(const BoxSet& box);
std::optional<double> circular_half_angle(const BallSet& ball);

// From one kind of piece to another, in simplify.cpp and flat.cpp.

// Replaces each surface that is really a box, or an arc, by a box.
Directions simplified(Directions directions);

SurfaceSet as_surface(const BoxSet& box);
SurfaceSet as_surface(const BallSet& ball);
// Makes every piece a surface: first the surfaces, then the boxes, the balls and the points. The
// surfaces of the points take no account of their own noise.
Directions as_surfaces(Directions directions);

}  // namespace conftube
