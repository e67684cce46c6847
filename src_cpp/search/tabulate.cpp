// Cross approximation (Goreinov, Tyrtyshnikov and Zamarashkin 1997): lines through a few probes
// give each axis a basis and a few pivots, and the rows on the grid of pivots give the rest.
#include <algorithm>
#include <map>

#include "search/surface.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

constexpr Index kMostTerms = 1500, kMostGrid = 30000, kMostProbes = 96, kRounds = 6;
constexpr double kNew = 1e-6;    // what a function must add to a direction to join the basis
constexpr double kWrong = 1e-4;  // a table's error, as a share of the direction's length

// Function b is 1 at pivot b + 1, and 0 at the pivots before that.
struct Basis {
  SurfaceSet::Axis table;
  std::vector<double> values;
  std::vector<Index> pivots;
  std::vector<bool> varies;  // for each column, whether it changed along the axis at any probe
};

Matrix first_probes(const CurvedDomain& domain) {
  const Index m = static_cast<Index>(domain.axes.size());
  const Index count = std::min(kMostProbes / 2, std::max<Index>(domain.pieces, m > 1 ? 8 : 1));
  Matrix probes(count, m + 1);
  for (Index a = 0; a < m; ++a) {
    const CurvedDomain::Axis& axis = domain.axes[a];
    const double middle = std::clamp(axis.middle, axis.low, axis.high);
    const double low = std::isinf(axis.low) ? middle - axis.spread : axis.low;
    const double high = std::isinf(axis.high) ? middle + axis.spread : axis.high;
    for (Index i = 0; i < count; ++i) {
      const Index marks = domain.data_points.rows();
      probes(i, a) = i == 0           ? middle
                     : i % 2 && marks ? std::clamp(domain.data_points(i * 7919 % marks, a), low, high)
                                      : low + (high - low) * scattered(i, a);
    }
  }
  for (Index i = 0; i < count; ++i) probes(i, m) = static_cast<double>(i * domain.pieces / count);
  return probes;
}

Basis find_basis(const CurvedDomain& domain, Index axis, const Matrix& probes) {
  Basis basis{{make_mesh(domain, axis, probes), {}}, {}, {}, {}};
  basis.values = values_of(basis.table.mesh);
  const Sample sample(domain, along(probes, axis, basis.values));
  const Index knots = static_cast<Index>(basis.values.size()), count = probes.rows();
  using Lines = Eigen::Map<const RowMatrix>;  // knots by probes
  const Matrix allowed = kNew * Lines(sample.lengths.data(), knots, count).array() +
                         Lines(sample.noise.data(), knots, count).array() + 1e-150;
  // About the shortest direction, so that no short one is a difference of long ones.
  Index shortest = 0;
  for (Index i = 0; i < sample.lengths.size(); ++i)
    if (!(sample.lengths(shortest) <= sample.lengths(i)) && sample.defined(i)) shortest = i;
  basis.pivots.push_back(shortest / count);
  std::vector<Vector> functions;
  basis.varies.resize(sample.rows.cols());
  for (Index j = 0; j < sample.rows.cols(); ++j) {
    if (domain.uses.size() > 0 && domain.uses(j, axis) == 0) continue;
    Matrix rest = Lines(sample.rows.col(j).data(), knots, count), sizes = rest.cwiseAbs();
    basis.varies[j] = (rest.array() != rest.row(0).replicate(knots, 1).array()).any();
    const auto take_out = [&](const Vector& function, Index pivot) {
      for (Index i = 0; i < count; ++i) {
        const double part = rest(pivot, i), size = sizes(pivot, i);
        rest.col(i) -= part * function, sizes.col(i) += size * function.cwiseAbs();
      }
    };
    for (Index i = 0; i < count; ++i)
      if (!rest.col(i).allFinite()) rest.col(i).setZero();
    take_out(Vector::Ones(knots), basis.pivots[0]);
    for (std::size_t b = 0; b < functions.size(); ++b) take_out(functions[b], basis.pivots[b + 1]);
    for (const double weight = domain.whitener.row(j).norm();;) {
      Index knot = 0, probe = -1;
      double most = 1;
      for (Index i = 0; i < count; ++i)
        for (Index t = 0; t < knots; ++t) {
          const double news = weight * (std::abs(rest(t, i)) - 4e-16 * sizes(t, i)) / allowed(t, i);
          if (news > most * (1 + 1e-9)) most = news, knot = t, probe = i;
        }
      if (probe < 0) break;
      if (static_cast<Index>(functions.size()) > sample.rows.cols() + 60) throw TooIntricate{};
      functions.push_back(rest.col(probe) / rest(knot, probe));
      basis.pivots.push_back(knot);
      take_out(functions.back(), knot);
    }
  }
  basis.table.functions.resize(knots, static_cast<Index>(functions.size()));
  for (std::size_t b = 0; b < functions.size(); ++b) basis.table.functions.col(b) = functions[b];
  return basis;
}

