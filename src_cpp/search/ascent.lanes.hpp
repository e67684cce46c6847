// Coordinate ascent over the nodes of a surface, with a different draw in each lane.
//
// A step holds every axis but one, tries all the nodes of that one, and moves to the best. A sweep
// is one step on each axis. Because a step sees its whole axis, it crosses valleys and jumps, which
// Newton's method cannot do.
//
// The separated form (surface.hpp) makes a node cheap. The direction is x = sum of p_t v_t over the
// terms. With the other axes held, it is a linear function of the moving axis's functions f_b:
//
//   x = rest + sum over b of f_b w_b.
//
// Here `rest` is the sum of the terms that do not use the axis. For a term that uses function b,
// the cofactor q_t is p_t without that factor, and w_b is the sum of q_t v_t over those terms. So
//
//   Y'x   = Y'rest + sum of f_b Y'w_b,
//   |x|^2 = |rest|^2 + sum of f_b 2 w_b'rest + sum over b and d of f_b f_d w_b'w_d.
//
// A step works out these coefficients once. The cost of a node then depends on the number of the
// axis's functions, and not on the size of the model. On an additive axis every cofactor is 1, so
// the double sum is the same for all draws and is stored with the node.
//
// No vector is ever formed. All the inner products come from the Gram matrix of the v_t, and from
// running values of v_t'x that are updated after each move.
#pragma once

#include "search/objective.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

class CoordinateAscent {
 public:
  CoordinateAscent(const Sizes& most, int columns)
      : products_(most.terms),
        inner_products_(most.terms),
        error_(columns),
        cofactors_(most.terms),
        product_changes_(most.terms),
        rest_error_(columns),
        error_linear_(most.rank * columns),
        length_linear_(most.rank),
        length_quadratic_(most.rank * most.rank) {}

  // Moves the state uphill for at most `sweeps` sweeps, starting on `first_axis` modulo the number
  // of axes. Returns the lanes in which it moved.
  Mask run(const SurfaceProblem& problem, Real* state, int sweeps, NodeSet nodes, int first_axis) {
    const SurfacePlan& surface = *problem.surface;
    const int axis_count = static_cast<int>(surface.axes.size());
    problem_ = &problem;
    state_ = state;
    functions_ = state + surface.function_offset;
    for (int term = 0; term < surface.vectors.rows(); ++term) {
      products_[term] = product_without(term, kNoAxis);
    }
    sum_terms();

    Mask ever_moved = 0;
    int idle_steps = 0;  // The steps since any lane last moved.
    for (int steps = 0; steps < sweeps * axis_count; ++steps) {
      // It has converged when no axis can move. Past the first sweep, the axis that moved last need
      // not be tried again, since nothing has changed since it took its best node.
      const int axes_to_try = steps > axis_count ? axis_count - 1 : axis_count;
      if (idle_steps >= axes_to_try) break;

      const Mask moved = step((first_axis + steps) % axis_count, nodes);
      idle_steps = any(moved) ? 0 : idle_steps + 1;
      ever_moved |= moved;
    }
    return ever_moved;
  }

  // The score of the current state, from the running sums. It is good for ranking states, but has
  // gathered too much rounding error to be reported.
  Score score() const {
    Real squared_size = 0.0;
    for (int c = 0; c < problem_->columns; ++c) squared_size += problem_->square(error_[c]);
    return score_of(problem_->objective, squared_size, max(squared_length_, kLeastSquaredLength));
  }

 private:
  using Axis = SurfacePlan::Axis;
  using NodeColumn = SurfacePlan::NodeColumn;

  static constexpr int kNoAxis = -1;
  static constexpr double kNoNode = -1;

  // The template argument of best_node for its general version.
  static constexpr int kAnyRank = 0;

  // A node must beat the current score by this share. Otherwise rounding error would let the node
  // at which the state already stands win again, and the ascent would never be seen to have
  // converged.
  static constexpr double kLeastGain = 1e-11;

  // A node's squared length is raised to at least this share of |rest|^2. A smaller one is mostly
  // the rounding error of the sum that gave it, and dividing by it could make a false peak.
  static constexpr double kLengthRounding = 1e-13;

  // A term's product at the current state, without its factor from one axis.
  LANE_INLINE Real product_without(int term, int axis) const {
    Real product = 1.0;
    for (const SurfacePlan::Factor& factor : problem_->surface->factors[term]) {
      if (factor.axis != axis) product *= functions_[factor.function];
    }
    return product;
  }

  // Works out the running sums afresh from the products.
  void sum_terms() {
    const Table& gram = problem_->surface->gram;
    const int term_count = gram.width;
    const int columns = problem_->columns;
    for (int term = 0; term < term_count; ++term) {
      inner_products_[term] = dot<double>(gram[term], products_, term_count);
    }
    squared_length_ = dot<Real>(products_, inner_products_, term_count);
    for (int c = 0; c < columns; ++c) {
      error_[c] = dot<Real>(products_, problem_->term_errors + c, term_count, columns);
    }
  }

