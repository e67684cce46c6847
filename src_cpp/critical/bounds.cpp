// For Bonferroni's sum, each piece is put inside a circular cone, whose tail is exact (exact.hpp).
// That is the piece's own cone if it is circular, and otherwise a half or the whole of its span.
//
// A comparison of many groups has hundreds of pieces and as many statistics, and an integral for
// every pair of them would take longer than the simulation. So cones of nearly the same half-angle
// form a "family", which shares one integral.
#include "critical/bounds.hpp"

#include <algorithm>
#include <map>
#include <numbers>
#include <tuple>

#include "support/not_converged.hpp"

namespace conftube {
namespace {

constexpr double kWholeSpace = std::numbers::pi;  // as a half-angle
constexpr double kHalfSpace = std::numbers::pi / 2;

// The half-angles in a family differ by less than this. Narrower families would make the bound a
// little tighter, at the cost of more integrals. A half-space begins a family of its own.
constexpr double kFamilyWidth = kHalfSpace / 16;

// With several responses the tail over an arc is a double integral. For 300 pairs, those would more
// than double the time of a comparison. So with more pieces than this, the tube formula serves.
constexpr std::size_t kMostPiecesForDoubleIntegrals = 30;

bool is_arc(const CircularCone& cone) {
  return cone.dimension == 2 && cone.half_angle < kHalfSpace;
}

class ConeFamily {
 public:
  void add(const CircularCone& cone) {
    if (count_ == 0 || cone.half_angle > widest_.half_angle) widest_ = cone;
    sum_of_angles_ += cone.half_angle;
    ++count_;
  }

  double count() const { return count_; }

  // A cone whose tail is at least the mean of the members' tails. The tail over an arc is concave
  // in its half-angle, so by Jensen's inequality the mean angle serves. Others need the widest.
  CircularCone representative() const {
    CircularCone cone = widest_;
    if (is_arc(cone)) cone.half_angle = std::min(cone.half_angle, sum_of_angles_ / count_);
    return cone;
  }

