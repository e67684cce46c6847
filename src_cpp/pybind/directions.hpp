// Reads the Python dataclasses that describe directions into the core's structs of the same names.
#pragma once

#include "critical/directions.hpp"
#include "pybind/common.hpp"

namespace conftube::bindings {

// Reads a conftube._search.directions.Directions. It is defined in critical.cpp.
Directions read_directions(py::handle source);

// Reads a conftube._search.directions.SurfaceSet. It is defined in search.cpp, beside the code that
// writes one.
SurfaceSet read_surface(py::handle source);

}  // namespace conftube::bindings
