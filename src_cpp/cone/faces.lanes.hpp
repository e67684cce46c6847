#pragma once

#include "critical/plan.hpp"
#include "spectral/symmetric.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// The largest |Y'u|^2 over the faces of polyhedral cones, by branch and bound. A face offers the
// top eigenvalue of its span if the eigenvector lies in the face. That eigenvalue also bounds every
// face below it, so a face is skipped once, in each lane, one of its parents cannot beat the best
// so far.
class FaceSearch {
 public:
  FaceSearch(const Plan& plan, int columns)
      : plan_(plan),
        columns_(columns),
        rows_(plan.dimension * columns),
        gram_(columns * columns),
        vector_(columns),
        coordinates_(plan.dimension),
        open_(plan.faces.size()),
        solver_(columns) {}

  void raise(const Real* y, Real& best) {
    const int k = plan_.dimension, r = columns_, count = static_cast<int>(plan_.faces.size());
    int loaded = -1;  // which shared rows are in rows_
    for (int number = 0; number < count; ++number) {
      const Face& face = plan_.faces[number];
      unsigned open = ~0u;
      for (int j = 0; j < face.parents; ++j)
        open &= open_[plan_.face_parents[face.first_parent + j]];
      if (open) {
        for (int i = 0; i < face.shared && loaded != face.first_shared; ++i)
          combine_rows(plan_.face_rows[face.first_shared + i], y, k, r, rows_ + i * r);
        loaded = face.first_shared;
        if (face.size > face.shared)
          combine_rows(plan_.face_rows[face.first_own], y, k, r, rows_ + face.shared * r);
        open = visit(face, open, best);
      }
      open_[number] = static_cast<std::uint16_t>(open);
    }
  }

 private:
  // Returns the lanes in which something below this face could still win.
  unsigned visit(const Face& face, unsigned open, Real& best) {
    Real value = dot<Real>(rows_, rows_, face.size * columns_);
    if (!(open & lane_bits(value > best))) return 0;
    const Real* point = rows_;
    if (columns_ > 1) {
      const int order = smaller_gram(rows_, face.size, columns_, gram_);
      value = solver_.top(gram_, order);
      if (!(open & lane_bits(value > best))) return 0;
      if (face.limits > 0) point = top_point(face.size, order, value);
    }
    const double* limits = plan_.face_limits.data() + face.first_limit;
    Real least = 0.0, most = 0.0;
    for (int j = 0; j < face.limits; ++j) {
      const Real margin = dot(limits + j * face.size, point, face.size);
      least = min(least, margin), most = max(most, margin);
    }
    Mask inside = least >= 0.0;
    if (!plan_.one_sided) inside |= most <= 0.0;
    // No direction in the span does worse than -value, and a ray that points away does just that.
    best = max(select(inside, value, -value), best);
    return open & lane_bits(value > best);
  }

  const Real* top_point(int size, int order, const Real& value) {
    solver_.top_vector(gram_, order, value, vector_);
    if (order == size) return vector_;
    for (int i = 0; i < size; ++i) coordinates_[i] = dot<Real>(rows_ + i * order, vector_, order);
    return coordinates_;
  }

  const Plan& plan_;
  int columns_;
  Buffer<Real> rows_, gram_, vector_, coordinates_;
  Buffer<std::uint16_t> open_;
  static_assert(kLanes <= 16);
  EigenSolver solver_;
};

}  // namespace conftube::CONFTUBE_ISA
