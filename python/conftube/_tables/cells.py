"""Decides whether a column of cells holds numbers, dates or labels, and converts it.

A column becomes numbers or dates only if every cell that is not missing agrees. Otherwise it stays
text, so that nothing is lost, and a formula that uses it can name the cell at fault. The work is
done once for each distinct cell.
"""

import re
import unicodedata
from collections.abc import Iterable, Set
from typing import Any

import numpy as np
import pandas as pd

from conftube._tables import labels
from conftube._tables.dates import is_date, parse_dates
from conftube._tables.numerals import is_number, parse_number
from conftube._tables.options import Reading

# Among numbers or dates these mean "missing". In a column of text they are levels like any other.
# "#NV" is what a German Excel writes for "#N/A", and "." is the missing value of SAS and Stata.
_ABSENT_WORDS = ("NA", "N/A", "NaN", "None", "Null", "NaT", "<NA>", "#N/A", "#NV")
_ABSENT_SIGNS = (".", "-", "–", "—")
ABSENT = frozenset(
    [*_ABSENT_WORDS, *map(str.lower, _ABSENT_WORDS), *map(str.upper, _ABSENT_WORDS), *_ABSENT_SIGNS]
)

# Of those, these may be a level even among numbers, as in the doses None, 10 and 20. They are taken
# for one if there are no more distinct numbers than an experiment is likely to have doses.
NONE_WORDS = frozenset(("None", "none", "NONE"))
_MOST_DOSES = 12

# The units that `parse_number` accepts on a number.
_UNIT_SIGN = re.compile("[%$€£¥]")

# Two spellings of one number matter only in a factor. A column with this many distinct cells is
# past the limit on a factor's levels, so it is not searched for them.
_TOO_MANY_FOR_A_FACTOR = 5000

# From here on a double cannot hold every whole number, so the column is left as floats.
_FIRST_INEXACT_INTEGER = 2**53

# A column of strings is searched for values in this many cells before it is passed as plain text.
_CELLS_SEARCHED_FOR_VALUES = 50


def is_value(cell: Any) -> bool:
    """Whether the cell is a number or a date."""
    return is_number(cell) or is_date(cell)


def label(cell: Any) -> str:
    """The cell as text. A spreadsheet stores 3 as 3.0, whose label is "3" all the same."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def marks_shown(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that the cells prove: "1,5" proves the comma, but "1,234" proves none."""
    marks: set[str] = set()
    for cell in cells:
        if not isinstance(cell, str):
            continue
        # Once the point is proved, only a cell with a comma is worth the time to parse.
        worth_parsing = "," in cell or ("." in cell and "." not in marks)
        if worth_parsing and not is_date(cell):
            possible = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(possible) == 1:
                marks.add(possible[0])
    return marks


class _Column:
    """A column, held as its distinct cells and the position of each row's cell among them."""

    def __init__(self, name: str, cells: Any, reading: Reading) -> None:
        self.name = name
        if isinstance(cells.dtype, pd.CategoricalDtype):
            codes = cells.array.codes
            uniques = cells.array.categories
        else:
            codes, uniques = pd.factorize(cells)
        # For each row, an index into `distinct`, or -1 where pandas holds a missing value.
        self.codes = codes
        self.distinct = [
            _tidy(cell) if isinstance(cell, str) else cell for cell in uniques.tolist()
        ]
        # The cells that are missing in a column of any type, and those missing among values.
        self.always_missing = {"", *reading.missing}
        self.absent = ABSENT | self.always_missing
        # The distinct cells that decide the column's type.
        self.present = [cell for cell in self.distinct if cell not in self.absent]

    def all_recur(self) -> bool:
        """Whether every distinct cell is in at least two rows."""
        return bool(np.bincount(self.codes[self.codes >= 0]).min() > 1)

    def as_labels(self, missing: Set[str]) -> Any:
        texts = [None if cell in missing else label(cell) for cell in self.distinct]
        return pd.Series([*texts, None]).array.take(self.codes)  # The code -1 takes the last.


def convert(name: str, cells: Any, reading: Reading, marks: set[str], semicolons: bool) -> Any:
    """The column `name` as an array of numbers, dates or text.

    `marks` are the decimal marks that the whole table shows, and `semicolons` says whether
    semicolons separated its cells.
    """
    if _is_clean_text(cells, reading):
        _note_measures(name, cells[: labels.MEASURE_SAMPLE].dropna().tolist(), reading)
        return cells

    column = _Column(name, cells, reading)
    if name in reading.text:
        return column.as_labels(column.always_missing)

    all_numbers = all(map(is_number, column.present))
    reason = labels.why_codes(column.present, column.all_recur) if all_numbers else ""
    if reason:
        reading.guess(f"'{name}' holds labels, as {reason}; for numbers, write number({name})")
        return column.as_labels(column.absent - NONE_WORDS)

    converted = None
    clashing_units = _cells_with_clashing_units(column.present) if all_numbers else []
    if column.present and all(map(is_date, column.present)):
        converted = _as_dates(column, reading)
    elif clashing_units:
        reading.doubts[name] = (
            f"Column '{name}' mixes units: it holds both '{clashing_units[0]}' and "
            f"'{clashing_units[1]}'. Write them all in one way, or keep them as labels with "
            f"--text {name} (text=)."
        )
    elif all_numbers and not _may_be_levels(column):
        converted = _as_numbers(column, reading, marks, semicolons)
    else:
        _note_absent_word_as_level(column, reading)
    if converted is not None:
        return converted

    _note_measures(name, column.present, reading)
    return column.as_labels(column.always_missing)


