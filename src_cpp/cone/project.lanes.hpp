// The quick projection of a point z on the polyhedral cone {s: A s <= 0}.
//
// The projection is s = z - A'w, for "multipliers" w. It is right if it meets the
// Karush-Kuhn-Tucker conditions: no entry of the "violations" A s is positive, no multiplier is
// negative, and only the "active" constraints, on whose sides s lies, have multipliers other than
// zero.
//
// A round makes the most violated constraint active until none is violated. Each addition is one
// step of the LDL' factorisation of the active constraints' Gram matrix, and updates all the
// violations without forming s. The round then finds the multipliers. If none is negative, the
// conditions hold. Otherwise the constraints with negative ones are dropped, and a new round
// starts.
//
// Unlike the method of cone/careful.cpp, this could cycle, and the Gram matrix can cost it digits.
// So a small pivot, large multipliers or too many rounds hand the point to that method.
//
// Different points take different paths, so this file does one point at a time. Unlike the other
// kernels it has one constraint in each lane, and works on bare registers.
#pragma once

#include "cone/careful.hpp"
#include "simd/lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// The most registers that it takes to hold a number for each constraint.
constexpr int kMostConstraintRegisters = Cone::kMostQuickConstraints / kWidth;

// The working memory of the quick method, for cones of up to k dimensions.
struct ProjectionMemory {
  explicit ProjectionMemory(int k)
      : columns((k + 1) * Count{kMostConstraintRegisters}),
        violations(kMostConstraintRegisters),
        numbers(3 * k),
        constraints(2 * k + 2) {}

  Buffer<NativeReal> columns;     // QuickProjection's columns_
  Buffer<NativeReal> violations;  // its stored_violations_
  Buffer<double> numbers;         // its three arrays of k doubles
  Buffer<int> constraints;        // its two lists of constraints
};

// One attempt to project one point. kRegisters is the number of registers that the constraints
// fill. When it is known, the compiler unrolls the loops over them and keeps the violations in
// registers. Zero means that it is not known until the program runs.
template <int kRegisters>
class QuickProjection {
 public:
  // Writes s and returns true, or else gives up and returns false.
  static bool attempt(const Cone& cone, const ProjectionMemory& memory, const double* z,
                      double* s) {
    PerConstraint violations;
    return QuickProjection(cone, memory).solve(z, violations, s);
  }

 private:
  // A number for each constraint. It is passed as an array, and not as a pointer or a member, which
  // helps the compiler to keep it in registers.
  using PerConstraint = NativeReal[kRegisters > 0 ? kRegisters : kMostConstraintRegisters];

  // The "size" of z is the sum of its absolute values. Between these two, nothing below can
  // overflow or underflow. The careful method rescales z, so it serves the rest.
  static constexpr double kLeastSize = 1e-250;
  static constexpr double kLargestSize = 1e250;
  // A violation below this share of the size counts as none. It allows for the rounding errors that
  // build up as the violations are updated.
  static constexpr double kViolationTolerance = 1e-13;
  // A pivot is the squared distance of a new normal from the span of the active ones. Dividing by a
  // smaller one would cost about half of the digits.
  static constexpr double kLeastPivot = 1e-7;
  // If the multipliers add up to more than this many times the size, then z - A'w cancels more than
  // two digits.
  static constexpr double kLargestMultiplierRatio = 100;
  // After k rounds and this many more, the method is taken to be cycling. The limit affects only
  // which method finishes the point.
  static constexpr int kSpareRounds = 4;

  // The lowest byte of a violation is overwritten with its constraint's number, so that one search
  // for the largest finds both. That changes the violation by under 6e-14 of itself.
  static constexpr std::uint64_t kTagMask = 0xFF;
  static_assert(Cone::kMostQuickConstraints <= kTagMask + 1);

  LANE_INLINE QuickProjection(const Cone& cone, const ProjectionMemory& memory)
      : k_(cone.dimension),
        registers_(cone.gram.width / kWidth),
        gram_(cone.gram[0]),
        transposed_(cone.transposed[0]),
        columns_(memory.columns),
        stored_violations_(memory.violations),
        reciprocal_pivots_(memory.numbers),
        steps_(reciprocal_pivots_ + k_),
        multipliers_(steps_ + k_),
        active_(memory.constraints),
        waiting_(active_ + k_ + 1) {}

  LANE_INLINE int registers() const { return kRegisters > 0 ? kRegisters : registers_; }

  // The number of constraints with the padding: the length of a row of gram_ and of transposed_.
  LANE_INLINE int stride() const { return registers() * kWidth; }

