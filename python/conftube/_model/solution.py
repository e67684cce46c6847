"""A least squares fit as plain data.

The model is Y = XB + errors. With each row multiplied by the root of its weight, the core makes a
Householder QR factorisation of [X Y]. That gives X = QR with Q orthonormal, and all that inference
needs, without ever forming X'X. V is the inverse of X'X, and E is the residuals' cross-product.

A column of X is *aliased* if the columns before it span it. It gets the coefficient zero. A
combination of the coefficients is *estimable* if it does not depend on that arbitrary choice, which
is so if its row lies in the span of the rows of X.
"""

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

# A row is estimable if it misses the span of X by less than this, relative to the sizes of what is
# multiplied. It leaves room for rounding that a poorly conditioned design has magnified.
_ESTIMABLE_TOLERANCE = 1e-9

# These two only word the message about a response that the core has found dependent. Its residuals
# are rounding if they are below the first fraction of its fitted values, and another response is
# named if its share in them is above the second.
_EXACT_FIT_TOLERANCE = 1e-12
_NEGLIGIBLE_SHARE = 1e-9

# Doubles reach to about 1e308 and its reciprocal. Within these bounds a column can be squared, and
# then summed or multiplied further, with room to spare.
_LARGEST_SIZE = 1e130
_SMALLEST_SIZE = 1e-130


def upper_factor(matrix: Array) -> Array:
    """Returns the R of a matrix's QR factorisation, with no negative number on its diagonal."""
    upper = np.asarray(np.linalg.qr(matrix, mode="r"))
    return upper * np.where(np.diag(upper) < 0, -1, 1)[:, None]


@dataclass
class Screening:
    """How a robust fit chose its rows."""

    kept: Array  # for each row of the data, whether it was fitted
    columns: list[int]  # the columns of the design that took part in the choice
    # If the rows fall into groups, the model around which the bootstrap draws: the design with the
    # groups' medians taken out, and coefficients for it under which the groups do not differ.
    levelled: tuple[Array, Array] | None = None


