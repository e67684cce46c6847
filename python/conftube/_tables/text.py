"""Reads delimited and aligned text: cleans the bytes, finds the separator, and makes the table."""

import re

import pandas as pd

from conftube._support import limits
from conftube._tables.assemble import from_grid
from conftube._tables.encoding import to_utf8
from conftube._tables.large import LARGE_BYTES, read_large
from conftube._tables.options import Reading
from conftube._tables.separators import guess_separator, split_rows

# The *head* is the sample of first lines from which the separator, and a large file's layout, are
# guessed. It aims at both this many bytes and this many lines, so as to reach past any titles.
_SAMPLE_BYTES = 8192
_HEAD_LINES = 61
# Very short lines end it at the first of these counts. Very long ones end it at `LARGE_BYTES`,
# once it has the second count, which is enough for a header and some rows.
_MOST_HEAD_LINES = 400
_FEWEST_HEAD_LINES = 4

# DOS programs end a file with Ctrl-Z, and some instruments pad it with zero bytes.
_END_PADDING = b"\x1a\0"

# Excel takes the separator from a first line such as "sep=;", and may pad that line when it saves.
_SEPARATOR_LINE = re.compile(rb'"?sep=([^\r\n])"?[,;\t ]*(?=[\r\n])', re.I)
_SEPARATOR_LINE_WITHIN_BYTES = 20

# A line end with any number of carriage returns, or a carriage return alone.
_ODD_LINE_END = re.compile(rb"\r+\n|\r")

# R's style of quoting is looked for in this many lines.
_QUOTING_SAMPLE_LINES = 40
# Either a quoted cell, which is captured so that it can be kept, or NA as a whole bare cell.
_QUOTED_CELL_OR_BARE_NA = re.compile(rb'("[^"]*")|(?<![^,;\t\n ])NA(?![^,;\t\r\n ])')


def read_text(data: bytes, reading: Reading) -> pd.DataFrame:
    data = to_utf8(data, reading).rstrip(_END_PADDING)
    if _has_odd_line_ends(data):
        data = _ODD_LINE_END.sub(b"\n", data)

    separator = reading.sep
    separator_line = _SEPARATOR_LINE.match(data)
    if separator_line:
        separator = separator or separator_line[1].decode("latin-1")
        data = data[separator_line.end() :]  # Its line end stays, so the rows keep their numbers.
    head = data[: _end_of_head(data)].decode()
    separator = separator or guess_separator(head, reading)

    if _is_quoted_like_r(head) and separator in (",", ";", "\t", " "):
        data = _make_bare_na_missing(data, reading)
    if len(data) > LARGE_BYTES:
        table = read_large(data, head, data[-_SAMPLE_BYTES:], separator, reading)
        if table is not None:
            return table
    rows = split_rows(data.decode(), separator, whole_file=True)
    return from_grid(rows, reading, separator)


def read_in_place(path: str, start: bytes, end: bytes, reading: Reading) -> pd.DataFrame | None:
    """Reads a large file of plain UTF-8 by its path, which pandas does faster than from bytes.

    `start` and `end` are the file's first and last bytes. The answer is None if they show that the
    file needs any of the cleaning that `read_text` does.
    """
    if reading.encoding is not None or b"\0" in start or end[-1] in _END_PADDING:
        return None
    if _has_odd_line_ends(start) or _SEPARATOR_LINE.search(start[:_SEPARATOR_LINE_WITHIN_BYTES]):
        return None
    try:
        head = start[: _end_of_head(start)].decode("utf-8-sig")
        if _is_quoted_like_r(head):
            return None
        separator = reading.sep or guess_separator(head, reading)
        return read_large(path, head, end[-_SAMPLE_BYTES:], separator, reading)
    except UnicodeDecodeError:
        return None


def _has_odd_line_ends(data: bytes) -> bool:
    """Whether lines end in CR alone, as on old Macs, or in CR CR LF, from converting them twice."""
    return b"\n" not in data[:LARGE_BYTES] or b"\r\r" in data[:_SAMPLE_BYTES]


def _end_of_head(data: bytes) -> int:
    """The number of bytes in the head, which consists of whole lines."""
    end = 0
    for lines in range(1, _MOST_HEAD_LINES + 1):
        start = end
        newline = data.find(b"\n", start)
        end = len(data) if newline < 0 else newline + 1
        limits.within(
            end - start,
            limits.LINE_BYTES,
            "Bytes in one line of the file",
            "Is it a table, with a row on each line?",
        )
        if newline < 0:
            break
        if lines >= _FEWEST_HEAD_LINES and end > LARGE_BYTES:
            break
        if lines >= _HEAD_LINES and end > _SAMPLE_BYTES:
            break
    return end


def _is_quoted_like_r(head: str) -> bool:
    """Whether the header and the labels are in quotation marks, as R's write.csv puts them."""
    header, *rows = head.split("\n", _QUOTING_SAMPLE_LINES)[:_QUOTING_SAMPLE_LINES]
    header_is_quoted = header.startswith('"') and header.rstrip().endswith('"')
    return header_is_quoted and any('"' in row for row in rows)


def _make_bare_na_missing(data: bytes, reading: Reading) -> bytes:
    """R quotes every label, so in its files a bare NA is missing even in a column of labels."""
    if b"NA" not in data:
        return data
    if b'"NA"' in data:
        # NA is a real label too, and splitting will drop its quotation marks: empty the bare ones.
        return _QUOTED_CELL_OR_BARE_NA.sub(lambda match: match[1] or b'""', data)
    reading.missing = [*reading.missing, "NA"]
    return data
