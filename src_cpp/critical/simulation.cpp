#include "critical/simulation.hpp"

#include <algorithm>
#include <map>

#include "critical/estimator.hpp"
#include "critical/exact.hpp"
#include "critical/far_tail.hpp"

namespace conftube {
namespace {

// Flops. A tolerance that would take more than the first gets only the second.
constexpr double kBearable = 1e12, kQuick = 1e11;
constexpr double kFarLevel = 2e-4;   // past this tail, few plain draws matter
constexpr double kTailShare = 0.04;  // the standard error of a p-value, as a share of it
constexpr std::size_t kMostFarTails = 14;

class Simulation {
 public:
  Simulation(const Directions& directions, const Question& question, bool has_exact_law, Run& run)
      : directions_(directions),
        question_(question),
        run_(run),
        plan_(make_plan(directions, question.responses)),
        estimator_(plan_, setting(has_exact_law), !has_exact_law && question.observed.empty(),
                   run) {
    answer_.exact = false;
    answer_.route = "simulation";
  }

  std::optional<Critical> run() {
    run_.expect(0, 0);
    estimator_.pilot(1 - question_.level, question_.given, question_.tolerance);
    draw_for_near_tails();
    if (!find_constant()) return std::nullopt;
    plan_.effort = estimator_.top_effort();
    if (!question_.given && !answer_.converged && 1 - question_.level < kFarLevel)
      refine_far_constant();
    if (!question_.given && answer_.level_error > 0.2 * (1 - question_.level)) return std::nullopt;
    find_tails();
    return answer_;
  }

 private:
  // A request to simulate a known law is a request for an independent check of it. An idle row
  // keeps the radius from being all of the statistic, which would only restate the F law.
  RatioDraws setting(bool has_exact_law) const {
    const int p = question_.responses;
    const int rows = plan_.rows() + (has_exact_law && std::min(plan_.rows(), p) == 1);
    return {rows, p, question_.df, 1, {question_.seed, kCritical}, 0, false};
  }

  // A p-value that shares the constant's draws agrees with the band, so those get the first try.
  void draw_for_near_tails() {
    for (const double t : question_.observed)
      for (int round = 0; round < 3 && t > 0; ++round) {
        const Mixture::Tail tail = estimator_.tail(t);
        const double wanted = 0.9 * kTailShare * tail.value;
        if (tail.value < 1e-7 || tail.error <= wanted || estimator_.flops_to_reach(t, wanted) > 5e8)
          break;
        estimator_.refine(t, wanted, 1);
      }
  }

  bool find_constant() {
    const double chance = 1 - question_.level, tolerance = question_.tolerance;
    double& c = answer_.value = question_.given.value_or(0);
    for (double audits = 0;;) {
      if (!question_.given) c = estimator_.quantile(chance, c);
      require_usable_critical_value(c, question_.level);
      const Mixture::Tail tail = estimator_.tail(c);
      const double rate = tail.density > 0 ? c / 2 / tail.density : 0;  // of c, against the tail
      const double gap = std::abs(estimator_.audit_gain(c)), missed = gap * rate;
      // What still more effort would find is taken to be no more than what the last step found.
      answer_.level = question_.given ? 1 - tail.value : question_.level;
      answer_.level_error = std::hypot(tail.error, gap), answer_.error = answer_.level_error * rate;
      answer_.draws = estimator_.base_draws();
      if (!answer_.trace.empty() && answer_.trace.back().draws == answer_.draws)
        answer_.trace.pop_back();
      answer_.trace.push_back({answer_.draws, c, answer_.error});

      if (missed > std::max(tolerance / 3, 2e-5 * c) &&
          audits + estimator_.flops_of_next_audit() < kBearable / 4) {
        audits += estimator_.flops_of_next_audit();
        estimator_.audit_further();
        continue;
      }
      if (missed > std::max(tolerance, 1e-3 * c) && !question_.given && !directions_.constant_width)
        return false;
      answer_.converged =
          answer_.error <= tolerance || (question_.given && answer_.level_error < 1e-7);
      if (answer_.converged) return true;

      const double wanted =
          std::sqrt(std::max(tolerance * tolerance - missed * missed, missed * missed)) / rate;
      const double flops = estimator_.flops_to_reach(c, wanted),
                   draws = estimator_.base_draws_to_reach(c, wanted);
      const bool far = chance < kFarLevel && !question_.given;
      double share = std::min(1.0, kMostDraws / draws);
      if (flops > (far ? kQuick / 5 : kBearable) || draws > 4.0 * kMostDraws)
        share = std::min({1.0, (far ? kQuick / 5 : kQuick) / flops, kMostDraws / 16 / draws});
      const double spent = estimator_.flops_spent();
      if (tail.error <= wanted ||
          (share < 1 && (spent > 0.95 * share * flops || answer_.draws >= share * draws)))
        return true;
      const double step = std::min(share, 2 * spent / flops);  // so that the trace has its steps
      run_.expect(std::min(spent / (share * flops), 1.0), step / share);
      estimator_.refine(c, wanted, step);
    }
  }

