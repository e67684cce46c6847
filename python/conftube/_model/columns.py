"""A column of the user's table, as numbers, dates, durations or a factor."""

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


def column_of(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table.columns:
        raise checks.unknown("column", name, table.columns)
    if doubt := table.attrs.get("doubts", {}).get(name):
        raise InputError(doubt)
    column = table[name]
    if isinstance(column, pd.DataFrame):
        raise InputError(f"Two columns are headed '{name}'. Rename one of them.")
    return plain_column(column)


def read_column(table: pd.DataFrame, name: str, as_factor: bool = False) -> tuple[Any, str]:
    """The column's values, and their kind: "number", "date", "duration" or "label"."""
    column = column_of(table, name)
    if (
        not as_factor
        and column.dtype.kind in "OSU"
        and not isinstance(column.dtype, pd.CategoricalDtype)
    ):
        column = _read_text(column, name)
    kind = {"M": "date", "m": "duration", **dict.fromkeys("iuf", "number")}.get(
        column.dtype.kind, "label"
    )
    if column.dtype.kind == "c":
        raise InputError(f"Column '{name}' holds complex numbers.")
    if as_factor and (merged := table.attrs.get("merged", {}).get(name)):
        warn(merged)
    if as_factor or kind == "label":
        return _one_spelling(categorical(column), name), kind
    return (
        column.to_numpy(dtype=float, na_value=np.nan) if kind == "number" else days(column)
    ), kind


def _one_spelling(values: pd.Categorical, name: str) -> pd.Categorical:
    """Unicode's two ways to write an accent are one level. Other near twins stay apart."""
    levels = values.categories.tolist()
    if len(levels) > 5000 or not all(isinstance(level, str) for level in levels):
        return values
    composed = [unicodedata.normalize("NFC", level) for level in levels]
    if composed != levels:
        codes, levels = pd.factorize(np.array(composed, dtype=object))
        values = pd.Categorical.from_codes(np.append(codes, -1)[values.codes], levels)
    twins: dict[str, list[str]] = {}
    for level in levels:
        twins.setdefault("".join(level.split()).casefold(), []).append(level)
    if found := [listed(each) for each in twins.values() if len(each) > 1]:
        warn(
            f"In '{name}', some levels differ only in case or spaces, and are kept apart: "
            f"{'; '.join(found[:6])}. If they are the same, mend the cells."
        )
    return values


def _read_text(column: pd.Series, name: str) -> pd.Series:
    """Numbers and dates typed as text are what they look like; a stray word is an error."""
    sample = column.dropna().iloc[:: max(1, len(column) // 500)].tolist()
    if sample and all(isinstance(cell, datetime.timedelta) for cell in sample):
        return pd.to_timedelta(column, errors="coerce")
    stripped = [cell.strip() if isinstance(cell, str) else cell for cell in sample]
    stripped = [c for c in stripped if not isinstance(c, str) or (c and c not in cells.ABSENT)]
    texts = Counter(cell for cell in stripped if isinstance(cell, str))
    rest = [cell for cell in stripped if not isinstance(cell, str)]
    values = sum(n for cell, n in texts.items() if cells.is_value(cell)) + sum(
        map(cells.is_value, rest)
    )
    if sample and 2 * values < max(len(stripped), 1) and not labels.is_censored([*texts, *rest]):
        if note := labels.measure_note(name, stripped):
            warn(f"{note}.")
        return column
    reading = Reading()
    converted = pd.Series(cells.convert(name, column.to_numpy(dtype=object), reading, set(), False))
    if converted.dtype.kind in "iufM":
        if converted.dtype.kind != "M" and any(isinstance(cell, str) for cell in stripped):
            lost = int(converted.isna().sum() - column.isna().sum())
            gaps = f", with {counted(lost, 'cell')} taken as missing" if lost else ""
            warn(
                f"Column '{name}' is text that is read as numbers{gaps}. For a factor, write "
                f"C({name})."
            )
        return converted
    if reading.doubts:
        raise InputError(reading.doubts[name])
    dated = 2 * sum(map(cells.is_date, stripped)) > len(stripped)
    fits = cells.is_date if dated else cells.is_number
    words = [
        cell for cell in converted.dropna().unique() if not (cell in cells.ABSENT or fits(cell))
    ]
    if not words:
        return column
    strays = converted.isin(words).to_numpy()
    first = int(strays.argmax())
    others = (
        f", one of {counted(int(strays.sum()), 'cell')} with {listed(words, 'or', most=5)}"
        * bool(strays.sum() > 1)
    )
    advice = "Mend or empty that cell"
    if labels.is_censored([*words, "0"]):
        advice = (
            f"--missing '{words[0]}' (missing=) drops such rows, but dropping censored values "
            "biases a fit. Enter the measured values if you have them"
        )
    raise InputError(
        f"Column '{name}' holds {'dates' if dated else 'numbers'}, but "
        f"{row_name(column.index, first)} is "
        f"'{converted[first]}'{others}. {advice}, or write C({name}) if the column is a factor."
    )


def warn_of_gaps(gaps: dict[str, Any], values: dict[str, Any], dropped: int, rows: int) -> None:
    """When a third of the rows or more are dropped, says which column did it."""
    counts = {name: int(missing.sum()) for name, missing in gaps.items() if missing.any()}
    if 3 * dropped < rows or not counts:
        return
    names = sorted(counts, key=counts.__getitem__, reverse=True)
    causes = listed(
        (f"'{name}' is missing in {counts[name]:,}" for name in names), quote="", most=4
    )
    missing, advice = np.asarray(gaps[names[0]]), ""
    written = np.asarray(values[names[0]][~missing])
    if (
        not missing[0]
        and missing[1:][~missing[:-1]].mean() >= 0.75
        and (written[1:] != written[:-1]).all()
    ):
        advice = (
            " It looks written only in the first row of each block: if so, use --fill-down "
            f"{names[0]} (fill_down=)."
        )
    warn(f"{dropped:,} of {rows:,} rows are dropped: {causes}.{advice}")
