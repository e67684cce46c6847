// Segments: the parts of an axis on which the formula is smooth, each with a scale of its own.
#pragma once

#include <algorithm>

#include "search/curved_domain.hpp"

namespace conftube {

// A closed interval of one axis with no jump in it. It may be a single point.
//
// A point of a segment has a value, which is that of the covariate, and a parameter, in which the
// interpolation is done. The two are equal unless the segment is on a logarithmic scale. Either
// way, the parameter rises with the value.
//
// The segment is divided into cells. A cell has three knots, at its ends and its middle, and a
// function is interpolated on it by the quadratic through those. Neighbouring cells share a knot,
// so cell c has the knots 2c, 2c + 1 and 2c + 2.
struct Segment {
  double low;   // The lowest value.
  double high;  // The highest value.
  // 0 on the plain scale. On a logarithmic scale it is the sign of the values, and the parameter is
  // sign * log|value|.
  int sign = 0;
  std::vector<double> knots;  // The parameters of the knots, rising. Their number is odd.

  bool logarithmic() const { return sign != 0; }
  double parameter(double value) const {
    return logarithmic() ? sign * std::log(sign * value) : value;
  }
  double value(double given_parameter) const;

  Index knot_count() const { return static_cast<Index>(knots.size()); }
  // A segment that is a single knot counts as one cell, of no width.
  Index cell_count() const { return std::max<Index>(knot_count() / 2, 1); }
};

// The segments of one axis, from left to right. Knots and cells are numbered through all of them.
using Mesh = std::vector<Segment>;

// Cuts the range of an axis at its breaks, and chooses the scale of each segment from the fibres
// (fibres.hpp) through `anchors`. The segments have no knots yet.
Mesh stated_segments(const CurvedDomain& domain, Index axis, const Matrix& anchors);

// The `spread` to give to graded_grid for a logarithmic parameter. The steps stay nearly even while
// the value is within a factor of e^4, about 55, of the middle, and yet some twenty steps reach the
// end of the floating-point range.
constexpr double kLogarithmicSpread = 4;

// Rising points from `low` to `high`, both included, that make at least `least_steps` steps. The
// steps are even within about a spread of `middle`, and grow geometrically away from it.
std::vector<double> graded_grid(double low, double high, double middle, double spread,
                                int least_steps);

// The next number above (side 1) or below (side -1). The neighbours of zero are 1e-300 and -1e-300,
// because the true ones are subnormal and have hardly any significant digits.
double beside(double value, int side);

}  // namespace conftube
