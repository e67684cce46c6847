// Least squares on simulated errors, with one data set in each lane.
//
// A fit needs only sums of products, so a data set is never held whole unless its residuals are
// wanted. Its rows are drawn a "chunk" at a time, added to the sums and forgotten. The true
// coefficients play no part, as they only shift the estimates. study/model.hpp defines the symbols.
#pragma once

#include "random/gamma.lanes.hpp"
#include "spectral/dense.lanes.hpp"
#include "study/model.hpp"

namespace conftube::CONFTUBE_ISA {

// `draw_errors` for ErrorDistribution::kResampled. Each lane picks rows of its own from the pool.
LANE_INLINE void resample_errors(const DataModel& model, Stream& stream, int count, Real* out,
                                 int stride) {
  const int p = model.responses;
  // A little under the number of rows, so that no product with it can round up to that number.
  const double pool_size = model.pool.rows() * (1 - 0x1p-52);
  const double* pool = model.pool[0];
  for (int i = 0; i < count; ++i) {
    const Real position = stream.uniform() * pool_size;
    for (int part = 0; part < kParts; ++part) {
      const double* picked_rows[kWidth];
      for (int lane = 0; lane < kWidth; ++lane) {
        picked_rows[lane] = pool + static_cast<Count>(position[part * kWidth + lane]) * p;
      }
      for (int j = 0; j < p; ++j) {
        NativeReal errors{};
        for (int lane = 0; lane < kWidth; ++lane) errors[lane] = picked_rows[lane][j];
        out[j * stride + i].part[part] = errors;
      }
    }
  }
}

// The random factor that turns a standard normal row into one of ErrorDistribution::kMixture or
// ErrorDistribution::kStudent.
LANE_INLINE Real draw_row_scale(ErrorDistribution distribution, Stream& stream) {
  constexpr double kContaminatedShare = 0.25;
  constexpr double kContaminatedScale = 5;
  constexpr double kStudentDf = 7;
  if (distribution == ErrorDistribution::kMixture) {
    return select(stream.uniform() < kContaminatedShare, kContaminatedScale, 1.0);
  }
  return sqrt(kStudentDf / chi_square(stream, kStudentDf));
}

// Draws `count` rows of errors. Response j of row i goes to out[j * stride + i].
inline void draw_errors(const DataModel& model, Stream& stream, int count, Real* out, int stride) {
  constexpr double kLognormalMean = 1.6487212707001282;  // exp(1/2)

  if (model.distribution == ErrorDistribution::kResampled) {
    resample_errors(model, stream, count, out, stride);
    return;
  }
  const int p = model.responses;
  for (int j = 0; j < p; ++j) stream.normals(out + j * stride, count);
  if (model.distribution == ErrorDistribution::kNormal) return;

  for (int i = 0; i < count; ++i) {
    if (model.distribution == ErrorDistribution::kLognormal) {
      for (int j = 0; j < p; ++j) out[j * stride + i] = exp(out[j * stride + i]) - kLognormalMean;
    } else {
      const Real scale = draw_row_scale(model.distribution, stream);
      for (int j = 0; j < p; ++j) out[j * stride + i] *= scale;
    }
  }
}

// Draws one block of data sets at a time, and accumulates their sums of products.
class FitSimulator {
 public:
  explicit FitSimulator(const DataModel& model)
      : model_(model),
        fresh_columns_(model.basis.width == 0 ? model.columns : 0),
        width_(round_up_to_tiles(fresh_columns_ + model.responses)),
        chunk_(width_ * kChunkStride),
        gram_(width_ * width_),
        effects_(model.columns * model.responses) {
    // The intercept's column keeps these ones. So does the padding, whose products are never read.
    fill(chunk_, width_ * kChunkStride, 1.0);
  }

  // The distance between the rows of gram().
  int width() const { return width_; }

  // In its lower triangle: for a fixed design, the residuals' cross-product, of order p. With fresh
  // covariates, the cross-product of [X, E], of order k + p. The caller may overwrite it.
  Real* gram() const { return gram_; }

  // Q'E, k by p, for a fixed design.
  Real* effects() const { return effects_; }

  // Draws the data sets. Without `with_gram`, gram() is left at zero. Unless `errors` is null, it
  // receives E, n by p.
  void simulate(Stream& stream, bool with_gram, Real* errors = nullptr) {
    const bool fixed_design = fresh_columns_ == 0;
    fill(gram_, width_ * width_, 0.0);
    fill(effects_, model_.columns * model_.responses, 0.0);
    for (int row = 0; row < model_.rows; row += kChunkRows) {
      const int count = model_.rows - row < kChunkRows ? model_.rows - row : kChunkRows;
      for (int j = 1; j < fresh_columns_; ++j) stream.normals(chunk_ + j * kChunkStride, count);
      draw_errors(model_, stream, count, chunk_ + fresh_columns_ * kChunkStride, kChunkStride);
      if (with_gram) add_gram(chunk_, kChunkStride, width_, count, gram_);
      if (fixed_design) add_effects(row, count);
      if (errors != nullptr) copy_errors(row, count, errors);
    }
    if (with_gram && fixed_design) subtract_effects_from_gram();
  }

 private:
  // A longer chunk updates the sums less often, and a shorter one takes less of the cache. Variates
  // are drawn a column of a chunk at a time, so changing this would change the seeded data sets.
  static constexpr int kChunkRows = 16;
  // Columns that lay a power of two apart would compete for the same sets of the cache.
  static constexpr int kChunkStride = kChunkRows + 1;

  static int round_up_to_tiles(int columns) {
    return (columns + kColumnsPerGramTile - 1) / kColumnsPerGramTile * kColumnsPerGramTile;
  }

