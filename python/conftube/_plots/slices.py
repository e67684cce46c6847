"""Lines through a domain, along which a band can be drawn."""

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from conftube._bands.crossings import Line
from conftube._bands.quantity import Quantity
from conftube._bands.scope import Scope
from conftube._bands.target import Target
from conftube._errors import InputError
from conftube._model.points import NewPoints
from conftube._support import checks
from conftube._support.checks import Array


@dataclass
class Slice:
    title: str
    codes: dict[str, int]
    x: Array
    rows: Array
    inside: Array  # the domain


def horizontal(scope: Scope, along: str | None) -> str | None:
    """The covariate to draw along; None if the domain is separate points."""
    if along is not None and along not in scope.moving:
        raise checks.unknown("moving covariate", along, scope.moving)
    return None if scope.points is not None or not scope.moving else along or scope.moving[0]


def slices(
    target: Target, along: str, most: int, domain_only: bool = False
) -> tuple[list[Slice], int]:
    """One for each combination of levels, or three across a second covariate; and their count."""
    scope, variables = target.scope, target.scope.design.variables
    others = [name for name in scope.moving if name != along]
    sizes = list(map(len, scope.levels.values()))
    total, settings = math.prod(sizes), list[tuple[dict[str, int], dict[str, float]]]()
    for places, _ in zip(np.ndindex(*sizes), range(most), strict=False):
        settings.append(
            (
                {name: scope.levels[name][i] for name, i in zip(scope.levels, places, strict=True)},
                {},
            )
        )
    if others and total == 1 and most >= 3:
        low, high = scope.view(others[0])
        settings, total = (
            [
                (settings[0][0], {others[0]: low + share * (high - low)})
                for share in (0.15, 0.5, 0.85)
            ],
            3,
        )

    low, high = scope.view(along)
    wide = (
        (low, high)
        if domain_only
        else (min(low, variables[along].low), max(high, variables[along].high))
    )
    found = []
    for codes, numbers in settings:
        numbers = _through_ball(scope, along, numbers)
        x = np.union1d(np.linspace(*wide, 121), np.linspace(low, high, 161))
        pinned = {name: numbers.get(name, scope.middle(name)) for name in scope.ranges}
        ranges = {name: wide if name == along else (at, at) for name, at in pinned.items()}
        drawn = Scope(scope.design, ranges, {name: [code] for name, code in codes.items()})
        with contextlib.suppress(InputError):  # the formula may end outside the domain
            line = Line(Quantity(scope.design), drawn, target.whitener, target.solution.data.values)
            x = np.union1d(x, line.mesh)
        points = NewPoints(scope.design, scope.values(len(x), codes, {**numbers, along: x}), len(x))
        rows = scope.design.rows(points.values, len(x))
        usable = np.isfinite(rows).all(axis=1)
        if target.solution.inestimable(rows[usable]):
            continue
        title = [f"{name} = {(variables[name].levels or ())[code]}" for name, code in codes.items()]
        title += [
            f"{name} = {variables[name].text(points.values[name][0], 3)}"
            for name in scope.ranges
            if name != along
        ]
        found.append(
            Slice(", ".join(title), codes, x[usable], rows[usable], scope.holds(points)[usable])
        )
    return found, total


def _through_ball(scope: Scope, along: str, numbers: dict[str, float]) -> dict[str, float]:
    """Moves the remaining covariates with the one that was set, so that the line meets the ball."""
    if scope.ball is None or not numbers:
        return numbers
    ((name, value),) = numbers.items()
    j, covariance = scope.moving.index(name), scope.ball.axes.T @ scope.ball.axes
    point = scope.ball.center + covariance[j] / covariance[j, j] * (value - scope.ball.center[j])
    return {each: float(at) for each, at in zip(scope.moving, point, strict=True) if each != along}


def observations(target: Target, piece: Slice, along: str) -> tuple[Array, Array]:
    """The data at the slice's levels, as residuals about its line: free of other covariates."""
    solution = target.solution
    data = solution.data
    chosen = np.ones(len(data.x), dtype=bool)
    for name, code in piece.codes.items():
        chosen &= data.values[name].codes == code
    x, y = data.values[along][chosen], data.y[chosen]
    if len(target.scope.ranges) > 1:
        line = np.column_stack(
            [np.interp(x, piece.x, column) for column in (piece.rows @ target.coefficients).T]
        )
        y = line + solution.residuals()[chosen]
    return x, y


def tube_surface(target: Target, rows: Array, critical: float, turns: int = 49) -> Array:
    """For the first two responses: points by angles by 2."""
    angles = np.linspace(0, 2 * np.pi, turns)
    circle = np.column_stack([np.cos(angles), np.sin(angles)]) @ target.root[:2, :2]
    return (rows @ target.coefficients)[:, None, :2] + critical * target.lengths(rows)[
        :, None, None
    ] * circle
