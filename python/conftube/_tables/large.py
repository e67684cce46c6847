"""The quick way to read a large text file.

Splitting every row in Python is slow. So the layout is found from the file's two ends, and pandas
parses what lies between. Wherever the file shows something that pandas would read differently from
the cell-by-cell reader, such as totals or a second table, the answer is None and that reader takes
over.
"""

import io
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from conftube._tables.assemble import from_columns
from conftube._tables.cells import ABSENT, NONE_WORDS, marks_shown
from conftube._tables.footer import count_notes, second_table
from conftube._tables.header import find_layout
from conftube._tables.labels import why_codes
from conftube._tables.layout import Layout, Row, filled, is_decoration
from conftube._tables.options import ALIGNED, Reading
from conftube._tables.separators import split_rows
from conftube._tables.summaries import SUMMARY_LABEL, drop_summaries, may_end_in_summary

# A file above this size is offered to pandas. A smaller one is quick enough cell by cell, which
# examines every row and not only those at the two ends.
LARGE_BYTES = 262_144

# A column of text with more rows than this for each distinct label is parsed as a category, so that
# each label is stored and examined once.
_ROWS_PER_REPEATED_LABEL = 4

# The quick parser of pandas keeps 17 digits and counts leading zeros among them. A number with six
# such zeros and eleven more digits would lose accuracy, so it calls for the exact parser.
_LONG_SMALL_NUMBER = re.compile(r"0[.,]0{6}\d{11}")

# The columns' types are guessed from so many rows.
_ROWS_FOR_TYPES = 200
# From this size on, a float no longer holds every whole number.
_INEXACT_INTEGER = 2.0**53

# `may_end_in_summary` compares the last rows with those before, so it needs more rows than this.
_TOO_FEW_ROWS_FOR_SUMMARY = 10


def read_large(
    source: bytes | str, head: str, end: bytes, separator: str, reading: Reading
) -> pd.DataFrame | None:
    """Reads UTF-8 bytes or the file at a path, given its first lines and its last bytes."""
    if separator == ALIGNED or not separator.isascii():
        return None
    rows = split_rows(head, separator)
    layout = find_layout(rows, reading, separator)
    if not _head_is_plain(head, rows, layout, separator):
        return None
    trimmed = _without_notes(source, end, separator, layout, reading)
    if trimmed is None:
        return None

    marks = marks_shown(cell for row in rows[layout.start :] for cell in row)
    decimal = reading.decimal or ("," if marks == {","} else ".")
    # Files with semicolons often have decimal commas, and then 1.234 would be over a thousand.
    point_is_ambiguous = separator == ";" and not marks and "." in head
    if decimal == separator or point_is_ambiguous:
        return None
    if decimal == "," and reading.decimal is None:
        reading.guess("decimal comma", "decimal")

    table = _parse(
        trimmed, head, separator, decimal, layout, _column_options(rows, layout, reading)
    )
    if table is None:
        return None
    table = _without_decorations(table, layout)
    columns = [table[j].reset_index(drop=True) for j in range(len(layout.names))]
    if _may_hold_other_rows(columns, layout, reading):
        return None
    return from_columns(layout.names, columns, reading, marks, separator == ";")


def _sampled_data(rows: list[Row], layout: Layout) -> list[Row]:
    """The head's rows of data, without the last, which may have been cut short."""
    return rows[layout.start : -1]


def _head_is_plain(head: str, rows: list[Row], layout: Layout, separator: str) -> bool:
    """Whether the head shows one table without subtotals, whose start pandas can skip to."""
    body = _sampled_data(rows, layout)
    if second_table(body, layout):
        return False
    # This trial has a Reading of its own, so that it records no guess and gives no warning.
    if drop_summaries(body, 1, layout, Reading(footer=0)) != body:
        return False
    # Lines and rows are counted alike unless a quoted cell above the data holds a line break.
    skipped_text = "".join(line + "\n" for line in head.split("\n")[: layout.start])
    return len(split_rows(skipped_text, separator)) == layout.start


def _without_notes(
    source: bytes | str, end: bytes, separator: str, layout: Layout, reading: Reading
) -> bytes | str | None:
    """The source without the notes at its end. None if its end rules out the quick way."""
    last_lines = end.split(b"\n")[1:]  # The first is only part of a line.
    last_rows = [_split_line(line.decode(), separator) for line in last_lines]
    first_note = len(last_rows) - count_notes(last_rows, layout, reading)

    if first_note > 0 and any(map(SUMMARY_LABEL.fullmatch, last_rows[first_note - 1])):
        return None
    if not any(map(filled, last_rows[first_note:])):
        return source
    if isinstance(source, str):
        return None  # A file that is read by its path cannot be shortened.
    note_bytes = len(b"\n".join(last_lines[first_note:]))
    return source[:-note_bytes]


def _split_line(line: str, separator: str) -> Row:
    rows = split_rows(line, separator)
    return rows[0] if rows else []


