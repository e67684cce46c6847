"""The rows that a formula uses, checked and turned into matrices."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._model.design import Design, make_design
from conftube._model.formula import Formula
from conftube._model.variables import Values, Variable, describe, read_column
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import listed
from conftube._tables.frames import row_name


@dataclass
class Data:
    design: Design
    variables: dict[str, Variable]  # those of the responses too
    values: Values
    index: pd.Index
    x: Array
    y: Array
    weights: Array | None
    positions: Array | None  # in the table, if some of its rows were dropped
    dropped: pd.Index
    source: dict[str, str]  # the file's name, and what was guessed in reading it

    @property
    def responses(self) -> list[str]:
        return [response.label for response in self.design.formula.responses]

    def take(self, rows: Array) -> "Data":
        """Some of the rows, under the same design."""
        return replace(
            self,
            values={name: values[rows] for name, values in self.values.items()},
            index=self.index[rows],
            x=self.x[rows],
            y=self.y[rows],
            weights=None if self.weights is None else self.weights[rows],
        )

    def table(self) -> pd.DataFrame:
        columns = {
            name: self.variables[name].decode(values) if self.variables[name].is_date else values
            for name, values in self.values.items()
        }
        return pd.DataFrame(columns, index=self.index)

    def case_names(self, rows: Array) -> list[str]:
        """The user's own labels. A file's rows, which have none, count from 1."""
        unlabelled = (
            self.index.dtype.kind == "i" and "guessed" in self.source and self.index.name is None
        )
        numbers = rows if self.positions is None else self.positions[rows]
        if unlabelled and (self.index[rows] == numbers).all():
            return [str(number + 1) for number in numbers]
        return [str(label) for label in self.index[rows]]

    def weighted(self, rows: Array) -> Array:
        return rows if self.weights is None else rows * np.sqrt(self.weights)[:, None]


def make_data(
    formula: Formula, table: pd.DataFrame, weights: Any = None, also_missing: Array | None = None
) -> Data:
    atoms = [atom for term in formula.terms for atom in term]
    factors = {atom.column for atom in atoms if atom.factor_options is not None}
    read = {name: read_column(table, name, name in factors) for name in formula.variables}
    values = {name: column for name, (column, _) in read.items()}
    weights = None if weights is None else _read_weights(weights, table)

    missing = np.zeros(len(table), dtype=bool) if also_missing is None else also_missing.copy()
    if weights is not None:
        missing |= ~(weights > 0)
    for column in values.values():
        missing |= pd.isna(column)
    if missing.all():
        empty = [name for name, column in values.items() if len(column) and pd.isna(column).all()]
        raise InputError(
            f"No rows are left to fit: every cell of {listed(empty)} is missing."
            if empty
            else "The table has no rows in which all of the formula's columns are present."
        )
    positions = np.flatnonzero(~missing) if missing.any() else None
    count = len(table) if positions is None else len(positions)

    def require_finite(numbers: Array, label: str, sources: tuple[str, ...] = ()) -> None:
        if not np.isfinite(numbers).all():
            row = int(np.argmin(np.isfinite(numbers).reshape(count, -1).all(axis=1)))
            where = row_name(table.index, row if positions is None else positions[row])
            given = listed((f"{name} = {values[name][row]}" for name in sources), quote="")
            raise InputError(
                f"'{label}' is infinite or undefined in {where}"
                f"{f', where {given}' if given else ''}. Mend or empty that cell."
            )

    for name, column in values.items():
        column = column if positions is None else column[positions]
        values[name] = (
            column.remove_unused_categories() if isinstance(column, pd.Categorical) else column
        )
        if not isinstance(column, pd.Categorical):
            require_finite(column, name)
    variables = {name: describe(name, values[name], read[name][1]) for name in values}

    y = np.empty((count, len(formula.responses)), order="F")
    for j, response in enumerate(formula.responses):
        result = response.fresh()(values)
        if np.shape(result) != (count,) or np.asarray(result[:1]).dtype.kind not in "iufb":
            raise InputError(
                f"The response '{response.label}' must be one number for each row, not text."
            )
        y[:, j] = result
        require_finite(y[:, j], response.label, response.variables)
    design, parts = make_design(
        formula, {name: variables[name] for name in formula.covariates}, values, count
    )
    for part, columns in zip(design.parts, parts, strict=True):
        if part.atom.column is None:
            require_finite(columns, part.atom.label, part.atom.variables)
    x = design.assemble(parts, count)

    # The fit must not change when the caller's table does. Where it can, it shares its own
    # matrices.
    own = {r.column: y[:, j] for j, r in enumerate(formula.responses)}
    own |= {
        design.parts[p[0][0]].atom.column: x[:, j]
        for j, p in enumerate(design.products)
        if len(p) == 1
    }
    for name, column in values.items():
        values[name] = (
            own[name] if name in own and variables[name].levels is None else column.copy()
        )
    index = table.index if positions is None else table.index[positions]
    source = {
        key: table.attrs[key]
        for key in ("source", "guessed")
        if isinstance(table.attrs.get(key), str)
    }
    weights = None if weights is None else weights[~missing]
    return Data(
        design, variables, values, index, x, y, weights, positions, table.index[missing], source
    )


def _read_weights(weights: Any, table: pd.DataFrame) -> Array:
    if isinstance(weights, str):
        weights = read_column(table, weights, False)[0]
    elif (
        isinstance(weights, pd.Series)
        and weights.index.is_unique
        and table.index.isin(weights.index).all()
    ):
        weights = weights.reindex(table.index)
    array = checks.floats(weights, "weights")
    if array.shape != (len(table),):
        raise InputError(
            f"weights needs one number for each of the {len(table)} rows; got {array.size}."
        )
    if (bad := np.flatnonzero((array < 0) | np.isinf(array))).size:
        raise InputError(
            f"The weight of {row_name(table.index, bad[0])} is {array[bad[0]]:g}; "
            "weights must be finite and not negative."
        )
    return array
