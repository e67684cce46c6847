// Importance sampling for a union of rare events (Naiman and Priebe 2001; Owen, Maximov and
// Chertkov 2019).
//
// If the supremum T exceeds c, the error is nearly as large at some anchor, since anchors cover the
// domain (anchors.hpp). An "event" says that the error at one anchor exceeds one of a few
// thresholds, the highest of which is c. Its probability is a tail of Student's t or Hotelling's T,
// and it is easy to draw the errors given that it happens.
//
// A draw picks an event at random, and draws the errors given that event. The same errors could
// have come from any other event that they satisfy, and must not be counted once for each. So each
// event has a "vote", and the draw counts for its own event's fraction of the votes of all those
// that it satisfies. If T > c the draw's weight is
//
//     P(event) / P(picking the event) * (the event's vote) / (the votes of all satisfied events),
//
// and otherwise it is zero. The mean weight estimates P(T > c). It leaves out only errors that
// exceed c somewhere and yet pass no threshold at any anchor, which the lower thresholds make rare.
// A vote is in proportion to P(picking the event) / P(event), which keeps the weights even. Where
// anchors differ in length, all get the votes of the longest, which affects only the variance.
//
// Tails may be too small for a double, so all weights are in units of the "unit tail", the
// two-sided tail at c of the longest anchor.
//
// Below, k is the dimension of the directions and p the number of responses. Z is standard normal,
// and D = L L' is Wishart on df degrees of freedom, with L its lower triangular Bartlett factor.
#include "critical/far_tail.hpp"

#include <algorithm>

#include "critical/anchors.hpp"
#include "critical/exact.hpp"
#include "critical/planning.hpp"
#include "distributions/special.hpp"
#include "quadrature/root.hpp"
#include "simd/kernels.hpp"

namespace conftube {
namespace {

// A ladder of thresholds. An error that peaks between anchors is smaller at each of them, so the
// lower rungs are there to reach it. Few of their draws exceed c, so they are picked less often.
// The probabilities affect only the variance, and must sum to one.
struct Rung {
  double log_tail_factor;  // the threshold's tail is exp(this) times the unit tail
  double probability;      // that a draw picks this rung
};
constexpr int kRungs = 6;
constexpr Rung kLadder[kRungs] = {{0, 0.36}, {1.2, 0.26}, {2.5, 0.2},
                                  {5, 0.1},  {9, 0.05},   {15, 0.03}};

// A rung's tail is not raised above exp(this), about 0.22. It must stay below one to have a
// threshold at all, and draw_beta is efficient only for a threshold in the tail.
constexpr double kLargestLogTail = -1.5;

// Draws are made this many at a time, which fills whole vectors on every instruction set.
constexpr Count kBatchSize = 32;

// The random numbers of a batch. Each matrix has a column for each draw.
struct BatchVariates {
  // The rows of `uniforms`.
  enum { kPicksAnchor, kPicksRung, kPicksBeta, kUniformsPerDraw };

  Matrix normals;  // p by k for Z', and then p by p, of which L takes those below the diagonal
  Matrix uniforms;
  // The squares of L's diagonal. The last also includes the squared error at the anchor, and so has
  // df + 1 degrees of freedom in place of df - p + 1.
  Matrix chi_squares;
};

// Hotelling's statistic H at an anchor, as B = df / (df + H^2), given that H passes a threshold.
struct BetaDraw {
  double log_b;
  double complement;  // 1 - B
  double weight;      // its mean is the probability of passing the threshold, in unit tails
};

class Sampler {
 public:
  // `df` must be finite.
  Sampler(std::vector<Anchors> pieces, const Plan& plan, int responses, double df, double c,
          std::uint64_t seed)
      : pieces_(std::move(pieces)), plan_(plan), p_(responses), df_(df), c_(c), seed_(seed) {
    const double longest = longest_anchor();
    log_unit_tail_ = log_point_tail(c / longest, p_, df);
    set_thresholds(longest);
    Count anchors = 0;
    for (Anchors& piece : pieces_) {
      drop_short_anchors(piece);
      anchors += piece.coordinates.rows();
      piece_ends_.push_back(anchors);
    }
  }

