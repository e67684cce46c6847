// A box of covariates is a polyhedral cone of directions: w_0 apex + sum of w_j generators_j, with
// lower_j w_0 <= w_j <= upper_j w_0.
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

constexpr double kMostFacesForOneResponse = 250;  // past this, projection is quicker
constexpr double kMostFaces = 800;                // and past this, the audited search

struct Side {
  Vector generator;
  double lower, upper;

  bool bounded() const { return std::isfinite(lower) && std::isfinite(upper); }
  std::vector<double> ends() const {
    std::vector<double> finite;
    for (const double end : {lower, upper})
      if (std::isfinite(end)) finite.push_back(end);
    return finite;
  }
};

// The box without its pinned and idle sides, and with its free ones as an orthonormal basis.
struct TidyBox {
  explicit TidyBox(const BoxSet& box) : apex(box.apex), scale(apex.norm()), lines(apex.size()) {
    for (Index j = 0; j < box.generators.rows(); ++j) {
      const Side side{box.generators.row(j).transpose(), box.lower(j), box.upper(j)};
      if (side.lower == side.upper) {
        apex += side.lower * side.generator;
        scale += std::abs(side.lower) * side.generator.norm();
      } else if (side.ends().empty()) {
        lines.extend(side.generator);
      } else if (side.generator.norm() > 0) {
        sides.push_back(side);
      }
    }
  }

  double faces() const {
    double count = 1;
    for (const Side& side : sides) count *= 1 + side.ends().size();
    return count;
  }

  // Calls visit(point, scale, seconds) at each way of putting the sides outside `loose` at one of
  // their ends. `seconds` has a bit for each side that is at its second end.
  template <class Visit>
  void for_each_corner(unsigned loose, Visit visit) const {
    corners_from(0, loose, 0, apex, scale, visit);
  }

  Vector apex;
  double scale;  // of the terms that were added up to the apex
  Span lines;
  std::vector<Side> sides;

 private:
  template <class Visit>
  void corners_from(std::size_t j, unsigned loose, unsigned seconds, const Vector& point,
                    double size, Visit& visit) const {
    if (j == sides.size()) return visit(point, size, seconds);
    if (loose >> j & 1) return corners_from(j + 1, loose, seconds, point, size, visit);
    for (const double end : sides[j].ends())
      corners_from(j + 1, loose, seconds | (end != sides[j].ends()[0]) << j,
                   point + end * sides[j].generator,
                   size + std::abs(end) * sides[j].generator.norm(), visit);
  }
};

// Rows a with a'w >= 0 on the cone, for w = (the sides' weights, w_0).
Matrix weight_limits(const std::vector<Side>& sides) {
  const Index m = static_cast<Index>(sides.size());
  Matrix limits = Matrix::Zero(2 * m + 1, m + 1);
  Index count = 0;
  for (Index j = 0; j < m; ++j) {
    if (std::isfinite(sides[j].lower)) limits(count, j) = 1, limits(count++, m) = -sides[j].lower;
    if (std::isfinite(sides[j].upper)) limits(count, j) = -1, limits(count++, m) = sides[j].upper;
  }
  if (std::none_of(sides.begin(), sides.end(), [](const Side& side) { return side.bounded(); }))
    limits(count++, m) = 1;
  return limits.topRows(count);
}

// Limits on the weights of `vectors`, restated on coordinates in `span`, whose last columns they
// gave rise to.
Matrix limits_in_span(const Matrix& limits, const Matrix& vectors, const Span& span) {
  const Index m = vectors.cols();
  const Matrix lower = vectors.transpose() * span.columns().rightCols(m);
  Matrix restated = Matrix::Zero(limits.rows(), span.size());
  restated.rightCols(m) = solve_lower(lower, limits.transpose()).transpose();
  return restated;
}

