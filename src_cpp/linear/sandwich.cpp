// sandwich.hpp defines A, s and the scores. The usual formulas for CR2 and CR3 take a power of a
// matrix with a row for each of the cluster's rows. The same scores come from a power of the k by k
// matrix I - A, so time and memory are linear in the rows, however large a cluster is.
#include "linear/sandwich.hpp"

#include <algorithm>
#include <numeric>

#include "critical/wild_model.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

// A leverage above this counts as 1. The margin covers the rounding errors in Q and in the
// eigenvalues, which would otherwise be magnified by 1 / (1 - leverage).
constexpr double kFullLeverage = 1 - 1e-9;

// For a leverage h below this, ((1 - h)^-power - 1) / h is replaced by its limit, to avoid 0 / 0.
constexpr double kTinyLeverage = 1e-12;

// A leverage below this is a rounded zero, and would only add work to each bootstrap draw.
constexpr double kZeroLeverage = 1e-14;

// A cluster costs a few allocations and a small decomposition, so a few of them hide the cost of
// handing out a range. A short range shares out well when the clusters differ in size.
constexpr Count kClustersPerRange = 16;

// Polling reads the clock, which is not worth doing for each of many tiny clusters.
constexpr Count kClustersPerPoll = 4096;

// What the scores need of one cluster.
struct ClusterSummary {
  Matrix factor;     // F, with A = F'F; its rows are orthogonal
  Vector leverages;  // the squared lengths of those rows, which are eigenvalues of A
  Matrix sums;       // s, with a column for each response

  // (I - A)^-power times these columns. That matrix is I + F' diag(gains) F, where the gain for a
  // leverage h is ((1 - h)^-power - 1) / h.
  Matrix inflated(const Matrix& columns, double power) const {
    const Vector gains = leverages.unaryExpr([&](double h) {
      return h > kTinyLeverage ? std::expm1(-power * std::log1p(-h)) / h : power;
    });
    const Matrix along_rows = gains.asDiagonal() * factor.lazyProduct(columns);
    return columns + factor.transpose().lazyProduct(along_rows);
  }
};

// The rows of a fit, grouped by cluster.
class Clusters {
 public:
  // Sorts the rows by counting, which keeps their order within a cluster.
  explicit Clusters(const ClusteredFit& fit) : fit_(fit), rows_(fit.basis.rows()) {
    const Count n = fit.basis.rows();
    require(n > 0 && fit.residuals.rows() == n, "The residuals do not match the design.");
    const auto cluster_of = [&](Count row) { return fit.codes ? fit.codes[row] : row; };
    Count cluster_count = 0;
    for (Count row = 0; row < n; ++row) {
      const Count cluster = cluster_of(row);
      require(cluster >= 0 && cluster < n, "A cluster's number must be from 0 to rows - 1.");
      cluster_count = std::max(cluster_count, cluster + 1);
    }

    starts_.assign(cluster_count + 1, 0);
    for (Count row = 0; row < n; ++row) ++starts_[cluster_of(row) + 1];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());

    std::vector<Count> next_free = starts_;
    for (Count row = 0; row < n; ++row) {
      Count& position = next_free[cluster_of(row)];
      rows_[position] = row;
      ++position;
    }
  }

  Count count() const { return starts_.size() - 1; }

  // Space for the leverages of all the clusters, with only `starts` filled in.
  Leverages empty_leverages() const {
    const Index k = fit_.basis.cols();
    std::vector<Count> axis_starts{0};
    for (Count cluster = 0; cluster < count(); ++cluster) {
      const Count rows = starts_[cluster + 1] - starts_[cluster];
      axis_starts.push_back(axis_starts.back() + std::min<Count>(rows, k));
    }
    const Count axes = axis_starts.back();
    return {RowMatrix(axes, k), Vector(axes), std::move(axis_starts)};
  }

  ClusterSummary summarize(Count cluster) const {
    const Index n = starts_[cluster + 1] - starts_[cluster];
    const Index k = fit_.basis.cols();
    Matrix q(n, k);
    Matrix residuals(n, fit_.residuals.cols());
    for (Index i = 0; i < n; ++i) {
      const Count row = rows_[starts_[cluster] + i];
      q.row(i) = fit_.basis.row(row);
      residuals.row(i) = fit_.residuals.row(row);
    }

    ClusterSummary summary;
    summary.sums = q.transpose().lazyProduct(residuals);
    if (n <= 1) {
      summary.leverages = q.rowwise().squaredNorm();
      summary.factor = std::move(q);
      return summary;
    }
    // q q' and q'q have the same nonzero eigenvalues, so the smaller of the two is decomposed.
    const Matrix q_transposed = q.transpose();
    if (n < k) {
      const Spectrum spectrum = symmetric_spectrum(product(q, q_transposed));
      summary.leverages = spectrum.values.cwiseMax(0);
      summary.factor = product(spectrum.vectors.transpose(), q);
    } else {
      const Spectrum spectrum = symmetric_spectrum(product(q_transposed, q));
      summary.leverages = spectrum.values.cwiseMax(0);
      summary.factor = summary.leverages.cwiseSqrt().asDiagonal() * spectrum.vectors.transpose();
    }
    return summary;
  }

 private:
  const ClusteredFit& fit_;
  std::vector<Count> rows_;    // the rows of the first cluster, then those of the next, and so on
  std::vector<Count> starts_;  // where each cluster starts in rows_, and then the end of the last
};

