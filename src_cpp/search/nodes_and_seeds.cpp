// Chooses where the search of a surface of several axes looks: its nodes and its seeds.
//
// Nodes are the points of one axis that coordinate ascent tries. They should be evenly spaced in
// the angle through which the direction turns, but that angle depends on where the other axes
// stand. So each cell's angle is averaged over the fibres through a few anchors, and the nodes are
// put at even steps of the running total. They need only find the right peak, which Newton's method
// then climbs.
//
// Seeds are points of the whole surface, from which the starts are chosen. They are drawn with the
// same density as the nodes, but with extra weight on the ends of the axes, and some are data
// points. When the objective is a ratio, the first seeds, which every draw scans, are spread apart
// by best-candidate sampling (Mitchell 1991): of a few candidates, the one that is farthest from
// its nearest earlier seed is kept.
#include "search/nodes_and_seeds.hpp"

namespace conftube {
namespace {

using NodeColumn = SurfacePlan::NodeColumn;

// The angles are averaged over this many fibres. More would give a steadier average, and each costs
// a direction at every knot of every axis.
constexpr int kAnchorCount = 6;

// The mean angle between neighbouring nodes, in radians. By the h^2 / 8 of curve_meshes.cpp, the
// best node is within about 2% or 0.5% of the peak along a typical fibre. On a fibre that turns
// faster it can be further off. A sweep costs in proportion to the nodes.
constexpr double kNodeAngles[kNodeSets] = {0.4, 0.2};

// The least number of steps in a segment. On an axis of one segment it is the least for each
// function.
constexpr int kLeastStepsMultiple[kNodeSets] = {1, 2};

// A function may matter only where no anchor lies, and then its cells show no angle. So this share
// of a segment's angle, plus this small angle in case all are zero, is spread evenly over its
// cells.
constexpr double kEvenShare = 0.05;
constexpr double kEvenAngle = 1e-3;

// Beside each boundary between segments, a fine node stands this far inside each, as a position: a
// hundredth of a cell. Newton's method stops at a kink, since it keeps to one segment, and the node
// at the other side of the kink is no higher. This node is higher if the objective goes on rising.
constexpr double kJustInside = 0.02;

// A node is skipped if all its functions agree with the last node's to this relative accuracy, as
// they do along a flat step. It would give the same direction again.
constexpr double kSameFunctions = 1e-9;

// The supremum often lies at an end of an axis. So on each axis only this share of the seeds is
// inside, and the rest are at its two ends. An axis with one function moves the direction along a
// straight line, which has room for fewer peaks than the curve that several functions make.
constexpr double kInsideShareIfStraight = 0.5;
constexpr double kInsideShareIfCurved = 0.82;

// Each of the first seeds is the best of this many candidates. More would spread them more evenly,
// but each is compared with all the seeds before it.
constexpr int kCandidates = 6;

// Seed i numbers its candidates from i times this, for hashed_uniform. So that no two seeds share a
// number, it must be at least kCandidates.
constexpr int kCandidateNumbersPerSeed = 8;

// One seed in this many has a data point as its first candidate, while the data points last.
constexpr int kSeedsPerDataPoint = 4;

// A later candidate must have a cosine that is lower by this much, so that rounding breaks no ties.
constexpr double kCosineTieMargin = 1e-6;

// The numbers of the first and the last knot of a segment, counted through the whole mesh.
struct KnotRange {
  Index first;
  Index last;
};

std::vector<KnotRange> knot_ranges(const Mesh& mesh) {
  std::vector<KnotRange> ranges;
  Index first = 0;
  for (const Segment& segment : mesh) {
    ranges.push_back({first, first + segment.knot_count() - 1});
    first += segment.knot_count();
  }
  return ranges;
}

// The angle through which each cell of an axis turns, averaged over the anchors. It is stored at
// the number of the cell's left knot.
std::vector<double> mean_cell_angles(const SurfaceSet& surface, int axis, SurfaceCursor& cursor) {
  const auto point_at = [&](Index knot) {
    cursor.move(axis, static_cast<double>(knot));
    return cursor.on_sphere(cursor.direction());
  };

  const std::vector<KnotRange> segments = knot_ranges(surface.axes[axis].mesh);
  std::vector<double> angles(surface.axes[axis].functions.rows());
  for (int anchor = 0; anchor < kAnchorCount; ++anchor) {
    cursor.move_to_anchor(anchor);
    for (const KnotRange& knots : segments) {
      Vector left = point_at(knots.first);
      for (Index knot = knots.first; knot < knots.last; knot += 2) {
        const Vector middle = point_at(knot + 1);
        Vector right = point_at(knot + 2);
        angles[knot] += effective_angle(left, middle, right) / kAnchorCount;
        left.swap(right);
      }
    }
  }
  return angles;
}

// Lays one set of nodes on one axis.
class NodeLayer {
 public:
  NodeLayer(const SurfaceSet& surface, int axis, NodeSet set, SurfaceCursor& cursor,
            SurfacePlan& plan)
      : mesh_(surface.axes[axis].mesh),
        axis_number_(axis),
        set_(set),
        axis_(plan.axes[axis]),
        gram_(plan.gram),
        cursor_(cursor),
        nodes_(plan.axes[axis].nodes[set]),
        lowest_position_(position_of(mesh_, surface.axes[axis].first_start)),
        highest_position_(position_of(mesh_, surface.axes[axis].last_start)) {}

