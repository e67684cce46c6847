"""The order in which a factor's levels follow each other, for ``pairs="successive"``.

Text is sorted alphabetically when it becomes a factor, which puts "week 12" before "week 2". An
order that the user has stated is kept. Otherwise it is read from the labels.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import warn
from conftube._support.checks import Array
from conftube._support.text import listed
from conftube._tables.labels import measures

# A number within a label. A hyphen is its sign in "day -1", but not in "day-1".
_NUMBER = re.compile(r"((?:(?<!\S)-)?\d+(?:\.\d+)?)")

_CALENDARS = (
    "january february march april may june july august september october november december",
    "monday tuesday wednesday thursday friday saturday sunday",
)
_ABBREVIATED_LENGTH = 3  # as in "Jan"
_YEARS = (1800, 2200)  # A number in this range is taken for a year.


def in_sequence(factor: pd.Categorical, name: str) -> pd.Categorical:
    """Returns the factor with its levels in their natural order, and warns if they have none."""
    levels = factor.categories.tolist()
    is_text = all(isinstance(level, str) for level in levels)
    if factor.ordered or not is_text or levels != sorted(levels):
        return factor

    for read_positions in (_amounts, _calendar_positions, _numbers, _letters):
        positions = read_positions(levels)
        if positions is not None:
            ordered = [level for _, level in sorted(zip(positions, levels, strict=True))]
            return factor.reorder_categories(ordered)

    ordered = sorted(levels, key=_words_and_numbers)
    if len(levels) > 2:  # Two levels make the same pair in either order.
        warn(
            f"The labels of '{name}' give no order, so successive pairs follow the alphabet: "
            f"{listed(ordered)}. For another order, number the labels, make the column an ordered "
            f"Categorical, or put C({name}, levels=[...]) in the formula."
        )
    return factor.reorder_categories(ordered)


# Each of the next four returns something to sort each level by, or None if it does not apply.


def _amounts(levels: list[str]) -> list[Any] | None:
    """For labels such as "10 mg" or "1:30"."""
    found = measures(levels)
    return None if found is None else found[0]


def _calendar_positions(levels: list[str]) -> list[Any] | None:
    """For months, or days of the week."""
    for calendar in _CALENDARS:
        words = calendar.split()
        places = {word: place for place, word in enumerate(words)}
        places |= {word[:_ABBREVIATED_LENGTH]: place for word, place in places.items()}
        if all(level.lower() in places for level in levels):
            positions = [places[level.lower()] for level in levels]
            # November, December and January are closest together across the turn of the year.
            gaps = np.diff(sorted(positions), append=min(positions) + len(words))
            return positions if gaps[-1] == gaps.max() else None
    return None


def _numbers(levels: list[str]) -> list[Any] | None:
    """For labels that differ only in one number, or in a year and one number, as "Q3 2020" does."""
    parts = [_words_and_numbers(level) for level in levels]
    if len({tuple(label[::2]) for label in parts}) > 1:
        return None
    numbers = np.array([label[1::2] for label in parts], dtype=float)
    varying = [column for column in numbers.T if np.ptp(column) > 0]
    years = [column for column in varying if _are_years(column)]
    others = [column for column in varying if not _are_years(column)]
    if not varying or len(years) > 1 or len(others) > 1:
        return None
    return list(zip(*years, *others, strict=True))


def _letters(levels: list[str]) -> list[Any] | None:
    """For "stage A", "stage B" and so on, with no letter left out."""
    if len({level[:-1] for level in levels}) > 1 or not all(levels):
        return None
    codes = [ord(level[-1]) for level in levels]
    return codes if max(codes) - min(codes) == len(codes) - 1 else None


def _are_years(numbers: Array) -> bool:
    first, last = _YEARS
    return bool(((numbers >= first) & (numbers <= last)).all())


def _words_and_numbers(label: str) -> list[str | float]:
    """Splits a label so that its numbers compare as numbers. Words and numbers alternate."""
    parts = _NUMBER.split(label)
    return [float(part) if i % 2 else _plain(part) for i, part in enumerate(parts)]


def _plain(words: str) -> str:
    """Makes "Week " and "weeks" the same."""
    return words.strip().casefold().removesuffix("s") if len(words) > 1 else words.strip()
