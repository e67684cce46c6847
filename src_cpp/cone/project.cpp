#include "cone/project.hpp"

#include "distributions/sizes.hpp"
#include "simd/kernels.hpp"

namespace conftube {

namespace {

Cone padded_cone(const Matrix& constraints, int width) {
  Cone cone;
  cone.dimension = static_cast<int>(constraints.cols());
  for (Index i = 0; i < constraints.rows(); ++i) {
    const Vector row = constraints.row(i).transpose();
    const double largest = row.cwiseAbs().maxCoeff();
    if (largest > 0) append_row(cone.normals, (row / largest).normalized());
  }
  const int count = cone.normals.rows();
  if (count == 0 || count > Cone::kMostForGram) return cone;
  Matrix padded = Matrix::Zero((count + width - 1) / width * width, cone.dimension);
  padded.topRows(count) = Eigen::Map<const RowMatrix>(cone.normals[0], count, cone.dimension);
  cone.transposed = to_table(padded.transpose());
  cone.gram = to_table(padded * padded.transpose());
  return cone;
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
  // A point is a chain of dependent steps, which wide registers shorten only with many rows.
  const Kernels& chosen = constraints.rows() <= 16 ? narrow_kernels() : kernels();
  const Cone cone = padded_cone(constraints, chosen.register_width);
  const double cost = 100 + 1.0 * k * k * constraints.rows();
  run.each(size, cost > 1e6 ? 1 : grain_for(cost / 4), [&](Count first, Count last, int) {
    const Count fault = chosen.project(cone, points, first, last, out);
    require(fault < 0, "Row ", fault, " of Z holds a NaN or an infinite value.");
  });
}

}  // namespace conftube
