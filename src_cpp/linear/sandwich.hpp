// Scores of clusters, for sandwich covariances, in time and memory linear in the rows.
#pragma once

#include <vector>

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

// With A = Q'Q and s = Q'e over a cluster's rows, its score is (I - A)^-power s.
struct ClusteredFit {
  MatrixView basis;      // Q, with orthonormal columns
  MatrixView residuals;  // e
  const Count* codes;    // of each row's cluster, from 0; null if each row is its own
  double power;          // 0; 1/2 (Bell and McCaffrey 2002); or 1, which leaves the cluster out
};

struct Scores {
  Matrix values;    // a row for each cluster: one response's scores after another's
  Count lone = -1;  // the first cluster with a leverage of 1, if there is one
};
Scores cluster_scores(const ClusteredFit& fit, Run& run);

// For one response. With signs v, a draw's error is the sum of v shift, and its scores are
// v score - F'F error, where F is the cluster's rows of `factors`.
struct WildModel;
WildModel wild_model(const ClusteredFit& fit, double scale, Run& run);

}  // namespace conftube
