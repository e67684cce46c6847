#pragma once

#include "support/table.hpp"

namespace conftube {

// linear/sandwich.hpp defines the fields.
struct WildModel {
  Table shifts, scores, factors;
  std::vector<Count> starts;  // of each cluster in `factors`, and then their end
};

}  // namespace conftube
