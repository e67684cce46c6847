"""The options that act alike on a table of any origin: missing, text and fill_down."""

import pandas as pd

from conftube._support import checks
from conftube._tables.cells import label, parse_number
from conftube._tables.frames import plain_column
from conftube._tables.options import Reading


def without_codes(column: pd.Series, reading: Reading) -> pd.Series:
    """By value: -999 matches -999.0, and the text "-999"."""
    parsed = (
        parse_number(code, reading.decimal or ".") or parse_number(code) for code in reading.missing
    )
    numbers = [number for number in parsed if number is not None]
    if column.dtype.kind == "f":
        coded = column.isin(pd.Series(numbers, dtype=float).astype(column.dtype))
    elif column.dtype.kind in "iu":
        coded = column.isin(numbers)
    elif column.dtype.kind == "M":
        dates = [code for code in reading.missing if parse_number(code) is None]
        coded = column.isin(pd.to_datetime(dates, errors="coerce", format="ISO8601"))
    else:
        try:
            cells = column.dropna().unique()
        except TypeError:  # cells that are lists
            return column
        coded = column.isin(
            [c for c in cells if str(c).strip() in reading.missing or parse_number(c) in numbers]
        )
    return column.mask(coded) if coded.any() else column


def mend(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    if not (reading.missing or reading.text or reading.fill_down):
        return table
    for name in (*reading.text, *reading.fill_down):
        if name not in table.columns:
            raise checks.unknown("column", name, table.columns)
    table = table.copy(deep=False)
    for j, name in enumerate(table.columns):
        column = plain_column(table.iloc[:, j])
        column = column.ffill() if name in reading.fill_down else column
        column = without_codes(column, reading) if reading.missing else column
        if name in reading.text and not isinstance(column.dtype, pd.CategoricalDtype):
            column = column.astype(object).map(label, na_action="ignore").astype("category")
        table.isetitem(j, column.array)
    return table
