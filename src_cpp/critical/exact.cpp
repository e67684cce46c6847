#include "critical/exact.hpp"

#include <map>
#include <numbers>

#include "critical/critical.hpp"
#include "critical/planning.hpp"
#include "distributions/largest_root.hpp"
#include "distributions/special.hpp"
#include "quadrature/integrate.hpp"

namespace conftube {
namespace {

constexpr double kPi = std::numbers::pi;
constexpr double kAsIfInfinite = 1e12;  // error degrees of freedom; laws differ by O(1 / df)

// Hotelling's T^2 in p dimensions.
double point_tail(double c, int p, double df) {
  return std::isinf(df) ? f_sf(c * c / p, p, df) : beta_sf(c * c / df, p / 2.0, (df - p + 1) / 2);
}

// One response over a circular cone (Liu and Lin 2009). The angle between Z and the cone's axis has
// a density proportional to sin^(k-2), and T is the radius times the cosine of what lies outside.
double cap_tail(double c, double k, double half_angle, bool one_sided, double df) {
  const double f = c * c / k, whole = f_sf(f, k, df);
  if (c < 0) {  // T is below it when the whole cone points away from Z, its far rim included
    const auto away = [&](double angle) {
      return std::pow(std::sin(angle), k - 2) *
             f_sf(f / std::pow(std::cos(angle + half_angle), 2), k, df);
    };
    const double reach = kPi / 2 - half_angle;
    return 1 -
           integrate(away, {0, reach / 2, reach}, 1e-11) * std::exp(-log_beta(0.5, (k - 1) / 2));
  }
  const double inside = beta_sf(1 / std::pow(std::tan(half_angle), 2), 0.5, (k - 1) / 2) / 2;
  const double reach = one_sided ? kPi / 2 : kPi / 2 - half_angle;
  const double outside = integrate(
      [&](double angle) {
        return std::pow(std::sin(angle + half_angle), k - 2) *
               f_sf(f / std::pow(std::cos(angle), 2), k, df);
      },
      {0, reach / 4, reach / 2, 3 * reach / 4, reach}, 1e-11);
  return (one_sided ? 1 : 2) * (inside * whole + outside * std::exp(-log_beta(0.5, (k - 1) / 2)));
}

// Several responses over an arc. With roots l1 > l2 and y the angle from their axis to the arc,
// T^2 / df = l1 cos^2 y + l2 sin^2 y. That is below x although l1 is above it when
// l2 < x < l1 < (x - l2 sin^2 y) / cos^2 y; this takes that chance from the largest root's tail.
double arc_tail(double x, const LargestRoot& root, int p, double df, double half_angle) {
  const double a = (p - 3) / 2.0, b = (df - p - 1) / 2, log_weight = log_beta(a + 1, b + 1);
  const double mean = (a + 1) / (a + b + 2), whole = root.sf(x);
  if (whole == 0 || x < 1e-100) return whole;
  // 1 / E|t1 - t2| for independent t of law Beta(a + 1, b + 1), twice over for the order.
  const double constant =
      (a + b + 2) / 2 * std::exp(2 * log_weight - log_beta(2 * a + 2, 2 * b + 2));
  // The integral of (t1 - t2) w(t1) / beta over l1 > l, as slope * (mean - t2) + level.
  struct Beyond {
    double slope, level;
  };
  const auto beyond = [&](double l) {
    const double log_sigma_w = (a + 1) * std::log(l) - (a + b + 2) * std::log1p(l);
    return Beyond{beta_sf(l, a + 1, b + 1), std::exp(log_sigma_w - log_weight) / (a + b + 2)};
  };
  const Beyond from = beyond(x);
  // l2 = x sin^2 takes out the singularity at zero; its mass lies near mean / (1 - mean).
  const auto breaks = doubling_breaks(0, kPi / 2, std::min(0.8, 1.5 * std::sqrt(mean / x)));
  const auto chance = [&](double y) {
    const double stretch = std::pow(std::tan(y), 2);
    return integrate(
        [&](double angle) {
          const double l2 = x * std::pow(std::sin(angle), 2);
          const Beyond to = beyond(x + (x - l2) * stretch);
          const double density =
              std::exp(a * std::log(l2) - (a + b + 2) * std::log1p(l2) - log_weight);
          return constant * density * x * std::sin(2 * angle) *
                 ((from.slope - to.slope) * (mean - l2 / (1 + l2)) + from.level - to.level);
        },
        breaks, 0, 1e-10 * whole);
  };
  return whole - 2 / kPi * integrate(chance, {0, kPi / 2 - half_angle}, 0, 1e-9 * whole);
}

ExactLaw point_law(double length, double sides, int p, double df) {
  return {p == 1 ? "Student's t" : "Hotelling's T-squared", [=](double c) {
            const double beyond = sides * point_tail(c / length, p, df);
            return c < 0 ? 1 - beyond : beyond;
          }};
}

// Points that all lie on one line through the origin, as one point does.
std::optional<ExactLaw> law_on_line(const Directions& all, int p, double df) {
  const bool own = all.own_noise.size() > 0;
  if (all.dimension > 1 || (own && all.points.rows() > 1)) return std::nullopt;
  const double low = all.points.minCoeff(), high = all.points.maxCoeff();
  const bool both_ways = low < 0 && high > 0;
  if (all.constant_width && all.one_sided && both_ways) return std::nullopt;
  const double length = std::hypot(std::max(high, -low), own ? all.own_noise(0) : 0);
  return point_law(all.constant_width ? length : 1, all.one_sided && !both_ways ? 0.5 : 1, p, df);
}

}  // namespace

std::optional<ExactLaw> exact_law(const Directions& all, int p, double df) {
  if (all.pieces() == static_cast<std::size_t>(all.points.rows())) return law_on_line(all, p, df);
  if (all.pieces() > 1 || all.constant_width || !all.surfaces.empty()) return std::nullopt;
  const std::optional<double> angle =
      all.boxes.empty() ? circular_half_angle(all.balls[0]) : circular_half_angle(all.boxes[0]);
  if (!angle) return std::nullopt;
  const int k = static_cast<int>(all.dimension);
  const bool one_sided = all.one_sided && *angle <= kPi / 2;
  const bool everywhere = !one_sided && *angle >= kPi / 2;
  if (k == 1) return point_law(1, one_sided ? 0.5 : 1, p, df);
  if (p == 1 && everywhere)
    return ExactLaw{"Scheffe's F", [=](double c) { return f_sf(c * c / k, k, df); }};
  if (p == 1 && *angle == kPi / 2)
    return ExactLaw{"a mix of two F laws", [=](double c) {
                      if (c < 0) return 1.0;
                      return (f_sf(c * c / k, k, df) + f_sf(c * c / (k - 1), k - 1, df)) / 2;
                    }};
  if (p == 1)
    return ExactLaw{k == 2 ? "quadrature over an interval" : "quadrature over an ellipsoid",
                    [=](double c) { return cap_tail(c, k, *angle, one_sided, df); }};

  if ((!everywhere && k > 2) || std::min(p, k) > LargestRoot::kMostRoots) return std::nullopt;
  const double n = std::min(df, kAsIfInfinite);
  const LargestRoot root(p, k, n);
  if (everywhere) return ExactLaw{"the largest root", [=](double c) { return root.sf(c * c / n); }};
  return ExactLaw{"quadrature over an interval",
                  [=](double c) { return arc_tail(c * c / n, root, p, n, *angle); }};
}

double bound_on_tail(const Directions& all, int p, double df, double c) {
  if (c <= 0) return 1;
  std::map<Index, double> pieces{{1, all.points.rows()}};  // by the size of their span
  for (const BoxSet& box : all.boxes) ++pieces[std::min(box.generators.rows() + 1, all.dimension)];
  for (const BallSet& ball : all.balls) ++pieces[std::min(ball.axes.rows() + 1, all.dimension)];
  for (const SurfaceSet& each : all.surfaces)
    ++pieces[std::min(each.vectors.rows(), all.dimension)];
  if (all.constant_width) {
    const Matrix none = Matrix::Zero(all.dimension + all.own_noise.size(), 1);
    c /= std::hypot(find_maximum(all, none, 1).value,
                    all.own_noise.size() ? all.own_noise.maxCoeff() : 0);
  }
  const auto tail = [&](Index k) {
    const double n = std::min(df, kAsIfInfinite);
    if (k == 1) return point_tail(c, p, df);
    if (p == 1) return f_sf(c * c / k, k, df);
    return std::min<Index>(p, k) > LargestRoot::kMostRoots
               ? 1
               : LargestRoot(p, static_cast<int>(k), n).sf(c * c / n);
  };
  double sum = 0;
  for (const auto& [size, count] : pieces) sum += count * tail(size);
  return std::min(sum, tail(all.dimension + all.own_noise.size()));
}

}  // namespace conftube
