// Plans the supremum over a box of directions.
//
// A standardised error does not depend on the length of its direction, so all that matters is the
// polyhedral cone of the rays from the origin through the box:
//
//     w_0 apex + the sum of w_j generator_j,   with w_0 >= 0 and lower_j w_0 <= w_j <= upper_j w_0.
//
// The w are "weights", and each linear inequality a'w >= 0 is a "limit". There are four methods.
//
// - By faces. A face holds some sides at one of their ends, and leaves the others "loose". The
//   supremum lies inside some face, where it is the largest eigenvalue over that face's span
//   (cone/faces.lanes.hpp). This is exact, but m bounded sides make 3^m faces.
// - By projection. For one response, the supremum is the length of the errors' projection on the
//   cone (Liu, Jamshidian, Zhang and Donnelly 2005). This is exact too, and copes with many sides.
// - As a surface, by the audited search, where several responses meet too many faces.
// - At constant width the size of the error is convex over the box, and so is largest at a corner.
#include <algorithm>
#include <bit>
#include <map>
#include <numbers>
#include <numeric>

#include "cone/project.hpp"
#include "critical/planning.hpp"
#include "search/planning.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

// For one response, faces serve up to five bounded sides (3^5 = 243). Past that, projection is
// quicker.
constexpr double kMostFacesForOneResponse = 250;
// For several, they serve up to six (3^6 = 729). Past that, the audited search is quicker.
constexpr double kMostFaces = 800;
// At constant width, several responses try every corner of up to this many sides. That is 1,024
// corners, and each further side would double them.
constexpr std::size_t kMostSidesByCorners = 10;

// A sum that is below this fraction of its terms is taken to be zero but for rounding. Span::extend
// judges by the same fraction.
constexpr double kRoundingNoise = 1e-11;

// A set of a box's sides, with bit j for side j. Only boxes of few sides are taken apart like this.
using SideSet = unsigned;

SideSet only_side(std::size_t j) { return SideSet{1} << j; }
bool has_side(SideSet sides, std::size_t j) { return (sides & only_side(j)) != 0; }

struct Side {
  Vector generator;
  double lower;
  double upper;

  bool bounded() const { return std::isfinite(lower) && std::isfinite(upper); }

  std::vector<double> finite_ends() const {
    std::vector<double> ends;
    if (std::isfinite(lower)) ends.push_back(lower);
    if (std::isfinite(upper)) ends.push_back(upper);
    return ends;
  }
};

// The apex, moved to one end of each of some sides.
struct Corner {
  Vector point;
  double scale;  // the summed lengths of the terms of `point`, which sets its rounding error
  SideSet at_second_end;  // the sides that are at the second of two finite ends
};

// A box with only its true sides. A side of no width has been added to the apex, one without finite
// ends has become a line, and one whose generator is zero has been dropped.
struct TidyBox {
  explicit TidyBox(const BoxSet& box)
      : apex(box.apex), apex_scale(apex.norm()), lines(apex.size()) {
    for (Index j = 0; j < box.generators.rows(); ++j) {
      const Side side{box.generators.row(j).transpose(), box.lower(j), box.upper(j)};
      if (side.lower == side.upper) {
        apex += side.lower * side.generator;
        apex_scale += std::abs(side.lower) * side.generator.norm();
      } else if (side.finite_ends().empty()) {
        lines.extend(side.generator);
      } else if (side.generator.norm() > 0) {
        sides.push_back(side);
      }
    }
  }

  // In a face, each side is loose or at one of its finite ends. The count may be too large for an
  // integer.
  double face_count() const {
    double count = 1;
    for (const Side& side : sides) count *= 1 + side.finite_ends().size();
    return count;
  }

  // Every way of putting each side that is not loose at one of its finite ends.
  std::vector<Corner> corners(SideSet loose = 0) const {
    std::vector<Corner> corners;
    add_corners(0, loose, {apex, apex_scale, 0}, corners);
    return corners;
  }

  Vector apex;
  double apex_scale;  // as for a Corner
  Span lines;         // the subspace along which the box runs without end in both senses
  std::vector<Side> sides;

 private:
  // Completes a corner whose sides before the jth have been placed.
  void add_corners(std::size_t j, SideSet loose, Corner partial,
                   std::vector<Corner>& corners) const {
    while (j < sides.size() && has_side(loose, j)) ++j;
    if (j == sides.size()) {
      corners.push_back(std::move(partial));
      return;
    }
    const Side& side = sides[j];
    const std::vector<double> ends = side.finite_ends();
    for (std::size_t i = 0; i < ends.size(); ++i) {
      Corner moved{partial.point + ends[i] * side.generator,
                   partial.scale + std::abs(ends[i]) * side.generator.norm(),
                   partial.at_second_end};
      if (i == 1) moved.at_second_end |= only_side(j);
      add_corners(j + 1, loose, std::move(moved), corners);
    }
  }
};

