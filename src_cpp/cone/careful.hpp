#pragma once

#include "cone/cone.hpp"

namespace conftube {

// Writes the nearest point of the cone to `point`. It is slower than the method of
// cone/project.lanes.hpp, which falls back on it, but it serves any cone, even one with repeated,
// dependent or nearly parallel constraints.
//
// It allocates nothing. In k dimensions, give `work` room for k (2 k + 5) numbers, and `active` for
// k + 1.
void project_carefully(const Cone& cone, const double* point, double* projection, double* work,
                       int* active);

}  // namespace conftube
