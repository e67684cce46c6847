#include "distributions/traces.hpp"

#include <algorithm>
#include <complex>
#include <numbers>
#include <vector>

#include "distributions/sizes.hpp"
#include "distributions/special.hpp"
#include "quadrature/root.hpp"

namespace conftube {
namespace {

using Numbers = std::vector<double>;
using Complex = std::complex<double>;

constexpr double kMostSteps = 3e6;  // of Taylor's series, times the number of roots
constexpr double kReach = 3;        // of one step, in units of the fastest rate

// Davis's (1970) equations for the density of U, the sum of s roots l with the weight
// l^a (1 + l)^-gamma. Entry j is that density weighted by the product of j of the l / (1 + l).
// With gamma = -b they hold, at negative U, for Pillai's trace below 1.
class Density {
 public:
  Density(int s, double half_most, double gamma, double sign)
      : s_(s), power_(s * half_most), gamma_(gamma), sign_(sign) {
    for (double j = 0, choose = 1; j <= s; choose *= (j - s) / (j + 1), ++j) {
      below_.push_back(j * (half_most - (j - 1) / 2));
      here_.push_back(half_most * (s - j) - gamma * j + j * (2 * j - s - 1) / 2);
      above_.push_back((s - j) * (j / 2 - gamma));
      signed_binomial_.push_back(choose);
    }
  }

  // Integrates from 0 past x until nothing is left. NaN if that is not so by `end`.
  double tail(double x, double end) {
    double u = std::min(x, 0.25 / (1 + std::abs(gamma_))), lower = start(sign_ * u), upper = 0;
    double lost = 0;  // the logarithm of the units of `upper`, in those of `lower`
    for (double steps = 0; steps * s_ < kMostSteps && u < end; ++steps) {
      const double at = sign_ * u, pull = std::abs(gamma_);
      const double rate = power_ / u + std::max((s_ * pull + power_) / (s_ + at), pull / (1 + at));
      double h = std::min({u / 3, (1 + at) / 3, kReach / rate});
      const bool before = u < x, arrives = before && u + h >= x;
      if (arrives) h = x - u;
      (before ? lower : upper) += step(at, sign_ * h) * (before ? std::exp(lost) : 1);
      u = arrives ? x : u + h;
      const double size = std::abs(g_[0]) * u;
      if (!(size < HUGE_VAL)) return NAN;
      if (!before && size * (sign_ < 0 ? s_ / u : 1) < 1e-14 * upper) {
        const double odds = std::exp(lost + std::log(upper / lower));
        return odds < 1e300 ? odds / (1 + odds) : 1;
      }
      if (size > 1e30 || (size < 1e-30 && before)) {
        for (double& each : g_) each /= size;
        upper /= size;
        if (size > 1 && before && lost == 0)
          lower /= size;
        else
          lost += std::log(size);
        if (lost < -800) return 0;
      }
    }
    return NAN;
  }

 private:
  double coupled(const Numbers& c, int j) const {
    return (j ? below_[j] * c[j - 1] : 0) + here_[j] * c[j] + (j < s_ ? above_[j] * c[j + 1] : 0);
  }

  // Frobenius' series, without its leading power. Returns the integral up to there.
  double start(double at) {
    Numbers c(s_ + 1), next(s_ + 1);
    c[0] = 1, g_ = c;
    double area = 1 / power_;
    for (int r = 1; r < 60 + s_; ++r, c = next) {
      for (int j = 1; j <= s_; ++j) next[j] = at * (coupled(c, j) / (power_ - 1 + r) - c[j]) / j;
      next[0] = -s_ * gamma_ * next[1] / r;
      for (int j = 0; j <= s_; ++j) g_[j] += next[j];
      area += next[0] / (power_ + r);
    }
    return area * std::abs(at);
  }

