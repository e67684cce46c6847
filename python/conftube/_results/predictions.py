"""Predictions, with a t interval for each point and response taken alone."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._bands.family import Family
from conftube._bands.limits import Limits
from conftube._bands.units import taken_back
from conftube._claims.claim import Claim
from conftube._domains.domain import Domain
from conftube._errors import warn
from conftube._estimates.model import Ability, Model
from conftube._model.case_weights import read_weight, warn_of_weight_of_mean, weights_at
from conftube._model.columns import column_of
from conftube._model.data import Data
from conftube._model.design import Design
from conftube._model.points import WEIGHT, NewPoints, as_points, new_points
from conftube._quantities.quantity import Mean
from conftube._results.pointwise import t_critical
from conftube._search.geometry import defined_rows
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.interface import either

# Points are taken in blocks of so many cells of the design, which is 32 MB, so that the design of
# very many points is never held whole.
_CELLS_IN_A_BLOCK = 4_000_000

# The columns of a table of limits that follow the covariates.
_LIMIT_COLUMNS = ("response", "estimate", "lower", "upper")


def predict(model: Model, new: Any, future: int | None, level: float, weight: Any) -> pd.DataFrame:
    """The work of `Fit.predict`."""
    model.require(Ability.COVARIATES, "A prediction")
    level = checks.level(level)
    claim = Claim(future=future, simultaneous=False)
    claim.check(model)
    data = model.data
    if new is None:
        predictions = _limits_table(model, claim, level, _own_points(data), weight, is_new=False)
        predictions = _with_row_labels(predictions, data.index, model.responses)
        return _with_offsets(predictions, data, is_new=False)

    # A point that lacks a covariate is left out of the work, and put back afterwards.
    table = as_points(list(data.design.variables), new)
    is_complete = _complete_rows(table, data.design)
    points = new_points(data.design, table if is_complete.all() else table[is_complete])
    if np.shape(weight) == is_complete.shape:
        weight = np.asarray(weight)[is_complete]
    predictions = _limits_table(model, claim, level, points, weight, is_new=True)
    if not is_complete.all():
        predictions = _with_incomplete_points(
            predictions, table, is_complete, model.meaning.names(model.responses)
        )
    predictions = _with_row_labels(predictions, table.index, model.responses)
    return _with_offsets(predictions, data, is_new=True)


def _with_offsets(predictions: pd.DataFrame, data: Data, *, is_new: bool) -> pd.DataFrame:
    """Says in a last column which offset each prediction is for, if no covariate gives it."""
    if data.row_offsets is None:
        return predictions
    name = "offset_" if "offset" in predictions else "offset"
    return predictions.assign(**{name: 0.0 if is_new else data.row_offsets[:, 0]})


def _own_points(data: Data) -> NewPoints:
    """The rows of the fit as points, each with its own weight."""
    weights = {} if data.weights is None else {WEIGHT: data.weights}
    return NewPoints(data.design, data.values | weights, len(data), data.design.variables)


def _complete_rows(table: pd.DataFrame, design: Design) -> Array:
    """Whether each row has a value for every covariate."""
    is_complete = np.ones(len(table), dtype=bool)
    for name in design.variables:
        is_complete &= column_of(table, name).notna().to_numpy()
    return is_complete


def _limits_table(
    model: Model, claim: Claim, level: float, points: NewPoints, weight: Any, *, is_new: bool
) -> pd.DataFrame:
    """A row for each point and response. Points that are not the fit's own rows are checked."""
    if claim.future is None:
        warn_of_weight_of_mean(weight)
    else:
        claim.weight = read_weight(model.data, weight, points)
        weights_at(claim.weight, points)  # This refuses a weight that is not positive.
    limits = _pointwise_limits(model.for_points(points.count), claim, level)

    # The three layers are the estimates, the lower limits and the upper limits.
    layers = np.empty((3, points.count, len(model.responses)))
    block_size = max(_CELLS_IN_A_BLOCK // len(model.coefficients), 1)
    for start in range(0, points.count, block_size):
        stop = min(start + block_size, points.count)
        values = {name: column[start:stop] for name, column in points.values.items()}
        block = replace(points, values=values, count=stop - start)
        if is_new:
            _check_new_points(model, block)
        triple = np.array(limits.on_model_scale(values, block.count))
        if not is_new:
            triple = _at_own_rows(model, triple, block, slice(start, stop))
        layers[:, start:stop] = taken_back(tuple(triple), [units.undone for units in limits.units])
    if not model.can(Ability.STANDARD_ERRORS):
        layers[1:] *= np.nan
    return points.limits_table(limits.names, *layers)


def _at_own_rows(model: Model, triple: Array, points: NewPoints, rows: slice) -> Array:
    """Adds the offsets that only the fit's own rows have, and drops limits that do not hold."""
    if model.data.row_offsets is not None:
        triple = triple + model.data.row_offsets[rows]
    if model.covariance.singularity is not None:
        gradient = model.predictor.gradient(points.values, points.count)
        triple[1:, model.covariance.lacks_variance(gradient)] = np.nan
    return triple


def _pointwise_limits(model: Model, claim: Claim, level: float) -> Limits:
    if not model.can(Ability.STANDARD_ERRORS):
        bootstrap = either("fit.band(method='bootstrap')", "conftube band --robust")
        warn(
            "A robust fit has no exact intervals, so only its estimates are given. For limits, "
            f"use {bootstrap}."
        )
    else:
        model.require_error_df("An interval")
    # Pointwise limits do not depend on a domain, so an empty one serves.
    family = Family(model, Mean(model.predictor), Domain(model.data.design, {}, {}), claim)
    return Limits(family, t_critical(level, model.df, "both"))


def _check_new_points(model: Model, points: NewPoints) -> None:
    mean = Mean(model.predictor)
    gradient = defined_rows(mean, points)
    if mean.offset is not None:
        defined_rows(mean.offset, points)
    model.require_estimable(gradient, "The prediction")
    model.require_variance(gradient, "The prediction")
    model.warn_of_extrapolation(points, gradient)


def _with_incomplete_points(
    predictions: pd.DataFrame, table: pd.DataFrame, is_complete: Array, responses: list[str]
) -> pd.DataFrame:
    """Puts back the points that lack a covariate, each in its place and with no limits."""
    has_limits = is_complete.repeat(len(responses))
    full = predictions.set_axis(np.flatnonzero(has_limits)).reindex(range(len(has_limits)))
    for covariate in full.columns[: -len(_LIMIT_COLUMNS)]:
        if covariate in table:
            full[covariate] = table[covariate].repeat(len(responses)).reset_index(drop=True)
    return full.assign(response=responses * len(is_complete))


def _with_row_labels(
    predictions: pd.DataFrame, labels: pd.Index, responses: list[str]
) -> pd.DataFrame:
    """Adds the points' labels as a last column, unless they only count from zero."""
    if len(labels) == 0 or labels.equals(pd.RangeIndex(len(labels))):
        return predictions
    name = str(labels.name or "row")
    if name in predictions:
        name += "_"
    column = labels.to_flat_index().repeat(len(responses))
    predictions.insert(len(predictions.columns), name, column)
    return predictions
