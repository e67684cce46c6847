// Climbs from a state to the peak above it by a damped Newton method, with a draw in each lane.
//
// Coordinate ascent stops on a node, and it creeps along a ridge when covariates are correlated.
// This finishes its work. With the gradient g, the Hessian H and the metric M of
// local_model.lanes.hpp, each step solves
//
//   (damping * scale * M - H) step = g,
//
// in the manner of Levenberg (1944) and Marquardt (1963). With no damping that is Newton's step.
// More damping gives a shorter step that is closer to steepest ascent. A step is kept only if it
// raises the objective, and the damping falls after a success and rises after a failure. Because M
// measures the movement of the direction itself, the damping does not depend on the covariates'
// units or on their correlation. `scale` is the magnitude of the objective, which makes the damping
// a pure number: a damping of 1 is of the order of the curvature of the cosine that a ratio follows
// along a great circle.
//
// The objective is smooth only within a segment, so each parameter is bounded by the ends of its
// segment. An axis that presses against a bound is held there, and the step is solved in the
// others, which are called free. This is the active-set method for bounds.
//
// The lanes move in step. A lane that has finished is no longer active, and waits for the others.
#pragma once

#include "search/local_model.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

class NewtonAscent {
 public:
  NewtonAscent(const Sizes& most, int columns)
      : evaluator_(most, columns),
        trial_(most.state),
        model_(LocalModel::size(most.axes)),
        trial_model_(LocalModel::size(most.axes)),
        system_(most.axes * most.axes),
        step_(most.axes),
        is_free_(most.axes) {}

  // The objective at a state, without climbing.
  LANE_INLINE Real objective_at(const SurfaceProblem& problem, const Real* state) {
    return evaluator_.objective_at(problem, state);
  }

  // Moves the state to the peak above it in the active lanes, and returns the objective at the
  // state in every lane. `draw_norm` is the norm of the draw, which bounds the size at unit length.
  Real climb(const SurfaceProblem& problem, Real* state, Mask active, const Real& draw_norm) {
    const SurfacePlan& surface = *problem.surface;
    const int axis_count = static_cast<int>(surface.axes.size());

    // The first model is at the state itself. The trial takes its parameters and cells, and gives
    // back the functions.
    evaluator_.forget_cells(axis_count);
    for (int i = 0; i < surface.function_offset; ++i) trial_[i] = state[i];
    Real value = evaluator_.model_at(problem, trial_, model_);
    for (int i = surface.function_offset; i < surface.state_size; ++i) state[i] = trial_[i];

    // The second part is about the most that the error could contribute. It keeps the scale from
    // vanishing where the objective happens to be near zero.
    const Real scale = abs(value) + draw_norm * evaluator_.length() * evaluator_.rate_in_size();

    Real damping = 0.0;
    Mask shorten = 0;  // The lanes that will shorten their next step instead of clipping it.
    for (int attempt = 0; attempt < kMostAttempts + kAttemptsPerAxis * axis_count; ++attempt) {
      const Mask solved = solve_for_step(axis_count, state, scale, active, damping);
      const Real predicted_gain =
          dot<Real>(step_, LocalModel(model_, axis_count).gradient, axis_count);
      // A lane stops when it has converged, or has given up. One without a step is still active.
      active &= ~solved | (predicted_gain > kLeastGain * scale);
      active &= damping < kMostDamping;
      if (!any(active)) break;

      // A step that crosses a bound is first clipped on that axis alone, which can reach several
      // bounds at once. But clipping bends the step, and may make it go downhill. If it fails, the
      // same step is tried again, shortened as a whole to end at the first bound.
      const Real share_inside = share_within_bounds(axis_count, state);
      const Real share = select(shorten, share_inside * kPastBound, 1.0);
      set_trial(axis_count, state, select(active & solved, share, 0.0));

      const Real trial_value = evaluator_.model_at(problem, trial_, trial_model_);
      const Mask improved = active & (trial_value > value);
      value = select(improved, trial_value, value);
      accept_trial(surface, improved, state);

      shorten = ~improved & ~shorten & (share_inside < 1.0);
      damping = next_damping(damping, improved, shorten);
    }
    return value;
  }

