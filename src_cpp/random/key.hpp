// How random streams are named. random/stream.lanes.hpp turns a name into numbers.
#pragma once

#include <cstdint>

namespace conftube {

// What the draws are for. Each use has streams of its own, so that a critical value and the study
// that checks it share no draws even when they have the same seed.
//
// The numbers decide every seeded result, so add a new purpose only at the end. They must fit in
// the lowest byte: a caller that needs many families puts its own numbers in the bytes above.
enum Purpose : std::uint64_t {
  kVariates,  // plain uniform, normal and gamma variates
  kWishart,   // Wishart matrices
  kRoots,     // largest roots
  kCritical,  // simulated critical values
  kTests,     // the four tests' statistics, from Wishart matrices
  kData,      // whole data sets, in studies of level and coverage
  kResample,  // bootstrap resamples
  kFarTail,   // importance sampling of very small p-values
  kWild,      // the signs of the wild bootstrap
  kShares     // critical values of tolerance and percentile bands
};

// Names a family of streams. Draw i uses stream i of the family, which depends on this and on i
// alone. So results do not depend on the number of threads, nor on how the work is cut up.
struct Key {
  std::uint64_t seed;     // the user's
  std::uint64_t purpose;  // a Purpose, perhaps with more in the higher bytes
};

// The bindings pass these as the numbers 0, 1 and 2.
enum class Variate { kUniform, kNormal, kGamma };

}  // namespace conftube
