// Wishart matrices, one in each lane, by the decomposition of Bartlett (1933).
//
// A standard Wishart matrix of order p on df degrees of freedom is F F', where the "Bartlett
// factor" F is lower triangular with independent entries. Those below the diagonal are standard
// normal, and the square of diagonal entry i, counted from zero, is chi-square on df - i degrees of
// freedom. So the cost does not grow with df. For a scale matrix R R', the draw is (R F)(R F)'.
//
// If df is a whole number below p, the matrix is singular and F has only df columns.
#pragma once

#include "random/gamma.lanes.hpp"
#include "spectral/dense.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// The number of columns of the Bartlett factor.
LANE_INLINE int wishart_rank(int p, double df) { return df > p - 1 ? p : static_cast<int>(df); }

// Draws the variates of a Bartlett factor for each block of the stream. Entry (i, j) of block b is
// factor[(i * p + j) * blocks + b]. Entries above the diagonal, and columns past the rank, are not
// written. The diagonal is left as gamma variates, for `finish_bartlett_diagonal`.
inline void bartlett_variates(Stream& stream, int p, double df, Real* factor) {
  const int rank = wishart_rank(p, df);
  const int blocks = stream.blocks();
  for (int i = 0; i < p; ++i) {
    const int below_diagonal = i < rank ? i : rank;
    stream.normals(factor + i * p * blocks, below_diagonal);
    if (i < rank) gammas(stream, (df - i) / 2, factor + (i * p + i) * blocks);
  }
}

// Turns a gamma variate into the square root of a chi-square variate.
LANE_INLINE void finish_bartlett_diagonal(Real& entry) { entry = sqrt(2.0 * entry); }

// Draws a finished p by p Bartlett factor F from a stream of one block. Returns the trace of F F'.
inline Real bartlett(Stream& stream, int p, double df, Real* factor) {
  bartlett_variates(stream, p, df, factor);
  const int rank = wishart_rank(p, df);
  Real trace = 0.0;
  for (int i = 0; i < p; ++i) {
    Real* row = factor + i * p;
    const int below_diagonal = i < rank ? i : rank;
    trace += dot(row, row, below_diagonal);
    if (i < rank) {
      trace += 2.0 * row[i];
      finish_bartlett_diagonal(row[i]);
    }
  }
  return trace;
}

// Draws a standard Wishart matrix F F' with df > p - 1, and replaces each row z of y by F^-1 z.
// That turns y y' into y (F F')^-1 y'. Returns the trace of F F'. y is `rows` by p, and `work` has
// room for p by p.
inline Real divide_by_wishart(Stream& stream, double df, Real* y, int rows, int p, Real* work) {
  const Real trace = bartlett(stream, p, df, work);
  // forward_solve wants the reciprocals of the diagonal.
  for (int i = 0; i < p; ++i) work[i * p + i] = 1.0 / work[i * p + i];
  for (int i = 0; i < rows; ++i) forward_solve(work, p, p, y + i * p);
  return trace;
}

// What the two products in (R F)(R F)' need to know.
struct WishartShape {
  int p;       // the order
  int rank;    // the number of columns of F
  bool lower;  // whether R is lower triangular, and so R F too
};

// Asks the cache for the next 4 * kLanes doubles of the output, and returns the address after them.
// With a triangular root, `scale_bartlett_factor` calls this about p^2 / 4 times, which covers one
// block of matrices. With a full root it runs on into the next block, which is harmless.
LANE_INLINE const double* prefetch_wishart_output(const double* address) {
  constexpr int kForWriting = 1;
  constexpr int kModerateLocality = 2;
  for (int line = 0; line < 4 * kLanes / kDoublesPerCacheLine; ++line) {
    __builtin_prefetch(address, kForWriting, kModerateLocality);
    address += kDoublesPerCacheLine;
  }
  return address;
}

