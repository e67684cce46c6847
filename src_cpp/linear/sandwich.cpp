#include "linear/sandwich.hpp"

#include <algorithm>
#include <numeric>

#include "critical/wild_model.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

constexpr double kLone = 1 - 1e-9;

class Clusters {
 public:
  explicit Clusters(const ClusteredFit& fit) : fit_(fit), rows_(fit.basis.rows()) {
    const Count n = fit.basis.rows();
    require(n > 0 && fit.residuals.rows() == n, "The residuals do not match the design.");
    const auto code = [&](Count i) { return fit.codes ? fit.codes[i] : i; };
    Count count = 0;
    for (Count i = 0; i < n; ++i) {
      require(code(i) >= 0 && code(i) < n, "A cluster's number must be from 0 to rows - 1.");
      count = std::max(count, code(i) + 1);
    }
    starts_.assign(count + 1, 0);
    for (Count i = 0; i < n; ++i) ++starts_[code(i) + 1];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    std::vector<Count> next = starts_;
    for (Count i = 0; i < n; ++i) rows_[next[code(i)]++] = i;
  }

  Count count() const { return starts_.size() - 1; }
  Count size(Count g) const { return starts_[g + 1] - starts_[g]; }

  // A = F'F, where the rows of F are orthogonal with squared lengths `values`; and s.
  struct Part {
    Matrix factor, sums;
    Vector values;

    // (I - A)^-power times these columns.
    Matrix inflated(const Matrix& columns, double power) const {
      const Vector gains = values.unaryExpr(
          [&](double h) { return h > 1e-12 ? std::expm1(-power * std::log1p(-h)) / h : power; });
      return columns + factor.transpose().lazyProduct(
                           (gains.asDiagonal() * factor.lazyProduct(columns)).eval());
    }
  };

  Part part(Count g) const {
    const Index n = size(g), k = fit_.basis.cols();
    Matrix q(n, k), e(n, fit_.residuals.cols());
    for (Index i = 0; i < n; ++i)
      q.row(i) = fit_.basis.row(rows_[starts_[g] + i]),
      e.row(i) = fit_.residuals.row(rows_[starts_[g] + i]);
    const Matrix sums = q.transpose().lazyProduct(e), turned = q.transpose();
    if (n <= 1) return {q, sums, q.rowwise().squaredNorm()};
    const Spectrum found = symmetric_spectrum(n < k ? product(q, turned) : product(turned, q));
    const Vector values = found.values.cwiseMax(0);
    if (n < k) return {product(found.vectors.transpose(), q), sums, values};
    return {values.cwiseSqrt().asDiagonal() * found.vectors.transpose(), sums, values};
  }

 private:
  const ClusteredFit& fit_;
  std::vector<Count> rows_, starts_;
};

// Each row is a cluster, so nothing need be gathered or decomposed.
Scores row_scores(const ClusteredFit& fit) {
  const Index k = fit.basis.cols();
  const Eigen::ArrayXd leverage = fit.basis.rowwise().squaredNorm();
  Scores found{Matrix(leverage.size(), k * fit.residuals.cols())};
  if (Index row; leverage.maxCoeff(&row) > kLone) return {{}, row};
  const Eigen::ArrayXd gains = (1 - leverage).pow(-fit.power);
  for (Index j = 0; j < fit.residuals.cols(); ++j)
    found.values.middleCols(j * k, k) =
        fit.basis.array().colwise() * (gains * fit.residuals.col(j).array());
  return found;
}

}  // namespace

Scores cluster_scores(const ClusteredFit& fit, Run& run) {
  if (!fit.codes) return row_scores(fit);
  const Clusters clusters(fit);
  Scores found{Matrix(clusters.count(), fit.basis.cols() * fit.residuals.cols())};
  std::vector<char> lone(clusters.count());
  run.each(clusters.count(), 16, [&](Count first, Count last, int) {
    for (Count g = first; g < last; ++g) {
      const Clusters::Part part = clusters.part(g);
      lone[g] = (part.values.array() > kLone).any();
      const Matrix own = part.inflated(part.sums, fit.power);
      found.values.row(g) = Eigen::Map<const Eigen::RowVectorXd>(own.data(), own.size());
    }
  });
  if (const auto at = std::find(lone.begin(), lone.end(), 1); at != lone.end())
    found.lone = at - lone.begin();
  return found;
}

WildModel wild_model(const ClusteredFit& fit, double scale, Run& run) {
  const Clusters clusters(fit);
  WildModel model{{}, {}, {}, {0}};
  for (Count g = 0; g < clusters.count(); ++g) {
    const Clusters::Part part = clusters.part(g);
    const Matrix shift = part.inflated(part.sums, 1);
    append_row(model.shifts, shift.col(0));
    append_row(model.scores, scale * part.inflated(shift, fit.power).col(0));
    for (Index i = 0; i < part.values.size(); ++i)
      if (part.values(i) > 1e-14)
        append_row(model.factors, std::sqrt(scale * std::pow(1 - part.values(i), -fit.power)) *
                                      part.factor.row(i).transpose());
    model.starts.push_back(model.factors.rows());
    if (g % 4096 == 0) run.poll();
  }
  return model;
}

}  // namespace conftube