  // One step on axis a. Returns the lanes in which it moved.
  Mask step(int a, NodeSet set) {
    const SurfacePlan& surface = *problem_->surface;
    const Axis& axis = surface.axes[a];
    Score to_beat = score();
    to_beat.numerator += kLeastGain * abs(to_beat.numerator);

    // Subtracting the axis's terms could cancel nearly every digit here, so the sums are formed
    // without them instead.
    if (surface.lengths_vary_widely) {
      for (const int term : axis.terms) products_[term] = 0.0;
      sum_terms();
    }

    const Real squared_rest = find_linear_coefficients(a);
    if (!axis.additive) find_quadratic_coefficients(axis);

    const Table& nodes = axis.nodes[set];
    const Real chosen = choose_node(axis, nodes, squared_rest, to_beat);
    const Mask moved = chosen >= 0.0;
    const unsigned moved_lanes = lane_bits(moved);
    // Terms that were taken out of the sums must go back in, even if no lane has moved.
    if (moved_lanes == 0 && !surface.lengths_vary_widely) return moved;

    fetch_rows(nodes, chosen, NodeColumn::kParameter, 1, moved_lanes, state_ + a);
    fetch_rows(nodes, chosen, NodeColumn::kCell, 1, moved_lanes, state_ + surface.cell_offset + a);
    fetch_rows(nodes, chosen, NodeColumn::kFunctions, axis.rank, moved_lanes,
               functions_ + axis.first_function);
    update_sums(axis);
    return moved;
  }

  // Fills cofactors_, rest_error_, error_linear_ and length_linear_ for axis a. Returns |rest|^2.
  LANE_INLINE Real find_linear_coefficients(int a) {
    const SurfacePlan& surface = *problem_->surface;
    const Axis& axis = surface.axes[a];
    const int term_count = static_cast<int>(axis.terms.size());
    const int* terms = axis.terms.data();
    const int rank = axis.rank;
    const int columns = problem_->columns;

    Real squared_rest = squared_length_;
    for (int c = 0; c < columns; ++c) rest_error_[c] = error_[c];
    fill(error_linear_, rank * columns, 0.0);
    fill(length_linear_, rank, 0.0);

    for (int i = 0; i < term_count; ++i) {
      const int term = terms[i];
      const int b = axis.function_in_term[i];

      // v_t'rest is v_t'x less the part that comes from the axis's own terms.
      const double* gram_row = surface.gram[term];
      Real with_rest = inner_products_[term];
      for (int j = 0; j < term_count; ++j) with_rest -= gram_row[terms[j]] * products_[terms[j]];

      // |rest|^2 = |x|^2 - (x - rest)'(x + rest), and x - rest is the sum of the axis's terms.
      squared_rest -= products_[term] * (inner_products_[term] + with_rest);

      const Real cofactor = product_without(term, a);
      cofactors_[i] = cofactor;
      length_linear_[b] += 2.0 * cofactor * with_rest;
      for (int c = 0; c < columns; ++c) {
        const Real& term_error = problem_->term_errors[term * columns + c];
        rest_error_[c] -= products_[term] * term_error;
        error_linear_[c * rank + b] += cofactor * term_error;
      }
    }
    return squared_rest;
  }

  // Fills length_quadratic_, from the cofactors.
  LANE_INLINE void find_quadratic_coefficients(const Axis& axis) {
    const Table& gram = problem_->surface->gram;
    const int term_count = static_cast<int>(axis.terms.size());
    const int* terms = axis.terms.data();
    const int* function_in_term = axis.function_in_term.data();
    const int rank = axis.rank;

    fill(length_quadratic_, rank * rank, 0.0);
    for (int i = 0; i < term_count; ++i) {
      for (int j = 0; j <= i; ++j) {
        const int b = function_in_term[i];
        const int d = function_in_term[j];
        const int occurrences = i == j ? 1 : 2;  // The pair (j, i) is counted with (i, j).
        const Real pair = occurrences * gram[terms[i]][terms[j]] * cofactors_[i] * cofactors_[j];
        // Choosing the entry between the product and the sum keeps GCC from fusing the two. Fusing
        // would be harmless, but would change the last digits of seeded results.
        const int lower_entry = b > d ? b * rank + d : d * rank + b;
        length_quadratic_[lower_entry] += pair;
      }
    }
  }

  // Calls the version of best_node that suits. A linear or quadratic axis of a two-sided band for
  // one response is the commonest case, and has versions with their loops unrolled. The general
  // version stands first, which leads GCC to inline it and is a few percent faster.
  LANE_INLINE Real choose_node(const Axis& axis, const Table& nodes, const Real& squared_rest,
                               const Score& to_beat) const {
    const bool is_plain_band = problem_->objective.kind == Objective::kRatio &&
                               !problem_->one_sided && problem_->columns == 1;
    if (!is_plain_band || axis.rank > 2 || axis.rank == 0) {
      return best_node<kAnyRank>(axis, nodes, squared_rest, to_beat);
    }
    if (axis.rank == 2) return best_node<2>(axis, nodes, squared_rest, to_beat);
    return best_node<1>(axis, nodes, squared_rest, to_beat);
  }

