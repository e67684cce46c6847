// The exact distributions of the supremum T (critical.hpp).
//
// The errors have the same distribution after any rotation, so that of T depends only on the shape
// of the set of unit directions. It is known when they fill a circular cone, which is described by
// its dimension k and its half-angle. An ellipsoid of covariates that is shaped like the design's
// own gives such a cone, and so does any interval of one covariate (k = 2, an arc). With p
// responses and df error degrees of freedom, the routes are these:
//
//     The directions             p = 1                         p > 1
//     one line                   Student's t                   Hotelling's T^2
//     all of them                Scheffe's F                   the largest root
//     a half-space, one-sided    a mix of two F distributions
//     an arc                     one integral (cone_tail)      a double integral (ArcTail)
//     any other circular cone    one integral (cone_tail)      none
#include "critical/exact.hpp"

#include <numbers>

#include "critical/planning.hpp"
#include "distributions/largest_root.hpp"
#include "distributions/special.hpp"
#include "quadrature/integrate.hpp"

namespace conftube {
namespace {

constexpr double kRightAngle = std::numbers::pi / 2;

// The two-sided tail at one direction, from Hotelling's T^2. For p = 1 that is Student's t squared.
double point_tail(double c, int p, double df) {
  if (std::isinf(df)) return f_sf(c * c / p, p, df);
  return beta_sf(c * c / df, p / 2.0, (df - p + 1) / 2);
}

// The tail for one response over all directions in k dimensions, where T^2 / k is an F variate.
double scheffe_tail(double c, double k, double df) { return f_sf(c * c / k, k, df); }

// One response over a circular cone (Liu and Lin 2009).
//
// T is the radius of Z, which has Scheffe's distribution, times the cosine of the angle from Z to
// the nearest direction in the cone. The angle between Z and the cone's axis is independent of the
// radius, and has the density sin^(k - 2) / beta(1/2, (k - 1) / 2). That leaves one integral.

// The relative error of that integral. It is far below the digits that are reported, and still
// well above the rounding error of the integrand.
constexpr double kConeTolerance = 1e-11;

double angle_density_constant(double k) { return std::exp(-log_beta(0.5, (k - 1) / 2)); }

// Both integrands hold the tail of F at f / cos^2 of an angle. It falls from one to zero within
// about sqrt(f) of a right angle. For a tiny f that dip could lie beyond the last node of the
// quadrature, which would then report convergence without having seen it. So this adds breaks that
// close in on the end of the range, which is `gap` short of the right angle.
std::vector<double> with_breaks_for_dip(std::vector<double> breaks, double f, double gap) {
  // The last node lies 0.2% of a panel from its end, and no panel here is wider than pi / 4.
  constexpr double kWidestHiddenDip = 2e-3;
  // A narrower dip than this holds less of the integral than the tolerance.
  constexpr double kNarrowestDip = 1e-12;

  const double width = std::sqrt(f);
  if (std::max(width, gap) > kWidestHiddenDip || width < kNarrowestDip) return breaks;
  const double end = breaks.back();
  breaks.pop_back();
  double distance = (end - breaks.back()) / 2;
  while (distance > width) {
    breaks.push_back(end - distance);
    distance /= 2;
  }
  breaks.push_back(end);
  return breaks;
}

// For c > 0.
double cone_tail(double c, double k, double half_angle, bool one_sided, double df) {
  const double f = c * c / k;

  // If Z lies inside the cone, T is the whole radius.
  const double squared_cotangent = 1 / std::pow(std::tan(half_angle), 2);
  const double probability_inside = beta_sf(squared_cotangent, 0.5, (k - 1) / 2) / 2;
  const double from_inside = probability_inside * f_sf(f, k, df);

  // Otherwise Z lies at some angle beyond the rim. On one side, T is positive until that is a right
  // angle. On two, the opposite cone takes over halfway between them, and contributes as much
  // again.
  const auto integrand = [&](double beyond_rim) {
    return std::pow(std::sin(beyond_rim + half_angle), k - 2) *
           f_sf(f / std::pow(std::cos(beyond_rim), 2), k, df);
  };
  const double end = one_sided ? kRightAngle : kRightAngle - half_angle;
  const Accuracy accuracy{.relative = kConeTolerance};
  const std::vector<double> breaks =
      with_breaks_for_dip({0, end / 4, end / 2, 3 * end / 4, end}, f, kRightAngle - end);
  const double integral = integrate(integrand, breaks, accuracy);
  const double from_one_cone = from_inside + integral * angle_density_constant(k);
  return one_sided ? from_one_cone : 2 * from_one_cone;
}

// For c < 0, on one side. T is negative only when the whole cone points away from Z. If the angle
// between -Z and the axis is t, then T is minus the radius times cos(t + half_angle).
double cone_tail_below_zero(double c, double k, double half_angle, double df) {
  const double f = c * c / k;
  const auto integrand = [&](double t) {
    return std::pow(std::sin(t), k - 2) * f_sf(f / std::pow(std::cos(t + half_angle), 2), k, df);
  };
  const double end = kRightAngle - half_angle;
  // The tail is at least a half, so an integral that is tiny beside 1 need not keep its digits.
  const Accuracy accuracy{.relative = kConeTolerance, .scale = 1 / angle_density_constant(k)};
  const double integral =
      integrate(integrand, with_breaks_for_dip({0, end / 2, end}, f, 0), accuracy);
  return 1 - integral * angle_density_constant(k);
}

// One side of a half-space. Half of the time Z lies in it, and T is the whole radius. Otherwise T
// is the length of Z's projection on the boundary, which has one dimension fewer. It is never
// negative.
double half_space_tail(double c, int k, double df) {
  if (c < 0) return 1;
  return (scheffe_tail(c, k, df) + scheffe_tail(c, k - 1, df)) / 2;
}

// Several responses over an arc of half-angle h.
//
// The 2 by 2 matrix Z D^-1 Z' has the roots l1 > l2, and a major axis that is uniform and
// independent of them. If y is the angle from that axis to the arc, then
// T^2 / df = l1 cos^2 y + l2 sin^2 y. So with x = c^2 / df,
//
//     P(T^2 / df > x) = P(l1 > x) - (2 / pi) * the integral over y in (0, pi / 2 - h) of
//                       P(l2 < x < l1 < x + (x - l2) tan^2 y).
//
// In terms of t = l / (1 + l), the roots have a joint density in proportion to
// (t1 - t2) w(t1) w(t2), where w is the density of Beta(a + 1, b + 1). The integral over l1 is then
// an incomplete beta function, which leaves one over l2 inside the one over y.
class ArcTail {
 public:
  // `df` must be finite.
  ArcTail(int p, double df, double half_angle)
      : root_(p, 2, df),
        df_(df),
        half_angle_(half_angle),
        a_((p - 3) / 2.0),
        b_((df - p - 1) / 2),
        log_beta_(log_beta(a_ + 1, b_ + 1)),
        mean_((a_ + 1) / (a_ + b_ + 2)),
        // This is 2 / E|t1 - t2|, for independent t1 and t2 of density w.
        normaliser_((a_ + b_ + 2) / 2 *
                    std::exp(2 * log_beta_ - log_beta(2 * a_ + 2, 2 * b_ + 2))) {}

