"""What all models with a linear predictor share, however they were fitted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conftube._estimates.model import Ability, Model
from conftube._inference import regions, summary
from conftube._model.factorisation import Factorisation
from conftube._model.points import NewPoints
from conftube._model.solution import Solution
from conftube._quantities.quantity import AffineSpace
from conftube._support.checks import Array

# The design spans a constant if it explains all of a column of ones but this fraction of its sum
# of squares, which is room for rounding.
_CONSTANT_TOLERANCE = 1e-10


@dataclass(kw_only=True)
class LinearModel(Model):
    # The weighted least squares fit on the model's design. It says which columns are aliased, and
    # gives a basis in which the coefficients are well conditioned. It need not be the model's fit.
    solution: Solution

    @property
    def names(self) -> list[str]:
        return self.data.design.names

    @cached_property
    def factorisation(self) -> Factorisation:
        return self.solution

    @property
    def factor(self) -> Array:
        """The matrix that takes the coefficients to the well conditioned basis."""
        return self.solution.factor

    def estimable(self, gradient: Array) -> Array:
        usable = super().estimable(gradient)
        # One test of all the rows together usually spares the test of each.
        if self.solution.aliased and self._needs_aliased(gradient[usable]):
            usable[usable] = [not self._needs_aliased(row[None]) for row in gradient[usable]]
        return usable

    def _needs_aliased(self, gradient: Array) -> bool:
        return bool(self.solution.inestimable(self._design_rows(gradient)))

    def _design_rows(self, gradient: Array) -> Array:
        """If each group has coefficients of its own, a gradient holds a row for each group."""
        return gradient[:, : len(self.coefficients)].reshape(-1, len(self.names))

    def require_estimable(self, gradient: Array, what: str) -> None:
        if self.solution.aliased:
            finite = gradient[np.isfinite(gradient).all(axis=1)]
            self.solution.require_estimable(self._design_rows(finite), what)

    def every_row(self) -> AffineSpace:
        """If the design spans a constant, only the rows in which that constant is 1 count.

        That matters for a one-sided band, which would otherwise hold at -x as well as at x.
        """
        solution = self.solution
        factor = solution.factor  # Its rows span the estimable rows.
        if solution.design.intercept:
            # The factor is triangular, so only its first row involves the intercept.
            return AffineSpace(factor[0] / factor[0, 0], factor[1:])

        data = solution.data
        weights = np.ones(len(data)) if data.weights is None else data.weights
        if solution.screening is not None:
            weights = solution.screening.kept * weights
        # The projection of a column of ones on the design, in the design's orthonormal basis.
        projection = weights @ data.times(solution.whitener)
        if projection @ projection > (1 - _CONSTANT_TOLERANCE) * weights.sum():
            mean_row = projection / weights.sum() @ factor
            complement = np.linalg.qr(projection[:, None], mode="complete")[0][:, 1:]
            return AffineSpace(mean_row, complement.T @ factor)
        return AffineSpace(np.zeros(factor.shape[1]), factor)

    def whitened(self, coefficients: Array) -> list[Array]:
        whiteners = self.covariance.whiteners
        effects_by_part = np.hsplit(self.factor @ coefficients, len(whiteners))
        return [
            np.linalg.lstsq(self.factor @ whitener, effects)[0]
            for whitener, effects in zip(whiteners, effects_by_part, strict=True)
        ]

    @property
    def abilities(self) -> Ability:
        return super().abilities | Ability.TERMS

    def warn_of_extrapolation(self, points: NewPoints, gradient: Array) -> None:
        # Under a link the weights vary with the fit, so a leverage is no measure of distance.
        if self.meaning.link is None:
            regions.warn_of_extrapolation(self.solution, points, gradient)

    @property
    def nobs(self) -> int:
        return self.solution.nobs

    def fitted(self) -> Array:
        return self.data.times(self.coefficients)

    def notes(self) -> list[str]:
        return summary.notes(self.solution, errors_needed=self.can(Ability.SINGLE_CASES))
