"""Delimited and whitespace-aligned text."""

import csv
import io
import re
import warnings
from collections import Counter

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._support import limits
from conftube._tables.assemble import from_columns, from_grid
from conftube._tables.cells import ABSENT, NONE, is_number, is_value, marks_shown
from conftube._tables.encoding import to_utf8
from conftube._tables.labels import why_codes
from conftube._tables.layout import (
    Row,
    count_notes,
    filled,
    find_layout,
    is_decoration,
    second_table,
)
from conftube._tables.options import Reading
from conftube._tables.summaries import LABEL, drop_summaries, may_end_in_summary

_NAMES = {
    "\t": "tab",
    ";": "semicolon",
    "|": "bar",
    ",": "comma",
    " ": "space",
    "aligned": "aligned",
}
_SAMPLE_BYTES = 8192
LARGE_BYTES = 262_144
_SEPARATOR_LINE = re.compile(rb'"?sep=([^\r\n])"?[,;\t ]*(?=[\r\n])', re.I)


def read_text(data: bytes, reading: Reading) -> pd.DataFrame:
    data = to_utf8(data, reading)
    if data[-1:] in b"\x1a\0":
        data = data.rstrip(b"\x1a\0")
    if _has_odd_line_ends(data):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    separator = reading.sep
    if stated := _SEPARATOR_LINE.match(data):
        separator, data = separator or stated[1].decode("latin-1"), data[stated.end() :]
    head = data[: _end_of_sample(data)].decode()
    separator = separator or _guess_separator(head, reading)
    if _quotes_labels(head) and b"NA" in data and separator in ",;\t ":
        if b'"NA"' in data:
            data = re.sub(
                rb'("[^"]*")|(?<![^,;\t\n ])NA(?![^,;\t\r\n ])', lambda m: m[1] or b'""', data
            )
        else:
            reading.missing = [*reading.missing, "NA"]
    if len(data) > LARGE_BYTES:
        table = _read_large(data, head, data[-_SAMPLE_BYTES:], separator, reading)
        if table is not None:
            return table
    return from_grid(_split(data.decode(), separator, whole=True), reading, separator)


def _quotes_labels(head: str) -> bool:
    """As R writes, so that a bare NA is a missing value even among labels."""
    lines = head.split("\n", 40)[:40]
    return (
        lines[0].startswith('"')
        and lines[0].rstrip().endswith('"')
        and any('"' in line for line in lines[1:])
    )


def read_in_place(path: str, start: bytes, end: bytes, reading: Reading) -> pd.DataFrame | None:
    """A large file of plain UTF-8, given its two ends: pandas reads a path faster than bytes.

    None if it needs more than that.
    """
    unusual = b"\0" in start or end[-1] in b"\x1a\0" or reading.encoding is not None
    if unusual or _has_odd_line_ends(start) or _SEPARATOR_LINE.search(start[:20]):
        return None
    try:
        head = start[: _end_of_sample(start)].decode("utf-8-sig")
        if _quotes_labels(head):
            return None
        separator = reading.sep or _guess_separator(head, reading)
        return _read_large(path, head, end[-_SAMPLE_BYTES:], separator, reading)
    except UnicodeDecodeError:
        return None


def _has_odd_line_ends(data: bytes) -> bool:
    return b"\n" not in data[:LARGE_BYTES] or b"\r\r" in data[:_SAMPLE_BYTES]


def _end_of_sample(data: bytes) -> int:
    end = 0
    for line in range(400):
        start, end = end, data.find(b"\n", end) + 1
        limits.within(
            (end or len(data)) - start,
            limits.LINE_BYTES,
            "Bytes in one line of the file",
            "Is it a table, with a row on each line?",
        )
        if line >= 3 and end > LARGE_BYTES:
            break
        if end == 0:
            return len(data)
        if line >= 60 and end > _SAMPLE_BYTES:
            break
    return end


