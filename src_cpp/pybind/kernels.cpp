// Bindings for the samplers, the batched linear algebra and the distribution functions.
//
// A function with an argument `out` writes into that array. The caller must give a contiguous array
// of doubles, since any other would be copied and the results lost.
#include "simd/kernels.hpp"

#include "cone/project.hpp"
#include "distributions/largest_root.hpp"
#include "distributions/special.hpp"
#include "distributions/wilks.hpp"
#include "pybind/common.hpp"
#include "random/sampling.hpp"
#include "spectral/eigvalsh.hpp"

namespace conftube::bindings {
namespace {

// Fewer values of the largest root's distribution than this are worked out on the calling thread.
// A lower limit would wake the pool for very little work, and a higher one would leave threads
// idle.
constexpr Count kLeastValuesForThreads = 32;

// Applies one of the vectorised elementary functions, by its number. It lets tests measure their
// accuracy.
Array py_elementary(int function, const Array& x) {
  Array out(x.size());
  kernels().elementary(function, x.data(), x.size(), out.mutable_data());
  return out;
}

// Uniform, normal or gamma variates. Only the last have a shape.
Array py_variates(int kind, double shape, Count size, std::uint64_t seed, int threads) {
  return make_array({size}, threads, [&](double* out, Run& run) {
    sample_variates(static_cast<Variate>(kind), shape, seed, size, out, run);
  });
}

// Draws this many normal and gamma variates for each item, and does nothing else with them. Its
// time is a floor for the benchmarks of the samplers.
Array py_variate_floor(int normals, int gammas, double shape, Count size, int threads) {
  return make_array({size}, threads, [&](double* out, Run& run) {
    run.parallel_for(size, kLongestGrain, [&](Count first, Count last, int) {
      kernels().variate_floor(normals, gammas, shape, first, last, out);
    });
  });
}

void py_wishart(double df, const Matrix& scale, Count size, std::uint64_t seed, int threads,
                Array out) {
  fill_array(out, threads,
             [&](double* data, Run& run) { sample_wishart(df, scale, seed, size, data, run); });
}

void py_largest_roots(int p, int m, double n, Count size, std::uint64_t seed, int threads,
                      Array out) {
  fill_array(out, threads,
             [&](double* data, Run& run) { sample_largest_root(p, m, n, seed, size, data, run); });
}

// The eigenvalues of each pencil. `a` and `b` are stacks of square matrices.
void py_eigvalsh(const Array& a, const Array& b, int threads, Array out) {
  const Count count = a.shape(0);
  const int order = static_cast<int>(a.shape(1));
  fill_array(out, threads, [&](double* data, Run& run) {
    eigvalsh(a.data(), b.data(), order, count, data, run);
  });
}

// The projection of each row of `points` on the cone that the constraints define.
void py_project_cone(const Matrix& constraints, const Array& points, int threads, Array out) {
  const Count count = points.shape(0);
  fill_array(out, threads, [&](double* data, Run& run) {
    project_cone(constraints, points.data(), count, data, run);
  });
}

// `function` is "ppf", "isf", "logcdf", "logsf" or "logpdf", with the meanings that SciPy gives
// them.
double evaluate(const LargestRoot& distribution, const std::string& function, double x) {
  if (function == "ppf") return distribution.ppf(x);
  if (function == "isf") return distribution.isf(x);
  const LargestRoot::Point point = distribution.at(x);
  if (function == "logcdf") return point.log_cdf;
  if (function == "logsf") return point.log_sf;
  return point.log_pdf;
}

// One function of the distribution of the largest root, at each of some arguments.
Array py_largest_root_function(int p, int m, double n, const std::string& function,
                               const Array& arguments) {
  const LargestRoot distribution(p, m, n);
  const double* x = arguments.data();
  const Count size = arguments.size();
  const int threads = size < kLeastValuesForThreads ? 1 : kDefaultThreads;
  return make_array({size}, threads, [&](double* out, Run& run) {
    run.parallel_for(size, 1,
                     [&](Count i, Count, int) { out[i] = evaluate(distribution, function, x[i]); });
  });
}

// The three arrays have one length.
Array py_same_tail(const Array& t, const Array& df, const Array& other_df) {
  // A value takes a few microseconds, so this many hide the cost of handing out a range.
  constexpr Count kGrain = 256;
  const double* values = t.data();
  const double* from = df.data();
  const double* to = other_df.data();
  const Count size = t.size();
  return make_array({size}, kDefaultThreads, [&](double* out, Run& run) {
    run.parallel_for(size, kGrain, [&](Count first, Count last, int) {
      for (Count i = first; i < last; ++i) out[i] = same_tail(values[i], from[i], to[i]);
    });
  });
}

}  // namespace

void bind_kernels(py::module_& module) {
  module.def("elementary", py_elementary);
  module.def("variates", py_variates);
  module.def("variate_floor", py_variate_floor);
  module.def("wishart", py_wishart);
  module.def("largest_roots", py_largest_roots);
  module.def("eigvalsh", py_eigvalsh);
  module.def("project_cone", py_project_cone);
  module.def("largest_root_function", py_largest_root_function);
  module.def("wilks_tail", wilks_tail);
  module.def("f_sf", f_sf);
  module.def("f_isf", f_isf);
  module.def("same_tail", py_same_tail);
}

}  // namespace conftube::bindings
