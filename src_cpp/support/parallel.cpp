#include "support/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <exception>

#ifdef _OPENMP
#include <omp.h>
#endif
#ifndef _WIN32
#include <pthread.h>
#endif

#include "support/errors.hpp"

namespace conftube {
namespace {

constexpr int kMostThreads = 1024;

// GNU OpenMP waits for ever on its pool in a forked child, so a child works on one thread.
std::atomic<bool> forked{false};
#ifndef _WIN32
[[maybe_unused]] const int fork_hook = pthread_atfork(nullptr, nullptr, [] { forked = true; });
#endif

int usable_threads([[maybe_unused]] int wanted) {
#ifdef _OPENMP
  if (!forked) return wanted > 0 ? wanted : std::min(omp_get_max_threads(), kMostThreads);
#endif
  return 1;
}

}  // namespace

bool has_openmp() {
#ifdef _OPENMP
  return true;
#else
  return false;
#endif
}

Run::Run(int threads, Listener listener)
    : threads_(usable_threads(threads)), listener_(std::move(listener)) {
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
  if (team > 1) {
#ifdef _OPENMP
#pragma omp parallel num_threads(team)
    work(omp_get_thread_num());
#endif
  } else {
    work(0);
  }
  if (failure) std::rethrow_exception(failure);
}

Count grain_for(double flops_each) {
  return 32 * static_cast<Count>(std::clamp(8e3 / flops_each, 1.0, kLongestGrain / 32.0));
}

}  // namespace conftube
