// The wild bootstrap of the supremum.
//
// A draw gives each cluster's leave-one-out residuals a random weight, and refits. That yields an
// error e in the coefficients, and a sandwich covariance C. The draw's statistic is the supremum of
// x'e / sqrt(x'Cx) over the directions x.
//
// C differs from draw to draw, so no one plan serves them all. Points and curves are put on one
// fine mesh, which the kernel scans for many draws at once (wild.lanes.hpp). Any wider piece is
// whitened by each draw's own C and planned afresh, which is far slower.
#include "critical/wild.hpp"

#include <algorithm>

#include "critical/planning.hpp"
#include "search/planning.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

// The number of a draw's moments: the k entries of e, and then the lower triangle of C, by rows.
Index moment_count(Index k) { return k + k * (k + 1) / 2; }

// Adds a row to the mesh that matches the moments: x, and then the coefficients of x'Cx on the
// triangle of C. A direction of zero has no studentized error, and is left out.
void add_to_mesh(const Vector& x, Table& mesh) {
  if (x.isZero(0)) return;
  const Index k = x.size();
  Vector row(moment_count(k));
  row.head(k) = x;
  Index cell = k;
  for (Index i = 0; i < k; ++i) {
    for (Index j = 0; j <= i; ++j) {
      const double multiplicity = i == j ? 1 : 2;
      row(cell) = multiplicity * x(i) * x(j);
      ++cell;
    }
  }
  append_row(mesh, row);
}

// The draws' covariances scatter about the data's own, whose lower Cholesky factor is `root`. So
// the curve is whitened by that, meshed at even angles, and the nodes are then taken back.
void add_curve_to_mesh(SurfaceSet curve, const Matrix& root, Table& mesh) {
  curve.vectors = product(curve.vectors, root);
  const SurfacePlan plan = plan_surface(curve, {});
  const Table& finest = plan.meshes[kCurveEffort];
  const Eigen::Map<const RowMatrix> basis(plan.basis.cells.data(), plan.basis.rows(), root.cols());
  // A row of the planner's mesh holds a squared length, and then coordinates in the basis.
  const Eigen::Map<const RowMatrix> nodes(finest.cells.data(), finest.rows(), finest.width);
  const Matrix whitened_nodes = product(nodes.rightCols(basis.rows()), basis);
  const Matrix directions = solve_upper(root.transpose(), whitened_nodes.transpose());
  for (Index i = 0; i < directions.cols(); ++i) add_to_mesh(directions.col(i), mesh);
}

struct SplitDomain {
  Table mesh;              // the points and the curves
  Directions wide_pieces;  // the balls, and the boxes and surfaces of two or more dimensions
};

SplitDomain split_domain(const Directions& directions, const Matrix& root) {
  SplitDomain split{{}, directions};
  Directions& wide = split.wide_pieces;
  wide.points.resize(0, directions.dimension);
  wide.surfaces.clear();
  wide.boxes.clear();

  for (Index i = 0; i < directions.points.rows(); ++i) {
    add_to_mesh(directions.points.row(i).transpose(), split.mesh);
  }
  for (const SurfaceSet& surface : directions.surfaces) {
    if (surface.axes.size() > 1) {
      wide.surfaces.push_back(surface);
    } else {
      add_curve_to_mesh(surface, root, split.mesh);
    }
  }
  for (const BoxSet& box : directions.boxes) {
    if (box.generators.rows() > 1) {
      wide.boxes.push_back(box);
    } else {
      add_curve_to_mesh(as_surface(box), root, split.mesh);
    }
  }
  return split;
}

// Replaces each direction x by root' x, whose length is its standard error under root root'.
Directions whitened(Directions wide_pieces, const Matrix& root) {
  for (BoxSet& box : wide_pieces.boxes) {
    box.apex = product(root.transpose(), box.apex);
    box.generators = product(box.generators, root);
  }
  for (BallSet& ball : wide_pieces.balls) {
    ball.center = product(root.transpose(), ball.center);
    ball.axes = product(ball.axes, root);
  }
  for (SurfaceSet& surface : wide_pieces.surfaces) surface.vectors = product(surface.vectors, root);
  return wide_pieces;
}

Matrix symmetric_from_triangle(const double* triangle, Index k) {
  Matrix matrix(k, k);
  const double* row = triangle;
  for (Index i = 0; i < k; ++i) {
    for (Index j = 0; j <= i; ++j) {
      matrix(i, j) = row[j];
      matrix(j, i) = row[j];
    }
    row += i + 1;
  }
  return matrix;
}

// One draw's supremum over the wide pieces, from its moments.
double supremum_over_wide_pieces(const Directions& wide_pieces, const double* moments) {
  // C counts as singular if a pivot keeps less than this of its diagonal entry, which is little
  // more than rounding would leave.
  constexpr double kLeastPivot = 1e-13;
  // Some direction then has no variance. The draw counts as exceeding any critical value, which can
  // only widen the band. The number is finite so that quantiles can interpolate.
  constexpr double kUnbounded = 1e100;
  // No one plan can be audited, so surfaces get a fixed effort. This is the first that goes on from
  // several groups of starts (kEfforts), and each higher one would cost several times as much.
  constexpr int kEffort = 4;

  const Index k = wide_pieces.dimension;
  Matrix root;
  if (!cholesky(symmetric_from_triangle(moments + k, k), root, kLeastPivot)) return kUnbounded;
  const Vector error = Eigen::Map<const Vector>(moments, k);
  const Matrix whitened_error = solve_lower(root, error);
  Plan plan = make_plan(whitened(wide_pieces, root), 1);
  plan.effort = kEffort;
  double supremum = 0;
  kernels().suprema(plan, whitened_error.data(), 1, 0, 1, &supremum);
  return supremum;
}

}  // namespace

void wild_suprema(const Directions& directions, const ClusteredFit& fit, double scale,
                  bool six_points, std::uint64_t seed, Count draws, double* out, Run& run) {
  // Draws over wide pieces are dear, so the threads take the fewest that fill whole vectors.
  constexpr Count kWideGrain = 32;

  validate(directions, 1);
  const Index k = fit.basis.cols();
  require(directions.dimension == k && fit.residuals.cols() == 1,
          "The fit does not match the domain.");
  require(!directions.constant_width, "The wild bootstrap has no band of constant width.");

  WildModel model = wild_model(fit, scale, run);
  model.six_points = six_points;
  const Matrix data_root = upper_factor(cluster_scores(fit, run).values).transpose();
  const SplitDomain domain = split_domain(directions, data_root);
  const Key key{seed, kWild};
  const bool one_sided = directions.one_sided;
  const Index size = moment_count(k);

  if (domain.wide_pieces.pieces() == 0) {
    // Each cluster and each node meets every moment, and each factor is used twice.
    const double flops_each =
        (model.shifts.rows() + domain.mesh.rows()) * size + 2.0 * model.factors.cells.size();
    run.parallel_for(draws, grain_for(flops_each), [&](Count first, Count last, int) {
      kernels().wild_draws(model, domain.mesh, one_sided, key, first, last, out, nullptr);
    });
    return;
  }

  run.parallel_for(draws, kWideGrain, [&](Count first, Count last, int) {
    std::vector<double> moments((last - first) * size);
    kernels().wild_draws(model, domain.mesh, one_sided, key, first, last, out, moments.data());
    for (Count draw = first; draw < last; ++draw) {
      const double* of_draw = &moments[(draw - first) * size];
      out[draw] = std::max(out[draw], supremum_over_wide_pieces(domain.wide_pieces, of_draw));
    }
  });
}

}  // namespace conftube
