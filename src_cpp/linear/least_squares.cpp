// Least squares by the Householder QR decomposition of [X Y]. Its upper triangular factor R, called
// the triangle here, has the same cross-products as the data, so it holds the whole fit:
//
//       | factor   effects      |
//   R = |                       |
//       |   0      error_factor |
//
// There are two stages.
// 1. The triangle is built a block of rows at a time: the triangle of [R; more rows] is that of all
//    the rows so far. So the data are never copied whole, and threads can take different rows.
// 2. The small triangle is decomposed again, one column at a time, to find the columns that depend
//    on those before them. There is no pivoting, so of several dependent columns it is always the
//    last that is dropped, as in R's lm.
#include "linear/least_squares.hpp"

#include <Eigen/Householder>
#include <algorithm>

#include "distributions/sizes.hpp"

namespace conftube {
namespace {

// A column is independent only if its residual keeps this share of the terms that cancel in it.
// That is some hundred roundings, or data written to 15 digits. The tenth power in NIST's Filip
// data, a well-known ill-conditioned design of full rank, keeps far more.
constexpr double kNoiseShare = 5e-14;

// With fewer rows than this, a scan of the columns is too brief to be worth sharing among threads.
constexpr Index kRowsForParallelScan = 20000;

// A column is scaled up by at most 2^1000, since the factor for a subnormal one would overflow.
constexpr int kLeastExponent = -1000;

// A block has at least this many rows, which is few enough to stay in the cache for a narrow
// design. It also has three times as many rows as columns, so that the triangle which is decomposed
// again with each block is a small part of the work.
constexpr Index kLeastBlockRows = 512;
constexpr Index kBlockRowsPerColumn = 3;

// A chunk is the run of blocks that one thread takes. The chunks' triangles are merged by a single
// thread, so there should be only enough of them to share out: about 32, of at least 8 blocks.
constexpr Index kLeastBlocksPerChunk = 8;
constexpr Index kWantedChunks = 32;

// The columns of [X Y] as they are decomposed: each is multiplied by a scale, less a shift.
//
// The scale is a power of two, so it is exact. It brings the largest entry near 1, so that no
// square overflows or underflows. If the first column is an intercept, the shift of each other
// column is its mean, so that a large offset costs no digits in the reflections.
class ScaledColumns {
 public:
  ScaledColumns(const MatrixView& x, const MatrixView& y, const double* weights, Run& run)
      : x_(x),
        y_(y),
        weights_(weights),
        has_intercept_(x.cols() > 0 && x(0, 0) != 0 && (x.col(0).array() == x(0, 0)).all()),
        scales_(width()),
        shifts_(Vector::Zero(width())) {
    const Count grain = rows() > kRowsForParallelScan ? 1 : width();
    run.parallel_for(width(), grain, [&](Count first, Count last, int) {
      for (Index j = first; j < last; ++j) scan_column(j);
    });
  }

  Index rows() const { return x_.rows(); }
  Index width() const { return x_.cols() + y_.cols(); }
  const Vector& scales() const { return scales_; }

  // The triangle, with `count` scaled, shifted and weighted rows below it, from row `first` on.
  Matrix append_rows(const Matrix& triangle, Index first, Index count) const {
    Matrix stack(triangle.rows() + count, width());
    stack.topRows(triangle.rows()) = triangle;
    for (Index j = 0; j < width(); ++j) {
      stack.col(j).tail(count) = scales_(j) * column(j).segment(first, count).array() - shifts_(j);
    }
    if (weights_) {
      stack.bottomRows(count).array().colwise() *=
          Eigen::Map<const Eigen::ArrayXd>(weights_ + first, count).sqrt();
    }
    return stack;
  }

  // Adds the shifts back. Each is a multiple of the intercept's column, which in the triangle has
  // only its first entry, so only the first row changes.
  void undo_shifts(Matrix& triangle) const {
    if (!has_intercept_) return;
    const double scaled_intercept = x_(0, 0) * scales_(0);
    triangle.row(0) += triangle(0, 0) / scaled_intercept * shifts_.transpose();
  }