 private:
  // A climb makes at most this many attempts, and a few more for each axis, since each may have to
  // meet or leave a bound. Newton's method needs far fewer. The limit keeps one slow lane from
  // holding up the rest.
  static constexpr int kMostAttempts = 60;
  static constexpr int kAttemptsPerAxis = 4;

  // A lane has converged when its step would gain less than this share of the scale, to first
  // order. That is far below the error of the tables, and well above rounding error.
  static constexpr double kLeastGain = 1e-10;

  // A lane gives up at this damping, where its steps turn the direction by only about 1e-7 and
  // still fail. That can happen at the slight kinks where the quadratics of two cells meet.
  static constexpr double kMostDamping = 1e7;

  // After a failed step the damping is multiplied by the first of these, and is at least the
  // second. A far smaller start would waste attempts on steps that had hardly changed.
  static constexpr double kDampingGrowth = 5;
  static constexpr double kFirstDamping = 0.2;

  // After a good step it is multiplied by the first of these. If it was no more than the second, it
  // goes to zero, which restores the quadratic convergence of Newton's method.
  static constexpr double kDampingDecay = 0.2;
  static constexpr double kNegligibleDamping = 0.02;

  // While the system is not positive definite, the damping is multiplied by the first of these, and
  // is at least the second. Each such rise costs a factorisation, but no new model.
  static constexpr double kConcavityGrowth = 4;
  static constexpr double kFirstConcavityDamping = 0.1;

  // The most factorisations for one step. A lane that needs more goes on at the next attempt.
  static constexpr int kMostFactorisations = 6;

  // The diagonal of the system is raised a little, by the first of these as a share of the damping
  // and by the second as a damping of its own. The system can then be solved where two axes move
  // the direction in the same way, or where the objective is flat.
  static constexpr double kRelativeRidge = 1e-8;
  static constexpr double kAbsoluteRidge = 1e-11;

  // A shortened step goes this little past its bound, so that it is clipped to lie exactly on it.
  static constexpr double kPastBound = 1 + 1e-9;

  // The lanes in which a parameter is between its bounds, or is on one and heads away from it.
  LANE_INLINE static Mask can_move(const Real& parameter, const Real& low, const Real& high,
                                   const Real& heading) {
    const Mask can_rise = parameter < high;
    const Mask can_fall = parameter > low;
    return ((heading > 0.0) & can_rise) | ((heading < 0.0) & can_fall) | (can_fall & can_rise);
  }

  // Fills step_ from the current model. It raises the damping until the system is positive
  // definite, which makes the step go uphill, and returns the lanes in which it is.
  Mask solve_for_step(int axis_count, const Real* state, const Real& scale, const Mask& active,
                      Real& damping) {
    const LocalModel model(model_, axis_count);
    for (int a = 0; a < axis_count; ++a) {
      const Mask moves_direction = model.metric[a * axis_count + a] > 0.0;
      is_free_[a] =
          can_move(state[a], model.low[a], model.high[a], model.gradient[a]) & moves_direction;
    }

    Mask definite = 0;
    for (int pass = 0; pass < kMostFactorisations; ++pass) {
      set_up_system(axis_count, model, scale, damping);
      definite = cholesky(system_, axis_count, axis_count);
      forward_solve(system_, axis_count, axis_count, step_);
      backward_solve(system_, axis_count, axis_count, step_);

      // The gradient may point away from a bound while the step, through the other axes, points
      // into it. Such an axis is held too, if there is a pass left in which to solve without it.
      Mask solve_again = ~definite;
      if (pass + 1 < kMostFactorisations) {
        for (int a = 0; a < axis_count; ++a) {
          const Mask blocked =
              definite & is_free_[a] & ~can_move(state[a], model.low[a], model.high[a], step_[a]);
          is_free_[a] &= ~blocked;
          solve_again |= blocked;
        }
      }
      if (!any(solve_again & active)) break;
      damping = select(definite, damping, max(kConcavityGrowth * damping, kFirstConcavityDamping));
    }
    return definite;
  }

