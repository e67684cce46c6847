"""Recognises a file's format, and reads the formats that are not delimited text.

Those are spreadsheets, JSON, Parquet, Feather, and the files of SPSS, Stata and SAS. The format is
told from the content, because names mislead and standard input has none.
"""

import codecs
import io
import json
import re
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from conftube._errors import InputError
from conftube._support.extras import need
from conftube._tables.archives import ZIP_SIGNATURE, check_unpacked_size
from conftube._tables.mend import without_codes
from conftube._tables.options import Reading
from conftube._tables.sheets import read_spreadsheet

# A format is known by the words that messages use for it.
SPREADSHEET = "spreadsheet"
_R_DATA = "an R data file (RDS or RData)"
_MARKUP = "an HTML or XML page"
_PDF = "a PDF file"

# Before Stata 13, a file starts with its format's number, its byte order, and the bytes 1 and 0.
_OLD_STATA_SIGNATURES = [
    bytes([version, byte_order, 1, 0]) for version in range(110, 116) for byte_order in (1, 2)
]

# The format of a file that starts with these bytes.
_SIGNATURES = {
    ZIP_SIGNATURE: SPREADSHEET,  # .xlsx or .ods, since other zip files have been unpacked
    b"\xd0\xcf\x11\xe0": SPREADSHEET,  # .xls
    b"PAR1\x15": "Parquet",
    b"ARROW1": "Feather",
    b"X\n\0\0\0": _R_DATA,
    b"RDX2\n": _R_DATA,
    b"RDX3\n": _R_DATA,
    b"%PDF-": _PDF,
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    b"<stata_dta>": "Stata",
    **dict.fromkeys(_OLD_STATA_SIGNATURES, "Stata"),
    bytes(12) + bytes.fromhex("c2ea8160b31411cf"): "SAS",
    b"HEADER RECORD*******LIB": "SAS transport",
}

# JSON and markup have no signature, but their first token shows within this many bytes.
_FIRST_TOKEN_BYTES = 300
# An object, or a list of objects, up to the colon after its first key.
_JSON_START = re.compile(rb'(\[\s*)?\{\s*"[^"\n]*"\s*:')
# Some programs export a web page and give it the name .xls.
_MARKUP_START = re.compile(rb"<(table|html|!doctype|\?xml|meta|head|body|style)\b", re.I)

# The formats that are recognised only so that the user can be told what to do instead.
_REMEDIES = {
    _R_DATA: "In R, write the table with write.csv.",
    _MARKUP: "Open it in a spreadsheet program, and save it as .xlsx or .csv.",
    _PDF: "Export the table as .csv from the program that made it.",
}

_PYREADSTAT_FUNCTIONS = {
    "SPSS": "read_sav",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}

# A Parquet file's size in memory is estimated as if every cell were a double.
_BYTES_PER_CELL = 8


def format_of(data: bytes) -> str | None:
    """The format of a file that starts with these bytes, or None for delimited or aligned text."""
    start = data[:_FIRST_TOKEN_BYTES].removeprefix(codecs.BOM_UTF8).lstrip()
    if _JSON_START.match(start):
        return "JSON"
    if _MARKUP_START.match(start):
        return _MARKUP
    for signature, file_format in _SIGNATURES.items():
        if data.startswith(signature):
            return file_format
    return None


def read_binary(data: bytes, file_format: str, reading: Reading) -> pd.DataFrame:
    """Reads a file in a format that `format_of` has named."""
    if file_format in _REMEDIES:
        raise InputError(f"This is {file_format}, which is not read. {_REMEDIES[file_format]}")
    try:
        if file_format == SPREADSHEET:
            return read_spreadsheet(data, reading)
        if file_format == "Parquet":
            return _read_parquet(data)
        if file_format == "Feather":
            return _read_feather(data)
        if file_format == "JSON":
            return _read_json(data)
        return _read_statistical(data, file_format, reading)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise InputError(
            f"The file starts as a {file_format} file, but cannot be read: {error}"
        ) from None


def _read_json(data: bytes) -> pd.DataFrame:
    """Reads a list of records, a dict of columns, JSON Lines, or the layouts that pandas writes."""
    try:
        content = json.loads(data)
    except json.JSONDecodeError:  # JSON Lines has a record on each line.
        content = [json.loads(line) for line in data.splitlines() if line.strip()]

    if isinstance(content, dict):
        if "columns" in content and "data" in content:  # pandas' orient="split"
            return pd.DataFrame(content["data"], columns=content["columns"]).rename(columns=str)
        records = content.get("data")
        if isinstance(records, list) and isinstance(records[0], dict):  # pandas' orient="table"
            content = records
    return pd.DataFrame(content).rename(columns=str).reset_index(drop=True)


def _read_feather(data: bytes) -> pd.DataFrame:
    feather = need("pyarrow.feather", "parquet", "Reading Feather")
    return feather.read_table(io.BytesIO(data)).to_pandas().rename(columns=str)


def _read_parquet(data: bytes) -> pd.DataFrame:
    parquet = need("pyarrow.parquet", "parquet", "Reading Parquet")
    file = parquet.ParquetFile(io.BytesIO(data))
    check_unpacked_size(_BYTES_PER_CELL * file.metadata.num_rows * file.metadata.num_columns)
    return file.read().to_pandas().rename(columns=str)


def _read_statistical(data: bytes, file_format: str, reading: Reading) -> pd.DataFrame:
    """Reads a file of SPSS, Stata or SAS, with its value labels as the levels of factors."""
    pyreadstat = need("pyreadstat", "stats", f"Reading {file_format} files")
    read = getattr(pyreadstat, _PYREADSTAT_FUNCTIONS[file_format])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        path.write_bytes(data)
        table, metadata = read(str(path), encoding=reading.encoding)

    # The user's codes for missing values must go before labels replace the codes.
    for name in table.columns:
        column = without_codes(table[name], reading)
        if column.dtype.kind == "O":
            column = column.mask(column == "")  # These programs store missing text as "".
        table[name] = column

    # Labels make a factor only where every value has one: "99 = refused" leaves an age a number.
    for name, labels in metadata.variable_value_labels.items():
        if table[name].dropna().isin(labels).all():
            table[name] = pd.Categorical(table[name].map(labels), categories=_levels(labels))
    return table


def _levels(labels: dict[Any, str]) -> list[str]:
    """The distinct labels in the order of their codes, with numbers before letters."""
    codes = sorted(labels, key=lambda code: (isinstance(code, str), code))
    return list(dict.fromkeys(labels[code] for code in codes))
