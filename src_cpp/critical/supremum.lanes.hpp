// The one statistic: the largest |Y'u|^2 over a domain's directions u.
#pragma once

#include "cone/faces.lanes.hpp"
#include "cone/project.lanes.hpp"
#include "critical/ball.lanes.hpp"
#include "critical/surface.lanes.hpp"
#include "random/roots.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

class Supremum {
 public:
  Supremum(const Plan& plan, int columns)
      : plan_(plan),
        columns_(columns),
        faces_(plan, columns),
        balls_(most_ball_rows(plan), columns),
        surfaces_(most_nodes(plan), columns),
        projector_(plan.cones.empty() ? 0 : plan.dimension),
        local_(plan.dimension),
        single_(2 * plan.dimension) {}

  // One-sided, the square keeps the supremum's sign; but the projection, and the searches over a
  // ball and a surface, stop at zero.
  Real operator()(const Real* y, int used) {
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
    for (const SurfacePlan& surface : plan_.surfaces)
      surfaces_.raise(surface, plan_.one_sided, y, used, best);
    return best;
  }

 private:
  static int most_nodes(const Plan& plan) {
    int most = 0;
    for (const SurfacePlan& s : plan.surfaces) most = s.mesh.rows() > most ? s.mesh.rows() : most;
    return most;
  }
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
    const Real square = supremum(y, used), value = with_sign_of(sqrt(abs(square)), square);
    scatter(&value, 1, out + at, 1, used);
  }
}

// For random ones of `rows` rows: the logarithm of the squared supremum over the squared radius.
// A supremum that lacks the given sign counts as zero.
inline void log_ratios(const Plan& plan, int rows, int p, double df, double sign, Key key,
                       Count first, Count last, double* out) {
  RatioFactor factor(rows, p, df);
  Supremum supremum(plan, factor.columns());
  for (Count draw = first; draw < last; draw += kLanes) {
    const int used = lanes_used(draw, last);
    Stream stream(key, draw);
    const Real radius = factor.draw(stream, p > 1 && df < HUGE_VAL);
    const Real value = log(max(sign * supremum(factor.y(), used) / radius, 1e-300));
    scatter(&value, 1, out + (draw - first), 1, used);
  }
}

}  // namespace conftube::CONFTUBE_ISA