def _tidy(cell: str) -> str:
    """Makes texts equal that look equal, whatever their spaces and the coding of their accents."""
    cell = cell.strip()
    if cell.isascii():
        return cell
    return unicodedata.normalize("NFC", cell.replace("\xa0", " "))


def _is_clean_text(cells: Any, reading: Reading) -> bool:
    """Whether pandas has parsed labels that need no tidying, which spares the work on each cell."""
    if not isinstance(cells.dtype, pd.StringDtype):
        return False
    if any(map(is_value, cells[:_CELLS_SEARCHED_FOR_VALUES].dropna().str.strip())):
        return False
    distinct = pd.Series(cells.unique()).dropna()
    return (
        distinct.str.strip().str.replace("\xa0", " ").equals(distinct)
        and not distinct.isin(ABSENT | {"", *reading.missing}).any()
        and not any(map(is_value, distinct[:_CELLS_SEARCHED_FOR_VALUES]))
    )


def _note_measures(name: str, cells: list[Any], reading: Reading) -> None:
    note = labels.measure_note(name, cells)
    if note:
        reading.guess(note)


def _note_absent_word_as_level(column: _Column, reading: Reading) -> None:
    """Tells the user that NA, or a word like it, is being kept as a label."""
    for cell in column.distinct:
        if cell in ABSENT and cell not in column.always_missing:
            reading.guess(f"'{cell}' in '{column.name}' is a level, not a missing value", "missing")
            return


def _cells_with_clashing_units(cells: list[Any]) -> list[Any]:
    """One cell for each unit if the units clash, as "5%" and "0.05" or two currencies do.

    A bare amount among money is in the same currency, and a bare zero suits any unit.
    """
    no_unit = ""
    example_by_unit: dict[str, Any] = {}
    for cell in cells:
        sign = _UNIT_SIGN.search(cell) if isinstance(cell, str) else None
        if sign:
            example_by_unit.setdefault(sign[0], cell)
        elif no_unit not in example_by_unit and parse_number(cell) != 0:
            example_by_unit[no_unit] = cell

    signs = example_by_unit.keys() - {no_unit}
    if len(signs) > 1 or ("%" in signs and no_unit in example_by_unit):
        return list(example_by_unit.values())
    return []


def _may_be_levels(column: _Column) -> bool:
    """Whether the words for "missing" among these numbers may be levels instead.

    Such a column stays text, which a formula can still use as numbers.
    """
    words = set(column.distinct) - set(column.present) - column.always_missing
    if not column.present:
        return len(words) > 1  # One word throughout is an empty column, but two tell rows apart.
    # Levels recur, so they number at most half of the rows, though a tiny table may have two.
    most_levels = min(_MOST_DOSES, max(len(column.codes) / 2, 2))
    return bool(words & NONE_WORDS) and len(column.present) <= most_levels


def _as_dates(column: _Column, reading: Reading) -> pd.DatetimeIndex | None:
    """The column as dates, or None if it is in doubt."""
    cells = [None if cell in column.absent else cell for cell in column.distinct]
    dates = parse_dates(column.name, cells, reading)
    if dates is None:
        return None
    return dates.take(column.codes, allow_fill=True, fill_value=pd.NaT)


def _as_numbers(
    column: _Column, reading: Reading, marks: set[str], semicolons: bool
) -> np.ndarray | None:
    """The column as integers or floats, or None if it is in doubt."""
    name = column.name
    mark = reading.decimal or _decimal_mark(name, column.present, reading, marks, semicolons)
    if mark is None:
        return None
    absent = column.absent
    numbers = [np.nan if cell in absent else parse_number(cell, mark) for cell in column.distinct]
    if None in numbers:
        reading.doubts[name] = (
            f"Column '{name}' holds '{column.distinct[numbers.index(None)]}', which is no number "
            f"if the decimal mark is '{mark}'. Mend the cell, or set the mark with --decimal."
        )
        return None

    if mark == "," and reading.decimal is None:
        reading.guess("decimal comma", "decimal")
    if len(numbers) < _TOO_MANY_FOR_A_FACTOR:
        spellings = labels.two_spellings(column.distinct, numbers)
        if spellings:
            reading.merged[name] = (
                f"In '{name}', '{spellings[0]}' and '{spellings[1]}' are one number, and so one "
                f"level. To keep them apart, use --text {name} (text=)."
            )

    floats = np.array([*numbers, np.nan])[column.codes]  # The code -1 takes the last.
    if np.abs(floats).max(initial=0) < _FIRST_INEXACT_INTEGER and (floats % 1 == 0).all():
        return floats.astype(np.int64)
    return floats


def _decimal_mark(
    name: str, cells: list[Any], reading: Reading, table_marks: set[str], semicolons: bool
) -> str | None:
    """The decimal mark that the column shows, or else the table. None if it is in doubt."""
    marked = [cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)]
    if not marked:
        return "."
    column_marks = marks_shown(marked)
    if column_marks:
        return "." if "." in column_marks else ","

    # Every mark in this column is followed by three digits, as in 1,234, and can be read both ways.
    with_comma = [cell for cell in marked if "," in cell]
    if len(table_marks) == 1:
        (mark,) = table_marks
        if with_comma or mark == ",":
            number = parse_number(marked[0], mark)
            reading.guess(f"'{marked[0]}' in '{name}' is {number:g}", "decimal")
        return mark
    # A point is decimal by default. But semicolons suggest a country where it sets off thousands.
    if not with_comma and not semicolons:
        return "."
    cell = (with_comma or marked)[0]
    reading.doubts[name] = (
        f"Column '{name}' is ambiguous: '{cell}' is {parse_number(cell):g} with a decimal point, "
        f"but {parse_number(cell, ','):g} with a decimal comma. Say which with decimal='.' or "
        "decimal=',' (--decimal)."
    )
    return None
