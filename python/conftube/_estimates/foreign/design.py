"""The data of another library's fit: its rows, its response, and a design with its columns.

The columns are the library's own, in its codings. They stand in the order, and are numbered in the
way, that `fit` would have them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError
from conftube._estimates.foreign.atoms import Table, factor_of, own_atom
from conftube._estimates.foreign.engines import (
    CodedAtom,
    LibraryAtom,
    LibraryTerm,
    columns_in,
    read_terms,
    sides_of,
)
from conftube._model.columns import read_column
from conftube._model.data import Data, other_columns
from conftube._model.design import Design, Part, numeric_part
from conftube._model.expression import Expression
from conftube._model.formula import Formula, of_columns, parse_expression
from conftube._model.solution import Solution
from conftube._model.variables import Values, Variable, describe
from conftube._support.checks import Array
from conftube._tables.frames import plain_column
from conftube._tables.read import as_frame

# The designs are the same if no entry differs by more than this share of its column's largest.
_SAME_DESIGN = 1e-7


@dataclass
class Rows:
    """The rows of the user's table that a model was fitted to."""

    frame: pd.DataFrame
    positions: Array

    @property
    def headers(self) -> list[str]:
        return [header for header in self.frame.columns if isinstance(header, str)]

    def column_like(self, labels: Array) -> str | None:
        """Returns the column that has these values in these rows, if there is one."""
        for header in self.headers:
            column = self.frame[header].to_numpy()[self.positions]
            if column.shape == labels.shape and pd.Index(column).equals(pd.Index(labels)):
                return header
        return None


def rows_of(model: Any) -> Rows:
    frame = model.data.frame
    if not isinstance(frame, pd.DataFrame):
        frame = as_frame(frame)
    count = len(model.exog)
    if len(frame) == count:
        return Rows(frame, np.arange(count))
    if frame.index.is_unique:
        positions = frame.index.get_indexer(model.data.row_labels)
    else:
        positions = np.setdiff1d(np.arange(len(frame)), getattr(model.data, "missing_row_idx", []))
    if len(positions) != count or (positions < 0).any():
        raise InputError(
            "The model dropped rows of a table whose index repeats or has changed. Reset the "
            "index, and fit again."
        )
    return Rows(frame, positions)


def library_data(
    model: Any, rows: Rows, y: Array | None, may_transform: bool, scope: Mapping[str, Any]
) -> Data:
    """Returns the data without weights or offsets. `y` is None if the response is not a number.

    If the model `may_transform` its response, a response such as log(y) gets an original scale.
    """
    terms = read_terms(model, scope)
    atoms = list(dict.fromkeys(atom for term in terms for atom in term.atoms))
    table = _read_table(atoms, rows)
    ours = {atom: own_atom(atom, table, rows.headers) for atom in atoms}

    left_side = sides_of(model.formula)[0]
    count = len(rows.positions)
    heights = np.zeros(count) if y is None else y
    response, response_values = _response(left_side, rows, heights, may_transform)
    own_terms = tuple(tuple(ours[atom] for atom in term.atoms) for term in terms)
    formula = Formula((response,), own_terms, written=model.formula)
    covariates = {name: table.variables[name] for name in formula.covariates}
    design = Design(formula, covariates, *_parts_and_blocks(terms, ours, table))

    variables = {name: describe(name, values, "number") for name, values in response_values.items()}
    is_dropped = np.ones(len(rows.frame), dtype=bool)
    is_dropped[rows.positions] = False
    used = [*covariates, *columns_in(left_side, rows.headers)]
    return Data(
        design=design,
        variables=variables | covariates,
        values=response_values | table.values,
        index=rows.frame.index[rows.positions],
        stored_x=design.rows(table.values, count),
        y=heights[:, None].copy(),
        weights=None,
        positions=rows.positions if is_dropped.any() else None,
        dropped=rows.frame.index[is_dropped],
        source={},
        frame=other_columns(rows.frame, used),
        has_responses=y is not None,
        is_imported=True,
        has_unread_transform=may_transform and _is_unread_transform(response, rows),
    )


def _is_unread_transform(response: Expression, rows: Rows) -> bool:
    """Such a response is held as a column, which the table lacks. Q("a b") only quotes a name."""
    name = response.column
    return name is not None and name not in rows.headers and not name.startswith("Q(")


def _read_table(atoms: list[LibraryAtom], rows: Rows) -> Table:
    """Text is a factor to the library even if it looks like numbers, and so it is here."""
    frame = rows.frame
    factors = {atom.plain_column(rows.headers) for atom in atoms if atom.levels is not None}
    table = Table({}, {}, {}, {})
    for name in dict.fromkeys(name for atom in atoms for name in atom.columns(rows.headers)):
        dtype = plain_column(frame[name]).dtype
        whole, kind = read_column(frame, name, as_factor=name in factors or dtype.kind in "OSU")
        column = whole[rows.positions]
        if isinstance(column, pd.Categorical):
            column = column.remove_unused_categories()
            whole = whole.set_categories(column.categories)
        if pd.isna(column).any():
            raise InputError(
                f"'{name}' is missing in rows that the model used, so it has no range. Fill those "
                "cells in the table, and fit again."
            )
        table.variables[name] = describe(name, column, kind)
        table.values[name] = column
        table.whole[name] = whole
        table.dtypes[name] = dtype
    return table


