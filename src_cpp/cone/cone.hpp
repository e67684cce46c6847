// A polyhedral cone, as plain data. cone/project.lanes.hpp and cone/careful.cpp project points on
// one. cone/faces.lanes.hpp does not use it, and searches the faces that a Plan lists.
#pragma once

#include "support/table.hpp"

namespace conftube {

// The polyhedral cone {s: A s <= 0}, laid out for projection. Each row of A is a constraint, and is
// the outward normal of one side. `make_cone` in cone/project.hpp builds one.
struct Cone {
  // The most constraints that the quick method of cone/project.lanes.hpp takes. It keeps a
  // constraint's number in one byte.
  static constexpr int kMostQuickConstraints = 256;

  int dimension = 0;  // of s
  Table normals;      // the rows of A, scaled to length one, without any rows of zeros

  // The quick method reads these two, for which A is padded with rows of zeros to fill whole
  // registers. They are empty if there are no constraints, or more than kMostQuickConstraints.
  Table transposed;  // A'
  Table gram;        // A A'
};

}  // namespace conftube
