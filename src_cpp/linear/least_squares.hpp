// Least squares for the model Y = XB + errors, where X has k columns and Y has p.
#pragma once

#include <vector>

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

// All that inference needs of a fit. Q stands for an orthonormal basis of the columns of X, which
// is never formed. Its number of columns is the rank.
struct LeastSquares {
  std::vector<Index> kept;  // the columns of X that those before them do not span, in order
  Matrix factor;            // rank by k, with X = Q factor; its kept columns are upper triangular
  Matrix effects;           // rank by p: Q'Y
  Matrix coefficients;      // rank by p: the rows of B for the kept columns
  // p by p and upper triangular. The residuals' cross-product E is error_factor' error_factor.
  Matrix error_factor;
  // The responses whose residuals are zero, or are spanned by those of the responses before them.
  std::vector<Index> dependent;
};

// Fits the model. `weights` holds a positive number for each row, or is null. With weights, the fit
// is that of the rows multiplied by the square roots of their weights.
LeastSquares least_squares(const MatrixView& x, const MatrixView& y, const double* weights,
                           Run& run);

}  // namespace conftube
