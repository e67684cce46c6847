"""Where the table lies in a grid of cells: below the titles and above the notes."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from conftube._errors import InputError
from conftube._support.text import counted
from conftube._tables.cells import ABSENT, is_value
from conftube._tables.options import Reading

Row = list[Any]  # an empty cell is ""

_ONE_UNIT = (
    r"(?:[fpnuµμmcdkMG]?(?:g|m|[lL]|s|M|mol|V|A|W|J|N|Pa|Hz|bar|eV|S|U|IU)"
    r"|°?[CFK]|deg ?[CF]?|min|sec|hr?s?|d|days?|wk|yr|lbs?|in"
    r"|ft|psi|rpm|pp[mb]|AU|RFU|CFU|%|1|-)\^?-?[23²³]?"
)
_UNIT = re.compile(rf"[([{{].*|{_ONE_UNIT}(?:[/·* ]{_ONE_UNIT})*")
_END_OF_SETTINGS = re.compile(r"\*+End_of_Header\*+|\[data\]", re.I)
_NOTE = re.compile(r"(sources?|notes?|quelle|remarks?|comments?)( \d+)?:\s", re.I)
_RULE = re.compile(r"[-=:+_ ]{3,}")


def filled(row: Row) -> list[int]:
    return [j for j, cell in enumerate(row) if cell != ""]


def is_decoration(row: Row) -> bool:
    """A blank row, a ruled line or a comment."""
    cells = [cell for cell in row if cell != ""]
    if not cells or not isinstance(cells[0], str):
        return not cells
    comment = cells[0].startswith("#") and (len(cells) == 1 or cells[0].startswith("# "))
    return (comment and cells[0] not in ABSENT and not any(map(is_value, cells[1:]))) or all(
        isinstance(cell, str) and _RULE.fullmatch(cell) for cell in cells
    )


@dataclass
class Layout:
    names: list[Any]  # for each column of the grid; "" where there is none
    start: int  # the first row of data
    used: set[int]
    numeric: set[int]  # the columns that mostly hold numbers or dates
    spaced: bool = False  # its cells are parted by spaces, so none can be empty

    def values_in(self, row: Row) -> int:
        return sum(is_value(row[j]) for j in self.numeric if j < len(row))


def find_layout(rows: list[Row], reading: Reading, separator: str = "") -> Layout:
    content = [i for i, row in enumerate(rows[:1000]) if not is_decoration(row)]
    ends = [i for i in content[:-1] if _END_OF_SETTINGS.fullmatch(str(rows[i][0]))]
    if ends:
        content = [i for i in content if i > ends[-1]]
        reading.guess(f"rows 1 to {ends[-1] + 1} hold settings", "header")
    if not content:
        raise InputError("The file holds no table.")
    widest = max(len(filled(rows[i])) for i in content)
    full = [rows[i] for i in content if len(filled(rows[i])) > min(1, widest - 1)][:200]
    body = full[len(full) // 4 + (len(full) > 1) :] or full
    occupied = Counter(j for row in body for j in filled(row) if row[j] not in ABSENT)
    valued = Counter(j for row in body for j in filled(row) if is_value(row[j]))
    written = Counter(j for row in body for j in filled(row))
    used = {j for j, count in written.items() if count >= len(body) / 2} or set(written)
    layout = Layout(
        [], 0, used, {j for j in valued if valued[j] >= occupied[j] / 2}, separator == " "
    )

    if reading.header is None:
        header, layout.start = _guess_header(rows, content[:100], layout, reading)
    elif reading.header > len(rows):
        raise InputError(f"header is row {reading.header}, but there are only {len(rows)} rows.")
    else:
        header, layout.start = reading.header - 1, reading.header
        while 0 < layout.start < min(len(rows) - 1, header + 4) and _describes(
            rows[layout.start], layout
        ):
            layout.start += 1
            reading.guess(f"row {layout.start} holds units or descriptions")
    width = Counter(map(len, body)).most_common(1)[0][0]
    if header < 0:
        layout.names = [f"x{j + 1}" for j in range(width)]
    else:
        # R leaves out the header's first cell above its row names.
        short = len(rows[header]) == width - 1 and any(
            row[width - 1 : width] != [""] for row in body
        )
        layout.names = [""] * short + rows[header]
        if len(layout.names) > (longest := max(map(len, body))) and layout.names[longest] != "":
            _align_wide_header(layout, longest, reading)
    return layout


def _align_wide_header(layout: Layout, width: int, reading: Reading) -> None:
    names, extra = layout.names, len(layout.names) - width
    if re.fullmatch(r"[#%;/!]+|.*:", str(names[extra - 1])):
        reading.guess(f"'{names[extra - 1]}' in the header names no column")
        layout.names = names[extra:]
    elif layout.spaced:
        raise InputError(
            f"The header has {len(names)} names but the rows have {width} cells, so it is unclear "
            "which "
            "name is over which column. Quote names that hold a space, or use --sep aligned."
        )
    else:
        reading.guess(
            f"the header is wider than every row, so '{names[width]}' is taken to be empty"
        )


def _describes(row: Row, layout: Layout) -> bool:
    """Units or questions: words above every column of numbers."""
    cells = [row[j] if j < len(row) else "" for j in layout.numeric]
    worded = bool(cells) and not any(
        cell in ABSENT or cell == "" or is_value(cell) for cell in cells
    )
    return _is_units(row, layout) or (
        worded and (len(cells) > 1 or bool(_UNIT.fullmatch(str(cells[0]))))
    )


def _guess_header(
    rows: list[Row], content: list[int], layout: Layout, reading: Reading
) -> tuple[int, int]:
    def is_full(i: int) -> bool:
        return len(filled(rows[i])) >= max(len(layout.used) - 1, min(2, len(layout.used)))

    def is_words(i: int) -> bool:
        cells = [rows[i][j] for j in filled(rows[i])]
        return not any(map(is_value, cells)) and not any(
            rows[i][j] in ABSENT for j in layout.numeric if j < len(rows[i])
        )

    # Data start where two full rows running hold values; a line such as "Year, 2024" does not.
    def is_data(i: int) -> bool:
        return len(filled(rows[i])) > len(layout.used) / 2 and 2 * layout.values_in(rows[i]) > len(
            layout.numeric
        )

    pairs = zip(content, [*content[1:], content[-1]], strict=True)
    begin = next((i for i, j in pairs if is_data(i) and is_data(j)), content[-1] + 1)
    worded = [i for i in content if i < begin and is_full(i) and is_words(i)]
    if (
        not worded
        and 0 < begin < len(rows)
        and len(filled(over := rows[begin - 1])) > 1
        and len(over) == len(rows[begin])
        and is_words(begin - 1)
        and not _RULE.fullmatch(str(over[0]))
    ):
        worded = [begin - 1]  # it starts like a comment, or leaves some columns unnamed
    if not worded:
        above = [i for i in content if i < begin and len(filled(rows[i])) > len(layout.used) / 2]
        header = (above[-1:] or [begin if begin <= content[-1] else content[0]])[0]
        if all(is_value(rows[header][j]) for j in filled(rows[header])):
            reading.guess("no header, so the columns are x1, x2, ...", "header")
            return -1, header
        worded = [header]

    run = worded[-1:]  # the last block of full rows of words
    while run[0] - 1 in worded:
        run.insert(0, run[0] - 1)
    header, start = run[0], run[0] + 1
    if len(run) > 1 and len(layout.numeric) > 1:
        cells = [rows[run[-1]][j] for j in filled(rows[run[-1]])]
        units = all(_UNIT.fullmatch(str(cell)) for cell in cells) or len(set(cells)) < len(cells)
        wide = (
            len(layout.used) > 3
            and len(filled(rows[run[-2]])) >= len(cells)
            and len(set(rows[run[-2]])) >= len(cells)
        )
        header, start = run[-2] if units or wide else run[-1], run[-1] + 1
        if len(run) > 2 and (units or wide) and len(set(rows[run[-3]]) - {""}) >= len(layout.used):
            header = run[-3]
            reading.guess(f"row {start - 1} holds descriptions", "header")
        if units or wide:
            reading.guess(f"row {start} holds units", "header")
    elif (
        len(layout.used) == 1
        and layout.numeric
        and " " in str(rows[header][filled(rows[header])[0]])
    ):
        header, start = run[-1], run[-1] + 1
    if start < len(rows) and (
        _is_units(rows[start], layout) or (rows[start] == rows[header] and start + 1 < len(rows))
    ):
        start += 1
        reading.guess(f"row {start} holds units", "header")
    if header > content[0]:
        reading.guess(f"header on row {header + 1}", "header")
    return header, start


def _is_units(row: Row, layout: Layout) -> bool:
    """A few words above the numbers and nothing else, as in ",kg,,$"."""
    words = [j for j in filled(row) if row[j] not in ABSENT]
    if all(row[j] == "-" for j in filled(row)):
        return len(filled(row)) > 1
    bracketed = all(str(row[j])[0] in "([" for j in words)
    apart = set(words) <= layout.numeric and len(layout.used) > 1
    return bool(words) and layout.values_in(row) == 0 and (bracketed or apart)


def count_notes(rows: list[Row], layout: Layout, reading: Reading) -> int:
    """How many of these last rows of the file are not data."""
    end, notes = len(rows), 0
    while end > 0:
        row = rows[end - 1]
        if filled(row):
            if reading.footer is None and not _is_note(rows, end - 1, layout):
                break
            if reading.footer is not None and notes == reading.footer:
                break
            notes += 1
        end -= 1
    if notes and reading.footer is None:
        reading.guess(f"{counted(notes, 'row')} of notes or totals at the end left out", "footer")
    return len(rows) - end


def _is_note(rows: list[Row], i: int, layout: Layout) -> bool:
    row, places = rows[i], filled(rows[i])
    first = row[places[0]]
    if is_decoration(row) or (isinstance(first, str) and _NOTE.match(first)):
        return True
    if not isinstance(first, str) or first in ABSENT or is_value(first):
        return False
    earlier = rows[max(i - 50, 0) : i]
    if any(
        other[places[0] : places[0] + 1] == [first] and layout.values_in(other) for other in earlier
    ):
        return False  # a level like the others
    if any(row[j] in ABSENT for j in places):
        return False
    recent = earlier[-8:]
    blanks = [j for j, other in enumerate(recent) if not filled(other)]
    set_apart = bool(blanks) and not any(
        layout.values_in(other) == len(layout.numeric) for other in recent[blanks[-1] :]
    )
    if layout.values_in(row) == 0 and layout.numeric:
        return set_apart or len(places) != len(layout.used) or len(layout.numeric) > 1
    return set_apart and (places[0] in layout.numeric or len(places) <= len(layout.used) / 2)


def second_table(rows: list[Row], layout: Layout) -> tuple[int, int] | None:
    """Where the first table ends and where the next one's header is: words above the columns of
    numbers, set apart from the rows before, with values below."""
    for i in range(2, len(rows) - 1):
        if (
            len(filled(rows[i - 1])) < min(2, len(layout.used))
            and layout.values_in(rows[i - 1]) == 0
        ):
            worded = len(filled(rows[i])) > 1 and not any(
                is_value(cell) or cell in ABSENT for cell in rows[i]
            )
            heading = rows[i] == layout.names or (
                worded and len(layout.numeric) > 1 and not is_decoration(rows[i])
            )
            if heading and any(map(is_value, rows[i + 1])):
                end = i
                while end and not layout.values_in(rows[end - 1]):
                    end -= 1
                if end:
                    return end, i
    return None
