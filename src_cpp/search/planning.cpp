#include "search/planning.hpp"

#include <algorithm>

namespace conftube {
namespace {

// Neighbours on a mesh are within such an angle, so it misses at most step^2 / 8 of the supremum.
constexpr double kCurveSteps[] = {0.24, 0.06, 0.01}, kNodeSteps[] = {0.4, 0.2};
constexpr int kProbes = 6;

class Planner {
 public:
  Planner(const SurfaceSet& set, const Objective& objective)
      : set_(set),
        ratio_(objective.kind == Objective::kRatio),
        m_(static_cast<int>(set.axes.size())) {
    Span span(set.vectors.cols());
    span.extend_by_rows(set.vectors);
    if (span.size() == 0) span.extend(Vector::Unit(set.vectors.cols(), 0));
    vectors_ = product(set.vectors, span.columns()).transpose();
    sizes_ = vectors_.colwise().norm().transpose();
    plan_.basis = to_table(span.columns().transpose());
    plan_.vectors = to_table(vectors_.transpose());
    plan_.gram = to_table(product(vectors_.transpose(), vectors_));
    plan_.links.resize(set.vectors.rows());
    plan_.state_size = 2 * m_;
    for (int a = 0; a < m_; ++a) describe_axis(a);
    for (SurfacePlan::Axis& axis : plan_.axes)
      for (const int term : axis.terms) axis.additive &= plan_.links[term].size() == 1;
    state_.setZero(plan_.state_size);
  }

  SurfacePlan finish(int seeds) {
    for (int a = 0; a < m_; ++a) move(a, first_position(a, 0));
    typical_ = direction().norm();
    if (m_ == 1) {
      lay_curve();
    } else {
      for (int a = 0; a < m_; ++a) lay_nodes(a);
      scatter_seeds(seeds);
    }
    plan_.wide = longest_ > 1e3 * shortest_;
    return std::move(plan_);
  }

 private:
  void describe_axis(int a) {
    const SurfaceSet::Axis& table = set_.axes[a];
    const int rank = static_cast<int>(table.functions.cols());
    SurfacePlan::Axis axis{rank, plan_.state_size - 2 * m_, {}, {}, {}, {}, true};
    plan_.state_size += rank;
    for (int term = 0; term < set_.picks.rows(); ++term)
      if (const int pick = static_cast<int>(set_.picks(term, a))) {
        axis.terms.push_back(term), axis.function.push_back(pick - 1);
        plan_.links[term].push_back({a, axis.first_function + pick - 1});
      }
    axis.cells.width = axis.kValues + 3 * rank;
    std::vector<double>& out = axis.cells.cells;
    for (Index first = 0; const Segment& segment : table.mesh) {
      const std::vector<double>& knots = segment.knots;
      const Index step = knots.size() > 1, cells = std::max<Index>(knots.size() / 2, 1);
      const double before = axis.cells.rows();
      for (Index c = 0; c < cells; ++c) {
        out.insert(out.end(), {knots[2 * c], knots[2 * c + 2 * step], knots.front(), knots.back(),
                               before, before + cells - 1});
        for (Index i = 0; i < 3; ++i)
          for (int b = 0; b < rank; ++b)
            out.push_back(table.functions(first + 2 * c + i * step, b));
      }
      first += knots.size();
    }
    plan_.axes.push_back(std::move(axis));
  }

  double first_position(int a, Index probe) const {
    if (set_.data_points.rows() > probe) return set_.data_points(probe, a);
    return (probe ? scattered(probe, a) : 0.5) * (set_.axes[a].functions.rows() - 1);
  }

  double* functions(int a) { return state_.data() + 2 * m_ + plan_.axes[a].first_function; }

  void move(int a, double at) {
    const MeshPosition position(set_.axes[a].mesh, at);
    state_(a) = position.parameter, state_(m_ + a) = static_cast<double>(position.cell);
    functions_at(set_.axes[a], position, functions(a));
  }

