"""The ways to a fit."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError, warn
from conftube._estimates.estimate import least_squares
from conftube._estimates.foreign import of_numbers, of_statsmodels
from conftube._estimates.generalized import generalized, read_trials
from conftube._estimates.sandwich import read_clusters, with_sandwich
from conftube._fitting.fit import Fit
from conftube._inference import summary
from conftube._inference.robust import robust_solution
from conftube._model.data import Data, make_data
from conftube._model.formula import of_columns, parse
from conftube._model.solution import solve
from conftube._support import checks
from conftube._support.text import inner, listed
from conftube._tables.frames import array_columns, shared_index
from conftube._tables.options import Reading
from conftube._tables.read import as_frame


def fit(
    formula: str,
    table: Any,
    *,
    weights: Any = None,
    method: str = "least-squares",
    functions: Mapping[str, Any] | None = None,
    missing: Any = (),
    text: Any = (),
    fill_down: Any = (),
    cov: str | None = None,
    cluster: Any = None,
    family: str | None = None,
    trials: Any = None,
    link: str | None = None,
) -> Fit:
    """Fits ``"y1 + y2 ~ x + C(g)"`` to a path, a dict, or a pandas, polars or Arrow table.

    ``weights`` is a column's name, a rule such as "1/x^2", or a number for each row.
    ``method="robust"`` sets outlying rows aside. ``cov`` is "HC0" to "HC3" for unequal variances;
    with ``cluster`` it is "CR1", "CR2" or by default "CR3". ``family`` is "binomial" (for 0/1 rows,
    or successes out of ``trials``) or "poisson". ``functions`` names further functions and
    constants that the formula may use.
    """
    frame = as_frame(table, Reading(missing=missing, text=text, fill_down=fill_down))
    normal = (
        checks.choice(family or "normal", "family", ("normal", "gaussian", "binomial", "poisson"))
        < 2
    )
    if normal and (trials is not None or link is not None):
        raise InputError("trials= and link= need family='binomial' or family='poisson'.")
    if not normal and checks.choice(method, "method", ("least-squares", "robust")):
        raise InputError(f"A {family} fit cannot be robust as well.")
    clusters, sizes = read_clusters(frame, cluster), read_trials(frame, trials)
    gaps = np.zeros(len(frame), dtype=bool) if sizes is None else np.isnan(sizes)
    apart = [name for name in (weights, cluster, trials) if isinstance(name, str)]
    parsed = parse(formula, list(frame.columns), functions, apart)
    data = make_data(
        parsed, frame, weights, gaps if clusters is None else gaps | clusters.gaps, functions
    )
    estimate = (
        inner(fit_data(data, method)) if normal else generalized(data, str(family), link, sizes)
    )
    if not normal and estimate.solution.aliased:
        warn(summary.aliasing_note(estimate.solution))
    return Fit(with_sandwich(replace(estimate, by=tuple(apart)), cov, clusters))


def fit_arrays(
    X: Any, Y: Any, *, intercept: bool = True, weights: Any = None, method: str = "least-squares"
) -> Fit:
    """Fits Y on X and an intercept. Columns without names become x1, x2, ... and y1, y2, ..."""
    covariates, responses = array_columns(X, "X"), array_columns(Y, "Y")
    if not responses:
        raise InputError("Y has no columns.")
    if len(X) != len(Y):
        raise InputError(f"X has {len(X)} rows but Y has {len(Y)}.")
    if shared := [name for name in responses if name in covariates]:
        raise InputError(f"X and Y both have a column {listed(shared)}. Rename one.")
    index = shared_index(X, Y)
    frame = pd.DataFrame({**responses, **covariates}, index=index, copy=False)
    return fit_data(
        make_data(of_columns(list(responses), list(covariates), bool(intercept)), frame, weights),
        method,
    )


def fit_data(data: Data, method: str = "least-squares") -> Fit:
    robust = checks.choice(method, "method", ("least-squares", "robust"))
    solution = robust_solution(data) if robust else solve(data)
    if solution.aliased:
        warn(summary.aliasing_note(solution))
    return Fit(least_squares(solution))


def from_model(result: Any) -> Fit:
    """A statsmodels fit from a formula, with its own covariance: OLS, WLS, GLM, Logit, GEE,
    MixedLM."""
    return Fit(of_statsmodels(result))


def from_estimates(
    coef: Any, cov: Any, df: float = math.inf, formula: str | None = None, table: Any = None
) -> Fit:
    """Coefficients and their covariance. Without a formula and its table, only ``contrasts`` and
    ``test`` apply."""
    return Fit(of_numbers(coef, cov, df, formula, table))
