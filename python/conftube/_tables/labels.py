"""Recognises text on the border between labels and numbers.

There are three kinds. *Codes*, such as 007, parse as numbers but are labels. *Measures*, such as
"10 mg" or "1:30", are labels that hold a number, which a formula can ask for. *Censored* values,
such as "<0.05", stand for numbers that could not be measured.
"""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

# A number with either decimal mark.
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"

# What a laboratory writes for a result outside the range of its assay.
_CENSORED = re.compile(
    rf"[<>≤≥]=? ?{_NUMBER}"  # a bound
    r"|[<>]? ?(?:"
    r"[AB]?L?LO[DQ]|ULOQ"  # a limit of detection or quantification: LOD, LLOQ, BLOQ
    r"|[AB](?:LQ|QL|DL|LD)"  # above or below such a limit: BLQ, BDL
    r"|n\.?d\.?"  # not detected
    r"|TNTC"  # colonies too numerous to count
    r")",
    re.I,
)

# A well of a plate, or a clone, such as 1E2, which also reads as a power of ten.
_WELL = re.compile(r"\d\d?E\d\d?")
# A nested number, such as plot 1.10 for the tenth plot of block 1.
_NESTED_NUMBER = re.compile(r"[1-9]\d*\.[1-9]\d{0,2}")

# A number and its unit, as in "10 mg". A unit starts with a letter, % or °, and has no digits.
_NUMBER_WITH_UNIT = re.compile(
    rf"(?P<number>{_NUMBER}) ?(?P<unit_start>[^\W\d_]|[%°])?(?P<unit_rest>[^\d\s]*)"
)
# A time or a duration, as in "1:30" or "2 days, 1:30:15", and the hours in each of its four parts.
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")
_HOURS_PER_PART = (24, 1, 1 / 60, 1 / 3600)
# A month, as in "2024-03".
_YEAR_AND_MONTH = re.compile(r"(?P<year>\d{4})[-/](?P<month>0[1-9]|1[0-2])")

# The note that a column holds measures rests on this many of its labels, which bounds the time.
MEASURE_SAMPLE = 200


def is_censored(cells: Sequence[Any]) -> bool:
    """Whether the cells are a mixture of numbers and marks such as <0.05 or BLQ."""
    unmarked = [cell for cell in cells if not (isinstance(cell, str) and _CENSORED.fullmatch(cell))]
    is_mixture = 0 < len(unmarked) < len(cells)
    return is_mixture and all(re.fullmatch(_NUMBER, str(cell)) for cell in unmarked)


def why_codes(texts: Sequence[Any], all_recur: Callable[[], bool]) -> str:
    """Why these distinct cells, which all parse as numbers, are labels. Empty if they are not.

    `all_recur` says whether each cell is in several rows. It is called only if that matters.
    """
    if not texts or not all(isinstance(text, str) for text in texts):
        return ""

    if all(text.isdecimal() for text in texts):
        for text in texts:
            if len(text) > 1 and text[0] == "0":
                return f"'{text}' has a leading zero"
        return ""

    if all(_WELL.fullmatch(text) for text in texts):
        # A series of dilutions such as 1E2, 1E3, 1E4 keeps its first number, and is numbers.
        first_numbers = {text.split("E")[0] for text in texts}
        if len(first_numbers) > 1:
            return f"'{texts[0]}' looks like a well or a clone"

    if all(_NESTED_NUMBER.fullmatch(text) for text in texts):
        # Measurements may be typed as both 1.1 and 1.10, but then they would not all recur.
        spellings = two_spellings(texts, [float(text) for text in texts])
        if spellings and all_recur():
            return f"'{spellings[0]}' and '{spellings[1]}' both occur"
    return ""


def two_spellings(texts: Sequence[Any], numbers: Sequence[Any]) -> tuple[Any, Any] | None:
    """The first two different texts that stand for the same number, if there are any."""
    first_spelling: dict[float, Any] = {}
    for text, number in zip(texts, numbers, strict=True):
        if math.isnan(number):
            continue
        earlier = first_spelling.setdefault(number, text)
        if earlier != text:
            return earlier, text
    return None


def measures(cells: Sequence[Any]) -> tuple[list[float], str] | None:
    """The number in each label and their common unit, or None unless all are of one kind."""
    texts = [str(cell).strip() for cell in cells]

    clocks = _match_all(_CLOCK, texts)
    if clocks is not None:
        return [_hours(clock) for clock in clocks], "hours"

    months = _match_all(_YEAR_AND_MONTH, texts)
    if months is not None:
        return [_months_since_1970(month) for month in months], "months since 1970"

    # Among doses, "none" is zero.
    amounts = _match_all(_NUMBER_WITH_UNIT, ["0" if t.lower() == "none" else t for t in texts])
    if amounts is None:
        return None
    units = set()
    for amount in amounts:
        if amount["unit_start"]:
            units.add(amount["unit_start"] + amount["unit_rest"])
        elif amount["unit_rest"]:
            return None  # What follows the number is no unit, as in "65+".
    if len(units) > 1:
        return None
    unit = units.pop() if units else ""
    return [float(amount["number"].replace(",", ".")) for amount in amounts], unit


def _match_all(pattern: re.Pattern[str], texts: list[str]) -> list[re.Match[str]] | None:
    """The match of each text, or None if any text does not match."""
    matches = []
    for text in texts:
        match = pattern.fullmatch(text)
        if match is None:
            return None
        matches.append(match)
    return matches


def _hours(clock: re.Match[str]) -> float:
    parts = zip(clock.groups(), _HOURS_PER_PART, strict=True)
    return sum(float(part or 0) * hours for part, hours in parts)


def _months_since_1970(match: re.Match[str]) -> float:
    return 12.0 * (int(match["year"]) - 1970) + int(match["month"]) - 1


def measure_note(name: str, cells: Sequence[Any]) -> str:
    """Says that a column of measures is a factor, and how to get numbers. Empty for other text."""
    distinct = list(dict.fromkeys(cells))[:MEASURE_SAMPLE]
    if len(distinct) < 2:
        return ""
    measured = measures(distinct)
    if measured is None:
        return ""
    _, unit = measured
    if not unit:
        return ""
    return (
        f"'{name}' holds labels such as '{distinct[0]}', so it is a factor; for numbers, in "
        f"{unit}, write number({name}) in the formula"
    )
