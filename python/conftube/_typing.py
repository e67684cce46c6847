"""The named types of the public functions' arguments.

They serve editors and type checkers. Each function checks its arguments for itself when it runs,
so nothing here is needed then, and this module imports nothing heavy.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

    from conftube._domains.stated import Box, Ellipsoid, Points


class HasColumns(Protocol):
    """A table of a library that need not be installed, such as polars or Arrow."""

    @property
    def columns(self) -> Any: ...


FilePath: TypeAlias = str | os.PathLike[str]
"""The path of a file, as a string or a ``pathlib.Path``."""

TableLike: TypeAlias = """(
    FilePath
    | IO[Any]
    | Mapping[str, Any]
    | Sequence[Mapping[str, Any]]
    | NDArray[np.void]
    | pd.DataFrame
    | HasColumns
)"""
"""A table: a path, an open file, a dict of columns, or a pandas, polars or Arrow table.

A list with a dict for each row and a NumPy record array are tables too.
"""

PointsLike: TypeAlias = "TableLike | ArrayLike"
"""Covariate values: a table with a row for each point, or numbers in the covariates' order."""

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

ResponseScale: TypeAlias = Literal["formula", "original"]
"""The scale of a response: as the formula has it, such as ``log(y)``, or with that undone."""

AxesLike: TypeAlias = "Axes | Sequence[Axes] | NDArray[Any]"
"""Where to draw: one matplotlib Axes, or a list or array of them with one for each panel."""
