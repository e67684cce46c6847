#include "critical/directions.hpp"

#include "distributions/sizes.hpp"

namespace conftube {
namespace {

// Calls visit on each block of rows that holds directions.
template <class Visit>
void for_each_block(Directions& all, Visit visit) {
  const auto visit_vector = [&](Vector& v) {
    Matrix row = v.transpose();
    visit(row);
    v = row.transpose();
  };
  visit(all.points);
  for (BoxSet& box : all.boxes) visit_vector(box.apex), visit(box.generators);
  for (BallSet& ball : all.balls) visit_vector(ball.center), visit(ball.axes);
  for (SurfaceSet& surface : all.surfaces) visit(surface.vectors);
}

}  // namespace

void validate(const Directions& all, int responses) {
  require_responses(responses);
  require(all.pieces() > 0, "The domain is empty.");
  require(!all.one_sided || responses == 1,
          "A one-sided band needs one response: a tube's sections are ellipsoids, which have no "
          "upper or lower side. Fit each response alone, or use both sides.");
  const auto check = [&](const auto& rows) {
    require(rows.rows() == 0 || rows.cols() == all.dimension, "The domain has ", rows.cols(),
            " coordinates where the model has ", all.dimension, ".");
    require(rows.allFinite() && std::isfinite(rows.squaredNorm()),
            "The domain holds a NaN, or a value too large to work with.");
  };
  check(all.points);
  require(all.own_noise.size() == 0 || all.own_noise.size() == all.points.rows(),
          "Each point needs its own noise.");
  for (const BallSet& ball : all.balls) check(ball.center.transpose()), check(ball.axes);
  for (const SurfaceSet& surface : all.surfaces) check(surface.vectors);
  for (const BoxSet& box : all.boxes) {
    check(box.apex.transpose()), check(box.generators);
    for (Index j = 0; j < box.generators.rows(); ++j) {
      require(box.lower(j) <= box.upper(j) && box.lower(j) < HUGE_VAL && box.upper(j) > -HUGE_VAL,
              "A range must run from its lower end to its upper end; got ", box.lower(j), " to ",
              box.upper(j), ".");
      require(!all.constant_width || std::isfinite(box.upper(j) - box.lower(j)),
              "A band of constant width needs a bounded domain: give every covariate a finite "
              "range.");
    }
  }
}

Directions in_own_span(Directions all) {
  Span span(all.dimension);
  for_each_block(all, [&](Matrix& rows) { span.extend_by_rows(rows); });
  require(span.size() > 0 || all.own_noise.size() > 0,
          "The fit has no error anywhere in this domain: without an intercept it is zero there.");
  if (span.size() == all.dimension || span.size() == 0) return all;
  for_each_block(all, [&](Matrix& rows) {
    rows = rows.rows() > 0 ? Matrix(rows * span.columns()) : Matrix(0, span.size());
  });
  all.dimension = span.size();
  return all;
}

}  // namespace conftube
