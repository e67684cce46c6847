"""The rows that a formula uses, checked and turned into matrices.

`make_data` reads the formula's columns, drops the rows with a missing value or a weight of zero,
and builds the responses and the design. A design matrix can be far larger than its table, as with a
factor of many levels. It is then never stored, and `Data.blocks` makes a part of it at a time.
Those parts leave out their columns of zeros, and are kept if that makes them small enough.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._model import outcomes, unlike_r
from conftube._model.columns import column_of, in_table_order, read_column, warn_of_gaps
from conftube._model.design import Design, make_design
from conftube._model.expression import Expression
from conftube._model.formula import Formula, parse_expression
from conftube._model.undefined import Weighting, term_advice, weight_advice
from conftube._model.variables import Values, Variable, describe, is_numeric
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import listed
from conftube._tables.frames import row_name

# The design matrix is stored if it has at most so many cells (160 MB), or if it is no more than a
# few times as wide as the columns that it is made from.
_MOST_STORED_CELLS = 2e7
_MOST_STORED_WIDENING = 4

# The sizes of blocks bound the temporary arrays of whoever works through them. Smaller blocks would
# spend more of the time in Python. A block that has to be computed takes about 32 MB.
_STORED_BLOCK_ROWS = 65536
_COMPUTED_BLOCK_CELLS = 4_000_000
_FEWEST_COMPUTED_BLOCK_ROWS = 1000

# So many of the table's other columns are kept, for the check that looks for a grouping column.
_MOST_OTHER_COLUMNS = 200


Block = tuple[Any, Any, Array]  # some rows, some columns, and the design's entries there


@dataclass
class _KeptBlocks:
    """The blocks of a design that is too large to store, if without its zeros it is not.

    Copies of a `Data` share this, so it says of which design and values the blocks are.
    """

    design: Design | None = None
    values: Values | None = None
    blocks: list[Block] = field(default_factory=list)


@dataclass
class Data:
    """The complete rows of a table, as one formula sees them."""

    design: Design
    variables: dict[str, Variable]  # every column that the formula uses, on either side
    values: Values  # of those columns
    index: pd.Index  # the rows' labels in the table
    stored_x: Array | None  # the design matrix, unless it is too large to store
    y: Array  # a column for each response, less any offset
    weights: Array | None
    positions: Array | None  # of the rows in the table; None if no row was dropped
    dropped: pd.Index  # the labels of the dropped rows
    source: dict[str, str]  # under "source" the file's name, and under "guessed" how it was read
    weight_rule: Expression | None = None  # the column or the arithmetic that gave the weights
    frame: pd.DataFrame | None = None  # the table's other columns, with all of its rows
    reserved: tuple[str, ...] = ()  # those of them that gave groups, weights, clusters or trials
    has_responses: bool = True  # if not, `y` is zero, and only the covariates are known
    row_offsets: Array | None = None  # a column of offsets that no formula gives for new points
    event: str | None = None  # if a binomial response has labels, the one at which `y` is 1
    is_imported: bool = False  # whether another library's fit gave these rows
    has_unread_transform: bool = False  # whether that library transformed the response by itself
    taken: Array | None = None  # after `take`, which rows of the larger data these are
    kept_blocks: _KeptBlocks = field(default_factory=_KeptBlocks, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.y)

    @property
    def responses(self) -> list[str]:
        return [response.label for response in self.design.formula.responses]

    @property
    def x(self) -> Array:
        """The whole design matrix. Prefer `blocks` and `times`, which never hold a large one."""
        return self.design.rows(self.values, len(self)) if self.stored_x is None else self.stored_x

    def blocks(self) -> Iterator[Block]:
        """Yields the design matrix in parts: some rows, some columns, and the entries there.

        The rows and the columns are slices or arrays of indices. Other columns are zero in those
        rows. Each row comes once, but not always in order.
        """
        if self.stored_x is not None:
            for start in range(0, len(self), _STORED_BLOCK_ROWS):
                span = slice(start, start + _STORED_BLOCK_ROWS)
                yield span, slice(None), self.stored_x[span]
            return
        kept = self.kept_blocks
        if kept.design is self.design and kept.values is self.values:
            yield from kept.blocks
            return
        blocks = []
        cell_count = 0
        for rows, used, block in self._computed_blocks():
            cell_count += block.size
            blocks.append((rows, used, block))
            if cell_count > _MOST_STORED_CELLS:
                blocks.clear()
            yield rows, used, block
        if blocks:
            kept.blocks = blocks
            kept.values = self.values
            kept.design = self.design

    def _computed_blocks(self) -> Iterator[Block]:
        order = self._order_by_largest_factor()
        size = max(_COMPUTED_BLOCK_CELLS // len(self.design.names), _FEWEST_COMPUTED_BLOCK_ROWS)
        for start in range(0, len(self), size):
            rows = order[start : start + size]
            values = {name: column[rows] for name, column in self.values.items()}
            block = self.design.rows(values, len(rows))
            used = np.flatnonzero(block.any(axis=0))
            yield rows, used, block[:, used]

    def _order_by_largest_factor(self) -> Array:
        """In this order a block meets few of that factor's levels, and so uses few columns."""
        factors = [column for column in self.values.values() if isinstance(column, pd.Categorical)]
        if not factors:
            return np.arange(len(self))
        largest = max(factors, key=lambda factor: len(factor.categories))
        return np.argsort(largest.codes, kind="stable")

    def times(self, matrix: Array) -> Array:
        """Returns the design matrix times this matrix."""
        if self.stored_x is not None:
            return self.stored_x @ matrix
        product = np.empty((len(self), *matrix.shape[1:]))
        for rows, used, block in self.blocks():
            product[rows] = block @ matrix[used]
        return product

    def offsets(self) -> Array:
        """Returns the known part of each row's mean, which is the sum of its offsets."""
        offsets = self.design.offsets(self.values, len(self))
        return offsets if self.row_offsets is None else offsets + self.row_offsets

    def weighted(self, rows: Array) -> Array:
        """Multiplies each row of a matrix by the square root of that row's weight."""
        return rows if self.weights is None else rows * np.sqrt(self.weights)[:, None]

    def take(self, rows: Array) -> "Data":
        """Returns some of the rows, under the same design."""
        return replace(
            self,
            values={name: column[rows] for name, column in self.values.items()},
            index=self.index[rows],
            stored_x=None if self.stored_x is None else self.stored_x[rows],
            y=self.y[rows],
            row_offsets=None if self.row_offsets is None else self.row_offsets[rows],
            taken=rows,
            kept_blocks=_KeptBlocks(),
            weights=None if self.weights is None else self.weights[rows],
        )

    def table(self) -> pd.DataFrame:
        """Returns the formula's columns as a table, with dates as dates again."""
        columns = dict(self.values)
        for name, column in self.values.items():
            if self.variables[name].is_date:
                columns[name] = self.variables[name].decode(column)
        return pd.DataFrame(columns, index=self.index)

    def case_names(self, rows: Array) -> list[str]:
        """Returns the user's labels of some rows. A file's rows, which have none, count from 1."""
        is_from_file = "guessed" in self.source
        has_default_index = self.index.dtype.kind == "i" and self.index.name is None
        positions = rows if self.positions is None else self.positions[rows]
        if is_from_file and has_default_index and (self.index[rows] == positions).all():
            return [str(position + 1) for position in positions]
        return [str(label) for label in self.index[rows]]


