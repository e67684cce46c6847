"""What a column of cells holds: numbers, dates or text."""

import contextlib
import datetime
import numbers
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from conftube._tables import labels
from conftube._tables.options import Reading

# Among numbers or dates these mean "missing". In a column of text they are levels like any other.
_ABSENT = ("NA", "N/A", "NaN", "None", "Null", "NaT", "<NA>", "#N/A", "#NV", ".", "-", "–", "—")
ABSENT = frozenset(f(word) for word in _ABSENT for f in (str, str.lower, str.upper))

NONE = frozenset(("None", "none", "NONE"))

_PLAIN = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf(?:inity)?)", re.I)
_DRESSED = re.compile(
    r"(?P<open>\()?(?P<sign>[+-]?)[$€£¥]? ?(?P<late>-?)"
    r"(?P<digits>[0-9]{1,3}(?:[ '’][0-9]{3})+(?:[.,][0-9]+)?|[0-9.,]*[0-9][.,]?)"
    r"(?P<power>[eE][+-]?[0-9]+)? ?(?P<unit>[%$€£¥]?)(?(open)\))"
)
_GROUPED = {
    ".": re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{2,3})*,[0-9]{3}(?:\.[0-9]*)?"),
    ",": re.compile(r"[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]*)?"),
}
_TO_ASCII = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_TO_ASCII |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width forms

_TIME = r"(?:[ T]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[+-]\d\d:?\d\d)?)?"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_CLEAR_DATE = re.compile(
    rf"(?:\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?[- ]?{_MONTH}[-, ]*\d\d(?:\d\d)?"
    rf"|{_MONTH} \d\d?,? \d{{4}}){_TIME}",
    re.I,
)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_NUMERIC_DATE = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2\d\d(?:\d\d)?{_TIME}", re.I)


def parse_number(cell: Any, decimal: str = ".") -> float | None:
    """The number that a cell holds under this decimal mark, if it holds one."""
    if not isinstance(cell, str):
        real = isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool)
        return float(cell) if real else None
    if _PLAIN.fullmatch(cell) and (decimal == "." or "." not in cell):
        return float(cell)
    match = _DRESSED.fullmatch(cell.translate(_TO_ASCII))
    if match is None:
        return None
    digits, grouping = re.sub("[ '’]", "", match["digits"]), ",."[decimal == ","]
    if _GROUPED[decimal].fullmatch(digits):
        digits = digits.replace(grouping, "")
    if grouping in digits or digits.count(decimal) > 1:
        return None
    value = float(digits.replace(",", ".") + (match["power"] or ""))
    negative = match["open"] or "-" in match["sign"] + match["late"]
    return (-value if negative else value) / (100 if match["unit"] == "%" else 1)


def is_number(cell: Any) -> bool:
    return parse_number(cell) is not None or parse_number(cell, ",") is not None


def is_date(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date)
    return bool(_CLEAR_DATE.fullmatch(cell) or _NUMERIC_DATE.fullmatch(cell))


def is_value(cell: Any) -> bool:
    return is_number(cell) or is_date(cell)


def marks_shown(cells: Iterable[Any]) -> set[str]:
    """The decimal marks under which alone some of the cells are numbers."""
    marks: set[str] = set()
    for cell in cells:
        if not isinstance(cell, str) or ("," not in cell and ("." not in cell or "." in marks)):
            continue
        if not is_date(cell):
            fitting = [mark for mark in ".," if parse_number(cell, mark) is not None]
            marks.update(fitting if len(fitting) == 1 else ())
    return marks


