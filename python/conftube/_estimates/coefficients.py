"""An estimate's coefficients, with their names and errors."""

from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._estimates.estimate import Estimate
from conftube._inference import summary
from conftube._inference.regions import pointwise_critical_value
from conftube._inference.summary import without_aliased
from conftube._inference.tests import interval_table
from conftube._sentences import methods
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.text import counted


def standard_errors(estimate: Estimate) -> Array:
    errors = (
        np.column_stack([np.linalg.norm(each, axis=1) for each in estimate.whiteners])
        * estimate.spreads
    )
    return without_aliased(estimate.solution, errors * (np.nan if estimate.is_robust else 1))


def _by_response_and_term(estimate: Estimate) -> pd.MultiIndex:
    return pd.MultiIndex.from_product(
        [estimate.responses, estimate.data.design.names], names=["response", "term"]
    )


def covariance(estimate: Estimate) -> pd.DataFrame:
    estimate.solution.require_least_squares("The usual covariance")
    limits.within(estimate.coefficients.size**2, limits.CELLS, "Cells in the covariance")
    root, index = estimate.covariance_root(), _by_response_and_term(estimate)
    root[np.isnan(without_aliased(estimate.solution, estimate.coefficients)).ravel(order="F")] = (
        np.nan
    )
    return pd.DataFrame(root @ root.T, index, index)


def intervals(estimate: Estimate, level: float) -> pd.DataFrame:
    estimate.solution.require_least_squares("A t interval")
    if not estimate.method:
        estimate.solution.require_error_df("An interval")
    half = pointwise_critical_value(checks.level(level), 1, estimate.df) * standard_errors(estimate)
    found = without_aliased(estimate.solution, estimate.coefficients)
    return interval_table(
        estimate.data.design.names, estimate.responses, found, found - half, found + half
    )


def table(estimate: Estimate) -> pd.DataFrame:
    found = without_aliased(estimate.solution, estimate.coefficients).ravel(order="F")
    made = pd.DataFrame({"estimate": found}, _by_response_and_term(estimate))
    if estimate.is_robust:
        return made
    errors = standard_errors(estimate).ravel(order="F")
    with np.errstate(all="ignore"):
        t = found / errors
        return made.assign(
            stderr=errors, t=t, p=[_core.f_sf(square, 1, estimate.df) for square in t * t]
        )


def heading(estimate: Estimate) -> str:
    solution, data = estimate.solution, estimate.data
    sizes = (
        []
        if estimate.bare
        else [counted(solution.nobs, "row"), *["weighted"] * (data.weights is not None)]
    )
    sizes += [estimate.method] * bool(estimate.method)
    if np.isfinite(estimate.df):
        sizes.append(f"{counted(round(estimate.df), 'error degree')} of freedom")
    formula = [] if estimate.bare else [data.design.formula.title]
    return "\n".join([*formula, ", ".join(sizes), *summary.notes(solution, not estimate.method)])


def summary_blocks(estimate: Estimate) -> list[Any]:
    blocks, solution = [heading(estimate), table(estimate)], estimate.solution
    if estimate.family == "normal" and not estimate.foreign:
        blocks.append(
            pd.DataFrame(
                {
                    "residual sd": np.sqrt(np.diag(solution.sigma)),
                    "R squared": summary.r_squared(solution),
                }
            )
        )
    return blocks


def method_text(estimate: Estimate) -> str:
    data = estimate.data
    how = estimate.method or "weighted " * (data.weights is not None) + "least squares"
    how += " on the rows kept by the RMVN estimator (Olive and Hawkins 2010)" * estimate.is_robust
    how += ", with coefficients for each group" * bool(estimate.groups)
    if estimate.bare:
        return "The estimates and their covariance were given."
    return methods.model(
        data.design.formula.title,
        estimate.solution.nobs,
        len(data.dropped),
        how,
        not (estimate.method or estimate.is_robust),
    )
