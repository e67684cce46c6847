// Gamma and chi-square variates on lanes, and the kernels that return plain variates.
//
// Most shapes use the rejection method of Marsaglia and Tsang (2000). With d = shape - 1/3, a
// standard normal z and t = z / sqrt(9 d), it proposes d (1 + t)^3. With u uniform, it accepts the
// proposal if 1 + t > 0 and
//
//   log u < d (3 log(1 + t) - 3 t + 3 t^2 / 2 - t^3).
//
// The right side is at least -3 d t^4 / (4 min(1, 1 + t)), and log u is at most u - 1. Comparing
// those two bounds is the "squeeze": a test without logarithms that accepts most proposals, and
// more of them as d grows. That matters here, as one doubtful lane makes its whole block take the
// full test.
//
// The method needs a shape of at least one. A smaller shape a is drawn as Gamma(a + 1) u^(1/a).
// Small multiples of one half, as small degrees of freedom give, need no rejection at all.
#pragma once

#include "random/stream.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// Writes the proposal, and returns the lanes in which the squeeze accepts it.
LANE_INLINE Mask propose_gamma(double d, const Real& t, const Real& u, Real& proposal) {
  const Real cube_root = 1.0 + t;
  const Real t_squared = t * t;
  proposal = d * cube_root * cube_root * cube_root;
  return (1.0 - u) * min(cube_root, 1.0) > (0.75 * d) * t_squared * t_squared;
}

// Writes the proposal, and returns the lanes in which the squeeze or the full test accepts it.
[[gnu::noinline]] inline Mask propose_and_test_gamma(double d, const Real& t, const Real& u,
                                                     Real& proposal) {
  // Keeps the logarithm in its range where 1 + t is not positive. Those lanes are rejected anyway.
  constexpr double kLeastCubeRoot = 1e-300;

  const Mask squeezed = propose_gamma(d, t, u, proposal);
  if (all(squeezed)) return squeezed;
  const Real cube_root = 1.0 + t;
  const Real log_ratio = d * (3.0 * (log(max(cube_root, kLeastCubeRoot)) - t) + t * t * (1.5 - t));
  return squeezed | ((cube_root > 0.0) & (log(u) < log_ratio));
}

// The slow path, for a block in which the squeeze left some lane in doubt. It makes the full test
// of t and u, and then new proposals until every lane has accepted one.
[[gnu::noinline]] inline void settle_gamma(const Stream& stream, int block, double d, Real t,
                                           Real u, Real& variate) {
  Mask accepted = propose_and_test_gamma(d, t, u, variate);
  if (all(accepted)) return;
  Stream retries = stream.branch(block);
  while (!all(accepted)) {
    t = *retries.normal() * (1 / std::sqrt(9 * d));
    u = retries.uniform();
    Real proposal;
    const Mask passed = propose_and_test_gamma(d, t, u, proposal);
    variate = select(accepted, variate, proposal);
    accepted |= passed;
  }
}

// A gamma variate of shape halves / 2 for each block. Each whole unit of shape is an exponential
// variate -log u, and their sum takes one logarithm of a product. An odd half is z^2 / 2.
inline void half_integer_gammas(Stream& stream, int halves, Real* out) {
  const int blocks = stream.blocks();
  const bool has_exponentials = halves > 1;
  if (has_exponentials) {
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
  for (int b = 0; b < blocks; ++b) out[b] = (has_exponentials ? out[b] : 0.0) + 0.5 * z[b] * z[b];
}

// A gamma variate of unit scale for each block of the stream. The shape must be positive.
[[gnu::noinline]] inline void gammas(Stream& stream, double shape, Real* out) {
  // A sum of exponentials costs a uniform variate for each unit of shape, whereas rejection gets
  // cheaper as the shape grows. Moving the point of change would change the seeded draws.
  constexpr double kLargestSummedShape = 4;
  // For a tiny shape, u^(1 / shape) can underflow. It stops at exp(-690), about 2e-300, which is
  // within the range of the vector exponential.
  constexpr double kLeastLogFactor = -690;

  if (shape <= kLargestSummedShape && 2 * shape == static_cast<int>(2 * shape)) {
    half_integer_gammas(stream, static_cast<int>(2 * shape), out);
    return;
  }

  const double raised_shape = shape < 1 ? shape + 1 : shape;
  const double d = raised_shape - 1.0 / 3;
  const double scale_of_t = 1 / std::sqrt(9 * d);
  const Real* z = stream.normal();
  for (int b = 0; b < stream.blocks(); ++b) {
    const Real t = z[b] * scale_of_t;
    const Real u = stream.uniform(b);
    const Mask squeezed = propose_gamma(d, t, u, out[b]);
    if (!all(squeezed)) settle_gamma(stream, b, d, t, u, out[b]);
  }
  if (shape >= 1) return;

  for (int b = 0; b < stream.blocks(); ++b) {
    const Real log_factor = log(stream.uniform(b)) * (1 / shape);
    out[b] *= exp(max(log_factor, kLeastLogFactor));
  }
}

// A gamma variate of unit scale, for a stream of one block.
inline Real gamma(Stream& stream, double shape) {
  Real variate;
  gammas(stream, shape, &variate);
  return variate;
}

// For a stream of one block.
inline Real chi_square(Stream& stream, double df) { return 2.0 * gamma(stream, df / 2); }

// Kernels::variates.
inline void variates(Variate kind, double shape, Key key, Count first, Count last, double* out) {
  for (Count draw = first; draw < last; draw += kBatch) {
    Stream stream(key, draw, Stream::blocks_for(draw, last));
    Real batch[Stream::kMostBlocks];
    if (kind == Variate::kUniform) {
      for (int b = 0; b < stream.blocks(); ++b) batch[b] = stream.uniform(b);
    } else if (kind == Variate::kNormal) {
      stream.normals(batch, 1);
    } else {
      gammas(stream, shape, batch);
    }
    write_batch(batch, draw, last, out + (draw - first));
  }
}

// Kernels::variate_floor. The variates are summed only so that the compiler cannot discard them.
inline void variate_floor(int normal_count, int gamma_count, double shape, Count first, Count last,
                          double* out) {
  for (Count draw = first; draw < last; draw += kBatch) {
    Stream stream({0, kVariates}, draw, Stream::blocks_for(draw, last));
    Real sums[Stream::kMostBlocks]{};
    for (int i = 0; i < normal_count; ++i) {
      const Real* terms = stream.normal();
      for (int b = 0; b < stream.blocks(); ++b) sums[b] += terms[b];
    }
    for (int i = 0; i < gamma_count; ++i) {
      Real terms[Stream::kMostBlocks];
      gammas(stream, shape, terms);
      for (int b = 0; b < stream.blocks(); ++b) sums[b] += terms[b];
    }
    write_batch(sums, draw, last, out + draw);
  }
}

}  // namespace conftube::CONFTUBE_ISA
