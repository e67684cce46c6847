// Let U hold q directions. Cluster g adds x_g x_g' to their sandwich covariance, where the q-vector
// x_g is linear in the errors. With F_g for the cluster's axes and h for their leverages, define
//
//   Z_g = (1 - h)^-power F_g U   its "coordinates", with a row for each axis
//   B_g = F_g' Z_g               its "pull", which says how it moves the fit, and so all residuals
//
// For independent errors of variance 1, the covariance of x_g with x_l is then
//
//   P_gg = Z_g' (1 - h) Z_g,  and  P_gl = -B_g' B_l  for two different clusters.
//
// The sandwich has the mean sum P_gg. The variances of all its entries add up to two sums over
// every g and l: the "straight" sum of trace(P_gl)^2, and the "crossed" sum of trace(P_gl P_gl).
// For one direction these are equal. None of this needs a matrix with a row for each row of the
// data.
#include "linear/sandwich_df.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "support/errors.hpp"

namespace conftube {
namespace {

// The terms for two different clusters are the dear part. They are worked out if that takes at most
// so many multiplications, which is a few milliseconds for one direction of the thousands in a
// band, and about a second for a joint test. Otherwise a bound takes their place.
constexpr double kMostWorkForOneDirection = 2e7;
constexpr double kMostWorkForJointTest = 2e9;

// If no leverage is above this, the bound is right to a part in 500. There are then at least 500
// degrees of freedom, so that error moves a limit by about a part in 100,000 at most. So beyond a
// twentieth of the most work, the bound is preferred.
constexpr double kSlightLeverage = 0.002;
constexpr double kShareOfWorkIfSlight = 0.05;

// The quick sum over pairs of clusters includes each cluster with itself, and takes that off again.
// That loses the digits of 1 / (1 - h)^2, so a cluster with a leverage above this is summed apart.
constexpr double kHeavyLeverage = 0.99;

// Directions are taken a few at a time, so that they share each pass over the axes.
constexpr Count kDirectionsPerRange = 16;

// The axes are multiplied in blocks of so many, so that they are never copied whole.
constexpr Index kAxesPerBlock = 1024;

// Z for all the clusters, with a column for each direction.
using Coordinates = Eigen::Ref<const Matrix>;

struct VarianceSums {
  double straight = 0;
  double crossed = 0;

  void add(const VarianceSums& other, double multiple = 1) {
    straight += multiple * other.straight;
    crossed += multiple * other.crossed;
  }
};

// The term of one pair of clusters, from their P.
VarianceSums pair_term(const Eigen::Ref<const Matrix>& covariance) {
  const double trace = covariance.trace();
  return {trace * trace, covariance.cwiseProduct(covariance.transpose()).sum()};
}

// The sums over each cluster with itself.
struct OwnSums {
  double mean = 0;     // the trace of the sandwich's mean
  VarianceSums exact;  // of P_gg
  VarianceSums pulls;  // of B_g' B_g, for the clusters that are not summed apart
  // An upper bound on the whole sums, with all pairs. The matrix of all the P_gl is positive
  // semidefinite and is at most the block diagonal matrix of the Z_g' Z_g, so that may replace one
  // of the two factors. The bound is attained in a balanced design, and is otherwise too large by a
  // factor of at most 1 / (1 - h).
  VarianceSums bound;
};

class Moments {
 public:
  Moments(const SandwichDesign& design, Index directions, double most_work)
      : design_(design),
        k_(design.axes.cols()),
        q_(directions),
        leverages_(design.leverages, design.axes.rows()) {
    gains_ = (1 - leverages_.array()).inverse();
    if (design.power < 1) gains_ = gains_.cwiseSqrt();
    const double smaller_size = std::min<double>(design.clusters, k_);
    if (leverages_.maxCoeff() <= kSlightLeverage) most_work *= kShareOfWorkIfSlight;
    is_exact_ = smaller_size * design.clusters * k_ * q_ * q_ <= most_work;
    if (!is_exact_) return;
    for (Count g = 0; g < design.clusters; ++g) (is_apart(g) ? apart_ : together_).push_back(g);
  }

