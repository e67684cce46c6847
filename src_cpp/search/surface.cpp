#include "search/surface.hpp"

#include <algorithm>

namespace conftube {

double position_of(const Mesh& mesh, double value) {
  double before = 0;
  for (const Segment& segment : mesh) {
    const std::vector<double>& knots = segment.knots;
    if (value <= segment.low) return before;
    if (value <= segment.high && knots.size() > 1) {
      const double w = segment.parameter(value);
      const auto above = std::upper_bound(knots.begin() + 1, knots.end() - 1, w);
      const double share = above[0] > above[-1] ? (w - above[-1]) / (above[0] - above[-1]) : 0;
      return before + (above - knots.begin() - 1) + std::clamp(share, 0.0, 1.0);
    }
    before += knots.size();
  }
  return before - 1;
}

MeshPosition::MeshPosition(const Mesh& mesh, double position) : segment(mesh.data()) {
  for (; segment != &mesh.back() && position >= knot + segment->knots.size(); ++segment)
    knot += segment->knots.size(), cell += std::max<Index>(segment->knots.size() / 2, 1);
  const Index cells = static_cast<Index>(segment->knots.size() / 2);
  parameter = segment->knots[0];
  if (cells == 0) return;
  const Index within = std::min(static_cast<Index>(position - knot) / 2, cells - 1);
  knot += 2 * within, cell += within, u = std::min(position - knot - 1, 1.0);
  const double left = segment->knots[2 * within], right = segment->knots[2 * within + 2];
  parameter = u == 1 ? right : left + (right - left) * ((u + 1) / 2);
}

void functions_at(const SurfaceSet::Axis& axis, const MeshPosition& position, double* out) {
  const Eigen::Vector3d w = quadratic_weights(position.u);
  const Matrix& f = axis.functions;
  for (Index b = 0; b < f.cols(); ++b)
    out[b] = position.u == -1 ? f(position.knot, b) : w.dot(f.col(b).segment<3>(position.knot));
}

Vector products_at(const SurfaceSet& surface, const double* functions) {
  Vector products = Vector::Ones(surface.vectors.rows());
  for (Index a = 0; a < surface.picks.cols(); functions += surface.axes[a++].functions.cols())
    for (Index term = 0; term < products.size(); ++term)
      if (const int pick = static_cast<int>(surface.picks(term, a)))
        products(term) *= functions[pick - 1];
  return products;
}

void start_within_turns(SurfaceSet& surface) {
  for (std::size_t a = 1; a < surface.axes.size(); ++a) {
    SurfaceSet::Axis& axis = surface.axes[a];
    axis.first_start = 0, axis.last_start = axis.mesh.back().high - CurvedDomain::kOverlap;
  }
}

}  // namespace conftube
