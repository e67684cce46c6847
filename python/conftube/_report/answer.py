"""What a result has to say, in the order in which a reader wants it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from conftube._plots.picture import Picture
from conftube._support.files import FilePath
from conftube._support.text import Facade

Inner = TypeVar("Inner")


@dataclass
class Section:
    """Blocks are text, tables, or in a report also functions that draw a figure."""

    title: str
    blocks: list[Any]


@dataclass
class Answer:
    title: str
    sentences: list[str]
    cautions: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    closing: str = ""  # the guarantee, if the sentences do not give it
    picture: Callable[[], Any] | None = None  # gives a Picture, or a figure
    explorer: Callable[[], dict[str, Any] | None] | None = None
    methods: list[str] = field(default_factory=list)
    command: str = ""
    seed: int | None = None

    def respelt(self, spelling: dict[str, str]) -> "Answer":
        """With terms as the user typed them."""

        def spelt(block: Any) -> Any:
            if isinstance(block, str):
                return functools.reduce(
                    lambda text, pair: text.replace(*pair), spelling.items(), block
                )
            return (
                block.map(spelt).rename(index=spelt, columns=spelt)
                if hasattr(block, "columns")
                else block
            )

        if spelling:
            self.sentences, self.closing = list(map(spelt, self.sentences)), spelt(self.closing)
            for section in self.sections:
                section.blocks = list(map(spelt, section.blocks))
        return self

    def blocks(self) -> list[Any]:
        body = [block for each in self.sections for block in each.blocks if not callable(block)]
        cautions = [f"Caution: {each}" for each in self.cautions]
        return [
            each
            for each in (*self.sentences, *cautions, *body, self.closing)
            if not isinstance(each, str) or each
        ]


def figure_of(picture: Any, ax: Any = None, interactive: bool = False) -> Any:
    if not isinstance(picture, Picture):
        return picture
    if interactive:
        from conftube._plots.interactive import draw_interactive

        return draw_interactive(picture)
    from conftube._plots.draw import draw

    return draw(picture, ax)


class Claimed(Facade[Inner]):
    """A result that makes a claim."""

    def _answer(self) -> Answer:
        raise NotImplementedError

    def _blocks(self) -> list[Any]:
        return self._answer().blocks()

    def report(self, path: FilePath | None = None) -> str:
        """One self-contained HTML page, returned and also written to ``path`` if one is given."""
        from conftube._report.page import write_page

        return write_page(self._answer(), path)


def answer_of(result: Claimed[Any]) -> Answer:
    return result._answer()  # noqa: SLF001
