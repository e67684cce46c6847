"""Models from numbers that the user gives: coefficients, their covariance and degrees of freedom.

The coefficients stand alone, or belong to a formula, or are those of the user's own function.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._estimates.covariance import Covariance, given_covariance
from conftube._estimates.linear import LinearModel
from conftube._estimates.model import Ability, Model, numbered_names, one_row_each
from conftube._model.data import Data, make_data
from conftube._model.formula import parse
from conftube._model.predictor import LinearPredictor
from conftube._model.solution import Solution, solve
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import listed

DESCRIPTION = "a set of given estimates"

# Programs agree on the curves that these splines span, but each has a basis of its own for them.
_PROGRAM_SPECIFIC_BASES = ("ns", "cr")
# Coefficients are known to be in our basis if they are this many standard errors from our own.
_SAME_ESTIMATES = 0.1


@dataclass
class Numbers:
    """The user's estimates, checked."""

    coefficients: Array  # a column
    matrix: Array  # their covariance
    df: float
    names: list[str]
    is_labelled: bool  # whether the names are the user's

    def covariance(self) -> Covariance:
        return given_covariance(self.matrix)

    def in_order(self, order: list[int]) -> "Numbers":
        names = [self.names[j] for j in order]
        matrix = self.matrix[np.ix_(order, order)]
        return Numbers(self.coefficients[order], matrix, self.df, names, self.is_labelled)


def read_df(df: Any) -> float:
    if checks.number(df, "df") < 1:
        raise InputError(f"df must be at least 1; got {df:g}.")
    return df


def _name(label: Any) -> str:
    """lifelines labels a coefficient by its parameter and its covariate."""
    return ".".join(map(str, label)) if isinstance(label, tuple) else str(label)


def read_numbers(coef: Any, cov: Any, df: Any) -> Numbers:
    """If the coefficients and the covariance both have labels, they are matched by them."""
    if isinstance(coef, pd.DataFrame) and coef.shape[1] == 1:
        coef = coef.iloc[:, 0]
    if isinstance(coef, dict):
        coef = pd.Series(coef)
    coefficients = checks.matrix(coef, "coef", columns=1).copy()
    count = len(coefficients)
    is_labelled = isinstance(coef, pd.Series) and not isinstance(coef.index, pd.RangeIndex)
    names = [_name(label) for label in coef.index] if is_labelled else numbered_names(count)
    if len(set(names)) < count:
        raise InputError("Two coefficients have the same name.")

    has_two_labels = is_labelled and isinstance(coef.index, pd.MultiIndex)
    if (
        isinstance(cov, pd.DataFrame)
        and isinstance(cov.index, pd.MultiIndex)
        and not has_two_labels
    ):
        cov = cov.droplevel(0).droplevel(0, axis=1)  # `Fit.cov` is labelled by response too.
    if is_labelled and isinstance(cov, pd.DataFrame) and not isinstance(cov.index, pd.RangeIndex):
        if not set(coef.index) <= set(cov.index) & set(cov.columns):
            raise InputError(f"The rows and columns of cov must be labelled {listed(coef.index)}.")
        cov = cov.loc[coef.index, coef.index]
    matrix = checks.matrix(cov, "cov", count, count)
    return Numbers(coefficients, matrix, read_df(df), names, is_labelled)


@dataclass(kw_only=True)
class BareCoefficients(Model):
    """Coefficients of no known function, which have only contrasts and tests."""

    @property
    def names(self) -> list[str]:
        return self.data.design.names

    @property
    def abilities(self) -> Ability:
        return Ability.STANDARD_ERRORS


def bare_coefficients(numbers: Numbers) -> Model:
    response = "estimate_" if "estimate" in numbers.names else "estimate"
    data = one_row_each(numbers.names, response)
    return BareCoefficients(
        data=data,
        predictor=LinearPredictor(data.design, numbers.coefficients),
        covariance=numbers.covariance(),
        df=numbers.df,
        description=DESCRIPTION,
    )


def of_formula(numbers: Numbers, formula: Any, frame: pd.DataFrame) -> Model:
    """The formula's response may be left out, or be a name that the table lacks."""
    data = data_of(formula, frame)
    numbers = numbers.in_order(_order_of_terms(numbers, data))
    solution = solve(data)
    if not numbers.is_labelled:
        _require_known_basis(numbers, solution)
    return LinearModel(
        data=data,
        predictor=LinearPredictor(data.design, numbers.coefficients),
        covariance=numbers.covariance(),
        df=numbers.df,
        description=DESCRIPTION,
        solution=solution,
    )


def data_of(formula: Any, frame: pd.DataFrame) -> Data:
    """Reads a formula's columns. A response that the table lacks is a column of zeros."""
    has_responses = True
    if isinstance(formula, str):
        left, _, right = formula.partition("~")
        name = left.strip() or "response"
        has_responses = bool(left.strip()) and (name in frame.columns or not name.isidentifier())
        if not has_responses:
            frame = frame.assign(**{name: 0.0})
            formula = f"{name} ~{right}"
    data = make_data(parse(formula, list(frame.columns)), frame)
    data.has_responses = has_responses
    return data


def _order_of_terms(numbers: Numbers, data: Data) -> list[int]:
    """Returns, for each column of the design, the position of its coefficient."""
    ours = [_plain(name) for name in data.design.names]
    theirs = [_plain(name) for name in numbers.names] if numbers.is_labelled else ours
    if len(data.responses) > 1 or len(numbers.names) != len(ours) or set(theirs) != set(ours):
        got = listed(numbers.names) if numbers.is_labelled else len(numbers.names)
        raise InputError(
            "The formula must have one response, and has the coefficients "
            f"{listed(data.design.names)}; got {got}. For coefficients in another program's "
            "coding, give function=."
        )
    return [theirs.index(name) for name in ours]


def _plain(name: str) -> str:
    """Returns a name without the differences in spelling between programs."""
    name = name.replace(" ", "").replace("**", "^").replace("np.", "")
    return "Intercept" if name in ("(Intercept)", "const") else name


def _require_known_basis(numbers: Numbers, solution: Solution) -> None:
    """Without names, only their values can show that a spline's coefficients are in our basis."""
    splines = [
        part.atom.label
        for part in solution.design.parts
        if any(map(part.atom.calls, _PROGRAM_SPECIFIC_BASES))
    ]
    if not splines:
        return
    gaps = np.abs(numbers.coefficients - solution.coefficients)[:, 0]
    allowed = _SAME_ESTIMATES * np.sqrt(np.abs(np.diag(numbers.matrix)))
    if not solution.data.has_responses or (gaps > allowed).any():
        raise InputError(
            f"Each program has a basis of its own for {listed(splines)}, and conftube's is not "
            "R's, so these coefficients may belong to other columns. Put that program's columns in "
            "the table, or give function=. If they came from conftube, keep the names of fit.coef."
        )
