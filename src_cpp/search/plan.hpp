// What the search of a surface needs, worked out once for all draws.
//
// For each draw Y, a matrix with a column for each response, the search looks for the direction x
// on a surface (surface.hpp) that makes an objective largest. The objective depends on two numbers:
//
//   size    The size |Y'x| of the error at x. For a one-sided band it is Y'x itself, with its sign.
//   length  The length |x|, which is the standard deviation of that error.
//
// planning.cpp makes a plan from a surface, and search.lanes.hpp carries it out. The lane kernels
// cannot use Eigen, so a plan holds only plain tables. These words are used:
//
//   state   A point of a surface, in the form that the kernels work with. See SurfacePlan.
//   node    One of the points on an axis that coordinate ascent tries.
//   seed    One of the scattered points of a surface from which the search picks its starts. It has
//           nothing to do with the seed of a random stream.
//   effort  A number from 0 to kMostEffort that says how hard the search tries.
#pragma once

#include <vector>

#include "support/table.hpp"

namespace conftube {

// The function of the size and the length that is maximised.
struct Objective {
  enum Kind {
    // size / length: the standardised error, for the usual band.
    kRatio,
    // size + slope * length: how far a band reaches. A band of constant width has a slope of 0.
    kReach,
    // r(size) / r(slope * length), for a tolerance band. The radius r(t) is the number for which a
    // normal variable with mean t and variance 1 lies in [-r, r] with the stated probability.
    kContent,
  };
  Kind kind = kRatio;
  double slope = 0;

  // For kContent, r(t) is t plus a polynomial in u = 2 min(t, end) / end - 1, which
  // distributions/content.cpp fits. Each further term adds accuracy, and a multiplication to every
  // evaluation.
  static constexpr int kTerms = 17;
  double end = 0;                  // The t beyond which r(t) - t is taken to be constant.
  double polynomial[kTerms] = {};  // The coefficients, with the highest power first.
};

// Each axis has two sets of nodes.
enum NodeSet { kCoarseNodes, kFineNodes };
constexpr int kNodeSets = 2;

// The work that one effort adds to the effort before it, on a surface of several axes.
struct Effort {
  int groups;     // The number of groups of starts. Only the best start of each group goes on.
  int starts;     // The number of starts in a group.
  int sweeps;     // The most sweeps of coordinate ascent over all the axes, from each start.
  NodeSet nodes;  // The nodes that those sweeps try.
  bool polished;  // Whether Newton's method then climbs from the best start of each group.
};

// Effort 0 only scans the first seeds. From effort 2 on, groups times starts grows two to four
// times at each step. So the cheap efforts can serve most draws, and what one effort gains is a
// guide to what the one before it missed. critical/estimator.cpp measures those gains, and chooses.
// Some groups of the higher efforts take one point in place of their starts (search.lanes.hpp).
constexpr int kMostEffort = 7;
constexpr Effort kEfforts[kMostEffort + 1] = {
    {.groups = 0, .starts = 0, .sweeps = 0, .nodes = kCoarseNodes, .polished = false},
    {.groups = 1, .starts = 1, .sweeps = 2, .nodes = kCoarseNodes, .polished = false},
    {.groups = 1, .starts = 3, .sweeps = 2, .nodes = kCoarseNodes, .polished = false},
    {.groups = 1, .starts = 6, .sweeps = 3, .nodes = kCoarseNodes, .polished = true},
    {.groups = 4, .starts = 6, .sweeps = 3, .nodes = kFineNodes, .polished = true},
    {.groups = 16, .starts = 6, .sweeps = 4, .nodes = kFineNodes, .polished = true},
    {.groups = 64, .starts = 6, .sweeps = 4, .nodes = kFineNodes, .polished = true},
    {.groups = 256, .starts = 6, .sweeps = 5, .nodes = kFineNodes, .polished = true},
};

// A curve needs no starts. Efforts 0 to kCurveEffort each scan a finer mesh of it, and the last of
// those is so fine that what it misses is negligible. Higher efforts add nothing.
constexpr int kCurveEffort = 2;

struct SurfacePlan {
  // One factor of a term's product.
  struct Factor {
    int axis;
    int function;  // Its index among the functions of all the axes, as they lie in a state.
  };

  // The columns of Axis::cells, which has a row for each cell of the axis's mesh.
  struct CellColumn {
    enum {
      kLeft,         // The parameter at the cell's left end.
      kRight,        // The parameter at its right end.
      kSegmentLow,   // The parameter at the left end of its segment.
      kSegmentHigh,  // The parameter at the right end of its segment.
      kFirstCell,    // The number of the segment's first cell.
      kLastCell,     // The number of the segment's last cell.
      kValues,       // From here: all the functions at the left knot, the middle, and the right.
    };
  };

  // The columns of Axis::nodes, which have a row for each node.
  struct NodeColumn {
    enum {
      kParameter,       // The node's parameter.
      kCell,            // The number of its cell.
      kAdditiveSquare,  // The squared length of the sum of an additive axis's terms, or else 0.
      kFunctions,       // From here: the value of each of the axis's functions.
    };
  };

  struct Axis {
    int rank = 0;            // The number of its functions.
    int first_function = 0;  // The index of the first, among the functions of all the axes.
    Table cells;             // For Newton's method.
    Table nodes[kNodeSets];  // For coordinate ascent. They are empty for a curve.

    std::vector<int> terms;             // The terms that have a factor from this axis.
    std::vector<int> function_in_term;  // For each of those, which of its own functions, from 0.
    bool additive = true;               // Whether none of those has a factor from another axis.
  };

  // Every draw scans this many seeds, which is all that effort 0 does. More would bring effort 0
  // closer to the supremum, at a cost to every draw.
  static constexpr int kFirstSeeds = 160;

  // Each start after the first is the best of this many further seeds. A larger batch gives higher
  // starts, but fewer different ones.
  static constexpr int kSeedsPerStart = 16;

  // The rows are an orthonormal basis of the span of the surface's directions. All the vectors
  // below are in that basis, which may be much smaller than that of the whole model.
  Table basis;
  Table vectors;  // Row t is the vector v_t of term t.
  Table gram;     // Entry (s, t) is the inner product of v_s and v_t.

  std::vector<std::vector<Factor>> factors;  // For each term, in rising order of their axes.
  std::vector<Axis> axes;

  // A state is an array of `state_size` numbers in three parts:
  //
  //   state[a]                    The parameter on axis a.
  //   state[cell_offset + a]      The number of the cell that holds it, which tells the segment.
  //   state[function_offset + f]  The value there of function f, counted through all the axes.
  int cell_offset = 0;
  int function_offset = 0;
  int state_size = 0;

  // Whether some directions are so much longer than others that taking a term out of a sum by
  // subtraction could leave mostly rounding error.
  bool lengths_vary_widely = false;

  // Lists of directions to scan. A row holds a squared length and then a direction. For kRatio the
  // directions are scaled to unit length, which saves a division at each. A curve has one list for
  // each effort up to kCurveEffort. A surface of several axes has a single list, of its seeds.
  std::vector<Table> meshes;
  Table states;  // The state of each row of the last of the meshes.
};

}  // namespace conftube
