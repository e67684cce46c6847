// From a curved domain to surfaces: approximate, check, and try again.
//
// The cross approximation (cross_approximation.cpp) sees the formula only along the fibres through
// a few anchors. It can therefore miss something, such as an interaction that is zero on all of
// those fibres. So each round compares the surfaces with the caller's rows at test points, which
// are the data and many scattered places. If some fail, a few of them become further anchors and
// the next round starts afresh. If the rounds run out, the domain is TooIntricate, and the Python
// package then falls back on a conservative bound.
#include <algorithm>

#include "search/cross_approximation.hpp"
#include "search/surface.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

// With several axes, the first round has at least this many anchors, so that it sees how the fibres
// of one axis change with the others. With one axis, a piece has only one fibre.
constexpr Index kLeastFirstAnchors = 8;

// The first round has an anchor in each piece, up to this many. Meshing takes time in proportion to
// the anchors, and the check will find a piece that is unlike the rest.
constexpr Index kMostFirstAnchors = 48;

// Anchors step through the data points by this prime, so that they are spread out if the data are
// sorted.
constexpr Index kDataStride = 7919;

// A round that fails adds at most this many anchors, and there are at most this many rounds. More
// of either would rescue more formulas, but would take longer to give up on the hopeless ones.
constexpr std::size_t kMostAnchorsAdded = 10;
constexpr Index kMostRounds = 6;

// The new anchors may reveal new jumps in this many rounds. Jumps that keep appearing move with the
// anchors, as that of I(a > b) does. They run across the axes, and no table can hold them.
constexpr Index kMostRoundsWithNewJumps = 1;

// The number of scattered test points. A fault that covers a share s of them escapes with a
// probability of about exp(-s times their number). A curve needs fewer, since making its mesh has
// already tested every cell. Each piece gets at least a few.
constexpr Index kTestPointsOnSurface = 1200;
constexpr Index kTestPointsOnCurve = 100;
constexpr Index kTestPointsPerPiece = 12;

// A test point is drawn from its segment extended by this share at each end, and is then moved back
// inside. So one in twelve falls exactly on each end, where the supremum often lies.
constexpr double kTestOvershoot = 0.1;

// A "stream" here is the second argument of hashed_uniform. The anchors use the axis's number, so
// the streams of test points start far above that. Each axis in each round has a block of three,
// and uses the first two.
constexpr Count kFirstTestStream = 1000;
constexpr Count kTestStreamsPerAxis = 3;

// A table may miss a direction by this share of its length. A standardised error then changes, up
// or down, by at most about this share of the norm of the draw. A tighter limit would need finer
// meshes, and would turn more formulas away.
constexpr double kTableTolerance = 1e-4;

// It may also miss by this multiple of the rounding error of the caller's row, since the table was
// itself made from many rounded rows.
constexpr double kRoundingMultiple = 100;

// And it may miss by this share of the summed lengths of its terms. That matters only where they
// nearly cancel, as they do near a row of zeros.
constexpr double kTermRounding = 1e-11;

// The value on one axis of each of the first anchors. The first anchor is at the middle. The others
// are data points and scattered places in turn. None goes beyond a spread into an infinite range.
Vector first_anchor_values(const CurvedDomain& domain, Index axis, Index count) {
  const CurvedDomain::Axis& range = domain.axes[axis];
  const double middle = std::clamp(range.middle, range.low, range.high);
  const double low = std::isinf(range.low) ? middle - range.spread : range.low;
  const double high = std::isinf(range.high) ? middle + range.spread : range.high;
  const Index data_count = domain.data_points.rows();

  Vector values(count);
  values(0) = middle;
  for (Index i = 1; i < count; ++i) {
    if (i % 2 == 1 && data_count > 0) {
      const Index data_point = i * kDataStride % data_count;
      values(i) = std::clamp(domain.data_points(data_point, axis), low, high);
    } else {
      values(i) = low + (high - low) * hashed_uniform(i, axis);
    }
  }
  return values;
}

// The anchors of the first round, one place in each row, shared evenly among the pieces.
Matrix first_anchors(const CurvedDomain& domain) {
  const Index axis_count = std::ssize(domain.axes);
  const Index least = axis_count > 1 ? kLeastFirstAnchors : 1;
  const Index count = std::clamp(domain.pieces, least, kMostFirstAnchors);

  Matrix anchors(count, axis_count + 1);
  for (Index a = 0; a < axis_count; ++a) {
    anchors.col(a) = first_anchor_values(domain, a, count);
  }
  for (Index i = 0; i < count; ++i) {
    const Index piece = i * domain.pieces / count;
    anchors(i, axis_count) = static_cast<double>(piece);
  }
  return anchors;
}

