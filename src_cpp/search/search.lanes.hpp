// The supremum of the objective over one curve or surface, with a different draw in each lane.
//
// plan.hpp defines the objective, and the words state, node, seed and effort.
//
// A curve is simply scanned, on a finer list of directions at each effort. A surface of several
// axes is too large for that, and its objective has many local peaks. It gets a multistart search:
//
// 1. Effort 0 scans the first seeds.
// 2. Each later effort runs some groups of starts. From each start, coordinate ascent
//    (ascent.lanes.hpp) finds a high node. The highest of a group is the group's leader. In
//    efforts of many groups, a few take a seed or a start as their leader, without an ascent.
// 3. At the higher efforts the leader is polished: Newton's method (newton.lanes.hpp) climbs to the
//    peak, and a sweep of coordinate ascent looks for a higher peak to climb from there.
//
// Every value that is reported is attained on the tabulated surface, so apart from the tables'
// small error the search can only fall short. Each effort carries on from the one before with new
// starts, and the best value so far is reported for every effort. The caller uses the gains from
// one effort to the next to judge what is still missed. The search draws no random numbers.
#pragma once

#include "search/ascent.lanes.hpp"
#include "search/newton.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

class SurfaceSearch {
 public:
  SurfaceSearch(const Sizes& most, const Objective& objective, bool one_sided, int columns)
      : local_draw_(most.span * columns),
        term_errors_(most.terms * columns),
        start_(most.state),
        leader_(most.state),
        maximiser_(most.state),
        problem_{nullptr, objective, one_sided, columns, term_errors_},
        ascent_(most, columns),
        newton_(most, columns) {}

  // Searches a surface for the draw y, which is row-major with a column for each response. `best`
  // has an entry for each effort from 0 to `effort`. Each is raised to the signed square of the
  // highest objective that is found with that effort, unless it is higher already.
  //
  // With `wants_maximiser`, maximiser() is afterwards the state at which the last of those was
  // found. The effort must then be at least kCurveEffort.
  void raise(const SurfacePlan& surface, const Real* y, int effort, Real* best,
             bool wants_maximiser = false) {
    const int span = surface.vectors.width;
    const int columns = problem_.columns;
    problem_.surface = &surface;
    for (int i = 0; i < span; ++i) {
      combine_rows(surface.basis[i], y, surface.basis.width, columns, local_draw_ + i * columns);
    }

    // No ratio can exceed the norm of the draw within the surface's span. So the surface can be
    // skipped if other parts of the domain have already reached that in every lane.
    const Real squared_norm = dot<Real>(local_draw_, local_draw_, span * columns);
    const bool may_skip = problem_.objective.kind == Objective::kRatio && !wants_maximiser;
    if (may_skip && !any(squared_norm > best[0])) return;
    draw_norm_ = sqrt(squared_norm);

    if (surface.axes.size() == 1) {
      raise_on_curve(effort, best, wants_maximiser);
    } else {
      raise_on_surface(effort, best);
    }
  }

  const Real* maximiser() const { return maximiser_; }

 private:
  using NodeColumn = SurfacePlan::NodeColumn;

  // Most groups choose their leader by coordinate ascent, but the nodes can mislead it in two ways.
  // They can step over a narrow ridge, so the last group in every four takes a seed as its leader.
  static constexpr int kSeedGroupPeriod = 4;

  // They can also rank two peaks wrongly, so one group in every eight takes a start just as it is.
  // Its place among the eight keeps it clear of the groups above, and out of efforts of only four
  // groups.
  static constexpr int kRawGroupPeriod = 8;
  static constexpr int kRawGroupPlace = 5;

  // A polish climbs at most this many times, with a sweep between climbs. A further climb is needed
  // only if that sweep found something higher, and all the lanes must wait for it.
  static constexpr int kMostClimbs = 3;

  LANE_INLINE void raise_on_curve(int effort, Real* best, bool wants_maximiser) {
    const SurfacePlan& curve = *problem_.surface;
    Real highest = -HUGE_VAL;
    Real best_row = 0.0;
    for (int level = 0; level <= effort; ++level) {
      if (level <= kCurveEffort) {
        const Table& mesh = curve.meshes[level];
        if (wants_maximiser) {
          // The row must be one of the finest mesh, which alone has states.
          highest = scan<true>(mesh, 0, mesh.rows(), best_row);
        } else {
          highest = max(highest, scan<false>(mesh, 0, mesh.rows(), best_row));
        }
      }
      best[level] = max(highest, best[level]);
    }

    // The mesh gives the height of the peak well enough, but not its place.
    if (wants_maximiser && curve.states.rows() > 0) {
      prepare_to_climb(best_row);
      const Real peak = newton_.climb(problem_, maximiser_, ~Mask(0), draw_norm_);
      best[effort] = max(peak * abs(peak), best[effort]);
    }
  }

