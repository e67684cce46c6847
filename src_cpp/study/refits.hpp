// Bootstraps in which every resample needs a factorisation of its own, because its cases are drawn
// or because a robust fit keeps other rows of it. `simulate_fits` in study/studies.hpp is far
// quicker where all the resamples share one design.
#pragma once

#include <vector>

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

// How a resample is made. The bindings pass these by number.
enum class Resampling {
  kResidual,    // the fitted values, plus rows of residuals drawn with replacement
  kParametric,  // the fitted values, plus normal errors
  kCases        // whole rows of x and y, drawn with replacement
};

struct RefitModel {
  Resampling kind;
  Matrix x;  // the design, n by k
  Matrix y;  // n by p: the responses for kCases, and otherwise the fitted values
  // For kResidual, the n rows of residuals. For kParametric, the upper triangular U for which U'U
  // is the errors' covariance. kCases does not read it.
  Matrix noise;
  bool robust = false;          // whether to fit only the rows that the RMVN estimator keeps
  std::vector<Index> screened;  // the columns of x that RMVN sees beside the responses
};

// Writes each draw's coefficients (k by p) and error covariance (p by p), row-major and one draw
// after another. A resample that cannot be fitted, as when it loses a level of a factor, is drawn
// again. Returns how often that happened, or throws InputError if some draw never succeeds.
Count bootstrap_refits(const RefitModel& model, std::uint64_t seed, Count draws,
                       double* coefficients, double* covariances, Run& run);

}  // namespace conftube
