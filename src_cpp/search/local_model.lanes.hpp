// The objective at a point of a surface, with the derivatives that Newton's method needs.
//
// plan.hpp defines the draw Y and the layout of a state, and surface.hpp defines the terms.
//
// The objective is F(s, l), where l = |x| is the length of the direction, and s = |e| is the size
// of the error e = Y'x, which has an entry for each column of Y. For a one-sided band s is e
// itself. Let u be e / s, which for one column is just a sign. A subscript a or b below is a
// derivative in the parameter of that axis, and the code calls such a derivative a "rate". Then
//
//   s_a = u'e_a,      s_ab = u'e_ab + (e_a'e_b - s_a s_b) / s,
//   l_a = x'x_a / l,  l_ab = x'x_ab / l + (x_a'x_b - l_a l_b) / l,
//
// where the last part of s_ab is zero for one column. By the chain rule,
//
//   gradient_a = F_s s_a + F_l l_a,
//   hessian_ab = F_s s_ab + F_l l_ab + F_ss s_a s_b + F_ll l_a l_b + F_sl (s_a l_b + s_b l_a).
//
// Both x and e are sums over the terms of the product p_t times a fixed vector. So their
// derivatives need only those of the products, and these come from the quadratics in the cells of
// the meshes.
//
// The metric says how far the direction moves, relative to its length, when the parameters change.
// It is x_a'x_b / l^2. A ratio does not depend on the length, so for a ratio the part of the
// movement that is along x is left out, and the metric measures angle.
#pragma once

#include "search/objective.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// A quadratic model of the objective about one point, and the bounds within which it may be used.
// It is a view of one array, so that a whole model can be copied by one loop.
struct LocalModel {
  LANE_INLINE static int size(int axes) { return 3 * axes + 2 * axes * axes; }

  LANE_INLINE LocalModel(Real* numbers, int axes)
      : gradient(numbers),
        low(gradient + axes),
        high(low + axes),
        hessian(high + axes),
        metric(hessian + axes * axes) {}

  Real* gradient;  // One for each axis.
  Real* low;       // For each axis, the lowest parameter of the segment that holds the point.
  Real* high;      // For each axis, the highest parameter of that segment.
  Real* hessian;   // Axes by axes, in the lower triangle.
  Real* metric;    // Axes by axes, in the lower triangle.
};

// Evaluates the objective and its LocalModel. It holds the working memory, and remembers each
// lane's cells from one call of model_at to the next.
class SurfaceEvaluator {
 public:
  SurfaceEvaluator(const Sizes& most, int columns)
      : direction_(most.span),
        error_(columns),
        // A row has three values for each function, and a state is longer than all the functions.
        cell_rows_(most.axes * CellColumn::kValues + 3 * most.state),
        cell_is_loaded_(most.axes),
        first_derivatives_(most.state),
        second_derivatives_(most.state),
        direction_rates_(most.axes * most.span),
        error_rates_(most.axes * columns),
        size_rates_(most.axes),
        length_rates_(most.axes) {}

  // The objective at a state. It forms the direction itself, so it is more accurate than a score
  // that comes from the Gram matrix.
  Real objective_at(const SurfaceProblem& problem, const Real* state) {
    const SurfacePlan& surface = *problem.surface;
    const int span = surface.vectors.width;
    const int columns = problem.columns;
    const Real* functions = state + surface.function_offset;

    fill(direction_, span, 0.0);
    fill(error_, columns, 0.0);
    Real summed_squares = 0.0;  // Of the lengths of the terms.
    for (int term = 0; term < surface.vectors.rows(); ++term) {
      Real product = 1.0;
      for (const SurfacePlan::Factor& factor : surface.factors[term]) {
        product *= functions[factor.function];
      }
      add_multiple(direction_, product, surface.vectors[term], span);
      add_multiple(error_, product, problem.term_errors + term * columns, columns);
      summed_squares += product * product * surface.gram[term][term];
    }

    length_ = sqrt(dot<Real>(direction_, direction_, span) + kSquaredRounding * summed_squares +
                   kLeastSquaredLength);
    size_ = problem.one_sided ? error_[0]
                              : sqrt(dot<Real>(error_, error_, columns) + kLeastSquaredSize);
    objective_ = objective_derivatives(problem.objective, size_, length_);
    return objective_.value;
  }

