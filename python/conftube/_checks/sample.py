"""A fit's residuals as the checks need them, and two helpers for the columns that they test."""

from functools import cached_property

import numpy as np

from conftube._estimates.assumptions import Assumptions, Clusters
from conftube._model.data import Data
from conftube._model.solution import Solution
from conftube._support.checks import Array

_LEVERAGE_TOLERANCE = 1e-8  # a leverage this close to 1 is 1 but for rounding
_MOST_COVARIATES = 10  # each that a check tries costs time, and a degree of freedom of its test
# Among columns of about unit length, a combination with a smaller squared length is rounding.
_RANK_TOLERANCE = 1e-9
# A column is constant if centring leaves less than this fraction of its length.
_CONSTANT_TOLERANCE = 1e-11


class Sample:
    """The rows of a fit, with a residual for each response.

    The residuals are multiplied by the roots of the weights, so that under the model they have
    about one variance. Those of a generalized linear model are Pearson's.
    """

    def __init__(self, data: Data, assumptions: Assumptions, clusters: Clusters | None) -> None:
        self.assumptions = assumptions
        self.clusters = clusters
        self.data = data
        self.count = len(data)  # of rows
        # The least squares fits, each with its rows of the data.
        self.fits: list[tuple[Array | slice, Solution]] = []
        for solution in assumptions.fits:
            taken = solution.data.taken
            self.fits.append((slice(None) if taken is None else taken, solution))
        self.df = sum(solution.df for _, solution in self.fits)

        self.residuals: Array = np.empty(self.data.y.shape)
        self.fitted: Array = np.empty(self.data.y.shape)
        self.leverage = np.ones(self.count)  # the diagonal of the weighted hat matrix
        self.root_weights = np.ones(self.count)
        for rows, solution in self.fits:
            raw_residuals = solution.residuals()
            if solution.data.weights is not None:
                self.root_weights[rows] = np.sqrt(solution.data.weights)
            self.residuals[rows] = solution.data.weighted(raw_residuals)
            self.fitted[rows] = solution.data.y - raw_residuals
            self.leverage[rows] = solution.leverage * self.root_weights[rows] ** 2

    @cached_property
    def is_free(self) -> Array:
        """For each row, whether the fit leaves its residual free to differ from zero."""
        return self.leverage < 1 - _LEVERAGE_TOLERANCE

    @cached_property
    def studentized(self) -> Array:
        """The residuals of the free rows, each over its own estimated standard deviation."""
        scaled = self.residuals[self.is_free] / np.sqrt(1 - self.leverage[self.is_free])[:, None]
        return scaled / np.sqrt(np.square(self.residuals).sum(axis=0) / self.df)

    @cached_property
    def numeric_covariates(self) -> list[Array]:
        """The values of the first few numeric covariates that vary."""
        columns = [
            self.data.values[name]
            for name, variable in self.data.design.variables.items()
            if variable.levels is None and variable.low < variable.high
        ]
        return columns[:_MOST_COVARIATES]

    @cached_property
    def observed(self) -> Array:
        """The responses as they were before any offset was taken off."""
        return self.data.y + self.data.offsets()

    def beyond_design(self, columns: Array) -> Array:
        """Returns an orthonormal basis of what these columns add to the weighted design."""
        remainder = columns * self.root_weights[:, None]
        lengths = np.linalg.norm(remainder, axis=0)
        for rows, solution in self.fits:
            remainder[rows] -= _projection(solution, remainder[rows])
        return orthonormal(remainder / np.where(lengths > 0, lengths, 1))


def _projection(solution: Solution, columns: Array) -> Array:
    """Projects weighted columns on a fit's weighted design, a block of its rows at a time."""
    data = solution.data
    whitener = solution.whitener
    twice_weighted = data.weighted(columns)
    cross_product = np.zeros((len(whitener), columns.shape[1]))  # X'W times the plain columns
    for rows, used, block in data.blocks():
        cross_product[used] += block.T @ twice_weighted[rows]
    coefficients = whitener @ (whitener.T @ cross_product)
    return data.weighted(data.times(coefficients))


def orthonormal(columns: Array) -> Array:
    """Returns an orthonormal basis for columns of about unit length, without what is rounding."""
    eigenvalues, eigenvectors = np.linalg.eigh(columns.T @ columns)
    kept = eigenvalues > _RANK_TOLERANCE
    return columns @ (eigenvectors[:, kept] / np.sqrt(eigenvalues[kept]))


def standardized(columns: list[Array]) -> Array:
    """Centres the columns and scales them to length 1. Constant ones are left out."""
    matrix = np.column_stack(columns)
    centred = matrix - matrix.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    varies = lengths > _CONSTANT_TOLERANCE * np.linalg.norm(matrix, axis=0)
    return centred[:, varies] / lengths[varies]
