"""Finds a table's header, and its first row of data, in a grid of cells.

Above the data there may be an instrument's settings, titles, the header itself, and rows of units
or descriptions. The search works upwards. A sample of rows shows which columns hold numbers; the
data begin where those columns begin to hold them; and the header is in the last block of rows of
words above that. `layout` defines the words "filled", "value" and "decoration".
"""

import re
from collections import Counter

from conftube._errors import InputError
from conftube._tables.cells import ABSENT, is_value
from conftube._tables.layout import RULE, Layout, Row, filled, filled_cells, is_decoration
from conftube._tables.options import Reading

# These bound the work on a long file. Only so many rows are looked at; of those, so many show what
# the columns hold; and the header must be among so many, after any settings.
_EXAMINED_ROWS = 1000
_SAMPLED_ROWS = 200
_HEADER_CANDIDATES = 100

# Stands for the header's row in a file that has no header.
_NO_HEADER = -1

# So many rows of units or descriptions may follow a header that the user has pointed out. An export
# from Qualtrics, for one, has two: the questions, and their identifiers.
_MOST_DESCRIPTION_ROWS = 3

# In a table with at least this many columns, a title is unlikely to fill a row with different
# words. So of two such rows, the upper is the header and the lower describes it.
_WIDE_TABLE_COLUMNS = 4

# The line that ends an instrument's settings: LabVIEW's, or that of a file in sections.
_END_OF_SETTINGS = re.compile(r"\*+End_of_Header\*+|\[data\]", re.I)

# What may stand before the names in a header: a comment sign, as in "# y x", or a label, as in the
# "Data: y x" of NIST's reference files.
_HEADER_PREFIX = re.compile(r"[#%;/!]+|.*:")

_SI_UNIT = r"[fpnuµμmcdkMG]?(?:g|m|[lL]|s|M|mol|V|A|W|J|N|Pa|Hz|bar|eV|S|U|IU)"
_TEMPERATURE_UNIT = r"°?[CFK]|deg ?[CF]?"
_TIME_UNIT = r"min|sec|hr?s?|d|days?|wk|yr"
_OTHER_UNIT = r"lbs?|in|ft|psi|rpm|pp[mb]|AU|RFU|CFU|%|1|-"
_POWER = r"\^?-?[23²³]?"
_SIMPLE_UNIT = rf"(?:{_SI_UNIT}|{_TEMPERATURE_UNIT}|{_TIME_UNIT}|{_OTHER_UNIT}){_POWER}"
# A cell in a row of units: anything that opens with a bracket, or a product such as "mg/mL".
_UNIT = re.compile(rf"[([{{].*|{_SIMPLE_UNIT}(?:[/·* ]{_SIMPLE_UNIT})*")


def find_layout(rows: list[Row], reading: Reading, separator: str = "") -> Layout:
    """The layout of the first table in the grid, or of the one whose header the user has given."""
    content = _content_rows(rows, reading)
    sample = _sample_of_data([rows[i] for i in content])
    layout = _classify_columns(sample, separator)

    if reading.header is None:
        header, layout.start = _guess_header(rows, content[:_HEADER_CANDIDATES], layout, reading)
    elif reading.header > len(rows):
        raise InputError(f"header is row {reading.header}, but there are only {len(rows)} rows.")
    elif reading.header == 0:
        header = _NO_HEADER
    else:
        header = reading.header - 1
        layout.start = _skip_descriptions(rows, header + 1, layout, reading)

    usual_width = Counter(map(len, sample)).most_common(1)[0][0]
    if header == _NO_HEADER:
        layout.names = [f"x{j + 1}" for j in range(usual_width)]
    else:
        layout.names = _align_names(rows[header], sample, usual_width, layout, reading)
    return layout


def _content_rows(rows: list[Row], reading: Reading) -> list[int]:
    """The numbers of the first rows that are neither decorations nor an instrument's settings."""
    content = [i for i, row in enumerate(rows[:_EXAMINED_ROWS]) if not is_decoration(row)]
    ends_of_settings = [i for i in content[:-1] if _END_OF_SETTINGS.fullmatch(str(rows[i][0]))]
    if ends_of_settings:
        last_setting = ends_of_settings[-1]
        content = [i for i in content if i > last_setting]
        reading.guess(f"rows 1 to {last_setting + 1} hold settings", "header")
    if not content:
        raise InputError("The file holds no table.")
    return content


