// Sections 5 to 7 of conftube.h, which documents each function: covariances, and the bands of any
// quantity under any estimate.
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

// A covariance counts as symmetric if its correlations differ from their mirror images by no more
// than this. That allows for one which other software found by inverting an ill-conditioned matrix.
constexpr double kSymmetryTolerance = 1e-6;

// A mesh stops short of its axis's end for one of two reasons: the rows cease to be defined, or the
// end is too far away to follow. One that gets this many spreads from the data is of the second
// kind.
constexpr double kFarSpreads = 1e3;

// A caller's family and options, checked.
struct CheckedFamily {
  CheckedFamily(const conftube_family* family, const conftube_options* stated_options)
      : stated(*non_null(family, "family")), options(read_options(stated_options)) {
    require(stated.size >= sizeof stated && stated.size <= kLargestStructSize,
            "family.size must be its sizeof.");
    root = finite_copy(&stated.root, "root");
    require(root.rows() > 0, "root has no rows.");
  }

  // A family does not say where its data lie, so boxes are described from their points nearest
  // zero.
  Directions directions(const Noise& noise = {}) const {
    const Domains domains{stated.domains, stated.domain_count, stated.curved};
    return directions_of(root, Vector::Zero(root.rows()), domains, noise, options);
  }

  Question question() const { return make_question(stated.responses, stated.df, options); }

  const conftube_family& stated;
  conftube_options options;
  Matrix root;
};

// The power in a kind of sandwich's scores: see linear/sandwich.hpp.
double leverage_power(int kind) {
  if (kind == CONFTUBE_HC2 || kind == CONFTUBE_CR2) return 0.5;
  if (kind == CONFTUBE_HC3 || kind == CONFTUBE_CR3) return 1;
  return 0;
}

// The factor on a kind of sandwich, for n rows, k columns and g clusters.
double small_sample_factor(int kind, double n, double k, double g) {
  if (kind == CONFTUBE_HC1) return n / (n - k);
  if (kind == CONFTUBE_CR1) return g / (g - 1) * (n - 1) / (n - k);
  if (kind == CONFTUBE_CR3) return 1 - 1 / g;
  return 1;
}

// The intervals of a domain's one axis in which the caller's function is positive.
std::vector<std::array<double, 2>> intervals_where_positive(const CurvedDomain& domain,
                                                            conftube_callback height,
                                                            void* context) {
  const auto heights_at = [&](const std::vector<double>& values) {
    // A place is the axis's value, and then the number of the piece, which is 0.
    Matrix places = Matrix::Zero(values.size(), 2);
    std::copy(values.begin(), values.end(), places.data());
    const Matrix heights = evaluate_callback(height, context, places, 1);
    return std::vector<double>(heights.data(), heights.data() + heights.size());
  };
  const std::vector<double> mesh = trace(domain).values;
  std::vector<std::array<double, 2>> intervals = positive_intervals(mesh, heights_at);
  if (intervals.empty()) return intervals;

  // An interval that runs to a far end of the mesh is taken to run on to the end of the axis.
  const CurvedDomain::Axis& axis = domain.axes[0];
  const auto is_far = [&](double value) {
    return std::abs(value - axis.middle) > kFarSpreads * axis.spread;
  };
  double& lowest = intervals.front()[0];
  double& highest = intervals.back()[1];
  if (lowest == mesh.front() && is_far(lowest)) lowest = axis.low;
  if (highest == mesh.back() && is_far(highest)) highest = axis.high;
  return intervals;
}

// The absolute value of a share's normal quantile. Its square is a quantile of chi-square on one
// degree of freedom.
double absolute_normal_quantile(double share) {
  if (share == 0.5) return 0;
  const double both_tails = 2 * std::min(share, 1 - share);
  return std::sqrt(f_isf(both_tails, 1, HUGE_VAL));
}

}  // namespace

int conftube_covariance_root(const conftube_matrix* covariance, const conftube_matrix* root) {
  return guarded([&] {
    const Index k = non_null(covariance, "covariance")->columns;
    const Matrix matrix = finite_copy(covariance, "covariance", k);
    require(matrix.diagonal().minCoeff() >= 0, "The covariance has a negative variance.");
    const Vector deviations = matrix.diagonal().cwiseSqrt();
    const Matrix allowed = kSymmetryTolerance * product(deviations, deviations.transpose());
    require(((matrix - matrix.transpose()).array().abs() <= allowed.array()).all(),
            "The covariance must be symmetric.");
    const Matrix square_root = semidefinite_root(matrix);
    view(root, "root", k, k) = square_root;
  });
}

int conftube_sandwich(const conftube_matrix* x, const conftube_matrix* residuals,
                      const int64_t* clusters, int kind, const conftube_options* options,
                      const conftube_matrix* covariance) {
  return guarded([&] {
    Run run = make_run(read_options(options));
    const bool is_row_kind = kind >= CONFTUBE_HC0 && kind <= CONFTUBE_HC3;
    const bool is_cluster_kind = kind >= CONFTUBE_CR1 && kind <= CONFTUBE_CR3;
    require(clusters ? is_cluster_kind : is_row_kind,
            "kind must be an HC one without clusters, or a CR one with them.");
    const Matrix design = finite_copy(x, "x");
    const Matrix errors = finite_copy(residuals, "residuals", design.rows());
    const Index k = design.cols();
    const Index p = errors.cols();
    require(design.rows() > k, "x needs more rows than columns.");
    View output = view(covariance, "covariance", k * p, k * p);
    const Matrix factor = upper_factor(design);
    require(has_full_rank(design, factor), "x does not have full rank.");

    // The scores are found in the orthonormal basis X root, and then taken back to the
    // coefficients.
    const Matrix root = inverse_of_upper(factor);
    const Matrix basis = product(design, root);
    Scores scores = cluster_scores({basis, errors, clusters, leverage_power(kind)}, run);
    require(scores.lone < 0, clusters ? "Cluster " : "Row ", scores.lone,
            " (counting from 0) has a leverage of 1.");
    const double cluster_count = scores.values.rows();
    require(cluster_count > k, "Too few clusters: ", k, " coefficients need more than ",
            cluster_count, ".");
    for (Index j = 0; j < p; ++j) {
      scores.values.middleCols(j * k, k) =
          product(scores.values.middleCols(j * k, k), root.transpose());
    }
    output = small_sample_factor(kind, design.rows(), k, cluster_count) *
             product(scores.values.transpose(), scores.values);
  });
}

