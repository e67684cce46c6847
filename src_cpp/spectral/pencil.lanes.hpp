#pragma once

#include "spectral/symmetric.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// Returns the lanes whose matrix is finite and symmetric.
inline Mask load_symmetric(const double* source, int n, int used, Real* a) {
  gather(source, n * n, used, a);
  Real size = 0.0, skew = 0.0;
  for (int i = 0; i < n; ++i)
    for (int j = 0; j <= i; ++j) {
      if (j < i) skew += abs(a[i * n + j] - a[j * n + i]);
      size += abs(a[i * n + j]);
    }
  return (skew <= 1e-6 * size) & (size < HUGE_VAL);
}

// The lanes whose matrix, scaled to a unit diagonal, has no eigenvalue that rounding could hide.
// A small pivot need not show one, so where the determinant is small the inverse's trace decides.
inline Mask beyond_rounding(const Real* factor, int n, Real* work) {
  Real volume = 1.0;
  const auto diagonal = [&](int i) {
    const Real* row = factor + i * n;
    return dot(row, row, i) + 1.0 / (row[i] * row[i]);
  };
  for (int i = 1; i < n; ++i) {
    const Real* row = factor + i * n;
    volume *= 1.0 + dot(row, row, i) * row[i] * row[i];
  }
  if (all(volume < 1e12)) return ~Mask(0);
  Real trace = 0.0;
  for (int j = 0; j < n; ++j) {
    for (int i = j; i < n; ++i) work[i - j] = i == j ? 1.0 : 0.0;
    forward_solve(factor + j * n + j, n - j, n, work);
    trace += dot(work, work, n - j) * diagonal(j);
  }
  return trace * (1e-15 * n) < 1.0;
}

constexpr int kBlocksOfTwo = 8;

// So many full blocks of 2 by 2 pencils, in closed form. False if any pencil is faulty, nearly
// singular or of an extreme size: the general route then decides.
inline bool pencils_of_two(const double* left, const double* right, double* out) {
  Real first[kBlocksOfTwo], second[kBlocksOfTwo], cross[kBlocksOfTwo], m[4];
  for (int j = 0; j < kBlocksOfTwo; ++j) {  // the reciprocals of B's pivots
    gather(right + 4 * kLanes * j, 4, kLanes, m);
    const Real product = m[0] * m[3], volume = product - m[2] * m[2];
    first[j] = 1.0 / m[0], second[j] = m[0] / volume, cross[j] = m[2];
    if (!all((abs(m[1] - m[2]) < 1e-6 * m[0]) & (volume > 1e-12 * abs(product) + 1e-200)))
      return false;
  }
  for (int j = 0; j < kBlocksOfTwo; ++j) {  // the roots' mean, and their squared distance
    gather(left + 4 * kLanes * j, 4, kLanes, m);
    if (!all(abs(m[1] - m[2]) <= 1e-6 * abs(m[0]))) return false;
    const Real slope = cross[j] * first[j], off = m[2] - slope * m[0], upper = m[0] * first[j];
    const Real mean = 0.5 * (upper + (m[3] - slope * (m[2] + off)) * second[j]);
    second[j] = (upper - mean) * (upper - mean) + (off * first[j]) * (off * second[j]);
    first[j] = mean;
  }
  for (int j = 0; j < kBlocksOfTwo; ++j) {
    const Real reach = sqrt(second[j]), roots[] = {first[j] - reach, first[j] + reach};
    const int next = 4 * kLanes * (kBlocksOfTwo + j);
    for (int at = next; at < next + 4 * kLanes; at += 8)
      __builtin_prefetch(left + at), __builtin_prefetch(right + at);
    scatter(roots, 2, out + 2 * kLanes * j, 2, kLanes);
    const Real size = abs(first[j]) + reach;
    if (!all((size > 1e-130) & (size < 1e130))) return false;
  }
  return true;
}

// Eigenvalues of the pencils (a, b), as those of L^-1 a L^-T with b = L L'.
// Returns the index of the first pencil that it cannot solve, or -1.
inline Count pencils(const double* a, const double* b, int n, Count first, Count last,
                     double* out) {
  constexpr int kMany = kBlocksOfTwo * kLanes;
  while (n == 2 && first + kMany <= last &&
         pencils_of_two(a + 4 * first, b + 4 * first, out + 2 * first))
    first += kMany;
  if (first == last) return -1;
  Buffer<Real> left(n * n), right(n * n), column(n);
  EigenSolver solver(n);
  for (Count at = first; at < last; at += kLanes) {
    const int used = lanes_used(at, last);
    Mask sound = load_symmetric(a + at * n * n, n, used, left);
    sound &= load_symmetric(b + at * n * n, n, used, right);
    sound &= cholesky(right, n, n);
    sound &= beyond_rounding(right, n, column);
    if (!all(sound))
      for (int lane = 0;; ++lane)
        if (!sound[lane]) return at + lane;
    // Row i of the result from the rows above it, in n^3 / 2 steps all told.
    for (int i = 0; i < n; ++i) {
      if (at + 2 * kLanes <= last) {  // the next block, a share with each row
        const Count next = (at + kLanes) * n * n + Count{i} * n * kLanes;
        for (int j = 0; j < n * kLanes; j += 8)
          __builtin_prefetch(a + next + j), __builtin_prefetch(b + next + j);
      }
      Real* row = left + i * n;
      const Real* factor = right + i * n;
      forward_solve(right, i, n, row);
      for (int j = 0; j < i; ++j)
        column[j] =
            row[j] - dot(left + j * n, factor, j) - dot(factor + j, left + j * n + j, i - j, n);
      row[i] = (row[i] - dot(factor, row, i) - dot(factor, column, i)) * factor[i] * factor[i];
      for (int j = 0; j < i; ++j) row[j] = column[j] * factor[i];
    }
    scatter(solver.values(left, n), n, out + at * n, n, used);
  }
  return -1;
}

}  // namespace conftube::CONFTUBE_ISA
