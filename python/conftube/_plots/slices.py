"""Lines through a domain, along which a band can be drawn."""

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from conftube._bands.family import Family
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._model.points import NewPoints
from conftube._quantities.quantity import Quantity
from conftube._search.crossings import Line
from conftube._support import checks
from conftube._support.checks import Array


@dataclass
class Slice:
    title: str
    codes: dict[str, int]
    x: Array
    rows: Array
    inside: Array  # the domain


def horizontal(domain: Domain, along: str | None) -> str | None:
    """The covariate to draw along; None if the domain is separate points."""
    if along is not None and along not in domain.moving:
        raise checks.unknown("moving covariate", along, domain.moving)
    return None if domain.points is not None or not domain.moving else along or domain.moving[0]


def slices(
    target: Family, along: str, most: int, domain_only: bool = False
) -> tuple[list[Slice], int]:
    """One for each combination of levels, or three across a second covariate; and their count."""
    domain, variables = target.domain, target.domain.design.variables
    others = [name for name in domain.moving if name != along]
    sizes = list(map(len, domain.levels.values()))
    total, settings = math.prod(sizes), list[tuple[dict[str, int], dict[str, float]]]()
    for places, _ in zip(np.ndindex(*sizes), range(most), strict=False):
        settings.append(
            (
                {
                    name: domain.levels[name][i]
                    for name, i in zip(domain.levels, places, strict=True)
                },
                {},
            )
        )
    if others and total == 1 and most >= 3:
        low, high = domain.view(others[0])
        settings, total = (
            [
                (settings[0][0], {others[0]: low + share * (high - low)})
                for share in (0.15, 0.5, 0.85)
            ],
            3,
        )

    low, high = domain.view(along)
    wide = (
        (low, high)
        if domain_only
        else (min(low, variables[along].low), max(high, variables[along].high))
    )
    found = []
    for codes, numbers in settings:
        numbers = _through_ball(domain, along, numbers)
        x = np.union1d(np.linspace(*wide, 121), np.linspace(low, high, 161))
        pinned = {name: numbers.get(name, domain.middle(name)) for name in domain.ranges}
        ranges = {name: wide if name == along else (at, at) for name, at in pinned.items()}
        drawn = Domain(domain.design, ranges, {name: [code] for name, code in codes.items()})
        with contextlib.suppress(InputError):  # the formula may end outside the domain
            line = Line(
                Quantity(domain.design), drawn, target.whitener, target.solution.data.values
            )
            x = np.union1d(x, line.mesh)
        points = NewPoints(
            domain.design, domain.values(len(x), codes, {**numbers, along: x}), len(x)
        )
        rows = domain.design.rows(points.values, len(x))
        usable = np.isfinite(rows).all(axis=1)
        if target.solution.inestimable(rows[usable]):
            continue
        title = [f"{name} = {(variables[name].levels or ())[code]}" for name, code in codes.items()]
        title += [
            f"{name} = {variables[name].text(points.values[name][0], 3)}"
            for name in domain.ranges
            if name != along
        ]
        found.append(
            Slice(", ".join(title), codes, x[usable], rows[usable], domain.holds(points)[usable])
        )
    return found, total


def _through_ball(domain: Domain, along: str, numbers: dict[str, float]) -> dict[str, float]:
    """Moves the remaining covariates with the one that was set, so that the line meets the ball."""
    if domain.ball is None or not numbers:
        return numbers
    ((name, value),) = numbers.items()
    j, covariance = domain.moving.index(name), domain.ball.axes.T @ domain.ball.axes
    point = domain.ball.center + covariance[j] / covariance[j, j] * (value - domain.ball.center[j])
    return {each: float(at) for each, at in zip(domain.moving, point, strict=True) if each != along}


def observations(target: Family, piece: Slice, along: str) -> tuple[Array, Array]:
    """The data at the slice's levels, as residuals about its line: free of other covariates."""
    solution = target.solution
    data = solution.data
    chosen = np.ones(len(data.x), dtype=bool)
    for name, code in piece.codes.items():
        chosen &= data.values[name].codes == code
    x, y = data.values[along][chosen], data.y[chosen]
    if len(target.domain.ranges) > 1:
        line = np.column_stack(
            [np.interp(x, piece.x, column) for column in (piece.rows @ target.coefficients).T]
        )
        y = line + solution.residuals()[chosen]
    return x, y


def tube_surface(target: Family, rows: Array, critical: float, turns: int = 49) -> Array:
    """For the first two responses: points by angles by 2."""
    angles = np.linspace(0, 2 * np.pi, turns)
    circle = np.column_stack([np.cos(angles), np.sin(angles)]) @ target.root[:2, :2]
    return (rows @ target.coefficients)[:, None, :2] + critical * target.lengths(rows)[
        :, None, None
    ] * circle
