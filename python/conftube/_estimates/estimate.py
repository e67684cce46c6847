"""What every estimate offers, and the plainest: least squares."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from conftube import _core
from conftube._errors import InputError
from conftube._model.data import Data
from conftube._model.scales import Scale
from conftube._model.solution import Solution
from conftube._support.checks import Array


@dataclass
class Estimate:
    """At a row x of coefficients, the error is x whitener Z root, with Z standard normal.

    Responses share one whitener, and their errors fill an ellipsoid. Or each has its own, all on
    one vector Z, and `root` is the identity.
    """

    solution: Solution  # lends its design, and says what is estimable
    data: Data
    coefficients: Array
    whiteners: list[Array]
    root: Array
    df: float
    factor: Array  # times the coefficients, gives them well conditioned
    method: str = ""  # in words; empty for least squares with its usual covariance
    link: Scale | None = None
    family: str = "normal"
    foreign: bool = False  # made by another program, so that we have no residuals of its own
    bare: bool = False  # coefficients without a formula
    selected: bool = False  # its terms were chosen on other rows
    sandwich: Any = None  # the Sandwich that gave the covariance, if one did
    groups: dict[str, Solution] = field(default_factory=dict)  # if each has its own coefficients
    by: tuple[str, ...] = ()  # columns that gave groups, weights, clusters or trials
    findings: dict[Any, Any] = field(default_factory=dict, init=False)  # of the checks, once run
    trials: Array | None = None
    loglik: float = math.nan  # of a generalized fit
    per_unit: bool = False  # another program's offsets are left out

    @property
    def responses(self) -> list[str]:
        return self.data.responses

    @property
    def is_robust(self) -> bool:
        return self.solution.screening is not None

    @property
    def is_tube(self) -> bool:
        return len(self.whiteners) < len(self.responses)

    @cached_property
    def spreads(self) -> Array:
        return np.linalg.norm(self.root, axis=0)

    def lengths(self, rows: Array) -> Array:
        """Points by responses: times `spreads`, the standard errors."""
        used = np.flatnonzero(rows.any(axis=0))
        each = [np.linalg.norm(rows[:, used] @ own[used], axis=1) for own in self.whiteners]
        return np.broadcast_to(np.column_stack(each), (len(rows), len(self.responses)))

    def errors(self, coefficients: Array) -> list[Array]:
        """For each whitener, the Z root that would give these coefficients as errors."""
        effects = self.factor @ coefficients
        if not self.method:
            return [effects]
        parts = [effects] if self.is_tube else np.hsplit(effects, len(self.whiteners))
        return [
            np.linalg.lstsq(self.factor @ own, part)[0]
            for own, part in zip(self.whiteners, parts, strict=True)
        ]

    def standardized(self, errors: Array) -> Array:
        if errors.shape[1] < len(self.root):
            return errors
        return _core.solve_lower(self.root.T, errors.T).T

    def covariance_root(self) -> Array:
        """Of the coefficients of one response after another's."""
        if len(self.whiteners) > 1:
            return np.vstack(self.whiteners)
        return np.kron(self.root.T, self.whiteners[0])

    def require_estimable(self, rows: Array, what: str) -> None:
        if self.solution.aliased:
            k = len(self.solution.coefficients)
            own = rows[np.isfinite(rows).all(axis=1), : len(self.coefficients)]
            self.solution.require_estimable(own.reshape(-1, k), what)

    def require_errors(self, what: str) -> None:
        if not self.method and not self.groups:
            self.solution.require_error_covariance(what)

    def require_formula(self, what: str) -> None:
        if self.bare:
            raise InputError(
                f"{what} needs a formula and its table, and these estimates have none. Give "
                "formula= and table=, or use .contrasts() or .test()."
            )

    def linear(self, what: str) -> Solution:
        """For what needs the residuals of a linear fit."""
        if self.foreign or self.family != "normal":
            raise InputError(
                f"{what} needs the residuals of a linear fit of our own, and this is {self.method}."
            )
        return self.solution

    def classical(self, what: str) -> Solution:
        """For what needs errors that are independent, normal and of one spread."""
        if self.method:
            advice = " Fit without cov= and cluster=, with weights= if the spread varies." * (
                self.family == "normal" and not self.foreign
            )
            raise InputError(
                f"{what} rests on independent normal errors of one spread, which {self.method} "
                f"does not assume.{advice}"
            )
        return self.solution


def least_squares(solution: Solution) -> Estimate:
    root = solution.error_factor / math.sqrt(solution.df or math.nan)
    return Estimate(
        solution,
        solution.data,
        solution.coefficients,
        [solution.whitener],
        root,
        solution.df,
        solution.factor,
    )
