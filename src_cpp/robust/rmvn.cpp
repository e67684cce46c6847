// The estimators of Olive and Hawkins (2010), for n rows of d columns.
//
// The "classical" estimate of a set of rows is their mean and covariance. A "concentration step"
// replaces an estimate by the classical estimate of the half of the rows that are nearest to it, in
// its own Mahalanobis distance. An "attractor" is what a few such steps make of a start.
//
// 1. The DGK attractor (after Devlin, Gnanadesikan and Kettenring) starts from all the rows. The
//    median ball attractor starts from the half that are nearest to the columns' medians, in
//    Euclidean distance.
// 2. FCH is the DGK attractor if that has its centre inside the median ball and has the smaller
//    determinant. Otherwise it is the median ball attractor. Its scatter is then rescaled.
// 3. RFCH and RMVN go on to take the classical estimate of the rows that are not outliers under the
//    current estimate, and to rescale it, twice. They differ only in the rescaling.
//
// Throughout, z is the data less the columns' medians.
#include "robust/rmvn.hpp"

#include <algorithm>
#include <optional>

#include "distributions/special.hpp"
#include "robust/median.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

// These four are part of the published definition of the estimators.
constexpr int kConcentrationSteps = 5;
constexpr int kReweightingSteps = 2;
constexpr double kOutlierLevel = 0.975;      // of chi-square, beyond which a row is an outlier
constexpr double kMostRescaleLevel = 0.995;  // the cap on RMVN's level: see rescaling_level

// The rows that a thread takes at a time. Fewer rows than this are not shared out at all.
constexpr Count kBlockRows = 4096;

// Each block has d by d sums of its own. With at least this many rows for each column in a block,
// those sums take little memory beside the data.
constexpr Count kLeastBlockRowsPerColumn = 64;

// Sums of squares about a point lose digits when the mean is far from it. At a distance of four
// standard deviations, whose square this is, they have lost about one, and are taken again.
constexpr double kFarSquaredShift = 16;

// A column counts as constant if its variance is below this share of its squared mean. Its standard
// deviation is then 1e-12 of its mean, which rounding alone can produce.
constexpr double kLeastRelativeVariance = 1e-24;

// A column counts as dependent if the ones before it leave less than this share of its variance.
// The sums carry rounding errors of some multiple of 1e-16, so a smaller share is not reliable.
constexpr double kLeastUnexplainedVariance = 1e-12;

double chi_square_quantile(double df, double level) { return df * f_isf(1 - level, df, HUGE_VAL); }

struct Estimate : RobustEstimate {
  double kept_count = 0;
  double half_log_determinant = 0;  // of the scatter, before any rescaling

  // Scales the scatter so that the median of all the squared distances is the quantile of
  // chi-square at this level.
  void rescale(double level, Run& run) {
    const double factor =
        median(squared_distances, run) / chi_square_quantile(center.size(), level);
    scatter *= factor;
    squared_distances /= factor;
  }
};

// The rows whose score is at most the limit.
struct Subset {
  const Vector& scores;
  double limit;
};

Count block_rows(const Matrix& z) {
  return std::max<Count>(kBlockRows, kLeastBlockRowsPerColumn * z.cols());
}

// The cross-products of (z - origin, 1) over a subset. So the last column holds the sums, and then
// the number of rows. The blocks are added in order, so the threads cannot change a bit.
Matrix cross_products(const Matrix& z, const Subset& subset, const Vector& origin, Run& run) {
  const Index n = z.rows();
  const int d = static_cast<int>(z.cols());
  const Count block = block_rows(z);
  std::vector<RowMatrix> block_sums((n + block - 1) / block, RowMatrix::Zero(d + 1, d + 1));
  run.parallel_for(n, block, [&](Count first, Count last, int) {
    kernels().moments(z.data(), n, d, origin.data(), subset.scores.data(), subset.limit, first,
                      last, block_sums[first / block].data());
  });
  RowMatrix& total = block_sums[0];
  for (std::size_t i = 1; i < block_sums.size(); ++i) total += block_sums[i];
  return total.selfadjointView<Eigen::Lower>();
}

