// Products, Cholesky factors and triangular solves for small dense matrices, one in each lane.
//
// A matrix is a row-major array of Reals. Where a function takes a `stride`, that is the distance
// between rows, so it can work on a corner of a larger matrix. Only the lower triangle of a
// symmetric matrix is read or written. A triangular factor holds the reciprocals of its diagonal,
// so that a solve multiplies where it would have to divide.
#pragma once

#include "simd/lanes.hpp"

namespace conftube::CONFTUBE_ISA {

LANE_INLINE void fill(Real* values, Count size, double value) {
  for (Count i = 0; i < size; ++i) values[i] = value;
}

// The sum of a[i] * b[i * stride]. `a` holds Reals, or doubles that are common to all the lanes.
// When `a` is a Buffer the type cannot be deduced, so write dot<Real>.
template <class Weight>
LANE_INLINE Real dot(const Weight* a, const Real* b, int size, int stride = 1) {
  Real sum = 0.0;
  for (int i = 0; i < size; ++i) sum += a[i] * b[i * stride];
  return sum;
}

// out = weights' y: the weighted sum of the rows of y, which is `rows` by `columns`.
LANE_INLINE void combine_rows(const double* weights, const Real* y, int rows, int columns,
                              Real* out) {
  for (int c = 0; c < columns; ++c) out[c] = dot(weights, y + c, rows, columns);
}

// Writes the smaller of y y' and y'y, which have the same positive eigenvalues, and returns its
// order. For a square y it is y y'.
inline int smaller_gram(const Real* y, int rows, int columns, Real* gram) {
  if (rows <= columns) {
    for (int i = 0; i < rows; ++i) {
      for (int j = 0; j <= i; ++j) {
        gram[i * rows + j] = dot(y + i * columns, y + j * columns, columns);
      }
    }
    return rows;
  }
  for (int i = 0; i < columns; ++i) {
    for (int j = 0; j <= i; ++j) {
      Real sum = 0.0;
      for (int l = 0; l < rows; ++l) sum += y[l * columns + i] * y[l * columns + j];
      gram[i * columns + j] = sum;
    }
  }
  return columns;
}

// add_gram works on square tiles of this many columns. The nine sums of a tile and the six numbers
// that feed them just fit in AVX2's sixteen registers, and each number loaded is used three times.
constexpr int kColumnsPerGramTile = 3;

// For one part of the lanes, adds the products of the columns that start at `left` with those that
// start at `right` to a tile of a matrix whose rows lie `tile_stride` apart.
LANE_INLINE void add_gram_tile(const Real* left, const Real* right, int stride, int count, int part,
                               Real* tile, int tile_stride) {
  NativeReal sums[kColumnsPerGramTile][kColumnsPerGramTile]{};
  for (int i = 0; i < count; ++i) {
    for (int u = 0; u < kColumnsPerGramTile; ++u) {
      for (int v = 0; v < kColumnsPerGramTile; ++v) {
        sums[u][v] += left[u * stride + i].part[part] * right[v * stride + i].part[part];
      }
    }
  }
  for (int u = 0; u < kColumnsPerGramTile; ++u) {
    for (int v = 0; v < kColumnsPerGramTile; ++v) {
      tile[u * tile_stride + v].part[part] += sums[u][v];
    }
  }
}

// Adds the cross-products of `width` columns to `gram`, which is width by width. Column j has
// `count` entries and starts at columns[j * stride]. The width must be a multiple of
// kColumnsPerGramTile. The tiles on the diagonal also write a little of the upper triangle.
inline void add_gram(const Real* columns, int stride, int width, int count, Real* gram) {
  for (int a = 0; a < width; a += kColumnsPerGramTile) {
    for (int b = 0; b <= a; b += kColumnsPerGramTile) {
      for (int part = 0; part < kParts; ++part) {
        add_gram_tile(columns + a * stride, columns + b * stride, stride, count, part,
                      gram + a * width + b, width);
      }
    }
  }
}

// Overwrites the symmetric n by n matrix a with its lower Cholesky factor, and returns the lanes
// that were positive definite. The other lanes go on with a pivot of one, and hold nothing useful.
inline Mask cholesky(Real* a, int n, int stride) {
  // A pivot is a diagonal entry less a sum of squares. If it keeps under two machine epsilons of
  // that entry, it is all rounding error.
  constexpr double kLeastPivotShare = 4e-16;

  Mask definite = ~Mask(0);
  for (int j = 0; j < n; ++j) {
    Real* row = a + j * stride;
    const Real pivot = row[j] - dot(row, row, j);
    const Mask positive = pivot > kLeastPivotShare * abs(row[j]);
    definite &= positive;
    row[j] = 1.0 / sqrt(select(positive, pivot, 1.0));
    for (int i = j + 1; i < n; ++i) {
      a[i * stride + j] = (a[i * stride + j] - dot(a + i * stride, row, j)) * row[j];
    }
  }
  return definite;
}

// Replaces x by L^-1 x, where L is the leading n by n corner of the factor.
LANE_INLINE void forward_solve(const Real* factor, int n, int stride, Real* x) {
  for (int i = 0; i < n; ++i) {
    x[i] = (x[i] - dot(factor + i * stride, x, i)) * factor[i * stride + i];
  }
}

// Replaces x by L'^-1 x. The entries of x lie `step` apart, so it can be a column of a matrix.
LANE_INLINE void backward_solve(const Real* factor, int n, int stride, Real* x, int step = 1) {
  for (int i = n - 1; i >= 0; --i) {
    Real sum = x[i * step];
    for (int j = i + 1; j < n; ++j) sum -= factor[j * stride + i] * x[j * step];
    x[i * step] = sum * factor[i * stride + i];
  }
}

}  // namespace conftube::CONFTUBE_ISA
