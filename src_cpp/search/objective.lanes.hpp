// What the parts of the search share: the objective (plan.hpp) in two forms, and the problem.
//
// Scans compare many points, and use a Score, which needs no square root or division for the usual
// objective. Newton's method looks at few points, and uses the objective itself with its
// derivatives. A "signed square" of x is x |x|. It orders numbers as x does, so it also serves a
// one-sided band, where the objective may be negative.
#pragma once

#include "search/plan.hpp"
#include "spectral/dense.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// A floor for squared lengths, which keeps a zero direction from causing a division by zero. It is
// the square of the shortest direction that planning accepts.
constexpr double kLeastSquaredLength = 1e-280;

// The signed square of the objective, as a fraction with a positive denominator.
struct Score {
  Real numerator;
  Real denominator;

  // These are written out, because implicit members would miss the target pragma of R's build.
  Score() = default;
  LANE_INLINE Score(const Real& above, const Real& below) : numerator(above), denominator(below) {}
  LANE_INLINE Score(const Score& other)
      : numerator(other.numerator), denominator(other.denominator) {}
  LANE_INLINE Score& operator=(const Score& other) {
    numerator = other.numerator;
    denominator = other.denominator;
    return *this;
  }

  LANE_INLINE Mask beats(const Score& other) const {
    return numerator * other.denominator > other.numerator * denominator;
  }
  LANE_INLINE Real signed_square() const { return numerator / denominator; }
};

// The radius r(t) of Objective::kContent, by Horner's rule.
LANE_INLINE Real content_radius(const Objective& objective, const Real& t) {
  const Real u = min(t, objective.end) * (2 / objective.end) - 1.0;
  Real excess = objective.polynomial[0];
  for (int i = 1; i < Objective::kTerms; ++i) excess = excess * u + objective.polynomial[i];
  return t + excess;
}

// This is not inlined, because it is long and the loops of the other objectives should stay short.
[[gnu::noinline]] inline Score content_score(const Objective& objective, const Real& squared_size,
                                             const Real& squared_length) {
  const Real above = content_radius(objective, sqrt(squared_size));
  const Real below = content_radius(objective, objective.slope * sqrt(squared_length));
  return {above * above, below * below};
}

// `squared_size` is the signed square of the error's size.
LANE_INLINE Score score_of(const Objective& objective, const Real& squared_size,
                           const Real& squared_length) {
  if (objective.kind == Objective::kRatio) return {squared_size, squared_length};
  if (objective.kind == Objective::kContent) {
    return content_score(objective, squared_size, squared_length);
  }
  if (objective.slope == 0) return {squared_size, 1.0};
  const Real reach =
      with_sign_of(sqrt(abs(squared_size)), squared_size) + objective.slope * sqrt(squared_length);
  return {reach * abs(reach), 1.0};
}

// The objective F(s, l), with its partial derivatives in the size s and the length l.
struct ObjectiveDerivatives {
  Real value;  // F
  Real d_s;    // dF / ds
  Real d_l;    // dF / dl
  Real d_ss;   // d2F / ds2
  Real d_sl;   // d2F / ds dl
  Real d_ll;   // d2F / dl2

  // This is written out for the same reason as the members of Score.
  LANE_INLINE ObjectiveDerivatives& operator=(const ObjectiveDerivatives& other) {
    value = other.value;
    d_s = other.d_s;
    d_l = other.d_l;
    d_ss = other.d_ss;
    d_sl = other.d_sl;
    d_ll = other.d_ll;
    return *this;
  }
};

// Returns r(t), and writes its first two derivatives. The radius solves Phi(r - t) - Phi(-r - t) =
// content. Differentiating that gives r' = tanh(t r), and so r'' = (1 - r'^2) (r + t r').
inline Real content_radius_derivatives(const Objective& objective, const Real& t, Real& first,
                                       Real& second) {
  const Real r = content_radius(objective, t);
  for (int lane = 0; lane < kLanes; ++lane) first[lane] = __builtin_tanh(t[lane] * r[lane]);
  second = (1.0 - first * first) * (r + t * first);
  return r;
}

