// Every piece of the domain is treated as a surface, for which the search's planner lays out many
// candidate directions: a fine mesh along a curve, and scattered seeds over anything wider. They
// are thinned greedily, by keeping each candidate that is not near one that was kept before.
#include "critical/anchors.hpp"

#include <algorithm>

#include "critical/planning.hpp"
#include "search/planning.hpp"

namespace conftube {
namespace {

// Thinning takes time in proportion to the anchors of a piece for each candidate, and sampling in
// proportion to all the anchors for each draw. These limits bound the two.
constexpr Count kMostAnchorsInPiece = 3000;
constexpr Count kMostAnchorsInAll = 60000;

// The pieces share this many candidates, which bounds the time to lay them out.
constexpr Count kCandidatesInAll = 400000;
// But each piece gets enough to show whether it is covered, and no more than four for each anchor
// that it may keep.
constexpr Count kFewestCandidates = 1000;
constexpr Count kMostCandidates = 4 * kMostAnchorsInPiece;

// A piece that cannot be covered at the angle that was asked for is tried at these multiples of it.
// Wider gaps add to the variance. Much wider ones would hide some large errors from every anchor.
constexpr double kWidenings[] = {1, 1.5, 2.25};

// Scattered candidates say little about the gaps between them unless the anchors have stopped
// growing. A piece counts as covered if at most one candidate in this many became an anchor during
// the last quarter, which is a tenth of that quarter.
constexpr Index kCandidatesPerLateAnchor = 40;

// The squared distance within which an anchor stands in for a candidate. Between directions of
// unit length, the error changes by a fraction of the order of angle^2. At constant width a change
// of length changes it in proportion, so the relative distance must be as small as angle^2 itself.
double squared_reach(double angle, bool unit_length, double squared_length) {
  return unit_length ? angle * angle : std::pow(angle, 4) * squared_length;
}

// Returns nothing if the piece needs too many anchors, or is not covered by them.
std::optional<Anchors> thin(const SurfacePlan& plan, double angle, bool unit_length,
                            bool one_sided) {
  using RowsView = Eigen::Map<const RowMatrix>;
  const Table& mesh = plan.meshes.back();
  const Index dimension = mesh.width - 1;  // a row of the mesh starts with its squared length
  const auto candidates = RowsView(mesh[0], mesh.rows(), mesh.width).rightCols(dimension);

  RowMatrix anchors(std::min<Count>(mesh.rows(), kMostAnchorsInPiece), dimension);
  Index count = 0;
  Index late_count = 0;  // of the anchors from the last quarter of the candidates
  for (Index i = 0; i < candidates.rows(); ++i) {
    const auto x = candidates.row(i);
    if (x.isZero(0)) continue;
    const double reach = squared_reach(angle, unit_length, x.squaredNorm());
    // The newest anchors come first, since along a curve they are the nearest. With two sides, an
    // anchor also stands in for the directions opposite to it.
    bool covered = false;
    for (Index j = count - 1; j >= 0 && !covered; --j) {
      covered = (anchors.row(j) - x).squaredNorm() < reach ||
                (!one_sided && (anchors.row(j) + x).squaredNorm() < reach);
    }
    if (covered) continue;
    if (count == anchors.rows()) return std::nullopt;
    anchors.row(count) = x;
    ++count;
    if (4 * i >= 3 * candidates.rows()) ++late_count;
  }

  const bool is_scattered = plan.axes.size() > 1;
  const bool still_growing = kCandidatesPerLateAnchor * late_count > candidates.rows();
  if (is_scattered && still_growing) return std::nullopt;
  return Anchors{RowsView(plan.basis[0], plan.basis.rows(), plan.basis.width),
                 anchors.topRows(count)};
}

}  // namespace

std::optional<std::vector<Anchors>> cover_with_anchors(const Directions& directions,
                                                       const Objective& objective, double angle) {
  const std::vector<SurfaceSet> surfaces = as_surfaces(directions).surfaces;
  const Count fair_share = kCandidatesInAll / static_cast<Count>(surfaces.size());
  const int candidates =
      static_cast<int>(std::clamp(fair_share, kFewestCandidates, kMostCandidates));
  const bool unit_length = objective.kind == Objective::kRatio;

  std::vector<Anchors> pieces;
  Count total = 0;
  for (const SurfaceSet& surface : surfaces) {
    const SurfacePlan plan = plan_surface(surface, objective, candidates);
    if (plan.meshes.back().rows() == 0) continue;  // all its directions are zero
    std::optional<Anchors> anchors;
    for (const double widening : kWidenings) {
      anchors = thin(plan, widening * angle, unit_length, directions.one_sided);
      if (anchors) break;
    }
    if (!anchors) return std::nullopt;
    total += anchors->coordinates.rows();
    if (total > kMostAnchorsInAll) return std::nullopt;
    pieces.push_back(std::move(*anchors));
  }
  return pieces;
}

}  // namespace conftube
