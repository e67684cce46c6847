// Finds a critical value c by simulation, and decides when to stop.
//
// An Estimator (estimator.hpp) gives the tail P(T > c) of the supremum, and c is where that equals
// alpha = 1 - level. The error of c has two parts: the noise of the draws, and what the search of a
// curved domain may have missed. Each is an error in the tail, and becomes one in c through the
// slope of the tail there (the delta method). Each round reduces one of them, by a harder audit of
// the search or by more draws, until together they meet the tolerance or the budget is spent.
//
// If the caller gives c and asks for its level, the same rounds run with c held fixed. If alpha is
// so small that plain draws cannot meet the tolerance, importance sampling (far_tail.hpp) takes
// over from their answer. The p-values come last (p_values.hpp).
#include "critical/simulation.hpp"

#include <algorithm>

#include "critical/estimator.hpp"
#include "critical/far_tail.hpp"
#include "critical/p_values.hpp"

namespace conftube {
namespace {

// Budgets, in the flops of flops_per_draw. They trade the caller's wait against precision.
//
// A tolerance is pursued to the end if that takes no more than this.
constexpr double kFullBudget = 1e12;
// A tolerance that would take more will be missed in any case, so it gets only this.
constexpr double kReducedBudget = 1e11;
// The audits of the search may take this much in all.
constexpr double kAuditBudget = kFullBudget / 4;
// When alpha is far out, plain draws get only this, since importance sampling can follow them.
constexpr double kBudgetBeforeSampling = kReducedBudget / 5;

// An alpha below this is "far out": most of its tail comes from a few rare draws.
constexpr double kFarAlpha = 2e-4;

// If the standard error of the tail is more than this fraction of alpha, it rests on too few draws
// to be believed itself, and the simulation gives no answer.
constexpr double kLargestRelativeError = 0.2;

// The errors that the estimator is to draw.
RatioDraws setting_for(const Plan& plan, const Question& question, bool checks_exact_route) {
  // With one response or one row, the radius may be all of the statistic, and integrating it out
  // would only restate the F distribution that is to be checked. One more row, which counts in the
  // radius but which no direction reads, leaves something to simulate.
  int rows = plan.rows();
  if (checks_exact_route && std::min(rows, question.responses) == 1) ++rows;
  return {.rows = rows,
          .responses = question.responses,
          .df = question.df,
          .sign = 1,
          .key = {question.seed, kCritical},
          .effort = 0,
          .with_root = false};
}

// The controls rest on an exact distribution, which a check must not use. They also hold only near
// the critical value, and p-values need the tail elsewhere.
bool allows_controls(const Question& question, bool checks_exact_route) {
  return !checks_exact_route && question.observed.empty();
}

class Simulation {
 public:
  Simulation(const Directions& directions, const TailBounds& bounds, const Question& question,
             bool checks_exact_route, Run& run)
      : directions_(directions),
        bounds_(bounds),
        question_(question),
        run_(run),
        alpha_(1 - question.level),
        plan_(make_plan(directions, question.responses)),
        estimator_(plan_, setting_for(plan_, question, checks_exact_route),
                   allows_controls(question, checks_exact_route), run) {
    answer_.exact = false;
    answer_.route = "simulation";
    answer_.value = question.given.value_or(0);
  }

  std::optional<Critical> run() {
    // No progress can be reported until the size of the job is known.
    run_.set_progress_range(0, 0);
    estimator_.pilot(alpha_, question_.given, question_.tolerance);
    draw_for_p_values(question_.observed, estimator_);
    if (!run_rounds()) return std::nullopt;

    plan_.effort = estimator_.top_effort();  // importance sampling searches at the audited effort
    if (is_far_out() && !answer_.converged) refine_by_importance_sampling();
    if (!question_.given && answer_.level_error > kLargestRelativeError * alpha_) {
      return std::nullopt;
    }
    answer_.tails = simulated_p_values(directions_, bounds_, plan_, question_, estimator_, run_);
    return answer_;
  }

 private:
  // The errors of the current answer.
  struct Errors {
    double tail_noise;   // the standard error of the tail at c, from the draws alone
    double c_per_tail;   // how far c moves for a unit change in the tail
    double search_miss;  // how much too low c may be, because the search stops short
  };

  bool is_far_out() const { return !question_.given && alpha_ < kFarAlpha; }

  // Returns false if the search fails its audit.
  bool run_rounds() {
    // A level that is known to this standard error needs no more draws. The given c is then so far
    // out that the tail is nearly flat, and the tolerance, which is on c, might never be met.
    constexpr double kNegligibleLevelError = 1e-7;

    while (true) {
      const Errors errors = update_answer();
      if (should_audit_further(errors)) {
        audit_flops_ += estimator_.flops_of_next_audit();
        estimator_.audit_further();
        continue;
      }
      if (fails_audit(errors)) return false;
      const bool level_is_known = question_.given && answer_.level_error < kNegligibleLevelError;
      answer_.converged = answer_.error <= question_.tolerance || level_is_known;
      if (answer_.converged) return true;
      if (!draw_more(errors)) return true;
    }
  }

