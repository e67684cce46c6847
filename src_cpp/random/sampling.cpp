#include "random/sampling.hpp"

#include "distributions/sizes.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

// The next three are on the scale of correlations, so that the variables' units do not matter.

// An eigenvalue or a Cholesky pivot below this is zero but for rounding, which is a few times
// 1e-16.
constexpr double kNegligibleVariance = 1e-14;
// A user's matrix carries the errors of however it was computed, so it is refused only for faults
// far larger than that.
constexpr double kMostNegativeEigenvalue = -1e-10;
constexpr double kMostAsymmetry = 1e-8;

// A plain variate is so cheap that a thread needs thousands to repay the cost of handing them out.
constexpr Count kVariatesPerRange = 4096;

// Rough costs of one draw. They decide only how many draws a thread takes at a time.
double flops_per_wishart(Index p) {
  constexpr double kFlopsPerEntry = 10;  // for its variate; the products add p / 3
  return p * p * (kFlopsPerEntry + p / 3.0);
}

double flops_per_largest_root(int p, int m) {
  constexpr double kFlopsPerRoot = 100;  // three gamma variates, and a row in each Laguerre step
  return kFlopsPerRoot * std::min(p, m);
}

// All that can be checked without a factorisation.
void require_scale_matrix(const Matrix& scale) {
  require(scale.rows() >= 1 && scale.rows() == scale.cols(),
          "The scale matrix must be square and not empty.");
  require_responses(scale.rows());
  require(scale.allFinite(), "The scale matrix holds a NaN or an infinite value.");
  require(scale.diagonal().minCoeff() >= 0,
          "The scale matrix must be positive semidefinite; its diagonal has a negative entry.");
  const Vector deviations = scale.diagonal().cwiseSqrt();
  const bool symmetric = ((scale - scale.transpose()).array().abs() <=
                          kMostAsymmetry * (deviations * deviations.transpose()).array())
                             .all();
  require(symmetric, "The scale matrix must be symmetric.");
}

// The Wishart distribution exists for any df above p - 1, and below that only for whole numbers.
void require_wishart_df(double df, Index p) {
  const bool exists = std::isfinite(df) && df > 0 && (df > p - 1 || df == std::floor(df));
  require(exists, "A ", p, " by ", p, " Wishart matrix needs df above ", p - 1,
          ", or a positive whole df; got ", df, ".");
}

}  // namespace

// It decomposes the correlation matrix, since otherwise a variable in small units would be lost in
// the rounding errors of one in large units.
Matrix semidefinite_root(const Matrix& scale) {
  const Vector deviations = scale.diagonal().cwiseSqrt();
  const Vector reciprocals = (deviations.array() > 0).select(deviations.cwiseInverse(), 1.0);
  const Spectrum spectrum =
      symmetric_spectrum(reciprocals.asDiagonal() * scale * reciprocals.asDiagonal());
  require(
      spectrum.values(0) > kMostNegativeEigenvalue,
      "A scale or covariance matrix must be positive semidefinite; it has a negative eigenvalue.");
  const Vector roots =
      (spectrum.values.array() > kNegligibleVariance).select(spectrum.values.cwiseSqrt(), 0.0);
  return deviations.asDiagonal() * spectrum.vectors * roots.asDiagonal();
}

void sample_variates(Variate kind, double shape, std::uint64_t seed, Count size, double* out,
                     Run& run) {
  require(shape > 0 && std::isfinite(shape), "The shape must be positive; got ", shape, ".");
  run.parallel_for(size, kVariatesPerRange, [&](Count first, Count last, int) {
    kernels().variates(kind, shape, {seed, kVariates}, first, last, out + first);
  });
}

void sample_wishart(double df, const Matrix& scale, std::uint64_t seed, Count size, double* out,
                    Run& run) {
  require_scale_matrix(scale);
  const Index p = scale.rows();
  require_wishart_df(df, p);

  // A triangular root saves the kernel work, but Cholesky's method fails on a singular scale.
  Matrix cholesky_factor;
  const bool lower = cholesky(scale, cholesky_factor, kNegligibleVariance);
  const Table root = to_table(lower ? cholesky_factor : semidefinite_root(scale));
  run.parallel_for(size, grain_for(flops_per_wishart(p)), [&](Count first, Count last, int) {
    kernels().wishart(df, root, lower, {seed, kWishart}, first, last, out);
  });
}

void sample_largest_root(int p, int m, double n, std::uint64_t seed, Count size, double* out,
                         Run& run) {
  require_pencil_sizes(p, m, n);
  run.parallel_for(size, grain_for(flops_per_largest_root(p, m)),
                   [&](Count first, Count last, int) {
                     kernels().largest_roots(p, m, n, {seed, kRoots}, first, last, out);
                   });
}

}  // namespace conftube
