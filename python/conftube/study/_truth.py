"""The true model of a study: its design, coefficients, error covariance and error distribution.

The core draws each row of errors with uncorrelated coordinates, which we call the *raw* errors. The
true errors are the raw ones times a *mixing* matrix. No test or tube changes its verdict under a
linear map of the responses, so the core never has to mix the errors. The coefficients are unmixed
instead (see `standardized`), and only the widths of bands need the matrix itself.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from conftube import _core
from conftube._errors import InputError, warn_of_unused
from conftube._estimates.model import Ability, Model
from conftube._model.data import make_data
from conftube._model.formula import of_columns
from conftube._model.solution import Solution, solve
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._support.text import Facade, inner
from conftube._tables.frames import array_columns
from conftube.study._checkpoint import fingerprint
from conftube.study._grid import grid

if TYPE_CHECKING:
    from conftube._fitting.fit import Fit

DesignLike: TypeAlias = "Fit | ArrayLike"
"""The design of a study: a fit, or a matrix or DataFrame of covariates with a row for each case."""

ErrorDistribution: TypeAlias = Literal["normal", "mixture", "t", "lognormal"]
"""The true distribution of the errors in a study."""

# The error distributions, in the order in which the core numbers them (src_cpp/study/model.hpp).
ERROR_DISTRIBUTIONS = ("normal", "mixture", "t", "lognormal")
# The variance of one coordinate of the raw errors.
_RAW_VARIANCES = {
    "normal": 1,
    "mixture": 0.75 + 0.25 * 25,  # a quarter of the rows have a standard deviation of 5
    "t": 7 / 5,  # df / (df - 2), for 7 degrees of freedom
    "lognormal": math.e * (math.e - 1),  # that of exp(Z), for a standard normal Z
}
# Without a stated covariance, each response's error is its own raw error plus this share of each
# other's. This is the psi of Olive's simulations of multivariate regression.
_DEFAULT_MIXING = 0.1
# A covariance counts as symmetric if its two triangles agree to this, on the scale of correlations.
# That admits a matrix that was computed in floating point, but not a mistyped one.
_SYMMETRY_TOLERANCE = 1e-8


@dataclass
class Truth:
    """What the user stated of the true model. Each part is None if it was not stated."""

    solution: Solution | None  # a fit to the design; only its design and factorisation are used
    coefficients: Array | None  # terms by responses
    root: Array | None  # lower triangular, and the error covariance is root @ root.T

    @property
    def responses(self) -> int | None:
        """The number of responses, if the covariance or the coefficients fix it."""
        if self.root is not None:
            return len(self.root)
        if self.coefficients is not None:
            return self.coefficients.shape[1]
        return None

    def mixing(self, distribution: str, responses: int) -> Array:
        """The matrix that turns a column of raw errors from this distribution into true errors."""
        checks.choice(distribution, "errors", ERROR_DISTRIBUTIONS)
        if self.root is None:
            return np.eye(responses) * (1 - _DEFAULT_MIXING) + _DEFAULT_MIXING
        return self.root / math.sqrt(_RAW_VARIANCES[distribution])

    def fingerprint(self) -> str | None:
        """A hash of the parts that were stated, for a checkpoint; None if there are none."""
        arrays = []
        if self.solution is not None:
            data = self.solution.data
            arrays.append(data.weighted(data.x))
        if self.coefficients is not None:
            arrays.append(self.coefficients)
        if self.root is not None:
            arrays.append(self.root)
        return fingerprint(*arrays) if arrays else None


def read_truth(design: Any, coefficients: Any, covariance: Any) -> Truth:
    """Checks the user's arguments of these names.

    A fit gives its design, and also its estimates for whichever of the other two is not given.
    """
    solution = None
    if isinstance(design, Facade):
        solution = _plain_least_squares(inner(design))
        coefficients, covariance = _with_estimates(solution, coefficients, covariance)
    elif design is not None:
        solution = _solve_covariates(design)

    root = None if covariance is None else _read_covariance(covariance)
    if coefficients is not None:
        coefficients = _read_coefficients(coefficients, solution, root)
    return Truth(solution, coefficients, root)


def _plain_least_squares(model: Model) -> Solution:
    """Refuses any fit whose own tests and bands are not those that a study simulates."""
    if model.can(Ability.EXACT):
        return model.least_squares("A study")
    refusal = "A study simulates least squares with its usual covariance"
    keywords = [
        keyword
        for keyword in model.fit_keywords() or []
        if keyword.startswith(("family=", "cov=", "cluster=", "method="))
    ]
    if not keywords:
        raise InputError(f"{refusal}, and this is {model.description}.")
    message = f"{refusal}, so it would not describe this fit, which has {', '.join(keywords)}."
    if model.sandwich is not None and model.meaning.link is None:
        message += (
            " To see how the usual band fares with such errors, fit without cov= and cluster=, and "
            f"give study.coverage its own {argument('spread')} or {argument('cluster')}."
        )
    raise InputError(message)


def warn_of_other_size(name: str, stated: Any, default: int | None, actual: int) -> None:
    """Warns of a size that the user gave, if the truth has already fixed it at another value."""
    values = [cell[name] for cell in grid(**{name: stated})]
    if values not in ([default], [actual]):
        warn_of_unused(
            f"the design, coefficients or covariance fix {name} at {actual:,}, so leave out "
            f"{argument(name)}."
        )


def _with_estimates(solution: Solution, coefficients: Any, covariance: Any) -> tuple[Any, Any]:
    """The coefficients and the covariance, with the fit's estimates in place of any not given."""
    if covariance is None:
        solution.require_error_covariance("A study of this fit")
        covariance = solution.sigma
    # A covariance for another number of responses does not go with the fit's coefficients.
    if coefficients is None and np.size(covariance) == solution.sigma.size:
        coefficients = solution.coefficients
    elif isinstance(coefficients, pd.DataFrame):
        coefficients = solution.read_coefficients(coefficients, "coefficients")
    return coefficients, covariance