def convert(
    name: str,
    cells: Any,
    reading: Reading,
    marks: set[str],
    semicolons: bool,
) -> Any:
    """A column in its own type. `marks` are those that the whole table shows."""
    if _is_clean_text(cells, reading):
        _note_measures(name, cells[:200].dropna().tolist(), reading)
        return cells
    coded = isinstance(cells.dtype, pd.CategoricalDtype)
    codes, uniques = (cells.array.codes, cells.array.categories) if coded else pd.factorize(cells)
    values = [_tidy(cell) if isinstance(cell, str) else cell for cell in uniques.tolist()]
    stated = {"", *reading.missing}
    absent = ABSENT | stated
    present = [cell for cell in values if cell not in absent]

    numeric = all(map(is_number, present))
    coding = labels.why_codes(present, lambda: np.bincount(codes[codes >= 0])) if numeric else ""
    if name in reading.text:
        pass
    elif coding:
        reading.guess(f"'{name}' holds labels, as {coding}; for numbers, write number({name})")
        stated = set(absent - NONE)
    elif all(map(is_date, present)) and present:
        dates = _dates(name, [None if cell in absent else cell for cell in values], reading)
        if dates is not None:
            return dates.take(codes, allow_fill=True, fill_value=pd.NaT)
    elif numeric and (mixed := _mixed_units(present)):
        reading.doubts[name] = (
            f"Column '{name}' mixes units: it holds both '{mixed[0]}' and '{mixed[1]}'. Write "
            "them all "
            f"in one way, or keep them as labels with --text {name} (text=)."
        )
    elif numeric and not _may_be_levels(values, present, stated, len(codes)):
        mark = reading.decimal or _decimal_mark(name, present, reading, marks, semicolons)
        parsed = [np.nan if cell in absent else parse_number(cell, mark or ".") for cell in values]
        if mark and None not in parsed:
            if mark == "," and reading.decimal is None:
                reading.guess("decimal comma", "decimal")
            if len(values) < 5000 and (pair := labels.twins(values, parsed)):
                reading.merged[name] = (
                    f"In '{name}', '{pair[0]}' and '{pair[1]}' are one number, and so one level. "
                    "To keep "
                    f"them apart, use --text {name} (text=)."
                )
            column = np.array([*parsed, np.nan])[codes]
            exact = np.abs(column).max(initial=0) < 2**53 and (column % 1 == 0).all()
            return column.astype(np.int64) if exact else column
        if mark:
            reading.doubts[name] = (
                f"Column '{name}' holds '{values[parsed.index(None)]}', which is no number if the "
                f"decimal mark is '{mark}'. Mend the cell, or set the mark with --decimal."
            )
    elif kept := [cell for cell in values if cell in ABSENT and cell not in stated]:
        reading.guess(f"'{kept[0]}' in '{name}' is a level, not a missing value", "missing")
    if name not in reading.text and not coding:
        _note_measures(name, present, reading)
    texts = [None if cell in stated else label(cell) for cell in values]
    return pd.Series([*texts, None]).array.take(codes)


def _note_measures(name: str, cells: list[Any], reading: Reading) -> None:
    if note := labels.measure_note(name, cells):
        reading.guess(note)


def _mixed_units(cells: list[Any]) -> list[Any]:
    """A cell of each unit, if there are several. A bare amount among money is no other unit."""
    found: dict[str, Any] = {}
    for cell in cells:
        unit = re.search("[%$€£¥]", cell) if isinstance(cell, str) else None
        if unit or ("" not in found and parse_number(cell) != 0):
            found.setdefault(unit[0] if unit else "", cell)
    mixed = len(found.keys() - {""}) > 1 or {"", "%"} <= found.keys()
    return list(found.values()) if mixed else []


def _may_be_levels(values: list[Any], numbers: list[Any], stated: set[str], rows: int) -> bool:
    """As the doses None, 10 and 20 may. They stay text, which a formula may use as numbers."""
    words = set(values) - set(numbers) - stated
    return (
        bool(words & NONE) and len(numbers) <= min(12, max(rows / 2, 2))
        if numbers
        else len(words) > 1
    )


def _tidy(cell: str) -> str:
    cell = cell.strip()
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell.replace("\xa0", " "))


