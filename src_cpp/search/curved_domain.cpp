#include "search/curved_domain.hpp"

#include <numbers>

#include "support/errors.hpp"

namespace conftube {

Sample::Sample(const CurvedDomain& domain, const Matrix& places) : rows(domain.rows(places)) {
  require(rows.rows() == places.rows() && rows.cols() == domain.whitener.rows(), "Asked for ",
          places.rows(), " rows of ", domain.whitener.rows(), " columns, and got ", rows.rows(),
          " of ", rows.cols(), ".");
  directions = product(rows, domain.whitener);
  lengths = directions.rowwise().norm();
  noise.setZero(rows.rows());
  for (Index j = 0; j < rows.cols(); ++j)
    noise += 4e-15 * domain.whitener.row(j).norm() * rows.col(j).cwiseAbs();
}

std::vector<CurvedDomain::Axis> polar_axes(Index dimension) {
  std::vector<CurvedDomain::Axis> axes{
      {"the radius", dimension > 1 ? -0.2 : -1, 1, 0.5, 1, {}, {}}};
  for (Index j = 1; j < dimension; ++j) {
    const double turn = (j + 1 < dimension ? 1 : 2) * std::numbers::pi;
    axes.push_back({"an angle",
                    -CurvedDomain::kOverlap,
                    turn + CurvedDomain::kOverlap,
                    0.4 * turn,
                    turn,
                    {},
                    {}});
  }
  return axes;
}

Vector from_polar(const Vector& coordinates) {
  Vector point(coordinates.size());
  double rest = coordinates(0);
  for (Index j = 1; j < coordinates.size(); ++j)
    point(j - 1) = rest * std::cos(coordinates(j)), rest *= std::sin(coordinates(j));
  point(point.size() - 1) = rest;
  return point;
}

CurvedDomain in_polar(const CurvedDomain& domain) {
  const Index m = domain.center.size();
  CurvedDomain polar{polar_axes(m), domain.pieces, {}, domain.whitener, {}, Matrix(0, m), {}, {}};
  polar.rows = [&domain, m](Matrix places) {
    for (Index i = 0; i < places.rows(); ++i) {
      const Vector point = from_polar(places.row(i).head(m).transpose());
      places.row(i).head(m) = domain.center + domain.frame.transpose().lazyProduct(point);
    }
    return domain.rows(places);
  };
  return polar;
}

// The finaliser of SplitMix64 (Steele, Lea and Flood 2014).
double scattered(Count first, Count second) {
  std::uint64_t z = (first + 1) * 0x9E3779B97F4A7C15ULL + (second + 1) * 0xD1B54A32D192ED03ULL;
  z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL;
  z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL;
  return static_cast<double>((z ^ (z >> 31)) >> 11) * 0x1p-53;
}

}  // namespace conftube
