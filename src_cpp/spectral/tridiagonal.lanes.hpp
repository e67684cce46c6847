// Eigenvalues of symmetric tridiagonal matrices, one in each lane, and the reduction of a dense
// symmetric matrix to that form.
//
// The eigenvalues depend on the off-diagonal only through its squares. So a matrix of order n is
// held as two arrays of n Reals: `diagonal`, and `squares`, where squares[i] is the square of the
// entry that joins rows i and i + 1. The last element of `squares` is spare.
//
// The largest eigenvalue alone comes from Laguerre's iteration on the characteristic polynomial.
// All of them come from the rational QR iteration of Reinsch (1973). Both suit lanes, because every
// lane takes the same steps. A loop ends when its slowest lane has converged.
#pragma once

#include "spectral/dense.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// Replaces the leading m by m corner A of `a` by H A H, for the reflection H = I - beta v v'. With
// p = beta A v and w = p - (beta p'v / 2) v, that is A - v w' - w v'. `work` holds p, and then w.
LANE_INLINE void reflect_corner(Real* a, int n, int m, const Real* v, const Real& beta,
                                Real* work) {
  for (int i = 0; i < m; ++i) {
    // From the diagonal on, row i is stored as column i.
    work[i] = beta * (dot(a + i * n, v, i) + dot(v + i, a + i * n + i, m - i, n));
  }
  const Real along_v = 0.5 * beta * dot(work, v, m);
  for (int i = 0; i < m; ++i) {
    const Real v_i = v[i];
    const Real w_i = work[i] - along_v * v_i;
    work[i] = w_i;
    for (int j = 0; j <= i; ++j) a[i * n + j] = a[i * n + j] - v_i * work[j] - w_i * v[j];
  }
}

// Householder's reduction of the symmetric n by n matrix a, which it destroys. The entries must be
// scaled to at most about one. `work` has room for n.
inline void tridiagonalize(Real* a, int n, Real* diagonal, Real* squares, Real* work) {
  // A row with so little left of its diagonal is already reduced, far beyond rounding error. It is
  // not reflected, since that would divide by zero or nearly so.
  constexpr double kNegligibleRowSquare = 1e-120;

  for (int m = n - 1; m >= 2; --m) {
    // The reflection maps the m entries left of row m's diagonal onto the last of them. Its vector
    // v is those entries with their length added to the last, with the sign that cannot cancel.
    Real* v = a + m * n;
    diagonal[m] = v[m];
    squares[m - 1] = dot(v, v, m);
    const Real length = with_sign_of(sqrt(squares[m - 1]), v[m - 1]);
    const Real half_square = squares[m - 1] + v[m - 1] * length;  // v'v / 2
    const Real beta = select(half_square > kNegligibleRowSquare, 1.0 / half_square, 0.0);
    v[m - 1] += length;
    reflect_corner(a, n, m, v, beta, work);
  }
  diagonal[0] = a[0];
  if (n > 1) {
    diagonal[1] = a[n + 1];
    squares[0] = a[n] * a[n];
  }
}

// The larger eigenvalue of the 2 by 2 matrix with diagonal a and b, and this squared off-diagonal.
LANE_INLINE Real larger_of_two(const Real& a, const Real& b, const Real& square) {
  const Real half_gap = 0.5 * (a - b);
  return 0.5 * (a + b) + sqrt(half_gap * half_gap + square);
}

// Divides the matrix by Gershgorin's upper bound on its eigenvalues, and returns that bound.
LANE_INLINE Real scale_by_gershgorin_bound(Real* diagonal, Real* squares, int n) {
  // For a matrix of zeros. The square of its reciprocal is still finite.
  constexpr double kLeastBound = 1e-150;

  Real bound = kLeastBound;
  Real left = 0.0;  // the size of the entry left of the diagonal
  for (int i = 0; i < n; ++i) {
    const Real right = i + 1 < n ? sqrt(squares[i]) : Real(0.0);
    bound = max(bound, diagonal[i] + left + right);
    left = right;
  }
  const Real reciprocal = 1.0 / bound;
  for (int i = 0; i < n; ++i) diagonal[i] *= reciprocal;
  for (int i = 0; i + 1 < n; ++i) squares[i] *= reciprocal * reciprocal;
  return bound;
}

// The first three Taylor coefficients of a polynomial at a point, for one part of the lanes.
struct PolynomialTerms {
  NativeReal value;
  NativeReal slope;  // the derivative
  NativeReal bend;   // half the second derivative
};

