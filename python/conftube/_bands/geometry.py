"""The rows of the design that a domain covers: a box, a ball, a curve, a surface or points."""

import math
from collections.abc import Callable

import numpy as np

from conftube._bands import mesh
from conftube._bands.directions import BallSet, BoxSet, Directions
from conftube._bands.scope import Scope
from conftube._model.solution import Solution
from conftube._support.checks import Array

# Neighbours on a curve's mesh are within this angle, so it misses at most STEP^2 / 8 of the
# supremum.
STEP = 0.01


def rows_of(
    scope: Scope, solution: Solution, whiten: Callable[[Array], Array], step: float = STEP
) -> Directions:
    """`whiten` takes rows to directions, whose angles set the mesh of a curve."""
    design, none = scope.design, np.empty((0, len(scope.design.names)))
    if scope.points is not None:
        return Directions(scope.points.rows())
    if scope.everywhere:
        return Directions(none, boxes=[_whole_space(solution)])
    combinations = scope.combinations()
    carriers = _carriers(scope)
    if carriers is not None and (flat := _flat(scope, combinations, carriers)) is not None:
        return flat
    if len(scope.moving) > 1:
        from conftube._bands.surface import surfaces

        return Directions(
            none, surfaces=[s for codes in combinations for s in surfaces(scope, codes, whiten)]
        )

    (name,) = scope.moving
    curves = []
    for codes in combinations:

        def rows(at: Array, codes: dict[str, int] = codes) -> Array:
            return design.rows(scope.values(len(at), codes, {name: at}), len(at))

        curves.append(rows(curve_mesh(scope, name, rows, whiten, step)))
    return Directions(np.vstack(curves))


def curve_mesh(
    scope: Scope,
    name: str,
    rows: Callable[[Array], Array],
    whiten: Callable[[Array], Array],
    step: float,
) -> Array:
    variable, (low, high) = scope.design.variables[name], scope.ranges[name]
    knots = mesh.first_knots(variable, low, high)
    mesh.require_defined(variable, low, high, knots, rows(knots))
    with np.errstate(all="ignore"):
        return mesh.refine(knots, lambda at: whiten(rows(at))[:, None], step)[0]


def _whole_space(solution: Solution) -> BoxSet:
    """Every estimable row; if the design spans a constant, every one in which that is 1."""
    factor, data = solution.factor, solution.data
    apex, generators = np.zeros(factor.shape[1]), factor
    if solution.design.intercept:
        apex, generators = factor[0] / factor[0, 0], factor[1:]
    else:
        weights = np.ones(len(data.x)) if data.weights is None else data.weights
        weights = weights if solution.screening is None else solution.screening.kept * weights
        ones = weights @ data.x @ solution.whitener
        if ones @ ones > (1 - 1e-10) * weights.sum():
            across = np.linalg.qr(ones[:, None], mode="complete")[0][:, 1:]
            apex, generators = ones / weights.sum() @ factor, across.T @ factor
    free = np.full(len(generators), np.inf)
    return BoxSet(apex, generators, -free, free)


def _carriers(scope: Scope) -> dict[str, int] | None:
    """For each moving variable, the one column through which it acts; None if some are tied."""
    design, carriers = scope.design, {}
    varying = {*scope.moving, *(name for name, codes in scope.levels.items() if len(codes) > 1)}
    for i, part in enumerate(design.parts):
        own = [name for name in part.atom.variables if name in varying]
        if any(name in scope.moving for name in own):
            if (
                len(own) > 1
                or own[0] in carriers
                or len(part.names) != 1
                or part.atom.jumps
                or part.factor
            ):
                return None
            carriers[own[0]] = i
    moving = set(carriers.values())
    if len(carriers) < len(scope.moving):
        return None
    return (
        None if any(len(moving.intersection(parts)) > 1 for _, parts in design.blocks) else carriers
    )


def _flat(
    scope: Scope, combinations: list[dict[str, int]], carriers: dict[str, int]
) -> Directions | None:
    """A box or a ball for each combination of levels, if the carriers make it one."""
    design, count, size = scope.design, len(combinations), len(carriers)
    codes = {
        name: np.repeat([each[name] for each in combinations], size + 1) for name in scope.levels
    }
    center = {} if scope.ball is None else dict(zip(scope.moving, scope.ball.center, strict=True))
    parts = design.evaluate(scope.values(count * (size + 1), codes, center))
    ends, middles = np.empty((size, 2)), np.empty(size)
    for j, name in enumerate(scope.moving):
        middles[j] = parts[carriers[name]][0, 0]
        reach = _reach(scope, name, carriers[name], combinations[0])
        if reach is None or not math.isfinite(middles[j]):
            return None
        ends[j] = reach
        parts[carriers[name]] = np.tile(np.arange(size + 1) == j + 1, count)[:, None].astype(float)
    rows = design.assemble(parts, count * (size + 1)).reshape(count, size + 1, -1)
    if not np.isfinite(rows).all():
        scope.grid().rows()  # says where
    generators = rows[:, 1:] - rows[:, :1]
    apexes = rows[:, 0] + middles @ generators
    if not carriers:
        return Directions(apexes)
    none, pieces = np.empty((0, rows.shape[2])), zip(apexes, generators, strict=True)
    if scope.ball is None:
        lower, upper = np.sort(ends, axis=1).T - middles
        return Directions(none, boxes=[BoxSet(apex, steps, lower, upper) for apex, steps in pieces])
    slopes = np.diff(ends)[:, 0] / np.diff([scope.ranges[name] for name in scope.moving])[:, 0]
    return Directions(
        none, balls=[BallSet(apex, (scope.ball.axes * slopes) @ steps) for apex, steps in pieces]
    )


def _reach(
    scope: Scope, name: str, carrier: int, codes: dict[str, int]
) -> tuple[float, float] | None:
    """The values between which a carrier moves. None if it does not simply sweep an interval, or if
    it would bend a ball."""
    part, variable, (low, high) = (
        scope.design.parts[carrier],
        scope.design.variables[name],
        scope.ranges[name],
    )
    if part.atom.column is not None:
        return low, high

    def carried(at: Array) -> Array:
        return part.columns(part.atom(scope.values(len(at), codes, {name: at})))[:, 0]

    knots = mesh.first_knots(variable, low, high, 257)
    values = carried(knots)
    mesh.require_defined(variable, low, high, knots, values)
    if scope.ball is not None:
        straight = np.interp(knots, knots[[0, -1]], values[[0, -1]])
        return (
            (values[0], values[-1])
            if np.abs(values - straight).max() <= 1e-9 * np.ptp(values)
            else None
        )
    with np.errstate(all="ignore"):
        known = np.flatnonzero(~np.isnan(values))
        signs = np.sign(np.diff(values[known]))
    if (
        len(known) != known[-1] - known[0] + 1
        or np.count_nonzero(np.diff(signs[np.abs(signs) == 1])) > 1
    ):
        return None
    extremes = list(carried(np.array([low, high])))
    for sign in (1, -1):  # close in on a turning point, or on the edge of where it is defined
        near = knots
        for _ in range(12):
            heights = sign * carried(near)
            best = int(np.nanargmax(heights))
            extremes.append(sign * heights[best])
            near = np.union1d(
                np.linspace(near[max(best - 1, 0)], near[min(best + 1, len(near) - 1)], 33),
                near[best],
            )
    return np.nanmin(extremes), np.nanmax(extremes)
