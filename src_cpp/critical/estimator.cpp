// estimator.hpp describes the method, and defines "ratio", "effort", "base", "tier" and "audit".
#include "critical/estimator.hpp"

#include <algorithm>

#include "critical/pilot.hpp"
#include "simd/kernels.hpp"

namespace conftube {
namespace {

// Draw i has a random stream of its own. The base, the pilot and each tier take their draws from
// separate series of those, which are far longer than any run, and so never overlap. The base has
// series 0, and a tier has kPilotSeries plus its high effort, which is at least 1.
constexpr Count kSeriesLength = Count{1} << 40;
constexpr Count kPilotSeries = 1;

// The base's first draws, from which its variance is estimated and the rest of the work planned.
// More would slow down the calls that need no more; fewer would make that plan erratic.
constexpr Count kFirstBaseDraws = 4096;

// Sample sizes are rounded up to multiples of these. Both fill whole vectors on every instruction
// set. A tier's draws are dear, so it takes the smaller step.
constexpr Count kTierSizeStep = 32;
constexpr Count kBaseSizeStep = 1024;

// An unproved search is first audited at this effort. It is the first that goes on from several
// groups of starts (kEfforts), and so can find a peak that the lower efforts all passed by.
constexpr int kFirstAuditEffort = 4;

// An audit has as many draws as kAuditFlops pays for, within these limits. It is likely to notice
// only a kind of miss that happens in more than one of so many draws.
constexpr double kAuditFlops = 2e10;
constexpr double kFewestAuditDraws = 256;
constexpr double kMostAuditDraws = 2048;

Count rounded_up(double size, Count step) {
  return step * static_cast<Count>(std::ceil(size / step));
}

Count audit_size(double flops_each) {
  const double affordable = kAuditFlops / flops_each;
  return rounded_up(std::clamp(affordable, kFewestAuditDraws, kMostAuditDraws), kTierSizeStep);
}

// An empty mixture for T^2 = df * ratio * |Z|^2 / trace(D). That quotient of chi-square variates is
// df1 / df2 times an F variate, so T^2 = scale * ratio * F. If df is infinite, the kernel takes the
// squared radius to be |Z|^2 alone, and T^2 = ratio * |Z|^2.
//
// When there are more responses than rows, the kernel draws a smaller D with fewer degrees of
// freedom (RatioFactor, in random/roots.lanes.hpp).
Mixture empty_mixture(const RatioDraws& setting) {
  const int p = setting.responses;
  const double order = std::min(setting.rows, p);            // of D
  const double df1 = static_cast<double>(setting.rows) * p;  // of |Z|^2
  const double df2 = order * (setting.df - p + order);       // of trace(D)
  const double scale = std::isinf(df2) ? df1 : df1 * setting.df / df2;
  return {scale, df1, df2};
}

bool controls_are_worthwhile(const Plan& plan, const RatioDraws& setting) {
  // The controls add an eigenvalue problem and four interpolations to every draw. Where a draw
  // costs fewer flops than this, the time goes into more draws instead.
  constexpr double kCheapestControlledDraw = 1500;
  // The cost of that eigenvalue, and of its exact distribution, grows steeply with the number of
  // roots, so the controls are kept to problems with no more than this.
  constexpr int kMostControlledRoots = 30;

  // The roots are the nonzero eigenvalues of Z D^-1 Z'. If there is only one, it is the squared
  // radius, which is integrated out already.
  const int roots = std::min(setting.rows, setting.responses);
  return roots > 1 && roots <= kMostControlledRoots &&
         flops_per_draw(plan, setting.responses, 0) > kCheapestControlledDraw;
}

void append_column(std::vector<double>& list, const Matrix& matrix, Index column) {
  const double* first = matrix.col(column).data();
  list.insert(list.end(), first, first + matrix.rows());
}

}  // namespace

Estimator::Estimator(const Plan& plan, const RatioDraws& setting, bool allow_controls, Run& run)
    : plan_(plan),
      setting_(setting),
      run_(run),
      uses_controls_(allow_controls && controls_are_worthwhile(plan, setting)),
      base_(empty_mixture(setting)),
      thread_parts_(run.threads(), base_) {}

// Setting up.

void Estimator::pilot(double alpha, std::optional<double> given, double tolerance) {
  const int top = proving_effort(plan_).value_or(kFirstAuditEffort);
  // With a single effort and no controls, a pilot sample would have nothing to decide.
  const bool has_choices = top > 0 || uses_controls_;
  if (has_choices) {
    const Count size = pilot_size(top, tolerance);
    const Matrix log_ratios = draw(top, uses_controls_, kPilotSeries, 0, size);
    const double c = pilot_critical_value(log_ratios.col(top).data(), size, alpha, given);
    const PilotSample sample(log_ratios, top, base_.draw_tail(c));

    const std::vector<int> efforts =
        sample.cheapest_efforts(plan_, setting_.responses, uses_controls_);
    base_effort_ = efforts.front();
    base_shift_ = sample.shortfall(base_effort_);
    set_up_tiers(efforts, log_ratios);
    if (uses_controls_) {
      controls_.emplace(setting_, c, sample.offset_from_root(base_effort_, base_shift_));
    }
  }
  extend_base(kFirstBaseDraws);
}

// The pilot's draws become the first audit, and so it has an audit's size, unless the tolerance is
// so loose that the pilot would be most of the work.
Count Estimator::pilot_size(int top_effort, double tolerance) const {
  // The size is limited to this number divided by the tolerance. At the default tolerance of 0.001
  // that is just above kMostAuditDraws, so only a looser tolerance makes the pilot smaller.
  constexpr double kPilotDrawsTimesTolerance = 2.1;
  const double justified =
      std::clamp(kPilotDrawsTimesTolerance / tolerance, kFewestAuditDraws, kMostAuditDraws);
  return std::min(audit_size(cost(top_effort)), rounded_up(justified, kTierSizeStep));
}

// The c at which the pilot judges the variances. It only tunes the estimator, so if the level has
// no positive and finite critical value, any will serve here. The caller reports that fault later.
double Estimator::pilot_critical_value(const double* log_ratios, Count count, double alpha,
                                       std::optional<double> given) const {
  Mixture mixture = empty_mixture(setting_);
  mixture.add(log_ratios, count);
  const double c = given ? *given : mixture.quantile(alpha, mixture.rough_quantile());
  return c > 0 && std::isfinite(c) ? c : mixture.rough_quantile();
}

// Makes a tier between each two neighbours in `efforts`, with as many draws as the pilot has.
void Estimator::set_up_tiers(const std::vector<int>& efforts, const Matrix& pilot_log_ratios) {
  for (std::size_t i = 1; i < efforts.size(); ++i) add_tier(efforts[i - 1], efforts[i]);
  if (tiers_.empty()) return;
  tiers_.front().low_shift = base_shift_;
  // The pilot's draws were searched at the top effort, so the last tier takes them over.
  tiers_.back().append(pilot_log_ratios);
  for (Tier& tier : tiers_) extend_tier(tier, pilot_log_ratios.rows());
}

void Estimator::add_tier(int low_effort, int high_effort) {
  Tier& tier = tiers_.emplace_back();
  tier.low_effort = low_effort;
  tier.high_effort = high_effort;
}

Estimator Estimator::mirrored() const {
  // A negative statistic has a p-value of at least a half, which needs little precision. So past
  // its first draws, the mirrored estimator gets no more than these flops.
  constexpr double kMirroredFlops = 1e10;

  RatioDraws setting = setting_;
  setting.sign = -1;
  Estimator mirror(plan_, setting, /*allow_controls=*/false, run_);
  mirror.base_effort_ = top_effort();
  const double affordable = kFirstBaseDraws + kMirroredFlops / cost(top_effort());
  mirror.extend_base(rounded_up(std::min<double>(base_draws_, affordable), kBaseSizeStep));
  return mirror;
}

// Drawing.

Matrix Estimator::draw(int effort, bool with_root, Count series, Count first, Count count) {
  RatioDraws setting = setting_;
  setting.effort = effort;
  setting.with_root = with_root;
  const Count start = series * kSeriesLength + first;
  // The matrix is column-major, so the kernel's stride from one effort to the next is `count`.
  Matrix log_ratios(count, setting.values_per_draw());
  run_.parallel_for(count, grain_for_suprema(cost(effort)), [&](Count from, Count to, int) {
    kernels().log_ratios(plan_, setting, start + from, start + to, log_ratios.data() + from, count);
  });
  flops_spent_ += count * cost(effort);
  return log_ratios;
}

void Estimator::Tier::append(const Matrix& log_ratios) {
  append_column(lows, log_ratios, low_effort);
  append_column(below_highs, log_ratios, high_effort - 1);
  append_column(highs, log_ratios, high_effort);
}

void Estimator::extend_tier(Tier& tier, Count size) {
  const Count done = tier.size();
  if (size <= done) return;
  const Count series = kPilotSeries + tier.high_effort;
  tier.append(draw(tier.high_effort, /*with_root=*/false, series, done, size - done));
}

void Estimator::extend_base(Count size) {
  // The controls keep a matrix of sums for each range of draws until a batch ends. Batches of this
  // size bound that memory, and are still long enough to keep the threads busy.
  constexpr Count kControlledBatch = 1 << 16;

  if (size <= base_draws_) return;
  const Count new_draws = size - base_draws_;
  const Count batch = controls_ ? kControlledBatch : new_draws;
  const auto [progress_from, progress_to] = run_.progress_range();
  const double progress_span = progress_to - progress_from;
  while (base_draws_ < size) {
    const Count count = std::min(size - base_draws_, batch);
    // Each batch reports its own part of the progress. These are the fractions of the new draws
    // that are still to be made before it and after it.
    const double left_before = static_cast<double>(size - base_draws_) / new_draws;
    const double left_after = left_before - static_cast<double>(count) / new_draws;
    run_.set_progress_range(progress_to - progress_span * left_before,
                            progress_to - progress_span * left_after);
    draw_base_batch(count);
  }
  for (Mixture& part : thread_parts_) base_.absorb(part);
  flops_spent_ += new_draws * cost(base_effort_);
}

// Adds `count` draws to the threads' parts of the base, and to the controls.
void Estimator::draw_base_batch(Count count) {
  RatioDraws setting = setting_;
  setting.effort = base_effort_;
  setting.with_root = controls_.has_value();
  const Count grain = grain_for_suprema(cost(base_effort_));

  DrawTail draw_tail{};
  std::vector<RootControls::Sums> range_sums;
  if (controls_) {
    draw_tail = base_.draw_tail(controls_->critical_value());
    range_sums.resize((count + grain - 1) / grain);
  }
  run_.parallel_for(count, grain, [&](Count first, Count last, int thread) {
    // This has a row of kLongestGrain for each effort up to the base's. The row after those is for
    // the largest root.
    double log_ratios[(kMostEffort + 2) * kLongestGrain];
    kernels().log_ratios(plan_, setting, base_draws_ + first, base_draws_ + last, log_ratios,
                         kLongestGrain);
    const Count size = last - first;
    double* of_base = log_ratios + base_effort_ * kLongestGrain;
    for (Count i = 0; i < size; ++i) of_base[i] += base_shift_;
    thread_parts_[thread].add(of_base, size);
    if (controls_) {
      const double* of_root = of_base + kLongestGrain;
      range_sums[first / grain] = controls_->sums_of(draw_tail, of_base, of_root, size);
    }
  });
  // These sums are not integers, so they are added in one order, whichever threads made them.
  if (controls_) {
    for (const RootControls::Sums& sums : range_sums) controls_->add(sums);
  }
  base_draws_ += count;
}

// Estimating.

Estimator::Gain Estimator::gain(const std::vector<double>& lows, double low_shift,
                                const std::vector<double>& highs, double c) const {
  const DrawTail draw_tail = base_.draw_tail(c);
  double sum = 0;
  double squares = 0;
  for (std::size_t i = 0; i < highs.size(); ++i) {
    const double low = lows[i] + low_shift;
    if (highs[i] == low) continue;  // the two efforts often agree, which saves the interpolations
    const double difference = draw_tail(highs[i]) - draw_tail(low);
    sum += difference;
    squares += difference * difference;
  }
  const double mean = sum / highs.size();
  return {mean, std::max(squares / highs.size() - mean * mean, 0.0)};
}

Estimator::Gain Estimator::gain(const Tier& tier, double c) const {
  return gain(tier.lows, tier.low_shift, tier.highs, c);
}

RootControls::Adjustment Estimator::control_adjustment() const {
  return controls_ ? controls_->adjustment(base_draws_) : RootControls::Adjustment{};
}

Mixture::Tail Estimator::tail(double c) const {
  // Far out, noise in the corrections could make the tail negative, and callers take its logarithm.
  // So the corrections may shrink the base's tail by no more than this factor.
  constexpr double kMostShrinkage = 1e3;

  const Mixture::Tail base = base_.tail(c);
  const RootControls::Adjustment adjustment = control_adjustment();
  double probability = base.value * adjustment.tail_factor;
  double variance = base.error * base.error * adjustment.variance_factor;
  for (const Tier& tier : tiers_) {
    const Gain tier_gain = gain(tier, c);
    probability += tier_gain.mean;
    variance += tier_gain.variance / tier.size();
  }
  probability = std::clamp(probability, base.value / kMostShrinkage, 1.0);
  // The corrections are taken to scale the density as they scale the tail.
  const double density = base.value > 0 ? base.density * probability / base.value : 0;
  return {probability, std::sqrt(variance), density};
}

// The tiers and the controls change the base's tail by a factor that hardly depends on c. So a
// fixed-point iteration converges quickly: find that factor at c, and ask the base for the quantile
// that allows for it.
double Estimator::quantile(double alpha, double guess) const {
  // The iteration ends at a relative change in c that is far below any Monte Carlo error...
  constexpr double kSettledChange = 1e-7;
  // ...or after this many rounds, in case noise keeps it from settling.
  constexpr int kMostRounds = 6;

  double c = base_.quantile(alpha, guess);
  if (!controls_ && tiers_.empty()) return c;
  for (int round = 0; round < kMostRounds && c > 0 && std::isfinite(c); ++round) {
    const double previous = c;
    const double factor = tail(c).value / base_.tail(c).value;
    c = base_.quantile(std::min(alpha / factor, 1.0), c);
    if (std::abs(c - previous) < kSettledChange * c) break;
  }
  return c;
}

// Deciding how much to draw.

// Let one draw of term i have the standard deviation s_i and the cost C_i. The cheapest sizes that
// reach the standard error e are n_i = W s_i / (sqrt(C_i) e^2), where W is the sum of the
// s_i sqrt(C_i) (Giles 2008).
Estimator::Allocation Estimator::allocate(double c, double error) const {
  // The s_i are estimates. Aiming a little high makes it less likely that the error just misses
  // its target, which would cost another round.
  constexpr double kSizeMargin = 1.03;

  struct Term {
    double deviation;  // s_i
    double root_cost;  // sqrt(C_i)
  };
  const double base_error = base_.tail(c).error;
  const double base_variance =
      base_error * base_error * base_draws_ * control_adjustment().variance_factor;
  const Term base{std::sqrt(base_variance), std::sqrt(cost(base_effort_))};

  double weight_sum = base.deviation * base.root_cost;  // W
  std::vector<Term> tier_terms;
  for (const Tier& tier : tiers_) {
    const Term term{std::sqrt(gain(tier, c).variance), std::sqrt(cost(tier.high_effort))};
    weight_sum += term.deviation * term.root_cost;
    tier_terms.push_back(term);
  }

  const auto size_of = [&](const Term& term) {
    return term.deviation * (kSizeMargin * weight_sum / (term.root_cost * error * error));
  };
  Allocation sizes{size_of(base), {}};
  for (const Term& term : tier_terms) sizes.tiers.push_back(size_of(term));
  return sizes;
}

double Estimator::base_draws_to_reach(double c, double error) const {
  return allocate(c, error).base;
}

double Estimator::flops_to_reach(double c, double error) const {
  const Allocation sizes = allocate(c, error);
  double flops = sizes.base * cost(base_effort_);
  for (std::size_t i = 0; i < tiers_.size(); ++i) {
    flops += sizes.tiers[i] * cost(tiers_[i].high_effort);
  }
  return flops;
}

void Estimator::refine(double c, double error, double fraction) {
  // If every term has its size already, the base still grows by this fraction, so that a caller
  // who loops until the error is small enough cannot stall.
  constexpr double kLeastGrowth = 0.02;

  const Allocation sizes = allocate(c, error);
  const double flops_before = flops_spent_;

  // The reported progress stands still during the tiers, and moves with the base.
  const auto [progress_from, progress_to] = run_.progress_range();
  run_.set_progress_range(progress_from, progress_from);
  for (std::size_t i = 0; i < tiers_.size(); ++i) {
    extend_tier(tiers_[i], rounded_up(fraction * sizes.tiers[i], kTierSizeStep));
  }
  run_.set_progress_range(progress_from, progress_to);
  extend_base(rounded_up(fraction * sizes.base, kBaseSizeStep));

  if (flops_spent_ == flops_before) {
    extend_base(base_draws_ + rounded_up(kLeastGrowth * base_draws_, kBaseSizeStep));
  }
}

// Auditing the search. An unproved search always has a tier, as cheapest_efforts sees to that.

double Estimator::audit_gain(double c) const {
  if (proving_effort(plan_)) return 0;
  const Tier& audit = tiers_.back();
  return gain(audit.below_highs, 0, audit.highs, c).mean;
}

double Estimator::flops_of_next_audit() const {
  if (top_effort() >= kMostEffort) return HUGE_VAL;
  const double flops_each = cost(top_effort() + 1);
  return audit_size(flops_each) * flops_each;
}

void Estimator::audit_further() {
  const int effort = top_effort();
  // A dearer audit starts with no more draws than the last one has, and so stays small after a
  // small pilot. refine adds to it as needed.
  const Count size = std::min(audit_size(cost(effort + 1)), tiers_.back().size());
  add_tier(effort, effort + 1);
  extend_tier(tiers_.back(), size);
}

}  // namespace conftube