  // Adds the chunk's share of Q'E. It takes two columns of Q at a time, which share their loads of
  // the errors. An odd last column is paired with itself.
  void add_effects(int first_row, int count) {
    const int k = model_.columns;
    const int p = model_.responses;
    const double* basis = model_.basis[first_row];
    for (int j = 0; j < p; ++j) {
      for (int column = 0; column < k; column += 2) {
        const int next_column = column + 1 < k ? column + 1 : column;
        Real sum = effects_[column * p + j];
        Real next_sum = effects_[next_column * p + j];
        for (int i = 0; i < count; ++i) {
          const Real error = chunk_[j * kChunkStride + i];
          sum += basis[i * k + column] * error;
          next_sum += basis[i * k + next_column] * error;
        }
        effects_[column * p + j] = sum;
        effects_[next_column * p + j] = next_sum;
      }
    }
  }

  // For a fixed design, in which the chunk starts with the errors.
  LANE_INLINE void copy_errors(int first_row, int count, Real* errors) const {
    const int p = model_.responses;
    for (int i = 0; i < count; ++i) {
      Real* row = errors + Count{first_row + i} * p;
      for (int j = 0; j < p; ++j) row[j] = chunk_[j * kChunkStride + i];
    }
  }

  // The residuals' cross-product is E'E - (Q'E)'(Q'E).
  LANE_INLINE void subtract_effects_from_gram() {
    const int p = model_.responses;
    for (int i = 0; i < model_.columns; ++i) {
      for (int a = 0; a < p; ++a) {
        for (int b = 0; b <= a; ++b) {
          gram_[a * width_ + b] -= effects_[i * p + a] * effects_[i * p + b];
        }
      }
    }
  }

  const DataModel& model_;
  int fresh_columns_;   // k with fresh covariates, and zero for a fixed design
  int width_;           // the columns of a chunk: those of X if fresh, then E, then padding
  Buffer<Real> chunk_;  // column j starts at j * kChunkStride
  Buffer<Real> gram_;
  Buffer<Real> effects_;
};

// Simulates data sets of a fixed design, and writes what a FitOutput asks for.
class FitWriter {
 public:
  FitWriter(const DataModel& model, const FitOutput& out)
      : model_(model),
        out_(out),
        p_(model.responses),
        simulator_(model),
        errors_(out.residuals != nullptr ? Count{model.rows} * p_ : 0),
        cross_product_(p_ * p_),
        batch_mean_(p_),
        future_error_(p_) {}

  // Simulates one block of data sets, and writes the used ones from this position of each output.
  LANE_INLINE void write_block(Stream& stream, Count position, int used) {
    const bool with_cross_product = out_.cross_product != nullptr;
    const bool with_residuals = out_.residuals != nullptr;
    simulator_.simulate(stream, with_cross_product, with_residuals ? &errors_[0] : nullptr);

    if (out_.effects != nullptr) {
      write(simulator_.effects(), model_.columns * p_, out_.effects, position, used);
    }
    if (with_cross_product) {
      fill_cross_product();
      write(cross_product_, p_ * p_, out_.cross_product, position, used);
    }
    if (with_residuals) {
      turn_errors_into_residuals();
      write(errors_, Count{model_.rows} * p_, out_.residuals, position, used);
    }
    for (int batch = 0; batch < out_.batches; ++batch) {
      draw_batch_mean(stream);
      double* target = out_.futures + (position * out_.batches + batch) * p_;
      scatter(batch_mean_, p_, target, out_.batches * p_, used);
    }
  }

 private:
  // For an output with `size` numbers for each data set.
  static void write(const Real* values, Count size, double* output, Count position, int used) {
    scatter(values, static_cast<int>(size), output + position * size, size, used);
  }

  // The simulator has only the lower triangle.
  LANE_INLINE void fill_cross_product() {
    for (int a = 0; a < p_; ++a) {
      for (int b = 0; b <= a; ++b) {
        const Real entry = simulator_.gram()[a * simulator_.width() + b];
        cross_product_[a * p_ + b] = entry;
        cross_product_[b * p_ + a] = entry;
      }
    }
  }

  // The residuals are E - Q (Q'E).
  LANE_INLINE void turn_errors_into_residuals() {
    const Real* effects = simulator_.effects();
    for (int i = 0; i < model_.rows; ++i) {
      for (int j = 0; j < p_; ++j) {
        errors_[Count{i} * p_ + j] -= dot(model_.basis[i], effects + j, model_.columns, p_);
      }
    }
  }

  LANE_INLINE void draw_batch_mean(Stream& stream) {
    fill(batch_mean_, p_, 0.0);
    for (int i = 0; i < out_.batch_size; ++i) {
      draw_errors(model_, stream, 1, future_error_, 1);
      for (int j = 0; j < p_; ++j) batch_mean_[j] += future_error_[j] * (1.0 / out_.batch_size);
    }
  }

  const DataModel& model_;
  const FitOutput& out_;
  int p_;
  FitSimulator simulator_;
  Buffer<Real> errors_;         // E and then the residuals, if those are wanted
  Buffer<Real> cross_product_;  // of the residuals, with both triangles
  Buffer<Real> batch_mean_;     // the mean error of one batch of future cases
  Buffer<Real> future_error_;   // the error of one of those cases
};

// Kernels::fits.
inline void fits(const DataModel& model, Key key, Count first, Count last, const FitOutput& out) {
  FitWriter writer(model, out);
  for (Count draw = first; draw < last; draw += kLanes) {
    Stream stream(key, draw);
    writer.write_block(stream, draw - first, lanes_used(draw, last));
  }
}

}  // namespace conftube::CONFTUBE_ISA
