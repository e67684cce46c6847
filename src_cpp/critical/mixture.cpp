// mixture.hpp describes the method. Here S is the upper tail of log F, and f is its density.
#include "critical/mixture.hpp"

#include <algorithm>
#include <cmath>

#include "quadrature/root.hpp"

namespace conftube {
namespace {

// The number of bins to one standard deviation of log F. A draw is then within 1/32 of a standard
// deviation of its bin's centre, so the cubic term that the Taylor series leaves out is of the
// order of 32^-3 / 6, or 5e-6.
constexpr double kBinsPerDeviation = 16;

// A tick is 2^-16 of a bin, and log ratios are rounded to whole ticks. A squared offset is then at
// most 2^30, so a bin's sums fit in 64 bits for up to 2^33 draws.
constexpr int kTickBits = 16;
constexpr Count kTicksPerBin = Count{1} << kTickBits;

// The kernel writes a ratio of zero as log(1e-300), or -691. Anything below this is such a ratio.
constexpr double kLogOfZero = -600;

// Growing the histogram downwards moves every bin, so it takes this many spare bins each time.
constexpr Count kSpareBins = 32;

// The variance of log F is about 2 / df1 + 2 / df2. With few degrees of freedom that is large, but
// the density still bends within one unit of log F, so the bins get no wider than they are there.
double bin_width(double df1, double df2) {
  const double variance = std::min(2 / df1 + 2 / df2, 1.0);
  return std::sqrt(variance) / kBinsPerDeviation;
}

// Rounds to the nearest integer without a call into the maths library. A conversion truncates
// towards zero, so the bias first makes the number positive.
Count nearest_integer(double x) {
  constexpr Count kBias = Count{1} << 48;
  return static_cast<Count>(x + (kBias + 0.5)) - kBias;
}

// The term h^2 f' / 12 - h^4 f''' / 720 of the Euler-Maclaurin formula, at one end of a step h.
double end_correction(const LogFDensity::Point& end, double h) {
  // This is f''' / f, written in the derivatives of log f.
  const double third = end.slope * (end.slope * end.slope + 3 * end.bend) + end.twist;
  return end.value * h * h * (end.slope / 12 - third * h * h / 720);
}

// The integral of f over a step h, by the trapezoidal rule with those corrections.
double mass_between(const LogFDensity::Point& from, const LogFDensity::Point& to, double h) {
  return h * (to.value + from.value) / 2 - end_correction(to, h) + end_correction(from, h);
}

// The Euler-Maclaurin formula is used only where log f changes by less than this across a bin. Its
// first omitted term is then about 0.3^6 / 30240, or 2e-8, of the mass between the bins.
constexpr double kSteepestStep = 0.3;

// Subtracting from S loses digits as S falls. So S is evaluated afresh once it has fallen to this
// fraction of its last fresh value...
constexpr double kDeepestFall = 1e-3;
// ...unless all the bins that are left can add less than this fraction to the sum.
constexpr double kMinorRemainder = 1e-4;

// The sum ends when the bins that are left can add no more than this fraction to it.
constexpr double kNegligibleRemainder = 1e-8;

// log F is capped here, safely below the 709 at which its exponential would overflow.
constexpr double kLargestLogF = 650;

}  // namespace

Mixture::Mixture(double scale, double df1, double df2)
    : log_scale_(std::log(scale)),
      df1_(df1),
      df2_(df2),
      width_(bin_width(df1, df2)),
      density_(df1, df2) {}

Mixture::Bin& Mixture::bin(Count number) {
  if (bins_.empty()) first_bin_ = number;
  if (number < first_bin_) {
    bins_.insert(bins_.begin(), first_bin_ - number + kSpareBins, Bin{});
    first_bin_ = number - kSpareBins;
  }
  const Count index = number - first_bin_;
  if (index >= static_cast<Count>(bins_.size())) bins_.resize(index + 1);
  return bins_[index];
}

void Mixture::add(const double* log_ratios, Count count) {
  draws_ += count;
  const double ticks_per_unit = kTicksPerBin / width_;
  for (Count i = 0; i < count; ++i) {
    // A ratio of zero (or NaN) counts as a draw whose tail probability is zero at every c.
    if (!(log_ratios[i] > kLogOfZero)) continue;
    const Count ticks = nearest_integer(log_ratios[i] * ticks_per_unit);
    const Count number = (ticks + kTicksPerBin / 2) >> kTickBits;
    const Count offset = ticks - number * kTicksPerBin;
    // A negative index wraps round to a huge one, so one comparison checks both ends.
    const auto index = static_cast<std::size_t>(number - first_bin_);
    Bin& target = index < bins_.size() ? bins_[index] : bin(number);
    ++target.count;
    target.sum += offset;
    target.squares += offset * offset;
  }
}

void Mixture::absorb(Mixture& other) {
  draws_ += other.draws_;
  other.draws_ = 0;
  for (std::size_t i = 0; i < other.bins_.size(); ++i) {
    Bin& source = other.bins_[i];
    if (source.count == 0) continue;
    Bin& target = bin(other.first_bin_ + static_cast<Count>(i));
    target.count += source.count;
    target.sum += source.sum;
    target.squares += source.squares;
    source = {};
  }
}

// Goes through the bins from the largest ratio down, so that S falls from each to the next. An
// incomplete beta function for every bin would take most of the time, so where it is safe S comes
// from the bin before, less the mass between the two.
Mixture::Tail Mixture::tail(double c) const {
  const double tick = width_ / kTicksPerBin;
  const double log_f_at_unit_ratio = 2 * std::log(c) - log_scale_;

  // These are sums over the draws.
  double tails = 0;
  double squared_tails = 0;
  double densities = 0;

  double s = 0;        // S at the centre of the current bin
  double fresh_s = 0;  // S at the last bin where it was evaluated in full
  bool follows_a_bin = false;
  LogFDensity::Point previous_f{};
  for (Count i = static_cast<Count>(bins_.size()) - 1; i >= 0; --i) {
    const Bin& current = bins_[i];
    if (current.count == 0) {
      follows_a_bin = false;
      continue;
    }
    const double log_f = std::min(log_f_at_unit_ratio - (first_bin_ + i) * width_, kLargestLogF);
    const LogFDensity::Point f = density_(log_f);
    const bool smooth = std::abs(f.slope) * width_ < kSteepestStep;
    const bool enough_digits = s > kDeepestFall * fresh_s || s * draws_ < kMinorRemainder * tails;
    if (follows_a_bin && smooth && enough_digits) {
      s -= mass_between(previous_f, f, width_);
    } else {
      s = f_sf(std::exp(log_f), df1_, df2_);
      fresh_s = s;
    }
    previous_f = f;
    follows_a_bin = true;

    // A draw at an offset d from the centre has the tail probability S + f d - f' d^2 / 2, and the
    // density f - f' d.
    const double offsets = current.sum * tick;
    const double squared_offsets = current.squares * tick * tick;
    const double f_prime = f.value * f.slope;
    tails += current.count * s + f.value * offsets - f_prime * squared_offsets / 2;
    squared_tails += current.count * s * s + 2 * s * f.value * offsets +
                     (f.value * f.value - s * f_prime) * squared_offsets;
    densities += current.count * f.value - f_prime * offsets;
    if (s * draws_ <= kNegligibleRemainder * tails) break;
  }

  const double mean = tails / draws_;
  const double variance = std::max(squared_tails / draws_ - mean * mean, 0.0);
  return {std::clamp(mean, 0.0, 1.0), std::sqrt(variance / draws_), densities / draws_};
}

// Newton's method for log(tail) against log(c) needs only a few steps from a good guess. If it
// falters, a bracketing search takes over.
double Mixture::quantile(double probability, double guess) const {
  // Convergence is quadratic, so a search that needs more steps than this is not converging.
  constexpr int kMostNewtonSteps = 8;
  // The tangent is not trusted for a longer step in log(c) than this.
  constexpr double kLongestStep = 0.5;
  // After so short a step, the error that is left is of the order of its square.
  constexpr double kFinalStep = 1e-5;

  double c = guess > 0 ? guess : rough_quantile();
  for (int iteration = 0; iteration < kMostNewtonSteps; ++iteration) {
    const Tail at_c = tail(c);
    // The slope of log(tail) in log(c) is -2 density / tail.
    const double step = std::log(at_c.value / probability) * at_c.value / at_c.density / 2;
    if (!(std::abs(step) < kLongestStep)) break;
    c *= std::exp(step);
    if (std::abs(step) < kFinalStep) return c;
  }
  return positive_root([&](double x) { return std::log(probability / tail(x).value); }, c);
}

// Makes the Hermite cubics that match S and its slope at the ends of each cell.
void Mixture::tabulate_f_tail(double cell_width) const {
  // The table starts where S is as good as one.
  constexpr double kNearlyOne = 1 - 1e-9;
  // It ends where S is far below any tail that plain draws can estimate.
  constexpr double kNearlyZero = 1e-30;
  // The search for the start goes this many cells at a time. Overshooting only adds a few cells.
  constexpr int kCellsPerStride = 16;

  while (f_sf(std::exp(first_log_f_), df1_, df2_) < kNearlyOne) {
    first_log_f_ -= kCellsPerStride * cell_width;
  }
  double left = 1;  // S at the left end of the cell
  double left_slope = 0;
  for (int i = 1; left > kNearlyZero; ++i) {
    const double log_f = first_log_f_ + i * cell_width;
    const double right = f_sf(std::exp(log_f), df1_, df2_);
    const double right_slope = -cell_width * density_(log_f).value;
    const double quadratic = 3 * (right - left) - 2 * left_slope - right_slope;
    const double cubic = 2 * (left - right) + left_slope + right_slope;
    cubics_.push_back({left, left_slope, quadratic, cubic});
    left = right;
    left_slope = right_slope;
  }
  cubics_.push_back({});
}

DrawTail Mixture::draw_tail(double c) const {
  // A cubic is of one order more than the bins' Taylor series, so its cells can be wider.
  constexpr int kBinsPerCell = 2;
  const double cell_width = kBinsPerCell * width_;
  if (cubics_.empty()) tabulate_f_tail(cell_width);
  return {.cubics = cubics_.data(),
          .start = 2 * std::log(c) - log_scale_ - first_log_f_,
          .cells_per_unit = 1 / cell_width,
          .last_cell = cubics_.size() - 1.0};
}

}  // namespace conftube