  // The length, and dF / ds, at the last point that was evaluated.
  LANE_INLINE const Real& length() const { return length_; }
  LANE_INLINE const Real& rate_in_size() const { return objective_.d_s; }

  // Call this before giving model_at a state that may lie in other segments than the last one did.
  LANE_INLINE void forget_cells(int axis_count) { fill(cell_is_loaded_, axis_count, kNotLoaded); }

  // Returns the objective at a state, and writes the LocalModel there. The state needs only its
  // parameters, and for each axis some cell of the right segment. The true cells and the functions
  // are filled in.
  Real model_at(const SurfaceProblem& problem, Real* state, Real* model_numbers) {
    const int axis_count = static_cast<int>(problem.surface->axes.size());
    const LocalModel model(model_numbers, axis_count);
    locate(*problem.surface, state, model.low, model.high);
    const Real value = objective_at(problem, state);

    // From here on, error_ holds the unit vector u.
    const Real inverse_length = 1.0 / length_;
    const Real inverse_size = problem.columns > 1 ? 1.0 / size_ : 0.0;  // Unused for one column.
    if (problem.columns > 1) {
      for (int c = 0; c < problem.columns; ++c) error_[c] *= inverse_size;
    } else {
      error_[0] = problem.one_sided ? 1.0 : with_sign_of(1.0, error_[0]);
    }

    differentiate_terms(problem, state, inverse_length, model.hessian);
    apply_chain_rule(problem, inverse_length, inverse_size, model);
    return value;
  }

 private:
  using Axis = SurfacePlan::Axis;
  using CellColumn = SurfacePlan::CellColumn;

  // The squared length is increased by this share of the summed squares of the terms. A direction
  // that has cancelled to below 1e-11 of its terms is mostly rounding error, and its ratio then
  // fades to zero instead of taking an arbitrary value. Other directions are all but unchanged.
  static constexpr double kSquaredRounding = 1e-22;

  // This keeps the size, which is a divisor, from being zero. It is far below kLeastSquaredLength,
  // so that a zero direction has a ratio of nearly zero.
  static constexpr double kLeastSquaredSize = 1e-300;

  // A cell that is narrower than this is a single point. The square of the reciprocal of a smaller
  // width would be close to overflow.
  static constexpr double kNarrowestCell = 1e-140;

  // A second difference below this share of the function's value is the rounding error of a
  // straight line. Divided by the square of a small width, it would pass for real curvature.
  static constexpr double kCurvatureRounding = 1e-14;

  // The metric of a ratio keeps this share of the movement along x. It then stays positive, in
  // spite of rounding, on an axis that changes only the length.
  static constexpr double kRadialShare = 1e-13;

  // The values of cell_is_loaded_, which are told apart by their sign.
  static constexpr double kLoaded = 1;
  static constexpr double kNotLoaded = -1;

  // For product_derivative, in place of a second factor.
  static constexpr int kNoFactor = -1;

  template <class Entry>
  LANE_INLINE static void add_multiple(Real* sum, const Real weight, const Entry* row, int size) {
    for (int i = 0; i < size; ++i) sum[i] += weight * row[i];
  }

  // The cell that holds a parameter, by bisection among the cells of the segment of `some_cell`.
  LANE_INLINE static Count find_cell(const Table& cells, Count some_cell, double parameter) {
    Count first = static_cast<Count>(cells[some_cell][CellColumn::kFirstCell]);
    Count last = static_cast<Count>(cells[some_cell][CellColumn::kLastCell]);
    while (first < last) {
      const Count middle = (first + last) / 2;
      // Selections are used in place of a branch, which would be mispredicted half of the time.
      const bool is_beyond = parameter > cells[middle][CellColumn::kRight];
      first = is_beyond ? middle + 1 : first;
      last = is_beyond ? last : middle;
    }
    return first;
  }