// The scores when each row is a cluster. For a row q with leverage h = |q|^2, the score is simply
// q e (1 - h)^-power, so nothing need be gathered or decomposed.
Scores row_scores(const ClusteredFit& fit) {
  const Index k = fit.basis.cols();
  const Eigen::ArrayXd leverages = fit.basis.rowwise().squaredNorm();
  Index highest_row = 0;
  const double highest_leverage = leverages.maxCoeff(&highest_row);
  if (highest_leverage > kFullLeverage) return {.values = {}, .lone = highest_row};

  const Eigen::ArrayXd gains = (1 - leverages).pow(-fit.power);
  Scores scores{Matrix(leverages.size(), k * fit.residuals.cols())};
  for (Index j = 0; j < fit.residuals.cols(); ++j) {
    scores.values.middleCols(j * k, k) =
        fit.basis.array().colwise() * (gains * fit.residuals.col(j).array());
  }
  return scores;
}

}  // namespace

Scores cluster_scores(const ClusteredFit& fit, Run& run, Leverages* leverages) {
  if (!fit.codes) return row_scores(fit);
  const Clusters clusters(fit);
  Scores scores{Matrix(clusters.count(), fit.basis.cols() * fit.residuals.cols())};
  if (leverages) *leverages = clusters.empty_leverages();
  // Threads cannot safely write to neighbouring bits of a vector<bool>.
  std::vector<char> has_full_leverage(clusters.count());
  run.parallel_for(clusters.count(), kClustersPerRange, [&](Count first, Count last, int) {
    for (Count cluster = first; cluster < last; ++cluster) {
      const ClusterSummary summary = clusters.summarize(cluster);
      has_full_leverage[cluster] = (summary.leverages.array() > kFullLeverage).any();
      const Matrix score = summary.inflated(summary.sums, fit.power);
      scores.values.row(cluster) = Eigen::Map<const Eigen::RowVectorXd>(score.data(), score.size());
      if (leverages) {
        const Count start = leverages->starts[cluster];
        leverages->axes.middleRows(start, summary.factor.rows()) = summary.factor;
        leverages->values.segment(start, summary.factor.rows()) = summary.leverages;
      }
    }
  });
  const auto first_lone = std::find(has_full_leverage.begin(), has_full_leverage.end(), 1);
  if (first_lone != has_full_leverage.end()) scores.lone = first_lone - has_full_leverage.begin();
  return scores;
}

// In a draw, a cluster's sum s is v shift - A error. Its score is that times scale (I - A)^-power,
// which gives the two terms of the formula in sandwich.hpp.
WildModel wild_model(const ClusteredFit& fit, double scale, Run& run) {
  const Clusters clusters(fit);
  WildModel model;
  model.starts.push_back(0);
  for (Count cluster = 0; cluster < clusters.count(); ++cluster) {
    const ClusterSummary summary = clusters.summarize(cluster);
    const Matrix shift = summary.inflated(summary.sums, 1);
    append_row(model.shifts, shift.col(0));
    append_row(model.scores, scale * summary.inflated(shift, fit.power).col(0));
    for (Index i = 0; i < summary.leverages.size(); ++i) {
      const double leverage = summary.leverages(i);
      if (leverage > kZeroLeverage) {
        const double weight = std::sqrt(scale * std::pow(1 - leverage, -fit.power));
        append_row(model.factors, weight * summary.factor.row(i).transpose());
      }
    }
    model.starts.push_back(model.factors.rows());
    if (cluster % kClustersPerPoll == 0) run.poll();
  }
  return model;
}

}  // namespace conftube
