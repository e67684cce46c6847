"""Text that looks like numbers and is not, and labels that hold a number."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_CENSORED = re.compile(
    rf"[<>≤≥]=? ?{_NUMBER}|[<>]? ?(?:[AB]?L?LO[DQ]|ULOQ|[AB](?:LQ|QL|DL|LD)|n\.?d\.?|TNTC)", re.I
)
_UNIT = re.compile(rf"({_NUMBER}) ?([^\W\d_]|[%°])?([^\d\s]*)")
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")
_MONTH = re.compile(r"(\d{4})[-/](0[1-9]|1[0-2])")


def is_censored(cells: Sequence[Any]) -> bool:
    """Numbers, beside some marks such as <0.05 or BLQ."""
    marked = [isinstance(cell, str) and bool(_CENSORED.fullmatch(cell)) for cell in cells]
    rest = [cell for cell, mark in zip(cells, marked, strict=True) if not mark]
    return any(marked) and bool(rest) and all(re.fullmatch(_NUMBER, str(cell)) for cell in rest)


def why_codes(texts: Sequence[Any], counts: Callable[[], Any]) -> str:
    """Why these distinct cells, which all parse as numbers, are labels; empty if they are not."""
    if not texts or not all(isinstance(text, str) for text in texts):
        return ""
    if all(text.isdecimal() for text in texts):
        return next(
            (f"'{text}' has a leading zero" for text in texts if len(text) > 1 and text[0] == "0"),
            "",
        )
    if (
        all(re.fullmatch(r"\d\d?E\d\d?", text) for text in texts)
        and len({text.split("E")[0] for text in texts}) > 1
    ):
        return f"'{texts[0]}' looks like a well or a clone"
    dotted = all(re.fullmatch(r"[1-9]\d*\.[1-9]\d{0,2}", text) for text in texts)
    if dotted and (pair := twins(texts, [float(text) for text in texts])) and np.min(counts()) > 1:
        return f"'{pair[0]}' and '{pair[1]}' both occur"
    return ""


def twins(texts: Sequence[Any], numbers: Sequence[Any]) -> tuple[Any, Any] | None:
    """Two spellings of one number."""
    seen: dict[float, Any] = {}
    for text, number in zip(texts, numbers, strict=True):
        if number == number and seen.setdefault(number, text) != text:
            return seen[number], text
    return None


def measures(cells: Sequence[Any]) -> tuple[list[float], str] | None:
    """The number in each label, and its unit, if they all are of one kind."""
    texts = [str(cell).strip() for cell in cells]
    if all(clocks := [_CLOCK.fullmatch(text) for text in texts]):
        sizes = (24, 1, 1 / 60, 1 / 3600)
        return [
            sum(float(p or 0) * s for p, s in zip(m.groups(), sizes, strict=True))
            for m in clocks
            if m
        ], "hours"
    if all(months := [_MONTH.fullmatch(text) for text in texts]):
        return [12.0 * (int(m[1]) - 1970) + int(m[2]) - 1 for m in months if m], "months since 1970"
    found = [_UNIT.fullmatch("0" if text.lower() == "none" else text) for text in texts]
    units = {m[2] + m[3] for m in found if m and m[2]}
    if all(found) and len(units) < 2 and all(m[2] or not m[3] for m in found if m):
        return [float(m[1].replace(",", ".")) for m in found if m], "".join(units)
    return None


def measure_note(name: str, cells: Sequence[Any]) -> str:
    distinct = list(dict.fromkeys(cells))[:200]
    if len(distinct) < 2 or (found := measures(distinct)) is None or not found[1]:
        return ""
    return (
        f"'{name}' holds labels such as '{distinct[0]}', so it is a factor; for numbers, in "
        f"{found[1]}, write number({name}) in the formula"
    )
