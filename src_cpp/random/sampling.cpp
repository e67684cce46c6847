#include "random/sampling.hpp"

#include "distributions/sizes.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace conftube {

Matrix semidefinite_root(const Matrix& scale) {
  const Vector spread = scale.diagonal().cwiseSqrt();
  const Vector shrink = (spread.array() > 0).select(spread.cwiseInverse(), 1.0);
  const Spectrum spectrum = symmetric_spectrum(shrink.asDiagonal() * scale * shrink.asDiagonal());
  require(
      spectrum.values(0) > -1e-10,
      "A scale or covariance matrix must be positive semidefinite; it has a negative eigenvalue.");
  const Vector roots = (spectrum.values.array() > 1e-14).select(spectrum.values.cwiseSqrt(), 0.0);
  return spread.asDiagonal() * spectrum.vectors * roots.asDiagonal();
}

void sample_variates(Variate kind, double shape, std::uint64_t seed, Count size, double* out,
                     Run& run) {
  require(shape > 0 && std::isfinite(shape), "The shape must be positive; got ", shape, ".");
  run.each(size, 4096, [&](Count first, Count last, int) {
    kernels().variates(kind, shape, {seed, kVariates}, first, last, out + first);
  });
}

void sample_wishart(double df, const Matrix& scale, std::uint64_t seed, Count size, double* out,
                    Run& run) {
  const Index p = scale.rows();
  require(p >= 1 && p == scale.cols(), "The scale matrix must be square and not empty.");
  require_responses(p);
  require(scale.allFinite(), "The scale matrix holds a NaN or an infinite value.");
  require(scale.diagonal().minCoeff() >= 0,
          "The scale matrix must be positive semidefinite; its diagonal has a negative entry.");
  const Vector spread = scale.diagonal().cwiseSqrt();
  require(
      ((scale - scale.transpose()).array().abs() <= 1e-8 * (spread * spread.transpose()).array())
          .all(),
      "The scale matrix must be symmetric.");
  require(std::isfinite(df) && df > 0 && (df > p - 1 || df == std::floor(df)), "A ", p, " by ", p,
          " Wishart matrix needs df above ", p - 1, ", or a positive whole df; got ", df, ".");
  Matrix factor;
  const bool lower = cholesky(scale, factor, 1e-14);
  const Table root = to_table(lower ? factor : semidefinite_root(scale));
  run.each(size, grain_for(p * p * (10.0 + p / 3.0)), [&](Count first, Count last, int) {
    kernels().wishart(df, root, lower, {seed, kWishart}, first, last, out);
  });
}

void sample_largest_root(int p, int m, double n, std::uint64_t seed, Count size, double* out,
                         Run& run) {
  require_pencil_sizes(p, m, n);
  run.each(size, grain_for(100.0 * std::min(p, m)), [&](Count first, Count last, int) {
    kernels().largest_roots(p, m, n, {seed, kRoots}, first, last, out);
  });
}

}  // namespace conftube
