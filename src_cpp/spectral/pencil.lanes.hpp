// Eigenvalues of symmetric pencils, one in each lane.
//
// A "pencil" is a pair (A, B) of symmetric matrices with B positive definite, and its eigenvalues
// are the roots l of |A - l B| = 0. With the Cholesky factorisation B = L L', they are the ordinary
// eigenvalues of C = L^-1 A L'^-1. Pencils of order two have a quicker route in closed form.
//
// The matrices come from users, so each is checked as it is loaded. The kernel reports only which
// pencil is faulty, and spectral/eigvalsh.cpp finds out why.
#pragma once

#include "spectral/symmetric.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// How far a matrix may be from symmetric, relative to its size. It lets through matrices that were
// computed in single precision. spectral/eigvalsh.cpp must use the same number.
constexpr double kMostPencilAsymmetry = 1e-6;

// Gathers a block of n by n matrices into `a`. Returns the lanes that are finite and symmetric.
inline Mask load_symmetric(const double* source, int n, int used, Real* a) {
  gather(source, n * n, used, a);
  Real size = 0.0;
  Real asymmetry = 0.0;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= i; ++j) {
      if (j < i) asymmetry += abs(a[i * n + j] - a[j * n + i]);
      size += abs(a[i * n + j]);
    }
  }
  // A NaN or an infinity in either triangle fails one of these comparisons.
  return (asymmetry <= kMostPencilAsymmetry * size) & (size < HUGE_VAL);
}

// The lanes in which B is not singular to rounding, given its Cholesky factor. `work` has room for
// n.
//
// A matrix can be that close to singular although none of its pivots is small. So the test is on
// the least eigenvalue of R, which is B scaled to a unit diagonal. The trace of R^-1 is between one
// and n times the reciprocal of that eigenvalue. It takes n^3 / 6 steps, so the determinant of R,
// which is nearly free, is tried first.
inline Mask is_safely_definite(const Real* factor, int n, Real* work) {
  // Rounding R's entries can move an eigenvalue by about n machine epsilons. This is a few of them.
  constexpr double kRoundingPerRow = 1e-15;
  // The other eigenvalues of R multiply to less than e. So a determinant above 1e-12 puts the least
  // one above 3e-13, which is beyond rounding at every order that is solved in lanes.
  constexpr double kSafeInverseDeterminant = 1e12;

  // The product of B_ii / L_ii^2. Remember that row[i] holds 1 / L_ii.
  Real inverse_determinant = 1.0;
  for (int i = 1; i < n; ++i) {
    const Real* row = factor + i * n;
    inverse_determinant *= 1.0 + dot(row, row, i) * row[i] * row[i];
  }
  if (all(inverse_determinant < kSafeInverseDeterminant)) return ~Mask(0);

  // Diagonal entry j of R^-1 is B_jj times the squared length of column j of L^-1.
  Real inverse_trace = 0.0;
  for (int j = 0; j < n; ++j) {
    for (int i = j; i < n; ++i) work[i - j] = i == j ? 1.0 : 0.0;
    forward_solve(factor + j * n + j, n - j, n, work);
    const Real* row = factor + j * n;
    const Real b_jj = dot(row, row, j) + 1.0 / (row[j] * row[j]);
    inverse_trace += dot(work, work, n - j) * b_jj;
  }
  return inverse_trace * (kRoundingPerRow * n) < 1.0;
}

// Asks the cache for `count` doubles of each stack.
LANE_INLINE void prefetch_pencils(const double* a, const double* b, int count) {
  for (int j = 0; j < count; j += kDoublesPerCacheLine) {
    __builtin_prefetch(a + j);
    __builtin_prefetch(b + j);
  }
}

// Solves a batch of 2 by 2 pencils in closed form.
//
// Write B = U D U', where U is unit lower triangular with the multiplier b10 / b00, and D holds the
// two pivots. Then C has the diagonal of U^-1 A U'^-1 divided by the pivots. Its eigenvalues are
// the mean of that diagonal, plus and minus a radius.
//
// Each stage runs over all the blocks before the next starts, so that its divisions or square roots
// overlap. A stage returns false if any pencil is faulty, nearly singular or of an extreme size.
// Its tests only need to be on the safe side, since the general route then decides.
class PencilsOfTwo {
 public:
  static constexpr int kBlocks = 8;  // enough to overlap, and few enough to stay in the cache
  static constexpr int kPencils = kBlocks * kLanes;

  // Solves kPencils pencils. If it returns false, `out` may have been partly written.
  static bool solve(const double* a, const double* b, double* out) {
    PencilsOfTwo batch;
    return batch.factor_b(b) && batch.reduce_a(a) && batch.write_eigenvalues(a, b, out);
  }

 private:
  static constexpr int kBlockSize = 4 * kLanes;  // the doubles in one block of matrices

  LANE_INLINE bool factor_b(const double* b) {
    // The share of b00 b11 that the determinant must keep, as in is_safely_definite.
    constexpr double kLeastDeterminantShare = 1e-12;
    constexpr double kLeastDeterminant = 1e-200;  // well clear of underflow

    for (int j = 0; j < kBlocks; ++j) {
      Real entries[4];
      gather(b + kBlockSize * j, 4, kLanes, entries);
      const auto& [b00, b01, b10, b11] = entries;
      const Real diagonal_product = b00 * b11;
      const Real determinant = diagonal_product - b10 * b10;
      first_reciprocal_[j] = 1.0 / b00;
      second_reciprocal_[j] = b00 / determinant;
      b10_[j] = b10;
      // The strict inequality also refuses a b00 that is not positive.
      const Mask symmetric = abs(b01 - b10) < kMostPencilAsymmetry * b00;
      const Mask definite =
          determinant > kLeastDeterminantShare * abs(diagonal_product) + kLeastDeterminant;
      if (!all(symmetric & definite)) return false;
    }
    return true;
  }

