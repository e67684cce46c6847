"""Reads a number from a cell, in the ways that people and spreadsheets write one."""

import numbers
import re
from decimal import Decimal
from typing import Any

# A number as a program writes it: "-1.5", ".5", "2e-3" or "inf".
_PLAIN = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf(?:inity)?)", re.I)

# A number as a spreadsheet formats it: "$1,200.50", "1 234,5 €", "12%" or "(300)".
_FORMATTED = re.compile(
    r"(?P<bracket>\()?"  # Accountants put a negative amount in brackets.
    r"(?P<sign>[+-]?)[$€£¥]? ?(?P<inner_sign>-?)"  # The sign may be on either side of a currency.
    r"(?P<digits>"
    r"[0-9]{1,3}(?:[ '’][0-9]{3})+(?:[.,][0-9]+)?"  # thousands set off by spaces or apostrophes
    r"|[0-9.,]*[0-9][.,]?"  # or any digits, points and commas, which are checked afterwards
    r")"
    r"(?P<exponent>[eE][+-]?[0-9]+)?"
    r" ?(?P<unit>[%$€£¥]?)"
    r"(?(bracket)\))"
)
_SPACE_OR_APOSTROPHE = re.compile("[ '’]")

# For each decimal mark, the mark that sets off thousands, and digits that are rightly grouped by
# it. Commas may also set off pairs of digits, as in India's 12,34,567.
_THOUSANDS_MARK = {".": ",", ",": "."}
_GROUPED_DIGITS = {
    ".": re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{2,3})*,[0-9]{3}(?:\.[0-9]*)?"),
    ",": re.compile(r"[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]*)?"),
}

# Typographic minus signs and spaces, and the full-width copy of ASCII that East Asian text uses.
_FULL_WIDTH_OFFSET = 0xFEE0
_TO_ASCII = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_TO_ASCII |= {code + _FULL_WIDTH_OFFSET: chr(code) for code in range(ord("!"), ord("~") + 1)}


def parse_number(cell: Any, decimal: str = ".") -> float | None:
    """The number that a cell holds under this decimal mark, or None. "12%" is 0.12."""
    if not isinstance(cell, str):
        is_real = isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool)
        return float(cell) if is_real else None
    if _PLAIN.fullmatch(cell) and (decimal == "." or "." not in cell):
        return float(cell)

    match = _FORMATTED.fullmatch(cell.translate(_TO_ASCII))
    if match is None:
        return None
    digits = _SPACE_OR_APOSTROPHE.sub("", match["digits"])
    thousands_mark = _THOUSANDS_MARK[decimal]
    if _GROUPED_DIGITS[decimal].fullmatch(digits):
        digits = digits.replace(thousands_mark, "")
    if thousands_mark in digits or digits.count(decimal) > 1:
        return None

    number = float(digits.replace(",", ".") + (match["exponent"] or ""))
    if match["bracket"] or match["sign"] == "-" or match["inner_sign"]:
        number = -number
    if match["unit"] == "%":
        number /= 100
    return number


def is_number(cell: Any) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return parse_number(cell) is not None or parse_number(cell, ",") is not None