LANE_INLINE void rescale_terms(PolynomialTerms& terms, NativeReal factor) {
  terms.value *= factor;
  terms.slope *= factor;
  terms.bend *= factor;
}

// det(x I - T) and its derivatives, all times one positive factor, for one part of the lanes. The
// determinants of the leading corners of x I - T follow the recurrence
//
//   P_(j+1) = (x - diagonal[j]) P_j - squares[j - 1] P_(j-1),
//
// and differentiating it gives the other two.
LANE_INLINE PolynomialTerms characteristic_polynomial(const Real* diagonal, const Real* squares,
                                                      int n, int part, NativeReal x) {
  // Each row multiplies the terms by a factor below one, so in a long matrix they would underflow.
  // Laguerre's step needs only their ratios, so they are brought back to a slope of one now and
  // then. That costs a division, which small matrices never pay.
  constexpr int kRowsBetweenRescalings = 32;
  constexpr double kLeastSlope = 1e-200;  // keeps the divisor positive

  const NativeReal zero{};
  const NativeReal one = zero + 1;
  PolynomialTerms previous{one, zero, zero};
  PolynomialTerms current{x - diagonal[0].part[part], one, zero};
  for (int j = 1; j < n; ++j) {
    const NativeReal gap = x - diagonal[j].part[part];
    const NativeReal square = squares[j - 1].part[part];
    const NativeReal value = gap * current.value - square * previous.value;
    const NativeReal slope = gap * current.slope + (current.value - square * previous.slope);
    const NativeReal bend = gap * current.bend + (current.slope - square * previous.bend);
    previous = {current.value, current.slope, current.bend};
    current = {value, slope, bend};
    if (j % kRowsBetweenRescalings == 0) {
      const NativeReal factor = 1 / max(current.slope, zero + kLeastSlope);
      rescale_terms(previous, factor);
      rescale_terms(current, factor);
    }
  }
  return {current.value, current.slope, current.bend};
}

// The largest eigenvalue of a positive semidefinite matrix. It may rescale its arguments.
//
// All the roots of the characteristic polynomial P are real. So from any x above them, Laguerre's
// step of n P / (P' + sqrt((n - 1) ((n - 1) P'^2 - n P P''))) falls towards the largest without
// passing it, and converges cubically if that root is simple.
inline Real top_eigenvalue(Real* diagonal, Real* squares, int n) {
  // A simple root takes a few steps. At a multiple root the convergence is only linear, and this
  // bounds the work.
  constexpr int kMostSteps = 60;
  // On the scale where Gershgorin's bound is one, this is a few rounding errors.
  constexpr double kTolerance = 1e-15;

  if (n == 1) return diagonal[0];
  if (n == 2) return larger_of_two(diagonal[0], diagonal[1], squares[0]);
  const Real bound = scale_by_gershgorin_bound(diagonal, squares, n);

  Real x = 1.0;
  Mask moving = ~Mask(0);  // a lane stops for good, so that its answer depends on no other lane
  for (int step = 0; step < kMostSteps && any(moving); ++step) {
    Real value;
    Real slope;
    Real bend;
    EACH_PART {
      const PolynomialTerms terms = characteristic_polynomial(diagonal, squares, n, i, x.part[i]);
      value.part[i] = terms.value;
      slope.part[i] = terms.slope;
      bend.part[i] = terms.bend;
    }
    const Real discriminant = (n - 1.0) * ((n - 1.0) * slope * slope - (2.0 * n) * value * bend);
    const Real fall = static_cast<double>(n) * value / (slope + sqrt(max(discriminant, 0.0)));
    // Above the largest root both are positive. If not, x has reached it within rounding.
    moving &= (value > 0.0) & (slope > 0.0);
    x = select(moving, x - fall, x);
    // The error that is left is about fall^3 (bend / slope)^2.
    moving &= fall * fall * fall * bend * bend > kTolerance * slope * slope;
  }
  return x * bound;
}

// Moves x away from zero by 2^-133, or about 1e-40, so that it is safe to divide by. In a matrix
// whose norm is about one, that is far below rounding error.
LANE_INLINE NativeReal away_from_zero(NativeReal x) {
  constexpr std::uint64_t kBitsOfNudge = std::uint64_t{1023 - 133} << kFractionBits;
  return x + (NativeReal)(((NativeBits)x & kSignBitOfDouble) | kBitsOfNudge);
}