  // Fills in the state's cells and functions from its parameters, with the first two derivatives of
  // the functions. Writes the ends of its segments to `low` and `high`.
  void locate(const SurfacePlan& surface, Real* state, Real* low, Real* high) {
    const int axis_count = static_cast<int>(surface.axes.size());
    Real* cell_row = cell_rows_;
    for (int a = 0; a < axis_count; ++a) {
      const Axis& axis = surface.axes[a];
      const Real& parameter = state[a];
      Real& cell = state[surface.cell_offset + a];

      // Fetching goes lane by lane and is slow, so it is done only where no row is loaded, or the
      // point has left its cell. The loop visits the set bits, and clears the lowest each time.
      const unsigned stale_lanes =
          lane_bits((cell_is_loaded_[a] < 0.0) | (parameter < cell_row[CellColumn::kLeft]) |
                    (parameter > cell_row[CellColumn::kRight]));
      for (unsigned lanes = stale_lanes; lanes != 0; lanes &= lanes - 1) {
        const int lane = __builtin_ctz(lanes);
        const Count old_cell = static_cast<Count>(cell[lane]);
        cell[lane] = static_cast<double>(find_cell(axis.cells, old_cell, parameter[lane]));
      }
      fetch_rows(axis.cells, cell, 0, axis.cells.width, stale_lanes, cell_row);
      cell_is_loaded_[a] = kLoaded;

      low[a] = cell_row[CellColumn::kSegmentLow];
      high[a] = cell_row[CellColumn::kSegmentHigh];
      interpolate(axis, cell_row, parameter, state + surface.function_offset);
      cell_row += axis.cells.width;
    }
  }

  // Evaluates the quadratics of one axis in its cell. Writes that axis's part of `functions`,
  // first_derivatives_ and second_derivatives_.
  LANE_INLINE void interpolate(const Axis& axis, const Real* cell_row, const Real& parameter,
                               Real* functions) {
    // Here u is the local coordinate, and not the unit vector. It runs from -1 to 1 across the
    // cell, at `rate` in the parameter. The weights are those of quadratic_weights in fibres.hpp.
    const Real width = cell_row[CellColumn::kRight] - cell_row[CellColumn::kLeft];
    const Real rate = select(width > kNarrowestCell, 2.0 / width, 0.0);
    const Real u = (parameter - cell_row[CellColumn::kLeft]) * rate - 1.0;
    const Real left_weight = 0.5 * u * (u - 1.0);
    const Real right_weight = 0.5 * u * (u + 1.0);
    const Real middle_weight = 1.0 - u * u;

    const int rank = axis.rank;
    for (int b = 0; b < rank; ++b) {
      const Real& left = cell_row[CellColumn::kValues + b];
      const Real& middle = cell_row[CellColumn::kValues + rank + b];
      const Real& right = cell_row[CellColumn::kValues + 2 * rank + b];
      const Real second_difference = left - 2.0 * middle + right;
      const int f = axis.first_function + b;
      functions[f] = left_weight * left + middle_weight * middle + right_weight * right;
      // The quadratic is also middle + u (right - left) / 2 + u^2 second_difference / 2.
      first_derivatives_[f] = (0.5 * (right - left) + u * second_difference) * rate;
      second_derivatives_[f] = select(abs(second_difference) > kCurvatureRounding * abs(middle),
                                      second_difference * rate * rate, 0.0);
    }
  }

  // The derivative of a term's product in the axes of its factors i and j, which may be the same.
  // If j is kNoFactor, it is the first derivative in the axis of factor i.
  LANE_INLINE Real product_derivative(const SurfacePlan::Factor* factors, int factor_count,
                                      const Real* functions, int i, int j) const {
    Real product = 1.0;
    for (int n = 0; n < factor_count; ++n) {
      const Real* source = functions;
      if (n == i && n == j) {
        source = second_derivatives_;
      } else if (n == i || n == j) {
        source = first_derivatives_;
      }
      product *= source[factors[n].function];
    }
    return product;
  }

