"""Groups that are each fitted apart, under one design."""

import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._bands.groups import Groups
from conftube._domains.domain import Domain
from conftube._errors import InputError, warn
from conftube._estimates.estimate import Estimate, least_squares
from conftube._fitting.fit import Fit
from conftube._model.data import Data
from conftube._model.formula import Formula
from conftube._model.solution import Solution, solve, upper_factor
from conftube._support import limits
from conftube._support.checks import Array
from conftube._support.text import counted, inner, listed
from conftube._tables.read import as_frame


def fit_apart(data: Data, groups: Groups) -> Estimate:
    """One group's coefficients after another's, with a pooled error."""
    together, count, p = solve(data), len(groups.levels), len(data.responses)
    limits.within(count * together.rank, limits.COLUMNS, "Coefficients in all groups together")
    own = {
        name: _fit_group(data, np.flatnonzero(groups.of_rows == i), name, together)
        for i, name in enumerate(groups.levels)
    }
    df = sum(each.df for each in own.values())
    if df < p:
        raise InputError(
            f"Comparing {counted(p, 'response')} needs at least {p} pooled error degrees of "
            f"freedom; there are {df}. Drop a term, or add rows."
        )
    together.require_error_covariance("A comparison")
    factor = upper_factor(np.vstack([each.error_factor for each in own.values()]))
    sizes = np.linalg.norm(np.vstack([together.effects, together.error_factor]), axis=0)
    if (idle := np.abs(np.diag(factor)) <= 1e-13 * sizes).any():
        raise InputError(
            f"Within the groups, '{data.responses[idle.argmax()]}' has no error of its own. Drop "
            "that response."
        )
    return replace(
        least_squares(together),
        coefficients=np.vstack([each.coefficients for each in own.values()]),
        whiteners=[_blocks([each.whitener for each in own.values()])],
        root=factor / math.sqrt(df),
        df=df,
        factor=_blocks([each.factor for each in own.values()]),
        groups=own,
    )


def _blocks(parts: list[Array]) -> Array:
    """On a diagonal."""
    found = np.zeros((len(parts), len(parts[0]), len(parts), parts[0].shape[1]))
    for i, part in enumerate(parts):
        found[i, :, i] = part
    return found.reshape(len(parts) * len(parts[0]), -1)


def _fit_group(data: Data, rows: Array, level: Any, together: Solution) -> Solution:
    if len(rows) < together.rank:
        raise InputError(
            f"Group '{level}' is too small to fit: it has {counted(len(rows), 'complete row')} for "
            f"{together.rank} coefficients. Leave it out, or drop a term."
        )
    solution = solve(data.take(rows))
    if lost := [data.design.names[j] for j in together.kept if j not in solution.kept]:
        raise InputError(
            f"Group '{level}' cannot be fitted: within it, {listed(lost)} does not vary on its "
            "own. Leave it out, or drop that term."
        )
    return solution


def named(items: Any) -> dict[Any, Any]:
    if isinstance(items, Mapping):
        return dict(items)
    if not isinstance(items, list | tuple):
        raise InputError("Name the column of groups with by=, or give a dict of tables or of fits.")
    stems = [Path(item).stem for item in items if isinstance(item, str | os.PathLike)]
    return dict(
        zip(
            stems if len(set(stems)) == len(items) else range(1, len(items) + 1), items, strict=True
        )
    )


def stacked(tables: Any) -> tuple[pd.DataFrame, pd.Categorical]:
    tables = named(tables)
    if not tables or any(
        isinstance(each, np.ndarray | pd.Series)
        or (isinstance(each, list) and not isinstance(each[0], Mapping))
        for each in tables.values()
    ):
        raise InputError("Name the column of groups with by=, or give a dict of tables or of fits.")
    frames = [as_frame(each) for each in tables.values()]
    frame = pd.concat(frames, ignore_index=True)
    doubts: dict[str, str] = {}
    for name, each in zip(tables, frames, strict=True):
        doubts |= {
            column: f"Group '{name}' has no column '{column}'."
            for column in frame.columns.difference(each.columns)
        }
        doubts |= each.attrs.get("doubts", {})
    frame.attrs = {"doubts": doubts}
    codes = np.repeat(np.arange(len(frames)), [len(each) for each in frames])
    return frame, pd.Categorical.from_codes(codes, pd.Index(list(tables)))


