"""The directions of a band that holds at every row, and so at every covariate value.

They fill an affine space, which is given as an *apex* and *generators*: its members are
apex + t @ generators for every t. Over such a space the critical value is known exactly.
"""

from collections.abc import Iterator

import numpy as np

from conftube._domains.domain import Domain
from conftube._model.solution import Solution, upper_factor
from conftube._model.variables import Values
from conftube._quantities.quantity import Quantity
from conftube._search.directions import Directions
from conftube._search.geometry import everywhere
from conftube._support.checks import Array

# The design spans a constant if it explains all of a column of ones but this fraction of its sum
# of squares, which is room for rounding.
_CONSTANT_TOLERANCE = 1e-10

_GRID_SIZE = 1000  # points of the domain, for whatever the data's own rows do not span
_BATCH_ROWS = 20_000  # so many rows of the data are evaluated at a time, to bound the memory
# The differences are scaled to a length of at most 1, so a smaller singular value is rounding.
_RANK_TOLERANCE = 1e-9


def whole_space(solution: Solution) -> tuple[Array, Array]:
    """Returns the apex and the generators of every estimable row of the design, not yet whitened.

    If the design spans a constant, only the rows in which that constant is 1 count. That matters
    for a one-sided band, which would otherwise hold at -x as well as at x.
    """
    factor = solution.factor  # its rows span the estimable rows
    if solution.design.intercept:
        # The factor is triangular, so only its first row involves the intercept.
        return factor[0] / factor[0, 0], factor[1:]

    data = solution.data
    weights = np.ones(len(data)) if data.weights is None else data.weights
    if solution.screening is not None:
        weights = solution.screening.kept * weights
    # The projection of a column of ones on the design, in the design's orthonormal basis.
    projection = weights @ data.times(solution.whitener)
    if projection @ projection > (1 - _CONSTANT_TOLERANCE) * weights.sum():
        mean_row = projection / weights.sum() @ factor
        complement = np.linalg.qr(projection[:, None], mode="complete")[0][:, 1:]
        return mean_row, complement.T @ factor
    return np.zeros(factor.shape[1]), factor


def hull(
    quantity: Quantity, curve: int, domain: Domain, data: Values, count: int, whitener: Array
) -> Directions:
    """Returns the affine hull of a curve's directions, on a grid and at the data's `count` rows."""
    apex = None
    # A triangular factor of the differences from the apex so far, which has the same span.
    factor = np.empty((0, whitener.shape[1]))
    for values, size in _batches(domain, data, count):
        rows = quantity.rows(values, size, curve)
        directions = rows[np.isfinite(rows).all(axis=1)] @ whitener
        if len(directions) == 0:
            continue
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        if apex is None:
            apex = directions[lengths.argmin()]  # subtracting the shortest loses the fewest digits
        # A difference's rounding error is in proportion to the lengths of both of its directions.
        scales = lengths + np.linalg.norm(apex)
        differences = (directions - apex) / np.where(scales > 0, scales, 1)
        factor = upper_factor(np.vstack([factor, differences]))
    assert apex is not None
    _, singular_values, axes = np.linalg.svd(factor, full_matrices=False)
    return everywhere(apex, axes[singular_values > _RANK_TOLERANCE])


def _batches(domain: Domain, data: Values, count: int) -> Iterator[tuple[Values, int]]:
    """Yields the values of a grid and then of the data, each with its number of points."""
    grid = domain.grid(_GRID_SIZE)
    yield grid.values, grid.count
    for start in range(0, count, _BATCH_ROWS):
        stop = min(start + _BATCH_ROWS, count)
        yield {name: column[start:stop] for name, column in data.items()}, stop - start
