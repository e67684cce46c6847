// root_controls.hpp describes the method.
#include "critical/root_controls.hpp"

#include <algorithm>

#include "critical/exact.hpp"
#include "distributions/largest_root.hpp"

namespace conftube {

RootControls::RootControls(const RatioDraws& setting, double critical_value, const Offset& offset)
    : critical_value_(critical_value) {
  // The shifts are the mean offset, and this many standard deviations to either side. Three points
  // so placed have about the offsets' own variance (sqrt(3 / 2) would match it). Closer ones would
  // be nearly collinear, and farther ones would describe few of the draws.
  constexpr double kShiftSpacing = 1.2;
  // Adding this to the standard deviation keeps the controls apart even if all offsets agree.
  constexpr double kExtraDeviation = 0.02;

  const double deviation = offset.deviation + kExtraDeviation;
  const double df = finite_error_df(setting.df);
  const LargestRoot root(setting.responses, setting.rows, df);
  for (int j = 0; j < kControls; ++j) {
    shifts_(j) = offset.mean + kShiftSpacing * (j - 1) * deviation;
    // Control j estimates P(df * root * exp(shift) > c^2).
    true_means_(j) = root.sf(critical_value * critical_value * std::exp(-shifts_(j)) / df);
  }
}

RootControls::Sums RootControls::sums_of(const DrawTail& draw_tail, const double* of_base,
                                         const double* of_root, Count count) const {
  Sums sums = Sums::Zero();
  for (Count i = 0; i < count; ++i) {
    Eigen::Matrix<double, kControls + 2, 1> values;
    for (int j = 0; j < kControls; ++j) values(j) = draw_tail(of_root[i] + shifts_(j));
    values(kBaseTail) = draw_tail(of_base[i]);
    values(kOne) = 1;
    sums += values.lazyProduct(values.transpose());
  }
  return sums;
}

// Let L be the Cholesky factor of the covariance of the controls and the base's tail, in that
// order. Its leading block whitens the controls. Its last row holds the coefficients of the base's
// tail on the whitened controls, and then the standard deviation of the residuals.
RootControls::Adjustment RootControls::adjustment(Count draws) const {
  // The controls are highly correlated. This ridge keeps rounding from making L singular.
  constexpr double kRidge = 1e-7;
  // The controls' misses give a chi-square statistic on 3 degrees of freedom, which should pass
  // this once in 10^10 runs. If it does, too few draws reach the tail to trust the regression.
  constexpr double kLargestChiSquare = 50;
  // The regression was made at the pilot's critical value, and explains less at any other. So it is
  // never credited with leaving less than this fraction of the variance.
  constexpr double kLeastVarianceFactor = 0.02;

  constexpr int kVariables = kControls + 1;
  const Eigen::Matrix<double, kVariables, 1> means = sums_.col(kOne).head<kVariables>() / draws;
  Matrix covariance =
      sums_.topLeftCorner<kVariables, kVariables>() / draws - means * means.transpose();
  covariance.diagonal() *= 1 + kRidge;
  Matrix lower;
  if (!cholesky(covariance, lower)) return {};

  const Matrix whitened_misses =
      solve_lower(lower.topLeftCorner(kControls, kControls), means.head<kControls>() - true_means_);
  if (whitened_misses.squaredNorm() * draws > kLargestChiSquare) return {};

  const double predicted_error = lower.row(kBaseTail).head(kControls).dot(whitened_misses.col(0));
  const double residual_deviation = lower(kBaseTail, kBaseTail);
  const double unexplained =
      residual_deviation * residual_deviation / covariance(kBaseTail, kBaseTail);
  return {.tail_factor = 1 - predicted_error / means(kBaseTail),
          .variance_factor = std::max(unexplained, kLeastVarianceFactor)};
}

}  // namespace conftube
