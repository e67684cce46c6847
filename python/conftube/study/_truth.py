"""The true model of a study: a design, coefficients, an error covariance and a law."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError
from conftube._model.data import make_data
from conftube._model.formula import of_columns
from conftube._model.solution import Solution, solve
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.text import Facade, inner
from conftube._tables.frames import array_columns
from conftube.study._checkpoint import fingerprint

LAWS = ("normal", "mixture", "t", "lognormal")
_VARIANCES = (1, 0.75 + 0.25 * 25, 7 / 5, math.e * (math.e - 1))
_CROSS_TALK = 0.1  # Olive's psi


@dataclass
class Truth:
    solution: Solution | None  # lends its design
    coefficients: Array | None
    root: Array | None  # the error covariance is root root'

    @property
    def responses(self) -> int | None:
        if self.root is not None:
            return len(self.root)
        return None if self.coefficients is None else self.coefficients.shape[1]

    def mixing(self, law: str, responses: int) -> Array:
        """Errors are this times the law's draws: with the stated covariance, or else Olive's."""
        variance = _VARIANCES[checks.choice(law, "errors", LAWS)]
        if self.root is None:
            return np.eye(responses) * (1 - _CROSS_TALK) + _CROSS_TALK
        return self.root / math.sqrt(variance)

    def fingerprint(self) -> str | None:
        data = [] if self.solution is None else [self.solution.data.weighted(self.solution.data.x)]
        arrays = [each for each in (*data, self.coefficients, self.root) if each is not None]
        return fingerprint(*arrays) if arrays else None


def read_truth(design: Any, coefficients: Any, covariance: Any) -> Truth:
    """A fit stands for its design, and for whichever of the other two is not given."""
    solution = inner(design).linear("A study") if isinstance(design, Facade) else None
    if solution is not None:
        solution.require_least_squares("A study")
        if covariance is None:
            solution.require_error_covariance("A study of this fit")
            covariance = solution.sigma
        if coefficients is None and np.size(covariance) == solution.sigma.size:
            coefficients = solution.coefficients
        elif isinstance(coefficients, pd.DataFrame):
            coefficients = solution.read_coefficients(coefficients, "coefficients")
    elif design is not None:
        solution = _of_covariates(design)

    root = None
    if covariance is not None:
        matrix = checks.matrix(covariance, "covariance")
        limits.within(len(matrix), limits.RESPONSES, "Responses")
        try:
            root = np.linalg.cholesky(matrix)
            if not np.allclose(
                root @ root.T, matrix, 0, 1e-8 * np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
            ):
                raise np.linalg.LinAlgError
        except np.linalg.LinAlgError:
            raise InputError(
                "covariance must be square, symmetric and positive definite."
            ) from None
    if coefficients is not None:
        if np.ndim(coefficients) == 1 and root is None:
            coefficients = np.reshape(coefficients, (-1, 1))
        rows = None if solution is None else len(solution.coefficients)
        coefficients = checks.matrix(
            coefficients, "coefficients", rows, None if root is None else len(root)
        )
    return Truth(solution, coefficients, root)


def _of_covariates(design: Any) -> Solution:
    """As in fit_arrays, an intercept is added; a leading column of ones is taken to be it."""
    columns = array_columns(design, "X")
    if columns and (np.asarray(next(iter(columns.values()))) == 1).all():
        columns = array_columns(
            design.iloc[:, 1:]
            if hasattr(design, "iloc") and not isinstance(design.columns, pd.RangeIndex)
            else np.reshape(np.asarray(design), (len(design), -1))[:, 1:],
            "X",
        )
    response = "y" + "_" * max(map(len, columns), default=0)
    frame = pd.DataFrame({response: np.zeros(len(design)), **columns})
    return solve(make_data(of_columns([response], list(columns), True), frame))


def standardized(coefficients: Array, mixing: Array) -> Array:
    """The coefficients for responses whose errors are the law's draws themselves."""
    return np.linalg.solve(mixing, coefficients.T).T


def require_rows(rows: int, columns: int, responses: int) -> None:
    if rows < columns + responses:
        raise InputError(
            f"{columns} coefficients and {responses} responses need at least "
            f"{columns + responses} rows; got {rows}."
        )


def thresholds(
    responses: int, rank: int, df: int, alpha: float, large_sample_df: int = 0, exact: bool = True
) -> Array:
    return np.array(_core.test_thresholds(responses, rank, df, large_sample_df, alpha, exact))
