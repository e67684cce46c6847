// The directions over a curved domain, as tables that can be read without the caller.
//
// A surface is the set of directions over one piece of a domain. With one axis it is also called a
// curve. It is stored in separated form, as a sum of terms:
//
//   x(w_1, ..., w_m) = sum over terms t of  v_t * p_t(w_1, ..., w_m).
//
// Here w_a is the parameter on axis a, and v_t is a fixed vector. The term's product p_t multiplies
// together at most one function from each axis. Each axis has its own short list of functions,
// tabulated at the knots of its mesh. For the formula y ~ a * b + I(a^2), say, axis a has two
// functions f1 and f2, axis b has one function g, and the products are 1, f1, f2, g and f1 g.
//
// There are three ways to say where one is on an axis:
//
//   value      The covariate itself.
//   parameter  The value, or its logarithm, within one segment (segments.hpp).
//   position   The number of a knot, counted through all the segments, plus a fraction of the way
//              to the next knot. A position alone tells the segment and the cell.
#pragma once

#include "search/mesh.hpp"

namespace conftube {

struct SurfaceSet {
  struct Axis {
    Mesh mesh;
    Matrix functions;  // A row for each knot of the mesh, and a column for each function.
    // A search starts only between these two values, although it may climb beyond them.
    double first_start = -HUGE_VAL;
    double last_start = HUGE_VAL;
  };

  std::vector<Axis> axes;

  // Row t is the vector v_t. The first term is the constant one, whose product is 1.
  Matrix vectors;

  // Entry (t, a) says which function of axis a is a factor of p_t. The functions are numbered from
  // 1 here, and 0 means that the term does not depend on that axis.
  Matrix picks;

  // The positions of some of the data, with a row for each case and a column for each axis.
  Matrix data_points;
};

// The position of a value. A value that the mesh does not hold gets the first knot above it, or the
// last knot if there is none above.
double position_of(const Mesh& mesh, double value);

// A position, resolved into its segment and cell.
struct MeshPosition {
  MeshPosition(const Mesh& mesh, double position);

  const Segment* segment;  // The segment that holds the position.
  Index first_knot = 0;    // The number of the cell's left knot, counted through the whole mesh.
  Index cell = 0;          // The number of the cell, counted through the whole mesh.
  double parameter;        // The parameter at the position.
  double u = -1;  // The local coordinate, from -1 at the cell's left end to 1 at its right.
};

// Interpolates each of the axis's functions at a position, and writes their values to `out`.
void functions_at(const SurfaceSet::Axis& axis, const MeshPosition& position, double* out);

// The product p_t of every term. `functions` holds the values of the first axis's functions, then
// those of the second axis, and so on.
Vector products_at(const SurfaceSet& surface, const double* functions);

// For a surface in polar coordinates. Keeps the starts of a search out of the overlap at each end
// of each angle, because a climb from there could run into the end of the range and stop.
void keep_starts_off_overlap(SurfaceSet& surface);

// Makes a surface for each piece of a domain, and checks them against the caller's rows at places
// that were not used to make them. The surfaces of an ellipsoid are in polar coordinates. Throws
// TooIntricate if no table of bearable size passes the check.
std::vector<SurfaceSet> tabulate(const CurvedDomain& domain);

}  // namespace conftube