  double log_unit_tail() const { return log_unit_tail_; }

  // A rough count, on the scale of flops_per_draw. It serves only to hold the work to its budget.
  double flops_each() const {
    // These are charged for each multiplication in finding the errors at the anchors, and for each
    // normal variate with the algebra that follows it.
    constexpr double kFlopsPerProduct = 4;
    constexpr double kFlopsPerVariate = 100;

    double at_anchors = 0;
    for (const Anchors& piece : pieces_) {
      at_anchors += kFlopsPerProduct * p_ * piece.basis.rows() *
                    (piece.coordinates.rows() + piece.basis.cols());
    }
    const double drawing = kFlopsPerVariate * p_ * (plan_.dimension + p_);
    return at_anchors + (flops_per_draw(plan_, p_, plan_.effort) + drawing);
  }

  struct WeightSums {
    double weights = 0;
    double squares = 0;
  };

  // Makes the kBatchSize draws that start at number `first`. Threads may call this at once.
  WeightSums draw_batch(Count first) const {
    const Index k = plan_.dimension;
    const Index p = p_;
    const BatchVariates variates = draw_variates(first);

    // The draws' standardised errors, side by side. The kernel reads each as k rows of p, which in
    // Eigen's column-major order is the transpose. count_votes reads `errors`.
    Matrix transposed_errors(p, k * kBatchSize);
    Matrix errors(k, p * kBatchSize);
    Vector weights(kBatchSize);  // before they are divided by all the votes
    for (Index i = 0; i < kBatchSize; ++i) {
      const Vector anchor = pick_anchor(variates.uniforms(BatchVariates::kPicksAnchor, i));
      const int rung = pick_rung(variates.uniforms(BatchVariates::kPicksRung, i));
      const BetaDraw beta = draw_beta(thresholds_[rung] / anchor.norm(),
                                      variates.uniforms(BatchVariates::kPicksBeta, i));
      weights(i) = beta.weight * anchor_count() * votes_[rung] / kLadder[rung].probability;
      transposed_errors.middleCols(i * k, k) = errors_given(anchor, beta, variates, i);
      errors.middleCols(i * p, p) = transposed_errors.middleCols(i * k, k).transpose();
    }

    const Vector votes = count_votes(errors);
    Vector suprema(kBatchSize);
    kernels().suprema(plan_, transposed_errors.data(), p_, 0, kBatchSize, suprema.data());

    // A one-sided event has half the probability that draw_beta allows for.
    const double side_factor = plan_.one_sided ? 0.5 : 1;
    WeightSums sums;
    for (Index i = 0; i < kBatchSize; ++i) {
      if (suprema(i) > c_ && votes(i) > 0) {
        const double weight = weights(i) / votes(i) * side_factor;
        sums.weights += weight;
        sums.squares += weight * weight;
      }
    }
    return sums;
  }

 private:
  Count anchor_count() const { return piece_ends_.back(); }

  double longest_anchor() const {
    double longest = 0;
    for (const Anchors& piece : pieces_) {
      if (piece.coordinates.rows() == 0) continue;
      longest = std::max(longest, piece.coordinates.rowwise().norm().maxCoeff());
    }
    return longest;
  }

  void set_thresholds(double longest) {
    const double largest_log_tail = std::max(log_unit_tail_, kLargestLogTail);
    for (int rung = 0; rung < kRungs; ++rung) {
      const double log_tail =
          std::min(log_unit_tail_ + kLadder[rung].log_tail_factor, largest_log_tail);
      const auto excess = [&](double t) { return log_tail - log_point_tail(t / longest, p_, df_); };
      thresholds_[rung] = positive_root(excess, c_);
      votes_[rung] = kLadder[rung].probability * std::exp(log_unit_tail_ - log_tail);
    }
  }

