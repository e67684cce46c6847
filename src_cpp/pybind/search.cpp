// Bindings for curved domains: their tables, and the intervals on which a function is positive.
//
// These functions call back into Python for rows and heights, so they keep the GIL.
#include "pybind/directions.hpp"
#include "search/crossings.hpp"

namespace conftube::bindings {
namespace {

// A surface goes to Python as nested tuples and lists of plain data, which can be pickled and sent
// to a worker process. Python looks only at the outermost tuple. These give the order of the inner
// ones.
enum SegmentField { kSegmentLow, kSegmentHigh, kSegmentSign, kSegmentKnots };
enum AxisField { kAxisMesh, kAxisFunctions, kAxisFirstStart, kAxisLastStart };

template <class Type>
Type field(const py::tuple& fields, std::size_t index) {
  return fields[index].cast<Type>();
}

py::tuple write_segment(const Segment& segment) {
  const Vector knots = Eigen::Map<const Vector>(segment.knots.data(), segment.knot_count());
  return py::make_tuple(segment.low, segment.high, segment.sign, knots);
}

Segment read_segment(const py::tuple& fields) {
  const Vector knots = field<Vector>(fields, kSegmentKnots);
  Segment segment;
  segment.low = field<double>(fields, kSegmentLow);
  segment.high = field<double>(fields, kSegmentHigh);
  segment.sign = field<int>(fields, kSegmentSign);
  segment.knots.assign(knots.begin(), knots.end());
  return segment;
}

py::tuple write_surface_axis(const SurfaceSet::Axis& axis) {
  py::list mesh;
  for (const Segment& segment : axis.mesh) mesh.append(write_segment(segment));
  return py::make_tuple(mesh, axis.functions, axis.first_start, axis.last_start);
}

SurfaceSet::Axis read_surface_axis(const py::tuple& fields) {
  SurfaceSet::Axis axis;
  for (const py::handle segment : field<py::object>(fields, kAxisMesh)) {
    axis.mesh.push_back(read_segment(segment.cast<py::tuple>()));
  }
  axis.functions = field<Matrix>(fields, kAxisFunctions);
  axis.first_start = field<double>(fields, kAxisFirstStart);
  axis.last_start = field<double>(fields, kAxisLastStart);
  return axis;
}

// Reads a conftube._search.curved_domain.Axis.
CurvedDomain::Axis read_domain_axis(py::handle source) {
  CurvedDomain::Axis axis;
  axis.name = attribute<std::string>(source, "name");
  axis.low = attribute<double>(source, "low");
  axis.high = attribute<double>(source, "high");
  axis.middle = attribute<double>(source, "middle");
  axis.spread = attribute<double>(source, "spread");
  axis.breaks = attribute<std::vector<double>>(source, "breaks");
  axis.hints = attribute<std::vector<double>>(source, "hints");
  return axis;
}

// Reads a conftube._search.curved_domain.CurvedDomain, which must outlive the C++ one.
CurvedDomain read_curved_domain(py::handle source) {
  CurvedDomain domain;
  domain.pieces = attribute<Index>(source, "pieces");
  domain.rows = [source](const Matrix& places) {
    return source.attr("rows")(places).cast<Matrix>();
  };
  if (!source.attr("row_errors").is_none()) {
    domain.row_errors = [source](const Matrix& places) {
      return source.attr("row_errors")(places).cast<Matrix>();
    };
  }
  domain.whitener = attribute<Matrix>(source, "whitener");
  domain.uses = attribute<Matrix>(source, "uses");
  domain.data_points = attribute<Matrix>(source, "data_points");
  domain.center = attribute<Vector>(source, "center");
  domain.frame = attribute<Matrix>(source, "frame");
  for (const py::handle axis : source.attr("axes")) domain.axes.push_back(read_domain_axis(axis));
  return domain;
}

// Returns a tuple for each piece, with the fields of conftube._search.directions.SurfaceSet.
py::list py_tabulate(py::handle domain) {
  const std::vector<SurfaceSet> surfaces = tabulate(read_curved_domain(domain));

  // All the pieces have the same axes, so they share one list of them.
  py::list axes;
  for (const SurfaceSet::Axis& axis : surfaces.front().axes) axes.append(write_surface_axis(axis));

  py::list pieces;
  for (const SurfaceSet& surface : surfaces) {
    pieces.append(py::make_tuple(surface.vectors, surface.picks, axes, surface.data_points));
  }
  return pieces;
}

// Returns (values, joined).
py::tuple py_trace(py::handle domain) {
  const Trace line = trace(read_curved_domain(domain));
  return py::make_tuple(line.values, line.joined);
}

// `function` takes an array of values, and returns the height at each.
std::vector<std::array<double, 2>> py_positive_intervals(const std::vector<double>& mesh,
                                                         py::handle function, double noise_share) {
  const auto heights_at = [function](const std::vector<double>& values) {
    const Array heights = function(Array(values.size(), values.data()));
    return std::vector<double>(heights.data(), heights.data() + heights.size());
  };
  return positive_intervals(mesh, heights_at, noise_share);
}

// Adds the exception class _core.TooIntricate, and has the core's TooIntricate raised as it.
void bind_too_intricate(py::module_& module) {
  // A translator cannot capture, so the class is kept in a static. Its reference is never given up,
  // because a static's destructor would run after the interpreter has gone.
  static const py::handle error_class =
      py::exception<TooIntricate>(module, "TooIntricate").release();
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(thrown);
    } catch (const TooIntricate&) {
      py::set_error(error_class, "No table of bearable size follows these rows.");
    }
  });
}

}  // namespace

SurfaceSet read_surface(py::handle source) {
  SurfaceSet surface;
  surface.vectors = attribute<Matrix>(source, "vectors");
  surface.picks = attribute<Matrix>(source, "picks");
  surface.data_points = attribute<Matrix>(source, "data_points");
  for (const py::handle axis : source.attr("axes")) {
    surface.axes.push_back(read_surface_axis(axis.cast<py::tuple>()));
  }
  return surface;
}

void bind_search(py::module_& module) {
  bind_too_intricate(module);
  module.def("tabulate", py_tabulate);
  module.def("from_polar", from_polar);
  module.def("trace", py_trace);
  module.def("positive_intervals", py_positive_intervals);
}

}  // namespace conftube::bindings
