"""Applies the options that act alike on a table of any origin: missing, text and fill_down."""

import pandas as pd

from conftube._support import checks
from conftube._tables.cells import label
from conftube._tables.frames import plain_column
from conftube._tables.numerals import parse_number
from conftube._tables.options import Reading


def mend(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The table with the three options applied. The caller's own table is left unchanged."""
    if not (reading.missing or reading.text or reading.fill_down):
        return table
    for name in (*reading.text, *reading.fill_down):
        if name not in table.columns:
            raise checks.unknown("column", name, table.columns)

    table = table.copy(deep=False)
    for j, name in enumerate(table.columns):  # by position, since names may repeat
        column = plain_column(table.iloc[:, j])
        if name in reading.fill_down:
            column = column.ffill()
        if reading.missing:
            column = without_codes(column, reading)
        if name in reading.text and not isinstance(column.dtype, pd.CategoricalDtype):
            column = column.astype(object).map(label, na_action="ignore").astype("category")
        table.isetitem(j, column.array)
    return table


def without_codes(column: pd.Series, reading: Reading) -> pd.Series:
    """The column with the user's codes for "missing" made missing.

    Codes match by value, so -999 matches both the number -999.0 and the text "-999".
    """
    numeric_codes = _numeric_codes(reading)
    if column.dtype.kind == "f":
        # The codes are rounded as the column is, or 99.9 would not match in single precision.
        is_code = column.isin(pd.Series(numeric_codes, dtype=float).astype(column.dtype))
    elif column.dtype.kind in "iu":
        is_code = column.isin(numeric_codes)
    elif column.dtype.kind == "M":
        other_codes = [code for code in reading.missing if parse_number(code) is None]
        is_code = column.isin(pd.to_datetime(other_codes, errors="coerce", format="ISO8601"))
    else:
        try:
            distinct = column.dropna().unique()
        except TypeError:  # Its cells are lists or the like, which no code can match.
            return column
        coded_cells = [
            cell
            for cell in distinct
            if str(cell).strip() in reading.missing or parse_number(cell) in numeric_codes
        ]
        is_code = column.isin(coded_cells)
    return column.mask(is_code) if is_code.any() else column


def _numeric_codes(reading: Reading) -> list[float]:
    """The codes that are numbers, with the stated decimal mark or else with a point."""
    numbers = []
    for code in reading.missing:
        number = parse_number(code, reading.decimal or ".") or parse_number(code)
        if number is not None:
            numbers.append(number)
    return numbers