  // In a band of constant width the anchors differ in length, and only the longest have any real
  // probability of an error as large as c. Picking the others would waste draws.
  void drop_short_anchors(Anchors& piece) const {
    // An anchor is dropped if its tail is below exp(-this), or 6e-6, of the unit tail.
    constexpr double kNegligibleLogTail = 12;

    Matrix& anchors = piece.coordinates;
    Index kept = 0;
    for (Index j = 0; j < anchors.rows(); ++j) {
      const double log_tail = log_point_tail(c_ / anchors.row(j).norm(), p_, df_);
      if (log_tail > log_unit_tail_ - kNegligibleLogTail) {
        anchors.row(kept) = anchors.row(j).eval();
        ++kept;
      }
    }
    anchors.conservativeResize(kept, Eigen::NoChange);
  }

  BatchVariates draw_variates(Count first) const {
    // Each kind of variate has a family of streams of its own. Its number goes in the high half of
    // the key's purpose, where it cannot clash with another Purpose.
    constexpr Count kNormalFamily = 0;
    constexpr Count kUniformFamily = 1;
    constexpr Count kFirstGammaFamily = 2;
    const auto draw = [&](Variate kind, double shape, Count family, Count per_draw) {
      const Key key{seed_, kFarTail + (static_cast<std::uint64_t>(family) << 32)};
      Matrix values(per_draw, kBatchSize);
      kernels().variates(kind, shape, key, first * per_draw, (first + kBatchSize) * per_draw,
                         values.data());
      return values;
    };

    const Index p = p_;
    BatchVariates variates;
    variates.normals = draw(Variate::kNormal, 0, kNormalFamily, p * (plan_.dimension + p));
    variates.uniforms = draw(Variate::kUniform, 0, kUniformFamily, BatchVariates::kUniformsPerDraw);
    variates.chi_squares.resize(p, kBatchSize);
    for (Index i = 0; i < p; ++i) {
      const double df = i + 1 < p ? df_ - i : df_ + 1;
      variates.chi_squares.row(i) = 2 * draw(Variate::kGamma, df / 2, kFirstGammaFamily + i, 1);
    }
    return variates;
  }

  // Every anchor is equally likely. Returns its direction, in the plan's coordinates.
  Vector pick_anchor(double uniform) const {
    const Count number = static_cast<Count>(uniform * anchor_count());
    const auto piece_end = std::upper_bound(piece_ends_.begin(), piece_ends_.end(), number);
    const Anchors& piece = pieces_[piece_end - piece_ends_.begin()];
    const Count piece_start = *piece_end - piece.coordinates.rows();
    return piece.basis.transpose().lazyProduct(
        piece.coordinates.row(number - piece_start).transpose());
  }

  static int pick_rung(double uniform) {
    double remainder = uniform;
    for (int rung = 0; rung + 1 < kRungs; ++rung) {
      remainder -= kLadder[rung].probability;
      if (remainder <= 0) return rung;
    }
    return kRungs - 1;
  }

  // B has the distribution Beta(a, b), and Hotelling's statistic passes the threshold when log B is
  // below an "edge". The density of log B is B^a (1 - B)^(b - 1) / beta(a, b), which is nearly
  // exponential there. So log B is drawn from the density rate * exp(rate (log B - edge)), and is
  // weighted by the quotient of the two densities, in unit tails.
  BetaDraw draw_beta(double threshold, double uniform) const {
    // The exponential's rate is the slope of the log density at the edge, kept between this
    // fraction of a and a itself. Near the mode that slope vanishes, and the draws would spread
    // without limit. With a rate above a they would fall off faster than the density does, and the
    // weights would have no bound.
    constexpr double kLeastRate = 0.1;

    const double a = (df_ - p_ + 1) / 2;
    const double b = p_ / 2.0;
    const double odds = std::pow(threshold, 2) / df_;  // (1 - B) / B at the edge
    const double edge = -std::log1p(odds);
    const double rate = std::clamp(a - (b - 1) / odds, kLeastRate * a, a);

    const double log_b = edge + std::log(uniform) / rate;
    const double complement = -std::expm1(log_b);
    const double exponent = (a - rate) * log_b + (b - 1) * std::log(complement) - log_beta(a, b) +
                            rate * edge - log_unit_tail_;
    return {log_b, complement, std::exp(exponent) / rate};
  }

