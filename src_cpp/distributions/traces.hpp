// The exact null distributions of Pillai's trace and of the Hotelling-Lawley trace, for p
// responses, m hypothesis degrees of freedom and n error degrees of freedom.
#pragma once

namespace conftube {

enum class TraceKind { kPillai, kHotelling };

constexpr int kMostTraceRoots = 20;  // the largest min(p, m) whose accuracy has been checked

// P(trace > statistic), to a relative error of 1e-7. It is NaN if min(p, m) exceeds
// kMostTraceRoots, or if the calculation would exceed its limit on work (kMostWork).
double trace_tail(TraceKind trace, double statistic, int p, int m, double n);

// The inverse: the statistic whose upper tail probability is `tail`. It is NaN in the same cases.
double trace_threshold(TraceKind trace, double tail, int p, int m, double n);

}  // namespace conftube
