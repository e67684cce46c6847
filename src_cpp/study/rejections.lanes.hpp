// How often the four multivariate tests reject, with one draw in each lane.
//
// Each test sets a hypothesis matrix H = M'M against the residuals' cross-product S, through the
// roots l of |H - l S| = 0. M has a column for each of the p responses, and a row for each of the
// hypothesis's degrees of freedom, which are its `rank`. To "whiten" M is to replace each row m by
// L^-1 m, where S = L L'. The roots are then the eigenvalues of M M'.
//
// `rejections` draws M and S from their distributions under normal errors. `levels` gets them from
// whole data sets, whose errors need not be normal. study/model.hpp defines the other symbols.
#pragma once

#include "random/roots.lanes.hpp"
#include "study/fits.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// Computes the four statistics, and counts the draws in which they reach their thresholds.
class RejectionCounter {
 public:
  // The columns of a table of thresholds or counts. The order is that of linear/tests.hpp.
  enum Test { kPillai, kWilks, kHotelling, kRoy };
  static constexpr int kTestCount = 4;

  explicit RejectionCounter(int p) : p_(p), gram_(p * p), solver_(p) {}

  // `m` is a whitened M with `rank` rows. `thresholds` and `counts` both have `rows` rows.
  void add(const Real* m, int rank, const double* thresholds, int rows, int used, Count* counts) {
    const int order = smaller_gram(m, rank, p_, gram_);
    const Real* roots = order == 1 ? &gram_[0] : solver_.values(gram_, order);

    // Wilks' statistic is taken as minus its logarithm, so that all four reject when large.
    Real statistics[kTestCount] = {0.0, 0.0, 0.0, 0.0};
    statistics[kRoy] = roots[order - 1];
    for (int i = 0; i < order; ++i) {
      const Real root = max(roots[i], 0.0);  // rounding can make a tiny root negative
      statistics[kPillai] += root / (1.0 + root);
      statistics[kWilks] += log(1.0 + root);
      statistics[kHotelling] += root;
    }

    for (int cell = 0; cell < kTestCount * rows; ++cell) {
      const Mask rejected = statistics[cell % kTestCount] >= thresholds[cell];
      // The lowest bit of a mask's lane is one where it is true.
      for (int lane = 0; lane < used; ++lane) counts[cell] += rejected[lane] & 1;
    }
  }

 private:
  int p_;
  Buffer<Real> gram_;  // the smaller of M M' and M'M
  EigenSolver solver_;
};

// Kernels::rejections.
inline void rejections(const Table& mean, double df, const Table& thresholds, Key key, Count first,
                       Count last, Count* counts) {
  const int rank = mean.rows();
  const int p = mean.width;
  Buffer<Real> m(Count{rank} * p);
  Buffer<Real> work(p * p);
  RejectionCounter counter(p);
  for (Count draw = first; draw < last; draw += kLanes) {
    Stream stream(key, draw);
    stream.normals(m, rank * p);
    for (int i = 0; i < rank * p; ++i) m[i] += mean.cells[i];
    divide_by_wishart(stream, df, m, rank, p, work);
    counter.add(m, rank, thresholds[0], thresholds.rows(), lanes_used(draw, last), counts);
  }
}

// Simulates whole data sets, and tests each of the model's hypotheses in them.
class LevelsStudy {
 public:
  // It adds to `counts`, which has the shape of the model's thresholds.
  LevelsStudy(const LevelsModel& model, Count* counts)
      : model_(model),
        k_(model.data.columns),
        p_(model.data.responses),
        rows_per_hypothesis_(model.thresholds.rows() / hypothesis_count(model)),
        counts_(counts),
        simulator_(model.data),
        counter_(p_),
        m_(k_ * p_),
        inverse_column_(k_) {}

  // Does one block of data sets.
  void run(Stream& stream, int used) {
    simulator_.simulate(stream, true);
    if (model_.hypotheses.empty()) {
      test_with_fresh_covariates(used);
    } else {
      test_with_fixed_design(used);
    }
  }

 private:
  static int hypothesis_count(const LevelsModel& model) {
    if (!model.hypotheses.empty()) return static_cast<int>(model.hypotheses.size());
    const int k = model.data.columns;
    return k > 1 ? k + 1 : k;
  }

