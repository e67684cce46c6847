"""Reads a column of the user's table as numbers, dates, durations or a factor.

The hard case is a column of text. It may be a factor, or numbers that one stray word has turned
into text. Fitting the latter as a factor would give a wrong answer without any sign of it. So if
at least half of the cells look like numbers or dates, the column is read as such, and any other
word in it is an error.

The reader of files leaves notes in `table.attrs`. "doubts" has an error message for each column
that it could not read with certainty, and "merged" a warning for each in which it merged different
spellings of a number. They are raised here, so that only the columns in use cause any trouble.
"""

import datetime
import unicodedata
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError, warn
from conftube._model.variables import categorical, days
from conftube._support import checks
from conftube._support.text import counted, listed
from conftube._tables import cells, labels
from conftube._tables.frames import plain_column, row_name
from conftube._tables.options import Reading

# By NumPy's letter for the kind of a dtype. Anything else is a "label".
_KINDS = {"i": "number", "u": "number", "f": "number", "M": "date", "m": "duration"}

_SAMPLE_CELLS = 500  # about so many evenly spaced cells decide what a column of text holds

# Spellings are compared one level at a time, so a column with more levels is left as it is. That is
# well past `limits.LEVELS`, the most that a factor may have among the rows that are fitted.
_MOST_LEVELS_TO_COMPARE = 5000

# How many items a message lists.
_MOST_LISTED_SPELLINGS = 6
_MOST_LISTED_WORDS = 5
_MOST_LISTED_COLUMNS = 4

_NOTABLE_LOSS = 3  # there is a warning if at least one row in so many is dropped
# A label that is written only at the head of each block is followed by an empty cell, unless its
# block has a single row. So this fraction of the labels must be, and not all.
_FOLLOWED_BY_GAP = 0.75


def column_of(table: pd.DataFrame, name: str) -> pd.Series:
    """Returns the one column with this header, unless there is a doubt about its cells."""
    if name not in table.columns:
        raise checks.unknown("column", name, table.columns)
    doubt = table.attrs.get("doubts", {}).get(name)
    if doubt:
        raise InputError(doubt)
    column = table[name]
    if isinstance(column, pd.DataFrame):
        raise InputError(f"Two columns are headed '{name}'. Rename one of them.")
    return plain_column(column)


def in_table_order(given: Any, table: pd.DataFrame) -> Any:
    """Matches a Series to the table's rows by its labels, if it can. All else goes by position."""
    has_labels = isinstance(given, pd.Series) and given.index.is_unique
    if has_labels and table.index.isin(given.index).all():
        return given.reindex(table.index)
    return given


def read_column(table: pd.DataFrame, name: str, as_factor: bool = False) -> tuple[Any, str]:
    """Returns a column's values, and their kind: "number", "date", "duration" or "label".

    The values are a Categorical for labels or if `as_factor`, and otherwise floats.
    """
    column = column_of(table, name)
    is_text = column.dtype.kind in "OSU" and not isinstance(column.dtype, pd.CategoricalDtype)
    if is_text and not as_factor:
        column = _read_text(column, name)
    if column.dtype.kind == "c":
        raise InputError(f"Column '{name}' holds complex numbers.")
    kind = _KINDS.get(column.dtype.kind, "label")
    if as_factor:
        merger_warning = table.attrs.get("merged", {}).get(name)
        if merger_warning:
            warn(merger_warning)
    if as_factor or kind == "label":
        return _with_one_spelling(categorical(column), name), kind
    if kind == "number":
        return column.to_numpy(dtype=float, na_value=np.nan), kind
    return days(column), kind


def _with_one_spelling(factor: pd.Categorical, name: str) -> pd.Categorical:
    """Merges Unicode's two ways to write an accent. Other near twins stay apart, with a warning."""
    levels = factor.categories.tolist()
    if len(levels) > _MOST_LEVELS_TO_COMPARE or not all(isinstance(level, str) for level in levels):
        return factor
    composed = [unicodedata.normalize("NFC", level) for level in levels]
    if composed != levels:
        new_codes, levels = pd.factorize(np.array(composed, dtype=object))
        new_codes = np.append(new_codes, -1)  # so that the code for missing, -1, maps to itself
        factor = pd.Categorical.from_codes(new_codes[factor.codes], levels)

    spellings: dict[str, list[str]] = {}
    for level in levels:
        without_case_or_spaces = "".join(level.split()).casefold()
        spellings.setdefault(without_case_or_spaces, []).append(level)
    twins = [listed(similar) for similar in spellings.values() if len(similar) > 1]
    if twins:
        warn(
            f"In '{name}', some levels differ only in case or spaces, and are kept apart: "
            f"{'; '.join(twins[:_MOST_LISTED_SPELLINGS])}. If they are the same, mend the cells."
        )
    return factor


