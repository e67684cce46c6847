// How whole data sets are simulated: plain descriptions that the lane kernels can read.
//
// The model is Y = X B + E, with n rows, k columns of X and p responses. Q is an orthonormal basis
// of the columns of X. The "effects" Q'E are the errors of the fitted coefficients in that basis.
//
// The coordinates of an error are drawn uncorrelated. Every test, and whether a tube covers, is
// unchanged by an invertible linear map of the responses. So the true covariance matters only
// through the means, which the caller transforms to match.
#pragma once

#include <vector>

#include "support/table.hpp"

namespace conftube {

// The distribution of a row of errors. The three that depart from the normal are those of section
// 8.5.1 of Olive's chapter on multivariate regression. The bindings pass these by number.
enum class ErrorDistribution {
  kNormal,     // standard normal
  kMixture,    // standard normal, but a quarter of the rows are multiplied by 5
  kStudent,    // multivariate t on 7 degrees of freedom
  kLognormal,  // independent lognormal coordinates, less their mean
  kResampled   // a row of the model's pool, drawn with replacement
};

struct DataModel {
  int rows = 0;       // n
  int columns = 0;    // k
  int responses = 0;  // p
  // Q, n by k, for a fixed design. If it is empty, each data set has "fresh covariates": its X is
  // an intercept and k - 1 columns of new standard normal variates.
  Table basis;
  ErrorDistribution distribution = ErrorDistribution::kNormal;
  Table pool;  // the rows that kResampled draws from
};

// A linear hypothesis in a fixed design. Its matrix of sums of squares and products is H = M'M,
// where M = rotation (Q'E) + mean.
struct FixedHypothesis {
  Table rotation;  // k columns, and an orthonormal row for each degree of freedom
  Table mean;      // p columns and as many rows; zero if the hypothesis is true
};

// A study of how often the four tests reject.
struct LevelsModel {
  DataModel data;
  // The true B, read only with fresh covariates. The hypotheses are then that each row of B is
  // zero, and lastly, if k > 1, that all the rows after the intercept's are.
  Table coefficients;
  // The hypotheses of a fixed design. There are none with fresh covariates.
  std::vector<FixedHypothesis> hypotheses;
  // The values at which the tests reject, with a column for each test. The hypotheses take equal
  // numbers of rows in turn, such as one for each way of approximating the tests.
  Table thresholds;
};

// Where to write the results of the data sets, row-major and one data set after another. A null
// pointer means that the result is not wanted.
struct FitOutput {
  double* effects = nullptr;        // Q'E, k by p
  double* cross_product = nullptr;  // of the residuals, p by p
  double* residuals = nullptr;      // n by p
  double* futures = nullptr;        // the mean error of each batch of future cases, `batches` by p
  int batches = 0;                  // must be zero if `futures` is null
  int batch_size = 1;               // the number of cases in each batch
};

}  // namespace conftube
