#pragma once

#include "search/objective.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// Coordinate ascent: scans every node of one axis with the others held, and moves to the best. It
// crosses jumps and valleys along an axis, at a few products a node.
class Ascent {
 public:
  Ascent(const Sizes& most, int columns)
      : products_(most.terms),
        pulls_(most.terms),
        partial_(most.terms),
        apart_(most.terms),
        error_(columns),
        rest_(columns),
        slopes_(most.rank * columns),
        cross_(most.rank),
        gram_(most.rank * most.rank) {}

  // Moves the state. Returns the lanes in which it moved.
  Mask run(const Problem& problem, Real* state, int sweeps, int level, int first_axis) {
    const SurfacePlan& surface = *problem.surface;
    const int m = static_cast<int>(surface.axes.size());
    problem_ = &problem, state_ = state, functions_ = state + 2 * m;
    for (int term = 0; term < surface.vectors.rows(); ++term) products_[term] = product(term, -1);
    refresh();
    Mask moved = 0;
    for (int turn = 0, idle = 0; turn < sweeps * m && idle < m - (turn > m); ++turn) {
      const Mask now = step((first_axis + turn) % m, level);
      idle = any(now) ? 0 : idle + 1, moved |= now;
    }
    return moved;
  }

  Score height() const {
    Real square = 0.0;
    for (int c = 0; c < problem_->columns; ++c) square += problem_->square(error_[c]);
    return score(problem_->objective, square, max(length_, 1e-280));
  }

 private:
  LANE_INLINE Real product(int term, int without) const {
    Real value = 1.0;
    for (const SurfacePlan::Link& link : problem_->surface->links[term])
      if (link.axis != without) value *= functions_[link.function];
    return value;
  }

  void refresh() {
    const Table& gram = problem_->surface->gram;
    const int terms = gram.width, columns = problem_->columns;
    for (int term = 0; term < terms; ++term)
      pulls_[term] = dot<double>(gram[term], products_, terms);
    length_ = dot<Real>(products_, pulls_, terms);
    for (int c = 0; c < columns; ++c)
      error_[c] = dot<Real>(products_, problem_->errors + c, terms, columns);
  }

  // The node that beats `best`, or -1. The commonest kinds of axis are unrolled, with kRank.
  template <int kRank>
  Real scan(const SurfacePlan::Axis& axis, const Table& nodes, const Real base, Score best) const {
    const int r = kRank ? kRank : axis.rank, columns = kRank ? 1 : problem_->columns;
    const Real *cross = cross_, *slopes = slopes_, *rest = rest_, *gram = gram_;
    const Problem problem = *problem_;
    const bool additive = axis.additive;
    const Real floor = 1e-13 * abs(base) + 1e-280;
    Real chosen = -1.0, number = 0.0;
    for (const double *node = nodes[0], *end = nodes[nodes.rows()]; node < end;
         node += axis.kFunctions + r) {
      const double* f = node + axis.kFunctions;
      Real length = base + node[axis.kSquare], error = rest[0];
      for (int b = 0; b < r; ++b) length += f[b] * cross[b], error += f[b] * slopes[b];
      if (!additive)
        for (int b = 0; b < r; ++b) length += f[b] * dot<double>(f, gram + b * r, b + 1);
      Real square = kRank ? error * error : problem.square(error);
      for (int c = 1; c < columns; ++c) {
        error = rest[c] + dot<double>(f, slopes + c * r, r);
        square += error * error;
      }
      length = max(length, floor);
      const Score here = kRank ? Score{square, length} : score(problem.objective, square, length);
      const Mask better = here.beats(best);
      best = {select(better, here.top, best.top), select(better, here.bottom, best.bottom)};
      chosen = select(better, number, chosen), number += 1.0;
    }
    return chosen;
  }

  Mask step(int a, int level) {
    const SurfacePlan& surface = *problem_->surface;
    const SurfacePlan::Axis& axis = surface.axes[a];
    const int own = static_cast<int>(axis.terms.size()), r = axis.rank, columns = problem_->columns;
    const int* terms = axis.terms.data();
    const int* function = axis.function.data();
    Score best = height();
    best.top += 1e-11 * abs(best.top);
    if (surface.wide) {
      for (int i = 0; i < own; ++i) products_[terms[i]] = 0.0;
      refresh();
    }

    // The error and the squared length, as polynomials in this axis's functions.
    Real base = length_;
    for (int c = 0; c < columns; ++c) rest_[c] = error_[c];
    fill(slopes_, r * columns, 0.0), fill(cross_, r, 0.0);
    for (int i = 0; i < own; ++i) {
      const int term = terms[i];
      const double* gram = surface.gram[term];
      Real apart = pulls_[term];
      for (int j = 0; j < own; ++j) apart -= gram[terms[j]] * products_[terms[j]];
      base -= products_[term] * (pulls_[term] + apart);
      const Real partial = partial_[i] = product(term, a);
      cross_[function[i]] += 2.0 * partial * apart;
      for (int c = 0; c < columns; ++c) {
        const Real& error = problem_->errors[term * columns + c];
        rest_[c] -= products_[term] * error, slopes_[c * r + function[i]] += partial * error;
      }
    }
    if (!axis.additive) {
      fill(gram_, r * r, 0.0);
      for (int i = 0; i < own; ++i)
        for (int j = 0; j <= i; ++j) {
          const int b = function[i], d = function[j];
          gram_[b > d ? b * r + d : d * r + b] +=
              (i == j ? 1 : 2) * surface.gram[terms[i]][terms[j]] * partial_[i] * partial_[j];
        }
    }

    const Table& nodes = axis.nodes[level];
    const bool plain =
        problem_->objective.kind == Objective::kRatio && !problem_->one_sided && columns == 1;
    const Real chosen = !plain || r > 2 || r == 0 ? scan<0>(axis, nodes, base, best)
                        : r == 2                  ? scan<2>(axis, nodes, base, best)
                                                  : scan<1>(axis, nodes, base, best);
    const Mask moved = chosen >= 0.0;
    const unsigned bits = lane_bits(moved);
    if (!bits && !surface.wide) return moved;
    Real* functions = functions_ + axis.first_function;
    fetch(nodes, chosen, axis.kParameter, 1, bits, state_ + a);
    fetch(nodes, chosen, axis.kCell, 1, bits, state_ + surface.axes.size() + a);
    fetch(nodes, chosen, axis.kFunctions, r, bits, functions);
    Real* change = apart_;
    for (int i = 0; i < own; ++i) {
      const Real now = partial_[i] * functions[function[i]];
      change[i] = now - products_[terms[i]], products_[terms[i]] = now;
      length_ += change[i] * pulls_[terms[i]];
      for (int c = 0; c < columns; ++c)
        error_[c] += change[i] * problem_->errors[terms[i] * columns + c];
    }
    for (int term = 0; term < surface.gram.width; ++term) {
      const double* gram = surface.gram[term];
      Real pull = pulls_[term];
      for (int i = 0; i < own; ++i) pull += gram[terms[i]] * change[i];
      pulls_[term] = pull;
    }
    for (int i = 0; i < own; ++i) length_ += change[i] * pulls_[terms[i]];
    return moved;
  }

  const Problem* problem_ = nullptr;
  Real *state_ = nullptr, *functions_ = nullptr;
  Real length_;  // squared
  // pulls_ holds each term's vector times the direction.
  Buffer<Real> products_, pulls_, partial_, apart_, error_, rest_, slopes_, cross_, gram_;
};

}  // namespace conftube::CONFTUBE_ISA
