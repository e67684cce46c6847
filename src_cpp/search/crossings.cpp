#include "search/crossings.hpp"

#include <algorithm>
#include <map>

#include "search/mesh.hpp"
#include "support/errors.hpp"

namespace conftube {
namespace {

using Known = std::map<double, double>;  // heights by value

// An interval, or a gap, narrower than a cell shows only as a turning point close to zero.
void look_at_turns(const Known& known, std::vector<double>& wanted) {
  for (auto here = known.begin(); here != known.end(); ++here) {
    const auto before = here == known.begin() ? here : std::prev(here);
    const auto after = std::next(here) == known.end() ? here : std::next(here);
    const double sign = here->second > 0 ? 1 : -1, size = sign * here->second;
    const double left = sign * before->second - size, right = sign * after->second - size;
    if (!(left >= 0 && right >= 0 && left + right > 0) || std::isinf(left + right)) continue;
    const double spans[] = {before->first - here->first, after->first - here->first};
    // A convex function stays above each chord's line, carried on into the other cell.
    const double lean = spans[0] == 0 || spans[1] == 0
                            ? left + right
                            : std::max(left * spans[1] / -spans[0], right * -spans[0] / spans[1]);
    if (size > 2 * std::max({lean, left, right}) || size == 0) continue;
    for (const double span : spans)
      for (const double share : {0.25, 0.5, 0.75})
        if (std::abs(span) > 1e-10 * std::abs(here->first))
          wanted.push_back(here->first + share * span);
  }
}

// Points between two of opposite sign: even ones for a jump, and some about the secant's root.
void look_between(double low, double at_low, double high, double at_high,
                  std::vector<double>& wanted) {
  if (beside(low, 1) >= high || beside(high, -1) <= low) return;
  const double width = high - low, root = low + width * (at_low / (at_low - at_high));
  const auto want = [&](double value) {
    if (value > low && value < high && (value == 0 || std::abs(value) >= beside(0, 1)))
      wanted.push_back(value);
  };
  for (int i = 1; i < 8; ++i) want(low + width * i / 8);
  for (const int side : {-1, 1}) {
    for (const double share : {1e-2, 1e-4, 1e-7, 1e-11}) want(root + side * share * width);
    want(beside(root, side)), want(beside(0, side));
  }
  want(root), want(0), want(beside(low, 1)), want(beside(high, -1));
  want(std::copysign(std::sqrt(std::abs(low)) * std::sqrt(std::abs(high)), low + high));
}

}  // namespace

Trace trace(const CurvedDomain& domain) {
  require(domain.axes.size() == 1, "A line has one axis.");
  Matrix probes = Matrix::Zero(domain.pieces, 2);
  for (Index i = 0; i < domain.pieces; ++i) probes(i, 1) = static_cast<double>(i);
  Trace found;
  for (const Segment& segment : make_mesh(domain, 0, probes)) {
    if (!found.values.empty() && beside(found.values.back(), 1) < segment.low) {
      found.values.push_back(found.values.back() / 2 + segment.low / 2);  // it may be undefined
      found.joined.push_back(false);
    }
    for (const double knot : segment.knots)
      found.values.push_back(segment.value(knot)), found.joined.push_back(true);
    found.joined.back() = false;
  }
  return found;
}

std::vector<std::array<double, 2>> positive_intervals(const std::vector<double>& mesh,
                                                      const Heights& heights) {
  Known known;
  std::vector<double> wanted = mesh;
  for (int round = 0; round < 80 && !wanted.empty(); ++round) {
    const std::vector<double> found = heights(wanted);
    require(found.size() == wanted.size(), "Asked for ", wanted.size(), " heights, and got ",
            found.size(), ".");
    for (std::size_t i = 0; i < wanted.size(); ++i) known[wanted[i]] = found[i];
    wanted.clear();
    if (round < 16) look_at_turns(known, wanted);
    for (auto low = known.begin(), high = std::next(low); high != known.end(); low = high++)
      if ((low->second > 0) != (high->second > 0))
        look_between(low->first, low->second, high->first, high->second, wanted);
    std::erase_if(wanted, [&](double value) { return known.count(value) > 0; });
    if (wanted.size() > 4000000) throw TooIntricate{};
  }

  // Rounding can make the sign flicker beside a root: only a flicker that holds a knot is real.
  std::vector<double> knots = mesh;
  std::sort(knots.begin(), knots.end());
  const auto flicker = [&](double low, double high) {
    const auto above = std::lower_bound(knots.begin(), knots.end(), low);
    return above != knots.begin() && above != knots.end() && *above > high &&
           high - low <= 1e-9 * (above[0] - above[-1]) + 1e-14 * std::abs(low);
  };
  std::vector<std::array<double, 2>> intervals;
  bool inside = false;
  for (const auto& [value, height] : known) {
    if (height > 0 && !inside) intervals.push_back({value, value});
    if ((inside = height > 0)) intervals.back()[1] = value;
  }
  std::erase_if(intervals, [&](const auto& ends) { return flicker(ends[0], ends[1]); });
  return intervals;
}

}  // namespace conftube
