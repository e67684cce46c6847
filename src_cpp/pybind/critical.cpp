// Bindings for critical values, and for the supremum of given errors over a set of directions.
#include "critical/critical.hpp"

#include "critical/shares.hpp"
#include "critical/wild.hpp"
#include "distributions/content.hpp"
#include "pybind/directions.hpp"
#include "support/errors.hpp"

namespace conftube::bindings {
namespace {

using namespace pybind11::literals;

BoxSet read_box(py::handle source) {
  return {attribute<Vector>(source, "apex"), attribute<Matrix>(source, "generators"),
          attribute<Vector>(source, "lower"), attribute<Vector>(source, "upper")};
}

BallSet read_ball(py::handle source) {
  return {attribute<Vector>(source, "center"), attribute<Matrix>(source, "axes")};
}

py::dict as_dict(const Critical& critical) {
  py::list tails;
  for (const Critical::Tail& tail : critical.tails) {
    tails.append(py::make_tuple(tail.value, tail.error));
  }
  py::list trace;
  for (const Critical::Step& step : critical.trace) {
    trace.append(py::make_tuple(step.draws, step.value, step.error));
  }
  return py::dict("value"_a = critical.value, "stderr"_a = critical.error,
                  "level"_a = critical.level, "level_stderr"_a = critical.level_error,
                  "exact"_a = critical.exact, "route"_a = critical.route,
                  "draws"_a = critical.draws, "converged"_a = critical.converged, "trace"_a = trace,
                  "tails"_a = tails, "conservative"_a = critical.conservative);
}

// The critical value of a confidence band. The arguments from `responses` to `seed` are the fields
// of a Question.
py::dict py_critical(py::handle source, int responses, double df, double level,
                     std::optional<double> given, std::vector<double> observed, int method,
                     double tolerance, std::uint64_t seed, int threads, py::handle progress) {
  const Directions directions = read_directions(source);
  const Question question{
      responses, df,  level, given, std::move(observed), static_cast<Method>(method),
      tolerance, seed};
  const auto work = [&](Run& run) { return find_critical(directions, question, run); };
  return as_dict(without_gil(threads, work, progress));
}

// The critical value of a band for a share of all cases. If `kind` is "tolerance", `parameters`
// holds the content and the slope. Otherwise the band is for a percentile, and it holds that
// percentile of the standard normal distribution.
py::dict py_share_critical(py::handle source, const std::string& kind,
                           const std::vector<double>& parameters, double df, double level,
                           std::optional<double> given, double tolerance, std::uint64_t seed,
                           int threads, py::handle progress) {
  const Directions directions = read_directions(source);
  const int responses = 1;
  const std::vector<double> none_observed;
  const Question question{responses,     df,        level, given, none_observed,
                          Method::kAuto, tolerance, seed};
  const auto work = [&](Run& run) {
    if (kind == "tolerance") {
      const double content = parameters.at(0);
      const double slope = parameters.at(1);
      return tolerance_critical(directions, content, slope, question, run);
    }
    const double z = parameters.at(0);
    return percentile_critical(directions, z, question, run);
  };
  return as_dict(without_gil(threads, work, progress));
}

// For each mean, the half-width of the interval about zero that holds this content of a normal
// distribution with variance 1.
Vector py_content_radii(const Vector& means, double content) {
  return means.unaryExpr(ContentRadius(content));
}

// The pointwise two-sided tolerance factor at each of some standard errors, in units of sigma.
Array py_tolerance_factors(const Vector& lengths, double content, double df, double level) {
  const ContentRadius radius(content);
  return make_array({lengths.size()}, kDefaultThreads, [&](double* out, Run& run) {
    // Each factor is the root of an integral, and is enough work to be handed out alone.
    run.parallel_for(lengths.size(), 1, [&](Count i, Count, int) {
      out[i] = tolerance_factor(radius, lengths(i), df, level);
    });
  });
}

// The supremum in each draw of the wild bootstrap.
Array py_wild_suprema(py::handle source, const MatrixView& basis, const MatrixView& residuals,
                      const ClusterCodes& codes, double power, double scale, bool six_points,
                      Count draws, std::uint64_t seed, int threads, py::handle progress) {
  const Directions directions = read_directions(source);
  const ClusteredFit fit{basis, residuals, data_or_null(codes), power};
  Array suprema(draws);
  double* out = suprema.mutable_data();
  const auto work = [&](Run& run) {
    wild_suprema(directions, fit, scale, six_points, seed, draws, out, run);
  };
  without_gil(threads, work, progress);
  return suprema;
}

// For one matrix of errors. Returns (the maximum, the index of the surface that holds it or -1, the
// values of that surface's covariates there).
py::tuple py_maximum(py::handle source, const Matrix& errors, std::optional<double> slope) {
  const Maximum maximum = find_maximum(read_directions(source), errors, slope);
  return py::make_tuple(maximum.value, maximum.surface, maximum.place);
}

// The supremum for each of a stack of matrices, whose shape is (matrices, coordinates, responses).
Array py_suprema(py::handle source, const Array& errors, int threads) {
  const Directions directions = read_directions(source);
  const Index coordinates = directions.dimension + directions.own_noise.size();
  require(errors.ndim() == 3 && errors.shape(1) == coordinates,
          "The errors do not match the domain.");
  const Count count = errors.shape(0);
  const int responses = static_cast<int>(errors.shape(2));
  return make_array({count}, threads, [&](double* out, Run& run) {
    find_suprema(directions, errors.data(), responses, count, out, run);
  });
}

}  // namespace

Directions read_directions(py::handle source) {
  Directions directions;
  directions.points = attribute<Matrix>(source, "points");
  // The matrix of points has its columns even when it has no rows.
  directions.dimension = directions.points.cols();
  directions.own_noise = attribute<Vector>(source, "own_noise");
  directions.one_sided = attribute<bool>(source, "one_sided");
  directions.constant_width = attribute<bool>(source, "constant_width");
  for (const py::handle box : source.attr("boxes")) directions.boxes.push_back(read_box(box));
  for (const py::handle ball : source.attr("balls")) directions.balls.push_back(read_ball(ball));
  for (const py::handle surface : source.attr("surfaces")) {
    directions.surfaces.push_back(read_surface(surface));
  }
  return directions;
}

void bind_critical(py::module_& module) {
  module.def("critical", py_critical);
  module.def("share_critical", py_share_critical);
  module.def("expected_sd_ratio", expected_sd_ratio);
  module.def("content_radii", py_content_radii);
  module.def("tolerance_factors", py_tolerance_factors);
  module.def("wild_suprema", py_wild_suprema);
  module.def("maximum", py_maximum);
  module.def("suprema", py_suprema);
}

}  // namespace conftube::bindings
