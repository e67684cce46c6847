#include "study/refits.hpp"

#include <atomic>

#include "linear/least_squares.hpp"
#include "robust/rmvn.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

// If so many resamples in a row fail, hardly any can be fitted, and those few would not represent
// the data. It must fit in the sixteen bits that resample_key gives it.
constexpr int kMostAttempts = 1000;

struct Resample {
  Matrix x;
  Matrix y;
};

// Each attempt at each draw has a family of streams of its own, so that a failed attempt changes no
// other draw. The purpose takes the lowest byte, the attempt the next two, and the draw the rest.
Key resample_key(std::uint64_t seed, std::uint64_t draw, std::uint64_t attempt) {
  constexpr int kAttemptShift = 8;
  constexpr int kDrawShift = 24;
  return {seed, kResample | (attempt << kAttemptShift) | (draw << kDrawShift)};
}

Matrix draw_variates(Variate kind, Key key, Index rows, Index columns) {
  constexpr double kUnusedShape = 1;
  Matrix variates(rows, columns);
  kernels().variates(kind, kUnusedShape, key, 0, variates.size(), variates.data());
  return variates;
}

Resample draw_resample(const RefitModel& model, Key key) {
  const Index n = model.x.rows();
  Resample resample{model.x, model.y};
  if (model.kind == Resampling::kParametric) {
    const Matrix normals = draw_variates(Variate::kNormal, key, n, model.y.cols());
    resample.y += normals * model.noise;
    return resample;
  }
  const Matrix uniforms = draw_variates(Variate::kUniform, key, n, 1);
  for (Index i = 0; i < n; ++i) {
    const Index source = std::min(static_cast<Index>(uniforms(i) * n), n - 1);
    if (model.kind == Resampling::kResidual) {
      resample.y.row(i) += model.noise.row(source);
    } else {
      resample.x.row(i) = model.x.row(source);
      resample.y.row(i) = model.y.row(source);
    }
  }
  return resample;
}

// Removes the rows that the RMVN estimator finds outlying. Returns false if the resample has no
// robust estimate, as when too many of its rows are the same.
bool keep_rmvn_set(const RefitModel& model, Resample& resample, Run& run) {
  Matrix& x = resample.x;
  Matrix& y = resample.y;
  Matrix variables(x.rows(), model.screened.size() + y.cols());
  for (std::size_t j = 0; j < model.screened.size(); ++j) {
    variables.col(j) = x.col(model.screened[j]);
  }
  variables.rightCols(y.cols()) = y;

  std::vector<char> kept;
  try {
    kept = robust_covariance(variables, RobustMethod::kRmvn, run).kept;
  } catch (const InputError&) {
    return false;
  }

  Index kept_count = 0;
  for (Index i = 0; i < x.rows(); ++i) {
    if (!kept[i]) continue;
    x.row(kept_count) = x.row(i);
    y.row(kept_count) = y.row(i);
    ++kept_count;
  }
  x.conservativeResize(kept_count, Eigen::NoChange);
  y.conservativeResize(kept_count, Eigen::NoChange);
  return true;
}

// Draws one resample, and writes its coefficients and its error covariance. Returns false, and
// writes nothing, if it cannot be fitted.
bool try_refit(const RefitModel& model, Key key, double* coefficients, double* covariance,
               Run& run) {
  const Index k = model.x.cols();
  const Index p = model.y.cols();
  Resample resample = draw_resample(model, key);
  if (model.robust) {
    const bool has_estimate = keep_rmvn_set(model, resample, run);
    if (!has_estimate) return false;
  }
  const LeastSquares fit = least_squares(resample.x, resample.y, nullptr, run);
  const bool full_rank = static_cast<Index>(fit.kept.size()) >= k;
  if (!full_rank) return false;

  Eigen::Map<RowMatrix>(coefficients, k, p) = fit.coefficients;
  Eigen::Map<Matrix>(covariance, p, p) =
      fit.error_factor.transpose() * fit.error_factor / (resample.x.rows() - k);
  return true;
}

}  // namespace

Count bootstrap_refits(const RefitModel& model, std::uint64_t seed, Count draws,
                       double* coefficients, double* covariances, Run& run) {
  const Index k = model.x.cols();
  const Index p = model.y.cols();
  std::atomic<Count> redrawn{0};
  run.parallel_for(draws, 1, [&](Count draw, Count, int) {
    Run one_thread(1);  // the draws already keep all the threads busy
    for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
      const bool fitted =
          try_refit(model, resample_key(seed, draw, attempt), coefficients + draw * k * p,
                    covariances + draw * p * p, one_thread);
      if (fitted) return;
      ++redrawn;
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
