"""The one door for data files."""

import io
import os
import sys
from collections.abc import Sequence
from typing import Any

import pandas as pd

from conftube._errors import InputError
from conftube._support import limits
from conftube._tables.archives import is_packed, unpack
from conftube._tables.binary import format_of, read_binary
from conftube._tables.frames import from_memory
from conftube._tables.mend import mend
from conftube._tables.options import Reading
from conftube._tables.text import LARGE_BYTES, read_in_place, read_text


def read_table(
    source: Any,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    footer: int | None = None,
    dayfirst: bool | None = None,
    missing: Sequence[Any] = (),
    text: Sequence[str] = (),
    fill_down: Sequence[str] = (),
) -> pd.DataFrame:
    """Reads a table from a path, an open file, or ``"-"`` for standard input.

    What had to be guessed stands in ``table.attrs["guessed"]``; each option overrides a guess.
    ``header`` is the header's row, counted from 1, or 0 if there is none; ``footer`` is the number
    of rows of notes at the end; ``sheet`` is a name, or a number counted from 1; ``missing`` lists
    further values that mean "missing". The columns in ``text`` stay labels, and in those in
    ``fill_down`` an empty cell repeats the one above. These three also serve a table in memory. A
    column that can be read two ways is an error.
    """
    table = as_frame(
        source,
        Reading(sheet, encoding, sep, decimal, header, footer, dayfirst, missing, text, fill_down),
    )
    if _is_file(source):
        for doubt in table.attrs.pop("doubts").values():
            raise InputError(doubt)
    return table


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def as_frame(table: Any, reading: Reading | None = None) -> pd.DataFrame:
    """Whatever table the caller has, as a DataFrame with text for headers."""
    reading = reading or Reading()
    return read(table, reading) if _is_file(table) else mend(from_memory(table), reading)


def read(source: Any, reading: Reading) -> pd.DataFrame:
    """As read_table, but a doubtful column is an error only when a formula uses it."""
    table = _read_large_text(source, reading)
    if table is None:
        table = _read_bytes(_load(source), reading)
    table = mend(table, reading)
    table.attrs = {"guessed": "; ".join(reading.guesses), "doubts": reading.doubts}
    if reading.merged:
        table.attrs["merged"] = reading.merged
    if isinstance(source, str | os.PathLike) and source != "-":
        table.attrs["source"] = os.fspath(source)
    return table


def _read_large_text(source: Any, reading: Reading) -> pd.DataFrame | None:
    if not (
        isinstance(source, str | os.PathLike)
        and os.path.isfile(source)
        and os.access(source, os.R_OK)
    ):
        return None
    if not LARGE_BYTES < os.path.getsize(source) <= limits.FILE_BYTES or reading.sheet is not None:
        return None
    with open(source, "rb") as file:
        start = file.read(LARGE_BYTES)
        file.seek(-LARGE_BYTES, os.SEEK_END)
        end = file.read()
    plain = format_of(start) is None and not is_packed(start)
    return read_in_place(os.path.abspath(source), start, end, reading) if plain else None


def _read_bytes(data: bytes, reading: Reading) -> pd.DataFrame:
    data = unpack(data)
    kind = format_of(data)
    if reading.sheet is not None and kind != "spreadsheet":
        raise InputError("A sheet was named, but the file is not a spreadsheet.")
    return read_binary(data, kind, reading) if kind else read_text(data, reading)


def _load(source: Any) -> bytes:
    if isinstance(source, str | os.PathLike) and source != "-":
        path = os.path.expanduser(source)
        try:
            limits.within(os.path.getsize(path), limits.FILE_BYTES, "Bytes in the file")
            with open(path, "rb") as file:
                return file.read() if os.path.isfile(path) else _load(file)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    stream = getattr(sys.stdin, "buffer", sys.stdin) if isinstance(source, str) else source
    if not hasattr(stream, "read"):
        raise InputError(f"Expected a path or an open file; got {type(source).__name__}.")
    content = io.BytesIO()
    while piece := stream.read(2**24):
        content.write(piece.encode() if isinstance(piece, str) else piece)
        limits.within(content.tell(), limits.FILE_BYTES, "Bytes in the file")
    return content.getvalue()
