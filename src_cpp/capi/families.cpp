// Any quantity under any estimate.
#include <algorithm>

#include "capi/domains.hpp"
#include "critical/shares.hpp"
#include "distributions/content.hpp"
#include "distributions/special.hpp"
#include "linear/sandwich.hpp"
#include "random/sampling.hpp"
#include "search/crossings.hpp"

using namespace conftube;
using namespace conftube::capi;

namespace {

struct Family {
  Family(const conftube_family* pointer, const conftube_options* given)
      : stated(present(pointer, "family")), options(read_options(given)) {
    require(stated.size >= sizeof stated && stated.size <= 4096, "family.size must be its sizeof.");
    root = finite(&stated.root, "root");
    require(root.rows() > 0, "root has no rows.");
  }

  Directions directions(double noise, bool own_batches) const {
    return directions_of(root, Vector::Zero(root.rows()), stated.domains, stated.domain_count,
                         stated.curved, noise, own_batches, options);
  }
  Question question() const {
    return {
        stated.responses,  stated.df,   options.level, {}, {}, static_cast<Method>(options.method),
        options.tolerance, options.seed};
  }

  const conftube_family& stated;
  conftube_options options;
  Matrix root;
};

}  // namespace

int conftube_covariance_root(const conftube_matrix* covariance, const conftube_matrix* root) {
  return guarded([&] {
    const Matrix given =
        finite(covariance, "covariance", present(covariance, "covariance").columns);
    require(given.diagonal().minCoeff() >= 0, "The covariance has a negative variance.");
    const Vector spread = given.diagonal().cwiseSqrt();
    require(((given - given.transpose()).array().abs() <=
             1e-6 * product(spread, spread.transpose()).array())
                .all(),
            "The covariance must be symmetric.");
    view(root, "root", given.rows(), given.rows()) = semidefinite_root(given);
  });
}

int conftube_sandwich(const conftube_matrix* x, const conftube_matrix* residuals,
                      const int64_t* clusters, int kind, const conftube_options* options,
                      const conftube_matrix* covariance) {
  return guarded([&] {
    Run run = make_run(read_options(options));
    require(kind >= CONFTUBE_HC0 && kind <= CONFTUBE_CR3 &&
                (kind >= CONFTUBE_CR1) == (clusters != nullptr),
            "kind must be an HC one without clusters, or a CR one with them.");
    const Matrix design = finite(x, "x"), errors = finite(residuals, "residuals", design.rows());
    const Index k = design.cols(), p = errors.cols();
    require(design.rows() > k, "x needs more rows than columns.");
    View out = view(covariance, "covariance", k * p, k * p);
    const Matrix factor = upper_factor(design);
    require((factor.diagonal().transpose().array() > 1e-12 * design.colwise().norm().array()).all(),
            "x does not have full rank.");
    const Matrix root = solve_upper(factor, Matrix::Identity(k, k)), basis = product(design, root);
    constexpr double kPowers[] = {0, 0, 0.5, 1, 0, 0.5, 1};
    Scores found = cluster_scores({basis, errors, clusters, kPowers[kind]}, run);
    require(found.lone < 0, clusters ? "Cluster " : "Row ", found.lone,
            " (counting from 0) has a leverage of 1.");
    const double n = design.rows(), g = found.values.rows();
    require(g > k, "Too few clusters: ", k, " coefficients need more than ", g, ".");
    for (Index j = 0; j < p; ++j)
      found.values.middleCols(j * k, k) =
          product(found.values.middleCols(j * k, k), root.transpose());
    const double scales[] = {1, n / (n - k), 1, 1, g / (g - 1) * (n - 1) / (n - k), 1, 1 - 1 / g};
    out = scales[kind] * product(found.values.transpose(), found.values);
  });
}

int conftube_family_critical(const conftube_family* pointer, double given, int count,
                             const double* statistics, const conftube_options* options,
                             conftube_constant* constant, double* chances) {
  return guarded([&] {
    const Family family(pointer, options);
    present(constant, "constant");
    require(count == 0 || (count > 0 && statistics && chances),
            "statistics and chances must hold `count` numbers.");
    Run run = make_run(family.options);
    Question question = family.question();
    if (given != 0) question.given = given;
    question.observed.assign(statistics, statistics + count);
    for (const double each : question.observed)
      require(std::isfinite(each), "A statistic is not finite.");
    const Critical found =
        find_critical(family.directions(batch_noise(family.options), true), question, run);
    *constant = as_constant(found, family.options);
    for (int i = 0; i < count; ++i) chances[i] = found.tails[i].value;
  });
}