bool none_is_bounded(const std::vector<Side>& sides) {
  return std::none_of(sides.begin(), sides.end(), [](const Side& side) { return side.bounded(); });
}

// The limits of the cone of some sides, one in each row. The columns are the sides' weights, and
// then w_0.
Matrix weight_limits(const std::vector<Side>& sides) {
  const Index m = static_cast<Index>(sides.size());
  Matrix limits = Matrix::Zero(2 * m + 1, m + 1);
  Index count = 0;
  for (Index j = 0; j < m; ++j) {
    if (std::isfinite(sides[j].lower)) {  // w_j - lower w_0 >= 0
      limits(count, j) = 1;
      limits(count, m) = -sides[j].lower;
      ++count;
    }
    if (std::isfinite(sides[j].upper)) {  // upper w_0 - w_j >= 0
      limits(count, j) = -1;
      limits(count, m) = sides[j].upper;
      ++count;
    }
  }
  // The two limits of any bounded side already imply that w_0 >= 0.
  if (none_is_bounded(sides)) {
    limits(count, m) = 1;
    ++count;
  }
  return limits.topRows(count);
}

// Restates limits on the weights of the columns of `vectors` as limits on coordinates in `span`.
// Those columns must be what the span was last extended by, which makes the change triangular.
Matrix limits_in_span(const Matrix& limits, const Matrix& vectors, const Span& span) {
  const Index m = vectors.cols();
  const Matrix lower = vectors.transpose() * span.columns().rightCols(m);
  Matrix restated = Matrix::Zero(limits.rows(), span.size());
  restated.rightCols(m) = solve_lower(lower, limits.transpose()).transpose();
  return restated;
}

// Lists the faces of a box in the plan. A face whose vectors are dependent is left out, since each
// of its points also lies in one whose vectors are independent (Caratheodory's theorem).
class FacePlanner {
 public:
  FacePlanner(const TidyBox& box, Plan& plan) : box_(box), plan_(plan) {}

  // Larger faces come first, because the search uses a face to rule out those that bound it.
  void add_all_faces() {
    std::vector<SideSet> subsets(std::size_t{1} << box_.sides.size());
    std::iota(subsets.begin(), subsets.end(), 0);
    std::stable_sort(subsets.begin(), subsets.end(),
                     [](SideSet a, SideSet b) { return std::popcount(a) > std::popcount(b); });
    for (const SideSet loose : subsets) add_parallel_faces(loose);
  }

 private:
  // Where the plan's face_rows hold the basis that some parallel faces have in common.
  struct SharedRows {
    int first;
    int count;
  };

  // Adds the faces in which just these sides are loose. They share the span of the box's lines and
  // those sides, and each adds a corner of its own.
  void add_parallel_faces(SideSet loose) {
    Span span = box_.lines;
    std::vector<Side> sides;
    for (std::size_t j = 0; j < box_.sides.size(); ++j) {
      if (!has_side(loose, j)) continue;
      if (!span.extend(box_.sides[j].generator)) return;
      sides.push_back(box_.sides[j]);
    }
    const SharedRows shared{plan_.face_rows.rows(), static_cast<int>(span.size())};
    for (int j = 0; j < shared.count; ++j) append_row(plan_.face_rows, span.columns().col(j));

    const Index m = static_cast<Index>(sides.size());
    Matrix vectors(box_.apex.size(), m + 1);  // the generators, and then the corner
    for (Index j = 0; j < m; ++j) vectors.col(j) = sides[j].generator;
    const Matrix limits = weight_limits(sides);

    // If every loose side runs to infinity, there is also a face at infinity, where w_0 = 0.
    if (none_is_bounded(sides) && shared.count > 0) {
      const Matrix at_infinity =
          limits_in_span(limits.topLeftCorner(m, m), vectors.leftCols(m), span);
      add_face(span, shared, at_infinity, {});
    }

    for (const Corner& corner : box_.corners(loose)) {
      if (!span.extend(corner.point, corner.scale)) continue;
      if (shared.count == 0) {  // the face is a single ray
        append_row(plan_.points, span.columns().col(0));
      } else {
        vectors.col(m) = corner.point;
        const std::vector<int> parents = parents_of(loose, corner.at_second_end);
        face_numbers_[{loose, corner.at_second_end}] = static_cast<int>(plan_.faces.size());
        add_face(span, shared, limits_in_span(limits, vectors, span), parents);
      }
      span.truncate(shared.count);
    }
  }

