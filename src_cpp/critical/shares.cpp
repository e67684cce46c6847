// Each statistic is a height, which is drawn, times a radius, which is integrated out.
#include "critical/shares.hpp"

#include <algorithm>

#include "critical/planning.hpp"
#include "distributions/content.hpp"
#include "quadrature/root.hpp"
#include "search/planning.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

// The upper tail of a radius's logarithm, in rows between which the law moves evenly.
class RadiusLaw {
 public:
  static constexpr int kCells = 600;

  // The grid is even in asinh((log radius - middle) / width), so that it follows heavy tails.
  template <class LogDensity>
  RadiusLaw(int rows, double middle, double width, double reach, LogDensity log_density)
      : middle_(middle), width_(width), end_(std::asinh(reach / width)), tails_(kCells + 1, rows) {
    Eigen::ArrayXd logs(2 * kCells + 1), radii(logs.size()), stretch(logs.size());
    for (Index i = 0; i < logs.size(); ++i) {
      const double at = end_ * (static_cast<double>(i) / kCells - 1);
      radii(i) = middle + width * std::sinh(at), stretch(i) = std::cosh(at);
    }
    for (int row = 0; row < rows; ++row) {
      log_density(row, radii, logs);
      const Eigen::ArrayXd f = (logs - logs.maxCoeff()).max(-700.0).exp() * stretch;
      tails_(kCells, row) = 0;
      for (int i = kCells - 1; i >= 0; --i)
        tails_(i, row) = tails_(i + 1, row) + f(2 * i) + 4 * f(2 * i + 1) + f(2 * i + 2);
      tails_.col(row) /= tails_(0, row);
    }
  }

  // By a parabola through three nodes.
  double operator()(double row, double log_radius) const {
    const double at =
        std::clamp((std::asinh((log_radius - middle_) / width_) / end_ + 1) / 2, 0.0, 1.0) * kCells;
    const int cell = std::clamp(static_cast<int>(at + 0.5), 1, kCells - 1),
              low = static_cast<int>(row);
    const auto along = [&, t = at - cell](int column) {
      const double* y = &tails_(cell, column);
      return y[0] + t * (y[1] - y[-1] + t * (y[1] - 2 * y[0] + y[-1])) / 2;
    };
    return row > low ? along(low) + (row - low) * (along(low + 1) - along(low)) : along(low);
  }

 private:
  double middle_, width_, end_;
  Matrix tails_;
};

constexpr int kAngles = 121;

class ShareSimulation {
 public:
  ShareSimulation(const Plan& plan, ShareDraws draws, const RadiusLaw& law, bool angled,
                  const Question& question, Run& run)
      : plan_(plan), draws_(draws), law_(law), angled_(angled), question_(question), run_(run) {}

  Critical run() {
    Critical answer;
    answer.exact = false, answer.route = "simulation";
    const double chance = 1 - question_.level, cost = flops_per_draw(plan_, 1, plan_.effort) + 300;
    const Count most = static_cast<Count>(std::clamp(3e11 / cost, 1e4, 1.6e7));
    double& c = answer.value = question_.given.value_or(0);
    for (Count size = 2048;;) {
      draw(size, plan_.effort, sample_);
      if (!question_.given) c = quantile(chance, c);
      require_usable_critical_value(c, question_.level);
      const Moments at = tail(sample_, c);
      const double rate =
          2e-3 * c /
          std::max(tail(sample_, 0.999 * c, 32768).mean - tail(sample_, 1.001 * c, 32768).mean,
                   1e-300);
      answer.level = question_.given ? 1 - at.mean : question_.level;
      answer.level_error = at.error, answer.error = at.error * rate, answer.draws = size;
      answer.trace.push_back({size, c, answer.error});
      answer.converged = answer.error <= question_.tolerance;
      if (answer.converged || size >= most) {
        answer.level_error = std::hypot(at.error, missed(c)),
        answer.error = answer.level_error * rate;
        return answer;
      }
      const double wanted = 1.1 * size * std::pow(answer.error / question_.tolerance, 2);
      const Count next =
          std::min<Count>(most, static_cast<Count>(std::min(wanted, 64.0 * size)) + 64) / 64 * 64;
      run_.expect(size / wanted, std::min(next / wanted, 1.0));
      size = next > size ? next : most;
    }
  }

 private:
  struct Sample {
    std::vector<double> heights, rows;
  };
  struct Moments {
    double mean, error;
  };

  void draw(Count size, int effort, Sample& into) {
    const Count start = into.heights.size();
    into.heights.resize(size), into.rows.resize(size);
    draws_.effort = effort;
    run_.each(size - start, grain_for(flops_per_draw(plan_, 1, effort) / 8),
              [&](Count first, Count last, int) {
                first += start, last += start;
                kernels().share_draws(plan_, draws_, first, last, &into.heights[first],
                                      angled_ ? &into.rows[first] : nullptr);
                for (Count i = first; i < last && angled_; ++i)
                  into.rows[i] =
                      std::clamp(std::asin(into.rows[i]) / std::acos(-1.0) + 0.5, 0.0, 1.0) *
                      (kAngles - 1);
              });
  }

