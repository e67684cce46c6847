#pragma once

#include <cstdint>

namespace conftube {

// Each use has streams of its own, so that a constant and the study that checks it share no draws.
enum Purpose : std::uint64_t {
  kVariates,
  kWishart,
  kRoots,
  kCritical,
  kTests,
  kData,
  kResample,
  kFarTail,
  kWild,
  kShares
};

// Names a family of streams. Stream i of the family depends on this and on i alone.
struct Key {
  std::uint64_t seed;
  std::uint64_t purpose;
};

enum class Variate { kUniform, kNormal, kGamma };

}  // namespace conftube