  // The numbers of the faces that come from loosening one more side.
  std::vector<int> parents_of(SideSet loose, SideSet at_second_end) const {
    std::vector<int> parents;
    for (std::size_t j = 0; j < box_.sides.size(); ++j) {
      if (has_side(loose, j)) continue;
      const auto parent = face_numbers_.find({loose | only_side(j), at_second_end & ~only_side(j)});
      if (parent != face_numbers_.end()) parents.push_back(parent->second);
    }
    return parents;
  }

  // The columns of `span` that follow the shared ones are the face's own.
  void add_face(const Span& span, const SharedRows& shared, const Matrix& limits,
                const std::vector<int>& parents) {
    plan_.faces.push_back({.size = static_cast<int>(span.size()),
                           .shared = shared.count,
                           .first_shared = shared.first,
                           .first_unshared = plan_.face_rows.rows(),
                           .limits = static_cast<int>(limits.rows()),
                           .first_limit = static_cast<int>(plan_.face_limits.size()),
                           .parents = static_cast<int>(parents.size()),
                           .first_parent = static_cast<int>(plan_.face_parents.size())});
    for (Index j = shared.count; j < span.size(); ++j) {
      append_row(plan_.face_rows, span.columns().col(j));
    }
    const Table table = to_table(limits);
    plan_.face_limits.insert(plan_.face_limits.end(), table.cells.begin(), table.cells.end());
    plan_.face_parents.insert(plan_.face_parents.end(), parents.begin(), parents.end());
  }

  const TidyBox& box_;
  Plan& plan_;
  // Each face's place in the plan, by its loose sides and its sides at a second end.
  std::map<std::pair<SideSet, SideSet>, int> face_numbers_;
};

// The limits on w under which w plus some multiple of `shift` meets the given ones, by
// Fourier-Motzkin elimination. A limit that the shift does not move is kept. Each that it raises is
// paired with each that it lowers, in the combination from which it cancels.
Matrix eliminate(const Matrix& limits, const Vector& shift) {
  // Each elimination can square the number of limits. This stops that before it exhausts the
  // memory, or makes every projection too slow to wait for.
  constexpr int kMostLimits = 20000;

  const Vector rates = limits * shift;
  const Vector noise = kRoundingNoise * limits.cwiseAbs() * shift.cwiseAbs();
  Table kept;
  for (Index i = 0; i < rates.size(); ++i) {
    if (std::abs(rates(i)) <= noise(i)) append_row(kept, limits.row(i).transpose());
    if (rates(i) > noise(i)) {
      for (Index j = 0; j < rates.size(); ++j) {
        if (rates(j) < -noise(j)) {
          append_row(kept, (limits.row(i) / rates(i) - limits.row(j) / rates(j)).transpose());
        }
      }
    }
    require(kept.rows() <= kMostLimits,
            "This box has too many ranges that depend on each other. Use an Ellipsoid that "
            "encloses it, or every covariate value (over=None).");
  }
  return Eigen::Map<const RowMatrix>(kept[0], kept.rows(), limits.cols());
}

// States the cone as limits on coordinates in an orthonormal basis of its span. That needs its
// vectors, the generators and then the apex, to be independent. They may not be: without an
// intercept, say, the apex is a combination of the generators. The weight of each dependent vector
// is therefore eliminated.
void plan_projection(const TidyBox& box, Plan& plan) {
  const Index m = static_cast<Index>(box.sides.size());
  Span span = box.lines;
  Matrix limits = weight_limits(box.sides);
  Matrix vectors(box.apex.size(), m + 1);  // the independent ones, in its first `count` columns
  std::vector<Index> weight_of;            // which weight belongs to each of those
  Index count = 0;
  for (Index j = 0; j <= m; ++j) {
    const bool is_apex = j == m;
    const Vector& vector = is_apex ? box.apex : box.sides[j].generator;
    if (span.extend(vector, is_apex ? box.apex_scale : vector.norm())) {
      vectors.col(count) = vector;
      weight_of.push_back(j);
      ++count;
      continue;
    }
    // Write this vector in terms of those before it. Moving weight from it to them, in those
    // proportions, leaves the direction where it is, but for a move along the box's lines.
    const Matrix basis = span.columns().rightCols(count).transpose();
    const Vector proportions = solve_upper(basis * vectors.leftCols(count), basis * vector);
    Vector shift = -Vector::Unit(m + 1, j);
    for (Index i = 0; i < count; ++i) {
      const double contribution = std::abs(proportions(i)) * vectors.col(i).norm();
      if (contribution > kRoundingNoise * vector.norm()) shift(weight_of[i]) = proportions(i);
    }
    limits = eliminate(limits, shift);
  }

  Matrix independent_limits(limits.rows(), count);
  for (Index i = 0; i < count; ++i) independent_limits.col(i) = limits.col(weight_of[i]);
  // A Cone's inequalities have the opposite sign.
  const Matrix normals = -limits_in_span(independent_limits, vectors.leftCols(count), span);
  plan.cones.push_back({to_table(span.columns().transpose()), make_cone(normals)});
}

