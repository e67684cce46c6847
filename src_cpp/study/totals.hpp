#pragma once

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

// Adds up a table of counts, with a column for each of the four tests, over draws first to last.
template <class Kernel>
Matrix add_counts(Index rows, Count first, Count last, double flops_each, Run& run, Kernel kernel) {
  using Counts = Eigen::Matrix<Count, Eigen::Dynamic, 4, Eigen::RowMajor>;
  std::vector<Counts> totals(run.threads(), Counts::Zero(rows, 4));
  run.each(last - first, grain_for(flops_each / 4), [&](Count from, Count to, int thread) {
    Counts counts = Counts::Zero(rows, 4);
    kernel(first + from, first + to, counts.data());
    totals[thread] += counts;
  });
  for (int thread = 1; thread < run.threads(); ++thread) totals[0] += totals[thread];
  return totals[0].cast<double>();
}

}  // namespace conftube
