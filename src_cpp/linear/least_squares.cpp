#include "linear/least_squares.hpp"

#include <Eigen/Householder>
#include <algorithm>

#include "distributions/sizes.hpp"

namespace conftube {
namespace {

// A column is new only if it keeps this share of the terms that cancel in it. That is some hundred
// roundings, or data written to 15 digits; Filip's tenth power keeps far more.
constexpr double kNoise = 5e-14;

Matrix stacked(const Matrix& top, const Matrix& bottom) {
  Matrix both(top.rows() + bottom.rows(), top.cols());
  both << top, bottom;
  return both;
}

// The upper factor of [X Y], with each column multiplied by its entry of `scale`, a power of two.
Matrix triangle_of(const MatrixView& x, const MatrixView& y, const double* weights, Vector& scale,
                   Run& run) {
  const Index n = x.rows(), k = x.cols(), width = k + y.cols();
  const auto column = [&](Index j) { return j < k ? x.col(j) : y.col(j - k); };
  // Beside an intercept, columns are taken about a typical value, so that a large offset costs no
  // digits in the reflections.
  const bool intercept = k > 0 && x(0, 0) != 0 && (x.col(0).array() == x(0, 0)).all();
  Vector shift = Vector::Zero(width);
  scale.resize(width);
  run.each(width, n > 20000 ? 1 : width, [&](Count first, Count last, int) {
    for (Index j = first; j < last; ++j) {
      require(column(j).allFinite(), j < k ? "X" : "Y",
              " holds a NaN or an infinite value in column ", j < k ? j : j - k, ".");
      int exponent = 0;
      std::frexp(column(j).cwiseAbs().maxCoeff(), &exponent);
      scale(j) = std::ldexp(1.0, -std::max(exponent, -1000));
      if (intercept && j > 0) shift(j) = (scale(j) * column(j)).mean();
    }
  });

  // The pieces depend on the sizes alone, so the result does not depend on the threads.
  const Index block = std::max<Index>(512, 3 * width);
  const Index piece = block * std::max<Index>(8, n / (32 * block));
  std::vector<Matrix> triangles((n + piece - 1) / piece);
  run.each(n, piece, [&](Count first, Count last, int thread) {
    Matrix triangle(0, width);
    for (Index row = first; row < last; row += block) {
      const Index rows = std::min<Index>(block, last - row);
      Matrix work(triangle.rows() + rows, width);
      work.topRows(triangle.rows()) = triangle;
      for (Index j = 0; j < width; ++j)
        work.col(j).tail(rows) = scale(j) * column(j).segment(row, rows).array() - shift(j);
      if (weights)
        work.bottomRows(rows).array().colwise() *=
            Eigen::Map<const Eigen::ArrayXd>(weights + row, rows).sqrt();
      triangle = upper_factor(std::move(work));
      if (thread == 0) run.poll(static_cast<double>(row) / n);
    }
    triangles[first / piece] = triangle;
  });
  Matrix triangle = triangles[0];
  for (std::size_t i = 1; i < triangles.size(); ++i)
    triangle = upper_factor(stacked(triangle, triangles[i]));
  if (intercept) triangle.row(0) += triangle(0, 0) / (x(0, 0) * scale(0)) * shift.transpose();
  return triangle;
}

// Brings to triangular form those columns that are new, in order, and returns them. `after_x` gets
// the matrix as it stands once the first k columns are done.
std::vector<Index> select_columns(Matrix work, Index k, Matrix& after_x) {
  const Index width = work.cols();
  const Vector lengths = work.colwise().norm();
  std::vector<Index> kept;
  Vector parts(width), scratch(width);
  for (Index j = 0; j < width; ++j) {
    if (j == k) after_x = work;
    const Index rank = static_cast<Index>(kept.size()), below = width - rank;
    double cancelled = lengths(j);
    parts.head(rank) = work.col(j).head(rank);
    for (Index i = rank - 1; i >= 0; --i) {
      const double part = parts(i) / work(i, kept[i]);
      parts.head(i) -= part * work.col(kept[i]).head(i);
      cancelled += std::abs(part) * lengths(kept[i]);
    }
    auto rest = work.col(j).tail(below);
    if (!(rest.norm() > kNoise * cancelled)) {
      rest.setZero();
      continue;
    }
    kept.push_back(j);
    if (rest.tail(below - 1).isZero(0) && rest(0) > 0) continue;
    double tau, head;
    rest.makeHouseholderInPlace(tau, head);
    work.bottomRightCorner(below, width - j - 1)
        .applyHouseholderOnTheLeft(rest.tail(below - 1), tau, scratch.data());
    rest.setZero();
    rest(0) = head;
    if (head < 0) work.row(rank) *= -1;
  }
  return kept;
}

}  // namespace

LeastSquares least_squares(const MatrixView& x, const MatrixView& y, const double* weights,
                           Run& run) {
  const Index n = x.rows(), k = x.cols(), p = y.cols();
  require(n >= 1 && y.rows() == n, "X and Y must have the same, positive number of rows.");
  require(k <= kMostColumns, "The design has ", k, " columns, past the limit of ", kMostColumns,
          ".");
  require_responses(p);
  for (Index i = 0; weights && i < n; ++i)
    require(weights[i] > 0 && std::isfinite(weights[i]), "The weight of row ", i,
            " must be positive and finite; got ", weights[i], ".");

  Vector scale;
  Matrix reduced;
  const std::vector<Index> fresh =
      select_columns(triangle_of(x, y, weights, scale, run), k, reduced);
  LeastSquares fit;
  fit.kept.assign(fresh.begin(), std::lower_bound(fresh.begin(), fresh.end(), k));
  for (Index j = 0; j < p; ++j)
    if (!std::binary_search(fresh.begin(), fresh.end(), k + j)) fit.dependent.push_back(j);

  const Index rank = static_cast<Index>(fit.kept.size());
  const Vector unscale = scale.cwiseInverse();
  fit.factor = reduced.topLeftCorner(rank, k) * unscale.head(k).asDiagonal();
  fit.effects = reduced.topRightCorner(rank, p) * unscale.tail(p).asDiagonal();
  fit.error_factor =
      upper_factor(reduced.bottomRightCorner(k + p - rank, p)) * unscale.tail(p).asDiagonal();
  Matrix upper(rank, rank);
  for (Index i = 0; i < rank; ++i) upper.col(i) = fit.factor.col(fit.kept[i]);
  fit.coefficients = solve_upper(upper, fit.effects);
  return fit;
}

}  // namespace conftube
