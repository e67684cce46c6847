#include "robust/rmvn.hpp"

#include <algorithm>
#include <optional>

#include "distributions/special.hpp"
#include "robust/median.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

constexpr Count kBlock = 4096;

double chi_square_quantile(double df, double level) { return df * f_isf(1 - level, df, HUGE_VAL); }

struct Estimate : RobustEstimate {
  double count = 0, log_determinant = 0;

  void rescale(double quantile, Run& run) {
    const double factor =
        median(squared_distances, run) / chi_square_quantile(center.size(), quantile);
    scatter *= factor, squared_distances /= factor;
  }
};

// The mean and covariance of the rows whose score is at most the limit; none if they lie on a
// plane. Sums go block by block, so that they do not depend on the threads.
std::optional<Estimate> classical(const Matrix& z, const Vector& scores, double limit, Run& run) {
  const Index n = z.rows();
  const int d = static_cast<int>(z.cols());
  const Count block = std::max<Count>(kBlock, 64 * d);
  Estimate estimate;
  estimate.center = Vector::Zero(d);
  // The data are centred at their median, so a second pass is needed only for a set far from that.
  for (int pass = 0; pass < 2; ++pass) {
    std::vector<RowMatrix> parts((n + block - 1) / block, RowMatrix::Zero(d + 1, d + 1));
    run.each(n, block, [&](Count first, Count last, int) {
      kernels().moments(z.data(), n, d, estimate.center.data(), scores.data(), limit, first, last,
                        parts[first / block].data());
    });
    for (std::size_t i = 1; i < parts.size(); ++i) parts[0] += parts[i];
    const Matrix sums = parts[0].selfadjointView<Eigen::Lower>();
    const double count = estimate.count = sums(d, d);
    if (count <= d) return std::nullopt;
    const Vector shift = sums.col(d).head(d) / count;
    estimate.center += shift;
    estimate.scatter =
        (sums.topLeftCorner(d, d) - count * (shift * shift.transpose()).eval()) / (count - 1);
    if ((shift.array().square() < 16 * estimate.scatter.diagonal().array()).all()) break;
  }

  Matrix lower;
  const bool varies =
      (estimate.scatter.diagonal().array() > 1e-24 * estimate.center.array().square()).all();
  if (!varies || !cholesky(estimate.scatter, lower, 1e-12)) return std::nullopt;
  estimate.log_determinant = lower.diagonal().array().log().sum();
  const Table whitener = to_table(solve_lower(lower, Matrix::Identity(d, d)));
  estimate.squared_distances.resize(n), estimate.kept.resize(n);
  run.each(n, block, [&](Count first, Count last, int) {
    kernels().distances(z.data(), n, estimate.center.data(), whitener, first, last,
                        estimate.squared_distances.data());
    std::transform(scores.data() + first, scores.data() + last, estimate.kept.data() + first,
                   [limit](double score) { return score <= limit; });
  });
  return estimate;
}

std::optional<Estimate> concentrate(std::optional<Estimate> estimate, const Matrix& z, Run& run) {
  for (int step = 0; step < 5 && estimate; ++step) {
    const Vector distances = std::move(estimate->squared_distances);
    estimate = classical(z, distances, median(distances, run), run);
  }
  return estimate;
}

Estimate require_spread(std::optional<Estimate> estimate) {
  require(estimate.has_value(),
          "About half of the rows, or more, are tied or lie on one plane, so the robust scatter is "
          "singular. Leave out the columns that take few values, such as indicators.");
  return std::move(*estimate);
}

}  // namespace

RobustEstimate robust_covariance(const MatrixView& rows, RobustMethod method, Run& run) {
  const Index n = rows.rows(), d = rows.cols();
  require(d >= 1 && n >= 2 * (d + 1), "A robust estimate of ", d, " columns needs at least ",
          2 * (d + 1), " rows; got ", n, ".");
  Matrix z(n, d);
  Vector middle(d), spread(n);
  run.each(n, kBlock, [&](Count first, Count last, int) {
    z.middleRows(first, last - first) = rows.middleRows(first, last - first);
    require(z.middleRows(first, last - first).allFinite(),
            "The data hold a NaN or an infinite value.");
  });
  run.each(d, n > kBlock ? 1 : d, [&](Count first, Count last, int) {
    Run own(1);
    for (Index j = first; j < last; ++j) z.col(j).array() -= middle(j) = median(z.col(j), own);
  });
  run.each(n, kBlock, [&](Count first, Count last, int) {
    spread.segment(first, last - first) = z.middleRows(first, last - first).rowwise().norm();
  });
  const double radius = median(spread, run);

  // The two attractors share nothing, so with two threads each takes one, medians and all.
  std::optional<Estimate> attractors[2];
  const bool apart = run.threads() == 2 && n > kBlock;
  Run serial(1);
  (apart ? run : serial).each(2, 1, [&](Count which, Count, int thread) {
    Run own(1, [&](double) { thread == 0 ? run.poll() : void(); });
    Run& inner = apart ? own : run;
    attractors[which] =
        concentrate(classical(z, spread, which ? radius : HUGE_VAL, inner), z, inner);
  });
  // A gross outlier can make the start from all rows singular to rounding; the ball still serves.
  auto& [dgk, ball] = attractors;
  Estimate estimate = require_spread(std::move(ball));
  if (dgk && dgk->center.norm() <= radius && dgk->log_determinant < estimate.log_determinant)
    estimate = std::move(*dgk);
  estimate.rescale(0.5, run);

  for (int step = 0; step < 2 && method != RobustMethod::kFch; ++step) {
    estimate = require_spread(
        classical(z, estimate.squared_distances, chi_square_quantile(d, 0.975), run));
    estimate.rescale(
        method == RobustMethod::kRfch ? 0.5 : std::min(0.4875 * n / estimate.count, 0.995), run);
  }
  estimate.center += middle;
  return estimate;
}

}  // namespace conftube
