"""A fit's residuals, as the checks need them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from conftube._estimates.estimate import Estimate
from conftube._model.solution import Solution
from conftube._support.checks import Array


@dataclass
class Sample:
    """Residuals are weighted; for a generalized fit they are Pearson's."""

    estimate: Estimate

    def __post_init__(self) -> None:
        estimate = self.estimate
        self.data, self.count = estimate.data, len(estimate.data)
        self.parts: list[tuple[Any, Solution]] = [
            (s.data.taken, s) for s in estimate.groups.values()
        ]
        self.parts = self.parts or [(slice(None), estimate.solution)]
        self.df = sum(own.df for _, own in self.parts)
        self.residuals, self.fitted = np.empty((2, *self.data.y.shape))
        self.leverage, self.roots = np.ones((2, self.count))
        for rows, own in self.parts:
            errors = own.residuals()
            self.roots[rows] = 1 if own.data.weights is None else np.sqrt(own.data.weights)
            self.residuals[rows], self.fitted[rows] = own.data.weighted(errors), own.data.y - errors
            self.leverage[rows] = own.leverage * self.roots[rows] ** 2

    @cached_property
    def free(self) -> Array:
        """The rows whose residuals the fit does not force to zero."""
        return self.leverage < 1 - 1e-8

    @cached_property
    def studentized(self) -> Array:
        scaled = self.residuals[self.free] / np.sqrt(1 - self.leverage[self.free])[:, None]
        return scaled / np.sqrt(np.square(self.residuals).sum(axis=0) / self.df)

    @cached_property
    def numbers(self) -> list[Array]:
        """The first few numeric covariates."""
        return [
            self.data.values[n]
            for n, v in self.data.design.variables.items()
            if v.levels is None and v.low < v.high
        ][:10]

    def beyond_design(self, columns: Array) -> Array:
        """An orthonormal basis of what these columns add to the design."""
        left = columns * self.roots[:, None]
        sizes = np.linalg.norm(left, axis=0)
        for rows, own in self.parts:
            weighted, cross = (
                own.data.weighted(left[rows]),
                np.zeros((len(own.whitener), left.shape[1])),
            )
            for some, used, block in own.data.blocks():
                cross[used] += block.T @ weighted[some]
            left[rows] -= own.data.weighted(own.data.times(own.whitener @ (own.whitener.T @ cross)))
        return orthonormal(left / np.where(sizes > 0, sizes, 1))


def orthonormal(columns: Array) -> Array:
    """Of columns of about unit length, leaving out what is only rounding."""
    values, vectors = np.linalg.eigh(columns.T @ columns)
    return columns @ (vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9]))


def standard(columns: list[Array]) -> Array:
    found = np.column_stack(columns)
    centred = found - found.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    varies = sizes > 1e-11 * np.linalg.norm(found, axis=0)
    return centred[:, varies] / sizes[varies]
