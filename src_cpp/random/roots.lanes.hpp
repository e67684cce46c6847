// Draws of the largest root l of |Q - l D| = 0, where Q and D are independent standard Wishart
// matrices of order p, on m and n degrees of freedom. This is Roy's statistic under the null
// hypothesis. There are s = min(p, m) positive roots, and t = l / (1 + l) maps them into (0, 1).
//
// There are three routes. Two roots have a closed form. Otherwise the bidiagonal model of Edelman
// and Sutton (2008) needs only about 3 s variates. Where that would lose digits, the matrices
// themselves are drawn. RatioFactor does that, and the simulation of critical values uses it too.
#pragma once

#include "random/wishart.lanes.hpp"
#include "spectral/symmetric.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// Draws a matrix Y, k by min(k, p), such that Y Y' is distributed as Z D^-1 Z'. Here Z is a k by p
// standard normal matrix, and D is a standard Wishart matrix of order p on n degrees of freedom.
//
// When p > k, a smaller problem has the same distribution. Z is replaced by a k by k Bartlett
// factor on p degrees of freedom, which has the right Z Z'. That is enough, because D is
// distributed alike in every orthonormal basis. D then has order k and n - p + k degrees of
// freedom.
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

  // The latest draw, row-major.
  const Real* y() const { return y_; }

  // Draws Y from a stream of one block, and returns its squared radius |Z|^2 / trace(D), for the D
  // that is drawn. Y / radius is independent of the radius, which a caller can thus integrate out.
  // Without `with_error`, D is the identity and counts as having trace one.
  Real draw(Stream& stream, bool with_error = true) {
    Real sum_of_squares;
    if (p_ > k_) {
      fill(y_, k_ * k_, 0.0);
      sum_of_squares = bartlett(stream, k_, p_, y_);
    } else {
      stream.normals(y_, k_ * p_);
      sum_of_squares = dot<Real>(y_, y_, k_ * p_);
    }
    if (!with_error) return sum_of_squares;
    const Real error_trace = divide_by_wishart(stream, df_, y_, k_, columns_, work_);
    return sum_of_squares / error_trace;
  }

 private:
  int k_;
  int p_;
  int columns_;  // of Y, and the order of the D that is drawn
  double df_;    // of the D that is drawn
  Buffer<Real> y_;
  Buffer<Real> work_;  // D's Bartlett factor
};

// The bidiagonal model of the Jacobi ensemble: a tridiagonal matrix whose eigenvalues are the t.
//
// Write Beta(i, j) for x / (x + y), with x and y chi-square on i and j degrees of freedom. With
// a = |p - m| and b = n - p, take independent variates
//
//   c_k ~ Beta(a + k, b + k)        for k = 1, ..., s,
//   d_k ~ Beta(k, a + b + k + 1)    for k = 1, ..., s - 1, and d_s = 0.
//
// The matrix is B B', where B is upper bidiagonal. The squares of its entries are c_k (1 - d_k) on
// the diagonal, and (1 - c_(k+1)) d_k beside it.
//
// In the sequence c_1, d_1, c_2, d_2, ..., the kth has a denominator x + y on a + b + k + 1 degrees
// of freedom. That is just what d_k needs as its y, and a denominator is independent of its ratio.
// So denominators are used again, and 3 s - 1 gamma variates do the work of 4 s - 2.
class JacobiModel {
 public:
  JacobiModel(int p, int m, double n)
      : s_(p < m ? p : m),
        a_(p < m ? m - p : p - m),
        b_(n - p),
        diagonals_(Stream::kMostBlocks * s_),
        squares_(Stream::kMostBlocks * s_),
        denominators_(Stream::kMostBlocks * 2 * s_) {}

  // Writes the largest root l for each block of the stream.
  LANE_INLINE void draw_largest_roots(Stream& stream, Real* roots) {
    // Gamma variates are halves of chi-square variates, which makes no difference to a ratio.
    Real c_x[Stream::kMostBlocks];
    Real c_y[Stream::kMostBlocks];
    Real d_x[Stream::kMostBlocks];
    Real latest_d[Stream::kMostBlocks];
    for (int k = 1; k <= s_; ++k) {
      gammas(stream, (a_ + k) / 2, c_x);
      gammas(stream, (b_ + k) / 2, c_y);
      if (k < s_) gammas(stream, k / 2.0, d_x);
      for (int block = 0; block < stream.blocks(); ++block) {
        add_row(block, k, c_x[block], c_y[block], d_x[block], latest_d[block]);
      }
    }
    for (int block = 0; block < stream.blocks(); ++block) {
      const Real t = top_eigenvalue(diagonals_ + block * s_, squares_ + block * s_, s_);
      roots[block] = t / (1.0 - t);
    }
  }