def _sample_of_data(rows: list[Row]) -> list[Row]:
    """Some rows that are probably data, chosen before the header is known."""
    # A row with one cell is a title or a note, unless the table has only one column.
    fewest_cells = min(2, max(len(filled(row)) for row in rows))
    candidates = [row for row in rows if len(filled(row)) >= fewest_cells][:_SAMPLED_ROWS]
    if len(candidates) == 1:
        return candidates
    # The first row and another quarter are left out, as they may be the header and its neighbours.
    return candidates[1 + len(candidates) // 4 :]


def _classify_columns(sample: list[Row], separator: str) -> Layout:
    """A layout that says which columns are used and which numeric, but has no names or start."""
    cells = [(j, row[j]) for row in sample for j in filled(row)]
    filled_counts = Counter(j for j, _ in cells)
    present_counts = Counter(j for j, cell in cells if cell not in ABSENT)
    value_counts = Counter(j for j, cell in cells if is_value(cell))

    used = {j for j, count in filled_counts.items() if count >= len(sample) / 2}
    numeric = {j for j, count in value_counts.items() if count >= present_counts[j] / 2}
    return Layout(
        names=[], start=0, used=used or set(filled_counts), numeric=numeric, spaced=separator == " "
    )


def _skip_descriptions(rows: list[Row], start: int, layout: Layout, reading: Reading) -> int:
    """The first row from `start` on that is not units or descriptions. The last row is kept."""
    latest_start = min(len(rows) - 1, start + _MOST_DESCRIPTION_ROWS)
    while start < latest_start and _is_description(rows[start], layout):
        reading.guess(f"row {start + 1} holds units or descriptions")
        start += 1
    return start


def _is_description(row: Row, layout: Layout) -> bool:
    """Whether the row holds units, or has words above every numeric column."""
    if _is_units(row, layout):
        return True
    cells = [row[j] if j < len(row) else "" for j in layout.numeric]
    if not cells or any(cell in ABSENT or cell == "" or is_value(cell) for cell in cells):
        return False
    # One word in the only numeric column could be a faulty cell of data, so it must be a unit.
    return len(cells) > 1 or bool(_UNIT.fullmatch(str(cells[0])))


def _is_units(row: Row, layout: Layout) -> bool:
    """Whether the row has only dashes, bracketed words, or words above numbers, as in ",kg,,$"."""
    cells = filled_cells(row)
    if all(cell == "-" for cell in cells):
        return len(cells) > 1
    word_columns = [j for j in filled(row) if row[j] not in ABSENT]
    if not word_columns or layout.values_in(row) > 0:
        return False
    all_bracketed = all(str(row[j])[0] in "([" for j in word_columns)
    only_above_numbers = set(word_columns) <= layout.numeric and len(layout.used) > 1
    return all_bracketed or only_above_numbers


def _guess_header(
    rows: list[Row], content: list[int], layout: Layout, reading: Reading
) -> tuple[int, int]:
    """The header's row, or `_NO_HEADER`, and the first row of data."""
    first_data = _first_row_of_values(rows, content, layout)
    block = _last_block_of_words(rows, content, first_data, layout)
    if not block:
        # The names may include numbers, such as years or doses. If all are numbers, they are data.
        candidate = _row_in_place_of_header(rows, content, first_data, layout)
        if all(map(is_value, filled_cells(rows[candidate]))):
            reading.guess("no header, so the columns are x1, x2, ...", "header")
            return _NO_HEADER, candidate
        block = [candidate]

    header, start = _header_in_block(rows, block, layout, reading)
    if start < len(rows):
        repeats_header = rows[start] == rows[header] and start + 1 < len(rows)
        if _is_units(rows[start], layout) or repeats_header:
            reading.guess(f"row {start + 1} holds units", "header")
            start += 1
    if header > content[0]:
        reading.guess(f"header on row {header + 1}", "header")
    return header, start


def _is_mostly_filled(row: Row, layout: Layout) -> bool:
    return len(filled(row)) > len(layout.used) / 2


def _first_row_of_values(rows: list[Row], content: list[int], layout: Layout) -> int:
    """Where the values begin, or the row after the content if they never do.

    It takes two rows of values in succession, or the very last row, so that one line of settings
    such as "Year, 2024" is not mistaken for the start.
    """

    def has_values(row: Row) -> bool:
        return _is_mostly_filled(row, layout) and layout.values_in(row) > len(layout.numeric) / 2

    successors = [*content[1:], content[-1]]
    for i, successor in zip(content, successors, strict=True):
        if has_values(rows[i]) and has_values(rows[successor]):
            return i
    return content[-1] + 1


def _is_words(row: Row, layout: Layout) -> bool:
    """Whether the row has no values, and no NA or the like in the place of one."""
    if any(map(is_value, filled_cells(row))):
        return False
    return not any(row[j] in ABSENT for j in layout.numeric if j < len(row))


def _last_block_of_words(
    rows: list[Row], content: list[int], first_data: int, layout: Layout
) -> list[int]:
    """The last run of adjacent rows above the data that could each be the header."""
    # A header may leave one column unnamed, but needs two names to be told from a title.
    fewest_names = max(len(layout.used) - 1, min(2, len(layout.used)))
    candidates = [
        i
        for i in content
        if i < first_data and len(filled(rows[i])) >= fewest_names and _is_words(rows[i], layout)
    ]
    if not candidates:
        return [first_data - 1] if _has_partial_header(rows, first_data, layout) else []
    top = candidates[-1]
    while top - 1 in candidates:
        top -= 1
    return list(range(top, candidates[-1] + 1))


def _has_partial_header(rows: list[Row], first_data: int, layout: Layout) -> bool:
    """Whether the row just above the data is a header that the stricter search passes over.

    It may start like a comment ("# cells,x,y"), or leave replicates unnamed, as Prism does
    ("x,Control,,"). It must have exactly as many cells as the data.
    """
    if not 0 < first_data < len(rows):
        return False
    row = rows[first_data - 1]
    return (
        len(filled(row)) > 1
        and len(row) == len(rows[first_data])
        and _is_words(row, layout)
        and not RULE.fullmatch(str(row[0]))
    )


def _row_in_place_of_header(
    rows: list[Row], content: list[int], first_data: int, layout: Layout
) -> int:
    """The row that must be the header if there is one, when no row of words will do."""
    above = [i for i in content if i < first_data and _is_mostly_filled(rows[i], layout)]
    if above:
        return above[-1]
    if first_data <= content[-1]:
        return first_data
    return content[0]


def _header_in_block(
    rows: list[Row], block: list[int], layout: Layout, reading: Reading
) -> tuple[int, int]:
    """Which of some adjacent rows of words is the header, and the row at which the data start."""
    first = block[0]
    last = block[-1]
    if len(block) > 1 and len(layout.numeric) > 1:
        # With several numeric columns, no row of words can be data.
        return _header_above_descriptions(rows, block, layout, reading), last + 1
    if len(layout.used) == 1 and layout.numeric and " " in str(filled_cells(rows[first])[0]):
        # Above a lone column of numbers, a first line of several words is taken for a title.
        return last, last + 1
    # The table is mostly text, so the later rows of words may well be data.
    return first, first + 1


def _header_above_descriptions(
    rows: list[Row], block: list[int], layout: Layout, reading: Reading
) -> int:
    """The last row of the block, unless the last one or two only describe the columns."""
    last = block[-1]
    last_cells = filled_cells(rows[last])
    row_above = rows[last - 1]

    all_units = all(_UNIT.fullmatch(str(cell)) for cell in last_cells)
    has_repeats = len(set(last_cells)) < len(last_cells)  # Units repeat, but names do not.
    names_stand_above = (
        len(layout.used) >= _WIDE_TABLE_COLUMNS
        and len(filled(row_above)) >= len(last_cells)
        and len(set(row_above)) >= len(last_cells)
    )
    if not (all_units or has_repeats or names_stand_above):
        return last

    header = last - 1
    # A survey's export has three rows: the names, the questions, and the questions' identifiers.
    if len(block) > 2 and len(set(filled_cells(rows[last - 2]))) >= len(layout.used):
        reading.guess(f"row {header + 1} holds descriptions", "header")
        header = last - 2
    reading.guess(f"row {last + 1} holds units", "header")
    return header


def _align_names(
    header: Row, sample: list[Row], usual_width: int, layout: Layout, reading: Reading
) -> Row:
    """The header's cells, shifted if need be so that each stands over its own column."""
    names = list(header)
    if len(header) == usual_width - 1:
        # R's write.table leaves out the header's first cell, above its row names. But the rows are
        # longer too if each of them merely ends with a separator.
        last_is_empty = (len(row) >= usual_width and row[usual_width - 1] == "" for row in sample)
        if not all(last_is_empty):
            names.insert(0, "")

    widest = max(map(len, sample))
    if len(names) <= widest or names[widest] == "":
        return names

    surplus = len(names) - widest
    if _HEADER_PREFIX.fullmatch(str(names[surplus - 1])):
        reading.guess(f"'{names[surplus - 1]}' in the header names no column")
        return names[surplus:]
    if layout.spaced:
        raise InputError(
            f"The header has {len(names)} names but the rows have {widest} cells, so it is unclear "
            "which name is over which column. Quote names that hold a space, or use --sep aligned."
        )
    reading.guess(f"the header is wider than every row, so '{names[widest]}' is taken to be empty")
    return names