// An estimate with only its centre, scatter and count set. There is none for d rows or fewer.
std::optional<Estimate> mean_and_covariance(const Matrix& z, const Subset& subset, Run& run) {
  const Index d = z.cols();
  Estimate estimate;
  estimate.center = Vector::Zero(d);
  // The first pass is about the medians. Only a subset far from those needs a second, about its
  // mean.
  for (int pass = 0; pass < 2; ++pass) {
    const Matrix sums = cross_products(z, subset, estimate.center, run);
    const double count = sums(d, d);
    if (count <= d) return std::nullopt;
    const Vector shift = sums.col(d).head(d) / count;
    const Matrix shift_products = shift * shift.transpose();
    estimate.kept_count = count;
    estimate.center += shift;
    estimate.scatter = (sums.topLeftCorner(d, d) - count * shift_products) / (count - 1);
    const bool was_near =
        (shift.array().square() < kFarSquaredShift * estimate.scatter.diagonal().array()).all();
    if (was_near) break;
  }
  return estimate;
}

// The classical estimate of a subset, with the distances of all the rows from it. There is none if
// the subset lies on a plane, so that its covariance is singular.
std::optional<Estimate> classical(const Matrix& z, const Subset& subset, Run& run) {
  std::optional<Estimate> estimate = mean_and_covariance(z, subset, run);
  if (!estimate) return std::nullopt;
  const bool all_columns_vary = (estimate->scatter.diagonal().array() >
                                 kLeastRelativeVariance * estimate->center.array().square())
                                    .all();
  if (!all_columns_vary) return std::nullopt;
  Matrix lower;
  const bool full_rank = cholesky(estimate->scatter, lower, kLeastUnexplainedVariance);
  if (!full_rank) return std::nullopt;
  estimate->half_log_determinant = lower.diagonal().array().log().sum();

  const Index n = z.rows();
  const Table whitener = to_table(solve_lower(lower, Matrix::Identity(z.cols(), z.cols())));
  estimate->squared_distances.resize(n);
  estimate->kept.resize(n);
  run.parallel_for(n, block_rows(z), [&](Count first, Count last, int) {
    kernels().distances(z.data(), n, estimate->center.data(), whitener, first, last,
                        estimate->squared_distances.data());
    const double* scores = subset.scores.data();
    std::transform(scores + first, scores + last, estimate->kept.data() + first,
                   [limit = subset.limit](double score) { return score <= limit; });
  });
  return estimate;
}

// The attractor from a subset. There is none if some step meets a singular covariance.
std::optional<Estimate> attractor(const Matrix& z, const Subset& start, Run& run) {
  std::optional<Estimate> estimate = classical(z, start, run);
  for (int step = 0; step < kConcentrationSteps && estimate; ++step) {
    const Vector distances = std::move(estimate->squared_distances);
    const Subset nearest_half{distances, median(distances, run)};
    estimate = classical(z, nearest_half, run);
  }
  return estimate;
}

Estimate require_nonsingular(std::optional<Estimate> estimate) {
  require(estimate.has_value(),
          "About half of the rows, or more, are tied or lie on one plane, so the robust scatter is "
          "singular. Leave out the columns that take few values, such as indicators.");
  return std::move(*estimate);
}

// A copy of the data, stored column by column, as the kernels need it.
Matrix checked_copy(const MatrixView& rows, Run& run) {
  Matrix copy(rows.rows(), rows.cols());
  run.parallel_for(rows.rows(), kBlockRows, [&](Count first, Count last, int) {
    copy.middleRows(first, last - first) = rows.middleRows(first, last - first);
    require(copy.middleRows(first, last - first).allFinite(),
            "The data hold a NaN or an infinite value.");
  });
  return copy;
}

