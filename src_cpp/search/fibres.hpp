// Fibres: the rows along lines that run parallel to one axis.
//
// A fibre is what remains of a function of several variables when all but one are held fixed. The
// place that gives the fixed values is the fibre's anchor. A full grid over all the axes would be
// far too large, so all that is learnt about one axis comes from the fibres through a few anchors.
#pragma once

#include "search/curved_domain.hpp"

namespace conftube {

// Lagrange's weights for a cell's left end, middle and right end. The local coordinate u is -1, 0
// and 1 at those three knots.
inline Eigen::Vector3d quadratic_weights(double u) {
  return {u * (u - 1) / 2, 1 - u * u, u * (u + 1) / 2};
}

// The rows at the same values of one axis, on the fibre through each anchor.
class Fibres : public EvaluatedRows {
 public:
  // `anchors` has a place in each row. Its column for `axis` is ignored.
  Fibres(const CurvedDomain& domain, Index axis, const Matrix& anchors,
         const std::vector<double>& values)
      : EvaluatedRows(domain, places_along(axis, anchors, values)), count_(anchors.rows()) {}

  // The number of fibres.
  Index count() const { return count_; }

  // The index of the row for values[value_number] on one fibre. The fibres run fastest.
  Index index(Index value_number, Index fibre) const { return value_number * count_ + fibre; }

  // The distance between two directions after both are scaled to unit length, which is close to the
  // angle between them. It is 0 if either is undefined or lost in rounding.
  double chord(Index i, Index j) const {
    if (!has_direction(i) || !has_direction(j)) return 0;
    return (directions.row(i) / lengths(i) - directions.row(j) / lengths(j)).norm();
  }

  // How far direction `tested` lies from the quadratic, at the local coordinate u, through
  // direction `left` and those at the next two values on the same fibre.
  double quadratic_error(Index left, Index tested, double u) const {
    const Eigen::Vector3d weights = quadratic_weights(u);
    const Index middle = left + count_;
    const Index right = middle + count_;
    return (directions.row(tested) - weights(0) * directions.row(left) -
            weights(1) * directions.row(middle) - weights(2) * directions.row(right))
        .norm();
  }

 private:
  static Matrix places_along(Index axis, const Matrix& anchors, const std::vector<double>& values) {
    Matrix places = anchors.replicate(static_cast<Index>(values.size()), 1);
    for (Index i = 0; i < places.rows(); ++i) {
      places(i, axis) = values[i / anchors.rows()];
    }
    return places;
  }

  Index count_;
};

}  // namespace conftube
