"""The one door for data files."""

import gzip
import io
import os
import sys
import zlib
from collections.abc import Sequence
from typing import Any

import pandas as pd

from conftube._errors import InputError
from conftube._support import limits
from conftube._tables.binary import format_of, read_binary
from conftube._tables.options import Reading
from conftube._tables.text import read_text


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
    missing: Sequence[str] = (),
) -> pd.DataFrame:
    """Reads a table from a path, an open file, or ``"-"`` for standard input.

    What had to be guessed stands in ``table.attrs["guessed"]``; each option overrides a guess.
    ``header`` is the header's row, counted from 1, or 0 if there is none; ``footer`` is the number
    of rows of notes at the end; ``sheet`` is a name, or a number counted from 1; ``missing`` lists
    further cells that mean "missing". A column that can be read two ways is an error.
    """
    table = read(source, Reading(sheet, encoding, sep, decimal, header, footer, dayfirst, missing))
    for doubt in table.attrs.pop("doubts").values():
        raise InputError(doubt)
    return table


def read(source: Any, reading: Reading) -> pd.DataFrame:
    """As read_table, but a doubtful column is an error only when a formula uses it."""
    data = _load(source)
    if data.startswith(b"\x1f\x8b"):
        data = _unzip(data)
    kind = format_of(data)
    if reading.sheet is not None and kind != "spreadsheet":
        raise InputError("A sheet was named, but the file is not a spreadsheet.")
    table = read_binary(data, kind, reading) if kind else read_text(data, reading)
    table.attrs = {"guessed": "; ".join(reading.guesses), "doubts": reading.doubts}
    if isinstance(source, str | os.PathLike) and source != "-":
        table.attrs["source"] = os.fspath(source)
    return table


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


def _unzip(data: bytes) -> bytes:
    try:
        if len(data) * 1100 > limits.FILE_BYTES:  # it could be too large: measure, keeping nothing
            with gzip.open(io.BytesIO(data)) as file:
                while file.read(2**22):
                    limits.within(
                        file.tell(), limits.FILE_BYTES, "Bytes in the file after decompression"
                    )
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"The gzip file is damaged: {error}") from None