  double step(double at, double h) {
    term_ = g_, next_ = g_, ratio_ = g_;
    for (int j = 0; j <= s_; ++j) ratio_[j] = h / (at + j);
    double area = g_[0];
    for (int r = 1, quiet = 0; quiet < 2 && r < 80; ++r, term_.swap(next_)) {
      const double inverse = 1.0 / r;
      bool small = true;
      for (int j = 0; j <= s_; ++j) {
        g_[j] += next_[j] = ratio_[j] * (coupled(term_, j) * inverse - term_[j]);
        small &= std::abs(next_[j]) <= 1e-15 * std::abs(g_[j]);
      }
      area += next_[0] / (r + 1), quiet = small ? quiet + 1 : 0;
    }
    // A first integral. Rounding would otherwise feed a solution that never decays.
    double rest = 0, sizes = 0;
    for (int j = 1; j <= s_; ++j) {
      const double part = signed_binomial_[j] * (at + h + j) * g_[j];
      rest += part, sizes += std::abs(part);
    }
    if (sizes < 1e3 * std::abs(rest)) g_[0] = -rest / (at + h);
    return area * std::abs(h);
  }

  int s_;
  double power_, gamma_, sign_;
  Numbers below_, here_, above_, signed_binomial_, g_, term_, next_, ratio_;
};

// The moment generating function of Pillai's trace is the sum of the entries of w, where
// z w' = (z J + Q) w, with J = diag(0, ..., s) and Q the generator of a birth and death chain.
class Transform {
 public:
  Transform(int s, double half_most, double b) : s_(s), fastest_(s * (half_most + b + 1)) {
    for (double j = 0; j <= s; ++j)
      births_.push_back((s - j) * (half_most - j / 2)), deaths_.push_back(j * (b + (j + 1) / 2));
  }

  // Along the vertical line through the saddle point, by the trapezoid rule. A filter sums the
  // series, which at small sizes falls only as a power.
  double tail(double x) {
    const auto slope = [&](double c) { return c * s_ > 2e6 ? 1 : tilt(c).mean - x - 1 / c; };
    const double c = positive_root(slope, 1 + fastest_ / s_ / 4);
    if (!(c * s_ < 1.9e6)) return NAN;
    const Tilt at = tilt(c);
    const double log_scale = at.log_value - c * x;
    if (log_scale < -750) return 0;
    const double period =
        std::max((34 - std::min(log_scale, 0.0)) / c, std::min(s_ - x, 40 * at.spread));
    const double h = 2 * std::numbers::pi / period;
    std::vector<Complex> w(at.shares.begin(), at.shares.end());
    Numbers terms{0.5 / c};
    double steps = 0, before = -1;
    for (std::size_t count = 32; steps * s_ < kMostSteps; count += count / 2) {
      while (terms.size() < count && steps * s_ < kMostSteps) {
        const Complex z(c, h * (terms.size() - 1.0));
        const double rate = std::max(x, s_ - x) + (fastest_ + 3 * kReach) / std::abs(z);
        const double parts = std::ceil(h * rate / kReach);
        for (double i = 0; i < parts && parts < kMostSteps; ++i)
          step(w, z + Complex(0, h * i / parts), h / parts, x);
        Complex sum = 0;
        for (const Complex& each : w) sum += each;
        terms.push_back((sum / (z + Complex(0, h))).real()), steps += parts;
      }
      if (terms.size() < count) break;
      double total = 0;
      for (std::size_t i = 0; i < count; ++i)
        total += terms[i] * std::exp(-36 * std::pow(static_cast<double>(i) / count, 10));
      if (std::abs(total - before) < (count < 20000 ? 2e-9 : 3e-8) * total)
        return std::min(1.0, std::exp(log_scale + std::log(total * h / std::numbers::pi)));
      before = total;
    }
    return NAN;
  }

 private:
  struct Tilt {
    double log_value, mean, spread;
    Numbers shares;
  };

