// A curved domain as a caller states it: ranges, breakpoints, and a way to get rows.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "support/matrix.hpp"

namespace conftube {

struct CurvedDomain {
  struct Axis {
    std::string name;
    double low, high;            // may be infinite
    double middle, spread;       // of the data: an infinite range is followed kFar spreads out
    std::vector<double> breaks;  // each stands alone, between its limits from the left and right
    std::vector<double> hints;   // where something may happen: knots of splines, the data's values
  };
  static constexpr double kFar = 1e9;
  static constexpr double kOverlap = 1;  // of a polar angle, at each end

  std::vector<Axis> axes;
  Index pieces = 1;  // the domain is this many copies of the ranges, as for the levels of factors
  // A place is a value for each axis, then the number of a piece. Where the formula is undefined,
  // its row is not finite.
  std::function<Matrix(const Matrix& places)> rows;
  Matrix whitener;   // a row times this is a direction
  Matrix uses;       // columns by axes: 0 where a column does not depend on an axis. May be empty
  Matrix data_points;  // values of the axes at some of the data, where directions turn fastest
  // If not empty, the domain is the ellipsoid center + frame't with |t| <= 1.
  Vector center;
  Matrix frame;
};

// The rows vary in a way that no table of bearable size can follow.
struct TooIntricate {};

// Rows at some places, with their directions and what rounding may have done to those.
struct Sample {
  Sample(const CurvedDomain& domain, const Matrix& places);

  // Too long a direction counts as undefined, since its square would overflow.
  bool defined(Index i) const { return lengths(i) < 1e60; }
  bool has_direction(Index i) const {
    return defined(i) && lengths(i) > 1e-140 && lengths(i) > 1e3 * noise(i);
  }

  Matrix rows;
  RowMatrix directions;
  Vector lengths, noise;
};

// The ranges of polar coordinates in a ball, the radius first. Each goes past the centre, a pole or
// the seam, where a climb would stick.
std::vector<CurvedDomain::Axis> polar_axes(Index dimension);
Vector from_polar(const Vector& coordinates);

// The same ellipsoid as a box of polar coordinates.
CurvedDomain in_polar(const CurvedDomain& domain);

// A number in [0, 1) that depends on its arguments alone.
double scattered(Count first, Count second);

}  // namespace conftube