  // Sums over the terms to give x_a and e_a. Starts the Hessian with the parts that hold the second
  // derivatives of x and e, which are F_s u'e_ab + F_l x'x_ab / l.
  LANE_INLINE void differentiate_terms(const SurfaceProblem& problem, const Real* state,
                                       const Real& inverse_length, Real* hessian) {
    const SurfacePlan& surface = *problem.surface;
    const int axis_count = static_cast<int>(surface.axes.size());
    const int span = surface.vectors.width;
    const int columns = problem.columns;
    const Real* functions = state + surface.function_offset;

    fill(direction_rates_, axis_count * span, 0.0);
    fill(error_rates_, axis_count * columns, 0.0);
    fill(hessian, axis_count * axis_count, 0.0);
    for (int term = 0; term < surface.vectors.rows(); ++term) {
      const SurfacePlan::Factor* factors = surface.factors[term].data();
      const int factor_count = static_cast<int>(surface.factors[term].size());
      const Real* term_error = problem.term_errors + term * columns;

      // The derivative of the objective in this term's product: F_s u'Y'v_t + F_l x'v_t / l.
      const Real sensitivity =
          objective_.d_s * dot<Real>(error_, term_error, columns) +
          objective_.d_l * inverse_length * dot<double>(surface.vectors[term], direction_, span);

      for (int i = 0; i < factor_count; ++i) {
        const int a = factors[i].axis;
        const Real rate = product_derivative(factors, factor_count, functions, i, kNoFactor);
        add_multiple(direction_rates_ + a * span, rate, surface.vectors[term], span);
        add_multiple(error_rates_ + a * columns, rate, term_error, columns);
        // The factors are in the order of their axes, so this stays in the lower triangle.
        for (int j = 0; j <= i; ++j) {
          hessian[a * axis_count + factors[j].axis] +=
              sensitivity * product_derivative(factors, factor_count, functions, i, j);
        }
      }
    }
  }

  // Writes the gradient and the metric, and adds the parts of the Hessian that hold only first
  // derivatives of x and e.
  LANE_INLINE void apply_chain_rule(const SurfaceProblem& problem, const Real& inverse_length,
                                    const Real& inverse_size, const LocalModel& model) {
    const int axis_count = static_cast<int>(problem.surface->axes.size());
    const int span = problem.surface->vectors.width;
    const int columns = problem.columns;
    const ObjectiveDerivatives& f = objective_;
    Real* ds = size_rates_;
    Real* dl = length_rates_;

    for (int a = 0; a < axis_count; ++a) {
      const Real* x_a = direction_rates_ + a * span;
      const Real* e_a = error_rates_ + a * columns;
      ds[a] = dot<Real>(error_, e_a, columns);
      dl[a] = dot<Real>(direction_, x_a, span) * inverse_length;
      model.gradient[a] = f.d_s * ds[a] + f.d_l * dl[a];

      for (int b = 0; b <= a; ++b) {
        const Real* x_b = direction_rates_ + b * span;
        const Real* e_b = error_rates_ + b * columns;
        // The inner product of x_a and x_b, and that of their parts at right angles to x.
        const Real inner = dot<Real>(x_a, x_b, span);
        const Real across = inner - dl[a] * dl[b];

        Real& hessian = model.hessian[a * axis_count + b];
        hessian += f.d_l * inverse_length * across + f.d_ss * ds[a] * ds[b] +
                   f.d_ll * dl[a] * dl[b] + f.d_sl * (ds[a] * dl[b] + ds[b] * dl[a]);
        if (columns > 1) {
          hessian += f.d_s * inverse_size * (dot<Real>(e_a, e_b, columns) - ds[a] * ds[b]);
        }

        const Real movement =
            problem.objective.kind == Objective::kRatio ? across + kRadialShare * inner : inner;
        model.metric[a * axis_count + b] = movement * inverse_length * inverse_length;
      }
    }
  }

  // At the last point that was evaluated.
  Real length_;                     // l.
  Real size_;                       // s.
  ObjectiveDerivatives objective_;  // F and its derivatives.
  Buffer<Real> direction_;          // x.
  Buffer<Real> error_;              // e, which model_at then scales to u.

  // Each lane's current row of Axis::cells, for one axis after another.
  Buffer<Real> cell_rows_;
  Buffer<Real> cell_is_loaded_;  // For each axis, whether those rows have been fetched.

  Buffer<Real> first_derivatives_;   // Of each function, in its axis's parameter.
  Buffer<Real> second_derivatives_;  // Likewise.
  Buffer<Real> direction_rates_;     // x_a, as axes by coordinates.
  Buffer<Real> error_rates_;         // e_a, as axes by columns.
  Buffer<Real> size_rates_;          // s_a, for each axis.
  Buffer<Real> length_rates_;        // l_a, for each axis.
};

}  // namespace conftube::CONFTUBE_ISA