  // Counts the rejections of the hypothesis with this number, given its whitened M.
  void count_rejections(int hypothesis, const Real* m, int rank, int used) {
    const int first_row = hypothesis * rows_per_hypothesis_;
    counter_.add(m, rank, model_.thresholds[first_row], rows_per_hypothesis_, used,
                 counts_ + RejectionCounter::kTestCount * first_row);
  }

  void test_with_fixed_design(int used) {
    const int stride = simulator_.width();
    Real* residual_factor = simulator_.gram();
    cholesky(residual_factor, p_, stride);
    const int hypotheses = static_cast<int>(model_.hypotheses.size());
    for (int number = 0; number < hypotheses; ++number) {
      const FixedHypothesis& hypothesis = model_.hypotheses[number];
      const int rank = hypothesis.mean.rows();
      for (int i = 0; i < rank; ++i) {
        Real* row = m_ + i * p_;
        combine_rows(hypothesis.rotation[i], simulator_.effects(), k_, p_, row);
        for (int j = 0; j < p_; ++j) row[j] += hypothesis.mean[i][j];
        forward_solve(residual_factor, p_, stride, row);
      }
      count_rejections(number, m_, rank, used);
    }
  }

  // With X = Q R, the Cholesky factor of the cross-product of [X, E] holds the whole fit:
  //
  //   [ R'       0 ]
  //   [ (Q'E)'   L ].
  //
  // Independent standard normal covariates are so well conditioned that this is as accurate as a QR
  // factorisation.
  void test_with_fresh_covariates(int used) {
    const int stride = simulator_.width();
    Real* factor = simulator_.gram();
    cholesky(factor, k_ + p_, stride);

    // The intercept is the first column, so the later rows of Q'Y are the M of all the slopes.
    load_whitened_effects(factor, stride);
    if (k_ > 1) count_rejections(k_, m_ + p_, k_ - 1, used);

    // The estimate of B is R^-1 Q'Y. The M of one coefficient is its row over its standard error.
    for (int j = 0; j < p_; ++j) backward_solve(factor, k_, stride, m_ + j, p_);
    for (int i = 0; i < k_; ++i) {
      const Real reciprocal_error = 1.0 / sqrt(coefficient_variance(factor, stride, i));
      for (int j = 0; j < p_; ++j) m_[i * p_ + j] *= reciprocal_error;
      count_rejections(i, m_ + i * p_, 1, used);
    }
  }

  // Sets m_ to Q'Y = Q'E + R B, whitened.
  LANE_INLINE void load_whitened_effects(const Real* factor, int stride) {
    const Table& b = model_.coefficients;
    const Real* residual_factor = factor + k_ * stride + k_;
    for (int i = 0; i < k_; ++i) {
      for (int j = 0; j < p_; ++j) {
        // The factor holds the reciprocal of R_ii, hence the division.
        Real effect = factor[(k_ + j) * stride + i] + b[i][j] / factor[i * stride + i];
        for (int l = i + 1; l < k_; ++l) effect += factor[l * stride + i] * b[l][j];
        m_[i * p_ + j] = effect;
      }
      forward_solve(residual_factor, p_, stride, m_ + i * p_);
    }
  }

  // Diagonal entry i of (X'X)^-1. It is the squared length of column i of R'^-1, whose first i
  // entries are zero.
  LANE_INLINE Real coefficient_variance(const Real* factor, int stride, int i) {
    const int length = k_ - i;
    fill(inverse_column_, length, 0.0);
    inverse_column_[0] = 1.0;
    forward_solve(factor + i * stride + i, length, stride, inverse_column_);
    return dot<Real>(inverse_column_, inverse_column_, length);
  }

  const LevelsModel& model_;
  int k_;
  int p_;
  int rows_per_hypothesis_;  // in the thresholds and the counts
  Count* counts_;
  FitSimulator simulator_;
  RejectionCounter counter_;
  Buffer<Real> m_;               // M, with up to k rows
  Buffer<Real> inverse_column_;  // for coefficient_variance
};

// Kernels::levels.
inline void levels(const LevelsModel& model, Key key, Count first, Count last, Count* counts) {
  LevelsStudy study(model, counts);
  for (Count draw = first; draw < last; draw += kLanes) {
    Stream stream(key, draw);
    study.run(stream, lanes_used(draw, last));
  }
}

}  // namespace conftube::CONFTUBE_ISA
