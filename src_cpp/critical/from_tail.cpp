#include "critical/from_tail.hpp"

#include <algorithm>

#include "critical/bounds.hpp"
#include "quadrature/root.hpp"
#include "support/not_converged.hpp"

namespace conftube {
namespace {

// The answer without its p-values.
Critical value_and_level(const ExactRoute& route, const Directions& directions,
                         const Question& question, Run& run) {
  // The largest singular value of a k by p standard normal matrix is about sqrt(k) + sqrt(p).
  const double guess = std::sqrt(directions.dimension) + std::sqrt(question.responses);
  const auto excess = [&](double c) {
    run.poll();
    return std::log((1 - question.level) / route.tail(c));
  };
  Critical answer;
  answer.route = route.name;
  answer.value = question.given ? *question.given : positive_root(excess, guess);
  require_usable_critical_value(answer.value, question.level);
  answer.level = question.given ? 1 - route.tail(answer.value) : question.level;
  return answer;
}

Critical::Tail p_value(const ExactRoute& route, const Directions& directions,
                       const Question& question, double t) {
  if (std::isnan(t)) return {NAN, 0};
  // A statistic of zero shows no difference at all, and the routes are not defined there.
  if (t == 0) return {1, 0};
  try {
    return {std::clamp(route.tail(t), 0.0, 1.0), 0};
  } catch (const NotConverged&) {
    return {TailBounds(directions, question.responses, question.df).upper(t), NAN};
  }
}

}  // namespace

std::optional<Critical> from_tail(const ExactRoute& route, const Directions& directions,
                                  const Question& question, Run& run) {
  Critical answer;
  try {
    answer = value_and_level(route, directions, question, run);
  } catch (const NotConverged&) {
    if (question.method == Method::kExact) throw;
    return std::nullopt;
  }
  for (const double t : question.observed) {
    answer.tails.push_back(p_value(route, directions, question, t));
  }
  return answer;
}

}  // namespace conftube
