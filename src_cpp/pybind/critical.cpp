#include "critical/critical.hpp"

#include "pybind/directions.hpp"
#include "support/errors.hpp"

namespace conftube::bindings {
namespace {

using namespace pybind11::literals;

py::dict critical(py::handle source, int responses, double df, double level,
                  std::optional<double> given, std::vector<double> observed, int method,
                  double tolerance, std::uint64_t seed, int threads, py::handle progress) {
  const Directions directions = read_directions(source);
  const Question question{
      responses, df,  level, given, std::move(observed), static_cast<Method>(method),
      tolerance, seed};
  const Critical found = released(
      threads, [&](Run& run) { return find_critical(directions, question, run); }, progress);
  py::list trace, tails;
  for (const Critical::Tail& tail : found.tails)
    tails.append(py::make_tuple(tail.value, tail.error));
  for (const Critical::Step& step : found.trace)
    trace.append(py::make_tuple(step.draws, step.value, step.error));
  return py::dict("value"_a = found.value, "stderr"_a = found.error, "level"_a = found.level,
                  "level_stderr"_a = found.level_error, "exact"_a = found.exact,
                  "route"_a = found.route, "draws"_a = found.draws, "converged"_a = found.converged,
                  "trace"_a = trace, "tails"_a = tails, "conservative"_a = found.conservative);
}

}  // namespace

Directions read_directions(py::handle source) {
  Directions all;
  all.points = matrix(source, "points");
  all.dimension = all.points.cols();
  all.own_noise = vector(source, "own_noise");
  all.one_sided = source.attr("one_sided").cast<bool>();
  all.constant_width = source.attr("constant_width").cast<bool>();
  for (const py::handle box : source.attr("boxes"))
    all.boxes.push_back({vector(box, "apex"), matrix(box, "generators"), vector(box, "lower"),
                         vector(box, "upper")});
  for (const py::handle ball : source.attr("balls"))
    all.balls.push_back({vector(ball, "center"), matrix(ball, "axes")});
  for (const py::handle surface : source.attr("surfaces"))
    all.surfaces.push_back(read_surface(surface));
  return all;
}

void bind_critical(py::module_& module) {
  module.def("critical", critical);
  module.def("summit", [](py::handle source, const Matrix& errors, std::optional<double> slope) {
    const Summit found = find_summit(read_directions(source), errors, slope);
    return py::make_tuple(found.value, found.surface, found.place);
  });
  module.def("suprema", [](py::handle source, const Array& errors, int threads) {
    const Directions directions = read_directions(source);
    require(
        errors.ndim() == 3 && errors.shape(1) == directions.dimension + directions.own_noise.size(),
        "The errors do not match the domain.");
    return filled({errors.shape(0)}, threads, [&](double* out, Run& run) {
      find_suprema(directions, errors.data(), static_cast<int>(errors.shape(2)), errors.shape(0),
                   out, run);
    });
  });
}

}  // namespace conftube::bindings