  // Puts the matrix in system_ and the right-hand side in step_. An axis that is held gets a row of
  // the identity and a zero on the right, so that its step is zero and all the lanes solve the same
  // size.
  LANE_INLINE void set_up_system(int axis_count, const LocalModel& model, const Real& scale,
                                 const Real& damping) {
    const Real weight = scale * damping;
    for (int a = 0; a < axis_count; ++a) {
      for (int b = 0; b < a; ++b) {
        const int entry = a * axis_count + b;
        system_[entry] = select(is_free_[a] & is_free_[b],
                                weight * model.metric[entry] - model.hessian[entry], 0.0);
      }
      const int diagonal = a * axis_count + a;
      const Real damped_metric =
          (weight * (1 + kRelativeRidge) + kAbsoluteRidge * scale) * model.metric[diagonal];
      system_[diagonal] = select(is_free_[a], damped_metric - model.hessian[diagonal], 1.0);
      step_[a] = select(is_free_[a], model.gradient[a], 0.0);
    }
  }

  // The largest share of the step, up to 1, that crosses no bound.
  LANE_INLINE Real share_within_bounds(int axis_count, const Real* state) const {
    const LocalModel model(model_, axis_count);
    Real share = 1.0;
    for (int a = 0; a < axis_count; ++a) {
      const Real to_bound = select(step_[a] > 0.0, model.high[a], model.low[a]) - state[a];
      share = select(abs(step_[a]) * share > abs(to_bound), to_bound / step_[a], share);
    }
    return share;
  }

  // Sets the trial's parameters to the state's plus a share of the step, clipped to the bounds.
  // Where the share is zero the step is not used at all, since it may not be finite.
  LANE_INLINE void set_trial(int axis_count, const Real* state, const Real& share) {
    const LocalModel model(model_, axis_count);
    for (int a = 0; a < axis_count; ++a) {
      const Real clipped = min(max(state[a] + share * step_[a], model.low[a]), model.high[a]);
      trial_[a] = select(share > 0.0, clipped, state[a]);
    }
  }

  // In the given lanes, the trial and its model become the current ones.
  LANE_INLINE void accept_trial(const SurfacePlan& surface, const Mask& lanes, Real* state) {
    for (int i = 0; i < surface.state_size; ++i) state[i] = select(lanes, trial_[i], state[i]);
    const int model_size = LocalModel::size(static_cast<int>(surface.axes.size()));
    for (int i = 0; i < model_size; ++i) model_[i] = select(lanes, trial_model_[i], model_[i]);
  }

  // A lane that is about to shorten its step keeps its damping, so that it gets the same step
  // again.
  LANE_INLINE static Real next_damping(const Real& damping, const Mask& improved,
                                       const Mask& shorten) {
    const Real lowered = select(damping > kNegligibleDamping, damping * kDampingDecay, 0.0);
    const Real raised = max(kDampingGrowth * damping, kFirstDamping);
    return select(improved, lowered, select(shorten, damping, raised));
  }

  SurfaceEvaluator evaluator_;
  Buffer<Real> trial_;        // The state that a step leads to.
  Buffer<Real> model_;        // The LocalModel at the current state.
  Buffer<Real> trial_model_;  // The LocalModel at the trial.
  Buffer<Real> system_;       // The matrix of the step's equations, and then its Cholesky factor.
  Buffer<Real> step_;         // The right-hand side, and then the change in each parameter.
  Buffer<Mask> is_free_;      // For each axis, the lanes in which it is not held.
};

}  // namespace conftube::CONFTUBE_ISA