@dataclass
class Solution:
    """The fit of all responses. Matrices of coefficients have a column for each response."""

    data: Data
    kept: list[int]  # the columns of X that are not aliased
    factor: Array  # R, with a row for each kept column and a column for every column of X
    effects: Array  # Q'Y
    coefficients: Array  # B, with a row for every column of X
    error_factor: Array  # upper triangular, with E = error_factor' error_factor
    dependent: list[int]  # responses whose residuals are zero, or are spanned by earlier ones'
    nobs: int  # the number of rows that were fitted
    screening: Screening | None = None  # for a robust fit

    @property
    def design(self) -> Design:
        return self.data.design

    @property
    def rank(self) -> int:
        return len(self.kept)

    @property
    def df(self) -> int:
        """The error degrees of freedom."""
        return self.nobs - self.rank

    @property
    def responses(self) -> list[str]:
        return self.data.responses

    @cached_property
    def aliased(self) -> list[int]:
        return sorted(set(range(self.factor.shape[1])) - set(self.kept))

    @cached_property
    def whitener(self) -> Array:
        """P, with V = P P'. A row x of the design has the direction x P.

        It is the inverse of R, with a row of zeros for each aliased column.
        """
        inverse = np.zeros(self.factor.T.shape)
        inverse[self.kept] = _core.solve_upper(self.factor[:, self.kept], np.eye(self.rank))
        return inverse

    @property
    def cross_product(self) -> Array:
        """E."""
        return self.error_factor.T @ self.error_factor

    @property
    def sigma(self) -> Array:
        """The estimated covariance of the errors, which is NaN without degrees of freedom."""
        return self.cross_product / self.df if self.df else np.full_like(self.error_factor, np.nan)

    def residuals(self) -> Array:
        """Returns Y - XB without weights, also for the rows that a robust fit left out."""
        return self.data.y - self.data.times(self.coefficients)

    def basis(self) -> Array:
        """Returns Q, the weighted design made orthonormal."""
        return self.data.weighted(self.data.times(self.whitener))

    @cached_property
    def leverage(self) -> Array:
        """x'Vx for each row x, without its weight."""
        leverage = np.empty(len(self.data))
        for rows, used, block in self.data.blocks():
            root = self.whitener[used]
            if len(root) < self.rank:
                # The block uses few columns, so a square root of their part of V is less work.
                root = upper_factor(root.T).T
            leverage[rows] = np.square(block @ root).sum(axis=1)
        return leverage

    def read_coefficients(self, given: Any, name: str) -> Array:
        """Reads the user's matrix of terms by responses, from the argument of this `name`.

        Labels count where there are any. An aliased term may be NaN, as the fit's own table has it.
        """
        if isinstance(given, pd.Series):
            given = given.to_frame()
        if isinstance(given, pd.DataFrame):
            given = self._in_our_order(given, name)
        array = checks.floats(given, name).copy()
        if self.aliased and array.shape[:1] == self.coefficients.shape[:1]:
            array[self.aliased] = np.nan_to_num(array[self.aliased])
        return checks.matrix(array, name, *self.coefficients.shape)

    def _in_our_order(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        terms = self.design.names
        has_row_labels = not isinstance(table.index, pd.RangeIndex)
        if has_row_labels and list(table.index) != terms:
            if set(table.index) != set(terms):
                raise InputError(f"The rows of {name} must be {listed(terms)}.")
            table = table.loc[terms]
        if set(table.columns) == set(self.responses):
            table = table[self.responses]
        return table

    def inestimable(self, rows: Array) -> list[str]:
        """Returns the names of the aliased columns whose coefficients these rows would need."""
        if not self.aliased:
            return []
        # A row x in the span of X equals x P R. That holds in the kept columns for any x.
        directions = rows @ self.whitener
        aliased_factor = self.factor[:, self.aliased]
        misses = np.abs(rows[:, self.aliased] - directions @ aliased_factor)
        sizes = np.outer(np.linalg.norm(directions, axis=1), np.linalg.norm(aliased_factor, axis=0))
        needed = np.flatnonzero((misses > _ESTIMABLE_TOLERANCE * sizes).any(axis=0))
        return [self.design.names[self.aliased[i]] for i in needed]

    # Each of these raises InputError, in a sentence whose subject is `what`.

    def require_estimable(self, rows: Array, what: str) -> None:
        names = self.inestimable(rows)
        if names:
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
        """Requires that E has an inverse."""
        self.require_error_df(what, len(self.responses))
        if self.dependent:
            faults = "; ".join(map(self._dependence_text, self.dependent))
            raise InputError(
                f"{what} needs responses that each vary in their own way, but {faults}. Drop that "
                "response."
            )

    def _dependence_text(self, j: int) -> str:
        """Says why response j is dependent."""
        name = self.responses[j]
        errors = self.error_factor  # its columns have the same inner products as the residuals
        earlier = [i for i in range(j) if i not in self.dependent]
        size = np.linalg.norm(errors[:, j])
        if not earlier or size <= _EXACT_FIT_TOLERANCE * np.linalg.norm(self.effects[:, j]):
            return f"'{name}' is constant, or is fitted exactly by the covariates"
        lengths = np.linalg.norm(errors[:, earlier], axis=0)
        shares = np.linalg.lstsq(errors[:, earlier] / lengths, errors[:, j])[0]
        others = [
            self.responses[i]
            for i, share in zip(earlier, shares, strict=True)
            if abs(share) > _NEGLIGIBLE_SHARE * size
        ]
        return f"'{name}' is a linear combination of {listed(others)}"


def solve(data: Data, screening: Screening | None = None) -> Solution:
    """Fits by least squares, on all rows or on those that a robust fit's `screening` kept."""
    fitted_rows = data if screening is None else data.take(screening.kept)
    width = len(data.design.names)
    if fitted_rows.stored_x is not None:
        fit = _core.least_squares(fitted_rows.stored_x, fitted_rows.y, fitted_rows.weights)
    else:
        # A triangular factor of [X Y] has the same cross-products, and so the same fit.
        x, y = np.hsplit(_factor_by_blocks(fitted_rows), [width])
        fit = _core.least_squares(x, y, None)
    if not fit["kept"]:
        raise InputError("Every column of the design is zero, so there is nothing to fit.")
    _require_moderate_sizes(fit, data)
    coefficients = np.zeros((width, data.y.shape[1]))
    coefficients[fit["kept"]] = fit["coefficients"]
    return Solution(
        data=data,
        kept=fit["kept"],
        factor=fit["factor"],
        effects=fit["effects"],
        coefficients=coefficients,
        error_factor=fit["error_factor"],
        dependent=fit["dependent"],
        nobs=len(fitted_rows),
        screening=screening,
    )


def _factor_by_blocks(data: Data) -> Array:
    """Returns the upper factor of the weighted [X Y], for an X that is too large to store.

    The factors of some blocks of rows, stacked, have the same factor as those rows together.
    """
    x_width = len(data.design.names)
    width = x_width + data.y.shape[1]
    y_columns = np.arange(x_width, width)
    # An intercept can absorb the responses' means, so that a large mean costs no digits.
    means = data.y.mean(axis=0)
    shift = means if data.design.intercept else 0 * means

    stack = []
    for rows, used, block in data.blocks():
        augmented = np.hstack([block, data.y[rows] - shift])
        if data.weights is not None:
            augmented = augmented * np.sqrt(data.weights[rows])[:, None]
        block_factor = upper_factor(augmented)
        widened = np.zeros((len(block_factor), width))
        widened[:, np.append(used, y_columns)] = block_factor
        stack.append(widened)
        if sum(map(len, stack)) > 2 * width:  # one factor of `width` rows then saves over half
            stack = [upper_factor(np.vstack(stack))]
    upper = upper_factor(np.vstack(stack))
    # This puts the means back. The intercept's column of the factor is zero below its first row.
    upper[0, x_width:] += upper[0, 0] * shift
    return upper


def _require_moderate_sizes(fit: dict[str, Any], data: Data) -> None:
    """A column's largest entry in the factor of [X Y] is about its length."""
    x_sizes = np.abs(fit["factor"]).max(axis=0)
    y_sizes = np.abs(fit["effects"]).max(axis=0) + np.abs(fit["error_factor"]).max(axis=0)
    sizes = np.concatenate([x_sizes, y_sizes])
    is_moderate = (sizes == 0) | ((sizes >= _SMALLEST_SIZE) & (sizes < _LARGEST_SIZE))
    if not is_moderate.all():
        name = [*data.design.names, *data.responses][is_moderate.argmin()]
        raise InputError(f"'{name}' is too large or too small to be squared. Change its units.")
