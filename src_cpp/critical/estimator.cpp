#include "critical/estimator.hpp"

#include <algorithm>

#include "simd/kernels.hpp"

namespace conftube {
namespace {

constexpr Count kFirstDraws = 4096, kBatch = 1 << 16, kStreamLength = Count{1} << 40;
constexpr Count kAuditDraws = 2048, kFewestDraws = 256;
constexpr int kFirstAudit = 4;
// The controls are set for the pilot's constant, so they never explain quite all of the variance.
constexpr double kLeastVariance = 0.02;

// The radius |Z|^2 / trace(D) has an F law and is independent of the rest, so each draw gives a
// tail probability, not just a hit or a miss.
Mixture mixture_for(const RatioDraws& draws) {
  const int p = draws.responses;
  const double columns = std::min(draws.rows, p), df1 = 1.0 * draws.rows * p;
  const double df2 = columns * (draws.df - p + columns);
  return {std::isinf(df2) ? df1 : df1 * draws.df / df2, df1, df2};
}

Count rounded_up(double size, Count step) {
  return step * static_cast<Count>(std::ceil(size / step));
}

Count audit_size(double flops_each) {
  return rounded_up(std::clamp<double>(2e10 / flops_each, kFewestDraws, kAuditDraws), 32);
}

std::vector<double> listed(const Vector& v) { return {v.data(), v.data() + v.size()}; }

}  // namespace

Estimator::Estimator(const Plan& plan, const RatioDraws& draws, bool controlled, Run& run)
    : plan_(plan),
      setting_(draws),
      run_(run),
      base_(mixture_for(draws)),
      parts_(run.threads(), base_),
      controlled_(controlled && draws.responses > 1 && draws.rows > 1 && cost(0) > 1500 &&
                  std::min(draws.rows, draws.responses) <= 30) {
  control_sums_.setZero();
}

Matrix Estimator::draw(int effort, bool with_root, Count stream, Count first, Count count) {
  RatioDraws draws = setting_;
  draws.effort = effort, draws.with_root = with_root, first += stream * kStreamLength;
  Matrix found(count, effort + 1 + with_root);
  run_.each(count, grain_for(cost(effort) / 4), [&](Count from, Count to, int) {
    kernels().log_ratios(plan_, draws, first + from, first + to, found.data() + from, count);
  });
  flops_ += count * cost(effort);
  return found;
}

void Estimator::pilot(double chance, std::optional<double> given, double tolerance) {
  const int top = proving_effort(plan_).value_or(kFirstAudit);
  if (top > 0 || controlled_) {
    const Count size =
        std::min(audit_size(cost(top)),
                 rounded_up(std::clamp(2.1 / tolerance, 1.0 * kFewestDraws, 1e9), 32));
    const Matrix found = draw(top, controlled_, 1, 0, size);
    Mixture trial = base_;
    trial.add(found.col(top).data(), size);
    anchor_ = given.value_or(trial.quantile(chance, trial.guess()));
    if (!(anchor_ > 0 && std::isfinite(anchor_))) anchor_ = trial.guess();
    const Mixture::Chances chances = base_.chances(anchor_);
    Vector weights = found.col(top).unaryExpr(chances).array() + 1e-300;
    weights /= weights.sum();
    // Moving a low effort's draws up by what they miss on average costs nothing, and leaves less.
    const auto shortfall = [&](int effort) {
      return weights.dot((found.col(top) - found.col(effort)).cwiseMin(1));
    };

    // The cheapest way up through the efforts: the work is the square of this sum.
    const auto work = [&](int low, int high) {
      const auto values = [&](int effort, bool shifted) -> Vector {
        const double shift = shifted ? shortfall(effort) : 0;
        return (found.col(effort).array() + shift).unaryExpr(chances);
      };
      const Vector gains =
          low < 0 ? values(high, true) : Vector(values(high, false) - values(low, low < 3));
      const double spread = (gains.array() - gains.mean()).matrix().norm();
      return spread * std::sqrt(cost(high) * (low < 0 && controlled_ ? 0.25 : 1));
    };
    std::vector<double> least(top + 1);
    std::vector<int> from(top + 1, -1);
    for (int high = 0; high <= top; ++high) {
      least[high] = high < top || proving_effort(plan_) ? work(-1, high) : HUGE_VAL;
      for (int low = 0; low < high; ++low)
        if (const double total = 1.05 * least[low] + work(low, high); total < least[high])
          least[high] = total, from[high] = low;
    }
    for (base_effort_ = top; from[base_effort_] >= 0; base_effort_ = from[base_effort_]) {
      const int low = from[base_effort_];
      tiers_.insert(tiers_.begin(), Tier{low, base_effort_, 0, {}, {}, {}});
    }
    shift_ = shortfall(base_effort_);
    if (!tiers_.empty()) {
      tiers_[0].shift = shift_;
      Tier& last = tiers_.back();
      last.lows = listed(found.col(last.low)), last.befores = listed(found.col(top - 1));
      last.highs = listed(found.col(top));
    }
    for (std::size_t tier = 0; tier < tiers_.size(); ++tier) extend(tier, size);

    if (controlled_) {
      const Vector below =
          (found.col(base_effort_) - found.col(top + 1)).cwiseMax(-5).array() + shift_;
      const double mean = weights.dot(below);
      const double spread = std::sqrt(weights.dot((below.array() - mean).square().matrix())) + 0.02;
      const double n = std::min(setting_.df, 1e12);
      const LargestRoot root(setting_.responses, setting_.rows, n);
      for (int j = 0; j < 3; ++j) {
        control_shifts_(j) = mean + 1.2 * (j - 1) * spread;
        control_means_(j) = root.sf(anchor_ * anchor_ * std::exp(-control_shifts_(j)) / n);
      }
    }
  }
  extend_base(kFirstDraws);
}

Estimator Estimator::mirrored() const {
  RatioDraws draws = setting_;
  draws.sign = -1;
  Estimator other(plan_, draws, false, run_);
  other.base_effort_ = effort();
  other.extend_base(
      rounded_up(std::min<double>(draws_, kFirstDraws + 1e10 / cost(effort())), 1024));
  return other;
}

void Estimator::extend_base(Count size) {
  if (size <= draws_) return;
  RatioDraws draws = setting_;
  draws.effort = base_effort_, draws.with_root = controlled_;
  const Count grain = grain_for(cost(base_effort_) / 4), whole = size - draws_;
  const std::optional chances = controlled_ ? std::optional(base_.chances(anchor_)) : std::nullopt;
  // The controls' sums are added in one order, whatever the threads.
  std::vector<decltype(control_sums_)> sums(controlled_ ? kBatch / grain + 1 : 0);
  const auto [from, to] = run_.expected();
  for (Count count; (count = std::min(size - draws_, controlled_ ? kBatch : size)) > 0;
       draws_ += count) {
    const double left = static_cast<double>(size - draws_) / whole;
    run_.expect(to - (to - from) * left, to - (to - from) * (left - 1.0 * count / whole));
    run_.each(count, grain, [&](Count first, Count last, int thread) {
      double found[(kMostEffort + 2) * kLongestGrain];
      kernels().log_ratios(plan_, draws, draws_ + first, draws_ + last, found, kLongestGrain);
      double* own = found + base_effort_ * kLongestGrain;
      for (Count i = 0; i < last - first; ++i) own[i] += shift_;
      parts_[thread].add(own, last - first);
      if (!controlled_) return;
      auto& sum = sums[first / grain].setZero();
      for (Count i = 0; i < last - first; ++i) {
        Eigen::Matrix<double, 5, 1> values;
        for (int j = 0; j < 3; ++j)
          values(j) = (*chances)(own[kLongestGrain + i] + control_shifts_(j));
        values(3) = (*chances)(own[i]), values(4) = 1;
        sum += values.lazyProduct(values.transpose());
      }
    });
    for (Count i = 0; controlled_ && i * grain < count; ++i) control_sums_ += sums[i];
  }
  for (Mixture& part : parts_) base_.absorb(part);
  flops_ += whole * cost(base_effort_);
}

void Estimator::extend(std::size_t number, Count size) {
  Tier& tier = tiers_[number];
  const Count done = static_cast<Count>(tier.highs.size());
  if (size <= done) return;
  const Matrix found = draw(tier.high, false, 1 + tier.high, done, size - done);
  const auto append = [&](std::vector<double>& to, int effort) {
    to.insert(to.end(), found.col(effort).data(), found.col(effort).data() + found.rows());
  };
  append(tier.lows, tier.low), append(tier.befores, tier.high - 1), append(tier.highs, tier.high);
}

Estimator::Moments Estimator::difference(const std::vector<double>& lows, double shift,
                                         const std::vector<double>& highs, double c) const {
  const Mixture::Chances chances = base_.chances(c);
  double sum = 0, squares = 0;
  for (std::size_t i = 0; i < highs.size(); ++i) {
    const double gain =
        highs[i] == lows[i] + shift ? 0 : chances(highs[i]) - chances(lows[i] + shift);
    sum += gain, squares += gain * gain;
  }
  const double mean = sum / highs.size();
  return {mean, std::max(squares / highs.size() - mean * mean, 0.0)};
}

Estimator::Moments Estimator::control() const {
  if (!controlled_) return {1, 1};
  const Eigen::Vector4d means = control_sums_.col(4).head<4>() / draws_;
  Matrix covariance = control_sums_.topLeftCorner<4, 4>() / draws_ - means * means.transpose(),
         lower;
  covariance.diagonal() *= 1 + 1e-7;
  if (!cholesky(covariance, lower)) return {1, 1};
  const Matrix surprise = solve_lower(lower.topLeftCorner(3, 3), means.head<3>() - control_means_);
  // The root's draws stray this far only where they are too few to be trusted.
  if (surprise.squaredNorm() * draws_ > 50) return {1, 1};
  return {1 - lower.row(3).head(3).dot(surprise.col(0)) / means(3),
          std::max(lower(3, 3) * lower(3, 3) / covariance(3, 3), kLeastVariance)};
}

Mixture::Tail Estimator::tail(double c) const {
  Mixture::Tail found = base_.tail(c);
  const Moments factors = control();
  double variance = found.error * found.error * factors.variance;
  const double plain = found.value;
  found.value *= factors.mean;
  for (const Tier& tier : tiers_) {
    const Moments gain = difference(tier.lows, tier.shift, tier.highs, c);
    found.value += gain.mean, variance += gain.variance / tier.highs.size();
  }
  found.value = std::clamp(found.value, plain / 1e3, 1.0);
  return {found.value, std::sqrt(variance), plain > 0 ? found.density * found.value / plain : 0};
}

double Estimator::quantile(double chance, double guess) const {
  double c = base_.quantile(chance, guess);
  // The other tiers change the base's tail by a factor that hardly depends on c.
  for (int step = 0; step < 6 && (controlled_ || !tiers_.empty()) && c > 0 && std::isfinite(c);
       ++step) {
    const double before = c, factor = tail(c).value / base_.tail(c).value;
    c = base_.quantile(std::min(chance / factor, 1.0), c);
    if (std::abs(c - before) < 1e-7 * c) break;
  }
  return c;
}

// In proportion to the square root of variance over cost, the base first.
std::vector<double> Estimator::sizes(double c, double error) const {
  const double plain = base_.tail(c).error;
  std::vector<double> found{std::sqrt(plain * plain * draws_ * control().variance)};
  std::vector<double> roots{std::sqrt(cost(base_effort_))};
  for (const Tier& tier : tiers_) {
    found.push_back(std::sqrt(difference(tier.lows, tier.shift, tier.highs, c).variance));
    roots.push_back(std::sqrt(cost(tier.high)));
  }
  double work = 0;
  for (std::size_t i = 0; i < found.size(); ++i) work += found[i] * roots[i];
  for (std::size_t i = 0; i < found.size(); ++i)
    found[i] *= 1.03 * work / (roots[i] * error * error);
  return found;
}

double Estimator::draws_to_reach(double c, double error) const { return sizes(c, error)[0]; }

double Estimator::flops_to_reach(double c, double error) const {
  const std::vector<double> wanted = sizes(c, error);
  double flops = wanted[0] * cost(base_effort_);
  for (std::size_t i = 0; i < tiers_.size(); ++i) flops += wanted[i + 1] * cost(tiers_[i].high);
  return flops;
}

void Estimator::refine(double c, double error, double share) {
  const std::vector<double> wanted = sizes(c, error);
  const double before = flops_, from = run_.expected().first, to = run_.expected().second;
  run_.expect(from, from);
  for (std::size_t i = 0; i < tiers_.size(); ++i) extend(i, rounded_up(share * wanted[i + 1], 32));
  run_.expect(from, to);
  extend_base(rounded_up(share * wanted[0], 1024));
  if (flops_ == before) extend_base(draws_ + rounded_up(0.02 * draws_, 1024));
}

double Estimator::gap(double c) const {
  if (proving_effort(plan_)) return 0;
  return difference(tiers_.back().befores, 0, tiers_.back().highs, c).mean;
}

double Estimator::flops_of_audit() const {
  return effort() < kMostEffort ? audit_size(cost(effort() + 1)) * cost(effort() + 1) : HUGE_VAL;
}

void Estimator::audit_further() {
  const Count size = std::min<Count>(audit_size(cost(effort() + 1)), tiers_.back().highs.size());
  tiers_.push_back({effort(), effort() + 1, 0, {}, {}, {}});
  extend(tiers_.size() - 1, size);
}

}  // namespace conftube
