#include "critical/wild.hpp"

#include "critical/planning.hpp"
#include "search/planning.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

// With its products, so that a quadratic form in it is one more dot product.
void add_point(Table& points, const Vector& x) {
  const Index k = x.size();
  Vector row(k + k * (k + 1) / 2);
  row.head(k) = x;
  for (Index i = 0, cell = k; i < k; ++i)
    for (Index j = 0; j <= i; ++j) row(cell++) = (i == j ? 1 : 2) * x(i) * x(j);
  if (!x.isZero(0)) append_row(points, row);
}

Directions times(Directions all, const Matrix& root) {
  for (BoxSet& box : all.boxes)
    box.apex = product(root.transpose(), box.apex), box.generators = product(box.generators, root);
  for (BallSet& ball : all.balls)
    ball.center = product(root.transpose(), ball.center), ball.axes = product(ball.axes, root);
  for (SurfaceSet& surface : all.surfaces) surface.vectors = product(surface.vectors, root);
  return all;
}

// Points and curves go on one mesh for all draws, spaced by the data's own covariance. Returns
// what is left, which each draw searches under its own.
Directions to_mesh(Directions all, const Matrix& root, Table& points) {
  for (Index i = 0; i < all.points.rows(); ++i) add_point(points, all.points.row(i).transpose());
  all.points.resize(0, all.dimension);
  std::erase_if(all.boxes, [&](const BoxSet& box) {
    return box.generators.rows() <= 1 && (all.surfaces.push_back(as_surface(box)), true);
  });
  std::erase_if(all.surfaces, [&](SurfaceSet surface) {
    if (surface.axes.size() > 1) return false;
    surface.vectors = product(surface.vectors, root);
    const SurfacePlan plan = plan_surface(surface, {});
    const Table& mesh = plan.meshes[kCurveEffort];
    const Eigen::Map<const RowMatrix> basis(plan.basis.cells.data(), plan.basis.rows(),
                                            all.dimension);
    const Eigen::Map<const RowMatrix> nodes(mesh.cells.data(), mesh.rows(), mesh.width);
    const Matrix found =
        solve_upper(root.transpose(), product(nodes.rightCols(basis.rows()), basis).transpose());
    for (Index i = 0; i < found.cols(); ++i) add_point(points, found.col(i));
    return true;
  });
  return all;
}

}  // namespace

void wild_suprema(const Directions& directions, const ClusteredFit& fit, double scale,
                  std::uint64_t seed, Count draws, double* out, Run& run) {
  validate(directions, 1);
  const Index k = fit.basis.cols(), size = k + k * (k + 1) / 2;
  require(directions.dimension == k && fit.residuals.cols() == 1,
          "The fit does not match the domain.");
  require(!directions.constant_width, "The wild bootstrap has no band of constant width.");
  const WildModel model = wild_model(fit, scale, run);
  const Matrix spread = upper_factor(cluster_scores(fit, run).values).transpose();
  Table points;
  const Directions rest = to_mesh(directions, spread, points);
  const double flops =
      (model.shifts.rows() + points.rows()) * size + 2.0 * model.factors.cells.size();
  run.each(draws, rest.pieces() ? 32 : grain_for(flops), [&](Count first, Count last, int) {
    std::vector<double> moments(rest.pieces() ? (last - first) * size : 0);
    kernels().wild_draws(model, points, directions.one_sided, {seed, kWild}, first, last, out,
                         rest.pieces() ? moments.data() : nullptr);
    for (Count draw = first; draw < last && rest.pieces(); ++draw) {
      const double* cell = &moments[(draw - first) * size];
      const Vector error = Eigen::Map<const Vector>(cell, k);
      Matrix covariance(k, k), root;
      cell += k;
      for (Index i = 0; i < k; ++i)
        for (Index j = 0; j <= i; ++j) covariance(i, j) = covariance(j, i) = *cell++;
      double value = 1e100;
      if (cholesky(covariance, root, 1e-13)) {
        const Matrix white = solve_lower(root, error);
        Plan plan = make_plan(times(rest, root), 1);
        plan.effort = 4;
        kernels().suprema(plan, white.data(), 1, 0, 1, &value);
      }
      out[draw] = std::max(out[draw], value);
    }
  });
}

}  // namespace conftube
