// Sections 2 and 3 of conftube.h, which documents each function: the distributions of the test
// statistics, and random matrices, eigenvalues and cones.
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

// Writes function(distribution, argument), for the largest root's distribution at these sizes.
template <class Function>
int evaluate_largest_root(Function function, double argument, int p, int m, double n,
                          double* output) {
  return guarded([&] {
    require(!std::isnan(argument), "The argument is NaN.");
    const double value = std::invoke(function, LargestRoot(p, m, n), argument);
    *non_null(output, "The output") = value;
  });
}

double log_upper_tail(const LargestRoot& distribution, double root) {
  return distribution.at(root).log_sf;
}

// trace_tail or trace_threshold.
using TraceFunction = double (*)(TraceKind trace, double argument, int p, int m, double n);

// Writes that function's value. The NaN with which it declines a size becomes a failure.
int evaluate_trace(TraceFunction function, TraceKind trace, double argument, int p, int m, double n,
                   double* output) {
  return guarded([&] {
    require(!std::isnan(argument), "The argument is NaN.");
    const double value = function(trace, argument, p, m, n);
    *non_null(output, "The output") = value;
    require(!std::isnan(value), "The exact law of this trace is not available at these sizes.");
  });
}

}  // namespace

int conftube_largest_root_cdf(double root, int p, int m, double n, double* prob) {
  return evaluate_largest_root(&LargestRoot::cdf, root, p, m, n, prob);
}

int conftube_largest_root_sf(double root, int p, int m, double n, double* prob) {
  return evaluate_largest_root(&LargestRoot::sf, root, p, m, n, prob);
}

int conftube_largest_root_logsf(double root, int p, int m, double n, double* log_prob) {
  return evaluate_largest_root(log_upper_tail, root, p, m, n, log_prob);
}

int conftube_largest_root_pdf(double root, int p, int m, double n, double* density) {
  return evaluate_largest_root(&LargestRoot::pdf, root, p, m, n, density);
}

int conftube_largest_root_ppf(double prob, int p, int m, double n, double* root) {
  return evaluate_largest_root(&LargestRoot::ppf, prob, p, m, n, root);
}

int conftube_largest_root_isf(double prob, int p, int m, double n, double* root) {
  return evaluate_largest_root(&LargestRoot::isf, prob, p, m, n, root);
}

int conftube_largest_root_rvs(int64_t count, int p, int m, double n,
                              const conftube_options* options, double* roots) {
  return guarded([&] {
    const conftube_options settings = read_options(options);
    Run run = make_run(settings);
    require_count(count);
    sample_largest_root(p, m, n, settings.seed, count, non_null(roots, "roots"), run);
  });
}

int conftube_wilks_cdf(double statistic, int p, int m, double n, double* prob) {
  return guarded([&] {
    require(statistic >= 0 && statistic <= 1, "Wilks' statistic lies between 0 and 1; got ",
            statistic, ".");
    const double tail = wilks_tail(-std::log(statistic), p, m, n);
    *non_null(prob, "prob") = tail;
  });
}

int conftube_wilks_ppf(double prob, int p, int m, double n, double* statistic) {
  return guarded([&] {
    const double minus_log = wilks_threshold(prob, p, m, n);
    *non_null(statistic, "statistic") = std::exp(-minus_log);
  });
}

int conftube_pillai_sf(double statistic, int p, int m, double n, double* prob) {
  return evaluate_trace(trace_tail, TraceKind::kPillai, statistic, p, m, n, prob);
}

int conftube_pillai_isf(double prob, int p, int m, double n, double* statistic) {
  return evaluate_trace(trace_threshold, TraceKind::kPillai, prob, p, m, n, statistic);
}

int conftube_hotelling_sf(double statistic, int p, int m, double n, double* prob) {
  return evaluate_trace(trace_tail, TraceKind::kHotelling, statistic, p, m, n, prob);
}

int conftube_hotelling_isf(double prob, int p, int m, double n, double* statistic) {
  return evaluate_trace(trace_threshold, TraceKind::kHotelling, prob, p, m, n, statistic);
}

int conftube_wishart(int64_t count, double df, const conftube_matrix* scale,
                     const conftube_options* options, double* stack) {
  return guarded([&] {
    const conftube_options settings = read_options(options);
    Run run = make_run(settings);
    require_count(count);
    sample_wishart(df, finite_copy(scale, "scale"), settings.seed, count, non_null(stack, "stack"),
                   run);
  });
}

int conftube_eigvalsh(int64_t count, int order, const double* a, const double* b,
                      const conftube_options* options, double* eigenvalues) {
  return guarded([&] {
    Run run = make_run(read_options(options));
    require_count(count);
    eigvalsh(non_null(a, "a"), non_null(b, "b"), order, count, non_null(eigenvalues, "eigenvalues"),
             run);
  });
}

int conftube_project_cone(const conftube_matrix* a, const conftube_matrix* z,
                          const conftube_options* options, const conftube_matrix* projections) {
  return guarded([&] {
    Run run = make_run(read_options(options));
    const Matrix constraints = finite_copy(a, "a");
    const View points = view(z, "z", kAnySize, constraints.cols());
    View output = view(projections, "projections", points.rows(), points.cols());
    // The core wants one point after another, so any other layout goes through a copy.
    if (z->layout == CONFTUBE_ROW_MAJOR && projections->layout == CONFTUBE_ROW_MAJOR) {
      project_cone(constraints, points.data(), points.rows(), output.data(), run);
      return;
    }
    RowMatrix rows = points;
    project_cone(constraints, rows.data(), rows.rows(), rows.data(), run);
    output = rows;
  });
}
