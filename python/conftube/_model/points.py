"""Values of the covariates at which to read a fit, from any of the forms that a user may give."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._model.columns import column_of, read_column
from conftube._model.design import Design
from conftube._model.expression import Expression
from conftube._model.variables import Values, Variable
from conftube._support.checks import Array
from conftube._support.text import listed
from conftube._tables.frames import row_name
from conftube._tables.read import as_frame

WEIGHT = "\0weight"  # the key of the points' own weights among their values; no header is like it
_RESERVED = ("pair", "response", "estimate", "lower", "upper")  # the columns of a table of limits
_MOST_SERIES_LABELS = 5000  # only so many of a Series's labels are read as names of covariates


@dataclass
class NewPoints:
    """Some points, with a value for every one of the design's variables."""

    design: Design
    values: Values  # a variable that was not given has an arbitrary value of the data's
    count: int
    variables: dict[str, Variable]  # those that were given, and are shown
    source: pd.DataFrame | None = None  # the user's table, with any further columns
    weight_rule: Expression | None = None  # if those columns gave each point its own weight

    def rows(self) -> Array:
        """Returns the design's rows, or raises InputError if a term or an offset is undefined."""
        if self.design.offset is not None:
            replace(self, design=self.design.offset).rows()  # for its check alone
        rows = self.design.rows(self.values, self.count)
        if not np.isfinite(rows).all():
            row, column = np.argwhere(~np.isfinite(rows))[0]
            raise InputError(
                f"'{self.design.names[column]}' is infinite or undefined at point {row + 1} "
                f"({self.text(row)})."
            )
        return rows

    def weights_by(self, rule: Expression | None) -> Array | None:
        """Returns a rule's weights, or None unless the user's table has all of its columns."""
        table = self.source
        if rule is None or table is None or not set(rule.variables) <= set(table.columns):
            return None
        return rule({name: read_column(table, name)[0] for name in rule.variables})

    def taken(self, rows: Array) -> "NewPoints":
        """Returns some of the points."""
        values = {name: column[rows] for name, column in self.values.items()}
        has_rows = self.source is not None and len(self.source) == self.count
        source = self.source.iloc[rows] if self.source is not None and has_rows else None
        return replace(self, values=values, count=len(rows), source=source)

    def tiled(self, times: int) -> "NewPoints":
        """Returns the whole list of points, so many times over."""
        order = np.tile(np.arange(self.count), times)
        values = {name: column[order] for name, column in self.values.items()}
        return NewPoints(self.design, values, len(order), self.variables)

    def text(self, row: int) -> str:
        """Describes one point, as in "wt = 3, cyl = 6"."""
        phrases = []
        for name, variable in self.variables.items():
            value = self.values[name][row]
            shown = variable.text(value) if variable.levels is None else value
            phrases.append(f"{name} = {shown}")
        return ", ".join(phrases)

    def table(self) -> pd.DataFrame:
        """Returns the variables that were given, in the user's terms."""
        columns = {
            name: variable.decode(self.values[name]) for name, variable in self.variables.items()
        }
        return pd.DataFrame(columns, index=range(self.count))

    def limits_table(
        self, responses: list[str], estimate: Array, lower: Array, upper: Array
    ) -> pd.DataFrame:
        """Returns a row for each point and response, from arrays of points by responses.

        A covariate that is named like one of the other columns gets a "_" after its name.
        """
        table = self.table().iloc[np.arange(self.count).repeat(len(responses))]
        table = table.rename(columns={name: f"{name}_" for name in _RESERVED})
        return table.reset_index(drop=True).assign(
            response=responses * self.count,
            estimate=estimate.ravel(),
            lower=lower.ravel(),
            upper=upper.ravel(),
        )


def new_points(design: Design, new: Any, needed: Collection[str] | None = None) -> NewPoints:
    """Reads the user's points, which must give the `needed` covariates, or by default all."""
    if isinstance(new, NewPoints):
        return new
    variables = {
        name: variable
        for name, variable in design.variables.items()
        if needed is None or name in needed
    }
    table = as_points(list(variables), new)
    # If no covariate is needed, then giving nothing is giving the one point that there is.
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
    """Returns the names that the user's points may give values for. Plain numbers have none."""
    if new is None or _is_unnamed(new):
        return []
    if isinstance(new, NewPoints):
        return list(new.variables)
    if isinstance(new, pd.Series):  # it is either one named column, or one labelled row
        return [new.name, *new.index[:_MOST_SERIES_LABELS]]
    if isinstance(new, dict):
        return list(new)
    return list(as_frame(new).columns)


def as_points(names: list[str], new: Any) -> pd.DataFrame:
    """Returns the user's points as a table that has at least these columns."""
    if not names:
        return new if isinstance(new, pd.DataFrame) else pd.DataFrame()
    if new is None:
        raise InputError(f"Give values of {listed(names)}.")
    if _is_unnamed(new):
        new = _named(names, new)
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


def _is_unnamed(new: Any) -> bool:
    """Says whether these are plain values, as against a table or a list of records."""
    if isinstance(new, np.ndarray):
        return not new.dtype.names
    if isinstance(new, list) and new and isinstance(new[0], dict):
        return False
    return isinstance(new, int | float | np.number | tuple | list | range)


def _named(names: list[str], unnamed: Any) -> dict[str, Array]:
    """A flat list is many points if there is one covariate, and otherwise it is one point."""
    # As objects, so that the numbers in a list that also has a level do not become strings.
    array = np.asarray(unnamed, dtype=None if isinstance(unnamed, np.ndarray) else object)
    if array.ndim < 2:
        array = array.reshape((-1, 1) if len(names) == 1 else (1, -1))
    if array.ndim != 2 or array.shape[1] != len(names):
        raise InputError(
            f"Each point needs a value for {listed(names)}; got shape {np.shape(unnamed)}."
        )
    return dict(zip(names, array.T, strict=True))
