#pragma once

#include "critical/plan.hpp"
#include "spectral/symmetric.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// The largest |Y'u|^2 over the faces of polyhedral cones. Each face offers the top eigenvalue of
// its span if the eigenvector lies in the face. Every face is looked at, so the maximum is global;
// one whose bound cannot beat the best so far in any lane is left at once.
class FaceSearch {
 public:
  FaceSearch(int k, int columns)
      : columns_(columns),
        rows_(k * columns),
        gram_(columns * columns),
        vector_(columns),
        coordinates_(k),
        solver_(columns) {}

  void raise(const Plan& plan, const Real* y, Real& best) {
    const int k = plan.dimension, r = columns_;
    const double *row = plan.face_rows[0], *next_limit = plan.face_limits.data();
    for (const Face& face : plan.faces) {
      const double* limit = next_limit;
      next_limit += face.limits * face.size;
      for (int i = face.shared; i < face.size; ++i, row += k)
        combine_rows(row, y, k, r, rows_ + i * r);

      Real value = dot<Real>(rows_, rows_, face.size * r);
      if (!any(value > best)) continue;
      const Real* point = rows_;
      if (r > 1) {
        const int order = smaller_gram(rows_, face.size, r, gram_);
        value = solver_.top(gram_, order);
        if (!any(value > best)) continue;
        if (face.limits > 0) point = top_point(face.size, order, value);
      }
      Real least = 0.0, most = 0.0;
      for (int j = 0; j < face.limits; ++j) {
        const Real margin = dot(limit + j * face.size, point, face.size);
        least = min(least, margin), most = max(most, margin);
      }
      Mask inside = least >= 0.0;
      if (!plan.one_sided) inside |= most <= 0.0;
      best = max(select(inside, value, best), best);
    }
  }

 private:
  const Real* top_point(int size, int order, const Real& value) {
    solver_.top_vector(gram_, order, value, vector_);
    if (order == size) return vector_;
    for (int i = 0; i < size; ++i) coordinates_[i] = dot<Real>(rows_ + i * order, vector_, order);
    return coordinates_;
  }

  int columns_;
  Buffer<Real> rows_, gram_, vector_, coordinates_;
  EigenSolver solver_;
};

}  // namespace conftube::CONFTUBE_ISA
