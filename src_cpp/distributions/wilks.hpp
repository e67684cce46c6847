// The exact null distribution of Wilks' statistic, for p responses, m hypothesis degrees of freedom
// and n error degrees of freedom. Both functions work with minus the logarithm of the statistic, so
// that a huge effect cannot underflow, and large values reject as they do in the other tests.
#pragma once

namespace conftube {

// P(-log(Wilks' statistic) > minus_log), with its relative accuracy kept far into the tail.
double wilks_tail(double minus_log, int p, int m, double n);

// The inverse: the value of -log(Wilks' statistic) whose upper tail probability is `tail`.
double wilks_threshold(double tail, int p, int m, double n);

}  // namespace conftube
