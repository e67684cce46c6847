#include "critical/many_roots.hpp"

#include <algorithm>

#include "random/sampling.hpp"
#include "support/errors.hpp"

namespace conftube {

Critical from_drawn_roots(int dimension, const Question& question, Run& run) {
  constexpr Count kMost = Count{1} << 21;
  const double n = std::min(question.df, 1e12);
  require(question.given || (1 - question.level) * kMost >= 100, "A level of ", question.level,
          " is too far out for so many responses and terms.");
  Critical answer;
  answer.exact = false, answer.route = "simulation";
  std::vector<double> draws;
  const auto beyond = [&](double c) {
    const double share =
        1.0 * (draws.end() - std::upper_bound(draws.begin(), draws.end(), c)) / draws.size();
    return Critical::Tail{share, std::sqrt(share * (1 - share) / draws.size())};
  };
  for (Count size = 1 << 15;; size *= 4) {
    draws.resize(size);
    sample_largest_root(question.responses, dimension, n, question.seed, size, draws.data(), run);
    for (double& draw : draws) draw = std::sqrt(draw * n);
    std::sort(draws.begin(), draws.end());
    const auto at = [&](double share) {
      return draws[std::clamp<Count>(share * size, 0, size - 1)];
    };
    answer.value = question.given.value_or(at(question.level));
    const Critical::Tail tail = beyond(answer.value);
    answer.level = question.given ? 1 - tail.value : question.level;
    answer.level_error = tail.error, answer.draws = size;
    answer.error = (at(answer.level + 3 * tail.error) - at(answer.level - 3 * tail.error)) / 6;
    answer.trace.push_back({size, answer.value, answer.error});
    answer.converged =
        answer.error <= question.tolerance && (question.given || tail.value * size >= 100);
    if (answer.converged || size >= kMost) break;
  }
  for (const double t : question.observed) {
    const Critical::Tail tail = beyond(t);
    const Critical::Tail bound{tail.value + 4 * tail.error + 5.0 / draws.size(), NAN};
    answer.tails.push_back(tail.error < 0.05 * tail.value ? tail : bound);
  }
  return answer;
}

}  // namespace conftube