  Matrix coordinates(const Matrix& directions) const {
    Matrix all(leverages_.size(), directions.cols());
    for (Index first = 0; first < all.rows(); first += kAxesPerBlock) {
      const Index count = std::min(kAxesPerBlock, all.rows() - first);
      all.middleRows(first, count) = block_of_coordinates(directions, first, count);
    }
    return all;
  }

  // The sandwich's mean in these directions.
  Matrix mean(const Matrix& directions, Run& run) const {
    Matrix total = Matrix::Zero(q_, q_);
    for (Index first = 0; first < leverages_.size(); first += kAxesPerBlock) {
      const Index count = std::min(kAxesPerBlock, leverages_.size() - first);
      const Matrix block = block_of_coordinates(directions, first, count);
      const Vector room = 1 - leverages_.segment(first, count).array();
      total += product(block.transpose(), room.asDiagonal() * block);
      run.poll();
    }
    return total;
  }

  double one_direction_df(const Coordinates& z) const {
    const OwnSums own = own_sums(z);
    return own.mean * own.mean / variance_sums(z, own).straight;
  }

  VarianceSums variance_sums(const Coordinates& z) const { return variance_sums(z, own_sums(z)); }

 private:
  Index start(Count g) const { return design_.starts ? design_.starts[g] : g; }

  // With no more clusters than coefficients, taking each pair in turn is also the quicker way.
  bool is_apart(Count g) const {
    if (design_.clusters <= k_) return true;
    return (leverages_.segment(start(g), start(g + 1) - start(g)).array() > kHeavyLeverage).any();
  }

  Matrix block_of_coordinates(const Matrix& directions, Index first, Index count) const {
    return gains_.segment(first, count).asDiagonal() *
           product(design_.axes.middleRows(first, count), directions);
  }

  VarianceSums variance_sums(const Coordinates& z, const OwnSums& own) const {
    if (!is_exact_) return own.bound;
    const Matrix apart = pulls(z, apart_);
    const Matrix together = pulls(z, together_);
    VarianceSums sums = over_all_pairs(together);
    sums.add(own.pulls, -1);
    sums.add(over_pairs_with(apart, together));
    sums.add(own.exact);
    return sums;
  }

  OwnSums own_sums(const Coordinates& z) const {
    OwnSums sums;
    auto next_apart = apart_.begin();
    for (Count g = 0; g < design_.clusters; ++g) {
      const bool summed_apart = next_apart != apart_.end() && *next_apart == g;
      if (summed_apart) ++next_apart;
      const OwnSums cluster = of_cluster(z, start(g), start(g + 1));
      sums.mean += cluster.mean;
      sums.exact.add(cluster.exact);
      sums.bound.add(cluster.bound);
      if (!summed_apart) sums.pulls.add(cluster.pulls);
    }
    return sums;
  }

  // A cluster's axes are orthogonal, so B'B is Z' h Z. The traces then need only the inner products
  // of the rows of Z.
  OwnSums of_cluster(const Coordinates& z, Index first, Index last) const {
    OwnSums sums;
    double pull_trace = 0;
    for (Index i = first; i < last; ++i) {
      const double square = z.row(i).squaredNorm();
      sums.mean += square * (1 - leverages_(i));
      pull_trace += square * leverages_(i);
    }
    sums.exact.straight = sums.mean * sums.mean;
    sums.pulls.straight = pull_trace * pull_trace;
    sums.bound.straight = (sums.mean + pull_trace) * sums.mean;
    if (q_ == 1) {
      for (VarianceSums* each : {&sums.exact, &sums.pulls, &sums.bound}) {
        each->crossed = each->straight;
      }
      return sums;
    }
    for (Index i = first; i < last; ++i) {
      for (Index j = first; j < last; ++j) {
        const double inner = z.row(i).dot(z.row(j));
        const double square = inner * inner;
        sums.exact.crossed += square * (1 - leverages_(i)) * (1 - leverages_(j));
        sums.pulls.crossed += square * leverages_(i) * leverages_(j);
        sums.bound.crossed += square * (1 - leverages_(i));
      }
    }
    return sums;
  }