  // Summed in fixed blocks, so that the threads cannot change it.
  Moments tail(const Sample& sample, double c, Count most = kMostDraws) {
    constexpr Count kBlock = 4096;
    const Count n = std::min<Count>(sample.heights.size(), most);
    Matrix sums = Matrix::Zero(2, (n + kBlock - 1) / kBlock);
    const double log_c = std::log(c);
    run_.each(n, kBlock, [&](Count first, Count last, int) {
      double sum = 0, squares = 0;
      for (Count i = first; i < last; ++i) {
        const double chance = law_(sample.rows[i], log_c - sample.heights[i]);
        sum += chance, squares += chance * chance;
      }
      sums.col(first / kBlock) << sum, squares;
    });
    const double mean = sums.row(0).sum() / n;
    return {mean, std::sqrt(std::max(sums.row(1).sum() / n - mean * mean, 0.0) / n)};
  }

  double quantile(double chance, double guess) {
    const auto excess = [&](double c) {
      const double found = std::log(chance / std::max(tail(sample_, c).mean, 1e-300));
      return std::abs(found) < 1e-5 ? 0 : found;
    };
    if (guess > 0) {  // it is near, so a secant through two close values serves
      const double here = excess(guess), slope = (excess(1.002 * guess) - here) / 0.002;
      if (std::abs(here) < 0.05 && slope > 0) return guess * (1 - here / slope);
    }
    return positive_root(excess, guess > 0 ? guess : 2);
  }

  // What one more step of effort adds to the tail.
  double missed(double c) {
    if (proving_effort(plan_) || plan_.effort == kMostEffort) return 0;
    Sample harder;
    draw(512, plan_.effort + 1, harder);
    return tail(harder, c).mean - tail(sample_, c, 512).mean;
  }

  const Plan& plan_;
  ShareDraws draws_;
  const RadiusLaw& law_;
  bool angled_;
  const Question& question_;
  Run& run_;
  Sample sample_;
};

void require_sound(const Directions& directions, const Question& question) {
  validate(directions, 1);
  require_level(question.level);
  require(question.responses == 1 && !directions.constant_width && directions.own_noise.size() == 0,
          "This band has one response, and a hyperbolic shape.");
  require(question.df >= 1 && std::isfinite(question.df),
          "This band needs finite error degrees of freedom, at least 1; got ", question.df, ".");
  require(question.level < 1 - 1e-7 && question.tolerance > 0,
          "The level must be under 1 - 1e-7, and tol positive.");
}

}  // namespace

Critical tolerance_critical(const Directions& stated, double content, double slope,
                            const Question& question, Run& run) {
  require_sound(stated, question);
  require(!stated.one_sided, "A one-sided tolerance limit is a percentile's.");
  const ContentRadius radius(content);
  Directions directions = stated;
  Plan plan;
  plan.dimension = static_cast<int>(stated.dimension), plan.objective = radius.objective(slope);
  const auto add_point = [&](const Vector& x) {
    append_row(plan.points, x), plan.point_scales.push_back(1 / radius(slope * x.norm()));
  };
  for (Index i = 0; i < stated.points.rows(); ++i) add_point(stated.points.row(i).transpose());
  directions.points.resize(0, stated.dimension);
  for (const SurfaceSet& surface : as_surfaces(directions).surfaces) {
    SurfacePlan own = plan_surface(surface, plan.objective);
    if (surface.axes.size() > 1) {
      plan.surfaces.push_back(std::move(own));
      continue;
    }
    const Eigen::Map<const RowMatrix> basis(own.basis.cells.data(), own.basis.rows(),
                                            stated.dimension);
    const Table& mesh = own.meshes[kCurveEffort];  // as points, whose denominators are known
    for (int i = 0; i < mesh.rows(); ++i)
      add_point(basis.transpose().lazyProduct(Eigen::Map<const Vector>(mesh[i] + 1, basis.rows())));
  }
  settle_effort(plan, 1, run);
  const double df = question.df;
  const RadiusLaw law(1, 0, 1 / std::sqrt(df), 40 / df + 9 / std::sqrt(df),
                      [&](int, const Eigen::ArrayXd& at, Eigen::ArrayXd& logs) {
                        logs = -df * (at + (-2 * at).unaryExpr([](double x) {
                          return std::expm1(x) / 2;
                        }));  // of sigma / s
                      });
  return ShareSimulation(plan, {df, 0, 0, {question.seed, kShares}, 0}, law, false, question, run)
      .run();
}

// With S the spread, the errors over S are (Z / S, gain (1 - mean / S)). Along a ray from zero the
// last fixes S, and their density is S^(k + df) exp(-S^2 (df + |Z / S|^2) / 2).
Critical percentile_critical(const Directions& directions, double z, const Question& question,
                             Run& run) {
  require_sound(directions, question);
  require(z != 0 && std::isfinite(z),
          "The share must lie strictly between 0 and 1, and not be a half.");
  Plan plan = make_plan(directions, 1);
  settle_effort(plan, 1, run);
  const double df = question.df, mean = mean_of_spread(df), k = plan.dimension;
  const double gain = std::copysign(1 / std::sqrt(1 - mean * mean), z);
  const RadiusLaw law(
      kAngles, std::log(k) / 2, 1 / std::sqrt(std::min(k, df)), 4 + 25 / std::min(k, df),
      [&](int row, const Eigen::ArrayXd& at, Eigen::ArrayXd& logs) {
        const double angle = std::acos(-1.0) * (row / (kAngles - 1.0) - 0.5);
        const Eigen::ArrayXd radius = at.exp(),
                             left = (1 - radius * (std::sin(angle) / gain)).max(1e-50);
        const Eigen::ArrayXd spread = mean / left;
        logs = k * at + (k + df) * spread.log() -
               spread.square() * (df + (radius * std::cos(angle)).square()) / 2;
      });
  return ShareSimulation(plan, {df, gain, mean, {question.seed, kShares}, 0}, law, true, question,
                         run)
      .run();
}

}  // namespace conftube