// Wilkinson's shift: of the two eigenvalues of the corner in rows m - 1 and m, the one nearer to
// diagonal[m].
LANE_INLINE Real wilkinson_shift(const Real* diagonal, const Real* squares, int m) {
  const Real half_gap = 0.5 * (diagonal[m - 1] - diagonal[m]);
  const Real radius = sqrt(half_gap * half_gap + squares[m - 1]);
  return diagonal[m] + half_gap - with_sign_of(radius, half_gap);
}

// One QR step on rows 0 to m: it factors T - shift I as Q R, and replaces T by R Q. The shift is
// not added back. Reinsch's form needs only the squared sines of the rotations, and so takes no
// square root. On reaching row j,
//
//   pivot   is pivot j of the LDL' factorisation of T - shift I,
//   gamma   is that pivot times the squared cosine of the rotation before, and
//   sine2   is the squared sine of the rotation before.
LANE_INLINE void rational_qr_sweep(Real* diagonal, Real* squares, int n, int m, const Real& shift) {
  // Added to each square, so that the rotation exists even where the matrix has split and the pivot
  // is tiny too. It stands for an entry of 1e-30, which no eigenvalue can feel.
  constexpr double kLeastSquare = 1e-60;

  Real pivot;
  EACH_PART pivot.part[i] = away_from_zero(diagonal[0].part[i] - shift.part[i]);
  Real gamma = pivot;
  Real sine2 = 0.0;
  for (int j = 0; j < m; ++j) {
    // Row 0 has no square above it, so what it writes goes to the spare element.
    Real& square_above = j > 0 ? squares[j - 1] : squares[n - 1];
    // A register at a time, since the temporaries of all the parts would not fit in registers.
    EACH_PART {
      const NativeReal old_pivot = pivot.part[i];
      const NativeReal old_gamma = gamma.part[i];
      // The rotation of rows j and j + 1 merges two entries, whose squares are `upper` and `lower`.
      const NativeReal lower = squares[j].part[i] + kLeastSquare;
      const NativeReal next_diagonal = diagonal[j + 1].part[i] - shift.part[i];
      const NativeReal upper = old_pivot * old_gamma;
      const NativeReal merged = upper + lower;
      const NativeReal reciprocal = 1 / merged;
      square_above.part[i] = sine2.part[i] * merged;
      sine2.part[i] = lower * reciprocal;
      diagonal[j].part[i] = old_gamma + sine2.part[i] * (old_gamma + next_diagonal);
      pivot.part[i] = away_from_zero(next_diagonal - lower / old_pivot);
      gamma.part[i] = pivot.part[i] * upper * reciprocal;
    }
  }
  squares[m - 1] = sine2 * pivot * gamma;
  diagonal[m] = gamma;
}

// An insertion sort in each lane. It makes every comparison, and so needs no branch.
LANE_INLINE void sort_each_lane(Real* values, int n) {
  for (int i = 1; i < n; ++i) {
    Real sinking = values[i];
    for (int j = i; j > 0; --j) {
      values[j] = max(values[j - 1], sinking);
      sinking = min(values[j - 1], sinking);
    }
    values[0] = sinking;
  }
}

// Overwrites the diagonal with all the eigenvalues, ascending, and destroys the squares. The
// matrix's norm must be about one.
//
// Sweeps go on until the last row, m, has split from the rest in every lane. Its diagonal entry is
// then an eigenvalue, and the row is dropped. A lane that has converged takes the further sweeps
// too, which changes its eigenvalues only by rounding.
inline void all_eigenvalues(Real* diagonal, Real* squares, int n) {
  // The square of an entry of 3e-16, which is rounding error beside the norm.
  constexpr double kNegligibleSquare = 1e-31;
  // With Wilkinson's shift a row splits off in a few sweeps. This only ensures that the loop ends.
  constexpr int kMostSweeps = 60;

  Real total_shift = 0.0;  // what has been subtracted from the rows that are left
  for (int m = n - 1; m >= 2; --m) {
    for (int sweep = 0; sweep < kMostSweeps && any(squares[m - 1] > kNegligibleSquare); ++sweep) {
      const Real shift = wilkinson_shift(diagonal, squares, m);
      total_shift += shift;
      rational_qr_sweep(diagonal, squares, n, m, shift);
    }
    diagonal[m] += total_shift;
  }
  if (n > 1) {
    // The last two have a closed form, and add up to the trace.
    const Real larger = larger_of_two(diagonal[0], diagonal[1], squares[0]);
    diagonal[0] = diagonal[0] + diagonal[1] - larger + total_shift;
    diagonal[1] = larger + total_shift;
  }
  sort_each_lane(diagonal, n);
}

}  // namespace conftube::CONFTUBE_ISA
