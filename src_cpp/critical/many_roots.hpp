// The critical value over every direction, when there are more roots than the exact distribution of
// the largest root can handle (LargestRoot::kMostRoots).
#pragma once

#include "critical/critical.hpp"

namespace conftube {

Critical from_drawn_roots(int dimension, const Question& question, Run& run);

}  // namespace conftube