  // Zero where it is lost in rounding.
  Vector direction() {
    const Vector products = products_at(set_, state_.data() + 2 * m_);
    const Vector x = vectors_.lazyProduct(products);
    const double length = x.norm();
    if (!(length > 1e-10 * products.cwiseAbs().dot(sizes_) + 1e-140 && length < 1e140))
      return Vector::Zero(x.size());
    shortest_ = std::min(shortest_, length), longest_ = std::max(longest_, length);
    return x;
  }

  // On a sphere. Unless the objective is a ratio, a change of length shows as an angle too.
  Vector measured(const Vector& x) const {
    Vector lifted(x.size() + 1);
    lifted << x, ratio_ ? 0 : typical_ + 1e-140;
    return lifted.normalized();
  }

  // The way from a through b to c; or in a tight bend, that of a great circle which sags as much.
  static double stride(const Vector& a, const Vector& b, const Vector& c) {
    if (a.isZero(0) || b.isZero(0) || c.isZero(0)) return 0;
    const double square = (c - a).squaredNorm();
    const double along = square > 0 ? std::clamp((b - a).dot(c - a) / square, 0.0, 1.0) : 0;
    return std::max((b - a).norm() + (c - b).norm(),
                    std::sqrt(8 * (b - a - along * (c - a)).norm()));
  }

  void add_direction(Table& mesh, const Vector& x) const {
    const double length = x.norm(), shrink = ratio_ && length > 0 ? 1 / length : 1;
    mesh.width = static_cast<int>(x.size()) + 1;
    mesh.cells.push_back(ratio_ ? 1 : length * length);
    for (Index i = 0; i < x.size(); ++i) mesh.cells.push_back(shrink * x(i));
  }

  Vector on_curve(double position) { return move(0, position), direction(); }

  // Adds the nodes after `from`, up to `to`.
  void divide(double from, double to, const Vector& start, int depth, double (&turned)[2]) {
    const Vector end = on_curve(to), last = measured(end);
    double way = stride(start, measured(on_curve((from + to) / 2)), last);
    if (depth < 4 && (start.isZero(0) != last.isZero(0))) way = 1;  // closes in on a zero row
    const int parts = static_cast<int>(std::min(std::ceil(way / kCurveSteps[2]), 16.0));
    if (parts <= 1 || depth > 8) return move(0, to), add_node(end, way, turned);
    for (int i = 0; i < parts; ++i) {
      const double left = from + (to - from) * i / parts;
      const double right = i + 1 == parts ? to : from + (to - from) * (i + 1) / parts;
      if (way < 0.1 * parts * kCurveSteps[2] + 0.04)  // short, and so nearly even
        add_node(on_curve(right), way / parts, turned);
      else
        divide(left, right, measured(on_curve(left)), depth + 1, turned);
    }
  }

  void add_node(const Vector& x, double way, double (&turned)[2]) {
    if (ratio_ && x.isZero(0)) return;
    for (int level = 0; level < 2; ++level)
      if ((turned[level] += way) > kCurveSteps[level])
        add_direction(plan_.meshes[level], x), turned[level] = 0;
    add_direction(plan_.meshes[2], x);
    append_row(plan_.states, state_);
  }

  void lay_curve() {
    plan_.meshes.resize(3);
    double first = 0, turned[2] = {0, 0};
    for (const Segment& segment : set_.axes[0].mesh) {
      const double last = first + segment.knots.size() - 1;
      add_node(on_curve(first), 1, turned);
      for (double position = first; position < last; position += 2)
        divide(position, position + 2, measured(on_curve(position)), 0, turned);
      if (last > first) add_node(on_curve(last), 1, turned);
      first = last + 1;
    }
  }

