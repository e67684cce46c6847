#include "study/refits.hpp"

#include <atomic>

#include "linear/least_squares.hpp"
#include "robust/rmvn.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

constexpr int kMostAttempts = 1000;

void resample(const RefitModel& model, Key key, Matrix& x, Matrix& y) {
  const Index n = model.x.rows();
  const bool parametric = model.kind == Resampling::kParametric;
  Matrix random(n, parametric ? model.y.cols() : 1);
  kernels().variates(parametric ? Variate::kNormal : Variate::kUniform, 1, key, 0, random.size(),
                     random.data());
  x = model.x, y = model.y;
  if (parametric) {
    y += random * model.noise;
    return;
  }
  for (Index i = 0; i < n; ++i) {
    const Index source = std::min(static_cast<Index>(random(i) * n), n - 1);
    if (model.kind == Resampling::kResidual)
      y.row(i) += model.noise.row(source);
    else
      x.row(i) = model.x.row(source), y.row(i) = model.y.row(source);
  }
}

// False if the resample has no robust estimate.
bool keep_rmvn_set(const RefitModel& model, Matrix& x, Matrix& y, Run& run) {
  Matrix z(x.rows(), model.screened.size() + y.cols());
  for (std::size_t j = 0; j < model.screened.size(); ++j) z.col(j) = x.col(model.screened[j]);
  z.rightCols(y.cols()) = y;
  std::vector<char> kept;
  try {
    kept = robust_covariance(z, RobustMethod::kRmvn, run).kept;
  } catch (const InputError&) {
    return false;
  }
  Index count = 0;
  for (Index i = 0; i < x.rows(); ++i)
    if (kept[i]) x.row(count) = x.row(i), y.row(count++) = y.row(i);
  x.conservativeResize(count, Eigen::NoChange), y.conservativeResize(count, Eigen::NoChange);
  return true;
}

}  // namespace

Count bootstrap_refits(const RefitModel& model, std::uint64_t seed, Count draws,
                       double* coefficients, double* covariances, Run& run) {
  const Index k = model.x.cols(), p = model.y.cols();
  std::atomic<Count> redrawn{0};
  run.each(draws, 1, [&](Count draw, Count, int) {
    Run alone(1);
    Matrix x, y;
    for (std::uint64_t attempt = 0; attempt < kMostAttempts; ++attempt, ++redrawn) {
      resample(model, {seed, kResample | attempt << 8 | static_cast<std::uint64_t>(draw) << 24}, x,
               y);
      if (model.robust && !keep_rmvn_set(model, x, y, alone)) continue;
      const LeastSquares fit = least_squares(x, y, nullptr, alone);
      if (static_cast<Index>(fit.kept.size()) < k) continue;
      Eigen::Map<RowMatrix>(coefficients + draw * k * p, k, p) = fit.coefficients;
      Eigen::Map<Matrix>(covariances + draw * p * p, p, p) =
          fit.error_factor.transpose() * fit.error_factor / (x.rows() - k);
      return;
    }
    throw InputError(
        sentence(kMostAttempts,
                 " resamples in a row could not be fitted: they lose a rare factor "
                 "level or hold too few distinct rows. Use kind=\"residual\", or merge "
                 "the rare levels."));
  });
  return redrawn;
}

}  // namespace conftube
