// The one statistic: the largest |Y'u|^2 over a domain's directions u.
#pragma once

#include "cone/faces.lanes.hpp"
#include "cone/project.lanes.hpp"
#include "critical/ball.lanes.hpp"
#include "random/roots.lanes.hpp"
#include "search/search.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

class Supremum {
 public:
  Supremum(const Plan& plan, int columns)
      : plan_(plan),
        columns_(columns),
        faces_(plan, columns),
        balls_(most_ball_rows(plan), columns),
        surfaces_(Sizes(plan.surfaces), plan.objective, plan.one_sided, columns),
        projector_(plan.cones.empty() ? 0 : plan.dimension),
        local_(plan.dimension),
        single_(2 * plan.dimension) {}

  // Writes one for each effort up to the given one. One-sided, the square keeps the supremum's
  // sign; but the projection and the search over a ball stop at zero.
  void operator()(const Real* y, int used, int effort, Real* found) {
    Real best = over_points(y);
    faces_.raise(y, best);
    for (const ConePlan& cone : plan_.cones) raise_by_projection(cone, y, used, best);
    for (const BallPlan& ball : plan_.balls) balls_.raise(ball, plan_.one_sided, y, best);
    for (const Table& slab : plan_.slabs) {
      Real reach = dot(slab[0], y, slab.width);
      if (!plan_.one_sided) reach = abs(reach);
      for (int j = 1; j < slab.rows(); ++j) reach += abs(dot(slab[j], y, slab.width));
      best = max(best, reach * abs(reach));
    }
    for (int level = 0; level <= effort; ++level) found[level] = best;
    for (const SurfacePlan& surface : plan_.surfaces) surfaces_.raise(surface, y, effort, found);
  }

 private:
  static int most_ball_rows(const Plan& plan) {
    int most = 0;
    for (const BallPlan& b : plan.balls) most = b.rows.rows() > most ? b.rows.rows() : most;
    return most;
  }

  Real over_points(const Real* y) const {
    const int k = plan_.dimension, r = columns_, count = plan_.points.rows();
    const int with_own = plan_.rows() - k;
    Real best = plan_.one_sided ? -HUGE_VAL : 0.0;
    for (int i = 0; i < count; ++i) {
      Real square = 0.0;
      for (int c = 0; c < r; ++c) {
        Real error = dot(plan_.points[i], y + c, k, r);
        if (i < with_own) error += plan_.own_noise[i] * y[(k + i) * r + c];
        square += error * (plan_.one_sided ? abs(error) : error);
      }
      if (plan_.objective.kind == Objective::kContent) {
        const Real top = content_radius(plan_.objective, sqrt(square)) * plan_.point_scales[i];
        square = top * top;
      }
      best = max(best, square);
    }
    return best;
  }

  // For one response the supremum is the length of the projection on the cone, or on its negative.
  void raise_by_projection(const ConePlan& piece, const Real* y, int used, Real& best) {
    const int size = piece.cone.dimension;
    for (int i = 0; i < size; ++i) local_[i] = dot(piece.basis[i], y, plan_.dimension);
    const Real whole = dot<Real>(local_, local_, size);
    double *z = single_, *s = z + size;
    for (int lane = 0; lane < used; ++lane)
      for (int side = 0; side < (plan_.one_sided ? 1 : 2) && best[lane] < whole[lane]; ++side) {
        for (int i = 0; i < size; ++i) z[i] = side ? -local_[i][lane] : local_[i][lane];
        projector_(piece.cone, z, s);
        double square = 0;
        for (int i = 0; i < size; ++i) square += s[i] * s[i];
        if (square > best[lane]) best[lane] = square;
      }
  }

  const Plan& plan_;
  int columns_;
  FaceSearch faces_;
  BallSearch balls_;
  SurfaceSearch surfaces_;
  Projector projector_;
  Buffer<Real> local_;
  Buffer<double> single_;
};

