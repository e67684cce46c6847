#pragma once

#include "search/objective.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// Damped Newton ascent within the segments that a state lies in. The damping is in the surface's
// own metric, so correlated covariates do not slow it as they slow coordinate ascent.
class Newton {
 public:
  Newton(const Sizes& most, int columns)
      : x_(most.span),
        error_(columns),
        trial_(most.state),
        slopes_(most.state),
        bends_(most.state),
        cells_(most.axes * SurfacePlan::Axis::kValues + 3 * most.state),
        loaded_(most.axes),
        tangents_(most.axes * most.span),
        turns_(most.axes * columns),
        rates_(2 * most.axes),
        now_(most.axes * (2 * most.axes + 3)),
        next_(most.axes * (2 * most.axes + 3)),
        system_(most.axes * most.axes),
        step_(most.axes),
        free_(most.axes) {}

  // The objective at a state, from the direction itself.
  Real height(const Problem& problem, const Real* state) {
    const SurfacePlan& surface = *problem.surface;
    const int k = surface.vectors.width, columns = problem.columns;
    const Real* functions = state + 2 * surface.axes.size();
    fill(x_, k, 0.0), fill(error_, columns, 0.0);
    Real parts = 0.0;
    for (int term = 0; term < surface.vectors.rows(); ++term) {
      Real product = 1.0;
      for (const SurfacePlan::Link& link : surface.links[term]) product *= functions[link.function];
      add(x_, product, surface.vectors[term], k);
      add(error_, product, problem.errors + term * columns, columns);
      parts += product * product * surface.gram[term][term];
    }
    // A direction that is lost in rounding counts for nothing.
    length_ = sqrt(dot<Real>(x_, x_, k) + 1e-22 * parts + 1e-280);
    size_ = problem.one_sided ? error_[0] : sqrt(dot<Real>(error_, error_, columns) + 1e-300);
    jet_ = jet(problem.objective, size_, length_);
    return jet_.value;
  }

  // Moves the state to the peak above it, and returns the objective there.
  Real climb(const Problem& problem, Real* state, Mask active, const Real& noise) {
    const SurfacePlan& surface = *problem.surface;
    const int m = static_cast<int>(surface.axes.size()), kept = m * (2 * m + 3);
    fill(loaded_, m, -1.0);
    for (int i = 0; i < 2 * m; ++i) trial_[i] = state[i];
    Real value = visit(problem, now_), damping = 0.0;
    for (int i = 2 * m; i < surface.state_size; ++i) state[i] = trial_[i];
    const Real scale = abs(value) + noise * length_ * jet_.s;
    Mask cautious = 0;
    for (int attempt = 0; attempt < 60 + 4 * m; ++attempt) {
      const Mask solved = solve(m, state, scale, active, damping);
      active &= ~solved | (dot<Real>(step_, now_, m) > 1e-10 * scale);
      active &= damping < 1e7;
      if (!any(active)) break;
      // Past a bound the step is cut on that axis alone; if that fails, it is shortened as a whole.
      const Real *low = now_ + m, *high = now_ + 2 * m;
      Real share = 1.0;
      for (int a = 0; a < m; ++a) {
        const Real room = select(step_[a] > 0.0, high[a], low[a]) - state[a];
        share = select(abs(step_[a]) * share > abs(room), room / step_[a], share);
      }
      const Real taken = select(active & solved, select(cautious, share * (1 + 1e-9), 1.0), 0.0);
      for (int a = 0; a < m; ++a)
        trial_[a] =
            select(taken > 0.0, min(max(state[a] + taken * step_[a], low[a]), high[a]), state[a]);
      const Real found = visit(problem, next_);
      const Mask better = active & (found > value);
      value = select(better, found, value);
      for (int i = 0; i < surface.state_size; ++i) state[i] = select(better, trial_[i], state[i]);
      for (int i = 0; i < kept; ++i) now_[i] = select(better, next_[i], now_[i]);
      cautious = ~better & ~cautious & (share < 1.0);
      damping = select(better, select(damping > 0.02, damping * 0.2, 0.0),
                       select(cautious, damping, max(5.0 * damping, 0.2)));
    }
    return value;
  }

