"""Least squares with its usual covariance: on all rows, on screened rows, or within groups."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conftube._estimates.assumptions import Assumptions
from conftube._estimates.covariance import Covariance
from conftube._estimates.linear import LinearModel
from conftube._estimates.meaning import Meaning
from conftube._estimates.model import Ability
from conftube._inference import summary
from conftube._model.predictor import LinearPredictor, Predictor
from conftube._model.solution import Solution, robust_refusal
from conftube._sentences import subjects
from conftube._support.checks import Array

_DESCRIPTION = "least squares"


@dataclass(kw_only=True)
class LeastSquares(LinearModel):
    def require_errors(self, what: str) -> None:
        self.solution.require_error_covariance(what)

    def require_error_df(self, what: str) -> None:
        self.solution.require_error_df(what)

    def whitened(self, coefficients: Array) -> list[Array]:
        """The whitener is the inverse of the factor."""
        return [self.factor @ coefficients]

    @property
    def abilities(self) -> Ability:
        return ~Ability(0)  # It can do everything.

    def least_squares(self, what: str) -> Solution:
        return self.solution

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions([self.solution])

    @property
    def loglik(self) -> float:
        return math.inf if self.solution.dependent else summary.log_likelihood(self.solution)

    def fit_keywords(self) -> list[str]:
        return [] if self.data.weights is None else ["weights=weights"]


@dataclass(kw_only=True)
class Robust(LeastSquares):
    """Least squares on the rows that are not outlying. Only the bootstrap allows for the choice."""

    @property
    def abilities(self) -> Ability:
        return super().abilities & ~(Ability.STANDARD_ERRORS | Ability.EXACT | Ability.REFIT_SIGNS)

    def refusal(self, ability: Ability, what: str) -> str:
        return robust_refusal(what)

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions([self.solution], rows_were_chosen=True)

    def kept_rows(self) -> Array:
        assert self.solution.screening is not None
        return self.solution.screening.kept

    def fit_keywords(self) -> list[str]:
        return ["method='robust'"]


@dataclass(kw_only=True)
class SeparateFits(LeastSquares):
    """Each group has coefficients of its own, and the error is pooled.

    `solution` and `predictor` are those of the fit that ignores the groups. The model's own
    coefficients are those of one group after another's.
    """

    groups: dict[str, Solution]

    @property
    def predictors(self) -> list[Predictor]:
        return [self.predictor.with_coefficients(fit.coefficients) for fit in self.groups.values()]

    @cached_property
    def coefficients(self) -> Array:
        return np.vstack([fit.coefficients for fit in self.groups.values()])

    @cached_property
    def factor(self) -> Array:
        return _block_diagonal([fit.factor for fit in self.groups.values()])

    def require_errors(self, what: str) -> None:
        """The pooled error was checked when the groups were fitted."""

    def require_error_df(self, what: str) -> None:
        """So were its degrees of freedom."""

    @property
    def abilities(self) -> Ability:
        return super().abilities & ~(Ability.REFIT_RESIDUALS | Ability.REFIT_CASES)

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions(list(self.groups.values()))

    def residuals(self) -> Array:
        residuals = np.empty_like(self.data.y)
        for fit in self.groups.values():
            residuals[fit.data.taken] = fit.residuals()
        return residuals


def least_squares(solution: Solution) -> LeastSquares:
    """Returns the model of a least squares fit, which is robust if its rows were screened."""
    kind = LeastSquares
    description = _DESCRIPTION
    meaning = Meaning()
    if solution.screening is not None:
        kind = Robust
        description += " on the rows kept by the RMVN estimator (Olive and Hawkins 2010)"
        meaning = Meaning(subjects.BULK, subjects.BULK)
    # Without degrees of freedom the root is NaN, and `require_errors` refuses whatever needs it.
    root = solution.error_factor / math.sqrt(solution.df or math.nan)
    return kind(
        data=solution.data,
        predictor=LinearPredictor(solution.design, solution.coefficients),
        covariance=Covariance([solution.whitener], root),
        df=solution.df,
        description=description,
        meaning=meaning,
        solution=solution,
    )


def separate_fits(
    common_fit: Solution, groups: dict[str, Solution], error_factor: Array, df: int
) -> SeparateFits:
    """Joins the groups' fits. They are independent, so the whitener is block diagonal."""
    whitener = _block_diagonal([fit.whitener for fit in groups.values()])
    return SeparateFits(
        data=common_fit.data,
        predictor=LinearPredictor(common_fit.design, common_fit.coefficients),
        covariance=Covariance([whitener], error_factor / math.sqrt(df)),
        df=df,
        description=_DESCRIPTION,
        solution=common_fit,
        groups=groups,
    )


def _block_diagonal(blocks: list[Array]) -> Array:
    """The matrix with these blocks, all of one shape, along its diagonal."""
    count = len(blocks)
    rows, columns = blocks[0].shape
    matrix = np.zeros((count, rows, count, columns))
    for i, block in enumerate(blocks):
        matrix[i, :, i, :] = block
    return matrix.reshape(count * rows, -1)
