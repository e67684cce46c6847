// Values of one axis, so close that quadratics through each three follow the directions.
#pragma once

#include "search/curved_domain.hpp"

namespace conftube {

// A part of an axis with no jump in it. Its parameter is the value, or if `sign` is not zero, that
// sign times the logarithm of the value's size.
struct Segment {
  double low, high;
  int sign = 0;
  std::vector<double> knots;  // parameters, an odd number: the ends and the middle of each cell

  double parameter(double value) const { return sign ? sign * std::log(sign * value) : value; }
  double value(double parameter) const;
};
using Mesh = std::vector<Segment>;

// The range cut at its breaks, without knots.
Mesh segments_of(const CurvedDomain::Axis& axis);

// `probes` are places, through each of which the axis is followed. Undefined parts are left out.
Mesh make_mesh(const CurvedDomain& domain, Index axis, const Matrix& probes);

std::vector<double> values_of(const Mesh& mesh);

// Each probe with each of the values on one axis; the probes run fastest.
Matrix along(const Matrix& probes, Index axis, const std::vector<double>& values);

// The weights of a cell's ends and middle at u, which runs from -1 to 1.
inline Eigen::Vector3d quadratic_weights(double u) {
  return {u * (u - 1) / 2, 1 - u * u, u * (u + 1) / 2};
}

// The next number above or below, except that zero's neighbours keep their digits.
double beside(double value, int side);

}  // namespace conftube
