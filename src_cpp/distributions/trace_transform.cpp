// The tail probability of Pillai's trace V, from its moment generating function M(z) = E exp(z V).
// trace_methods.hpp defines s and b.
//
// The equations. The Laplace transform of Davis's (1970) system, which trace_density.cpp states, is
//
//   z w'(z) = (z J + Q) w(z),
//
// and M(z) is the sum of the s + 1 entries of w. Here J = diag(0, ..., s), and Q is the generator
// of a birth and death chain on the states 0 to s:
//
//   (Q w)_j = births_(j-1) w_(j-1) - (births_j + deaths_j) w_j + deaths_(j+1) w_(j+1).
//
// The only finite singular point is z = 0, where w is the stationary distribution of the chain.
//
// The inversion. For any c > 0, with z = c + iy,
//
//   P(V > x) = (1 / pi) times the integral over y > 0 of Re[M(z) exp(-z x) / z].
//
// There are three stages.
// 1. c is put at the saddle point, where the integrand is least along the real axis. The integrand
//    is then of about the size of the answer, so a far tail keeps its relative accuracy. On the
//    real axis, w comes from its power series about zero.
// 2. Taylor steps carry w up the vertical line, to the nodes of a trapezoid rule.
// 3. At small sizes the integrand falls only as a power of y, while it oscillates. So the terms are
//    tapered by a smooth filter, and their number grows until the filtered sum settles.
//
// To "tilt" the distribution by c is to multiply its density by exp(c V) / M(c).
#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <vector>

#include "distributions/trace_methods.hpp"
#include "quadrature/root.hpp"
#include "support/not_converged.hpp"

