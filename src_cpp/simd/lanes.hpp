// The lane type: one small problem in each lane of a few vector registers.
//
// This header and every *.lanes.hpp are compiled once for each instruction set, into a namespace
// of that name. They instantiate no container or algorithm of the standard library, whose copies
// the linker would merge across instruction sets.
#pragma once

#include <cmath>
#include <cstdint>
#include <new>

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#include "support/table.hpp"

#define LANE_INLINE [[gnu::always_inline]] inline
#define EACH_PART _Pragma("GCC unroll 8") for (int i = 0; i < kParts; ++i)

namespace conftube::CONFTUBE_ISA {

#if defined(__AVX512F__)
constexpr int kWidth = 8, kParts = 2;
#elif defined(__AVX2__)
constexpr int kWidth = 4, kParts = 4;
#else
constexpr int kWidth = 2, kParts = 4;
#endif
// Several registers to a value keep the processor busy through long chains of dependent steps.
constexpr int kLanes = kWidth * kParts;

using NativeReal = double __attribute__((vector_size(8 * kWidth)));
using NativeBits = std::uint64_t __attribute__((vector_size(8 * kWidth)));

// From and to memory of any alignment.
LANE_INLINE NativeReal load(const double* source) {
  NativeReal value;
  __builtin_memcpy(&value, source, sizeof value);
  return value;
}
LANE_INLINE void store(NativeReal value, double* target) {
  __builtin_memcpy(target, &value, sizeof value);
}

template <class Native, class Scalar>
struct Pack {
  Native part[kParts];

  Pack() = default;
  LANE_INLINE Pack(Scalar value) { EACH_PART part[i] = value - Native{}; }
  LANE_INLINE Pack(const Pack& other) { EACH_PART part[i] = other.part[i]; }
  LANE_INLINE Pack& operator=(const Pack& other) {
    EACH_PART part[i] = other.part[i];
    return *this;
  }
  LANE_INLINE Scalar& operator[](int lane) { return reinterpret_cast<Scalar*>(part)[lane]; }
  LANE_INLINE Scalar operator[](int lane) const {
    return reinterpret_cast<const Scalar*>(part)[lane];
  }
};
using Real = Pack<NativeReal, double>;
using Bits = Pack<NativeBits, std::uint64_t>;
using Mask = Bits;  // all ones or all zeros in each lane

#define LANE_MAP(Result, expression)     \
  Result result;                         \
  EACH_PART result.part[i] = expression; \
  return result

#define LANE_OPERATOR(Type, op)                                \
  LANE_INLINE Type operator op(const Type& a, const Type& b) { \
    LANE_MAP(Type, a.part[i] op b.part[i]);                    \
  }                                                            \
  LANE_INLINE Type& operator op## = (Type & a, const Type& b) { return a = a op b; }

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
LANE_INLINE Bits as_bits(const Real& a) { LANE_MAP(Bits, (NativeBits)a.part[i]); }
LANE_INLINE Real as_real(const Bits& a) { LANE_MAP(Real, (NativeReal)a.part[i]); }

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

// Both return b where either argument is NaN.
LANE_INLINE Real max(const Real& a, const Real& b) { LANE_MAP(Real, max(a.part[i], b.part[i])); }
LANE_INLINE Real min(const Real& a, const Real& b) { LANE_MAP(Real, min(a.part[i], b.part[i])); }
LANE_INLINE Real abs(const Real& a) { return as_real(as_bits(a) & (~0ULL >> 1)); }
LANE_INLINE Real with_sign_of(const Real& size, const Real& sign) {
  return as_real(as_bits(size) | (as_bits(sign) & (1ULL << 63)));
}

LANE_INLINE Real select(const Mask& mask, const Real& yes, const Real& no) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  LANE_MAP(Real, _mm256_blendv_pd(no.part[i], yes.part[i], (NativeReal)mask.part[i]));
#else
  return as_real((mask & as_bits(yes)) | (~mask & as_bits(no)));
#endif
}

// A mask for `select` alone, from the highest bit of each lane.
LANE_INLINE Mask from_top_bit(const Bits& a) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  return a;
#else
  return Bits(0) - (a >> 63);
#endif
}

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

// One bit for each lane.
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

