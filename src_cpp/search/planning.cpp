// Makes the plan for the search of a surface, in three steps.
//
// 1. Express the terms' vectors in an orthonormal basis of their own span, and take their inner
//    products.
// 2. Copy each axis's mesh and functions into plain tables, and list which terms use which axes.
// 3. Choose the points to look at. For a curve those are lists of directions (curve_meshes.cpp),
//    and for several axes they are nodes and seeds (nodes_and_seeds.cpp).
//
// Nothing here depends on a draw or on the user's seed. The second half of the file holds a model
// of what the search costs.
#include "search/planning.hpp"

#include <algorithm>

#include "search/curve_meshes.hpp"
#include "search/nodes_and_seeds.hpp"

namespace conftube {
namespace {

// Coordinate ascent updates a squared length by subtraction. If lengths differ by this factor their
// squares differ by 1e6, and ten digits survive. Beyond it, the ascent forms the sums afresh.
constexpr double kWideLengthRatio = 1e3;

// Fills the plan's basis, vectors and gram. Returns the vectors as the columns of a matrix.
Matrix describe_vectors(const SurfaceSet& surface, SurfacePlan& plan) {
  const Index dimension = surface.vectors.cols();
  Span span(dimension);
  span.extend_by_rows(surface.vectors);
  // A surface whose directions are all zero gets one coordinate, so that no table is empty.
  if (span.size() == 0) span.extend(Vector::Unit(dimension, 0));

  Matrix term_vectors = product(surface.vectors, span.columns()).transpose();
  plan.basis = to_table(span.columns().transpose());
  plan.vectors = to_table(term_vectors.transpose());
  plan.gram = to_table(product(term_vectors.transpose(), term_vectors));
  return term_vectors;
}

// A row for each cell of an axis, in the order of SurfacePlan::CellColumn.
Table cell_table(const SurfaceSet::Axis& axis) {
  const int rank = static_cast<int>(axis.functions.cols());
  Table table;
  table.width = SurfacePlan::CellColumn::kValues + 3 * rank;
  std::vector<double>& entries = table.cells;

  Index knots_before = 0;
  for (const Segment& segment : axis.mesh) {
    const double first_cell = table.rows();
    const double last_cell = first_cell + segment.cell_count() - 1;
    // In a segment of one knot, that knot serves as all three knots of the cell.
    const Index knot_step = segment.knot_count() > 1 ? 1 : 0;
    for (Index cell = 0; cell < segment.cell_count(); ++cell) {
      const Index left = 2 * cell;
      const Index middle = left + knot_step;
      const Index right = middle + knot_step;
      entries.insert(entries.end(),
                     {segment.knots[left], segment.knots[right], segment.knots.front(),
                      segment.knots.back(), first_cell, last_cell});
      for (const Index knot : {left, middle, right}) {
        for (int b = 0; b < rank; ++b) entries.push_back(axis.functions(knots_before + knot, b));
      }
    }
    knots_before += segment.knot_count();
  }
  return table;
}

// Fills the plan's axes, apart from their nodes, and its factors and the layout of a state.
void describe_axes(const SurfaceSet& surface, SurfacePlan& plan) {
  const int axis_count = static_cast<int>(surface.axes.size());
  plan.factors.resize(surface.vectors.rows());

  int function_count = 0;
  for (int a = 0; a < axis_count; ++a) {
    SurfacePlan::Axis axis;
    axis.rank = static_cast<int>(surface.axes[a].functions.cols());
    axis.first_function = function_count;
    axis.cells = cell_table(surface.axes[a]);
    for (int term = 0; term < surface.picks.rows(); ++term) {
      const int pick = static_cast<int>(surface.picks(term, a));
      if (pick == 0) continue;
      const int function = pick - 1;
      axis.terms.push_back(term);
      axis.function_in_term.push_back(function);
      plan.factors[term].push_back({a, axis.first_function + function});
    }
    function_count += axis.rank;
    plan.axes.push_back(std::move(axis));
  }

  for (SurfacePlan::Axis& axis : plan.axes) {
    for (const int term : axis.terms) {
      if (plan.factors[term].size() > 1) axis.additive = false;
    }
  }

  plan.cell_offset = axis_count;
  plan.function_offset = 2 * axis_count;
  plan.state_size = plan.function_offset + function_count;
}

// The model of cost. It counts the multiplications in the kernels' loops, and adds the allowances
// below for the rest. They are rough: an error in them makes a simulation slower, but not wrong.

constexpr double kFlopsToCompareDirection = 4;  // Squaring an error, and keeping the largest.
constexpr double kFlopsToCompareNode = 10;      // The same for a node, whose score is a fraction.
constexpr double kFlopsToFetch = 16;            // Copying a number from a table, lane by lane.
constexpr double kFlopsToInterpolate = 40;      // For each number of a state, in a Newton step.
constexpr double kPassesOverTerms = 4;          // Over the terms' vectors, in a Newton step.
constexpr double kStepsPerClimb = 12;           // Of Newton's method, until every lane has stopped.
constexpr double kClimbsPerPolish = 1.5;        // A polish climbs again if a sweep moves the state.

// For one row of one of the plan's meshes.
double flops_of_direction(const SurfacePlan& plan, int columns) {
  const double span = plan.vectors.width;
  return span * columns + kFlopsToCompareDirection;
}

// For one step of coordinate ascent on every axis.
double flops_of_sweep(const SurfacePlan& plan, int columns, NodeSet set) {
  const double terms = plan.vectors.rows();
  double flops = 0;
  for (const SurfacePlan::Axis& axis : plan.axes) {
    const double rank = axis.rank;
    const double axis_terms = axis.terms.size();

    // At each node, the errors and the length are linear in the functions. Unless the axis is
    // additive, the length also needs half of a quadratic form.
    double per_node = rank * (columns + 1) + kFlopsToCompareNode;
    if (!axis.additive) per_node += rank * rank / 2;
    flops += axis.nodes[set].rows() * per_node;

    // The axis's terms are taken out of the sums and put back, and the chosen node is fetched.
    flops += axis_terms * (terms + 2 * axis_terms + 3 * columns);
    flops += kFlopsToFetch * (SurfacePlan::NodeColumn::kFunctions + axis.rank);
    if (plan.lengths_vary_widely) flops += terms * terms;
  }
  return flops;
}

// For one climb by Newton's method. Each step forms the direction and its derivatives, and then the
// Hessian and its Cholesky factor.
double flops_of_climb(const SurfacePlan& plan) {
  const double span = plan.vectors.width;
  const double terms = plan.vectors.rows();
  const double axes = plan.axes.size();
  const double derivatives = kPassesOverTerms * terms * span;
  const double hessian = axes * axes * (span + axes) / 2;
  return kStepsPerClimb * (derivatives + hessian + kFlopsToInterpolate * plan.state_size);
}

// For what one effort above 0 adds, on a surface of several axes.
double flops_of_effort(const SurfacePlan& plan, int columns, const Effort& effort) {
  const double span = plan.vectors.width;
  const double terms = plan.vectors.rows();

  // A start scans a batch of seeds, fetches the best, multiplies by the Gram matrix, and sweeps.
  const double per_start = SurfacePlan::kSeedsPerStart * flops_of_direction(plan, columns) +
                           kFlopsToFetch * plan.state_size + terms * terms +
                           effort.sweeps * flops_of_sweep(plan, columns, effort.nodes);

  // A group then evaluates its best start, and may polish it.
  double per_group = effort.starts * per_start + terms * span;
  if (effort.polished) {
    per_group +=
        kClimbsPerPolish * flops_of_climb(plan) + flops_of_sweep(plan, columns, kFineNodes);
  }
  return effort.groups * per_group;
}

}  // namespace

SurfacePlan plan_surface(const SurfaceSet& surface, const Objective& objective, int seeds) {
  SurfacePlan plan;
  Matrix term_vectors = describe_vectors(surface, plan);
  describe_axes(surface, plan);

  SurfaceCursor cursor(surface, plan, std::move(term_vectors), objective);
  if (surface.axes.size() == 1) {
    lay_curve_meshes(surface, cursor, plan);
  } else {
    lay_nodes_and_seeds(surface, seeds, cursor, plan);
  }
  plan.lengths_vary_widely = cursor.length_ratio_exceeds(kWideLengthRatio);
  return plan;
}

double flops_of_search(const SurfacePlan& plan, int columns, int effort) {
  const double span = plan.vectors.width;
  double flops = span * plan.basis.width * columns;  // To put the draw in the plan's basis.

  if (plan.axes.size() == 1) {
    for (int level = 0; level <= std::min(effort, kCurveEffort); ++level) {
      flops += plan.meshes[level].rows() * flops_of_direction(plan, columns);
    }
    return flops;
  }

  flops += SurfacePlan::kFirstSeeds * flops_of_direction(plan, columns);
  if (effort > 0) flops += plan.vectors.rows() * span * columns;  // For the error of each term.
  for (int level = 1; level <= effort; ++level) {
    flops += flops_of_effort(plan, columns, kEfforts[level]);
  }
  return flops;
}

Vector place_of(const SurfaceSet& surface, const double* state) {
  const Index axis_count = std::ssize(surface.axes);
  const double* parameters = state;
  const double* cells = state + axis_count;

  Vector place(axis_count);
  for (Index a = 0; a < axis_count; ++a) {
    // The cell tells the segment, and the segment turns the parameter into a value.
    Index cells_so_far = 0;
    for (const Segment& segment : surface.axes[a].mesh) {
      cells_so_far += segment.cell_count();
      if (cells[a] < cells_so_far) {
        place(a) = segment.value(parameters[a]);
        break;
      }
    }
  }
  return place;
}

}  // namespace conftube
