"""The directions that a quantity takes over a domain, and the largest of a function among them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from conftube import _core
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._model.points import NewPoints
from conftube._model.variables import Values
from conftube._quantities.quantity import Quantity
from conftube._search.curved_domain import Pieces, make_curved_domain, switches_in
from conftube._search.directions import BallSet, BoxSet, Directions, SurfaceSet
from conftube._support.checks import Array

Height = Callable[[Array], Array]  # of rows

ENCLOSED = "it holds over the whole box around the ellipsoid"
UNRESTRICTED = "it holds at every covariate value, as this formula is too intricate to search"


@dataclass
class Geometry:
    """`curves` has the directions of each curve. If they are more than the domain's, `excess` says
    how."""

    pieces: Pieces
    data: Values
    curves: list[Directions]
    excess: str = ""

    def largest(
        self, curve: int, height: Height, errors: Array, slope: float | None = None
    ) -> float:
        """The largest height over the domain. The core must find the same from the errors: the
        standardised error, or with a slope, how far a band reaches."""
        directions, domain = self.curves[curve], self.pieces.domain
        if self.excess:
            return self.sampled(curve, height)
        if slope is not None and any(
            box.generators[np.isinf(box.upper - box.lower)].any() for box in directions.boxes
        ):
            return math.inf
        value, surface, place = _core.maximum(directions, errors, slope)
        if surface < 0:
            return value
        if domain.ball is not None:
            place = domain.ball.center + _core.from_polar(place) @ domain.ball.axes
        # Tables only place the maximum; its height comes from the rows, as does that of `at`.
        ends = np.array([domain.view(name) for name in domain.moving]).T
        spreads = [domain.design.variables[name].spread for name in domain.moving]
        nearer = np.clip(
            place, ends[0] - 1e4 * np.array(spreads), ends[1] + 1e4 * np.array(spreads)
        )
        places = np.column_stack([[place, nearer], [curve * self.pieces.each + surface] * 2])
        rows = self.pieces.rows(places)
        with np.errstate(all="ignore"):
            here, inward = height(rows)
        if slope is not None and (
            here > inward * 1.0001 or here > 1e50 or 0 < min(abs(place)) < 1e-290 < value - inward
        ):
            return math.inf
        return float(here) if math.isfinite(here) else value

    def sampled(self, curve: int, height: Height) -> float:
        """For a domain that has no tables: random points, then ever nearer ones about the best."""
        pieces, domain, rng = self.pieces, self.pieces.domain, np.random.default_rng(0)
        if not domain.moving or domain.points is not None:
            grid = domain.grid()
            return float(height(pieces.quantity.rows(grid.values, grid.count, curve)).max())
        low, high = np.array([domain.ranges[name] for name in domain.moving]).T
        start, end = np.array([domain.view(name) for name in domain.moving]).T
        seen = np.column_stack([self.data[name][:5000] for name in domain.moving])
        numbers = np.vstack(
            [seen, start + (end - start) * rng.uniform(-0.1, 1.1, (50_000, len(low)))]
        )
        places = np.column_stack(
            [numbers, curve * pieces.each + rng.integers(pieces.each, size=len(numbers))]
        )
        for step in np.geomspace(0.2, 1e-8, 50):
            numbers = places[:, :-1].clip(low, high)
            if (ball := domain.ball) is not None:
                radii = np.linalg.norm(
                    np.linalg.solve(ball.axes.T, (numbers - ball.center).T), axis=0
                )
                numbers = ball.center + (numbers - ball.center) / np.maximum(radii, 1)[:, None]
            places[:, :-1] = numbers
            with np.errstate(all="ignore"):
                heights = np.nan_to_num(height(pieces.rows(places)), nan=-np.inf)
            places = places[np.argsort(heights)[-40:]].repeat(50, axis=0)
            moves = rng.normal(size=(len(places), len(low))) * (
                rng.random((len(places), len(low))) < 0.6
            )
            moves[::50] = 0
            places[:, :-1] += step * (end - start) * moves
        return float(heights.max())


def defined_rows(quantity: Quantity, points: NewPoints, curve: Array | int = 0) -> Array:
    rows = quantity.rows(points.values, points.count, curve)
    if not np.isfinite(rows).all():
        points.rows()  # which names the term, if one is at fault
        row = int(np.isfinite(rows).all(axis=1).argmin())
        raise InputError(
            f"At point {row + 1} ({points.text(row)}) the slope is infinite, or a new case has no "
            "positive weight."
        )
    return rows


def geometry_of(
    quantity: Quantity,
    domain: Domain,
    whitener: Array,
    data: Values,
    require_estimable: Callable[[Array], None],
    as_tables: bool = False,
) -> Geometry:
    """With `as_tables`, even straight rows are tabulated."""
    if domain.points is None:
        domain = domain.keeping(quantity.covariates)
    pieces = Pieces(
        quantity, domain if domain.points is None else replace(domain, levels={}, cells=None)
    )

    def whitened(rows: Array) -> Array:
        require_estimable(rows.reshape(-1, rows.shape[-1]))
        return rows @ whitener

    if (points := domain.points) is not None:
        rows = (defined_rows(quantity, points, i) for i in range(quantity.curves))
        return Geometry(pieces, data, [Directions(whitened(each)) for each in rows])
    if quantity.degree(domain.moving) <= 1 and not (as_tables and domain.moving):
        return Geometry(pieces, data, _flat(pieces, whitened))
    return _curved(pieces, whitener, data, require_estimable)


def _flat(pieces: Pieces, whitened: Callable[[Array], Array]) -> list[Directions]:
    """A point, a box or a ball for each piece."""
    domain, size = pieces.domain, len(pieces.domain.moving)
    ball = domain.ball
    origin = np.array([domain.middle(n) for n in domain.moving]) if ball is None else ball.center
    steps = origin + [domain.design.variables[name].spread for name in domain.moving] - origin
    numbers = np.tile(origin + np.vstack([np.zeros(size), np.diag(steps)]), (pieces.count, 1))
    places = np.column_stack([numbers, np.arange(pieces.count).repeat(size + 1)])
    rows = pieces.rows(places).reshape(pieces.count, size + 1, -1)
    if not np.isfinite(rows).all():
        defined_rows(pieces.quantity, domain.grid())
    rows[:, 1:] = (rows[:, 1:] - rows[:, :1]) / steps[:, None]
    found = whitened(rows).reshape(pieces.quantity.curves, pieces.each, size + 1, -1)
    if not found[:, :, 1:].any():
        return [Directions(own[:, 0]) for own in found]
    none = np.empty((0, found.shape[-1]))
    if ball is not None:
        return [
            Directions(none, balls=[BallSet(x[0], ball.axes @ x[1:]) for x in own]) for own in found
        ]
    lower, upper = np.array([domain.ranges[name] for name in domain.moving]).T - origin
    return [Directions(none, [BoxSet(x[0], x[1:], lower, upper) for x in own]) for own in found]


def _curved(
    pieces: Pieces, whitener: Array, data: Values, require_estimable: Callable[[Array], None]
) -> Geometry:
    ball, none = pieces.domain.ball, np.empty((0, whitener.shape[1]))

    def checked(places: Array) -> Array:
        rows = pieces.rows(places)
        require_estimable(rows)
        return rows

    def tabulated(**changes: Any) -> list[Directions]:
        tables = [
            SurfaceSet(*each)
            for each in _core.tabulate(replace(curved_domain, rows=checked, **changes))
        ]
        starts = range(0, pieces.count, pieces.each)
        return [Directions(none, surfaces=tables[i : i + pieces.each]) for i in starts]

    try:
        curved_domain = make_curved_domain(pieces, whitener, data)
        if ball is None:
            return Geometry(pieces, data, tabulated())
        # In polar coordinates a jump or a kink would run across the axes.
        rough = {
            name
            for s in switches_in(pieces.quantity, pieces.domain)
            if s.kind != "edge"
            for name in s.variables
        }
        if len(curved_domain.axes) <= 3 and not any(
            a.breaks and a.name in rough for a in curved_domain.axes
        ):
            try:
                return Geometry(pieces, data, tabulated(center=ball.center, frame=ball.axes))
            except _core.TooIntricate:
                pass
        return Geometry(pieces, data, tabulated(), ENCLOSED)
    except _core.TooIntricate:
        spans = [
            _span(pieces, i, data, whitener, require_estimable)
            for i in range(pieces.quantity.curves)
        ]
        return Geometry(pieces, data, spans, UNRESTRICTED)


def _span(
    pieces: Pieces,
    curve: int,
    data: Values,
    whitener: Array,
    require_estimable: Callable[[Array], None],
) -> Directions:
    """Every combination of the columns that the curve uses anywhere in the data or the domain."""
    quantity, domain = pieces.quantity, pieces.domain
    grid, count = domain.grid(2000), len(data[domain.moving[0]])
    inside = quantity.rows(grid.values, grid.count, curve)
    if np.isnan(inside).any() and domain.is_bounded:
        raise InputError("The formula is undefined in part of the domain. Narrow the domain.")
    require_estimable(inside)
    used = (inside != 0).any(axis=0) | (quantity.rows(data, count, curve) != 0).any(axis=0)
    return everywhere(np.zeros(whitener.shape[1]), whitener[used])


def everywhere(apex: Array, generators: Array) -> Directions:
    free = np.full(len(generators), np.inf)
    return Directions(np.empty((0, len(apex))), [BoxSet(apex, generators, -free, free)])
