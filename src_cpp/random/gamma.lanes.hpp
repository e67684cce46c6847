#pragma once

#include "random/stream.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// A proposal of Marsaglia and Tsang (2000), with d = shape - 1/3 and t = normal / sqrt(9 d).
// The log acceptance ratio d (3 log(1 + t) - 3t + 3t^2/2 - t^3) is at least
// -3 d t^4 / (4 min(1, 1 + t)), a squeeze that tightens as d grows and spares most logarithms.
// Returns the lanes that the squeeze accepts.
LANE_INLINE Mask propose_gamma(double d, const Real& t, const Real& u, Real& value) {
  const Real root = 1.0 + t, square = t * t;
  value = d * root * root * root;
  return (1.0 - u) * min(root, 1.0) > (0.75 * d) * square * square;
}

// The full test for the other lanes, and new proposals for those that fail it.
[[gnu::noinline]] inline void settle_gamma(const Stream& stream, int block, double d, Real t,
                                           Real u, Real& value) {
  const auto judge = [&](Real& proposal) __attribute__((noinline)) {
    const Mask sure = propose_gamma(d, t, u, proposal);
    if (all(sure)) return sure;
    const Real root = 1.0 + t;
    const Real ratio = d * (3.0 * (log(max(root, 1e-300)) - t) + t * t * (1.5 - t));
    return sure | ((root > 0.0) & (log(u) < ratio));
  };
  Mask accepted = judge(value);
  if (all(accepted)) return;
  for (Stream retry = stream.branch(block); !all(accepted);) {
    t = *retry.normal() * (1 / std::sqrt(9 * d)), u = retry.uniform();
    Real next;
    const Mask now = judge(next);
    value = select(accepted, value, next);
    accepted |= now;
  }
}

// Sums of exponentials and a square.
inline void small_gammas(Stream& stream, int halves, Real* out) {
  const int blocks = stream.blocks();
  if (halves > 1) {
    Logarithm logs[Stream::kMostBlocks];
    for (int b = 0; b < blocks; ++b) {
      Real product = stream.uniform(b);
      for (int i = 1; i < halves / 2; ++i) product *= stream.uniform(b);
      logs[b] = Logarithm(product);
    }
    for (int b = 0; b < blocks; ++b) out[b] = logs[b].times(-1);
  }
  if (halves % 2 == 0) return;
  const Real* z = stream.normal();
  for (int b = 0; b < blocks; ++b) out[b] = (halves > 1 ? out[b] : 0.0) + 0.5 * z[b] * z[b];
}

// A gamma variate of unit scale for each block.
[[gnu::noinline]] inline void gammas(Stream& stream, double shape, Real* out) {
  if (shape <= 4 && 2 * shape == static_cast<int>(2 * shape))
    return small_gammas(stream, static_cast<int>(2 * shape), out);
  const double d = (shape < 1 ? shape + 1 : shape) - 1.0 / 3, spread = 1 / std::sqrt(9 * d);
  const Real* z = stream.normal();
  for (int b = 0; b < stream.blocks(); ++b) {
    const Real t = z[b] * spread, u = stream.uniform(b);
    if (!all(propose_gamma(d, t, u, out[b]))) settle_gamma(stream, b, d, t, u, out[b]);
  }
  if (shape >= 1) return;
  for (int b = 0; b < stream.blocks(); ++b)
    out[b] *= exp(max(log(stream.uniform(b)) * (1 / shape), -690.0));
}

// For a stream of one block.
inline Real gamma(Stream& stream, double shape) {
  Real value;
  gammas(stream, shape, &value);
  return value;
}

inline Real chi_square(Stream& stream, double df) { return 2.0 * gamma(stream, df / 2); }

// For each draw, the sum of so many normal and gamma variates: the least that a kernel which needs
// them could cost.
inline void variate_floor(int normals, int count, double shape, Count first, Count last,
                          double* out) {
  for (Count draw = first; draw < last; draw += kBatch) {
    Stream stream({0, kVariates}, draw, Stream::blocks_for(draw, last));
    Real sums[Stream::kMostBlocks]{}, fresh[Stream::kMostBlocks];
    for (int i = 0; i < normals + count; ++i) {
      if (i >= normals) gammas(stream, shape, fresh);
      const Real* next = i < normals ? stream.normal() : fresh;
      for (int b = 0; b < stream.blocks(); ++b) sums[b] += next[b];
    }
    write_batch(sums, draw, last, out + draw);
  }
}

inline void variates(Variate kind, double shape, Key key, Count first, Count last, double* out) {
  for (Count draw = first; draw < last; draw += kBatch) {
    Stream stream(key, draw, Stream::blocks_for(draw, last));
    Real values[Stream::kMostBlocks];
    if (kind == Variate::kUniform) {
      for (int b = 0; b < stream.blocks(); ++b) values[b] = stream.uniform(b);
    } else if (kind == Variate::kNormal) {
      stream.normals(values, 1);
    } else {
      gammas(stream, shape, values);
    }
    write_batch(values, draw, last, out + (draw - first));
  }
}

}  // namespace conftube::CONFTUBE_ISA
