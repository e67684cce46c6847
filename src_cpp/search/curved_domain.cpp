#include "search/curved_domain.hpp"

#include <numbers>

#include "support/errors.hpp"

namespace conftube {
namespace {

// The relative error that is assumed in each entry of a row. It is about 18 times the machine
// epsilon, which leaves room for the caller's formula and for the product with the whitener.
constexpr double kRowRounding = 4e-15;

// The radius runs a little below zero, so that a climb can pass through the centre. The angles
// already cover the other side, so a longer overlap would only add to the mesh.
constexpr double kLowestRadius = -0.2;

// The middle of an angle, as a share of its full range. At one half a sine or a cosine is zero, and
// the lines through that place along the other axes would show less of the formula.
constexpr double kMiddleOfAngle = 0.4;

CurvedDomain::Axis radius_axis(Index dimension) {
  CurvedDomain::Axis axis;
  axis.name = "the radius";
  // A ball of one dimension has no angle, so the radius itself covers both sides.
  axis.low = dimension > 1 ? kLowestRadius : -1;
  axis.high = 1;
  axis.middle = 0.5;
  axis.spread = 1;
  return axis;
}

CurvedDomain::Axis angle_axis(double full_range) {
  CurvedDomain::Axis axis;
  axis.name = "an angle";
  axis.low = -CurvedDomain::kOverlap;
  axis.high = full_range + CurvedDomain::kOverlap;
  axis.middle = kMiddleOfAngle * full_range;
  axis.spread = full_range;
  return axis;
}

}  // namespace

EvaluatedRows::EvaluatedRows(const CurvedDomain& domain, const Matrix& places)
    : rows(domain.rows(places)) {
  require(rows.rows() == places.rows() && rows.cols() == domain.whitener.rows(), "Asked for ",
          places.rows(), " rows of ", domain.whitener.rows(), " columns, and got ", rows.rows(),
          " of ", rows.cols(), ".");
  directions = product(rows, domain.whitener);
  lengths = directions.rowwise().norm();

  // A direction is the sum over j of entry j times row j of the whitener. Those parts can nearly
  // cancel, so the rounding error goes by their lengths and not by the length of the sum.
  rounding.setZero(rows.rows());
  for (Index j = 0; j < rows.cols(); ++j) {
    rounding += kRowRounding * domain.whitener.row(j).norm() * rows.col(j).cwiseAbs();
  }
  if (domain.row_errors) {
    const Matrix errors = domain.row_errors(places);
    require(errors.rows() == rows.rows() && errors.cols() == rows.cols(),
            "The errors of the rows must have the shape of the rows.");
    for (Index j = 0; j < rows.cols(); ++j) {
      rounding += domain.whitener.row(j).norm() * errors.col(j);
    }
  }
}

std::vector<CurvedDomain::Axis> polar_axes(Index dimension) {
  std::vector<CurvedDomain::Axis> axes{radius_axis(dimension)};
  for (Index j = 1; j < dimension; ++j) {
    // The last angle goes all the way round, and the others go from pole to pole.
    const bool is_last = j + 1 == dimension;
    axes.push_back(angle_axis(is_last ? 2 * std::numbers::pi : std::numbers::pi));
  }
  return axes;
}

Vector from_polar(const Vector& coordinates) {
  Vector point(coordinates.size());
  double remaining_length = coordinates(0);  // The radius times the sines of the angles so far.
  for (Index j = 1; j < coordinates.size(); ++j) {
    const double angle = coordinates(j);
    point(j - 1) = remaining_length * std::cos(angle);
    remaining_length *= std::sin(angle);
  }
  point(point.size() - 1) = remaining_length;
  return point;
}

CurvedDomain in_polar(const CurvedDomain& domain) {
  const Index axis_count = domain.center.size();

  // `uses` stays empty, since any column may depend on every polar coordinate.
  CurvedDomain polar;
  polar.axes = polar_axes(axis_count);
  polar.pieces = domain.pieces;
  polar.whitener = domain.whitener;
  polar.data_points.resize(0, axis_count);
  const auto to_cartesian = [&domain, axis_count](Matrix places) {
    for (Index i = 0; i < places.rows(); ++i) {
      const Vector point = from_polar(places.row(i).head(axis_count).transpose());
      places.row(i).head(axis_count) = domain.center + domain.frame.transpose().lazyProduct(point);
    }
    return places;
  };
  polar.rows = [&domain, to_cartesian](const Matrix& places) {
    return domain.rows(to_cartesian(places));
  };
  if (domain.row_errors) {
    polar.row_errors = [&domain, to_cartesian](const Matrix& places) {
      return domain.row_errors(to_cartesian(places));
    };
  }
  return polar;
}

// The arguments are combined with two large odd multipliers, and then mixed by the finaliser of
// SplitMix64 (Steele, Lea and Flood 2014). The top 53 bits make the fraction.
double hashed_uniform(Count first, Count second) {
  std::uint64_t bits = (first + 1) * 0x9E3779B97F4A7C15ULL + (second + 1) * 0xD1B54A32D192ED03ULL;
  bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL;
  bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL;
  bits ^= bits >> 31;
  return static_cast<double>(bits >> 11) * 0x1p-53;
}

}  // namespace conftube
