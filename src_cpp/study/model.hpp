// How whole data sets are simulated. The errors' coordinates are uncorrelated: every test and tube
// is unchanged by a linear map of the responses, so the covariance enters only through the means.
#pragma once

#include <vector>

#include "support/table.hpp"

namespace conftube {

enum class Law { kNormal, kMixture, kStudent, kLognormal, kResampled };

struct DataModel {
  int rows = 0, columns = 0, responses = 0;
  Table basis;  // rows by columns, orthonormal; empty for an intercept and fresh normal covariates
  Law law = Law::kNormal;
  Table pool;  // the rows that kResampled draws from
};

// H = M'M, for M = rotation (Q'errors) + mean. With fresh covariates neither is known beforehand.
struct FixedHypothesis {
  Table rotation, mean;
};

struct LevelsModel {
  DataModel data;
  Table coefficients;  // with fresh covariates: each is tested, and then all slopes
  std::vector<FixedHypothesis> hypotheses;
  Table thresholds;  // the same number of rows for each hypothesis
};

// Where to write each data set's results, row-major and one after another. Null: not wanted.
struct FitOutput {
  double* effects = nullptr;        // Q'errors
  double* cross_product = nullptr;  // of the residuals
  double* residuals = nullptr;
  double* futures = nullptr;  // `batches` means of `batch_size` further errors
  int batches = 0, batch_size = 1;
};

}  // namespace conftube
