#pragma once

#include <functional>

namespace conftube {

// The positive x at which a rising function crosses zero, to a relative 1e-13, searched for on the
// scale of log x. Returns 0 or infinity if it does not cross within the range of a double.
double positive_root(const std::function<double(double)>& rising, double guess);

}  // namespace conftube
