// The largest |Y'u|^2 over the unit vectors u of polyhedral cones, with one matrix Y in each lane.
//
// The maximum lies inside some face of a cone, and there it is also the maximum over the whole span
// of that face. Let the rows of U be an orthonormal basis of the span, and let W = U Y. The maximum
// over the span is the top eigenvalue of W W', and its eigenvector gives the coordinates of u. So a
// face offers that eigenvalue if its eigenvector lies in the face, and the answer is the best
// offer.
//
// A box has exponentially many faces, so they are searched by branch and bound. The "parents" of a
// face are the faces of one more dimension on whose boundary it lies, and they come before it in
// the plan. A face's eigenvalue bounds those of all the faces on its boundary. A face is "open" in
// a lane while that bound exceeds the best so far, and it is skipped unless there is a lane in
// which all its parents are open.
//
// critical/box.cpp lists the faces. It lists the corners as points, which the caller searches
// first.
#pragma once

#include "critical/plan.hpp"
#include "spectral/symmetric.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

class FaceSearch {
 public:
  // For matrices Y with plan.dimension rows and this many columns.
  FaceSearch(const Plan& plan, int columns)
      : plan_(plan),
        columns_(columns),
        w_(plan.dimension * columns),
        gram_(columns * columns),
        eigenvector_(columns),
        coordinates_(plan.dimension),
        open_lanes_(plan.faces.size()),
        solver_(columns) {}

  // Raises `best` to the maximum over the plan's faces, in the lanes where that is larger. For a
  // one-sided plan Y has one column, and the square carries the sign of Y'u.
  void raise(const Real* y, Real& best) {
    const int face_count = static_cast<int>(plan_.faces.size());
    int loaded_shared = -1;  // the `first_shared` of the face that last filled w_
    for (int number = 0; number < face_count; ++number) {
      const Face& face = plan_.faces[number];
      LaneSet open = lanes_open_in_all_parents(face);
      if (open != 0) {
        // Neighbouring faces have the same basis but for one row at most, so most of W is kept.
        if (loaded_shared != face.first_shared) {
          for (int i = 0; i < face.shared; ++i) load_row(face.first_shared + i, y, i);
        }
        loaded_shared = face.first_shared;
        if (face.size > face.shared) load_row(face.first_unshared, y, face.shared);
        open = visit(face, open, best);
      }
      open_lanes_[number] = static_cast<std::uint16_t>(open);
    }
  }

 private:
  using LaneSet = unsigned;  // a bit for each lane, as lane_bits gives

  LANE_INLINE LaneSet lanes_open_in_all_parents(const Face& face) const {
    LaneSet open = ~0U;
    for (int j = 0; j < face.parents; ++j) {
      open &= open_lanes_[plan_.face_parents[face.first_parent + j]];
    }
    return open;
  }

  // Makes a row of W from a row of the plan's bases.
  LANE_INLINE void load_row(int basis_row, const Real* y, int w_row) {
    combine_rows(plan_.face_rows[basis_row], y, plan_.dimension, columns_, w_ + w_row * columns_);
  }

  // Takes the offer of the face whose W is loaded. Returns those of the `open` lanes in which a
  // face on its boundary could still beat the best.
  LaneSet visit(const Face& face, LaneSet open, Real& best) {
    // The trace of W W' is a cheap bound. With one column it is the eigenvalue itself, and W is the
    // eigenvector.
    Real bound = dot<Real>(w_, w_, face.size * columns_);
    if ((open & lane_bits(bound > best)) == 0) return 0;
    const Real* maximiser = w_;
    if (columns_ > 1) {
      const int order = smaller_gram(w_, face.size, columns_, gram_);
      bound = solver_.top(gram_, order);
      if ((open & lane_bits(bound > best)) == 0) return 0;
      if (face.limits > 0) maximiser = top_coordinates(face.size, order, bound);
    }
    // Where the maximiser lies outside the face, the offer is -bound. No direction in the span does
    // worse, so that is safe, and for a one-sided ray that points away from Y it is exact.
    best = max(select(lies_in_face(face, maximiser), bound, -bound), best);
    return open & lane_bits(bound > best);
  }

  // Whether the direction with these coordinates meets all the face's limits. For a two-sided plan
  // its negative will do as well.
  LANE_INLINE Mask lies_in_face(const Face& face, const Real* coordinates) const {
    const double* limits = plan_.face_limits.data() + face.first_limit;
    Real least_margin = 0.0;
    Real largest_margin = 0.0;
    for (int j = 0; j < face.limits; ++j) {
      const Real margin = dot(limits + j * face.size, coordinates, face.size);
      least_margin = min(least_margin, margin);
      largest_margin = max(largest_margin, margin);
    }
    Mask inside = least_margin >= 0.0;
    if (!plan_.one_sided) inside |= largest_margin <= 0.0;
    return inside;
  }

  // The top eigenvector of W W', where W has `rows` rows and gram_ has this order and eigenvalue.
  const Real* top_coordinates(int rows, int order, const Real& eigenvalue) {
    solver_.top_vector(gram_, order, eigenvalue, eigenvector_);
    if (order == rows) return eigenvector_;
    // gram_ is W'W, and W times its eigenvector is one of W W'.
    for (int i = 0; i < rows; ++i) coordinates_[i] = dot<Real>(w_ + i * order, eigenvector_, order);
    return coordinates_;
  }

  const Plan& plan_;
  int columns_;                       // of Y
  Buffer<Real> w_;                    // W, for the face at hand
  Buffer<Real> gram_;                 // the smaller of W W' and W'W
  Buffer<Real> eigenvector_;          // of gram_
  Buffer<Real> coordinates_;          // of the maximiser, in the face's basis
  Buffer<std::uint16_t> open_lanes_;  // a LaneSet for each face that has been passed
  static_assert(kLanes <= 16, "open_lanes_ needs a bit for each lane");
  EigenSolver solver_;
};

}  // namespace conftube::CONFTUBE_ISA
