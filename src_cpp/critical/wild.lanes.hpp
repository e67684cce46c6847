// Draws of the wild bootstrap, one in each lane. Each is studentized by its own sandwich
// covariance, the sum of the outer products of its clusters' scores. wild_model.hpp gives the
// formulas.
//
// A draw's "moments" are the k entries of its error, and then the lower triangle of that
// covariance, by rows.
#pragma once

#include "critical/wild_model.hpp"
#include "random/stream.lanes.hpp"
#include "spectral/dense.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// A draw's random weights, one for each cluster in turn. They are needed twice, and making them
// again is cheaper than keeping them.
//
// A weight is a random sign, which takes one random bit. Few clusters have few patterns of signs,
// so for them the sign can be multiplied by the root of 1/2, 1 or 3/2, each as likely (Webb 2014).
class ClusterWeights {
 public:
  LANE_INLINE ClusterWeights(Key key, Count draw, bool six_points)
      : stream_(key, draw), word_(0), six_points_(six_points) {}

  LANE_INLINE Real next() {
    const Real sign = next_sign();
    if (!six_points_) return sign;
    const Real uniform = stream_.uniform();
    Real square = select(uniform > 1.0 / 3, Real(1.0), Real(0.5));
    square = select(uniform > 2.0 / 3, Real(1.5), square);
    return sign * sqrt(square);
  }

 private:
  LANE_INLINE Real next_sign() {
    constexpr int kBitsPerWord = 64;
    if (count_ % kBitsPerWord == 0) word_ = stream_.bits();
    ++count_;
    const Real sign = with_sign_of(1.0, as_real(word_));  // a double's sign is its highest bit
    word_ = word_ << 1;
    return sign;
  }

  Stream stream_;
  Bits word_;      // the bits that are still to be used, from the highest down
  int count_ = 0;  // of the signs so far
  bool six_points_;
};

LANE_INLINE void add_wild_error(const WildModel& model, Key key, Count draw, Real* error) {
  const int k = model.shifts.width;
  const int clusters = model.shifts.rows();
  ClusterWeights weights(key, draw, model.six_points);
  for (int g = 0; g < clusters; ++g) {
    const Real weight = weights.next();
    for (int i = 0; i < k; ++i) error[i] += weight * model.shifts[g][i];
  }
}

// `score` is working memory for k values.
LANE_INLINE void add_wild_covariance(const WildModel& model, Key key, Count draw, const Real* error,
                                     Real* score, Real* covariance) {
  const int k = model.shifts.width;
  const int clusters = model.shifts.rows();
  ClusterWeights weights(key, draw, model.six_points);
  for (int g = 0; g < clusters; ++g) {
    const Real weight = weights.next();
    for (int i = 0; i < k; ++i) score[i] = weight * model.scores[g][i];
    for (Count row = model.starts[g]; row < model.starts[g + 1]; ++row) {
      const Real along_factor = dot(model.factors[row], error, k);
      for (int i = 0; i < k; ++i) score[i] -= along_factor * model.factors[row][i];
    }
    Real* triangle_row = covariance;
    for (int i = 0; i < k; ++i) {
      for (int j = 0; j <= i; ++j) triangle_row[j] += score[i] * score[j];
      triangle_row += i + 1;
    }
  }
}

// The largest studentized error over the points. A row of `points` matches the moments: it holds a
// direction, and then the coefficients of its variance on the triangle of the covariance.
LANE_INLINE Real largest_studentized_error(const Table& points, bool one_sided, int k,
                                           const Real* error, const Real* covariance) {
  // A one-sided search starts from this signed square, which any real one beats. It is finite so
  // that it can be multiplied.
  constexpr double kLowestSquare = -1e100;
  // A variance that is zero, or below it by rounding, is raised to this.
  constexpr double kLeastVariance = 1e-200;

  // The best square, with its sign, is kept as a fraction. Comparing those needs no division.
  const int triangle = k * (k + 1) / 2;
  Real best_square = one_sided ? kLowestSquare : 0.0;
  Real best_variance = 1.0;
  for (int i = 0; i < points.rows(); ++i) {
    const Real at_point = dot(points[i], error, k);
    const Real square = at_point * (one_sided ? abs(at_point) : at_point);
    const Real variance = max(dot(points[i] + k, covariance, triangle), kLeastVariance);
    const Mask better = square * best_variance > best_square * variance;
    best_square = select(better, square, best_square);
    best_variance = select(better, variance, best_variance);
  }
  return with_sign_of(sqrt(abs(best_square) / best_variance), best_square);
}

// Makes the draws from `first` up to `last`, and writes each one's largest studentized error over
// the points to out[draw]. Unless `moments_out` is null, their moments are written from its start.
inline void wild_draws(const WildModel& model, const Table& points, bool one_sided, Key key,
                       Count first, Count last, double* out, double* moments_out) {
  const int k = model.shifts.width;
  const int size = k + k * (k + 1) / 2;
  Buffer<Real> moments(size);
  Buffer<Real> score(k);
  Real* error = moments;
  Real* covariance = moments + k;
  for (Count draw = first; draw < last; draw += kLanes) {
    const int used = lanes_used(draw, last);
    fill(moments, size, 0.0);
    add_wild_error(model, key, draw, error);
    add_wild_covariance(model, key, draw, error, score, covariance);
    const Real largest = largest_studentized_error(points, one_sided, k, error, covariance);
    scatter(&largest, 1, out + draw, 1, used);
    if (moments_out) scatter(moments, size, moments_out + (draw - first) * size, size, used);
  }
}

}  // namespace conftube::CONFTUBE_ISA
