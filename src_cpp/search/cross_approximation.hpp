// The two steps of the cross approximation, which cross_approximation.cpp explains.
#pragma once

#include "search/surface.hpp"

namespace conftube {

// Functions of one axis whose span holds every column of the rows, along every fibre that was seen.
//
// Function 0 is the constant 1, and is not stored. Function b > 0 is column b - 1 of
// `table.functions`. This is the numbering of SurfaceSet::picks. Function b is 1 at pivot b, and 0
// at all the pivots before that.
struct AxisBasis {
  SurfaceSet::Axis table;           // The mesh, and the functions at its knots.
  std::vector<double> knot_values;  // The value of the covariate at each knot.
  std::vector<Index> pivots;        // For each function, the number of the knot that is its pivot.
  std::vector<bool> varies;         // For each column, whether it changed along any fibre.

  // The number of functions, the constant included.
  Index size() const { return static_cast<Index>(pivots.size()); }

  // The value of a function at a pivot.
  double at_pivot(Index function, Index pivot) const {
    return function == 0 ? 1 : table.functions(pivots[pivot], function - 1);
  }
};

// Makes the mesh and the basis of one axis, from the fibres through `anchors`. Throws TooIntricate.
AxisBasis find_basis(const CurvedDomain& domain, Index axis, const Matrix& anchors);

// For each piece of the domain, the surface that is made of products of these functions and agrees
// with the caller's rows on the grid of pivots. Throws TooIntricate.
std::vector<SurfaceSet> interpolate_pieces(const CurvedDomain& domain,
                                           const std::vector<AxisBasis>& bases);

}  // namespace conftube