def _read_text(column: pd.Series, name: str) -> pd.Series:
    """Converts numbers, dates and durations that are held as objects, and leaves labels alone."""
    stride = max(1, len(column) // _SAMPLE_CELLS)
    sample = column.dropna().iloc[::stride].tolist()
    if sample and all(isinstance(cell, datetime.timedelta) for cell in sample):
        return pd.to_timedelta(column, errors="coerce")
    filled = _filled_cells(sample)
    if sample and _are_labels(filled):
        note = labels.measure_note(name, filled)
        if note:
            warn(f"{note}.")
        return column

    reading = Reading()
    converted = pd.Series(cells.convert(name, column.to_numpy(dtype=object), reading, set(), False))
    if converted.dtype.kind == "M":
        return converted
    if converted.dtype.kind in "iuf":
        if any(isinstance(cell, str) for cell in filled):
            _warn_of_conversion(name, lost=int(converted.isna().sum() - column.isna().sum()))
        return converted
    if reading.doubts:
        raise InputError(reading.doubts[name])
    mostly_dates = 2 * sum(map(cells.is_date, filled)) > len(filled)
    _refuse_stray_words(name, converted, column.index, mostly_dates)
    return column


def _filled_cells(sample: list[Any]) -> list[Any]:
    """Strips the strings, and leaves out those that are empty or say that a value is absent."""
    filled = []
    for cell in sample:
        if isinstance(cell, str):
            cell = cell.strip()
            if not cell or cell in cells.ABSENT:
                continue
        filled.append(cell)
    return filled


def _are_labels(filled: list[Any]) -> bool:
    """Says whether fewer than half are numbers or dates, other than because of marks like <0.05."""
    text_counts = Counter(cell for cell in filled if isinstance(cell, str))  # each is parsed once
    others = [cell for cell in filled if not isinstance(cell, str)]
    value_count = sum(count for text, count in text_counts.items() if cells.is_value(text))
    value_count += sum(map(cells.is_value, others))
    if 2 * value_count >= max(len(filled), 1):
        return False
    return not labels.is_censored([*text_counts, *others])


def _warn_of_conversion(name: str, lost: int) -> None:
    gaps = f", with {counted(lost, 'cell')} taken as missing" if lost else ""
    warn(f"Column '{name}' is text that is read as numbers{gaps}. For a factor, write C({name}).")


def _refuse_stray_words(name: str, column: pd.Series, index: pd.Index, of_dates: bool) -> None:
    """Raises InputError if a column of numbers, or of dates, holds anything else."""
    belongs = cells.is_date if of_dates else cells.is_number
    words = [
        cell for cell in column.dropna().unique() if cell not in cells.ABSENT and not belongs(cell)
    ]
    if not words:
        return
    is_stray = column.isin(words).to_numpy()
    first = int(is_stray.argmax())
    stray_count = int(is_stray.sum())
    others = ""
    if stray_count > 1:
        some_words = listed(words, "or", most=_MOST_LISTED_WORDS)
        others = f", one of {counted(stray_count, 'cell')} with {some_words}"
    advice = "Mend or empty that cell"
    if labels.is_censored([*words, "0"]):  # the 0 stands for the column's numbers
        advice = (
            f"--missing '{words[0]}' (missing=) drops such rows, but dropping censored values "
            "biases a fit. Enter the measured values if you have them"
        )
    raise InputError(
        f"Column '{name}' holds {'dates' if of_dates else 'numbers'}, but {row_name(index, first)} "
        f"is '{column[first]}'{others}. {advice}, or write C({name}) if the column is a factor."
    )


def warn_of_gaps(gaps: dict[str, Any], values: dict[str, Any], dropped: int, rows: int) -> None:
    """If many rows are dropped, says which columns did it. `gaps` marks their missing cells."""
    counts = {name: int(missing.sum()) for name, missing in gaps.items() if missing.any()}
    if _NOTABLE_LOSS * dropped < rows or not counts:
        return
    names = sorted(counts, key=lambda name: counts[name], reverse=True)
    causes = [f"'{name}' is missing in {counts[name]:,}" for name in names]
    emptiest = names[0]
    advice = ""
    if _heads_blocks(values[emptiest], np.asarray(gaps[emptiest])):
        advice = (
            " It looks written only in the first row of each block: if so, use --fill-down "
            f"{emptiest} (fill_down=)."
        )
    some_causes = listed(causes, quote="", most=_MOST_LISTED_COLUMNS)
    warn(f"{dropped:,} of {rows:,} rows are dropped: {some_causes}.{advice}")


def _heads_blocks(column: Any, missing: np.ndarray) -> bool:
    """Says whether a column looks written only where its value changes, as in many spreadsheets."""
    if missing[0]:
        return False
    is_followed_by_gap = missing[1:][~missing[:-1]]  # for each cell that is written
    if is_followed_by_gap.mean() < _FOLLOWED_BY_GAP:
        return False
    written = np.asarray(column[~missing])
    return bool((written[1:] != written[:-1]).all())
