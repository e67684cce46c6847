"""Spreadsheets, Parquet, and the files of SPSS, Stata and SAS."""

import io
import tempfile
import zipfile
from pathlib import Path

import pandas as pd

from conftube._errors import InputError
from conftube._support import checks, limits
from conftube._support.extras import need
from conftube._tables.assemble import from_grid
from conftube._tables.options import Reading

_SAS = bytes(12) + bytes.fromhex("c2ea8160b31411cf")
_SIGNATURES = {
    b"PK\x03\x04": "spreadsheet",
    b"\xd0\xcf\x11\xe0": "spreadsheet",
    b"PAR1\x15": "Parquet",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    b"<stata_dta>": "Stata",
    **{bytes([version, order, 1, 0]): "Stata" for version in range(110, 116) for order in (1, 2)},
    _SAS: "SAS",
    b"HEADER RECORD*******LIB": "SAS transport",
}
_READERS = {
    "SPSS": "read_sav",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}


def format_of(data: bytes) -> str | None:
    """By content, since names mislead and standard input has none. None for text."""
    return next((name for start, name in _SIGNATURES.items() if data.startswith(start)), None)


def read_binary(data: bytes, kind: str, reading: Reading) -> pd.DataFrame:
    try:
        if kind == "spreadsheet":
            return _read_spreadsheet(data, reading)
        return _read_parquet(data) if kind == "Parquet" else _read_statistical(data, kind, reading)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(f"The file starts as a {kind} file, but cannot be read: {error}") from None


def _read_spreadsheet(data: bytes, reading: Reading) -> pd.DataFrame:
    from python_calamine import CalamineWorkbook

    if data.startswith(b"PK"):
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        limits.within(size, limits.FILE_BYTES, "Bytes in the file after decompression")
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names, wanted = book.sheet_names, reading.sheet
    if wanted is None:
        sheets = (book.get_sheet_by_name(name) for name in names)
        tables = (sheet for sheet in sheets if sheet.height > 1 and sheet.width > 1)
        wanted = next((sheet.name for sheet in tables), names[0])
        if len(names) > 1:
            reading.guess(f"sheet '{wanted}' of {len(names)}", "sheet")
    elif wanted not in names:
        if not (str(wanted).isdecimal() and 1 <= int(wanted) <= len(names)):
            raise checks.unknown("sheet", wanted, names)
        wanted = names[int(wanted) - 1]
    rows = book.get_sheet_by_name(str(wanted)).to_python(skip_empty_area=False)
    return from_grid(
        [[c.strip() if isinstance(c, str) else c for c in row] for row in rows], reading
    )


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
    # Labels make a factor only where every value has one; "99 = refused" leaves a number a number.
    for name, labels in notes.variable_value_labels.items():
        if table[name].dropna().isin(labels).all():
            order = dict.fromkeys(
                labels[code] for code in sorted(labels, key=lambda c: (isinstance(c, str), c))
            )
            table[name] = pd.Categorical(table[name].map(labels), categories=list(order))
    return table