// The value itself if the mesh holds it, and otherwise the end of a neighbouring segment.
double moved_into_mesh(const Mesh& mesh, double value) {
  const Segment& segment = *MeshPosition(mesh, position_of(mesh, value)).segment;
  return std::clamp(value, segment.low, segment.high);
}

// A pseudo-random value of an axis. Each segment is as likely as any other, however short it is, so
// that the single points at breaks are tested. Within a segment the values are as dense as the
// knots.
double scattered_value(const Mesh& mesh, Index test_point, Count stream) {
  const double segment_share = hashed_uniform(test_point, stream);
  const Segment& segment = mesh[static_cast<std::size_t>(segment_share * mesh.size())];

  const double extended_share =
      (1 + 2 * kTestOvershoot) * hashed_uniform(test_point, stream + 1) - kTestOvershoot;
  const double position = std::clamp(extended_share, 0.0, 1.0) * (segment.knot_count() - 1);
  const Index knot = static_cast<Index>(position);
  const double fraction = position - std::floor(position);

  double parameter = segment.knots[knot];
  if (fraction > 0) parameter += fraction * (segment.knots[knot + 1] - segment.knots[knot]);
  return segment.value(parameter);
}

// The places at which one round checks its surfaces: the data points, and then scattered places
// that are new in each round. They take the pieces in turn.
Matrix make_test_points(const CurvedDomain& domain, const std::vector<AxisBasis>& bases,
                        Index round) {
  const Index axis_count = std::ssize(bases);
  const Index data_count = domain.data_points.rows();
  const Index least_scattered = axis_count > 1 ? kTestPointsOnSurface : kTestPointsOnCurve;
  const Index scattered_count = std::max(least_scattered, kTestPointsPerPiece * domain.pieces);

  Matrix places(data_count + scattered_count, axis_count + 1);
  for (Index a = 0; a < axis_count; ++a) {
    const Mesh& mesh = bases[a].table.mesh;
    const Count stream = kFirstTestStream + (round * axis_count + a) * kTestStreamsPerAxis;
    for (Index i = 0; i < data_count; ++i) {
      places(i, a) = moved_into_mesh(mesh, domain.data_points(i, a));
    }
    for (Index i = data_count; i < places.rows(); ++i) {
      places(i, a) = scattered_value(mesh, i, stream);
    }
  }
  for (Index i = 0; i < places.rows(); ++i) {
    places(i, axis_count) = static_cast<double>(i % domain.pieces);
  }
  return places;
}

// For a test point at which the formula is undefined. The meshes leave out the values at which it
// is undefined on every fibre, so as a rule this gap depends on several axes at once, and a table
// cannot leave it out. If the user gave every range, then the domain itself is at fault.
[[noreturn]] void refuse_undefined_region(const CurvedDomain& domain) {
  const bool bounded = std::all_of(
      domain.axes.begin(), domain.axes.end(),
      [](const CurvedDomain::Axis& axis) { return std::isfinite(axis.high - axis.low); });
  require(!bounded, "The formula is undefined in part of the domain. Narrow the domain.");
  throw TooIntricate{};
}

// Sets `functions` to the values of the functions of every axis, at row i of `places`.
void interpolate_functions(const SurfaceSet& surface, const Matrix& places, Index i,
                           std::vector<double>& functions) {
  functions.clear();
  for (Index a = 0; a < std::ssize(surface.axes); ++a) {
    const SurfaceSet::Axis& axis = surface.axes[a];
    const MeshPosition position(axis.mesh, position_of(axis.mesh, places(i, a)));
    const std::size_t first = functions.size();
    functions.resize(first + axis.functions.cols());
    functions_at(axis, position, functions.data() + first);
  }
}

// A test point at which a surface is wrong.
struct Failure {
  Index test_point;  // Its row among the test points.
  double excess;     // The error as a multiple of what is allowed, or infinity in place of NaN.
};

