"""The covariance of a model's coefficients, held as a square root.

At a point with the gradient g, the error of the estimate is g P Z R. Here P is the *whitener*, Z is
a matrix of standard normal variables, and R is the `root` of the responses' covariance. The row g P
is the point's *direction*.

The responses of a least squares fit share one whitener, so their errors fill an ellipsoid and their
band is a tube. Under a sandwich each response has a whitener of its own, all of them act on one
vector Z, and R is the identity. The number of a whitener is called its *part*.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from conftube import _core
from conftube._errors import InputError
from conftube._support.checks import Array

# A covariance that was printed and typed in again may be this far from symmetric, and have an
# eigenvalue this far below zero. Both are on the scale of the correlations.
_ASYMMETRY_TOLERANCE = 1e-6
_NEGATIVE_EIGENVALUE_TOLERANCE = 1e-8

# An eigenvalue of the correlations below this share of the largest is rounding error.
_NEGLIGIBLE_EIGENVALUE = 1e-14


@dataclass
class Covariance:
    whiteners: list[Array]  # each has a row for each coefficient
    root: Array = field(default_factory=lambda: np.eye(1))  # upper triangular

    @property
    def is_shared(self) -> bool:
        """Whether one whitener serves all the responses."""
        return len(self.whiteners) == 1

    @property
    def is_tube(self) -> bool:
        return self.is_shared and len(self.root) > 1

    def part_of(self, response: int) -> int:
        return 0 if self.is_shared else response

    @cached_property
    def spreads(self) -> Array:
        """For each response, what turns the length of a direction into a standard error."""
        return np.linalg.norm(self.root, axis=0)

    def lengths(self, gradient: Array) -> Array:
        """Returns the lengths of the directions, as points by responses."""
        used = np.flatnonzero(gradient.any(axis=0))
        by_part = [
            np.linalg.norm(gradient[:, used] @ whitener[used], axis=1)
            for whitener in self.whiteners
        ]
        return np.broadcast_to(np.column_stack(by_part), (len(gradient), len(self.root)))

    def standard_errors(self, gradient: Array) -> Array:
        return self.lengths(gradient) * self.spreads

    def standardized(self, errors: Array) -> Array:
        """Divides rows of responses by the root. The errors of one part alone stay as they are."""
        if errors.shape[1] < len(self.root):
            return errors
        return _core.solve_lower(self.root.T, errors.T).T

    def stacked_root(self) -> Array:
        """Returns a root of the covariance of one response's coefficients after another's."""
        if self.is_shared:
            return np.kron(self.root.T, self.whiteners[0])
        return np.vstack(self.whiteners)


def whitener_of(matrix: Array) -> Array:
    """Returns a P for which P P' is this covariance matrix, which may be singular.

    It is found from the correlations, so that the coefficients may differ in size by any factor.
    """
    variances = np.diag(matrix)
    if not np.isfinite(matrix).all() or (variances < 0).any() or not variances.any():
        raise InputError("The covariance has variances that are negative, missing or all zero.")
    deviations = np.sqrt(variances)
    divisors = np.where(deviations > 0, deviations, 1)
    correlations = matrix / np.outer(divisors, divisors)
    eigenvalues, eigenvectors = np.linalg.eigh(correlations)
    is_asymmetric = np.abs(correlations - correlations.T).max() > _ASYMMETRY_TOLERANCE
    if is_asymmetric or eigenvalues[0] < -_NEGATIVE_EIGENVALUE_TOLERANCE * eigenvalues[-1]:
        raise InputError("cov must be symmetric and positive semidefinite.")
    kept = eigenvalues > _NEGLIGIBLE_EIGENVALUE * eigenvalues[-1]
    return deviations[:, None] * eigenvectors[:, kept] * np.sqrt(eigenvalues[kept])