 private:
  template <class Entry>
  LANE_INLINE static void add(Real* sum, const Real weight, const Entry* row, int size) {
    for (int i = 0; i < size; ++i) sum[i] += weight * row[i];
  }

  // Finds the trial's cells and its functions with two derivatives. Writes its segments' ends.
  void locate(const SurfacePlan& surface, Real* low, Real* high) {
    using Axis = SurfacePlan::Axis;
    const int m = static_cast<int>(surface.axes.size());
    Real* cell = cells_;
    for (int a = 0; a < m; cell += surface.axes[a++].cells.width) {
      const Axis& axis = surface.axes[a];
      const Real& w = trial_[a];
      Real& number = trial_[m + a];
      const unsigned stale =
          lane_bits((loaded_[a] < 0.0) | (w < cell[Axis::kLeft]) | (w > cell[Axis::kRight]));
      for (unsigned bits = stale; bits; bits &= bits - 1) {
        const int lane = __builtin_ctz(bits);
        const double* row = axis.cells[static_cast<Count>(number[lane])];
        Count first = static_cast<Count>(row[Axis::kFirstCell]),
              last = static_cast<Count>(row[Axis::kLastCell]);
        while (first < last) {
          const Count middle = (first + last) / 2;
          const bool above = w[lane] > axis.cells[middle][Axis::kRight];
          first = above ? middle + 1 : first, last = above ? last : middle;
        }
        number[lane] = static_cast<double>(first);
      }
      fetch(axis.cells, number, 0, axis.cells.width, stale, cell);
      loaded_[a] = 1.0, low[a] = cell[Axis::kLow], high[a] = cell[Axis::kHigh];
      const Real width = cell[Axis::kRight] - cell[Axis::kLeft];
      const Real rate = select(width > 1e-140, 2.0 / width, 0.0),
                 u = (w - cell[Axis::kLeft]) * rate - 1.0;
      const Real before = 0.5 * u * (u - 1.0), after = 0.5 * u * (u + 1.0), between = 1.0 - u * u;
      for (int b = 0, r = axis.rank; b < r; ++b) {
        const Real* v = cell + Axis::kValues + b;
        const Real bend = v[0] - 2.0 * v[r] + v[2 * r];
        const int f = axis.first_function + b;
        trial_[2 * m + f] = before * v[0] + between * v[r] + after * v[2 * r];
        slopes_[f] = (0.5 * (v[2 * r] - v[0]) + u * bend) * rate;
        bends_[f] = select(abs(bend) > 1e-14 * abs(v[r]), bend * rate * rate, 0.0);
      }
    }
  }

