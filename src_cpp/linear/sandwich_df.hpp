// The degrees of freedom of a sandwich covariance, which differ from one direction to another.
//
// A sandwich variance is a sum of squares, with one for each cluster. If a few clusters make up
// most of it, it is far rougher than the number of clusters suggests. Its degrees of freedom are
// those of the chi-square distribution with the same mean and variance (Satterthwaite 1946), worked
// out for independent errors of one spread (Bell and McCaffrey 2002). For several directions
// together, they are those of the Wishart distribution with the same mean and total variance
// (Tipton and Pustejovsky 2015, who call the resulting test HTZ).
//
// Directions are in the coordinates of the orthonormal basis Q of sandwich.hpp.
#pragma once

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

// All that the degrees of freedom depend on. They do not depend on the residuals.
struct SandwichDesign {
  // The members of a Leverages (sandwich.hpp). If each row is a cluster, `axes` is Q itself and
  // `starts` is null. Every leverage must be below 1.
  MatrixView axes;
  const double* leverages;
  const Count* starts;
  Count clusters;
  double power;  // 1/2 or 1
};

// Writes the degrees of freedom of each column of `directions`, or NaN for a column of zeros.
void satterthwaite_df(const SandwichDesign& design, const Matrix& directions, double* out,
                      Run& run);

struct JointDf {
  double df;  // of the Wishart distribution
  // How many times the true covariance the sandwich is on average, as a harmonic mean over the
  // directions. It is 1 for the power 1/2.
  double bias;
};

// For the orthonormal columns of `directions`, each taken with each of so many responses.
JointDf hotelling_df(const SandwichDesign& design, const Matrix& directions, int responses,
                     Run& run);

}  // namespace conftube
