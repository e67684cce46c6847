// Checks a set of directions, and changes its basis.
#include "critical/directions.hpp"

#include "distributions/sizes.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

// Calls visit(Matrix&) on each block of rows that holds directions. It may change the block.
template <class Visit>
void for_each_block(Directions& directions, Visit visit) {
  const auto visit_vector = [&](Vector& vector) {
    Matrix row = vector.transpose();
    visit(row);
    vector = row.transpose();
  };
  visit(directions.points);
  for (BoxSet& box : directions.boxes) {
    visit_vector(box.apex);
    visit(box.generators);
  }
  for (BallSet& ball : directions.balls) {
    visit_vector(ball.center);
    visit(ball.axes);
  }
  for (SurfaceSet& surface : directions.surfaces) visit(surface.vectors);
}

template <class Rows>
void validate_rows(const Rows& rows, Index dimension) {
  require(rows.rows() == 0 || rows.cols() == dimension, "The domain has ", rows.cols(),
          " coordinates where the model has ", dimension, ".");
  require(rows.allFinite() && std::isfinite(rows.squaredNorm()),
          "The domain holds a NaN, or a value too large to work with.");
}

void validate_range(double lower, double upper, bool constant_width) {
  require(lower <= upper && lower < HUGE_VAL && upper > -HUGE_VAL,
          "A range must run from its lower end to its upper end; got ", lower, " to ", upper, ".");
  require(!constant_width || std::isfinite(upper - lower),
          "A band of constant width needs a bounded domain: give every covariate a finite "
          "range.");
}

}  // namespace

void validate(const Directions& directions, int responses) {
  require_responses(responses);
  require(directions.pieces() > 0, "The domain is empty.");
  require(!directions.one_sided || responses == 1,
          "A one-sided band needs one response: a tube's sections are ellipsoids, which have no "
          "upper or lower side. Fit each response alone, or use both sides.");

  const Index dimension = directions.dimension;
  validate_rows(directions.points, dimension);
  const Index noises = directions.own_noise.size();
  require(noises == 0 || noises == directions.points.rows(), "Each point needs its own noise.");
  for (const BallSet& ball : directions.balls) {
    validate_rows(ball.center.transpose(), dimension);
    validate_rows(ball.axes, dimension);
  }
  for (const SurfaceSet& surface : directions.surfaces) validate_rows(surface.vectors, dimension);
  for (const BoxSet& box : directions.boxes) {
    validate_rows(box.apex.transpose(), dimension);
    validate_rows(box.generators, dimension);
    for (Index j = 0; j < box.generators.rows(); ++j) {
      validate_range(box.lower(j), box.upper(j), directions.constant_width);
    }
  }
}

Directions in_own_span(Directions directions) {
  Span span(directions.dimension);
  for_each_block(directions, [&](Matrix& rows) { span.extend_by_rows(rows); });
  require(span.size() > 0 || directions.own_noise.size() > 0,
          "The fit has no error anywhere in this domain: without an intercept it is zero there.");
  // If the span is empty, the points' own noise is all the error, and they keep their zeros.
  if (span.size() == directions.dimension || span.size() == 0) return directions;

  for_each_block(directions, [&](Matrix& rows) {
    rows = rows.rows() > 0 ? Matrix(rows * span.columns()) : Matrix(0, span.size());
  });
  directions.dimension = span.size();
  return directions;
}

}  // namespace conftube