def _is_clean_text(cells: Any, reading: Reading) -> bool:
    """Spares a long column of labels the work on each cell."""
    if not isinstance(cells.dtype, pd.StringDtype) or any(
        map(is_value, cells[:50].dropna().str.strip())
    ):
        return False
    distinct = pd.Series(cells.unique()).dropna()
    return (
        distinct.str.strip().str.replace("\xa0", " ").equals(distinct)
        and not distinct.isin(ABSENT | {"", *reading.missing}).any()
        and not any(map(is_value, distinct[:50]))
    )


def label(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _decimal_mark(
    name: str, cells: list[Any], reading: Reading, marks: set[str], semicolons: bool
) -> str | None:
    marked = [cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)]
    if not marked:
        return "."
    own = marks_shown(marked)
    if own:
        return "." if "." in own else ","
    # Every mark here is followed by three digits, as in 1,234.
    commas = [cell for cell in marked if "," in cell]
    if len(marks) == 1:
        if commas or "," in marks:
            value = parse_number(marked[0], *marks)
            reading.guess(f"'{marked[0]}' in '{name}' is {value:g}", "decimal")
        return next(iter(marks))
    if not commas and not semicolons:
        return "."
    cell = (commas or marked)[0]
    reading.doubts[name] = (
        f"Column '{name}' is ambiguous: '{cell}' is {parse_number(cell):g} with a decimal point, "
        f"but {parse_number(cell, ','):g} with a decimal comma. Say which with decimal='.' or "
        "decimal=',' (--decimal)."
    )
    return None


def _dates(name: str, cells: list[Any], reading: Reading) -> pd.DatetimeIndex | None:
    found = [_NUMERIC_DATE.fullmatch(cell) if isinstance(cell, str) else None for cell in cells]
    unclear = [match for match in found if match]
    dayfirst = reading.dayfirst
    if unclear and dayfirst is None:
        dayfirst = any(int(match[1]) > 12 or match[2] == "." for match in unclear)
        monthfirst = any(int(match[3]) > 12 for match in unclear)
        if dayfirst == monthfirst:
            reading.doubts[name] = (
                f"Column '{name}' is ambiguous: in '{unclear[0][0]}' either the day or the month "
                "may come first. Say which with dayfirst=True or False (--dayfirst, --monthfirst)."
            )
            return None
        reading.guess(
            f"{'day' if dayfirst else 'month'} first in '{name}'", "dayfirst/--monthfirst"
        )

    def spelt_out(cell: Any, match: re.Match[str] | None) -> Any:
        if match is None:
            return cell
        day, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
        name = _MONTHS[int(month) - 1] if 1 <= int(month) <= 12 else "?"
        return f"{day} {name} {cell[match.end(3) + 1 :]}"

    if all(
        isinstance(cell, datetime.date | None) and getattr(cell, "tzinfo", None) is None
        for cell in cells
    ):
        return pd.DatetimeIndex(np.array(cells, dtype="M8[us]"))  # which reach before 1677
    texts = list(map(spelt_out, cells, found))
    dates = pd.to_datetime(texts, format="mixed", utc=True, errors="coerce").tz_localize(None)
    if dates.hasnans and all(text is None or _PLAIN_ISO.fullmatch(str(text)) for text in texts):
        with contextlib.suppress(ValueError):  # pandas 2 reads no text from before 1677
            dates = pd.DatetimeIndex(np.array(texts, dtype="M8[us]"))
    for cell, failed in zip(cells, dates.isna(), strict=True):
        if failed and cell is not None:
            reading.doubts[name] = f"Column '{name}' holds '{cell}', which is not a real date."
            return None
    short = [
        i
        for i, m in enumerate(found)
        if m and not m[0][m.end(3) + 1 :][:4].replace(" ", "x").ljust(4, "x").isdecimal()
    ]
    if short:
        years = dates[short].year
        if years.max() > datetime.date.today().year + 10 or years.max() - years.min() > 50:
            reading.doubts[name] = (
                f"Column '{name}' has years of two digits, as in "
                f"'{cells[short[years.argmax()]]}', and the "
                f"century is in doubt: that would be {years.max()}. Write the years in full."
            )
            return None
        reading.guess(f"the century in '{name}': years {years.min()} to {years.max()}")
    return dates