def from_fits(fits: Any) -> tuple[Formula, pd.DataFrame, pd.Categorical, Array | None]:
    """Refits their rows, so that splines and factors are coded alike in every group."""
    fits = named(fits)
    if not fits or not all(isinstance(each, Fit) for each in fits.values()):
        raise InputError("The first argument must be a formula, or a dict or list of fits.")
    if len(formulas := {each.formula for each in fits.values()}) > 1:
        raise InputError(
            f"Fits must share one formula to be compared; got {listed(sorted(formulas))}."
        )
    for each in fits.values():
        inner(each).classical("A comparison of fits").require_least_squares("A comparison")
    data = {name: inner(each).data for name, each in fits.items()}
    frame, labels = stacked({name: each.table() for name, each in data.items()})
    weights = np.concatenate(
        [np.ones(len(d)) if d.weights is None else d.weights for d in data.values()]
    )
    return (
        next(iter(data.values())).design.formula,
        frame,
        labels,
        None if (weights == 1).all() else weights,
    )


def warn_of_unequal_covariances(estimate: Estimate) -> None:
    """Box's (1949) test at 0.001, and a ratio of spreads that matters: large samples find any."""
    p = len(estimate.root)
    usable = {name: s for name, s in estimate.groups.items() if not s.dependent}
    if len(usable) < 2:
        return
    dfs = np.array([solution.df for solution in usable.values()])
    roots = [
        _core.solve_lower(estimate.root.T, s.error_factor.T) / math.sqrt(s.df)
        for s in usable.values()
    ]
    covariances = np.array([root @ root.T for root in roots])
    pooled = np.tensordot(dfs, covariances, 1) / dfs.sum()
    statistic = dfs.sum() * np.linalg.slogdet(pooled)[1] - dfs @ np.linalg.slogdet(covariances)[1]
    correction = (
        ((1 / dfs).sum() - 1 / dfs.sum()) * (2 * p * p + 3 * p - 1) / (6 * (p + 1) * (len(dfs) - 1))
    )
    df = p * (p + 1) * (len(dfs) - 1) / 2
    chance = _core.f_sf(statistic * (1 - correction) / df, df, math.inf)
    ratio, wide, narrow = max(
        (float(np.linalg.norm(np.linalg.solve(b, a), 2)), first, second)
        for (first, a), (second, b) in itertools.permutations(zip(usable, roots, strict=True), 2)
    )
    if chance < 1e-3 and ratio > 1.5:
        warn(
            f"The groups' error covariances plainly differ: the spread in '{wide}' is up to "
            f"{ratio:.1f} times that in '{narrow}' (Box's test, p = {chance:.1g}). The bands pool "
            "them, so their level may be off. Use cov='HC3', which does not pool them."
        )


def warn_of_extrapolation(estimate: Estimate, domain: Domain) -> None:
    """Only of ends that the user stated: an unbounded domain passes all data by its nature."""
    faults = []
    for name, solution in estimate.groups.items():
        for covariate, (low, high) in domain.ranges.items():
            values, variable = solution.data.values[covariate], domain.design.variables[covariate]
            slack = 1e-9 * variable.spread
            if -math.inf < low < values.min() - slack or values.max() + slack < high < math.inf:
                faults.append(
                    f"'{name}' has {covariate} only from {variable.text(values.min())} to "
                    f"{variable.text(values.max())}"
                )
    if faults:
        warn(
            "The domain reaches outside the data of a group, which is extrapolation: "
            f"{listed(faults, quote='', most=6)}."
        )