  double operator()(double c) const {
    // The errors allowed in the two integrals, as fractions of the largest root's tail. The inner
    // one is tighter, so that its error does not look like roughness to the outer.
    constexpr double kOuterTolerance = 1e-9;
    constexpr double kInnerTolerance = 1e-10;
    // Below this x the tail is one to the last digit, and the integrand's powers could overflow.
    constexpr double kNegligibleX = 1e-100;

    const double x = c * c / df_;
    const double root_tail = root_.sf(x);
    if (root_tail == 0 || x < kNegligibleX) return root_tail;

    const UpperIntegral above_x = upper_integral(x);
    const std::vector<double> breaks = inner_breaks(x);
    // The probability that l1 exceeds x and yet T^2 / df does not, given y.
    const auto probability_of_miss = [&](double y) {
      const double squared_tangent = std::pow(std::tan(y), 2);
      const auto at_angle = [&](double angle) {
        return inner_integrand(angle, x, squared_tangent, above_x);
      };
      return integrate(at_angle, breaks,
                       {.absolute = kInnerTolerance * root_tail, .scale = root_tail});
    };
    const double integral =
        integrate(probability_of_miss, {0, kRightAngle - half_angle_},
                  {.absolute = kOuterTolerance * root_tail, .scale = root_tail});
    return root_tail - 2 / std::numbers::pi * integral;
  }

 private:
  // The integral of (t1 - t2) w(t1) over l1 > l is mass * (mean_ - t2) + moment.
  struct UpperIntegral {
    double mass;    // the integral of w(t1)
    double moment;  // the integral of (t1 - mean_) w(t1)
  };

  UpperIntegral upper_integral(double l) const {
    // This is the logarithm of t^(a + 1) (1 - t)^(b + 1).
    const double log_powers = (a_ + 1) * std::log(l) - (a_ + b_ + 2) * std::log1p(l);
    return {beta_sf(l, a_ + 1, b_ + 1), std::exp(log_powers - log_beta_) / (a_ + b_ + 2)};
  }

  // The inner integral is over an angle, with l2 = x sin^2(angle). That takes out the singularity
  // which the density of l2 may have at zero.
  double inner_integrand(double angle, double x, double squared_tangent,
                         const UpperIntegral& above_x) const {
    const double l2 = x * std::pow(std::sin(angle), 2);
    const double t2 = l2 / (1 + l2);
    const UpperIntegral above_limit = upper_integral(x + (x - l2) * squared_tangent);
    const double over_l1 =
        (above_x.mass - above_limit.mass) * (mean_ - t2) + above_x.moment - above_limit.moment;
    const double density = std::exp(a_ * std::log(l2) - (a_ + b_ + 2) * std::log1p(l2) - log_beta_);
    return normaliser_ * density * x * std::sin(2 * angle) * over_l1;
  }