  // By the series about zero, whose terms are all positive.
  Tilt tilt(double c) const {
    Numbers term(s_ + 1, 1), pivots(s_ + 1);
    for (int j = 0; j < s_; ++j) term[j + 1] = term[j] * births_[j] / deaths_[j + 1];
    Numbers sum = term;
    double total = 0, first = 0, second = 0;
    for (const double each : term) total += each;
    double log_value = -std::log(total), size = total;
    for (double r = 1; size > 1e-18 * total; ++r) {
      double spare = r;  // the pivot less the births, so that nothing is subtracted
      for (int j = 0; j <= s_; ++j) {
        term[j] = c * j * term[j] + (j ? births_[j - 1] * term[j - 1] / pivots[j - 1] : 0);
        if (j) spare = r + deaths_[j] * spare / pivots[j - 1];
        pivots[j] = spare + births_[j];
      }
      size = 0;
      for (int j = s_; j >= 0; --j) {
        term[j] = (term[j] + (j < s_ ? deaths_[j + 1] * term[j + 1] : 0)) / pivots[j];
        sum[j] += term[j], size += term[j];
      }
      total += size, first += r * size, second += r * (r - 1) * size;
      if (total > 1e100) {
        for (int j = 0; j <= s_; ++j) term[j] /= total, sum[j] /= total;
        log_value += std::log(total), first /= total, second /= total, size /= total, total = 1;
      }
    }
    for (double& each : sum) each /= total;
    first /= total, second /= total;
    return {log_value + std::log(total), first / c,
            std::sqrt(std::max(second - first * first, 0.0)) / c, sum};
  }

  // Of w exp(-z x), by `rise` up the line.
  void step(std::vector<Complex>& w, Complex z, double rise, double x) {
    term_ = w, next_ = w, last_.assign(s_ + 1, 0);
    const Complex h(0, rise), ratio = h / z;
    for (int r = 0, quiet = 0; quiet < 2 && r < 80; ++r) {
      const Complex factor = ratio / (r + 1.0);
      double size = 0;
      for (int j = 0; j <= s_; ++j) {
        Complex sum = (j - x) * (times(z, term_[j]) + times(h, last_[j])) -
                      (r + births_[j] + deaths_[j]) * term_[j];
        if (j) sum += births_[j - 1] * term_[j - 1];
        if (j < s_) sum += deaths_[j + 1] * term_[j + 1];
        w[j] += next_[j] = times(factor, sum);
        size += std::abs(next_[j].real()) + std::abs(next_[j].imag());
      }
      quiet = size < 1e-16 ? quiet + 1 : 0;
      last_.swap(term_), term_.swap(next_);
    }
  }

  // Without the library's care for infinities, which costs several times the product.
  static Complex times(Complex a, Complex b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
  }

  int s_;
  double fastest_;
  Numbers births_, deaths_;
  std::vector<Complex> term_, next_, last_;
};

}  // namespace

double trace_tail(TraceKind trace, double x, int p, int m, double n) {
  require_pencil_sizes(p, m, n);
  const int s = std::min(p, m);
  const bool pillai = trace == TraceKind::kPillai;
  const double half_most = std::max(p, m) / 2.0, b = (n - p - 1) / 2;
  if (std::isnan(x) || s > kMostTraceRoots || std::isinf(n)) return NAN;
  if (x * n < 1e-30) return 1;
  if (x >= (pillai ? s : 1e250)) return 0;
  if (s == 1) return beta_sf(pillai ? x / (1 - x) : x, half_most, b + 1);
  if (!pillai) return Density(s, half_most, (m + n) / 2, 1).tail(x, 1e300);
  if (b > 20) {
    const double found = Density(s, half_most, -b, -1).tail(x, 0.9);
    if (!std::isnan(found)) return found;
  }
  return Transform(s, half_most, b).tail(x);
}

double trace_threshold(TraceKind trace, double tail, int p, int m, double n) {
  require_pencil_sizes(p, m, n);
  require(tail >= 0 && tail <= 1, "A probability must lie between 0 and 1; got ", tail, ".");
  const double s = std::min(p, m);
  const auto statistic = [&](double u) {
    return trace == TraceKind::kPillai ? s / (1 + s / u) : u;
  };
  if (tail == 0 || tail == 1) return tail == 0 ? statistic(HUGE_VAL) : 0;
  bool failed = false;
  const auto excess = [&](double u) {
    const double found = failed ? NAN : trace_tail(trace, statistic(u), p, m, n);
    failed = std::isnan(found);
    return failed || std::abs(found - tail) < 1e-10 * std::min(tail, 1 - tail)
               ? 0
               : std::log(tail / found);
  };
  const double root = positive_root(excess, p / n * m);
  return failed ? NAN : statistic(root);
}

}  // namespace conftube