  // The B_g of some clusters, side by side.
  Matrix pulls(const Coordinates& z, const std::vector<Count>& clusters) const {
    Matrix all = Matrix::Zero(k_, q_ * static_cast<Index>(clusters.size()));
    Index column = 0;
    for (const Count g : clusters) {
      for (Index s = 0; s < q_; ++s, ++column) {
        for (Index i = start(g); i < start(g + 1); ++i) {
          all.col(column) += z(i, s) * design_.axes.row(i).transpose();
        }
      }
    }
    return all;
  }

  // The sums of B_g' B_l over every g and l, also where they are equal. With each B_g laid out as
  // one long column, both follow from the sum of those columns' outer products.
  VarianceSums over_all_pairs(const Matrix& pulls) const {
    if (pulls.cols() == 0) return {};
    const Eigen::Map<const Matrix> columns(pulls.data(), k_ * q_, pulls.cols() / q_);
    const Matrix outer = product(columns, columns.transpose());
    VarianceSums sums{.straight = outer.squaredNorm()};
    for (Index s = 0; s < q_; ++s) {
      for (Index t = 0; t < q_; ++t) {
        const auto block = outer.block(s * k_, t * k_, k_, k_);
        sums.crossed += block.cwiseProduct(block.transpose()).sum();
      }
    }
    return sums;
  }

  // The sums over the pairs of different clusters of which at least one is in `apart`.
  VarianceSums over_pairs_with(const Matrix& apart, const Matrix& others) const {
    VarianceSums sums;
    if (apart.cols() == 0) return sums;
    const Matrix among = product(apart.transpose(), apart);
    const Matrix across = product(apart.transpose(), others);
    // Each pair is met once, and stands for both of its orders.
    for (Index row = 0; row < among.rows(); row += q_) {
      for (Index column = 0; column < row; column += q_) {
        sums.add(pair_term(among.block(row, column, q_, q_)), 2);
      }
      for (Index column = 0; column < across.cols(); column += q_) {
        sums.add(pair_term(across.block(row, column, q_, q_)), 2);
      }
    }
    return sums;
  }

  const SandwichDesign& design_;
  Index k_;
  Index q_;
  Eigen::Map<const Vector> leverages_;
  Vector gains_;                 // (1 - h)^-power
  bool is_exact_;                // or else the bound is used, and the two lists are empty
  std::vector<Count> apart_;     // the clusters whose pairs are taken one by one, in order
  std::vector<Count> together_;  // the others
};

}  // namespace

void satterthwaite_df(const SandwichDesign& design, const Matrix& directions, double* out,
                      Run& run) {
  require(directions.rows() == design.axes.cols(), "The directions do not match the design.");
  const Moments moments(design, 1, kMostWorkForOneDirection);
  run.parallel_for(directions.cols(), kDirectionsPerRange, [&](Count first, Count last, int) {
    const Matrix z = moments.coordinates(directions.middleCols(first, last - first));
    for (Count i = first; i < last; ++i) out[i] = moments.one_direction_df(z.col(i - first));
  });
}

JointDf hotelling_df(const SandwichDesign& design, const Matrix& directions, int responses,
                     Run& run) {
  require(directions.rows() == design.axes.cols(), "The directions do not match the design.");
  const Index q = directions.cols();
  const Moments moments(design, q, q == 1 ? kMostWorkForOneDirection : kMostWorkForJointTest);

  // The directions are turned and scaled so that the sandwich's mean is the identity.
  Matrix root;
  require(cholesky(moments.mean(directions, run), root), "The directions are not independent.");
  const Matrix standardized = solve_lower(root, directions.transpose()).transpose();
  const VarianceSums sums = moments.variance_sums(moments.coordinates(standardized));

  // The responses can be taken to be independent, since any invertible mixture of them gives the
  // same test. Then each pair of them adds the straight sum, and each alone the crossed one too.
  const double total_variance = responses * (responses * sums.straight + sums.crossed);
  // The entries of a Wishart matrix of this size, divided by its df, have a total variance of
  // size (size + 1) / df.
  const double size = static_cast<double>(q) * responses;
  return {.df = size * (size + 1) / total_variance,
          .bias = static_cast<double>(q) / standardized.squaredNorm()};
}

}  // namespace conftube
