"""Estimates that another program made."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._estimates.covariance import Covariance, whitener_of
from conftube._estimates.least_squares import least_squares
from conftube._estimates.linear import LinearModel
from conftube._estimates.links import link_scale
from conftube._estimates.meaning import Meaning
from conftube._estimates.model import Ability, Model
from conftube._model.data import Data, make_data
from conftube._model.formula import of_columns, parse
from conftube._model.predictor import LinearPredictor
from conftube._model.solution import Solution, solve
from conftube._sentences import subjects
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import listed
from conftube._tables.read import as_frame

_DISCRETE = {
    "Logit": ("binomial", "Logit"),
    "Probit": ("binomial", "Probit"),
    "Poisson": ("poisson", "Log"),
}
_KNOWN = ("OLS", "WLS", "GLS", "GLM", "GEE", "MixedLM", *_DISCRETE)


def of_statsmodels(result: Any) -> Model:
    model = getattr(result, "model", None)
    kind = type(model).__name__
    if model is None or kind not in _KNOWN:
        raise InputError(
            f"from_model takes a fitted statsmodels {listed(_KNOWN, 'or', quote='')}; got "
            f"{type(result if model is None else model).__name__}. For another model, use "
            "from_estimates."
        )
    if not isinstance(getattr(model, "formula", None), str):
        raise InputError(
            "That model was not made from a formula, so its covariates are not known. Use "
            "statsmodels.formula.api, or from_estimates."
        )
    if not hasattr(result, "cov_params"):
        raise InputError("That fit has no covariance of its coefficients.")
    left, right = (side.strip() for side in model.formula.split("~", 1))
    theirs, frame = np.asarray(model.exog), _rows_used(model)
    exact = kind in ("OLS", "WLS") and result.cov_type == "nonrobust"
    family, link = _family_of(model, kind)
    headers = list(frame.columns)
    try:
        stated = parse(f"{left} ~ {right}", headers) if link is None else None
    except InputError:
        stated = None
    if stated is None or len(stated.responses) > 1:
        name = left.replace("`", "")
        frame = frame.assign(**{name: np.asarray(model.endog, dtype=float)})
        stated = parse(f"`{name}` ~ {right}", list(frame.columns))
    data = make_data(
        stated, frame, np.broadcast_to(model.weights, len(frame)) if kind == "WLS" else None
    )
    rows = slice(None) if data.positions is None else data.positions
    solution = solve(data)
    change = _spanning(solution, theirs[rows])
    if (
        exact
        and np.linalg.matrix_rank(solution.factor @ change) == solution.rank
        and np.allclose(data.y[:, 0], model.endog[rows])
    ):
        return least_squares(solution)
    k = theirs.shape[1]
    df = (
        (getattr(result, "df_resid_inference", None) or result.df_resid)
        if result.use_t
        else math.inf
    )
    root = whitener_of(np.asarray(result.cov_params())[:k, :k])
    made = _estimate(solution, change @ np.asarray(result.params)[:k], change @ root, df)
    covariance = getattr(result, "cov_type", "nonrobust")
    return replace(
        made,
        description=f"statsmodels' {kind}"
        + f" with {covariance} errors" * (covariance != "nonrobust"),
        meaning=Meaning(
            subjects.PROBABILITY if family == "binomial" else subjects.MEAN,
            link=None if link is None else link_scale(link, family, np.asarray(model.endog)),
            is_rate=family != "binomial"
            and any(np.any(getattr(model, name, None)) for name in ("offset", "exposure")),
        ),
    )


def _family_of(model: Any, kind: str) -> tuple[str, Any]:
    from statsmodels.genmod.families import links

    if kind in _DISCRETE:
        return _DISCRETE[kind][0], getattr(links, _DISCRETE[kind][1])()
    if not hasattr(model, "family"):
        return "normal", None
    family, link = type(model.family).__name__.lower(), model.family.link
    plain = family != "binomial" and type(link).__name__.lower() == "identity"
    return "normal" if family == "gaussian" else family, None if plain else link


def _rows_used(model: Any) -> pd.DataFrame:
    frame, labels = as_frame(model.data.frame), model.data.row_labels
    if len(frame) == len(model.exog):
        return frame
    if not frame.index.is_unique:
        raise InputError(
            "The model dropped rows of a table whose index repeats. Reset the index, and fit again."
        )
    return frame.loc[labels]


def _spanning(solution: Solution, theirs: Array) -> Array:
    """The matrix that takes their coefficients to ours."""
    data = solution.data
    change = solution.whitener @ (solution.basis().T @ data.weighted(theirs))
    if (np.abs(data.times(change) - theirs).max(axis=0) > 1e-7 * np.abs(theirs).max(axis=0)).any():
        raise InputError(
            f"Our reading of '{data.design.formula}' does not span that model's design: a term "
            "means something else to us, or the table has changed since. Put that term's columns "
            "in the table, or fit with ct.fit."
        )
    return change


def of_numbers(coef: Any, cov: Any, df: float, formula: str | None, table: Any) -> Model:
    if isinstance(coef, pd.DataFrame) and coef.shape[1] == 1:
        coef = coef.iloc[:, 0]
    coef = pd.Series(coef) if isinstance(coef, dict) else coef
    labelled = isinstance(coef, pd.Series) and not isinstance(coef.index, pd.RangeIndex)
    values = checks.matrix(coef, "coef", columns=1)[:, 0]
    if isinstance(cov, pd.DataFrame) and isinstance(cov.index, pd.MultiIndex):
        cov = cov.droplevel(0).droplevel(0, axis=1)
    if labelled and isinstance(cov, pd.DataFrame) and not isinstance(cov.index, pd.RangeIndex):
        if not set(coef.index) <= set(cov.index) & set(cov.columns):
            raise InputError(f"The rows and columns of cov must be labelled {listed(coef.index)}.")
        cov = cov.loc[coef.index, coef.index]
    root = whitener_of(checks.matrix(cov, "cov", len(values), len(values)))
    if checks.number(df, "df") < 1:
        raise InputError(f"df must be at least 1; got {df:g}.")
    if (formula is None) != (table is None):
        raise InputError("Give both formula= and table=, or neither.")
    names = (
        [str(name) for name in coef.index]
        if labelled
        else [f"b{j + 1}" for j in range(len(values))]
    )
    if len(set(names)) < len(names):
        raise InputError("Two coefficients have the same name.")
    if formula is None:
        return _estimate(solve(_one_row_each(names)), values, root, df, Bare)
    frame = as_frame(table)
    left, _, right = formula.partition("~")
    if not left.strip() or (left.strip().isidentifier() and left.strip() not in frame.columns):
        name = left.strip() or "response"
        frame, formula = frame.assign(**{name: 0.0}), f"{name} ~{right}"
    data = make_data(parse(formula, list(frame.columns)), frame)
    ours = data.design.names
    spelt = [_plain(name) for name in names] if labelled else [_plain(name) for name in ours]
    if len(data.responses) > 1 or len(values) != len(ours) or set(spelt) != set(map(_plain, ours)):
        got = listed(names) if labelled else len(values)
        raise InputError(
            f"The formula must have one response, and has the coefficients {listed(ours)}; got "
            f"{got}."
        )
    order = [spelt.index(_plain(name)) for name in ours]
    return _estimate(solve(data), values[order], root[order], df)


def _plain(name: str) -> str:
    short = name.replace(" ", "").replace("**", "^").replace("np.", "")
    return "Intercept" if short in ("(Intercept)", "const") else short


def _one_row_each(names: list[str]) -> Data:
    response = "estimate" + "_" * ("estimate" in names)
    frame = pd.DataFrame(np.eye(len(names)), columns=names).assign(**{response: 0.0})
    data = make_data(of_columns([response], names, False), frame)
    data.design.names[:] = names
    return data


@dataclass(kw_only=True)
class Bare(LinearModel):
    @property
    def abilities(self) -> Ability:
        return Ability.STANDARD_ERRORS


def _estimate(
    solution: Solution,
    coefficients: Array,
    whitener: Array,
    df: float,
    kind: type[LinearModel] = LinearModel,
) -> LinearModel:
    solution.data.has_responses = bool(solution.data.y.any())
    return kind(
        data=solution.data,
        predictor=LinearPredictor(solution.design, coefficients[:, None]),
        covariance=Covariance([whitener]),
        df=df,
        description="a set of given estimates",
        solution=solution,
    )
