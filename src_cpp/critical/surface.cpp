#include "critical/climb.hpp"
#include "critical/planning.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

std::vector<double> listed(const Vector& v) { return {v.data(), v.data() + v.size()}; }

// A peak is within half a step of a node on each axis, and a parabola falls by an eighth of its
// second difference over half a step. With two nodes the square of the step stands in for that.
double slack_of(const SurfacePlan& surface) {
  const Eigen::Map<const RowMatrix> mesh(surface.mesh[0], surface.mesh.rows(), surface.mesh.width);
  double root = 0;
  Index stride = 1;
  for (const std::vector<double>& starts : surface.starts) {
    const Index count = static_cast<Index>(starts.size());
    if (count == 1) return 1e100;
    double bend = 0;
    for (Index node = 0; node < mesh.rows(); ++node) {
      const Index place = node / stride % count;
      if (place > 0)
        bend = std::max(bend, (mesh.row(node) - mesh.row(node - stride)).squaredNorm());
      if (place > 1)
        bend = std::max(
            bend,
            (mesh.row(node) - 2 * mesh.row(node - stride) + mesh.row(node - 2 * stride)).norm());
    }
    root += std::sqrt(bend);
    stride *= count;
  }
  return root * root / 8;
}

}  // namespace

void plan_surface(const SurfaceSet& set, bool constant_width, Plan& plan) {
  SurfacePlan surface{to_table(set.vectors), {}, {}, {}, {}, 0, constant_width};
  surface.terms.resize(set.vectors.rows());
  double nodes = 1;
  for (const SurfaceSet::Axis& axis : set.axes) {
    require(axis.knots.size() >= 3 && axis.knots.size() % 2 == 1 && axis.starts.size() > 0 &&
                axis.functions.rows() == axis.knots.size() &&
                axis.functions.cols() == set.vectors.rows(),
            "A surface's axis is malformed.");
    for (Index term = 0; term < set.vectors.rows(); ++term)
      if (!axis.functions.col(term).isOnes(0))
        surface.terms[term].push_back(
            {static_cast<int>(surface.knots.size()), listed(axis.functions.col(term))});
    surface.knots.push_back(listed(axis.knots));
    surface.starts.push_back(listed(axis.starts));
    nodes *= axis.starts.size();
  }
  require(nodes <= 1e6, "A surface's mesh is too large.");
  Climber climber;
  for (int node = 0; node < nodes; ++node) {
    const Vector x = Eigen::Map<const Vector>(climber.direction(surface, node), plan.dimension);
    append_row(surface.mesh, constant_width ? x : x.normalized());
  }
  surface.slack = slack_of(surface);
  plan.surfaces.push_back(std::move(surface));
}

}  // namespace conftube
