#include "critical/critical.hpp"

#include <algorithm>

#include "critical/exact.hpp"
#include "critical/mixture.hpp"
#include "critical/planning.hpp"
#include "quadrature/root.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

constexpr Count kFirstDraws = 4096;

void require_positive(double constant, double level) {
  require(constant > 0, "A level of ", level,
          " is so low that the one-sided band would lie on the wrong side of the fit. Use a level "
          "of at least 0.5, such as 0.95.");
  require(std::isfinite(constant), "The constant for a level of ", level, " is too large to hold.");
}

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
    answer.tails.push_back(t != 0 ? std::clamp(law.tail(t), 0.0, 1.0) : 1);
  return answer;
}

// The radius |Z|^2 / trace(D) has an F law and is independent of the rest, so each draw gives a
// tail probability, not just a hit or a miss.
Critical by_simulation(const Directions& directions, const Question& question, bool has_exact_law,
                       Run& run) {
  const int p = question.responses;
  const Plan plan = make_plan(directions, p);
  // A request to simulate a known law is a request for an independent check of it. An idle row
  // keeps the radius from being all of the statistic, which would only restate the F law.
  const int rows = plan.rows() + (has_exact_law && std::min(plan.rows(), p) == 1);
  const double columns = std::min(rows, p), df1 = 1.0 * rows * p;
  const double df2 = columns * (question.df - p + columns);
  const double scale = std::isinf(df2) ? df1 : df1 * question.df / df2;
  Mixture mixture(scale, df1, df2), negatives = mixture;
  std::vector<Mixture> parts(run.threads(), mixture);
  const Count grain = grain_for(flops_per_draw(plan, p) / 4);
  const auto draw = [&](Count from, Count to, double sign, Mixture& into) {
    run.each(to - from, grain, [&](Count first, Count last, int thread) {
      double log_ratios[kLongestGrain];
      kernels().log_ratios(plan, rows, p, question.df, sign, {question.seed, kCritical},
                           from + first, from + last, log_ratios);
      parts[thread].add(log_ratios, last - first);
    });
    for (Mixture& part : parts) into.absorb(part);
  };

  Critical answer;
  answer.exact = false;
  answer.route = "simulation";
  answer.value = question.given.value_or(std::sqrt(2 * scale));
  for (double wanted = kFirstDraws; answer.draws < wanted && answer.draws < kMostDraws;) {
    const Count done = answer.draws;
    const double stop = std::min({wanted, 2.0 * std::max(done, kFirstDraws), 1.0 * kMostDraws});
    answer.draws = 1024 * static_cast<Count>(std::ceil(stop / 1024));
    const double whole = done == 0 ? HUGE_VAL : std::min(wanted, 1.0 * kMostDraws);
    run.expect(done / whole, std::min(answer.draws / whole, 1.0));
    draw(done, answer.draws, 1, mixture);

    if (!question.given) answer.value = mixture.quantile(1 - question.level, answer.value);
    require_positive(answer.value, question.level);
    const Mixture::Tail tail = mixture.tail(answer.value);
    answer.level = question.given ? 1 - tail.value : question.level;
    answer.level_error = tail.error;
    answer.error = tail.density > 0 ? tail.error / tail.density * answer.value / 2 : 0;
    answer.trace.push_back({answer.draws, answer.value, answer.error});
    answer.converged = answer.error <= question.tolerance || (question.given && tail.error < 1e-7);
    wanted =
        answer.converged ? 0 : 1.03 * answer.draws * std::pow(answer.error / question.tolerance, 2);
    if (wanted > 4.0 * kMostDraws && answer.draws >= kMostDraws / 16) break;  // far out of reach
  }
  if (std::any_of(question.observed.begin(), question.observed.end(),
                  [](double t) { return t < 0; }))
    draw(0, answer.draws, -1, negatives);
  for (const double t : question.observed)
    answer.tails.push_back(t > 0   ? mixture.tail(t).value
                           : t < 0 ? 1 - negatives.tail(-t).value
                                   : 1);
  return answer;
}

}  // namespace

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

  const Directions directions = in_own_span(stated);
  const std::optional<ExactLaw> law = exact_law(directions, p, question.df);
  if (law && question.method != Method::kSimulate)
    return from_law(*law, question, std::sqrt(directions.dimension) + std::sqrt(p), run);
  require(question.method != Method::kExact,
          "No exact route is known for this domain and kind of band. Use method=\"simulate\" (or "
          "\"auto\"), which reports its standard error.");
  return by_simulation(directions, question, law.has_value(), run);
}

void find_suprema(const Directions& directions, const double* errors, int responses, Count count,
                  double* out, Run& run) {
  validate(directions, responses);
  const Plan plan = make_plan(directions, responses);
  run.each(count, grain_for(flops_per_draw(plan, responses) / 4),
           [&](Count first, Count last, int) {
             kernels().suprema(plan, errors, responses, first, last, out);
           });
}

}  // namespace conftube
