// Cross approximation: the separated form of the rows (surface.hpp), from few evaluations.
//
// The problem. Each column of the rows is a function of m axes, which the core can only evaluate.
// A table on the product of the meshes is out of reach: five axes of a hundred knots would take
// 10^10 rows. But the columns of a regression model have low rank. Each is a product of functions
// of single covariates, or close to a short sum of such products.
//
// The idea. A matrix of rank r is determined by r independent columns and r independent rows, which
// together form a "cross" (Goreinov, Tyrtyshnikov and Zamarashkin 1997). The same holds axis by
// axis for a function of several variables, where fibres (fibres.hpp) take the place of the
// matrix's columns.
//
// Step 1, find_basis. Each axis gets a list of functions, and each function has a knot as its
// pivot. The list starts with the constant 1. Take each column of the rows in turn, as a matrix of
// knots by fibres. Subtract what the functions so far can interpolate, which leaves a residual.
// Find the residual's largest entry, relative to the length of the direction there. Its knot
// becomes a new pivot, and its fibre, scaled to be 1 there, becomes a new function. Subtract again,
// and repeat until nothing of consequence is left.
//
// This is Gaussian elimination with complete pivoting that stops early, known as adaptive cross
// approximation (Bebendorf 2000). A residual is zero at all earlier pivots, and so is the function
// made from it. The matrix with a row for each pivot and a column for each function is therefore
// unit lower triangular, much as in Newton's form of an interpolating polynomial.
//
// Step 2, interpolate_pieces. If every fibre lies in the span of its axis's functions, then a
// column is a linear combination of products that take one function from each axis. There are as
// many such products as there are points in the grid of pivots, and the values at those grid points
// determine the coefficients. The system is a Kronecker product of the triangular matrices, so it
// is solved by forward substitution along one axis after another. Each column needs only the grid
// of the axes on which it depends, which keeps the grids small. Every product with a coefficient
// that is not zero becomes a term. Its vector is the row of its coefficients in all columns, times
// the whitener. Its "picks" are the numbers of its functions, one for each axis.
//
// An example. Take the column a * b, and let the constants' pivots be a0 and b0. Step 1 adds the
// functions f = (a - a0) / (a1 - a0) and g = (b - b0) / (b1 - b0), whose pivots are a1 and b1.
// Step 2 asks for the column at the four grid points (a0 or a1, b0 or b1), and finds the
// coefficients of the products 1, f, g and f * g.
//
// Nothing here ensures that the few fibres show all that the formula does. tabulate.cpp tests the
// surfaces at other places, and tries again with more fibres if they fail.
#include "search/cross_approximation.hpp"

#include <algorithm>
#include <map>
#include <optional>

namespace conftube {
namespace {

// A residual earns a new function if it moves a direction by more than this share of its length. It
// is a hundredth of what tabulate.cpp allows the finished table, where many residuals add up.
constexpr double kResidualTolerance = 1e-6;

// The least that a residual may move a direction. The allowance is a divisor, and would otherwise
// be zero for a row of zeros. This is far below EvaluatedRows::kShortest.
constexpr double kLeastAllowance = 1e-150;

// A number that is formed by additions and subtractions is taken for rounding error if it is within
// this share of the summed sizes of its parts. It is about twice the machine epsilon.
constexpr double kCancellation = 4e-16;

// A candidate pivot must beat the best so far by this factor. Symmetric designs give ties, and the
// first candidate should win them, whichever way the last digit falls.
constexpr double kPivotTieMargin = 1 + 1e-9;

// A column that is a product of functions of single covariates adds at most one function to an
// axis. One such as sin(a b) adds several, and about this many are allowed for all of those.
constexpr Index kMostExtraFunctions = 60;

// The most points in one grid of pivots. Each point costs a row from the caller in every piece.
constexpr Index kMostGridPoints = 30000;

// The most terms in a surface. The search holds a matrix of terms by terms, and multiplies by it at
// every start of every draw.
constexpr Index kMostTerms = 1500;

// Pieces are asked for together, to save requests, up to this many numbers (16 MB) at a time.
constexpr Index kNumbersPerRequest = 2000000;

// A surface keeps at most this many data points. Planning uses them for up to a quarter of its
// several hundred seeds, and every piece holds a copy.
constexpr Index kMostDataPoints = 128;

// Step 1: the basis of one axis.

// Views a vector that has an entry for each row of a Fibres as a matrix of knots by fibres.
using KnotsByFibres = Eigen::Map<const RowMatrix>;

// An entry of such a matrix.
struct Pivot {
  Index knot;
  Index fibre;
};

// What the functions so far leave unexplained in one column of the rows, as knots by fibres.
class Residual {
 public:
  explicit Residual(const KnotsByFibres& column) : values_(column), sizes_(values_.cwiseAbs()) {
    // A fibre on which the column is undefined somewhere cannot serve as a function.
    for (Index fibre = 0; fibre < values_.cols(); ++fibre) {
      if (!values_.col(fibre).allFinite()) values_.col(fibre).setZero();
    }
  }

