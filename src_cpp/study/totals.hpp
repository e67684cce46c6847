// Shares the counting of rejections among threads.
#pragma once

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

// How many draws a thread takes at a time, for a lane kernel that simulates tests or data sets.
// Such a kernel does several draws with each instruction, so a draw takes less time than its count
// of operations suggests. The allowance for that is rough, and has no effect on the results.
inline Count grain_for_study(double flops_each) {
  constexpr double kDrawsPerInstruction = 4;
  return grain_for(flops_each / kDrawsPerInstruction);
}

// The total, over the draws from first to last, of a table of counts with `rows` rows and a column
// for each of the four tests. kernel(from, to, counts) must add the counts of its draws to a
// row-major table. The counts are integers, so the total does not depend on the threads.
template <class Kernel>
Matrix add_counts(Index rows, Count first, Count last, double flops_each, Run& run, Kernel kernel) {
  constexpr int kTestCount = 4;
  using Counts = Eigen::Matrix<Count, Eigen::Dynamic, kTestCount, Eigen::RowMajor>;

  std::vector<Counts> thread_totals(run.threads(), Counts::Zero(rows, kTestCount));
  run.parallel_for(last - first, grain_for_study(flops_each),
                   [&](Count from, Count to, int thread) {
                     // The kernel writes often, so it gets a table of its own: the threads' totals
                     // were allocated together, and may share cache lines.
                     Counts counts = Counts::Zero(rows, kTestCount);
                     kernel(first + from, first + to, counts.data());
                     thread_totals[thread] += counts;
                   });
  for (int thread = 1; thread < run.threads(); ++thread) thread_totals[0] += thread_totals[thread];
  return thread_totals[0].template cast<double>();
}

}  // namespace conftube