  LANE_INLINE bool reduce_a(const double* a) {
    for (int j = 0; j < kBlocks; ++j) {
      Real entries[4];
      gather(a + kBlockSize * j, 4, kLanes, entries);
      const auto& [a00, a01, a10, a11] = entries;
      if (!all(abs(a01 - a10) <= kMostPencilAsymmetry * abs(a00))) return false;
      const Real multiplier = b10_[j] * first_reciprocal_[j];
      const Real off_diagonal = a10 - multiplier * a00;  // of U^-1 A U'^-1
      const Real c00 = a00 * first_reciprocal_[j];
      const Real mean =
          0.5 * (c00 + (a11 - multiplier * (a10 + off_diagonal)) * second_reciprocal_[j]);
      // (c00 - mean)^2 + c10^2
      squared_radius_[j] = (c00 - mean) * (c00 - mean) + (off_diagonal * first_reciprocal_[j]) *
                                                             (off_diagonal * second_reciprocal_[j]);
      mean_[j] = mean;
    }
    return true;
  }

  // Meanwhile it fetches the next batch of a and b.
  LANE_INLINE bool write_eigenvalues(const double* a, const double* b, double* out) const {
    // Between these, the square of an eigenvalue is far from overflow and underflow.
    constexpr double kLeastSize = 1e-130;
    constexpr double kLargestSize = 1e130;

    for (int j = 0; j < kBlocks; ++j) {
      const Real radius = sqrt(squared_radius_[j]);
      const Real eigenvalues[] = {mean_[j] - radius, mean_[j] + radius};
      const int ahead = kBlockSize * (kBlocks + j);
      prefetch_pencils(a + ahead, b + ahead, kBlockSize);
      scatter(eigenvalues, 2, out + 2 * kLanes * j, 2, kLanes);
      const Real size = abs(mean_[j]) + radius;
      if (!all((size > kLeastSize) & (size < kLargestSize))) return false;
    }
    return true;
  }

  // For each block:
  Real first_reciprocal_[kBlocks];   // one over B's first pivot
  Real second_reciprocal_[kBlocks];  // one over its second
  Real b10_[kBlocks];                // its off-diagonal entry
  Real mean_[kBlocks];               // of the two eigenvalues
  Real squared_radius_[kBlocks];     // the square of half the distance between them
};

// Turns row i of A into row i of C = L^-1 A L'^-1, given that the rows above are C's already. All
// the rows together take about n^3 / 2 steps. `work` has room for i.
//
// Let L1 and C1 be the leading i by i corners, and let l and a be the entries left of the diagonal
// in row i of L and of A. With u = L1^-1 a and w = u - C1 l, the new row is w / L_ii, and its
// diagonal entry is (A_ii - l'u - l'w) / L_ii^2.
LANE_INLINE void reduce_pencil_row(Real* a, const Real* factor, int n, int i, Real* work) {
  Real* row = a + i * n;
  const Real* l = factor + i * n;  // l[i] is 1 / L_ii
  Real* w = work;
  forward_solve(factor, i, n, row);  // u
  for (int j = 0; j < i; ++j) {
    // From the diagonal on, row j of C1 is stored as column j.
    w[j] = row[j] - dot(a + j * n, l, j) - dot(l + j, a + j * n + j, i - j, n);
  }
  row[i] = (row[i] - dot(l, row, i) - dot(l, w, i)) * l[i] * l[i];
  for (int j = 0; j < i; ++j) row[j] = w[j] * l[i];
}

// The general route. It has the arguments and the result of Kernels::pencils.
inline Count pencils_of_any_order(const double* a, const double* b, int n, Count first, Count last,
                                  double* out) {
  Buffer<Real> reduced(n * n);  // A, and then C
  Buffer<Real> factor(n * n);   // B, and then L
  Buffer<Real> work(n);
  EigenSolver solver(n);
  for (Count start = first; start < last; start += kLanes) {
    const int used = lanes_used(start, last);
    Mask valid = load_symmetric(a + start * n * n, n, used, reduced);
    valid &= load_symmetric(b + start * n * n, n, used, factor);
    valid &= cholesky(factor, n, n);
    valid &= is_safely_definite(factor, n, work);
    if (!all(valid)) {
      const int first_faulty_lane = __builtin_ctz(lane_bits(~valid));
      return start + first_faulty_lane;
    }

    const bool full_block_follows = start + 2 * kLanes <= last;
    for (int i = 0; i < n; ++i) {
      if (full_block_follows) {
        // Each row fetches an nth of the next block, which spreads the requests out.
        const Count ahead = (start + kLanes) * n * n + Count{i} * n * kLanes;
        prefetch_pencils(a + ahead, b + ahead, n * kLanes);
      }
      reduce_pencil_row(reduced, factor, n, i, work);
    }
    scatter(solver.values(reduced, n), n, out + start * n, n, used);
  }
  return -1;
}

// Kernels::pencils. The closed form goes as far as it can, and the general route does the rest.
inline Count pencils(const double* a, const double* b, int n, Count first, Count last,
                     double* out) {
  while (n == 2 && first + PencilsOfTwo::kPencils <= last) {
    const bool solved = PencilsOfTwo::solve(a + 4 * first, b + 4 * first, out + 2 * first);
    if (!solved) break;
    first += PencilsOfTwo::kPencils;
  }
  if (first == last) return -1;
  return pencils_of_any_order(a, b, n, first, last, out);
}

}  // namespace conftube::CONFTUBE_ISA
