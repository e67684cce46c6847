#include "capi/domains.hpp"

#include <algorithm>

namespace conftube::capi {
namespace {

// These limits are beyond what a search could serve, and catch a field that was never set.
constexpr int kMostAxes = 200;
constexpr int kMostPieces = 1000000;
constexpr Count kMostAxisValues = 1000000;  // of breaks, and of hints

// A curved ellipsoid is searched in polar coordinates. Each of those enters many covariates, so the
// tables of the search grow quickly with the dimension.
constexpr int kMostEllipsoidAxes = 3;

// The rows with one more column, which holds `value` throughout.
Matrix with_column(const Matrix& rows, double value) {
  Matrix wider = Matrix::Constant(rows.rows(), rows.cols() + 1, value);
  wider.leftCols(rows.cols()) = rows;
  return wider;
}

// Takes rows of the design to directions.
class Whitener {
 public:
  Whitener(const Matrix& root, double noise_deviation)
      : root_(root), noise_deviation_(noise_deviation) {}

  Index design_columns() const { return root_.rows(); }
  Index dimension() const { return has_noise() ? root_.cols() + 1 : root_.cols(); }

  // For rows that are points of a domain.
  Matrix points(const Matrix& rows) const { return whiten(rows, noise_deviation_); }

  // For rows that are differences between points, in which the noise cancels.
  Matrix steps(const Matrix& rows) const { return whiten(rows, 0); }

 private:
  bool has_noise() const { return noise_deviation_ > 0; }

  Matrix whiten(const Matrix& rows, double noise_coordinate) const {
    if (!has_noise()) return product(rows, root_);
    return with_column(product(rows, root_), noise_coordinate);
  }

