// Directions over a curved domain, as tables that the kernels can read without the caller.
#pragma once

#include "search/mesh.hpp"

namespace conftube {

// The sum over terms of a vector times, from each of some axes, one of its functions.
struct SurfaceSet {
  struct Axis {
    Mesh mesh;
    Matrix functions;                                       // a row for each knot of the mesh
    double first_start = -HUGE_VAL, last_start = HUGE_VAL;  // a climb may go on past these values
  };
  std::vector<Axis> axes;
  Matrix vectors;    // a row for each term
  Matrix picks;      // terms by axes: the function's number from 1, or 0 for none
  Matrix data_points;  // positions, one in each row
};

// A position on an axis is the number of a knot of its mesh, with a fraction towards the next.
double position_of(const Mesh& mesh, double value);

struct MeshPosition {
  MeshPosition(const Mesh& mesh, double position);

  const Segment* segment;
  Index knot = 0, cell = 0;  // the cell's first knot, and its number; a lone knot is a cell too
  double parameter, u = -1;
};

// Writes the values of the axis's functions there.
void functions_at(const SurfaceSet::Axis& axis, const MeshPosition& position, double* out);

// Each term's product. `functions` holds those of every axis, one axis after another.
Vector products_at(const SurfaceSet& surface, const double* functions);

// For polar coordinates: keeps the starts off the overlap of each angle, at whose end they would
// stick.
void start_within_turns(SurfaceSet& surface);

// The tables of each piece of a domain, checked against its rows at places that did not make them.
// An ellipsoid's are in polar coordinates. Throws TooIntricate.
std::vector<SurfaceSet> tabulate(const CurvedDomain& domain);

}  // namespace conftube
