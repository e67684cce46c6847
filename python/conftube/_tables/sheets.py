"""Reads one sheet of a spreadsheet as a grid of cells.

The library that parses spreadsheets, calamine, allocates the whole rectangle that a sheet's cells
span. One stray cell in the last row or column of an .xlsx file of a few kilobytes would cost
gigabytes, so such gaps are closed in the file's XML before calamine sees it.
"""

import io
import re
import zipfile
from typing import Any

import pandas as pd

from conftube._support import checks
from conftube._tables.archives import check_unpacked_size
from conftube._tables.assemble import from_grid
from conftube._tables.layout import Row
from conftube._tables.options import Reading

# The address in a cell's or a row's tag, as in <c r="B7"> or <row r="7">. The groups are the tag up
# to the address, the column's letters (none for a row) and the row's number.
_ADDRESS = re.compile(rb'(<(?:\w+:)?(?:c|row)\b[^>]*?\br=")([A-Z]*)(\d+)')

# A sheet states its extent near its start, as in <dimension ref="A1:D20"/>.
_DIMENSION_TAG = re.compile(rb"<(?:\w+:)?dimension [^>]*/>")
_STATED_LAST_CELL = re.compile(rb'dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')
_DIMENSION_WITHIN_BYTES = 2000

# A longer step between used rows or columns is cut to this. Ordinary gaps are shorter, and stay,
# so that the rows keep the numbers that the user sees.
_LONGEST_STEP = 200

# A rectangle of fewer cells than this is too cheap to be worth rewriting the file for.
_FEWEST_CELLS_TO_COMPACT = 10**6

# Searching the XML takes time. Above the first size, a sheet is believed if it states an extent in
# proportion to its size. From the second size on, it is not searched at all.
_BELIEVED_XML_BYTES = 2**20
_UNSEARCHED_XML_BYTES = 2**25

_LETTERS_IN_ALPHABET = 26


def read_spreadsheet(data: bytes, reading: Reading) -> pd.DataFrame:
    from python_calamine import CalamineWorkbook

    if data.startswith(b"PK"):  # a zip file, and so not the old .xls format
        data = _compact(data)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    if reading.sheet is None:
        name = _guess_sheet(book, reading)
    else:
        name = _sheet_name(book.sheet_names, reading.sheet)
    sheet = book.get_sheet_by_name(name)

    # The empty area above the table is kept, so that rows have the numbers that the user sees.
    rows = [
        [cell.strip() if isinstance(cell, str) else cell for cell in row]
        for row in sheet.to_python(skip_empty_area=False)
    ]
    _fill_merged_cells(rows, sheet.merged_cell_ranges or ())
    return from_grid(rows, reading)


def _guess_sheet(book: Any, reading: Reading) -> str:
    """The first visible sheet that could hold a table, which passes over a cover note."""
    visible = [sheet.name for sheet in book.sheets_metadata if "Hidden" not in str(sheet.visible)]
    candidates = visible or book.sheet_names
    chosen = candidates[0]
    for name in candidates:
        sheet = book.get_sheet_by_name(name)
        if sheet.height > 1 and sheet.width > 1:
            chosen = sheet.name
            break
    if len(book.sheet_names) > 1:
        reading.guess(f"sheet '{chosen}' of {len(book.sheet_names)}", "sheet")
    return chosen


def _sheet_name(names: list[str], wanted: str | int) -> str:
    """The sheet with this name or, failing that, with this number counted from 1."""
    if wanted in names:
        return str(wanted)
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise checks.unknown("sheet", wanted, names)


def _fill_merged_cells(rows: list[Row], merged_ranges: Any) -> None:
    """Copies each merged cell's value, which is stored at its top left, over its range."""
    for (top, left), (bottom, right) in merged_ranges:
        if top >= len(rows) or left >= len(rows[top]):
            continue
        cell = rows[top][left]
        # Text that runs across columns is a title or a heading, and not data for each of them.
        end = left + 1 if isinstance(cell, str) else right + 1
        for row in rows[top : bottom + 1]:
            row[left:end] = [cell] * len(row[left:end])


def _compact(data: bytes) -> bytes:
    """The workbook, with the wide gaps before any stray cells closed."""
    source = zipfile.ZipFile(io.BytesIO(data))
    check_unpacked_size(sum(member.file_size for member in source.infolist()))

    rewritten = {}
    for member in source.infolist():
        is_sheet = "worksheets/" in member.filename and member.filename.endswith(".xml")
        if is_sheet and member.file_size < _UNSEARCHED_XML_BYTES:
            xml = _without_gaps(source.read(member))
            if xml is not None:
                rewritten[member.filename] = xml
    if not rewritten:
        return data

    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as target:
        for name in source.namelist():
            target.writestr(name, rewritten.get(name) or source.read(name))
    return packed.getvalue()


def _without_gaps(xml: bytes) -> bytes | None:
    """A sheet's XML with its cells moved closer together, or None if there is no need."""
    stated = _STATED_LAST_CELL.search(xml[:_DIMENSION_WITHIN_BYTES])
    if stated and len(xml) > _BELIEVED_XML_BYTES:
        stated_cells = _column_number(stated[1]) * int(stated[2])
        if stated_cells < len(xml):
            return None

    addresses = _ADDRESS.findall(xml)
    used_letters = {letters for _, letters, _ in addresses}
    new_row = _renumbering({int(row) for _, _, row in addresses})
    new_column = _renumbering({_column_number(letters) for letters in used_letters})
    # The keys are the old numbers, so this is the rectangle as it stands.
    if max(new_row) * max(new_column) < _FEWEST_CELLS_TO_COMPACT:
        return None

    def moved(address: re.Match[bytes]) -> bytes:
        tag, letters, row = address.groups()
        column = new_column[_column_number(letters)]
        return tag + _column_letters(column) + b"%d" % new_row[int(row)]

    return _DIMENSION_TAG.sub(b"", _ADDRESS.sub(moved, xml))


def _renumbering(used: set[int]) -> dict[int, int]:
    """A new number for each used row or column. The number 0, for "no column", stays."""
    new_numbers = {0: 0}
    previous = 0
    for number in sorted(used - {0}):
        new_numbers[number] = new_numbers[previous] + min(number - previous, _LONGEST_STEP)
        previous = number
    return new_numbers


def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26 and AA is 27. No letters give 0."""
    number = 0
    for letter in letters:
        number = number * _LETTERS_IN_ALPHABET + letter - ord("A") + 1
    return number


def _column_letters(number: int) -> bytes:
    """The inverse of `_column_number`."""
    if number == 0:
        return b""
    leading, last = divmod(number - 1, _LETTERS_IN_ALPHABET)
    return _column_letters(leading) + bytes([ord("A") + last])
