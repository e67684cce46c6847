// Least squares on simulated errors, one data set in each lane, a block of rows at a time.
#pragma once

#include "random/gamma.lanes.hpp"
#include "spectral/dense.lanes.hpp"
#include "study/model.hpp"

namespace conftube::CONFTUBE_ISA {

// `count` rows of errors, with response j in out[j * stride] onwards. The laws are those of section
// 8.5.1 of Olive's chapter on multivariate regression.
inline void draw_errors(const DataModel& model, Stream& stream, int count, Real* out, int stride) {
  const int p = model.responses;
  if (model.law == Law::kResampled) {
    const double pooled = model.pool.rows() * (1 - 0x1p-52);
    const double* pool = model.pool[0];
    for (int i = 0; i < count; ++i) {
      const Real place = stream.uniform() * pooled;
      for (int part = 0; part < kParts; ++part) {
        const double* rows[kWidth];
        for (int l = 0; l < kWidth; ++l)
          rows[l] = pool + static_cast<Count>(place[part * kWidth + l]) * p;
        for (int j = 0; j < p; ++j) {
          NativeReal values{};
          for (int l = 0; l < kWidth; ++l) values[l] = rows[l][j];
          out[j * stride + i].part[part] = values;
        }
      }
    }
    return;
  }
  for (int j = 0; j < p; ++j) stream.normals(out + j * stride, count);
  for (int i = 0; i < count && model.law != Law::kNormal; ++i) {
    if (model.law == Law::kLognormal) {
      for (int j = 0; j < p; ++j)
        out[j * stride + i] = exp(out[j * stride + i]) - 1.6487212707001282;
      continue;
    }
    const Real spread = model.law == Law::kMixture ? select(stream.uniform() < 0.25, 5.0, 1.0)
                                                   : sqrt(7.0 / chi_square(stream, 7));
    for (int j = 0; j < p; ++j) out[j * stride + i] *= spread;
  }
}

// Accumulates the cross-products of one data set. With a fixed design that is Q'errors and the
// residual cross-product; with fresh covariates, the Gram matrix of [1, covariates, errors].
class FitSimulator {
 public:
  static constexpr int kBlock = 16, kStride = kBlock + 1;  // the padding spreads columns in cache

  explicit FitSimulator(const DataModel& model)
      : model_(model),
        fresh_(model.basis.width == 0 ? model.columns : 0),
        width_((fresh_ + model.responses + 2) / 3 * 3),
        block_(width_ * kStride),
        gram_(width_ * width_),
        effects_(model.columns * model.responses) {
    fill(block_, width_ * kStride, 1.0);
  }

  int width() const { return width_; }
  Real* gram() const { return gram_; }
  Real* effects() const { return effects_; }

  // `errors`, if not null, gets all of them, row by row.
  void simulate(Stream& stream, bool with_gram, Real* errors = nullptr) {
    const int k = model_.columns, p = model_.responses;
    fill(gram_, width_ * width_, 0.0), fill(effects_, k * p, 0.0);
    for (int row = 0; row < model_.rows; row += kBlock) {
      const int count = model_.rows - row < kBlock ? model_.rows - row : kBlock;
      for (int j = 1; j < fresh_; ++j) stream.normals(block_ + j * kStride, count);
      draw_errors(model_, stream, count, block_ + fresh_ * kStride, kStride);
      if (with_gram) add_gram(block_, kStride, width_, count, gram_);
      if (!fresh_) add_effects(row, count);
      for (int i = 0; errors && i < count; ++i)
        for (int j = 0; j < p; ++j) errors[Count{row + i} * p + j] = block_[j * kStride + i];
    }
    for (int i = 0; with_gram && !fresh_ && i < k; ++i)
      for (int a = 0; a < p; ++a)
        for (int b = 0; b <= a; ++b)
          gram_[a * width_ + b] -= effects_[i * p + a] * effects_[i * p + b];
  }

 private:
  void add_effects(int row, int count) {
    const int k = model_.columns, p = model_.responses;
    const double* basis = model_.basis[row];
    for (int j = 0; j < p; ++j)
      for (int a = 0; a < k; a += 2) {
        const int b = a + 1 < k ? a + 1 : a;
        Real first = effects_[a * p + j], second = effects_[b * p + j];
        for (int i = 0; i < count; ++i) {
          const Real error = block_[j * kStride + i];
          first += basis[i * k + a] * error, second += basis[i * k + b] * error;
        }
        effects_[a * p + j] = first, effects_[b * p + j] = second;
      }
  }

  const DataModel& model_;
  int fresh_, width_;
  Buffer<Real> block_, gram_, effects_;
};

// Data sets first to last of a fixed design, written from the start of each output.
inline void fits(const DataModel& model, Key key, Count first, Count last, const FitOutput& out) {
  const int n = model.rows, k = model.columns, p = model.responses;
  FitSimulator simulator(model);
  Buffer<Real> errors(out.residuals ? Count{n} * p : 0), square(p * p), mean(p), one(p);
  const Real* effects = simulator.effects();
  for (Count draw = first; draw < last; draw += kLanes) {
    const int used = lanes_used(draw, last);
    const auto write = [&](const Real* values, Count size, double* target) {
      if (target)
        scatter(values, static_cast<int>(size), target + (draw - first) * size, size, used);
    };
    Stream stream(key, draw);
    simulator.simulate(stream, out.cross_product, out.residuals ? &errors[0] : nullptr);
    write(effects, k * p, out.effects);
    for (int a = 0; a < p; ++a)
      for (int b = 0; b <= a; ++b)
        square[a * p + b] = square[b * p + a] = simulator.gram()[a * simulator.width() + b];
    write(square, p * p, out.cross_product);
    for (int i = 0; out.residuals && i < n; ++i)
      for (int j = 0; j < p; ++j)
        errors[Count{i} * p + j] -= dot(model.basis[i], effects + j, k, p);
    write(errors, Count{n} * p, out.residuals);
    for (int batch = 0; batch < out.batches; ++batch) {
      fill(mean, p, 0.0);
      for (int i = 0; i < out.batch_size; ++i) {
        draw_errors(model, stream, 1, one, 1);
        for (int j = 0; j < p; ++j) mean[j] += one[j] * (1.0 / out.batch_size);
      }
      scatter(mean, p, out.futures + ((draw - first) * out.batches + batch) * p, out.batches * p,
              used);
    }
  }
}

}  // namespace conftube::CONFTUBE_ISA
