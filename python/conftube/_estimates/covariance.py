"""The covariance of a model's coefficients, held as a square root.

At a point with the gradient g, the error of the estimate is g P Z R. Here P is the *whitener*, Z is
a matrix of standard normal variables, and R is the `root` of the responses' covariance. The row g P
is the point's *direction*.

The responses of a least squares fit share one whitener, so their errors fill an ellipsoid and their
band is a tube. Under a sandwich each response has a whitener of its own, all of them act on one
vector Z, and R is the identity. The number of a whitener is called its *part*.

A covariance may be singular, so that some gradients have no variance. That is right under a
constraint, but it also happens when a sandwich has too few clusters. Nothing here can tell which,
so what has no variance is refused.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from conftube import _core
from conftube._errors import InputError
from conftube._model.factorisation import Factorisation
from conftube._support.checks import Array

# A covariance that was printed and typed in again may be this far from symmetric, and have an
# eigenvalue this far below zero. Both are on the scale of the correlations.
_ASYMMETRY_TOLERANCE = 1e-6
_NEGATIVE_EIGENVALUE_TOLERANCE = 1e-8

# An eigenvalue of the correlations below this share of the largest is rounding error.
_NEGLIGIBLE_EIGENVALUE = 1e-14

# In a design's orthonormal basis, an honest covariance has eigenvalues of much the same size. One
# below this share of the largest is zero, but for the tolerance to which the fit converged.
_NEGLIGIBLE_VARIANCE = 1e-11
# Going to that basis magnifies the rounding of the covariance's entries. An eigenvalue must be this
# many times that error, and the error must be below the second share of the largest eigenvalue.
_ROUNDING_MARGIN = 4
_MOST_ROUNDING = 0.01

# A gradient has no variance if its standard error is below this share of what a covariance of full
# rank would give it.
_VANISHING_SHARE = 1e-4
# It needs an unseen direction if that makes up more than this share of it.
_UNSEEN_SHARE = 1e-6

_TINY_LENGTH = 1e-150  # Its square is near the smallest number that keeps all its digits.


def _row_lengths(rows: Array) -> Array:
    """In the far tail of a curve such as exp(-x), the squares of a row's entries underflow."""
    lengths = np.linalg.norm(rows, axis=1)
    is_tiny = lengths < _TINY_LENGTH
    if is_tiny.any():
        lengths[is_tiny] = np.hypot.reduce(rows[is_tiny], axis=1, initial=0)
    return np.asarray(lengths)


def _lengths(gradient: Array, whitener: Array) -> Array:
    used = np.flatnonzero(gradient.any(axis=0))
    return _row_lengths(gradient[:, used] @ whitener[used])


@dataclass
class Singularity:
    """What a singular covariance lacks."""

    reference: Array  # the whitener of a covariance that has full rank
    # A column for each direction whose error a sandwich cannot see, in the units of `reference`.
    unseen: Array
    lost_rank: int  # the rank that is missing besides, as with fewer clusters than coefficients
    sizes: Array | float = 1.0  # for each response, what gives `reference` a like size

    def unseen_excess(self, gradient: Array) -> Array:
        """Returns a number for each gradient, which is above 1 if it needs an unseen direction."""
        return self._unseen_excess(gradient, _lengths(gradient, self.reference))

    def shortfall(self, gradient: Array, lengths: Array) -> Array:
        """Returns a number for each gradient, which is above 1 if its variance is of no use."""
        usual = _lengths(gradient, self.reference)
        with np.errstate(all="ignore"):
            vanishing = _VANISHING_SHARE * usual / (lengths / self.sizes).min(axis=1)
        return np.nan_to_num(np.fmax(vanishing, self._unseen_excess(gradient, usual)))

    def _unseen_excess(self, gradient: Array, usual: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(_lengths(gradient, self.unseen) / usual / _UNSEEN_SHARE)


@dataclass
class Covariance:
    whiteners: list[Array]  # each has a row for each coefficient
    root: Array = field(default_factory=lambda: np.eye(1))  # upper triangular
    singularity: Singularity | None = None  # None if it has full rank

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
        by_part = [_lengths(gradient, whitener) for whitener in self.whiteners]
        return np.broadcast_to(np.column_stack(by_part), (len(gradient), len(self.root)))

    def standard_errors(self, gradient: Array) -> Array:
        return self.lengths(gradient) * self.spreads

    def lacks_variance(self, gradient: Array) -> Array:
        """Says of each gradient whether the covariance is of no use for it."""
        if self.singularity is None:
            return np.zeros(len(gradient), dtype=bool)
        return self.singularity.shortfall(gradient, self.lengths(gradient)) > 1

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


def given_covariance(matrix: Array) -> Covariance:
    """Reads a covariance matrix of coefficients that have no known design.

    The root is found from the correlations, so the coefficients may differ in size by any factor.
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
    whitener = deviations[:, None] * eigenvectors[:, kept] * np.sqrt(eigenvalues[kept])
    if kept.all():
        return Covariance([whitener])
    # A coefficient without variance has no scale of its own, so it borrows the smallest.
    fixed_size = deviations[deviations > 0].min()
    reference = np.diag(np.where(deviations > 0, deviations, fixed_size))
    lost_rank = int((deviations > 0).sum() - kept.sum())
    unseen = np.empty((len(matrix), 0))
    return Covariance([whitener], singularity=Singularity(reference, unseen, lost_rank))


def covariance_on_design(
    matrix: Array, design: Factorisation, unseen: Array, most_rank: int
) -> Covariance:
    """Reads the covariance matrix of a design's coefficients.

    In the design's orthonormal basis a variance of rounding error stands out from a small one.
    `unseen` has columns in that basis, and `most_rank` is the highest rank that is possible.
    """
    in_basis = design.factor @ matrix @ design.factor.T
    eigenvalues, eigenvectors = np.linalg.eigh((in_basis + in_basis.T) / 2)
    largest = eigenvalues[-1]
    if most_rank < 1 or not largest > 0:
        raise InputError(
            "That fit's covariance is zero: nothing in it measures any coefficient's error, as "
            "when each cluster has a coefficient to itself."
        )
    part_sizes = np.abs(design.factor) @ np.sqrt(np.abs(np.diag(matrix)))
    rounding = np.finfo(float).eps * part_sizes @ part_sizes
    if rounding > _MOST_ROUNDING * largest:
        raise InputError(
            "That fit's covariance has lost its digits, as its design is nearly singular. Centre "
            "the covariates, and fit again."
        )
    least = max(_NEGLIGIBLE_VARIANCE * largest, _ROUNDING_MARGIN * rounding)
    if eigenvalues[0] < -max(least, _NEGATIVE_EIGENVALUE_TOLERANCE * largest):
        raise InputError(
            "That fit's covariance gives some combination of the coefficients a negative variance. "
            "It may not be at its optimum, or have too few clusters. Fit a simpler model."
        )

    kept = np.flatnonzero(eigenvalues > least)[-most_rank:]
    deviations = np.sqrt(eigenvalues[kept])
    whitener = design.whitener @ (eigenvectors[:, kept] * deviations)
    if len(kept) == design.rank:
        return Covariance([whitener])
    reference = design.whitener * np.median(deviations)
    lost_rank = design.rank - unseen.shape[1] - len(kept)
    singularity = Singularity(reference, reference @ unseen, lost_rank)
    return Covariance([whitener], singularity=singularity)
