#pragma once

#include "random/key.hpp"
#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

// A square root of a matrix that may be singular, found on the scale of correlations.
Matrix semidefinite_root(const Matrix& scale);

void sample_variates(Variate kind, double shape, std::uint64_t seed, Count size, double* out,
                     Run& run);

// `size` matrices, one after another. The scale may be singular, and so may the draws.
void sample_wishart(double df, const Matrix& scale, std::uint64_t seed, Count size, double* out,
                    Run& run);

void sample_largest_root(int p, int m, double n, std::uint64_t seed, Count size, double* out,
                         Run& run);

}  // namespace conftube
