"""The rows that a formula uses, checked and turned into matrices."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._model import unlike_r
from conftube._model.columns import column_of, read_column, warn_of_gaps
from conftube._model.design import Design, make_design
from conftube._model.expression import Expression
from conftube._model.formula import Formula, parse_expression
from conftube._model.variables import Values, Variable, describe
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
    held: Array | None  # the design matrix, unless it is far larger than the table
    y: Array  # less any offset
    weights: Array | None
    positions: Array | None  # in the table, if some of its rows were dropped
    dropped: pd.Index
    source: dict[str, str]  # the file's name, and what was guessed in reading it
    weight_rule: Expression | None = None  # the column or the arithmetic that gave the weights
    frame: pd.DataFrame | None = None  # the table's other columns
    taken: Array | None = None  # its rows among those of the data that it was taken from

    def __len__(self) -> int:
        return len(self.y)

    @property
    def x(self) -> Array:
        """The whole design matrix. Prefer `blocks` and `times`, which never hold a large one."""
        return self.design.rows(self.values, len(self)) if self.held is None else self.held

    def blocks(self) -> Iterator[tuple[Any, Any, Array]]:
        """Some rows, the columns that are not zero in them, and that part of the design matrix."""
        if self.held is not None:
            for start in range(0, len(self), 65536):
                yield slice(start, start + 65536), slice(None), self.held[start : start + 65536]
            return
        factors = [v for v in self.values.values() if isinstance(v, pd.Categorical)]
        codes = (
            max(factors, key=lambda v: len(v.categories)).codes if factors else np.zeros(len(self))
        )
        order, size = (
            np.argsort(codes, kind="stable"),
            max(4_000_000 // len(self.design.names), 1000),
        )
        for start in range(0, len(self), size):
            rows = order[start : start + size]
            block = self.design.rows({name: v[rows] for name, v in self.values.items()}, len(rows))
            used = np.flatnonzero(block.any(axis=0))
            yield rows, used, block[:, used]

    def times(self, matrix: Array) -> Array:
        """The design matrix times this."""
        if self.held is not None:
            return self.held @ matrix
        product = np.empty((len(self), *matrix.shape[1:]))
        for rows, used, block in self.blocks():
            product[rows] = block @ matrix[used]
        return product

    def known(self) -> Array:
        return self.design.known(self.values, len(self))

    @property
    def responses(self) -> list[str]:
        return [response.label for response in self.design.formula.responses]

    def take(self, rows: Array) -> "Data":
        """Some of the rows, under the same design."""
        return replace(
            self,
            values={name: values[rows] for name, values in self.values.items()},
            index=self.index[rows],
            held=None if self.held is None else self.held[rows],
            y=self.y[rows],
            taken=rows,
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
    formula: Formula,
    table: pd.DataFrame,
    weights: Any = None,
    also_missing: Array | None = None,
    functions: Mapping[str, Any] | None = None,
) -> Data:
    factors = {atom.column for atom in formula.atoms if atom.factor_options is not None}
    factors |= {
        name
        for atom in formula.atoms
        for name in atom.variables
        if f"number({name})" in atom.label and column_of(table, name).dtype.kind != "f"
    }
    read = {name: read_column(table, name, name in factors) for name in formula.variables}
    values = {name: column for name, (column, _) in read.items()}
    every, rule = dict(values), None
    if isinstance(weights, str):
        rule = parse_expression(weights, list(table.columns), functions).fresh({})
        weights = rule({name: read_column(table, name)[0] for name in rule.variables})
    weights = None if weights is None else _read_weights(weights, table)

    missing = np.zeros(len(table), dtype=bool) if also_missing is None else also_missing.copy()
    if weights is not None:
        missing |= ~(weights > 0)
    gaps = {name: pd.isna(column) for name, column in values.items()}
    for gap in gaps.values():
        missing |= gap
    if missing.all():
        empty = [name for name, column in values.items() if len(column) and pd.isna(column).all()]
        raise InputError(
            f"No rows are left to fit: every cell of {listed(empty)} is missing."
            if empty
            else "The table has no rows in which all of the formula's columns are present."
        )
    positions = np.flatnonzero(~missing) if missing.any() else None
    count = len(table) if positions is None else len(positions)
    warn_of_gaps(gaps, values, len(table) - count, len(table))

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
        result = response.fresh(variables)(values)
        if np.shape(result) != (count,) or np.asarray(result[:1]).dtype.kind not in "iufb":
            raise InputError(
                f"The response '{response.label}' must be one number for each row, not text."
            )
        y[:, j] = result
        require_finite(y[:, j], response.label, response.variables)
    design, results = make_design(
        formula, {name: variables[name] for name in formula.covariates}, values, count
    )
    for atom, result in results.items():
        if atom.column is None:
            numbers = (
                np.where(result.codes < 0, np.nan, 0)
                if isinstance(result, pd.Categorical)
                else checks.floats(result, atom.label)
            )
            require_finite(numbers, atom.label, atom.variables)
    unlike_r.check_coding(
        design,
        {
            a
            for a, r in results.items()
            if isinstance(r, np.ndarray) and r.dtype == bool and not a.is_offset
        },
    )
    if positions is not None:
        unlike_r.check_learning(design, every, values, count)

    # The fit must not change when the caller's table does. Where it can, it shares its own
    # matrices.
    own = {r.column: y[:, j] for j, r in enumerate(formula.responses)}
    x, width = None, len(design.names)
    if count * width <= 2e7 or width <= 4 * len(values):
        by_label = {(atom.label, atom.variables): result for atom, result in results.items()}
        x = design.assemble(
            [p.columns(by_label[p.atom.label, p.atom.variables]) for p in design.parts], count
        )
        own |= {
            design.parts[p[0][0]].atom.column: x[:, j]
            for j, p in enumerate(design.products)
            if len(p) == 1
        }
    if design.offset is not None:
        y = y - design.known(values, count)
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
        design,
        variables,
        values,
        index,
        x,
        y,
        weights,
        positions,
        table.index[missing],
        source,
        rule,
        table.iloc[:, [j for j, name in enumerate(table.columns) if name not in values][:200]],
    )


def _read_weights(weights: Any, table: pd.DataFrame) -> Array:
    if (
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
