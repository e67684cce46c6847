// Bootstraps in which every resample needs a factorisation of its own.
#pragma once

#include <vector>

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

enum class Resampling { kResidual, kParametric, kCases };

struct RefitModel {
  Resampling kind;
  Matrix x, y;   // y is the fitted values, except when cases are drawn
  Matrix noise;  // residuals to draw from, or the upper factor of their covariance
  bool robust = false;
  std::vector<Index> screened;  // the columns of x that RMVN sees beside the responses
};

// Writes each draw's coefficients and error covariance, row-major. A resample that cannot be
// fitted, as when it loses a factor's level, is drawn again; returns how often that happened.
Count bootstrap_refits(const RefitModel& model, std::uint64_t seed, Count draws,
                       double* coefficients, double* covariances, Run& run);

}  // namespace conftube
