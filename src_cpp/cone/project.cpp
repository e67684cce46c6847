// Prepares a cone, and shares the points among threads. cone/project.lanes.hpp has the method.
#include "cone/project.hpp"

#include "distributions/sizes.hpp"
#include "simd/kernels.hpp"

namespace conftube {

namespace {

// Projecting a point is a chain of dependent steps, with one constraint in each lane. Wider
// registers shorten it only if there are many constraints, so up to this many go to AVX2.
constexpr Index kMostConstraintsForNarrowKernels = 16;

// The cone for kernels whose registers hold `register_width` doubles.
Cone padded_cone(const Matrix& constraints, int register_width) {
  Cone cone;
  cone.dimension = static_cast<int>(constraints.cols());
  for (Index i = 0; i < constraints.rows(); ++i) {
    const Vector row = constraints.row(i).transpose();
    // Dividing by the largest entry first keeps the squares in the norm from overflow and
    // underflow.
    const double largest = row.cwiseAbs().maxCoeff();
    if (largest > 0) append_row(cone.normals, (row / largest).normalized());
  }

  const int count = cone.normals.rows();
  if (count == 0 || count > Cone::kMostQuickConstraints) return cone;
  const int registers = (count + register_width - 1) / register_width;
  Matrix padded = Matrix::Zero(registers * register_width, cone.dimension);
  padded.topRows(count) = Eigen::Map<const RowMatrix>(cone.normals[0], count, cone.dimension);
  cone.transposed = to_table(padded.transpose());
  cone.gram = to_table(padded * padded.transpose());
  return cone;
}

// How many points a thread takes at a time. It has no effect on the results.
Count points_per_range(Index constraints, Index k) {
  constexpr double kOverheadFlops = 100;
  // A point that may cost this much is worth handing out alone, which grain_for never does.
  constexpr double kFlopsToGoAlone = 1e6;
  // The count below is for the worst case, in which k constraints become active.
  constexpr double kWorstOverUsualCost = 4;

  const double worst_flops = kOverheadFlops + 1.0 * k * k * constraints;
  if (worst_flops > kFlopsToGoAlone) return 1;
  return grain_for(worst_flops / kWorstOverUsualCost);
}

}  // namespace

Cone make_cone(const Matrix& constraints) {
  return padded_cone(constraints, kernels().register_width);
}

void project_cone(const Matrix& constraints, const double* points, Count size, double* out,
                  Run& run) {
  const Index k = constraints.cols();
  require(k >= 1 && k <= kMostColumns, "A must have between 1 and ", kMostColumns, " columns.");
  require(constraints.allFinite(), "A holds a NaN or an infinite value.");

  const bool few_constraints = constraints.rows() <= kMostConstraintsForNarrowKernels;
  const Kernels& chosen = few_constraints ? narrow_kernels() : kernels();
  const Cone cone = padded_cone(constraints, chosen.register_width);
  run.parallel_for(size, points_per_range(constraints.rows(), k),
                   [&](Count first, Count last, int) {
                     const Count fault = chosen.project(cone, points, first, last, out);
                     require(fault < 0, "Row ", fault, " of Z holds a NaN or an infinite value.");
                   });
}

}  // namespace conftube
