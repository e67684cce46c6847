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

Array evaluate_root_law(int p, int m, double n, const std::string& what, const Array& at) {
  const LargestRoot law(p, m, n);
  const auto one = [&](double x) {
    if (what == "ppf" || what == "isf") return what == "ppf" ? law.ppf(x) : law.isf(x);
    const LargestRoot::Point point = law.at(x);
    return what == "logcdf" ? point.log_cdf : what == "logsf" ? point.log_sf : point.log_pdf;
  };
  const double* in = at.data();
  const Count size = at.size();
  return filled({size}, size < 32 ? 1 : 0, [&](double* out, Run& run) {
    run.each(size, 1, [&](Count i, Count, int) { out[i] = one(in[i]); });
  });
}

}  // namespace

void bind_kernels(py::module_& module) {
  module.def("elementary", [](int function, const Array& x) {
    Array out(x.size());
    kernels().elementary(function, x.data(), x.size(), out.mutable_data());
    return out;
  });
  module.def("variates", [](int kind, double shape, Count size, std::uint64_t seed, int threads) {
    return filled({size}, threads, [&](double* out, Run& run) {
      sample_variates(static_cast<Variate>(kind), shape, seed, size, out, run);
    });
  });
  module.def("variate_floor", [](int normals, int gammas, double shape, Count size, int threads) {
    return filled({size}, threads, [&](double* out, Run& run) {
      run.each(size, kLongestGrain, [&](Count first, Count last, int) {
        kernels().variate_floor(normals, gammas, shape, first, last, out);
      });
    });
  });
  module.def("wishart", [](double df, const Matrix& scale, Count size, std::uint64_t seed,
                           int threads, Array out) {
    fill(out, threads,
         [&](double* data, Run& run) { sample_wishart(df, scale, seed, size, data, run); });
  });
  module.def("largest_roots",
             [](int p, int m, double n, Count size, std::uint64_t seed, int threads, Array out) {
               fill(out, threads, [&](double* data, Run& run) {
                 sample_largest_root(p, m, n, seed, size, data, run);
               });
             });
  module.def("eigvalsh", [](const Array& a, const Array& b, int threads, Array out) {
    fill(out, threads, [&](double* data, Run& run) {
      eigvalsh(a.data(), b.data(), static_cast<int>(a.shape(1)), a.shape(0), data, run);
    });
  });
  module.def("project_cone", [](const Matrix& constraints, const Array& z, int threads, Array out) {
    fill(out, threads, [&](double* data, Run& run) {
      project_cone(constraints, z.data(), z.shape(0), data, run);
    });
  });
  module.def("root_law", evaluate_root_law);
  module.def("wilks_tail", wilks_tail);
  module.def("f_sf", f_sf);
  module.def("f_isf", f_isf);
}

}  // namespace conftube::bindings
