#pragma once

#include "cone/cone.hpp"
#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

Cone make_cone(const Matrix& constraints);

// Projects `size` points, stored one after another, on {s: constraints s <= 0}.
void project_cone(const Matrix& constraints, const double* points, Count size, double* out,
                  Run& run);

}  // namespace conftube
