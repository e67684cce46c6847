// Tails P(T > c) that are too small for plain draws, by importance sampling.
#pragma once

#include <optional>

#include "critical/critical.hpp"
#include "critical/plan.hpp"

namespace conftube {

// The logarithm of the two-sided tail at one direction of unit length. That is the tail of
// Student's t for one response, and of Hotelling's T for several.
double log_point_tail(double c, int responses, double df);

// Sampling stops when it reaches either of these.
struct FarTailGoal {
  double relative_error;  // the standard error, as a fraction of the tail
  double flops;
};

struct FarTail {
  double log_value;       // the logarithm of P(T > c)
  double relative_error;  // the standard error that was reached, as a fraction of the tail
};

// The supremum is searched at the plan's effort. Of the question, only the responses, the degrees
// of freedom and the seed are read.
//
// Returns nothing if the domain has too many dimensions for anchors to cover it, if its points have
// noise of their own, or if no draw exceeded c.
std::optional<FarTail> far_tail(const Directions& directions, const Plan& plan,
                                const Question& question, double c, const FarTailGoal& goal,
                                Run& run);

}  // namespace conftube
