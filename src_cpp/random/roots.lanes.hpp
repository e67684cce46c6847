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
// a tridiagonal matrix with the eigenvalues l / (1 + l). With degrees of freedom in place of shapes
// they are c_k ~ Beta(a + k, b + k) and d_k ~ Beta(k, a + b + k + 1). In the order c_1, d_1, c_2,
// ..., the two gamma variates of the kth add up to just the one that d_k needs as its second, and a
// sum is independent of its ratio. So 3s - 1 gamma variates do the work of 4s - 2.
inline void roots_by_jacobi_model(int p, int m, double n, Key key, Count first, Count last,
                                  double* out) {
  const int s = p < m ? p : m;
  const double a = p < m ? m - p : p - m, b = n - p;
  constexpr int kMost = Stream::kMostBlocks;
  Buffer<Real> diagonals(kMost * s), all_squares(kMost * s), all_sums(kMost * 2 * s);
  for (Count draw = first; draw < last; draw += kBatch) {
    Stream stream(key, draw, Stream::blocks_for(draw, last));
    Real x[kMost], rest[kMost], y[kMost], passed[kMost];  // the last is d_(k-1)
    for (int k = 1; k <= s; ++k) {
      gammas(stream, (a + k) / 2, x), gammas(stream, (b + k) / 2, rest);
      if (k < s) gammas(stream, k / 2.0, y);
      for (int j = 0; j < stream.blocks(); ++j) {
        Real *diagonal = diagonals + j * s, *squares = all_squares + j * s;
        Real* sums = all_sums + j * 2 * s;
        sums[2 * k - 2] = x[j] + rest[j];
        diagonal[k - 1] = x[j] / sums[2 * k - 2];
        if (k > 1) {
          squares[k - 2] = (1.0 - diagonal[k - 1]) * passed[j];
          diagonal[k - 2] += squares[k - 2];
        }
        if (k < s) {
          sums[2 * k - 1] = y[j] + sums[k - 1];
          passed[j] = y[j] / sums[2 * k - 1];
          diagonal[k - 1] *= 1.0 - passed[j];
        }
        if (k > 1) squares[k - 2] *= diagonal[k - 1];
      }
    }
    for (int j = 0; j < stream.blocks(); ++j) {
      const Real t = top_eigenvalue(diagonals + j * s, all_squares + j * s, s);
      x[j] = t / (1.0 - t);
    }
    write_batch(x, draw, last, out + draw);
  }
}

// With two roots t = l / (1 + l), the Jacobian of their products cancels the density's |t1 - t2|:
// sqrt(t1 t2), sqrt((1 - t1)(1 - t2)) and what they leave of one are Dirichlet(|p - m| + 1,
// n - p + 1, 1). Its gamma variates give the sum and the difference of sqrt(l1) and sqrt(l2).
inline void larger_of_two_roots(int p, int m, double n, Key key, Count first, Count last,
                                double* out) {
  for (Count draw = first; draw < last; draw += kBatch) {
    Stream stream(key, draw, Stream::blocks_for(draw, last));
    Real drawn[3][Stream::kMostBlocks];
    gammas(stream, (p < m ? m - p : p - m) + 1, drawn[0]);
    gammas(stream, n - p + 1, drawn[1]);
    gammas(stream, 1, drawn[2]);
    for (int b = 0; b < stream.blocks(); ++b) {
      const Real x = 2.0 * drawn[0][b], y = 2.0 * drawn[1][b], rest = drawn[2][b];
      const Real size = (sqrt((x + rest) * (y + rest)) + sqrt(rest * (x + y + rest))) / y;
      drawn[0][b] = size * size;
    }
    write_batch(drawn[0], draw, last, out + draw);
  }
}

inline void largest_roots(int p, int m, double n, Key key, Count first, Count last, double* out) {
  const int s = p < m ? p : m;
  if (s == 2) return larger_of_two_roots(p, m, n, key, first, last, out);
  // With n near p, l / (1 + l) can round to one, and only the Bartlett factors keep l's digits.
  if (n - p >= 2) return roots_by_jacobi_model(p, m, n, key, first, last, out);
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
