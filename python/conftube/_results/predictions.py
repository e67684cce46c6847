"""Intervals for each point and response alone."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._bands.family import Family
from conftube._bands.limits import Limits
from conftube._claims.claim import Claim
from conftube._claims.critical import CriticalOptions, pointwise_critical
from conftube._domains.domain import Domain
from conftube._errors import warn
from conftube._estimates.estimate import Estimate
from conftube._inference.regions import warn_of_extrapolation
from conftube._model.case_weights import read_weight, weights_at
from conftube._model.columns import column_of
from conftube._model.points import WEIGHT, NewPoints, as_points, new_points
from conftube._quantities.quantity import Mean
from conftube._support import checks

_BLOCK = 4_000_000  # cells of the design at a time


def predict(estimate: Estimate, new: Any, future: Any, level: float, weight: Any) -> pd.DataFrame:
    estimate.require_formula("A prediction")
    level, data, design = checks.level(level), estimate.data, estimate.data.design
    claim = Claim(future=future, simultaneous=False)
    claim.check(estimate)
    table, whole = None, np.ones(len(data), dtype=bool)
    if new is None:
        own = {} if data.weights is None else {WEIGHT: data.weights}
        points = NewPoints(design, data.values | own, len(data), design.variables)
    else:
        table = as_points(list(design.variables), new)
        whole = ~np.any(
            [
                np.zeros(len(table), dtype=bool),
                *(column_of(table, name).isna() for name in design.variables),
            ],
            axis=0,
        )
        points = new_points(design, table if whole.all() else table[whole])
        weight = np.asarray(weight)[whole] if np.shape(weight) == whole.shape else weight
    if future is not None:
        claim.weight = read_weight(data, weight, points)
        weights_at(claim.weight, points)
    if estimate.is_robust:
        warn(
            "A robust fit has no exact intervals, so only its estimates are given. For limits, "
            "use fit.band(method='bootstrap')."
        )
    elif not estimate.method:
        estimate.solution.require_error_df("An interval")
    critical = pointwise_critical(
        CriticalOptions(level, None, "auto", 1e-3, 0, 0), 1, estimate.df, "both"
    )
    limits = Limits(Family(estimate, Mean(design), Domain(design, {}, {}), claim), critical)
    found, step = (
        np.empty((3, points.count, len(estimate.responses))),
        max(_BLOCK // len(design.names), 1),
    )
    for start in range(0, points.count, step):
        values = {name: v[start : start + step] for name, v in points.values.items()}
        some = replace(points, values=values, count=min(step, points.count - start))
        if new is not None:
            estimate.require_estimable(rows := some.rows(), "The prediction")
            if estimate.link is None:
                warn_of_extrapolation(estimate.solution, some, rows)
        found[:, start : start + step] = limits.shown(values, some.count, 0, limits.scales())
    found[1:] *= np.nan if estimate.is_robust else 1
    result = points.limits_table(estimate.responses, *found)
    if table is not None and not whole.all():
        result = _with_gaps(result, table, whole, estimate.responses)
    index = data.index if table is None else table.index
    if len(index) == len(whole) > 0 and not index.equals(pd.RangeIndex(len(index))):
        name = str(index.name or "row")
        result.insert(
            len(result.columns),
            name + "_" * (name in result),
            index.to_flat_index().repeat(len(estimate.responses)),
        )
    return result


def _with_gaps(
    result: pd.DataFrame, table: pd.DataFrame, whole: checks.Array, responses: list[str]
) -> pd.DataFrame:
    """A point that lacks a covariate keeps its place, with no limits."""
    kept = whole.repeat(len(responses))
    full = result.set_axis(np.flatnonzero(kept)).reindex(range(len(kept)))
    for name in (name for name in full.columns[:-4] if name in table):
        full[name] = table[name].repeat(len(responses)).reset_index(drop=True)
    return full.assign(response=responses * len(whole))