  const Matrix& root_;
  double noise_deviation_;
};

// The rows origin + sum of t_j steps_j, with lower_j <= t_j <= upper_j.
struct Flat {
  Matrix origin;  // one row
  Matrix steps;   // a row for each t_j
  Vector lower;
  Vector upper;
};

// A flat whose t_j are the k columns of the design themselves.
Flat along_columns(const Vector& lower, const Vector& upper) {
  const Index k = lower.size();
  return {Matrix::Zero(1, k), Matrix::Identity(k, k), lower, upper};
}

// The directions of a flat. The apex is put at the t nearest to `preferred_t`, since an apex far
// from the data would be nearly parallel to the steps. A step whose t is fixed goes into the apex.
BoxSet box_of(const Flat& flat, const Vector& preferred_t, const Whitener& whitener) {
  const Index step_count = flat.lower.size();
  Matrix apex_t(1, step_count);
  std::vector<Index> free_steps;
  for (Index j = 0; j < step_count; ++j) {
    const double lower = flat.lower(j);
    const double upper = flat.upper(j);
    require(lower <= upper && lower < HUGE_VAL && upper > -HUGE_VAL, "The range of column ", j,
            " must run from its lower end to its upper end; got ", lower, " to ", upper, ".");
    apex_t(0, j) = std::clamp(preferred_t(j), lower, upper);
    if (lower < upper) free_steps.push_back(j);
  }

  const Index free_count = static_cast<Index>(free_steps.size());
  BoxSet box;
  box.lower.resize(free_count);
  box.upper.resize(free_count);
  Matrix free_rows(free_count, flat.steps.cols());
  for (Index i = 0; i < free_count; ++i) {
    const Index j = free_steps[i];
    box.lower(i) = flat.lower(j) - apex_t(0, j);
    box.upper(i) = flat.upper(j) - apex_t(0, j);
    free_rows.row(i) = flat.steps.row(j);
  }
  box.apex = whitener.points(flat.origin + product(apex_t, flat.steps)).transpose();
  box.generators = whitener.steps(free_rows);
  return box;
}

// One reader for each kind of domain. conftube.h says what `values` holds.

BoxSet read_box(const conftube_matrix& values, const Vector& center, const Whitener& whitener) {
  const Matrix ends = view(&values, "A box", 2, whitener.design_columns());
  return box_of(along_columns(ends.row(0), ends.row(1)), center, whitener);
}

// A column that holds 0 is free, and any other is fixed at its value.
BoxSet read_everywhere(const conftube_matrix& values, const Vector& center,
                       const Whitener& whitener) {
  const Index k = whitener.design_columns();
  const Vector row = finite_copy(&values, "The intercept's row", 1, k).transpose();
  const Vector half_widths = (row.array() == 0).select(Vector::Constant(k, HUGE_VAL), 0);
  return box_of(along_columns(row - half_widths, row + half_widths), center, whitener);
}

BoxSet read_flat(const conftube_matrix& values, const Whitener& whitener) {
  const Index k = whitener.design_columns();
  const Matrix rows = view(&values, "A flat", kAnySize, k + 2);
  const Index step_count = rows.rows() - 1;
  require(step_count >= 1 && rows.leftCols(k).allFinite(),
          "A flat needs a finite row and at least one step.");
  const Flat flat{.origin = rows.topLeftCorner(1, k),
                  .steps = rows.bottomLeftCorner(step_count, k),
                  .lower = rows.col(k).tail(step_count),
                  .upper = rows.col(k + 1).tail(step_count)};
  return box_of(flat, Vector::Zero(step_count), whitener);
}

BallSet read_ellipsoid(const conftube_matrix& values, const Whitener& whitener) {
  const Matrix rows = finite_copy(&values, "An ellipsoid", kAnySize, whitener.design_columns());
  require(rows.rows() >= 2, "An ellipsoid needs a centre and at least one axis.");
  BallSet ball;
  ball.center = whitener.points(rows.topRows(1)).transpose();
  ball.axes = whitener.steps(rows.bottomRows(rows.rows() - 1));
  return ball;
}

void add_points(Directions& directions, const conftube_matrix& values, const Whitener& whitener) {
  const Matrix points =
      whitener.points(finite_copy(&values, "The points", kAnySize, whitener.design_columns()));
  directions.points.conservativeResize(directions.points.rows() + points.rows(), Eigen::NoChange);
  directions.points.bottomRows(points.rows()) = points;
}

void add_domain(Directions& directions, const conftube_domain& domain, const Vector& center,
                const Whitener& whitener) {
  switch (domain.kind) {
    case CONFTUBE_EVERYWHERE:
      directions.boxes.push_back(read_everywhere(domain.values, center, whitener));
      break;
    case CONFTUBE_BOX:
      directions.boxes.push_back(read_box(domain.values, center, whitener));
      break;
    case CONFTUBE_FLAT:
      directions.boxes.push_back(read_flat(domain.values, whitener));
      break;
    case CONFTUBE_ELLIPSOID:
      directions.balls.push_back(read_ellipsoid(domain.values, whitener));
      break;
    case CONFTUBE_POINTS:
    case CONFTUBE_MESH:
      add_points(directions, domain.values, whitener);
      break;
    default:
      throw InputError("The domain's kind is unknown.");
  }
}

// An axis's breaks or hints.
std::vector<double> read_axis_values(const double* values, Count count, const char* name) {
  require(count >= 0 && count <= kMostAxisValues && (values || count == 0),
          "An axis has a bad count of ", name, ".");
  const auto is_finite = [](double x) { return std::isfinite(x); };
  require(std::all_of(values, values + count, is_finite) && std::is_sorted(values, values + count),
          "An axis's ", name, " must be finite and in order.");
  return {values, values + count};
}

CurvedDomain::Axis read_axis(const conftube_axis& stated, int index) {
  require(stated.low < stated.high && std::isfinite(stated.middle) && stated.spread > 0 &&
              std::isfinite(stated.spread),
          "Axis ", index, " needs low < high, a finite middle and a positive spread.");
  CurvedDomain::Axis axis;
  axis.name = sentence("axis ", index + 1);
  axis.low = stated.low;
  axis.high = stated.high;
  axis.middle = std::clamp(stated.middle, stated.low, stated.high);
  axis.spread = stated.spread;
  axis.breaks = read_axis_values(stated.breaks, stated.break_count, "breaks");
  axis.hints = read_axis_values(stated.hints, stated.hint_count, "hints");
  return axis;
}

// The caller's data points, moved into the axes' ranges. Without any, the axes' middles serve as
// one.
Matrix read_data_points(const conftube_matrix& stated,
                        const std::vector<CurvedDomain::Axis>& axes) {
  const Index axis_count = static_cast<Index>(axes.size());
  Matrix points(1, axis_count);
  for (Index j = 0; j < axis_count; ++j) points(0, j) = axes[j].middle;
  if (stated.rows > 0) points = finite_copy(&stated, "landmarks", kAnySize, axis_count);
  for (Index j = 0; j < axis_count; ++j) {
    points.col(j) = points.col(j).cwiseMax(axes[j].low).cwiseMin(axes[j].high);
  }
  return points;
}

// The root, extended so that it passes a last coordinate through unchanged.
Matrix with_unit_corner(const Matrix& root) {
  Matrix extended = Matrix::Zero(root.rows() + 1, root.cols() + 1);
  extended.topLeftCorner(root.rows(), root.cols()) = root;
  extended(root.rows(), root.cols()) = 1;
  return extended;
}

}  // namespace

Matrix evaluate_callback(conftube_callback function, void* context, Matrix places, Index columns) {
  require(function != nullptr, "A callback is a null pointer.");
  // A value that the function does not write counts as undefined.
  Matrix values = Matrix::Constant(places.rows(), columns, NAN);
  if (places.rows() == 0) return values;
  const conftube_matrix input{places.data(), places.rows(), places.cols(), CONFTUBE_COLUMN_MAJOR};
  const conftube_matrix output{values.data(), values.rows(), columns, CONFTUBE_COLUMN_MAJOR};
  if (function(&input, &output, context) != 0) throw Interrupted{};
  return values;
}

CurvedDomain read_curved_domain(const conftube_curved& curved, const Matrix& root,
                                double noise_deviation) {
  require(curved.size >= sizeof curved && curved.size <= kLargestStructSize,
          "curved.size must be its sizeof.");
  const int axis_count = curved.axis_count;
  require(axis_count >= 1 && axis_count <= kMostAxes && curved.pieces >= 1 &&
              curved.pieces <= kMostPieces,
          "A curved domain needs 1 to 200 axes, and 1 to a million pieces.");
  non_null(curved.axes, "axes");

  CurvedDomain domain;
  domain.pieces = curved.pieces;
  for (int j = 0; j < axis_count; ++j) domain.axes.push_back(read_axis(curved.axes[j], j));
  domain.data_points = read_data_points(curved.landmarks, domain.axes);
  if (curved.ellipsoid.rows > 0) {
    require(axis_count <= kMostEllipsoidAxes,
            "A curved ellipsoid has at most 3 axes. Search the box around it instead.");
    const Matrix rows = finite_copy(&curved.ellipsoid, "ellipsoid", axis_count + 1, axis_count);
    domain.center = rows.row(0).transpose();
    domain.frame = rows.bottomRows(axis_count);
  }

  // The core does the whitening itself, so the noise goes into the rows as one more column.
  const bool has_noise = noise_deviation > 0;
  const Index k = root.rows();
  domain.whitener = has_noise ? with_unit_corner(root) : root;
  domain.rows = [&curved, has_noise, noise_deviation, k](const Matrix& places) {
    Matrix rows = evaluate_callback(curved.rows, curved.context, places, k);
    if (has_noise) return with_column(rows, noise_deviation);
    return rows;
  };
  return domain;
}

Directions directions_of(const Matrix& root, const Vector& center, const Domains& domains,
                         const Noise& noise, const conftube_options& options) {
  require(domains.count >= 0 && (domains.count > 0 || domains.curved),
          "There must be at least one domain.");
  if (domains.count > 0) non_null(domains.array, "domains");

  // Separate noises are listed apart, instead of being a coordinate. That is possible only if all
  // the domains are points, so the first domain decides, and the others must agree with it.
  const bool points_would_be_separate = noise.separate_for_points && noise.deviation > 0;
  const bool noises_are_separate =
      points_would_be_separate && !domains.curved && domains.array[0].kind == CONFTUBE_POINTS;
  const Whitener whitener(root, noises_are_separate ? 0 : noise.deviation);

  Directions directions;
  directions.dimension = whitener.dimension();
  directions.points.resize(0, directions.dimension);
  directions.one_sided = options.side != CONFTUBE_BOTH;
  directions.constant_width = options.shape == CONFTUBE_CONSTANT_WIDTH;
  for (int i = 0; i < domains.count; ++i) {
    const bool is_points = domains.array[i].kind == CONFTUBE_POINTS;
    require(
        !points_would_be_separate || is_points == noises_are_separate,
        "With future, points cannot be joined with other kinds of domain; pass them as a mesh.");
    add_domain(directions, domains.array[i], center, whitener);
  }
  if (domains.curved) {
    directions.surfaces = tabulate(read_curved_domain(*domains.curved, root, noise.deviation));
  }
  if (noises_are_separate) {
    directions.own_noise.setConstant(directions.points.rows(), noise.deviation);
  }
  return directions;
}

}  // namespace conftube::capi
