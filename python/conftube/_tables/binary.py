"""Spreadsheets, Parquet, and the files of SPSS, Stata and SAS."""

import io
import json
import re
import tempfile
from pathlib import Path

import pandas as pd

from conftube._errors import InputError
from conftube._support import limits
from conftube._support.extras import need
from conftube._tables.mend import without_codes
from conftube._tables.options import Reading
from conftube._tables.sheets import read_spreadsheet

_SAS = bytes(12) + bytes.fromhex("c2ea8160b31411cf")
_SIGNATURES = {
    b"PK\x03\x04": "spreadsheet",
    b"\xd0\xcf\x11\xe0": "spreadsheet",
    b"PAR1\x15": "Parquet",
    b"ARROW1": "Feather",
    **dict.fromkeys((b"X\n\0\0\0", b"RDX2\n", b"RDX3\n"), "an R data file (RDS or RData)"),
    b"%PDF-": "a PDF file",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    b"<stata_dta>": "Stata",
    **{bytes([version, order, 1, 0]): "Stata" for version in range(110, 116) for order in (1, 2)},
    _SAS: "SAS",
    b"HEADER RECORD*******LIB": "SAS transport",
}
_REMEDIES = {
    "an R data file (RDS or RData)": "In R, write the table with write.csv.",
    "an HTML or XML page": "Open it in a spreadsheet program, and save it as .xlsx or .csv.",
    "a PDF file": "Export the table as .csv from the program that made it.",
}
_READERS = {
    "SPSS": "read_sav",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}


def format_of(data: bytes) -> str | None:
    """By content, since names mislead and standard input has none. None for text."""
    start = data[:300].removeprefix(b"\xef\xbb\xbf").lstrip()
    if re.match(rb'(\[\s*)?\{\s*"[^"\n]*"\s*:', start):
        return "JSON"
    if re.match(rb"<(table|html|!doctype|\?xml|meta|head|body|style)\b", start, re.I):
        return "an HTML or XML page"
    return next((name for start, name in _SIGNATURES.items() if data.startswith(start)), None)


def read_binary(data: bytes, kind: str, reading: Reading) -> pd.DataFrame:
    if kind in _REMEDIES:
        raise InputError(f"This is {kind}, which is not read. {_REMEDIES[kind]}")
    try:
        if kind == "spreadsheet":
            return read_spreadsheet(data, reading)
        plain = {"Parquet": _read_parquet, "Feather": _read_feather, "JSON": _read_json}
        return plain[kind](data) if kind in plain else _read_statistical(data, kind, reading)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(f"The file starts as a {kind} file, but cannot be read: {error}") from None


def _read_json(data: bytes) -> pd.DataFrame:
    try:
        content = json.loads(data)
    except json.JSONDecodeError:  # a record on each line
        content = [json.loads(line) for line in data.splitlines() if line.strip()]
    if isinstance(content, dict) and {"columns", "data"} <= content.keys():
        return pd.DataFrame(content["data"], columns=content["columns"]).rename(columns=str)
    if (
        isinstance(content, dict)
        and isinstance(content.get("data"), list)
        and isinstance(content["data"][0], dict)
    ):
        content = content["data"]
    return pd.DataFrame(content).rename(columns=str).reset_index(drop=True)


def _read_feather(data: bytes) -> pd.DataFrame:
    table = need("pyarrow.feather", "parquet", "Reading Feather").read_table(io.BytesIO(data))
    return table.to_pandas().rename(columns=str)


def _read_parquet(data: bytes) -> pd.DataFrame:
    file = need("pyarrow.parquet", "parquet", "Reading Parquet").ParquetFile(io.BytesIO(data))
    size = 8 * file.metadata.num_rows * file.metadata.num_columns
    limits.within(size, limits.FILE_BYTES, "Bytes in the file after decompression")
    return file.read().to_pandas().rename(columns=str)


def _read_statistical(data: bytes, kind: str, reading: Reading) -> pd.DataFrame:
    read = getattr(need("pyreadstat", "stats", f"Reading {kind} files"), _READERS[kind])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        path.write_bytes(data)
        table, notes = read(str(path), encoding=reading.encoding)
    for name in table.columns:
        column = without_codes(table[name], reading)
        table[name] = column.mask(column == "") if column.dtype.kind == "O" else column
    # Labels make a factor only where every value has one; "99 = refused" leaves a number a number.
    for name, labels in notes.variable_value_labels.items():
        if table[name].dropna().isin(labels).all():
            order = dict.fromkeys(
                labels[code] for code in sorted(labels, key=lambda c: (isinstance(c, str), c))
            )
            table[name] = pd.Categorical(table[name].map(labels), categories=list(order))
    return table
