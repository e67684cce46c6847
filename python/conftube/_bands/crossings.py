"""Where, along one covariate, a function of the design's row is positive."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from conftube._bands.geometry import curve_mesh
from conftube._bands.scope import Scope, read_levels, read_range
from conftube._bands.target import Target
from conftube._errors import InputError
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import listed


def can_search(scope: Scope) -> bool:
    return (
        scope.points is None
        and len(scope.moving) == 1
        and all(len(c) == 1 for c in scope.levels.values())
    )


def narrowed(scope: Scope, at: dict[str, Any]) -> Scope:
    ranges, levels = dict(scope.ranges), dict(scope.levels)
    for name, value in at.items():
        if name not in scope.design.variables:
            raise checks.unknown("covariate", name, scope.design.variables)
        if name in ranges:
            ranges[name] = read_range(scope.design.variables[name], value)
            inside = (
                scope.ranges[name][0] <= ranges[name][0]
                and ranges[name][1] <= scope.ranges[name][1]
            )
        else:
            levels[name] = read_levels(scope.design.variables[name], value)
            inside = set(levels[name]) <= set(scope.levels[name])
        if not inside:
            raise InputError(
                f"{name} = {value} is outside the domain: the band holds only {scope.text()}."
            )
    return Scope(scope.design, ranges, levels)


class Line:
    """The domain as a line: one covariate moves, and the others stand still."""

    def __init__(self, target: Target, at: dict[str, Any] | None) -> None:
        if target.scope.points is not None or target.scope.ball is not None:
            raise InputError(
                "Intervals need a Box for their domain. At listed points, read .at() instead."
            )
        self.scope = scope = narrowed(target.scope, at or {})
        if not can_search(scope):
            loose = scope.moving + [name for name, codes in scope.levels.items() if len(codes) > 1]
            raise InputError(
                "Intervals run along exactly one numeric covariate, but this domain leaves "
                f"{listed(loose) or 'none'} open. Pin the others in the Box, or with "
                f"at={{name: value}}."
            )
        self.variable, self._codes = (
            scope.design.variables[scope.moving[0]],
            scope.combinations()[0],
        )
        self._knots = curve_mesh(
            scope, self.variable.name, self.rows, lambda x: x @ target.whitener, 0.01
        )
        target.solution.require_estimable(self.rows(self._knots), "Part of the domain")

    def rows(self, at: Array) -> Array:
        return self.scope.design.rows(
            self.scope.values(len(at), self._codes, {self.variable.name: at}), len(at)
        )

    def positive(self, function: Callable[[Array], Array]) -> list[tuple[float, float]]:
        """The mesh only brackets the ends; root finding places them."""
        from scipy.optimize import brentq, minimize_scalar

        def height(x: float) -> float:
            return float(function(self.rows(np.array([x])))[0])

        knots = self._knots
        heights = function(self.rows(knots))
        # An interval, or a gap, narrower than a cell shows only as a turning point close to zero.
        sizes = np.concatenate([[np.inf], np.abs(heights), [np.inf]])
        before, here, after = sizes[:-2], sizes[1:-1], sizes[2:]
        turning = []
        for i in np.flatnonzero(
            (here < before) & (here <= after) & (2 * here < np.maximum(before, after))
        ).tolist():
            low, high, sign = (
                knots[max(i - 1, 0)],
                knots[min(i + 1, len(knots) - 1)],
                1 if heights[i] > 0 else -1,
            )
            found = minimize_scalar(
                lambda t, a=low, b=high, s=sign: s * height(a + t * (b - a)),
                bounds=(0, 1),
                method="bounded",
                options={"xatol": 1e-9},
            )
            turning.append(low + found.x * (high - low))
        knots = np.union1d(knots, turning)
        inside = function(self.rows(knots)) > 0

        def crossing(low: float, high: float) -> float:
            if height(low) * height(high) > 0:  # zero to within rounding at one end
                return min(low, high, key=lambda x: abs(height(x)))
            return brentq(height, low, high, xtol=max(1e-13 * (high - low), 1e-300), maxiter=500)

        ends = [crossing(knots[i], knots[i + 1]) for i in np.flatnonzero(inside[:-1] != inside[1:])]
        low, high = self.scope.ranges[self.variable.name]
        reach = 1e3 * self.variable.spread  # short of this, an open end is where the formula stops
        if inside[0]:
            ends.insert(
                0, low if math.isfinite(low) or knots[0] < self.variable.low - reach else knots[0]
            )
        if inside[-1]:
            ends.append(
                high if math.isfinite(high) or knots[-1] > self.variable.high + reach else knots[-1]
            )
        return [(float(a), float(b)) for a, b in zip(ends[::2], ends[1::2], strict=True)]