// The columns that depend on the same axes, and their grid of pivots, the first axis fastest.
struct Group {
  std::vector<Index> axes, columns;
  Index first = 0, size = 1;

  std::vector<Index> picks(const std::vector<Basis>& bases, Index node) const {
    std::vector<Index> found(bases.size());
    for (const Index a : axes) {
      const Index count = static_cast<Index>(bases[a].pivots.size());
      found[a] = node % count, node /= count;
    }
    return found;
  }

  // From values on the grid to the weights of the products, in place. Rounding's share is dropped.
  void solve(const std::vector<Basis>& bases, double* values) const {
    Vector sizes = Eigen::Map<Vector>(values, size).cwiseAbs();
    Index stride = 1;
    for (const Index a : axes) {
      const Basis& basis = bases[a];
      const Index count = static_cast<Index>(basis.pivots.size());
      for (Index node = 0; node < size; ++node)
        for (Index own = node / stride % count, b = 0; b < own; ++b) {
          const double f = b ? basis.table.functions(basis.pivots[own], b - 1) : 1;
          const Index earlier = node - (own - b) * stride;
          values[node] -= f * values[earlier], sizes(node) += std::abs(f) * sizes(earlier);
        }
      stride *= count;
    }
    for (Index node = 0; node < size; ++node) {
      if (!std::isfinite(values[node])) throw TooIntricate{};
      if (std::abs(values[node]) <= 4e-16 * sizes(node)) values[node] = 0;
    }
  }
};

std::vector<Group> groups_of(const CurvedDomain& domain, const std::vector<Basis>& bases) {
  // If the caller does not say which axes a column uses, all count. Where that grid is too large,
  // the probes say instead; but not with breaks, since probes and checks may both miss a step.
  double whole = 1;
  for (const Basis& basis : bases) whole *= static_cast<double>(basis.pivots.size());
  const bool probed = whole > kMostGrid && std::all_of(domain.axes.begin(), domain.axes.end(),
                                                       [](const CurvedDomain::Axis& axis) {
                                                         return axis.breaks.empty();
                                                       });
  std::map<std::vector<Index>, std::vector<Index>> sorted;
  for (Index j = 0; j < domain.whitener.rows(); ++j) {
    std::vector<Index> axes;
    for (Index a = 0; a < static_cast<Index>(bases.size()); ++a)
      if (domain.uses.size() > 0 ? domain.uses(j, a) != 0 : !probed || bases[a].varies[j])
        axes.push_back(a);
    sorted[axes].push_back(j);
  }
  std::vector<Group> groups;
  for (const auto& [axes, columns] : sorted) {
    Group group{axes, columns, groups.empty() ? 0 : groups.back().first + groups.back().size};
    for (const Index a : axes)
      if ((group.size *= bases[a].pivots.size()) > kMostGrid) throw TooIntricate{};
    groups.push_back(group);
  }
  return groups;
}

