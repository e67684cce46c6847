#include "critical/mixture.hpp"

#include <algorithm>
#include <cmath>

#include "quadrature/root.hpp"

namespace conftube {
namespace {

constexpr int kTickBits = 16;  // a draw's place in its bin is rounded to so many bits
constexpr Count kTicks = Count{1} << kTickBits;
constexpr double kLogOfZero = -600;

}  // namespace

// Bins are a sixteenth of the spread of log F, so the terms left out are of order 32^-3 / 6.
Mixture::Mixture(double scale, double df1, double df2)
    : log_scale_(std::log(scale)),
      df1_(df1),
      df2_(df2),
      width_(std::sqrt(std::min(2 / df1 + 2 / df2, 1.0)) / 16),
      density_(df1, df2) {}

Mixture::Bin& Mixture::bin(Count index) {
  if (bins_.empty()) first_ = index;
  if (index < first_) {
    bins_.insert(bins_.begin(), first_ - index + 32, Bin{});
    first_ = index - 32;
  }
  if (index - first_ >= static_cast<Count>(bins_.size())) bins_.resize(index - first_ + 1);
  return bins_[index - first_];
}

void Mixture::add(const double* log_ratios, Count count) {
  draws_ += count;
  const double to_ticks = kTicks / width_;
  constexpr Count kBias = Count{1} << 48;  // makes the conversion round down
  for (Count i = 0; i < count; ++i) {
    if (!(log_ratios[i] > kLogOfZero)) continue;
    const Count ticks = static_cast<Count>(log_ratios[i] * to_ticks + (kBias + 0.5)) - kBias;
    const Count index = (ticks + kTicks / 2) >> kTickBits, offset = ticks - index * kTicks;
    const auto place = static_cast<std::size_t>(index - first_);
    Bin& into = place < bins_.size() ? bins_[place] : bin(index);
    ++into.count, into.sum += offset, into.squares += offset * offset;
  }
}

void Mixture::absorb(Mixture& other) {
  draws_ += other.draws_, other.draws_ = 0;
  for (std::size_t i = 0; i < other.bins_.size(); ++i) {
    Bin& from = other.bins_[i];
    if (from.count == 0) continue;
    Bin& into = bin(other.first_ + static_cast<Count>(i));
    into.count += from.count, into.sum += from.sum, into.squares += from.squares;
    from = {};
  }
}

Mixture::Tail Mixture::tail(double c) const {
  const double tick = width_ / kTicks, level = 2 * std::log(c) - log_scale_;
  double total = 0, squares = 0, density = 0;
  double chance = 0, anchor = 0;  // the tail of F at this bin, and where it was last found in full
  bool adjacent = false;
  LogFDensity::Point before{};
  for (Count i = static_cast<Count>(bins_.size()) - 1; i >= 0; --i) {
    const Bin& here = bins_[i];
    if (here.count == 0) {
      adjacent = false;
      continue;
    }
    const double log_f = std::min(level - (first_ + i) * width_, 650.0);
    const LogFDensity::Point at = density_(log_f);
    // From the bin before by the Euler-Maclaurin formula, while that keeps enough digits.
    if (adjacent && std::abs(at.slope) * width_ < 0.3 &&
        (chance > 1e-3 * anchor || chance * draws_ < 1e-4 * total)) {
      const auto ends = [&](const LogFDensity::Point& p) {
        const double third = p.slope * (p.slope * p.slope + 3 * p.bend) + p.twist;
        return p.value * width_ * width_ * (p.slope / 12 - third * width_ * width_ / 720);
      };
      chance -= width_ * (at.value + before.value) / 2 - ends(at) + ends(before);
    } else {
      anchor = chance = f_sf(std::exp(log_f), df1_, df2_);
    }
    before = at, adjacent = true;
    const double sum = here.sum * tick, second = here.squares * tick * tick;
    const double rate = at.value * at.slope;
    total += here.count * chance + at.value * sum - rate * second / 2;
    squares += here.count * chance * chance + 2 * chance * at.value * sum +
               (at.value * at.value - chance * rate) * second;
    density += here.count * at.value - rate * sum;
    if (chance * draws_ <= 1e-8 * total) break;
  }
  const double mean = total / draws_;
  return {std::clamp(mean, 0.0, 1.0),
          std::sqrt(std::max(squares / draws_ - mean * mean, 0.0) / draws_), density / draws_};
}

double Mixture::quantile(double chance, double guess) const {
  double c = guess > 0 ? guess : this->guess();
  for (int step = 0; step < 8; ++step) {  // Newton's, on the logarithms
    const Tail at = tail(c);
    const double move = std::log(at.value / chance) * at.value / at.density / 2;
    if (!(std::abs(move) < 0.5)) break;
    c *= std::exp(move);
    if (std::abs(move) < 1e-5) return c;
  }
  return positive_root([&](double x) { return std::log(chance / tail(x).value); }, c);
}

Mixture::Chances Mixture::chances(double c) const {
  const double step = 2 * width_;
  if (cubics_.empty()) {
    while (f_sf(std::exp(first_log_f_), df1_, df2_) < 1 - 1e-9) first_log_f_ -= 16 * step;
    double value = 1, slope = 0;
    for (int i = 1; value > 1e-30; ++i) {
      const double log_f = first_log_f_ + i * step;
      const double next = f_sf(std::exp(log_f), df1_, df2_), fall = -step * density_(log_f).value;
      cubics_.push_back(
          {value, slope, 3 * (next - value) - 2 * slope - fall, 2 * (value - next) + slope + fall});
      value = next, slope = fall;
    }
    cubics_.push_back({});
  }
  return {cubics_.data(), 2 * std::log(c) - log_scale_ - first_log_f_, 1 / step,
          cubics_.size() - 1.0};
}

}  // namespace conftube
