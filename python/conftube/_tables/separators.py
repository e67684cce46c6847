"""Splits text into rows of cells, and guesses what separates the cells.

Each candidate separator is tried on the first lines and given a score. The right one gives rows of
equal length whose cells are numbers or dates, which tells the semicolons in "1,5;2,5" from the
commas. The numbers in the score are reasonable choices, and are not derived from anything.
"""

import csv
import io
import re
from collections import Counter

import numpy as np

from conftube._errors import InputError
from conftube._tables.cells import is_value
from conftube._tables.layout import Row, filled, is_decoration
from conftube._tables.numerals import is_number
from conftube._tables.options import ALIGNED, Reading

# The candidates that are tried first. An earlier one wins a tie, so the comma, which also occurs
# inside numbers and text, comes last.
_DELIMITERS = "\t;|,"
_SEPARATOR_NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", " ": "space", ALIGNED: "aligned"}

# The separator for a file of one column: ASCII's "unit separator", which no such file contains.
_NO_SEPARATOR = "\x1f"

# LabVIEW's .lvm files start with settings, which end with this line and say nothing of the table.
_END_OF_LABVIEW_SETTINGS = re.compile(r"(?i)\*End_of_Header\*.*\n")

# A candidate is scored on this many rows, which bounds the time.
_SCORED_ROWS = 80
# Spreadsheets leave out the empty cells at a row's end, so a short row counts in part.
_SHORT_ROW_WEIGHT = 0.5
# Even rows of text score 1, and even rows of numbers score 2. A delimiter that reaches this score
# has found some numbers too, so white space need not be tried.
_CONVINCING_SCORE = 1.2
# A best score no higher than this shows no structure, and the comma is taken by default.
_HOPELESS_SCORE = 0.3
# These break near ties in favour of the simpler reading: a delimiter, then spaces, then alignment.
_SPACE_HANDICAP = 0.02
_ALIGNED_HANDICAP = 0.04

# This is added as a last row. It vanishes into a cell if a quotation mark is never closed.
_SENTINEL = "end"


def split_rows(text: str, separator: str, whole_file: bool = False) -> list[Row]:
    """The rows of the text, with each cell stripped of spaces.

    Broken quoting is an error only in a `whole_file`, since a sample may end in mid-quotation.
    """
    if separator == ALIGNED:
        return _split_aligned(text.expandtabs().splitlines())
    if separator == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").splitlines())
    if whole_file:
        text += "\n" + _SENTINEL

    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    try:
        for row in reader:
            rows.append([cell.strip() for cell in row])
    except csv.Error as error:
        if whole_file:
            raise InputError(
                f"Row {len(rows) + 1} of the file cannot be split into cells ({error}). "
                "Look for a stray quotation mark."
            ) from None
    if whole_file:
        last_row = rows.pop()
        if last_row != [_SENTINEL]:
            raise InputError(
                f"A quotation mark on row {len(rows) + 1} of the file is never closed."
            )
    return rows


def _split_aligned(lines: list[str]) -> list[Row]:
    """Splits columns of fixed width, as in a program's printed output.

    The cuts are at the *gutters*: the positions that are blank in the header and in every line of
    data. Unlike splitting at spaces, this allows empty cells, and labels that hold a space.
    """
    # A line of data has more than half as many numbers as the line with the most.
    number_counts = [sum(map(is_number, line.split())) for line in lines]
    most_numbers = max(number_counts, default=0)
    data_rows = [i for i, count in enumerate(number_counts) if count > most_numbers / 2]
    if len(data_rows) < 2:
        return [[line.strip()] for line in lines]
    data_lines = [lines[i] for i in data_rows]

    lines_above = [line for line in lines[: data_rows[0]] if not is_decoration([line.strip()])]
    if lines_above:
        header = lines_above[-1]
        starts = _starts_after_gutters([header, *data_lines])
        starts = _without_spaces_in_labels(starts, header)
        starts = _without_spaces_in_names(starts, header, data_lines)
    else:
        starts = _starts_after_gutters(data_lines)
    starts[0] = 0

    columns = _column_slices(starts)
    rows: list[Row] = []
    for line in lines:
        crosses_a_gutter = any(line[start - 1 : start].strip() for start in starts[1:])
        if crosses_a_gutter:  # a title or a note
            rows.append([line.strip()])
        else:
            rows.append([line[column].strip() for column in columns])
    return rows


