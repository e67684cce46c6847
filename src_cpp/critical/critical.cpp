// Checks a question about the supremum, and chooses the route that answers it.
#include "critical/critical.hpp"

#include <numbers>

#include "critical/bounds.hpp"
#include "critical/exact.hpp"
#include "critical/from_tail.hpp"
#include "critical/many_roots.hpp"
#include "critical/planning.hpp"
#include "critical/simulation.hpp"
#include "search/planning.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

// One matrix of errors can afford a very thorough search. The highest effort would cost some four
// times as much again.
constexpr int kThoroughEffort = kMostEffort - 1;

void validate_question(const Question& question) {
  const int p = question.responses;
  require_level(question.level);
  require(question.df >= p, "Inference on ", p, " response(s) needs at least ", p,
          " error degrees of freedom; got ", question.df, ".");
  require(question.tolerance > 0, "tol must be positive; got ", question.tolerance, ".");
  if (question.given) {
    require(*question.given > 0 && std::isfinite(*question.given),
            "A critical constant must be positive and finite; got ", *question.given, ".");
  }
}

// Whether T^2 / df is the largest root. With several responses the supremum has two sides, so a box
// that holds half of all the directions is as good as one that holds them all.
bool is_largest_root(const Directions& directions, int responses) {
  if (responses == 1 || directions.constant_width) return false;
  if (directions.pieces() != 1 || directions.boxes.empty()) return false;
  const std::optional<double> half_angle = circular_half_angle(directions.boxes[0]);
  return half_angle && *half_angle >= std::numbers::pi / 2;
}

// The last resort, when a simulation cannot be trusted.
Critical from_bound(const Directions& directions, const TailBounds& bounds, Question question,
                    Run& run) {
  require(!directions.constant_width, "A level of ", question.level,
          " is too far out for a band of constant width over this domain.");
  question.method = Method::kExact;  // since no other method is left to turn to
  const ExactRoute route{"a bound on the tail", [&](double c) { return bounds.upper(c); }};
  Critical answer = from_tail(route, directions, question, run).value();
  answer.conservative = true;
  return answer;
}

// Simulates the answer, and keeps its noise from carrying it outside the bounds.
Critical simulate(const Directions& directions, const Question& question, bool has_exact_route,
                  Run& run) {
  const TailBounds bounds(directions, question.responses, question.df);
  const bool checks_exact_route = has_exact_route && question.method == Method::kSimulate;

  std::optional<Critical> answer;
  // The largest root lacks an exact route only when there are too many roots.
  if (!has_exact_route && is_largest_root(directions, question.responses)) {
    answer = from_drawn_roots(static_cast<int>(directions.dimension), question, run);
  } else {
    answer = by_simulation(directions, bounds, question, checks_exact_route, run);
  }
  if (!answer) return from_bound(directions, bounds, question, run);

  // Where there is an exact route, the upper bound is that very route. A check must not lean on it.
  if (question.given && !checks_exact_route) bound_level(bounds, *answer);
  align_p_values(question, *answer);
  const Imposed imposed = checks_exact_route ? Imposed::kLowerBound : Imposed::kBothBounds;
  bound_p_values(bounds, imposed, question, *answer, run);
  return *answer;
}

// The supremum over the points, boxes and balls alone.
double supremum_without_surfaces(Directions directions, const RowMatrix& errors) {
  directions.surfaces.clear();
  double supremum = -HUGE_VAL;
  if (directions.pieces() == 0) return supremum;
  const int responses = static_cast<int>(errors.cols());
  Plan plan = make_plan(directions, responses);
  plan.effort = kThoroughEffort;  // a box of many faces is planned as a surface
  kernels().suprema(plan, errors.data(), responses, 0, 1, &supremum);
  return supremum;
}

