// One random stream in each lane: xoroshiro128++ (Blackman and Vigna 2021), started at the
// Philox4x32-7 (Salmon, Moraes, Dror and Shaw 2011) image of the draw's number.
#pragma once

#include "random/key.hpp"
#include "simd/elementary.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// The draws of one block of lanes, or of a few. Each step is taken for all the blocks before the
// next, so with several of them no step waits for the one before.
class Stream {
 public:
  static constexpr int kMostBlocks = 8;

  // Lane l of block b serves draw first + b kLanes + l.
  Stream(Key key, Count first, int blocks = 1) : blocks_(blocks) {
    NativeBits count{};
    for (int j = 0; j < kWidth; ++j) count[j] = j;
    for (int b = 0; b < blocks; ++b) {
      EACH_PART low_[b].part[i] = count + (first + b * kLanes + i * kWidth);
      high_[b] = key.purpose;
    }
    start(key.seed);
  }

  // How many blocks, up to `most`, the draws from first to last fill.
  static int blocks_for(Count first, Count last, int most = kMostBlocks) {
    return last - first < most * kLanes ? static_cast<int>(last - first - 1) / kLanes + 1 : most;
  }
  int blocks() const { return blocks_; }

  // A stream apart, for retries: using it leaves this one, and so the other lanes, undisturbed.
  Stream branch(int block) const { return Stream(low_[block], high_[block]); }

  // A register at a time, since all of them at once would spill.
  LANE_INLINE Bits bits(int block = 0) {
    Bits result;
    EACH_PART {
      const NativeBits low = low_[block].part[i], high = high_[block].part[i], mixed = high ^ low;
      result.part[i] = rotate(low + high, 17) + low;
      low_[block].part[i] = rotate(low, 49) ^ mixed ^ (mixed << 21);
      high_[block].part[i] = rotate(mixed, 28);
    }
    return result;
  }

  // Strictly between 0 and 1.
  LANE_INLINE Real uniform(int block = 0) { return unit(bits(block)); }

  // One for each block, valid until the next call.
  const Real* normal() {
    has_spare_ = !has_spare_;
    if (!has_spare_) return pair_ + blocks_;
    normal_pairs(1, pair_);
    return pair_;
  }

  // The ith of block b goes to out[i * blocks + b].
  void normals(Real* out, Count count) {
    const int most = kMostBlocks / blocks_;
    for (Count i = 0; i + 1 < count; i += 2 * most)
      normal_pairs(count - i < 2 * most ? static_cast<int>(count - i) / 2 : most,
                   out + i * blocks_);
    if (count % 2) {
      const Real* last = normal();
      for (int b = 0; b < blocks_; ++b) out[(count - 1) * blocks_ + b] = last[b];
    }
  }

 private:
  Stream(const Bits& low, const Bits& high) : blocks_(1) {
    low_[0] = low, high_[0] = high;
    start(0x6272616E6368);
  }

  LANE_INLINE static NativeBits rotate(NativeBits x, int n) { return (x << n) | (x >> (64 - n)); }
  LANE_INLINE static Real unit(const Bits& word) {
    return as_real((word >> 12) | 0x3FF0000000000000) - (1 - 0x1p-53);
  }

  // Box and Muller (1958). The angle is drawn in one quadrant; two spare bits place it.
  [[gnu::noinline]] void normal_pairs(int pairs, Real* out) {
    const int blocks = blocks_, count = pairs * blocks;
    Logarithm logs[kMostBlocks];
    Bits words[kMostBlocks];
    Real radii[kMostBlocks], sines[kMostBlocks], cosines[kMostBlocks];
    for (int j = 0, b = 0; j < count; ++j, b = b + 1 < blocks ? b + 1 : 0) {
      logs[j] = Logarithm(uniform(b));
      words[j] = bits(b);
    }
    for (int j = 0; j < count; ++j) radii[j] = sqrt(logs[j].times(-2));
    for (int j = 0; j < count; ++j) {
      sines[j] = sin_near_zero((unit(words[j]) - 0.5) * (kPi / 2));
      cosines[j] = sqrt(1.0 - sines[j] * sines[j]);
    }
    for (int j = 0, b = 0; j < count; ++j) {
      const Real cosine = as_real(as_bits(cosines[j]) ^ (words[j] << 63));
      const Mask swap = from_top_bit(words[j] << 62);
      out[b] = radii[j] * select(swap, sines[j], cosine);
      out[blocks + b] = radii[j] * select(swap, cosine, sines[j]);
      if (++b == blocks) b = 0, out += 2 * blocks;
    }
  }

  // Replaces the state, as a counter, by its image. Only the low half of each of the four words
  // counts, so the high halves need no clearing.
  [[gnu::noinline]] void start(std::uint64_t key) {
    for (int b = 0; b < blocks_; ++b) {
      Bits c0 = low_[b], c1 = c0 >> 32, c2 = high_[b], c3 = c2 >> 32;
      std::uint64_t k0 = key, k1 = key >> 32;
      for (int round = 0; round < 7; ++round, k0 += 0x9E3779B9, k1 += 0xBB67AE85) {
        const Bits first = multiply_low(c0, 0xD2511F53), second = multiply_low(c2, 0xCD9E8D57);
        c0 = (second >> 32) ^ c1 ^ k0;
        c2 = (first >> 32) ^ c3 ^ k1;
        c1 = second;
        c3 = first;
      }
      low_[b] = (c0 & 0xFFFFFFFF) | (c1 << 32);
      high_[b] = (c2 & 0xFFFFFFFF) | (c3 << 32);
    }
  }

  Bits low_[kMostBlocks], high_[kMostBlocks];
  Real pair_[2 * kMostBlocks];
  int blocks_;
  bool has_spare_ = false;
};

constexpr int kBatch = Stream::kMostBlocks * kLanes;

// Writes one value for each draw of the batch that starts at `first`.
LANE_INLINE void write_batch(const Real* values, Count first, Count last, double* out) {
  __builtin_memcpy(out, values, sizeof(double) * (last - first < kBatch ? last - first : kBatch));
}

}  // namespace conftube::CONFTUBE_ISA
