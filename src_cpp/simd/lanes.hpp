// The lane type, over which every vector kernel is written.
//
// The simulations solve very many small problems of one size, such as a 3 by 3 eigenvalue problem
// for each draw. One of them is too small for vector instructions, so a kernel solves kLanes of
// them side by side. A `Real` holds one double from each problem, and arithmetic on it acts on all
// of them at once. A kernel thus reads like scalar code, except that it cannot branch on a value.
// A comparison gives a `Mask`, and `select` chooses between two results lane by lane.
//
//   lane    the place of one problem in a Real
//   part    one of the kParts vector registers that make up a Real; each has kWidth lanes
//   block   kLanes consecutive problems, which fill a Real
//   used    how many lanes of a block hold wanted problems; fewer than kLanes only in the last one
//
// This header and every *.lanes.hpp are compiled once for each instruction set, into a namespace of
// that name. The linker would merge the copies of a standard container or algorithm across
// instruction sets. So a kernel never makes or resizes a container, and uses no such algorithm. It
// may read a std::vector that it is given, since those accessors are inlined. The branches without
// intrinsics make the portable build, which the compiler turns into SSE2 or NEON.
//
// The compiler may fuse a product into the sum that uses it, which saves a rounding. So the last
// bits can differ between instruction sets, and can change when a product is moved.
#pragma once

#include <cmath>
#include <cstdint>
#include <new>

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#include "support/table.hpp"

// For the steps of a hot loop. A real call would pass every Real through memory.
#define LANE_INLINE [[gnu::always_inline]] inline

// Repeats the next statement for each part, whose index is `i`. The loop is unrolled, so that the
// parts can stay in registers.
#define EACH_PART _Pragma("GCC unroll 8") for (int i = 0; i < kParts; ++i)

namespace conftube::CONFTUBE_ISA {

// kWidth is the number of doubles in a register. A Real has several registers because the steps of
// one problem wait for each other, and independent registers keep the processor busy meanwhile.
// More parts would hide more of that waiting, but leave fewer Reals in registers.
#if defined(__AVX512F__)
constexpr int kWidth = 8;
constexpr int kParts = 2;
#elif defined(__AVX2__)
constexpr int kWidth = 4;
constexpr int kParts = 4;
#else
constexpr int kWidth = 2;
constexpr int kParts = 4;
#endif
constexpr int kLanes = kWidth * kParts;

// The layout of a double, for the functions that work on its bits.
constexpr int kFractionBits = 52;
constexpr std::uint64_t kSignBitOfDouble = 1ULL << 63;
constexpr std::uint64_t kBitsOfOne = 0x3FF0000000000000;

constexpr int kCacheLineBytes = 64;
constexpr int kDoublesPerCacheLine = kCacheLineBytes / sizeof(double);

// One register, in the vector extension of GCC and Clang. A cast from one of these types to the
// other keeps the bits, and converts nothing.
using NativeReal = double __attribute__((vector_size(8 * kWidth)));
using NativeBits = std::uint64_t __attribute__((vector_size(8 * kWidth)));

// Reads a register from memory of any alignment.
LANE_INLINE NativeReal load(const double* source) {
  NativeReal value;
  __builtin_memcpy(&value, source, sizeof value);
  return value;
}

// Writes a register to memory of any alignment.
LANE_INLINE void store(NativeReal value, double* target) {
  __builtin_memcpy(target, &value, sizeof value);
}

// kLanes scalars, in kParts registers.
template <class Native, class Scalar>
struct Pack {
  Native part[kParts];

  // Leaves the lanes uninitialised, as a plain double would be.
  Pack() = default;

  // Puts the value in every lane. It is implicit, so that `2.0 * x` works. Subtracting a vector of
  // zeros broadcasts a scalar and, unlike adding one, keeps the sign of -0.0.
  LANE_INLINE Pack(Scalar value) { EACH_PART part[i] = value - Native{}; }

  // Copies go a register at a time, and not as one block of memory.
  LANE_INLINE Pack(const Pack& other) { EACH_PART part[i] = other.part[i]; }
  LANE_INLINE Pack& operator=(const Pack& other) {
    EACH_PART part[i] = other.part[i];
    return *this;
  }

