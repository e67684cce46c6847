// Elementary functions on lanes, by range reduction and Taylor series.
#pragma once

#include "simd/lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// ln 2 in two pieces; multiples of the first by an exponent are exact.
constexpr double kLn2High = 0x1.62e42fep-1, kLn2Low = 0x1.f473de6af278fp-30;
constexpr double kPi = 3.141592653589793;

template <class... Higher>
LANE_INLINE Real polynomial(const Real& x, double constant, Higher... higher) {
  if constexpr (sizeof...(higher) == 0) {
    return constant;
  } else {
    return polynomial(x, higher...) * x + constant;
  }
}

// A logarithm in two steps, so that other work can go on during the division.
class Logarithm {
 public:
  // For positive normal numbers.
  LANE_INLINE explicit Logarithm(const Real& x) {
    constexpr std::uint64_t kOne = 0x3FF0000000000000, kRootHalf = 0x3FE6A09E667F3BCD;
    const Bits biased = as_bits(x) + (kOne - kRootHalf);
    exponent_ = as_real((biased >> 52) | 0x4330000000000000) - (0x1p52 + 1023);
    const Real mantissa = as_real((biased & 0xFFFFFFFFFFFFF) + kRootHalf);
    s_ = (mantissa - 1.0) / (mantissa + 1.0);  // log(mantissa) = 2 atanh(s)
  }
  Logarithm() = default;
  // Written out, since GCC compiles an implicit member without the target that R's build sets.
  LANE_INLINE Logarithm& operator=(const Logarithm& other) {
    exponent_ = other.exponent_, s_ = other.s_;
    return *this;
  }

  // The logarithm times a power of two. Relative error under 5e-16.
  LANE_INLINE Real times(double factor) const {
    const double c = 2 * factor;
    const Real series =
        polynomial(s_ * s_, c, c / 3, c / 5, c / 7, c / 9, c / 11, c / 13, c / 15, c / 17, c / 19);
    return exponent_ * (factor * (kLn2High + kLn2Low)) + s_ * series;
  }

 private:
  Real exponent_, s_;
};

LANE_INLINE Real log(const Real& x) { return Logarithm(x).times(1); }

// For |x| <= 708. Relative error under 5e-16.
LANE_INLINE Real exp(const Real& x) {
  const Real shifted = x * 1.4426950408889634 + 0x1.8p52;  // rounds x / ln 2 into the low bits
  const Real twos = shifted - 0x1.8p52;
  const Real series =
      polynomial(x - twos * kLn2High - twos * kLn2Low, 1.0, 1.0, 1.0 / 2, 1.0 / 6, 1.0 / 24,
                 1.0 / 120, 1.0 / 720, 1.0 / 5040, 1.0 / 40320, 1.0 / 362880, 1.0 / 3628800,
                 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800);
  return as_real(as_bits(series) + (as_bits(shifted) << 52));
}

// For |x| <= pi/4. Relative error under 5e-16.
LANE_INLINE Real sin_near_zero(const Real& x) {
  return x * polynomial(x * x, 1.0, -1.0 / 6, 1.0 / 120, -1.0 / 5040, 1.0 / 362880, -1.0 / 39916800,
                        1.0 / 6227020800, -1.0 / 1307674368000);
}

inline void elementary(int function, const double* x, Count count, double* out) {
  for (Count first = 0; first < count; first += kLanes) {
    const int used = lanes_used(first, count);
    const Real in = gather(x + first, used);
    const Real value = function == 0 ? log(in) : function == 1 ? exp(in) : sin_near_zero(in);
    scatter(&value, 1, out + first, 1, used);
  }
}

}  // namespace conftube::CONFTUBE_ISA
