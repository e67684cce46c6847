// The FCH, RFCH and RMVN estimators of location and scatter (Olive and Hawkins 2010), which resist
// outliers. rmvn.cpp describes their steps.
#pragma once

#include <vector>

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

enum class RobustMethod {
  kFch,   // from the central half of the rows
  kRfch,  // FCH, reweighted to use all the rows that are not outliers
  kRmvn,  // the same, with a scale that stays right for the normal rows when there are outliers
};

struct RobustEstimate {
  Vector center;
  Matrix scatter;  // scaled so that it estimates the covariance of normal data
  // 1 for the rows whose mean is `center`, and whose covariance is a multiple of `scatter`; else 0.
  std::vector<char> kept;
  Vector squared_distances;  // the squared Mahalanobis distance of every row, under this estimate
};

RobustEstimate robust_covariance(const MatrixView& rows, RobustMethod method, Run& run);

}  // namespace conftube