  // The standardised errors sqrt(df) L^-1 Z' of draw i, p by k, given B at the anchor.
  //
  // Rotating the responses changes no supremum, so the error Z'u at the anchor's unit vector u may
  // be put along the last response. H^2 is then df |Z'u|^2 / L_pp^2, with L_pp the last of L's
  // diagonal. The sum |Z'u|^2 + L_pp^2 is independent of B, and L_pp^2 is the fraction B of it. The
  // rest of Z and L is drawn as usual.
  Matrix errors_given(const Vector& anchor, const BetaDraw& beta, const BatchVariates& variates,
                      Index i) const {
    const Index k = plan_.dimension;
    const Index p = p_;
    const double* normals = variates.normals.col(i).data();
    const double sum_of_squares = variates.chi_squares(p - 1, i);

    // Replace the error that was drawn at the anchor by the one that B calls for.
    const Vector u = anchor.normalized();
    Matrix z = Eigen::Map<const Matrix>(normals, p, k);
    Vector change = -z.lazyProduct(u);
    change(p - 1) += std::sqrt(sum_of_squares * beta.complement);
    z += change.lazyProduct(u.transpose());

    // solve_lower ignores the normal variates above the diagonal.
    Matrix lower = Eigen::Map<const Matrix>(normals + p * k, p, p);
    lower.diagonal() = variates.chi_squares.col(i).cwiseSqrt();
    lower(p - 1, p - 1) *= std::exp(beta.log_b / 2);

    Matrix errors = solve_lower(lower, z);
    errors *= std::sqrt(df_);
    return errors;
  }

  // For each draw, the votes of all the events that it satisfies.
  Vector count_votes(const Matrix& errors) const {
    // A draw that only just satisfies its own event must not lose that vote to rounding.
    constexpr double kRoundingAllowance = 1 - 1e-12;

    const Index p = p_;
    Vector votes = Vector::Zero(kBatchSize);
    for (const Anchors& piece : pieces_) {
      const Matrix at_anchors = product(piece.coordinates, product(piece.basis, errors));
      for (Index i = 0; i < kBatchSize; ++i) {
        for (Index j = 0; j < at_anchors.rows(); ++j) {
          const double size =
              plan_.one_sided ? at_anchors(j, i) : at_anchors.row(j).segment(i * p, p).norm();
          // The last rung has the lowest threshold, and most anchors do not pass even that.
          for (int rung = kRungs - 1; rung >= 0; --rung) {
            if (!(size > thresholds_[rung] * kRoundingAllowance)) break;
            votes(i) += votes_[rung];
          }
        }
      }
    }
    return votes;
  }