def _read_covariance(covariance: Any) -> Array:
    """Its lower Cholesky factor."""
    matrix = checks.matrix(covariance, "covariance")
    limits.within(len(matrix), limits.RESPONSES, "Responses")
    refusal = InputError("covariance must be square, symmetric and positive definite.")
    try:
        root = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise refusal from None
    # The factorisation reads only the lower triangle, so multiplying it out shows any asymmetry.
    variances = np.diag(matrix)
    tolerances = _SYMMETRY_TOLERANCE * np.sqrt(np.outer(variances, variances))
    if not np.allclose(root @ root.T, matrix, rtol=0, atol=tolerances):
        raise refusal
    return root


def _read_coefficients(coefficients: Any, solution: Solution | None, root: Array | None) -> Array:
    """A matrix of terms by responses, whose sizes agree with the design and the covariance."""
    if np.ndim(coefficients) == 1 and root is None:
        # Nothing says how many responses there are, so a vector is for one.
        coefficients = np.reshape(coefficients, (-1, 1))
    terms = None if solution is None else len(solution.coefficients)
    responses = None if root is None else len(root)
    return checks.matrix(coefficients, "coefficients", terms, responses)


def _solve_covariates(design: Any) -> Solution:
    """Factorises a matrix of covariates, by fitting a response of zeros to it.

    As in `fit_arrays`, an intercept is added. A leading column of ones is taken to be it.
    """
    columns = array_columns(design, "X")
    if columns:
        first_column = np.asarray(next(iter(columns.values())))
        if (first_column == 1).all():
            columns = array_columns(_without_first_column(design), "X")

    # This name is longer than any covariate's, so it cannot clash with one.
    longest_name = max(map(len, columns), default=0)
    response = "y".ljust(longest_name + 1, "_")
    table = pd.DataFrame({response: np.zeros(len(design)), **columns})
    formula = of_columns([response], list(columns), True)
    return solve(make_data(formula, table))


def _without_first_column(design: Any) -> Any:
    """A table with named columns stays a table. Anything else becomes a matrix."""
    if hasattr(design, "iloc") and not isinstance(design.columns, pd.RangeIndex):
        return design.iloc[:, 1:]
    matrix = np.reshape(np.asarray(design), (len(design), -1))
    return matrix[:, 1:]


def standardized(coefficients: Array, mixing: Array) -> Array:
    """The coefficients of the unmixed responses, whose errors are the raw errors."""
    return np.linalg.solve(mixing, coefficients.T).T


def require_rows(rows: int, columns: int, responses: int) -> None:
    """With fewer error degrees of freedom than responses, the error matrix would be singular."""
    if rows < columns + responses:
        raise InputError(
            f"{columns} coefficients and {responses} responses need at least "
            f"{columns + responses} rows; got {rows}."
        )


def critical_values(
    responses: int,
    rank: int,
    df: int,
    alpha: float,
    *,
    large_sample_df: int = 0,
    exact_traces: bool = True,
) -> Array:
    """The value at which each of the four tests rejects, with Wilks' as minus its logarithm.

    A positive ``large_sample_df`` asks for the large-sample tests. Without ``exact_traces``,
    Pillai's and Hotelling's tests go by their F approximations. A value is NaN if it rests on an F
    approximation that does not exist for these sizes.
    """
    values = _core.test_thresholds(responses, rank, df, large_sample_df, alpha, exact_traces)
    return np.array(values)
