"""A domain, read against the variables of one fit."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from conftube._domains.ranges import range_text
from conftube._errors import InputError
from conftube._model.design import Design
from conftube._model.points import WEIGHT, NewPoints
from conftube._model.solution import upper_factor
from conftube._model.variables import Values, Variable
from conftube._support import limits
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
    """A variable with neither a range nor levels plays no part, or stands at its `held` value."""

    design: Design
    ranges: dict[str, tuple[float, float]]  # around the ball or the points, if there are any
    levels: dict[str, list[int]]
    everywhere: bool = False
    ball: Ball | None = None
    points: NewPoints | None = None
    held: dict[str, float] = field(default_factory=dict)
    cells: list[dict[str, int]] | None = None  # if not every combination of levels is in it
    moving: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.moving = [name for name, (low, high) in self.ranges.items() if low < high]

    @property
    def variables(self) -> dict[str, Variable]:
        return {
            n: v for n, v in self.design.variables.items() if n in self.ranges or n in self.levels
        }

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(list(self.ranges.values())).all())

    @property
    def is_line(self) -> bool:
        """One covariate moves, and all else stands still."""
        single = all(len(codes) == 1 for codes in self.levels.values())
        return self.points is None and len(self.moving) == 1 and single

    def keeping(self, names: Collection[str]) -> "Domain":
        """Its shadow on these variables."""
        if set(self.variables) <= set(names):
            return self
        ball, kept = self.ball, [j for j, name in enumerate(self.moving) if name in names]
        if ball is not None:
            ball = (
                Ball(ball.center[kept], upper_factor(ball.axes[:, kept]), ball.radius)
                if len(kept) > 1
                else None
            )
        levels = {name: codes for name, codes in self.levels.items() if name in names}
        found = replace(
            self,
            ranges={n: r for n, r in self.ranges.items() if n in names},
            levels=levels,
            ball=ball,
        )
        if self.points is not None:
            found.points = replace(self.points, variables=found.variables)
        if self.cells is not None:
            shadows = dict.fromkeys(
                tuple(cell[name] for name in levels) for cell in self.combinations()
            )
            found.cells = [dict(zip(levels, each, strict=True)) for each in shadows]
        return found

    def pinned(self, numbers: dict[str, float], codes: dict[str, int]) -> "Domain":
        """The box around it, with these variables at one value each."""
        ranges = self.ranges | {name: (value, value) for name, value in numbers.items()}
        levels = self.levels | {name: [code] for name, code in codes.items()}
        return Domain(self.design, ranges, levels, held=self.held, cells=self.cells)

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
        if self.cells is not None:
            return [c for c in self.cells if all(c[n] in codes for n, codes in self.levels.items())]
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
        for name, value in self.held.items():
            found[name] = np.full(count, value)
        for name in variables.keys() - found.keys():
            found[name] = variables[name].any_value(count)
        return found

    def located(self, points: NewPoints) -> NewPoints:
        """Checked to lie inside, with the held values, and with the weights of listed points."""
        self._require_inside(points)
        values = points.values | {
            name: np.full(points.count, at)
            for name, at in self.held.items()
            if name not in points.variables
        }
        if self.points is not None and WEIGHT in self.points.values:
            values[WEIGHT] = self._nearest(points)[WEIGHT]
        return replace(points, values=values)

    def holds(self, points: NewPoints) -> Array:
        """A point just outside counts if rounding may have put it there, and changed no term."""
        nearest = self._nearest(points)
        inside, moved = np.ones(points.count, dtype=bool), np.zeros(points.count, dtype=bool)
        for name, codes in self.levels.items():
            given = points.values[name].codes
            inside &= np.isin(given, codes) & (given == nearest[name].codes)
        if self.cells is not None and self.levels:
            known = {tuple(cell[name] for name in self.levels) for cell in self.cells}
            cells = zip(*(points.values[name].codes.tolist() for name in self.levels), strict=True)
            inside &= np.array([each in known for each in cells], dtype=bool)
        for name in self.ranges:
            gaps = np.abs(points.values[name] - nearest[name])
            inside &= gaps <= self._slack(name)
            moved |= gaps > 0
        if self.ball is not None:
            gaps = np.column_stack([points.values[name] for name in self.moving]) - self.ball.center
            inside &= np.linalg.norm(np.linalg.solve(self.ball.axes.T, gaps.T), axis=0) <= 1 + 1e-9
        if (doubtful := np.flatnonzero(inside & moved)).size:
            here = {name: values[doubtful] for name, values in points.values.items()}
            there = here | {name: nearest[name][doubtful] for name in self.variables}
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

    def _require_inside(self, points: NewPoints) -> None:
        if (self.cells or not self.everywhere) and not (inside := self.holds(points)).all():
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
        cells = None if self.cells is None else self.combinations()
        sizes = list(map(len, self.levels.values())) if cells is None else [len(cells)]
        shape = [*sizes, *[side] * len(self.moving)]
        if math.prod(shape) <= max(20_000, most):
            places = np.indices(shape).reshape(len(shape), math.prod(shape))
        else:
            places = np.random.default_rng(0).integers(
                np.array(shape)[:, None], size=(len(shape), max(most, 2000))
            )
        unit = places[len(sizes) :].T / (side - 1)
        if self.ball is None:
            ends = np.array([self.view(name) for name in self.moving]).reshape(-1, 2)
            numbers = ends[:, 0] * (1 - unit) + ends[:, 1] * unit
        else:
            cube = 2 * unit - 1
            shrink = np.abs(cube).max(axis=1) / np.maximum(np.linalg.norm(cube, axis=1), 1e-300)
            numbers = self.ball.center + (cube * shrink[:, None]) @ self.ball.axes
        if cells is None:
            codes = {
                name: np.array(own)[places[i]] for i, (name, own) in enumerate(self.levels.items())
            }
        else:
            codes = {name: np.array([c[name] for c in cells])[places[0]] for name in self.levels}
        values = self.values(len(unit), codes, dict(zip(self.moving, numbers.T, strict=True)))
        return NewPoints(self.design, values, len(unit), self.variables)

    def text(self) -> str:
        """Checkpoints hold this text, so its wording must not change."""
        variables = self.variables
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
        return f"for {listed(phrases, quote='')}{self._cells_text()}"

    def _cells_text(self) -> str:
        if self.cells is None or (count := len(self.combinations())) == math.prod(
            map(len, self.levels.values())
        ):
            return ""
        return f", in the {counted(count, 'combination')} of levels that occur in the data"
