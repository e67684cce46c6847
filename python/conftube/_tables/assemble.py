"""Cuts a table out of a grid of cells, and makes a DataFrame of its columns."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._support import limits
from conftube._tables.cells import convert, label, marks_shown
from conftube._tables.footer import count_notes, second_table
from conftube._tables.header import find_layout
from conftube._tables.layout import Layout, Row, filled, is_decoration
from conftube._tables.options import Reading
from conftube._tables.summaries import drop_summaries

# So many cells of each column are searched for the table's decimal mark, which bounds the time.
_CELLS_SEARCHED_FOR_MARKS = 2000


def from_grid(rows: list[Row], reading: Reading, separator: str = "") -> pd.DataFrame:
    """The table in a grid. `separator` is what the cells were split at, if they came from text."""
    layout = find_layout(rows, reading, separator)
    width = len(layout.names)
    limits.within(width, limits.CELLS_IN_A_ROW, "Cells in one row of the file")

    body = _rows_of_data(rows, layout, reading)
    if layout.names in body:
        repeat_number = layout.start + body.index(layout.names) + 1
        reading.guess(
            f"the header is repeated on row {repeat_number}, and the rows below it are of the "
            "same table"
        )
    _refuse_long_rows(body, layout)

    # Up to here each row has kept its position, so that messages can give its number in the file.
    body = [row[:width] for row in body if not is_decoration(row) and row != layout.names]
    columns = [
        np.array(cells, dtype=object) for cells in itertools.zip_longest(*body, fillvalue="")
    ]
    while len(columns) < width:
        columns.append(np.full(len(body), "", dtype=object))
    return from_columns(layout.names, columns, reading, set(), separator == ";")


def _rows_of_data(rows: list[Row], layout: Layout, reading: Reading) -> list[Row]:
    """The rows from the table's start to its end, with blank rows in the place of any totals."""
    body = rows[layout.start :]
    if reading.footer is not None:
        # The user counts from the end of the file, and has said all that is to be left out there.
        body = _without_notes(body, layout, reading)
        return _without_second_table(body, layout, reading)

    body = _without_second_table(body, layout, reading)
    while body and not filled(body[-1]):
        body.pop()
    body = drop_summaries(body, layout.start + 1, layout, reading)
    return _without_notes(body, layout, reading)


def _without_notes(body: list[Row], layout: Layout, reading: Reading) -> list[Row]:
    return body[: len(body) - count_notes(body, layout, reading)]


def _without_second_table(body: list[Row], layout: Layout, reading: Reading) -> list[Row]:
    """A second table is an error, unless the user has chosen this one by its header."""
    second = second_table(body, layout)
    if second is None:
        return body
    header_number = layout.start + second.header + 1
    if reading.header is None:
        raise InputError(
            f"A second table starts on row {header_number} of the file. Choose one by its header's "
            f"row: --header {layout.start} or --header {header_number} (header=). To fit both, "
            "stack them, with a column that names each."
        )
    reading.guess(f"a second table, from row {header_number}, left out", "header")
    return body[: second.end_of_first]


def _refuse_long_rows(body: list[Row], layout: Layout) -> None:
    width = len(layout.names)
    for number, row in enumerate(body, layout.start + 1):
        if len(row) > width and filled(row[width:]) and not is_decoration(row):
            raise InputError(
                f"Row {number} of the file has {filled(row)[-1] + 1} cells, but the header has "
                f"{width}. Quote cells that hold the separator, or set --sep or --header."
            )


def from_columns(
    headers: list[Any], columns: list[Any], reading: Reading, marks: set[str], semicolons: bool
) -> pd.DataFrame:
    """Names the columns and gives them their types. Those that are numbers already stay so.

    `marks` are the decimal marks that those numbers were written with, and `semicolons` says
    whether semicolons separated the cells. Both help to read a cell such as 1,234.
    """
    if not columns or len(columns[0]) == 0:
        raise InputError("The file has a header but no rows of data.")
    for column in columns:
        if not _is_parsed(column):
            marks = marks | marks_shown(set(column[:_CELLS_SEARCHED_FOR_MARKS].tolist()))

    table: dict[str, Any] = {}
    row_names = None
    for j, (header, column) in enumerate(zip(headers, columns, strict=True)):
        heading = _heading_text(header)
        name = _unique_name(heading or f"x{j + 1}", table, reading)
        # R and pandas write their row names as a first column without a heading.
        may_be_row_names = not heading and not table and row_names is None

        if not _is_parsed(column):
            # Row names get a Reading of their own, so that they cause no guesses or doubts.
            is_row_names = may_be_row_names and pd.Index(column).is_unique
            column = convert(
                name, column, Reading() if is_row_names else reading, marks, semicolons
            )

        if not heading and pd.isna(column).all():
            continue
        if may_be_row_names and pd.Index(column).is_unique:
            row_names = pd.Index(column)
        else:
            table[name] = column

    frame = pd.DataFrame(table, copy=False)
    if row_names is not None:
        reading.guess("the unnamed first column holds row names")
        if not _only_counts_rows(row_names):
            frame.index = row_names
    return frame


def _is_parsed(column: Any) -> bool:
    return column.dtype.kind in "iuf"


def _heading_text(header: Any) -> str:
    """A header's cell as one line of text."""
    return " ".join(line.strip() for line in label(header).strip().splitlines())


def _unique_name(name: str, table: dict[str, Any], reading: Reading) -> str:
    """The name itself or, if the table has it already, the first free of name.1, name.2, ..."""
    if name not in table:
        return name
    reading.doubts[name] = f"Two columns are headed '{name}'. Rename one of them."
    copy = 1
    while f"{name}.{copy}" in table:
        copy += 1
    return f"{name}.{copy}"


def _only_counts_rows(row_names: pd.Index) -> bool:
    """Whether the names are 0, 1, 2, ..., as pandas writes them, or 1, 2, 3, ..., as R does."""
    return any(row_names.equals(pd.RangeIndex(first, first + len(row_names))) for first in (0, 1))
