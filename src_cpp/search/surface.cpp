#include "search/surface.hpp"

#include <algorithm>

namespace conftube {
namespace {

// The position of a value, counted from the first knot of its segment, as a knot and a fraction.
struct KnotAndFraction {
  Index knot;
  double fraction;
};

// The segment must have more than one knot.
KnotAndFraction locate_in_segment(const Segment& segment, double value) {
  const std::vector<double>& knots = segment.knots;
  const double parameter = segment.parameter(value);
  // Leaving both ends out of the search ensures that there is a knot on either side.
  const auto above = std::upper_bound(knots.begin() + 1, knots.end() - 1, parameter);
  const auto below = above - 1;
  const double fraction = *above > *below ? (parameter - *below) / (*above - *below) : 0;
  return {below - knots.begin(), std::clamp(fraction, 0.0, 1.0)};
}

}  // namespace

double position_of(const Mesh& mesh, double value) {
  Index knots_before = 0;
  for (const Segment& segment : mesh) {
    if (value <= segment.low) return static_cast<double>(knots_before);
    if (value <= segment.high && segment.knot_count() > 1) {
      const KnotAndFraction within = locate_in_segment(segment, value);
      return static_cast<double>(knots_before + within.knot) + within.fraction;
    }
    knots_before += segment.knot_count();
  }
  return static_cast<double>(knots_before - 1);
}

MeshPosition::MeshPosition(const Mesh& mesh, double position) : segment(mesh.data()) {
  // Pass over the segments that end before the position.
  while (segment != &mesh.back() && position >= first_knot + segment->knot_count()) {
    first_knot += segment->knot_count();
    cell += segment->cell_count();
    ++segment;
  }
  if (segment->knot_count() == 1) {
    parameter = segment->knots[0];
    return;
  }

  // The segment's last knot belongs to its last cell.
  const Index cell_in_segment =
      std::min(static_cast<Index>(position - first_knot) / 2, segment->cell_count() - 1);
  first_knot += 2 * cell_in_segment;
  cell += cell_in_segment;
  u = std::min(position - first_knot - 1, 1.0);

  const double left = segment->knots[2 * cell_in_segment];
  const double right = segment->knots[2 * cell_in_segment + 2];
  parameter = u == 1 ? right : left + (right - left) * ((u + 1) / 2);
}

void functions_at(const SurfaceSet::Axis& axis, const MeshPosition& position, double* out) {
  const Eigen::Vector3d weights = quadratic_weights(position.u);
  const Matrix& functions = axis.functions;
  for (Index b = 0; b < functions.cols(); ++b) {
    if (position.u == -1) {
      // This covers a segment of one knot, which has no further knots to read.
      out[b] = functions(position.first_knot, b);
    } else {
      out[b] = weights.dot(functions.col(b).segment<3>(position.first_knot));
    }
  }
}

Vector products_at(const SurfaceSet& surface, const double* functions) {
  Vector products = Vector::Ones(surface.vectors.rows());
  const double* axis_functions = functions;
  for (Index a = 0; a < surface.picks.cols(); ++a) {
    for (Index term = 0; term < products.size(); ++term) {
      const int pick = static_cast<int>(surface.picks(term, a));
      if (pick != 0) products(term) *= axis_functions[pick - 1];
    }
    axis_functions += surface.axes[a].functions.cols();
  }
  return products;
}

void keep_starts_off_overlap(SurfaceSet& surface) {
  // Axis 0 is the radius, and the rest are angles.
  for (std::size_t a = 1; a < surface.axes.size(); ++a) {
    SurfaceSet::Axis& angle = surface.axes[a];
    angle.first_start = 0;
    angle.last_start = angle.mesh.back().high - CurvedDomain::kOverlap;
  }
}

}  // namespace conftube
