// The critical values of tolerance and percentile bands, by conditional Monte Carlo.
//
// Each statistic is a product: a "height", which is a supremum over the domain and is drawn, times
// a "radius", whose distribution is tabulated (radius_table.hpp). A draw thus gives the probability
// P(radius > c / height), and the mean of those estimates the tail at c.
//
// A two-sided tolerance band follows Mee, Eberhardt and Reeve (1991). With e(x) the error of the
// fit over sigma, and r as in shares.hpp, the band holds enough cases everywhere if c is at least
//
//     (the supremum of r(|e(x)|) / r(slope |x|)) * (sigma / s).
//
// Those two factors are the height and the radius, and they are independent.
//
// A percentile band follows Han, Liu, Bretz and Wan (2015). Its errors are a vector Y of k entries,
// of which k - 1 are standard normal and the last is s / sigma, standardised. With W = Y sigma / s,
// the statistic is the supremum of u'W over the unit directions u. The radius is |W|, and the
// height is the supremum for W / |W|. These are not independent, but the distribution of the radius
// depends only on the "latitude" of W, which is the angle whose sine is the last entry of W / |W|.
//
// The tail of the ordinary supremum has a more elaborate estimator (estimator.hpp), which needs the
// radius to have an F distribution. Here all the draws are kept, and searched at one effort.
#include "critical/shares.hpp"

#include <algorithm>
#include <numbers>

#include "critical/planning.hpp"
#include "critical/radius_table.hpp"
#include "distributions/content.hpp"
#include "quadrature/root.hpp"
#include "search/planning.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

enum class BandKind { kTolerance, kPercentile };

// A percentile's table has a member for each of this many latitudes, 1.5 degrees apart from pole to
// pole. The error of interpolating between them falls with the square of that step.
constexpr int kLatitudes = 121;

double latitude_of_member(int member) {
  return std::numbers::pi * (member / (kLatitudes - 1.0) - 0.5);
}

// The inverse of that, from the sine of the latitude.
double member_of_sine(double sine) {
  return std::clamp(std::asin(sine) / std::numbers::pi + 0.5, 0.0, 1.0) * (kLatitudes - 1);
}

// Stands in for a tail, or a fall in the tail, that is zero and would be divided by.
constexpr double kLeastDivisor = 1e-300;

// Sample sizes below the limit are multiples of this, which fills whole vectors on every
// instruction set.
constexpr Count kSizeStep = 64;

class ShareSimulation {
 public:
  // The simulation sets the effort of `setting` for itself.
  ShareSimulation(BandKind kind, const Plan& plan, const ShareDraws& setting,
                  const RadiusTable& radii, const Question& question, Run& run)
      : kind_(kind),
        plan_(plan),
        setting_(setting),
        radii_(radii),
        question_(question),
        run_(run) {}

  // Draws in rounds, each sized from the error so far, until the tolerance or the limit is reached.
  Critical run() {
    // The first round must be large enough to estimate its own error, and is quick even so.
    constexpr Count kFirstSize = 2048;

    Critical answer;
    answer.exact = false;
    answer.route = "simulation";
    answer.value = question_.given.value_or(0);
    const Count most = most_draws();
    Count size = kFirstSize;
    while (true) {
      extend(sample_, size, plan_.effort);
      if (!question_.given) answer.value = quantile(1 - question_.level, answer.value);
      const double c = answer.value;
      require_usable_critical_value(c, question_.level);

      const Critical::Tail at_c = tail(sample_, c, size);
      const double c_per_tail = inverse_slope(c);
      answer.level = question_.given ? 1 - at_c.value : question_.level;
      answer.error = at_c.error * c_per_tail;
      answer.draws = size;
      answer.trace.push_back({size, c, answer.error});
      answer.converged = answer.error <= question_.tolerance;
      if (answer.converged || size >= most) {
        // The errors that are reported also allow for what the search may have missed.
        answer.level_error = std::hypot(at_c.error, audit_gain(c));
        answer.error = answer.level_error * c_per_tail;
        return answer;
      }
      size = plan_next_round(size, answer.error, most);
    }
  }

 private:
  struct Sample {
    std::vector<double> log_heights;
    std::vector<double> members;  // of the radius table; a tolerance band has only member 0

    Count size() const { return static_cast<Count>(log_heights.size()); }
  };

