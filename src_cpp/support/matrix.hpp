// Dense linear algebra on Eigen. Its decompositions are slow to compile, so they are compiled once,
// in matrix.cpp, and the rest of the core calls them through the functions below.
#pragma once

#include <Eigen/Core>

#include "support/table.hpp"

namespace conftube {

using Matrix = Eigen::MatrixXd;  // stored column by column
using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Vector = Eigen::VectorXd;
using Index = Eigen::Index;

// A read-only view of a matrix with any strides, so that a caller's data need not be copied.
using MatrixView = Eigen::Ref<const Matrix, 0, Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>>;

// A copy that the lane kernels can read.
Table to_table(const Matrix& rows);

// Adds a row at the end. All rows of one table must have the same length.
void append_row(Table& table, const Vector& row);

// The matrix product a b. Like the decompositions, it is here to be compiled only once.
Matrix product(const Matrix& a, const Matrix& b);

// The upper triangular factor R of a = QR, so that R'R = a'a. It is square, with rows of zeros at
// the end if `a` has fewer rows than columns, and its diagonal is not negative.
Matrix upper_factor(Matrix a);

// Writes the lower triangular L with a = LL'. Returns false unless `a` is positive definite and
// every L(j, j)^2 exceeds floor * a(j, j). For a covariance, the ratio L(j, j)^2 / a(j, j) is the
// share of variable j's variance that the variables before it leave unexplained.
bool cholesky(const Matrix& a, Matrix& lower, double floor = 0);

// The solutions X of lower X = right and of upper X = right, for triangular matrices.
Matrix solve_lower(const Matrix& lower, Matrix right);
Matrix solve_upper(const Matrix& upper, Matrix right);

struct Solved {
  Matrix solution;         // X
  double log_determinant;  // log |det a|
};

// Solves a X = right for a square matrix, by LU decomposition with partial pivoting.
Solved solve_square(const Matrix& a, const Matrix& right);

struct Spectrum {
  Vector values;   // the eigenvalues, in ascending order
  Matrix vectors;  // a unit eigenvector in each column; empty if they were not asked for
};

// The eigenvalues and eigenvectors of a symmetric matrix. Only its lower triangle is read.
Spectrum symmetric_spectrum(const Matrix& a, bool with_vectors = true);

// The min(rows, columns) singular values, in descending order.
Vector singular_values(const Matrix& a);

// An orthonormal basis that grows by Gram-Schmidt, in the order in which vectors arrive. Unlike a
// basis from pivoting or from eigenvectors, it moves continuously with those vectors, so a seed
// gives the same draws after a change of units.
class Span {
 public:
  // An empty basis, for vectors with `ambient` entries.
  explicit Span(Index ambient) : columns_(ambient, 0) {}

  // The part of v that is orthogonal to the basis.
  Vector residual(Vector v) const;

  // Adds the direction of v's residual, unless that is only rounding noise on a vector of length
  // `scale`. Returns whether the basis grew.
  bool extend(const Vector& v, double scale);
  bool extend(const Vector& v) { return extend(v, v.norm()); }

  // Extends the basis by each row in turn.
  void extend_by_rows(const Matrix& rows);

  // Keeps only the first `size` vectors of the basis.
  void truncate(Index size) { columns_.conservativeResize(Eigen::NoChange, size); }

  Index size() const { return columns_.cols(); }
  const Matrix& columns() const { return columns_; }

 private:
  Matrix columns_;  // one vector of the basis in each
};

}  // namespace conftube
