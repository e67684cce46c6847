#include "pybind/directions.hpp"
#include "search/crossings.hpp"

namespace conftube::bindings {
namespace {

// Reads a conftube._search.curved_domain.CurvedDomain. Its rows come from Python, so the GIL stays
// held.
CurvedDomain read_curved_domain(py::handle source) {
  using Numbers = std::vector<double>;
  CurvedDomain domain{
      {},
      source.attr("pieces").cast<Index>(),
      [source](const Matrix& places) { return source.attr("rows")(places).cast<Matrix>(); },
      matrix(source, "whitener"),
      matrix(source, "uses"),
      matrix(source, "data_points"),
      vector(source, "center"),
      matrix(source, "frame")};
  for (const py::handle axis : source.attr("axes")) {
    const auto number = [&](const char* name) { return axis.attr(name).cast<double>(); };
    domain.axes.push_back({axis.attr("name").cast<std::string>(), number("low"), number("high"),
                           number("middle"), number("spread"), axis.attr("breaks").cast<Numbers>(),
                           axis.attr("hints").cast<Numbers>()});
  }
  return domain;
}

// As plain data, which can be sent to a worker.
py::list tables(py::handle source) {
  py::list pieces, axes;
  for (const SurfaceSet& surface : tabulate(read_curved_domain(source))) {
    for (std::size_t a = axes.size(); a < surface.axes.size(); ++a) {  // the pieces share them
      py::list mesh;
      for (const Segment& segment : surface.axes[a].mesh) {
        const Vector knots = Eigen::Map<const Vector>(segment.knots.data(), segment.knots.size());
        mesh.append(py::make_tuple(segment.low, segment.high, segment.sign, knots));
      }
      const SurfaceSet::Axis& axis = surface.axes[a];
      axes.append(py::make_tuple(mesh, axis.functions, axis.first_start, axis.last_start));
    }
    pieces.append(py::make_tuple(surface.vectors, surface.picks, axes, surface.data_points));
  }
  return pieces;
}

}  // namespace

SurfaceSet read_surface(py::handle source) {
  SurfaceSet surface{
      {}, matrix(source, "vectors"), matrix(source, "picks"), matrix(source, "data_points")};
  for (const py::handle each : source.attr("axes")) {
    const auto axis = each.cast<py::tuple>();
    surface.axes.push_back(
        {{}, axis[1].cast<Matrix>(), axis[2].cast<double>(), axis[3].cast<double>()});
    for (const py::handle part : axis[0]) {
      const auto segment = part.cast<py::tuple>();
      const Vector knots = segment[3].cast<Vector>();
      surface.axes.back().mesh.push_back({segment[0].cast<double>(),
                                          segment[1].cast<double>(),
                                          segment[2].cast<int>(),
                                          {knots.begin(), knots.end()}});
    }
  }
  return surface;
}

void bind_search(py::module_& module) {
  static const py::handle intricate = py::exception<TooIntricate>(module, "TooIntricate").release();
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(thrown);
    } catch (const TooIntricate&) {
      py::set_error(intricate, "No table of bearable size follows these rows.");
    }
  });
  module.def("tabulate", tables);
  module.def("from_polar", from_polar);
  module.def("trace", [](py::handle source) {
    const Trace found = trace(read_curved_domain(source));
    return py::make_tuple(found.values, found.joined);
  });
  module.def("positive_intervals", [](const std::vector<double>& mesh, py::handle heights) {
    return positive_intervals(mesh, [&](const std::vector<double>& values) {
      const Array found = heights(Array(values.size(), values.data()));
      return std::vector<double>(found.data(), found.data() + found.size());
    });
  });
}

}  // namespace conftube::bindings
