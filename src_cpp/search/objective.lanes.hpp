#pragma once

#include "search/plan.hpp"
#include "spectral/dense.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// The objective's square, with its sign, as a fraction: comparing those needs no division.
struct Score {
  Real top, bottom;

  // Written out, as implicit members would miss the target pragma that R's build uses.
  Score() = default;
  LANE_INLINE Score(const Real& above, const Real& below) : top(above), bottom(below) {}
  LANE_INLINE Score(const Score& other) : top(other.top), bottom(other.bottom) {}
  LANE_INLINE Score& operator=(const Score& other) {
    return top = other.top, bottom = other.bottom, *this;
  }

  LANE_INLINE Mask beats(const Score& other) const {
    return top * other.bottom > other.top * bottom;
  }
  LANE_INLINE Real value() const { return top / bottom; }
};

LANE_INLINE Real content_radius(const Objective& objective, const Real& t) {
  const Real u = min(t, objective.end) * (2 / objective.end) - 1.0;
  Real sum = objective.polynomial[0];
  for (int i = 1; i < Objective::kTerms; ++i) sum = sum * u + objective.polynomial[i];
  return t + sum;
}

// Not inlined: it is long, and the other objectives should not pay for it.
[[gnu::noinline]] inline Score content_score(const Objective& objective, const Real& error,
                                             const Real& length) {
  const Real top = content_radius(objective, sqrt(error)),
             bottom = content_radius(objective, objective.slope * sqrt(length));
  return {top * top, bottom * bottom};
}

// From the error's square, which keeps its sign on one side, and the direction's.
LANE_INLINE Score score(const Objective& objective, const Real& error, const Real& length) {
  if (objective.kind == Objective::kRatio) return {error, length};
  if (objective.kind == Objective::kContent) return content_score(objective, error, length);
  if (objective.slope == 0) return {error, 1.0};
  const Real reach = with_sign_of(sqrt(abs(error)), error) + objective.slope * sqrt(length);
  return {reach * abs(reach), 1.0};
}

// The objective, and its derivatives in the size s and the length l.
struct Jet {
  Real value, s, l, ss, sl, ll;

  LANE_INLINE Jet& operator=(const Jet& other) {
    return value = other.value, s = other.s, l = other.l, ss = other.ss, sl = other.sl,
           ll = other.ll, *this;
  }
};

inline Jet jet(const Objective& objective, const Real& size, const Real& length) {
  if (objective.kind == Objective::kReach)
    return {size + objective.slope * length, 1.0, objective.slope, 0.0, 0.0, 0.0};
  if (objective.kind == Objective::kContent) {
    // Differentiating r's own equation gives r' = tanh(t r).
    const auto along = [&](const Real& t, Real& first, Real& second) {
      const Real r = content_radius(objective, t);
      for (int lane = 0; lane < kLanes; ++lane) first[lane] = __builtin_tanh(t[lane] * r[lane]);
      second = (1.0 - first * first) * (r + t * first);
      return r;
    };
    Real s, ss, l, ll;
    const Real top = along(size, s, ss), inverse = 1.0 / along(objective.slope * length, l, ll);
    l *= objective.slope * inverse, ll *= objective.slope * objective.slope * inverse;
    const Real value = top * inverse;
    return {value,        s * inverse,      -value * l,
            ss * inverse, -s * inverse * l, value * (2.0 * l * l - ll)};
  }
  const Real inverse = 1.0 / length, value = size * inverse;
  return {
      value, inverse, -value * inverse, 0.0, -inverse * inverse, 2.0 * value * inverse * inverse};
}

// Row `rows[lane]` of a table, from its column `first`, into the lanes that `bits` names.
inline void fetch(const Table& table, const Real& rows, int first, int count, unsigned bits,
                  Real* out) {
  for (; bits; bits &= bits - 1) {
    const int lane = __builtin_ctz(bits);
    const double* row = table[static_cast<Count>(rows[lane])] + first;
    for (int j = 0; j < count; ++j) out[j][lane] = row[j];
  }
}
constexpr unsigned kEveryLane = (1u << kLanes) - 1;

// One draw on one surface, in each lane.
struct Problem {
  const SurfacePlan* surface;
  Objective objective;
  bool one_sided;
  int columns;
  const Real* errors;  // of each term's vector

  LANE_INLINE Real square(const Real& error) const {
    return error * (one_sided ? abs(error) : error);
  }
};

// The largest of each size among some surfaces.
struct Sizes {
  explicit Sizes(const std::vector<SurfacePlan>& surfaces) {
    const auto raise = [](int& size, Count other) {
      size = other > size ? static_cast<int>(other) : size;
    };
    for (const SurfacePlan& surface : surfaces) {
      raise(axes, surface.axes.size()), raise(terms, surface.vectors.rows());
      raise(span, surface.vectors.width), raise(state, surface.state_size);
      for (const SurfacePlan::Axis& axis : surface.axes) raise(rank, axis.rank);
    }
  }
  int axes = 0, terms = 0, span = 0, state = 0, rank = 0;
};

}  // namespace conftube::CONFTUBE_ISA
