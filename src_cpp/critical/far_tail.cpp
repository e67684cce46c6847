#include "critical/far_tail.hpp"

#include <algorithm>

#include "distributions/special.hpp"
#include "quadrature/root.hpp"
#include "search/planning.hpp"
#include "simd/kernels.hpp"

namespace conftube {
namespace {

// An anchor's threshold is one of these, whose tails are e^drop times that of c. The lower ones
// reach the errors that peak between anchors.
constexpr int kSteps = 6;
constexpr double kDrops[kSteps] = {0, 1.2, 2.5, 5, 9, 15};
constexpr double kShares[kSteps] = {0.36, 0.26, 0.2, 0.1, 0.05, 0.03};
constexpr Count kBatch = 32, kMostAnchors = 3000, kMostInAll = 60000;

struct Anchors {
  Matrix basis, rows;  // the rows are directions in the basis
};

// Keeps each candidate that lies farther than `angle` from those before. Nothing if, at the end,
// many still do.
std::optional<Anchors> thin(const SurfacePlan& plan, double angle, bool ratio, bool one_sided) {
  const Table& mesh = plan.meshes.back();
  using Map = Eigen::Map<const RowMatrix>;
  const auto candidates = Map(mesh[0], mesh.rows(), mesh.width).rightCols(mesh.width - 1);
  RowMatrix kept(std::min<Count>(mesh.rows(), kMostAnchors), mesh.width - 1);
  Index count = 0, late = 0;
  for (Index i = 0; i < candidates.rows(); ++i) {
    const auto x = candidates.row(i);
    const double near = ratio ? angle * angle : std::pow(angle, 4) * x.squaredNorm();
    bool covered = x.isZero(0);
    for (Index j = count - 1; j >= 0 && !covered; --j)
      covered = (kept.row(j) - x).squaredNorm() < near ||
                (!one_sided && (kept.row(j) + x).squaredNorm() < near);
    if (covered) continue;
    if (count == kept.rows()) return std::nullopt;
    kept.row(count++) = x, late += 4 * i >= 3 * candidates.rows();
  }
  if (plan.axes.size() > 1 && 40 * late > candidates.rows()) return std::nullopt;
  return Anchors{Map(plan.basis[0], plan.basis.rows(), plan.basis.width), kept.topRows(count)};
}

std::optional<std::vector<Anchors>> cover(const Directions& all, const Objective& objective,
                                          double angle) {
  std::vector<Anchors> found;
  Count total = 0;
  const Directions surfaces = as_surfaces(all);
  const int seeds =
      static_cast<int>(std::clamp<Count>(400000 / surfaces.surfaces.size(), 1000, 12000));
  for (const SurfaceSet& surface : surfaces.surfaces) {
    const SurfacePlan plan = plan_surface(surface, objective, seeds);
    if (plan.meshes.back().rows() == 0) continue;
    std::optional<Anchors> anchors;
    for (double wider = 1; !anchors && wider < 2.5; wider *= 1.5)
      anchors = thin(plan, wider * angle, objective.kind == Objective::kRatio, all.one_sided);
    if (!anchors || (total += anchors->rows.rows()) > kMostInAll) return std::nullopt;
    found.push_back(std::move(*anchors));
  }
  return found;
}

class Sampler {
 public:
  Sampler(std::vector<Anchors> anchors, const Plan& plan, int p, double df, double c,
          std::uint64_t seed)
      : anchors_(std::move(anchors)), plan_(plan), p_(p), df_(df), c_(c), seed_(seed) {
    for (const Anchors& piece : anchors_)
      if (piece.rows.rows() > 0)
        longest_ = std::max(longest_, piece.rows.rowwise().norm().maxCoeff());
    log_unit_ = log_point_tail(c / longest_, p, df);
    double lowest = 0;
    for (int k = 0; k < kSteps; ++k) {
      lowest = std::min(log_unit_ + kDrops[k], std::max(log_unit_, -1.5));
      const auto excess = [&](double t) { return lowest - log_point_tail(t / longest_, p, df); };
      thresholds_[k] = positive_root(excess, c);
      votes_[k] = kShares[k] * std::exp(log_unit_ - lowest);
    }
    // In a band of constant width, only the longest directions err so far.
    for (Anchors& piece : anchors_) {
      Index count = 0;
      for (Index j = 0; j < piece.rows.rows(); ++j)
        if (log_point_tail(c / piece.rows.row(j).norm(), p, df) > log_unit_ - 12)
          piece.rows.row(count++) = piece.rows.row(j).eval();
      piece.rows.conservativeResize(count, Eigen::NoChange);
      ends_.push_back(count + (ends_.empty() ? 0 : ends_.back()));
      flops_ += 4.0 * p * piece.basis.rows() * (count + piece.basis.cols());
    }
    flops_ += flops_per_draw(plan, p, plan.effort) + 100.0 * p * (plan.dimension + p);
  }

  double flops() const { return flops_; }
  double log_unit() const { return log_unit_; }