  // The entry for one constraint in column i of the factorisation.
  LANE_INLINE double column_entry(int i, int constraint) const {
    return reinterpret_cast<const double*>(columns_)[i * stride() + constraint];
  }

  LANE_INLINE bool solve(const double* z, PerConstraint& violations, double* s) {
    const double size = start_from(z, violations);
    const bool ordinary_size = size > kLeastSize && size < kLargestSize;
    if (!ordinary_size) return false;
    // Doubles that are not negative are in the same order as their bits.
    const auto tolerance_bits = __builtin_bit_cast(std::uint64_t, kViolationTolerance* size);

    for (int round = 0; round < k_ + kSpareRounds; ++round) {
      const bool well_conditioned = activate_until_feasible(tolerance_bits, violations);
      if (!well_conditioned) return false;
      const MultiplierSummary summary = find_multipliers();
      if (summary.first_negative == active_count_) {
        if (summary.total > kLargestMultiplierRatio * size) return false;
        write_projection(z, s);
        return true;
      }
      back_up_to(summary.first_negative, violations);
    }
    return false;
  }

  // Sets the violations to A z, and returns the size of z.
  LANE_INLINE double start_from(const double* z, PerConstraint& violations) const {
    double size = 0;
    for (int r = 0; r < registers(); ++r) violations[r] = NativeReal{};
    for (int c = 0; c < k_; ++c) {
      const double* column = transposed_ + c * stride();
      for (int r = 0; r < registers(); ++r) violations[r] += z[c] * load(column + r * kWidth);
      size += __builtin_fabs(z[c]);
    }
    return size;
  }

  // The bits of the largest violation, with its constraint's number in the lowest byte. They are
  // zero if all the violations are negative.
  LANE_INLINE std::uint64_t tagged_largest(const PerConstraint& violations) const {
    NativeBits tags{};
    for (int lane = 0; lane < kWidth; ++lane) tags[lane] = lane;
    NativeReal largest{};
    for (int r = 0; r < registers(); ++r) {
      const NativeBits tagged = ((NativeBits)violations[r] & ~kTagMask) | tags;
      largest = max((NativeReal)tagged, largest);
      tags += kWidth;
    }
    return __builtin_bit_cast(std::uint64_t, largest_in(largest));
  }

  // Activates the waiting constraints, and then the most violated one until there is none. With k
  // active, s is the origin, which violates nothing. Returns false if a pivot is too small.
  LANE_INLINE bool activate_until_feasible(std::uint64_t tolerance_bits,
                                           PerConstraint& violations) {
    int next_waiting = 0;
    while (active_count_ < k_) {
      int constraint = 0;
      if (next_waiting < waiting_count_) {
        constraint = waiting_[next_waiting];
        ++next_waiting;
      } else {
        const std::uint64_t worst = tagged_largest(violations);
        if (worst <= tolerance_bits) break;
        constraint = static_cast<int>(worst & kTagMask);
      }
      const bool activated = activate(constraint, violations);
      if (!activated) return false;
    }
    return true;
  }

  // Moves s onto this constraint's side, along the part v of its normal that is orthogonal to the
  // active normals. The new column of the factorisation is A v. Returns false if v is too short.
  LANE_INLINE bool activate(int constraint, PerConstraint& violations) {
    const int n = active_count_;
    const double* gram_row = gram_ + constraint * stride();
    PerConstraint column;
    for (int r = 0; r < registers(); ++r) {
      stored_violations_[r] = violations[r];
      column[r] = load(gram_row + r * kWidth);
    }
    for (int i = 0; i < n; ++i) {
      const double overlap = column_entry(i, constraint) * reciprocal_pivots_[i];
      for (int r = 0; r < registers(); ++r) column[r] -= overlap * columns_[i * registers() + r];
    }
    for (int r = 0; r < registers(); ++r) columns_[n * registers() + r] = column[r];

    const double pivot = column_entry(n, constraint);  // v'v
    if (pivot < kLeastPivot) return false;
    reciprocal_pivots_[n] = 1 / pivot;
    const double violation = reinterpret_cast<const double*>(stored_violations_)[constraint];
    steps_[n] = violation * reciprocal_pivots_[n];
    for (int r = 0; r < registers(); ++r) violations[r] -= steps_[n] * column[r];
    active_[n] = constraint;
    ++active_count_;
    return true;
  }

  struct MultiplierSummary {
    int first_negative;  // its position in the active set, or active_count_ if there is none
    double total;        // of all the multipliers
  };

