"""How far each case lies from a linear fit, and how much it moves the fit.

This module makes the table of `Fit.diagnostics`, and the data for the pictures of `Fit.plot`. With
h a row's leverage, its residual has 1 - h times the variance of an error. A row that a robust fit
set aside is judged as a new case, whose prediction error has 1 + h times that variance.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError, warn
from conftube._inference.regions import cutoff, inflated_level, residual_distances
from conftube._inference.robust import robust_estimate
from conftube._model.solution import Solution
from conftube._support.checks import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A leverage this near to 1 is 1 but for rounding error. The fit then passes through the row
# whatever its responses are, so its residual cannot be studentized.
_LEVERAGE_ROUNDING = 1e-10
# A row is flagged if its robust distance is beyond this quantile of that of normal errors. It is
# the usual cutoff for robust distances, and the one by which RMVN chooses its rows.
_OUTLIER_LEVEL = 0.975
# The pictures name only rows beyond this tail probability, which is that of the same cutoff, and at
# most so many of them, to stay legible.
_NAMING_TAIL = 0.025
_MOST_ROWS_NAMED = 5


def chi_quantile(level: float, df: int) -> float:
    """The square root of a chi-square quantile: that of the Mahalanobis distance of normal rows."""
    # A chi-square is df times an F with infinite denominator degrees of freedom.
    return math.sqrt(df * _core.f_isf(1 - level, df, math.inf))


def diagnostics(solution: Solution) -> pd.DataFrame:
    """A row for each case, with the columns that `Fit.diagnostics` describes."""
    solution.require_error_covariance("A diagnosis")
    data = solution.data
    residuals = data.weighted(solution.residuals())
    leverage = solution.leverage
    if data.weights is not None:
        leverage = leverage * data.weights
    in_fit = _rows_in_fit(solution)
    variance_in_fit = np.where(leverage < 1 - _LEVERAGE_ROUNDING, 1 - leverage, np.nan)
    relative_variance = np.where(in_fit, variance_in_fit, 1 + leverage)

    table = pd.DataFrame({"leverage": leverage}, data.index)
    studentized = _studentize(solution, residuals, relative_variance, in_fit)
    for j, name in enumerate(solution.responses):
        table[f"studentized_{name}"] = studentized[:, j]
    _, distances = residual_distances(residuals)
    table["distance"] = distances
    table["robust_distance"] = _robust_distances(residuals, solution.responses)

    # Cook's distance is r' inv(S) r h / ((1 - h)^2 k), for the residuals r and their estimated
    # covariance S = E / df. A row that is not in the fit has none.
    whitened = _core.solve_lower(solution.error_factor.T, residuals.T)
    squared_distances = solution.df * np.square(whitened).sum(axis=0)
    cooks_distances = squared_distances * leverage / relative_variance**2 / solution.rank
    table["cooks_distance"] = np.where(in_fit, cooks_distances, np.nan)

    is_far = table["robust_distance"] > chi_quantile(_OUTLIER_LEVEL, len(solution.responses))
    table["outlier"] = ~in_fit | is_far
    return table


def _rows_in_fit(solution: Solution) -> Array:
    """For each row, whether the fit used it. Only a robust fit sets rows aside."""
    if solution.screening is None:
        return np.ones(len(solution.data), dtype=bool)
    return solution.screening.kept


def _studentize(
    solution: Solution, residuals: Array, relative_variance: Array, in_fit: Array
) -> Array:
    """Each residual over its standard error, as that is estimated without its own row."""
    df = solution.df
    with np.errstate(divide="ignore", invalid="ignore"):
        internal = residuals / np.sqrt(np.outer(relative_variance, np.diag(solution.sigma)))
        # Leaving a row out multiplies the estimated variance by (df - internal^2) / (df - 1).
        external = internal * np.sqrt((df - 1) / np.maximum(df - internal**2, 0))
    # A row that was set aside has no part in the estimated variance to begin with.
    return np.where(in_fit[:, None], external, internal)


def _robust_distances(residuals: Array, responses: list[str]) -> Array:
    """The residuals' RMVN distances; or NaN, with a warning, if RMVN cannot be computed."""
    try:
        return robust_estimate(residuals, responses).distances
    except InputError as error:
        warn(f"The residuals have no robust distances. {error}")
        return np.full(len(residuals), np.nan)


def plot_cases(solution: Solution, kind: str, ax: Any, level: float) -> Figure:
    """The diagnostic pictures of this kind. ``level`` sets the cutoffs that the DD plot shows."""
    from conftube._plots.diagnostics import Cases, plot_diagnostics

    data = solution.data
    p = len(solution.responses)
    table = diagnostics(solution)
    classical = table["distance"].to_numpy()
    robust = table["robust_distance"].to_numpy()
    named_rows = _rows_to_name(np.fmax(classical, robust), p)

    # The radii of Olive's nonparametric, semiparametric and normal prediction regions.
    share = inflated_level(level, p, len(data))
    cutoffs = (cutoff(classical, share), cutoff(robust, share), chi_quantile(share, p))

    # The fit holds the responses less any offset, but the pictures show them as they were given.
    observed = data.y + data.offsets()
    residuals = solution.residuals()
    cases = Cases(
        responses=solution.responses,
        fitted=observed - residuals,
        observed=observed,
        residuals=data.weighted(residuals),
        weighted=data.weights is not None,
        kept=_rows_in_fit(solution),
        classical=classical,
        robust=robust,
        far=dict(zip(named_rows.tolist(), data.case_names(named_rows), strict=True)),
        level=level,
        cutoffs=cutoffs,
    )
    return plot_diagnostics(cases, kind, ax)


def _rows_to_name(distances: Array, responses: int) -> Array:
    """The few rows that lie far enough out to be named in a picture, the farthest first."""
    # Among very many rows, some pass any fixed cutoff by chance. A tail probability of one over
    # their number leaves about one such row.
    tail = min(_NAMING_TAIL, 1 / len(distances))
    far_count = int(np.count_nonzero(distances > chi_quantile(1 - tail, responses)))
    farthest_first = np.argsort(-distances)
    return farthest_first[: min(_MOST_ROWS_NAMED, far_count)]
