#pragma once

#include "cone/cone.hpp"

namespace conftube {

// The active-set method of Lawson and Hanson (1974) on an orthogonal factorisation, for any cone:
// repeated, dependent and nearly parallel constraints too. The distance falls at every step, so no
// active set comes back. With k dimensions, `work` holds k (2k + 5) numbers and `active` k + 1.
void project_carefully(const Cone& cone, const double* point, double* projection, double* work,
                       int* active);

}  // namespace conftube
