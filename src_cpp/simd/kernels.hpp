// The door from ordinary code to the lane kernels: a table of function pointers for the instruction
// set in use. Call one as `kernels().wishart(...)`.
//
// A kernel runs on the calling thread, and does the items from `first` up to but not including
// `last`. The caller checks the arguments, and shares the ranges among threads. A random draw
// depends only on the key and the draw's number, so the ranges may be cut anywhere. Matrices are
// row-major unless a comment says otherwise.
//
// Mind where each kernel writes. Some are given the output of the whole job and put item i at
// position i. Others are given the output of their range, and put item i at position i - first.
#pragma once

#include <string>
#include <vector>

#include "critical/plan.hpp"
#include "critical/wild_model.hpp"
#include "random/key.hpp"
#include "study/model.hpp"

namespace conftube {

struct Kernels {
  // "avx512", "avx2" or "portable".
  const char* name;

  // The number of doubles in one vector register.
  int register_width;

  // For tests: out[i] is the vector logarithm (function 0), exponential (1) or sine (2) of x[i].
  void (*elementary)(int function, const double* x, Count count, double* out);

  // Uniform, standard normal or gamma variates. Only the gamma reads `shape`; its scale is one.
  // Draw i goes to out[i - first].
  void (*variates)(Variate kind, double shape, Key key, Count first, Count last, double* out);

  // For benchmarks: out[i] is the sum of `normals` normal variates and `gammas` gamma variates of
  // this shape. No kernel that needs so many variates can be quicker.
  void (*variate_floor)(int normals, int gammas, double shape, Count first, Count last,
                        double* out);

  // Wishart matrices on `df` degrees of freedom, with the p by p scale matrix root root'. `lower`
  // says that the root is lower triangular, which saves work. Draw i starts at out[i * p * p].
  void (*wishart)(double df, const Table& root, bool lower, Key key, Count first, Count last,
                  double* out);

  // out[i] is a draw of the largest root l of |Q - l D| = 0, for independent standard Wishart
  // matrices of order p: Q on m degrees of freedom, and D on n.
  void (*largest_roots)(int p, int m, double n, Key key, Count first, Count last, double* out);

  // The eigenvalues l of A x = l B x, for stacks `a` and `b` of symmetric n by n matrices. Those of
  // pair i start at out[i * n], and ascend. Returns -1, or else the index of the first pair that is
  // not finite and symmetric or whose B is not positive definite. It stops there.
  Count (*pencils)(const double* a, const double* b, int n, Count first, Count last, double* out);

  // The nearest point of the cone to each point. In k dimensions, point i starts at points[i * k]
  // and its projection at out[i * k]. Returns -1, or else the index of the first point that is not
  // finite, in which case nothing is written.
  Count (*project)(const Cone& cone, const double* points, Count first, Count last, double* out);

  // out[i] is the supremum of |Y'u| over the plan's directions u, where Y is matrix i of the stack
  // `errors`, with plan.rows() rows and `columns` columns. For a one-sided plan it is that of Y'u.
  void (*suprema)(const Plan& plan, const double* errors, int columns, Count first, Count last,
                  double* out);

  // Returns that supremum for one matrix and a plan of one surface. `state` receives the place on
  // the surface at which it is reached, in the surface's `state_size` numbers.
  double (*maximum)(const Plan& plan, const double* errors, int columns, double* state);

  // The draws from which a critical value is estimated: the logarithm of the squared supremum of a
  // random Y, over the squared radius that RatioFactor::draw returns. There is a value for each
  // effort e of the search from 0 to draws.effort, at out[e * stride + i - first]. With
  // draws.with_root one more follows, for the supremum over every direction.
  void (*log_ratios)(const Plan& plan, const RatioDraws& draws, Count first, Count last,
                     double* out, Count stride);

  // Draws H = (Z + mean)'(Z + mean) with Z standard normal, and a standard Wishart matrix E on `df`
  // degrees of freedom. Each row of `thresholds` has a value for each of the four tests. `counts`
  // has the same shape, and a cell gains one for each draw whose statistic reaches its threshold.
  void (*rejections)(const Table& mean, double df, const Table& thresholds, Key key, Count first,
                     Count last, Count* counts);

  // Adds the same counts for whole simulated data sets, in the shape of model.thresholds.
  void (*levels)(const LevelsModel& model, Key key, Count first, Count last, Count* counts);

  // Least squares on simulated errors, for a fixed design. Data set i goes to position i - first of
  // each output.
  void (*fits)(const DataModel& model, Key key, Count first, Count last, const FitOutput& out);

  // The cross-products of (row - center, 1), summed over the rows of z whose score is at most
  // `limit`. z is n by d and column-major. `out` is a matrix of order d + 1, and its lower triangle
  // is overwritten with the sums for this range of rows.
  void (*moments)(const double* z, Count n, int d, const double* center, const double* scores,
                  double limit, Count first, Count last, double* out);

  // out[i] is the squared Mahalanobis distance |whitener (row i of z - center)|^2. z has n rows and
  // is column-major, and the whitener is lower triangular.
  void (*distances)(const double* z, Count n, const double* center, const Table& whitener,
                    Count first, Count last, double* out);

  // out[i] is the largest studentized error over the points in draw i of the wild bootstrap. A row
  // of `points` holds a direction, and then the products of its entries that weight the lower
  // triangle of a covariance matrix. Unless `moments` is null, its position i - first receives the
  // draw's error in the coefficients, and then the lower triangle of its sandwich covariance.
  void (*wild_draws)(const WildModel& model, const Table& points, bool one_sided, Key key,
                     Count first, Count last, double* out, double* moments);

  // The draws for a tolerance or percentile band. heights[i - first] is the logarithm of the
  // supremum for a standard normal error. For a percentile `sines` is not null: the error's last
  // coordinate then comes from the estimated standard deviation, the error is scaled to length one,
  // and sines[i - first] receives that last coordinate.
  void (*share_draws)(const Plan& plan, const ShareDraws& draws, Count first, Count last,
                      double* heights, double* sines);
};

// The kernels for the widest instruction set that this processor runs, unless the environment
// variable CONFTUBE_SIMD or a call of use_instruction_set has named another.
const Kernels& kernels();

// The same, but with AVX2 in place of AVX-512, for work too small to fill the wider registers.
const Kernels& narrow_kernels();

// The names of the instruction sets that this processor runs, widest first.
std::vector<std::string> instruction_sets();

// Switches the whole process to one of those. Throws InputError for any other name.
void use_instruction_set(const std::string& name);

}  // namespace conftube
