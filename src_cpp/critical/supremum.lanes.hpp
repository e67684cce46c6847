// The kernels that find the supremum over a domain, with one draw in each lane.
//
// Y is a matrix of standardised errors, stored by rows, with a column for each response. The
// supremum is that of |Y'u| over the domain's directions u, or on one side, that of Y'u itself. A
// domain is a union of pieces, so the supremum is the largest of theirs, and each kind of piece has
// its own method (plan.hpp lists them).
//
// To save square roots, the searches compare "signed squares": v |v| stands for the value v. Only a
// one-sided value can be negative. Each search "raises" the best signed square so far to its own,
// and can skip any work that could not beat it.
#pragma once

#include "cone/faces.lanes.hpp"
#include "cone/project.lanes.hpp"
#include "critical/ball.lanes.hpp"
#include "random/roots.lanes.hpp"
#include "search/search.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// Holds the working memory for one plan, and so serves one thread.
class Supremum {
 public:
  // `columns` is that of Y.
  Supremum(const Plan& plan, int columns)
      : plan_(plan),
        columns_(columns),
        faces_(plan, columns),
        balls_(most_ball_rows(plan), columns),
        surfaces_(Sizes(plan.surfaces), plan.objective, plan.one_sided, columns),
        projector_(plan.cones.empty() ? 0 : plan.dimension),
        in_cone_basis_(plan.dimension),
        one_lane_(2 * plan.dimension) {}

  // Writes the signed square of the supremum at each effort from 0 to `effort`. Only the first
  // `used` lanes need hold draws. Over a ball, or a box that is solved by projection, a negative
  // supremum counts as zero.
  void find(const Real* y, int used, int effort, Real* squares) {
    Real best = over_points(y);
    faces_.raise(y, best);
    for (const ConePlan& cone : plan_.cones) raise_by_projection(cone, y, used, best);
    for (const BallPlan& ball : plan_.balls) balls_.raise(ball, plan_.one_sided, y, best);
    for (const Table& box : plan_.centred_boxes) best = max(best, over_centred_box(box, y));

    // All of those are exact. Only the surfaces depend on the effort.
    for (int level = 0; level <= effort; ++level) squares[level] = best;
    for (const SurfacePlan& surface : plan_.surfaces) surfaces_.raise(surface, y, effort, squares);
  }

 private:
  static int most_ball_rows(const Plan& plan) {
    int most = 0;
    for (const BallPlan& ball : plan.balls) {
      if (ball.rows.rows() > most) most = ball.rows.rows();
    }
    return most;
  }

  Real over_points(const Real* y) const {
    const int k = plan_.dimension;
    const int r = columns_;
    const int points = plan_.points.rows();
    // The points that have noise of their own come first. The corners of boxes may follow them.
    const int points_with_noise = plan_.rows() - k;
    Real best = plan_.one_sided ? -HUGE_VAL : 0.0;
    for (int i = 0; i < points; ++i) {
      Real square = 0.0;
      for (int column = 0; column < r; ++column) {
        Real error = dot(plan_.points[i], y + column, k, r);
        if (i < points_with_noise) error += plan_.own_noise[i] * y[(k + i) * r + column];
        square += error * (plan_.one_sided ? abs(error) : error);
      }
      if (plan_.objective.kind == Objective::kContent) {
        const Real quotient = content_radius(plan_.objective, sqrt(square)) * plan_.point_scales[i];
        square = quotient * quotient;
      }
      best = max(best, square);
    }
    return best;
  }

  // At constant width, one response's error is linear over the box. So it is largest at the corner
  // where every half side adds to the error at the centre.
  LANE_INLINE Real over_centred_box(const Table& box, const Real* y) const {
    Real error = dot(box[0], y, box.width);
    if (!plan_.one_sided) error = abs(error);
    for (int side = 1; side < box.rows(); ++side) error += abs(dot(box[side], y, box.width));
    return error * abs(error);
  }

  // For one response, the supremum over a cone is the length of Y's projection on it. With two
  // sides, -Y is projected as well. The active-set method takes different steps for each draw, so
  // it works on one lane at a time.
  void raise_by_projection(const ConePlan& piece, const Real* y, int used, Real& best) {
    const int size = piece.cone.dimension;
    for (int i = 0; i < size; ++i) in_cone_basis_[i] = dot(piece.basis[i], y, plan_.dimension);
    // No projection is longer than this, so a lane that has reached it needs none.
    const Real bound = dot<Real>(in_cone_basis_, in_cone_basis_, size);
    for (int lane = 0; lane < used; ++lane) {
      if (best[lane] < bound[lane]) raise_lane(piece.cone, lane, /*negated=*/false, best);
      if (plan_.one_sided) continue;
      if (best[lane] < bound[lane]) raise_lane(piece.cone, lane, /*negated=*/true, best);
    }
  }

  LANE_INLINE void raise_lane(const Cone& cone, int lane, bool negated, Real& best) {
    const int size = cone.dimension;
    double* point = one_lane_;
    double* projection = point + size;
    for (int i = 0; i < size; ++i) {
      point[i] = negated ? -in_cone_basis_[i][lane] : in_cone_basis_[i][lane];
    }
    projector_(cone, point, projection);
    double square = 0;
    for (int i = 0; i < size; ++i) square += projection[i] * projection[i];
    if (square > best[lane]) best[lane] = square;
  }