  // Brings the answer and its trace up to date with the draws so far.
  Errors update_answer() {
    if (!question_.given) answer_.value = estimator_.quantile(alpha_, answer_.value);
    const double c = answer_.value;
    require_usable_critical_value(c, question_.level);

    const Mixture::Tail tail = estimator_.tail(c);
    // The density is that of log T^2, so the tail's slope in c is -2 density / c.
    const double c_per_tail = tail.density > 0 ? c / 2 / tail.density : 0;
    // What still more effort would find is taken to be no more than what the last step found.
    const double tail_miss = std::abs(estimator_.audit_gain(c));

    answer_.level = question_.given ? 1 - tail.value : question_.level;
    answer_.level_error = std::hypot(tail.error, tail_miss);
    answer_.error = answer_.level_error * c_per_tail;
    answer_.draws = estimator_.base_draws();

    // A round that added no draws to the base replaces the step before it.
    std::vector<Critical::Step>& trace = answer_.trace;
    if (!trace.empty() && trace.back().draws == answer_.draws) trace.pop_back();
    trace.push_back({answer_.draws, c, answer_.error});
    return {tail.error, c_per_tail, tail_miss * c_per_tail};
  }

  bool should_audit_further(const Errors& errors) const {
    // Errors add in squares, so a miss of a third of the tolerance takes only a ninth of the
    // variance that is allowed.
    constexpr double kToleranceOverMiss = 3;
    // However tight the tolerance, a miss below this fraction of c is not pursued. It is about what
    // the finest mesh of a curve may miss, and that search counts as proved.
    constexpr double kNegligibleMiss = 2e-5;

    const double acceptable =
        std::max(question_.tolerance / kToleranceOverMiss, kNegligibleMiss * answer_.value);
    return errors.search_miss > acceptable &&
           audit_flops_ + estimator_.flops_of_next_audit() < kAuditBudget;
  }

  // A search that stops short makes the band too narrow, so the caller turns to a conservative
  // bound instead. It does not for a given c or a band of constant width. Those keep the simulated
  // answer, with the miss in its standard error.
  bool fails_audit(const Errors& errors) const {
    // However tight the tolerance, a miss below this fraction of c is better than the bound, which
    // may be much too wide.
    constexpr double kTolerableMiss = 1e-3;

    if (question_.given || directions_.constant_width) return false;
    return errors.search_miss > std::max(question_.tolerance, kTolerableMiss * answer_.value);
  }

  // The noise in the tail that would meet the tolerance, beside the search's miss. Draws cannot
  // reduce that miss, so the noise is never pushed below it.
  double target_noise(const Errors& errors) const {
    const double squared_miss = errors.search_miss * errors.search_miss;
    const double allowed_variance = question_.tolerance * question_.tolerance - squared_miss;
    return std::sqrt(std::max(allowed_variance, squared_miss)) / errors.c_per_tail;
  }

  // The fraction of a job, of so many flops and draws, that the budgets allow.
  double affordable_fraction(double flops, double draws) const {
    // With a quarter of the draws that it needs, a job still gets within twice the tolerance. One
    // that needs more than this is plainly out of reach...
    constexpr double kHopelessDraws = 4.0 * kMostDraws;
    // ...and gets only this many, which have four times the error of kMostDraws.
    constexpr Count kReducedDraws = kMostDraws / 16;

    const double full_budget = is_far_out() ? kBudgetBeforeSampling : kFullBudget;
    const double reduced_budget = is_far_out() ? kBudgetBeforeSampling : kReducedBudget;
    if (flops > full_budget || draws > kHopelessDraws) {
      return std::min({1.0, reduced_budget / flops, kReducedDraws / draws});
    }
    return std::min(1.0, kMostDraws / draws);
  }

  // Makes one more round of draws. Returns false if more would not help, or cannot be afforded.
  bool draw_more(const Errors& errors) {
    // A budget counts as spent at this fraction of it, as the rest would hardly change the error.
    constexpr double kNearlyAll = 0.95;
    // A round takes the work to at most this multiple of what has been done. The size of the job is
    // thus estimated again as the draws come in, and the trace shows c settling.
    constexpr double kMostGrowth = 2;

    const double c = answer_.value;
    const double target = target_noise(errors);
    if (errors.tail_noise <= target) return false;

    const double flops = estimator_.flops_to_reach(c, target);
    const double draws = estimator_.base_draws_to_reach(c, target);
    const double affordable = affordable_fraction(flops, draws);
    const double spent = estimator_.flops_spent();
    const bool out_of_flops = spent > kNearlyAll * affordable * flops;
    const bool out_of_draws = answer_.draws >= affordable * draws;
    if (affordable < 1 && (out_of_flops || out_of_draws)) return false;

    const double fraction = std::min(affordable, kMostGrowth * spent / flops);
    run_.set_progress_range(std::min(spent / (affordable * flops), 1.0), fraction / affordable);
    estimator_.refine(c, target, fraction);
    return true;
  }