 private:
  CircularCone widest_{};
  double sum_of_angles_ = 0;
  double count_ = 0;
};

// A circular cone that holds the one box or ball of `piece`, whose directions are `origin` plus
// combinations of the rows of `steps`. There is none if the piece has no error at all.
std::optional<CircularCone> cone_around(const Directions& piece, const Vector& origin,
                                        const Matrix& steps) {
  Span span(piece.dimension);
  span.extend_by_rows(steps);
  // If the origin lies outside the span of the steps, every direction is on its side of that span.
  const bool in_half_space = span.extend(origin);
  if (span.size() == 0) return std::nullopt;

  const Directions reduced = in_own_span(piece);
  const std::optional<CircularCone> own_cone = circular_cone(reduced);
  if (own_cone) return own_cone;
  const int dimension = static_cast<int>(reduced.dimension);
  if (in_half_space && piece.one_sided) return CircularCone{dimension, kHalfSpace, true};
  return CircularCone{dimension, kWholeSpace, false};
}

// A cone for each box, ball and surface. A box or a ball that has no error at all is left out.
std::vector<CircularCone> cones_around_pieces(const Directions& directions) {
  Directions no_pieces;
  no_pieces.dimension = directions.dimension;
  no_pieces.points.resize(0, directions.dimension);
  no_pieces.one_sided = directions.one_sided;

  std::vector<CircularCone> cones;
  for (const BoxSet& box : directions.boxes) {
    Directions piece = no_pieces;
    piece.boxes = {box};
    const std::optional<CircularCone> cone = cone_around(piece, box.apex, box.generators);
    if (cone) cones.push_back(*cone);
  }
  for (const BallSet& ball : directions.balls) {
    Directions piece = no_pieces;
    piece.balls = {ball};
    const std::optional<CircularCone> cone = cone_around(piece, ball.center, ball.axes);
    if (cone) cones.push_back(*cone);
  }
  for (const SurfaceSet& surface : directions.surfaces) {
    const Index span = std::min(surface.vectors.rows(), directions.dimension);
    cones.push_back({static_cast<int>(span), kWholeSpace, false});
  }
  return cones;
}

// The length of the longest direction in the boxes, balls and surfaces.
double longest_beside_points(Directions directions) {
  directions.points.resize(0, directions.dimension);
  directions.own_noise.resize(0);
  // With no error and a slope of one, the maximum is the length of the longest direction.
  return find_maximum(directions, Matrix::Zero(directions.dimension, 1), 1).value;
}

}  // namespace

TailBounds::TailBounds(const Directions& directions, int responses, double df)
    : responses_(responses),
      df_(df),
      uses_tube_formula_(responses > 1 && directions.pieces() > kMostPiecesForDoubleIntegrals) {
  single_direction_ = route_for_cone({1, 0, directions.one_sided}, responses, df).value().tail;
  whole_span_ =
      tail_over_span(static_cast<int>(directions.dimension + directions.own_noise.size()));
  add_points(directions);
  add_other_pieces(directions);
}

void TailBounds::add_points(const Directions& directions) {
  const CircularCone ray{1, 0, directions.one_sided};
  const Index count = directions.points.rows();
  if (!directions.constant_width) {
    add_term(ray, static_cast<double>(count), 1);
    return;
  }
  std::map<double, double> counts_by_length;
  for (Index i = 0; i < count; ++i) {
    const double noise = directions.own_noise.size() > 0 ? directions.own_noise(i) : 0;
    ++counts_by_length[std::hypot(directions.points.row(i).norm(), noise)];
  }
  for (const auto& [length, points] : counts_by_length) add_term(ray, points, length);
}

void TailBounds::add_other_pieces(const Directions& directions) {
  std::map<std::tuple<int, bool, int>, ConeFamily> families;
  for (const CircularCone& cone : cones_around_pieces(directions)) {
    const int angle_class = static_cast<int>(cone.half_angle / kFamilyWidth);
    families[{cone.dimension, cone.one_sided, angle_class}].add(cone);
  }
  if (families.empty()) return;

  // At constant width, an error can pass c only if its standardised value passes c / length.
  const double length = directions.constant_width ? longest_beside_points(directions) : 1;
  for (const auto& [key, family] : families) {
    add_term(family.representative(), family.count(), length);
  }
}

void TailBounds::add_term(const CircularCone& cone, double count, double length) {
  if (count == 0 || !(length > 0)) return;
  terms_.push_back({count, length, bound_over_cone(cone), tail_over_span(cone.dimension)});
  longest_ = std::max(longest_, length);
}

// The exact tail over a cone where that is known and affordable, and otherwise something larger.
TailFunction TailBounds::bound_over_cone(const CircularCone& cone) const {
  if (uses_tube_formula_ && is_arc(cone)) {
    // The tail is concave in the half-angle, so it lies below its tangent at zero. By the formula
    // of ArcTail, the slope there is at most the plane's tail over a right angle.
    const double share_of_plane = cone.half_angle / kHalfSpace;
    return [share_of_plane, point = single_direction_, plane = tail_over_span(2)](double c) {
      const double over_plane = plane(c);
      return std::min(point(c) + share_of_plane * over_plane, over_plane);
    };
  }
  const std::optional<ExactRoute> route = route_for_cone(cone, responses_, df_);
  return route ? route->tail : tail_over_span(cone.dimension);
}

// The two-sided tail over every direction, or 1 if there are too many roots to compute that.
TailFunction TailBounds::tail_over_span(int dimension) const {
  const std::optional<ExactRoute> route =
      route_for_cone({dimension, kWholeSpace, false}, responses_, df_);
  if (route) return route->tail;
  return [](double) { return 1.0; };
}

double TailBounds::lower(double c) const {
  return longest_ > 0 ? single_direction_(c / longest_) : 0;
}

double TailBounds::upper(double c) const {
  if (c <= 0) return 1;
  double sum_over_pieces = 0;
  for (const Term& term : terms_) {
    try {
      sum_over_pieces += term.count * term.tail(c / term.length);
    } catch (const NotConverged&) {
      sum_over_pieces += term.count * term.span_tail(c / term.length);
    }
  }
  return std::min(sum_over_pieces, whole_span_(c / longest_));
}

void bound_level(const TailBounds& bounds, Critical& answer) {
  answer.level = std::min(answer.level, 1 - bounds.lower(answer.value));
  answer.level = std::max(answer.level, 1 - bounds.upper(answer.value));
}

void align_p_values(const Question& question, Critical& answer) {
  if (question.given) return;
  const double alpha = 1 - question.level;
  const double just_below_alpha = std::nextafter(alpha, 0.0);
  for (std::size_t i = 0; i < answer.tails.size(); ++i) {
    double& p_value = answer.tails[i].value;
    if (question.observed[i] > answer.value) {
      p_value = std::min(p_value, just_below_alpha);
    } else {
      p_value = std::max(p_value, alpha);
    }
  }
}

void bound_p_values(const TailBounds& bounds, Imposed imposed, const Question& question,
                    Critical& answer, Run& run) {
  const std::vector<double>& statistics = question.observed;
  std::vector<std::size_t> order;
  for (std::size_t i = 0; i < statistics.size(); ++i) {
    if (!std::isnan(statistics[i])) order.push_back(i);
  }
  const auto is_smaller = [&](std::size_t i, std::size_t j) {
    return statistics[i] < statistics[j];
  };
  std::sort(order.begin(), order.end(), is_smaller);

  // This follows the draws, which have reported all of the progress.
  run.set_progress_range(1, 1);
  run.parallel_for(std::ssize(order), 1, [&](Count position, Count, int) {
    const double t = statistics[order[position]];
    double& p_value = answer.tails[order[position]].value;
    p_value = std::max(p_value, bounds.lower(t));
    if (imposed == Imposed::kBothBounds) p_value = std::min(p_value, bounds.upper(t));
  });

  // The lower bound falls too, so this cannot take a p-value below it.
  double smallest_so_far = 1;
  for (const std::size_t i : order) {
    smallest_so_far = std::min(smallest_so_far, answer.tails[i].value);
    answer.tails[i].value = smallest_so_far;
  }
}

}  // namespace conftube
