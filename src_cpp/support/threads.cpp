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

// A child has none of its parent's threads, and is usually one of many, so it works alone.
std::atomic<bool> forked{false};
#ifndef _WIN32
[[maybe_unused]] const int fork_hook = pthread_atfork(nullptr, nullptr, [] { forked = true; });
#endif

// Lives as long as the process.
class Worker {
 public:
  Worker() {
    std::thread([this] { serve(); }).detach();
  }

  void start(const std::function<void(int)>& work, int number) {
    work_ = &work, number_ = number, set(kOffered);
  }

  // An offer that was not taken up is withdrawn: the others have done all the work by now.
  void finish() {
    if (State offered = kOffered; !state_.compare_exchange_strong(offered, kIdle)) await(kIdle);
  }

 private:
  enum State { kIdle, kOffered, kBusy };

  void serve() {
    for (;;) {
      await(kOffered);
      if (State offered = kOffered; state_.compare_exchange_strong(offered, kBusy))
        (*work_)(number_), set(kIdle);
    }
  }

  void set(State state) {
    const std::lock_guard lock(mutex_);
    state_ = state, changed_.notify_all();
  }

  // Loops follow each other closely, so a short wait is spent awake.
  void await(State state) {
    const auto until = std::chrono::steady_clock::now() + std::chrono::microseconds(200);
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

struct Idle {
  std::mutex mutex;
  std::vector<Worker*> workers;
  std::size_t made = 0;
};

// Null if there is no room for one, and for the work after it.
Worker* hire(Idle& idle) {
  if (!idle.workers.empty()) {
    Worker* found = idle.workers.back();
    return idle.workers.pop_back(), found;
  }
  try {
    void* volatile room = std::malloc(std::size_t{256} << 20);
    if (!room) return nullptr;
    std::free(room);
    idle.workers.reserve(++idle.made);
    return new Worker;
  } catch (const std::exception&) {
    return nullptr;
  }
}

double first_numbers(const std::string& path, double* second = nullptr) {
  std::ifstream file(path);
  double first = 0;
  if (file >> first && second) file >> *second;
  return first;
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
  for (std::string line; std::getline(groups, line);) {
    const std::size_t start = line.find(':'), colon = line.find(':', start + 1);
    if (colon == line.npos) continue;
    const bool unified = colon == start + 1;
    line[start] = line[colon] = ',';  // between them stand its controllers
    if (!unified && line.find(",cpu,") >= colon) continue;
    for (std::string path = line.substr(colon + 1);; path.resize(path.rfind('/'))) {
      const std::string folder = root + (unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/cpu") + path;
      double period = unified ? 0 : first_numbers(folder + "/cpu.cfs_period_us");
      const double quota = unified ? first_numbers(folder + "/cpu.max", &period)
                                   : first_numbers(folder + "/cpu.cfs_quota_us");
      if (quota > 0 && period > 0) least = std::min(least, quota / period);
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
  if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0)
    count = CPU_COUNT(&allowed);
#endif
  if (stated && std::atoi(stated) > 0) count = std::atoi(stated);
#endif
  static const int quota = cpu_quota("");
  return std::clamp(quota && !stated ? std::min(count, quota) : count, 1, kMostThreads);
}

void run_team(int count, const std::function<void(int)>& work) {
  if (count <= 1 || forked) return work(0);
  static Idle& idle = *new Idle;  // never destroyed, as its threads never end
  std::vector<Worker*> team;
  team.reserve(count - 1);
  {
    const std::lock_guard lock(idle.mutex);
    for (Worker* found; static_cast<int>(team.size()) + 1 < count && (found = hire(idle));)
      team.push_back(found);
  }
  for (std::size_t i = 0; i < team.size(); ++i) team[i]->start(work, static_cast<int>(i) + 1);
  work(0);
  for (Worker* each : team) each->finish();
  const std::lock_guard lock(idle.mutex);
  idle.workers.insert(idle.workers.end(), team.begin(), team.end());
}

}  // namespace conftube
