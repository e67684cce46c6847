// The two passes over the data that a concentration step makes, with one row in each lane.
// z has n rows and d columns, stored column by column.
#pragma once

#include "spectral/dense.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// Over the rows whose score is at most the limit, the cross-products of (z - center, 1): the lower
// triangle of a row-major matrix of order d + 1.
inline void moments(const double* z, Count n, int d, const double* center, const double* scores,
                    double limit, Count first, Count last, double* out) {
  constexpr int kBlock = 8, kStride = kBlock + 1;
  const int width = (d + 3) / 3 * 3;
  Buffer<Real> block(width * kStride), gram(Count{width} * width);
  fill(block, width * kStride, 0.0), fill(gram, Count{width} * width, 0.0);
  for (Count row = first; row < last;) {
    int count = 0;
    for (; count < kBlock && row < last; ++count, row += kLanes) {
      const int used = lanes_used(row, last);
      Mask chosen = gather(scores + row, used) <= limit;
      for (int lane = used; lane < kLanes; ++lane) chosen[lane] = 0;
      for (int j = 0; j < d; ++j)
        block[j * kStride + count] = select(chosen, gather(z + j * n + row, used) - center[j], 0.0);
      block[d * kStride + count] = select(chosen, 1.0, 0.0);
    }
    add_gram(block, kStride, width, count, gram);
  }
  for (int a = 0; a <= d; ++a)
    for (int b = 0; b <= a; ++b) {
      double sum = 0;
      for (int lane = 0; lane < kLanes; ++lane) sum += gram[a * width + b][lane];
      out[a * (d + 1) + b] = sum;
    }
}

// |whitener (z - center)|^2 for a lower triangular whitener. Tied rows stay exactly tied.
inline void distances(const double* z, Count n, const double* center, const Table& whitener,
                      Count first, Count last, double* out) {
  const int d = whitener.width;
  Buffer<Real> gaps(d);
  for (Count row = first; row < last; row += kLanes) {
    const int used = lanes_used(row, last);
    Real square = 0.0;
    for (int j = 0; j < d; ++j) {
      gaps[j] = gather(z + j * n + row, used) - center[j];
      const Real white = dot<double>(whitener[j], gaps, j + 1);
      square += white * white;
    }
    scatter(&square, 1, out + row, 1, used);
  }
}

}  // namespace conftube::CONFTUBE_ISA
