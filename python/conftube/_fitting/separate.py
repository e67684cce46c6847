"""Groups that each get coefficients of their own, under one design and with a pooled error.

This module brings the groups' tables or fits into one table, fits each group, and warns where the
result is doubtful.
"""

import itertools
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._bands.groups import Groups
from conftube._domains.domain import Domain
from conftube._errors import InputError, warn
from conftube._estimates.least_squares import SeparateFits, separate_fits
from conftube._estimates.model import Ability
from conftube._estimates.sandwich import has_sandwich
from conftube._fitting.fit import Fit
from conftube._model.data import Data
from conftube._model.solution import Solution, solve, upper_factor
from conftube._support import limits
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._support.text import counted, inner, listed
from conftube._tables.read import as_frame

# An error this small beside the response itself is only rounding: it is some 500 times the
# precision of a double, which leaves room for what the factorisations add.
_ROUNDING_ERROR = 1e-13

# The warning of unequal covariances needs both a p-value below the first number, and a ratio of
# standard deviations above the second. Box's test alone would fire in large samples for differences
# that hardly move the level, and the ratio alone would fire by chance in small ones.
_UNEQUAL_COVARIANCES_P = 1e-3
_UNEQUAL_COVARIANCES_RATIO = 1.5

# An end of the domain may pass a group's data by this share of the covariate's range, so that an
# end that differs from the data's only by rounding is not called extrapolation.
_EXTRAPOLATION_SLACK = 1e-9

# The warning of extrapolation names so many ranges, and counts the rest, to stay readable.
_MOST_RANGES_NAMED = 6

_NO_GROUPS = (
    f"Name the column of groups with {argument('by')}, or give a dict of tables or of fits."
)


def named(items: Any) -> dict[Any, Any]:
    """The groups' tables or fits by name.

    A list of paths is named after the files, if those differ. Any other list is numbered from 1.
    """
    if isinstance(items, Mapping):
        return dict(items)
    if not isinstance(items, list | tuple):
        raise InputError(_NO_GROUPS)
    file_stems = [Path(item).stem for item in items if isinstance(item, str | os.PathLike)]
    if len(set(file_stems)) == len(items):
        return dict(zip(file_stems, items, strict=True))
    return dict(enumerate(items, start=1))


def stacked(tables: Any) -> tuple[pd.DataFrame, pd.Categorical]:
    """The groups' tables, one below another, and the group of each row."""
    tables = named(tables)
    # A dict of columns is one table, whose column of groups the user has forgotten to name.
    if not tables or any(_is_column(table) for table in tables.values()):
        raise InputError(_NO_GROUPS)
    frames = [as_frame(table) for table in tables.values()]
    combined = pd.concat(frames, ignore_index=True)

    # A doubt about a column becomes an error only if the formula uses that column.
    doubts: dict[str, str] = {}
    for name, frame in zip(tables, frames, strict=True):
        for column in combined.columns.difference(frame.columns):
            doubts[column] = f"Group '{name}' has no column '{column}'."
        doubts |= frame.attrs.get("doubts", {})
    combined.attrs = {"doubts": doubts}

    codes = np.repeat(np.arange(len(frames)), [len(frame) for frame in frames])
    return combined, pd.Categorical.from_codes(codes, pd.Index(list(tables)))


def _is_column(item: Any) -> bool:
    if isinstance(item, list):
        return not isinstance(item[0], Mapping)  # A list of dicts is a table, row by row.
    return isinstance(item, np.ndarray | pd.Series)


def data_of_fits(fits: Any) -> dict[Any, Data]:
    """The rows behind each group's fit. All must be plain least squares fits of one formula."""
    fits = named(fits)
    if not fits or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise InputError("The first argument must be a formula, or a dict or list of fits.")
    formulas = {fit.formula for fit in fits.values()}
    if len(formulas) > 1:
        raise InputError(
            f"Fits must share one formula to be compared; got {listed(sorted(formulas))}."
        )
    for fit in fits.values():
        inner(fit).require(Ability.SINGLE_CASES, "A comparison of fits")
        inner(fit).require(Ability.EXACT, "A comparison")
    return {name: inner(fit).data for name, fit in fits.items()}


def stacked_weights(group_data: list[Data]) -> Array | None:
    """The weights of one group after another's, or None if all are 1."""
    weights = np.concatenate(
        [np.ones(len(data)) if data.weights is None else data.weights for data in group_data]
    )
    return None if (weights == 1).all() else weights


def fit_apart(data: Data, groups: Groups) -> SeparateFits:
    """Fits each group, and joins the fits in one model with a pooled error."""
    # The fit that ignores the groups tells which coefficients every group must be able to estimate.
    common_fit = solve(data)
    coefficient_count = len(groups.levels) * common_fit.rank
    limits.within(coefficient_count, limits.COLUMNS, "Coefficients in all groups together")
    fit_by_group = {}
    for code, name in enumerate(groups.levels):
        group_rows = np.flatnonzero(groups.of_rows == code)
        fit_by_group[name] = _fit_group(data, group_rows, name, common_fit)

    group_fits = list(fit_by_group.values())
    error_factor, df = _pooled_error(group_fits, common_fit)
    return separate_fits(common_fit, fit_by_group, error_factor, df)


