// Finds every change of sign of a function that may jump, to the last floating-point digit.
//
// The function belongs to the caller, and a call costs far more than one more value in a call. So
// in place of a root finder that asks for one value at a time, the work goes in rounds, each of
// which asks for many values at once. A round adds values in two kinds of place:
//
// - Between neighbours of opposite sign (a bracket), until no floating-point number lies between.
// - Around a turning point that is close to zero, since the function may cross zero and come back
//   between two known values.
//
// The intervals are then read from the signs at all the known values.
#include "search/crossings.hpp"

#include <algorithm>
#include <map>

#include "search/mesh.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

// Each round divides a bracket into this many equal parts, and so gains three bits even at a jump.
constexpr int kBracketParts = 8;

// It also looks at these distances on either side of the secant's root, as shares of the bracket.
// For a smooth function, the closest pair that still encloses the true root is the next bracket.
constexpr double kSecantOffsets[] = {1e-2, 1e-4, 1e-7, 1e-11};

// The rounds end when no value is wanted, or after this many. At three bits a round, the 53 bits of
// a double take 18, and the rest leave room for brackets that appear late or span many powers of
// two. A bracket that outlasts them is far narrower than a rounding error of its gap in the mesh.
constexpr int kMostRounds = 80;

// Turning points are examined in this many rounds. Each quarters the gaps around them, so these
// reach about 2e-10 of a gap of the mesh. Further down, rounding error makes turning points of its
// own.
constexpr int kRoundsForTurningPoints = 16;

// For the same reason, a gap beside a turning point is left alone once it is narrower than this
// share of the value there.
constexpr double kNarrowestGap = 1e-10;

// A turning point is examined if its distance from zero is at most this multiple of the estimate of
// how much further the function could go. The estimate is a bound only for a convex function.
constexpr double kDipMargin = 2;

// A round that wants more values than this is chasing noise or an endless oscillation.
constexpr std::size_t kMostValuesInRound = 4000000;

// An interval is taken for rounding error if it is no wider than the first of these times the gap
// of the mesh that holds it, plus the second times its own value.
constexpr double kFlickerOfGap = 1e-9;
constexpr double kFlickerOfValue = 1e-14;

// A narrow interval has two changes of sign close together. So many can only be noise.
constexpr std::size_t kChangesOfNoise = 3;

// The heights that are known so far, by the value of the covariate.
using KnownHeights = std::map<double, double>;

struct GraphPoint {
  double value;
  double height;
};

GraphPoint point_at(KnownHeights::const_iterator entry) { return {entry->first, entry->second}; }

// Whether `here` is nearer to zero than both of its neighbours, and so near that the function may
// reach zero between them. At an end of the range, `here` stands in for the missing neighbour.
bool may_hide_crossing(const GraphPoint& before, const GraphPoint& here, const GraphPoint& after) {
  // Turn the function over if need be, so that the question is whether a minimum dips below zero.
  const double sign = here.height > 0 ? 1 : -1;
  const double clearance = sign * here.height;
  const double left_rise = sign * before.height - clearance;
  const double right_rise = sign * after.height - clearance;
  const double total_rise = left_rise + right_rise;
  const bool is_minimum = left_rise >= 0 && right_rise >= 0 && total_rise > 0;
  if (!is_minimum || std::isinf(total_rise) || clearance == 0) return false;

  // A convex function stays above the line of each chord, carried on across the other gap.
  const double left_gap = here.value - before.value;
  const double right_gap = after.value - here.value;
  double possible_dip = total_rise;
  if (left_gap != 0 && right_gap != 0) {
    possible_dip = std::max(left_rise * right_gap / left_gap, right_rise * left_gap / right_gap);
  }
  const bool is_clear = clearance > kDipMargin * std::max({possible_dip, left_rise, right_rise});
  return !is_clear;
}

