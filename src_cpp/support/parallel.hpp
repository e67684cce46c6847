#pragma once

#include <chrono>
#include <functional>

#include "support/table.hpp"

namespace conftube {

// How one call runs: on how many threads, and whom it tells of its progress.
class Run {
 public:
  // Hears the share of the work that is done, on the calling thread. It may throw to stop the work.
  using Listener = std::function<void(double)>;
  using Body = std::function<void(Count first, Count last, int thread)>;

  explicit Run(int threads = 0, Listener listener = {});  // 0 threads: the default number

  int threads() const { return threads_; }

  // Calls body on ranges that cover [0, count) and start at multiples of `grain`.
  void each(Count count, Count grain, const Body& body);

  // The next loops make up this part of the whole job.
  void expect(double from, double to) { from_ = from, to_ = to; }
  std::pair<double, double> expected() const { return {from_, to_}; }

  // Lets the listener hear, if it has not heard lately.
  void poll(double done = 0);

 private:
  int threads_;
  Listener listener_;
  double from_ = 0, to_ = 1;
  std::chrono::steady_clock::time_point heard_ = std::chrono::steady_clock::now();
};

// A range long enough to hide the cost of handing it out, and a multiple of every lane count.
Count grain_for(double flops_each);
constexpr Count kLongestGrain = 1024;

}  // namespace conftube
