// The FCH, RFCH and RMVN estimators of location and scatter (Olive and Hawkins 2010).
#pragma once

#include <vector>

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

enum class RobustMethod { kFch, kRfch, kRmvn };

struct RobustEstimate {
  Vector center;
  Matrix scatter;
  std::vector<char> kept;  // the rows that the estimate is the classical one of
  Vector squared_distances;
};

RobustEstimate robust_covariance(const MatrixView& rows, RobustMethod method, Run& run);

}  // namespace conftube
