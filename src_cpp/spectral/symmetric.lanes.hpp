#pragma once

#include "spectral/tridiagonal.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// Eigenvalues of symmetric matrices of order up to `most`.
class EigenSolver {
 public:
  explicit EigenSolver(int most)
      : copy_(most * most), diagonal_(most), squares_(most), work_(most) {}

  // All of them, ascending. Valid until the next call. Destroys a.
  const Real* values(Real* a, int n) {
    const Real scale = reduce(a, n, a);
    all_eigenvalues(diagonal_, squares_, n);
    for (int i = 0; i < n; ++i) diagonal_[i] *= scale;
    return diagonal_;
  }

  // The largest, of a positive semidefinite matrix.
  Real top(const Real* a, int n) {
    if (n == 1) return a[0];
    if (n == 2) return larger_of_two(a[0], a[3], a[2] * a[2]);
    const Real scale = reduce(a, n, copy_);
    return scale * top_eigenvalue(diagonal_, squares_, n);
  }

  // An eigenvector of the largest eigenvalue, of no particular length, by inverse iteration.
  void top_vector(const Real* a, int n, const Real& value, Real* vector) {
    if (n == 2) {
      const Mask first = a[0] > a[3];
      vector[0] = select(first, value - a[3], a[2]);
      vector[1] = select(first, a[2], value - a[0]);
      return;
    }
    const Real shrink = -1.0 / value;
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j <= i; ++j) copy_[i * n + j] = a[i * n + j] * shrink;
      copy_[i * n + i] += 1 + 1e-10;
      vector[i] = 1 / (i + 0.7390851);
    }
    cholesky(copy_, n, n);
    for (int pass = 0; pass < 2; ++pass) {
      forward_solve(copy_, n, n, vector);
      backward_solve(copy_, n, n, vector);
    }
  }

 private:
  Real reduce(const Real* a, int n, Real* scaled) {
    Real scale = 1e-300;
    for (int i = 0; i < n; ++i)
      for (int j = 0; j <= i; ++j) scale = max(abs(a[i * n + j]), scale);
    const Real shrink = 1.0 / scale;
    for (int i = 0; i < n; ++i)
      for (int j = 0; j <= i; ++j) scaled[i * n + j] = a[i * n + j] * shrink;
    tridiagonalize(scaled, n, diagonal_, squares_, work_);
    return scale;
  }

  Buffer<Real> copy_, diagonal_, squares_, work_;
};

}  // namespace conftube::CONFTUBE_ISA
