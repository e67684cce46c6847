"""Writes tables out, as CSV that is safe to open in a spreadsheet or as strict JSON."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._support.files import write_whole
from conftube._typing import FilePath

_SEPARATORS_BY_SUFFIX = {".csv": ",", ".tsv": "\t", ".txt": "\t", "": ","}

# A spreadsheet may run a cell as a formula if it starts with one of these signs, even after spaces,
# or with one of these control characters.
_FORMULA_SIGNS = ("=", "+", "-", "@")
_FORMULA_CONTROLS = ("\t", "\r")


def separator_for(path: FilePath) -> str:
    """The separator that the file's name calls for. Any other kind of name is refused."""
    try:
        return _SEPARATORS_BY_SUFFIX[Path(path).suffix.lower()]
    except KeyError:
        raise InputError(
            f"Cannot write a table as {path}. End the name with .csv or .tsv."
        ) from None


def write_table(table: pd.DataFrame, path: FilePath) -> None:
    safe = table.apply(_escape_column).rename(columns=_escape_formula)
    text = safe.to_csv(index=False, sep=separator_for(path))
    write_whole(path, text.encode())


def _escape_column(column: pd.Series) -> pd.Series:
    if column.dtype.kind != "O":  # Only text and categories can hold a formula.
        return column
    return column.astype(object).map(_escape_formula)


def _escape_formula(cell: Any) -> Any:
    """Puts an apostrophe before text that looks like a formula, so that it stays text."""
    if not isinstance(cell, str):
        return cell
    if cell.lstrip().startswith(_FORMULA_SIGNS) or cell.startswith(_FORMULA_CONTROLS):
        return "'" + cell
    return cell


def to_json(content: Any) -> str:
    """The content as JSON. NaN and the infinities, which JSON lacks, become null."""
    return json.dumps(_json_ready(content), indent=2, allow_nan=False)


def _json_ready(content: Any) -> Any:
    """The content in Python's own types, with a table as a list of records and a date as text."""
    if isinstance(content, pd.DataFrame):
        return _json_ready(content.to_dict("records"))
    if isinstance(content, dict):
        return {str(key): _json_ready(item) for key, item in content.items()}
    if isinstance(content, list | tuple):
        return [_json_ready(item) for item in content]

    scalar = content.item() if isinstance(content, np.generic) else content
    if scalar is pd.NaT or scalar is pd.NA:
        return None
    if isinstance(scalar, float) and not math.isfinite(scalar):
        return None
    return scalar.isoformat() if hasattr(scalar, "isoformat") else scalar
