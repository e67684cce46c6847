// Eigenvalues of small dense symmetric matrices, one in each lane.
//
// A matrix is scaled so that its largest entry is one, and reduced to tridiagonal form, where
// spectral/tridiagonal.lanes.hpp solves it. The errors are thus small beside the largest eigenvalue
// in size, and not beside each eigenvalue.
#pragma once

#include "spectral/tridiagonal.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// Holds the working memory, so that one solver serves a whole loop. Each method takes a row-major
// n by n matrix `a`, and reads only its lower triangle.
class EigenSolver {
 public:
  explicit EigenSolver(int largest_order)
      : copy_(largest_order * largest_order),
        diagonal_(largest_order),
        squares_(largest_order),
        work_(largest_order) {}

  // All the eigenvalues, ascending. They are valid until the next call. It destroys a.
  const Real* values(Real* a, int n) {
    const Real scale = scale_and_tridiagonalize(a, n, a);
    all_eigenvalues(diagonal_, squares_, n);
    for (int i = 0; i < n; ++i) diagonal_[i] *= scale;
    return diagonal_;
  }

  // The largest eigenvalue of a positive semidefinite matrix.
  Real top(const Real* a, int n) {
    if (n == 1) return a[0];
    if (n == 2) return larger_of_two(a[0], a[3], a[2] * a[2]);
    const Real scale = scale_and_tridiagonalize(a, n, copy_);
    return scale * top_eigenvalue(diagonal_, squares_, n);
  }

  // Writes an eigenvector, of no particular length or sign, for the eigenvalue that `top` gave.
  void top_vector(const Real* a, int n, const Real& eigenvalue, Real* vector) {
    if (n == 2) {
      // Either row of (a - eigenvalue I) v = 0 gives v. The one with the smaller diagonal entry
      // avoids cancellation.
      const Mask first_is_larger = a[0] > a[3];
      vector[0] = select(first_is_larger, eigenvalue - a[3], a[2]);
      vector[1] = select(first_is_larger, a[2], eigenvalue - a[0]);
      return;
    }
    inverse_iteration(a, n, eigenvalue, vector);
  }

 private:
  // The matrix (1 + margin) I - a / eigenvalue is positive definite, and nearly singular along the
  // wanted vector. So solving with it magnifies that part of any vector far more than the rest.
  LANE_INLINE void inverse_iteration(const Real* a, int n, const Real& eigenvalue, Real* vector) {
    // The margin must exceed the eigenvalue's relative error, or the factorisation would fail. Each
    // solve shrinks the other parts by the margin over their eigenvalues' relative gap, so two
    // solves leave nothing of them unless the top eigenvalue is nearly repeated.
    constexpr double kMargin = 1e-10;
    constexpr int kSolves = 2;
    // The start must not be orthogonal to the answer. An arbitrary number that is not round keeps
    // that from happening through some symmetry of the matrix.
    constexpr double kStartOffset = 0.7390851;

    const Real minus_reciprocal = -1.0 / eigenvalue;
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j <= i; ++j) copy_[i * n + j] = a[i * n + j] * minus_reciprocal;
      copy_[i * n + i] += 1 + kMargin;
      vector[i] = 1 / (i + kStartOffset);
    }
    cholesky(copy_, n, n);
    for (int solve = 0; solve < kSolves; ++solve) {
      forward_solve(copy_, n, n, vector);
      backward_solve(copy_, n, n, vector);
    }
  }

  // Leaves the tridiagonal form of a / scale in diagonal_ and squares_, and returns the scale,
  // which is the size of the largest entry. It works in `scratch`, which may be `a` itself.
  Real scale_and_tridiagonalize(const Real* a, int n, Real* scratch) {
    constexpr double kLeastScale = 1e-300;  // so that a matrix of zeros is not divided by zero
    Real scale = kLeastScale;
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j <= i; ++j) scale = max(abs(a[i * n + j]), scale);
    }
    const Real reciprocal = 1.0 / scale;
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j <= i; ++j) scratch[i * n + j] = a[i * n + j] * reciprocal;
    }
    tridiagonalize(scratch, n, diagonal_, squares_, work_);
    return scale;
  }

  Buffer<Real> copy_;      // a matrix to work in, where the caller's must be kept
  Buffer<Real> diagonal_;  // of the tridiagonal form
  Buffer<Real> squares_;   // of its off-diagonal entries
  Buffer<Real> work_;      // for tridiagonalize
};

}  // namespace conftube::CONFTUBE_ISA