int conftube_family_critical(const conftube_family* family, double given, int count,
                             const double* statistics, const conftube_options* options,
                             conftube_constant* constant, double* chances) {
  return guarded([&] {
    const CheckedFamily checked(family, options);
    non_null(constant, "constant");
    require(count == 0 || (count > 0 && statistics && chances),
            "statistics and chances must hold `count` numbers.");
    Run run = make_run(checked.options);
    Question question = checked.question();
    if (given != 0) question.given = given;
    question.observed.assign(statistics, statistics + count);
    for (const double statistic : question.observed) {
      require(std::isfinite(statistic), "A statistic is not finite.");
    }
    const Directions directions = checked.directions(future_noise(checked.options));
    const Critical critical = find_critical(directions, question, run);
    *constant = publish_constant(critical, checked.options);
    for (int i = 0; i < count; ++i) chances[i] = critical.tails[i].value;
  });
}

int conftube_family_supremum(const conftube_family* family, const conftube_matrix* errors,
                             const conftube_options* options, double* statistic) {
  return guarded([&] {
    const CheckedFamily checked(family, options);
    const Matrix standardised =
        finite_copy(errors, "errors", checked.root.cols(), checked.stated.responses);
    // The core's one-sided maximum is of the positive errors, which make a lower limit fail.
    const double sign = checked.options.side == CONFTUBE_UPPER ? -1 : 1;
    const Maximum maximum = find_maximum(checked.directions(), sign * standardised, std::nullopt);
    *non_null(statistic, "statistic") = maximum.value;
  });
}

int conftube_family_where(const conftube_family* family, conftube_callback height, void* context,
                          const conftube_matrix* intervals, int64_t* count) {
  return guarded([&] {
    const CheckedFamily checked(family, nullptr);
    const conftube_curved& curved = *non_null(checked.stated.curved, "family.curved");
    View output = view(intervals, "intervals", kAnySize, 2);
    // The mesh follows the turning of the directions. With a constant extra coordinate, a row that
    // changes only its length turns too, so the mesh follows that as well.
    constexpr double kExtraCoordinate = 1;
    const CurvedDomain domain = read_curved_domain(curved, checked.root, kExtraCoordinate);
    require(domain.axes.size() == 1 && domain.pieces == 1,
            "Intervals need one axis and one piece.");

    const std::vector<std::array<double, 2>> positive =
        intervals_where_positive(domain, height, context);
    *non_null(count, "count") = positive.size();
    const Index written = std::min<Index>(*count, output.rows());
    for (Index i = 0; i < written; ++i) {
      output(i, 0) = positive[i][0];
      output(i, 1) = positive[i][1];
    }
  });
}

int conftube_tolerance_critical(const conftube_family* family, double content,
                                const conftube_options* options, conftube_constant* constant) {
  return guarded([&] {
    const CheckedFamily checked(family, options);
    Run run = make_run(checked.options);
    const double root_of_k = std::sqrt(checked.root.rows());
    const Critical critical =
        tolerance_critical(checked.directions(), content, root_of_k, checked.question(), run);
    const conftube_constant published = publish_constant(critical, checked.options);
    *non_null(constant, "constant") = published;
  });
}

int conftube_content_radii(int64_t count, const double* t, double content, double* radii) {
  return guarded([&] {
    require_count(count);
    const ContentRadius radius(content);
    if (count == 0) return;
    non_null(t, "t");
    non_null(radii, "radii");
    for (Count i = 0; i < count; ++i) radii[i] = radius(std::abs(t[i]));
  });
}

int conftube_percentile_critical(const conftube_family* family, double share,
                                 const conftube_options* options, conftube_constant* constant) {
  return guarded([&] {
    const CheckedFamily checked(family, options);
    const double df = checked.stated.df;
    require(share > 0 && share < 1 && df >= 1 && std::isfinite(df),
            "A percentile needs a share strictly between 0 and 1, and a finite df of at least 1.");
    Run run = make_run(checked.options);

    const double absolute_z = absolute_normal_quantile(share);
    double z = share > 0.5 ? absolute_z : -absolute_z;
    // The core finds lower limits. By symmetry, an upper limit for z is a lower limit for -z.
    if (checked.options.side == CONFTUBE_UPPER) z = -z;

    // The estimate z s / theta has an error of its own, which is independent of the fit.
    const double theta = expected_sd_ratio(df);
    const Noise noise{.deviation = absolute_z * std::sqrt(std::pow(theta, -2) - 1)};
    const Directions directions = checked.directions(noise);
    // The median is the mean, so its band is the ordinary one.
    const Critical critical = z == 0 ? find_critical(directions, checked.question(), run)
                                     : percentile_critical(directions, z, checked.question(), run);
    const conftube_constant published = publish_constant(critical, checked.options);
    *non_null(constant, "constant") = published;
  });
}
