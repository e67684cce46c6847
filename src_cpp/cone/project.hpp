// Projection on the polyhedral cone {s: A s <= 0}. `constraints` is A, with a row for each.
#pragma once

#include "cone/cone.hpp"
#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

// Lays the cone out for the instruction set that `kernels()` has now.
Cone make_cone(const Matrix& constraints);

// Writes the nearest point of the cone to each of `size` points. Both `points` and `out` hold one
// point after another. Throws InputError if anything is not finite.
void project_cone(const Matrix& constraints, const double* points, Count size, double* out,
                  Run& run);

}  // namespace conftube