  // The objective at the trial. Writes the gradient, the two bounds, the Hessian and the metric.
  Real visit(const Problem& problem, Real* out) {
    const SurfacePlan& surface = *problem.surface;
    const int m = static_cast<int>(surface.axes.size()), k = surface.vectors.width;
    const int columns = problem.columns;
    Real *gradient = out, *hessian = out + 3 * m, *metric = hessian + m * m;
    locate(surface, out + m, out + 2 * m);
    const Real value = height(problem, trial_), per_length = 1.0 / length_;
    const Real per_size = columns > 1 ? 1.0 / size_ : 0.0;
    if (columns > 1)
      for (int c = 0; c < columns; ++c) error_[c] *= per_size;
    else
      error_[0] = problem.one_sided ? 1.0 : with_sign_of(1.0, error_[0]);

    fill(tangents_, m * k, 0.0), fill(turns_, m * columns, 0.0), fill(hessian, m * m, 0.0);
    const Real* functions = trial_ + 2 * m;
    for (int term = 0; term < surface.vectors.rows(); ++term) {
      const SurfacePlan::Link* links = surface.links[term].data();
      const int count = static_cast<int>(surface.links[term].size());
      const Real* errors = problem.errors + term * columns;
      const auto derivative = [&](int a, int b) {
        Real product = 1.0;
        for (int i = 0; i < count; ++i)
          product *= (i == a && i == b   ? bends_
                      : i == a || i == b ? slopes_
                                         : functions)[links[i].function];
        return product;
      };
      const Real weight = jet_.s * dot<Real>(error_, errors, columns) +
                          jet_.l * per_length * dot<double>(surface.vectors[term], x_, k);
      for (int a = 0; a < count; ++a) {
        const Real rate = derivative(a, -1);
        add(tangents_ + links[a].axis * k, rate, surface.vectors[term], k);
        add(turns_ + links[a].axis * columns, rate, errors, columns);
        for (int b = 0; b <= a; ++b)
          hessian[links[a].axis * m + links[b].axis] += weight * derivative(a, b);
      }
    }
    Real *ds = rates_, *dl = rates_ + m;
    for (int a = 0; a < m; ++a) {
      ds[a] = dot<Real>(error_, turns_ + a * columns, columns);
      dl[a] = dot<Real>(x_, tangents_ + a * k, k) * per_length;
      gradient[a] = jet_.s * ds[a] + jet_.l * dl[a];
      for (int b = 0; b <= a; ++b) {
        const Real inner = dot<Real>(tangents_ + a * k, tangents_ + b * k, k),
                   across = inner - dl[a] * dl[b];
        Real& h = hessian[a * m + b];
        h += jet_.l * per_length * across + jet_.ss * ds[a] * ds[b] + jet_.ll * dl[a] * dl[b] +
             jet_.sl * (ds[a] * dl[b] + ds[b] * dl[a]);
        if (columns > 1)
          h += jet_.s * per_size *
               (dot<Real>(turns_ + a * columns, turns_ + b * columns, columns) - ds[a] * ds[b]);
        metric[a * m + b] =
            (problem.objective.kind == Objective::kRatio ? across + 1e-13 * inner : inner) *
            per_length * per_length;
      }
    }
    return value;
  }

  // The step in the axes that are not pressed against a bound. Raises the damping until the model
  // is concave, and returns the lanes in which it is.
  Mask solve(int m, const Real* state, const Real& scale, const Mask& active, Real& damping) {
    const Real *gradient = now_, *low = now_ + m, *high = now_ + 2 * m;
    const Real *hessian = now_ + 3 * m, *metric = hessian + m * m;
    const auto open = [&](int a, const Real& way) {
      return ((way > 0.0) & (state[a] < high[a])) | ((way < 0.0) & (state[a] > low[a])) |
             ((state[a] > low[a]) & (state[a] < high[a]));
    };
    for (int a = 0; a < m; ++a) free_[a] = open(a, gradient[a]) & (metric[a * m + a] > 0.0);
    Mask concave = 0;
    for (int pass = 0; pass < 6; ++pass) {
      const Real weight = scale * damping;
      for (int a = 0; a < m; ++a) {
        for (int b = 0; b < a; ++b)
          system_[a * m + b] =
              select(free_[a] & free_[b], weight * metric[a * m + b] - hessian[a * m + b], 0.0);
        const Real own = (weight * (1 + 1e-8) + 1e-11 * scale) * metric[a * m + a];
        system_[a * m + a] = select(free_[a], own - hessian[a * m + a], 1.0);
        step_[a] = select(free_[a], gradient[a], 0.0);
      }
      concave = cholesky(system_, m, m);
      forward_solve(system_, m, m, step_), backward_solve(system_, m, m, step_);
      Mask again = ~concave;
      for (int a = 0; a < m && pass < 5; ++a) {
        const Mask stuck = concave & free_[a] & ~open(a, step_[a]);
        free_[a] &= ~stuck, again |= stuck;
      }
      if (!any(again & active)) break;
      damping = select(concave, damping, max(4.0 * damping, 0.1));
    }
    return concave;
  }

  Real length_, size_;
  Jet jet_;
  Buffer<Real> x_, error_, trial_, slopes_, bends_, cells_, loaded_, tangents_, turns_, rates_;
  Buffer<Real> now_, next_, system_, step_;
  Buffer<Mask> free_;
};

}  // namespace conftube::CONFTUBE_ISA
