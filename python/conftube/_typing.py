"""The named types of the public functions' arguments.

They serve editors and type checkers. Each function checks its arguments for itself when it runs,
so nothing here is needed then, and this module imports nothing heavy.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any, Literal, TypeAlias

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import pandas as pd

    from conftube._domains.stated import Box, Ellipsoid, Points

FilePath: TypeAlias = str | os.PathLike[str]
"""The path of a file, as a string or a ``pathlib.Path``."""

TableLike: TypeAlias = "FilePath | IO[Any] | Mapping[str, Any] | pd.DataFrame"
"""A table: a path, an open file, a dict of columns, or a pandas, polars or Arrow table."""

PointsLike: TypeAlias = "TableLike | ArrayLike"
"""Covariate values: a table with a row for each point, or plain numbers in the covariates' order."""

DomainLike: TypeAlias = 'Box | Ellipsoid | Points | Literal["observed"] | dict[str, Any] | None'
"""The covariate values over which a claim holds.

None is everywhere, and ``"observed"`` is the box that the data span. A dict is read as a `Box`.
"""

Names: TypeAlias = str | Sequence[str]
"""The name of one column, or a list of such names."""

WeightLike: TypeAlias = "float | str | ArrayLike"
"""A weight: a number, a column's name, a rule such as ``"1/x^2"``, or a number for each row."""

Side: TypeAlias = Literal["both", "lower", "upper"]
"""Which limits a claim has: both, only the lower one, or only the upper one."""

Shape: TypeAlias = Literal["hyperbolic", "constant"]
"""Whether a band's width follows the standard error, or is the same over the whole domain."""

CriticalMethod: TypeAlias = Literal["auto", "exact", "simulate", "bootstrap", "wild"]
"""How a critical value is found."""
