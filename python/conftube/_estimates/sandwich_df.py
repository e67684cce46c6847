"""The degrees of freedom of HC2, HC3, CR2 and CR3, for each direction and for joint tests.

The core works them out, and `linear/sandwich_df.cpp` has the method. One direction costs it a pass
over all the units, and a band has thousands of directions. For large data there are two short cuts:

- The directions of a band usually span few dimensions, and there a `DfPolynomial` gives them all.
- If even that is too slow, a lower bound takes their place, which needs no pass over the units.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from conftube import _core
from conftube._estimates.degrees import DfRule, JointDf
from conftube._estimates.df_polynomial import (
    MOST_DIMENSIONS,
    DfPolynomial,
    lie_in,
    span_of,
    term_count,
    unit_rows,
)
from conftube._estimates.leverages import Leverages
from conftube._estimates.scores import Sandwich
from conftube._support.checks import Array

# A design is balanced if every leverage is within this share of one over the number of units.
_BALANCE_TOLERANCE = 1e-9

# A direction takes the core about as long as so many multiplications for each entry of the axes.
_PASSES_FOR_A_DIRECTION = 4
_WORK_FOR_A_TERM = 15  # and likewise for each term of the polynomial, which NumPy evaluates
# The polynomial is not worth finding if all the directions take fewer multiplications than this,
# which is a few milliseconds. The lower bound is used if they take more than the second number,
# which is some five seconds.
_LEAST_WORK_FOR_POLYNOMIAL = 4e6
_MOST_WORK = 1e10
# Finding the polynomial takes a direction for each term. A call with fewer than this share of them
# does without it, so that the limits at a few points come at once.
_LEAST_SHARE = 0.125
_CALLS_IN_A_SEARCH = 10  # roughly how often the search along one curve asks for many points

_CELLS_IN_A_BLOCK = 1_000_000  # A large array is worked through in blocks of 8 MB.


@dataclass
class SandwichDf(DfRule):
    leverages: Leverages  # all below 1
    whitener: Array  # takes a gradient to the basis of the leverages' axes
    power: float  # of 1 - leverage, by which the residuals are divided
    scale: float  # what multiplies the scores
    most: float  # the model's own degrees of freedom
    uses_bound: bool = False  # whether the lower bound stands in for the degrees of freedom
    span: Array | None = None  # orthonormal columns, within which the polynomial is to be used

    @classmethod
    def of(cls, sandwich: Sandwich, most: float) -> "SandwichDf":
        return cls(sandwich.leverages, sandwich.whitener, sandwich.power, sandwich.scale, most)

    @cached_property
    def varies(self) -> bool:
        """Nothing varies if all the units have the same design."""
        shares = self.leverages.values * self.leverages.unit_count
        return bool(np.abs(shares - 1).max() > _BALANCE_TOLERANCE)

    def at(self, gradient: Array) -> Array:
        df = np.full(len(gradient), float(self.most))
        if self.varies:
            directions = self._directions(gradient)
            has_error = directions.any(axis=1)
            if has_error.any():
                df[has_error] = self._of(gradient[has_error], directions[has_error])
        return df.clip(1, self.most)

    def joint(self, gradient: Array, responses: int) -> JointDf:
        orthonormal = np.linalg.qr(self._directions(gradient).T)[0]
        df, bias = _core.hotelling_df(*self._design, orthonormal, responses)
        return JointDf(min(df, self.most) if self.varies else self.most, bias * self.scale**2)

    @property
    def work(self) -> float:
        dimension = self.whitener.shape[1]
        if self.uses_bound:
            return dimension**2
        if self.span is not None:
            return _WORK_FOR_A_TERM * term_count(self.span.shape[1])
        return self._work_in_core

    @property
    def _work_in_core(self) -> float:
        return self.leverages.axes.size * _PASSES_FOR_A_DIRECTION

    def for_points(self, count: int, samples: Iterable[Array] | None) -> "SandwichDf":
        if count * self.work <= _LEAST_WORK_FOR_POLYNOMIAL:
            return self
        whole = np.eye(self.whitener.shape[1])
        spans = (
            [whole] if samples is None else [span_of(self._directions(rows)) for rows in samples]
        )
        span = whole if samples is None else span_of(np.hstack(spans).T)
        terms = term_count(span.shape[1])
        if 0 < span.shape[1] <= MOST_DIMENSIONS and terms < count:
            quickest = replace(self, span=span)
            work = terms * self.work + count * quickest.work
        else:
            quickest = self
            # Many curves may span a great deal together, and yet little each.
            work = min(count, sum(map(_directions_to_search, spans))) * self.work
        return quickest if work <= _MOST_WORK else replace(self, uses_bound=True)

    def polynomial(self, gradient: Array) -> DfPolynomial | None:
        """Returns that of the span of these gradients, or None if it has too many dimensions."""
        span = span_of(self._directions(gradient))
        if self.uses_bound or not 0 < span.shape[1] <= MOST_DIMENSIONS:
            return None
        return self._polynomial_on(span)

    @property
    def _design(self) -> tuple[Array, Array, Array | None, float]:
        return self.leverages.axes, self.leverages.values, self.leverages.starts, self.power

    def _directions(self, gradient: Array) -> Array:
        """Returns rows of unit length, or of zeros where the gradient is zero or not finite."""
        return unit_rows(unit_rows(gradient) @ self.whitener)

    def _of(self, gradient: Array, directions: Array) -> Array:
        """Takes the quickest route for these directions."""
        if self.uses_bound:
            return self._lower_bound(directions)
        count = len(directions)
        span = self.span
        is_many = span is not None and count >= _LEAST_SHARE * term_count(span.shape[1])
        if span is not None and is_many and lie_in(span, directions):
            return self._own_polynomial.at(unit_rows(gradient))
        # A line through a wide domain, as in a picture, spans few dimensions by itself.
        if count * self._work_in_core > _LEAST_WORK_FOR_POLYNOMIAL:
            span = span_of(directions)
            if span.shape[1] <= MOST_DIMENSIONS and term_count(span.shape[1]) < count:
                return self._polynomial_on(span).at(unit_rows(gradient))
        return _core.satterthwaite_df(*self._design, directions.T)

    @cached_property
    def _own_polynomial(self) -> DfPolynomial:
        assert self.span is not None
        return self._polynomial_on(self.span)

    def _polynomial_on(self, span: Array) -> DfPolynomial:
        # In these coordinates, the sandwich's mean in a direction is its squared length.
        root = np.linalg.cholesky(self._sum_over_axes(self._mean_weights, span))
        to_directions = np.linalg.solve(root, span.T)
        return DfPolynomial.through(
            lambda nodes: _core.satterthwaite_df(*self._design, (nodes @ to_directions).T),
            self.whitener @ span @ root,
        )

    @property
    def _mean_weights(self) -> Array:
        """The sandwich's mean is the sum of the axes' outer products, times these."""
        return np.asarray((1 - self.leverages.values) ** (1 - 2 * self.power))

    def _sum_over_axes(self, weights: Array, span: Array | None = None) -> Array:
        """Returns the weighted sum of the axes' outer products, within the span if there is one."""
        axes = self.leverages.axes
        size = max(_CELLS_IN_A_BLOCK // axes.shape[1], 1)
        total = np.zeros(())
        for start in range(0, len(axes), size):
            rows = slice(start, start + size)
            block = axes[rows] if span is None else axes[rows] @ span
            block = block * np.sqrt(weights[rows])[:, None]
            total = total + block.T @ block
        return total

    def _lower_bound(self, directions: Array) -> Array:
        """The bound is attained by the mean of a group in a one-way layout."""
        mean, variance = (
            np.einsum("ij,ij->i", directions @ form, directions) for form in self._forms
        )
        return np.asarray(mean**2 / variance)

    @cached_property
    def _forms(self) -> tuple[Array, Array]:
        """Returns quadratic forms for the sandwich's mean, and for a bound on half its variance.

        The core's bound on that variance sums each unit's part of the mean, times the squared
        length of its coordinates. Here the largest that this length can be takes its place.
        """
        values = self.leverages.values
        starts = self.leverages.starts
        longest = values / (1 - values) ** (2 * self.power)
        if starts is not None:
            longest = np.maximum.reduceat(longest, starts[:-1]).repeat(np.diff(starts))
        weights = self._mean_weights
        return self._sum_over_axes(weights), self._sum_over_axes(weights * longest)


def _directions_to_search(span: Array) -> float:
    """Returns how many the core is asked for, if each call finds a polynomial on this span."""
    dimension = span.shape[1]
    return _CALLS_IN_A_SEARCH * term_count(dimension) if dimension <= MOST_DIMENSIONS else math.inf
