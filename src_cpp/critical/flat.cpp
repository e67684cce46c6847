// Boxes and balls as surfaces, for where their own searches cost too much or do not apply.
#include <algorithm>

#include "critical/planning.hpp"

namespace conftube {
namespace {

constexpr double kFar = 1e6;  // a direction so many lengths out is within 1e-6 of its limit

SurfaceSet::Axis axis_on(const std::vector<double>& ends, Index functions) {
  Segment segment{ends.front(), ends.back(), 0, {ends.front()}};
  for (std::size_t i = 1; i < ends.size(); ++i)
    segment.knots.insert(segment.knots.end(), {(ends[i - 1] + ends[i]) / 2, ends[i]});
  return {{segment}, Matrix(segment.knots.size(), functions)};
}

}  // namespace

SurfaceSet as_surface(const BoxSet& box) {
  std::vector<Index> sides;
  Vector apex = box.apex;
  for (Index j = 0; j < box.generators.rows(); ++j) {
    apex += std::clamp(0.0, box.lower(j), box.upper(j)) * box.generators.row(j).transpose();
    if (box.lower(j) < box.upper(j) && box.generators.row(j).norm() > 0) sides.push_back(j);
  }
  const Index m = std::max<Index>(sides.size(), 1);
  SurfaceSet surface{{}, Matrix::Zero(m + 1, apex.size()), Matrix::Zero(m + 1, m), Matrix(1, m)};
  surface.vectors.row(0) = apex.transpose();
  surface.picks.bottomRows(m).setIdentity();
  for (Index a = 0; a < m; ++a) {
    std::vector<double> ends{0};
    double unit = 1;
    if (!sides.empty()) {
      const Index j = sides[a];
      surface.vectors.row(a + 1) = box.generators.row(j);
      const double origin = std::clamp(0.0, box.lower(j), box.upper(j));
      unit = (apex.norm() > 0 ? apex.norm() : 1) / box.generators.row(j).norm();
      const auto end = [&](double at) {
        return std::isinf(at) ? std::copysign(kFar * unit, at) : at - origin;
      };
      const double low = end(box.lower(j)), high = end(box.upper(j));
      const double from = std::asinh(low / unit), to = std::asinh(high / unit);
      ends = {low};
      for (int i = 1, count = 4 + static_cast<int>(4 * (to - from)); i < count; ++i)
        ends.push_back(unit * std::sinh(from + (to - from) * i / count));
      ends.push_back(high);
    }
    SurfaceSet::Axis& axis = surface.axes.emplace_back(axis_on(ends, 1));
    // Far out on one side, a step on any other moves nothing, and the ascent would stick.
    axis.first_start = -2 * unit, axis.last_start = 2 * unit;
    std::copy(axis.mesh[0].knots.begin(), axis.mesh[0].knots.end(), axis.functions.data());
    surface.data_points(0, a) = position_of(axis.mesh, 0);
  }
  return surface;
}

SurfaceSet as_surface(const BallSet& ball) {
  const Index m = ball.axes.rows();
  SurfaceSet surface{{}, Matrix(m + 1, ball.center.size()), Matrix::Zero(m + 1, m), Matrix(0, m)};
  surface.vectors << ball.center.transpose(), ball.axes;
  for (Index a = 0; const CurvedDomain::Axis& range : polar_axes(m)) {
    std::vector<double> ends;
    for (int i = 0, count = a ? 400 : 16; i <= count; ++i)
      ends.push_back(range.low + (range.high - range.low) * i / count);
    SurfaceSet::Axis& axis = surface.axes.emplace_back(axis_on(ends, a ? 2 : 1));
    for (Index i = 0; const double knot : axis.mesh[0].knots) {
      axis.functions(i, 0) = a ? std::sin(knot) : knot;
      if (a) axis.functions(i, 1) = std::cos(knot);
      ++i;
    }
    surface.picks.col(a).tail(m - a).setOnes();
    if (a) surface.picks(a, a) = 2;
    ++a;
  }
  start_within_turns(surface);
  return surface;
}

Directions as_surfaces(Directions all) {
  for (const BoxSet& box : all.boxes) all.surfaces.push_back(as_surface(box));
  for (const BallSet& ball : all.balls) all.surfaces.push_back(as_surface(ball));
  const Matrix none(0, all.dimension);
  for (Index i = 0; i < all.points.rows(); ++i)
    all.surfaces.push_back(as_surface(BoxSet{all.points.row(i).transpose(), none, {}, {}}));
  all.boxes.clear(), all.balls.clear(), all.points = none;
  return all;
}

}  // namespace conftube
