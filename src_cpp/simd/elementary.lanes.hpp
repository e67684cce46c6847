// The logarithm, the exponential and the sine, on lanes.
//
// The C library's functions take one number at a time. These reduce the argument to a short
// interval, by working on the bits of the double, and sum a Taylor series there. They have no
// branches and check nothing, so outside its stated range a function returns nonsense.
// tests/kernels/test_random.py sweeps each range, and holds each function to its stated error.
//
// A double is a sign bit, 11 bits of exponent with a bias of 1023, and 52 bits of fraction.
#pragma once

#include "simd/lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// ln 2 in two pieces. The first ends in so many zero bits that its product with any exponent of a
// double is exact.
constexpr double kLn2High = 0x1.62e42fep-1;
constexpr double kLn2Low = 0x1.f473de6af278fp-30;
constexpr double kPi = 3.141592653589793;

// polynomial(x, c0, c1, c2, ...) is c0 + c1 x + c2 x^2 + ..., by Horner's rule.
template <class... Higher>
LANE_INLINE Real polynomial(const Real& x, double constant, Higher... higher) {
  if constexpr (sizeof...(higher) == 0) {
    return constant;
  } else {
    return polynomial(x, higher...) * x + constant;
  }
}

// The natural logarithm in two steps. The constructor ends in a slow division, so a caller can
// start several logarithms before it finishes the first with `times`.
//
// With x = 2^e m and m between sqrt(1/2) and sqrt(2), log x = e ln 2 + 2 atanh(s), where
// s = (m - 1) / (m + 1). As |s| < 0.172, ten terms of the series for atanh reach rounding error.
class Logarithm {
 public:
  // x must be positive and finite, and not subnormal.
  LANE_INLINE explicit Logarithm(const Real& x) {
    constexpr std::uint64_t kBitsOfRootHalf = 0x3FE6A09E667F3BCD;
    constexpr std::uint64_t kBitsOfTwoTo52 = 0x4330000000000000;
    constexpr std::uint64_t kFractionMask = 0xFFFFFFFFFFFFF;
    constexpr int kExponentBias = 1023;

    // After this addition the exponent field steps up at sqrt(2) times a power of two, rather than
    // at the power itself, so it holds e.
    const Bits shifted = as_bits(x) + (kBitsOfOne - kBitsOfRootHalf);
    // An integer j in the fraction of 2^52 makes the double 2^52 + j. That converts it without an
    // instruction for 64-bit integers, which AVX2 lacks.
    exponent_ = as_real((shifted >> kFractionBits) | kBitsOfTwoTo52) - (0x1p52 + kExponentBias);
    const Real mantissa = as_real((shifted & kFractionMask) + kBitsOfRootHalf);
    s_ = (mantissa - 1.0) / (mantissa + 1.0);
  }

  Logarithm() = default;

  // Written out, since GCC compiles an implicit member without the target that R's build sets.
  LANE_INLINE Logarithm& operator=(const Logarithm& other) {
    exponent_ = other.exponent_;
    s_ = other.s_;
    return *this;
  }

  // factor * log(x). The factor goes into the coefficients, so a constant one costs nothing. If it
  // is plus or minus a power of two, the relative error is under 5e-16.
  LANE_INLINE Real times(double factor) const {
    const double c = 2 * factor;
    const Real series =
        polynomial(s_ * s_, c, c / 3, c / 5, c / 7, c / 9, c / 11, c / 13, c / 15, c / 17, c / 19);
    return exponent_ * (factor * (kLn2High + kLn2Low)) + s_ * series;
  }

 private:
  Real exponent_;  // e
  Real s_;
};

// For x positive and finite, and not subnormal. The relative error is under 5e-16.
LANE_INLINE Real log(const Real& x) { return Logarithm(x).times(1); }

// For |x| <= 708, where the result is neither infinite nor subnormal. The relative error is under
// 5e-16.
//
// With e the whole number nearest to x / ln 2, exp(x) = 2^e exp(r), where |r| <= ln(2) / 2.
LANE_INLINE Real exp(const Real& x) {
  constexpr double kOneOverLn2 = 1.4426950408889634;
  // Doubles near 1.5 * 2^52 lie one apart. So adding it rounds a number of either sign to a whole
  // number, and leaves that in the low bits of the sum.
  constexpr double kRounder = 0x1.8p52;

  const Real rounded = x * kOneOverLn2 + kRounder;
  const Real exponent = rounded - kRounder;
  const Real remainder = x - exponent * kLn2High - exponent * kLn2Low;
  const Real series = polynomial(remainder, 1.0, 1.0, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120,
                                 1.0 / 720, 1.0 / 5040, 1.0 / 40320, 1.0 / 362880, 1.0 / 3628800,
                                 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800);
  // Adding e to the exponent field multiplies by 2^e.
  return as_real(as_bits(series) + (as_bits(rounded) << kFractionBits));
}

// The sine, for |x| <= pi / 4. The relative error is under 5e-16.
LANE_INLINE Real sin_near_zero(const Real& x) {
  return x * polynomial(x * x, 1.0, -1.0 / 6, 1.0 / 120, -1.0 / 5040, 1.0 / 362880, -1.0 / 39916800,
                        1.0 / 6227020800, -1.0 / 1307674368000);
}

// Kernels::elementary, through which the tests reach the functions above.
inline void elementary(int function, const double* x, Count count, double* out) {
  constexpr int kLog = 0;
  constexpr int kExp = 1;
  for (Count first = 0; first < count; first += kLanes) {
    const int used = lanes_used(first, count);
    const Real argument = gather(x + first, used);
    Real image;
    if (function == kLog) {
      image = log(argument);
    } else if (function == kExp) {
      image = exp(argument);
    } else {
      image = sin_near_zero(argument);
    }
    scatter(&image, 1, out + first, 1, used);
  }
}

}  // namespace conftube::CONFTUBE_ISA