  Count most_draws() const {
    // The draws may take this many flops, which limits the caller's wait.
    constexpr double kBudget = 3e11;
    // A draw is charged this much beside its search, for being looked up in the table several
    // times.
    constexpr double kFlopsOfLookups = 300;
    // However dear they are, fewer draws than this would give too rough a critical value.
    constexpr double kFewestDraws = 1e4;
    // However cheap they are, more would take over 256 MB to keep.
    constexpr double kMostKeptDraws = 1.6e7;

    const double flops_each = flops_per_draw(plan_, 1, plan_.effort) + kFlopsOfLookups;
    return static_cast<Count>(std::clamp(kBudget / flops_each, kFewestDraws, kMostKeptDraws));
  }

  // Returns the size that the next round is to reach, and tells the run what part of the job it is.
  Count plan_next_round(Count size, double error, Count most) {
    // A round aims this much past the draws that seem needed, so that it is likely to be the last.
    constexpr double kMargin = 1.1;
    // An early estimate of the error may be wild, so a round at most multiplies the draws by this.
    constexpr double kMostGrowth = 64;

    const double needed = kMargin * size * std::pow(error / question_.tolerance, 2);
    const Count wanted = static_cast<Count>(std::min(needed, kMostGrowth * size));
    const Count next = std::min(most, wanted + kSizeStep) / kSizeStep * kSizeStep;
    run_.set_progress_range(size / needed, std::min(next / needed, 1.0));
    // Just under the limit, rounding down leaves no room to grow, and the last round takes the
    // rest.
    return next > size ? next : most;
  }

  // Draws until the sample has this size. Draw i has the same errors in every sample.
  void extend(Sample& sample, Count size, int effort) {
    // The kernel allocates its working memory anew for each range, and many of these draws are
    // cheap. Ranges this many times as long as usual spread that cost.
    constexpr double kLongerRanges = 8;

    const Count done = sample.size();
    sample.log_heights.resize(size);
    sample.members.resize(size);
    ShareDraws setting = setting_;
    setting.effort = effort;
    const Count grain = grain_for(flops_per_draw(plan_, 1, effort) / kLongerRanges);
    run_.parallel_for(size - done, grain, [&](Count from, Count to, int) {
      const Count first = done + from;
      const Count last = done + to;
      if (kind_ == BandKind::kTolerance) {
        kernels().share_draws(plan_, setting, first, last, &sample.log_heights[first], nullptr);
        return;
      }
      // The kernel writes sines, which then become members in place.
      kernels().share_draws(plan_, setting, first, last, &sample.log_heights[first],
                            &sample.members[first]);
      for (Count i = first; i < last; ++i) sample.members[i] = member_of_sine(sample.members[i]);
    });
  }

  // The tail at c, from the first `count` draws of a sample.
  Critical::Tail tail(const Sample& sample, double c, Count count) {
    // The draws are summed in blocks of this fixed size, so that the threads cannot change the sum.
    constexpr Count kBlock = 4096;
    enum { kSum, kSquares };

    Matrix block_sums = Matrix::Zero(2, (count + kBlock - 1) / kBlock);
    const double log_c = std::log(c);
    run_.parallel_for(count, kBlock, [&](Count first, Count last, int) {
      double sum = 0;
      double squares = 0;
      for (Count i = first; i < last; ++i) {
        const double probability = radii_.tail(sample.members[i], log_c - sample.log_heights[i]);
        sum += probability;
        squares += probability * probability;
      }
      block_sums(kSum, first / kBlock) = sum;
      block_sums(kSquares, first / kBlock) = squares;
    });
    const double mean = block_sums.row(kSum).sum() / count;
    const double variance = std::max(block_sums.row(kSquares).sum() / count - mean * mean, 0.0);
    return {mean, std::sqrt(variance / count)};
  }

  // How far c moves for a unit change in the tail, from a central difference.
  double inverse_slope(double c) {
    // The step is this fraction of c. Both tails use the same draws, so it can be so short.
    constexpr double kStep = 1e-3;
    // The slope only scales a standard error, so it needs no more draws than this.
    constexpr Count kSlopeDraws = 32768;

    const Count count = std::min(sample_.size(), kSlopeDraws);
    const double below = tail(sample_, (1 - kStep) * c, count).value;
    const double above = tail(sample_, (1 + kStep) * c, count).value;
    return 2 * kStep * c / std::max(below - above, kLeastDivisor);
  }

