// A point that planning moves about a surface, to read directions and to measure angles.
#pragma once

#include <algorithm>
#include <utility>

#include "search/plan.hpp"
#include "search/surface.hpp"

namespace conftube {

class SurfaceCursor {
 public:
  // The plan must already describe the axes and the layout of a state. `term_vectors` has a column
  // for each term, in the plan's basis. The cursor starts at anchor 0.
  SurfaceCursor(const SurfaceSet& surface, const SurfacePlan& plan, Matrix term_vectors,
                const Objective& objective)
      : surface_(surface),
        plan_(plan),
        term_vectors_(std::move(term_vectors)),
        term_lengths_(term_vectors_.colwise().norm().transpose()),
        is_ratio_(objective.kind == Objective::kRatio),
        state_(Vector::Zero(plan.state_size)) {
    move_to_anchor(0);
    typical_length_ = direction().norm();
  }

  // Moves along one axis to a position (surface.hpp), and stays put on the others.
  void move(int axis, double position) {
    const MeshPosition resolved(surface_.axes[axis].mesh, position);
    state_(axis) = resolved.parameter;
    state_(plan_.cell_offset + axis) = static_cast<double>(resolved.cell);
    functions_at(surface_.axes[axis], resolved, state_.data() + function_index(axis));
  }

  void move_to_data_point(Index number) {
    for (int a = 0; a < axis_count(); ++a) move(a, surface_.data_points(number, a));
  }

  // Moves to one of a fixed sequence of typical points, which are the data points while those last.
  // Failing them, anchor 0 is at the middle of each mesh and the others are scattered.
  void move_to_anchor(Index number) {
    if (number < surface_.data_points.rows()) {
      move_to_data_point(number);
      return;
    }
    for (int a = 0; a < axis_count(); ++a) {
      const double share = number == 0 ? 0.5 : hashed_uniform(number, a);
      const Index last_knot = surface_.axes[a].functions.rows() - 1;
      move(a, share * last_knot);
    }
  }

  const Vector& state() const { return state_; }
  double parameter(int axis) const { return state_(axis); }
  double cell(int axis) const { return state_(plan_.cell_offset + axis); }
  const double* functions(int axis) const { return state_.data() + function_index(axis); }

  // Whether the objective is a ratio, to which the length of a direction makes no difference.
  bool is_ratio() const { return is_ratio_; }

  // The direction here, in the plan's basis. It is zero if it is lost in rounding, or if its square
  // would be out of range. Otherwise its length is noted, for length_ratio_exceeds.
  Vector direction() {
    const Vector products = products_at(surface_, state_.data() + plan_.function_offset);
    Vector x = term_vectors_.lazyProduct(products);
    const double length = x.norm();
    const double summed_lengths = products.cwiseAbs().dot(term_lengths_);
    const bool usable =
        length > kLeastShareOfTerms * summed_lengths + kShortest && length < kLongest;
    if (!usable) return Vector::Zero(x.size());
    shortest_seen_ = std::min(shortest_seen_, length);
    longest_seen_ = std::max(longest_seen_, length);
    return x;
  }

  // Maps a direction to a unit sphere on which distance shows how much the objective can change.
  // For a ratio that is the direction scaled to unit length, and zero stays zero. For other
  // objectives the length matters too, so one more coordinate is added, of a typical length. A
  // change of length then also shows as an angle.
  Vector on_sphere(const Vector& x) const {
    Vector lifted(x.size() + 1);
    lifted.head(x.size()) = x;
    lifted(x.size()) = is_ratio_ ? 0 : typical_length_ + kShortest;
    return lifted.normalized();
  }

  // Appends a direction to one of SurfacePlan::meshes.
  void append_to_mesh(const Vector& x, Table& mesh) const {
    const double length = x.norm();
    const double scale = is_ratio_ && length > 0 ? 1 / length : 1;
    mesh.width = static_cast<int>(x.size()) + 1;
    mesh.cells.push_back(is_ratio_ ? 1 : length * length);
    for (Index i = 0; i < x.size(); ++i) mesh.cells.push_back(scale * x(i));
  }

  // Whether the longest of the directions so far is more than `ratio` times the shortest.
  bool length_ratio_exceeds(double ratio) const { return longest_seen_ > ratio * shortest_seen_; }

 private:
  // A direction that is shorter than this share of the summed lengths of its terms has lost ten of
  // its sixteen digits to cancellation, and is not trusted.
  static constexpr double kLeastShareOfTerms = 1e-10;

  // Between these lengths, the square neither underflows nor overflows.
  static constexpr double kShortest = EvaluatedRows::kShortest;
  static constexpr double kLongest = 1e140;

  int axis_count() const { return static_cast<int>(surface_.axes.size()); }

  // Where an axis's functions start in the state.
  int function_index(int axis) const {
    return plan_.function_offset + plan_.axes[axis].first_function;
  }

  const SurfaceSet& surface_;
  const SurfacePlan& plan_;
  Matrix term_vectors_;        // A column for each term.
  Vector term_lengths_;        // The length of each of those.
  bool is_ratio_;              // Whether the objective is kRatio.
  Vector state_;               // Where the cursor is, laid out as SurfacePlan says.
  double typical_length_ = 0;  // The length of the direction at anchor 0.
  double shortest_seen_ = HUGE_VAL;
  double longest_seen_ = 0;
};

// The angle to count for a path on the sphere from `start` through `middle` to `end`, when deciding
// how many points it needs. It is 0 if any of the three is zero.
//
// It is usually the length of the path. But what a list of points can miss depends on how far the
// path sags from the chord between them, and an arc of a great circle with angle t sags by t^2 / 8.
// So a tight bend counts as the great circle's arc that sags as much.
inline double effective_angle(const Vector& start, const Vector& middle, const Vector& end) {
  if (start.isZero(0) || middle.isZero(0) || end.isZero(0)) return 0;
  const double path_length = (middle - start).norm() + (end - middle).norm();

  // The point of the chord that is nearest to the middle lies at this share of the chord.
  const double squared_chord = (end - start).squaredNorm();
  double share = 0;
  if (squared_chord > 0) {
    share = std::clamp((middle - start).dot(end - start) / squared_chord, 0.0, 1.0);
  }
  const double sag = (middle - start - share * (end - start)).norm();
  return std::max(path_length, std::sqrt(8 * sag));
}

}  // namespace conftube
