"""Values of the covariates at which to read a fit."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._model.columns import column_of
from conftube._model.design import Design
from conftube._model.variables import Values, Variable
from conftube._support.checks import Array
from conftube._support.text import listed
from conftube._tables.frames import row_name
from conftube._tables.read import as_frame

_RESERVED = ("pair", "response", "estimate", "lower", "upper")
WEIGHT = "\0weight"  # among values, each point's own weight: no column can have this name


@dataclass
class NewPoints:
    design: Design
    values: Values
    count: int
    variables: dict[str, Variable]  # those that were given, and are shown
    source: pd.DataFrame | None = None

    def rows(self) -> Array:
        if self.design.offset is not None:
            replace(self, design=self.design.offset).rows()
        rows = self.design.rows(self.values, self.count)
        if not np.isfinite(rows).all():
            row, column = np.argwhere(~np.isfinite(rows))[0]
            raise InputError(
                f"'{self.design.names[column]}' is infinite or undefined at point {row + 1} "
                f"({self.text(row)})."
            )
        return rows

    def tiled(self, times: int) -> "NewPoints":
        order = np.tile(np.arange(self.count), times)
        values = {name: own[order] for name, own in self.values.items()}
        return NewPoints(self.design, values, len(order), self.variables)

    def text(self, row: int) -> str:
        return ", ".join(
            f"{name} = "
            f"{self.values[name][row] if v.levels is not None else v.text(self.values[name][row])}"
            for name, v in self.variables.items()
        )

    def table(self) -> pd.DataFrame:
        columns = {name: v.decode(self.values[name]) for name, v in self.variables.items()}
        return pd.DataFrame(columns, index=range(self.count))

    def limits_table(
        self, responses: list[str], estimate: Array, lower: Array, upper: Array
    ) -> pd.DataFrame:
        """A row for each point and response. A covariate named like another column gets a "_"."""
        table = self.table().iloc[np.arange(self.count).repeat(len(responses))]
        table = table.rename(columns={name: f"{name}_" for name in _RESERVED}).reset_index(
            drop=True
        )
        return table.assign(
            response=responses * self.count,
            estimate=estimate.ravel(),
            lower=lower.ravel(),
            upper=upper.ravel(),
        )


def _is_bare(new: Any) -> bool:
    """Values without names, as against a table."""
    if isinstance(new, np.ndarray):
        return not new.dtype.names
    if isinstance(new, list) and new and isinstance(new[0], dict):
        return False
    return isinstance(new, int | float | np.number | tuple | list | range)


def new_points(design: Design, new: Any, needed: Collection[str] | None = None) -> NewPoints:
    """From a table, a dict, or an array with a column for each covariate that is needed."""
    if isinstance(new, NewPoints):
        return new
    variables = {n: v for n, v in design.variables.items() if needed is None or n in needed}
    table = as_points(list(variables), new)
    count = len(table) if variables else max(len(table), 1)
    values = {name: variable.any_value(count) for name, variable in design.variables.items()}
    for name, variable in variables.items():
        column = column_of(table, name)
        if column.isna().any():
            where = row_name(table.index, int(column.isna().argmax()))
            raise InputError(f"'{name}' is missing in {where} of the points.")
        values[name] = variable.encode(column)
    return NewPoints(design, values, count, variables, table)


def names_in(new: Any) -> list[Any]:
    """The columns that were given, if they have names."""
    if new is None or _is_bare(new):
        return []
    if isinstance(new, NewPoints):
        return list(new.variables)
    if isinstance(new, pd.Series):
        return [new.name, *new.index[:5000]]
    return list(new) if isinstance(new, dict) else list(as_frame(new).columns)


def as_points(names: list[str], new: Any) -> pd.DataFrame:
    """A table that has these columns."""
    if not names:
        return new if isinstance(new, pd.DataFrame) else pd.DataFrame()
    if new is None:
        raise InputError(f"Give values of {listed(names)}.")
    if _is_bare(new):
        array = np.asarray(new, dtype=None if isinstance(new, np.ndarray) else object)
        array = array.reshape((-1, 1) if len(names) == 1 else (1, -1)) if array.ndim < 2 else array
        if array.ndim != 2 or array.shape[1] != len(names):
            raise InputError(
                f"Each point needs a value for {listed(names)}; got shape {np.shape(new)}."
            )
        new = dict(zip(names, array.T, strict=True))
    elif isinstance(new, pd.Series) and names == [new.name]:
        new = new.to_frame()
    table = as_frame(new)
    for name in names:
        if name not in table.columns:
            raise InputError(
                f"The points need a value for '{name}'; they have "
                f"{listed(table.columns) or 'none'}."
            )
    return table
