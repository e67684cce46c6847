"""A least squares fit as plain data.

The model is Y = XB + errors. With each row multiplied by the root of its weight, the core makes a
Householder QR factorisation of [X Y]. That gives X = QR with Q orthonormal, and all that inference
needs, without ever forming X'X. V is the inverse of X'X, and E is the residuals' cross-product.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from conftube import _core
from conftube._errors import InputError
from conftube._model.data import Data
from conftube._model.factorisation import Factorisation
from conftube._support.checks import Array
from conftube._support.interface import either
from conftube._support.text import listed

# These two only word the message about a response that the core has found dependent. Its residuals
# are rounding if they are below the first fraction of its fitted values, and another response is
# named if its share in them is above the second.
_EXACT_FIT_TOLERANCE = 1e-12
_NEGLIGIBLE_SHARE = 1e-9

# Doubles reach to about 1e308 and its reciprocal. Within these bounds a column can be squared, and
# then summed or multiplied further, with room to spare.
_LARGEST_SIZE = 1e130
_SMALLEST_SIZE = 1e-130


def robust_refusal(what: str) -> str:
    """Says why `what`, which is an exact method, is refused for a robust fit."""
    bootstrap = either("fit.bootstrap(), or fit.band(method='bootstrap')", "conftube band --robust")
    return (
        f"{what} does not apply to a robust fit: its rows were chosen by looking at the responses, "
        f"so no exact test or band holds. Use the bootstrap: {bootstrap}."
    )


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
class Solution(Factorisation):
    """The fit of all responses. Matrices of coefficients have a column for each response."""

    effects: Array  # Q'Y
    coefficients: Array  # B, with a row for every column of X
    error_factor: Array  # upper triangular, with E = error_factor' error_factor
    dependent: list[int]  # responses whose residuals are zero, or are spanned by earlier ones'
    nobs: int  # the number of rows that were fitted
    screening: Screening | None = None  # for a robust fit

    @property
    def df(self) -> int:
        """The error degrees of freedom."""
        return self.nobs - self.rank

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

    def in_basis(self, regression: dict[str, Any]) -> Array:
        return regression["effects"]  # The regression has the same Q.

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

    # Each of these raises InputError, in a sentence whose subject is `what`.

    def require_least_squares(self, what: str) -> None:
        if self.screening is not None:
            raise InputError(robust_refusal(what))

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
    fit = regress(fitted_rows)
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


def regress(data: Data) -> dict[str, Any]:
    """Returns the core's least squares fit of all the rows, without any check of it."""
    if data.stored_x is not None:
        return _core.least_squares(data.stored_x, data.y, data.weights)
    # A triangular factor of [X Y] has the same cross-products, and so the same fit.
    x, y = np.hsplit(_factor_by_blocks(data), [len(data.design.names)])
    return _core.least_squares(x, y, None)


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