  LANE_INLINE void raise_on_surface(int effort, Real* best) {
    const Table& seeds = problem_.surface->meshes[0];
    Real best_seed = 0.0;
    if (effort == 0) {
      best[0] = max(scan<false>(seeds, 0, SurfacePlan::kFirstSeeds, best_seed), best[0]);
      return;
    }

    Real highest = scan<true>(seeds, 0, SurfacePlan::kFirstSeeds, best_seed);
    best[0] = max(highest, best[0]);
    prepare_to_climb(best_seed);
    for (int level = 1; level <= effort; ++level) {
      run_groups(kEfforts[level], highest);
      best[level] = max(highest, best[level]);
    }
  }

  // The highest signed square of the objective among the rows of a mesh from `first` up to but not
  // including `last`. With kFindsRow, `best_row` is set to the row that has it.
  template <bool kFindsRow>
  Real scan(const Table& mesh, int first, int last, Real& best_row) const {
    const int span = mesh.width - 1;
    const int columns = problem_.columns;
    const bool is_ratio = problem_.objective.kind == Objective::kRatio;
    Real highest = -HUGE_VAL;
    best_row = first;
    const double* row = mesh[first];
    for (int i = first; i < last; ++i) {
      const double* direction = row + 1;  // row[0] is its squared length.
      Real square = problem_.square(dot<double>(direction, local_draw_, span, columns));
      for (int c = 1; c < columns; ++c) {
        const Real error = dot<double>(direction, local_draw_ + c, span, columns);
        square += error * error;
      }
      // For a ratio the direction has unit length, so the size is already the objective.
      if (!is_ratio) square = score_of(problem_.objective, square, row[0]).signed_square();

      if (kFindsRow) best_row = select(square > highest, i, best_row);
      highest = max(square, highest);
      row += span + 1;
    }
    return highest;
  }

  // Sets each lane of a state to that of its own row of the plan's last mesh.
  LANE_INLINE void fetch_state(const Real& rows, Real* state) const {
    const SurfacePlan& surface = *problem_.surface;
    fetch_rows(surface.states, rows, 0, surface.state_size, kEveryLane, state);
  }

  LANE_INLINE void copy_state(const Real* from, Real* to) const {
    for (int i = 0; i < problem_.surface->state_size; ++i) to[i] = from[i];
  }

  void copy_state_where(const Mask& lanes, const Real* from, Real* to) const {
    for (int i = 0; i < problem_.surface->state_size; ++i) to[i] = select(lanes, from[i], to[i]);
  }

  // Works out the error of each term, which both kinds of ascent need, and makes the best row of a
  // scan the maximiser so far.
  void prepare_to_climb(const Real& best_row) {
    const SurfacePlan& surface = *problem_.surface;
    const int columns = problem_.columns;
    for (int term = 0; term < surface.vectors.rows(); ++term) {
      combine_rows(surface.vectors[term], local_draw_, surface.vectors.width, columns,
                   term_errors_ + term * columns);
    }
    fetch_state(best_row, maximiser_);
    start_count_ = 0;
  }

  // Puts the next start in start_. The first is the best of the first seeds. Each later one is the
  // best of a new batch of seeds, and when the seeds run out it is a scattered combination of
  // nodes.
  void next_start() {
    const SurfacePlan& surface = *problem_.surface;
    const int number = start_count_;
    ++start_count_;
    if (number == 0) {
      copy_state(maximiser_, start_);
      return;
    }

    const int first_seed = SurfacePlan::kFirstSeeds + (number - 1) * SurfacePlan::kSeedsPerStart;
    const int end_seed = first_seed + SurfacePlan::kSeedsPerStart;
    if (end_seed <= surface.states.rows()) {
      Real best_seed;
      scan<true>(surface.meshes[0], first_seed, end_seed, best_seed);
      fetch_state(best_seed, start_);
    } else {
      start_at_scattered_nodes(number);
    }
  }

