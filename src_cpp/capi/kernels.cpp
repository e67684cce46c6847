#include "capi/guard.hpp"
#include "cone/project.hpp"
#include "distributions/largest_root.hpp"
#include "distributions/traces.hpp"
#include "distributions/wilks.hpp"
#include "random/sampling.hpp"
#include "spectral/eigvalsh.hpp"

using namespace conftube;
using namespace conftube::capi;

namespace {

template <class Function>
int root_law(double x, int p, int m, double n, double* out, Function function) {
  return guarded([&] {
    require(!std::isnan(x), "The argument is NaN.");
    present(out, "The output") = std::invoke(function, LargestRoot(p, m, n), x);
  });
}

int trace_law(decltype(trace_tail) function, TraceKind trace, double x, int p, int m, double n,
              double* out) {
  return guarded([&] {
    require(!std::isnan(x), "The argument is NaN.");
    present(out, "The output") = function(trace, x, p, m, n);
    require(!std::isnan(*out), "The exact law of this trace is not available at these sizes.");
  });
}

}  // namespace

int conftube_largest_root_cdf(double root, int p, int m, double n, double* prob) {
  return root_law(root, p, m, n, prob, &LargestRoot::cdf);
}

int conftube_largest_root_sf(double root, int p, int m, double n, double* prob) {
  return root_law(root, p, m, n, prob, &LargestRoot::sf);
}

int conftube_largest_root_logsf(double root, int p, int m, double n, double* log_prob) {
  return root_law(root, p, m, n, log_prob,
                  [](const LargestRoot& law, double x) { return law.at(x).log_sf; });
}

int conftube_largest_root_pdf(double root, int p, int m, double n, double* density) {
  return root_law(root, p, m, n, density, &LargestRoot::pdf);
}

int conftube_largest_root_ppf(double prob, int p, int m, double n, double* root) {
  return root_law(prob, p, m, n, root, &LargestRoot::ppf);
}

int conftube_largest_root_isf(double prob, int p, int m, double n, double* root) {
  return root_law(prob, p, m, n, root, &LargestRoot::isf);
}

int conftube_largest_root_rvs(int64_t count, int p, int m, double n, const conftube_options* given,
                              double* roots) {
  return guarded([&] {
    const conftube_options options = read_options(given);
    Run run = make_run(options);
    require_count(count);
    sample_largest_root(p, m, n, options.seed, count, &present(roots, "roots"), run);
  });
}

int conftube_wilks_cdf(double statistic, int p, int m, double n, double* prob) {
  return guarded([&] {
    require(statistic >= 0 && statistic <= 1, "Wilks' statistic lies between 0 and 1; got ",
            statistic, ".");
    present(prob, "prob") = wilks_tail(-std::log(statistic), p, m, n);
  });
}

int conftube_wilks_ppf(double prob, int p, int m, double n, double* statistic) {
  return guarded(
      [&] { present(statistic, "statistic") = std::exp(-wilks_threshold(prob, p, m, n)); });
}

int conftube_pillai_sf(double statistic, int p, int m, double n, double* prob) {
  return trace_law(trace_tail, TraceKind::kPillai, statistic, p, m, n, prob);
}

int conftube_pillai_isf(double prob, int p, int m, double n, double* statistic) {
  return trace_law(trace_threshold, TraceKind::kPillai, prob, p, m, n, statistic);
}

int conftube_hotelling_sf(double statistic, int p, int m, double n, double* prob) {
  return trace_law(trace_tail, TraceKind::kHotelling, statistic, p, m, n, prob);
}

int conftube_hotelling_isf(double prob, int p, int m, double n, double* statistic) {
  return trace_law(trace_threshold, TraceKind::kHotelling, prob, p, m, n, statistic);
}

int conftube_wishart(int64_t count, double df, const conftube_matrix* scale,
                     const conftube_options* given, double* stack) {
  return guarded([&] {
    const conftube_options options = read_options(given);
    Run run = make_run(options);
    require_count(count);
    sample_wishart(df, finite(scale, "scale"), options.seed, count, &present(stack, "stack"), run);
  });
}

int conftube_eigvalsh(int64_t count, int order, const double* a, const double* b,
                      const conftube_options* options, double* eigenvalues) {
  return guarded([&] {
    Run run = make_run(read_options(options));
    require_count(count);
    eigvalsh(&present(a, "a"), &present(b, "b"), order, count, &present(eigenvalues, "eigenvalues"),
             run);
  });
}

int conftube_project_cone(const conftube_matrix* a, const conftube_matrix* z,
                          const conftube_options* options, const conftube_matrix* projections) {
  return guarded([&] {
    Run run = make_run(read_options(options));
    const Matrix constraints = finite(a, "a");
    const View points = view(z, "z", -1, constraints.cols());
    View out = view(projections, "projections", points.rows(), points.cols());
    if (z->layout == CONFTUBE_ROW_MAJOR && projections->layout == CONFTUBE_ROW_MAJOR)
      return project_cone(constraints, points.data(), points.rows(), out.data(), run);
    RowMatrix rows = points;
    project_cone(constraints, rows.data(), rows.rows(), rows.data(), run);
    out = rows;
  });
}
