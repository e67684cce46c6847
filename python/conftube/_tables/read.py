"""The entry points through which every table is read, from a file or from memory."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from conftube._errors import InputError
from conftube._support import limits
from conftube._tables.archives import is_packed, unpack
from conftube._tables.binary import SPREADSHEET, format_of, read_binary
from conftube._tables.frames import from_memory
from conftube._tables.large import LARGE_BYTES
from conftube._tables.mend import mend
from conftube._tables.options import Reading
from conftube._tables.text import read_in_place, read_text

if TYPE_CHECKING:
    from conftube._typing import TableLike

_STANDARD_INPUT = "-"

# A stream does not tell its size, so it is read in pieces, with the limit checked after each.
_STREAM_PIECE_BYTES = 2**24


def read_table(
    source: TableLike,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: int | None = None,
    footer: int | None = None,
    dayfirst: bool | None = None,
    missing: str | float | Iterable[str | float] = (),
    text: str | Iterable[str] = (),
    fill_down: str | Iterable[str] = (),
) -> pd.DataFrame:
    """Read a data file into a DataFrame, working out its format and layout.

    It reads delimited or aligned text (CSV, TSV), Excel and OpenDocument spreadsheets, JSON,
    Parquet, Feather, and SPSS, Stata and SAS files, also when they are compressed with gzip, bzip2,
    xz or zip. The format is recognised from the content, not from the file's name. Titles above the
    header, rows of units below it, rows of totals and notes at the end are left out.

    Whatever had to be guessed is reported in ``table.attrs["guessed"]``, and each option overrides
    a guess. `fit` and the other functions accept a path directly, so you need this function only to
    set an option or to look at the table.

    Parameters
    ----------
    source : path, open file, dict or DataFrame
        The file, or ``"-"`` for standard input. A table in memory is also accepted, and then only
        ``missing``, ``text`` and ``fill_down`` have an effect.
    sheet : str or int, optional
        The sheet of a spreadsheet, by name or by number counted from 1. The default is the first
        visible sheet that has more than one row and more than one column.
    encoding : str, optional
        The text encoding, by any name that Python knows, such as ``"cp1252"``. Guessed by default.
    sep : str, optional
        What separates the cells of a text file: one character, or ``"tab"``, ``"comma"``,
        ``"semicolon"``, ``"space"`` (any run of spaces and tabs) or ``"aligned"`` (columns of fixed
        width). Guessed by default.
    decimal : {".", ","}, optional
        The decimal mark: a point or a comma. Guessed by default.
    header : int, optional
        The row that holds the columns' names, counted from 1. With 0 there is no header, and the
        columns are named ``x1``, ``x2`` and so on. Guessed by default.
    footer : int, optional
        The number of rows to leave out at the end, not counting blank rows. By default, notes and
        rows of totals are recognised and left out; 0 keeps them all.
    dayfirst : bool, optional
        Whether a date such as ``03/04/2024`` gives the day first (True) or the month first (False).
        By default the column's own dates must settle it.
    missing : str, float or list of them, default ()
        Further values that mean "missing", such as ``-999`` or ``"n.d."``. Numbers match by value.
        An empty cell is always missing, and so are ``NA`` and its like among numbers or dates.
    text : str or list of str, default ()
        The columns to keep as labels, even if they look like numbers or dates.
    fill_down : str or list of str, default ()
        The columns in which an empty cell repeats the value above it.

    Returns
    -------
    pandas.DataFrame
        The table, with columns of numbers, dates or text. For a file, ``attrs["guessed"]`` lists
        the guesses in one string, and for a path ``attrs["source"]`` holds the path.

    Raises
    ------
    InputError
        If the file cannot be read, or a column can be read in two ways, as ``1,234`` can. The
        message says how to settle it.

    Examples
    --------
    >>> import io
    >>> import conftube as ct
    >>> file = io.StringIO('''Assay of 3 May
    ... dose;response
    ... 1;2,5
    ... 2;-999
    ... 4;7,25
    ... ''')
    >>> table = ct.read_table(file, missing=-999)
    >>> table
       dose  response
    0     1      2.50
    1     2       NaN
    2     4      7.25
    >>> table.attrs["guessed"]
    'separator semicolon (--sep); header on row 2 (--header); decimal comma (--decimal)'
    """
    reading = Reading(
        sheet=sheet,
        encoding=encoding,
        sep=sep,
        decimal=decimal,
        header=header,
        footer=footer,
        dayfirst=dayfirst,
        missing=missing,
        text=text,
        fill_down=fill_down,
    )
    table = as_frame(source, reading)
    if _is_file(source):
        # No formula says which columns are wanted, so a doubt about any of them is an error.
        doubts = list(table.attrs.pop("doubts").values())
        if doubts:
            raise InputError(doubts[0])
    return table


def as_frame(table: Any, reading: Reading | None = None) -> pd.DataFrame:
    """Whatever table the caller has, as a DataFrame whose column names are strings."""
    reading = reading or Reading()
    if _is_file(table):
        return read(table, reading)
    return mend(from_memory(table), reading)


def read(source: Any, reading: Reading) -> pd.DataFrame:
    """Reads a file, leaving its doubts in `attrs` for the formula that uses those columns."""
    table = _read_large_text(source, reading)
    if table is None:
        table = _read_bytes(_load(source), reading)
    table = mend(table, reading)

    table.attrs = {"guessed": "; ".join(reading.guesses), "doubts": reading.doubts}
    if reading.merged:
        table.attrs["merged"] = reading.merged
    if _is_path(source):
        table.attrs["source"] = os.fspath(source)
    return table


def _is_file(source: Any) -> bool:
    """Whether it is a path, standard input or an open file, and not a table in memory."""
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and source != _STANDARD_INPUT


def _read_large_text(source: Any, reading: Reading) -> pd.DataFrame | None:
    """Reads a large plain text file without loading it first. None for any other source."""
    if not isinstance(source, str | os.PathLike):
        return None
    if not os.path.isfile(source) or not os.access(source, os.R_OK):
        return None
    if not LARGE_BYTES < os.path.getsize(source) <= limits.FILE_BYTES:
        return None
    if reading.sheet is not None:
        return None

    with open(source, "rb") as file:
        start = file.read(LARGE_BYTES)
        file.seek(-LARGE_BYTES, os.SEEK_END)
        end = file.read()
    if format_of(start) is not None or is_packed(start):
        return None
    return read_in_place(os.path.abspath(source), start, end, reading)


def _read_bytes(data: bytes, reading: Reading) -> pd.DataFrame:
    data = unpack(data)
    file_format = format_of(data)
    if reading.sheet is not None and file_format != SPREADSHEET:
        raise InputError("A sheet was named, but the file is not a spreadsheet.")
    if file_format is None:
        return read_text(data, reading)
    return read_binary(data, file_format, reading)


def _load(source: Any) -> bytes:
    """All the bytes of a path, of standard input or of an open file."""
    if _is_path(source):
        return _load_path(os.path.expanduser(source))
    stream = source
    if isinstance(source, str):
        # A stand-in for standard input, as in a notebook, may have no buffer of bytes.
        stream = getattr(sys.stdin, "buffer", sys.stdin)
    if not hasattr(stream, "read"):
        raise InputError(f"Expected a path or an open file; got {type(source).__name__}.")
    return _load_stream(stream)


def _load_path(path: str) -> bytes:
    try:
        limits.within(os.path.getsize(path), limits.FILE_BYTES, "Bytes in the file")
        with open(path, "rb") as file:
            if os.path.isfile(path):
                return file.read()
            return _load_stream(file)  # a pipe or a device, whose stated size means nothing
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _load_stream(stream: Any) -> bytes:
    content = io.BytesIO()
    while True:
        piece = stream.read(_STREAM_PIECE_BYTES)
        if not piece:
            return content.getvalue()
        content.write(piece.encode() if isinstance(piece, str) else piece)
        limits.within(content.tell(), limits.FILE_BYTES, "Bytes in the file")
