// Draws of the wild bootstrap, each studentized by its own sandwich.
#pragma once

#include "critical/wild_model.hpp"
#include "random/stream.lanes.hpp"
#include "spectral/dense.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// Writes each draw's largest studentized error over the points. Unless it is null, `moments` gets
// the error and then the lower triangle of its covariance, by rows, with `first` at its start.
inline void wild_draws(const WildModel& model, const Table& points, bool one_sided, Key key,
                       Count first, Count last, double* out, double* moments) {
  const int k = model.shifts.width, clusters = model.shifts.rows(), size = k + k * (k + 1) / 2;
  Buffer<Real> found(size), score(k);
  Real *error = found, *covariance = found + k;
  for (Count draw = first; draw < last; draw += kLanes) {
    fill(found, size, 0.0);
    const auto each_sign = [&](auto use) {
      Stream stream(key, draw);
      Bits word = 0;
      for (int g = 0; g < clusters; ++g, word = word << 1) {
        if (g % 64 == 0) word = stream.bits();
        use(g, with_sign_of(1.0, as_real(word)));
      }
    };
    each_sign([&](int g, const Real& sign) {
      for (int i = 0; i < k; ++i) error[i] += sign * model.shifts[g][i];
    });
    each_sign([&](int g, const Real& sign) {
      for (int i = 0; i < k; ++i) score[i] = sign * model.scores[g][i];
      for (Count row = model.starts[g]; row < model.starts[g + 1]; ++row) {
        const Real along = dot(model.factors[row], error, k);
        for (int i = 0; i < k; ++i) score[i] -= along * model.factors[row][i];
      }
      Real* cell = covariance;
      for (int i = 0; i < k; ++i)
        for (int j = 0; j <= i; ++j) *cell++ += score[i] * score[j];
    });
    Real top = one_sided ? -1e100 : 0.0, bottom = 1.0;
    for (int at = 0; at < points.rows(); ++at) {  // a direction, then its products
      const Real along = dot(points[at], error, k),
                 square = along * (one_sided ? abs(along) : along);
      const Real variance = max(dot(points[at] + k, covariance, size - k), 1e-200);
      const Mask better = square * bottom > top * variance;
      top = select(better, square, top), bottom = select(better, variance, bottom);
    }
    const Real value = with_sign_of(sqrt(abs(top) / bottom), top);
    scatter(&value, 1, out + draw, 1, lanes_used(draw, last));
    if (moments)
      scatter(found, size, moments + (draw - first) * size, size, lanes_used(draw, last));
  }
}

}  // namespace conftube::CONFTUBE_ISA