// At constant width, one response's best corner can be read from the centre and the half sides.
void plan_centred_box(const TidyBox& box, Plan& plan) {
  Matrix rows(box.sides.size() + 1, box.apex.size());
  rows.row(0) = box.apex.transpose();
  for (std::size_t j = 0; j < box.sides.size(); ++j) {
    const Side& side = box.sides[j];
    rows.row(0) += (side.upper + side.lower) / 2 * side.generator.transpose();
    rows.row(j + 1) = (side.upper - side.lower) / 2 * side.generator.transpose();
  }
  plan.centred_boxes.push_back(to_table(rows));
}

// For a box in one or two dimensions, the sorted polar angles of the rays that generate its cone.
std::vector<double> angles_of_rays(const TidyBox& box) {
  std::vector<double> angles;
  const auto add_ray = [&](const Vector& ray) {
    angles.push_back(std::atan2(ray.size() > 1 ? ray(1) : 0, ray(0)));
  };
  for (const Corner& corner : box.corners()) {
    if (corner.point.norm() > kRoundingNoise * corner.scale) add_ray(corner.point);
  }
  for (const Side& side : box.sides) {
    if (!std::isfinite(side.upper)) add_ray(side.generator);
    if (!std::isfinite(side.lower)) add_ray(-side.generator);
  }
  if (box.lines.size() > 0) {
    add_ray(box.lines.columns().col(0));
    add_ray(-box.lines.columns().col(0));
  }
  std::sort(angles.begin(), angles.end());
  return angles;
}

// The widest gap between neighbours, among sorted angles round a circle.
double widest_gap(const std::vector<double>& angles) {
  double gap = angles.front() + 2 * std::numbers::pi - angles.back();
  for (std::size_t i = 1; i < angles.size(); ++i) gap = std::max(gap, angles[i] - angles[i - 1]);
  return gap;
}

}  // namespace

void plan_box(const BoxSet& box, bool constant_width, int responses, Plan& plan) {
  const TidyBox tidy(box);
  if (responses == 1) {
    if (constant_width) {
      plan_centred_box(tidy, plan);
    } else if (tidy.face_count() > kMostFacesForOneResponse) {
      plan_projection(tidy, plan);
    } else {
      FacePlanner(tidy, plan).add_all_faces();
    }
    return;
  }

  const bool too_large =
      constant_width ? tidy.sides.size() > kMostSidesByCorners : tidy.face_count() > kMostFaces;
  if (too_large) {
    plan.surfaces.push_back(plan_surface(as_surface(box), plan.objective));
  } else if (constant_width) {
    for (const Corner& corner : tidy.corners()) append_row(plan.points, corner.point);
  } else {
    FacePlanner(tidy, plan).add_all_faces();
  }
}

// A polyhedral cone is circular if it is the whole space or a half-space, or if it lies in a plane,
// where every cone is an arc.
std::optional<double> circular_half_angle(const BoxSet& box) {
  constexpr double kPi = std::numbers::pi;
  // The arc is found from all the corners, and more sides than this would have over 4,096 of them.
  constexpr std::size_t kMostSidesOfArc = 12;
  // The gap of a half-plane may fall this far short of pi by rounding.
  constexpr double kAngleNoise = 1e-12;
  // On a line, the gap is pi if rays point both ways, and otherwise 2 pi. This lies between them.
  constexpr double kBetweenGapsOnLine = 4;

  const TidyBox tidy(box);
  const Index dimension = tidy.apex.size();
  if (tidy.lines.size() == dimension) return kPi;
  if (tidy.sides.empty()) return kPi / 2;  // the lines and the apex's ray span the space
  if (dimension > 2 || tidy.sides.size() > kMostSidesOfArc) return std::nullopt;

  // The arc is what the widest gap between the rays leaves of the circle. If that gap is less than
  // a half turn, positive combinations of the rays fill it too.
  const std::vector<double> angles = angles_of_rays(tidy);
  if (angles.empty()) return std::nullopt;
  const double gap = widest_gap(angles);
  if (gap < kPi - kAngleNoise) return kPi;
  if (dimension == 1 && gap < kBetweenGapsOnLine) return kPi;
  return std::clamp(kPi - gap / 2, 0.0, kPi / 2);
}

}  // namespace conftube
