// The mesh of one axis: knots so close together that quadratics through them follow the directions.
#pragma once

#include "search/fibres.hpp"
#include "search/segments.hpp"

namespace conftube {

// Makes a mesh that serves the fibre through each of the anchors, which are places, one in each
// row. Parts of the range where the formula is undefined are left out. Throws TooIntricate.
Mesh make_mesh(const CurvedDomain& domain, Index axis, const Matrix& anchors);

// The value of the covariate at each knot.
std::vector<double> knot_values(const Mesh& mesh);

}  // namespace conftube
