#include "support/threads.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <condition_variable>
#include <cstdlib>
#include <fstream>
#include <mutex>
#include <thread>
#include <vector>

#ifdef _OPENMP
#include <omp.h>
#endif
#ifndef _WIN32
#include <pthread.h>
#endif
#ifdef __linux__
#include <sched.h>
#endif

namespace conftube {
namespace {

// Parallel loops often follow each other closely, and waking a sleeping thread is slow. So a thread
// stays awake for this long before it sleeps.
constexpr std::chrono::microseconds kTimeAwake{200};

// Under a cap on memory, a thread is started only while this much more can be had, which leaves
// room for its stack, its allocator's arena and its work.
constexpr std::size_t kBytesForNewThread = std::size_t{256} << 20;

// A forked child has none of its parent's threads, and is usually one of many, so it works alone.
std::atomic<bool> forked{false};
#ifndef _WIN32
[[maybe_unused]] const int fork_hook = pthread_atfork(nullptr, nullptr, [] { forked = true; });
#endif

// A thread that waits to be offered work. It lives as long as the process.
class Worker {
 public:
  Worker() {
    std::thread([this] { serve(); }).detach();
  }

  void start(const std::function<void(int)>& work, int number) {
    work_ = &work;
    number_ = number;
    set(kOffered);
  }

  // Waits for the work to end. An offer that has not been taken up is withdrawn instead, since the
  // other threads have by then done all the work.
  void finish() {
    const bool withdrawn = close_offer(kIdle);
    if (!withdrawn) await(kIdle);
  }

 private:
  enum State { kIdle, kOffered, kBusy };

  // Moves from kOffered to another state. Returns false if the other thread moved first.
  bool close_offer(State next) {
    State expected = kOffered;
    return state_.compare_exchange_strong(expected, next);
  }

  void serve() {
    for (;;) {
      await(kOffered);
      const bool accepted = close_offer(kBusy);
      if (!accepted) continue;
      (*work_)(number_);
      set(kIdle);
    }
  }

  void set(State state) {
    const std::lock_guard lock(mutex_);
    state_ = state;
    changed_.notify_all();
  }

  void await(State state) {
    const auto until = std::chrono::steady_clock::now() + kTimeAwake;
    while (state_ != state && std::chrono::steady_clock::now() < until) std::this_thread::yield();
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return state_ == state; });
  }

  std::atomic<State> state_{kIdle};
  const std::function<void(int)>* work_ = nullptr;
  int number_ = 0;
  std::mutex mutex_;
  std::condition_variable changed_;
};

// The workers that no call is using.
struct Idle {
  std::mutex mutex;
  std::vector<Worker*> workers;
  std::size_t total_started = 0;  // `workers` has room for them all, so returning one cannot fail
};

// Takes an idle worker, or starts a new one. Returns null if the system has no room for another.
Worker* hire(Idle& idle) {
  if (!idle.workers.empty()) {
    Worker* worker = idle.workers.back();
    idle.workers.pop_back();
    return worker;
  }
  try {
    // The pointer is volatile so that the compiler cannot drop this trial allocation.
    void* volatile room = std::malloc(kBytesForNewThread);
    if (!room) return nullptr;
    std::free(room);
    ++idle.total_started;
    idle.workers.reserve(idle.total_started);
    return new Worker;
  } catch (const std::exception&) {
    return nullptr;
  }
}

// The processors' worth of time that one control group allows, or infinity if it sets no limit.
// `unified` is for version 2 of Linux's control groups. A file that is missing, or that says "max"
// or -1, gives no positive quota.
double quota_of_group(const std::string& folder, bool unified) {
  double quota = 0;
  double period = 0;
  if (unified) {
    std::ifstream(folder + "/cpu.max") >> quota >> period;
  } else {
    std::ifstream(folder + "/cpu.cfs_quota_us") >> quota;
    std::ifstream(folder + "/cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? quota / period : HUGE_VAL;
}

}  // namespace

bool has_openmp() {
#ifdef _OPENMP
  return true;
#else
  return false;
#endif
}

int cpu_quota(const std::string& root) {
  double least = HUGE_VAL;
  std::ifstream groups(root + "/proc/self/cgroup");
  // Each line is "number:controllers:path". In version 2 the list of controllers is empty.
  for (std::string line; std::getline(groups, line);) {
    const std::size_t first_colon = line.find(':');
    const std::size_t second_colon = line.find(':', first_colon + 1);
    if (second_colon == line.npos) continue;
    const std::string controllers = line.substr(first_colon + 1, second_colon - first_colon - 1);
    const bool unified = controllers.empty();
    const bool controls_cpu = ("," + controllers + ",").find(",cpu,") != line.npos;
    if (!unified && !controls_cpu) continue;

    // The limits of all the groups above this one apply too.
    const std::string mount = root + (unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/cpu");
    for (std::string path = line.substr(second_colon + 1);; path.resize(path.rfind('/'))) {
      least = std::min(least, quota_of_group(mount + path, unified));
      if (path.find('/') == path.npos) break;
    }
  }
  return least < kMostThreads ? static_cast<int>(std::ceil(least)) : 0;
}

int default_threads() {
  if (forked) return 1;
  const char* stated = std::getenv("OMP_NUM_THREADS");
#ifdef _OPENMP
  if (omp_in_parallel()) return 1;
  int count = std::min(omp_get_max_threads(), omp_get_thread_limit());
#else
  int count = static_cast<int>(std::thread::hardware_concurrency());
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) count = CPU_COUNT(&allowed);
#endif
  const int stated_count = stated ? static_cast<int>(std::strtol(stated, nullptr, 10)) : 0;
  if (stated_count > 0) count = stated_count;
#endif
  static const int quota = cpu_quota("");
  if (quota > 0 && !stated) count = std::min(count, quota);
  return std::clamp(count, 1, kMostThreads);
}

void run_team(int count, const std::function<void(int)>& work) {
  if (count <= 1 || forked) return work(0);
  static Idle& idle = *new Idle;  // never destroyed, as its threads never end
  std::vector<Worker*> team;
  team.reserve(count - 1);
  {
    const std::lock_guard lock(idle.mutex);
    while (static_cast<int>(team.size()) + 1 < count) {
      Worker* worker = hire(idle);
      if (!worker) break;
      team.push_back(worker);
    }
  }
  for (std::size_t i = 0; i < team.size(); ++i) team[i]->start(work, static_cast<int>(i) + 1);
  work(0);
  for (Worker* worker : team) worker->finish();
  const std::lock_guard lock(idle.mutex);
  idle.workers.insert(idle.workers.end(), team.begin(), team.end());
}

}  // namespace conftube
