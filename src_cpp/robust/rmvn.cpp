#include "robust/rmvn.hpp"

#include <algorithm>
#include <optional>

#include "distributions/special.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

constexpr Count kBlock = 1024;

double median(Vector values) {
  double *begin = values.data(), *middle = begin + values.size() / 2;
  std::nth_element(begin, middle, begin + values.size());
  return values.size() % 2 ? *middle : (*middle + *std::max_element(begin, middle)) / 2;
}

double chi_square_quantile(double df, double level) { return df * f_isf(1 - level, df, HUGE_VAL); }

struct Estimate : RobustEstimate {
  Index count = 0;
  double log_determinant = 0;

  void rescale(double quantile) {
    const double factor = median(squared_distances) / chi_square_quantile(center.size(), quantile);
    scatter *= factor, squared_distances /= factor;
  }
};

// The mean and covariance of the rows whose score is at most the limit; none if they lie on a
// plane. Sums go block by block, so that they do not depend on the threads.
std::optional<Estimate> classical(const Matrix& z, const Vector& scores, double limit, Run& run) {
  const Index n = z.rows(), d = z.cols(), blocks = (n + kBlock - 1) / kBlock;
  const Vector weights = (scores.array() <= limit).cast<double>();
  Estimate estimate;
  estimate.kept.assign(weights.data(), weights.data() + n);
  estimate.count = static_cast<Index>(weights.sum());
  if (estimate.count <= d) return std::nullopt;
  estimate.center = z.transpose() * weights / estimate.count;

  std::vector<Matrix> parts(blocks);
  run.each(n, kBlock, [&](Count first, Count last, int) {
    Matrix chosen(last - first + 1, d);
    Index count = 0;
    for (Index j = 0; j < d; ++j) {
      count = 0;
      for (Index i = first; i < last; ++i)
        chosen(count, j) = z(i, j) - estimate.center(j), count += estimate.kept[i];
    }
    parts[first / kBlock] = chosen.topRows(count).transpose() * chosen.topRows(count);
  });
  estimate.scatter = Matrix::Zero(d, d);
  for (const Matrix& part : parts) estimate.scatter += part / (estimate.count - 1);

  Matrix lower;
  const bool varies =
      (estimate.scatter.diagonal().array() > 1e-24 * estimate.center.array().square()).all();
  if (!varies || !cholesky(estimate.scatter, lower, 1e-12)) return std::nullopt;
  estimate.log_determinant = lower.diagonal().array().log().sum();
  estimate.squared_distances.resize(n);
  // Column by column, so that tied rows go through the same steps and stay tied.
  run.each(n, kBlock, [&](Count first, Count last, int) {
    Matrix white = z.middleRows(first, last - first).rowwise() - estimate.center.transpose();
    auto squares = estimate.squared_distances.segment(first, last - first);
    squares.setZero();
    for (Index j = 0; j < d; ++j) {
      for (Index i = 0; i < j; ++i) white.col(j) -= lower(j, i) * white.col(i);
      white.col(j) *= 1 / lower(j, j);
      squares += white.col(j).cwiseAbs2();
    }
  });
  return estimate;
}

std::optional<Estimate> concentrate(std::optional<Estimate> estimate, const Matrix& z, Run& run) {
  for (int step = 0; step < 5 && estimate; ++step) {
    const Vector distances = estimate->squared_distances;
    estimate = classical(z, distances, median(distances), run);
  }
  return estimate;
}

Estimate require_spread(const std::optional<Estimate>& estimate) {
  require(estimate.has_value(),
          "About half of the rows, or more, are tied or lie on one plane, so the robust scatter is "
          "singular. Leave out the columns that take few values, such as indicators.");
  return *estimate;
}

}  // namespace

RobustEstimate robust_covariance(const Matrix& rows, RobustMethod method, Run& run) {
  const Index n = rows.rows(), d = rows.cols();
  require(d >= 1 && n >= 2 * (d + 1), "A robust estimate of ", d, " columns needs at least ",
          2 * (d + 1), " rows; got ", n, ".");
  require(rows.allFinite(), "The data hold a NaN or an infinite value.");
  Vector middle(d);
  run.each(d, n > kBlock ? 1 : d, [&](Count first, Count last, int) {
    for (Index j = first; j < last; ++j) middle(j) = median(rows.col(j));
  });
  const Matrix z = rows.rowwise() - middle.transpose();
  const Vector spread = z.rowwise().norm();
  const double radius = median(spread);

  // A gross outlier can make the start from all rows singular to rounding; the ball still serves.
  const auto dgk = concentrate(classical(z, spread, HUGE_VAL, run), z, run);
  Estimate estimate = require_spread(concentrate(classical(z, spread, radius, run), z, run));
  if (dgk && dgk->center.norm() <= radius && dgk->log_determinant < estimate.log_determinant)
    estimate = *dgk;
  estimate.rescale(0.5);

  for (int step = 0; step < 2 && method != RobustMethod::kFch; ++step) {
    estimate = require_spread(
        classical(z, estimate.squared_distances, chi_square_quantile(d, 0.975), run));
    estimate.rescale(method == RobustMethod::kRfch ? 0.5
                                                   : std::min(0.4875 * n / estimate.count, 0.995));
  }
  estimate.center += middle;
  return estimate;
}

}  // namespace conftube
