// One random stream in each lane: xoroshiro128++ (Blackman and Vigna 2021), started at the
// Philox4x32-7 (Salmon, Moraes, Dror and Shaw 2011) image of the draw's number.
#pragma once

#include "random/key.hpp"
#include "simd/elementary.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

class Stream {
 public:
  // Lane l serves draw first + l.
  Stream(Key key, Count first) {
    NativeBits count{};
    for (int j = 0; j < kWidth; ++j) count[j] = j;
    Bits draw;
    EACH_PART draw.part[i] = count + (first + i * kWidth);
    start(draw, key.purpose, key.seed);
  }

  // A stream apart, for retries: using it leaves this one, and so the other lanes, undisturbed.
  Stream branch() const {
    Stream other;
    other.start(low_, high_, 0x6272616E6368);
    return other;
  }

  LANE_INLINE Bits bits() {
    const Bits result = rotate(low_ + high_, 17) + low_;
    high_ ^= low_;
    low_ = rotate(low_, 49) ^ high_ ^ (high_ << 21);
    high_ = rotate(high_, 28);
    return result;
  }

  // Strictly between 0 and 1.
  LANE_INLINE Real uniform() { return unit(bits()); }

  // Box and Muller (1958). The angle is drawn in one quadrant; two spare bits place it.
  LANE_INLINE void normal_pair(Real& a, Real& b) {
    const Real radius = sqrt(-2.0 * log(uniform()));
    const Bits word = bits();
    const Real sine = sin_near_zero((unit(word) - 0.5) * (kPi / 2));
    const Real cosine = as_real(as_bits(sqrt(1.0 - sine * sine)) ^ (word << 63));
    const Mask swap = Bits(0) - ((word >> 1) & 1);
    a = radius * select(swap, sine, cosine);
    b = radius * select(swap, cosine, sine);
  }

  Real normal() {
    has_spare_ = !has_spare_;
    if (!has_spare_) return spare_;
    Real fresh;
    normal_pair(fresh, spare_);
    return fresh;
  }

  void normals(Real* out, Count count) {
    for (Count i = 0; i + 1 < count; i += 2) normal_pair(out[i], out[i + 1]);
    if (count % 2) out[count - 1] = normal();
  }

 private:
  Stream() = default;

  LANE_INLINE static Bits rotate(const Bits& x, int n) { return (x << n) | (x >> (64 - n)); }
  LANE_INLINE static Real unit(const Bits& word) {
    return as_real((word >> 12) | 0x3FF0000000000000) - (1 - 0x1p-53);
  }

  // Only the low half of each of the four words counts, so the high halves need no clearing.
  void start(const Bits& counter_low, const Bits& counter_high, std::uint64_t key) {
    Bits c0 = counter_low, c1 = counter_low >> 32, c2 = counter_high, c3 = counter_high >> 32;
    std::uint64_t k0 = key, k1 = key >> 32;
    for (int round = 0; round < 7; ++round, k0 += 0x9E3779B9, k1 += 0xBB67AE85) {
      const Bits first = multiply_low(c0, 0xD2511F53), second = multiply_low(c2, 0xCD9E8D57);
      c0 = (second >> 32) ^ c1 ^ k0;
      c2 = (first >> 32) ^ c3 ^ k1;
      c1 = second;
      c3 = first;
    }
    low_ = (c0 & 0xFFFFFFFF) | (c1 << 32);
    high_ = (c2 & 0xFFFFFFFF) | (c3 << 32);
  }

  Bits low_, high_;
  Real spare_ = 0.0;
  bool has_spare_ = false;
};

}  // namespace conftube::CONFTUBE_ISA
