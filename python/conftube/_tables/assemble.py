"""From a grid of cells to a DataFrame."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._support import limits
from conftube._tables.cells import convert, marks_shown
from conftube._tables.layout import (
    Row,
    count_notes,
    filled,
    find_layout,
    is_decoration,
    second_table,
)
from conftube._tables.options import Reading
from conftube._tables.summaries import drop_summaries


def from_grid(rows: list[Row], reading: Reading, separator: str = "") -> pd.DataFrame:
    layout = find_layout(rows, reading, separator)
    limits.within(len(layout.names), limits.CELLS_IN_A_ROW, "Cells in one row of the file")
    body = rows[layout.start :]
    if reading.footer is not None:
        del body[len(body) - count_notes(body, layout, reading) :]
    if second := second_table(body, layout):
        end, heading = second[0], layout.start + second[1] + 1
        if reading.header is None:
            raise InputError(
                f"A second table starts on row {heading} of the file. Choose one by its header's "
                "row: "
                f"--header {layout.start} or --header {heading} (header=). To fit both, stack "
                "them, with a column that names each."
            )
        reading.guess(f"a second table, from row {heading}, left out", "header")
        del body[end:]
    if reading.footer is None:
        while body and not filled(body[-1]):
            body.pop()
        body = drop_summaries(body, layout.start + 1, layout, reading)
        del body[len(body) - count_notes(body, layout, reading) :]
    if layout.names in body:
        reading.guess(
            f"the header is repeated on row {layout.start + body.index(layout.names) + 1}, and "
            "the rows below it are of the same table"
        )
    width = len(layout.names)
    for number, row in enumerate(body, layout.start + 1):
        if len(row) > width and filled(row[width:]) and not is_decoration(row):
            raise InputError(
                f"Row {number} of the file has {filled(row)[-1] + 1} cells, but the header has "
                f"{width}. Quote cells that hold the separator, or set --sep or --header."
            )
    body = [row[:width] for row in body if not is_decoration(row) and row != layout.names]
    columns = [
        np.array(cells, dtype=object) for cells in itertools.zip_longest(*body, fillvalue="")
    ]
    columns += [np.full(len(body), "", dtype=object)] * (width - len(columns))
    return from_columns(layout.names, columns, reading, set(), separator == ";")


def from_columns(
    headers: list[Any], columns: list[Any], reading: Reading, marks: set[str], semicolons: bool
) -> pd.DataFrame:
    """Columns that are numbers already stay as they are. `marks` are the decimal marks they had."""
    if not columns or len(columns[0]) == 0:
        raise InputError("The file has a header but no rows of data.")
    raw = [column.dtype.kind not in "iuf" for column in columns]
    for column in itertools.compress(columns, raw):
        marks = marks | marks_shown(set(column[:2000].tolist()))

    table: dict[str, Any] = {}
    labels = None
    for j, (header, column) in enumerate(zip(headers, columns, strict=True)):
        stated = _header_text(header)
        name = stated or f"x{j + 1}"
        if name in table:
            copy = next(
                f"{name}.{n}" for n in range(1, len(headers) + 1) if f"{name}.{n}" not in table
            )
            reading.doubts[name] = f"Two columns are headed '{name}'. Rename one of them."
            name = copy
        if raw[j] and not stated and not table and labels is None and pd.Index(column).is_unique:
            column = convert(name, column, Reading(), marks, semicolons)
        elif raw[j]:
            column = convert(name, column, reading, marks, semicolons)
        if stated:
            table[name] = column
        elif not pd.isna(column).all():
            if not table and labels is None and pd.Index(column).is_unique:
                labels = pd.Index(column)
            else:
                table[name] = column
    frame = pd.DataFrame(table, copy=False)
    if labels is not None:
        reading.guess("the unnamed first column holds row names")
        if not any(labels.equals(pd.RangeIndex(i, i + len(labels))) for i in (0, 1)):
            frame.index = labels
    return frame


def _header_text(header: Any) -> str:
    if isinstance(header, float) and header.is_integer():
        header = int(header)
    return " ".join(part.strip() for part in str(header).strip().splitlines())
