// Uniform and normal variates, from one random stream in each lane.
//
// Every draw of a simulation has a generator of its own, so that it is the same whichever thread or
// lane computes it. The generator is xoroshiro128++ (Blackman and Vigna 2021), which needs only
// shifts, additions and exclusive ors. Its first state comes from Philox4x32-7 (Salmon, Moraes,
// Dror and Shaw 2011), a keyed scrambling of 128 bits: the key is the seed, and the input is the
// draw's number and the purpose. Philox costs more, but gives unrelated states to neighbouring
// draws. Normal variates come from the transform of Box and Muller (1958), which never rejects, so
// all the lanes stay in step.
//
// A "batch" is up to Stream::kMostBlocks blocks of lanes that are drawn together.
#pragma once

#include "random/key.hpp"
#include "simd/elementary.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// The streams of one block of draws, or of a batch. Each step is taken for all the blocks before
// the next, so with several of them no step waits for the one before. The number of blocks changes
// the speed, and never the variates.
class Stream {
 public:
  // More blocks give the processor more independent work, and need more of the cache.
  static constexpr int kMostBlocks = 8;

  // Lane l of block b serves draw first + b * kLanes + l.
  Stream(Key key, Count first, int blocks = 1) : blocks_(blocks) {
    NativeBits lane_numbers{};
    for (int lane = 0; lane < kWidth; ++lane) lane_numbers[lane] = lane;
    for (int b = 0; b < blocks; ++b) {
      EACH_PART low_[b].part[i] = lane_numbers + (first + b * kLanes + i * kWidth);
      high_[b] = key.purpose;
    }
    scramble_states(key.seed);
  }

  // How many blocks, up to `most`, it takes to hold the draws from first to last.
  static int blocks_for(Count first, Count last, int most = kMostBlocks) {
    if (last - first >= most * kLanes) return most;
    return static_cast<int>(last - first - 1) / kLanes + 1;
  }

  int blocks() const { return blocks_; }

  // A separate stream of one block, seeded by this block's present state. Rejection sampling takes
  // its retries from it. Taking them from this stream would advance every lane, so that a draw
  // would depend on whether its neighbours had been rejected.
  Stream branch(int block) const { return Stream(low_[block], high_[block]); }

  // 64 random bits in each lane: one step of xoroshiro128++, with its published shifts.
  LANE_INLINE Bits bits(int block = 0) {
    Bits word;
    // A register at a time, since the temporaries of all the parts would not fit in registers.
    EACH_PART {
      const NativeBits low = low_[block].part[i];
      const NativeBits high = high_[block].part[i];
      const NativeBits mixed = high ^ low;
      word.part[i] = rotate_left(low + high, 17) + low;
      low_[block].part[i] = rotate_left(low, 49) ^ mixed ^ (mixed << 21);
      high_[block].part[i] = rotate_left(mixed, 28);
    }
    return word;
  }

  // A uniform variate, strictly between 0 and 1.
  LANE_INLINE Real uniform(int block = 0) { return to_unit_interval(bits(block)); }

  // An array with a standard normal variate for each block, valid until the next call. They are
  // made in pairs, so every second call costs nothing.
  const Real* normal() {
    if (has_spare_) {
      has_spare_ = false;
      return pair_ + blocks_;
    }
    has_spare_ = true;
    normal_pairs(1, pair_);
    return pair_;
  }

  // `count` standard normal variates for each block. The ith of block b is out[i * blocks() + b].
  void normals(Real* out, Count count) {
    const int most_pairs = kMostBlocks / blocks_;
    for (Count i = 0; i + 1 < count; i += 2 * most_pairs) {
      const Count remaining = count - i;
      const int pairs = remaining < 2 * most_pairs ? static_cast<int>(remaining) / 2 : most_pairs;
      normal_pairs(pairs, out + i * blocks_);
    }
    if (count % 2 != 0) {
      const Real* last = normal();
      for (int b = 0; b < blocks_; ++b) out[(count - 1) * blocks_ + b] = last[b];
    }
  }

 private:
  // For `branch`.
  Stream(const Bits& low, const Bits& high) : blocks_(1) {
    constexpr std::uint64_t kBranchKey = 0x6272616E6368;  // arbitrary: "branch" in ASCII
    low_[0] = low;
    high_[0] = high;
    scramble_states(kBranchKey);
  }

  LANE_INLINE static NativeBits rotate_left(NativeBits x, int n) {
    return (x << n) | (x >> (64 - n));
  }

  // The top 52 bits become the fraction of a double in [1, 2). Subtracting a little less than one
  // gives the midpoint of one of 2^52 equal cells of (0, 1), so a logarithm of it is always finite.
  LANE_INLINE static Real to_unit_interval(const Bits& word) {
    return as_real((word >> (64 - kFractionBits)) | kBitsOfOne) - (1 - 0x1p-53);
  }

