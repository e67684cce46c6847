#pragma once

#include "support/parallel.hpp"

namespace conftube {

// The eigenvalues l of A x = l B x, for `size` pairs of symmetric n by n matrices with B positive
// definite. `a` and `b` hold their matrices one after another, and `out` receives n ascending
// eigenvalues for each pair. Throws InputError, naming the first faulty pair and its fault.
void eigvalsh(const double* a, const double* b, int n, Count size, double* out, Run& run);

}  // namespace conftube
