#pragma once

namespace conftube {

// P(-log(Wilks' statistic) > minus_log) for p responses, m hypothesis and n error degrees of
// freedom, to full relative accuracy. The logarithm is taken so that a huge effect cannot
// underflow.
double wilks_tail(double minus_log, int p, int m, double n);

// Its inverse.
double wilks_threshold(double tail, int p, int m, double n);

}  // namespace conftube
