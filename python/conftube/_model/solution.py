"""Least squares as plain data: coefficients, the R factor, the residuals' factor, and df."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError
from conftube._model.data import Data
from conftube._model.design import Design
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import listed


def upper_factor(matrix: Array) -> Array:
    """The R of its QR factorisation, with a diagonal that is not negative."""
    upper = np.asarray(np.linalg.qr(matrix, mode="r"))
    return upper * np.where(np.diag(upper) < 0, -1, 1)[:, None]


@dataclass
class Screening:
    """How a robust fit chose its rows."""

    kept: Array
    columns: list[int]  # of the design, that took part in the choice
    # With groups: the design less their medians, and coefficients for it that leave them out.
    levelled: tuple[Array, Array] | None = None


@dataclass
class Solution:
    data: Data
    kept: list[int]  # the columns that are not aliased
    factor: Array  # X = Q factor, with a column for every column of X
    effects: Array  # Q'Y
    coefficients: Array  # zero for aliased columns
    error_factor: Array  # E = error_factor' error_factor
    dependent: list[int]  # responses
    nobs: int
    screening: Screening | None = None

    @property
    def design(self) -> Design:
        return self.data.design

    @property
    def rank(self) -> int:
        return len(self.kept)

    @property
    def df(self) -> int:
        return self.nobs - self.rank

    @property
    def responses(self) -> list[str]:
        return self.data.responses

    @cached_property
    def aliased(self) -> list[int]:
        return sorted(set(range(self.factor.shape[1])) - set(self.kept))

    @cached_property
    def whitener(self) -> Array:
        """P, with V = P P'. A row x of the design has the direction x P."""
        inverse = np.zeros(self.factor.shape[::-1])
        inverse[self.kept] = _core.solve_upper(self.factor[:, self.kept], np.eye(self.rank))
        return inverse

    @property
    def cross_product(self) -> Array:
        return self.error_factor.T @ self.error_factor

    @property
    def sigma(self) -> Array:
        return self.cross_product / self.df if self.df else np.full_like(self.error_factor, np.nan)

    def residuals(self) -> Array:
        return self.data.y - self.data.times(self.coefficients)

    def basis(self) -> Array:
        """Q: the weighted design made orthonormal."""
        return self.data.weighted(self.data.times(self.whitener))

    @cached_property
    def leverage(self) -> Array:
        """x'Vx of each row, without its weight."""
        found = np.empty(len(self.data))
        for rows, used, block in self.data.blocks():
            whitener = self.whitener[used]
            root = upper_factor(whitener.T).T if len(whitener) < self.rank else whitener
            found[rows] = np.square(block @ root).sum(axis=1)
        return found

    def read_coefficients(self, given: Any, name: str) -> Array:
        """Terms by responses. Labels count where there are any; an aliased term may be NaN."""
        if isinstance(given, pd.Series):
            given = given.to_frame()
        if isinstance(given, pd.DataFrame):
            if (
                not isinstance(given.index, pd.RangeIndex)
                and list(given.index) != self.design.names
            ):
                if set(given.index) != set(self.design.names):
                    raise InputError(f"The rows of {name} must be {listed(self.design.names)}.")
                given = given.loc[self.design.names]
            if set(given.columns) == set(self.responses):
                given = given[self.responses]
        array = checks.floats(given, name).copy()
        if self.aliased and array.shape[:1] == self.coefficients.shape[:1]:
            array[self.aliased] = np.nan_to_num(array[self.aliased])
        return checks.matrix(array, name, *self.coefficients.shape)

    def inestimable(self, rows: Array) -> list[str]:
        """The aliased columns whose coefficients these combinations would need."""
        if not self.aliased:
            return []
        directions, columns = rows @ self.whitener, self.factor[:, self.aliased]
        noise = 1e-9 * np.outer(np.linalg.norm(directions, axis=1), np.linalg.norm(columns, axis=0))
        needed = (np.abs(rows[:, self.aliased] - directions @ columns) > noise).any(axis=0)
        return [self.design.names[j] for j, flag in zip(self.aliased, needed, strict=True) if flag]

    def require_estimable(self, rows: Array, what: str) -> None:
        if names := self.inestimable(rows):
            raise InputError(
                f"{what} is not estimable: it needs {listed(names)}, which the data cannot tell "
                "apart from other terms (a duplicated column, or an empty cell). Drop the aliased "
                "term, or keep to combinations that the data hold."
            )

    def require_least_squares(self, what: str) -> None:
        if self.screening is not None:
            raise InputError(
                f"{what} does not apply to a robust fit: its rows were chosen by looking at the "
                "responses, so no exact test or band holds. Use the bootstrap: fit.bootstrap(), or "
                "fit.band(method='bootstrap')."
            )

    def require_error_df(self, what: str, responses: int = 1) -> None:
        if self.df == 0:
            raise InputError(
                f"{what} needs error degrees of freedom, and this fit has none left: {self.nobs} "
                f"rows for {self.rank} coefficients. Drop a term, or add rows."
            )
        if self.df < responses:
            raise InputError(
                f"{what} for {responses} responses needs at least {responses} error degrees of "
                f"freedom; this fit has {self.df}. Drop a response or a term, or add rows."
            )

    def require_error_covariance(self, what: str) -> None:
        self.require_error_df(what, len(self.responses))
        if self.dependent:
            faults = "; ".join(map(self._dependence, self.dependent))
            raise InputError(
                f"{what} needs responses that each vary in their own way, but {faults}. Drop that "
                "response."
            )

    def _dependence(self, j: int) -> str:
        name, errors = self.responses[j], self.error_factor
        before = [i for i in range(j) if i not in self.dependent]
        size = np.linalg.norm(errors[:, j])
        if not before or size <= 1e-12 * np.linalg.norm(self.effects[:, j]):
            return f"'{name}' is constant, or is fitted exactly by the covariates"
        lengths = np.linalg.norm(errors[:, before], axis=0)
        shares = np.linalg.lstsq(errors[:, before] / lengths, errors[:, j])[0]
        others = [
            self.responses[i]
            for i, share in zip(before, shares, strict=True)
            if abs(share) > 1e-9 * size
        ]
        return f"'{name}' is a linear combination of {listed(others)}"


