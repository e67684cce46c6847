// Over every direction, T^2 / df is the largest root. That can be drawn directly, in only as many
// steps as there are roots (random/roots.lanes.hpp), which is far cheaper than the general
// simulation's matrices of errors. So the critical value is a plain sample quantile, and a p-value
// is the fraction of the draws that exceed the statistic.
#include "critical/many_roots.hpp"

#include <algorithm>

#include "critical/exact.hpp"
#include "random/sampling.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

// The sample starts at this size, and grows fourfold, which halves its error, until it meets the
// tolerance or reaches the last size. That limits the wait, since a draw has hundreds of roots.
constexpr Count kFirstSize = Count{1} << 15;
constexpr Count kGrowth = 4;
constexpr Count kLastSize = Count{1} << 21;

// A quantile needs this many draws beyond it. Its tail is then known to about a tenth of itself.
constexpr double kFewestBeyond = 100;

// Sorted draws of T.
class SortedDraws {
 public:
  // A larger sample with the same seed holds all the draws of a smaller one.
  void draw(int dimension, const Question& question, Count size, Run& run) {
    const double df = finite_error_df(question.df);
    draws_.resize(size);
    sample_largest_root(question.responses, dimension, df, question.seed, size, draws_.data(), run);
    for (double& root : draws_) root = std::sqrt(root * df);
    std::sort(draws_.begin(), draws_.end());
  }

  Count size() const { return static_cast<Count>(draws_.size()); }

  double quantile(double level) const {
    const Count rank = static_cast<Count>(level * size());
    return draws_[std::clamp<Count>(rank, 0, size() - 1)];
  }

  // The fraction of the draws above c, with its binomial standard error.
  Critical::Tail tail(double c) const {
    const Count above = draws_.end() - std::upper_bound(draws_.begin(), draws_.end(), c);
    const double fraction = static_cast<double>(above) / size();
    return {fraction, std::sqrt(fraction * (1 - fraction) / size())};
  }

  // The standard error of the quantile at a level, from that of the level.
  double quantile_error(double level, double level_error) const {
    // The quantiles are taken this many standard errors to either side. Nearer ones would have few
    // draws between them, and farther ones would feel the curvature of the distribution.
    constexpr double kReach = 3;
    const double upper = quantile(level + kReach * level_error);
    const double lower = quantile(level - kReach * level_error);
    return (upper - lower) / (2 * kReach);
  }

  // The tail at t if enough draws exceed t, and otherwise an upper confidence limit for it.
  Critical::Tail p_value(double t) const {
    // An estimate is reported if its standard error is below this fraction of it.
    constexpr double kWorstRelativeError = 0.05;
    // The limit is so many standard errors above the estimate...
    constexpr double kLimitErrors = 4;
    // ...plus this many draws, for when few or none exceed t and the standard error is too small. A
    // tail that should give five draws gives none in less than 1% of samples.
    constexpr double kLimitDraws = 5;

    const Critical::Tail estimate = tail(t);
    if (estimate.error < kWorstRelativeError * estimate.value) return estimate;
    return {estimate.value + kLimitErrors * estimate.error + kLimitDraws / size(), NAN};
  }

 private:
  std::vector<double> draws_;
};

}  // namespace

Critical from_drawn_roots(int dimension, const Question& question, Run& run) {
  require(question.given || (1 - question.level) * kLastSize >= kFewestBeyond, "A level of ",
          question.level, " is too far out for so many responses and terms.");
  Critical answer;
  answer.exact = false;
  answer.route = "simulation";

  SortedDraws draws;
  for (Count size = kFirstSize; size <= kLastSize; size *= kGrowth) {
    draws.draw(dimension, question, size, run);
    answer.value = question.given.value_or(draws.quantile(question.level));
    const Critical::Tail tail = draws.tail(answer.value);
    answer.level = question.given ? 1 - tail.value : question.level;
    answer.level_error = tail.error;
    answer.error = draws.quantile_error(answer.level, tail.error);
    answer.draws = size;
    answer.trace.push_back({size, answer.value, answer.error});

    const bool enough_beyond = question.given || tail.value * size >= kFewestBeyond;
    answer.converged = answer.error <= question.tolerance && enough_beyond;
    if (answer.converged) break;
  }
  for (const double t : question.observed) answer.tails.push_back(draws.p_value(t));
  return answer;
}

}  // namespace conftube