namespace conftube::traces {
namespace {

using Complex = std::complex<double>;

// The power series at c needs up to about c s terms, so the saddle point is sought only where c s
// is below the first of these. A search that runs into that limit ends right at it. So a result
// whose c s is above the second counts as a failure.
constexpr double kMostSeriesTerms = 2e6;
constexpr double kNearMostSeriesTerms = 1.9e6;

// The terms of that series are positive, and it ends when one is too small to change the sum.
constexpr double kNegligibleSeriesTerm = 1e-18;

// M(c) can overflow, so the series is rescaled whenever its sum passes this.
constexpr double kRescaleAbove = 1e100;

// M(c) exp(-c x) is an upper bound on the tail (Chernoff's). If its logarithm is below this, the
// tail is below the smallest double, which is about exp(-745).
constexpr double kLogUnderflow = -750;

// These two bound the error of the trapezoid rule: see node_spacing. The first keeps one part of it
// at exp(-34), or 2e-15, of Chernoff's bound. The second is a distance, in standard deviations of
// the tilted distribution, beyond which it has no mass that matters even if its tail is only
// exponential. Larger values would cost more nodes in proportion.
constexpr double kLogAliasingMargin = 34;
constexpr double kTiltedDeviations = 40;

// A Taylor term is negligible at this size. The entries of w add up to 1 at the saddle point, and
// fall from there, so this is one rounding of the largest term of the trapezoid sum.
constexpr double kNegligibleTaylorTerm = 1e-16;

// The filter multiplies term i of N by exp(-kFilterStrength (i / N)^kFilterOrder). The strength
// takes the last term to rounding level, as exp(-36) is 2e-16. A higher order would leave more of
// the early terms untouched, but would cut off the later ones less smoothly.
constexpr double kFilterStrength = 36;
constexpr int kFilterOrder = 10;

// The first sum has this many terms, and each later one has half as many again.
constexpr std::size_t kFirstTermCount = 32;

// The sum has settled when it changes by less than this share. A sum that still moves after
// kManyTerms converges slowly, and is held only to a looser tolerance, so that it can end within
// the limit on work. Both are inside the 1e-7 that trace_tail promises.
constexpr double kTolerance = 2e-9;
constexpr double kLooseTolerance = 3e-8;
constexpr std::size_t kManyTerms = 20000;

// The operator * of std::complex takes care over infinities, at several times the cost.
Complex multiply(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

// The birth and death chain whose generator is Q.
struct Chain {
  explicit Chain(const Shape& shape)
      : s(shape.roots), rate_bound(shape.roots * (shape.half_max + shape.b + 1)) {
    for (int j = 0; j <= s; ++j) {
      births.push_back((s - j) * (shape.half_max - j / 2.0));
      deaths.push_back(j * (shape.b + (j + 1) / 2.0));
    }
  }

  int s;
  double rate_bound;           // about the size of Q's largest eigenvalue
  std::vector<double> births;  // the rate from state j to state j + 1
  std::vector<double> deaths;  // the rate from state j to state j - 1
};

// Stage 1: the real axis.

// The distribution of V, tilted by c.
struct Tilted {
  double log_mgf;  // log M(c)
  double mean;
  double standard_deviation;
  std::vector<double> w;  // w(c) / M(c), whose entries add up to 1
};

// The stationary distribution of the chain, scaled so that its first entry is 1.
std::vector<double> stationary_weights(const Chain& chain) {
  std::vector<double> weights(chain.s + 1, 1);
  for (int j = 0; j < chain.s; ++j) {
    weights[j + 1] = weights[j] * chain.births[j] / chain.deaths[j + 1];
  }
  return weights;
}

// Turns term r - 1 of the power series of w(c) into term r, by solving the tridiagonal system
// (r I - Q) new = c J old. The elimination is arranged to subtract nothing, so every entry keeps
// its relative accuracy. `pivots` is working memory.
void advance_series(const Chain& chain, double c, double r, std::vector<double>& term,
                    std::vector<double>& pivots) {
  // Pivot j is r + births_j + deaths_j - births_(j-1) deaths_j / pivot_(j-1). The recurrence for
  // that less births_j has no subtraction.
  double pivot_less_births = r;
  term[0] = 0;  // since J's first entry is 0
  pivots[0] = pivot_less_births + chain.births[0];
  for (int j = 1; j <= chain.s; ++j) {
    term[j] = c * j * term[j] + chain.births[j - 1] * term[j - 1] / pivots[j - 1];
    pivot_less_births = r + chain.deaths[j] * pivot_less_births / pivots[j - 1];
    pivots[j] = pivot_less_births + chain.births[j];
  }

  // Back substitution.
  term[chain.s] /= pivots[chain.s];
  for (int j = chain.s - 1; j >= 0; --j) {
    term[j] = (term[j] + chain.deaths[j + 1] * term[j + 1]) / pivots[j];
  }
}

// Sums the power series of w about zero. Term r holds the factor c^r, so weighting the terms by r
// and by r (r - 1) gives the first two derivatives of M as well.
Tilted tilt(const Chain& chain, double c) {
  std::vector<double> term = stationary_weights(chain);
  std::vector<double> pivots(chain.s + 1);
  std::vector<double> w = term;

  // These three sums, w and the term are all in units of exp(log_unit).
  double mgf = 0;                // M(c)
  double first_derivative = 0;   // c M'(c)
  double second_derivative = 0;  // c^2 M''(c)
  for (const double entry : term) mgf += entry;
  double log_unit = -std::log(mgf);  // since M(0) = 1

  double term_size = mgf;
  for (double r = 1; term_size > kNegligibleSeriesTerm * mgf; ++r) {
    advance_series(chain, c, r, term, pivots);
    term_size = 0;
    for (int j = chain.s; j >= 0; --j) {
      w[j] += term[j];
      term_size += term[j];
    }
    mgf += term_size;
    first_derivative += r * term_size;
    second_derivative += r * (r - 1) * term_size;

    if (mgf > kRescaleAbove) {
      for (double& entry : term) entry /= mgf;
      for (double& entry : w) entry /= mgf;
      first_derivative /= mgf;
      second_derivative /= mgf;
      term_size /= mgf;
      log_unit += std::log(mgf);
      mgf = 1;
    }
  }

  for (double& entry : w) entry /= mgf;
  // These are the mean and the variance of c V under the tilted distribution.
  const double scaled_mean = first_derivative / mgf;
  const double scaled_variance = second_derivative / mgf - scaled_mean * scaled_mean;
  return {.log_mgf = log_unit + std::log(mgf),
          .mean = scaled_mean / c,
          .standard_deviation = std::sqrt(std::max(scaled_variance, 0.0)) / c,
          .w = w};
}

// The c at which log[M(c) exp(-c x) / c] has slope zero, or NaN if that is too far out.
double saddle_point(const Chain& chain, double x) {
  const auto slope = [&](double c) -> double {
    if (c * chain.s > kMostSeriesTerms) return 1;  // any positive value turns the search back
    return tilt(chain, c).mean - x - 1 / c;
  };
  // Near zero the density falls about as exp(-b V), so b sets the scale of c. The guess is a
  // fraction of rate_bound / s, which is b + half_max + 1. A poor guess only slows the search.
  constexpr double kGuessDivisor = 4;
  const double guess = 1 + chain.rate_bound / chain.s / kGuessDivisor;
  const double c = positive_root(slope, guess);
  return c * chain.s < kNearMostSeriesTerms ? c : NAN;
}

// Stage 2: the vertical line.

// The spacing of the trapezoid rule's nodes. With a spacing of 2 pi / T, the rule gives exactly the
// sum over all whole k of exp(c k T) P(V > x + k T), of which only the term k = 0 is wanted. The
// term k = -1, on the left, is at most exp(-c T). The term k = 1, on the right, is zero once x + T
// passes s, and is negligible once T is many standard deviations of the tilted distribution. So the
// period T is the larger of those that the two sides need. `log_bound` is log[M(c) exp(-c x)].
double node_spacing(const Chain& chain, double x, double c, const Tilted& tilted,
                    double log_bound) {
  const double period_for_left = (kLogAliasingMargin - std::min(log_bound, 0.0)) / c;
  const double period_for_right =
      std::min(chain.s - x, kTiltedDeviations * tilted.standard_deviation);
  return 2 * std::numbers::pi / std::max(period_for_left, period_for_right);
}

// The terms of the trapezoid sum, which are Re[M(z) exp(-z x) / z] at z = c + i k spacing, for
// k = 0, 1, ..., in units of M(c) exp(-c x). They are made on demand.
class TrapezoidTerms {
 public:
  TrapezoidTerms(const Chain& chain, double x, double c, const Tilted& tilted, double spacing)
      : chain_(chain),
        x_(x),
        c_(c),
        spacing_(spacing),
        w_(tilted.w.begin(), tilted.w.end()),
        terms_{0.5 / c} {}  // the node at the end of the range has half the weight

  const std::vector<double>& terms() const { return terms_; }

  // Makes terms until there are `count`. Returns false if the limit on work comes first.
  bool extend_to(std::size_t count) {
    while (terms_.size() < count && steps_ * chain_.s < kMostWork) add_term();
    return terms_.size() >= count;
  }

 private:
  // Carries w from the last node to the next, in equal steps, and records the term there.
  void add_term() {
    const Complex z(c_, spacing_ * (terms_.size() - 1.0));
    // The first part of the rate is from J - x, and the second is from Q / z. The product that is
    // added to the latter keeps a step below |z| / kStepsToSingularity, where |z| is the distance
    // to the singular point.
    const double fastest_rate =
        std::max(x_, chain_.s - x_) +
        (chain_.rate_bound + kStepsToSingularity * kGrowthPerStep) / std::abs(z);
    const double steps = std::ceil(spacing_ * fastest_rate / kGrowthPerStep);
    // If this one node needs more steps than the whole limit on work, they are counted but not
    // taken. extend_to then makes no more terms.
    if (steps < kMostWork) {
      for (int i = 0; i < steps; ++i) {
        step(z + Complex(0, spacing_ * i / steps), spacing_ / steps);
      }
    }
    steps_ += steps;

    Complex transform = 0;
    for (const Complex& entry : w_) transform += entry;
    terms_.push_back((transform / (z + Complex(0, spacing_))).real());
  }

  // Moves w_ from z to z + h, where h = i rise. With its factor exp(-z x), it obeys
  // z w' = (z (J - x) + Q) w, so the terms of its Taylor series, with their factors h^r, obey
  //   (r + 1) (z / h) T_(r+1) = (J - x) (z T_r + h T_(r-1)) + (Q - r) T_r.
  //
  // Nearly all the time is spent here. Inlined into its caller, it takes a fifth more instructions
  // under GCC 12.
  [[gnu::noinline]] void step(Complex z, double rise) {
    const int s = chain_.s;
    const double x = x_;
    const std::vector<double>& births = chain_.births;
    const std::vector<double>& deaths = chain_.deaths;
    const Complex h(0, rise);
    const Complex h_over_z = h / z;
    previous_term_.assign(s + 1, 0);
    term_ = w_;
    next_term_.resize(s + 1);

    int negligible_terms = 0;
    for (int r = 0; negligible_terms < kNegligibleTermsToStop && r < kMostTaylorTerms; ++r) {
      const Complex factor = h_over_z / (r + 1.0);
      double term_size = 0;
      for (int j = 0; j <= s; ++j) {
        Complex right_side = (j - x) * (multiply(z, term_[j]) + multiply(h, previous_term_[j])) -
                             (r + births[j] + deaths[j]) * term_[j];
        if (j > 0) right_side += births[j - 1] * term_[j - 1];
        if (j < s) right_side += deaths[j + 1] * term_[j + 1];
        const Complex entry = multiply(factor, right_side);
        next_term_[j] = entry;
        w_[j] += entry;
        term_size += std::abs(entry.real()) + std::abs(entry.imag());
      }
      negligible_terms = term_size < kNegligibleTaylorTerm ? negligible_terms + 1 : 0;
      previous_term_.swap(term_);
      term_.swap(next_term_);
    }
    require_converged(negligible_terms == kNegligibleTermsToStop,
                      "A Taylor series for the distribution of Pillai's trace did not converge.");
  }

  const Chain& chain_;
  double x_;
  double c_;
  double spacing_;
  std::vector<Complex> w_;  // w(z) exp(-z x) at the last node, in the units of the terms
  std::vector<double> terms_;
  double steps_ = 0;  // the Taylor steps so far

  // Working memory for `step`, kept here so that a step allocates nothing.
  std::vector<Complex> previous_term_;
  std::vector<Complex> term_;
  std::vector<Complex> next_term_;
};

// Stage 3: the sum.

double filtered_sum(const std::vector<double>& terms) {
  double sum = 0;
  for (std::size_t i = 0; i < terms.size(); ++i) {
    const double position = static_cast<double>(i) / terms.size();
    sum += terms[i] * std::exp(-kFilterStrength * std::pow(position, kFilterOrder));
  }
  return sum;
}

// The limit of the filtered sums, which is positive, or NaN if the limit on work comes first.
double settled_sum(TrapezoidTerms& trapezoid) {
  double previous_sum = -1;  // no positive sum can agree with this
  for (std::size_t count = kFirstTermCount; trapezoid.extend_to(count); count += count / 2) {
    const double sum = filtered_sum(trapezoid.terms());
    const double tolerance = count < kManyTerms ? kTolerance : kLooseTolerance;
    if (std::abs(sum - previous_sum) < tolerance * sum) return sum;
    previous_sum = sum;
  }
  return NAN;
}

}  // namespace

double pillai_tail_from_transform(const Shape& shape, double x) {
  const Chain chain(shape);
  const double c = saddle_point(chain, x);
  if (std::isnan(c)) return NAN;
  const Tilted tilted = tilt(chain, c);
  const double log_bound = tilted.log_mgf - c * x;
  if (log_bound < kLogUnderflow) return 0;

  const double spacing = node_spacing(chain, x, c, tilted, log_bound);
  TrapezoidTerms trapezoid(chain, x, c, tilted, spacing);
  const double sum = settled_sum(trapezoid);
  if (std::isnan(sum)) return NAN;
  // The terms of the sum are in units of exp(log_bound).
  return std::min(1.0, std::exp(log_bound + std::log(sum * spacing / std::numbers::pi)));
}

}  // namespace conftube::traces