  // In each lane, the number of the node with the highest score, or kNoNode if none beats `best`.
  // Unless kRank is kAnyRank, it is the axis's rank, and the band is the plain one of choose_node.
  template <int kRank>
  Real best_node(const Axis& axis, const Table& nodes, const Real squared_rest, Score best) const {
    constexpr bool kIsPlain = kRank != kAnyRank;
    const int rank = kIsPlain ? kRank : axis.rank;
    const int columns = kIsPlain ? 1 : problem_->columns;

    // With local copies, the compiler need not read the members again at every node.
    const Real* length_linear = length_linear_;
    const Real* error_linear = error_linear_;
    const Real* rest_error = rest_error_;
    const Real* length_quadratic = length_quadratic_;
    const SurfaceProblem problem = *problem_;
    const bool additive = axis.additive;

    const Real least_squared_length = kLengthRounding * abs(squared_rest) + kLeastSquaredLength;
    Real chosen = kNoNode;
    Real number = 0.0;
    const double* const end = nodes[nodes.rows()];
    for (const double* node = nodes[0]; node < end; node += NodeColumn::kFunctions + rank) {
      const double* f = node + NodeColumn::kFunctions;

      // The two formulas at the top of this file, with the error of the first column only.
      Real squared_length = squared_rest + node[NodeColumn::kAdditiveSquare];
      Real error = rest_error[0];
      for (int b = 0; b < rank; ++b) {
        squared_length += f[b] * length_linear[b];
        error += f[b] * error_linear[b];
      }
      if (!additive) {
        for (int b = 0; b < rank; ++b) {
          squared_length += f[b] * dot<double>(f, length_quadratic + b * rank, b + 1);
        }
      }

      Real squared_size = kIsPlain ? error * error : problem.square(error);
      for (int c = 1; c < columns; ++c) {
        error = rest_error[c] + dot<double>(f, error_linear + c * rank, rank);
        squared_size += error * error;
      }

      squared_length = max(squared_length, least_squared_length);
      const Score here = kIsPlain ? Score{squared_size, squared_length}
                                  : score_of(problem.objective, squared_size, squared_length);
      const Mask better = here.beats(best);
      best = {select(better, here.numerator, best.numerator),
              select(better, here.denominator, best.denominator)};
      chosen = select(better, number, chosen);
      number += 1.0;
    }
    return chosen;
  }

  // Brings the products and the running sums up to date, after an axis's functions have changed.
  // The direction moves from x to x + d, where d is the sum of the changes in p_t times v_t. Its
  // squared length grows by d'x + d'(x + d), which is added in two halves.
  LANE_INLINE void update_sums(const Axis& axis) {
    const Table& gram = problem_->surface->gram;
    const int term_count = static_cast<int>(axis.terms.size());
    const int* terms = axis.terms.data();
    const int columns = problem_->columns;
    const Real* functions = functions_ + axis.first_function;
    Real* changes = product_changes_;

    for (int i = 0; i < term_count; ++i) {
      const int term = terms[i];
      const Real new_product = cofactors_[i] * functions[axis.function_in_term[i]];
      changes[i] = new_product - products_[term];
      products_[term] = new_product;
      squared_length_ += changes[i] * inner_products_[term];
      for (int c = 0; c < columns; ++c) {
        error_[c] += changes[i] * problem_->term_errors[term * columns + c];
      }
    }

    for (int term = 0; term < gram.width; ++term) {
      const double* gram_row = gram[term];
      Real inner_product = inner_products_[term];
      for (int i = 0; i < term_count; ++i) inner_product += gram_row[terms[i]] * changes[i];
      inner_products_[term] = inner_product;
    }

    for (int i = 0; i < term_count; ++i) squared_length_ += changes[i] * inner_products_[terms[i]];
  }

  const SurfaceProblem* problem_ = nullptr;
  Real* state_ = nullptr;      // The caller's state, which is moved in place.
  Real* functions_ = nullptr;  // The part of that state that holds the functions.

  // The products and the running sums, at the current state.
  Real squared_length_;          // |x|^2.
  Buffer<Real> products_;        // p_t, for each term.
  Buffer<Real> inner_products_;  // v_t'x, for each term.
  Buffer<Real> error_;           // Y'x, for each column.

  // The working values of one step.
  Buffer<Real> cofactors_;         // q_t, for each of the axis's terms.
  Buffer<Real> product_changes_;   // The change in p_t, for each of the axis's terms.
  Buffer<Real> rest_error_;        // Y'rest, for each column.
  Buffer<Real> error_linear_;      // Y'w_b, as columns by functions.
  Buffer<Real> length_linear_;     // 2 w_b'rest, for each function.
  Buffer<Real> length_quadratic_;  // The coefficient of f_b f_d in |x|^2, in the lower triangle.
};

}  // namespace conftube::CONFTUBE_ISA