  // Fills the plan's table of these nodes, and returns their positions.
  std::vector<double> lay(const std::vector<double>& cell_angles) {
    nodes_.width = NodeColumn::kFunctions + axis_.rank;
    const std::vector<KnotRange> segments = knot_ranges(mesh_);
    for (const KnotRange& knots : segments) {
      const bool marks_boundaries = set_ == kFineNodes && knots.last > knots.first;
      const bool follows_another = &knots != &segments.front();
      const bool precedes_another = &knots != &segments.back();

      add_unless_repeated(knots.first);
      if (marks_boundaries && follows_another) add(knots.first + kJustInside);
      add_inner_nodes(knots, cell_angles);
      if (marks_boundaries && precedes_another) add(knots.last - kJustInside);
      add_unless_repeated(knots.last);
    }
    return positions_;
  }

 private:
  // The number of steps between the nodes of a segment that turns through this angle.
  double step_count(double segment_angle) const {
    // An axis that is all one segment gets a step for each function, however little it was seen to
    // turn, since each function can add a peak.
    const int least = mesh_.size() == 1 ? std::max(axis_.rank, 1) : 1;
    return std::max<double>(std::ceil(segment_angle / kNodeAngles[set_]),
                            least * kLeastStepsMultiple[set_]);
  }

  // Adds the nodes between a segment's ends, at even steps of the running total of its cells'
  // angles.
  void add_inner_nodes(const KnotRange& knots, const std::vector<double>& cell_angles) {
    double segment_angle = 0;
    for (Index knot = knots.first; knot < knots.last; knot += 2) segment_angle += cell_angles[knot];

    const Index cell_count = std::max<Index>((knots.last - knots.first) / 2, 1);
    const double extra_per_cell = (kEvenShare * segment_angle + kEvenAngle) / cell_count;
    const double steps = step_count(segment_angle);
    const double step = ((1 + kEvenShare) * segment_angle + kEvenAngle) / steps;
    // The last step ends at the segment's end, which has a node of its own.
    const double limit = (steps - 0.5) * step;

    double next_node = step;  // The running total at which the next node is due.
    double cell_start = 0;    // The running total at the left end of the cell.
    for (Index knot = knots.first; knot < knots.last; knot += 2) {
      const double cell_angle = cell_angles[knot] + extra_per_cell;
      const double cell_end = cell_start + cell_angles[knot] + extra_per_cell;
      while (next_node < cell_end && next_node < limit) {
        // A cell is two positions wide.
        add_unless_repeated(knot + 2 * (next_node - cell_start) / cell_angle);
        next_node += step;
      }
      cell_start += cell_angle;
    }
  }

  void add(double position) { append_node(move_within_starts(position)); }

  void add_unless_repeated(double position) {
    const double reached = move_within_starts(position);
    if (!repeats_last_node()) append_node(reached);
  }

  // Moves the cursor as near to a position as a start may be, and returns the position reached.
  double move_within_starts(double position) {
    const double reached = std::clamp(position, lowest_position_, highest_position_);
    cursor_.move(axis_number_, reached);
    return reached;
  }

  // Whether the functions at the cursor are those of the last node.
  bool repeats_last_node() const {
    if (nodes_.rows() == 0) return false;
    const double* here = cursor_.functions(axis_number_);
    const double* last = nodes_[nodes_.rows() - 1] + NodeColumn::kFunctions;
    for (int b = 0; b < axis_.rank; ++b) {
      const bool agrees = std::abs(here[b] - last[b]) <= kSameFunctions * std::abs(here[b]);
      if (!agrees) return false;
    }
    return true;
  }

  // The squared length of the sum of an additive axis's terms, whose products are its functions.
  double additive_square(const double* functions) const {
    double square = 0;
    for (std::size_t i = 0; i < axis_.terms.size(); ++i) {
      for (std::size_t j = 0; j < axis_.terms.size(); ++j) {
        square += functions[axis_.function_in_term[i]] * functions[axis_.function_in_term[j]] *
                  gram_[axis_.terms[i]][axis_.terms[j]];
      }
    }
    return square;
  }

  // Appends a row, in the order of NodeColumn, for the cursor, which stands at `position`.
  void append_node(double position) {
    const double* functions = cursor_.functions(axis_number_);
    std::vector<double>& entries = nodes_.cells;
    entries.push_back(cursor_.parameter(axis_number_));
    entries.push_back(cursor_.cell(axis_number_));
    entries.push_back(axis_.additive ? additive_square(functions) : 0);
    entries.insert(entries.end(), functions, functions + axis_.rank);
    positions_.push_back(position);
  }