  // At even angles, as those are on average through some probes.
  void lay_nodes(int a) {
    const SurfaceSet::Axis& table = set_.axes[a];
    SurfacePlan::Axis& axis = plan_.axes[a];
    std::vector<double> ways(table.functions.rows());  // of the cell that starts at each knot
    for (int probe = 0; probe < kProbes; ++probe) {
      for (int other = 0; other < m_; ++other) move(other, first_position(other, probe));
      const auto at = [&](Index knot) {
        return move(a, static_cast<double>(knot)), measured(direction());
      };
      for (Index first = 0; const Segment& segment : table.mesh) {
        Vector start = at(first), end;
        for (Index knot = first; knot + 1 < first + static_cast<Index>(segment.knots.size());
             knot += 2) {
          ways[knot] += stride(start, at(knot + 1), end = at(knot + 2)) / kProbes;
          start.swap(end);
        }
        first += segment.knots.size();
      }
    }
    const double first_start = position_of(table.mesh, table.first_start);
    const double last_start = position_of(table.mesh, table.last_start);
    for (int level = 0; level < 2; ++level) {
      Table& nodes = axis.nodes[level];
      nodes.width = axis.kFunctions + axis.rank;
      const auto add = [&](double position, bool always = false) {
        move(a, position = std::clamp(position, first_start, last_start));
        const double* f = functions(a);
        bool same = !always && nodes.rows() > 0;
        for (int b = 0; b < axis.rank && same; ++b)
          same = std::abs(f[b] - nodes[nodes.rows() - 1][axis.kFunctions + b]) <=
                 1e-9 * std::abs(f[b]);
        if (same) return;
        double square = 0;
        for (std::size_t i = 0; i < axis.terms.size() && axis.additive; ++i)
          for (std::size_t j = 0; j < axis.terms.size(); ++j)
            square += f[axis.function[i]] * f[axis.function[j]] *
                      plan_.gram[axis.terms[i]][axis.terms[j]];
        nodes.cells.insert(nodes.cells.end(), {state_(a), state_(m_ + a), square});
        nodes.cells.insert(nodes.cells.end(), f, f + axis.rank);
        if (level == 1) positions_[a].push_back(position);
      };
      positions_.resize(m_);
      for (Index first = 0; const Segment& segment : table.mesh) {
        const Index last = first + segment.knots.size() - 1;
        double total = 0, least = axis.rank > 1 && table.mesh.size() == 1 ? axis.rank : 1;
        for (Index knot = first; knot < last; knot += 2) total += ways[knot];
        // A function may matter only where no probe lies, so every one gets some nodes.
        const double even = (0.05 * total + 1e-3) / std::max<Index>((last - first) / 2, 1);
        const double count = std::max(std::ceil(total / kNodeSteps[level]), least * (level + 1));
        const double step = (1.05 * total + 1e-3) / count;
        add(first);
        // Just inside each end, so that a climb which stops at a kink is taken across it.
        if (level == 1 && first > 0 && last > first) add(first + 0.02, true);
        double next = step, gone = 0;
        for (Index knot = first; knot < last; gone += ways[knot] + even, knot += 2)
          for (; next < gone + ways[knot] + even && next < (count - 0.5) * step; next += step)
            add(knot + 2 * (next - gone) / (ways[knot] + even));
        if (level == 1 && &segment != &table.mesh.back() && last > first) add(last - 0.02, true);
        add(last);
        first = last + 1;
      }
    }
  }

  // Towards the ends of the axes, where the supremum most often lies.
  void move_at_random(Count number) {
    for (int a = 0; a < m_; ++a) {
      const std::vector<double>& positions = positions_[a];
      const double inner = plan_.axes[a].rank > 1 ? 0.82 : 0.5;  // the share that is not at an end
      const double at =
          std::clamp((scattered(number, a) - 0.5) / inner + 0.5, 0.0, 1.0) * (positions.size() - 1);
      const std::size_t below = static_cast<std::size_t>(at),
                        above = std::min(below + 1, positions.size() - 1);
      const Mesh& mesh = set_.axes[a].mesh;
      const bool joined = MeshPosition(mesh, positions[below]).segment ==
                          MeshPosition(mesh, positions[above]).segment;
      const double share = joined ? at - below : std::round(at - below);
      move(a, positions[below] + share * (positions[above] - positions[below]));
    }
  }

