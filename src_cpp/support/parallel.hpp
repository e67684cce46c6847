// Parallel loops, with reports of progress and a way to interrupt them.
#pragma once

#include <chrono>
#include <functional>

#include "support/table.hpp"

namespace conftube {

// How one call into the core runs: on how many threads, and who is told of its progress.
class Run {
 public:
  // Receives the share of the whole job that is done, from 0 to 1, on the calling thread. It may
  // throw to stop the work, which is how Ctrl-C reaches the core.
  using Listener = std::function<void(double)>;

  // Does the items from `first` up to but not including `last`. `thread` is below threads(), and
  // can index storage that each thread has to itself. The calling thread is number 0.
  using Body = std::function<void(Count first, Count last, int thread)>;

  // With 0 threads, the default number is used.
  explicit Run(int threads = 0, Listener listener = {});

  int threads() const { return threads_; }

  // A parallel loop. It cuts [0, count) into ranges of `grain` items, of which the last may be
  // shorter, and calls `body` once on each. The ranges do not depend on the number of threads, but
  // their order does. If a body throws, the loop stops early and throws the first such exception.
  void parallel_for(Count count, Count grain, const Body& body);

  // Says that a loop from here on takes the whole job from the share `from` to the share `to`.
  void set_progress_range(double from, double to) {
    from_ = from;
    to_ = to;
  }
  std::pair<double, double> progress_range() const { return {from_, to_}; }

  // Calls the listener, unless it was called a moment ago. `done` is the share of the current loop
  // that is done. Only the calling thread may poll.
  void poll(double done = 0);

 private:
  int threads_;
  Listener listener_;  // may be empty
  double from_ = 0;    // the share of the whole job that is done when the current loop starts
  double to_ = 1;      // and when it ends
  std::chrono::steady_clock::time_point last_report_ = std::chrono::steady_clock::now();
};

// The most that grain_for returns, so that a body can keep a range's values on its stack.
constexpr Count kLongestGrain = 1024;

// A grain for Run::parallel_for, given the floating-point operations in one item. It is long enough
// to hide the cost of handing out a range, and is a multiple of the lane count of every instruction
// set.
Count grain_for(double flops_each);

}  // namespace conftube
