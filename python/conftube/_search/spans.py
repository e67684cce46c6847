"""The directions of a band that holds at every row, and so at every covariate value.

They fill an affine space, which is given as an *apex* and *generators*: its members are
apex + t @ generators for every t. Over such a space the critical value is known exactly.
"""

from collections.abc import Iterator

import numpy as np

from conftube._domains.domain import Domain
from conftube._model.solution import upper_factor
from conftube._model.variables import Values
from conftube._quantities.quantity import Quantity
from conftube._search.directions import Directions
from conftube._search.geometry import everywhere
from conftube._support.checks import Array

_GRID_SIZE = 1000  # points of the domain, for whatever the data's own rows do not span
_BATCH_ROWS = 20_000  # so many rows of the data are evaluated at a time, to bound the memory
# The differences are scaled to a length of at most 1, so a smaller singular value is rounding.
_RANK_TOLERANCE = 1e-9
# Terms that nearly cancel, as raw powers of a year do, leave more rounding. The tolerance then
# rises to this multiple of it, but never so far that it could take a real direction for noise.
_ROUNDING_MARGIN = 4
_LARGEST_TOLERANCE = 1e-3


def hull(
    quantity: Quantity, curve: int, domain: Domain, data: Values, count: int, whitener: Array
) -> Directions:
    """Returns the affine hull of a curve's directions, on a grid and at the data's `count` rows."""
    apex = None
    # A triangular factor of the differences from the apex so far, which has the same span.
    factor = np.empty((0, whitener.shape[1]))
    squared_rounding = 0.0
    for values, size in _batches(domain, data, count):
        rows = quantity.gradient(values, size, curve)
        rows = rows[np.isfinite(rows).all(axis=1)]
        directions = rows @ whitener
        if len(directions) == 0:
            continue
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        if apex is None:
            apex = directions[lengths.argmin()]  # subtracting the shortest loses the fewest digits
        # A difference's rounding error is in proportion to the lengths of both of its directions.
        scales = lengths + np.linalg.norm(apex)
        scales[scales == 0] = 1
        differences = (directions - apex) / scales
        rounding = np.finfo(float).eps * (np.abs(rows) @ np.abs(whitener)) / scales
        squared_rounding += np.square(rounding).sum()
        factor = upper_factor(np.vstack([factor, differences]))
    assert apex is not None
    _, singular_values, axes = np.linalg.svd(factor, full_matrices=False)
    noise = _ROUNDING_MARGIN * np.sqrt(squared_rounding)
    tolerance = np.clip(noise, _RANK_TOLERANCE, _LARGEST_TOLERANCE)
    return everywhere(apex, axes[singular_values > tolerance])


def _batches(domain: Domain, data: Values, count: int) -> Iterator[tuple[Values, int]]:
    """Yields the values of a grid and then of the data, each with its number of points."""
    grid = domain.grid(_GRID_SIZE)
    yield grid.values, grid.count
    for start in range(0, count, _BATCH_ROWS):
        stop = min(start + _BATCH_ROWS, count)
        yield {name: column[start:stop] for name, column in data.items()}, stop - start
