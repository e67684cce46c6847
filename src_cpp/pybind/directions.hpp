#pragma once

#include "critical/directions.hpp"
#include "pybind/common.hpp"

namespace conftube::bindings {

// Reads a conftube._bands.directions.Directions.
Directions read_directions(py::handle source);
SurfaceSet read_surface(py::handle source);

}  // namespace conftube::bindings
