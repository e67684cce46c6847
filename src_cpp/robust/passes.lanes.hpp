// The two passes over the data that each step of rmvn.cpp makes, with one row of the data in each
// lane. z has n rows and d columns, and is stored column by column. A call handles the rows from
// `first` up to but not including `last`.
#pragma once

#include "spectral/dense.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// The cross-products of (z - center, 1), over the rows whose score is at most the limit. It writes
// the lower triangle of `out`, which is a row-major matrix of order d + 1.
inline void moments(const double* z, Count n, int d, const double* center, const double* scores,
                    double limit, Count first, Count last, double* out) {
  // Rows are copied into a batch, so that add_gram can keep its sums in registers over this many
  // vectors of rows, while the batch is still small enough to stay in the cache.
  constexpr int kBatchLength = 8;
  // Columns that lay a power of two apart would compete for the same places in the cache.
  constexpr int kColumnStride = kBatchLength + 1;
  // add_gram takes columns three at a time, so the d + 1 columns are padded with columns of zeros.
  const int width = (d + 3) / 3 * 3;
  Buffer<Real> batch(width * kColumnStride);
  Buffer<Real> gram(Count{width} * width);  // each lane has sums of its own
  fill(batch, width * kColumnStride, 0.0);
  fill(gram, Count{width} * width, 0.0);

  Count row = first;
  while (row < last) {
    int length = 0;
    while (length < kBatchLength && row < last) {
      // A row that is not chosen, or that lies past the end, enters the batch as zeros.
      const int used = lanes_used(row, last);
      Mask chosen = gather(scores + row, used) <= limit;
      for (int lane = used; lane < kLanes; ++lane) chosen[lane] = 0;
      for (int j = 0; j < d; ++j) {
        const Real centered = gather(z + j * n + row, used) - center[j];
        batch[j * kColumnStride + length] = select(chosen, centered, 0.0);
      }
      batch[d * kColumnStride + length] = select(chosen, 1.0, 0.0);
      ++length;
      row += kLanes;
    }
    add_gram(batch, kColumnStride, width, length, gram);
  }

  for (int i = 0; i <= d; ++i) {
    for (int j = 0; j <= i; ++j) {
      double sum = 0;
      for (int lane = 0; lane < kLanes; ++lane) sum += gram[i * width + j][lane];
      out[i * (d + 1) + j] = sum;
    }
  }
}

// Writes each row's squared Mahalanobis distance |whitener (z - center)|^2 to out[row], for a lower
// triangular whitener. Every row goes through the same operations, so equal rows get exactly equal
// distances, and a cut at the median keeps or drops them together.
inline void distances(const double* z, Count n, const double* center, const Table& whitener,
                      Count first, Count last, double* out) {
  const int d = whitener.width;
  Buffer<Real> centered(d);
  for (Count row = first; row < last; row += kLanes) {
    const int used = lanes_used(row, last);
    Real squared_distance = 0.0;
    for (int j = 0; j < d; ++j) {
      centered[j] = gather(z + j * n + row, used) - center[j];
      const Real whitened = dot<double>(whitener[j], centered, j + 1);
      squared_distance += whitened * whitened;
    }
    scatter(&squared_distance, 1, out + row, 1, used);
  }
}

}  // namespace conftube::CONFTUBE_ISA
