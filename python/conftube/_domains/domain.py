"""A domain, read against the variables of one fit."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from conftube._domains.stated import Box, Ellipsoid, Points
from conftube._errors import InputError
from conftube._model.data import Data
from conftube._model.design import Design
from conftube._model.points import NewPoints, new_points
from conftube._model.solution import upper_factor
from conftube._model.variables import Values, Variable
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.text import counted, figure, listed


@dataclass
class Ball:
    """center + t axes, with |t| <= 1, in the variables that have ranges."""

    center: Array
    axes: Array
    radius: float


@dataclass
class Domain:
    design: Design
    ranges: dict[str, tuple[float, float]]  # around the ball or the points, if there are any
    levels: dict[str, list[int]]
    everywhere: bool = False
    ball: Ball | None = None
    points: NewPoints | None = None
    moving: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.moving = [name for name, (low, high) in self.ranges.items() if low < high]

    def middle(self, name: str) -> float:
        """The value in range that is nearest to the data's mean."""
        low, high = self.ranges[name]
        return min(max(self.design.variables[name].mean, low), high)

    def view(self, name: str) -> tuple[float, float]:
        """The range, with the data's end for an infinite one."""
        (low, high), variable = self.ranges[name], self.design.variables[name]
        return (
            low
            if low > -math.inf
            else variable.low
            if variable.low < high
            else high - variable.spread,
            high
            if high < math.inf
            else variable.high
            if variable.high > low
            else low + variable.spread,
        )

    def combinations(self) -> list[dict[str, int]]:
        """Each way of choosing the factors' levels."""
        sizes = list(map(len, self.levels.values()))
        limits.within(
            math.prod(sizes),
            limits.LEVEL_COMBINATIONS,
            "Combinations of levels in the domain",
            "Pick some levels, or use over=None.",
        )
        return [
            {name: self.levels[name][i] for name, i in zip(self.levels, places, strict=True)}
            for places in np.ndindex(*sizes)
        ]

    def values(self, count: int, codes: dict[str, Any], numbers: dict[str, Any]) -> Values:
        """Points with these levels and numbers, and the other variables at their middle."""
        variables = self.design.variables
        found: Values = {
            name: variables[name].from_codes(np.full(count, code)) for name, code in codes.items()
        }
        for name in self.ranges:
            found[name] = np.full(count, numbers[name] if name in numbers else self.middle(name))
        return found

    def holds(self, points: NewPoints) -> Array:
        """A point just outside counts if rounding may have put it there, and changed no term."""
        nearest = self._nearest(points)
        inside, moved = np.ones(points.count, dtype=bool), np.zeros(points.count, dtype=bool)
        for name, codes in self.levels.items():
            given = points.values[name].codes
            inside &= np.isin(given, codes) & (given == nearest[name].codes)
        for name in self.ranges:
            gaps = np.abs(points.values[name] - nearest[name])
            inside &= gaps <= self._slack(name)
            moved |= gaps > 0
        if self.ball is not None:
            gaps = np.column_stack([points.values[name] for name in self.moving]) - self.ball.center
            inside &= np.linalg.norm(np.linalg.solve(self.ball.axes.T, gaps.T), axis=0) <= 1 + 1e-9
        if (doubtful := np.flatnonzero(inside & moved)).size:
            here = {name: values[doubtful] for name, values in points.values.items()}
            there = {name: values[doubtful] for name, values in nearest.items()}
            centre = {
                name: np.full(len(doubtful), np.mean(self.view(name))) for name in self.ranges
            }
            rows = [self.design.rows(v, len(doubtful)) for v in (here, there, {**there, **centre})]
            sizes = np.fmax(np.abs(rows[1]), np.abs(rows[2]))
            inside[doubtful] = (np.abs(rows[0] - rows[1]) <= 1e-6 * sizes).all(axis=1)
        return inside

    def _slack(self, name: str) -> float:
        variable = self.design.variables[name]
        rounding = 1e-15 * max(
            (abs(end) for end in self.ranges[name] if math.isfinite(end)), default=0
        )
        return max(1e-9 * variable.spread, rounding, 2e-8 * variable.is_date)

    def _nearest(self, points: NewPoints) -> Values:
        if self.points is None:
            clipped = {name: points.values[name].clip(*ends) for name, ends in self.ranges.items()}
            return {**points.values, **clipped}
        from scipy.spatial import KDTree

        def coordinates(of: NewPoints) -> Array:
            numbers = [of.values[name] / self._slack(name) for name in self.ranges]
            codes = [2.0 * of.values[name].codes for name in self.levels]
            return np.column_stack([np.zeros(of.count), *numbers, *codes]).clip(-1e300, 1e300)

        chosen = KDTree(coordinates(self.points)).query(coordinates(points), p=np.inf)[1]
        return {name: values[chosen] for name, values in self.points.values.items()}

    def require_inside(self, points: NewPoints) -> None:
        if not self.everywhere and not (inside := self.holds(points)).all():
            raise InputError(
                f"The point {points.text(int(inside.argmin()))} is outside the domain: the band "
                f"holds only {self.text()}. Widen the domain with over=."
            )

    def grid(self, most: int = 200) -> NewPoints:
        """Evenly spaced points of the domain, or of its part near the data if it is unbounded."""
        if self.points is not None:
            return self.points
        side = max(
            2,
            min(most // 4 + 1, int(most ** (1 / max(len(self.moving), 1)))),
        )
        side -= self.ball is not None and side > 2 and side % 2 == 0
        shape = [*map(len, self.levels.values()), *[side] * len(self.moving)]
        if math.prod(shape) <= max(20_000, most):
            places = np.indices(shape).reshape(len(shape), math.prod(shape))
        else:
            places = np.random.default_rng(0).integers(
                np.array(shape)[:, None], size=(len(shape), max(most, 2000))
            )
        unit = places[len(self.levels) :].T / (side - 1)
        if self.ball is None:
            ends = np.array([self.view(name) for name in self.moving]).reshape(-1, 2)
            numbers = ends[:, 0] * (1 - unit) + ends[:, 1] * unit
        else:
            cube = 2 * unit - 1
            shrink = np.abs(cube).max(axis=1) / np.maximum(np.linalg.norm(cube, axis=1), 1e-300)
            numbers = self.ball.center + (cube * shrink[:, None]) @ self.ball.axes
        codes = {name: np.array(self.levels[name])[places[i]] for i, name in enumerate(self.levels)}
        values = self.values(len(unit), codes, dict(zip(self.moving, numbers.T, strict=True)))
        return NewPoints(self.design, values, len(unit))

    def text(self) -> str:
        variables = self.design.variables
        if self.points is not None:
            return f"at the {counted(self.points.count, 'listed point')}"
        if self.everywhere or not variables:
            return "at every covariate value"
        phrases = [range_text(variables[name], *ends) for name, ends in self.ranges.items()]
        if self.ball is not None:
            phrases = [
                f"{listed(self.moving, quote='')} within a Mahalanobis distance of "
                f"{figure(self.ball.radius)} of their mean"
            ]
        for name, codes in self.levels.items():
            levels = variables[name].levels or ()
            chosen = listed((levels[code] for code in codes), "or", quote="")
            phrases.append(
                f"every level of {name}" if len(codes) == len(levels) else f"{name} = {chosen}"
            )
        return f"for {listed(phrases, quote='')}"


def range_text(variable: Variable, low: float, high: float) -> str:
    return _between(variable.name, low, high, variable.text(low), variable.text(high))


def inner_range_text(
    variable: Variable, low: float, high: float, domain: tuple[float, float]
) -> str:
    """Rounded inward, so that the claim holds at every value that the words include."""
    ends = [
        variable.text(end) if end in domain or low == high else variable.inward(end, other)
        for end, other in ((low, high), (high, low))
    ]
    return _between(variable.name, low, high, *ends)


def _between(name: str, low: float, high: float, start: str, end: str) -> str:
    if low == -math.inf:
        return f"every {name}" if high == math.inf else f"{name} up to {end}"
    if high == math.inf:
        return f"{name} from {start} on"
    return f"{name} = {start}" if low == high else f"{name} from {start} to {end}"


def read_domain(data: Data, over: Any) -> Domain:
    design = data.design
    variables = design.variables
    numbers = {name: v for name, v in variables.items() if v.levels is None}
    ranges = dict.fromkeys(numbers, (-math.inf, math.inf))
    levels = {
        name: list(range(len(v.levels))) for name, v in variables.items() if v.levels is not None
    }
    if over is None or (isinstance(over, Ellipsoid) and over.radius == math.inf):
        return Domain(design, ranges, levels, everywhere=True)
    if isinstance(over, str) and over == "observed":
        return Domain(design, {name: (v.low, v.high) for name, v in numbers.items()}, levels)
    if isinstance(over, Box | dict):
        for name, stated in (over.ranges if isinstance(over, Box) else over).items():
            if name not in variables:
                raise checks.unknown("covariate", name, variables)
            if name in numbers:
                ranges[name] = read_range(variables[name], stated)
            else:
                levels[name] = read_levels(variables[name], stated)
        return Domain(design, ranges, levels)
    if isinstance(over, Points):
        points = new_points(design, over.table)
        if points.count == 0:
            raise InputError("The table of points has no rows.")
        ranges = {name: (points.values[name].min(), points.values[name].max()) for name in numbers}
        levels = {name: np.unique(points.values[name].codes).tolist() for name in levels}
        return Domain(design, ranges, levels, points=points)
    if isinstance(over, Ellipsoid):
        return _ellipsoid(data, list(numbers), levels, over.radius)
    raise InputError(f"over must be None, 'observed', a Box, an Ellipsoid or Points; got {over!r}.")


def _items(stated: Any) -> list[Any]:
    return list(stated) if hasattr(stated, "__len__") and not isinstance(stated, str) else [stated]


def read_levels(variable: Variable, stated: Any) -> list[int]:
    if not (items := _items(stated)):
        raise InputError(f"Pick at least one level of '{variable.name}'.")
    return sorted({(variable.levels or ()).index(variable.level(item)) for item in items})


def read_range(variable: Variable, stated: Any) -> tuple[float, float]:
    items = _items(stated)
    if len(items) not in (1, 2) or isinstance(stated, set):
        raise InputError(
            f"'{variable.name}' is a number, so give it one value or a range (low, high); got "
            f"{stated!r}. For separate values, use Points, or write C({variable.name}) in the "
            "formula."
        )
    low = -math.inf if items[0] is None else variable.number(items[0])
    high = math.inf if items[-1] is None else variable.number(items[-1])
    if low > high:
        raise InputError(
            f"The range of '{variable.name}' has its ends swapped: put the lower first, as in "
            f"({variable.text(high)}, {variable.text(low)})."
        )
    if low == high and math.isinf(low):
        raise InputError(f"'{variable.name}' cannot be pinned at infinity.")
    return low, high


def _ellipsoid(data: Data, names: list[str], levels: dict[str, list[int]], radius: float) -> Domain:
    if not names:
        raise InputError("An Ellipsoid needs a numeric covariate, and this formula has none.")
    numbers = np.column_stack([data.values[name] for name in names])
    center = np.average(numbers, axis=0, weights=data.weights)
    total = len(numbers) if data.weights is None else data.weights.sum()
    root = upper_factor(data.weighted(numbers - center)) / math.sqrt(total)
    spreads = np.linalg.norm(root, axis=0)
    for j, name in enumerate(names):
        if j >= len(root) or abs(root[j, j]) <= 1e-13 * (spreads[j] + abs(center[j])):
            raise InputError(
                f"The covariates have no ellipsoid: '{name}' is constant or depends on the "
                "others. Use a Box."
            )
    ranges = {
        name: (c - radius * s, c + radius * s)
        for name, c, s in zip(names, center, spreads, strict=True)
    }
    axes = radius * root
    return Domain(
        data.design,
        ranges,
        levels,
        ball=Ball(center, axes, radius) if len(names) > 1 and radius > 0 else None,
    )
