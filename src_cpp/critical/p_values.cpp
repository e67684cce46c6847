// Each p-value comes from the first of three sources that gives it a small relative error:
//
// 1. the plain draws that gave the critical value (estimator.hpp);
// 2. importance sampling (far_tail.hpp), for the statistics that are too "far" out for those;
// 3. an upper bound (bounds.hpp), which is marked by a standard error of NaN.
//
// The "point tail" is that of one direction alone. Noise may leave these p-values out of order or
// outside their bounds, which bounds.hpp then corrects.
#include "critical/p_values.hpp"

#include <algorithm>
#include <map>

#include "critical/far_tail.hpp"

namespace conftube {
namespace {

// The standard error that is sought, as a fraction of the p-value. It settles the first digit, and
// halving it would take four times the draws.
constexpr double kRelativeError = 0.04;

// Importance sampling that runs out of budget a little short of that is still accepted, up to this.
constexpr double kWorstRelativeError = 0.05;

// Each run of importance sampling has this goal. Its flops limit the caller's wait.
constexpr FarTailGoal kSamplingGoal{.relative_error = kRelativeError, .flops = 1e11};

// A comparison of many groups may have hundreds of far statistics. Only this many tails are
// sampled, and the rest are interpolated. More would follow the curve better, at the cost of a run
// for each.
constexpr std::size_t kMostKnots = 14;

class PValues {
 public:
  PValues(const Directions& directions, const TailBounds& bounds, const Plan& plan,
          const Question& question, Run& run)
      : directions_(directions), bounds_(bounds), plan_(plan), question_(question), run_(run) {}

  std::vector<Critical::Tail> find(const Estimator& estimator) {
    std::vector<double> far_statistics = take_from_plain_draws(estimator);
    std::sort(far_statistics.begin(), far_statistics.end());
    settle_underflows(far_statistics);
    take_from_importance_sampling(far_statistics);

    std::vector<Critical::Tail> in_order;
    in_order.reserve(question_.observed.size());
    for (const double t : question_.observed) in_order.push_back(p_values_[t]);
    return in_order;
  }

 private:
  // A statistic at which the tail is sampled. The tail is missing if the sampling failed.
  struct Knot {
    double statistic;
    std::optional<FarTail> tail;
  };

  double log_point_tail_at(double t) const {
    return log_point_tail(t, question_.responses, question_.df);
  }

  // Gives every statistic a p-value, and returns those whose p-value is not precise enough.
  std::vector<double> take_from_plain_draws(const Estimator& estimator) {
    // Near 1e-154 the squares of the draws' tail probabilities underflow, and the standard error
    // looks like zero. So no tail below this is believed, whatever its standard error.
    constexpr double kSmallestCredibleTail = 1e-140;

    std::optional<Estimator> mirrored;  // is made when the first negative statistic needs it
    std::vector<double> far_statistics;
    for (const double t : question_.observed) {
      if (t == 0) p_values_[t] = {1, 0};
      if (p_values_.contains(t)) continue;
      if (t > 0) {
        const Mixture::Tail tail = estimator.tail(t);
        const double error = std::hypot(tail.error, estimator.audit_gain(t));
        p_values_[t] = {tail.value, error};
        const bool precise =
            error <= kRelativeError * tail.value && tail.value > kSmallestCredibleTail;
        if (!precise) far_statistics.push_back(t);
      } else {
        if (!mirrored) mirrored.emplace(estimator.mirrored());
        const Mixture::Tail lower_tail = mirrored->tail(-t);
        p_values_[t] = {1 - lower_tail.value, lower_tail.error};
      }
    }
    return far_statistics;
  }

  // Removes, from the end of a sorted list, the statistics whose p-value is too small for a double.
  void settle_underflows(std::vector<double>& statistics) {
    // The smallest double is about exp(-744). Below this point tail, the domain's tail would have
    // to be 10^24 times as large to be anything but zero.
    constexpr double kLogOfUnderflow = -800;

    const auto underflows = [&](double t) {
      // At constant width the directions are not of unit length, so the point tail says nothing.
      if (directions_.constant_width) return bounds_.upper(t) == 0;
      return log_point_tail_at(t) < kLogOfUnderflow;
    };
    while (!statistics.empty() && underflows(statistics.back())) {
      p_values_[statistics.back()] = {0, 0};
      statistics.pop_back();
    }
  }

