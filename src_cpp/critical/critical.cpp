#include "critical/critical.hpp"

#include <algorithm>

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

Critical from_law(const ExactLaw& law, const Question& question, double guess, Run& run) {
  Critical answer;
  answer.route = law.route;
  const auto excess = [&](double c) {
    run.poll();
    return std::log((1 - question.level) / law.tail(c));
  };
  answer.value = question.given ? *question.given : positive_root(excess, guess);
  require_positive(answer.value, question.level);
  answer.level = question.given ? 1 - law.tail(answer.value) : question.level;
  for (const double t : question.observed)
    answer.tails.push_back({t != 0 ? std::clamp(law.tail(t), 0.0, 1.0) : 1, 0});
  return answer;
}

}  // namespace

void require_positive(double constant, double level) {
  require(constant > 0, "A level of ", level,
          " is so low that the one-sided band would lie on the wrong side of the fit. Use a level "
          "of at least 0.5, such as 0.95.");
  require(std::isfinite(constant), "The constant for a level of ", level, " is too large to hold.");
}

Critical find_critical(const Directions& stated, const Question& question, Run& run) {
  const int p = question.responses;
  validate(stated, p);
  require_level(question.level);
  require(question.df >= p, "Inference on ", p, " response(s) needs at least ", p,
          " error degrees of freedom; got ", question.df, ".");
  require(question.tolerance > 0, "tol must be positive; got ", question.tolerance, ".");
  if (question.given)
    require(*question.given > 0 && std::isfinite(*question.given),
            "A critical constant must be positive and finite; got ", *question.given, ".");

  const Directions directions = in_own_span(simplified(stated));
  const std::optional<ExactLaw> law = exact_law(directions, p, question.df);
  const double guess = std::sqrt(directions.dimension) + std::sqrt(p);
  if (law && question.method != Method::kSimulate) return from_law(*law, question, guess, run);
  require(question.method != Method::kExact,
          "No exact route is known for this domain and kind of band. Use method=\"simulate\" (or "
          "\"auto\"), which reports its standard error.");
  if (!law && p > 1 && directions.pieces() == 1 && !directions.constant_width &&
      !directions.boxes.empty() &&
      circular_half_angle(directions.boxes[0]).value_or(0) >= std::acos(0.0))
    return from_drawn_roots(static_cast<int>(directions.dimension), question, run);
  if (auto found = by_simulation(directions, question, law.has_value(), run)) return *found;
  const auto bound = [&](double c) { return bound_on_tail(directions, p, question.df, c); };
  require(!directions.constant_width, "A level of ", question.level,
          " is too far out for a band of constant width over this domain.");
  Critical answer = from_law({"a bound on the tail", bound}, question, guess, run);
  answer.conservative = true;
  return answer;
}

void find_suprema(const Directions& directions, const double* errors, int responses, Count count,
                  double* out, Run& run) {
  validate(directions, responses);
  Plan plan = make_plan(directions, responses);
  settle_effort(plan, responses, run);
  if (!proving_effort(plan) && count * flops_per_draw(plan, responses, kMostEffort) < 2e10)
    plan.effort = kMostEffort;
  run.each(count, grain_for(flops_per_draw(plan, responses, plan.effort) / 4),
           [&](Count first, Count last, int) {
             kernels().suprema(plan, errors, responses, first, last, out);
           });
}

Maximum find_maximum(const Directions& stated, const Matrix& errors, std::optional<double> slope) {
  const int p = static_cast<int>(errors.cols());
  validate(stated, p);
  require(errors.rows() == stated.dimension + stated.own_noise.size(),
          "The errors do not match the domain.");
  const RowMatrix y = errors;
  Directions flat = stated, curved = stated;
  flat.surfaces.clear();
  Maximum best;
  if (!slope && flat.pieces() > 0) {
    Plan plan = make_plan(flat, p);
    plan.effort = kMostEffort - 1;
    kernels().suprema(plan, y.data(), p, 0, 1, &best.value);
  } else if (slope) {
    curved = as_surfaces(stated);
  }
  Plan plan;
  plan.dimension = static_cast<int>(stated.dimension), plan.one_sided = stated.one_sided;
  plan.effort = kMostEffort - 1 - (curved.surfaces.size() > 8);
  if (slope || stated.constant_width) plan.objective = {Objective::kReach, slope.value_or(0)};
  for (std::size_t i = 0; i < curved.surfaces.size(); ++i) {
    plan.surfaces = {plan_surface(curved.surfaces[i], plan.objective)};
    Vector state(plan.surfaces[0].state_size);
    const double value = kernels().maximum(plan, y.data(), p, state.data());
    if (!(value > best.value)) continue;
    best = {value, -1, {}};
    if (i < stated.surfaces.size())
      best.surface = i, best.place = place_of(stated.surfaces[i], state.data());
  }
  return best;
}

}  // namespace conftube
