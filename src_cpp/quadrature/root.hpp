// The root finder behind the quantiles and critical values that have no closed form.
#pragma once

#include <functional>

namespace conftube {

// The positive x at which an increasing function crosses zero, to a relative error of about 1e-13.
// The search starts at `guess`, and a poor guess costs only a few more steps. Returns 0 or infinity
// if the function does not cross zero within the range of a double.
//
// If the function is flat there, or jumps across zero as rounding can make it do, the error is
// 1e-8. Throws NotConverged if the guess is NaN, or the function is NaN at any x that is tried.
double positive_root(const std::function<double(double)>& rising, double guess);

}  // namespace conftube
