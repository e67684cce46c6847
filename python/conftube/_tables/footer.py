"""Finds where a table's data end: before the notes below it, or before a second table.

Dropping a row of data is worse than keeping a note, which soon shows itself as a word among
numbers. So a row is a note only if it starts with a word and differs from the data in some further
way. `layout` defines the words "filled", "value" and "decoration".
"""

import re
from typing import NamedTuple

from conftube._support.text import counted
from conftube._tables.cells import ABSENT, is_value
from conftube._tables.layout import Layout, Row, filled, is_decoration
from conftube._tables.options import Reading

# A note that announces itself, as "Source: ..." or "Note 2: ..." does. "Quelle" is German.
_NOTE_START = re.compile(r"(sources?|notes?|quelle|remarks?|comments?)( \d+)?:\s", re.I)

# A row's first word is looked for among the labels in this many rows above it.
_LABEL_LOOKBACK_ROWS = 50
# A blank row sets apart the notes in this many rows below it, which allows for a block of them.
_BLANK_LOOKBACK_ROWS = 8


class SecondTable(NamedTuple):
    """Where one table gives way to another, as positions in the rows that were searched."""

    end_of_first: int  # one past the first table's last row of data
    header: int  # the second table's header


def count_notes(rows: list[Row], layout: Layout, reading: Reading) -> int:
    """How many rows at the end are notes or blank. The option `footer` counts only the notes."""
    end = len(rows)
    notes = 0
    while end > 0:
        if filled(rows[end - 1]):
            if reading.footer is None:
                is_note = _is_note(rows, end - 1, layout)
            else:
                is_note = notes < reading.footer
            if not is_note:
                break
            notes += 1
        end -= 1
    if notes and reading.footer is None:
        reading.guess(f"{counted(notes, 'row')} of notes or totals at the end left out", "footer")
    return len(rows) - end


def _is_note(rows: list[Row], i: int, layout: Layout) -> bool:
    """Whether row i, which is not blank and has no data below it, is a note."""
    row = rows[i]
    columns = filled(row)
    first_cell = row[columns[0]]
    if is_decoration(row):
        return True
    if not isinstance(first_cell, str):
        return False
    if _NOTE_START.match(first_cell):
        return True

    # A row is data if it starts with a value or a known label, or has NA or the like in it.
    if is_value(first_cell) or any(row[j] in ABSENT for j in columns):
        return False
    earlier = rows[max(i - _LABEL_LOOKBACK_ROWS, 0) : i]
    if _labels_data(first_cell, columns[0], earlier, layout):
        return False

    set_apart = _ends_after_blank(earlier[-_BLANK_LOOKBACK_ROWS:], layout)
    if layout.numeric and layout.values_in(row) == 0:
        # Words alone are a note, unless they could be a full row with its one number mistyped.
        could_be_data = len(columns) == len(layout.used) and len(layout.numeric) == 1
        return set_apart or not could_be_data
    # A row such as "Mean, 4.2" must be set apart, and also be short or start among the numbers.
    is_short = len(columns) <= len(layout.used) / 2
    return set_apart and (columns[0] in layout.numeric or is_short)


def _labels_data(label: str, j: int, rows: list[Row], layout: Layout) -> bool:
    """Whether some row that holds values has this label in column j."""
    return any(j < len(row) and row[j] == label and layout.values_in(row) > 0 for row in rows)


def _ends_after_blank(rows: list[Row], layout: Layout) -> bool:
    """Whether there is a blank row with no complete row of values from there on."""
    blanks = [i for i, row in enumerate(rows) if not filled(row)]
    if not blanks:
        return False
    return not any(layout.values_in(row) == len(layout.numeric) for row in rows[blanks[-1] :])


def second_table(rows: list[Row], layout: Layout) -> SecondTable | None:
    """Looks among rows of data for a blank row or a title, then a header, and then values."""
    # A blank row or a title has fewer cells than this.
    fewest_data_cells = min(2, len(layout.used))
    for i in range(2, len(rows) - 1):
        above = rows[i - 1]
        if len(filled(above)) >= fewest_data_cells or layout.values_in(above) > 0:
            continue
        if not _is_another_header(rows[i], layout) or not any(map(is_value, rows[i + 1])):
            continue
        end = i
        while end > 0 and layout.values_in(rows[end - 1]) == 0:
            end -= 1
        if end > 0:
            return SecondTable(end_of_first=end, header=i)
    return None


def _is_another_header(row: Row, layout: Layout) -> bool:
    """Whether the row repeats the header, or is all words where several numbers belong."""
    if row == layout.names:
        return True
    if len(layout.numeric) < 2 or len(filled(row)) < 2 or is_decoration(row):
        return False
    return not any(is_value(cell) or cell in ABSENT for cell in row)