@dataclass
class _CompleteRows:
    """The rows that are kept, with the means to point the user to one of them in a message."""

    table_index: pd.Index
    positions: Array | None  # in the table; None if all of its rows are kept
    count: int
    weighting: Weighting
    values: Values = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)

    def require_finite_cells(self, column: Array, name: str) -> None:
        if not np.isfinite(column).all():
            where = self._name(int(np.isfinite(column).argmin()))
            raise InputError(
                f"'{name}' is infinite or undefined in {where}. Mend or empty that cell."
            )

    def require_defined(self, numbers: Array, atom: Expression) -> None:
        """`numbers` are the atom's values, with a row for each kept row."""
        if np.isfinite(numbers).all():
            return
        is_undefined = np.asarray(~np.isfinite(numbers).reshape(self.count, -1).all(axis=1))
        row = int(is_undefined.argmax())
        advice = term_advice(atom, self.values, self.variables, is_undefined, self.weighting)
        raise InputError(
            f"'{atom.label}' is infinite or undefined in {self._name(row)}, where "
            f"{_cells_text(atom, self.values, row)}. {advice}"
        )

    def _name(self, row: int) -> str:
        return row_name(self.table_index, row if self.positions is None else self.positions[row])


def _cells_text(atom: Expression, values: Values, row: int) -> str:
    """Writes the values that an atom's columns have in one row, as in "dose = 0"."""
    cells = []
    for name in atom.variables:
        value = values[name][row]
        cells.append(f"{name} = {value:.15g}" if isinstance(value, float) else f"{name} = {value}")
    return listed(cells, quote="")