 private:
  // Starts row k of one block's B B', counted from one, and completes the row above it. `d` holds
  // d_(k-1) on entry, and d_k on return.
  LANE_INLINE void add_row(int block, int k, const Real& c_x, const Real& c_y, const Real& d_x,
                           Real& d) {
    Real* diagonal = diagonals_ + block * s_;
    Real* squares = squares_ + block * s_;
    Real* denominators = denominators_ + block * 2 * s_;
    const int row = k - 1;

    denominators[2 * row] = c_x + c_y;
    diagonal[row] = c_x / denominators[2 * row];  // c_k
    if (k > 1) {
      squares[row - 1] = (1.0 - diagonal[row]) * d;  // the square of B's entry above this diagonal
      diagonal[row - 1] += squares[row - 1];
    }
    if (k < s_) {
      denominators[2 * row + 1] = d_x + denominators[row];
      d = d_x / denominators[2 * row + 1];
      diagonal[row] *= 1.0 - d;  // the square of B's diagonal entry
    }
    if (k > 1) squares[row - 1] *= diagonal[row];
  }

  int s_;
  double a_;
  double b_;
  // For each block in turn:
  Buffer<Real> diagonals_;     // the diagonal of B B'
  Buffer<Real> squares_;       // the squares of its off-diagonal
  Buffer<Real> denominators_;  // of c_1, d_1, c_2, d_2, ...
};

inline void largest_roots_by_jacobi_model(int p, int m, double n, Key key, Count first, Count last,
                                          double* out) {
  JacobiModel model(p, m, n);
  for (Count draw = first; draw < last; draw += kBatch) {
    Stream stream(key, draw, Stream::blocks_for(draw, last));
    Real roots[Stream::kMostBlocks];
    model.draw_largest_roots(stream, roots);
    write_batch(roots, draw, last, out + draw);
  }
}

// The closed form for s = 2. Changing variables to sqrt(t1 t2) and sqrt((1 - t1)(1 - t2)) cancels
// the factor |t1 - t2| in the roots' density. Those two, and what they leave of one, are then
// Dirichlet(|p - m| + 1, n - p + 1, 1). So with X, Y and R gamma variates of these three shapes,
//
//   sqrt(l1) + sqrt(l2) = sqrt((2 X + R)(2 Y + R)) / Y,
//   sqrt(l1) - sqrt(l2) = sqrt(R (2 X + 2 Y + R)) / Y.
inline void larger_of_two_roots(int p, int m, double n, Key key, Count first, Count last,
                                double* out) {
  const int size_gap = p < m ? m - p : p - m;
  for (Count draw = first; draw < last; draw += kBatch) {
    Stream stream(key, draw, Stream::blocks_for(draw, last));
    Real xs[Stream::kMostBlocks];
    Real ys[Stream::kMostBlocks];
    Real rs[Stream::kMostBlocks];
    Real roots[Stream::kMostBlocks];
    gammas(stream, size_gap + 1, xs);
    gammas(stream, n - p + 1, ys);
    gammas(stream, 1, rs);
    for (int b = 0; b < stream.blocks(); ++b) {
      const Real two_x = 2.0 * xs[b];
      const Real two_y = 2.0 * ys[b];
      const Real r = rs[b];
      const Real square_root =
          (sqrt((two_x + r) * (two_y + r)) + sqrt(r * (two_x + two_y + r))) / two_y;
      roots[b] = square_root * square_root;
    }
    write_batch(roots, draw, last, out + draw);
  }
}

// The largest eigenvalue of Y Y', for a RatioFactor Y. The roots' distribution depends only on s,
// |p - m| and n - p, so the sizes are exchanged for ones with the same three that make Y s by s.
inline void largest_roots_by_bartlett_factors(int p, int m, double n, Key key, Count first,
                                              Count last, double* out) {
  const int s = p < m ? p : m;
  RatioFactor factor(s, p + m - s, n + m - s);
  Buffer<Real> gram(s * s);
  EigenSolver solver(s);
  for (Count draw = first; draw < last; draw += kLanes) {
    Stream stream(key, draw);
    factor.draw(stream);
    const int order = smaller_gram(factor.y(), s, s, gram);
    const Real root = solver.top(gram, order);
    scatter(&root, 1, out + draw, 1, lanes_used(draw, last));
  }
}

// Kernels::largest_roots.
inline void largest_roots(int p, int m, double n, Key key, Count first, Count last, double* out) {
  // The Jacobi model finds t, and l = t / (1 - t) loses its digits as t nears one. The probability
  // that 1 - t is below a small h falls as h^((n - p + 1) / 2), so that is a danger only for n near
  // p. The Bartlett factors give l itself.
  constexpr double kLeastSpareDfForJacobi = 2;

  const int s = p < m ? p : m;
  if (s == 2) {
    larger_of_two_roots(p, m, n, key, first, last, out);
  } else if (n - p >= kLeastSpareDfForJacobi) {
    largest_roots_by_jacobi_model(p, m, n, key, first, last, out);
  } else {
    largest_roots_by_bartlett_factors(p, m, n, key, first, last, out);
  }
}

}  // namespace conftube::CONFTUBE_ISA