  // Chooses a fine node on each axis, the same in every lane, by a hash of the start's number. The
  // hash borrows two constants from SplitMix64, and uses its high bits, which are the best mixed.
  LANE_INLINE void start_at_scattered_nodes(int number) {
    const SurfacePlan& surface = *problem_.surface;
    const int axis_count = static_cast<int>(surface.axes.size());
    std::uint64_t hash = 0x9E3779B97F4A7C15 * static_cast<std::uint64_t>(number);
    for (int a = 0; a < axis_count; ++a) {
      const SurfacePlan::Axis& axis = surface.axes[a];
      const Table& nodes = axis.nodes[kFineNodes];
      hash = (hash ^ (hash >> 29)) * 0xBF58476D1CE4E5B9 + 1;
      const double* node = nodes[static_cast<Count>((hash >> 33) % nodes.rows())];

      start_[a] = node[NodeColumn::kParameter];
      start_[surface.cell_offset + a] = node[NodeColumn::kCell];
      Real* functions = start_ + surface.function_offset + axis.first_function;
      for (int b = 0; b < axis.rank; ++b) functions[b] = node[NodeColumn::kFunctions + b];
    }
  }

  // Does the work that one effort adds. `highest` is the signed square of the objective at
  // maximiser_, and both are updated.
  void run_groups(const Effort& effort, Real& highest) {
    for (int group = 0; group < effort.groups; ++group) {
      if ((group + 1) % kSeedGroupPeriod == 0) {
        lead_with_seed(group / kSeedGroupPeriod, effort.groups / kSeedGroupPeriod);
      } else if (group % kRawGroupPeriod == kRawGroupPlace) {
        next_start();
        copy_state(start_, leader_);
      } else {
        lead_with_best_ascent(effort, highest);
      }

      if (effort.polished) {
        polish_leader(highest);
      } else {
        offer_leader(newton_.objective_at(problem_, leader_), highest);
      }
    }
  }

  // Divides all the seeds into equal parts, and makes the best seed of one part the leader.
  LANE_INLINE void lead_with_seed(int part, int part_count) {
    const SurfacePlan& surface = *problem_.surface;
    const int seeds_in_part = surface.states.rows() / part_count;
    Real best_seed;
    scan<true>(surface.meshes[0], part * seeds_in_part, (part + 1) * seeds_in_part, best_seed);
    fetch_state(best_seed, leader_);
  }

  // Runs coordinate ascent from each start of a group, and makes the highest end the leader.
  LANE_INLINE void lead_with_best_ascent(const Effort& effort, const Real& highest) {
    // If the effort has only this group, the maximiser so far competes too, so that the one state
    // that goes on is the best that is known. With several groups, each brings a leader of its own.
    Real leader_square = -HUGE_VAL;
    if (effort.groups == 1) leader_square = highest;
    copy_state(maximiser_, leader_);

    for (int i = 0; i < effort.starts; ++i) {
      next_start();
      const int first_axis = start_count_;  // Successive starts begin on different axes.
      ascent_.run(problem_, start_, effort.sweeps, effort.nodes, first_axis);
      const Real square = ascent_.score().signed_square();
      copy_state_where(square > leader_square, start_, leader_);
      leader_square = max(square, leader_square);
    }
  }

  // Climbs from the leader to its peak. A sweep from there may find a higher node, across a valley
  // or in another segment, and the lanes in which it does climb again.
  LANE_INLINE void polish_leader(Real& highest) {
    Mask active = ~Mask(0);
    for (int climb = 1; climb <= kMostClimbs && any(active); ++climb) {
      offer_leader(newton_.climb(problem_, leader_, active, draw_norm_), highest);
      if (climb < kMostClimbs) {
        active &= ascent_.run(problem_, leader_, /*sweeps=*/1, kFineNodes, /*first_axis=*/0);
      }
    }
  }

  // Makes the leader the maximiser in the lanes where its objective is the highest so far.
  void offer_leader(const Real& objective, Real& highest) {
    const Real square = objective * abs(objective);
    copy_state_where(square > highest, leader_, maximiser_);
    highest = max(square, highest);
  }

  Buffer<Real> local_draw_;   // The draw in the plan's basis, as coordinates by columns.
  Buffer<Real> term_errors_;  // The storage of SurfaceProblem::term_errors.
  Buffer<Real> start_;        // The current start, which coordinate ascent moves in place.
  Buffer<Real> leader_;       // The best state of the current group.
  Buffer<Real> maximiser_;    // The best state so far on this surface.
  SurfaceProblem problem_;
  CoordinateAscent ascent_;
  NewtonAscent newton_;
  Real draw_norm_;       // The root of the sum of the squares of local_draw_.
  int start_count_ = 0;  // The number of starts so far, for this draw on this surface.
};

}  // namespace conftube::CONFTUBE_ISA
