// The null laws of Pillai's trace and of Hotelling and Lawley's. docs/methods.md derives them.
#pragma once

namespace conftube {

enum class TraceKind { kPillai, kHotelling };

constexpr int kMostTraceRoots = 20;  // the largest min(p, m) whose accuracy has been checked

// The upper tail, to a relative 1e-7. NaN past that size, or where it would take many seconds.
double trace_tail(TraceKind trace, double statistic, int p, int m, double n);
double trace_threshold(TraceKind trace, double tail, int p, int m, double n);

}  // namespace conftube