  // Solves L' multipliers = steps, by back substitution.
  LANE_INLINE MultiplierSummary find_multipliers() {
    const int n = active_count_;
    int first_negative = n;
    double total = 0;
    for (int i = n - 1; i >= 0; --i) {
      double later_terms = 0;
      for (int l = n - 1; l > i; --l) later_terms += column_entry(i, active_[l]) * multipliers_[l];
      multipliers_[i] = steps_[i] - reciprocal_pivots_[i] * later_terms;
      first_negative = multipliers_[i] < 0 ? i : first_negative;
      total += multipliers_[i];
    }
    return {first_negative, total};
  }

  // Undoes the steps from this position of the active set on, since each column depends on those
  // before it. The undone constraints whose multipliers are not negative wait to be added again.
  LANE_INLINE void back_up_to(int position, PerConstraint& violations) {
    waiting_count_ = 0;
    for (int i = position; i < active_count_; ++i) {
      for (int r = 0; r < registers(); ++r) {
        violations[r] += steps_[i] * columns_[i * registers() + r];
      }
      // Every one is written but only some are counted, which spares an unpredictable branch.
      waiting_[waiting_count_] = active_[i];
      waiting_count_ += multipliers_[i] >= 0 ? 1 : 0;
    }
    active_count_ = position;
  }

  // s = z - A'w, except that the origin is given exactly.
  LANE_INLINE void write_projection(const double* z, double* s) const {
    for (int c = 0; c < k_; ++c) {
      double coordinate = z[c];
      for (int i = 0; i < active_count_; ++i) {
        coordinate -= multipliers_[i] * transposed_[c * stride() + active_[i]];
      }
      s[c] = active_count_ == k_ ? 0 : coordinate;
    }
  }

  int k_;                     // the dimension
  int registers_;             // read it through registers()
  const double* gram_;        // A A'
  const double* transposed_;  // A'

  // For each active constraint, its column of L D, extended to a row for every constraint.
  NativeReal* columns_;
  // A copy in memory, from which one violation can be picked while the rest stay in registers.
  NativeReal* stored_violations_;

  // For each active constraint, in the order in which they were added:
  double* reciprocal_pivots_;  // one over its entry of D
  double* steps_;              // the multiple of its v that was subtracted from s
  double* multipliers_;        // its entry of w
  int* active_;                // its number
  int active_count_ = 0;

  int* waiting_;  // the constraints with which the next round starts
  int waiting_count_ = 0;
};

// Projects points on cones. It holds the working memory, so that one serves a whole loop.
class Projector {
 public:
  // Serves cones of up to k dimensions.
  explicit Projector(int k)
      : memory_(k), careful_work_(Count{k} * (2 * k + 5)), careful_active_(k + 1) {}

  // Writes the projection of z to s.
  void operator()(const Cone& cone, const double* z, double* s) {
    const bool solved = project_quickly(cone, z, s);
    if (!solved) project_carefully(cone, z, s, careful_work_, careful_active_);
  }

 private:
  // Up to six registers get code of their own: the violations and a new column then take twelve of
  // AVX2's sixteen registers.
  LANE_INLINE bool project_quickly(const Cone& cone, const double* z, double* s) const {
    switch (cone.gram.width / kWidth) {
      case 0:  // the cone has no Gram matrix
        return false;
      case 1:
        return QuickProjection<1>::attempt(cone, memory_, z, s);
      case 2:
        return QuickProjection<2>::attempt(cone, memory_, z, s);
      case 3:
        return QuickProjection<3>::attempt(cone, memory_, z, s);
      case 4:
        return QuickProjection<4>::attempt(cone, memory_, z, s);
      case 5:
        return QuickProjection<5>::attempt(cone, memory_, z, s);
      case 6:
        return QuickProjection<6>::attempt(cone, memory_, z, s);
      default:
        return QuickProjection<0>::attempt(cone, memory_, z, s);
    }
  }

  ProjectionMemory memory_;
  // For project_carefully, in the sizes that it asks for.
  Buffer<double> careful_work_;
  Buffer<int> careful_active_;
};

// Kernels::project.
inline Count project(const Cone& cone, const double* points, Count first, Count last, double* out) {
  const int k = cone.dimension;
  for (Count i = first * k; i < last * k; ++i) {
    if (!__builtin_isfinite(points[i])) return i / k;
  }
  Projector projector(k);
  for (Count i = first; i < last; ++i) projector(cone, points + i * k, out + i * k);
  return -1;
}

}  // namespace conftube::CONFTUBE_ISA
