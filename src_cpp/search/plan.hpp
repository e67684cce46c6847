// What the search of a surface needs, worked out once for all draws.
#pragma once

#include <vector>

#include "support/table.hpp"

namespace conftube {

// What is made largest, from the size of the error at x and the length of x.
struct Objective {
  enum Kind {
    kRatio,    // size / length
    kReach,    // size + slope * length
    kContent,  // r(size) / r(slope * length), where a unit normal about t lies within r(t) of zero
               // with some chance
  };
  Kind kind = kRatio;
  double slope = 0;
  // r(t) is t plus this polynomial in 2 min(t, end) / end - 1, highest power first.
  static constexpr int kTerms = 17;
  double end = 0, polynomial[kTerms] = {};
};

// How hard a surface is searched. Each effort goes on from the one before, with other starts.
struct Effort {
  int groups, starts;  // the best start of each group goes on
  int sweeps;          // of coordinate ascent
  bool polished;       // by Newton's method
};
constexpr Effort kEfforts[] = {{0, 0, 0, false}, {1, 1, 2, false}, {1, 3, 2, false},
                               {1, 6, 3, true},  {4, 6, 3, true},  {16, 6, 4, true},
                               {64, 6, 4, true}, {256, 6, 5, true}};
constexpr int kMostEffort = 7;
constexpr int kCurveEffort = 2;  // from which a curve is scanned so finely that nothing is missed

// A state is a place on a surface: each axis's parameter, then each one's cell, then the values of
// all their functions.
struct SurfacePlan {
  struct Link {
    int axis, function;  // the latter among those of all axes
  };
  struct Axis {
    int rank, first_function;
    enum { kLeft, kRight, kLow, kHigh, kFirstCell, kLastCell, kValues };
    Table cells;  // its ends, those of its segment, and the functions at its three knots
    enum { kParameter, kCell, kSquare, kFunctions };
    Table nodes[2];             // coarse and fine; the square serves an additive axis
    std::vector<int> terms;     // that it takes part in
    std::vector<int> function;  // of its own, in each of those
    bool additive;              // no other axis takes part in them
  };
  static constexpr int kFirstSeeds = 160, kBatch = 16;

  Table basis;    // of the span of its directions
  Table vectors;  // of the terms, in that basis
  Table gram;     // of those
  std::vector<std::vector<Link>> links;
  std::vector<Axis> axes;
  int state_size;
  bool wide;  // lengths differ so much that a term cannot be subtracted again
  // Directions, each after its squared length; for a ratio they are of unit length. A curve has
  // three ever finer meshes. A surface has one, of scattered seeds.
  std::vector<Table> meshes;
  Table states;  // of the last mesh
};

}  // namespace conftube
