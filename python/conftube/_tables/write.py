"""Tables out: CSV that is safe to open in a spreadsheet, and strict JSON."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._support.files import FilePath, write_whole

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t", "": ","}


def separator_for(path: FilePath) -> str:
    try:
        return _SEPARATORS[Path(path).suffix.lower()]
    except KeyError:
        raise InputError(
            f"Cannot write a table as {path}. End the name with .csv or .tsv."
        ) from None


def _inert(cell: Any) -> Any:
    risky = isinstance(cell, str) and (
        cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in ("\t", "\r")
    )
    return "'" + cell if risky else cell


def write_table(table: pd.DataFrame, path: FilePath) -> None:
    safe = table.apply(
        lambda column: column.astype(object).map(_inert) if column.dtype.kind == "O" else column
    )
    text = safe.rename(columns=_inert).to_csv(index=False, sep=separator_for(path))
    write_whole(path, text.encode())


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NaT or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value.isoformat() if hasattr(value, "isoformat") else value


def to_json(content: Any) -> str:
    """NaN and the infinities, which JSON lacks, become null."""
    return json.dumps(_plain(content), indent=2, allow_nan=False)
