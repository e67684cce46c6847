#pragma once

#include "search/ascent.lanes.hpp"
#include "search/newton.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// The largest value of an objective over a curve or a surface, at each effort up to a given one.
class SurfaceSearch {
 public:
  SurfaceSearch(const Sizes& most, const Objective& objective, bool one_sided, int columns)
      : local_(most.span * columns),
        errors_(most.terms * columns),
        state_(most.state),
        leader_(most.state),
        maximiser_(most.state),
        problem_{nullptr, objective, one_sided, columns, errors_},
        ascent_(most, columns),
        newton_(most, columns) {}

  // `best` holds signed squares, one for each effort. With `placed`, maximiser() is then where the
  // last was found.
  void raise(const SurfacePlan& surface, const Real* y, int effort, Real* best,
             bool placed = false) {
    const int k = surface.vectors.width, columns = problem_.columns;
    problem_.surface = &surface;
    for (int i = 0; i < k; ++i)
      combine_rows(surface.basis[i], y, surface.basis.width, columns, local_ + i * columns);
    const Real whole = dot<Real>(local_, local_, k * columns);
    if (problem_.objective.kind == Objective::kRatio && !placed && !any(whole > best[0])) return;
    noise_ = sqrt(whole);
    const bool curve = surface.axes.size() == 1;
    Real top = -HUGE_VAL, node = 0.0;
    for (int level = 0; level <= effort; ++level) {
      if (curve && level <= kCurveEffort) {
        const Table& mesh = surface.meshes[level];
        top = placed ? scan<true>(mesh, 0, mesh.rows(), node)
                     : max(top, scan<false>(mesh, 0, mesh.rows(), node));
      } else if (level == 0 && effort == 0) {
        top = scan<false>(surface.meshes[0], 0, surface.kFirstSeeds, node);
      } else if (level == 0) {
        top = scan<true>(surface.meshes[0], 0, surface.kFirstSeeds, node);
        begin(node);
      } else if (!curve) {
        search(level, top);
      }
      best[level] = max(top, best[level]);
    }
    if (curve && placed && surface.states.rows() > 0) {
      begin(node);
      const Real value = newton_.climb(problem_, maximiser_, ~Mask(0), noise_);
      best[effort] = max(value * abs(value), best[effort]);
    }
  }

  const Real* maximiser() const { return maximiser_; }

 private:
  template <bool kPlaced>
  Real scan(const Table& mesh, int first, int last, Real& node) const {
    const int k = mesh.width - 1, columns = problem_.columns;
    const bool plain = problem_.objective.kind == Objective::kRatio;
    Real top = -HUGE_VAL;
    node = first;
    const double* row = mesh[first];
    for (int i = first; i < last; ++i, row += k + 1) {
      Real square = problem_.square(dot<double>(row + 1, local_, k, columns));
      for (int c = 1; c < columns; ++c) {
        const Real error = dot<double>(row + 1, local_ + c, k, columns);
        square += error * error;
      }
      if (!plain) square = score(problem_.objective, square, row[0]).value();
      if (kPlaced) node = select(square > top, i, node);
      top = max(square, top);
    }
    return top;
  }

  void begin(const Real& node) {
    const SurfacePlan& surface = *problem_.surface;
    const int columns = problem_.columns;
    for (int term = 0; term < surface.vectors.rows(); ++term)
      combine_rows(surface.vectors[term], local_, surface.vectors.width, columns,
                   errors_ + term * columns);
    fetch(surface.states, node, 0, surface.state_size, kEveryLane, maximiser_);
    starts_ = 0;
  }

  void keep(const Mask& where, const Real* from, Real* to) const {
    for (int i = 0; i < problem_.surface->state_size; ++i) to[i] = select(where, from[i], to[i]);
  }

  // The best seed, then the best of each further batch of them, then nodes picked at random.
  void next_start() {
    const SurfacePlan& surface = *problem_.surface;
    const int number = starts_++, first = surface.kFirstSeeds + (number - 1) * surface.kBatch;
    if (number == 0) {
      for (int i = 0; i < surface.state_size; ++i) state_[i] = maximiser_[i];
    } else if (first + surface.kBatch <= surface.states.rows()) {
      Real node;
      scan<true>(surface.meshes[0], first, first + surface.kBatch, node);
      fetch(surface.states, node, 0, surface.state_size, kEveryLane, state_);
    } else {
      const int m = static_cast<int>(surface.axes.size());
      std::uint64_t word = 0x9E3779B97F4A7C15 * static_cast<std::uint64_t>(number);
      for (int a = 0; a < m; ++a) {
        const SurfacePlan::Axis& axis = surface.axes[a];
        word = (word ^ (word >> 29)) * 0xBF58476D1CE4E5B9 + 1;
        const double* node = axis.nodes[1][static_cast<Count>((word >> 33) % axis.nodes[1].rows())];
        state_[a] = node[axis.kParameter], state_[m + a] = node[axis.kCell];
        for (int b = 0; b < axis.rank; ++b)
          state_[2 * m + axis.first_function + b] = node[axis.kFunctions + b];
      }
    }
  }

  void search(int level, Real& top) {
    const SurfacePlan& surface = *problem_.surface;
    const Effort& effort = kEfforts[level];
    for (int group = 0; group < effort.groups; ++group) {
      Real lead = -HUGE_VAL;
      if (group % 4 == 3) {  // straight from a seed, as the nodes can step over a narrow ridge
        const int share = surface.states.rows() / (effort.groups / 4);
        scan<true>(surface.meshes[0], group / 4 * share, (group / 4 + 1) * share, lead);
        fetch(surface.states, lead, 0, surface.state_size, kEveryLane, leader_);
      } else if (group % 8 == 5) {  // and from any start, as the nodes can rank two peaks wrongly
        next_start();
        keep(~Mask(0), state_, leader_);
      } else {
        if (effort.groups == 1) lead = top;
        for (int i = 0; i < surface.state_size; ++i) leader_[i] = maximiser_[i];
        for (int i = 0; i < effort.starts; ++i) {
          next_start();
          ascent_.run(problem_, state_, effort.sweeps, level > 3, starts_);
          const Real height = ascent_.height().value();
          keep(height > lead, state_, leader_), lead = max(height, lead);
        }
      }
      if (!effort.polished) {
        offer(newton_.height(problem_, leader_), top);
        continue;
      }
      Mask active = ~Mask(0);
      for (int round = 0; round < 3 && any(active); ++round) {
        offer(newton_.climb(problem_, leader_, active, noise_), top);
        if (round < 2) active &= ascent_.run(problem_, leader_, 1, 1, 0);
      }
    }
  }

  void offer(const Real& value, Real& top) {
    const Real square = value * abs(value);
    keep(square > top, leader_, maximiser_), top = max(square, top);
  }

  Buffer<Real> local_, errors_, state_, leader_, maximiser_;
  Problem problem_;
  Ascent ascent_;
  Newton newton_;
  Real noise_;
  int starts_ = 0;
};

}  // namespace conftube::CONFTUBE_ISA
