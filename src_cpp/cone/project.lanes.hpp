// Projection on a polyhedral cone, with one constraint in each lane.
#pragma once

#include "cone/careful.hpp"
#include "simd/lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// Adds the most violated constraint until none is, updating an LDL' factorisation of the Gram
// matrix; then drops those with negative multipliers, and goes on. An answer is returned only once
// it meets the KKT conditions. A small pivot, large multipliers or too many rounds hand the point
// to project_carefully, so this can neither cycle nor lose accuracy.
class Projector {
 public:
  // Serves cones of up to this dimension.
  explicit Projector(int k)
      : rows_((k + 1) * Count{kMostBlocks}),
        slack_(kMostBlocks),
        numbers_(3 * k),
        work_(Count{k} * (2 * k + 5)),
        active_(2 * k + 2) {}

  void operator()(const Cone& cone, const double* z, double* s) {
    bool solved = false;
    switch (cone.gram.width / kWidth) {
      case 0:
        break;
      case 1:
        solved = attempt<1>(cone, z, s);
        break;
      case 2:
        solved = attempt<2>(cone, z, s);
        break;
      case 3:
        solved = attempt<3>(cone, z, s);
        break;
      case 4:
        solved = attempt<4>(cone, z, s);
        break;
      case 5:
        solved = attempt<5>(cone, z, s);
        break;
      case 6:
        solved = attempt<6>(cone, z, s);
        break;
      default:
        solved = attempt<0>(cone, z, s);
    }
    if (!solved) project_carefully(cone, z, s, work_, active_);
  }

 private:
  static constexpr int kMostBlocks = Cone::kMostForGram / kWidth;

  // The largest entry, with its position in the low byte.
  LANE_INLINE static std::uint64_t tagged_largest(const NativeReal* values, int blocks) {
    NativeBits position{};
    for (int j = 0; j < kWidth; ++j) position[j] = j;
    NativeReal best{};
    for (int b = 0; b < blocks; ++b, position += kWidth)
      best = max((NativeReal)(((NativeBits)values[b] & ~0xFFULL) | position), best);
    return __builtin_bit_cast(std::uint64_t, largest_in(best));
  }

  template <int kBlocks>  // 0: not known when compiling
  bool attempt(const Cone& cone, const double* z, double* s) {
    const int k = cone.dimension, blocks = kBlocks ? kBlocks : cone.gram.width / kWidth;
    const int stride = blocks * kWidth;
    NativeReal slack[kBlocks ? kBlocks : kMostBlocks], fresh[kBlocks ? kBlocks : kMostBlocks];
    NativeReal* rows = rows_;
    const double* entries = reinterpret_cast<const double*>(rows);
    const double *gram = cone.gram[0], *transposed = cone.transposed[0];
    double *inverse = numbers_, *steps = inverse + k, *weights = steps + k;
    int *active = active_, *again = active + k + 1;

    double size = 0;
    for (int b = 0; b < blocks; ++b) slack[b] = NativeReal{};
    for (int c = 0; c < k; ++c) {
      const double* column = transposed + c * stride;
      for (int b = 0; b < blocks; ++b) slack[b] += z[c] * load(column + b * kWidth);
      size += __builtin_fabs(z[c]);
    }
    if (!(size > 1e-250 && size < 1e250)) return false;
    const auto tolerance = __builtin_bit_cast(std::uint64_t, 1e-13 * size);

    int n = 0, waiting = 0;
    for (int round = 0; round < k + 4; ++round) {
      for (int taken = 0; n < k; ++n) {
        int j;
        if (taken < waiting) {
          j = again[taken++];
        } else {
          const std::uint64_t worst = tagged_largest(slack, blocks);
          if (worst <= tolerance) break;
          j = static_cast<int>(worst & 0xFF);
        }
        const double* start = gram + j * stride;
        for (int b = 0; b < blocks; ++b) slack_[b] = slack[b], fresh[b] = load(start + b * kWidth);
        for (int i = 0; i < n; ++i) {
          const double shared = entries[i * stride + j] * inverse[i];
          for (int b = 0; b < blocks; ++b) fresh[b] -= shared * rows[i * blocks + b];
        }
        for (int b = 0; b < blocks; ++b) rows[n * blocks + b] = fresh[b];
        const double pivot = entries[n * stride + j];
        if (pivot < 1e-7) return false;
        inverse[n] = 1 / pivot;
        steps[n] = reinterpret_cast<const double*>(&slack_[0])[j] * inverse[n];
        for (int b = 0; b < blocks; ++b) slack[b] -= steps[n] * fresh[b];
        active[n] = j;
      }

      int first_negative = n;
      double total = 0;
      for (int i = n - 1; i >= 0; --i) {
        double later = 0;
        for (int l = n - 1; l > i; --l) later += entries[i * stride + active[l]] * weights[l];
        weights[i] = steps[i] - inverse[i] * later;
        first_negative = weights[i] < 0 ? i : first_negative;
        total += weights[i];
      }
      if (first_negative == n) {
        if (total > 100 * size) return false;
        for (int c = 0; c < k; ++c) {
          double value = z[c];
          for (int i = 0; i < n; ++i) value -= weights[i] * transposed[c * stride + active[i]];
          s[c] = n == k ? 0 : value;
        }
        return true;
      }
      waiting = 0;
      for (int i = first_negative; i < n; ++i) {
        for (int b = 0; b < blocks; ++b) slack[b] += steps[i] * rows[i * blocks + b];
        again[waiting] = active[i];
        waiting += weights[i] >= 0;
      }
      n = first_negative;
    }
    return false;
  }

  Buffer<NativeReal> rows_, slack_;
  Buffer<double> numbers_, work_;
  Buffer<int> active_;
};

// Returns the index of the first point that is not finite, or -1.
inline Count project(const Cone& cone, const double* points, Count first, Count last, double* out) {
  const int k = cone.dimension;
  for (Count i = first * k; i < last * k; ++i)
    if (!__builtin_isfinite(points[i])) return i / k;
  Projector projector(k);
  for (Count i = first; i < last; ++i) projector(cone, points + i * k, out + i * k);
  return -1;
}

}  // namespace conftube::CONFTUBE_ISA