 private:
  MatrixView::ConstColXpr column(Index j) const {
    return j < x_.cols() ? x_.col(j) : y_.col(j - x_.cols());
  }

  // Checks column j, and sets its scale and shift.
  void scan_column(Index j) {
    const bool in_x = j < x_.cols();
    require(column(j).allFinite(), in_x ? "X" : "Y", " holds a NaN or an infinite value in column ",
            in_x ? j : j - x_.cols(), ".");
    int exponent = 0;
    std::frexp(column(j).cwiseAbs().maxCoeff(), &exponent);
    scales_(j) = std::ldexp(1.0, -std::max(exponent, kLeastExponent));
    if (has_intercept_ && j > 0) shifts_(j) = (scales_(j) * column(j)).mean();
  }

  const MatrixView& x_;
  const MatrixView& y_;
  const double* weights_;  // may be null
  bool has_intercept_;     // the first column of X is a constant other than 0
  Vector scales_;
  Vector shifts_;
};

Matrix stacked(const Matrix& top, const Matrix& bottom) {
  Matrix both(top.rows() + bottom.rows(), top.cols());
  both.topRows(top.rows()) = top;
  both.bottomRows(bottom.rows()) = bottom;
  return both;
}

// Stage 1: the triangle of the scaled columns. The chunks depend on the sizes alone and are merged
// in order, so the number of threads cannot change a bit of it.
Matrix triangle_of(const ScaledColumns& data, Run& run) {
  const Index n = data.rows();
  const Index block_rows = std::max(kLeastBlockRows, kBlockRowsPerColumn * data.width());
  const Index blocks_per_chunk = std::max(kLeastBlocksPerChunk, n / (kWantedChunks * block_rows));
  const Index chunk_rows = block_rows * blocks_per_chunk;

  std::vector<Matrix> chunk_triangles((n + chunk_rows - 1) / chunk_rows);
  run.parallel_for(n, chunk_rows, [&](Count first, Count last, int thread) {
    Matrix triangle(0, data.width());
    for (Index row = first; row < last; row += block_rows) {
      const Index count = std::min<Index>(block_rows, last - row);
      triangle = upper_factor(data.append_rows(triangle, row, count));
      if (thread == 0) run.poll(static_cast<double>(row) / n);
    }
    chunk_triangles[first / chunk_rows] = triangle;
  });

  Matrix triangle = chunk_triangles[0];
  for (std::size_t i = 1; i < chunk_triangles.size(); ++i) {
    triangle = upper_factor(stacked(triangle, chunk_triangles[i]));
  }
  data.undo_shifts(triangle);
  return triangle;
}

// Stage 2: takes the columns of the triangle in order, and keeps those that are independent of the
// ones kept before. The kept columns, side by side, are always upper triangular.
class ColumnSelection {
 public:
  explicit ColumnSelection(Matrix triangle)
      : matrix_(std::move(triangle)),
        lengths_(matrix_.colwise().norm()),
        unexplained_(matrix_.cols()),
        workspace_(matrix_.cols()) {}

  const Matrix& matrix() const { return matrix_; }
  const std::vector<Index>& kept() const { return kept_; }

  // Decides on column j, which must be the next in order. Returns whether it is kept.
  bool consider(Index j) {
    const double noise = kNoiseShare * cancelling_size(j);
    // The entries below the kept columns' rows are what those columns cannot explain.
    auto residual = matrix_.col(j).tail(matrix_.rows() - rank());
    const bool independent = residual.norm() > noise;
    if (independent) {
      reflect(j);
      kept_.push_back(j);
    } else {
      residual.setZero();
    }
    return independent;
  }

 private:
  Index rank() const { return static_cast<Index>(kept_.size()); }

