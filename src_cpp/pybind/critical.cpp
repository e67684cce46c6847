#include "critical/critical.hpp"

#include "critical/shares.hpp"
#include "critical/wild.hpp"
#include "distributions/content.hpp"
#include "pybind/directions.hpp"
#include "support/errors.hpp"

namespace conftube::bindings {
namespace {

using namespace pybind11::literals;

py::dict as_dict(const Critical& found) {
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

py::dict critical(py::handle source, int responses, double df, double level,
                  std::optional<double> given, std::vector<double> observed, int method,
                  double tolerance, std::uint64_t seed, int threads, py::handle progress) {
  const Directions directions = read_directions(source);
  const Question question{
      responses, df,  level, given, std::move(observed), static_cast<Method>(method),
      tolerance, seed};
  return as_dict(released(
      threads, [&](Run& run) { return find_critical(directions, question, run); }, progress));
}

py::dict share_critical(py::handle source, const std::string& kind,
                        const std::vector<double>& numbers, double df, double level,
                        std::optional<double> given, double tolerance, std::uint64_t seed,
                        int threads, py::handle progress) {
  const Directions directions = read_directions(source);
  const Question question{1, df, level, given, {}, Method::kAuto, tolerance, seed};
  const auto work = [&](Run& run) {
    return kind == "tolerance"
               ? tolerance_critical(directions, numbers.at(0), numbers.at(1), question, run)
               : percentile_critical(directions, numbers.at(0), question, run);
  };
  return as_dict(released(threads, work, progress));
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
  module.def("share_critical", share_critical);
  module.def("mean_of_spread", mean_of_spread);
  module.def("content_radii", [](const Vector& at, double content) -> Vector {
    return at.unaryExpr(ContentRadius(content));
  });
  module.def("tolerance_factors",
             [](const Vector& lengths, double content, double df, double level) {
               const ContentRadius radius(content);
               return filled({lengths.size()}, 0, [&](double* out, Run& run) {
                 run.each(lengths.size(), 1, [&](Count i, Count, int) {
                   out[i] = tolerance_factor(radius, lengths(i), df, level);
                 });
               });
             });
  module.def("wild_suprema", [](py::handle source, const MatrixView& basis,
                                const MatrixView& residuals, const Codes& codes, double power,
                                double scale, Count draws, std::uint64_t seed, int threads,
                                py::handle progress) {
    const Directions directions = read_directions(source);
    const ClusteredFit fit{basis, residuals, codes ? codes->data() : nullptr, power};
    Array out(draws);
    double* data = out.mutable_data();
    released(
        threads, [&](Run& run) { wild_suprema(directions, fit, scale, seed, draws, data, run); },
        progress);
    return out;
  });
  module.def("maximum", [](py::handle source, const Matrix& errors, std::optional<double> slope) {
    const Maximum found = find_maximum(read_directions(source), errors, slope);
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
