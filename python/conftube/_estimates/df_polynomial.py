"""A sandwich's degrees of freedom within a small subspace, in a form that needs no data.

They are twice the squared mean of the sandwich variance, over that variance's own variance. The
mean is a quadratic in the direction, and the variance is a polynomial of degree four. So in
coordinates in which the mean is the squared length, a few values determine them exactly.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from conftube._support.checks import Array

# The polynomial has 1,365 terms in so many dimensions. With more, solving for them takes too long.
MOST_DIMENSIONS = 12

# Directions of unit length that miss a subspace by less than this lie in it.
_SPAN_TOLERANCE = 1e-9

_CELLS_IN_A_BLOCK = 1_000_000  # The products are made in blocks of 8 MB.


@dataclass
class DfPolynomial:
    """The degrees of freedom of the gradients in one subspace.

    For a gradient's coordinates a, they are |a|^4 over a sum of products of four coordinates.
    """

    to_coordinates: Array  # has a row for each coefficient
    terms: Array  # a row for each product, with the numbers of its four coordinates
    multipliers: Array  # of the products

    @classmethod
    def through(cls, df_at: Callable[[Array], Array], to_coordinates: Array) -> "DfPolynomial":
        """Interpolates a function that gives the degrees of freedom at rows of coordinates."""
        dimension = to_coordinates.shape[1]
        terms = np.array(list(itertools.combinations_with_replacement(range(dimension), 4)))
        # The sums of four unit vectors are a lattice on which any such polynomial is determined.
        nodes = unit_rows(np.eye(dimension)[terms].sum(axis=1))
        multipliers = np.linalg.solve(_products(nodes, terms), 1 / df_at(nodes))
        return cls(to_coordinates, terms, multipliers)

    def at(self, gradient: Array) -> Array:
        coordinates = unit_rows(gradient @ self.to_coordinates)
        size = max(_CELLS_IN_A_BLOCK // len(self.terms), 1)
        reciprocals = [
            _products(coordinates[start : start + size], self.terms) @ self.multipliers
            for start in range(0, len(coordinates), size)
        ]
        with np.errstate(divide="ignore"):
            return 1 / np.concatenate(reciprocals)


def unit_rows(rows: Array) -> Array:
    """Rows are first divided by their largest entries, so that no square overflows."""
    with np.errstate(all="ignore"):
        rows = rows / np.abs(rows).max(axis=1, keepdims=True)
        rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    rows[np.isnan(rows).any(axis=1)] = 0
    return np.asarray(rows)


def span_of(directions: Array) -> Array:
    """Returns orthonormal columns that span the rows, but stops at one past `MOST_DIMENSIONS`."""
    span = np.empty((directions.shape[1], 0))
    residuals = directions
    while span.shape[1] <= MOST_DIMENSIONS:
        squares = np.einsum("ij,ij->i", residuals, residuals)
        if squares.max(initial=0) <= _SPAN_TOLERANCE**2:
            break
        span = np.linalg.qr(np.column_stack([span, residuals[squares.argmax()]]))[0]
        residuals = directions - directions @ span @ span.T
    return span


def lie_in(span: Array, directions: Array) -> bool:
    misses = directions - directions @ span @ span.T
    return bool(np.abs(misses).max() <= _SPAN_TOLERANCE)


def term_count(dimension: int) -> int:
    return math.comb(dimension + 3, 4)


def _products(coordinates: Array, terms: Array) -> Array:
    """Returns each term's product of four coordinates, as points by terms."""
    count, dimension = coordinates.shape
    pairs = (coordinates[:, :, None] * coordinates[:, None, :]).reshape(count, -1)
    first, second, third, fourth = terms.T
    return np.asarray(pairs[:, first * dimension + second] * pairs[:, third * dimension + fourth])