  // Where to sample the tail: at the sorted statistics themselves, or if there are too many, at
  // even steps in log(t) from the first to the last. Interpolation needs the point tail.
  std::vector<Knot> place_knots(const std::vector<double>& statistics) const {
    std::vector<Knot> knots;
    if (statistics.size() <= kMostKnots || directions_.constant_width) {
      for (const double t : statistics) knots.push_back({t, std::nullopt});
      return knots;
    }
    const double first = statistics.front();
    const double last = statistics.back();
    for (std::size_t i = 0; i < kMostKnots; ++i) {
      knots.push_back({first * std::pow(last / first, i / (kMostKnots - 1.0)), std::nullopt});
    }
    knots.back().statistic = last;  // rounding must not leave the last statistic outside
    return knots;
  }

  void take_from_importance_sampling(const std::vector<double>& statistics) {
    std::vector<Knot> knots = place_knots(statistics);
    for (Knot& knot : knots) {
      knot.tail = far_tail(directions_, plan_, question_, knot.statistic, kSamplingGoal, run_);
      // A larger statistic needs closer anchors, so after one failure the rest are not tried.
      if (!knot.tail) break;
    }
    const auto lies_below = [](const Knot& knot, double t) { return knot.statistic < t; };
    for (const double t : statistics) {
      const auto above = std::lower_bound(knots.begin(), knots.end(), t, lies_below);
      const auto below = above->statistic > t ? above - 1 : above;
      p_values_[t] = between_knots(t, *below, *above);
    }
  }

  // The domain's tail over the point tail changes slowly, although each of them falls steeply. So
  // the logarithm of that quotient is interpolated, linearly in log(t). If t is at a knot, `below`
  // and `above` are both that knot.
  Critical::Tail between_knots(double t, const Knot& below, const Knot& above) const {
    if (!below.tail || !above.tail) return upper_bound(t);
    const double relative_error = std::max(below.tail->relative_error, above.tail->relative_error);
    if (relative_error > kWorstRelativeError) return upper_bound(t);

    const double log_quotient_below = below.tail->log_value - log_point_tail_at(below.statistic);
    const double log_quotient_above = above.tail->log_value - log_point_tail_at(above.statistic);
    double weight = 0;  // of the knot above
    if (above.statistic > t) {
      weight = std::log(t / below.statistic) / std::log(above.statistic / below.statistic);
    }
    const double p_value = std::exp(log_point_tail_at(t) + (1 - weight) * log_quotient_below +
                                    weight * log_quotient_above);
    return {p_value, relative_error * p_value};
  }

  Critical::Tail upper_bound(double t) const { return {bounds_.upper(t), NAN}; }

  const Directions& directions_;
  const TailBounds& bounds_;
  const Plan& plan_;
  const Question& question_;
  Run& run_;
  std::map<double, Critical::Tail> p_values_;  // by statistic, in rising order
};

}  // namespace

void draw_for_p_values(const std::vector<double>& observed, Estimator& estimator) {
  // The draws aim at this fraction of the error that is allowed, so that the p-value is likely to
  // pass still when the draws for the critical value have moved it.
  constexpr double kMargin = 0.9;
  // A round sizes itself from a noisy variance, and may fall short. So there can be this many.
  constexpr int kMostRounds = 3;
  // A smaller tail than this, or one that would take more flops, is left to importance sampling,
  // whose cost depends much less on how small the tail is.
  constexpr double kSmallestPlainTail = 1e-7;
  constexpr double kMostPlainFlops = 5e8;

  for (const double t : observed) {
    if (!(t > 0)) continue;
    for (int round = 0; round < kMostRounds; ++round) {
      const Mixture::Tail tail = estimator.tail(t);
      const double target = kMargin * kRelativeError * tail.value;
      if (tail.error <= target) break;
      if (tail.value < kSmallestPlainTail) break;
      if (estimator.flops_to_reach(t, target) > kMostPlainFlops) break;
      estimator.refine(t, target, 1);
    }
  }
}

std::vector<Critical::Tail> simulated_p_values(const Directions& directions,
                                               const TailBounds& bounds, const Plan& plan,
                                               const Question& question, const Estimator& estimator,
                                               Run& run) {
  return PValues(directions, bounds, plan, question, run).find(estimator);
}

}  // namespace conftube
