"""The order in which a factor's levels follow each other, for ``pairs="successive"``.

Text is sorted alphabetically when it becomes a factor, which puts "week 12" before "week 2". An
order that the user has stated is kept. Otherwise it is read from the labels.
"""

import re

import pandas as pd

from conftube._errors import warn
from conftube._support.text import listed
from conftube._tables.labels import measures

# A number within a label. A hyphen is its sign in "day -1", but not in "day-1".
_NUMBER = re.compile(r"((?:(?<!\S)-)?\d+(?:\.\d+)?)")

_CALENDARS = (
    "january february march april may june july august september october november december",
    "monday tuesday wednesday thursday friday saturday sunday",
)
_ABBREVIATED_LENGTH = 3  # as in "Jan"


def in_sequence(factor: pd.Categorical, name: str) -> pd.Categorical:
    """Returns the factor with its levels in their natural order, and warns if they have none."""
    levels = factor.categories.tolist()
    is_text = all(isinstance(level, str) for level in levels)
    if factor.ordered or not is_text or levels != sorted(levels):
        return factor

    positions = _numbers_in_one_unit(levels) or _calendar_positions(levels)
    if positions is not None:
        ordered = [level for _, level in sorted(zip(positions, levels, strict=True))]
        return factor.reorder_categories(ordered)

    ordered = sorted(levels, key=_words_and_numbers)
    # Two levels make the same pair in either order.
    if len(levels) > 2 and not (_differ_only_in_numbers(levels) or _differ_in_one_letter(levels)):
        warn(
            f"The labels of '{name}' give no order, so successive pairs follow the alphabet: "
            f"{listed(ordered)}. For another order, number the labels, make the column an ordered "
            f"Categorical, or put C({name}, levels=[...]) in the formula."
        )
    return factor.reorder_categories(ordered)


def _numbers_in_one_unit(levels: list[str]) -> list[float] | None:
    found = measures(levels)
    return None if found is None else found[0]


def _calendar_positions(levels: list[str]) -> list[float] | None:
    """Returns each level's place among the months or the days of the week, if all have one."""
    for calendar in _CALENDARS:
        places = {}
        for place, word in enumerate(calendar.split()):
            places[word] = place
            places[word[:_ABBREVIATED_LENGTH]] = place
        if all(level.lower() in places for level in levels):
            return [places[level.lower()] for level in levels]
    return None


def _words_and_numbers(label: str) -> list[str | float]:
    """Splits a label so that its numbers compare as numbers. Words and numbers alternate."""
    parts = _NUMBER.split(label)
    return [float(part) if i % 2 else _plain(part) for i, part in enumerate(parts)]


def _plain(words: str) -> str:
    """Makes "Week " and "weeks" the same."""
    return words.strip().casefold().removesuffix("s") if len(words) > 1 else words.strip()


def _differ_only_in_numbers(levels: list[str]) -> bool:
    return len({tuple(_words_and_numbers(level)[::2]) for level in levels}) == 1


def _differ_in_one_letter(levels: list[str]) -> bool:
    """Labels such as "stage A" and "stage B" are meant to follow the alphabet."""
    return len({level[:-1] for level in levels}) == 1