  // One lane. This goes through memory, so keep it out of the innermost loops.
  LANE_INLINE Scalar& operator[](int lane) { return reinterpret_cast<Scalar*>(part)[lane]; }
  LANE_INLINE Scalar operator[](int lane) const {
    return reinterpret_cast<const Scalar*>(part)[lane];
  }
};
using Real = Pack<NativeReal, double>;
using Bits = Pack<NativeBits, std::uint64_t>;
using Mask = Bits;  // a lane is all ones for true, and all zeros for false

// The body of a function that returns a Pack whose part `i` is the expression.
#define LANE_MAP(Result, expression)     \
  Result result;                         \
  EACH_PART result.part[i] = expression; \
  return result

// Defines `a op b` and `a op= b`, lane by lane.
// NOLINTBEGIN(bugprone-macro-parentheses): a type cannot stand in parentheses.
#define LANE_OPERATOR(Type, op)                                \
  LANE_INLINE Type operator op(const Type& a, const Type& b) { \
    LANE_MAP(Type, a.part[i] op b.part[i]);                    \
  }                                                            \
  LANE_INLINE Type& operator op## = (Type & a, const Type& b) { return a = a op b; }
// NOLINTEND(bugprone-macro-parentheses)

// Defines a comparison. As for doubles, it is false where either side is NaN.
#define LANE_COMPARISON(op)                                    \
  LANE_INLINE Mask operator op(const Real& a, const Real& b) { \
    LANE_MAP(Mask, (NativeBits)(a.part[i] op b.part[i]));      \
  }

LANE_OPERATOR(Real, +)
LANE_OPERATOR(Real, -)
LANE_OPERATOR(Real, *)
LANE_OPERATOR(Real, /)
LANE_OPERATOR(Bits, +)
LANE_OPERATOR(Bits, -)
LANE_OPERATOR(Bits, &)
LANE_OPERATOR(Bits, |)
LANE_OPERATOR(Bits, ^)
LANE_COMPARISON(<)
LANE_COMPARISON(>)
LANE_COMPARISON(<=)
LANE_COMPARISON(>=)

LANE_INLINE Real operator-(const Real& a) { LANE_MAP(Real, -a.part[i]); }
LANE_INLINE Bits operator~(const Bits& a) { LANE_MAP(Bits, ~a.part[i]); }
LANE_INLINE Bits operator<<(const Bits& a, int n) { LANE_MAP(Bits, a.part[i] << n); }
LANE_INLINE Bits operator>>(const Bits& a, int n) { LANE_MAP(Bits, a.part[i] >> n); }

// The same 64 bits, seen as the other type.
LANE_INLINE Bits as_bits(const Real& a) { LANE_MAP(Bits, (NativeBits)a.part[i]); }
LANE_INLINE Real as_real(const Bits& a) { LANE_MAP(Real, (NativeReal)a.part[i]); }

// Every max and min here returns b where either argument is NaN, so `max(candidate, best)` ignores
// a candidate that is NaN. An AVX-512 intrinsic with the mask 0xFF acts on all eight lanes.
LANE_INLINE NativeReal max(NativeReal a, NativeReal b) {
#if defined(__AVX512F__)
  return _mm512_maskz_max_pd(0xFF, a, b);
#elif defined(__AVX2__)
  return _mm256_max_pd(a, b);
#else
  return a > b ? a : b;
#endif
}

LANE_INLINE NativeReal min(NativeReal a, NativeReal b) {
#if defined(__AVX512F__)
  return _mm512_maskz_min_pd(0xFF, a, b);
#elif defined(__AVX2__)
  return _mm256_min_pd(a, b);
#else
  return a < b ? a : b;
#endif
}

// The largest lane of one register, by comparing its halves until two lanes are left.
LANE_INLINE double largest_in(NativeReal a) {
#if defined(__AVX2__)
  __m256d four{a[0], a[1], a[2], a[3]};
#if defined(__AVX512F__)
  four = _mm256_max_pd(four, __m256d{a[4], a[5], a[6], a[7]});
#endif
  const __m128d two = _mm_max_pd(_mm256_castpd256_pd128(four), _mm256_extractf128_pd(four, 1));
#else
  const NativeReal two = a;
#endif
  return two[0] > two[1] ? two[0] : two[1];
}

LANE_INLINE Real max(const Real& a, const Real& b) { LANE_MAP(Real, max(a.part[i], b.part[i])); }
LANE_INLINE Real min(const Real& a, const Real& b) { LANE_MAP(Real, min(a.part[i], b.part[i])); }
LANE_INLINE Real abs(const Real& a) { return as_real(as_bits(a) & ~kSignBitOfDouble); }

// Like copysign, but `size` must not be negative.
LANE_INLINE Real with_sign_of(const Real& size, const Real& sign) {
  return as_real(as_bits(size) | (as_bits(sign) & kSignBitOfDouble));
}

// `mask ? yes : no` in each lane. A NaN or an infinity on the side not chosen does no harm.
LANE_INLINE Real select(const Mask& mask, const Real& yes, const Real& no) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  LANE_MAP(Real, _mm256_blendv_pd(no.part[i], yes.part[i], (NativeReal)mask.part[i]));
#else
  return as_real((mask & as_bits(yes)) | (~mask & as_bits(no)));
#endif
}

