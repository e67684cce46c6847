// Symmetric tridiagonal matrices, held as a diagonal and the squares of the off-diagonal.
#pragma once

#include "spectral/dense.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// Householder reduction; destroys a. Its entries must be at most of order one. work holds n.
inline void tridiagonalize(Real* a, int n, Real* diagonal, Real* squares, Real* work) {
  for (int m = n - 1; m >= 2; --m) {
    Real* v = a + m * n;
    diagonal[m] = v[m];
    squares[m - 1] = dot(v, v, m);
    const Real length = with_sign_of(sqrt(squares[m - 1]), v[m - 1]);
    const Real half_norm = squares[m - 1] + v[m - 1] * length;
    const Real beta = select(half_norm > 1e-120, 1.0 / half_norm, 0.0);
    v[m - 1] += length;
    for (int i = 0; i < m; ++i)
      work[i] = beta * (dot(a + i * n, v, i) + dot(v + i, a + i * n + i, m - i, n));
    const Real shift = 0.5 * beta * dot(work, v, m);
    for (int i = 0; i < m; ++i) {
      const Real vi = v[i], wi = work[i] - shift * vi;
      work[i] = wi;
      for (int j = 0; j <= i; ++j) a[i * n + j] = a[i * n + j] - vi * work[j] - wi * v[j];
    }
  }
  diagonal[0] = a[0];
  if (n > 1) diagonal[1] = a[n + 1], squares[0] = a[n] * a[n];
}

LANE_INLINE Real larger_of_two(const Real& a, const Real& b, const Real& square) {
  const Real half_gap = 0.5 * (a - b);
  return 0.5 * (a + b) + sqrt(half_gap * half_gap + square);
}

// The largest eigenvalue of a positive semidefinite matrix, by Laguerre's iteration on the
// characteristic polynomial. From above it falls to the root monotonically, and cubically.
// Rescales its arguments.
inline Real top_eigenvalue(Real* diagonal, Real* squares, int n) {
  if (n == 1) return diagonal[0];
  if (n == 2) return larger_of_two(diagonal[0], diagonal[1], squares[0]);
  Real bound = 1e-150, before = 0.0;  // Gershgorin's
  for (int i = 0; i < n; ++i) {
    const Real after = i + 1 < n ? sqrt(squares[i]) : Real(0.0);
    bound = max(bound, diagonal[i] + before + after);
    before = after;
  }
  const Real shrink = 1.0 / bound;
  for (int i = 0; i < n; ++i) diagonal[i] *= shrink;
  for (int i = 0; i + 1 < n; ++i) squares[i] *= shrink * shrink;

  Real x = 1.0;
  Mask moving = ~Mask(0);
  for (int step = 0; step < 60 && any(moving); ++step) {
    Real value, slope, bend;  // the polynomial, its derivative, and half its second derivative
    EACH_PART {
      const NativeReal at = x.part[i], zero{};
      NativeReal p0 = zero + 1, p1 = at - diagonal[0].part[i], d0 = zero, d1 = p0, s0 = zero,
                 s1 = zero;
      for (int j = 1; j < n; ++j) {
        const NativeReal gap = at - diagonal[j].part[i], e = squares[j - 1].part[i];
        const NativeReal p2 = gap * p1 - e * p0, d2 = gap * d1 + (p1 - e * d0),
                         s2 = gap * s1 + (d1 - e * s0);
        p0 = p1, p1 = p2, d0 = d1, d1 = d2, s0 = s1, s1 = s2;
        if (j % 32 == 0) {  // against underflow
          const NativeReal grow = 1 / max(d1, zero + 1e-200);
          p0 *= grow, p1 *= grow, d0 *= grow, d1 *= grow, s0 *= grow, s1 *= grow;
        }
      }
      value.part[i] = p1, slope.part[i] = d1, bend.part[i] = s1;
    }
    const Real spread = (n - 1.0) * ((n - 1.0) * slope * slope - (2.0 * n) * value * bend);
    const Real fall = static_cast<double>(n) * value / (slope + sqrt(max(spread, 0.0)));
    moving &= (value > 0.0) & (slope > 0.0);
    x = select(moving, x - fall, x);
    // The error left is about fall^3 (bend / slope)^2.
    moving &= fall * fall * fall * bend * bend > 1e-15 * slope * slope;
  }
  return x * bound;
}

LANE_INLINE NativeReal not_zero(NativeReal x) {
  return x + (NativeReal)(((NativeBits)x & (1ULL << 63)) | (890ULL << 52));  // 2^-133, signed
}

// Overwrites the diagonal with all eigenvalues, ascending: the rational QR iteration of Reinsch
// (1973) with Wilkinson's shift. The norm must be of order one. A lane that has converged rides
// along with the others, which does it no harm.
inline void all_eigenvalues(Real* diagonal, Real* squares, int n) {
  Real shifted = 0.0;
  for (int m = n - 1; m >= 2; --m) {
    for (int sweep = 0; sweep < 60 && any(squares[m - 1] > 1e-31); ++sweep) {
      const Real half_gap = 0.5 * (diagonal[m - 1] - diagonal[m]);
      const Real reach = sqrt(half_gap * half_gap + squares[m - 1]);
      const Real shift = diagonal[m] + half_gap - with_sign_of(reach, half_gap);
      shifted += shift;
      Real pivot;
      EACH_PART pivot.part[i] = not_zero(diagonal[0].part[i] - shift.part[i]);
      Real gamma = pivot, sine = 0.0;
      for (int j = 0; j < m; ++j) {
        Real& before = j > 0 ? squares[j - 1] : squares[n - 1];  // which is spare
        EACH_PART {  // a register at a time, since all of them at once would spill
          const NativeReal g = pivot.part[i], h = gamma.part[i], e = squares[j].part[i] + 1e-60;
          const NativeReal next = diagonal[j + 1].part[i] - shift.part[i];
          const NativeReal p = g * h, r = p + e, inverse = 1 / r;
          before.part[i] = sine.part[i] * r;
          sine.part[i] = e * inverse;
          diagonal[j].part[i] = h + sine.part[i] * (h + next);
          pivot.part[i] = not_zero(next - e / g);
          gamma.part[i] = pivot.part[i] * p * inverse;
        }
      }
      squares[m - 1] = sine * pivot * gamma;
      diagonal[m] = gamma;
    }
    diagonal[m] += shifted;
  }
  if (n > 1) {
    const Real larger = larger_of_two(diagonal[0], diagonal[1], squares[0]);
    diagonal[0] = diagonal[0] + diagonal[1] - larger + shifted;
    diagonal[1] = larger + shifted;
  }
  for (int i = 1; i < n; ++i) {
    Real sinking = diagonal[i];
    for (int j = i; j > 0; --j) {
      diagonal[j] = max(diagonal[j - 1], sinking);
      sinking = min(diagonal[j - 1], sinking);
    }
    diagonal[0] = sinking;
  }
}

}  // namespace conftube::CONFTUBE_ISA
