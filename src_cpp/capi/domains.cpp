#include "capi/domains.hpp"

#include <algorithm>

namespace conftube::capi {
namespace {

Matrix with_noise(const Matrix& rows, double noise, double value) {
  Matrix wider = Matrix::Constant(rows.rows(), rows.cols() + (noise > 0), value);
  wider.leftCols(rows.cols()) = rows;
  return wider;
}

std::vector<double> numbers(const double* values, Count count, const char* name) {
  require(count >= 0 && count <= 1000000 && (values || !count), "An axis has a bad count of ", name,
          ".");
  require(std::all_of(values, values + count, [](double x) { return std::isfinite(x); }) &&
              std::is_sorted(values, values + count),
          "An axis's ", name, " must be finite and in order.");
  return {values, values + count};
}

class Whitening {
 public:
  Whitening(const Matrix& root, double noise) : root_(root), noise_(noise) {}

  Matrix steps(const Matrix& rows) const { return with_noise(product(rows, root_), noise_, 0); }
  Matrix places(const Matrix& rows) const {
    return with_noise(product(rows, root_), noise_, noise_);
  }

  // origin + t steps, with t between the ends; set about the t nearest to `near`.
  BoxSet box(const Matrix& origin, const Matrix& along, const Vector& lower, const Vector& upper,
             const Vector& near) const {
    Matrix start(1, lower.size()), moving(lower.size(), along.cols());
    BoxSet made{{}, {}, lower, upper};
    Index count = 0;
    for (Index j = 0; j < lower.size(); ++j) {
      require(lower(j) <= upper(j) && lower(j) < HUGE_VAL && upper(j) > -HUGE_VAL,
              "The range of column ", j, " must run from its lower end to its upper end; got ",
              lower(j), " to ", upper(j), ".");
      start(0, j) = std::clamp(near(j), lower(j), upper(j));
      if (lower(j) == upper(j)) continue;
      made.lower(count) = lower(j) - start(0, j), made.upper(count) = upper(j) - start(0, j);
      moving.row(count++) = along.row(j);
    }
    made.lower.conservativeResize(count), made.upper.conservativeResize(count);
    made.apex = places(origin + product(start, along)).transpose(),
    made.generators = steps(moving.topRows(count));
    return made;
  }

