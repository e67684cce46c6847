"""Calibration: the values of one covariate at which a band holds a reading."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from conftube._bands.limits import Limits
from conftube._search import inversion
from conftube._search.crossings import Line
from conftube._support.checks import Array


@dataclass
class Sets:
    """A row for each interval, in order of reading and then of place."""

    owners: Array
    estimate: Array
    lower: Array
    upper: Array


def invert(limits: Limits, line: Line, readings: Array) -> Sets:
    """Readings are on the model's scale, with a column for each response."""
    mesh = inversion.finer(line.mesh)
    ((start, end),) = line.positive(lambda _, count: np.ones(count))
    with np.errstate(all="ignore"):
        places, owners, ends = (_of_band if readings.shape[1] == 1 else _of_tube)(
            limits, line, mesh, readings
        )
        # Each crossing goes into the set or out of it, so in order they pair up.
        places = np.concatenate(
            [np.full(ends[0].sum(), start), places, np.full(ends[1].sum(), end)]
        )
        owners = np.concatenate([np.flatnonzero(ends[0]), owners, np.flatnonzero(ends[1])])
        order = np.lexsort((places, owners))
        found = Sets(
            owners[order][::2],
            np.full(len(order) // 2, np.nan),
            places[order][::2],
            places[order][1::2],
        )
        (_on_curve if readings.shape[1] == 1 else _nearest)(limits, line, mesh, readings, found)
    return found


def _curve(limits: Limits, line: Line, which: int, sign: int = 1) -> Callable[[Array], Array]:
    return lambda x: sign * limits.on_model_scale(line.values(x), len(x))[which][:, 0]


def _of_band(
    limits: Limits, line: Line, mesh: Array, readings: Array
) -> tuple[Array, Array, Array]:
    y = readings[:, 0]
    lower, upper = _curve(limits, line, 1), _curve(limits, line, 2, -1)
    parts = inversion.crossings(lower, mesh, y), inversion.crossings(upper, mesh, -y)
    ends = (lower(mesh[[0, -1]])[:, None] <= y) & (upper(mesh[[0, -1]])[:, None] <= -y)
    return np.append(parts[0][0], parts[1][0]), np.append(parts[0][1], parts[1][1]), ends


def _on_curve(limits: Limits, line: Line, mesh: Array, readings: Array, found: Sets) -> None:
    """Where the fit meets the reading; of several places in one interval, the nearest to the
    data."""
    places, owners = inversion.crossings(_curve(limits, line, 0), mesh, readings[:, 0])
    order = np.argsort(-np.abs(places - line.variable.mean))
    places, owners = places[order], owners[order]
    rows = np.searchsorted(found.owners, owners)
    for _ in range(np.bincount(found.owners).max(initial=0)):
        rows = np.minimum(rows, len(found.owners) - 1)
        inside = (
            (found.owners[rows] == owners)
            & (found.lower[rows] <= places)
            & (places <= found.upper[rows])
        )
        found.estimate[rows[inside]] = places[inside]
        rows = rows + 1


def _section(limits: Limits, line: Line, x: Array) -> tuple[Array, Array]:
    """The tube's centre and radius, in units of the error covariance."""
    estimate = limits.family.estimate
    centre, _, upper = limits.on_model_scale(line.values(x), len(x))
    return estimate.standardized(centre), (upper - centre)[:, 0] / estimate.spreads[0]


def _of_tube(
    limits: Limits, line: Line, mesh: Array, readings: Array
) -> tuple[Array, Array, Array]:
    """Brown's (1982) set."""
    y, (centres, radii) = (
        limits.family.estimate.standardized(readings),
        _section(limits, line, mesh),
    )

    def outside(x: Array, owners: Array) -> Array:
        centre, radius = _section(limits, line, x)
        return np.linalg.norm(y[owners] - centre, axis=1) / radius - 1

    parts, ends, step = [], [], max(4_000_000 // centres.size, 1)
    for first in range(0, len(y), step):
        heights = np.linalg.norm(y[first : first + step, None] - centres, axis=2) / radii - 1
        parts.append(inversion.all_zeros(outside, mesh, heights, first))
        ends.append(heights[:, [0, -1]].T <= 0)
    return (
        np.concatenate([each[0] for each in parts]),
        np.concatenate([each[1] for each in parts]),
        np.hstack(ends),
    )


def _nearest(limits: Limits, line: Line, mesh: Array, readings: Array, found: Sets) -> None:
    y, variable = limits.family.estimate.standardized(readings), line.variable
    reach = (
        max(mesh[0], variable.low - 100 * variable.spread),
        min(mesh[-1], variable.high + 100 * variable.spread),
    )
    best = inversion.minima(
        lambda x, owners: np.linalg.norm(y[owners] - _section(limits, line, x)[0], axis=1),
        found.lower.clip(*reach),
        found.upper.clip(*reach),
        found.owners,
    )
    found.estimate = np.where((found.lower <= best) & (best <= found.upper), best, np.nan)
