// Draws of the roots of |Q - l D| = 0, with Q Wishart_p(m) and D Wishart_p(n).
#pragma once

#include "random/wishart.lanes.hpp"
#include "spectral/symmetric.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// A matrix Y, k by min(k, p), such that Y Y' has the law of Z D^-1 Z' with Z standard normal,
// k by p. When p > k the two sizes trade places, and D keeps n - p + k degrees of freedom.
class RatioFactor {
 public:
  RatioFactor(int k, int p, double n)
      : k_(k),
        p_(p),
        columns_(k < p ? k : p),
        df_(n - p + columns_),
        y_(k * columns_),
        work_(columns_ * columns_) {}

  int columns() const { return columns_; }
  const Real* y() const { return y_; }

  // Draws Y, and returns |Z|^2 / trace(D), which is independent of Y divided by its square root.
  // Without `with_error`, D is the identity and counts as having trace one.
  Real draw(Stream& stream, bool with_error = true) {
    Real size;
    if (p_ > k_) {
      fill(y_, k_ * k_, 0.0);
      size = bartlett(stream, k_, p_, y_);
      // A triangular Z has the right Z Z'. That is enough, as D's law is the same in every basis.
    } else {
      stream.normals(y_, k_ * p_);
      size = dot<Real>(y_, y_, k_ * p_);
    }
    return with_error ? size / divide_by_wishart(stream, df_, y_, k_, columns_, work_) : size;
  }

 private:
  int k_, p_, columns_;
  double df_;
  Buffer<Real> y_, work_;
};

// The bidiagonal model of the Jacobi ensemble (Edelman and Sutton 2008): 2s - 1 beta variates give
// a tridiagonal matrix with the eigenvalues l / (1 + l).
inline void roots_by_jacobi_model(int p, int m, double n, Key key, Count first, Count last,
                                  double* out) {
  const int s = p < m ? p : m;
  const double a = p < m ? m - p : p - m, b = n - p;
  Buffer<Real> diagonal(s), squares(s);
  for (Count draw = first; draw < last; draw += kLanes) {
    Stream stream(key, draw);
    const auto beta = [&stream](double df1, double df2) {
      const Real x = gamma(stream, df1 / 2);
      return x / (x + gamma(stream, df2 / 2));
    };
    Real above = 0.0, kept = 1.0;
    for (int i = 0, k = s; i < s; ++i, --k) {
      const Real cosine = beta(a + k, b + k), on = cosine * kept;
      diagonal[i] = on + above;
      if (k == 1) break;
      const Real passed = beta(k - 1, a + b + k);
      above = (1.0 - cosine) * passed;
      kept = 1.0 - passed;
      squares[i] = on * above;
    }
    const Real t = top_eigenvalue(diagonal, squares, s), root = t / (1.0 - t);
    scatter(&root, 1, out + draw, 1, lanes_used(draw, last));
  }
}

inline void largest_roots(int p, int m, double n, Key key, Count first, Count last, double* out) {
  // With n near p, l / (1 + l) can round to one, and only the Bartlett factors keep l's digits.
  if (n - p >= 2) return roots_by_jacobi_model(p, m, n, key, first, last, out);
  const int s = p < m ? p : m;
  RatioFactor factor(s, p + m - s, n + m - s);
  Buffer<Real> gram(s * s);
  EigenSolver solver(s);
  for (Count draw = first; draw < last; draw += kLanes) {
    Stream stream(key, draw);
    factor.draw(stream);
    const Real root = solver.top(gram, smaller_gram(factor.y(), s, s, gram));
    scatter(&root, 1, out + draw, 1, lanes_used(draw, last));
  }
}

}  // namespace conftube::CONFTUBE_ISA