def _reduced(data: Data) -> Array:
    """The upper factor of the weighted [X Y], from a block of rows at a time."""
    k = len(data.design.names)
    width, pile = k + data.y.shape[1], []
    shift = data.y.mean(axis=0) * data.design.intercept  # so that a large offset costs no digits
    for rows, used, block in data.blocks():
        both = np.hstack([block, data.y[rows] - shift])
        own = upper_factor(
            both if data.weights is None else both * np.sqrt(data.weights[rows])[:, None]
        )
        pile.append(np.zeros((len(own), width)))
        pile[-1][:, np.append(used, np.arange(k, width))] = own
        if sum(map(len, pile)) > 2 * width:
            pile = [upper_factor(np.vstack(pile))]
    upper = upper_factor(np.vstack(pile))
    upper[0, k:] += upper[0, 0] * shift
    return upper


def solve(data: Data, screening: Screening | None = None) -> Solution:
    used = data if screening is None else data.take(screening.kept)
    x, y, weights = used.held, used.y, used.weights
    if x is None:
        (x, y), weights = np.hsplit(_reduced(used), [len(data.design.names)]), None
    found = _core.least_squares(x, y, weights)
    if not found["kept"]:
        raise InputError("Every column of the design is zero, so there is nothing to fit.")
    sizes = np.abs(np.hstack([found["factor"], found["effects"]])).max(axis=0)
    sizes[x.shape[1] :] += np.abs(found["error_factor"]).max(axis=0)
    for j in np.flatnonzero(~(sizes < 1e130) | ((sizes > 0) & (sizes < 1e-130))):
        name = [*data.design.names, *data.responses][j]
        raise InputError(f"'{name}' is too large or too small to be squared. Change its units.")
    coefficients = np.zeros((x.shape[1], y.shape[1]))
    coefficients[found["kept"]] = found["coefficients"]
    return Solution(
        data, **{**found, "coefficients": coefficients}, nobs=len(used), screening=screening
    )
