// The tail probability of a trace, from the differential equations for its density (Davis 1970).
// trace_methods.hpp defines s, a and b.
//
// The equations. The Hotelling-Lawley trace U is a sum of s roots l, each of which has the weight
// l^a (1 + l)^-gamma in their joint density. Let g_0(u) be the density of U, and let g_j(u), for j
// from 1 to s, be that density weighted by the product of j of the l / (1 + l). Then
//
//   d/du [(u + j) g_j] = (C g)_j,
//
// for a constant tridiagonal matrix C. The singular points are u = 0, -1, ..., -s. Putting l = -t
// and gamma = -b turns the weight into t^a (1 - t)^b, so the same equations give the density of
// Pillai's trace at -u, as far as the singular point at -1. Below, `u` is always the argument of
// the equations, and `trace` is its absolute value.
//
// The method. Near zero, g is u^(k - 1) times a power series (Frobenius' method), where k is
// p m / 2. From there, Taylor steps carry g outwards, past the statistic x, until what remains is
// negligible. Each step also gives the integral of g_0 over it, and these add up to the mass below
// x and the mass above it. The tail probability is the latter's share, so the density's normalising
// constant is never needed, and a far tail is a sum of positive parts in which nothing cancels.
#include <algorithm>
#include <cmath>
#include <vector>

#include "distributions/trace_methods.hpp"

namespace conftube::traces {
namespace {

// The series about zero is used up to |u| = kSeriesRange / (1 + |gamma|). Its radius of convergence
// is 1, and its first terms behave as those of exp(-gamma u), so within that range each term is at
// most about a quarter of the last.
constexpr double kSeriesRange = 0.25;

// At that rate 27 terms would reach rounding level, so this many is ample. The series of g_j starts
// only at the power j, so s more terms are added.
constexpr int kSeriesTerms = 60;

// A term of a Taylor step is negligible at this share of the sum, which is a few roundings.
constexpr double kNegligibleTerm = 1e-15;

// The integration ends when the estimate of the remaining mass is this share of the mass above x.
// It is far below the accuracy that is promised, as the estimate is too low for a heavy tail.
constexpr double kNegligibleRemainder = 1e-14;

// g_0 is recomputed from the other entries only if that sum cancels by less than this factor, which
// is three digits. Otherwise the correction would bring in more error than it removes.
constexpr double kMostCancellation = 1e3;

// The density can rise and fall by more than the range of a double, so g is rescaled whenever its
// size leaves these bounds. Any bounds would do that one step cannot carry to overflow or to zero.
constexpr double kRescaleAbove = 1e30;
constexpr double kRescaleBelow = 1e-30;

// When the density has fallen by this much on the log scale before x is reached, the tail is below
// the smallest double, which is about exp(-745).
constexpr double kLogUnderflow = -800;

// Odds beyond this, which may have overflowed, are a probability of 1.
constexpr double kCertainOdds = 1e300;

// How far each trace is followed before giving up. The Hotelling-Lawley trace stops short of
// overflow. Pillai's stops short of the singular point at 1, near which the steps shrink to
// nothing.
constexpr double kHotellingEnd = 1e300;
constexpr double kPillaiEnd = 0.9;

// The solution g of Davis's equations, up to a constant factor, at one point that moves outwards.
class DavisSolution {
 public:
  DavisSolution(const Shape& shape, double gamma)
      : s_(shape.roots), k_(shape.roots * shape.half_max), gamma_(gamma) {
    double signed_binomial = 1;
    for (int row = 0; row <= s_; ++row) {
      const double j = row;  // so that the divisions below are not those of integers
      subdiagonal_.push_back(j * (shape.half_max - (j - 1) / 2));
      diagonal_.push_back(shape.half_max * (s_ - j) - gamma * j + j * (2 * j - s_ - 1) / 2);
      superdiagonal_.push_back((s_ - j) * (j / 2 - gamma));
      signed_binomials_.push_back(signed_binomial);
      signed_binomial *= (j - s_) / (j + 1);
    }
  }

  int roots() const { return s_; }
  double density() const { return g_[0]; }

  // The largest |u| at which the solution may start.
  double series_range() const { return kSeriesRange / (1 + std::abs(gamma_)); }

