// Shares a stack of generalised eigenvalue problems among threads. Small matrices go to the lane
// kernel in spectral/pencil.lanes.hpp, which describes the method. Large ones are reduced in the
// same way in Eigen, one at a time. For those only B's pivots are checked: the further test of
// is_safely_definite is not made.
#include "spectral/eigvalsh.hpp"

#include <algorithm>

#include "simd/kernels.hpp"
#include "support/errors.hpp"
#include "support/matrix.hpp"

namespace conftube {
namespace {

// A column-major view. That the stacks are row-major makes no difference to a symmetric matrix.
using SquareView = Eigen::Map<const Matrix>;

// At this order the A and B of one block of lanes take a megabyte. Past it they outgrow the cache.
constexpr int kLargestOrderInLanes = 64;
// At this order one matrix takes 800 MB, and n * n is still well within an int.
constexpr int kLargestOrder = 10000;

// These two repeat the lane kernels' numbers: kMostPencilAsymmetry in spectral/pencil.lanes.hpp,
// and the least pivot of `cholesky` in spectral/dense.lanes.hpp.
constexpr double kMostAsymmetry = 1e-6;
constexpr double kLeastPivotShare = 4e-16;

// The test that load_symmetric makes in lanes. Both sums are halved to count one triangle.
bool is_finite_and_symmetric(const SquareView& a) {
  const double size = (a.cwiseAbs().sum() + a.diagonal().cwiseAbs().sum()) / 2;
  const double asymmetry = (a - a.transpose()).cwiseAbs().sum() / 2;
  return std::isfinite(size) && asymmetry <= kMostAsymmetry * size;
}

// For large matrices. It has the arguments and the result of Kernels::pencils.
Count solve_one_by_one(const double* a, const double* b, int n, Count first, Count last,
                       double* out) {
  Matrix lower;
  for (Count i = first; i < last; ++i) {
    const SquareView a_matrix(a + i * n * n, n, n);
    const SquareView b_matrix(b + i * n * n, n, n);
    if (!is_finite_and_symmetric(a_matrix) || !is_finite_and_symmetric(b_matrix)) return i;
    const bool definite = cholesky(b_matrix, lower, kLeastPivotShare);
    if (!definite) return i;
    const Matrix reduced = solve_lower(lower, solve_lower(lower, a_matrix).transpose());
    Eigen::Map<Vector>(out + i * n, n) = symmetric_spectrum(reduced, false).values;
  }
  return -1;
}

// A rough cost, which decides only how many pencils a thread takes at a time.
double flops_per_pencil(int n) {
  constexpr double kFlopsPerEntry = 20;  // to load, check and iterate; the reductions add n
  return n * n * (kFlopsPerEntry + n);
}

void require_symmetric(const char* name, const SquareView& matrix, Count index) {
  require(matrix.allFinite(), name, " at index ", index, " holds a NaN or an infinite value.");
  require(is_finite_and_symmetric(matrix), name, " at index ", index, " is not symmetric.");
}

// Finds out why the pencil at this index could not be solved, and says so.
[[noreturn]] void refuse_pencil(const double* a, const double* b, int n, Count index) {
  require_symmetric("A", SquareView(a + index * n * n, n, n), index);
  require_symmetric("B", SquareView(b + index * n * n, n, n), index);
  throw InputError(
      sentence("B at index ", index, " is not positive definite, or is singular to rounding."));
}

}  // namespace

void eigvalsh(const double* a, const double* b, int n, Count size, double* out, Run& run) {
  require(n >= 1 && n <= kLargestOrder, "The matrices must have between 1 and 10,000 rows; got ", n,
          ".");
  const bool in_lanes = n <= kLargestOrderInLanes;
  const auto solve = in_lanes ? kernels().pencils : solve_one_by_one;
  const Count grain = in_lanes ? grain_for(flops_per_pencil(n)) : 1;

  // Each thread notes its first fault rather than throwing, so that the error names the first
  // faulty pencil of all, whichever thread met one soonest. `size` stands for none.
  std::vector<Count> first_faults(run.threads(), size);
  run.parallel_for(size, grain, [&](Count first, Count last, int thread) {
    if (first_faults[thread] < first) return;
    const Count fault = solve(a, b, n, first, last, out);
    if (fault >= 0) first_faults[thread] = fault;
  });
  const Count first_fault = *std::min_element(first_faults.begin(), first_faults.end());
  if (first_fault != size) refuse_pencil(a, b, n, first_fault);
}

}  // namespace conftube
