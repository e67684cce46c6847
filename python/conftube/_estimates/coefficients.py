"""Describes any model: its coefficients with their errors, and how it was fitted."""

import math
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._estimates.model import Ability, Model
from conftube._inference import summary
from conftube._inference.regions import pointwise_critical_value
from conftube._inference.summary import without_aliased
from conftube._inference.tests import interval_table
from conftube._sentences import methods
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.text import counted, listed

# A term's coefficients are left out of the printed table if more than so many are all without a
# standard error, so that fixed effects do not bury the rest. A note names so many such terms.
_MOST_BLANK_ROWS = 5
_MOST_NAMED = 6


def estimates(model: Model) -> Array:
    """Returns the coefficients, with NaN for those that are aliased."""
    return without_aliased(model.factorisation, model.coefficients)


def standard_errors(model: Model) -> Array:
    """Returns those of `Fit.stderr`. Another program's are given as it printed them."""
    if not model.can(Ability.STANDARD_ERRORS):
        return np.full(model.coefficients.shape, np.nan)
    covariance = model.covariance
    lengths = [np.linalg.norm(whitener, axis=1) for whitener in covariance.whiteners]
    errors = without_aliased(model.factorisation, np.column_stack(lengths) * covariance.spreads)
    if model.sandwich is not None:
        errors[lack_variance(model)] = np.nan
    return errors


def lack_variance(model: Model) -> Array:
    """Says of each coefficient whether a singular covariance gives it no honest standard error."""
    count = len(model.coefficients)
    if model.covariance.singularity is None:
        return np.zeros(count, dtype=bool)
    return model.covariance.lacks_variance(np.eye(count))


def _usable_errors(model: Model) -> Array:
    errors = standard_errors(model)
    if model.sandwich is None:
        errors[lack_variance(model)] = np.nan
    return errors


def degrees_of_freedom(model: Model) -> Array:
    """Returns those of each coefficient, or NaN if it has no standard error."""
    has_error = ~np.isnan(estimates(model)[:, 0]) & ~lack_variance(model)
    dfs = np.where(has_error, float(model.df), np.nan)
    if not model.has_one_df:
        rows = np.eye(len(dfs))[has_error]
        dfs[has_error] = model.for_points(len(rows)).df_at(rows)
    return dfs


def _by_response_and_term(model: Model) -> pd.MultiIndex:
    return pd.MultiIndex.from_product([model.responses, model.names], names=["response", "term"])


def covariance(model: Model) -> pd.DataFrame:
    model.require(Ability.STANDARD_ERRORS, "The usual covariance")
    limits.within(model.coefficients.size**2, limits.CELLS, "Cells in the covariance")
    root = model.covariance.stacked_root()
    is_blank = np.isnan(estimates(model))
    if model.sandwich is not None:
        is_blank[lack_variance(model)] = True
    root[is_blank.ravel(order="F")] = np.nan
    labels = _by_response_and_term(model)
    return pd.DataFrame(root @ root.T, labels, labels)


def intervals(model: Model, level: float) -> pd.DataFrame:
    model.require(Ability.STANDARD_ERRORS, "A t interval")
    model.require_error_df("An interval")
    level = checks.level(level)
    dfs = np.nan_to_num(degrees_of_freedom(model), nan=model.df, posinf=math.inf)
    distinct_dfs, positions = np.unique(dfs, return_inverse=True)
    quantiles = np.array([pointwise_critical_value(level, 1, df) for df in distinct_dfs])
    half_widths = quantiles[positions, None] * _usable_errors(model)
    centres = estimates(model)
    return interval_table(
        model.names, model.responses, centres, centres - half_widths, centres + half_widths
    )


def table(model: Model) -> pd.DataFrame:
    """Returns a row for each response and term, with its t test if the model has one."""
    centres = estimates(model).ravel(order="F")
    coefficients = pd.DataFrame({"estimate": centres}, _by_response_and_term(model))
    if not model.can(Ability.STANDARD_ERRORS):
        return coefficients
    errors = _usable_errors(model).ravel(order="F")
    dfs = np.tile(degrees_of_freedom(model), len(model.responses))
    with np.errstate(all="ignore"):
        t = centres / errors
        p_values = [_core.f_sf(square, 1, df) for square, df in zip(t * t, dfs, strict=True)]
    return coefficients.assign(stderr=errors, t=t, p=p_values, df=dfs)


def heading(model: Model) -> str:
    """Returns a few lines on the model: its formula, its size and method, and any notes."""
    lines = []
    facts = []
    if model.can(Ability.COVARIATES):
        lines.append(model.data.design.formula.title)
        facts.append(counted(model.nobs, "row"))
        if model.data.weights is not None:
            facts.append("weighted")
    # Least squares with its usual covariance goes without saying.
    if not model.can(Ability.SINGLE_CASES):
        facts.append(model.description)
    facts.append(df_text(model))
    return "\n".join([*lines, ", ".join(facts), *notes(model)])


def notes(model: Model) -> list[str]:
    """Returns the model's own notes, and one more if it could not be checked."""
    if model.assumptions is not None:
        return model.notes()
    return [*model.notes(), "No check of the model's assumptions could be run."]


def df_text(model: Model) -> str:
    if math.isinf(model.df):
        return "infinite degrees of freedom (normal limits)"
    degrees = f"{model.df:,.4g} error degrees"
    if model.df == round(model.df):
        degrees = counted(round(model.df), "error degree")
    return f"{degrees} of freedom" if model.has_one_df else f"at most {degrees} of freedom"


def _printed_table(model: Model) -> list[Any]:
    """Returns the table, and a note on the coefficients that have no standard error."""
    printed = table(model)
    if model.has_one_df:  # The heading has them.
        printed = printed.drop(columns="df", errors="ignore")
    is_unsupported = lack_variance(model)
    if model.sandwich is None or not is_unsupported.any():
        return [printed]

    names = []
    is_shown = np.ones(len(is_unsupported), dtype=bool)
    for term, columns in model.data.design.terms.items():
        if len(columns) > _MOST_BLANK_ROWS and is_unsupported[columns].all():
            is_shown[columns] = False
            names.append(f"{term} ({len(columns):,} coefficients, which are not shown)")
        else:
            names += [model.names[j] for j in columns if is_unsupported[j]]
    note = (
        f"The clusters give no standard error to {listed(names, quote='', most=_MOST_NAMED)}. That "
        "is so for whatever one cluster decides alone, such as its own fixed effect."
    )
    return [printed[np.tile(is_shown, len(model.responses))], note]


def summary_blocks(model: Model) -> list[Any]:
    blocks = [heading(model), *_printed_table(model)]
    if model.can(Ability.RESIDUALS):
        solution = model.least_squares("R squared")
        measures = {
            "residual sd": np.sqrt(np.diag(solution.sigma)),
            "R squared": summary.r_squared(solution),
        }
        blocks.append(pd.DataFrame(measures))
    return blocks


def method_text(model: Model) -> str:
    """Says how the model was fitted, for a paper's section on methods."""
    if not model.can(Ability.COVARIATES):
        return "The estimates and their covariance were given."
    data = model.data
    how = model.description
    if data.weights is not None and model.can(Ability.SINGLE_CASES):
        how = f"weighted {how}"
    if model.assumptions is not None and len(model.assumptions.fits) > 1:
        how += ", with coefficients for each group"
    return methods.model(
        data.design.formula.title, model.nobs, len(data.dropped), how, model.can(Ability.EXACT)
    )