// Compares the surfaces with the caller's rows. Returns the failures, with the worst first.
std::vector<Failure> find_failures(const CurvedDomain& domain,
                                   const std::vector<SurfaceSet>& surfaces,
                                   const Matrix& test_points) {
  const EvaluatedRows exact(domain, test_points);
  const Index piece_column = test_points.cols() - 1;
  std::vector<Failure> failures;
  std::vector<double> functions;
  for (Index i = 0; i < test_points.rows(); ++i) {
    if (exact.rows.row(i).hasNaN()) refuse_undefined_region(domain);
    if (!exact.has_direction(i)) continue;

    const SurfaceSet& surface = surfaces[static_cast<std::size_t>(test_points(i, piece_column))];
    interpolate_functions(surface, test_points, i, functions);
    const Vector products = products_at(surface, functions.data());
    const Vector direction = surface.vectors.transpose().lazyProduct(products);

    const double summed_lengths = products.cwiseAbs().dot(surface.vectors.rowwise().norm());
    const double allowed = kTableTolerance * exact.lengths(i) +
                           kRoundingMultiple * exact.rounding(i) + kTermRounding * summed_lengths;
    const double excess = (direction - exact.directions.row(i).transpose()).norm() / allowed;
    if (std::isnan(excess)) {
      failures.push_back({i, HUGE_VAL});
    } else if (excess > 1) {
      failures.push_back({i, excess});
    }
  }
  std::sort(failures.begin(), failures.end(), [](const Failure& a, const Failure& b) {
    if (a.excess != b.excess) return a.excess > b.excess;
    return a.test_point < b.test_point;
  });
  return failures;
}

// Makes anchors of some of the failures. They are taken evenly from the worst to the mildest, since
// the worst few are likely to share one cause. Their values also become hints, so that the next
// meshes have knots there.
void add_anchors(const std::vector<Failure>& failures, const Matrix& test_points, Matrix& anchors,
                 CurvedDomain& domain) {
  const std::size_t count = std::min(failures.size(), kMostAnchorsAdded);
  for (std::size_t i = 0; i < count; ++i) {
    const Index test_point = failures[i * failures.size() / count].test_point;
    anchors.conservativeResize(anchors.rows() + 1, Eigen::NoChange);
    anchors.bottomRows(1) = test_points.row(test_point);
    for (Index a = 0; a < std::ssize(domain.axes); ++a) {
      domain.axes[a].hints.push_back(test_points(test_point, a));
    }
  }
}

// Tabulates a domain that is a box in its axes. It takes a copy because the rounds add hints.
std::vector<SurfaceSet> tabulate_box(CurvedDomain domain) {
  Matrix anchors = first_anchors(domain);
  std::size_t previous_segment_count = 0;
  Index rounds_with_new_jumps = 0;

  for (Index round = 0; round < kMostRounds; ++round) {
    std::vector<AxisBasis> bases;
    std::size_t segment_count = 0;
    for (Index a = 0; a < std::ssize(domain.axes); ++a) {
      bases.push_back(find_basis(domain, a, anchors));
      segment_count += bases.back().table.mesh.size();
    }

    if (round > 0 && segment_count > previous_segment_count) ++rounds_with_new_jumps;
    if (rounds_with_new_jumps > kMostRoundsWithNewJumps) break;
    previous_segment_count = segment_count;

    std::vector<SurfaceSet> surfaces = interpolate_pieces(domain, bases);
    const Matrix test_points = make_test_points(domain, bases, round);
    const std::vector<Failure> failures = find_failures(domain, surfaces, test_points);
    if (failures.empty()) return surfaces;
    add_anchors(failures, test_points, anchors, domain);
  }
  throw TooIntricate{};
}

void require_consistent_sizes(const CurvedDomain& domain) {
  const Index axis_count = std::ssize(domain.axes);
  require(axis_count > 0 && domain.pieces > 0,
          "A curved domain needs at least one range and one piece.");

  const bool uses_agree =
      domain.uses.size() == 0 ||
      (domain.uses.rows() == domain.whitener.rows() && domain.uses.cols() == axis_count);
  const bool data_agree = domain.data_points.rows() == 0 || domain.data_points.cols() == axis_count;
  const bool frame_agrees = domain.frame.rows() == axis_count && domain.frame.cols() == axis_count;
  const bool ellipsoid_agrees =
      domain.center.size() == 0 || (domain.center.size() == axis_count && frame_agrees);
  require(uses_agree && data_agree && ellipsoid_agrees,
          "The parts of a curved domain do not agree on its ", axis_count, " covariates.");
}

}  // namespace

std::vector<SurfaceSet> tabulate(const CurvedDomain& domain) {
  require_consistent_sizes(domain);
  const bool is_ellipsoid = domain.center.size() > 0;
  if (!is_ellipsoid) return tabulate_box(domain);

  std::vector<SurfaceSet> surfaces = tabulate_box(in_polar(domain));
  for (SurfaceSet& surface : surfaces) keep_starts_off_overlap(surface);
  return surfaces;
}

}  // namespace conftube
