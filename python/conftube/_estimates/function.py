"""A model that is any differentiable function of the user's, with limits by the delta method.

The function gets a table of points and the coefficients. Its *covariates* are the columns of the
user's table without which it fails, or gives other values.
"""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._estimates.given import Numbers, data_of
from conftube._estimates.meaning import Meaning
from conftube._estimates.model import Model
from conftube._model.data import Data, make_data
from conftube._model.formula import of_columns
from conftube._model.function_steps import choose_steps, shows_every_coefficient
from conftube._model.points import NewPoints
from conftube._model.user_function import (
    FunctionPredictor,
    UserFunction,
    call,
    require_quick,
)
from conftube._sentences import subjects
from conftube._support.checks import Array
from conftube._tables.frames import plain_column

# The function is studied on at most so many of the table's rows, which keeps a slow one bearable.
# If some coefficient has no effect in any of them, the larger sample is taken.
_SAMPLE_ROWS = 60
_LARGER_SAMPLE_ROWS = 5000

# A point's value may change by this share of the values' range when it is asked for among other
# points. That leaves room for a solver of differential equations, whose steps depend on them all.
_OTHER_POINTS_TOLERANCE = 1e-2


@dataclass(kw_only=True)
class FunctionModel(Model):
    coefficient_names: list[str]

    @property
    def names(self) -> list[str]:
        return self.coefficient_names


def of_function(numbers: Numbers, function: Any, formula: Any, frame: pd.DataFrame) -> Model:
    """`formula` may name the response and the covariates, as in "y ~ x"."""
    if not callable(function):
        raise InputError(
            f"function= must be a function of (points, coef); got {type(function).__name__}."
        )
    covariance = numbers.covariance()
    coefficients = numbers.coefficients[:, 0]
    if formula is None:
        covariates = _columns_used(function, frame, coefficients)
        data = _data_of_covariates(frame, covariates)
    else:
        data = _data_of_formula(formula, frame)

    dtypes = {name: plain_column(frame[name]).dtype for name in data.design.variables}
    no_steps = np.zeros(len(coefficients))
    predictor = FunctionPredictor(data.design, numbers.coefficients, function, dtypes, no_steps)
    standard_errors = np.sqrt(np.diag(numbers.matrix))
    sample = _defined_sample(predictor, data, _SAMPLE_ROWS)
    has_more_rows = len(data) > _SAMPLE_ROWS
    if has_more_rows and not shows_every_coefficient(
        function, sample, coefficients, standard_errors
    ):
        sample = _defined_sample(predictor, data, _LARGER_SAMPLE_ROWS)
    steps, noise = choose_steps(function, sample, coefficients, standard_errors, numbers.names)
    return FunctionModel(
        data=data,
        predictor=replace(predictor, steps=steps, noise=noise),
        covariance=covariance,
        df=numbers.df,
        description="a given function with the delta method",
        meaning=Meaning(subjects.VALUE),
        coefficient_names=numbers.names,
    )


def _spread_rows(count: int, most: int) -> Array:
    return np.unique(np.linspace(0, count - 1, min(count, most)).astype(int))


def _timed_call(function: UserFunction, points: pd.DataFrame, coefficients: Array) -> Array:
    start = time.perf_counter()
    values = call(function, points, coefficients)
    require_quick(time.perf_counter() - start, len(points), len(coefficients))
    return values


def _columns_used(function: UserFunction, frame: pd.DataFrame, coefficients: Array) -> list[str]:
    """Drops columns while nothing changes, many at a time if it can."""
    if len(frame) == 0:
        raise InputError("The table has no rows, so the covariates have no ranges.")
    # The function may refuse a missing value, so the fullest rows are tried.
    gap_counts = frame.isna().sum(axis=1).to_numpy()
    fullest = frame[gap_counts == gap_counts.min()]
    sample = fullest.iloc[_spread_rows(len(fullest), _SAMPLE_ROWS)].reset_index(drop=True)
    values = _timed_call(function, sample, coefficients)
    if not np.array_equal(values, call(function, sample, coefficients), equal_nan=True):
        raise InputError("function= gave different values for the same points and coefficients.")

    used = list(frame.columns)
    candidates = [used]
    while candidates:
        names = candidates.pop()
        others = [name for name in used if name not in names]
        try:
            is_same = np.array_equal(values, call(function, sample[others], coefficients), True)
        except InputError:
            is_same = False
        if is_same:
            used = others
        elif len(names) > 1:
            # The later half is tried first, which suits a function that takes columns by position.
            candidates += [names[: len(names) // 2], names[len(names) // 2 :]]
    return used


def _with_labels_as_factors(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Text stays text, even if it looks like numbers, since that is what the function expects."""
    labels = [name for name in names if name in frame.columns and frame[name].dtype.kind in "OSU"]
    return frame.astype(dict.fromkeys(labels, "category"))


def _data_of_covariates(frame: pd.DataFrame, covariates: list[str]) -> Data:
    response = "f"
    while response in covariates:
        response += "_"
    table = _with_labels_as_factors(frame[covariates], covariates).assign(**{response: 0.0})
    title = f"{response}({', '.join(covariates)})"
    data = make_data(replace(of_columns([response], covariates, True), written=title), table)
    data.has_responses = False
    return data


def _data_of_formula(formula: Any, frame: pd.DataFrame) -> Data:
    data = data_of(formula, frame)
    stated = data.design.formula
    is_plain = all(len(term) <= 1 for term in stated.terms) and not stated.offsets
    if len(data.responses) > 1 or not is_plain or any(atom.column is None for atom in stated.atoms):
        raise InputError(
            "With function=, the formula only names one response and the covariates, as in "
            f"'y ~ {' + '.join(stated.covariates)}'. The "
            "function gives the shape."
        )
    return data


def _defined_sample(predictor: FunctionPredictor, data: Data, most_rows: int) -> pd.DataFrame:
    """Returns some of the table's rows, after checking that the function acts on each alone."""
    rows = _spread_rows(len(data), most_rows)
    values = {name: data.values[name][rows] for name in data.design.variables}
    sample = predictor.points(values, len(rows))
    function = predictor.function
    coefficients = predictor.coefficients[:, 0]
    heights = _timed_call(function, sample, coefficients)
    is_defined = np.isfinite(heights)
    if not is_defined.any():
        first = NewPoints(data.design, values, len(rows), data.design.variables).text(0)
        raise InputError(
            f"function= is NaN or infinite at the table's own rows, such as {first or 'the first'}."
        )

    heights = heights[is_defined]
    sample = sample[is_defined].reset_index(drop=True)
    lowest = np.argsort(heights)[: len(heights) // 3 + 1]
    apart = call(function, sample.iloc[np.sort(lowest)].reset_index(drop=True), coefficients)
    allowed = _OTHER_POINTS_TOLERANCE * (np.ptp(heights) or abs(heights[0]))
    if not (np.abs(apart - heights[np.sort(lowest)]) <= allowed).all():
        raise InputError(
            "The value of function= at one point depends on the other points, as it does if it "
            "takes their mean or sets knots from them. Work such numbers out once, beforehand."
        )
    return sample
