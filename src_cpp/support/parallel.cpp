#include "support/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <exception>

#include "support/errors.hpp"
#include "support/threads.hpp"

namespace conftube {
namespace {

// A listener may be slow (Python's must take the interpreter's lock), so it is called no more often
// than this. An interruption still seems immediate.
constexpr std::chrono::milliseconds kReportInterval{100};

// A thread claims several neighbouring ranges at once, so that two threads seldom write to one page
// of memory. A claim is a quarter of the thread's even share of what is left, so the claims shorten
// towards the end and the threads finish together. The cap keeps the early claims of a long loop
// short too, so that progress is reported evenly and a slow thread holds little back.
constexpr int kClaimsPerShare = 4;
constexpr Count kMostRangesPerClaim = 512;

// Every grain is a multiple of this, which each lane count (8 or 16) divides.
constexpr Count kGrainUnit = 32;

// The work that a range should hold: some tens of microseconds, beside which the call of the body
// and its setting up are small. Longer ranges would share out less evenly.
constexpr double kFlopsPerRange = 256e3;

// How many ranges a thread should claim next.
Count ranges_to_claim(Count ranges_left, int team_size) {
  return std::clamp<Count>(ranges_left / (kClaimsPerShare * team_size), 1, kMostRangesPerClaim);
}

}  // namespace

Run::Run(int threads, Listener listener)
    : threads_(threads > 0 ? threads : default_threads()), listener_(std::move(listener)) {
  require(threads >= 0 && threads <= kMostThreads, "threads must be between 1 and ", kMostThreads,
          "; got ", threads, ".");
}

void Run::poll(double done) {
  if (!listener_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - last_report_ < kReportInterval) return;
  last_report_ = now;
  listener_(from_ + (to_ - from_) * done);
}

void Run::parallel_for(Count count, Count grain, const Body& body) {
  const Count ranges = (count + grain - 1) / grain;
  const int team_size = static_cast<int>(std::min<Count>(threads_, ranges));
  std::atomic<Count> next_unclaimed{0};
  std::atomic<bool> failed{false};
  std::exception_ptr first_failure;

  const auto claim_and_work = [&](int thread) {
    const Count claimed = grain * ranges_to_claim((count - next_unclaimed) / grain, team_size);
    const Count start = next_unclaimed.fetch_add(claimed);
    const Count stop = std::min(start + claimed, count);
    for (Count first = start; first < stop && !failed; first += grain) {
      body(first, std::min(first + grain, count), thread);
      if (thread == 0) poll(static_cast<double>(first) / count);
    }
  };
  run_team(team_size, [&](int thread) {
    // An exception must not leave a thread, so the first one is kept for the caller.
    try {
      while (!failed && next_unclaimed < count) claim_and_work(thread);
    } catch (...) {
      const bool failed_before = failed.exchange(true);
      if (!failed_before) first_failure = std::current_exception();
    }
  });
  if (first_failure) std::rethrow_exception(first_failure);
}

Count grain_for(double flops_each) {
  constexpr double kMostUnits = static_cast<double>(kLongestGrain) / kGrainUnit;
  const double units = kFlopsPerRange / kGrainUnit / flops_each;
  return kGrainUnit * static_cast<Count>(std::clamp(units, 1.0, kMostUnits));
}

}  // namespace conftube
