"""The directions of a band that holds at every row, and so at every covariate value."""

import numpy as np

from conftube._domains.domain import Domain
from conftube._model.solution import Solution, upper_factor
from conftube._model.variables import Values
from conftube._quantities.quantity import Quantity
from conftube._search.directions import Directions
from conftube._search.geometry import everywhere
from conftube._support.checks import Array


def whole_space(solution: Solution) -> tuple[Array, Array]:
    """Every estimable row; if the design spans a constant, every one in which that is 1."""
    factor, data = solution.factor, solution.data
    if solution.design.intercept:
        return factor[0] / factor[0, 0], factor[1:]
    weights = np.ones(len(data)) if data.weights is None else data.weights
    weights = weights if solution.screening is None else solution.screening.kept * weights
    ones = weights @ data.times(solution.whitener)
    if ones @ ones > (1 - 1e-10) * weights.sum():
        across = np.linalg.qr(ones[:, None], mode="complete")[0][:, 1:]
        return ones / weights.sum() @ factor, across.T @ factor
    return np.zeros(factor.shape[1]), factor


def hull(
    quantity: Quantity, curve: int, domain: Domain, data: Values, count: int, whitener: Array
) -> Directions:
    """The flat that a curve's rows span, at the data and on a grid."""
    grid = domain.grid(1000)
    batches = [(grid.values, grid.count)] + [
        ({name: v[start : start + 20_000] for name, v in data.items()}, min(20_000, count - start))
        for start in range(0, count, 20_000)
    ]
    apex, spread = None, np.empty((0, whitener.shape[1]))
    for values, size in batches:
        rows = quantity.rows(values, size, curve)
        found = rows[np.isfinite(rows).all(axis=1)] @ whitener
        if len(found):
            apex = found[np.linalg.norm(found, axis=1).argmin()] if apex is None else apex
            steps = found - apex
            sizes = np.linalg.norm(found, axis=1, keepdims=True) + np.linalg.norm(apex)
            spread = upper_factor(np.vstack([spread, steps / np.where(sizes > 0, sizes, 1)]))
    assert apex is not None
    _, sizes, axes = np.linalg.svd(spread, full_matrices=False)
    return everywhere(apex, axes[sizes > 1e-9])
