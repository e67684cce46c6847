"""A table that also makes a claim."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from conftube._report.answer import Answer, figure_of
from conftube._support.files import FilePath
from conftube._support.text import as_html, as_text


class ClaimTable(pd.DataFrame):
    """An ordinary DataFrame, which prints its claim above it. What is made from it is plain."""

    _metadata = ["_maker", "critical"]  # noqa: RUF012
    _maker: Callable[[], Answer]

    @classmethod
    def of(cls, table: pd.DataFrame, maker: Callable[[], Answer], critical: Any) -> "ClaimTable":
        made = cls(table)
        made._maker, made.critical = maker, critical
        return made

    @property
    def cautions(self) -> list[str]:
        return self._maker().cautions

    def _answer(self) -> Answer:
        return self._maker()

    def _blocks(self) -> list[Any]:
        answer = self._maker()
        return [
            *answer.sentences,
            *(f"Caution: {each}" for each in answer.cautions),
            self.to_frame(),
        ]

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self)

    def plot(self, ax: Any = None) -> Any:
        picture = self._maker().picture
        assert picture is not None
        return figure_of(picture(), ax)

    def report(self, path: FilePath | None = None) -> str:
        """One self-contained HTML page, returned and also written to ``path`` if one is given."""
        from conftube._report.page import write_page

        return write_page(self._maker(), path)

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())
