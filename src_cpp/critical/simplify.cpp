// A surface that is a box, or an arc, in disguise has that one's exact routes.
#include <algorithm>
#include <numbers>

#include "critical/planning.hpp"
#include "search/planning.hpp"

namespace conftube {
namespace {

// The interval that a function of an axis sweeps, if it leaves no gap.
std::optional<std::pair<double, double>> sweep(const Mesh& mesh, const Vector& f) {
  double low = f.minCoeff(), high = f.maxCoeff();
  const double range = high - low;
  for (Index first = 0; const Segment& segment : mesh) {
    const Index last = first + segment.knots.size() - 1;
    if (first > 0 &&
        std::abs(f(first) - f(first - 1)) > 1e-7 * std::min(range, 1 + std::abs(f(first))))
      return std::nullopt;
    for (Index i = first; i < last; i += 2) {
      const double slope = (f(i + 2) - f(i)) / 2, bend = f(i) - 2 * f(i + 1) + f(i + 2);
      if (std::abs(slope) >= std::abs(bend)) continue;
      const double vertex = f(i + 1) - slope * slope / (2 * bend);
      low = std::min(low, vertex), high = std::max(high, vertex);
    }
    // A logarithm that still moves where the numbers end goes on for ever.
    for (const auto& [end, inner, value] :
         {std::tuple{first, first + 1, segment.low}, {last, last - 1, segment.high}})
      if (segment.sign && last > first && std::abs(std::log10(std::abs(value))) > 299 &&
          std::abs(f(end) - f(inner)) > 1e-6 * range)
        (f(end) > f(inner) ? high : low) = std::copysign(HUGE_VAL, f(end) - f(inner));
    first = last + 1;
  }
  return std::pair{low, high};
}

std::optional<BoxSet> as_box(const SurfaceSet& surface) {
  const Index m = surface.picks.cols(), terms = surface.picks.rows();
  if (((surface.picks.array() > 0).rowwise().count() > 1).any()) return std::nullopt;
  BoxSet box{surface.vectors.row(0).transpose(), Matrix::Zero(m, surface.vectors.cols()),
             Vector::Zero(m), Vector::Zero(m)};
  for (Index a = 0; a < m; ++a) {
    const SurfaceSet::Axis& axis = surface.axes[a];
    Span span(box.apex.size());
    Vector f = Vector::Zero(axis.functions.rows());
    for (Index term = 0; term < terms; ++term)
      if (const int pick = static_cast<int>(surface.picks(term, a))) {
        const Vector v = surface.vectors.row(term).transpose();
        span.extend(v);
        if (span.size() > 1) return std::nullopt;
        if (span.size() == 1) f += span.columns().col(0).dot(v) * axis.functions.col(pick - 1);
      }
    if (span.size() == 0) continue;
    const auto ends = sweep(axis.mesh, f);
    if (!ends) return std::nullopt;
    box.generators.row(a) = span.columns().col(0).transpose();
    std::tie(box.lower(a), box.upper(a)) = *ends;
  }
  return box;
}

std::optional<BoxSet> as_arc(const SurfaceSet& surface, bool one_sided) {
  Span span(surface.vectors.cols());
  span.extend_by_rows(surface.vectors);
  if (surface.axes.size() > 1 || span.size() != 2) return std::nullopt;
  constexpr double kPi = std::numbers::pi;
  const Table mesh = plan_surface(surface, {}).meshes.back();
  double angle = 0, low = HUGE_VAL, high = -HUGE_VAL;
  for (int i = 0; i < mesh.rows(); ++i) {
    const double turn =
        std::remainder(std::atan2(mesh[i][2], mesh[i][1]) - angle, one_sided ? 2 * kPi : kPi);
    if (i > 0 && std::abs(turn) > 0.02) return std::nullopt;
    angle += turn, low = std::min(low, angle), high = std::max(high, angle);
  }
  const double middle = (low + high) / 2, half = (high - low) / 2;
  if (mesh.rows() == 0 || (one_sided && half >= kPi / 2)) return std::nullopt;
  const Vector reach = Vector::Constant(1, half < kPi / 2 ? std::tan(half) : HUGE_VAL);
  const auto at = [&](double t) -> Vector {
    return std::cos(t) * span.columns().col(0) + std::sin(t) * span.columns().col(1);
  };
  return BoxSet{at(middle), at(middle + kPi / 2).transpose(), -reach, reach};
}

}  // namespace

Directions simplified(Directions all) {
  std::erase_if(all.surfaces, [&](const SurfaceSet& surface) {
    std::optional<BoxSet> box = as_box(surface);
    if (!box && !all.constant_width) box = as_arc(surface, all.one_sided);
    if (box) all.boxes.push_back(*box);
    return box.has_value();
  });
  return all;
}

}  // namespace conftube
