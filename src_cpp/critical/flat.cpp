// Restates the flat pieces of a domain (boxes, balls and points) as surfaces (search/surface.hpp).
//
// The search of a surface can maximise any objective, and lays out meshes and seeds. So it serves
// where a flat piece's own method costs too much, or does not apply.
//
// A surface is a sum of terms. Each is a vector, times one tabulated function from each of some
// axes, and `picks` says which: 0 for none, and otherwise the function's number from 1.
#include <algorithm>

#include "critical/planning.hpp"

namespace conftube {
namespace {

// An axis whose cells lie between these ends, with room for so many functions at its knots.
SurfaceSet::Axis axis_with_cells(const std::vector<double>& ends, Index functions) {
  Segment segment{ends.front(), ends.back(), 0, {ends.front()}};
  for (std::size_t i = 1; i < ends.size(); ++i) {
    segment.knots.push_back((ends[i - 1] + ends[i]) / 2);
    segment.knots.push_back(ends[i]);
  }
  return {{segment}, Matrix(segment.knots.size(), functions)};
}

// An axis whose one function is its own value.
SurfaceSet::Axis linear_axis(const std::vector<double>& ends) {
  SurfaceSet::Axis axis = axis_with_cells(ends, 1);
  const std::vector<double>& knots = axis.mesh[0].knots;
  std::copy(knots.begin(), knots.end(), axis.functions.data());
  return axis;
}

// The point of side j's range that is nearest to zero. The surface measures the side from there.
double origin_of_side(const BoxSet& box, Index j) {
  return std::clamp(0.0, box.lower(j), box.upper(j));
}

// The ends of the cells along side j, measured from its origin. A step of one `unit` moves a
// direction by the length of the apex. The directions turn quickly within a few units of the
// origin, and ever more slowly beyond, so the cells are even in asinh(value / unit).
std::vector<double> cells_along_side(const BoxSet& box, Index j, double unit) {
  // An infinite side is cut off at so many units, where a direction is within 1e-6 of its limit.
  constexpr double kFarUnits = 1e6;
  // The function is linear, and so exact in any cell. Cells are needed only to tell the search how
  // the directions turn: a few at the least, and so many more for each unit of the asinh.
  constexpr int kFewestCells = 4;
  constexpr double kCellsPerUnit = 4;

  const auto from_origin = [&](double end) {
    return std::isinf(end) ? std::copysign(kFarUnits * unit, end) : end - origin_of_side(box, j);
  };
  const double low = from_origin(box.lower(j));
  const double high = from_origin(box.upper(j));
  const double first = std::asinh(low / unit);
  const double last = std::asinh(high / unit);
  const int cells = kFewestCells + static_cast<int>(kCellsPerUnit * (last - first));

  std::vector<double> ends{low};
  for (int i = 1; i < cells; ++i) {
    ends.push_back(unit * std::sinh(first + (last - first) * i / cells));
  }
  ends.push_back(high);
  return ends;
}

SurfaceSet::Axis axis_of_side(const std::vector<double>& ends, double unit) {
  // Climbs start within this many units of the origin. Far out on one side, a step on any other
  // hardly turns the direction, and a climb that started there would stick.
  constexpr double kStartUnits = 2;

  SurfaceSet::Axis axis = linear_axis(ends);
  axis.first_start = -kStartUnits * unit;
  axis.last_start = kStartUnits * unit;
  return axis;
}

std::vector<double> even_cells(const CurvedDomain::Axis& range, int cells) {
  std::vector<double> ends;
  for (int i = 0; i <= cells; ++i) ends.push_back(range.low + (range.high - range.low) * i / cells);
  return ends;
}

// An axis whose two functions are the sine and the cosine of its value.
SurfaceSet::Axis angle_axis(const std::vector<double>& ends) {
  SurfaceSet::Axis axis = axis_with_cells(ends, 2);
  const std::vector<double>& knots = axis.mesh[0].knots;
  for (Index i = 0; i < axis.functions.rows(); ++i) {
    axis.functions(i, 0) = std::sin(knots[i]);
    axis.functions(i, 1) = std::cos(knots[i]);
  }
  return axis;
}

}  // namespace

// The first term is the apex. Each side that moves the direction has an axis, and a term that is
// its generator times the value of that axis.
SurfaceSet as_surface(const BoxSet& box) {
  std::vector<Index> moving_sides;
  Vector apex = box.apex;
  for (Index j = 0; j < box.generators.rows(); ++j) {
    apex += origin_of_side(box, j) * box.generators.row(j).transpose();
    if (box.lower(j) < box.upper(j) && box.generators.row(j).norm() > 0) moving_sides.push_back(j);
  }

  // A surface needs an axis, so a single point gets one of no length, whose vector is zero.
  const Index m = std::max<Index>(moving_sides.size(), 1);
  SurfaceSet surface;
  surface.vectors = Matrix::Zero(m + 1, apex.size());
  surface.vectors.row(0) = apex.transpose();
  surface.picks = Matrix::Zero(m + 1, m);
  surface.picks.bottomRows(m).setIdentity();
  if (moving_sides.empty()) surface.axes.push_back(axis_of_side({0.0}, 1));

  const double apex_length = apex.norm() > 0 ? apex.norm() : 1;
  for (std::size_t a = 0; a < moving_sides.size(); ++a) {
    const Index j = moving_sides[a];
    surface.vectors.row(a + 1) = box.generators.row(j);
    const double unit = apex_length / box.generators.row(j).norm();
    surface.axes.push_back(axis_of_side(cells_along_side(box, j, unit), unit));
  }

  // The origin stands in for the data, as the place where the directions turn fastest.
  surface.data_points.resize(1, m);
  for (Index a = 0; a < m; ++a) surface.data_points(0, a) = position_of(surface.axes[a].mesh, 0);
  return surface;
}

// The surface's axes are polar coordinates: the radius, and then m - 1 angles. The first term is
// the centre. Term i is the ball's ith axis, times the radius, the sines of the angles before the
// ith, and the cosine of the ith if there is one.
SurfaceSet as_surface(const BallSet& ball) {
  // The radius enters linearly, and so needs cells only to tell the search how the directions turn.
  constexpr int kRadiusCells = 16;
  // Parabolas over so many cells follow the sine and the cosine to within 1e-7.
  constexpr int kAngleCells = 400;
  // The picks of the functions of linear_axis and angle_axis.
  constexpr double kPickRadius = 1;
  constexpr double kPickSine = 1;
  constexpr double kPickCosine = 2;

  const Index m = ball.axes.rows();
  const std::vector<CurvedDomain::Axis> ranges = polar_axes(m);
  SurfaceSet surface;
  surface.vectors.resize(m + 1, ball.center.size());
  surface.vectors.topRows(1) = ball.center.transpose();
  surface.vectors.bottomRows(m) = ball.axes;
  surface.picks = Matrix::Zero(m + 1, m);
  surface.data_points.resize(0, m);

  surface.axes.push_back(linear_axis(even_cells(ranges[0], kRadiusCells)));
  surface.picks.col(0).tail(m).setConstant(kPickRadius);
  for (Index a = 1; a < m; ++a) {
    surface.axes.push_back(angle_axis(even_cells(ranges[a], kAngleCells)));
    surface.picks(a, a) = kPickCosine;
    surface.picks.col(a).tail(m - a).setConstant(kPickSine);
  }
  keep_starts_off_overlap(surface);
  return surface;
}

Directions as_surfaces(Directions directions) {
  std::vector<SurfaceSet>& surfaces = directions.surfaces;
  for (const BoxSet& box : directions.boxes) surfaces.push_back(as_surface(box));
  for (const BallSet& ball : directions.balls) surfaces.push_back(as_surface(ball));
  const Matrix no_rows(0, directions.dimension);
  for (Index i = 0; i < directions.points.rows(); ++i) {
    const BoxSet box_without_sides{directions.points.row(i).transpose(), no_rows, {}, {}};
    surfaces.push_back(as_surface(box_without_sides));
  }
  directions.boxes.clear();
  directions.balls.clear();
  directions.points = no_rows;
  return directions;
}

}  // namespace conftube