  // The c whose tail is alpha. Trying a c takes a pass over all the draws, so few are tried.
  // `guess` is the last round's answer, or zero in the first round.
  double quantile(double alpha, double guess) {
    // A tail within this fraction of alpha counts as a root, and ends the search. That is far less
    // than the noise of the draws.
    constexpr double kCloseEnough = 1e-5;
    // If the tail at the guess is within this fraction of alpha, one secant step is enough...
    constexpr double kNearlyLinear = 0.05;
    // ...through a second point that lies this fraction above the guess.
    constexpr double kSecantStep = 0.002;
    // The first round starts here, as critical values are of this order.
    constexpr double kFirstGuess = 2;

    const auto excess = [&](double c) {
      const double probability = std::max(tail(sample_, c, sample_.size()).value, kLeastDivisor);
      const double log_quotient = std::log(alpha / probability);
      return std::abs(log_quotient) < kCloseEnough ? 0 : log_quotient;
    };
    if (!(guess > 0)) return positive_root(excess, kFirstGuess);

    const double at_guess = excess(guess);
    const double slope = (excess((1 + kSecantStep) * guess) - at_guess) / kSecantStep;
    if (std::abs(at_guess) < kNearlyLinear && slope > 0) return guess * (1 - at_guess / slope);
    return positive_root(excess, guess);
  }

  // What one more step of effort adds to the tail at c, on the first draws of the sample.
  double audit_gain(double c) {
    // These draws cost several times as much as the others. The same errors are searched at both
    // efforts, so a few hundred show the difference.
    constexpr Count kAuditDraws = 512;

    if (proving_effort(plan_) || plan_.effort == kMostEffort) return 0;
    Sample searched_harder;
    extend(searched_harder, kAuditDraws, plan_.effort + 1);
    return tail(searched_harder, c, kAuditDraws).value - tail(sample_, c, kAuditDraws).value;
  }

  BandKind kind_;
  const Plan& plan_;
  ShareDraws setting_;
  const RadiusTable& radii_;
  const Question& question_;
  Run& run_;
  Sample sample_;
};

void validate_share_question(const Directions& directions, const Question& question) {
  // Past this level, even the most draws that are kept would hold hardly any of the tail.
  constexpr double kHighestLevel = 1 - 1e-7;

  validate(directions, 1);
  require_level(question.level);
  require(question.responses == 1 && !directions.constant_width && directions.own_noise.size() == 0,
          "This band has one response, and a hyperbolic shape.");
  require(question.df >= 1 && std::isfinite(question.df),
          "This band needs finite error degrees of freedom, at least 1; got ", question.df, ".");
  require(question.level < kHighestLevel && question.tolerance > 0,
          "The level must be under 1 - 1e-7, and tol positive.");
}

// The content objective depends on the length of a direction, so the cones of boxes and balls are
// of no use, and they are searched as surfaces. A curve becomes the points of its finest mesh,
// whose denominators r(slope |x|) can then be found once for all the draws.
Plan make_tolerance_plan(const Directions& directions, double content, double slope) {
  const ContentRadius content_radius(content);
  Plan plan;
  plan.dimension = static_cast<int>(directions.dimension);
  plan.objective = content_radius.objective(slope);
  const auto add_point = [&](const Vector& x) {
    append_row(plan.points, x);
    plan.point_scales.push_back(1 / content_radius(slope * x.norm()));
  };
  for (Index i = 0; i < directions.points.rows(); ++i) {
    add_point(directions.points.row(i).transpose());
  }

  Directions without_points = directions;
  without_points.points.resize(0, directions.dimension);
  const std::vector<SurfaceSet> surfaces = as_surfaces(std::move(without_points)).surfaces;
  for (const SurfaceSet& surface : surfaces) {
    SurfacePlan surface_plan = plan_surface(surface, plan.objective);
    if (surface.axes.size() > 1) {
      plan.surfaces.push_back(std::move(surface_plan));
      continue;
    }
    const Eigen::Map<const RowMatrix> basis(surface_plan.basis.cells.data(),
                                            surface_plan.basis.rows(), directions.dimension);
    const Table& mesh = surface_plan.meshes[kCurveEffort];
    for (int i = 0; i < mesh.rows(); ++i) {
      // A row of the mesh holds a squared length, and then coordinates in the basis.
      const Eigen::Map<const Vector> coordinates(mesh[i] + 1, basis.rows());
      add_point(basis.transpose().lazyProduct(coordinates));
    }
  }
  return plan;
}

