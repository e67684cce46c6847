// How often the four tests reject.
#pragma once

#include "random/roots.lanes.hpp"
#include "study/fits.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

class Tally {
 public:
  explicit Tally(int p) : p_(p), gram_(p * p), solver_(p) {}

  // The roots are those of m m', for m of `rank` rows. Adds to `rows` rows of four counts.
  void add(const Real* m, int rank, const double* thresholds, int rows, int used, Count* counts) {
    const int order = smaller_gram(m, rank, p_, gram_);
    const Real* roots = order == 1 ? &gram_[0] : solver_.values(gram_, order);
    Real statistics[4] = {0.0, 0.0, 0.0, roots[order - 1]};
    for (int i = 0; i < order; ++i) {
      const Real root = max(roots[i], 0.0);
      statistics[0] += root / (1.0 + root);
      statistics[1] += log(1.0 + root);
      statistics[2] += root;
    }
    for (int cell = 0; cell < 4 * rows; ++cell) {
      const Mask passed = statistics[cell % 4] >= thresholds[cell];
      for (int lane = 0; lane < used; ++lane) counts[cell] += passed[lane] & 1;
    }
  }

 private:
  int p_;
  Buffer<Real> gram_;
  EigenSolver solver_;
};

// From noncentral Wishart draws.
inline void rejections(const Table& mean, double df, const Table& thresholds, Key key, Count first,
                       Count last, Count* counts) {
  const int rank = mean.rows(), p = mean.width;
  Buffer<Real> m(Count{rank} * p), work(p * p);
  Tally tally(p);
  for (Count draw = first; draw < last; draw += kLanes) {
    Stream stream(key, draw);
    stream.normals(m, rank * p);
    for (int i = 0; i < rank * p; ++i) m[i] += mean[0][i];
    divide_by_wishart(stream, df, m, rank, p, work);
    tally.add(m, rank, thresholds[0], thresholds.rows(), lanes_used(draw, last), counts);
  }
}

// From whole data sets.
class LevelsStudy {
 public:
  explicit LevelsStudy(const LevelsModel& model)
      : model_(model),
        k_(model.data.columns),
        p_(model.data.responses),
        simulator_(model.data),
        tally_(p_),
        m_(k_ * p_),
        unit_(k_) {}

  void run(Key key, Count draw, int used, Count* counts) {
    Stream stream(key, draw);
    simulator_.simulate(stream, true);
    used_ = used, counts_ = counts;
    model_.hypotheses.empty() ? with_fresh_covariates() : with_fixed_design();
  }

 private:
  void count(int hypothesis, int hypotheses, const Real* m, int rank) {
    const int rows = model_.thresholds.rows() / hypotheses, row = hypothesis * rows;
    tally_.add(m, rank, model_.thresholds[row], rows, used_, counts_ + 4 * row);
  }

  void with_fixed_design() {
    const int width = simulator_.width(), total = static_cast<int>(model_.hypotheses.size());
    cholesky(simulator_.gram(), p_, width);
    for (int h = 0; h < total; ++h) {
      const FixedHypothesis& hypothesis = model_.hypotheses[h];
      const int rank = hypothesis.mean.rows();
      for (int i = 0; i < rank; ++i) {
        combine_rows(hypothesis.rotation[i], simulator_.effects(), k_, p_, m_ + i * p_);
        for (int j = 0; j < p_; ++j) m_[i * p_ + j] += hypothesis.mean[i][j];
        forward_solve(simulator_.gram(), p_, width, m_ + i * p_);
      }
      count(h, total, m_, rank);
    }
  }

  // Independent standard normal covariates are so well conditioned that the Cholesky factor of the
  // Gram matrix is as good as the R of a QR factorisation.
  void with_fresh_covariates() {
    const int width = simulator_.width(), total = k_ + (k_ > 1);
    Real* factor = simulator_.gram();
    cholesky(factor, k_ + p_, width);
    for (int i = 0; i < k_; ++i) {  // Q'Y, whitened by the residuals
      for (int j = 0; j < p_; ++j) {
        Real effect =
            factor[(k_ + j) * width + i] + model_.coefficients[i][j] / factor[i * width + i];
        for (int l = i + 1; l < k_; ++l)
          effect += factor[l * width + i] * model_.coefficients[l][j];
        m_[i * p_ + j] = effect;
      }
      forward_solve(factor + k_ * width + k_, p_, width, m_ + i * p_);
    }
    if (k_ > 1) count(k_, total, m_ + p_, k_ - 1);
    for (int j = 0; j < p_; ++j) backward_solve(factor, k_, width, m_ + j, p_);
    for (int i = 0; i < k_; ++i) {
      fill(unit_, k_ - i, 0.0);
      unit_[0] = 1.0;
      forward_solve(factor + i * width + i, k_ - i, width, unit_);
      const Real shrink = 1.0 / sqrt(dot<Real>(unit_, unit_, k_ - i));
      for (int j = 0; j < p_; ++j) m_[i * p_ + j] *= shrink;
      count(i, total, m_ + i * p_, 1);
    }
  }

  const LevelsModel& model_;
  int k_, p_, used_ = 0;
  Count* counts_ = nullptr;
  FitSimulator simulator_;
  Tally tally_;
  Buffer<Real> m_, unit_;
};

inline void levels(const LevelsModel& model, Key key, Count first, Count last, Count* counts) {
  LevelsStudy study(model);
  for (Count draw = first; draw < last; draw += kLanes)
    study.run(key, draw, lanes_used(draw, last), counts);
}

}  // namespace conftube::CONFTUBE_ISA