def _response(
    left_side: str, rows: Rows, y: Array, may_transform: bool
) -> tuple[Expression, Values]:
    """Returns the response and its columns. Unless we can read it, it is a column of its own."""
    if may_transform:
        try:
            response = parse_expression(left_side, rows.headers, None)
            values = {
                name: rows.frame[name].to_numpy(dtype=float)[rows.positions]
                for name in response.variables
            }
            if np.allclose(response.fresh({})(values), y, rtol=1e-9, atol=0):
                return response, values
        except (ValueError, TypeError):  # InputError is a ValueError.
            pass
    name = left_side.replace("`", "")
    return of_columns([name], [], intercept=False).responses[0], {name: y.copy()}


def _parts_and_blocks(
    terms: list[LibraryTerm], ours: dict[LibraryAtom, Expression], table: Table
) -> tuple[list[Part], list[tuple[int, tuple[int, ...]]]]:
    """See `Design`."""
    parts: list[Part] = []
    part_numbers: dict[tuple[LibraryAtom, tuple[str, ...]], int] = {}
    blocks = []
    for term_number, term in enumerate(terms):
        for block in term.blocks:
            numbers = []
            for coded in block:
                key = (coded.atom, tuple(coded.suffixes))
                if key not in part_numbers:
                    part_numbers[key] = len(parts)
                    parts.append(_part(coded, ours[coded.atom], table))
                numbers.append(part_numbers[key])
            blocks.append((term_number, tuple(numbers)))
    return parts, blocks


def _part(coded: CodedAtom, atom: Expression, table: Table) -> Part:
    """The engines disagree on whether True and False are levels or numbers. As in `fit`, a column
    of them has levels, and a comparison such as I(x > 2) is a number."""
    value = atom(table.values)
    indicator_of_true = np.array([[0.0], [1.0]])
    if coded.coding is None:
        if isinstance(value, pd.Categorical) and list(value.categories) == [False, True]:
            factor = Variable(atom.label, (False, True))
            return _factor_part(atom, factor, indicator_of_true, ["[T.True]"])
        return numeric_part(atom, value)
    is_comparison = atom.factor_options is None and getattr(value, "dtype", None) == np.dtype(bool)
    if is_comparison and np.array_equal(coded.coding, indicator_of_true):
        return numeric_part(atom, value)

    # The library keeps the levels that no fitted row has. They are dropped, with their columns.
    library_factor = factor_of(coded.atom)
    codes = np.unique(library_factor.encode(value).codes)
    levels = tuple((library_factor.levels or ())[code] for code in codes)
    coding = coded.coding[codes]
    columns = list(range(coding.shape[1]))
    is_reduced = len(columns) < len(coded.coding)
    if len(codes) < len(coded.coding):
        columns = _independent_columns(coding, beside_constant=is_reduced)
    suffixes = [coded.suffixes[j] for j in columns]
    return _factor_part(atom, Variable(atom.label, levels), coding[:, columns], suffixes)


def _independent_columns(coding: Array, beside_constant: bool) -> list[int]:
    """The last are preferred, so that the first level left becomes the reference."""
    kept: list[int] = []
    spanned = np.ones((len(coding), 1 if beside_constant else 0))
    for j in reversed(range(coding.shape[1])):
        wider = np.column_stack([spanned, coding[:, j]])
        if np.linalg.matrix_rank(wider) == wider.shape[1]:
            spanned = wider
            kept.insert(0, j)
    return kept


def _factor_part(atom: Expression, factor: Variable, coding: Array, suffixes: list[str]) -> Part:
    levels = factor.levels or ()
    is_reduced = coding.shape[1] < len(levels)
    are_indicators = np.isin(coding, (0, 1)).all() and (coding.sum(axis=0) == 1).all()
    if are_indicators:
        prefix = "T." if is_reduced else ""
        suffixes = [f"[{prefix}{levels[code]}]" for code in coding.argmax(axis=0)]
    names = [atom.label + suffix for suffix in suffixes]
    return Part(atom, names, factor, coding, is_reduced)


def recoding(solution: Solution, library_design: Array) -> Array:
    """Returns the matrix that takes the library's coefficients to those of our design.

    It only reorders them, unless columns are aliased or were dropped with their level.
    """
    data = solution.data
    in_basis = solution.basis().T @ data.weighted(library_design)
    matrix = solution.whitener @ in_basis
    allowed = _SAME_DESIGN * np.abs(library_design).max(axis=0)
    # Whole numbers are tried first, so that the coefficients come over to the last digit.
    for candidate in (np.round(matrix), matrix):
        is_reproduced = (np.abs(data.times(candidate) - library_design) <= allowed).all()
        if is_reproduced and _spans_all(in_basis) and _has_own_columns(data, library_design):
            return candidate
    raise InputError(
        f"The table does not span the design of '{data.design.formula.title}': the table or a "
        "function in the formula has changed since the fit, or columns were dropped. Fit again."
    )


def _has_own_columns(data: Data, library_design: Array) -> bool:
    """Says whether each of our columns is one of the library's.

    A covariate that was centred or rescaled after the fit still spans the design, but it does not
    pass this. A term that learns its basis from the data is excused, since any basis will do.
    """
    design = data.design
    # Columns are compared by one random combination of their rows.
    mixture = np.random.default_rng(0).uniform(size=len(library_design))
    theirs = mixture @ library_design
    allowed = _SAME_DESIGN * (mixture @ np.abs(library_design))
    gaps = np.abs((mixture @ data.x)[:, None] - theirs)
    is_theirs = np.asarray((gaps <= allowed).any(axis=1))
    return all(
        is_theirs[columns].all() or any(atom.learns for atom in atoms)
        for atoms, columns in zip(design.formula.terms, design.terms.values(), strict=True)
    )


def _spans_all(in_basis: Array) -> bool:
    """Says whether the library's columns span all of ours."""
    any_response = np.zeros((len(in_basis), 1))
    return len(_core.least_squares(in_basis, any_response, None)["kept"]) == len(in_basis)