// For given matrices Y, row-major and one after another: the supremum of |Y'u|.
inline void suprema(const Plan& plan, const double* errors, int columns, Count first, Count last,
                    double* out) {
  const int size = plan.rows() * columns;
  Supremum supremum(plan, columns);
  Buffer<Real> y(size);
  for (Count at = first; at < last; at += kLanes) {
    const int used = lanes_used(at, last);
    gather(errors + at * size, size, used, y);
    Real found[kMostEffort + 1];
    supremum(y, used, plan.effort, found);
    const Real square = found[plan.effort], value = with_sign_of(sqrt(abs(square)), square);
    scatter(&value, 1, out + at, 1, used);
  }
}

// For a tolerance band: the logarithm of the supremum of a normal error. For a percentile: that of
// a unit vector along the errors over the spread, and its last coordinate, which is not normal.
inline void share_draws(const Plan& plan, const ShareDraws& draws, Count first, Count last,
                        double* heights, double* sines) {
  const int k = plan.dimension;
  Supremum supremum(plan, 1);
  Buffer<Real> y(k);
  for (Count draw = first; draw < last; draw += kLanes) {
    const int used = lanes_used(draw, last);
    Stream stream(draws.key, draw);
    stream.normals(y, k);
    if (sines) {
      y[k - 1] = draws.gain * (sqrt(gamma(stream, draws.df / 2) * (2 / draws.df)) - draws.mean);
      const Real shrink = 1.0 / sqrt(dot<Real>(y, y, k));
      for (int i = 0; i < k; ++i) y[i] *= shrink;
      scatter(&y[k - 1], 1, sines + (draw - first), 1, used);
    }
    Real found[kMostEffort + 1];
    supremum(y, used, draws.effort, found);
    const Real value = 0.5 * log(max(found[draws.effort], 1e-300));
    scatter(&value, 1, heights + (draw - first), 1, used);
  }
}

// For one matrix and a plan of one surface. Writes the state at which it lies.
inline double maximum(const Plan& plan, const double* errors, int columns, double* state) {
  SurfaceSearch search(Sizes(plan.surfaces), plan.objective, plan.one_sided, columns);
  Buffer<Real> y(plan.dimension * columns);
  gather(errors, plan.dimension * columns, 1, y);
  Real found[kMostEffort + 1];
  fill(found, plan.effort + 1, -HUGE_VAL);
  search.raise(plan.surfaces[0], y, plan.effort, found, true);
  scatter(search.maximiser(), plan.surfaces[0].state_size, state, 0, 1);
  return with_sign_of(sqrt(abs(found[plan.effort])), found[plan.effort])[0];
}

// For random ones: the logarithm of the squared supremum over the squared radius, at each effort,
// and then the same over every direction if that is wanted. Each of those lies `stride` on.
inline void log_ratios(const Plan& plan, const RatioDraws& draws, Count first, Count last,
                       double* out, Count stride) {
  RatioFactor factor(draws.rows, draws.responses, draws.df);
  const int columns = factor.columns();
  Supremum supremum(plan, columns);
  EigenSolver solver(draws.with_root ? columns : 0);
  Buffer<Real> gram(draws.with_root ? columns * columns : 0);
  for (Count draw = first; draw < last; draw += kLanes) {
    const int used = lanes_used(draw, last);
    Stream stream(draws.key, draw);
    const Real radius = factor.draw(stream, draws.responses > 1 && draws.df < HUGE_VAL);
    Real found[kMostEffort + 2];
    supremum(factor.y(), used, draws.effort, found);
    if (draws.with_root)
      found[draws.effort + 1] =
          solver.top(gram, smaller_gram(factor.y(), draws.rows, columns, gram));
    for (int i = 0; i <= draws.effort + draws.with_root; ++i) {
      const Real value = log(max(draws.sign * found[i] / radius, 1e-300));
      scatter(&value, 1, out + i * stride + (draw - first), 1, used);
    }
  }
}

}  // namespace conftube::CONFTUBE_ISA
