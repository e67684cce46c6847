// How many threads to use, and the threads themselves.
//
// OpenMP gives the default number, so that OMP_NUM_THREADS and threadpoolctl govern us as they do
// other libraries. The threads are our own: GNU OpenMP's pool hangs in a forked child if anyone
// used it before the fork, and ends the process if a thread cannot be started.
#pragma once

#include <functional>
#include <string>

namespace conftube {

// More threads than this are taken to be a mistake.
constexpr int kMostThreads = 1024;

// Whether the library was built with OpenMP.
bool has_openmp();

// The number of threads for a call that names none. It is 1 in a forked child, and inside a
// caller's own OpenMP team.
int default_threads();

// The processors' worth of time that this process's control group allows, rounded up; 0 if there is
// no limit. `root` is put before every path, so that a test can supply the files.
int cpu_quota(const std::string& root);

// Calls work(0) here, and work(1), ..., work(count - 1) on as many other threads as can be had.
// A call that has not begun when work(0) returns may be dropped, so work(0) must be able to do the
// whole job alone. Work must not throw.
void run_team(int count, const std::function<void(int)>& work);

}  // namespace conftube