int conftube_family_supremum(const conftube_family* pointer, const conftube_matrix* errors,
                             const conftube_options* options, double* statistic) {
  return guarded([&] {
    const Family family(pointer, options);
    const Matrix given = finite(errors, "errors", family.root.cols(), family.stated.responses);
    const double sign = family.options.side == CONFTUBE_UPPER ? -1 : 1;
    present(statistic, "statistic") =
        find_maximum(family.directions(0, false), sign * given, std::nullopt).value;
  });
}

int conftube_family_where(const conftube_family* pointer, conftube_callback height, void* context,
                          const conftube_matrix* intervals, int64_t* count) {
  return guarded([&] {
    const Family family(pointer, nullptr);
    const conftube_curved& curved = present(family.stated.curved, "family.curved");
    View out = view(intervals, "intervals", -1, 2);
    const CurvedDomain curved_domain =
        read_curved_domain(curved, family.root, 1);  // so that a change of length shows
    require(curved_domain.axes.size() == 1 && curved_domain.pieces == 1,
            "Intervals need one axis and one piece.");
    const std::vector<double> mesh = trace(curved_domain).values;
    auto found = positive_intervals(mesh, [&](const std::vector<double>& values) {
      Matrix places = Matrix::Zero(values.size(), 2);
      std::copy(values.begin(), values.end(), places.data());
      const Matrix heights = call(height, context, places, 1);
      return std::vector<double>(heights.data(), heights.data() + heights.size());
    });
    const CurvedDomain::Axis& axis = curved_domain.axes[0];
    const auto reach = [&](double& end, double last,
                           double stated) {  // short of this, the formula ended
      if (end == last && std::abs(last - axis.middle) > 1e3 * axis.spread) end = stated;
    };
    if (!found.empty())
      reach(found.front()[0], mesh.front(), axis.low),
          reach(found.back()[1], mesh.back(), axis.high);
    present(count, "count") = found.size();
    for (Index i = 0; i < std::min<Index>(*count, out.rows()); ++i)
      out(i, 0) = found[i][0], out(i, 1) = found[i][1];
  });
}

int conftube_tolerance_critical(const conftube_family* pointer, double content,
                                const conftube_options* options, conftube_constant* constant) {
  return guarded([&] {
    const Family family(pointer, options);
    Run run = make_run(family.options);
    present(constant, "constant") =
        as_constant(tolerance_critical(family.directions(0, false), content,
                                       std::sqrt(family.root.rows()), family.question(), run),
                    family.options);
  });
}

int conftube_content_radii(int64_t count, const double* t, double content, double* radii) {
  return guarded([&] {
    require_count(count);
    const ContentRadius radius(content);
    for (Count i = 0; i < count; ++i)
      (&present(radii, "radii"))[i] = radius(std::abs((&present(t, "t"))[i]));
  });
}

int conftube_percentile_critical(const conftube_family* pointer, double share,
                                 const conftube_options* options, conftube_constant* constant) {
  return guarded([&] {
    const Family family(pointer, options);
    const double df = family.stated.df;
    require(share > 0 && share < 1 && df >= 1 && std::isfinite(df),
            "A percentile needs a share strictly between 0 and 1, and a finite df of at least 1.");
    Run run = make_run(family.options);
    const double size =
        share == 0.5 ? 0 : std::sqrt(f_isf(2 * std::min(share, 1 - share), 1, HUGE_VAL));
    const double z = (share > 0.5) == (family.options.side != CONFTUBE_UPPER) ? size : -size;
    const Directions directions =
        family.directions(size * std::sqrt(std::pow(mean_of_spread(df), -2) - 1), false);
    present(constant, "constant") =
        as_constant(z == 0 ? find_critical(directions, family.question(), run)
                           : percentile_critical(directions, z, family.question(), run),
                    family.options);
  });
}
