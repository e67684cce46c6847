"""What a result has to say, as plain data.

A result that makes a claim builds one `Answer`. Its printed text, its picture and its HTML report
are all made from that, so they always agree.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from conftube._plots.picture import Picture
from conftube._support.text import Facade
from conftube._typing import FilePath

Inner = TypeVar("Inner")


@dataclass
class Section:
    """A part of an answer's details."""

    title: str  # its heading in a report; it may be empty, and is not printed in a terminal
    blocks: list[Any]  # paragraphs, DataFrames, and functions that draw a figure for a report


@dataclass
class Answer:
    """The parts of an answer. `_report/page.html` reads these fields by name."""

    title: str  # the heading of the report
    sentences: list[str]  # the conclusions, which come first
    cautions: list[str] = field(default_factory=list)  # doubts about the model
    sections: list[Section] = field(default_factory=list)  # the details
    closing: str = ""  # the guarantee, if the sentences do not give it
    # The next two are functions, so that printing an answer does not pay for them. The first gives
    # a Picture or a finished figure. The second gives the data for `_report/explorer.js`, or None.
    picture: Callable[[], Any] | None = None
    explorer: Callable[[], dict[str, Any] | None] | None = None
    methods: list[str] = field(default_factory=list)  # the report's paragraph on methods
    command: str = ""  # the command or Python call that repeats the analysis
    seed: int | None = None  # the seed for the report to state

    def respelt(self, spelling: dict[str, str]) -> Answer:
        """Spell the terms as the user typed them. This changes the answer, and returns it.

        `spelling` maps conftube's standard spelling of each term to the user's.
        """
        if not spelling:
            return self
        self.sentences = [_respell(sentence, spelling) for sentence in self.sentences]
        self.closing = _respell(self.closing, spelling)
        for section in self.sections:
            section.blocks = [_respell(block, spelling) for block in section.blocks]
        return self

    def blocks(self) -> list[Any]:
        """Return the paragraphs and tables to print, without figures or empty paragraphs."""
        blocks: list[Any] = [*self.sentences]
        blocks += [f"Caution: {caution}" for caution in self.cautions]
        for section in self.sections:
            blocks += [block for block in section.blocks if not callable(block)]
        blocks.append(self.closing)
        return [block for block in blocks if not _is_empty_paragraph(block)]


def _is_empty_paragraph(block: Any) -> bool:
    return isinstance(block, str) and not block


def _respell(block: Any, spelling: Mapping[str, str]) -> Any:
    """Respell a text, or the cells and labels of a table. Anything else is returned as it is."""
    if isinstance(block, str):
        for standard, typed in spelling.items():
            block = block.replace(standard, typed)
        return block

    is_table = hasattr(block, "columns")
    if not is_table:
        return block

    def respell_cell(cell: Any) -> Any:
        return _respell(cell, spelling)

    return block.map(respell_cell).rename(index=respell_cell, columns=respell_cell)


def figure_of(picture: Any, ax: Any = None, interactive: bool = False) -> Any:
    """Draw a Picture with Matplotlib, or with Plotly if `interactive`, and return the figure.

    Anything else is taken to be a finished figure. The drawing libraries are slow to import, so
    they are imported only here.
    """
    if not isinstance(picture, Picture):
        return picture
    if interactive:
        from conftube._plots.interactive import draw_interactive

        return draw_interactive(picture)
    from conftube._plots.draw import draw

    return draw(picture, ax)


class Claimed(Facade[Inner]):
    """The base of results that make a claim. A subclass supplies `_answer`."""

    def _answer(self) -> Answer:
        raise NotImplementedError

    def _blocks(self) -> list[Any]:
        return self._answer().blocks()

    def report(self, path: FilePath | None = None) -> str:
        """Make a report of this result, as one self-contained HTML page.

        The page has the conclusion, a picture, any cautions, the tables, and a paragraph on the
        methods. It needs no other file and no network, so it can be sent by email.

        Parameters
        ----------
        path : str or path-like, optional
            The file to write. A file of that name is replaced. By default nothing is written.

        Returns
        -------
        str
            The HTML of the page, whether or not it was also written to a file.

        Raises
        ------
        InputError
            If the file cannot be written, or is read-only.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.0]}
        >>> band = ct.fit("y ~ x", data).band("observed")
        >>> page = band.report("band.html")
        >>> "With 95% confidence" in page
        True
        """
        # That module imports this one, and also libraries that only a report needs.
        from conftube._report.page import write_page

        return write_page(self._answer(), path)


def answer_of(result: Claimed[Any]) -> Answer:
    """Return a result's answer, for the other modules of conftube."""
    return result._answer()  # noqa: SLF001