// Subtracts each column's median from it, and returns the medians.
Vector subtract_medians(Matrix& z, Run& run) {
  Vector medians(z.cols());
  const Count grain = z.rows() > kBlockRows ? 1 : z.cols();
  run.parallel_for(z.cols(), grain, [&](Count first, Count last, int) {
    Run this_thread(1);
    for (Index j = first; j < last; ++j) {
      medians(j) = median(z.col(j), this_thread);
      z.col(j).array() -= medians(j);
    }
  });
  return medians;
}

Vector row_lengths(const Matrix& z, Run& run) {
  Vector lengths(z.rows());
  run.parallel_for(z.rows(), kBlockRows, [&](Count first, Count last, int) {
    lengths.segment(first, last - first) = z.middleRows(first, last - first).rowwise().norm();
  });
  return lengths;
}

struct Attractors {
  std::optional<Estimate> dgk;
  std::optional<Estimate> median_ball;
};

Attractors find_attractors(const Matrix& z, const Subset& median_ball, Run& run) {
  const Subset all_rows{median_ball.scores, HUGE_VAL};
  const bool one_thread_each = run.threads() == 2 && z.rows() > kBlockRows;
  if (!one_thread_each) return {attractor(z, all_rows, run), attractor(z, median_ball, run)};

  // The attractors share nothing. So two threads do best to take one each, serial parts and all.
  Attractors attractors;
  run.parallel_for(2, 1, [&](Count which, Count, int thread) {
    Run this_thread(1, [&](double) {
      if (thread == 0) run.poll();
    });
    if (which == 0) {
      attractors.dgk = attractor(z, all_rows, this_thread);
    } else {
      attractors.median_ball = attractor(z, median_ball, this_thread);
    }
  });
  return attractors;
}

Estimate fch_estimate(const Matrix& z, Run& run) {
  const Vector lengths = row_lengths(z, run);
  const double ball_radius = median(lengths, run);
  Attractors attractors = find_attractors(z, {lengths, ball_radius}, run);

  // A gross outlier can make the start from all the rows singular to rounding, so DGK may be
  // absent.
  Estimate estimate = require_nonsingular(std::move(attractors.median_ball));
  std::optional<Estimate>& dgk = attractors.dgk;
  const bool dgk_is_better = dgk && dgk->center.norm() <= ball_radius &&
                             dgk->half_log_determinant < estimate.half_log_determinant;
  if (dgk_is_better) estimate = std::move(*dgk);
  estimate.rescale(0.5, run);
  return estimate;
}

// The level of chi-square to which the median distance should correspond after reweighting. Without
// outliers it is 1/2. RMVN allows for them: the kept rows are 97.5% of the normal ones, so the
// median of all n rows is the quantile of the normal ones at (n / 2) / (kept / 0.975).
double rescaling_level(RobustMethod method, Index n, double kept_count) {
  if (method == RobustMethod::kRfch) return 0.5;
  return std::min(0.5 * kOutlierLevel * n / kept_count, kMostRescaleLevel);
}

}  // namespace

RobustEstimate robust_covariance(const MatrixView& rows, RobustMethod method, Run& run) {
  const Index n = rows.rows();
  const Index d = rows.cols();
  // Half of the rows must be enough for a covariance of full rank.
  const Index least_rows = 2 * (d + 1);
  require(d >= 1 && n >= least_rows, "A robust estimate of ", d, " columns needs at least ",
          least_rows, " rows; got ", n, ".");
  Matrix z = checked_copy(rows, run);
  const Vector medians = subtract_medians(z, run);

  Estimate estimate = fch_estimate(z, run);
  if (method != RobustMethod::kFch) {
    const double outlier_limit = chi_square_quantile(d, kOutlierLevel);
    for (int step = 0; step < kReweightingSteps; ++step) {
      const Subset not_outliers{estimate.squared_distances, outlier_limit};
      estimate = require_nonsingular(classical(z, not_outliers, run));
      estimate.rescale(rescaling_level(method, n, estimate.kept_count), run);
    }
  }
  estimate.center += medians;
  return estimate;
}

}  // namespace conftube