// A span's columns from `shared` on are the face's own.
void add_face(const Span& span, int shared, int first_shared, const Matrix& limits,
              const std::vector<int>& parents, Plan& plan) {
  const auto count = [](auto size) { return static_cast<int>(size); };
  plan.faces.push_back({count(span.size()), shared, first_shared, plan.face_rows.rows(),
                        count(limits.rows()), count(plan.face_limits.size()), count(parents.size()),
                        count(plan.face_parents.size())});
  for (Index j = shared; j < span.size(); ++j) append_row(plan.face_rows, span.columns().col(j));
  const Table table = to_table(limits);
  plan.face_limits.insert(plan.face_limits.end(), table.cells.begin(), table.cells.end());
  plan.face_parents.insert(plan.face_parents.end(), parents.begin(), parents.end());
}

// The supremum lies inside some face whose generators are independent (Caratheodory), where it is
// the top eigenvalue of that face's span. Larger faces come first.
void plan_faces(const TidyBox& box, Plan& plan) {
  std::vector<unsigned> subsets(std::size_t{1} << box.sides.size());
  std::iota(subsets.begin(), subsets.end(), 0);
  std::stable_sort(subsets.begin(), subsets.end(),
                   [](unsigned a, unsigned b) { return std::popcount(a) > std::popcount(b); });
  std::map<std::pair<unsigned, unsigned>, int>
      numbers;  // by loose sides, and sides at a second end
  for (const unsigned loose : subsets) {
    Span span = box.lines;
    std::vector<Side> sides;
    bool independent = true, unbounded = true;
    for (std::size_t j = 0; j < box.sides.size(); ++j)
      if (loose >> j & 1) {
        sides.push_back(box.sides[j]);
        independent &= span.extend(box.sides[j].generator);
        unbounded &= !box.sides[j].bounded();
      }
    if (!independent) continue;
    const Index m = static_cast<Index>(sides.size());
    const int shared = static_cast<int>(span.size()), first_shared = plan.face_rows.rows();
    for (int j = 0; j < shared; ++j) append_row(plan.face_rows, span.columns().col(j));
    Matrix vectors(box.apex.size(), m + 1);
    for (Index j = 0; j < m; ++j) vectors.col(j) = sides[j].generator;
    const Matrix limits = weight_limits(sides);
    if (unbounded && shared > 0)  // the face at infinity, where w_0 = 0
      add_face(span, shared, first_shared,
               limits_in_span(limits.topLeftCorner(m, m), vectors.leftCols(m), span), {}, plan);
    box.for_each_corner(loose, [&](const Vector& corner, double scale, unsigned seconds) {
      if (!span.extend(corner, scale)) return;
      vectors.col(m) = corner;
      if (shared == 0) {
        append_row(plan.points, span.columns().col(0));
      } else {
        std::vector<int> parents;
        for (unsigned side = 1; side < subsets.size(); side *= 2)
          if (const auto found = numbers.find({loose | side, seconds & ~side});
              found != numbers.end())
            parents.push_back(found->second);
        numbers[{loose, seconds}] = static_cast<int>(plan.faces.size());
        add_face(span, shared, first_shared, limits_in_span(limits, vectors, span), parents, plan);
      }
      span.truncate(shared);
    });
  }
}

// Fourier-Motzkin elimination: the limits that some multiple of `shift` can bring a point to meet.
Matrix eliminate(const Matrix& limits, const Vector& shift) {
  const Vector rate = limits * shift, noise = 1e-11 * limits.cwiseAbs() * shift.cwiseAbs();
  Table kept;
  for (Index i = 0; i < rate.size(); ++i) {
    if (std::abs(rate(i)) <= noise(i)) append_row(kept, limits.row(i).transpose());
    for (Index j = 0; j < rate.size() && rate(i) > noise(i); ++j)
      if (rate(j) < -noise(j))
        append_row(kept, (limits.row(i) / rate(i) - limits.row(j) / rate(j)).transpose());
    require(kept.rows() <= 20000,
            "This box has too many ranges that depend on each other. Use an Ellipsoid that "
            "encloses it, or every covariate value (over=None).");
  }
  return Eigen::Map<const RowMatrix>(kept[0], kept.rows(), limits.cols());
}

