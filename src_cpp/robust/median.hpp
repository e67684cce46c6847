#pragma once

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

// The median of one or more values, none of which is NaN. For an even number of values it is the
// mean of the middle two.
double median(const Eigen::Ref<const Vector>& values, Run& run);

}  // namespace conftube
