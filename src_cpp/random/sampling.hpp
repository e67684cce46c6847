// The samplers that the bindings call. Each checks its arguments, throws InputError if they are
// wrong, and shares `size` draws among the run's threads. Draw i depends only on the seed and i.
#pragma once

#include "random/key.hpp"
#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

// A matrix R with R R' = scale, for a symmetric matrix that may be singular. It is not triangular.
// Throws InputError if the matrix has an eigenvalue that is negative beyond rounding.
Matrix semidefinite_root(const Matrix& scale);

// Uniform, standard normal or gamma variates. Only the gamma uses the shape, but it must always be
// positive.
void sample_variates(Variate kind, double shape, std::uint64_t seed, Count size, double* out,
                     Run& run);

// Wishart matrices, one after another. The scale may be singular, and so may the draws.
void sample_wishart(double df, const Matrix& scale, std::uint64_t seed, Count size, double* out,
                    Run& run);

// The largest root l of |Q - l D| = 0, for independent standard Wishart matrices of order p: Q on m
// degrees of freedom, and D on n.
void sample_largest_root(int p, int m, double n, std::uint64_t seed, Count size, double* out,
                         Run& run);

}  // namespace conftube