  // The residual of column j is that column less a multiple of each kept one. This is the sum of
  // the lengths of all those terms, to which the residual's rounding error is proportional. The
  // multiples come from back substitution.
  double cancelling_size(Index j) {
    double size = lengths_(j);
    unexplained_.head(rank()) = matrix_.col(j).head(rank());
    for (Index i = rank() - 1; i >= 0; --i) {
      const double multiple = unexplained_(i) / matrix_(i, kept_[i]);
      unexplained_.head(i) -= multiple * matrix_.col(kept_[i]).head(i);
      size += std::abs(multiple) * lengths_(kept_[i]);
    }
    return size;
  }

  // Reflects the rows below the kept columns' rows, so that column j has a single, positive entry
  // in them. Until a column has been dropped, that is so already.
  void reflect(Index j) {
    const Index rows_left = matrix_.rows() - rank();
    auto residual = matrix_.col(j).tail(rows_left);
    if (residual.tail(rows_left - 1).isZero(0) && residual(0) > 0) return;
    // Eigen leaves the reflection's vector in the residual, after its first entry.
    double tau = 0;
    double diagonal = 0;
    residual.makeHouseholderInPlace(tau, diagonal);
    matrix_.bottomRightCorner(rows_left, matrix_.cols() - j - 1)
        .applyHouseholderOnTheLeft(residual.tail(rows_left - 1), tau, workspace_.data());
    residual.setZero();
    residual(0) = diagonal;
    if (diagonal < 0) matrix_.row(rank()) *= -1;
  }

  Matrix matrix_;   // the square triangle, as reflected so far
  Vector lengths_;  // of its columns, which reflections do not change
  std::vector<Index> kept_;
  Vector unexplained_;  // working memory for cancelling_size
  Vector workspace_;    // working memory for reflect
};

void check_arguments(const MatrixView& x, const MatrixView& y, const double* weights) {
  const Index n = x.rows();
  require(n >= 1 && y.rows() == n, "X and Y must have the same, positive number of rows.");
  require(x.cols() <= kMostColumns, "The design has ", x.cols(), " columns, past the limit of ",
          kMostColumns, ".");
  require_responses(y.cols());
  if (!weights) return;
  for (Index i = 0; i < n; ++i) {
    require(weights[i] > 0 && std::isfinite(weights[i]), "The weight of row ", i,
            " must be positive and finite; got ", weights[i], ".");
  }
}

}  // namespace

LeastSquares least_squares(const MatrixView& x, const MatrixView& y, const double* weights,
                           Run& run) {
  check_arguments(x, y, weights);
  const Index k = x.cols();
  const Index p = y.cols();
  const ScaledColumns data(x, y, weights, run);
  ColumnSelection selection(triangle_of(data, run));

  LeastSquares fit;
  for (Index j = 0; j < k; ++j) selection.consider(j);
  fit.kept = selection.kept();
  const Index rank = static_cast<Index>(fit.kept.size());
  // The fit is read from the matrix as it stands here. The responses go through the selection only
  // to learn which are dependent, and their residuals must not be set to zero.
  const Matrix reduced = selection.matrix();
  for (Index j = 0; j < p; ++j) {
    const bool independent = selection.consider(k + j);
    if (!independent) fit.dependent.push_back(j);
  }

  const Vector unscale = data.scales().cwiseInverse();
  fit.factor = reduced.topLeftCorner(rank, k) * unscale.head(k).asDiagonal();
  fit.effects = reduced.topRightCorner(rank, p) * unscale.tail(p).asDiagonal();
  fit.error_factor =
      upper_factor(reduced.bottomRightCorner(k + p - rank, p)) * unscale.tail(p).asDiagonal();
  Matrix kept_factor(rank, rank);
  for (Index i = 0; i < rank; ++i) kept_factor.col(i) = fit.factor.col(fit.kept[i]);
  fit.coefficients = solve_upper(kept_factor, fit.effects);
  return fit;
}

}  // namespace conftube