  const Plan& plan_;
  int columns_;
  FaceSearch faces_;
  BallSearch balls_;
  SurfaceSearch surfaces_;
  Projector projector_;
  Buffer<Real> in_cone_basis_;  // Y, in the basis of the cone that is being searched
  Buffer<double> one_lane_;     // one lane of that, and then its projection
};

// The value for which a signed square stands.
LANE_INLINE Real from_signed_square(const Real& square) {
  return with_sign_of(sqrt(abs(square)), square);
}

// The logarithm of a signed square. One that is not positive gets about -691, which stays finite in
// sums and differences, and whose tail probability is zero.
LANE_INLINE Real log_of_signed_square(const Real& square) {
  constexpr double kAsGoodAsZero = 1e-300;
  return log(max(square, kAsGoodAsZero));
}

// The suprema for given matrices Y, which lie one after another in `errors`. Reads those from
// `first` up to `last`, and writes to the same places in `out`.
inline void suprema(const Plan& plan, const double* errors, int columns, Count first, Count last,
                    double* out) {
  const int size = plan.rows() * columns;
  Supremum supremum(plan, columns);
  Buffer<Real> y(size);
  for (Count matrix = first; matrix < last; matrix += kLanes) {
    const int used = lanes_used(matrix, last);
    gather(errors + matrix * size, size, used, y);
    Real squares[kMostEffort + 1];
    supremum.find(y, used, plan.effort, squares);
    const Real largest = from_signed_square(squares[plan.effort]);
    scatter(&largest, 1, out + matrix, 1, used);
  }
}

// The supremum for one matrix Y, over a plan of one surface. Also writes the state
// (search/plan.hpp) at which it is attained.
inline double maximum(const Plan& plan, const double* errors, int columns, double* state) {
  const SurfacePlan& surface = plan.surfaces[0];
  SurfaceSearch search(Sizes(plan.surfaces), plan.objective, plan.one_sided, columns);
  Buffer<Real> y(plan.dimension * columns);
  gather(errors, plan.dimension * columns, 1, y);
  Real squares[kMostEffort + 1];
  fill(squares, plan.effort + 1, -HUGE_VAL);
  const bool keep_maximiser = true;
  search.raise(surface, y, plan.effort, squares, keep_maximiser);
  scatter(search.maximiser(), surface.state_size, state, 0, 1);
  return from_signed_square(squares[plan.effort])[0];
}

// Makes the draws from `first` up to `last`, and writes the logarithm of each one's ratio: its
// squared supremum over its squared radius (estimator.hpp). The value at effort e goes to
// out[e * stride + draw - first]. The largest root's, if it is wanted, follows the last effort's.
inline void log_ratios(const Plan& plan, const RatioDraws& draws, Count first, Count last,
                       double* out, Count stride) {
  RatioFactor factor(draws.rows, draws.responses, draws.df);
  const int columns = factor.columns();
  Supremum supremum(plan, columns);
  const int root_order = draws.with_root ? columns : 0;
  EigenSolver solver(root_order);
  Buffer<Real> gram(root_order * root_order);
  // For one response D is a number, which cancels from the ratio. On infinite degrees of freedom it
  // is a multiple of the identity. In neither case need it be drawn.
  const bool draws_wishart = draws.responses > 1 && draws.df < HUGE_VAL;
  const int values_per_draw = draws.values_per_draw();

  for (Count draw = first; draw < last; draw += kLanes) {
    const int used = lanes_used(draw, last);
    Stream stream(draws.key, draw);
    const Real squared_radius = factor.draw(stream, draws_wishart);
    Real squares[kMostEffort + 2];
    supremum.find(factor.y(), used, draws.effort, squares);
    if (draws.with_root) {
      const int order = smaller_gram(factor.y(), draws.rows, columns, gram);
      squares[draws.effort + 1] = solver.top(gram, order);
    }
    for (int i = 0; i < values_per_draw; ++i) {
      const Real log_ratio = log_of_signed_square(draws.sign * squares[i] / squared_radius);
      scatter(&log_ratio, 1, out + i * stride + (draw - first), 1, used);
    }
  }
}

// Makes the draws from `first` up to `last` for a band for a share of the cases, and writes the
// logarithm of each one's "height" (shares.cpp), from the start of `log_heights`.
//
// For a tolerance band, `sines` is null, and the errors are standard normal. For a percentile, the
// last error is that of s, and the errors are then scaled to unit length. `sines` gets the last
// coordinate of that unit vector.
inline void share_draws(const Plan& plan, const ShareDraws& draws, Count first, Count last,
                        double* log_heights, double* sines) {
  const int k = plan.dimension;
  Supremum supremum(plan, 1);
  Buffer<Real> y(k);
  for (Count draw = first; draw < last; draw += kLanes) {
    const int used = lanes_used(draw, last);
    Stream stream(draws.key, draw);
    stream.normals(y, k);
    if (sines) {
      const Real s_over_sigma = sqrt(gamma(stream, draws.df / 2) * (2 / draws.df));
      y[k - 1] = draws.gain * (s_over_sigma - draws.mean);
      const Real inverse_length = 1.0 / sqrt(dot<Real>(y, y, k));
      for (int i = 0; i < k; ++i) y[i] *= inverse_length;
      scatter(&y[k - 1], 1, sines + (draw - first), 1, used);
    }
    Real squares[kMostEffort + 1];
    supremum.find(y, used, draws.effort, squares);
    const Real log_height = 0.5 * log_of_signed_square(squares[draws.effort]);
    scatter(&log_height, 1, log_heights + (draw - first), 1, used);
  }
}

}  // namespace conftube::CONFTUBE_ISA