  // Some on the data. Each of the first is, of a few tries, the farthest from those before it.
  void scatter_seeds(int count) {
    Table& seeds = plan_.meshes.emplace_back();
    for (int i = 0; i < count; ++i) {
      const int tries = i < plan_.kFirstSeeds && ratio_ ? 6 : 1;
      double farthest = HUGE_VAL;
      Vector chosen, x;
      for (int attempt = 0; attempt < tries; ++attempt) {
        move_at_random(8 * i + attempt);
        if (const int mark = i / 4; attempt == 0 && i % 4 == 3 && mark < set_.data_points.rows())
          for (int a = 0; a < m_; ++a) move(a, set_.data_points(mark, a));
        const Vector here = direction(), unit = here.normalized();
        double nearest = here.isZero(0);
        for (int j = 0; j < i && tries > 1; ++j)
          nearest =
              std::max(nearest, unit.dot(Eigen::Map<const Vector>(seeds[j] + 1, unit.size())));
        if (nearest < farthest - 1e-6) farthest = nearest, chosen = state_, x = here;
      }
      add_direction(seeds, x), append_row(plan_.states, chosen);
    }
  }

  const SurfaceSet& set_;
  bool ratio_;
  int m_;
  SurfacePlan plan_;
  Matrix vectors_;  // a column for each term
  Vector sizes_, state_;
  std::vector<std::vector<double>> positions_;  // of the fine nodes
  double typical_ = 0, shortest_ = HUGE_VAL, longest_ = 0;
};

}  // namespace

SurfacePlan plan_surface(const SurfaceSet& surface, const Objective& objective, int seeds) {
  return Planner(surface, objective).finish(seeds);
}

double flops_of_search(const SurfacePlan& surface, int columns, int effort) {
  const double k = surface.vectors.width, terms = surface.vectors.rows(), m = surface.axes.size();
  const double each = k * columns + 4;
  double flops = k * surface.basis.width * columns;
  if (m == 1) {
    for (int level = 0; level <= std::min(effort, kCurveEffort); ++level)
      flops += surface.meshes[level].rows() * each;
    return flops;
  }
  double sweeps[2] = {0, 0};
  for (const SurfacePlan::Axis& axis : surface.axes)
    for (int level = 0; level < 2; ++level) {
      const double r = axis.rank, own = axis.terms.size();
      sweeps[level] +=
          axis.nodes[level].rows() * (r * (columns + 1 + !axis.additive * r / 2) + 10) +
          own * (terms + 2 * own + 3 * columns) + 16 * (r + 3) + surface.wide * terms * terms;
    }
  const double start = terms * terms + SurfacePlan::kBatch * each + 16 * surface.state_size;
  const double climb = 12 * (4 * terms * k + m * m * (k + m) / 2 + 40 * surface.state_size);
  flops += SurfacePlan::kFirstSeeds * each + (effort > 0) * terms * k * columns;
  for (int level = 1; level <= effort; ++level) {
    const Effort& e = kEfforts[level];
    flops += e.groups * (e.starts * (start + e.sweeps * sweeps[level > 3]) + terms * k +
                         e.polished * (1.5 * climb + sweeps[1]));
  }
  return flops;
}

Vector place_of(const SurfaceSet& surface, const double* state) {
  const Index m = static_cast<Index>(surface.axes.size());
  Vector place(m);
  for (Index a = 0; a < m; ++a) {
    double cell = state[m + a];
    for (const Segment& segment : surface.axes[a].mesh)
      if ((cell -= std::max<std::size_t>(segment.knots.size() / 2, 1)) < 0) {
        place(a) = segment.value(state[a]);
        break;
      }
  }
  return place;
}

}  // namespace conftube