std::vector<SurfaceSet> fit_pieces(const CurvedDomain& domain, const std::vector<Basis>& bases) {
  const Index m = static_cast<Index>(bases.size()), k = domain.whitener.rows();
  const std::vector<Group> groups = groups_of(domain, bases);
  Matrix grid(groups.back().first + groups.back().size, m + 1);
  for (const Group& group : groups)
    for (Index node = 0; node < group.size; ++node) {
      const std::vector<Index> picks = group.picks(bases, node);
      for (Index a = 0; a < m; ++a)
        grid(group.first + node, a) = bases[a].values[bases[a].pivots[picks[a]]];
    }
  SurfaceSet common;
  common.data_points.resize(std::min<Index>(domain.data_points.rows(), 128), m);
  for (Index a = 0; a < m; ++a) {
    common.axes.push_back(bases[a].table);
    for (Index i = 0; i < common.data_points.rows(); ++i)
      common.data_points(i, a) = position_of(bases[a].table.mesh, domain.data_points(i, a));
  }

  std::vector<SurfaceSet> pieces;
  const Index nodes = grid.rows(), batch = std::max<Index>(1, 2000000 / (nodes * k));
  for (Index first = 0; first < domain.pieces; first += batch) {
    const Index count = std::min(batch, domain.pieces - first);
    Matrix places = grid.replicate(count, 1);
    for (Index i = 0; i < places.rows(); ++i) places(i, m) = static_cast<double>(first + i / nodes);
    Matrix rows = Sample(domain, places).rows;
    for (Index piece = 0; piece < count; ++piece) {
      std::map<std::vector<Index>, Vector> terms;
      terms[std::vector<Index>(m)].setZero(domain.whitener.cols());
      for (const Group& group : groups)
        for (const Index j : group.columns) {
          double* weights = &rows(piece * nodes + group.first, j);
          group.solve(bases, weights);
          for (Index node = 0; node < group.size; ++node) {
            if (weights[node] == 0) continue;
            std::vector<Index> picks = group.picks(bases, node);
            std::reverse(picks.begin(), picks.end());  // so that the first axis comes first
            Vector& vector =
                terms.try_emplace(picks, Vector::Zero(domain.whitener.cols())).first->second;
            vector += weights[node] * domain.whitener.row(j).transpose();
          }
        }
      const Index size = static_cast<Index>(terms.size());
      if (size > kMostTerms) throw TooIntricate{};
      SurfaceSet& surface = pieces.emplace_back(common);
      surface.vectors.resize(size, domain.whitener.cols()), surface.picks.resize(size, m);
      for (Index term = 0; const auto& [picks, vector] : terms) {
        for (Index a = 0; a < m; ++a)
          surface.picks(term, a) = static_cast<double>(picks[m - 1 - a]);
        surface.vectors.row(term++) = vector.transpose();
      }
    }
  }
  return pieces;
}

// The data, then places at which each segment is as likely as any other, however short.
Matrix places_to_check(const CurvedDomain& domain, const std::vector<Basis>& bases, Index round) {
  const Index m = static_cast<Index>(bases.size()), marks = domain.data_points.rows();
  Matrix places(marks + std::max<Index>(m > 1 ? 1200 : 100, 12 * domain.pieces), m + 1);
  for (Index i = 0; i < places.rows(); ++i) {
    places(i, m) = static_cast<double>(i % domain.pieces);
    for (Index a = 0; a < m; ++a) {
      const Mesh& mesh = bases[a].table.mesh;
      const auto chance = [&](int use) { return scattered(i, (round * m + a) * 3 + use + 1000); };
      if (i < marks) {  // itself, unless that lies outside the mesh
        const double value = domain.data_points(i, a);
        const Segment& near = *MeshPosition(mesh, position_of(mesh, value)).segment;
        places(i, a) = std::clamp(value, near.low, near.high);
        continue;
      }
      const Segment& segment = mesh[static_cast<std::size_t>(chance(0) * mesh.size())];
      const double along = std::clamp(1.2 * chance(1) - 0.1, 0.0, 1.0) * (segment.knots.size() - 1);
      const double *knot = &segment.knots[static_cast<std::size_t>(along)],
                   share = along - std::floor(along);
      places(i, a) = segment.value(share > 0 ? knot[0] + share * (knot[1] - knot[0]) : knot[0]);
    }
  }
  return places;
}