  // The sum of the weights of the draws that exceed c, and of their squares.
  Eigen::Vector2d draw(Count first) const {
    const Index k = plan_.dimension, p = p_;
    const auto variates = [&](Variate kind, double shape, Count use, Count each) {
      Matrix out(each, kBatch);
      kernels().variates(kind, shape, {seed_, kFarTail + (static_cast<std::uint64_t>(use) << 32)},
                         first * each, (first + kBatch) * each, out.data());
      return out;
    };
    const Matrix normals = variates(Variate::kNormal, 0, 0, p * (k + p));
    const Matrix uniforms = variates(Variate::kUniform, 0, 1, 3);
    Matrix squares(p, kBatch);  // the diagonal of the Bartlett factor; last, with the anchor's own
    for (Index i = 0; i < p; ++i)
      squares.row(i) = 2 * variates(Variate::kGamma, (i + 1 < p ? df_ - i : df_ + 1) / 2, 2 + i, 1);

    Matrix errors(p, k * kBatch), wide(k, p * kBatch);
    Vector weights(kBatch);
    for (Index i = 0; i < kBatch; ++i) {
      const Count number = static_cast<Count>(uniforms(0, i) * ends_.back());
      const std::size_t piece =
          std::upper_bound(ends_.begin(), ends_.end(), number) - ends_.begin();
      const Anchors& own = anchors_[piece];
      const Vector x = own.basis.transpose().lazyProduct(
          own.rows.row(number - (ends_[piece] - own.rows.rows())).transpose());
      int step = 0;
      for (double left = uniforms(1, i); step + 1 < kSteps && (left -= kShares[step]) > 0;) ++step;

      // B = df / (df + T^2) is Beta(a, p / 2). Its logarithm is drawn from an exponential tail.
      const double a = (df_ - p + 1) / 2, half = p / 2.0;
      const double odds = std::pow(thresholds_[step] / x.norm(), 2) / df_, edge = -std::log1p(odds);
      const double rate = std::clamp(a - (half - 1) / odds, 0.1 * a, a);
      const double log_b = edge + std::log(uniforms(2, i)) / rate, rest = -std::expm1(log_b);
      weights(i) = std::exp((a - rate) * log_b + (half - 1) * std::log(rest) - log_beta(a, half) +
                            rate * edge - log_unit_) /
                   rate * ends_.back() * votes_[step] / kShares[step];

      const Vector unit = x.normalized();
      Matrix z = Eigen::Map<const Matrix>(normals.col(i).data(), p, k);
      Matrix lower = Eigen::Map<const Matrix>(normals.col(i).data() + p * k, p, p);
      Vector change = -z.lazyProduct(unit);
      change(p - 1) += std::sqrt(squares(p - 1, i) * rest);
      z += change.lazyProduct(unit.transpose());
      lower.diagonal() = squares.col(i).cwiseSqrt();
      lower(p - 1, p - 1) *= std::exp(log_b / 2);
      errors.middleCols(i * k, k) = std::sqrt(df_) * solve_lower(lower, z);
      wide.middleCols(i * p, p) = errors.middleCols(i * k, k).transpose();
    }

    Vector votes = Vector::Zero(kBatch), suprema(kBatch);
    for (const Anchors& piece : anchors_) {
      const Matrix found = product(piece.rows, product(piece.basis, wide));
      for (Index i = 0; i < kBatch; ++i)
        for (Index j = 0; j < found.rows(); ++j) {
          const double size = plan_.one_sided ? found(j, i) : found.row(j).segment(i * p, p).norm();
          for (int step = kSteps - 1; step >= 0 && size > thresholds_[step] * (1 - 1e-12); --step)
            votes(i) += votes_[step];
        }
    }
    kernels().suprema(plan_, errors.data(), p_, 0, kBatch, suprema.data());
    Eigen::Vector2d sums(0, 0);
    for (Index i = 0; i < kBatch; ++i)
      if (suprema(i) > c_ && votes(i) > 0) {
        const double weight = weights(i) / votes(i) * (plan_.one_sided ? 0.5 : 1);
        sums += Eigen::Vector2d(weight, weight * weight);
      }
    return sums;
  }

 private:
  std::vector<Anchors> anchors_;
  std::vector<Count> ends_;
  const Plan& plan_;
  int p_;
  double df_, c_;
  std::uint64_t seed_;
  double longest_ = 0, log_unit_, flops_ = 0, thresholds_[kSteps], votes_[kSteps];
};

}  // namespace

double log_point_tail(double c, int p, double df) {
  df = std::min(df, 1e12);
  return log_beta_sf(c * c / df, p / 2.0, (df - p + 1) / 2);
}

std::optional<FarTail> far_tail(const Directions& all, const Plan& plan, int p, double df, double c,
                                double share, double flops, std::uint64_t seed, Run& run) {
  if (all.own_noise.size() > 0) return std::nullopt;
  df = std::min(df, 1e12);
  // Half an angle's square times this is what the tail loses there. Unknown lengths count as one.
  const double steepness =
      all.constant_width ? std::min(df, 200.0)
                         : (log_point_tail(0.99 * c, p, df) - log_point_tail(c, p, df)) / 0.01;
  auto anchors = cover(all, plan.objective, std::min(0.6, std::sqrt(1.4 / steepness)));
  if (!anchors || anchors->empty()) return std::nullopt;
  const Sampler sampler(std::move(*anchors), plan, p, df, c, seed);
  Eigen::Vector2d sums(0, 0);
  double reached = HUGE_VAL;
  Count done = 0;
  for (double wanted = 1024; wanted > done;) {
    const Count count = kBatch * static_cast<Count>(std::ceil((wanted - done) / kBatch));
    Matrix parts(2, count / kBatch);
    run.each(count, kBatch, [&](Count first, Count, int) {
      parts.col(first / kBatch) = sampler.draw(done + first);
    });
    sums += parts.rowwise().sum(), done += count;
    if (sums(0) > 0) reached = std::sqrt(std::max(sums(1) / (sums(0) * sums(0)) - 1.0 / done, 0.0));
    if (reached <= share) break;
    wanted =
        std::min({1.1 * done * std::pow(reached / share, 2), 4.0 * done, flops / sampler.flops()});
  }
  if (!(sums(0) > 0)) return std::nullopt;
  return FarTail{sampler.log_unit() + std::log(sums(0) / done), reached};
}

}  // namespace conftube