// True where the highest bit of a lane is set. Pass the result only to `select`: AVX2's blend reads
// just that bit, so there the other bits are left as they are.
LANE_INLINE Mask from_top_bit(const Bits& a) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  return a;
#else
  return Bits(0) - (a >> 63);
#endif
}

// Correctly rounded, and NaN for a negative argument.
LANE_INLINE Real sqrt(const Real& a) {
#if defined(__AVX512F__)
  LANE_MAP(Real, _mm512_maskz_sqrt_pd(0xFF, a.part[i]));
#elif defined(__AVX2__)
  LANE_MAP(Real, _mm256_sqrt_pd(a.part[i]));
#else
  LANE_MAP(Real, (NativeReal{__builtin_sqrt(a.part[i][0]), __builtin_sqrt(a.part[i][1])}));
#endif
}

// The 64-bit product of the low 32 bits of each.
LANE_INLINE Bits multiply_low(const Bits& a, const Bits& b) {
#if defined(__AVX512F__)
  LANE_MAP(Bits, (NativeBits)_mm512_maskz_mul_epu32(0xFF, (__m512i)a.part[i], (__m512i)b.part[i]));
#elif defined(__AVX2__)
  LANE_MAP(Bits, (NativeBits)_mm256_mul_epu32((__m256i)a.part[i], (__m256i)b.part[i]));
#else
  LANE_MAP(Bits, (a.part[i] & 0xFFFFFFFF) * (b.part[i] & 0xFFFFFFFF));
#endif
}

// `any` and `all` look at every lane, used or not.
LANE_INLINE bool any(const Mask& mask) {
  NativeBits merged{};
  EACH_PART merged |= mask.part[i];
#if defined(__AVX512F__)
  return _mm512_test_epi64_mask((__m512i)merged, (__m512i)merged) != 0;
#elif defined(__AVX2__)
  return _mm256_movemask_pd((NativeReal)merged) != 0;
#else
  return (merged[0] | merged[1]) != 0;
#endif
}
LANE_INLINE bool all(const Mask& mask) { return !any(~mask); }

// The mask as an integer, in which bit l is set if lane l is true.
LANE_INLINE unsigned lane_bits(const Mask& mask) {
  unsigned bits = 0;
#if defined(__AVX512F__)
  EACH_PART bits |= _mm512_movepi64_mask((__m512i)mask.part[i]) << (kWidth * i);
#elif defined(__AVX2__)
  EACH_PART bits |= _mm256_movemask_pd((NativeReal)mask.part[i]) << (kWidth * i);
#else
  for (int lane = 0; lane < kLanes; ++lane) bits |= (mask[lane] & 1) << lane;
#endif
  return bits;
}

// How many lanes of the block that starts at `first` hold wanted problems, if those end at `last`.
LANE_INLINE int lanes_used(Count first, Count last) {
  return last - first < kLanes ? static_cast<int>(last - first) : kLanes;
}

// Callers keep each problem's numbers together, while a Real holds one number of every problem. So
// moving data into lanes (gather) or out of them (scatter) is a transposition. With AVX2 or AVX-512
// a full block goes in tiles of four by four, and otherwise the numbers go one at a time.

#if defined(__AVX2__)
// Transposes four rows of four numbers. The strides are the distances between rows.
LANE_INLINE void transpose_four(const double* source, Count source_stride, double* target,
                                Count target_stride) {
  // The codes by which _mm256_permute2f128_pd joins a half of each of its two arguments.
  constexpr int kLowHalves = 0x20;
  constexpr int kHighHalves = 0x31;

  const __m256d a = _mm256_loadu_pd(source);
  const __m256d b = _mm256_loadu_pd(source + source_stride);
  const __m256d c = _mm256_loadu_pd(source + 2 * source_stride);
  const __m256d d = _mm256_loadu_pd(source + 3 * source_stride);
  const __m256d even_ab = _mm256_unpacklo_pd(a, b);  // a0 b0 a2 b2
  const __m256d even_cd = _mm256_unpacklo_pd(c, d);  // c0 d0 c2 d2
  const __m256d odd_ab = _mm256_unpackhi_pd(a, b);   // a1 b1 a3 b3
  const __m256d odd_cd = _mm256_unpackhi_pd(c, d);   // c1 d1 c3 d3
  _mm256_storeu_pd(target, _mm256_permute2f128_pd(even_ab, even_cd, kLowHalves));
  _mm256_storeu_pd(target + target_stride, _mm256_permute2f128_pd(odd_ab, odd_cd, kLowHalves));
  _mm256_storeu_pd(target + 2 * target_stride,
                   _mm256_permute2f128_pd(even_ab, even_cd, kHighHalves));
  _mm256_storeu_pd(target + 3 * target_stride, _mm256_permute2f128_pd(odd_ab, odd_cd, kHighHalves));
}

