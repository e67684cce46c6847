"""Calibration: the values of one covariate at which a band holds a reading.

A reading's *set* is a union of intervals. Their ends are the places at which the reading crosses an
edge of the band, and the ends of the line if the band holds the reading there. Many readings are
solved together, so each place comes with its *owner*, which is the number of its reading.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conftube._bands.limits import Limits
from conftube._search import inversion
from conftube._search.crossings import Line
from conftube._support.checks import Array

# The layers of what `Limits.on_model_scale` returns.
_CENTRE = 0
_LOWER = 1
_UPPER = 2

# A tube's readings are taken in batches that make about so many numbers, which is 32 MB.
_NUMBERS_IN_A_BATCH = 4_000_000

# The estimate for a tube is sought within so many ranges of the standards, since a search for a
# minimum needs a finite interval.
_FARTHEST_ESTIMATE = 100


@dataclass
class Sets:
    """A row for each interval, in order of reading and then of place."""

    owners: Array
    estimate: Array  # NaN if the interval holds none
    lower: Array
    upper: Array


class _Edges(NamedTuple):
    places: Array  # at which a reading enters or leaves the band
    owners: Array  # of those places
    held_at_ends: Array  # for each of the line's two ends, whether the band holds each reading


def invert(limits: Limits, line: Line, readings: Array) -> Sets:
    """Readings are on the model's scale, with a column for each response."""
    mesh = inversion.finer(line.mesh)
    with np.errstate(all="ignore"):
        if readings.shape[1] == 1:
            sets = _paired(_edges_of_band(limits, line, mesh, readings[:, 0]), line)
            _estimate_on_curve(limits, line, mesh, readings[:, 0], sets)
        else:
            standardized = limits.family.model.covariance.standardized(readings)
            sets = _paired(_edges_of_tube(limits, line, mesh, standardized), line)
            _estimate_nearest(limits, line, mesh, standardized, sets)
    return sets


def _paired(edges: _Edges, line: Line) -> Sets:
    """Each crossing goes into a set or out of it, so in their order they pair up."""
    ((start, end),) = line.positive(lambda _, count: np.ones(count))
    starters, enders = (np.flatnonzero(is_held) for is_held in edges.held_at_ends)
    places = np.concatenate(
        [np.full(len(starters), start), edges.places, np.full(len(enders), end)]
    )
    owners = np.concatenate([starters, edges.owners, enders])
    order = np.lexsort((places, owners))
    openings = order[::2]
    closings = order[1::2]
    estimates = np.full(len(closings), np.nan)
    return Sets(owners[openings], estimates, places[openings], places[closings])


# One response.


def _curve(limits: Limits, line: Line, layer: int, sign: int = 1) -> Callable[[Array], Array]:
    return lambda x: sign * limits.on_model_scale(line.values(x), len(x))[layer][:, 0]


def _edges_of_band(limits: Limits, line: Line, mesh: Array, readings: Array) -> _Edges:
    """The upper limit is negated, so that for both limits "at most the reading" means inside."""
    lower = _curve(limits, line, _LOWER)
    negated_upper = _curve(limits, line, _UPPER, sign=-1)
    lower_places, lower_owners = inversion.crossings(lower, mesh, readings)
    upper_places, upper_owners = inversion.crossings(negated_upper, mesh, -readings)
    ends = mesh[[0, -1]]
    is_held = (lower(ends)[:, None] <= readings) & (negated_upper(ends)[:, None] <= -readings)
    places = np.append(lower_places, upper_places)
    return _Edges(places, np.append(lower_owners, upper_owners), is_held)


def _estimate_on_curve(
    limits: Limits, line: Line, mesh: Array, readings: Array, sets: Sets
) -> None:
    """Fills in where the fit meets each reading: of several places, the nearest to the data."""
    places, owners = inversion.crossings(_curve(limits, line, _CENTRE), mesh, readings)
    # The farthest come first, so that a nearer place in the same interval overwrites them.
    order = np.argsort(-np.abs(places - line.variable.mean))
    places = places[order]
    owners = owners[order]

    # Every place is tried in its owner's first interval, then in the second, and so on.
    intervals = np.searchsorted(sets.owners, owners)
    most_intervals = np.bincount(sets.owners).max(initial=0)
    for _ in range(most_intervals):
        intervals = np.minimum(intervals, len(sets.owners) - 1)
        is_within = (sets.lower[intervals] <= places) & (places <= sets.upper[intervals])
        matches = (sets.owners[intervals] == owners) & is_within
        sets.estimate[intervals[matches]] = places[matches]
        intervals = intervals + 1


# Several responses. Readings and sections are in units of the error covariance.


def _sections(limits: Limits, line: Line, x: Array) -> tuple[Array, Array]:
    """Returns the tube's centres and radii."""
    covariance = limits.family.model.covariance
    centres, _, upper = limits.on_model_scale(line.values(x), len(x))
    return covariance.standardized(centres), (upper - centres)[:, 0] / covariance.spreads[0]


def _edges_of_tube(limits: Limits, line: Line, mesh: Array, readings: Array) -> _Edges:
    """These bound Brown's (1982) confidence set."""

    def outside(x: Array, owners: Array) -> Array:
        centres, radii = _sections(limits, line, x)
        return np.linalg.norm(readings[owners] - centres, axis=1) / radii - 1

    mesh_centres, mesh_radii = _sections(limits, line, mesh)
    batch_size = max(_NUMBERS_IN_A_BATCH // mesh_centres.size, 1)
    batches = []
    for first in range(0, len(readings), batch_size):
        distances = np.linalg.norm(
            readings[first : first + batch_size, None] - mesh_centres, axis=2
        )
        heights = distances / mesh_radii - 1
        places, owners = inversion.all_zeros(outside, mesh, heights, first)
        batches.append(_Edges(places, owners, heights[:, [0, -1]].T <= 0))
    return _Edges(*(np.hstack(parts) for parts in zip(*batches, strict=True)))


def _estimate_nearest(limits: Limits, line: Line, mesh: Array, readings: Array, sets: Sets) -> None:
    """Fills in the place in each interval at which the fit is nearest to the reading."""

    def distances(x: Array, owners: Array) -> Array:
        centres, _ = _sections(limits, line, x)
        return np.linalg.norm(readings[owners] - centres, axis=1)

    variable = line.variable
    lowest = max(mesh[0], variable.low - _FARTHEST_ESTIMATE * variable.spread)
    highest = min(mesh[-1], variable.high + _FARTHEST_ESTIMATE * variable.spread)
    nearest = inversion.minima(
        distances, sets.lower.clip(lowest, highest), sets.upper.clip(lowest, highest), sets.owners
    )
    sets.estimate = np.where((sets.lower <= nearest) & (nearest <= sets.upper), nearest, np.nan)