def _split(text: str, separator: str, whole: bool = False) -> list[Row]:
    if separator == "aligned":
        return _split_aligned(text.expandtabs().splitlines())
    if separator == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").splitlines())
    # The added row vanishes into the last cell if a quotation mark is never closed.
    source = io.StringIO(text + "\nend" * whole, newline="")
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    try:
        rows.extend([cell.strip() for cell in row] for row in reader)
    except csv.Error as error:
        if whole:
            raise InputError(
                f"Row {len(rows) + 1} of the file cannot be split into cells ({error}). "
                "Look for a stray quotation mark."
            ) from None
    if whole and rows.pop() != ["end"]:
        raise InputError(f"A quotation mark on row {len(rows) + 1} of the file is never closed.")
    return rows


def _split_aligned(lines: list[str]) -> list[Row]:
    """Cuts at the gutters: the places that are blank in the header and in every line of data."""
    counts = [sum(map(is_number, line.split())) for line in lines]
    data = [i for i, count in enumerate(counts) if count > max(counts) / 2]
    if len(data) < 2:
        return [[line.strip()] for line in lines]
    above = [line for line in lines[: data[0]] if not is_decoration([line.strip()])]
    ink = np.zeros(max(map(len, lines)) + 2, dtype=bool)
    for line in [*above[-1:], *(lines[i] for i in data)]:
        ink[1 : len(line) + 1] |= np.array([letter != " " for letter in line], dtype=bool)
    starts = np.flatnonzero(ink[1:] & ~ink[:-1]).tolist()
    ends = [*starts[1:], None]
    if above:  # a gutter with no heading after it is a space inside a label
        starts = [
            s for s, e in zip(starts, ends, strict=True) if s == starts[0] or above[-1][s:e].strip()
        ]
        ends = [*starts[1:], None]
        # And one space in the header, with no data on one side of it, is inside a name.
        empty = [
            not any(lines[i][s:e].strip() for i in data) for s, e in zip(starts, ends, strict=True)
        ]
        starts = [
            s
            for j, s in enumerate(starts)
            if j == 0 or not (above[-1][s - 2 : s].strip() and (empty[j] or empty[j - 1]))
        ]
        ends = [*starts[1:], None]
    starts[0] = 0
    return [
        [line.strip()]
        if any(line[s - 1 : s].strip() for s in starts[1:])
        else [line[s:e].strip() for s, e in zip(starts, ends, strict=True)]
        for line in lines
    ]