// scaled = R F, where R is `root`. `factor` holds one block of `bartlett_variates`, with its
// entries `step` apart, and its diagonal is finished here. Meanwhile the memory at `output`, where
// the draws will go, is fetched.
//
// It takes two rows at a time, which share their loads of F. An odd last row is paired with itself.
LANE_INLINE void scale_bartlett_factor(const double* root, WishartShape shape, Real* factor,
                                       int step, Real* scaled, const double* output) {
  const int p = shape.p;
  finish_bartlett_diagonal(factor[0]);
  for (int j = 0; j < shape.rank; ++j) {
    // The next column's square root starts now, so that it is ready when it is needed.
    if (j + 1 < shape.rank) finish_bartlett_diagonal(factor[(j + 1) * (p + 1) * step]);
    for (int row = shape.lower ? j : 0; row < p; row += 2) {
      const int next_row = row + 1 < p ? row + 1 : row;
      const int end = shape.lower ? next_row + 1 : p;
      Real sum = 0.0;
      Real next_sum = 0.0;
      for (int l = j; l < end; ++l) {
        const Real entry = factor[(l * p + j) * step];
        sum += root[row * p + l] * entry;
        next_sum += root[next_row * p + l] * entry;
      }
      scaled[row * p + j] = sum;
      scaled[next_row * p + j] = next_sum;
      output = prefetch_wishart_output(output);
    }
  }
}

// product = scaled scaled', with both triangles. This too takes two rows at a time.
LANE_INLINE void square_scaled_factor(const Real* scaled, WishartShape shape, Real* product) {
  const int p = shape.p;
  for (int j = 0; j < p; ++j) {
    const int length = shape.lower && j < shape.rank ? j + 1 : shape.rank;  // of row j
    for (int row = j; row < p; row += 2) {
      const int next_row = row + 1 < p ? row + 1 : row;
      Real sum = 0.0;
      Real next_sum = 0.0;
      for (int l = 0; l < length; ++l) {
        const Real entry = scaled[j * p + l];
        sum += entry * scaled[row * p + l];
        next_sum += entry * scaled[next_row * p + l];
      }
      product[j * p + row] = sum;
      product[row * p + j] = sum;
      product[j * p + next_row] = next_sum;
      product[next_row * p + j] = next_sum;
    }
  }
}

// How many blocks to draw together. More are quicker only while their Bartlett factors stay in the
// cache. With a Real of 128 bytes, eight blocks of order 5 take 25 KiB, which suits a first-level
// cache, and four of order 16 take 128 KiB, which suits a second-level one.
LANE_INLINE int wishart_blocks_per_batch(int p) {
  constexpr int kLargestOrderForFullBatch = 5;
  constexpr int kLargestOrderForHalfBatch = 16;
  if (p <= kLargestOrderForFullBatch) return Stream::kMostBlocks;
  if (p <= kLargestOrderForHalfBatch) return Stream::kMostBlocks / 2;
  return 1;
}

// Kernels::wishart.
inline void wishart(double df, const Table& root, bool lower, Key key, Count first, Count last,
                    double* out) {
  const int p = root.width;
  const WishartShape shape{p, wishart_rank(p, df), lower};
  const int most_blocks = wishart_blocks_per_batch(p);
  Buffer<Real> factors(p * p * most_blocks);
  Buffer<Real> scaled(p * p);
  Buffer<Real> product(p * p);

  Count draw = first;
  while (draw < last) {
    const int blocks = Stream::blocks_for(draw, last, most_blocks);
    Stream stream(key, draw, blocks);
    bartlett_variates(stream, p, df, factors);
    for (int b = 0; b < blocks; ++b) {
      double* target = out + draw * p * p;
      if (p == 2 && shape.rank == 2 && lower) {
        // The same steps with constant sizes, so that the compiler removes the loops. At this size
        // they would cost as much as the arithmetic.
        constexpr WishartShape kTwoByTwo{2, 2, true};
        Real small_scaled[4];
        Real small_product[4];
        scale_bartlett_factor(root[0], kTwoByTwo, factors + b, blocks, small_scaled, target);
        square_scaled_factor(small_scaled, kTwoByTwo, small_product);
        scatter(small_product, 4, target, 4, lanes_used(draw, last));
      } else {
        scale_bartlett_factor(root[0], shape, factors + b, blocks, scaled, target);
        square_scaled_factor(scaled, shape, product);
        scatter(product, p * p, target, p * p, lanes_used(draw, last));
      }
      draw += kLanes;
    }
  }
}

}  // namespace conftube::CONFTUBE_ISA
