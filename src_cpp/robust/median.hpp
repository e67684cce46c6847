#pragma once

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

double median(const Eigen::Ref<const Vector>& values, Run& run);

}  // namespace conftube
