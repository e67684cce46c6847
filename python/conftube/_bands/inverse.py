"""Calibration: the values of one covariate at which a band holds a reading.

A reading's *set* is a union of intervals. Their ends are the places at which the reading crosses an
edge of the band, and the ends of the line if the band holds the reading there. Many readings are
solved together, so each place comes with its *owner*, which is the number of its reading.

At a jump or a pole the band's edges pass a reading without the band ever holding it. So each
*stretch* of the line between such places is solved by itself, and intervals that touch are joined.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conftube._bands.limits import Limits
from conftube._search import inversion
from conftube._search.crossings import Line
from conftube._support.checks import Array

# The layers of what `Limits.on_model_scale` returns.
CENTRE = 0
LOWER = 1
UPPER = 2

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
    held_at_ends: Array  # for each of the stretch's two ends, whether the band holds each reading


def invert(limits: Limits, line: Line, readings: Array) -> Sets:
    """Readings are on the model's scale, with a column for each response."""
    with np.errstate(all="ignore"):
        meshes = list(_meshes(limits, line))
        if readings.shape[1] == 1:
            edges = [_edges_of_band(limits, line, mesh, readings[:, 0]) for mesh in meshes]
            sets = _paired(edges, meshes, line)
            _estimate_on_curve(limits, line, meshes, readings[:, 0], sets)
        else:
            standardized = limits.family.model.covariance.standardized(readings)
            edges = [_edges_of_tube(limits, line, mesh, standardized) for mesh in meshes]
            sets = _paired(edges, meshes, line)
            _estimate_nearest(limits, line, line.mesh, standardized, sets)
    return sets


def _meshes(limits: Limits, line: Line) -> Iterator[Array]:
    """Yields a finer mesh for each stretch on which the limits are defined."""
    centres, lower, _ = limits.on_model_scale(line.values(line.mesh), len(line.mesh))
    undefined = line.mesh[~np.isfinite(centres + lower).all(axis=1)]
    for stretch in line.stretches():
        defined = stretch[~np.isin(stretch, undefined)]
        if len(defined):
            yield inversion.finer(defined)


def _paired(edges: list[_Edges], meshes: list[Array], line: Line) -> Sets:
    """Each crossing goes into a set or out of it, so in their order they pair up."""
    all_places = [np.empty(0)]
    all_owners = [np.empty(0, dtype=int)]
    for stretch_edges, mesh in zip(edges, meshes, strict=True):
        starters, enders = (np.flatnonzero(is_held) for is_held in stretch_edges.held_at_ends)
        starts = np.full(len(starters), mesh[0])
        ends = np.full(len(enders), mesh[-1])
        all_places += [starts, stretch_edges.places, ends]
        all_owners += [starters, stretch_edges.owners, enders]
    places = np.concatenate(all_places)
    owners = np.concatenate(all_owners)
    order = np.lexsort((places, owners))
    owners = owners[order[::2]]
    lower = places[order[::2]]
    upper = places[order[1::2]]

    # An interval runs on into the next if the mesh has no value between them. It has one wherever
    # the formula is undefined.
    ends_stretch = np.isin(upper[:-1], line.mesh[~line.joined])
    next_values = line.mesh[
        np.searchsorted(line.mesh, upper[:-1], "right").clip(max=len(line.mesh) - 1)
    ]
    runs_on = (owners[1:] == owners[:-1]) & ends_stretch & (lower[1:] <= next_values)
    opens = np.append(True, ~runs_on)[: len(owners)]
    closes = np.append(~runs_on, True)[: len(owners)]
    start, end = line.ends
    lower = np.where(lower[opens] == line.mesh[0], start, lower[opens])
    upper = np.where(upper[closes] == line.mesh[-1], end, upper[closes])
    return Sets(owners[opens], np.full(len(lower), np.nan), lower, upper)


# One response.


def _curve(limits: Limits, line: Line, layer: int, sign: int = 1) -> Callable[[Array], Array]:
    return lambda x: sign * limits.on_model_scale(line.values(x), len(x))[layer][:, 0]


def _edges_of_band(limits: Limits, line: Line, mesh: Array, readings: Array) -> _Edges:
    """The upper limit is negated, so that for both limits "at most the reading" means inside."""
    lower = _curve(limits, line, LOWER)
    negated_upper = _curve(limits, line, UPPER, sign=-1)
    lower_places, lower_owners = inversion.crossings(lower, mesh, readings)
    upper_places, upper_owners = inversion.crossings(negated_upper, mesh, -readings)
    ends = mesh[[0, -1]]
    is_held = (lower(ends)[:, None] <= readings) & (negated_upper(ends)[:, None] <= -readings)
    places = np.append(lower_places, upper_places)
    return _Edges(places, np.append(lower_owners, upper_owners), is_held)


def _estimate_on_curve(
    limits: Limits, line: Line, meshes: list[Array], readings: Array, sets: Sets
) -> None:
    """Fills in where the fit meets each reading: of several places, the nearest to the data."""
    if len(sets.owners) == 0:
        return
    centre = _curve(limits, line, CENTRE)
    by_stretch = [inversion.crossings(centre, mesh, readings) for mesh in meshes]
    places, owners = (np.concatenate(parts) for parts in zip(*by_stretch, strict=True))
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
