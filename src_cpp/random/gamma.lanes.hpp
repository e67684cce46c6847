#pragma once

#include "random/stream.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// One proposal of Marsaglia and Tsang (2000), with d = shape - 1/3 and t = normal / sqrt(9 d).
// The log acceptance ratio d (3 log(1 + t) - 3t + 3t^2/2 - t^3) is at least
// -3 d t^4 / (4 min(1, 1 + t)), a squeeze that tightens as d grows and spares most logarithms.
LANE_INLINE Mask propose_gamma(Stream& stream, double d, Real& value) {
  const Real t = stream.normal() * (1 / std::sqrt(9 * d));
  const Real u = stream.uniform(), root = 1.0 + t, square = t * t;
  value = d * root * root * root;
  const Mask sure = (1.0 - u) * min(root, 1.0) > (0.75 * d) * square * square;
  if (all(sure)) return sure;
  const Real ratio = d * (3.0 * (log(max(root, 1e-300)) - t) + square * (1.5 - t));
  return sure | ((root > 0.0) & (log(u) < ratio));
}

[[gnu::noinline]] inline Real retry_gamma(const Stream& stream, double shape, Mask accepted,
                                          Real value) {
  for (Stream retry = stream.branch(); !all(accepted);) {
    Real next;
    const Mask now = propose_gamma(retry, shape - 1.0 / 3, next);
    value = select(accepted, value, next);
    accepted |= now;
  }
  return value;
}

LANE_INLINE Real gamma_by_rejection(Stream& stream, double shape) {
  Real value;
  const Mask accepted = propose_gamma(stream, shape - 1.0 / 3, value);
  return all(accepted) ? value : retry_gamma(stream, shape, accepted, value);
}

// A gamma variate of unit scale. Small half-integer shapes are sums of exponentials and a square.
inline Real gamma(Stream& stream, double shape) {
  if (shape <= 4 && 2 * shape == static_cast<int>(2 * shape)) {
    const int whole = static_cast<int>(shape);
    Real value = 0.0;
    if (whole > 0) {
      Real product = stream.uniform();
      for (int i = 1; i < whole; ++i) product *= stream.uniform();
      value = -log(product);
    }
    if (shape == whole) return value;
    const Real z = stream.normal();
    return value + 0.5 * z * z;
  }
  const Real value = gamma_by_rejection(stream, shape < 1 ? shape + 1 : shape);
  return shape >= 1 ? value : value * exp(max(log(stream.uniform()) * (1 / shape), -690.0));
}

inline Real chi_square(Stream& stream, double df) { return 2.0 * gamma(stream, df / 2); }

// For each draw, the sum of so many normal and gamma variates: the least that a kernel which needs
// them could cost.
inline void variate_floor(int normals, int gammas, double shape, Count first, Count last,
                          double* out) {
  for (Count draw = first; draw < last; draw += kLanes) {
    Stream stream({0, kVariates}, draw);
    Real sum = 0.0;
    for (int i = 0; i < normals; ++i) sum += stream.normal();
    for (int i = 0; i < gammas; ++i) sum += gamma(stream, shape);
    scatter(&sum, 1, out + draw, 1, lanes_used(draw, last));
  }
}

inline void variates(Variate kind, double shape, Key key, Count first, Count last, double* out) {
  for (Count draw = first; draw < last; draw += kLanes) {
    Stream stream(key, draw);
    const Real value = kind == Variate::kUniform  ? stream.uniform()
                       : kind == Variate::kNormal ? stream.normal()
                                                  : gamma(stream, shape);
    scatter(&value, 1, out + (draw - first), 1, lanes_used(draw, last));
  }
}

}  // namespace conftube::CONFTUBE_ISA