def _guess_separator(head: str, reading: Reading) -> str:
    """The one that gives rows of even length and the most cells that are values."""
    head = re.split(r"(?i)\*End_of_Header\*.*\n", head)[-1] or head

    def merit(separator: str) -> float:
        rows = [row for row in _split(head, separator)[:80] if not is_decoration(row)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return 0
        width, count = widths.most_common(1)[0]
        cells = [row[j] for row in rows if len(row) == width for j in filled(row)]
        stray = sum(any(mark in cell for mark in "\t;") for cell in cells) / len(cells)
        # Spreadsheets leave out empty cells at a row's end, so a short row counts in part.
        even = count + 0.5 * sum(n for other, n in widths.items() if other < width)
        return even / len(rows) * (1 + sum(map(is_value, cells)) / len(cells) - stray)

    lines = [line.strip().strip('"') for line in head.splitlines() if line.strip()]
    if not any(mark in "".join(lines[:1]) for mark in ",;\t|") and all(map(is_value, lines[1:])):
        return "\x1f"  # one column, whose commas are decimal marks
    merits = {mark: merit(mark) for mark in "\t;|," if mark in head}
    if max(merits.values(), default=0) < 1.2:
        merits |= {" ": merit(" ") - 0.02, "aligned": merit("aligned") - 0.04}
        if head.startswith("# ") and len(set(map(len, _split(head[2:], " ")[:80]))) == 1:
            del merits["aligned"]  # which would take the names for a comment
    best = max(merits, key=merits.__getitem__)
    if merits[best] <= 0.3 or best == ",":
        return ","
    reading.guess(f"separator {_NAMES[best]}", "sep")
    return best


def _read_large(
    data: bytes | str, head: str, end: bytes, separator: str, reading: Reading
) -> pd.DataFrame | None:
    """Finds the layout from both ends of the bytes or the file, and lets pandas parse what lies
    between. None if it cannot."""
    if separator == "aligned" or not separator.isascii():
        return None
    rows = _split(head, separator)
    layout = find_layout(rows, reading, separator)
    body = rows[layout.start : -1]
    if second_table(body, layout) or drop_summaries(body, 1, layout, Reading(footer=0)) != body:
        return None
    lines = head.split("\n")
    if (
        len(_split("".join(line + "\n" for line in lines[: layout.start]), separator))
        != layout.start
    ):
        return None
    tail = end.split(b"\n")[1:]
    last_rows = [(_split(line.decode(), separator) or [[]])[0] for line in tail]
    notes = len(tail) - count_notes(last_rows, layout, reading)
    if any(LABEL.fullmatch(cell) for row in last_rows[notes - 1 : notes] for cell in row):
        return None
    if any(map(filled, last_rows[notes:])):
        if isinstance(data, str):
            return None
        data = data[: -len(b"\n".join(tail[notes:]))]

    marks = marks_shown(cell for row in rows[layout.start :] for cell in row)
    decimal = reading.decimal or ("," if marks == {","} else ".")
    if decimal == separator or (separator == ";" and not marks and "." in head):
        return None
    if decimal == "," and reading.decimal is None:
        reading.guess("decimal comma", "decimal")
    width, blank = len(layout.names), ["", *reading.missing]
    repetitive = [
        j
        for j in layout.used - layout.numeric
        if 4 * len({tuple(row[j : j + 1]) for row in rows}) < len(rows)
    ]
    sampled = {
        j: [row[j] for row in body if j < len(row) and row[j] not in ABSENT and row[j]]
        for j in layout.numeric
    }
    labelled = {j for j, cells in sampled.items() if why_codes(list(set(cells)), lambda: [2])}
    labelled |= {j for j, name in enumerate(layout.names) if name in reading.text}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            table = pd.read_csv(
                data if isinstance(data, str) else io.BytesIO(data),
                sep=r"\s+" if separator == " " else separator,
                skiprows=layout.start,
                names=range(width),
                index_col=False,
                compression=None,
                decimal=decimal,
                skipinitialspace=f"{separator} " in head,
                keep_default_na=False,
                na_values={
                    j: [*blank, *(ABSENT - NONE)] if j in layout.numeric - labelled else blank
                    for j in range(width)
                },
                dtype=dict.fromkeys([*repetitive, *labelled], "category"),
                # The quick parser counts leading zeros among the 17 digits that it keeps.
                float_precision="round_trip" if re.search(r"0[.,]0{6}\d{11}", head) else None,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning):
        return None
    if table[max(layout.used)].isna().any():
        sparse = table[table[max(layout.used)].isna()].astype(object).fillna("")
        table = table.drop([row[0] for row in sparse.itertuples() if is_decoration(list(row[1:]))])
    columns = [table[j].reset_index(drop=True) for j in range(width)]
    if any(_has_stray_rows(columns[j], layout.names[j]) for j in layout.numeric if j < width):
        return None
    numbers = [c.to_numpy(dtype=float) for c in columns if c.dtype.kind in "iuf" and len(c) > 10]
    if reading.footer is None and may_end_in_summary(numbers):
        return None
    return from_columns(layout.names, columns, reading, marks, separator == ";")


def _has_stray_rows(column: pd.Series, name: str) -> bool:
    """Comments and repeated headers turn a column of numbers into text."""
    return column.dtype.kind == "O" and any(
        cell == name or cell.startswith("#") for cell in pd.unique(column) if isinstance(cell, str)
    )
