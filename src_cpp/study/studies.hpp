// Studies that simulate whole data sets: the levels of tests, the coverage of bands, and plain
// fits.
//
// Data set i depends only on the seed and on i. So a study can be cut into ranges from `first` up
// to but not including `last`, and their totals added. study/model.hpp defines the symbols.
#pragma once

#include "critical/directions.hpp"
#include "study/model.hpp"
#include "support/parallel.hpp"

namespace conftube {

// How many of the data sets reject, in the shape of the model's thresholds.
Matrix count_levels(const LevelsModel& model, std::uint64_t seed, Count first, Count last,
                    Run& run);

// A study of how often a band or tube covers the truth.
struct CoverageModel {
  DataModel data;  // with a fixed design
  // The band's directions. Their first k coordinates are those of the design's basis. If they have
  // one more, it is for a batch of future cases that all the points share. Points may also have
  // batches of their own.
  Directions directions;
  int batch_size = 1;   // the number of future cases in a batch
  double critical = 0;  // the band's critical value
  // If this is positive, the study is of the nonparametric region instead. Each data set's critical
  // value then comes from this quantile of its residuals' squared Mahalanobis distances.
  double quantile = 0;
  // The true errors are this p by p matrix times the uncorrelated ones that are drawn. It affects
  // only the widths.
  Matrix mixing;
};

// Three totals over the data sets: the number covered, the sum of the half-widths, and the sum of
// their squares. A half-width is the critical value times the estimated standard deviation,
// averaged over the responses.
Vector total_coverage(const CoverageModel& model, std::uint64_t seed, Count first, Count last,
                      Run& run);

// Fits `draws` data sets of a fixed design, and writes what `out` asks for. It is the bootstrap for
// resamples that all share one design; study/refits.hpp has the others.
void simulate_fits(const DataModel& model, std::uint64_t seed, Count draws, const FitOutput& out,
                   Run& run);

}  // namespace conftube