// How many lanes of the block that starts at `first` hold wanted problems.
LANE_INLINE int lanes_used(Count first, Count last) {
  return last - first < kLanes ? static_cast<int>(last - first) : kLanes;
}

#if defined(__AVX2__)
// Transposes four rows of four numbers. The rows lie `from` apart in source and `to` in target.
LANE_INLINE void transpose_four(const double* source, Count from, double* target, Count to) {
  const __m256d a = _mm256_loadu_pd(source), b = _mm256_loadu_pd(source + from),
                c = _mm256_loadu_pd(source + 2 * from), d = _mm256_loadu_pd(source + 3 * from);
  const __m256d even[] = {_mm256_unpacklo_pd(a, b), _mm256_unpacklo_pd(c, d)};
  const __m256d odd[] = {_mm256_unpackhi_pd(a, b), _mm256_unpackhi_pd(c, d)};
  _mm256_storeu_pd(target, _mm256_permute2f128_pd(even[0], even[1], 0x20));
  _mm256_storeu_pd(target + to, _mm256_permute2f128_pd(odd[0], odd[1], 0x20));
  _mm256_storeu_pd(target + 2 * to, _mm256_permute2f128_pd(even[0], even[1], 0x31));
  _mm256_storeu_pd(target + 3 * to, _mm256_permute2f128_pd(odd[0], odd[1], 0x31));
}
#endif

// Reads `size` values for each used lane, one lane after another. The rest repeat the last used.
LANE_INLINE void gather(const double* source, int size, int used, Real* values) {
  int done = 0;
#if defined(__AVX2__)
  if (used == kLanes && size >= 4) {
    done = size;
    for (int lane = 0; lane < kLanes; lane += 4)
      for (int next = 0; next < size; next += 4) {
        const int j = next + 4 <= size ? next : size - 4;  // the last four may overlap
        transpose_four(source + Count{lane} * size + j, size, &values[j][lane], kLanes);
      }
  }
#endif
  for (int lane = 0; lane < kLanes; ++lane)
    for (int j = done; j < size; ++j)
      values[j][lane] = source[Count{lane < used ? lane : used - 1} * size + j];
}

// The same for one value.
LANE_INLINE Real gather(const double* source, int used) {
  Real result;
  if (used == kLanes) {
    EACH_PART result.part[i] = load(source + i * kWidth);
  } else {
    gather(source, 1, used, &result);
  }
  return result;
}

// Writes `size` values of each used lane, lanes `stride` apart.
LANE_INLINE void scatter(const Real* values, int size, double* target, Count stride, int used) {
  int done = 0;
  if (used == kLanes && stride == 1 && size == 1) {
    EACH_PART store(values->part[i], target + i * kWidth);
    return;
  }
#if defined(__AVX2__)
  if (used == kLanes && stride == 2 && size == 2) {
    for (int lane = 0; lane < kLanes; lane += 4) {
      const double* source = reinterpret_cast<const double*>(values) + lane;
      const __m256d a = _mm256_loadu_pd(source), b = _mm256_loadu_pd(source + kLanes);
      _mm256_storeu2_m128d(target + 2 * lane + 4, target + 2 * lane, _mm256_unpacklo_pd(a, b));
      _mm256_storeu2_m128d(target + 2 * lane + 6, target + 2 * lane + 2, _mm256_unpackhi_pd(a, b));
    }
    return;
  }
  if (used == kLanes) {
    done = size / 4 * 4;
    for (int lane = 0; lane < kLanes; lane += 4)
      for (int j = 0; j < done; j += 4)
        transpose_four(reinterpret_cast<const double*>(values + j) + lane, kLanes,
                       target + lane * stride + j, stride);
  }
#endif
  for (int lane = 0; lane < used; ++lane)
    for (int j = done; j < size; ++j) target[lane * stride + j] = values[j][lane];
}

// Aligned working memory, taken once before a loop.
template <class T>
class Buffer {
 public:
  explicit Buffer(Count size)
      : data_(static_cast<T*>(::operator new((size + 1) * sizeof(T), std::align_val_t{64}))) {}
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() { ::operator delete(data_, std::align_val_t{64}); }
  LANE_INLINE operator T*() const { return data_; }

 private:
  T* data_;
};

}  // namespace conftube::CONFTUBE_ISA