void plan_projection(const TidyBox& box, Plan& plan) {
  const Index m = static_cast<Index>(box.sides.size());
  Span span = box.lines;
  Matrix limits = weight_limits(box.sides), vectors(box.apex.size(), m + 1);
  std::vector<Index> kept;
  for (Index j = 0; j <= m; ++j) {
    const Vector& v = j < m ? box.sides[j].generator : box.apex;
    const Index count = static_cast<Index>(kept.size());
    if (span.extend(v, j < m ? v.norm() : box.scale)) {
      vectors.col(count) = v;
      kept.push_back(j);
      continue;
    }
    // Without an intercept, say, some weights can trade off against each other.
    const Matrix basis = span.columns().rightCols(count).transpose();
    const Vector parts = solve_upper(basis * vectors.leftCols(count), basis * v);
    Vector shift = -Vector::Unit(m + 1, j);
    for (Index i = 0; i < count; ++i)
      if (std::abs(parts(i)) * vectors.col(i).norm() > 1e-11 * v.norm()) shift(kept[i]) = parts(i);
    limits = eliminate(limits, shift);
  }
  const Index count = static_cast<Index>(kept.size());
  Matrix on_kept(limits.rows(), count);
  for (Index i = 0; i < count; ++i) on_kept.col(i) = limits.col(kept[i]);
  plan.cones.push_back({to_table(span.columns().transpose()),
                        make_cone(-limits_in_span(on_kept, vectors.leftCols(count), span))});
}

void plan_constant_width(const TidyBox& box, int responses, Plan& plan) {
  if (responses > 1)
    return box.for_each_corner(
        0, [&](const Vector& x, double, unsigned) { append_row(plan.points, x); });
  Matrix slab(box.sides.size() + 1, box.apex.size());
  slab.row(0) = box.apex.transpose();
  for (std::size_t j = 0; j < box.sides.size(); ++j) {
    const Side& side = box.sides[j];
    slab.row(0) += (side.upper + side.lower) / 2 * side.generator.transpose();
    slab.row(j + 1) = (side.upper - side.lower) / 2 * side.generator.transpose();
  }
  plan.slabs.push_back(to_table(slab));
}

}  // namespace

void plan_box(const BoxSet& set, bool constant_width, int responses, Plan& plan) {
  const TidyBox box(set);
  if (responses > 1 && (constant_width ? box.sides.size() > 10 : box.faces() > kMostFaces))
    return plan.surfaces.push_back(plan_surface(as_surface(set), plan.objective));
  if (constant_width) return plan_constant_width(box, responses, plan);
  if (responses == 1 && box.faces() > kMostFacesForOneResponse) return plan_projection(box, plan);
  plan_faces(box, plan);
}

std::optional<double> circular_half_angle(const BoxSet& set) {
  constexpr double kPi = std::numbers::pi;
  const TidyBox box(set);
  if (box.lines.size() == box.apex.size()) return kPi;
  if (box.sides.empty()) return kPi / 2;
  if (box.apex.size() > 2 || box.sides.size() > 12) return std::nullopt;

  std::vector<double> angles;
  const auto add = [&](const Vector& ray) {
    angles.push_back(std::atan2(ray.size() > 1 ? ray(1) : 0, ray(0)));
  };
  box.for_each_corner(0, [&](const Vector& corner, double scale, unsigned) {
    if (corner.norm() > 1e-11 * scale) add(corner);
  });
  for (const Side& side : box.sides)
    if (!side.bounded()) add(std::isfinite(side.lower) ? side.generator : Vector(-side.generator));
  if (box.lines.size() > 0) add(box.lines.columns().col(0)), add(-box.lines.columns().col(0));
  if (angles.empty()) return std::nullopt;
  std::sort(angles.begin(), angles.end());
  double gap = angles.front() + 2 * kPi - angles.back();
  for (std::size_t i = 1; i < angles.size(); ++i) gap = std::max(gap, angles[i] - angles[i - 1]);
  if (gap < kPi - 1e-12 || (box.apex.size() == 1 && gap < 4)) return kPi;
  return std::clamp(kPi - gap / 2, 0.0, kPi / 2);
}

}  // namespace conftube