def _fit_group(data: Data, rows: Array, name: str, common_fit: Solution) -> Solution:
    if len(rows) < common_fit.rank:
        raise InputError(
            f"Group '{name}' is too small to fit: it has {counted(len(rows), 'complete row')} for "
            f"{common_fit.rank} coefficients. Leave it out, or drop a term."
        )
    solution = solve(data.take(rows))
    lost_columns = [data.design.names[j] for j in common_fit.kept if j not in solution.kept]
    if lost_columns:
        raise InputError(
            f"Group '{name}' cannot be fitted: within it, {listed(lost_columns)} does not vary on "
            "its own. Leave it out, or drop that term."
        )
    return solution


def _pooled_error(group_fits: list[Solution], common_fit: Solution) -> tuple[Array, int]:
    """The triangular factor of the summed residual cross-products, and its degrees of freedom."""
    responses = common_fit.responses
    df = sum(fit.df for fit in group_fits)
    if df < len(responses):
        raise InputError(
            f"Comparing {counted(len(responses), 'response')} needs at least {len(responses)} "
            f"pooled error degrees of freedom; there are {df}. Drop a term, or add rows."
        )
    common_fit.require_error_covariance("A comparison")
    error_factor = upper_factor(np.vstack([fit.error_factor for fit in group_fits]))

    # The factor's diagonal holds the part of each response's error that those before it leave
    # unexplained.
    rotated_responses = np.vstack([common_fit.effects, common_fit.error_factor])
    response_norms = np.linalg.norm(rotated_responses, axis=0)
    has_no_error = np.abs(np.diag(error_factor)) <= _ROUNDING_ERROR * response_norms
    if has_no_error.any():
        raise InputError(
            f"Within the groups, '{responses[has_no_error.argmax()]}' has no error of its own. "
            "Drop that response."
        )
    return error_factor, df


def warn_of_unequal_covariances(model: SeparateFits) -> None:
    """Warns if the groups' error covariances differ both significantly and by much."""
    # A group whose own covariance is singular cannot take part in the test.
    group_fits = {name: fit for name, fit in model.groups.items() if not fit.dependent}
    if len(group_fits) < 2:
        return
    # A root of each group's covariance, in units of the pooled covariance.
    roots = {
        name: _core.solve_lower(model.covariance.root.T, fit.error_factor.T) / math.sqrt(fit.df)
        for name, fit in group_fits.items()
    }
    covariances = np.array([root @ root.T for root in roots.values()])
    p_value = _box_test(covariances, np.array([fit.df for fit in group_fits.values()]))
    ratio, widest, narrowest = max(
        (_largest_spread_ratio(roots[first], roots[second]), first, second)
        for first, second in itertools.permutations(roots, 2)
    )
    if p_value < _UNEQUAL_COVARIANCES_P and ratio > _UNEQUAL_COVARIANCES_RATIO:
        remedy = ""
        if has_sandwich(list(model.groups.values()), model.data, None):
            remedy = f" Use {argument('cov', 'HC3')}, which does not pool them."
        warn(
            f"The groups' error covariances plainly differ: the spread in '{widest}' is up to "
            f"{ratio:.1f} times that in '{narrowest}' (Box's test, p = {p_value:.1g}). The bands "
            f"pool them, so their level may be off.{remedy}"
        )


def _box_test(covariances: Array, dfs: Array) -> float:
    """The p-value of Box's (1949) M test that covariances are equal, by its chi-square form."""
    groups, p, _ = covariances.shape  # p is the number of responses.
    total_df = dfs.sum()
    pooled = np.tensordot(dfs, covariances, 1) / total_df
    pooled_log_determinant = np.linalg.slogdet(pooled)[1]
    log_determinants = np.linalg.slogdet(covariances)[1]
    statistic = total_df * pooled_log_determinant - dfs @ log_determinants
    correction = (
        ((1 / dfs).sum() - 1 / total_df) * (2 * p * p + 3 * p - 1) / (6 * (p + 1) * (groups - 1))
    )
    df = p * (p + 1) * (groups - 1) / 2
    # A chi-square over its degrees of freedom is an F with an infinite denominator.
    return _core.f_sf(statistic * (1 - correction) / df, df, math.inf)


def _largest_spread_ratio(root: Array, other_root: Array) -> float:
    """The largest ratio of two groups' standard deviations, over combinations of the responses."""
    return float(np.linalg.norm(np.linalg.solve(other_root, root), 2))


def warn_of_extrapolation(model: SeparateFits, domain: Domain) -> None:
    """Warns if a finite end of the domain lies outside the data of some group.

    An infinite end gets no warning, as it passes all data by its nature.
    """
    short_ranges = []
    for name, fit in model.groups.items():
        for covariate, (low, high) in domain.ranges.items():
            variable = domain.design.variables[covariate]
            smallest = fit.data.values[covariate].min()
            largest = fit.data.values[covariate].max()
            slack = _EXTRAPOLATION_SLACK * variable.spread
            starts_too_low = -math.inf < low < smallest - slack
            ends_too_high = largest + slack < high < math.inf
            if starts_too_low or ends_too_high:
                short_ranges.append(
                    f"'{name}' has {covariate} only from {variable.text(smallest)} to "
                    f"{variable.text(largest)}"
                )
    if short_ranges:
        warn(
            "The domain reaches outside the data of a group, which is extrapolation: "
            f"{listed(short_ranges, quote='', most=_MOST_RANGES_NAMED)}."
        )