// Asks for the values that quarter the gaps on both sides of each doubtful turning point.
void want_around_turning_points(const KnownHeights& known, std::vector<double>& wanted) {
  for (auto entry = known.begin(); entry != known.end(); ++entry) {
    const GraphPoint here = point_at(entry);
    const GraphPoint before = entry == known.begin() ? here : point_at(std::prev(entry));
    const GraphPoint after = std::next(entry) == known.end() ? here : point_at(std::next(entry));
    if (!may_hide_crossing(before, here, after)) continue;

    for (const double neighbour : {before.value, after.value}) {
      const double offset = neighbour - here.value;
      if (std::abs(offset) > kNarrowestGap * std::abs(here.value)) {
        for (const double share : {0.25, 0.5, 0.75}) wanted.push_back(here.value + share * offset);
      }
    }
  }
}

// Asks for values inside a bracket, in several ways, each of which suits one kind of crossing.
void want_inside_bracket(const GraphPoint& left, const GraphPoint& right,
                         std::vector<double>& wanted) {
  const double low = left.value;
  const double high = right.value;
  if (beside(low, 1) >= high || beside(high, -1) <= low) return;  // Nothing lies between them.

  const auto want = [&](double value) {
    const bool too_near_zero = value != 0 && std::abs(value) < beside(0, 1);
    if (value > low && value < high && !too_near_zero) wanted.push_back(value);
  };

  // Equal parts make progress whatever the function does.
  const double width = high - low;
  for (int part = 1; part < kBracketParts; ++part) want(low + width * part / kBracketParts);

  // A smooth function crosses near the secant's root. Zero and its neighbours are tried as well,
  // because division alone would take hundreds of rounds to reach a crossing there.
  const double secant_root = low + width * (left.height / (left.height - right.height));
  for (const int side : {-1, 1}) {
    for (const double share : kSecantOffsets) want(secant_root + side * share * width);
    want(beside(secant_root, side));
    want(beside(0, side));
  }
  want(secant_root);
  want(0);

  // A jump often lies right at one of the ends.
  want(beside(low, 1));
  want(beside(high, -1));

  // The geometric mean halves the number of powers of ten that a wide bracket spans.
  want(std::copysign(std::sqrt(std::abs(low)) * std::sqrt(std::abs(high)), low + high));
}

// `known` must not be empty.
void want_inside_brackets(const KnownHeights& known, std::vector<double>& wanted) {
  for (auto entry = std::next(known.begin()); entry != known.end(); ++entry) {
    const GraphPoint left = point_at(std::prev(entry));
    const GraphPoint right = point_at(entry);
    if ((left.height > 0) != (right.height > 0)) want_inside_bracket(left, right, wanted);
  }
}

// The width of the gap of the mesh that starts at a value, or holds it.
double gap_at(double value, const std::vector<double>& sorted_mesh) {
  const auto above = std::upper_bound(sorted_mesh.begin(), sorted_mesh.end(), value);
  return above == sorted_mesh.end() ? 0 : *above - *std::prev(above);
}

// Where noise decides the sign, each new value makes new brackets, and their number would grow
// tenfold in every round. So no more values are wanted where the changes of sign are crowded.
void forget_crowded(const KnownHeights& known, const std::vector<double>& sorted_mesh,
                    double noise_share, std::vector<double>& wanted) {
  std::vector<std::array<double, 2>> brackets;
  for (auto entry = std::next(known.begin()); entry != known.end(); ++entry) {
    const GraphPoint left = point_at(std::prev(entry));
    const GraphPoint right = point_at(entry);
    if ((left.height > 0) != (right.height > 0)) brackets.push_back({left.value, right.value});
  }

  // Each crowd is given a margin, for the turning points beside it.
  std::map<double, double> start_by_end;
  for (std::size_t first = 0; first + kChangesOfNoise <= brackets.size(); ++first) {
    const double low = brackets[first][0];
    const double high = brackets[first + kChangesOfNoise - 1][1];
    const double reach = noise_share * gap_at(low, sorted_mesh);
    if (high - low < reach) start_by_end[high + reach] = low - reach;
  }
  std::erase_if(wanted, [&](double value) {
    const auto crowd = start_by_end.lower_bound(value);
    return crowd != start_by_end.end() && crowd->second <= value;
  });
}

