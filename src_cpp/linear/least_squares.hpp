#pragma once

#include <vector>

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

// All that inference needs of Y = XB + errors, with X = Q factor and Q orthonormal.
struct LeastSquares {
  std::vector<Index> kept;  // the columns of X that those before them do not span
  Matrix factor;            // rank by k; its kept columns are upper triangular
  Matrix effects;           // Q'Y
  Matrix coefficients;      // for the kept columns
  Matrix error_factor;      // upper triangular, with E = error_factor' error_factor
  // Responses whose residuals are zero, or are spanned by those of the responses before.
  std::vector<Index> dependent;
};

// Householder QR of [X Y], block by block, so that the data are never copied whole.
// `weights` may be null.
LeastSquares least_squares(const MatrixView& x, const MatrixView& y, const double* weights,
                           Run& run);

}  // namespace conftube
