// What a draw of the wild bootstrap needs to know of a fit. linear/sandwich.cpp makes it.
#pragma once

#include <vector>

#include "support/table.hpp"

namespace conftube {

// A draw gives cluster g a random weight v_g, of mean 0 and variance 1. The error of its
// coefficients is the sum of the v_g shifts_g. Cluster g's score in the refit is v_g scores_g -
// F_g' F_g error, where F_g is that cluster's rows of `factors`.
struct WildModel {
  Table shifts;   // a row for each cluster: how far the coefficients move when it is left out
  Table scores;   // a row for each cluster: its score, before the refit takes up part of it
  Table factors;  // some rows for each cluster
  std::vector<Count> starts;  // where each cluster's rows of `factors` start, and then their end
  bool six_points = false;    // whether a weight takes one of six values, and is not just a sign
};

}  // namespace conftube