  // Sets g at u from the series about zero, and returns the mass between 0 and u. Both leave out
  // the factor |u|^(k - 1). The recurrence comes from matching powers of u in the equations.
  double start_at(double u) {
    std::vector<double> term(s_ + 1);
    std::vector<double> next_term(s_ + 1);
    term[0] = 1;
    g_ = term;
    double mean_density = 1 / k_;
    for (int r = 1; r < kSeriesTerms + s_; ++r) {
      for (int j = 1; j <= s_; ++j) {
        next_term[j] = u * (times_c(term, j) / (k_ - 1 + r) - term[j]) / j;
      }
      next_term[0] = -s_ * gamma_ * next_term[1] / r;
      for (int j = 0; j <= s_; ++j) g_[j] += next_term[j];
      mean_density += next_term[0] / (k_ + r);
      term = next_term;
    }
    return mean_density * std::abs(u);
  }

  // The length of the longest safe step from u.
  double longest_step(double u) const {
    // Equation j changes g at a rate of about C_jj / (u + j). This estimates the fastest of those
    // rates from the equations for j = 0, j = s and j = 1.
    const double trace = std::abs(u);
    const double gamma_size = std::abs(gamma_);
    const double last_rate = (s_ * gamma_size + k_) / (s_ + u);
    const double fastest_rate = k_ / trace + std::max(last_rate, gamma_size / (1 + u));
    return std::min({trace / kStepsToSingularity, (1 + u) / kStepsToSingularity,
                     kGrowthPerStep / fastest_rate});
  }

  // Moves g from u to u + h by its Taylor series, and returns the mass in between. Term r includes
  // its factor h^r, so the terms add up to the new g. The mass is NaN if the series does not
  // converge.
  double step(double u, double h) {
    term_ = g_;
    next_term_.resize(s_ + 1);
    step_ratios_.resize(s_ + 1);
    for (int j = 0; j <= s_; ++j) step_ratios_[j] = h / (u + j);

    double mean_density = g_[0];
    int negligible_terms = 0;
    for (int r = 1; negligible_terms < kNegligibleTermsToStop && r < kMostTaylorTerms; ++r) {
      const double inverse_r = 1.0 / r;
      bool negligible = true;
      for (int j = 0; j <= s_; ++j) {
        next_term_[j] = step_ratios_[j] * (times_c(term_, j) * inverse_r - term_[j]);
        g_[j] += next_term_[j];
        negligible &= std::abs(next_term_[j]) <= kNegligibleTerm * std::abs(g_[j]);
      }
      mean_density += next_term_[0] / (r + 1);
      negligible_terms = negligible ? negligible_terms + 1 : 0;
      term_.swap(next_term_);
    }
    if (negligible_terms < kNegligibleTermsToStop) return NAN;
    restore_invariant(u + h);
    return mean_density * std::abs(h);
  }

  void divide_by(double divisor) {
    for (double& entry : g_) entry /= divisor;
  }

 private:
  // Entry j of C times a vector.
  double times_c(const std::vector<double>& vector, int j) const {
    const double from_below = j > 0 ? subdiagonal_[j] * vector[j - 1] : 0;
    const double from_above = j < s_ ? superdiagonal_[j] * vector[j + 1] : 0;
    return from_below + diagonal_[j] * vector[j] + from_above;
  }

  // The equations keep the sum of (-1)^j choose(s, j) (u + j) g_j constant, and for the density it
  // is zero. Rounding errors make it nonzero, which mixes in a solution that dies away too slowly
  // and would swamp a far tail. So g_0 is set to the value that makes the sum zero.
  void restore_invariant(double u) {
    double sum = 0;
    double sum_of_sizes = 0;
    for (int j = 1; j <= s_; ++j) {
      const double part = signed_binomials_[j] * (u + j) * g_[j];
      sum += part;
      sum_of_sizes += std::abs(part);
    }
    if (sum_of_sizes < kMostCancellation * std::abs(sum)) g_[0] = -sum / u;
  }

