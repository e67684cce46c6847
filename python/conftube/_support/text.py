"""Words and numbers as results print them."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

if TYPE_CHECKING:
    import pandas as pd

Inner = TypeVar("Inner")
_CHANCES = re.compile(r"p(_(approx|gg|hf))?|mauchly_p|p_mauchly")
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def listed(items: Iterable[Any], joiner: str = "and", quote: str = "'", most: int = 20) -> str:
    words = [f"{quote}{item}{quote}" for item in items]
    if len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    return f" {joiner} ".join(filter(None, [", ".join(words[:-1]), "".join(words[-1:])]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(level: float) -> str:
    rounded = f"{100 * level:.4g}"
    return f"{100 * level:.10g}%" if rounded == "100" else f"{rounded}%"


def figure(value: float) -> str:
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e10 else f"{value:.5g}"


def printable(text: str) -> str:
    """Text from a file must not steer a terminal."""
    return _CONTROLS.sub("\N{REPLACEMENT CHARACTER}", text)


def _has_labels(table: pd.DataFrame) -> bool:
    return type(table.index).__name__ != "RangeIndex"


def _chance(p: float) -> str:
    return "< 1e-300" if p < 1e-300 else figure(p)


def _formats(table: pd.DataFrame) -> dict[Any, Any]:
    """A p-value never prints as 0."""
    return {name: _chance for name in table.columns if _CHANCES.fullmatch(str(name))}


def table_text(table: pd.DataFrame) -> str:
    return table.to_string(
        formatters=_formats(table),
        float_format=figure,
        index=_has_labels(table),
        na_rep="-",
        max_rows=400,
    )


def table_html(table: pd.DataFrame) -> str:
    return table.to_html(
        formatters=_formats(table),
        float_format=figure,
        index=_has_labels(table),
        na_rep="-",
        max_rows=400,
        border=0,
    )


def as_text(blocks: list[Any]) -> str:
    return printable(
        "\n\n".join(each if isinstance(each, str) else table_text(each) for each in blocks)
    )


def as_html(blocks: list[Any]) -> str:
    return "\n".join(
        "<p>" + html.escape(each).replace("\n", "<br>") + "</p>"
        if isinstance(each, str)
        else table_html(each)
        for each in blocks
    )


class Result:
    """Prints in a terminal and in a notebook, from one list of sentences and tables."""

    def _blocks(self) -> list[Any]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())


class Facade(Result, Generic[Inner]):
    """A public result over an object of ours, which our other packages get through `inner`."""

    _inner: Inner


def inner(result: Facade[Inner]) -> Inner:
    return result._inner  # noqa: SLF001


def blocks_of(result: Result) -> list[Any]:
    return result._blocks()  # noqa: SLF001
