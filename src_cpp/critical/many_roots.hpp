#pragma once

#include "critical/critical.hpp"

namespace conftube {

// The constant over every direction, for more roots than their exact law reaches: a quantile of
// drawn largest roots, each of which costs only as many steps as there are roots.
Critical from_drawn_roots(int dimension, const Question& question, Run& run);

}  // namespace conftube