 private:
  const Matrix& root_;
  double noise_;
};

}  // namespace

Matrix call(conftube_callback function, void* context, Matrix places, Index columns) {
  Matrix values = Matrix::Constant(places.rows(), columns, NAN);
  const conftube_matrix in{places.data(), places.rows(), places.cols(), CONFTUBE_COLUMN_MAJOR};
  const conftube_matrix out{values.data(), values.rows(), columns, CONFTUBE_COLUMN_MAJOR};
  require(function != nullptr, "A callback is a null pointer.");
  if (places.rows() > 0 && function(&in, &out, context) != 0) throw Interrupted{};
  return values;
}

CurvedDomain read_curved_domain(const conftube_curved& curved, const Matrix& root, double noise) {
  require(curved.size >= sizeof curved && curved.size <= 4096, "curved.size must be its sizeof.");
  const int m = curved.axis_count;
  require(m >= 1 && m <= 200 && curved.pieces >= 1 && curved.pieces <= 1000000,
          "A curved domain needs 1 to 200 axes, and 1 to a million pieces.");
  CurvedDomain curved_domain;
  curved_domain.pieces = curved.pieces, curved_domain.data_points.resize(1, m);
  for (int j = 0; j < m; ++j) {
    const conftube_axis& a = (&present(curved.axes, "axes"))[j];
    require(a.low < a.high && std::isfinite(a.middle) && a.spread > 0 && std::isfinite(a.spread),
            "Axis ", j, " needs low < high, a finite middle and a positive spread.");
    curved_domain.data_points(0, j) = std::clamp(a.middle, a.low, a.high);
    curved_domain.axes.push_back(
        {sentence("axis ", j + 1), a.low, a.high, curved_domain.data_points(0, j), a.spread,
         numbers(a.breaks, a.break_count, "breaks"), numbers(a.hints, a.hint_count, "hints")});
  }
  if (curved.landmarks.rows > 0)
    curved_domain.data_points = finite(&curved.landmarks, "landmarks", -1, m);
  for (int j = 0; j < m; ++j)
    curved_domain.data_points.col(j) = curved_domain.data_points.col(j)
                                           .cwiseMax(curved_domain.axes[j].low)
                                           .cwiseMin(curved_domain.axes[j].high);
  if (curved.ellipsoid.rows > 0) {
    require(m <= 3, "A curved ellipsoid has at most 3 axes. Search the box around it instead.");
    const Matrix rows = finite(&curved.ellipsoid, "ellipsoid", m + 1, m);
    curved_domain.center = rows.row(0).transpose(), curved_domain.frame = rows.bottomRows(m);
  }
  curved_domain.whitener = Matrix::Identity(root.rows() + (noise > 0), root.cols() + (noise > 0));
  if (noise > 0)
    curved_domain.whitener.bottomRows(1).setZero(), curved_domain.whitener.rightCols(1).setZero(),
        curved_domain.whitener(root.rows(), root.cols()) = 1;
  curved_domain.whitener.topLeftCorner(root.rows(), root.cols()) = root;
  curved_domain.rows = [&curved, noise, k = root.rows()](const Matrix& places) {
    return with_noise(call(curved.rows, curved.context, places, k), noise, noise);
  };
  return curved_domain;
}

Directions directions_of(const Matrix& root, const Vector& mean, const conftube_domain* domains,
                         int count, const conftube_curved* curved, double noise, bool own_batches,
                         const conftube_options& options) {
  require(count >= 0 && (count > 0 || curved), "There must be at least one domain.");
  const Index k = root.rows();
  const bool apart = own_batches && noise > 0;
  const bool own = apart && !curved && present(domains, "domains").kind == CONFTUBE_POINTS;
  const Whitening whitening(root, own ? 0 : noise);
  const Matrix zero = Matrix::Zero(1, k), identity = Matrix::Identity(k, k);
  Directions all;
  all.dimension = root.cols() + (noise > 0 && !own);
  all.points.resize(0, all.dimension);
  all.one_sided = options.side != CONFTUBE_BOTH;
  all.constant_width = options.shape == CONFTUBE_CONSTANT_WIDTH;
  for (int i = 0; i < count; ++i) {
    const conftube_domain& domain = (&present(domains, "domains"))[i];
    require(
        !apart || own == (domain.kind == CONFTUBE_POINTS),
        "With future, points cannot be joined with other kinds of domain; pass them as a mesh.");
    if (domain.kind == CONFTUBE_BOX) {
      const Matrix ends = view(&domain.values, "A box", 2, k);
      all.boxes.push_back(whitening.box(zero, identity, ends.row(0), ends.row(1), mean));
    } else if (domain.kind == CONFTUBE_EVERYWHERE) {
      const Vector pins = finite(&domain.values, "The intercept's row", 1, k).transpose();
      const Vector reach = (pins.array() == 0).select(Vector::Constant(k, HUGE_VAL), 0);
      all.boxes.push_back(whitening.box(zero, identity, pins - reach, pins + reach, mean));
    } else if (domain.kind == CONFTUBE_FLAT) {
      const Matrix rows = view(&domain.values, "A flat", -1, k + 2);
      const Index m = rows.rows() - 1;
      require(m >= 1 && rows.leftCols(k).allFinite(),
              "A flat needs a finite row and at least one step.");
      all.boxes.push_back(whitening.box(rows.topLeftCorner(1, k), rows.bottomLeftCorner(m, k),
                                        rows.col(k).tail(m), rows.col(k + 1).tail(m),
                                        Vector::Zero(m)));
    } else if (domain.kind == CONFTUBE_ELLIPSOID) {
      const Matrix rows = finite(&domain.values, "An ellipsoid", -1, k);
      require(rows.rows() >= 2, "An ellipsoid needs a centre and at least one axis.");
      all.balls.push_back({whitening.places(rows.topRows(1)).transpose(),
                           whitening.steps(rows.bottomRows(rows.rows() - 1))});
    } else {
      require(domain.kind == CONFTUBE_POINTS || domain.kind == CONFTUBE_MESH,
              "The domain's kind is unknown.");
      const Matrix rows = whitening.places(finite(&domain.values, "The points", -1, k));
      all.points.conservativeResize(all.points.rows() + rows.rows(), Eigen::NoChange);
      all.points.bottomRows(rows.rows()) = rows;
    }
  }
  if (curved) all.surfaces = tabulate(read_curved_domain(*curved, root, noise));
  if (own) all.own_noise.setConstant(all.points.rows(), noise);
  return all;
}

}  // namespace conftube::capi
