#pragma once

#include "support/parallel.hpp"

namespace conftube {

// Ascending eigenvalues of `size` symmetric pencils (a, b) of order n, with b positive definite.
void eigvalsh(const double* a, const double* b, int n, Count size, double* out, Run& run);

}  // namespace conftube
