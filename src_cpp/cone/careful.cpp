// Projection of a point z on the cone {s: A s <= 0}, by the active-set method of Lawson and Hanson
// (1974).
//
// The projection is s = z - A'w, where the "multipliers" w >= 0 make s as short as they can. That
// is a nonnegative least squares problem. The "active" constraints are those whose multiplier may
// be positive, and s lies on all of their sides. Each step makes the most violated constraint
// active, and solves the least squares problem on the active normals. If some multiplier would turn
// negative, the multipliers move only until the first reaches zero, and its constraint is dropped.
// The length of s falls at every step, so no active set comes back.
//
// The least squares problems are solved through a QR factorisation of the active normals, and not
// through their Gram matrix, whose condition number is the square of theirs.
#include "cone/careful.hpp"

#include <algorithm>

#include "support/matrix.hpp"
#include "support/not_converged.hpp"

namespace conftube {
namespace {

constexpr int kNoConstraint = -1;

// z is scaled so that its largest entry is one, and so its length is at most sqrt(k). A violation
// below this multiple of sqrt(k), some twenty machine epsilons, may be only rounding error.
constexpr double kViolationTolerance = 4e-15;

// Rounding can make a step of no length, which would repeat for ever although s is the solution. A
// cap on the steps ends such a stall. It is generous, as a constraint seldom enters more than a few
// times.
constexpr int kMostStepsPerConstraintAndDimension = 30;

// A stall leaves s outside the cone by rounding error alone. A violation above this, on the scale
// where z's largest entry is one, means that the steps ran out before the solution was reached.
constexpr double kWorstViolation = 1e-8;

// One pass of Gram-Schmidt loses orthogonality if the normals are nearly dependent. A second pass
// restores it.
constexpr int kGramSchmidtPasses = 2;

// One projection. All its vectors and matrices are views of the caller's memory.
class CarefulProjection {
 public:
  CarefulProjection(const Cone& cone, double* projection, double* work, int* active)
      : cone_(cone),
        k_(cone.dimension),
        active_(active),
        q_(work, k_, k_),
        r_(work + k_ * k_, k_, k_),
        z_(work + 2 * k_ * k_, k_),
        multipliers_(z_.data() + k_, k_),
        trial_(z_.data() + 2 * k_, k_),
        s_(projection, k_) {}

  void project(const double* point) {
    // A multiple of z projects to that multiple of s, so z can be scaled clear of overflow.
    z_ = Eigen::Map<const Vector>(point, k_);
    const double scale = z_.cwiseAbs().maxCoeff();
    if (scale > 0) z_ /= scale;
    s_ = z_;

    const Count most_steps = kMostStepsPerConstraintAndDimension * (cone_.normals.rows() + k_);
    bool is_solved = false;
    for (Count step = 0; step < most_steps && active_count_ < k_; ++step) {
      const int constraint = most_violated();
      is_solved = constraint == kNoConstraint;
      if (is_solved) break;
      activate(constraint);
      solve_with_nonnegative_multipliers();
    }

    // Only the origin lies on k independent sides, so what is left in s is then rounding error.
    const bool at_origin = active_count_ == k_;
    if (!at_origin && !is_solved) require_only_stalled();
    s_ *= at_origin ? 0 : scale;
  }

 private:
  Eigen::Map<const Vector> normal(int constraint) const {
    return Eigen::Map<const Vector>(cone_.normals[constraint], k_);
  }

  void require_only_stalled() const {
    const int worst = most_violated();
    if (worst == kNoConstraint) return;
    require_converged(
        normal(worst).dot(s_) <= kWorstViolation,
        "The projection on a cone did not converge. Remove constraints that nearly repeat others.");
  }

  // Returns kNoConstraint if s is in the cone.
  int most_violated() const {
    const int constraints = cone_.normals.rows();
    int worst = kNoConstraint;
    double worst_violation = kViolationTolerance * std::sqrt(static_cast<double>(k_));
    for (int j = 0; j < constraints; ++j) {
      const double violation = normal(j).dot(s_);
      if (violation > worst_violation) {
        worst_violation = violation;
        worst = j;
      }
    }
    return worst;
  }

  void activate(int constraint) {
    active_[active_count_] = constraint;
    multipliers_(active_count_) = 0;
    factor_column(active_count_);
    ++active_count_;
  }

  // Removes the constraint at this position of the active set. The later ones move up, and their
  // columns are factored again.
  void drop(int position) {
    --active_count_;
    for (int i = position; i < active_count_; ++i) {
      active_[i] = active_[i + 1];
      multipliers_(i) = multipliers_(i + 1);
      factor_column(i);
    }
  }

  // Makes column j of Q and R from the jth active normal, given the columns before it.
  void factor_column(int j) {
    q_.col(j) = normal(active_[j]);
    r_.col(j).setZero();
    for (int pass = 0; pass < kGramSchmidtPasses; ++pass) {
      for (int i = 0; i < j; ++i) {
        const double overlap = q_.col(i).dot(q_.col(j));
        r_(i, j) += overlap;
        q_.col(j) -= overlap * q_.col(i);
      }
    }
    r_(j, j) = q_.col(j).norm();
    q_.col(j) /= r_(j, j);
  }

  // Lawson and Hanson's inner loop.
  void solve_with_nonnegative_multipliers() {
    while (true) {
      solve_least_squares();
      const int blocking = move_towards_trial();
      if (blocking == kNoConstraint) return;
      drop(blocking);
    }
  }

  // Regresses z on the active normals. The coefficients R^-1 Q'z go to trial_, and the residual to
  // s_.
  void solve_least_squares() {
    s_ = z_;
    for (int i = 0; i < active_count_; ++i) {
      trial_(i) = q_.col(i).dot(s_);
      s_ -= trial_(i) * q_.col(i);
    }
    for (int i = active_count_ - 1; i >= 0; --i) {
      trial_(i) /= r_(i, i);
      trial_.head(i) -= trial_(i) * r_.col(i).head(i);
    }
  }

  // Moves the multipliers towards the trial until one of them reaches zero, and returns its
  // position. Returns kNoConstraint if they go the whole way.
  int move_towards_trial() {
    const int n = active_count_;
    int blocking = kNoConstraint;
    double share = 1;  // of the way
    for (int i = 0; i < n; ++i) {
      if (trial_(i) < 0) {
        const double share_at_zero = multipliers_(i) / (multipliers_(i) - trial_(i));
        if (share_at_zero <= share) {
          share = share_at_zero;
          blocking = i;
        }
      }
    }
    multipliers_.head(n) =
        ((1 - share) * multipliers_.head(n) + share * trial_.head(n)).cwiseMax(0);
    return blocking;
  }

  const Cone& cone_;
  Index k_;      // the dimension
  int* active_;  // the numbers of the active constraints
  int active_count_ = 0;
  // The active normals are the first active_count_ columns of Q R.
  Eigen::Map<Matrix> q_;
  Eigen::Map<Matrix> r_;
  Eigen::Map<Vector> z_;            // the point, scaled
  Eigen::Map<Vector> multipliers_;  // of the active constraints; never negative
  Eigen::Map<Vector> trial_;        // what least squares would make them
  Eigen::Map<Vector> s_;            // the projection so far
};

}  // namespace

void project_carefully(const Cone& cone, const double* point, double* projection, double* work,
                       int* active) {
  CarefulProjection(cone, projection, work, active).project(point);
}

}  // namespace conftube