def make_data(
    formula: Formula,
    table: pd.DataFrame,
    weights: Any = None,
    also_missing: Array | None = None,
    functions: Mapping[str, Any] | None = None,
    *,
    takes_weights: bool = False,
    is_binomial: bool = False,
) -> Data:
    """Prepares a table for a fit.

    `weights` is a number for each row, or a rule that may call the user's `functions`.
    `also_missing` marks further rows to drop. If the user's call `takes_weights`, a message may
    advise them. If the fit `is_binomial`, its response may be two labels.
    """
    columns, kinds = _read_columns(formula, table, is_binomial)
    weights, weight_rule = _read_weights(weights, table, functions)
    missing = _missing_rows(columns, weights, also_missing, len(table))
    is_weighted = weights is not None
    weighting = Weighting(takes_weights or is_weighted, is_weighted, weight_rule)
    rows = _complete_rows(columns, kinds, missing, table.index, weighting)
    variables = rows.variables
    y, event = _responses(formula, rows, is_binomial)

    covariates = {name: variables[name] for name in formula.covariates}
    design, atom_values = make_design(formula, covariates, rows.values, rows.count)
    _require_finite_atoms(atom_values, rows)
    unlike_r.check_coding(design, _logical_atoms(atom_values))
    if rows.positions is not None:
        unlike_r.check_learning(design, columns, rows.values, rows.count)
    x = _stored_matrix(design, atom_values, rows)

    return Data(
        design=design,
        variables=variables,
        values=_detached(rows.values, design, x, y),
        index=table.index if rows.positions is None else table.index[rows.positions],
        stored_x=x,
        y=y if design.offset is None else y - design.offsets(rows.values, rows.count),
        weights=None if weights is None else weights[~missing],
        positions=rows.positions,
        dropped=table.index[missing],
        source=_source_notes(table),
        weight_rule=weight_rule,
        frame=other_columns(table, columns),
        event=event,
    )


def _read_columns(
    formula: Formula, table: pd.DataFrame, is_binomial: bool
) -> tuple[Values, dict[str, str]]:
    """Returns the values of the formula's columns in all rows, and the kind of each column."""
    factor_columns = set()
    for atom in formula.atoms:
        if atom.factor_options is not None:
            factor_columns.add(atom.column)
        # number(dose) reads labels such as "10 mg" for itself, so they must stay labels.
        for name in atom.columns_given_to("number"):
            if column_of(table, name).dtype.kind != "f":
                factor_columns.add(name)
    outcome_column = formula.responses[0].column if is_binomial else None
    if is_binomial and formula.responses[0].factor_options is not None:
        factor_columns.add(outcome_column)
    columns = {}
    kinds = {}
    for name in formula.variables:
        labels = outcomes.read_labels(table, name) if name == outcome_column else None
        if labels is None:
            columns[name], kinds[name] = read_column(table, name, as_factor=name in factor_columns)
        else:
            columns[name] = labels
            kinds[name] = "label"
    return columns, kinds


def _read_weights(
    weights: Any, table: pd.DataFrame, functions: Mapping[str, Any] | None
) -> tuple[Array | None, Expression | None]:
    """Returns the weight of each row of the table, and the rule that gave them if one did."""
    rule = None
    if isinstance(weights, str):
        rule = parse_expression(weights, list(table.columns), functions).fresh({})
        values = {name: read_column(table, name)[0] for name in rule.variables}
        weights = rule(values)
    if weights is None:
        return None, rule
    array = checks.floats(in_table_order(weights, table), "weights")
    if array.shape != (len(table),):
        raise InputError(
            f"weights needs one number for each of the {len(table)} rows; got {array.size}."
        )
    is_invalid = (array < 0) | np.isinf(array)
    if not is_invalid.any():
        return array, rule

    row = int(is_invalid.argmax())
    fault = f"The weight of {row_name(table.index, row)} is {array[row]:g}"
    advice = "A weight of zero leaves a row out."
    if rule is not None and rule.column is None:
        fault += f", since {_cells_text(rule, values, row)}"
        advice = weight_advice(rule, values, is_invalid)
    raise InputError(f"{fault}; weights must be finite and not negative. {advice}")


def _missing_rows(
    columns: Values, weights: Array | None, also_missing: Array | None, row_count: int
) -> Array:
    """Marks the rows to drop. It warns if they are many, and raises InputError if they are all."""
    missing = np.zeros(row_count, dtype=bool) if also_missing is None else also_missing.copy()
    if weights is not None:
        missing |= ~(weights > 0)  # zero or NaN
    gaps = {name: pd.isna(column) for name, column in columns.items()}
    for gap in gaps.values():
        missing |= gap
    dropped = int(np.count_nonzero(missing))
    if dropped == row_count:
        empty = [name for name, gap in gaps.items() if row_count > 0 and gap.all()]
        if empty:
            raise InputError(f"No rows are left to fit: every cell of {listed(empty)} is missing.")
        raise InputError("The table has no rows in which all of the formula's columns are present.")
    warn_of_gaps(gaps, columns, dropped, row_count)
    return missing