  // Subtracts from each fibre the multiple of a function that makes it zero at the function's
  // pivot.
  void eliminate(const Vector& function, Index pivot_knot) {
    for (Index fibre = 0; fibre < values_.cols(); ++fibre) {
      const double multiple = values_(pivot_knot, fibre);
      const double size_of_multiple = sizes_(pivot_knot, fibre);
      values_.col(fibre) -= multiple * function;
      sizes_.col(fibre) += size_of_multiple * function.cwiseAbs();
    }
  }

  // The entry that moves its direction by the largest multiple of what is allowed there, or nothing
  // if none moves it by more than is allowed. A unit of this column moves a direction by `weight`.
  std::optional<Pivot> next_pivot(double weight, const Matrix& allowed) const {
    std::optional<Pivot> pivot;
    double largest_excess = 1;
    for (Index fibre = 0; fibre < values_.cols(); ++fibre) {
      for (Index knot = 0; knot < values_.rows(); ++knot) {
        const double beyond_rounding =
            std::abs(values_(knot, fibre)) - kCancellation * sizes_(knot, fibre);
        const double excess = weight * beyond_rounding / allowed(knot, fibre);
        if (excess > largest_excess * kPivotTieMargin) {
          largest_excess = excess;
          pivot = Pivot{knot, fibre};
        }
      }
    }
    return pivot;
  }

  // The pivot's fibre, scaled to be 1 at the pivot's knot.
  Vector function_through(const Pivot& pivot) const {
    return values_.col(pivot.fibre) / values_(pivot.knot, pivot.fibre);
  }

 private:
  Matrix values_;
  Matrix sizes_;  // The summed sizes of all that went into each value, which scale its rounding.
};

// The pivot of the constant function is the knot with the shortest direction on any fibre. All the
// other functions are zero there, so the table builds long directions by adding to short ones. The
// other way round, a short direction would be a difference of long ones, and would lose digits.
Index knot_of_shortest_direction(const Fibres& fibres) {
  Index shortest = 0;
  for (Index i = 0; i < fibres.lengths.size(); ++i) {
    // This is written with a negation so that any defined length replaces a NaN.
    const bool is_shorter = !(fibres.lengths(shortest) <= fibres.lengths(i));
    if (is_shorter && fibres.defined(i)) shortest = i;
  }
  return shortest / fibres.count();  // This undoes Fibres::index.
}

bool varies_along_any_fibre(const KnotsByFibres& column) {
  return (column.array() != column.row(0).replicate(column.rows(), 1).array()).any();
}

// Step 2: interpolation on the grids of pivots.

// The columns that depend on the same axes, and the grid of the pivots of those axes. Its points
// are numbered with the first axis running fastest. A grid point stands both for a place, which has
// one pivot from each axis, and for the product of the functions that have those pivots.
struct ColumnGroup {
  std::vector<Index> axes;     // The axes on which the columns depend, in rising order.
  std::vector<Index> columns;  // The columns of the rows.
  Index first_point = 0;       // Where this grid starts in the list of all the groups' grid points.
  Index point_count = 1;       // The product of the numbers of pivots of `axes`.

