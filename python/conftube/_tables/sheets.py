"""Spreadsheets."""

import io
import re
import zipfile
from typing import Any

import pandas as pd

from conftube._support import checks, limits
from conftube._tables.assemble import from_grid
from conftube._tables.options import Reading

_PLACE = re.compile(rb'(<(?:\w+:)?(?:c|row)\b[^>]*?\br=")([A-Z]*)(\d+)')
_GAP = 200


def read_spreadsheet(data: bytes, reading: Reading) -> pd.DataFrame:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(
        io.BytesIO(_compact(data) if data.startswith(b"PK") else data)
    )
    names, wanted = book.sheet_names, reading.sheet
    if wanted is None:
        shown = [
            each.name for each in book.sheets_metadata if "Hidden" not in str(each.visible)
        ] or names
        tables = (s for s in map(book.get_sheet_by_name, shown) if s.height > 1 and s.width > 1)
        wanted = next((sheet.name for sheet in tables), shown[0])
        if len(names) > 1:
            reading.guess(f"sheet '{wanted}' of {len(names)}", "sheet")
    elif wanted not in names:
        if not (str(wanted).isdecimal() and 1 <= int(wanted) <= len(names)):
            raise checks.unknown("sheet", wanted, names)
        wanted = names[int(wanted) - 1]
    sheet = book.get_sheet_by_name(str(wanted))
    rows: list[list[Any]] = [
        [c.strip() if isinstance(c, str) else c for c in row]
        for row in sheet.to_python(skip_empty_area=False)
    ]
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if top >= len(rows) or left >= len(rows[top]):
            continue
        # A title or a heading that runs across columns is not data for each of them.
        across = right + 1 if not isinstance(rows[top][left], str) else left + 1
        for row in rows[top : bottom + 1]:
            row[left:across] = [rows[top][left]] * len(row[left:across])
    return from_grid(rows, reading)


def _compact(data: bytes) -> bytes:
    """Closes wide gaps before stray cells: the reader holds the whole rectangle that they span."""
    source = zipfile.ZipFile(io.BytesIO(data))
    size = sum(member.file_size for member in source.infolist())
    limits.within(size, limits.FILE_BYTES, "Bytes in the file after decompression")
    changed = {}
    for member in source.infolist():
        if (
            "worksheets/" in member.filename
            and member.filename.endswith(".xml")
            and member.file_size < 2**25
        ):
            xml = source.read(member)
            if (closed := _without_gaps(xml)) is not None:
                changed[member.filename] = closed
    if not changed:
        return data
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as target:
        for name in source.namelist():
            target.writestr(name, changed.get(name) or source.read(name))
    return packed.getvalue()


def _without_gaps(xml: bytes) -> bytes | None:
    def column(letters: bytes) -> int:
        return sum((letter - 64) * 26**i for i, letter in enumerate(letters[::-1]))

    def letters(number: int) -> bytes:
        return letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""

    def closer(used: set[int]) -> dict[int, int]:
        moved, before = {0: 0}, 0
        for number in sorted(used - {0}):
            moved[number], before = moved[before] + min(number - before, _GAP), number
        return moved

    stated = re.search(rb'dimension ref="(?:\w+:)?([A-Z]+)(\d+)"', xml[:2000])
    if stated and column(stated[1]) * int(stated[2]) < len(xml) and len(xml) > 2**20:
        return None
    places = _PLACE.findall(xml)
    rows, columns = (
        closer({int(p[2]) for p in places}),
        closer(set(map(column, {p[1] for p in places}))),
    )
    if max(rows) * max(columns) < 10**6:
        return None
    xml = _PLACE.sub(lambda m: m[1] + letters(columns[column(m[2])]) + b"%d" % rows[int(m[3])], xml)
    return re.sub(rb"<(?:\w+:)?dimension [^>]*/>", b"", xml)