  const Mesh& mesh_;
  int axis_number_;
  NodeSet set_;
  const SurfacePlan::Axis& axis_;
  const Table& gram_;  // Of the terms' vectors.
  SurfaceCursor& cursor_;
  Table& nodes_;                   // The table that is being filled.
  double lowest_position_;         // The position of the axis's first_start.
  double highest_position_;        // The position of its last_start.
  std::vector<double> positions_;  // Of the nodes so far.
};

// Turns a uniform number into a position. With probability `inside_share` it falls between two
// neighbouring nodes, and all such gaps are equally likely. Otherwise it is the first or last node.
double position_among_nodes(const Mesh& mesh, const std::vector<double>& node_positions,
                            double inside_share, double uniform) {
  const std::size_t last_node = node_positions.size() - 1;
  const double share = std::clamp((uniform - 0.5) / inside_share + 0.5, 0.0, 1.0);
  const double fractional_node = share * last_node;
  const std::size_t node_below = static_cast<std::size_t>(fractional_node);
  const double below = node_positions[node_below];
  const double above = node_positions[std::min(node_below + 1, last_node)];

  double fraction = fractional_node - node_below;
  // There is nothing between nodes in different segments, so the nearer one is taken.
  if (MeshPosition(mesh, below).segment != MeshPosition(mesh, above).segment) {
    fraction = std::round(fraction);
  }
  return below + fraction * (above - below);
}

// The cosine of the angle from a direction to the nearest of the seeds, which have unit length, or
// 0 if that is negative.
double cosine_to_nearest(const Vector& direction, const Table& seeds) {
  const Vector unit = direction.normalized();
  double largest = 0;
  for (int j = 0; j < seeds.rows(); ++j) {
    const Eigen::Map<const Vector> seed(seeds[j] + 1, unit.size());  // After its squared length.
    largest = std::max(largest, unit.dot(seed));
  }
  return largest;
}

class SeedScatterer {
 public:
  // `node_positions` holds those of the fine nodes of each axis.
  SeedScatterer(const SurfaceSet& surface, const std::vector<std::vector<double>>& node_positions,
                SurfaceCursor& cursor, SurfacePlan& plan)
      : surface_(surface), node_positions_(node_positions), cursor_(cursor), plan_(plan) {}

  // Appends the seed that has this number to the plan's mesh and its states.
  void add_seed(int seed) {
    Table& seeds = plan_.meshes.back();
    // The cosine tells how alike two seeds are only if their lengths do not matter.
    const bool spreads_out = seed < SurfacePlan::kFirstSeeds && cursor_.is_ratio();
    const int candidates = spreads_out ? kCandidates : 1;

    double best_cosine = HUGE_VAL;
    Vector best_state;
    Vector best_direction;
    for (int candidate = 0; candidate < candidates; ++candidate) {
      move_to_candidate(seed, candidate);
      const Vector direction = cursor_.direction();
      double cosine = 0;
      if (spreads_out) {
        // A zero direction is of no use, so it ranks with a repeat of an earlier seed.
        cosine = direction.isZero(0) ? 1 : cosine_to_nearest(direction, seeds);
      }
      if (cosine < best_cosine - kCosineTieMargin) {
        best_cosine = cosine;
        best_state = cursor_.state();
        best_direction = direction;
      }
    }
    cursor_.append_to_mesh(best_direction, seeds);
    append_row(plan_.states, best_state);
  }

 private:
  void move_to_candidate(int seed, int candidate) {
    const int data_point = seed / kSeedsPerDataPoint;
    const bool is_turn_of_data = candidate == 0 && (seed + 1) % kSeedsPerDataPoint == 0;
    if (is_turn_of_data && data_point < surface_.data_points.rows()) {
      cursor_.move_to_data_point(data_point);
      return;
    }

    const Count number = kCandidateNumbersPerSeed * seed + candidate;
    for (int a = 0; a < std::ssize(surface_.axes); ++a) {
      const double inside_share =
          plan_.axes[a].rank > 1 ? kInsideShareIfCurved : kInsideShareIfStraight;
      cursor_.move(a, position_among_nodes(surface_.axes[a].mesh, node_positions_[a], inside_share,
                                           hashed_uniform(number, a)));
    }
  }

  const SurfaceSet& surface_;
  const std::vector<std::vector<double>>& node_positions_;
  SurfaceCursor& cursor_;
  SurfacePlan& plan_;
};

}  // namespace

void lay_nodes_and_seeds(const SurfaceSet& surface, int seed_count, SurfaceCursor& cursor,
                         SurfacePlan& plan) {
  std::vector<std::vector<double>> fine_positions;
  for (int a = 0; a < std::ssize(surface.axes); ++a) {
    const std::vector<double> cell_angles = mean_cell_angles(surface, a, cursor);
    NodeLayer(surface, a, kCoarseNodes, cursor, plan).lay(cell_angles);
    fine_positions.push_back(NodeLayer(surface, a, kFineNodes, cursor, plan).lay(cell_angles));
  }

  plan.meshes.resize(1);
  SeedScatterer scatterer(surface, fine_positions, cursor, plan);
  for (int seed = 0; seed < seed_count; ++seed) scatterer.add_seed(seed);
}

}  // namespace conftube
