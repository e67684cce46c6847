"""A design's triangular factor, which names the coefficients and says which can be estimated.

With each row multiplied by the root of its weight, the design is X = QR with Q orthonormal. R alone
is enough to state any hypothesis about the coefficients, however they were fitted. V is the inverse
of X'X.

A column of X is *aliased* if the columns before it span it. It gets the coefficient zero. A
combination of the coefficients is *estimable* if it does not depend on that arbitrary choice, which
is so if its row lies in the span of the rows of X.
"""

from dataclasses import dataclass, field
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


@dataclass
class Observed:
    """What a model was fitted to, and under what distribution. Nested fits share all of it."""

    data: Data
    weights: Array | None  # of each row, times its trials
    family: str = "gaussian"
    link: str = "identity"


@dataclass
class Factorisation:
    """The R of one design."""

    data: Data
    kept: list[int]  # the columns of X that are not aliased
    factor: Array  # R, with a row for each kept column and a column for every column of X
    # This is set for a generalized linear model, whose `data` may have working responses and
    # weights in place of the observed ones.
    observed: Observed | None = field(default=None, kw_only=True)

    @property
    def design(self) -> Design:
        return self.data.design

    @property
    def rank(self) -> int:
        return len(self.kept)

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

    def read_coefficients(self, given: Any, name: str) -> Array:
        """Reads the user's matrix of terms by responses, from the argument of this `name`.

        Labels count where there are any. An aliased term may be NaN, as the fit's own table has it.
        """
        if isinstance(given, pd.Series):
            given = given.to_frame()
        if isinstance(given, pd.DataFrame):
            given = self._in_our_order(given, name)
        shape = (len(self.design.names), len(self.responses))
        array = checks.floats(given, name).copy()
        if self.aliased and array.shape[:1] == shape[:1]:
            array[self.aliased] = np.nan_to_num(array[self.aliased])
        return checks.matrix(array, name, *shape)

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

    def in_basis(self, regression: dict[str, Any]) -> Array:
        """Returns some columns in the basis Q, from the core's regression of them on X."""
        return self.factor[:, regression["kept"]] @ regression["coefficients"]

    def inestimable(self, rows: Array) -> list[str]:
        """Returns the names of the aliased columns whose coefficients these rows would need."""
        if not self.aliased:
            return []
        # A row x in the span of X equals x P R. That holds in the kept columns for any x.
        # A row's size does not matter to that, and beside a pole its square would overflow.
        largest_entries = np.abs(rows).max(axis=1, keepdims=True, initial=0)
        rows = rows / np.where(largest_entries > 0, largest_entries, 1)
        directions = rows @ self.whitener
        aliased_factor = self.factor[:, self.aliased]
        misses = np.abs(rows[:, self.aliased] - directions @ aliased_factor)
        sizes = np.outer(np.linalg.norm(directions, axis=1), np.linalg.norm(aliased_factor, axis=0))
        needed = np.flatnonzero((misses > _ESTIMABLE_TOLERANCE * sizes).any(axis=0))
        return [self.design.names[self.aliased[i]] for i in needed]

    def require_estimable(self, rows: Array, what: str) -> None:
        """Raises InputError, in a sentence whose subject is `what`."""
        names = self.inestimable(rows)
        if names:
            raise InputError(
                f"{what} is not estimable: it needs {listed(names)}, which the data cannot tell "
                "apart from other terms (a duplicated column, or an empty cell). Drop the aliased "
                "term, or keep to combinations that the data hold."
            )