def _column_slices(starts: list[int]) -> list[slice]:
    """Each column runs up to the start of the next, and the last one to the end of the line."""
    ends = [*starts[1:], None]
    return [slice(start, end) for start, end in zip(starts, ends, strict=True)]


def _starts_after_gutters(lines: list[str]) -> list[int]:
    """The positions at which some line has a character, and just before which none has."""
    # Position k of a line is entry k + 1, so that a blank stands before the first position.
    occupied = np.zeros(max(map(len, lines)) + 1, dtype=bool)
    for line in lines:
        occupied[1 : len(line) + 1] |= np.array([letter != " " for letter in line], dtype=bool)
    return np.flatnonzero(occupied[1:] & ~occupied[:-1]).tolist()


def _without_spaces_in_labels(starts: list[int], header: str) -> list[int]:
    """A gutter with no heading after it is only the space in labels such as "Site A"."""
    later_columns = _column_slices(starts)[1:]
    return [starts[0], *(column.start for column in later_columns if header[column].strip())]


def _without_spaces_in_names(starts: list[int], header: str, data_lines: list[str]) -> list[int]:
    """One space in the header, with no data on one side of it, is inside a name: "dry weight"."""
    has_data = [
        any(line[column].strip() for line in data_lines) for column in _column_slices(starts)
    ]
    kept = [starts[0]]
    for j, start in enumerate(starts[1:], 1):
        follows_one_space = bool(header[start - 2 : start].strip())
        if not follows_one_space or (has_data[j - 1] and has_data[j]):
            kept.append(start)
    return kept


def guess_separator(head: str, reading: Reading) -> str:
    """The separator that scores best on the first lines of a file."""
    head = _END_OF_LABVIEW_SETTINGS.split(head)[-1] or head
    if _is_one_column(head):
        return _NO_SEPARATOR

    scores = {delimiter: _score(head, delimiter) for delimiter in _DELIMITERS if delimiter in head}
    if max(scores.values(), default=0) < _CONVINCING_SCORE:
        scores[" "] = _score(head, " ") - _SPACE_HANDICAP
        scores[ALIGNED] = _score(head, ALIGNED) - _ALIGNED_HANDICAP
        if _has_commented_header(head):
            del scores[ALIGNED]  # It would take the names for a comment.

    best = max(scores, key=lambda separator: scores[separator])
    if scores[best] <= _HOPELESS_SCORE or best == ",":
        return ","
    reading.guess(f"separator {_SEPARATOR_NAMES[best]}", "sep")
    return best


def _is_one_column(head: str) -> bool:
    """Whether one name stands above one value on each line, so that commas are in values."""
    lines = [line.strip().strip('"') for line in head.splitlines() if line.strip()]
    first_line = lines[0] if lines else ""
    if any(delimiter in first_line for delimiter in _DELIMITERS):
        return False
    return all(map(is_value, lines[1:]))


def _has_commented_header(head: str) -> bool:
    """Whether the first line is like "# y x1 x2", as NumPy writes it, with a name per column."""
    if not head.startswith("# "):
        return False
    rows = split_rows(head.removeprefix("# "), " ")[:_SCORED_ROWS]
    return len({len(row) for row in rows}) == 1


def _score(head: str, separator: str) -> float:
    """How much the text looks like a table under this separator, from 0 to 2."""
    rows = [row for row in split_rows(head, separator)[:_SCORED_ROWS] if not is_decoration(row)]
    rows_by_width = Counter(len(row) for row in rows if len(row) > 1)
    if not rows_by_width:
        return 0
    usual_width, usual_rows = rows_by_width.most_common(1)[0]
    short_rows = sum(count for width, count in rows_by_width.items() if width < usual_width)
    evenness = (usual_rows + _SHORT_ROW_WEIGHT * short_rows) / len(rows)

    cells = [row[j] for row in rows if len(row) == usual_width for j in filled(row)]
    value_share = sum(map(is_value, cells)) / len(cells)
    # A tab or a semicolon inside a cell suggests that it is the true separator.
    unsplit_share = sum("\t" in cell or ";" in cell for cell in cells) / len(cells)
    return evenness * (1 + value_share - unsplit_share)