  // The number of a grid point's pivot, or function, on every axis. It is 0 on the axes outside the
  // group.
  std::vector<Index> picks_of(Index point, const std::vector<AxisBasis>& bases) const {
    std::vector<Index> picks(bases.size());
    Index remaining = point;
    for (const Index a : axes) {
      picks[a] = remaining % bases[a].size();
      remaining /= bases[a].size();
    }
    return picks;
  }
};

// Whether to let the fibres say on which axes a column depends, when the caller does not. The safe
// course is to assume that it depends on all, and that is taken unless the grid would be too large.
// Even then the fibres are not trusted if there are breaks, since a step that acts in a small part
// of the domain could escape both them and the later check.
bool trusts_fibres(const CurvedDomain& domain, const std::vector<AxisBasis>& bases) {
  for (const CurvedDomain::Axis& axis : domain.axes) {
    if (!axis.breaks.empty()) return false;
  }
  double full_grid_points = 1;
  for (const AxisBasis& basis : bases) full_grid_points *= static_cast<double>(basis.size());
  return full_grid_points > kMostGridPoints;
}

std::vector<ColumnGroup> group_columns(const CurvedDomain& domain,
                                       const std::vector<AxisBasis>& bases) {
  const bool fibres_decide = trusts_fibres(domain, bases);
  const Index column_count = domain.whitener.rows();
  const auto depends_on = [&](Index column, Index axis) -> bool {
    if (domain.uses.size() > 0) return domain.uses(column, axis) != 0;
    if (fibres_decide) return bases[axis].varies[column];
    return true;
  };

  std::map<std::vector<Index>, std::vector<Index>> columns_by_axes;
  for (Index column = 0; column < column_count; ++column) {
    std::vector<Index> axes;
    for (Index a = 0; a < std::ssize(bases); ++a) {
      if (depends_on(column, a)) axes.push_back(a);
    }
    columns_by_axes[axes].push_back(column);
  }

  std::vector<ColumnGroup> groups;
  Index points_so_far = 0;
  for (const auto& [axes, columns] : columns_by_axes) {
    ColumnGroup group{axes, columns, points_so_far};
    for (const Index a : axes) {
      group.point_count *= bases[a].size();
      if (group.point_count > kMostGridPoints) throw TooIntricate{};
    }
    points_so_far += group.point_count;
    groups.push_back(group);
  }
  return groups;
}

// The places of the grid points of all the groups, in piece 0. An axis outside a group makes no
// difference to its columns, and is left at its first pivot.
Matrix grid_places(const std::vector<ColumnGroup>& groups, const std::vector<AxisBasis>& bases) {
  const Index axis_count = std::ssize(bases);
  const Index point_count = groups.back().first_point + groups.back().point_count;
  Matrix places = Matrix::Zero(point_count, axis_count + 1);
  for (const ColumnGroup& group : groups) {
    for (Index point = 0; point < group.point_count; ++point) {
      const std::vector<Index> picks = group.picks_of(point, bases);
      for (Index a = 0; a < axis_count; ++a) {
        const Index knot = bases[a].pivots[picks[a]];
        places(group.first_point + point, a) = bases[a].knot_values[knot];
      }
    }
  }
  return places;
}

// Turns a column's values at the points of its grid into the coefficients of those points'
// products, in place. A coefficient that is only rounding error is set to zero, so that it makes no
// term.
void solve_for_coefficients(const ColumnGroup& group, const std::vector<AxisBasis>& bases,
                            double* values) {
  // The summed sizes of all that goes into each value, which scale its rounding error.
  Vector sizes = Eigen::Map<Vector>(values, group.point_count).cwiseAbs();

  // The difference in number between grid points that are neighbours on the axis at hand.
  Index stride = 1;
  for (const Index a : group.axes) {
    const AxisBasis& basis = bases[a];
    // Forward substitution along this axis. The values at earlier pivots are coefficients already,
    // and what their functions give at this pivot is taken from its value.
    for (Index point = 0; point < group.point_count; ++point) {
      const Index pivot = point / stride % basis.size();
      for (Index earlier = 0; earlier < pivot; ++earlier) {
        const double factor = basis.at_pivot(earlier, pivot);
        const Index earlier_point = point - (pivot - earlier) * stride;
        values[point] -= factor * values[earlier_point];
        sizes(point) += std::abs(factor) * sizes(earlier_point);
      }
    }
    stride *= basis.size();
  }

  for (Index point = 0; point < group.point_count; ++point) {
    // A grid point combines pivots from different fibres, so the formula may be undefined there.
    if (!std::isfinite(values[point])) throw TooIntricate{};
    if (std::abs(values[point]) <= kCancellation * sizes(point)) values[point] = 0;
  }
}

// Orders terms by their picks, with the first axis running fastest. The constant term comes first.
struct FirstAxisFastest {
  bool operator()(const std::vector<Index>& a, const std::vector<Index>& b) const {
    return std::lexicographical_compare(a.rbegin(), a.rend(), b.rbegin(), b.rend());
  }
};

// The vector of each term, by its picks.
using Terms = std::map<std::vector<Index>, Vector, FirstAxisFastest>;

// The terms of one piece. Its rows at the grid points start at `first_row` of `rows`, and are
// overwritten.
Terms terms_of_piece(const CurvedDomain& domain, const std::vector<AxisBasis>& bases,
                     const std::vector<ColumnGroup>& groups, Matrix& rows, Index first_row) {
  const Vector zero = Vector::Zero(domain.whitener.cols());
  Terms terms;
  terms.emplace(std::vector<Index>(bases.size()), zero);  // There is always a constant term.

  for (const ColumnGroup& group : groups) {
    for (const Index column : group.columns) {
      // The matrix is column-major, so this column's values at the group's grid points are
      // contiguous.
      double* coefficients = &rows(first_row + group.first_point, column);
      solve_for_coefficients(group, bases, coefficients);
      for (Index point = 0; point < group.point_count; ++point) {
        if (coefficients[point] == 0) continue;
        const auto term = terms.try_emplace(group.picks_of(point, bases), zero).first;
        term->second += coefficients[point] * domain.whitener.row(column).transpose();
      }
    }
  }
  if (std::ssize(terms) > kMostTerms) throw TooIntricate{};
  return terms;
}

// A surface with all that the pieces have in common, which is everything but the terms.
SurfaceSet surface_without_terms(const CurvedDomain& domain, const std::vector<AxisBasis>& bases) {
  SurfaceSet surface;
  const Index case_count = std::min(domain.data_points.rows(), kMostDataPoints);
  surface.data_points.resize(case_count, std::ssize(bases));
  for (Index a = 0; a < std::ssize(bases); ++a) {
    surface.axes.push_back(bases[a].table);
    for (Index i = 0; i < case_count; ++i) {
      surface.data_points(i, a) = position_of(bases[a].table.mesh, domain.data_points(i, a));
    }
  }
  return surface;
}

void store_terms(const Terms& terms, SurfaceSet& surface) {
  const Index dimension = terms.begin()->second.size();
  surface.vectors.resize(std::ssize(terms), dimension);
  surface.picks.resize(std::ssize(terms), std::ssize(surface.axes));
  Index term = 0;
  for (const auto& [picks, vector] : terms) {
    surface.vectors.row(term) = vector.transpose();
    for (Index a = 0; a < surface.picks.cols(); ++a) {
      surface.picks(term, a) = static_cast<double>(picks[a]);
    }
    ++term;
  }
}

}  // namespace

AxisBasis find_basis(const CurvedDomain& domain, Index axis, const Matrix& anchors) {
  AxisBasis basis;
  basis.table.mesh = make_mesh(domain, axis, anchors);
  basis.knot_values = knot_values(basis.table.mesh);
  const Fibres fibres(domain, axis, anchors, basis.knot_values);
  const Index knot_count = std::ssize(basis.knot_values);
  const Index column_count = fibres.rows.cols();

  // How far each direction may be left from its interpolant.
  const KnotsByFibres lengths(fibres.lengths.data(), knot_count, fibres.count());
  const KnotsByFibres rounding(fibres.rounding.data(), knot_count, fibres.count());
  const Matrix allowed = kResidualTolerance * lengths.array() + rounding.array() + kLeastAllowance;

  std::vector<Vector> functions{Vector::Ones(knot_count)};
  basis.pivots.push_back(knot_of_shortest_direction(fibres));
  basis.varies.resize(column_count);

  for (Index j = 0; j < column_count; ++j) {
    if (domain.uses.size() > 0 && domain.uses(j, axis) == 0) continue;
    const KnotsByFibres column(fibres.rows.col(j).data(), knot_count, fibres.count());
    basis.varies[j] = varies_along_any_fibre(column);

    Residual residual(column);
    for (Index b = 0; b < basis.size(); ++b) residual.eliminate(functions[b], basis.pivots[b]);

    const double weight = domain.whitener.row(j).norm();
    std::optional<Pivot> pivot = residual.next_pivot(weight, allowed);
    while (pivot) {
      const Index nonconstant_functions = basis.size() - 1;
      if (nonconstant_functions > column_count + kMostExtraFunctions) throw TooIntricate{};
      functions.push_back(residual.function_through(*pivot));
      basis.pivots.push_back(pivot->knot);
      residual.eliminate(functions.back(), pivot->knot);
      pivot = residual.next_pivot(weight, allowed);
    }
  }

  basis.table.functions.resize(knot_count, basis.size() - 1);
  for (Index b = 1; b < basis.size(); ++b) basis.table.functions.col(b - 1) = functions[b];
  return basis;
}

std::vector<SurfaceSet> interpolate_pieces(const CurvedDomain& domain,
                                           const std::vector<AxisBasis>& bases) {
  const std::vector<ColumnGroup> groups = group_columns(domain, bases);
  const Matrix grid = grid_places(groups, bases);
  const Index point_count = grid.rows();
  const Index piece_column = grid.cols() - 1;
  const SurfaceSet without_terms = surface_without_terms(domain, bases);
  const Index column_count = domain.whitener.rows();
  const Index numbers_per_piece = point_count * column_count;
  const Index pieces_per_request = std::max<Index>(1, kNumbersPerRequest / numbers_per_piece);

  std::vector<SurfaceSet> surfaces;
  for (Index first_piece = 0; first_piece < domain.pieces; first_piece += pieces_per_request) {
    const Index piece_count = std::min(pieces_per_request, domain.pieces - first_piece);
    Matrix places = grid.replicate(piece_count, 1);
    for (Index i = 0; i < places.rows(); ++i) {
      const Index piece = first_piece + i / point_count;
      places(i, piece_column) = static_cast<double>(piece);
    }
    Matrix rows = EvaluatedRows(domain, places).rows;

    for (Index i = 0; i < piece_count; ++i) {
      const Terms terms = terms_of_piece(domain, bases, groups, rows, i * point_count);
      surfaces.push_back(without_terms);
      store_terms(terms, surfaces.back());
    }
  }
  return surfaces;
}

}  // namespace conftube