  // Far out, the mass of l2 lies in a narrow peak near the angle sqrt(mean_ / x), which panels of
  // equal width could step over. So the panels start at that scale, and double.
  std::vector<double> inner_breaks(double x) const {
    // The first panel reaches this multiple of the peak's angle, and so holds the peak.
    constexpr double kPeakMultiple = 1.5;
    // It takes no more than about half of the range.
    constexpr double kWidestFirstPanel = 0.8;
    const double first_panel = std::min(kWidestFirstPanel, kPeakMultiple * std::sqrt(mean_ / x));
    return doubling_breaks(0, kRightAngle, first_panel);
  }

  LargestRoot root_;
  double df_;
  double half_angle_;
  double a_;           // the power of t in w
  double b_;           // the power of 1 - t in w
  double log_beta_;    // the logarithm of beta(a + 1, b + 1)
  double mean_;        // the mean of w
  double normaliser_;  // the constant of the joint density of the ordered roots
};

// One direction, whose error is not divided by its length.
ExactRoute point_route(double length, bool one_sided, int p, double df) {
  const auto tail = [=](double c) {
    const double two_sided = point_tail(c / length, p, df);
    const double beyond = one_sided ? two_sided / 2 : two_sided;
    return c < 0 ? 1 - beyond : beyond;
  };
  return {p == 1 ? "Student's t" : "Hotelling's T-squared", tail};
}

// A domain of points alone has an exact route if they all lie on one line through the origin, as a
// single point does. Their errors are then multiples of one another.
std::optional<ExactRoute> route_for_points(const Directions& directions, int p, double df) {
  const bool has_own_noise = directions.own_noise.size() > 0;
  if (directions.dimension > 1) return std::nullopt;
  if (has_own_noise && directions.points.rows() > 1) return std::nullopt;

  // Points on both sides of the origin make a one-sided supremum the same as a two-sided one.
  const double lowest = directions.points.minCoeff();
  const double highest = directions.points.maxCoeff();
  const bool on_both_sides = lowest < 0 && highest > 0;
  const bool one_sided = directions.one_sided && !on_both_sides;
  if (!directions.constant_width) return point_route(1, one_sided, p, df);

  // At constant width that fails, since the two sides may differ in length.
  if (directions.one_sided && on_both_sides) return std::nullopt;
  const double noise = has_own_noise ? directions.own_noise(0) : 0;
  return point_route(std::hypot(std::max(highest, -lowest), noise), one_sided, p, df);
}

ExactRoute route_for_one_response(const CircularCone& cone, double df) {
  const int k = cone.dimension;
  if (cone.holds_every_direction()) {
    return {"Scheffe's F", [=](double c) { return scheffe_tail(c, k, df); }};
  }
  if (cone.half_angle == kRightAngle) {
    return {"a mix of two F laws", [=](double c) { return half_space_tail(c, k, df); }};
  }
  const auto tail = [=](double c) {
    if (c < 0) return cone_tail_below_zero(c, k, cone.half_angle, df);
    return cone_tail(c, k, cone.half_angle, cone.one_sided, df);
  };
  return {k == 2 ? "quadrature over an interval" : "quadrature over an ellipsoid", tail};
}

std::optional<ExactRoute> route_for_several_responses(const CircularCone& cone, int p, double df) {
  const int k = cone.dimension;
  if (std::min(p, k) > LargestRoot::kMostRoots) return std::nullopt;
  const double n = finite_error_df(df);
  if (cone.holds_every_direction()) {
    const LargestRoot root(p, k, n);
    return ExactRoute{"the largest root", [=](double c) { return root.sf(c * c / n); }};
  }
  if (k > 2) return std::nullopt;
  return ExactRoute{"quadrature over an interval", ArcTail(p, n, cone.half_angle)};
}

}  // namespace

std::optional<CircularCone> circular_cone(const Directions& piece) {
  const std::optional<double> half_angle = piece.boxes.empty()
                                               ? circular_half_angle(piece.balls[0])
                                               : circular_half_angle(piece.boxes[0]);
  if (!half_angle) return std::nullopt;
  // The whole space holds the opposite of each of its directions, and so has two sides in any case.
  const bool one_sided = piece.one_sided && *half_angle <= kRightAngle;
  return CircularCone{static_cast<int>(piece.dimension), *half_angle, one_sided};
}

std::optional<ExactRoute> route_for_cone(const CircularCone& cone, int responses, double df) {
  if (cone.dimension == 1) return point_route(1, cone.one_sided, responses, df);
  if (responses == 1) return route_for_one_response(cone, df);
  return route_for_several_responses(cone, responses, df);
}

std::optional<ExactRoute> find_exact_route(const Directions& directions, int responses, double df) {
  const bool only_points =
      directions.pieces() == static_cast<std::size_t>(directions.points.rows());
  if (only_points) return route_for_points(directions, responses, df);

  // Every other route needs a single box or ball that makes a circular cone.
  if (directions.pieces() > 1 || directions.constant_width || !directions.surfaces.empty()) {
    return std::nullopt;
  }
  const std::optional<CircularCone> cone = circular_cone(directions);
  if (!cone) return std::nullopt;
  return route_for_cone(*cone, responses, df);
}

}  // namespace conftube
