"""How results print their words, numbers and tables.

A result describes itself as a list of "blocks", each a paragraph of text or a DataFrame. The same
blocks become plain text in a terminal and HTML in a notebook.
"""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

if TYPE_CHECKING:
    import pandas as pd

Inner = TypeVar("Inner")

# The names of the columns that hold p-values.
_P_VALUE_COLUMN = re.compile(r"p(_(approx|gg|hf))?|mauchly_p|p_mauchly")
# Near this size a double underflows, so a smaller p-value prints as a bound and never as 0.
_LEAST_PRINTED_P_VALUE = 1e-300
# Every control character but the tab and the newline.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# A longer table is abridged, so that it does not flood the screen.
_MOST_PRINTED_ROWS = 400
# Five significant digits would need an exponent from the first of these sizes on. Up to the second,
# all the digits of the whole number take no more room.
_LEAST_WHOLE_FIGURE = 1e5
_LEAST_EXPONENT_FIGURE = 1e10


def listed(items: Iterable[Any], joiner: str = "and", quote: str = "'", most: int = 20) -> str:
    """Return the items as in "'a', 'b' and 'c'". Those after the first `most` are only counted."""
    words = [f"{quote}{item}{quote}" for item in items]
    if len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    if not words:
        return ""
    all_but_last = ", ".join(words[:-1])
    last = words[-1]
    if all_but_last and last:
        return f"{all_but_last} {joiner} {last}"
    return all_but_last or last


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 row" or "1,200 rows"."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def percent(level: float) -> str:
    """Return a probability as in "95%", with more digits if four would round it to 100%."""
    digits = f"{100 * level:.4g}"
    if digits == "100":
        digits = f"{100 * level:.10g}"
    return f"{digits}%"


def number_text(value: float) -> str:
    """Return a number to five significant digits, but a large one as in "1234567"."""
    if _LEAST_WHOLE_FIGURE <= abs(value) < _LEAST_EXPONENT_FIGURE:
        return f"{value:.0f}"
    return f"{value:.5g}"


def printable(text: str) -> str:
    """Replace control characters, with which text from a file could steer a terminal."""
    return _CONTROL_CHARACTER.sub("\N{REPLACEMENT CHARACTER}", text)


def _has_row_labels(table: pd.DataFrame) -> bool:
    """The class is known by its name, so that this module need not import pandas."""
    return type(table.index).__name__ != "RangeIndex"


def _p_value_text(p: float) -> str:
    if p < _LEAST_PRINTED_P_VALUE:
        return f"< {_LEAST_PRINTED_P_VALUE}"
    return number_text(p)


def _p_value_formatters(table: pd.DataFrame) -> dict[Any, Callable[[Any], str]]:
    return {name: _p_value_text for name in table.columns if _P_VALUE_COLUMN.fullmatch(str(name))}


def _table_options(table: pd.DataFrame) -> dict[str, Any]:
    """Return the arguments that pandas' to_string and to_html share."""
    return {
        "formatters": _p_value_formatters(table),
        "float_format": number_text,
        "index": _has_row_labels(table),
        "na_rep": "-",
        "max_rows": _MOST_PRINTED_ROWS,
    }


def table_text(table: pd.DataFrame) -> str:
    return table.to_string(**_table_options(table))


def table_html(table: pd.DataFrame) -> str:
    return table.to_html(**_table_options(table), border=0)


def as_text(blocks: list[Any]) -> str:
    """Return the blocks for a terminal, with blank lines between them."""
    paragraphs = [block if isinstance(block, str) else table_text(block) for block in blocks]
    return printable("\n\n".join(paragraphs))


def as_html(blocks: list[Any]) -> str:
    """Return the blocks for a notebook."""
    return "\n".join(_block_html(block) for block in blocks)


def _block_html(block: str | pd.DataFrame) -> str:
    if not isinstance(block, str):
        return table_html(block)
    lines = html.escape(block).replace("\n", "<br>")
    return f"<p>{lines}</p>"


class Result:
    """The base of results that print. A subclass supplies `_blocks`."""

    def _blocks(self) -> list[Any]:
        """Return the paragraphs and tables to print, in order."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())


class Facade(Result, Generic[Inner]):
    """A public result that wraps a private object, which holds the data and does the work.

    Users see only the facade's documented members. Other modules of conftube reach the private
    object through the function `inner`.
    """

    _inner: Inner


# The linter forbids reading another object's private members. These two are the permitted ways.


def inner(result: Facade[Inner]) -> Inner:
    """Return the private object that a public result wraps."""
    return result._inner  # noqa: SLF001


def blocks_of(result: Result) -> list[Any]:
    """Return the paragraphs and tables that a result prints."""
    return result._blocks()  # noqa: SLF001
