"""Reads a column of dates, and records a doubt where the order or the century is unclear."""

import contextlib
import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from conftube._tables.options import Reading

_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = rf"(?:{'|'.join(_MONTH_NAMES)})[a-z]*\.?"

# What may follow a date: " 9:30", "T09:30:15.5Z" or " 9:30 PM +01:00".
_OPTIONAL_TIME = r"(?:[ T]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[+-]\d\d:?\d\d)?)?"

# A date in which the day cannot be taken for the month.
_CLEAR_DATE = re.compile(
    r"(?:\d{4}([-/.])\d\d?\1\d\d?"  # 2024-03-04
    rf"|\d\d?[- ]?{_MONTH_NAME}[-, ]*\d\d(?:\d\d)?"  # 4 March 2024, or 04MAR24
    rf"|{_MONTH_NAME} \d\d?,? \d{{4}}"  # March 4, 2024
    rf"){_OPTIONAL_TIME}",
    re.I,
)

# A date such as 03/04/2024 or 3.4.24, in which either the day or the month comes first.
_NUMERIC_DATE = re.compile(
    r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)"
    rf"(?P<year_and_time>(?P<year>\d\d(?:\d\d)?){_OPTIONAL_TIME})",
    re.I,
)

# The ISO dates that NumPy can parse by itself: those without a time zone.
_PLAIN_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")

# Microseconds reach back before 1677, which pandas' nanoseconds do not.
_DATE_TYPE = "M8[us]"

# The parser puts a two-digit year within 50 years of today, so an early date of birth lands in the
# future. Its century is trusted only if no date is further ahead than an expiry date might be, and
# the dates are not spread so widely as to suggest that some have wrapped around.
_MOST_YEARS_AHEAD = 10
_WIDEST_SPAN_YEARS = 50

# For each cell of a column, its match of `_NUMERIC_DATE`, if it has one.
_Matches = list[re.Match[str] | None]


def is_date(cell: Any) -> bool:
    """Whether the cell has the form of a date. 31/02/2024 has, though there is no such day."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date)
    return bool(_CLEAR_DATE.fullmatch(cell) or _NUMERIC_DATE.fullmatch(cell))


def parse_dates(name: str, cells: list[Any], reading: Reading) -> pd.DatetimeIndex | None:
    """The dates in the column `name`, whose cells are dates or None. Zoned times become UTC.

    The answer is None if the column is in doubt, and then `reading` has the reason.
    """
    if all(map(_needs_no_parsing, cells)):
        return pd.DatetimeIndex(np.array(cells, dtype=_DATE_TYPE))

    matches = [_NUMERIC_DATE.fullmatch(cell) if isinstance(cell, str) else None for cell in cells]
    dayfirst = reading.dayfirst
    if dayfirst is None and any(matches):
        dayfirst = _guess_dayfirst(name, [match for match in matches if match], reading)
        if dayfirst is None:
            return None

    texts = [
        cell if match is None else _with_month_name(match, bool(dayfirst))
        for cell, match in zip(cells, matches, strict=True)
    ]
    dates = _parse_clear_dates(texts)
    for cell, failed in zip(cells, dates.isna(), strict=True):
        if failed and cell is not None:
            reading.doubts[name] = f"Column '{name}' holds '{cell}', which is not a real date."
            return None
    return dates if _settle_century(name, cells, matches, dates, reading) else None


def _needs_no_parsing(cell: Any) -> bool:
    """Whether the cell is missing, or is a date object without a time zone, as from a sheet."""
    return isinstance(cell, datetime.date | None) and getattr(cell, "tzinfo", None) is None


def _guess_dayfirst(name: str, matches: list[re.Match[str]], reading: Reading) -> bool | None:
    """Whether the day comes first, or None if the dates show neither order or both."""
    # A number above 12 is no month. Dates with points, as in 3.4.2024, have the day first.
    shows_dayfirst = any(int(match["first"]) > 12 or match["mark"] == "." for match in matches)
    shows_monthfirst = any(int(match["second"]) > 12 for match in matches)
    if shows_dayfirst == shows_monthfirst:
        reading.doubts[name] = (
            f"Column '{name}' is ambiguous: in '{matches[0][0]}' either the day or the month "
            "may come first. Say which with dayfirst=True or False (--dayfirst, --monthfirst)."
        )
        return None
    leading = "day" if shows_dayfirst else "month"
    reading.guess(f"{leading} first in '{name}'", "dayfirst/--monthfirst")
    return shows_dayfirst


def _with_month_name(match: re.Match[str], dayfirst: bool) -> str:
    """Spells 3/4/2024 as "3 apr 2024", since pandas would swap a day and month that do not fit."""
    day = match["first" if dayfirst else "second"]
    month = int(match["second" if dayfirst else "first"])
    month_name = _MONTH_NAMES[month - 1] if 1 <= month <= 12 else "?"
    return f"{day} {month_name} {match['year_and_time']}"


def _parse_clear_dates(texts: list[Any]) -> pd.DatetimeIndex:
    """The dates, with NaT for any that is missing or does not exist."""
    dates = pd.to_datetime(texts, format="mixed", utc=True, errors="coerce").tz_localize(None)
    if dates.hasnans and all(
        text is None or _PLAIN_ISO_DATE.fullmatch(str(text)) for text in texts
    ):
        # pandas 2 parses no date before 1677, but NumPy does.
        with contextlib.suppress(ValueError):
            dates = pd.DatetimeIndex(np.array(texts, dtype=_DATE_TYPE))
    return dates


def _settle_century(
    name: str, cells: list[Any], matches: _Matches, dates: pd.DatetimeIndex, reading: Reading
) -> bool:
    """Records the century of any two-digit years as a guess, or else as a doubt and says False."""
    short = [i for i, match in enumerate(matches) if match and len(match["year"]) == 2]
    if not short:
        return True
    years = dates[short].year
    too_late = years.max() > datetime.date.today().year + _MOST_YEARS_AHEAD
    if too_late or years.max() - years.min() > _WIDEST_SPAN_YEARS:
        latest_cell = cells[short[years.argmax()]]
        reading.doubts[name] = (
            f"Column '{name}' has years of two digits, as in '{latest_cell}', and the century is "
            f"in doubt: that would be {years.max()}. Write the years in full."
        )
        return False
    reading.guess(f"the century in '{name}': years {years.min()} to {years.max()}")
    return True