// Evaluates the function on the mesh, and then wherever a change of sign is still to be located.
KnownHeights locate_crossings(const std::vector<double>& mesh,
                              const std::vector<double>& sorted_mesh, const Heights& heights,
                              double noise_share) {
  KnownHeights known;
  std::vector<double> wanted = mesh;
  for (int round = 0; round < kMostRounds && !wanted.empty(); ++round) {
    const std::vector<double> new_heights = heights(wanted);
    require(new_heights.size() == wanted.size(), "Asked for ", wanted.size(), " heights, and got ",
            new_heights.size(), ".");
    for (std::size_t i = 0; i < wanted.size(); ++i) known[wanted[i]] = new_heights[i];

    wanted.clear();
    if (round < kRoundsForTurningPoints) want_around_turning_points(known, wanted);
    want_inside_brackets(known, wanted);
    std::erase_if(wanted, [&](double value) { return known.count(value) > 0; });
    if (noise_share > 0) forget_crowded(known, sorted_mesh, noise_share, wanted);
    if (wanted.size() > kMostValuesInRound) throw TooIntricate{};
  }
  return known;
}

// The first and the last value of each run of positive heights.
std::vector<std::array<double, 2>> positive_runs(const KnownHeights& known) {
  std::vector<std::array<double, 2>> runs;
  bool previous_is_positive = false;
  for (const auto& [value, height] : known) {
    const bool is_positive = height > 0;
    if (is_positive && previous_is_positive) {
      runs.back()[1] = value;
    } else if (is_positive) {
      runs.push_back({value, value});
    }
    previous_is_positive = is_positive;
  }
  return runs;
}

// Rounding can make the sign flicker beside a root, which gives tiny false intervals. A tiny
// interval is believed only if it holds a value of the mesh, as that of a step at one point does.
bool is_flicker(double low, double high, const std::vector<double>& sorted_mesh) {
  const auto above = std::lower_bound(sorted_mesh.begin(), sorted_mesh.end(), low);
  const bool inside_one_gap =
      above != sorted_mesh.begin() && above != sorted_mesh.end() && *above > high;
  if (!inside_one_gap) return false;
  const double gap = *above - *std::prev(above);
  return high - low <= kFlickerOfGap * gap + kFlickerOfValue * std::abs(low);
}

}  // namespace

Trace trace(const CurvedDomain& domain) {
  require(domain.axes.size() == 1, "A line has one axis.");

  // There is one fibre in each piece. The anchor's value on the axis does not matter.
  Matrix anchors = Matrix::Zero(domain.pieces, 2);
  for (Index piece = 0; piece < domain.pieces; ++piece) {
    anchors(piece, 1) = static_cast<double>(piece);
  }

  Trace line;
  for (const Segment& segment : make_mesh(domain, 0, anchors)) {
    // The formula may be undefined in a gap between segments, and a value there lets that be seen.
    const bool follows_gap = !line.values.empty() && beside(line.values.back(), 1) < segment.low;
    if (follows_gap) {
      line.values.push_back(line.values.back() / 2 + segment.low / 2);
      line.joined.push_back(false);
    }
    for (const double knot : segment.knots) {
      line.values.push_back(segment.value(knot));
      line.joined.push_back(true);
    }
    line.joined.back() = false;
  }
  return line;
}

std::vector<std::array<double, 2>> positive_intervals(const std::vector<double>& mesh,
                                                      const Heights& heights, double noise_share) {
  std::vector<double> sorted_mesh = mesh;
  std::sort(sorted_mesh.begin(), sorted_mesh.end());
  std::vector<std::array<double, 2>> intervals =
      positive_runs(locate_crossings(mesh, sorted_mesh, heights, noise_share));
  std::erase_if(intervals, [&](const std::array<double, 2>& ends) {
    return is_flicker(ends[0], ends[1], sorted_mesh);
  });
  return intervals;
}

}  // namespace conftube