def _complete_rows(
    columns: Values,
    kinds: dict[str, str],
    missing: Array,
    table_index: pd.Index,
    weighting: Weighting,
) -> _CompleteRows:
    """Drops the missing rows, and the levels that only they had."""
    positions = np.flatnonzero(~missing) if missing.any() else None
    count = len(missing) if positions is None else len(positions)
    rows = _CompleteRows(table_index, positions, count, weighting)
    for name, whole_column in columns.items():
        column = whole_column if positions is None else whole_column[positions]
        if isinstance(column, pd.Categorical):
            column = column.remove_unused_categories()
        else:
            rows.require_finite_cells(column, name)
        rows.values[name] = column
        rows.variables[name] = describe(name, column, kinds[name])
    return rows


def _responses(
    formula: Formula, rows: _CompleteRows, is_binomial: bool
) -> tuple[Array, str | None]:
    """Returns a column for each response, and the event if a binomial response has labels."""
    y = np.empty((rows.count, len(formula.responses)), order="F")
    event = None
    for j, response in enumerate(formula.responses):
        column = response.fresh(rows.variables)(rows.values)
        if is_binomial and formula.failures is None and outcomes.has_labels(response, column):
            column, event = outcomes.code_events(response, column)
        elif is_binomial:
            outcomes.warn_of_missing_marks(response, rows.variables)
        if np.shape(column) != (rows.count,) or not is_numeric(column):
            raise InputError(
                f"The response '{response.label}' must be one number for each row, not text."
            )
        y[:, j] = column
        rows.require_defined(y[:, j], response)
    return y, event


def _require_finite_atoms(atom_values: dict[Expression, Any], rows: _CompleteRows) -> None:
    for atom, value in atom_values.items():
        if atom.column is not None:
            continue  # plain columns have been checked
        if isinstance(value, pd.Categorical):
            numbers = np.where(value.codes < 0, np.nan, 0)  # missing, as outside the bins of cut
        else:
            numbers = checks.floats(value, atom.label)
        rows.require_defined(numbers, atom)


def _logical_atoms(atom_values: dict[Expression, Any]) -> set[Expression]:
    """Returns the atoms that are true or false, such as I(x > 2)."""
    return {
        atom
        for atom, value in atom_values.items()
        if isinstance(value, np.ndarray) and value.dtype == bool and not atom.is_offset
    }


def _stored_matrix(
    design: Design, atom_values: dict[Expression, Any], rows: _CompleteRows
) -> Array | None:
    """Returns the design matrix, or None if it is too large to store."""
    width = len(design.names)
    is_small = rows.count * width <= _MOST_STORED_CELLS
    if not is_small and width > _MOST_STORED_WIDENING * len(rows.values):
        return None
    # The design's atoms are copies of the formula's, so they are matched by their text.
    by_text = {(atom.label, atom.variables): value for atom, value in atom_values.items()}
    parts = [part.columns(by_text[part.atom.label, part.atom.variables]) for part in design.parts]
    return design.assemble(parts, rows.count)


def _detached(values: Values, design: Design, x: Array | None, y: Array) -> Values:
    """Returns the columns without any memory of the caller's table, which may change later.

    A numeric column that also stands in `x` or `y` becomes a view of that, which saves a copy.
    """
    views = {response.column: y[:, j] for j, response in enumerate(design.formula.responses)}
    if x is not None:
        for j, product in enumerate(design.products):
            if len(product) == 1:
                part_number, _ = product[0]
                views[design.parts[part_number].atom.column] = x[:, j]
    detached = {}
    for name, column in values.items():
        can_share = name in views and not isinstance(column, pd.Categorical)
        detached[name] = views[name] if can_share else column.copy()
    return detached


def _source_notes(table: pd.DataFrame) -> dict[str, str]:
    notes = {key: table.attrs.get(key) for key in ("source", "guessed")}
    return {key: note for key, note in notes.items() if isinstance(note, str)}


def other_columns(table: pd.DataFrame, used: Collection[str]) -> pd.DataFrame:
    positions = [j for j, name in enumerate(table.columns) if name not in used]
    return table.iloc[:, positions[:_MOST_OTHER_COLUMNS]]