  std::vector<Anchors> pieces_;
  std::vector<Count> piece_ends_;  // the number of anchors in each piece and all before it
  const Plan& plan_;
  int p_;
  double df_;
  double c_;
  std::uint64_t seed_;
  double log_unit_tail_ = 0;
  double thresholds_[kRungs] = {};  // of each rung, falling from c
  double votes_[kRungs] = {};       // of an event on each rung
};

// How far apart the anchors may be. An error that peaks at an angle t from an anchor is smaller
// there by the factor cos(t), or about 1 - t^2 / 2. If log(tail) falls with log(c) at the rate
// `steepness`, the threshold that catches it has a tail exp(steepness t^2 / 2) times as large.
double anchor_spacing(bool constant_width, int responses, double df, double c) {
  // This value of steepness t^2 makes that factor exp(0.7), or 2, which the second rung covers.
  constexpr double kSteepnessTimesSquaredAngle = 1.4;
  // Where the tail is flat, the angle is still kept small enough for that expansion of the cosine.
  constexpr double kWidestAngle = 0.6;
  // At constant width, c is not in standard errors, so the steepness is not known. It never exceeds
  // df. It is capped at this, which a normal tail reaches at 14 standard errors.
  constexpr double kSteepestAssumed = 200;

  double steepness = std::min(df, kSteepestAssumed);
  if (!constant_width) {
    // A difference over 1% of c is accurate enough to choose a spacing.
    constexpr double kStep = 0.01;
    const double log_tail_below = log_point_tail((1 - kStep) * c, responses, df);
    steepness = (log_tail_below - log_point_tail(c, responses, df)) / kStep;
  }
  return std::min(kWidestAngle, std::sqrt(kSteepnessTimesSquaredAngle / steepness));
}

// Draws in rounds, each sized from the error so far, until the goal is reached.
std::optional<FarTail> sample(const Sampler& sampler, const FarTailGoal& goal, Run& run) {
  // The first round must be large enough to estimate its own error, and is made whatever it costs.
  constexpr double kFirstDraws = 1024;
  // A round aims this much past the draws that seem needed, so that it is likely to be the last.
  constexpr double kMargin = 1.1;
  // An early estimate of the error may be wild, so a round at most multiplies the draws by this.
  constexpr double kMostGrowth = 4;

  const double affordable_draws = goal.flops / sampler.flops_each();
  Eigen::Vector2d totals(0, 0);  // of the weights, and of their squares
  double relative_error = HUGE_VAL;
  Count draws = 0;
  double wanted_draws = kFirstDraws;
  while (wanted_draws > draws) {
    // Each batch has a column of its own, so the threads cannot change the order of the sum.
    const Count batches = static_cast<Count>(std::ceil((wanted_draws - draws) / kBatchSize));
    Matrix batch_sums(2, batches);
    run.parallel_for(batches * kBatchSize, kBatchSize, [&](Count first, Count, int) {
      const Sampler::WeightSums sums = sampler.draw_batch(draws + first);
      batch_sums.col(first / kBatchSize) = Eigen::Vector2d(sums.weights, sums.squares);
    });
    totals += batch_sums.rowwise().sum();
    draws += batches * kBatchSize;

    const double weights = totals(0);
    const double squares = totals(1);
    if (weights > 0) {
      // This is the standard error of the mean weight, divided by that mean.
      relative_error = std::sqrt(std::max(squares / (weights * weights) - 1.0 / draws, 0.0));
    }
    if (relative_error <= goal.relative_error) break;
    const double needed = kMargin * draws * std::pow(relative_error / goal.relative_error, 2);
    wanted_draws = std::min({needed, kMostGrowth * draws, affordable_draws});
  }

  const double mean_weight = totals(0) / draws;
  if (!(totals(0) > 0)) return std::nullopt;
  return FarTail{sampler.log_unit_tail() + std::log(mean_weight), relative_error};
}

}  // namespace

double log_point_tail(double c, int responses, double df) {
  const double n = finite_error_df(df);
  // beta_sf takes the odds of a beta variate, which here are c^2 / df.
  return log_beta_sf(c * c / n, responses / 2.0, (n - responses + 1) / 2);
}

std::optional<FarTail> far_tail(const Directions& directions, const Plan& plan,
                                const Question& question, double c, const FarTailGoal& goal,
                                Run& run) {
  // This follows the plain draws, which have reported all of the progress.
  run.set_progress_range(1, 1);
  if (directions.own_noise.size() > 0) return std::nullopt;
  const double df = finite_error_df(question.df);
  const double angle = anchor_spacing(directions.constant_width, question.responses, df, c);
  std::optional<std::vector<Anchors>> pieces =
      cover_with_anchors(directions, plan.objective, angle);
  if (!pieces || pieces->empty()) return std::nullopt;
  const Sampler sampler(std::move(*pieces), plan, question.responses, df, c, question.seed);
  return sample(sampler, goal, run);
}

}  // namespace conftube
