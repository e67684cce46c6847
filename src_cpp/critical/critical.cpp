// Checks a question about the supremum, and chooses the route that answers it.
#include "critical/critical.hpp"

#include <algorithm>
#include <numbers>

#include "critical/exact.hpp"
#include "critical/many_roots.hpp"
#include "critical/planning.hpp"
#include "critical/simulation.hpp"
#include "quadrature/root.hpp"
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

// Answers a question from a tail that can be computed. The search for c starts at `guess`.
Critical from_tail(const ExactRoute& route, const Question& question, double guess, Run& run) {
  const auto excess = [&](double c) {
    run.poll();
    return std::log((1 - question.level) / route.tail(c));
  };
  Critical answer;
  answer.route = route.name;
  answer.value = question.given ? *question.given : positive_root(excess, guess);
  require_usable_critical_value(answer.value, question.level);
  answer.level = question.given ? 1 - route.tail(answer.value) : question.level;
  for (const double t : question.observed) {
    // A statistic of zero shows no difference at all, and the routes are not defined there.
    const double p_value = t == 0 ? 1 : std::clamp(route.tail(t), 0.0, 1.0);
    answer.tails.push_back({p_value, 0});
  }
  return answer;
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
Critical from_bound(const Directions& directions, const Question& question, double guess,
                    Run& run) {
  require(!directions.constant_width, "A level of ", question.level,
          " is too far out for a band of constant width over this domain.");
  const auto bound = [&](double c) {
    return bound_on_tail(directions, question.responses, question.df, c);
  };
  Critical answer = from_tail({"a bound on the tail", bound}, question, guess, run);
  answer.conservative = true;
  return answer;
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
  // The largest singular value of a k by p standard normal matrix is about sqrt(k) + sqrt(p).
  const double guess = std::sqrt(reduced.dimension) + std::sqrt(p);

  const std::optional<ExactRoute> exact = find_exact_route(reduced, p, question.df);
  if (exact && question.method != Method::kSimulate) return from_tail(*exact, question, guess, run);
  require(question.method != Method::kExact,
          "No exact route is known for this domain and kind of band. Choose the method "
          "\"simulate\" or \"auto\", which will simulate the critical value and report its "
          "standard error.");

  // The largest root lacks an exact route only when there are too many roots.
  if (!exact && is_largest_root(reduced, p)) {
    return from_drawn_roots(static_cast<int>(reduced.dimension), question, run);
  }
  const std::optional<Critical> simulated =
      by_simulation(reduced, question, /*checks_exact_route=*/exact.has_value(), run);
  if (simulated) return *simulated;
  return from_bound(reduced, question, guess, run);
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