// A plan with no pieces yet, for find_maximum to search so many surfaces one at a time.
Plan plan_for_maximum(const Directions& directions, std::optional<double> slope,
                      std::size_t surfaces) {
  // More surfaces than this get one step less of effort, and so about a quarter of the time each.
  constexpr std::size_t kMostThoroughSurfaces = 8;

  Plan plan;
  plan.dimension = static_cast<int>(directions.dimension);
  plan.one_sided = directions.one_sided;
  plan.effort = surfaces > kMostThoroughSurfaces ? kThoroughEffort - 1 : kThoroughEffort;
  if (slope || directions.constant_width) plan.objective = {Objective::kReach, slope.value_or(0)};
  return plan;
}

}  // namespace

void require_usable_critical_value(double critical_value, double level) {
  require(critical_value > 0, "A level of ", level,
          " is so low that the one-sided band would lie on the wrong side of the fit. Use a level "
          "of at least 0.5, such as 0.95.");
  require(std::isfinite(critical_value), "The constant for a level of ", level,
          " is too large to hold.");
}

Critical find_critical(const Directions& directions, const Question& question, Run& run) {
  const int p = question.responses;
  validate(directions, p);
  validate_question(question);

  // The routes need the directions in their simplest form, and in the fewest dimensions.
  const Directions reduced = in_own_span(simplified(directions));

  const std::optional<ExactRoute> exact = find_exact_route(reduced, p, question.df);
  if (exact && question.method != Method::kSimulate) {
    const std::optional<Critical> answer = from_tail(*exact, reduced, question, run);
    if (answer) return *answer;
  }
  require(question.method != Method::kExact,
          "No exact route is known for this domain and kind of band. Choose the method "
          "\"simulate\" or \"auto\", which will simulate the critical value and report its "
          "standard error.");
  return simulate(reduced, question, exact.has_value(), run);
}

void find_suprema(const Directions& directions, const double* errors, int responses, Count count,
                  double* out, Run& run) {
  // An unproved search takes the highest effort if all the matrices together cost less than this.
  constexpr double kFlopsForHighestEffort = 2e10;

  validate(directions, responses);
  Plan plan = make_plan(directions, responses);
  settle_effort(plan, responses, run);
  const double flops_at_highest = count * flops_per_draw(plan, responses, kMostEffort);
  if (!proving_effort(plan) && flops_at_highest < kFlopsForHighestEffort) plan.effort = kMostEffort;

  const Count grain = grain_for_suprema(flops_per_draw(plan, responses, plan.effort));
  run.parallel_for(count, grain, [&](Count first, Count last, int) {
    kernels().suprema(plan, errors, responses, first, last, out);
  });
}

Maximum find_maximum(const Directions& directions, const Matrix& errors,
                     std::optional<double> slope) {
  const int p = static_cast<int>(errors.cols());
  validate(directions, p);
  require(errors.rows() == directions.dimension + directions.own_noise.size(),
          "The errors do not match the domain.");
  const RowMatrix row_major_errors = errors;

  // Only the search of a surface can handle a slope, so with one, every piece becomes a surface.
  // The true surfaces keep their numbers, and the others follow them.
  Maximum best;
  std::vector<SurfaceSet> surfaces;
  if (slope) {
    surfaces = as_surfaces(directions).surfaces;
  } else {
    surfaces = directions.surfaces;
    best.value = supremum_without_surfaces(directions, row_major_errors);
  }

  Plan plan = plan_for_maximum(directions, slope, surfaces.size());
  for (std::size_t i = 0; i < surfaces.size(); ++i) {
    plan.surfaces = {plan_surface(surfaces[i], plan.objective)};
    Vector state(plan.surfaces[0].state_size);
    const double supremum = kernels().maximum(plan, row_major_errors.data(), p, state.data());
    if (!(supremum > best.value)) continue;
    if (i < directions.surfaces.size()) {
      best = {supremum, static_cast<Index>(i), place_of(surfaces[i], state.data())};
    } else {
      best = {supremum, -1, {}};
    }
  }
  return best;
}

}  // namespace conftube
