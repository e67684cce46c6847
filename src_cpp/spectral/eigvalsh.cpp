#include "spectral/eigvalsh.hpp"

#include <algorithm>

#include "simd/kernels.hpp"
#include "support/errors.hpp"
#include "support/matrix.hpp"

namespace conftube {
namespace {

using Square = Eigen::Map<const Matrix>;

constexpr int kLargestInLanes = 64;  // past this a block of lanes outgrows the cache

// The same test as load_symmetric makes in lanes.
bool is_symmetric(const Square& a) {
  const double size = (a.cwiseAbs().sum() + a.diagonal().cwiseAbs().sum()) / 2;
  return std::isfinite(size) && (a - a.transpose()).cwiseAbs().sum() / 2 <= 1e-6 * size;
}

Count one_by_one(const double* a, const double* b, int n, Count first, Count last, double* out) {
  Matrix lower;
  for (Count i = first; i < last; ++i) {
    const Square left(a + i * n * n, n, n), right(b + i * n * n, n, n);
    if (!is_symmetric(left) || !is_symmetric(right) || !cholesky(right, lower, 4e-16)) return i;
    const Matrix reduced = solve_lower(lower, solve_lower(lower, left).transpose());
    Eigen::Map<Vector>(out + i * n, n) = symmetric_spectrum(reduced, false).values;
  }
  return -1;
}

void require_symmetric(const char* name, const Square& matrix, Count index) {
  require(matrix.allFinite(), name, " at index ", index, " holds a NaN or an infinite value.");
  require(is_symmetric(matrix), name, " at index ", index, " is not symmetric.");
}

}  // namespace

void eigvalsh(const double* a, const double* b, int n, Count size, double* out, Run& run) {
  require(n >= 1 && n <= 10000, "The matrices must have between 1 and 10,000 rows; got ", n, ".");
  const bool in_lanes = n <= kLargestInLanes;
  const auto solve = in_lanes ? kernels().pencils : one_by_one;
  std::vector<Count> faults(run.threads(), size);
  run.each(size, in_lanes ? grain_for(n * n * (20.0 + n)) : 1,
           [&](Count first, Count last, int thread) {
             if (faults[thread] < first) return;
             const Count fault = solve(a, b, n, first, last, out);
             if (fault >= 0) faults[thread] = fault;
           });
  const Count fault = *std::min_element(faults.begin(), faults.end());
  if (fault == size) return;
  require_symmetric("A", Square(a + fault * n * n, n, n), fault);
  require_symmetric("B", Square(b + fault * n * n, n, n), fault);
  throw InputError(
      sentence("B at index ", fault, " is not positive definite, or is singular to rounding."));
}

}  // namespace conftube