  std::optional<FarTail> far(double c, double share, double flops) {
    run_.expect(1, 1);
    return far_tail(directions_, plan_, question_.responses, question_.df, c, share, flops,
                    question_.seed, run_);
  }

  // Newton's method on the logarithms, with the slope measured between two rough tails.
  void refine_far_constant() {
    const double target = std::log(1 - question_.level);
    double c = answer_.value, slope = 0;
    for (int step = 0; step < 5; ++step) {
      const double share = step < 4 ? 0.02 : -slope * question_.tolerance / c;
      const std::optional here = far(c, share, step < 4 ? kQuick / 20 : kQuick);
      const std::optional below = step < 2 ? far(0.97 * c, share, kQuick / 20) : here;
      if (!here || !below) return;
      if (step < 2) slope = std::min((here->log_value - below->log_value) / -std::log(0.97), -0.5);
      c *= std::exp(std::clamp((target - here->log_value) / slope, -0.3, 0.3));
      const double chance = 1 - question_.level;
      if (step < 4 ||
          (here->share * chance > answer_.level_error && answer_.level_error < 0.02 * chance))
        continue;
      answer_.value = c, answer_.error = here->share * c / -slope,
      answer_.level_error = here->share * chance;
      answer_.converged = answer_.error <= 1.02 * question_.tolerance;
      answer_.route = "importance sampling";
    }
  }

  // No direction alone has a larger tail than the domain, and the pieces' spans have no smaller.
  double floor_of(double t) const {
    if (directions_.constant_width) return 0;
    return std::exp(log_point_tail(t, question_.responses, question_.df)) /
           (directions_.one_sided ? 2 : 1);
  }

  void find_tails() {
    std::optional<Estimator> negatives;
    std::vector<double> remote;
    std::map<double, Critical::Tail> found;
    for (const double t : question_.observed) {
      if (t < 0 && !negatives) negatives.emplace(estimator_.mirrored());
      if (t == 0) found[t] = {1, 0};
      if (found.count(t)) continue;
      const Mixture::Tail tail = t > 0 ? estimator_.tail(t) : negatives->tail(-t);
      const double error = std::hypot(tail.error, t > 0 ? estimator_.audit_gain(t) : 0);
      found[t] = {t > 0 ? tail.value : 1 - tail.value, error};
      if (t > 0 && !(error <= kTailShare * tail.value && tail.value > 1e-140)) remote.push_back(t);
    }
    std::sort(remote.begin(), remote.end());
    find_remote_tails(remote, found);
    double least = 1;  // noise must not give a larger statistic a larger p
    for (auto& [t, tail] : found)
      tail.value = least = std::min(least, std::max(tail.value, t > 0 ? floor_of(t) : 0));
    for (const double t : question_.observed) answer_.tails.push_back(found[t]);
  }

  // Beside one direction's tail the domain's changes slowly, so of many only some are simulated.
  void find_remote_tails(std::vector<double> remote, std::map<double, Critical::Tail>& found) {
    const auto log_floor = [&](double t) {
      return log_point_tail(t, question_.responses, question_.df);
    };
    for (; !directions_.constant_width && !remote.empty() && log_floor(remote.back()) < -800;
         remote.pop_back())
      found[remote.back()] = {0, 0};
    std::vector<double> knots = remote;
    if (knots.size() > kMostFarTails && !directions_.constant_width) {
      knots.resize(kMostFarTails);
      for (std::size_t i = 0; i < kMostFarTails; ++i)
        knots[i] =
            remote.front() * std::pow(remote.back() / remote.front(), i / (kMostFarTails - 1.0));
      knots.back() = remote.back();
    }
    std::vector<std::optional<FarTail>> tails;
    for (const double t : knots)  // where anchors fail, they fail farther out too
      tails.push_back(tails.empty() || tails.back() ? far(t, kTailShare, kQuick) : std::nullopt);
    for (const double t : remote) {
      const std::size_t above = std::lower_bound(knots.begin(), knots.end(), t) - knots.begin();
      const std::size_t below = above - (knots[above] > t);
      const double share =
          tails[above] ? std::max(tails[below]->share, tails[above]->share) : HUGE_VAL;
      if (share > 0.05) {
        found[t] = {bound_on_tail(directions_, question_.responses, question_.df, t), NAN};
        continue;
      }
      const auto excess = [&](std::size_t i) { return tails[i]->log_value - log_floor(knots[i]); };
      const double along =
          above == below ? 0 : std::log(t / knots[below]) / std::log(knots[above] / knots[below]);
      const double value =
          std::exp(log_floor(t) + (1 - along) * excess(below) + along * excess(above));
      found[t] = {value, share * value};
    }
  }

  const Directions& directions_;
  const Question& question_;
  Run& run_;
  Plan plan_;
  Estimator estimator_;
  Critical answer_;
};

}  // namespace

std::optional<Critical> by_simulation(const Directions& directions, const Question& question,
                                      bool has_exact_law, Run& run) {
  return Simulation(directions, question, has_exact_law, run).run();
}

}  // namespace conftube
