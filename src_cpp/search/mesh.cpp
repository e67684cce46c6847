#include "search/mesh.hpp"

#include <algorithm>

#include "support/errors.hpp"

namespace conftube {
namespace {

constexpr double kTiny = 1e-300;
constexpr double kError = 1e-5;  // of a cell's quadratic, as a share of the direction's length
constexpr double kTurn = 0.15;   // of the direction within a cell
constexpr double kMostNumbers = 3e7, kMostCells = 2e5;
// Where a cell is looked at. The last two are irrational, so that no period fits them all.
constexpr double kLooks[] = {-1, 0, 1, -0.5773502691896258, 0.6180339887498949};

struct Cell {
  std::size_t segment;
  double left, right;

  double at(double u) const { return u == 1 ? right : left + (right - left) * ((u + 1) / 2); }
};

// Even near the middle, and in geometric steps away from it.
std::vector<double> spaced(double low, double high, double middle, double spread, int least) {
  middle = std::clamp(middle, low, high);
  const bool even = high - low <= 4 * spread;
  const double from = std::asinh((low - middle) / spread),
               to = std::asinh((high - middle) / spread);
  const int count = even ? least : std::max(least, static_cast<int>(3 * (to - from)));
  std::vector<double> knots{low};
  for (int i = 1; i < count; ++i)
    knots.push_back(even ? low + (high - low) * i / count
                         : middle + spread * std::sinh(from + (to - from) * i / count));
  knots.push_back(high);
  return knots;
}

// The distance of sample `at` from the quadratic through three others, which lie `step` apart.
double misfit(const Sample& sample, Index first, Index step, Index at, double u) {
  const Eigen::Vector3d w = quadratic_weights(u);
  const auto x = [&](Index i) { return sample.directions.row(i); };
  return (x(at) - w(0) * x(first) - w(1) * x(first + step) - w(2) * x(first + 2 * step)).norm();
}

double chord(const Sample& sample, Index a, Index b) {
  if (!sample.has_direction(a) || !sample.has_direction(b)) return 0;
  const auto unit = [&](Index i) { return sample.directions.row(i) / sample.lengths(i); };
  return (unit(a) - unit(b)).norm();
}

// Does the formula change at every scale towards zero, as a logarithm does?
bool needs_logarithm(const CurvedDomain& domain, Index axis, const Matrix& probes, int sign,
                     double near, double far) {
  const double top = 1e-3 * std::min(far, near + domain.axes[axis].spread);
  if (near >= top) return false;
  std::vector<double> values{near, (near + top) / 2, top};
  for (const double w : spaced(std::log(std::max(near, kTiny)), std::log(top), HUGE_VAL, 4, 12))
    values.push_back(std::exp(w));
  for (double& value : values) value *= sign;
  const Sample sample(domain, along(probes, axis, values));
  const Index step = probes.rows();
  for (Index i = 3 * step; i < sample.rows.rows(); ++i) {
    const Index probe = i % step;
    if (!sample.defined(probe + 2 * step)) continue;
    const double u = 2 * (sign * values[i / step] - near) / (top - near) - 1;
    if (!(misfit(sample, probe, step, i, u) <=
          1e-3 * sample.lengths(i) + sample.noise(i) + 1e-12 * sample.lengths(probe + 2 * step)))
      return true;
  }
  return false;
}

// Do the directions still turn past the far end of an infinite range, as a logarithm's do?
bool turns_beyond(const CurvedDomain& domain, Index axis, const Matrix& probes, double end) {
  const Sample sample(domain, along(probes, axis, {end, end * 1e6, end * 1e30}));
  for (Index i = probes.rows(); i < sample.rows.rows(); ++i)
    if (const Index j = i % probes.rows(); chord(sample, i, j) > 1e-5) return true;
  return false;
}

Mesh with_scales(const CurvedDomain& domain, Index axis, const Matrix& probes, const Mesh& plain) {
  Mesh mesh;
  for (Segment segment : plain) {
    const int sign = segment.low >= 0 ? 1 : segment.high <= 0 ? -1 : 0;
    double& near = sign > 0 ? segment.low : segment.high;
    if (sign && needs_logarithm(domain, axis, probes, sign, sign * near,
                                sign * (sign > 0 ? segment.high : segment.low))) {
      segment.sign = sign;
      if (near == 0) mesh.push_back({0, 0, 0, {}}), near = sign * kTiny;
    }
    mesh.push_back(segment);
  }
  const double low = plain.front().low, high = plain.back().high;
  if (std::isinf(domain.axes[axis].low) && low < 0 && turns_beyond(domain, axis, probes, low))
    mesh.push_back({-1 / kTiny, beside(low, -1), -1, {}});
  if (std::isinf(domain.axes[axis].high) && high > 0 && turns_beyond(domain, axis, probes, high))
    mesh.push_back({beside(high, 1), 1 / kTiny, 1, {}});
  std::sort(mesh.begin(), mesh.end(), [](auto& a, auto& b) { return a.low < b.low; });
  return mesh;
}

std::vector<Cell> first_cells(const CurvedDomain::Axis& axis, const Mesh& mesh) {
  std::vector<Cell> cells;
  const int least = std::clamp(48 / static_cast<int>(mesh.size()), 2, 16);
  for (std::size_t s = 0; s < mesh.size(); ++s) {
    const Segment& segment = mesh[s];
    const double low = segment.parameter(segment.low), high = segment.parameter(segment.high);
    const double middle = segment.parameter(std::clamp(axis.middle, segment.low, segment.high));
    std::vector<double> knots = spaced(low, high, middle, segment.sign ? 4 : axis.spread, least);
    for (const double hint : axis.hints)
      if (hint > segment.low && hint < segment.high) knots.push_back(segment.parameter(hint));
    std::sort(knots.begin(), knots.end());
    double left = low;
    const double close = 1e-9 * std::min(high - low, segment.sign ? 1 : axis.spread);
    for (const double knot : knots)
      if (knot - left > close && high - knot > close) cells.push_back({s, left, knot}), left = knot;
    cells.push_back({s, left, high});
  }
  return cells;
}

// How many parts a cell needs: 1 if it will do, and 0 if the formula is nowhere defined in it. An
// axis that is alone can afford to be finer.
int parts_needed(const Sample& sample, Index first, Index probes, const Cell& cell, bool alone) {
  int defined = 0;
  for (Index look = 0; look < 5; ++look)
    defined += (sample.lengths.segment(first + look * probes, probes).array() < 1e60).any();
  if (defined < 5 || cell.left == cell.right) return defined == 5 ? 1 : defined ? 8 : 0;
  const double blur = 2e-15 * std::max(-cell.left, cell.right) / (cell.right - cell.left);
  double worst = 0;
  for (Index i = first; i < first + probes; ++i) {
    bool whole = true;
    for (Index look = 0; look < 5; ++look) whole &= sample.defined(i + look * probes);
    if (!whole) continue;
    const Index middle = i + probes, last = i + 2 * probes;
    const double change = (sample.directions.row(last) - sample.directions.row(i)).norm();
    for (Index look = 3; look < 5; ++look) {
      const Index at = i + look * probes;
      const double allowed = (alone ? kError / 10 : kError) * sample.lengths(at) +
                             sample.noise(at) + sample.noise(i) + sample.noise(last) +
                             blur * change + 1e-140;
      const double excess = misfit(sample, i, probes, at, kLooks[look]) / allowed;
      if (excess > 1) worst = std::max(worst, 1.15 * std::cbrt(excess));
    }
    worst = std::max(worst, (chord(sample, i, middle) + chord(sample, middle, last)) / kTurn);
  }
  return static_cast<int>(std::ceil(std::clamp(worst, 1.0, 8.0)));
}

// Splits cells until each will do. One that shrinks to nothing first holds a jump, or the edge of
// where the formula is defined; the segment is cut there.
Mesh refine(const CurvedDomain& domain, Index number, const Matrix& probes, const Mesh& segments) {
  const CurvedDomain::Axis& axis = domain.axes[number];
  const Index count = probes.rows();
  std::vector<Cell> open = first_cells(axis, segments), done;
  while (!open.empty()) {
    const double cells = static_cast<double>(open.size() + done.size());
    if (cells > kMostCells || cells * count * domain.whitener.rows() > kMostNumbers)
      throw TooIntricate{};
    std::vector<double> values;
    for (const Cell& cell : open)
      for (const double u : kLooks) values.push_back(segments[cell.segment].value(cell.at(u)));
    const Sample sample(domain, along(probes, number, values));
    std::vector<Cell> next;
    for (std::size_t i = 0; i < open.size(); ++i) {
      const Cell& cell = open[i];
      const Segment& segment = segments[cell.segment];
      const Index first = 5 * count * static_cast<Index>(i);
      const int parts = parts_needed(sample, first, count, cell, domain.axes.size() == 1);
      const double scale = segment.sign ? 1 : std::min(axis.spread, segment.high - segment.low);
      const bool room = cell.right - cell.left >
                        std::max(1e-12 * scale, 2e-14 * std::max(-cell.left, cell.right));
      if (parts == 1) {
        done.push_back(cell);
      } else if (parts == 0) {
        require(!room || !std::isfinite(axis.high - axis.low) || segment.sign ||
                    sample.rows.row(first + count).allFinite(),
                "The formula is infinite or undefined at ", axis.name, " = ", values[5 * i + 1],
                ", inside the domain. Narrow its range.");
      } else if (room) {
        for (int j = 0; j < parts; ++j)
          next.push_back(
              {cell.segment, cell.at(2.0 * j / parts - 1), cell.at(2.0 * (j + 1) / parts - 1)});
      } else {  // its ends may hold values of their own
        for (const double end : {cell.left, cell.right}) next.push_back({cell.segment, end, end});
      }
    }
    open.swap(next);
  }
  std::sort(done.begin(), done.end(), [](const Cell& a, const Cell& b) {
    return std::tie(a.segment, a.left, a.right) < std::tie(b.segment, b.left, b.right);
  });
  Mesh mesh;
  for (std::size_t i = 0; i < done.size(); ++i) {
    const Cell& cell = done[i];
    const Segment& whole = segments[cell.segment];
    if (i == 0 || done[i - 1].segment != cell.segment || done[i - 1].right != cell.left)
      mesh.push_back({whole.value(cell.left), 0, whole.sign, {cell.left}});
    if (cell.left < cell.right)
      mesh.back().knots.insert(mesh.back().knots.end(), {cell.at(0), cell.right});
    mesh.back().high = whole.value(cell.right);
  }
  return mesh;
}

}  // namespace

double Segment::value(double w) const {
  if (!sign) return w;
  return w <= parameter(low)    ? low
         : w >= parameter(high) ? high
                                : std::clamp(sign * std::exp(sign * w), low, high);
}

double beside(double value, int side) {
  return value == 0 ? side * kTiny : std::nextafter(value, side * HUGE_VAL);
}

Mesh segments_of(const CurvedDomain::Axis& axis) {
  require(axis.low <= axis.high && axis.low < HUGE_VAL && axis.high > -HUGE_VAL &&
              std::isfinite(axis.middle) && axis.spread > 0 && std::isfinite(axis.spread),
          "The range of ", axis.name, " must run from its lower end to its upper end; got ",
          axis.low, " to ", axis.high, ".");
  const double middle = std::clamp(axis.middle, axis.low, axis.high);
  const double reach = CurvedDomain::kFar * axis.spread;
  double low = std::isinf(axis.low) ? middle - reach : axis.low;
  const double high = std::isinf(axis.high) ? middle + reach : axis.high;
  std::vector<double> breaks;
  for (const double at : axis.breaks)
    if (at >= low && at <= high) breaks.push_back(at);
  std::sort(breaks.begin(), breaks.end());
  Mesh mesh;
  for (const double at : breaks) {
    if (at < low) continue;
    if (at > low) mesh.push_back({low, std::max(low, beside(at, -1)), 0, {}});
    mesh.push_back({at, at, 0, {}});
    low = beside(at, 1);
  }
  if (low <= high) mesh.push_back({low, high, 0, {}});
  return mesh;
}

Mesh make_mesh(const CurvedDomain& domain, Index axis, const Matrix& probes) {
  const Mesh stated = with_scales(domain, axis, probes, segments_of(domain.axes[axis]));
  Mesh mesh = refine(domain, axis, probes, stated);
  // Closing in on a jump leaves cells so short that rounding would swamp their curvature.
  if (mesh.size() > stated.size()) mesh = refine(domain, axis, probes, mesh);
  require(!mesh.empty(), "The formula is infinite or undefined at every ", domain.axes[axis].name,
          " in the domain.");
  return mesh;
}

std::vector<double> values_of(const Mesh& mesh) {
  std::vector<double> values;
  for (const Segment& segment : mesh)
    for (const double knot : segment.knots) values.push_back(segment.value(knot));
  return values;
}

Matrix along(const Matrix& probes, Index axis, const std::vector<double>& values) {
  const Index count = probes.rows();
  Matrix places = probes.replicate(static_cast<Index>(values.size()), 1);
  for (Index i = 0; i < places.rows(); ++i) places(i, axis) = values[i / count];
  return places;
}

}  // namespace conftube