// The radius of a tolerance band is sigma / s. Its logarithm t has the log density
// -df (t + (exp(-2t) - 1) / 2), up to a constant.
RadiusTable tolerance_radii(double df) {
  // Far to the right the log density falls like -df t, and near its peak at zero like -df t^2. The
  // grid reaches to where the first has fallen by 40, plus to where the second has by 9^2.
  constexpr double kLinearFall = 40;
  constexpr double kRootOfQuadraticFall = 9;
  const RadiusTable::Grid grid{.center = 0,
                               .width = 1 / std::sqrt(df),
                               .reach = kLinearFall / df + kRootOfQuadraticFall / std::sqrt(df)};

  const auto log_density = [df](int, const Eigen::ArrayXd& t) -> Eigen::ArrayXd {
    const auto half_expm1 = [](double x) { return std::expm1(x) / 2; };
    return -df * (t + (-2 * t).unaryExpr(half_expm1));
  };
  return {1, grid, log_density};
}

// The radius of a percentile band is |W|. With S = s / sigma and V the first k - 1 entries of W,
// its last entry is gain (1 - mean / S). So W fixes S, and the density of W is in proportion to
// S^(k + df) exp(-S^2 (df + |V|^2) / 2). Along a ray, that of log |W| has the further factor |W|^k.
RadiusTable percentile_radii(double k, const ShareDraws& setting) {
  // The radius is about sqrt(k). The log density of its logarithm falls at the rate k far to the
  // left, and at about the rate df far to the right. The grid reaches over the body of the
  // distribution, and then to where the slower of the two has fallen by 25.
  constexpr double kReachOfBody = 4;
  constexpr double kLinearFall = 25;
  // No S gives a last entry of `gain` or beyond. There mean / S is held at this, which makes S so
  // large that the density vanishes.
  constexpr double kLeastMeanOverS = 1e-50;

  const double df = setting.df;
  const double slower_rate = std::min(k, df);
  const RadiusTable::Grid grid{.center = std::log(k) / 2,
                               .width = 1 / std::sqrt(slower_rate),
                               .reach = kReachOfBody + kLinearFall / slower_rate};

  const auto log_density = [&](int member, const Eigen::ArrayXd& log_radius) -> Eigen::ArrayXd {
    const double latitude = latitude_of_member(member);
    const Eigen::ArrayXd radius = log_radius.exp();
    const Eigen::ArrayXd mean_over_s =
        (1 - radius * (std::sin(latitude) / setting.gain)).max(kLeastMeanOverS);
    const Eigen::ArrayXd s = setting.mean / mean_over_s;
    return k * log_radius + (k + df) * s.log() -
           s.square() * (df + (radius * std::cos(latitude)).square()) / 2;
  };
  return {kLatitudes, grid, log_density};
}

}  // namespace

Critical tolerance_critical(const Directions& directions, double content, double slope,
                            const Question& question, Run& run) {
  validate_share_question(directions, question);
  require(!directions.one_sided, "A one-sided tolerance limit is a percentile's.");
  Plan plan = make_tolerance_plan(directions, content, slope);
  settle_effort(plan, 1, run);

  const ShareDraws setting{
      .df = question.df, .gain = 0, .mean = 0, .key = {question.seed, kShares}, .effort = 0};
  const RadiusTable radii = tolerance_radii(question.df);
  return ShareSimulation(BandKind::kTolerance, plan, setting, radii, question, run).run();
}

Critical percentile_critical(const Directions& directions, double z, const Question& question,
                             Run& run) {
  validate_share_question(directions, question);
  require(z != 0 && std::isfinite(z),
          "The share must lie strictly between 0 and 1, and not be a half.");
  Plan plan = make_plan(directions, 1);
  settle_effort(plan, 1, run);

  // The square of s / sigma has a mean of one, so its own variance is 1 - mean^2.
  const double mean = expected_sd_ratio(question.df);
  const double gain = std::copysign(1 / std::sqrt(1 - mean * mean), z);
  const ShareDraws setting{
      .df = question.df, .gain = gain, .mean = mean, .key = {question.seed, kShares}, .effort = 0};
  const RadiusTable radii = percentile_radii(plan.dimension, setting);
  return ShareSimulation(BandKind::kPercentile, plan, setting, radii, question, run).run();
}

}  // namespace conftube
