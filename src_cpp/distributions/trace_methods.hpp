// The two methods behind traces.cpp, which chooses between them. Nothing else includes this file.
//
// The equation |Q - l D| = 0 of sizes.hpp has s = min(p, m) positive roots l. The Hotelling-Lawley
// trace is the sum of the l, and Pillai's trace is the sum of the t = l / (1 + l), so it lies
// between 0 and s. The joint density of the t is proportional to
//
//   product of t_i^a (1 - t_i)^b  times  product of |t_i - t_j|,
//
// with a = (|p - m| - 1) / 2 and b = (n - p - 1) / 2.
//
// Both methods follow a linear system of s + 1 differential equations by Taylor series, one short
// step at a time. The constants here govern those steps.
#pragma once

namespace conftube::traces {

// The parameters of the joint density, in the forms that the equations use.
struct Shape {
  int roots;        // s
  double half_max;  // max(p, m) / 2, which equals a + (s + 1) / 2
  double b;         // (n - p - 1) / 2
};

// A method gives up, and returns NaN, when its steps times the number of roots reach this. Each
// unit is a few dozen terms of a series, so the limit is of the order of a second of work.
constexpr double kMostWork = 3e6;

// The length of a step, times the fastest rate at which a solution can grow or decay. The terms of
// the series then behave as those of exp(3) do. Longer steps would be fewer, but the terms of a
// decaying solution alternate in sign, and more digits would cancel.
constexpr double kGrowthPerStep = 3;

// A series converges only up to the nearest singular point of the equations. That point is kept at
// least this many step lengths away, so that the terms in the end fall by this factor each.
constexpr double kStepsToSingularity = 3;

// With those two limits a series reaches rounding level in 30 to 40 terms. A method fails at this
// many.
constexpr int kMostTaylorTerms = 80;

// A series ends after this many negligible terms in a row, since one may be small by accident.
constexpr int kNegligibleTermsToStop = 2;

// P(Hotelling-Lawley trace > x), by integrating its density. `gamma` is (m + n) / 2.
double hotelling_tail_from_density(const Shape& shape, double gamma, double x);

// P(Pillai's trace > x) in the same way. The equations hold only below 1, so this is NaN unless
// the density has died away by then.
double pillai_tail_from_density(const Shape& shape, double x);

// P(Pillai's trace > x) for any x, by inverting its moment generating function. It throws
// NotConverged if a series or the search for the saddle point fails.
double pillai_tail_from_transform(const Shape& shape, double x);

}  // namespace conftube::traces