def _column_options(rows: list[Row], layout: Layout, reading: Reading) -> dict[str, Any]:
    """The options of `pandas.read_csv` that give each column its type and its missing values."""
    repetitive = [j for j in layout.used - layout.numeric if _is_repetitive(rows, j)]
    body = _sampled_data(rows, layout)
    labelled = {j for j in layout.numeric if _may_be_codes(body, j)}
    labelled |= {j for j, name in enumerate(layout.names) if name in reading.text}

    missing_anywhere = ["", *reading.missing]
    # "None" is left for `cells.convert` to judge, since among doses it may be a level.
    missing_among_numbers = [*missing_anywhere, *(ABSENT - NONE_WORDS)]
    number_columns = layout.numeric - labelled
    return {
        "keep_default_na": False,
        "na_values": {
            j: missing_among_numbers if j in number_columns else missing_anywhere
            for j in range(len(layout.names))
        },
        "dtype": dict.fromkeys([*repetitive, *labelled], "category"),
    }


def _is_repetitive(rows: list[Row], j: int) -> bool:
    distinct = {row[j] if j < len(row) else None for row in rows}
    return _ROWS_PER_REPEATED_LABEL * len(distinct) < len(rows)


def _may_be_codes(body: list[Row], j: int) -> bool:
    """Whether column j may hold labels such as 007, which pandas would turn into numbers."""
    distinct = {row[j] for row in body if j < len(row)} - ABSENT - {""}
    # A sample cannot show whether every label recurs, so that is assumed. The column is judged
    # again when all of it has been read.
    return bool(why_codes(list(distinct), all_recur=lambda: True))


def _parse(
    source: bytes | str,
    head: str,
    separator: str,
    decimal: str,
    layout: Layout,
    column_options: dict[str, Any],
) -> pd.DataFrame | None:
    """The rows of data, with the columns numbered from 0. None if some row does not fit."""
    shared_options: dict[str, Any] = {
        "sep": r"\s+" if separator == " " else separator,
        "skiprows": layout.start,
        "compression": None,
        "skipinitialspace": f"{separator} " in head,
    }

    def read(**options: Any) -> Any:
        file = source if isinstance(source, str) else io.BytesIO(source)
        return pd.read_csv(file, **shared_options, **options)

    # pandas would warn of a first row that is longer than the header, and a warning cannot be
    # switched off in one thread alone. So any further cells get columns too.
    width = len(layout.names)
    try:
        full_width = max(width, read(header=None, nrows=1, dtype=object).shape[1])
        read_rows = partial(
            read,
            names=range(full_width),
            index_col=False,
            decimal=decimal,
            float_precision="round_trip" if _LONG_SMALL_NUMBER.search(head) else None,
            **column_options,
        )
        table = _with_stated_types(read_rows)
        if table is None:
            table = read_rows(low_memory=False)
    except (pd.errors.ParserError, pd.errors.EmptyDataError):
        return None
    for j in range(width, full_width):
        cells = table.pop(j)
        if not (cells.isna() | (cells == "")).all():
            return None
    return table


def _with_stated_types(read_rows: Callable[..., pd.DataFrame]) -> pd.DataFrame | None:
    """Reads each column as the type of its first rows. None if a later row does not fit that.

    pandas is quickest when it may read in pieces, but it warns if it finds that the pieces of a
    column differ in type. With the types stated, it looks for none.
    """
    first_types = read_rows(nrows=_ROWS_FOR_TYPES, low_memory=False).dtypes
    # Whole numbers are read as floats, since a later one may be missing or have decimals.
    stated = {
        j: "float64" if dtype.kind in "iuf" else dtype.name for j, dtype in first_types.items()
    }
    try:
        table = read_rows(dtype=stated)
    except pd.errors.ParserError:
        raise
    except (ValueError, TypeError):
        return None
    columns = {j: table[j] for j in table}
    for j, dtype in first_types.items():
        if dtype.kind not in "iu":
            continue
        numbers = table[j].to_numpy()
        if max(np.fmax.reduce(numbers), -np.fmin.reduce(numbers)) >= _INEXACT_INTEGER:
            return None
        with np.errstate(invalid="ignore"):
            integers = numbers.astype(np.int64)
        if np.array_equal(integers, numbers):
            columns[j] = integers
    return pd.DataFrame(columns, copy=False)


def _without_decorations(table: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Drops blank rows, rules and comments. Only rows whose last cell is empty are examined."""
    ends_early = table[max(layout.used)].isna()
    if not ends_early.any():
        return table
    suspects = table[ends_early].astype(object).fillna("")
    return table.drop([label for label, *cells in suspects.itertuples() if is_decoration(cells)])


def _may_hold_other_rows(columns: list[pd.Series], layout: Layout, reading: Reading) -> bool:
    """Whether the parsed columns show signs of comments, repeated headers or a final total."""
    for j in layout.numeric:
        if j < len(columns) and _has_comment_or_header(columns[j], layout.names[j]):
            return True
    if reading.footer is not None:
        return False
    number_columns = [
        column.to_numpy(dtype=float)
        for column in columns
        if column.dtype.kind in "iuf" and len(column) > _TOO_FEW_ROWS_FOR_SUMMARY
    ]
    return may_end_in_summary(number_columns)


def _has_comment_or_header(column: pd.Series, name: str) -> bool:
    if column.dtype.kind != "O":  # Either would have turned a column of numbers into text.
        return False
    texts = (cell for cell in pd.unique(column) if isinstance(cell, str))
    return any(text == name or text.startswith("#") for text in texts)
