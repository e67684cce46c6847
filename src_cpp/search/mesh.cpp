// The second stage of making a mesh: divide each segment into cells, by adaptive refinement.
//
// The segments (segments.cpp) start with a coarse grid of cells. Each cell is sampled at five
// points on every fibre: at its three knots, and at two test points between them. It is accepted if
// the quadratic through the knots reproduces the direction at the test points, and the direction
// does not turn far within it. Otherwise it is split, and its parts are tested in the next pass.
// All the cells of a pass go to the caller in one request, because a request may run Python or R.
//
// A cell is not accepted if its samples show a jump beyond the tolerance, or the edge of the region
// where the formula is defined. It shrinks until it cannot be split, and then only its two ends are
// kept. The gap between them cuts the segment in two. That is how jumps are found that the caller
// did not state.
#include "search/mesh.hpp"

#include <algorithm>
#include <tuple>

#include "support/errors.hpp"

namespace conftube {
namespace {

// The local coordinates at which a cell is sampled. The error of a quadratic goes as u (u^2 - 1),
// which peaks at u = +-1/sqrt(3). One test point is there, and the other is close to the opposite
// peak, at the golden section. Both are irrational, so no periodic formula is in step with all
// five.
enum SamplePoint { kLeftKnot, kMiddleKnot, kRightKnot, kFirstTest, kSecondTest, kSamplesPerCell };
constexpr double kSampleCoordinates[kSamplesPerCell] = {-1, 0, 1, -0.5773502691896258,
                                                        0.6180339887498949};

// How far a cell's quadratic may miss, as a share of the direction's length. It is a tenth of what
// tabulate.cpp allows the finished table, in which the errors of all the axes add up.
constexpr double kCellTolerance = 1e-5;

// A domain of one axis can afford a finer mesh. A tenth of the error takes about twice the cells.
constexpr double kSingleAxisTolerance = kCellTolerance / 10;

// The angle through which the direction may turn within a cell. A straight line is interpolated
// exactly by any cell, but planning measures angles from knot to knot and needs them to be small.
constexpr double kMostTurnInCell = 0.15;

// A sampled parameter is off by up to about this share of its size, nine times the machine epsilon.
constexpr double kParameterRounding = 2e-15;

// A cell is split into this many times the parts that its error predicts, so that most of them pass
// at the first try.
constexpr double kSplitMargin = 1.15;

// A cell is split into at most this many parts at once. The prediction is poor for a cell that is
// far too wide, and the trouble is often in one part of it only.
constexpr int kMostParts = 8;

// The segments share this many starting cells, within the bounds below for each one. More cells are
// likelier to notice a narrow feature, but a formula with many steps must not get many for each.
constexpr int kStartingCells = 48;
constexpr int kLeastStartingCellsInSegment = 2;
constexpr int kMostStartingCellsInSegment = 16;

// Starting points that are closer than this share of the segment's scale are merged. A hint can all
// but coincide with a grid point, and the sliver between them would hold only rounding error.
constexpr double kLeastStartingGap = 1e-9;

// A cell is not split once it is narrower than the first of these times the segment's scale, or the
// second times its own parameter. The second is about a hundred floating-point numbers, so that the
// samples of its parts are still distinct. The first ends the splitting near a parameter of zero.
constexpr double kNarrowestOfScale = 1e-12;
constexpr double kNarrowestOfParameter = 2e-14;

// Refinement gives up beyond this many cells, or this many numbers in a table with a row for each
// cell on each fibre. They bound its time and memory when the formula oscillates without end.
constexpr double kMostCells = 2e5;
constexpr double kMostNumbers = 3e7;

struct Cell {
  std::size_t segment;  // The index of the segment that holds it.
  double left;          // The parameter at its left end.
  double right;         // The parameter at its right end, equal to `left` for a single point.

  double width() const { return right - left; }

  // The larger of |left| and |right|.
  double magnitude() const { return std::max(-left, right); }

  // The parameter at the local coordinate u. Both ends are exact, so that neighbours meet exactly.
  double parameter_at(double u) const { return u == 1 ? right : left + width() * ((u + 1) / 2); }
};

// Appends the starting cells of one segment: a graded grid, cut again at each of the caller's
// hints.
void add_starting_cells(const CurvedDomain::Axis& axis, const Mesh& segments, std::size_t index,
                        std::vector<Cell>& cells) {
  const Segment& segment = segments[index];
  const double low = segment.parameter(segment.low);
  const double high = segment.parameter(segment.high);
  const double middle = segment.parameter(std::clamp(axis.middle, segment.low, segment.high));
  const double spread = segment.logarithmic() ? kLogarithmicSpread : axis.spread;
  const int least_cells = std::clamp(kStartingCells / static_cast<int>(segments.size()),
                                     kLeastStartingCellsInSegment, kMostStartingCellsInSegment);

  std::vector<double> cuts = graded_grid(low, high, middle, spread, least_cells);
  for (const double hint : axis.hints) {
    if (hint > segment.low && hint < segment.high) cuts.push_back(segment.parameter(hint));
  }
  std::sort(cuts.begin(), cuts.end());

  const double unit = segment.logarithmic() ? 1 : axis.spread;
  const double least_gap = kLeastStartingGap * std::min(high - low, unit);
  double left = low;
  for (const double cut : cuts) {
    if (cut - left > least_gap && high - cut > least_gap) {
      cells.push_back({index, left, cut});
      left = cut;
    }
  }
  cells.push_back({index, left, high});
}

// The samples of one cell, among those of all the cells of a pass.
struct CellSamples {
  const Fibres& fibres;
  Index first_value;  // The number of the cell's first value in `fibres`.

