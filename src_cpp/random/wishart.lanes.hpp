#pragma once

#include "random/gamma.lanes.hpp"
#include "spectral/dense.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// The number of columns that a Bartlett factor uses: fewer than p in the singular case.
LANE_INLINE int wishart_rank(int p, double df) { return df > p - 1 ? p : static_cast<int>(df); }

// The lower factor of a standard Wishart matrix (Bartlett 1933), p by p. Entries above the
// diagonal, and columns past the rank, are not written. Returns the matrix's trace.
inline Real bartlett(Stream& stream, int p, double df, Real* factor) {
  const int rank = wishart_rank(p, df);
  Real trace = 0.0;
  for (int i = 0; i < p; ++i) {
    Real* row = factor + i * p;
    const int below = i < rank ? i : rank;
    stream.normals(row, below);
    trace += dot(row, row, below);
    if (i < rank) {
      const Real square = chi_square(stream, df - i);
      trace += square;
      row[i] = sqrt(square);
    }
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

// `root` is a square root of the scale matrix; `lower` says that it is lower triangular.
inline void wishart(double df, const Table& root, bool lower, Key key, Count first, Count last,
                    double* out) {
  const int p = root.width, rank = wishart_rank(p, df);
  Buffer<Real> factor(p * p), scaled(p * p);
  for (Count draw = first; draw < last; draw += kLanes) {
    Stream stream(key, draw);
    bartlett(stream, p, df, factor);
    for (int i = 0; i < p; ++i) {
      const int reach = lower ? i + 1 : p;
      for (int j = 0; j < reach && j < rank; ++j)
        scaled[i * p + j] = dot(root[i] + j, factor + j * p + j, reach - j, p);
    }
    for (int j = 0; j < p; ++j) {  // two entries at a time, which share their loads
      const int length = lower && j < rank ? j + 1 : rank;
      for (int i = j; i < p; i += 2) {
        const int next = i + 1 < p ? i + 1 : i;
        Real first_sum = 0.0, second_sum = 0.0;
        for (int l = 0; l < length; ++l) {
          const Real shared = scaled[j * p + l];
          first_sum += shared * scaled[i * p + l], second_sum += shared * scaled[next * p + l];
        }
        factor[i * p + j] = factor[j * p + i] = first_sum;
        factor[next * p + j] = factor[j * p + next] = second_sum;
      }
    }
    scatter(factor, p * p, out + draw * p * p, p * p, lanes_used(draw, last));
  }
}

}  // namespace conftube::CONFTUBE_ISA