  // 2 * pairs normal variates for each block, laid out as in `normals`. pairs * blocks() must be at
  // most kMostBlocks.
  //
  // A pair is a point with radius sqrt(-2 log u) and a uniform angle. The angle is drawn between
  // -pi/4 and pi/4, where the sine needs no reduction. Two bits that it leaves unused then reflect
  // the point into one of the four quarters of the circle. Each stage has a loop of its own, so
  // that its slow divisions or square roots overlap.
  [[gnu::noinline]] void normal_pairs(int pairs, Real* out) {
    const int blocks = blocks_;
    const int count = pairs * blocks;
    Logarithm logs[kMostBlocks];
    Bits angle_bits[kMostBlocks];
    Real radii[kMostBlocks];
    Real sines[kMostBlocks];
    Real cosines[kMostBlocks];

    int block = 0;  // j modulo blocks, without a division
    for (int j = 0; j < count; ++j) {
      logs[j] = Logarithm(uniform(block));
      angle_bits[j] = bits(block);
      block = block + 1 < blocks ? block + 1 : 0;
    }
    for (int j = 0; j < count; ++j) radii[j] = sqrt(logs[j].times(-2));
    for (int j = 0; j < count; ++j) {
      sines[j] = sin_near_zero((to_unit_interval(angle_bits[j]) - 0.5) * (kPi / 2));
      cosines[j] = sqrt(1.0 - sines[j] * sines[j]);
    }

    block = 0;
    for (int j = 0; j < count; ++j) {
      // The lowest bit gives the cosine its sign, and the next one swaps the two coordinates.
      const Real cosine = as_real(as_bits(cosines[j]) ^ (angle_bits[j] << 63));
      const Mask swap = from_top_bit(angle_bits[j] << 62);
      out[block] = radii[j] * select(swap, sines[j], cosine);
      out[blocks + block] = radii[j] * select(swap, cosine, sines[j]);
      ++block;
      if (block == blocks) {
        block = 0;
        out += 2 * blocks;
      }
    }
  }

  // Replaces each lane's state by its image under Philox4x32-7 with this key.
  //
  // Philox works on four words of 32 bits, c0 to c3, and each stands here in a lane of 64. Nothing
  // reads the high half of a word, so those halves are not cleared until the end.
  [[gnu::noinline]] void scramble_states(std::uint64_t key) {
    // The published constants. Seven is the fewest rounds that passed its authors' tests.
    constexpr int kRounds = 7;
    constexpr std::uint64_t kMultiplier0 = 0xD2511F53;
    constexpr std::uint64_t kMultiplier2 = 0xCD9E8D57;
    constexpr std::uint64_t kKeyStep0 = 0x9E3779B9;
    constexpr std::uint64_t kKeyStep1 = 0xBB67AE85;
    constexpr std::uint64_t kLowHalf = 0xFFFFFFFF;

    for (int b = 0; b < blocks_; ++b) {
      Bits c0 = low_[b];
      Bits c1 = c0 >> 32;
      Bits c2 = high_[b];
      Bits c3 = c2 >> 32;
      std::uint64_t key0 = key;
      std::uint64_t key1 = key >> 32;
      for (int round = 0; round < kRounds; ++round) {
        const Bits product0 = multiply_low(c0, kMultiplier0);
        const Bits product2 = multiply_low(c2, kMultiplier2);
        c0 = (product2 >> 32) ^ c1 ^ key0;
        c2 = (product0 >> 32) ^ c3 ^ key1;
        c1 = product2;
        c3 = product0;
        key0 += kKeyStep0;
        key1 += kKeyStep1;
      }
      low_[b] = (c0 & kLowHalf) | (c1 << 32);
      high_[b] = (c2 & kLowHalf) | (c3 << 32);
    }
  }

  // The two halves of each lane's 128 bits of state, for each block.
  Bits low_[kMostBlocks];
  Bits high_[kMostBlocks];
  Real pair_[2 * kMostBlocks];  // for `normal`: each block's first variate, then each one's second
  int blocks_;
  bool has_spare_ = false;  // whether the second variates in pair_ are still to be handed out
};

// The number of draws in a full batch.
constexpr int kBatch = Stream::kMostBlocks * kLanes;

// Copies one value for each draw of the batch that starts at `first` to the start of `out`, but
// none for `last` or beyond. `values` has a Real for each block, and so is in the draws' order.
LANE_INLINE void write_batch(const Real* values, Count first, Count last, double* out) {
  const Count draws = last - first < kBatch ? last - first : kBatch;
  __builtin_memcpy(out, values, sizeof(double) * draws);
}

}  // namespace conftube::CONFTUBE_ISA
