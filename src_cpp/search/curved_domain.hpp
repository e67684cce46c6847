// A curved domain as a caller states it: ranges, breakpoints, and a function that gives rows.
//
// A domain is curved when the row of the model is not linear in the covariates, as with powers,
// splines, products and steps. The core never sees the formula. It can only ask the caller for the
// rows at places of its own choice, and from those it builds tables (surface.hpp) that the
// simulation can read without the caller. These words are used throughout this folder:
//
//   axis       A numeric covariate that moves over a range.
//   piece      One copy of the ranges. There is one for each combination of the levels of factors.
//   place      A point of the domain: a value for each axis, and then the number of a piece.
//   row        The weights that the estimated quantity puts on the coefficients, at one place.
//   direction  A row times the whitener. For a direction x the error of the estimate is x'Z, with Z
//              standard normal, and so its standard deviation is the length of x.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "support/matrix.hpp"

namespace conftube {

struct CurvedDomain {
  struct Axis {
    std::string name;  // The covariate's name, for messages.
    double low;        // The lower end of the range, which may be minus infinity.
    double high;       // The upper end of the range, which may be infinity.
    double middle;     // A central value of the data. The mesh starts out finest there.
    double spread;     // The scale of the data, which is the unit of distance along the axis.
    // Values at which the formula may jump or have a kink. Each is treated as a point of its own,
    // between its limits from the left and from the right.
    std::vector<double> breaks;
    // Values that the mesh should look at because something may happen there, such as the knots of
    // a spline or the values in the data.
    std::vector<double> hints;
  };

  // An infinite range is followed to this many spreads from the middle. The direction of a
  // polynomial is by then within about 1 / kFar of its limit. Slower formulas are followed further.
  static constexpr double kFar = 1e9;

  // The range of a polar angle is extended by this many radians at each end, so that a climb can
  // cross a pole or the seam between 0 and 2 pi instead of stopping at a bound.
  static constexpr double kOverlap = 1;

  std::vector<Axis> axes;
  Index pieces = 1;  // The number of copies of the ranges.

  // Takes a matrix with a place in each row, and returns the model's row for each. Where the
  // formula is undefined, the row is not finite.
  std::function<Matrix(const Matrix& places)> rows;

  // If it is set, this gives how far each entry of the rows at the same places may be off. Rows
  // that come from numerical derivatives need it, or a mesh would chase their noise without end.
  std::function<Matrix(const Matrix& places)> row_errors;

  // A row times this matrix is a direction. So whitener.rows() is the number of columns in a row,
  // and whitener.cols() is the number of coordinates of a direction.
  Matrix whitener;

  // Entry (j, a) is 0 if column j of the rows does not depend on axis a. It is empty if the caller
  // does not know.
  Matrix uses;

  // The values of the axes at some of the data, one case in each row. Directions turn fastest near
  // the data, so these are good places to look at.
  Matrix data_points;

  // If these are not empty, the domain is the ellipsoid of all center + frame't with |t| <= 1.
  Vector center;
  Matrix frame;
};

// Thrown when the rows vary in a way that no table of bearable size can follow.
struct TooIntricate {};

// The caller's rows at some places, with their directions. Index i is the i-th place.
struct EvaluatedRows {
  // A longer direction counts as undefined. The search multiplies squared lengths together, and
  // such products must stay well short of overflow.
  static constexpr double kLongest = 1e60;

  // A shorter direction counts as zero, since its squared length would be close to underflow.
  static constexpr double kShortest = 1e-140;

  // A direction must be this many times as long as its rounding error, which then turns it by at
  // most about 0.001 radians.
  static constexpr double kLeastSignalToRounding = 1e3;

  EvaluatedRows(const CurvedDomain& domain, const Matrix& places);

  // False also where the length is NaN.
  bool defined(Index i) const { return lengths(i) < kLongest; }

  // Whether the direction can be scaled to a meaningful unit vector.
  bool has_direction(Index i) const {
    return defined(i) && lengths(i) > kShortest &&
           lengths(i) > kLeastSignalToRounding * rounding(i);
  }

  Matrix rows;           // As the caller gave them.
  RowMatrix directions;  // The rows times the whitener.
  Vector lengths;        // The length of each direction.
  Vector rounding;       // How far rounding error may have moved each direction.
};

// The ranges of polar coordinates in the unit ball: the radius, and then the angles. Each range
// goes on past the centre, a pole or the seam, where a climb would otherwise stop at a bound.
std::vector<CurvedDomain::Axis> polar_axes(Index dimension);

// The Cartesian point that has these polar coordinates.
Vector from_polar(const Vector& coordinates);

// Restates an ellipsoidal domain as a box of polar coordinates. The new domain refers to the
// old one, which must outlive it.
CurvedDomain in_polar(const CurvedDomain& domain);

// A pseudo-random number in [0, 1) that depends on its two arguments alone. Tables and plans use it
// in place of a random stream, so that they are the same for every seed.
double hashed_uniform(Count first, Count second);

}  // namespace conftube
