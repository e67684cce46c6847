"""A domain on which two or more covariates move and the design's columns are tied together.

Each column is written as a sum of products of functions of one axis, which the core tabulates,
scans on a coarse mesh and climbs. The axes are the covariates, or polar coordinates of a ball.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from conftube._bands import mesh
from conftube._bands.directions import Axis, SurfaceSet
from conftube._bands.scope import Scope
from conftube._errors import InputError
from conftube._support import limits
from conftube._support.checks import Array

_KNOT_STEP = 0.08  # quadratics through cells of this angle are off by under 1e-5
_START_STEP = 0.2
_USUAL_NODES, _MOST_NODES, _MOST_CELLS = 3000, 60_000, 8_000_000
_ADVICE = "Pin some covariates, list Points, or use over=None, which is conservative and cheap."

Product = dict[int, Array]  # for some axes, a function at their knots


class _Chart:
    def __init__(self, scope: Scope, codes: dict[str, int]) -> None:
        self.scope, self.codes, names = scope, codes, scope.moving
        variables = scope.design.variables
        if scope.ball is None:
            self.knots = [
                mesh.first_knots(variables[name], *scope.ranges[name], 33) for name in names
            ]
            ends = np.array([scope.view(name) for name in names])
            self.middle = np.array([scope.middle(name) for name in names])
        else:  # each axis goes past the centre, a pole or a seam, where a climb would stick
            if len(names) > 3:
                raise InputError(
                    f"An Ellipsoid of {len(names)} covariates needs a formula that is linear in "
                    f"them. Use a Box. {_ADVICE}"
                )
            ends = np.array(
                [(-0.2, 1), *[(-0.3, np.pi + 0.3)] * (len(names) - 2), (-0.3, 2 * np.pi + 0.3)]
            )
            self.knots = [np.linspace(low, high, 9 + int(8 * high)) for low, high in ends]
            self.middle = ends.mean(axis=1)
        low, high, odd = ends[:, 0], ends[:, 1], np.arange(len(names)) % 2
        self.probes = np.vstack(
            [self.middle, low, high, np.where(odd, high, low), np.where(odd, low, high)]
        )

    def axes_of(self, variables: tuple[str, ...]) -> list[int]:
        own = [j for j, name in enumerate(self.scope.moving) if name in variables]
        return own if self.scope.ball is None or not own else list(range(len(self.middle)))

    def values(self, places: Array) -> dict[str, Array]:
        if (ball := self.scope.ball) is not None:
            sines = np.cumprod(np.column_stack([places[:, 0], np.sin(places[:, 1:])]), axis=1)
            places = (
                ball.center
                + sines * np.column_stack([np.cos(places[:, 1:]), np.ones(len(places))]) @ ball.axes
            )
        return self.scope.values(
            len(places), self.codes, dict(zip(self.scope.moving, places.T, strict=True))
        )

    def along(self, axis: int, knots: Array) -> Array:
        """Rows of the design, as knots by probes by columns."""
        places = np.tile(self.probes, (len(knots), 1))
        places[:, axis] = knots.repeat(len(self.probes))
        return self.scope.design.rows(self.values(places), len(places)).reshape(
            len(knots), len(self.probes), -1
        )


def surfaces(
    scope: Scope, codes: dict[str, int], whiten: Callable[[Array], Array]
) -> list[SurfaceSet]:
    """One surface, or one for each stretch between jumps."""
    chart = _Chart(scope, codes)
    stretches = [_stretches(chart, axis, whiten) for axis in range(len(chart.knots))]
    limits.within(
        math.prod(map(len, stretches)), 1000, "Jumps of the formula in the domain", _ADVICE
    )
    return [_surface(chart, list(choice)) for choice in itertools.product(*stretches)]


def _stretches(
    chart: _Chart, axis: int, whiten: Callable[[Array], Array]
) -> list[tuple[Array, Array]]:
    """Knots, with the midpoint of each cell among them, and the angle turned up to each."""
    scope, name, knots = chart.scope, chart.scope.moving[axis], chart.knots[axis]
    if scope.ball is None:
        rows = chart.along(axis, knots)[:, 0]
        mesh.require_defined(scope.design.variables[name], *scope.ranges[name], knots, rows)
    with np.errstate(all="ignore"):
        knots, units = mesh.refine(knots, lambda at: whiten(chart.along(axis, at)), _KNOT_STEP)
    steps = np.nan_to_num(mesh.gaps(units))
    turned, found = np.concatenate([[0], np.cumsum(mesh.strides(units))]), []
    for places in np.split(np.arange(len(knots)), np.flatnonzero(steps > _KNOT_STEP) + 1):
        # Closing in on a jump leaves cells so short that rounding would swamp their curvature.
        for end in (places[0], places[-1]):
            if 0 < end < len(knots) - 1:
                near = np.abs(knots[places] - knots[end]) < 1e-5 * np.ptp(chart.probes[:, axis])
                places = places[~near | (places == places[0]) | (places == places[-1])]
        halves = np.arange(2 * len(places) - 1) / 2
        fine, angles = (
            np.interp(halves, np.arange(len(places)), each[places]) for each in (knots, turned)
        )
        if len(places) > 1 and (np.diff(fine) > 0).all():
            found.append((fine, angles))
    return found


def _separate(values: Array, axes: list[int]) -> list[Product]:
    """A sum of products, by Gaussian elimination with complete pivoting, one axis at a time."""
    if len(axes) == 1:
        return [{axes[0]: values}]
    rest = values.reshape(len(values), -1).copy()
    products: list[Product] = []
    floor = 1e-9 * np.abs(rest).max()
    while len(products) < 400:
        row, column = np.unravel_index(np.abs(rest).argmax(), rest.shape)
        if abs(rest[row, column]) <= floor:
            break
        first, others = rest[:, column] / rest[row, column], rest[row].copy()
        rest -= np.outer(first, others)
        products += [
            {axes[0]: first, **each}
            for each in _separate(others.reshape(values.shape[1:]), axes[1:])
        ]
    else:
        raise InputError(
            f"A term of the formula mixes its covariates too intricately for this domain. {_ADVICE}"
        )
    return products


def _expansions(chart: _Chart, knots: list[Array]) -> list[list[list[Product]]]:
    """For each column of each part of the design."""
    found = []
    for part in chart.scope.design.parts:
        axes = chart.axes_of(part.atom.variables) or [0]
        shape = [len(knots[axis]) for axis in axes]
        limits.within(
            math.prod(shape),
            _MOST_CELLS,
            f"Cells in the mesh of '{part.atom.label}'",
            f"Write products with ':'. {_ADVICE}",
        )
        places = np.tile(chart.middle, (math.prod(shape), 1))
        for axis, grid in zip(
            axes, np.meshgrid(*(knots[axis] for axis in axes), indexing="ij"), strict=True
        ):
            places[:, axis] = grid.ravel()
        columns = part.columns(part.atom(chart.values(places)))
        if not np.isfinite(columns).all():
            raise InputError(
                f"'{part.atom.label}' is infinite or undefined in part of the domain. Narrow the "
                "domain."
            )
        found.append([_separate(column.reshape(shape), axes) for column in columns.T])
    return found


def _surface(chart: _Chart, stretches: list[tuple[Array, Array]]) -> SurfaceSet:
    design, knots = chart.scope.design, [knots for knots, _ in stretches]
    expansions = _expansions(chart, knots)
    columns: list[int | None] = [None]
    terms: list[tuple[Product, ...]] = [()]
    for column, product in enumerate(design.products):
        for factors in itertools.product(*(expansions[i][j] for i, j in product)):
            columns.append(column)
            terms.append(factors)
            limits.within(
                len(terms), 2 * limits.COLUMNS, "Terms in the surface of the domain", _ADVICE
            )
    functions = [np.ones((len(each), len(terms))) for each in knots]
    vectors = np.zeros((len(terms), len(design.names)))
    for number, factors in enumerate(terms[1:], 1):
        weight = 1.0
        for axis, function in (item for factor in factors for item in factor.items()):
            if (function == function[0]).all():
                weight *= function[0]
            else:
                functions[axis][:, number] *= function
        vectors[number, columns[number]] = weight

    straight = [
        np.allclose(
            np.diff(f, axis=0) / np.diff(t)[:, None], (f[-1] - f[0]) / (t[-1] - t[0]), 1e-4, 0
        )
        for t, f in zip(knots, functions, strict=True)
    ]
    counts = _start_counts([turned[-1] - turned[0] for _, turned in stretches], straight)
    axes = []
    for (at, turned), table, count in zip(stretches, functions, counts, strict=True):
        angles = (
            np.linspace(turned[0], turned[-1], count)
            if count > 1
            else [(turned[0] + turned[-1]) / 2]
        )
        starts = np.asarray(np.interp(angles, turned, at))
        if count > 1:
            starts[[0, -1]] = at[[0, -1]]
        axes.append(Axis(at, table, starts))
    return SurfaceSet(vectors, axes)


def _start_counts(lengths: list[float], straight: list[bool]) -> list[int]:
    """Thins the mesh evenly until it is affordable: straight axes first, as they peak least."""
    counts = [max(3, math.ceil(length / _START_STEP) + 1) for length in lengths]
    for floor_if_straight, budget in ((2, _USUAL_NODES), (1, 2 * _USUAL_NODES)):
        while math.prod(counts) > budget:
            spare = [
                j
                for j, count in enumerate(counts)
                if count > (floor_if_straight if straight[j] else 3)
            ]
            if not spare:
                break
            counts[max(spare, key=lambda j: counts[j] * (2 if straight[j] else 1))] -= 1
    limits.within(math.prod(counts), _MOST_NODES, "Nodes to search on this curved domain", _ADVICE)
    return counts
