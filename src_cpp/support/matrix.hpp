// Dense linear algebra on Eigen. The decompositions are compiled once, in matrix.cpp.
#pragma once

#include <Eigen/Core>

#include "support/table.hpp"

namespace conftube {

using Matrix = Eigen::MatrixXd;
using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Vector = Eigen::VectorXd;
using Index = Eigen::Index;
using MatrixView = Eigen::Ref<const Matrix, 0, Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>>;

Table to_table(const Matrix& rows);
void append_row(Table& table, const Vector& row);

// a b. Compiled once, like the decompositions.
Matrix product(const Matrix& a, const Matrix& b);

// The square upper factor R of a = QR, with a diagonal that is not negative.
Matrix upper_factor(Matrix a);

// The lower Cholesky factor. False if some pivot keeps less than `floor` of its diagonal entry.
bool cholesky(const Matrix& a, Matrix& lower, double floor = 0);

Matrix solve_lower(const Matrix& lower, Matrix right);
Matrix solve_upper(const Matrix& upper, Matrix right);

struct Solved {
  Matrix solution;
  double log_determinant;  // of the absolute value
};
Solved solve_square(const Matrix& a, const Matrix& right);

struct Spectrum {
  Vector values;   // ascending
  Matrix vectors;  // columns
};
Spectrum symmetric_spectrum(const Matrix& a, bool with_vectors = true);

Vector singular_values(const Matrix& a);  // descending

// An orthonormal basis that grows by Gram-Schmidt, in the order in which vectors arrive, so that
// it moves continuously with them and a seed gives the same draws after a change of units.
class Span {
 public:
  explicit Span(Index ambient) : columns_(ambient, 0) {}

  Vector residual(Vector v) const;
  // Adds v unless what is new in it is rounding noise on a vector of length `scale`.
  bool extend(const Vector& v, double scale);
  bool extend(const Vector& v) { return extend(v, v.norm()); }
  void extend_by_rows(const Matrix& rows);
  void truncate(Index size) { columns_.conservativeResize(Eigen::NoChange, size); }

  Index size() const { return columns_.cols(); }
  const Matrix& columns() const { return columns_; }

 private:
  Matrix columns_;
};

}  // namespace conftube