// For F = A(s) / B(l), with A(s) = r(s) and B(l) = r(slope l), by the quotient rule.
LANE_INLINE ObjectiveDerivatives content_derivatives(const Objective& objective, const Real& size,
                                                     const Real& length) {
  Real a_first;
  Real a_second;
  const Real a = content_radius_derivatives(objective, size, a_first, a_second);
  Real r_first;
  Real r_second;
  const Real b = content_radius_derivatives(objective, objective.slope * length, r_first, r_second);

  const Real inverse = 1.0 / b;
  const Real b_first_over_b = r_first * (objective.slope * inverse);
  const Real b_second_over_b = r_second * (objective.slope * objective.slope * inverse);
  const Real value = a * inverse;
  return {.value = value,
          .d_s = a_first * inverse,
          .d_l = -value * b_first_over_b,
          .d_ss = a_second * inverse,
          .d_sl = -a_first * inverse * b_first_over_b,
          .d_ll = value * (2.0 * b_first_over_b * b_first_over_b - b_second_over_b)};
}

inline ObjectiveDerivatives objective_derivatives(const Objective& objective, const Real& size,
                                                  const Real& length) {
  if (objective.kind == Objective::kReach) {
    return {.value = size + objective.slope * length,
            .d_s = 1.0,
            .d_l = objective.slope,
            .d_ss = 0.0,
            .d_sl = 0.0,
            .d_ll = 0.0};
  }
  if (objective.kind == Objective::kContent) return content_derivatives(objective, size, length);

  const Real inverse = 1.0 / length;
  const Real value = size * inverse;
  return {.value = value,
          .d_s = inverse,
          .d_l = -value * inverse,
          .d_ss = 0.0,
          .d_sl = -inverse * inverse,
          .d_ll = 2.0 * value * inverse * inverse};
}

// A set of lanes in the form that lane_bits gives, with one bit for each lane.
constexpr unsigned kEveryLane = (1u << kLanes) - 1;

// Gives each of some lanes its own row of a table. For each lane in `lanes`, it copies `count`
// entries of row `rows[lane]`, from `first_column` on, into that lane of `out`.
inline void fetch_rows(const Table& table, const Real& rows, int first_column, int count,
                       unsigned lanes, Real* out) {
  while (lanes != 0) {
    const int lane = __builtin_ctz(lanes);
    const double* row = table[static_cast<Count>(rows[lane])] + first_column;
    for (int j = 0; j < count; ++j) out[j][lane] = row[j];
    lanes &= lanes - 1;  // Clears the lowest bit.
  }
}

// The search of one surface, with a different draw Y in each lane.
struct SurfaceProblem {
  const SurfacePlan* surface;
  Objective objective;
  bool one_sided;  // Whether the error keeps its sign. There is then only one column.
  int columns;     // The number of columns of Y.
  // Y'v_t for each term t, as terms by columns. The error at a point is the sum of these, each
  // times its term's product.
  const Real* term_errors;

  // What one column's error adds to the signed square of the size.
  LANE_INLINE Real square(const Real& error) const {
    return error * (one_sided ? abs(error) : error);
  }
};

// The largest of each size among some surfaces, so that one set of buffers can serve them all.
struct Sizes {
  explicit Sizes(const std::vector<SurfacePlan>& surfaces) {
    const auto raise = [](int& largest, Count size) {
      if (size > largest) largest = static_cast<int>(size);
    };
    for (const SurfacePlan& surface : surfaces) {
      raise(axes, surface.axes.size());
      raise(terms, surface.vectors.rows());
      raise(span, surface.vectors.width);
      raise(state, surface.state_size);
      for (const SurfacePlan::Axis& axis : surface.axes) raise(rank, axis.rank);
    }
  }

  int axes = 0;   // The number of axes.
  int terms = 0;  // The number of terms.
  int span = 0;   // The number of coordinates of a direction, in its plan's basis.
  int state = 0;  // The size of a state.
  int rank = 0;   // The number of functions of one axis.
};

}  // namespace conftube::CONFTUBE_ISA
