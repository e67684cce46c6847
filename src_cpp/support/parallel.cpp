#include "support/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <exception>

#include "support/errors.hpp"
#include "support/threads.hpp"

namespace conftube {

Run::Run(int threads, Listener listener)
    : threads_(threads > 0 ? threads : default_threads()), listener_(std::move(listener)) {
  require(threads >= 0 && threads <= kMostThreads, "threads must be between 1 and ", kMostThreads,
          "; got ", threads, ".");
}

void Run::poll(double done) {
  if (!listener_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - heard_ < std::chrono::milliseconds(100)) return;
  heard_ = now;
  listener_(from_ + (to_ - from_) * done);
}

void Run::each(Count count, Count grain, const Body& body) {
  const Count ranges = (count + grain - 1) / grain;
  const int team = static_cast<int>(std::min<Count>(threads_, ranges));
  std::atomic<Count> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr failure;
  const auto work = [&](int thread) {
    try {
      while (!failed && next < count) {
        // A run of neighbouring ranges, so that threads seldom write to one page of memory. The
        // runs shorten towards the end, so that the threads finish together.
        const Count stride = grain * std::clamp<Count>((count - next) / grain / (4 * team), 1, 512);
        const Count start = next.fetch_add(stride), stop = std::min(start + stride, count);
        for (Count first = start; first < stop && !failed; first += grain) {
          body(first, std::min(first + grain, count), thread);
          if (thread == 0) poll(static_cast<double>(first) / count);
        }
      }
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };
  run_team(team, work);
  if (failure) std::rethrow_exception(failure);
}

Count grain_for(double flops_each) {
  return 32 * static_cast<Count>(std::clamp(8e3 / flops_each, 1.0, kLongestGrain / 32.0));
}

}  // namespace conftube