// The places at which the tables are wrong, the worst first.
std::vector<Index> faults(const CurvedDomain& domain, const std::vector<SurfaceSet>& pieces,
                          const Matrix& places) {
  const Sample sample(domain, places);
  const Index m = places.cols() - 1;
  bool bounded = true;
  for (const CurvedDomain::Axis& axis : domain.axes) bounded &= std::isfinite(axis.high - axis.low);
  std::vector<std::pair<double, Index>> wrong;
  std::vector<double> functions;
  for (Index i = 0; i < places.rows(); ++i) {
    if (sample.rows.row(i).hasNaN()) {
      require(!bounded, "The formula is undefined in part of the domain. Narrow the domain.");
      throw TooIntricate{};
    }
    if (!sample.has_direction(i)) continue;
    const SurfaceSet& surface = pieces[static_cast<std::size_t>(places(i, m))];
    functions.clear();
    for (Index a = 0; a < m; ++a) {
      const SurfaceSet::Axis& axis = surface.axes[a];
      functions.resize(functions.size() + axis.functions.cols());
      functions_at(axis, MeshPosition(axis.mesh, position_of(axis.mesh, places(i, a))),
                   functions.data() + functions.size() - axis.functions.cols());
    }
    const Vector products = products_at(surface, functions.data());
    const Vector x = surface.vectors.transpose().lazyProduct(products);
    const double allowed = kWrong * sample.lengths(i) + 100 * sample.noise(i) +
                           1e-11 * products.cwiseAbs().dot(surface.vectors.rowwise().norm());
    const double excess = (x - sample.directions.row(i).transpose()).norm() / allowed;
    if (!(excess <= 1)) wrong.emplace_back(excess > 1 ? -excess : -HUGE_VAL, i);
  }
  std::sort(wrong.begin(), wrong.end());
  std::vector<Index> order;
  for (const auto& each : wrong) order.push_back(each.second);
  return order;
}

std::vector<SurfaceSet> tabulate_box(CurvedDomain domain) {
  const Index m = static_cast<Index>(domain.axes.size());
  Matrix probes = first_probes(domain);
  std::size_t segments = 0;
  for (Index round = 0, growing = 0; round < kRounds; ++round) {
    std::vector<Basis> bases;
    std::size_t now = 0;
    for (Index a = 0; a < m; ++a)
      now += bases.emplace_back(find_basis(domain, a, probes)).table.mesh.size();
    // Jumps that move with the probes run across the axes, and no table holds those.
    if (round > 0 && now > segments && ++growing > 1) break;
    segments = now;
    std::vector<SurfaceSet> pieces = fit_pieces(domain, bases);
    const Matrix places = places_to_check(domain, bases, round);
    const std::vector<Index> wrong = faults(domain, pieces, places);
    if (wrong.empty()) return pieces;
    const std::size_t added = std::min<std::size_t>(wrong.size(), 10);
    for (std::size_t i = 0; i < added; ++i) {
      const Index place = wrong[i * wrong.size() / added];
      probes.conservativeResize(probes.rows() + 1, Eigen::NoChange);
      probes.bottomRows(1) = places.row(place);
      for (Index a = 0; a < m; ++a) domain.axes[a].hints.push_back(places(place, a));
    }
  }
  throw TooIntricate{};
}

}  // namespace

std::vector<SurfaceSet> tabulate(const CurvedDomain& domain) {
  const Index m = static_cast<Index>(domain.axes.size());
  require(m > 0 && domain.pieces > 0, "A curved domain needs at least one range and one piece.");
  require((domain.uses.size() == 0 ||
           (domain.uses.rows() == domain.whitener.rows() && domain.uses.cols() == m)) &&
              (domain.data_points.rows() == 0 || domain.data_points.cols() == m) &&
              (domain.center.size() == 0 ||
               (domain.center.size() == m && domain.frame.rows() == m && domain.frame.cols() == m)),
          "The parts of a curved domain do not agree on its ", m, " covariates.");
  if (domain.center.size() == 0) return tabulate_box(domain);
  std::vector<SurfaceSet> pieces = tabulate_box(in_polar(domain));
  for (SurfaceSet& surface : pieces) start_within_turns(surface);
  return pieces;
}

}  // namespace conftube