// `gather` for a full block and a size of at least four.
LANE_INLINE void gather_tiles(const double* source, int size, Real* values) {
  for (int lane = 0; lane < kLanes; lane += 4) {
    for (int next = 0; next < size; next += 4) {
      // The last tile steps back to stay within the problem, and so overlaps the one before.
      const int j = next + 4 <= size ? next : size - 4;
      transpose_four(source + Count{lane} * size + j, size, &values[j][lane], kLanes);
    }
  }
}

// `scatter` for a full block and a size that is a multiple of four.
LANE_INLINE void scatter_tiles(const Real* values, int size, double* target, Count stride) {
  for (int lane = 0; lane < kLanes; lane += 4) {
    for (int j = 0; j < size; j += 4) {
      const double* source = reinterpret_cast<const double*>(values + j) + lane;
      transpose_four(source, kLanes, target + lane * stride + j, stride);
    }
  }
}

// `scatter` for a full block, with a size and a stride of two. It interleaves the two Reals.
LANE_INLINE void scatter_pairs(const Real* values, double* target) {
  for (int lane = 0; lane < kLanes; lane += 4) {
    const double* source = reinterpret_cast<const double*>(values) + lane;
    const __m256d a = _mm256_loadu_pd(source);
    const __m256d b = _mm256_loadu_pd(source + kLanes);
    double* pairs = target + 2 * lane;
    // The intrinsic takes the address for the high half first.
    _mm256_storeu2_m128d(pairs + 4, pairs, _mm256_unpacklo_pd(a, b));      // a0 b0 and a2 b2
    _mm256_storeu2_m128d(pairs + 6, pairs + 2, _mm256_unpackhi_pd(a, b));  // a1 b1 and a3 b3
  }
}
#endif

// Reads a block of problems of `size` numbers each: values[j][lane] = source[lane * size + j].
// The unused lanes repeat the last used one, so that they too hold a valid problem.
LANE_INLINE void gather(const double* source, int size, int used, Real* values) {
#if defined(__AVX2__)
  if (used == kLanes && size >= 4) {
    gather_tiles(source, size, values);
    return;
  }
#endif
  for (int lane = 0; lane < kLanes; ++lane) {
    const Count problem = lane < used ? lane : used - 1;
    for (int j = 0; j < size; ++j) values[j][lane] = source[problem * size + j];
  }
}

// The same for problems of one number each.
LANE_INLINE Real gather(const double* source, int used) {
  Real result;
  if (used == kLanes) {
    EACH_PART result.part[i] = load(source + i * kWidth);
  } else {
    gather(source, 1, used, &result);
  }
  return result;
}

// Writes `size` numbers for each used lane: target[lane * stride + j] = values[j][lane].
LANE_INLINE void scatter(const Real* values, int size, double* target, Count stride, int used) {
  if (used == kLanes && stride == 1 && size == 1) {
    EACH_PART store(values->part[i], target + i * kWidth);
    return;
  }
  int written = 0;
#if defined(__AVX2__)
  if (used == kLanes && stride == 2 && size == 2) {
    scatter_pairs(values, target);
    return;
  }
  if (used == kLanes) {
    written = size / 4 * 4;
    scatter_tiles(values, written, target, stride);
  }
#endif
  for (int lane = 0; lane < used; ++lane) {
    for (int j = written; j < size; ++j) target[lane * stride + j] = values[j][lane];
  }
}

// Uninitialised working memory, which a kernel takes once before its loop. It stands in for
// std::vector, and converts to a pointer to its first element.
template <class T>
class Buffer {
 public:
  // There is one spare element, so that even a buffer of size zero has a first one to point at.
  explicit Buffer(Count size)
      : data_(static_cast<T*>(::operator new((size + 1) * sizeof(T), kAlignment))) {}
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() { ::operator delete(data_, kAlignment); }

  LANE_INLINE operator T*() const { return data_; }

 private:
  // A cache line is also the size of the widest register.
  static constexpr std::align_val_t kAlignment{kCacheLineBytes};

  T* data_;
};

}  // namespace conftube::CONFTUBE_ISA
