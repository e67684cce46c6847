#pragma once

#include "random/gamma.lanes.hpp"
#include "spectral/dense.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// The number of columns that a Bartlett factor uses: fewer than p in the singular case.
LANE_INLINE int wishart_rank(int p, double df) { return df > p - 1 ? p : static_cast<int>(df); }

// The lower factor of a standard Wishart matrix (Bartlett 1933), p by p, with the blocks side by
// side in each entry. Entries above the diagonal, and columns past the rank, are not written.
// The diagonal holds half of its squares.
inline void bartlett_variates(Stream& stream, int p, double df, Real* factor) {
  const int rank = wishart_rank(p, df), blocks = stream.blocks();
  for (int i = 0; i < p; ++i) {
    stream.normals(factor + i * p * blocks, i < rank ? i : rank);
    if (i < rank) gammas(stream, (df - i) / 2, factor + (i * p + i) * blocks);
  }
}

// The same for a stream of one block. Returns the matrix's trace.
inline Real bartlett(Stream& stream, int p, double df, Real* factor) {
  bartlett_variates(stream, p, df, factor);
  const int rank = wishart_rank(p, df);
  Real trace = 0.0;
  for (int i = 0; i < p; ++i) {
    Real* row = factor + i * p;
    trace += dot(row, row, i < rank ? i : rank);
    if (i < rank) trace += 2.0 * row[i], row[i] = sqrt(2.0 * row[i]);
  }
  return trace;
}

// Replaces each row z of y by L^-1 z, with L L' a fresh standard Wishart matrix, whose trace it
// returns. work holds p by p.
inline Real divide_by_wishart(Stream& stream, double df, Real* y, int rows, int p, Real* work) {
  const Real trace = bartlett(stream, p, df, work);
  for (int i = 0; i < p; ++i) work[i * p + i] = 1.0 / work[i * p + i];
  for (int i = 0; i < rows; ++i) forward_solve(work, p, p, y + i * p);
  return trace;
}

// (R F)(R F)', from the variates of a Bartlett factor F, whose entries are `step` apart. Both
// products take two entries at a time, which share their loads. Meanwhile the memory `ahead` is
// fetched.
LANE_INLINE void scaled_square(const double* root, bool lower, int p, int rank, Real* factor,
                               int step, Real* scaled, Real* square, const double* ahead) {
  factor[0] = sqrt(2.0 * factor[0]);
  for (int j = 0; j < rank; ++j) {
    if (const int next = (j + 1) * (p + 1) * step; j + 1 < rank)  // before it is needed
      factor[next] = sqrt(2.0 * factor[next]);
    for (int i = lower ? j : 0; i < p; i += 2) {
      const int next = i + 1 < p ? i + 1 : i, reach = lower ? next + 1 : p;
      Real first_sum = 0.0, second_sum = 0.0;
      for (int l = j; l < reach; ++l) {
        const Real shared = factor[(l * p + j) * step];
        first_sum += root[i * p + l] * shared, second_sum += root[next * p + l] * shared;
      }
      scaled[i * p + j] = first_sum, scaled[next * p + j] = second_sum;
      for (int line = 0; line < kLanes / 2; ++line, ahead += 8) __builtin_prefetch(ahead, 1, 2);
    }
  }
  for (int j = 0; j < p; ++j) {
    const int length = lower && j < rank ? j + 1 : rank;
    for (int i = j; i < p; i += 2) {
      const int next = i + 1 < p ? i + 1 : i;
      Real first_sum = 0.0, second_sum = 0.0;
      for (int l = 0; l < length; ++l) {
        const Real shared = scaled[j * p + l];
        first_sum += shared * scaled[i * p + l], second_sum += shared * scaled[next * p + l];
      }
      square[i * p + j] = square[j * p + i] = first_sum;
      square[next * p + j] = square[j * p + next] = second_sum;
    }
  }
}

// `root` is a square root of the scale matrix; `lower` says that it is lower triangular.
inline void wishart(double df, const Table& root, bool lower, Key key, Count first, Count last,
                    double* out) {
  const int p = root.width, rank = wishart_rank(p, df);
  const int most = p <= 5 ? Stream::kMostBlocks : p <= 16 ? 4 : 1;  // for the cache
  Buffer<Real> factors(p * p * most), scaled(p * p), square(p * p);
  for (Count draw = first; draw < last;) {
    const int blocks = Stream::blocks_for(draw, last, most);
    Stream stream(key, draw, blocks);
    bartlett_variates(stream, p, df, factors);
    for (int b = 0; b < blocks; ++b, draw += kLanes) {
      double* target = out + draw * p * p;
      if (p == 2 && rank == 2 && lower) {  // so short that its loops would cost as much
        Real half[4], whole[4];
        scaled_square(root[0], true, 2, 2, factors + b, blocks, half, whole, target);
        scatter(whole, 4, target, 4, lanes_used(draw, last));
      } else {
        scaled_square(root[0], lower, p, rank, factors + b, blocks, scaled, square, target);
        scatter(square, p * p, target, p * p, lanes_used(draw, last));
      }
    }
  }
}

}  // namespace conftube::CONFTUBE_ISA
