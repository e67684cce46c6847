// The method behind LargestRoot, and the small functions that its files share.
//
// The problem. The equation |Q - l D| = 0 has s = min(p, m) positive roots l. The joint density of
// the t = l / (1 + l), which lie in [0, 1], is proportional to
//
//   product of w(t_i)  times  product of |t_i - t_j|,    w(t) = t^a (1 - t)^b,
//
// with a = (|p - m| - 1) / 2 and b = (n - p - 1) / 2. The probability that the largest t is at most
// x is the integral of this over a cube in s dimensions.
//
// The identity. De Bruijn (1955) reduces such an integral to the square root of a determinant. Let
// F_0', ..., F_(s-1)' be any basis of the functions w(t) times a polynomial of degree below s, and
// let F_i be their integrals from 0. Then
//
//   cdf(x)^2 = det A(x) / det A(1),    A_ij(x) = integral over [0, x] of F_i F_j' - F_i' F_j.
//
// A is skew-symmetric. Such a matrix of odd order is singular, so for odd s it gets a "border": one
// more column that holds the F_i(x), and the matching row. Differentiating gives the density:
//
//   d log cdf / dx = trace(A^-1 dA/dx) / 2,    dA_ij/dx = F_i F_j' - F_i' F_j.
//
// The bases. With powers of t as the polynomials (Chiani 2016), A is so ill conditioned that every
// digit is lost by s = 20. So each tail has a basis of orthogonal polynomials that suits it, in
// largest_root_upper.cpp and largest_root_lower.cpp.
//
// The variable. The code integrates over v = -log(1 - t) = log(1 + l), which runs from 0 to
// infinity. That removes the singularity of w at t = 1, and keeps the digits of a tiny 1 - t, which
// is exp(-v). Note that dt/dv = exp(-v), and that dv/dl = exp(-v) as well.
#pragma once

#include <cmath>

#include "support/matrix.hpp"

namespace conftube::de_bruijn {

// t = 1 - exp(-v).
inline double t_of(double v) { return -std::expm1(-v); }

// log t = log(1 - exp(-v)).
inline double log_t_of(double v) {
  // This is about log 2, where t is 1/2. Each form is accurate on its own side of that.
  constexpr double kHalfway = 0.7;
  return v < kHalfway ? std::log(t_of(v)) : std::log1p(-std::exp(-v));
}

// log(1 - p), from log p.
inline double log_complement(double log_p) { return log_t_of(-log_p); }

// The skew-symmetric matrix u v' - v u'.
inline Matrix wedge(const Vector& u, const Vector& v) {
  return u * v.transpose() - v * u.transpose();
}

// The order of A: s, rounded up to an even number.
inline Index matrix_order(int s) { return s % 2 == 0 ? s : s + 1; }

// The vector e with which the border of A is -wedge(e, F). It is the last unit vector for odd s,
// and zero for even s. With it, dA/dx is wedge(F - e, F') in both cases.
inline Vector border_vector(int s) {
  Vector border = Vector::Zero(matrix_order(s));
  if (s % 2 == 1) border(s) = 1;
  return border;
}

// The logarithm of the density of the root l, from log cdf and the matrix A^-1 dA/dv.
inline double log_density(double log_cdf, const Matrix& relative_derivative, double v) {
  return log_cdf + std::log(relative_derivative.trace() / 2) - v;
}

}  // namespace conftube::de_bruijn
