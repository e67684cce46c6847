// The scores of clusters, from which sandwich covariances and the wild bootstrap are made.
//
// All is in the coordinates of Q, an orthonormal basis of the design's columns. With Q_g and e_g
// for cluster g's rows of Q and of the residuals, let A = Q_g'Q_g and s = Q_g'e_g. The cluster's
// score is (I - A)^-power s, and the sandwich covariance is the sum of the scores' outer products.
// The power makes up for residuals being smaller than errors:
//
//   0     no correction (HC0, HC1 and CR1)
//   1/2   unbiased if the errors are independent with one variance (HC2, and the CR2 of Bell and
//         McCaffrey 2002)
//   1     the residuals from a fit that leaves the cluster out (HC3 and CR3)
//
// The eigenvalues of A are the cluster's leverages, and lie between 0 and 1.
#pragma once

#include <vector>

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

struct ClusteredFit {
  MatrixView basis;      // Q, with k columns
  MatrixView residuals;  // e, with a column for each response
  const Count* codes;    // the number of each row's cluster, from 0; null if each row is a cluster
  double power;          // 0, 1/2 or 1
};

struct Scores {
  // A row for each cluster: the k scores of the first response, then those of the next, and so on.
  Matrix values;
  // A cluster with a leverage of 1, or -1 if there is none. Such a cluster alone determines part of
  // the fit, so its residuals say nothing of that part's error, and `values` must not be used.
  Count lone = -1;
};

// The eigenvectors and eigenvalues of each cluster's A. A cluster has as many "axes" as it has
// rows, but at most k. They are orthogonal, and their outer products add up to A.
struct Leverages {
  RowMatrix axes;  // a row for each axis of the first cluster, then of the next, and so on
  Vector values;   // the squared length of each axis, which is its leverage
  std::vector<Count> starts;  // where each cluster's axes start, and then the end of the last
};

// If there are codes and `leverages` is not null, it receives them, also if a cluster is lone.
Scores cluster_scores(const ClusteredFit& fit, Run& run, Leverages* leverages = nullptr);

// What the wild bootstrap of one response needs, so that a draw never returns to the rows.
//
// A draw multiplies each cluster's leave-out residuals by a random weight v. The error of its
// coefficients is then the sum over the clusters of v shift, and a cluster's score in that draw is
// v score - F'F error. `shift` and `score` are the cluster's rows of the model's `shifts` and
// `scores`, and F is its rows of `factors`. `scale` multiplies all the scores of a draw.
struct WildModel;
WildModel wild_model(const ClusteredFit& fit, double scale, Run& run);

}  // namespace conftube