  // The rest of this class solves log(tail) = log(alpha) for log(c) by Newton's method, on tails
  // from importance sampling. A few rough steps bring c close, and one precise step ends it.

  // Plain draws may leave c well off, and each step is limited in length, so there are several.
  static constexpr int kRoughSteps = 4;
  // Measuring the slope doubles the cost of a step, so only the first of them do it. After those, c
  // moves too little to change the slope much.
  static constexpr int kStepsThatMeasureSlope = 2;
  // The tail is steep in c, so 2% in the tail already places c to a small fraction of that. The
  // rough tails together cost less than the precise one may.
  static constexpr FarTailGoal kRoughGoal{.relative_error = 0.02, .flops = kReducedBudget / 20};

  std::optional<FarTail> sample_tail(double c, const FarTailGoal& goal) {
    return far_tail(directions_, plan_, question_, c, goal, run_);
  }

  // The slope of log(tail) in log(c), from the tail at c and a rough one just below it.
  std::optional<double> measure_slope(double c, const FarTail& at_c) {
    // A nearer point would leave the difference to noise, and a farther one to curvature.
    constexpr double kJustBelow = 0.97;
    // Even on one degree of freedom, a far tail falls like 1 / c. A slope flatter than this is
    // noise, and might send the step the wrong way.
    constexpr double kFlattestSlope = -0.5;

    const std::optional<FarTail> below = sample_tail(kJustBelow * c, kRoughGoal);
    if (!below) return std::nullopt;
    const double slope = (at_c.log_value - below->log_value) / -std::log(kJustBelow);
    return std::min(slope, kFlattestSlope);
  }

  double newton_step(double c, const FarTail& at_c, double slope) const {
    // The slope is noisy and holds only nearby, so a step changes log(c) by no more than this.
    constexpr double kLongestStep = 0.3;
    const double step = (std::log(alpha_) - at_c.log_value) / slope;
    return c * std::exp(std::clamp(step, -kLongestStep, kLongestStep));
  }

  // Leaves the answer as it is if importance sampling fails at any step.
  void refine_by_importance_sampling() {
    double c = answer_.value;
    double slope = 0;
    for (int step = 0; step < kRoughSteps; ++step) {
      const std::optional<FarTail> rough = sample_tail(c, kRoughGoal);
      if (!rough) return;
      if (step < kStepsThatMeasureSlope) {
        const std::optional<double> measured = measure_slope(c, *rough);
        if (!measured) return;
        slope = *measured;
      }
      c = newton_step(c, *rough, slope);
    }

    // This relative error in the tail is an error of one tolerance in c.
    const double relative_error = -slope * question_.tolerance / c;
    const std::optional<FarTail> precise = sample_tail(c, {relative_error, kReducedBudget});
    if (precise) adopt_if_better(newton_step(c, *precise, slope), precise->relative_error, slope);
  }

  void adopt_if_better(double c, double relative_error, double slope) {
    // The plain draws' standard error is believed only if it is below this fraction of alpha. A
    // larger one rests on a few draws, and may be much too small.
    constexpr double kCredibleRelativeError = 0.02;
    // The goal of the precise tail was set before the last step moved c. This slack keeps that
    // small move from turning a goal that was met into a tolerance that was not.
    constexpr double kToleranceSlack = 1.02;

    const double level_error = relative_error * alpha_;
    const bool plain_is_credible = answer_.level_error < kCredibleRelativeError * alpha_;
    if (plain_is_credible && level_error > answer_.level_error) return;
    answer_.value = c;
    answer_.error = relative_error * c / -slope;
    answer_.level_error = level_error;
    answer_.converged = answer_.error <= kToleranceSlack * question_.tolerance;
    answer_.route = "importance sampling";
  }

  const Directions& directions_;
  const TailBounds& bounds_;
  const Question& question_;
  Run& run_;
  double alpha_;  // 1 - level
  Plan plan_;
  Estimator estimator_;     // it refers to plan_, and so must come after it
  double audit_flops_ = 0;  // what has been taken from kAuditBudget
  Critical answer_;
};

}  // namespace

std::optional<Critical> by_simulation(const Directions& directions, const TailBounds& bounds,
                                      const Question& question, bool checks_exact_route, Run& run) {
  return Simulation(directions, bounds, question, checks_exact_route, run).run();
}

}  // namespace conftube