  Index index(int point, Index fibre) const { return fibres.index(first_value + point, fibre); }

  // At how many of the five points the formula is defined on at least one fibre.
  int defined_points() const {
    int count = 0;
    for (int point = 0; point < kSamplesPerCell; ++point) {
      const auto lengths = fibres.lengths.segment(index(point, 0), fibres.count());
      if ((lengths.array() < Fibres::kLongest).any()) ++count;
    }
    return count;
  }

  bool defined_throughout(Index fibre) const {
    for (int point = 0; point < kSamplesPerCell; ++point) {
      if (!fibres.defined(index(point, fibre))) return false;
    }
    return true;
  }
};

// Into how many parts one fibre needs the cell to be split, before rounding up.
double parts_for_fibre(const Cell& cell, const CellSamples& samples, Index fibre,
                       double tolerance) {
  const Fibres& fibres = samples.fibres;
  const Index left = samples.index(kLeftKnot, fibre);
  const Index middle = samples.index(kMiddleKnot, fibre);
  const Index right = samples.index(kRightKnot, fibre);

  // In a very narrow cell, rounding moves a sample by a noticeable share of the width. That moves
  // its direction by the same share of the change across the cell, which is no fault of the fit.
  const double misplacement = kParameterRounding * cell.magnitude() / cell.width();
  const double change = (fibres.directions.row(right) - fibres.directions.row(left)).norm();

  double parts = 0;
  for (const int point : {kFirstTest, kSecondTest}) {
    const Index tested = samples.index(point, fibre);
    const double allowed = tolerance * fibres.lengths(tested) + fibres.rounding(tested) +
                           fibres.rounding(left) + fibres.rounding(right) + misplacement * change +
                           Fibres::kShortest;
    const double excess = fibres.quadratic_error(left, tested, kSampleCoordinates[point]) / allowed;
    // The error of a quadratic falls as the cube of the width.
    if (excess > 1) parts = std::max(parts, kSplitMargin * std::cbrt(excess));
  }
  const double turn = fibres.chord(left, middle) + fibres.chord(middle, right);
  return std::max(parts, turn / kMostTurnInCell);
}

// Into how many parts a cell must be split. It is 1 if the cell will do as it is, and 0 if the
// formula is nowhere defined in it.
int parts_needed(const Cell& cell, const CellSamples& samples, double tolerance) {
  const int defined_points = samples.defined_points();
  if (defined_points == 0) return 0;
  if (defined_points < kSamplesPerCell) return kMostParts;  // Close in on the edge.
  if (cell.left == cell.right) return 1;

  double parts = 1;
  for (Index fibre = 0; fibre < samples.fibres.count(); ++fibre) {
    if (samples.defined_throughout(fibre)) {
      parts = std::max(parts, parts_for_fibre(cell, samples, fibre, tolerance));
    }
  }
  return static_cast<int>(std::ceil(std::min<double>(parts, kMostParts)));
}

bool can_split(const Cell& cell, const Segment& segment, const CurvedDomain::Axis& axis) {
  const double scale =
      segment.logarithmic() ? 1 : std::min(axis.spread, segment.high - segment.low);
  return cell.width() >
         std::max(kNarrowestOfScale * scale, kNarrowestOfParameter * cell.magnitude());
}

// A cell in which the formula is nowhere defined is left out of the mesh. That is an error if the
// user asked for those values, by giving a finite range that holds them. It is not an error at a
// mere point such as a pole, nor on a logarithmic scale, which runs on until the formula overflows,
// nor where the row is finite and only its direction is too long.
void require_harmless_gap(const Cell& cell, const CellSamples& samples, const Segment& segment,
                          const CurvedDomain::Axis& axis) {
  const bool harmless = !can_split(cell, segment, axis) || !std::isfinite(axis.high - axis.low) ||
                        segment.logarithmic() ||
                        samples.fibres.rows.row(samples.index(kMiddleKnot, 0)).allFinite();
  require(harmless, "The formula is infinite or undefined at ", axis.name, " = ",
          segment.value(cell.parameter_at(0)), ", inside the domain. Narrow its range.");
}

// The values of the covariate at the sample points, one cell after another.
std::vector<double> sample_values(const std::vector<Cell>& cells, const Mesh& segments) {
  std::vector<double> values;
  for (const Cell& cell : cells) {
    for (const double u : kSampleCoordinates) {
      values.push_back(segments[cell.segment].value(cell.parameter_at(u)));
    }
  }
  return values;
}

void add_equal_parts(const Cell& cell, int parts, std::vector<Cell>& cells) {
  for (int part = 0; part < parts; ++part) {
    const double left = cell.parameter_at(2.0 * part / parts - 1);
    const double right = cell.parameter_at(2.0 * (part + 1) / parts - 1);
    cells.push_back({cell.segment, left, right});
  }
}

// Splits cells until each is accepted or dropped. Returns the accepted ones, in no useful order.
std::vector<Cell> refine_cells(const CurvedDomain& domain, Index axis, const Matrix& anchors,
                               const Mesh& segments) {
  const CurvedDomain::Axis& range = domain.axes[axis];
  const double tolerance = domain.axes.size() == 1 ? kSingleAxisTolerance : kCellTolerance;

  std::vector<Cell> pending;
  for (std::size_t index = 0; index < segments.size(); ++index) {
    add_starting_cells(range, segments, index, pending);
  }

  std::vector<Cell> accepted;
  while (!pending.empty()) {
    const double cell_count = static_cast<double>(pending.size() + accepted.size());
    const double number_count = cell_count * anchors.rows() * domain.whitener.rows();
    if (cell_count > kMostCells || number_count > kMostNumbers) throw TooIntricate{};

    const Fibres fibres(domain, axis, anchors, sample_values(pending, segments));
    std::vector<Cell> next_pass;
    for (Index i = 0; i < std::ssize(pending); ++i) {
      const Cell& cell = pending[i];
      const Segment& segment = segments[cell.segment];
      const CellSamples samples{fibres, i * kSamplesPerCell};
      const int parts = parts_needed(cell, samples, tolerance);
      if (parts == 1) {
        accepted.push_back(cell);
      } else if (parts == 0) {
        require_harmless_gap(cell, samples, segment, range);
      } else if (can_split(cell, segment, range)) {
        add_equal_parts(cell, parts, next_pass);
      } else {
        // The cell holds a jump or an edge. Its ends go on as single points, because the formula
        // may take a value at one of them that it takes nowhere else.
        next_pass.push_back({cell.segment, cell.left, cell.left});
        next_pass.push_back({cell.segment, cell.right, cell.right});
      }
    }
    pending.swap(next_pass);
  }
  return accepted;
}

// Makes a segment, with its knots, of each run of cells that touch. `parents` are the segments from
// which the cells came.
Mesh join_cells(std::vector<Cell> cells, const Mesh& parents) {
  std::sort(cells.begin(), cells.end(), [](const Cell& a, const Cell& b) {
    return std::tie(a.segment, a.left, a.right) < std::tie(b.segment, b.left, b.right);
  });

  Mesh mesh;
  const Cell* previous = nullptr;
  for (const Cell& cell : cells) {
    const Segment& parent = parents[cell.segment];
    const bool touches_previous =
        previous != nullptr && previous->segment == cell.segment && previous->right == cell.left;
    if (!touches_previous) {
      const double low = parent.value(cell.left);
      mesh.push_back({low, low, parent.sign, {cell.left}});
    }
    Segment& segment = mesh.back();
    if (cell.left < cell.right) {
      segment.knots.push_back(cell.parameter_at(0));
      segment.knots.push_back(cell.right);
    }
    segment.high = parent.value(cell.right);
    previous = &cell;
  }
  return mesh;
}

}  // namespace

Mesh make_mesh(const CurvedDomain& domain, Index axis, const Matrix& anchors) {
  const Mesh stated = stated_segments(domain, axis, anchors);
  Mesh mesh = join_cells(refine_cells(domain, axis, anchors, stated), stated);

  // Closing in on a jump leaves cells so narrow that rounding would swamp their curvature, which
  // Newton's method needs. So once the jumps are known, the cells are made afresh between them.
  const bool has_new_jumps = mesh.size() > stated.size();
  if (has_new_jumps) mesh = join_cells(refine_cells(domain, axis, anchors, mesh), mesh);

  require(!mesh.empty(), "The formula is infinite or undefined at every ", domain.axes[axis].name,
          " in the domain.");
  return mesh;
}

std::vector<double> knot_values(const Mesh& mesh) {
  std::vector<double> values;
  for (const Segment& segment : mesh) {
    for (const double knot : segment.knots) values.push_back(segment.value(knot));
  }
  return values;
}

}  // namespace conftube
