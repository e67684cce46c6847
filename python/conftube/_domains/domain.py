"""A domain, after it has been checked against the variables of one fit.

Every domain has a range for each numeric covariate and a list of levels for each factor, which
together make a box. If it also has a `ball` or listed `points`, then they are the domain, and the
box only encloses them. A covariate is *moving* if its range is more than one value. A level is
held as its *code*, which is its position among the factor's levels.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._domains.ranges import range_text
from conftube._errors import InputError
from conftube._model.design import Design
from conftube._model.points import WEIGHT, NewPoints
from conftube._model.solution import upper_factor
from conftube._model.variables import Values, Variable
from conftube._support import limits
from conftube._support.checks import Array
from conftube._support.interface import argument, either
from conftube._support.text import counted, listed, number_text

Ranges = dict[str, tuple[float, float]]  # the lowest and highest value of each numeric covariate
Levels = dict[str, list[int]]  # the codes that each factor may take
Cell = dict[str, int]  # one combination of levels: a code for each factor

# A point that the user computes, or reads back from one of our tables, may miss the domain's edge
# by rounding. It is let in if it misses by no more than the largest of these three.
_SLACK_OF_SPREAD = 1e-9  # a fraction of the data's range, or of an ellipsoid's radius
_SLACK_OF_END = 1e-15  # a fraction of the end itself, which is a few units in its last place
_SLACK_OF_DATE = 2e-8  # days, or 1.7 ms, because dates are handed out in whole milliseconds

# Such a point must also have the design row of the edge, to this relative error. Across a jump,
# as of I(x > 0) at 0, it has not, and the band does not hold there.
_SAME_ROW_TOLERANCE = 1e-6

# A grid with more points than this, and than were asked for, would be slow to evaluate and too
# long to read. A random sample of its points stands in for it, of at least the second size.
_LARGEST_FULL_GRID = 20_000
_SMALLEST_GRID_SAMPLE = 2000

_LARGEST_COORDINATE = 1e300  # stands in for infinity, which a KD-tree refuses
_SMALLEST_DIVISOR = 1e-300  # turns 0 / 0 into 0


@dataclass
class Ball:
    """The ellipsoid of the points center + t @ axes with |t| <= 1, in the moving covariates."""

    center: Array
    axes: Array  # square, with a column for each covariate
    radius: float  # the Mahalanobis radius, for the text alone: `axes` already includes it

    def relative_radii(self, numbers: Array) -> Array:
        """Returns |t| for the point in each row: 0 at the centre, and 1 on the surface."""
        return np.linalg.norm(np.linalg.solve(self.axes.T, (numbers - self.center).T), axis=0)


@dataclass
class Domain:
    """The covariate values at which a claim holds.

    A variable with neither a range nor levels either stands at its `held` value, or plays no part
    in the quantity.
    """

    design: Design
    ranges: Ranges
    levels: Levels
    everywhere: bool = False  # whether the user asked for no restriction at all
    ball: Ball | None = None
    points: NewPoints | None = None
    held: dict[str, float] = field(default_factory=dict)
    cells: list[Cell] | None = None  # the combinations of levels that are allowed; None for all
    moving: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.moving = [name for name, (low, high) in self.ranges.items() if low < high]

    @property
    def variables(self) -> dict[str, Variable]:
        """The variables that have a range or levels, in the design's order."""
        return {
            name: variable
            for name, variable in self.design.variables.items()
            if name in self.ranges or name in self.levels
        }

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(list(self.ranges.values())).all())

    @property
    def is_line(self) -> bool:
        """Whether one covariate moves while all else stands still."""
        factors_are_pinned = all(len(codes) == 1 for codes in self.levels.values())
        return self.points is None and len(self.moving) == 1 and factors_are_pinned

    # Other domains that are made from this one.

    def keeping(self, names: Collection[str]) -> "Domain":
        """Returns the projection of the domain on these variables."""
        if set(self.variables) <= set(names):
            return self
        ranges = {name: ends for name, ends in self.ranges.items() if name in names}
        levels = {name: codes for name, codes in self.levels.items() if name in names}
        projection = replace(self, ranges=ranges, levels=levels, ball=self._projected_ball(names))
        if self.points is not None:
            projection.points = replace(self.points, variables=projection.variables)
        if self.cells is not None:
            kept_codes = [tuple(cell[name] for name in levels) for cell in self.combinations()]
            distinct = dict.fromkeys(kept_codes)
            projection.cells = [dict(zip(levels, codes, strict=True)) for codes in distinct]
        return projection

    def _projected_ball(self, names: Collection[str]) -> Ball | None:
        """On one covariate the projection is an interval, which its range already states."""
        if self.ball is None:
            return None
        kept = [j for j, name in enumerate(self.moving) if name in names]
        if len(kept) <= 1:
            return None
        square_axes = upper_factor(self.ball.axes[:, kept])
        return Ball(self.ball.center[kept], square_axes, self.ball.radius)

    def pinned(self, numbers: dict[str, float], codes: dict[str, int]) -> "Domain":
        """Returns the box around the domain, with these variables at one value each."""
        ranges = self.ranges | {name: (value, value) for name, value in numbers.items()}
        levels = self.levels | {name: [code] for name, code in codes.items()}
        return Domain(self.design, ranges, levels, held=self.held, cells=self.cells)

    # Values within the domain.

    def middle(self, name: str) -> float:
        """Returns the value in a covariate's range that is nearest to the data's mean."""
        low, high = self.ranges[name]
        return min(max(self.design.variables[name].mean, low), high)

    def view(self, name: str) -> tuple[float, float]:
        """Returns a finite part of a covariate's range, for a picture or a grid.

        An infinite end is replaced by the data's end on that side. If the range misses the data,
        the view is as long as the data's range, and starts at the finite end.
        """
        low, high = self.ranges[name]
        variable = self.design.variables[name]
        start = low
        if low == -math.inf:
            start = variable.low if variable.low < high else high - variable.spread
        end = high
        if high == math.inf:
            end = variable.high if variable.high > low else low + variable.spread
        return start, end

    def combinations(self) -> list[Cell]:
        """Lists every combination of the factors' levels that lies in the domain."""
        if self.cells is not None:
            return [cell for cell in self.cells if self._has_levels_of(cell)]
        level_counts = list(map(len, self.levels.values()))
        limits.within(
            math.prod(level_counts),
            limits.LEVEL_COMBINATIONS,
            "Combinations of levels in the domain",
            f"Pick some levels, or {either('use over=None', 'leave --over out')}.",
        )
        return [
            {name: self.levels[name][i] for name, i in zip(self.levels, indices, strict=True)}
            for indices in np.ndindex(*level_counts)
        ]

    def _has_levels_of(self, cell: Cell) -> bool:
        return all(cell[name] in codes for name, codes in self.levels.items())

    def values(self, count: int, codes: dict[str, Any], numbers: dict[str, Any]) -> Values:
        """Returns the values of all of the design's variables at `count` points.

        `codes` and `numbers` give some of them, as one value or as one for each point. Any other
        covariate with a range stands at its middle.
        """
        variables = self.design.variables
        values: Values = {}
        for name, code in codes.items():
            values[name] = variables[name].from_codes(np.full(count, code))
        for name in self.ranges:
            values[name] = np.full(count, numbers[name] if name in numbers else self.middle(name))
        for name, held_value in self.held.items():
            values[name] = np.full(count, held_value)
        for name in variables.keys() - values.keys():
            values[name] = variables[name].any_value(count)
        return values

    def grid(self, most: int = 200) -> NewPoints:
        """Returns evenly spaced points of the domain, or of its `view` if it is unbounded.

        `most` is roughly the largest number of points for each combination of levels.
        """
        if self.points is not None:
            return self.points
        # The grid has an axis for each factor, or one for the allowed cells, and then one for each
        # moving covariate.
        cells = None if self.cells is None else self.combinations()
        level_counts = list(map(len, self.levels.values())) if cells is None else [len(cells)]
        side = self._grid_side(most)
        indices = _grid_indices(level_counts + [side] * len(self.moving), most)

        codes = {}
        for axis, (name, allowed) in enumerate(self.levels.items()):
            if cells is None:
                codes[name] = np.array(allowed)[indices[axis]]
            else:
                codes[name] = np.array([cell[name] for cell in cells])[indices[0]]
        fractions = indices[len(level_counts) :].T / (side - 1)
        numbers = dict(zip(self.moving, self._from_unit_cube(fractions).T, strict=True))
        count = len(fractions)
        return NewPoints(self.design, self.values(count, codes, numbers), count, self.variables)

    def _grid_side(self, most: int) -> int:
        """Returns the number of a grid's values along each moving covariate."""
        even_share = int(most ** (1 / max(len(self.moving), 1)))
        # A lone covariate does not need all of the points. By default it gets 50 equal steps.
        longest_side = most // 4 + 1
        side = max(2, min(longest_side, even_share))
        if self.ball is not None and side > 2 and side % 2 == 0:
            return side - 1  # an odd number puts a point at the centre
        return side

    def _from_unit_cube(self, fractions: Array) -> Array:
        """Maps points of the unit cube, one in each row, to values of the moving covariates."""
        if self.ball is None:
            ends = np.array([self.view(name) for name in self.moving]).reshape(-1, 2)
            return ends[:, 0] * (1 - fractions) + ends[:, 1] * fractions
        # Each point is pulled towards the centre, so that the cube's surface becomes the sphere.
        cube = 2 * fractions - 1
        lengths = np.maximum(np.linalg.norm(cube, axis=1), _SMALLEST_DIVISOR)
        shrinkage = np.abs(cube).max(axis=1) / lengths
        return self.ball.center + (cube * shrinkage[:, None]) @ self.ball.axes

    # Whether given points lie in the domain.

    def located(self, points: NewPoints) -> NewPoints:
        """Checks that the points lie inside, and adds what the domain knows about them.

        That is the held values, and the weights of the listed points that they match.
        """
        self._require_inside(points)
        values = dict(points.values)
        for name, held_value in self.held.items():
            if name not in points.variables:
                values[name] = np.full(points.count, held_value)
        if self.points is not None and WEIGHT in self.points.values:
            values[WEIGHT] = self._listed_weights(self.points, points)
        return replace(points, values=values)

    def _listed_weights(self, own: NewPoints, points: NewPoints) -> Array:
        """Returns each point's own weight, although listed points may differ in nothing else.

        Such twins are told apart by the column of weights if the points have it, and else by their
        order if all of them are given. Failing both, the smallest weight gives limits that hold.
        """
        weights = own.values[WEIGHT]
        _, place_of_listed = np.unique(self._coordinates(own), axis=0, return_inverse=True)
        twins = pd.Series(weights).groupby(place_of_listed.ravel())
        places = place_of_listed.ravel()[self._nearest_listed(own, points)]
        stated = points.weights_by(own.weight_rule)

        chosen = twins.min().to_numpy()[places]
        is_doubtful = (twins.nunique().to_numpy()[places] > 1) | (stated is not None)
        if stated is not None:
            is_doubtful &= stated != chosen
        for place in np.unique(places[is_doubtful]):
            rows = np.flatnonzero(places == place)
            own_weights = twins.get_group(place).to_numpy()
            if stated is not None:
                is_listed = np.isclose(stated[rows, None], own_weights, atol=0).any(axis=1)
                if not is_listed.all():
                    row = rows[is_listed.argmin()]
                    raise InputError(
                        f"The point {points.text(row)} is not listed with a weight of "
                        f"{stated[row]:g}, so the band does not hold for that case."
                    )
                chosen[rows] = stated[rows]
            elif len(rows) == len(own_weights):
                chosen[rows] = own_weights
        return chosen

    def _require_inside(self, points: NewPoints) -> None:
        if self.everywhere and not self.cells:
            return
        inside = self.holds(points)
        if not inside.all():
            raise InputError(
                f"The point {points.text(int(inside.argmin()))} is outside the domain: the band "
                f"holds only {self.text()}. Widen the domain with {argument('over')}."
            )

    def holds(self, points: NewPoints) -> Array:
        """Says of each point whether it lies in the domain.

        A point just outside counts if rounding may have put it there, and has changed no term.
        """
        nearest = self._nearest(points)
        inside = self._holds_levels(points, nearest)
        is_off_edge = np.zeros(points.count, dtype=bool)
        for name in self.ranges:
            gaps = np.abs(points.values[name] - nearest[name])
            inside &= gaps <= self._slack(name)
            is_off_edge |= gaps > 0
        if self.ball is not None:
            numbers = np.column_stack([points.values[name] for name in self.moving])
            inside &= self.ball.relative_radii(numbers) <= 1 + _SLACK_OF_SPREAD
        doubtful = np.flatnonzero(inside & is_off_edge)
        if doubtful.size:
            inside[doubtful] = self._has_same_rows(points.values, nearest, doubtful)
        return inside

    def _holds_levels(self, points: NewPoints, nearest: Values) -> Array:
        inside = np.ones(points.count, dtype=bool)
        for name, allowed in self.levels.items():
            codes = points.values[name].codes
            inside &= np.isin(codes, allowed) & (codes == nearest[name].codes)
        if self.cells is not None and self.levels:
            allowed_cells = {tuple(cell[name] for name in self.levels) for cell in self.cells}
            columns = [points.values[name].codes.tolist() for name in self.levels]
            point_cells = zip(*columns, strict=True)
            inside &= np.array([cell in allowed_cells for cell in point_cells], dtype=bool)
        return inside

    def _has_same_rows(self, values: Values, nearest: Values, chosen: Array) -> Array:
        """Says whether each chosen point has the design row of the domain's nearest point."""
        count = len(chosen)
        at_point = {name: column[chosen] for name, column in values.items()}
        at_edge = at_point | {name: nearest[name][chosen] for name in self.variables}
        centre = {name: np.full(count, np.mean(self.view(name))) for name in self.ranges}
        point_rows = self.design.rows(at_point, count)
        edge_rows = self.design.rows(at_edge, count)
        # A column may be zero at the edge, so its value at the centre also sets the scale.
        centre_rows = self.design.rows(at_edge | centre, count)
        sizes = np.fmax(np.abs(edge_rows), np.abs(centre_rows))
        return (np.abs(point_rows - edge_rows) <= _SAME_ROW_TOLERANCE * sizes).all(axis=1)

    def _slack(self, name: str) -> float:
        """Returns how far rounding may put a value of this covariate outside the domain."""
        variable = self.design.variables[name]
        finite_ends = [abs(end) for end in self.ranges[name] if math.isfinite(end)]
        slack = max(_SLACK_OF_SPREAD * variable.spread, _SLACK_OF_END * max(finite_ends, default=0))
        return max(slack, _SLACK_OF_DATE) if variable.is_date else slack

    def _nearest(self, points: NewPoints) -> Values:
        """Returns the nearest listed point to each point, or else the nearest within the ranges."""
        if self.points is None:
            clipped = {name: points.values[name].clip(*ends) for name, ends in self.ranges.items()}
            return {**points.values, **clipped}
        chosen = self._nearest_listed(self.points, points)
        return {name: column[chosen] for name, column in self.points.values.items()}

    def _nearest_listed(self, own: NewPoints, points: NewPoints) -> Array:
        from scipy.spatial import KDTree

        tree = KDTree(self._coordinates(own))
        return np.asarray(tree.query(self._coordinates(points), p=np.inf)[1])

    def _coordinates(self, points: NewPoints) -> Array:
        """Returns coordinates in which two points match if none differs by more than 1."""
        numbers = [points.values[name] / self._slack(name) for name in self.ranges]
        codes = [2.0 * points.values[name].codes for name in self.levels]
        padding = np.zeros(points.count)  # so that there is a column even without variables
        coordinates = np.column_stack([padding, *numbers, *codes])
        return coordinates.clip(-_LARGEST_COORDINATE, _LARGEST_COORDINATE)

    # The domain in words.

    def text(self) -> str:
        """Describes the domain. Checkpoints hold this text, so its wording must not change."""
        variables = self.variables
        if self.points is not None:
            return f"at the {counted(self.points.count, 'listed point')}"
        if self.everywhere or not variables:
            return "at every covariate value"
        if self.ball is None:
            phrases = [range_text(variables[name], *ends) for name, ends in self.ranges.items()]
        else:
            phrases = [
                f"{listed(self.moving, quote='')} within a Mahalanobis distance of "
                f"{number_text(self.ball.radius)} of their mean"
            ]
        for name, codes in self.levels.items():
            levels = variables[name].levels or ()
            if len(codes) == len(levels):
                phrases.append(f"every level of {name}")
            else:
                chosen = listed((levels[code] for code in codes), "or", quote="")
                phrases.append(f"{name} = {chosen}")
        return f"for {listed(phrases, quote='')}{self._cells_text()}"

    def _cells_text(self) -> str:
        if self.cells is None:
            return ""
        count = len(self.combinations())
        if count == math.prod(map(len, self.levels.values())):
            return ""
        return f", in the {counted(count, 'combination')} of levels that occur in the data"


def _grid_indices(shape: list[int], most: int) -> Array:
    """Returns the indices of a grid's points, with a row for each axis and a column for each point.

    Of a grid that is too large it returns a random sample, which is the same in every call.
    """
    size = math.prod(shape)
    if size <= max(_LARGEST_FULL_GRID, most):
        return np.indices(shape).reshape(len(shape), size)
    sample_size = max(most, _SMALLEST_GRID_SAMPLE)
    generator = np.random.default_rng(0)
    return generator.integers(np.array(shape)[:, None], size=(len(shape), sample_size))