  int s_;
  double k_;  // p m / 2: near zero, the density is proportional to |u|^(k - 1)
  double gamma_;
  std::vector<double> subdiagonal_;       // C(j, j - 1)
  std::vector<double> diagonal_;          // C(j, j)
  std::vector<double> superdiagonal_;     // C(j, j + 1)
  std::vector<double> signed_binomials_;  // (-1)^j choose(s, j)
  std::vector<double> g_;                 // the solution at the current point

  // Working memory for `step`, kept here so that a step allocates nothing.
  std::vector<double> term_;
  std::vector<double> next_term_;
  std::vector<double> step_ratios_;  // h / (u + j)
};

// The integrals of the density on either side of the statistic. They may differ by more than the
// range of a double, so each has a unit of its own. `above` is always in the current unit of g.
struct Masses {
  double below = 0;
  double above = 0;
  double log_unit = 0;  // the logarithm of g's unit, measured in the unit of `below`

  // Adds a mass that is given in g's unit.
  void add(double mass, bool is_below) {
    if (is_below) {
      below += mass * std::exp(log_unit);
    } else {
      above += mass;
    }
  }

  // Accounts for a division of g by `divisor`.
  void rescale(double divisor, bool still_below) {
    above /= divisor;
    // While the density climbs to its peak, `below` grows with it and shares its unit.
    const bool climbing = divisor > 1 && still_below && log_unit == 0;
    if (climbing) {
      below /= divisor;
    } else {
      log_unit += std::log(divisor);
    }
  }

  // above / (below + above), in one unit.
  double share_above() const {
    const double odds = std::exp(log_unit + std::log(above / below));
    return odds < kCertainOdds ? odds / (1 + odds) : 1;
  }
};

// The side of zero on which the equations are followed, and how far.
struct Path {
  double sign;  // of u: 1 for the Hotelling-Lawley trace, and -1 for Pillai's
  double end;   // the trace at which to give up
};

// A rough estimate of the mass beyond `trace`: the density there, times a length. `local_mass` is
// the density times `trace`, which suits the Hotelling-Lawley trace, whose tail falls as a power.
// For Pillai's trace the length is its whole range, s.
double remaining_mass(double local_mass, double trace, const Path& path, int roots) {
  const bool is_pillai = path.sign < 0;
  return is_pillai ? local_mass * (roots / trace) : local_mass;
}

// P(trace > x). It is NaN if the density has not died away by the end of the path, or of the work
// that is allowed, or if a step fails.
double integrate_tail(DavisSolution solution, const Path& path, double x) {
  double trace = std::min(x, solution.series_range());
  Masses masses;
  masses.below = solution.start_at(path.sign * trace);

  for (int steps = 0; steps * solution.roots() < kMostWork && trace < path.end; ++steps) {
    // One step ends exactly at x, so that each lies wholly on one side of it.
    const double u = path.sign * trace;
    const double longest = solution.longest_step(u);
    const bool is_below = trace < x;
    const bool reaches_x = is_below && trace + longest >= x;
    const double length = reaches_x ? x - trace : longest;
    const double mass = solution.step(u, path.sign * length);
    if (std::isnan(mass)) return NAN;
    masses.add(mass, is_below);
    trace = reaches_x ? x : trace + length;

    const double local_mass = std::abs(solution.density()) * trace;
    if (!std::isfinite(local_mass)) return NAN;
    const double remainder = remaining_mass(local_mass, trace, path, solution.roots());
    if (!is_below && remainder < kNegligibleRemainder * masses.above) return masses.share_above();

    // Past x, a falling density ends the loop long before it can underflow.
    if (local_mass > kRescaleAbove || (is_below && local_mass < kRescaleBelow)) {
      solution.divide_by(local_mass);
      masses.rescale(local_mass, is_below);
      if (masses.log_unit < kLogUnderflow) return 0;
    }
  }
  return NAN;
}

}  // namespace

double hotelling_tail_from_density(const Shape& shape, double gamma, double x) {
  return integrate_tail(DavisSolution(shape, gamma), {.sign = 1, .end = kHotellingEnd}, x);
}

double pillai_tail_from_density(const Shape& shape, double x) {
  return integrate_tail(DavisSolution(shape, -shape.b), {.sign = -1, .end = kPillaiEnd}, x);
}

}  // namespace conftube::traces
