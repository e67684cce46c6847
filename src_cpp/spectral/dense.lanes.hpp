// Small dense matrices, one in each lane. Storage is row-major; symmetric matrices use their lower
// triangle.
#pragma once

#include "simd/lanes.hpp"

namespace conftube::CONFTUBE_ISA {

LANE_INLINE void fill(Real* values, Count size, double value) {
  for (Count i = 0; i < size; ++i) values[i] = value;
}

// The sum of a[i] b[i * stride]; a holds lanes or numbers common to all lanes.
template <class Weight>
LANE_INLINE Real dot(const Weight* a, const Real* b, int size, int stride = 1) {
  Real sum = 0.0;
  for (int i = 0; i < size; ++i) sum += a[i] * b[i * stride];
  return sum;
}

// out = row' y, for y of `size` rows and `columns` columns.
LANE_INLINE void combine_rows(const double* row, const Real* y, int size, int columns, Real* out) {
  for (int c = 0; c < columns; ++c) out[c] = dot(row, y + c, size, columns);
}

// The smaller of y y' and y'y, which share their positive eigenvalues. Returns its order.
inline int smaller_gram(const Real* y, int rows, int columns, Real* gram) {
  if (rows <= columns) {
    for (int i = 0; i < rows; ++i)
      for (int j = 0; j <= i; ++j)
        gram[i * rows + j] = dot(y + i * columns, y + j * columns, columns);
    return rows;
  }
  for (int i = 0; i < columns; ++i)
    for (int j = 0; j <= i; ++j) {
      Real sum = 0.0;
      for (int l = 0; l < rows; ++l) sum += y[l * columns + i] * y[l * columns + j];
      gram[i * columns + j] = sum;
    }
  return columns;
}

// Adds the cross-products of `width` columns, a multiple of three, `stride` apart and `count` long.
inline void add_gram(const Real* columns, int stride, int width, int count, Real* gram) {
  for (int a = 0; a < width; a += 3)
    for (int b = 0; b <= a; b += 3)
      for (int part = 0; part < kParts; ++part) {
        NativeReal sums[3][3]{};
        const Real *left = columns + a * stride, *right = columns + b * stride;
        for (int i = 0; i < count; ++i)
          for (int u = 0; u < 3; ++u)
            for (int v = 0; v < 3; ++v)
              sums[u][v] += left[u * stride + i].part[part] * right[v * stride + i].part[part];
        for (int u = 0; u < 3; ++u)
          for (int v = 0; v < 3; ++v) gram[(a + u) * width + b + v].part[part] += sums[u][v];
      }
}

// Overwrites a with its Cholesky factor, but with the reciprocals of the diagonal, as
// forward_solve wants it. Returns the lanes that were positive definite.
inline Mask cholesky(Real* a, int n, int stride) {
  Mask definite = ~Mask(0);
  for (int j = 0; j < n; ++j) {
    Real* row = a + j * stride;
    const Real pivot = row[j] - dot(row, row, j);
    const Mask positive = pivot > 4e-16 * abs(row[j]);
    definite &= positive;
    row[j] = 1.0 / sqrt(select(positive, pivot, 1.0));
    for (int i = j + 1; i < n; ++i)
      a[i * stride + j] = (a[i * stride + j] - dot(a + i * stride, row, j)) * row[j];
  }
  return definite;
}

// Solves L x = b in place for the first n unknowns.
LANE_INLINE void forward_solve(const Real* factor, int n, int stride, Real* x) {
  for (int i = 0; i < n; ++i)
    x[i] = (x[i] - dot(factor + i * stride, x, i)) * factor[i * stride + i];
}

// Solves L'x = b in place; the entries of x are `step` apart.
LANE_INLINE void backward_solve(const Real* factor, int n, int stride, Real* x, int step = 1) {
  for (int i = n - 1; i >= 0; --i) {
    Real sum = x[i * step];
    for (int j = i + 1; j < n; ++j) sum -= factor[j * stride + i] * x[j * step];
    x[i * step] = sum * factor[i * stride + i];
  }
}

}  // namespace conftube::CONFTUBE_ISA
