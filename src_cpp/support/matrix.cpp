#include "support/matrix.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <Eigen/QR>
#include <Eigen/SVD>

#include "support/not_converged.hpp"

namespace conftube {
namespace {

// A residual shorter than this share of its vector's length counts as rounding noise. One operation
// errs by 1e-16, but the vectors come from longer calculations. A smaller share would add
// directions made of noise to a basis, and a larger one would drop true directions.
constexpr double kNoiseShare = 1e-11;

// One pass of Gram-Schmidt leaves a short residual far from orthogonal, and a second repairs that.
constexpr int kGramSchmidtPasses = 2;

}  // namespace

Table to_table(const Matrix& rows) {
  Table table{static_cast<int>(rows.cols()), std::vector<double>(rows.size())};
  Eigen::Map<RowMatrix>(table.cells.data(), rows.rows(), rows.cols()) = rows;
  return table;
}

void append_row(Table& table, const Vector& row) {
  table.width = static_cast<int>(row.size());
  table.cells.insert(table.cells.end(), row.data(), row.data() + row.size());
}

Matrix product(const Matrix& a, const Matrix& b) { return a * b; }

Matrix upper_factor(Matrix a) {
  Matrix upper = Matrix::Zero(a.cols(), a.cols());
  const Index rows = std::min(a.rows(), a.cols());
  if (rows == 0) return upper;
  // The constructor does the work, and leaves R in the upper triangle of `a`.
  const Eigen::HouseholderQR<Eigen::Ref<Matrix>> in_place(a);
  upper.topRows(rows) = a.topRows(rows).triangularView<Eigen::Upper>();
  for (Index i = 0; i < rows; ++i) {
    if (upper(i, i) < 0) upper.row(i) *= -1;
  }
  return upper;
}

bool cholesky(const Matrix& a, Matrix& lower, double floor) {
  const Eigen::LLT<Matrix> factor(a);
  if (factor.info() != Eigen::Success) return false;
  lower = factor.matrixL();
  return (lower.diagonal().array().square() > floor * a.diagonal().array()).all();
}

Matrix solve_lower(const Matrix& lower, Matrix right) {
  if (right.size() > 0) lower.triangularView<Eigen::Lower>().solveInPlace(right);
  return right;
}

Matrix solve_upper(const Matrix& upper, Matrix right) {
  if (right.size() > 0) upper.triangularView<Eigen::Upper>().solveInPlace(right);
  return right;
}

Solved solve_square(const Matrix& a, const Matrix& right) {
  const Eigen::PartialPivLU<Matrix> lu(a);
  const double log_determinant = lu.matrixLU().diagonal().array().abs().log().sum();
  return {lu.solve(right), log_determinant};
}

Spectrum symmetric_spectrum(const Matrix& a, bool with_vectors) {
  const int wanted = with_vectors ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly;
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(a, wanted);
  // A NaN or an infinity passes on into the eigenvalues, where the caller can name its source.
  require_converged(solver.info() == Eigen::Success || !a.allFinite(),
                    "The search for the eigenvalues of a matrix did not converge.");
  return {solver.eigenvalues(), with_vectors ? solver.eigenvectors() : Matrix()};
}

Vector singular_values(const Matrix& a) {
  // R has the same singular values, and is square, so Eigen's own QR step need not be compiled.
  const Matrix square = upper_factor(a.rows() >= a.cols() ? a : Matrix(a.transpose()));
  return Eigen::JacobiSVD<Matrix, Eigen::NoQRPreconditioner>(square).singularValues();
}

Vector Span::residual(Vector v) const {
  for (int pass = 0; pass < kGramSchmidtPasses; ++pass) {
    for (Index j = 0; j < size(); ++j) v -= columns_.col(j).dot(v) * columns_.col(j);
  }
  return v;
}

bool Span::extend(const Vector& v, double scale) {
  if (size() == columns_.rows()) return false;
  const Vector orthogonal_part = residual(v);
  const double length = orthogonal_part.norm();
  if (!(length > kNoiseShare * scale)) return false;
  columns_.conservativeResize(Eigen::NoChange, size() + 1);
  columns_.rightCols(1) = orthogonal_part / length;
  return true;
}

void Span::extend_by_rows(const Matrix& rows) {
  for (Index i = 0; i < rows.rows() && size() < columns_.rows(); ++i) {
    extend(rows.row(i).transpose());
  }
}

}  // namespace conftube
