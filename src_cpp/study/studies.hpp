// Simulation of whole data sets. Each function covers the runs first to last, and run i depends
// only on the seed and i, so that a study can be cut into chunks anywhere.
#pragma once

#include "critical/directions.hpp"
#include "study/model.hpp"
#include "support/parallel.hpp"

namespace conftube {

// Counts of rejections, shaped as the model's thresholds.
Matrix count_levels(const LevelsModel& model, std::uint64_t seed, Count first, Count last,
                    Run& run);

// The directions' coordinates are the design's, then one for a shared future batch if they have
// more; after those come the points' own batches.
struct CoverageModel {
  DataModel data;
  Directions directions;
  int batch_size = 1;
  double critical = 0;
  double quantile = 0;  // if positive, the nonparametric region with this inflated level instead
  Matrix mixing;        // errors = mixing * (the law's draws), for the widths
};

// The number of runs covered, and the sum and the sum of squares of the half-width at unit standard
// error, averaged over the responses.
Vector total_coverage(const CoverageModel& model, std::uint64_t seed, Count first, Count last,
                      Run& run);

void simulate_fits(const DataModel& model, std::uint64_t seed, Count draws, const FitOutput& out,
                   Run& run);

}  // namespace conftube
