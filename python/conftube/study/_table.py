"""The table of a study of power, which carries its cautions."""

from __future__ import annotations

import pandas as pd

from conftube._inference.origin import caution_paragraphs
from conftube._support.text import as_html, as_text


class PowerTable(pd.DataFrame):
    """A DataFrame that prints its cautions beneath it.

    They are kept in ``attrs``, which pandas copies to any selection of the rows or columns.
    """

    @property
    def _constructor(self) -> type[PowerTable]:
        return PowerTable

    @property
    def cautions(self) -> list[str]:
        """Doubts about what the power is of."""
        return list(self.attrs.get("cautions", []))

    def __repr__(self) -> str:
        if not self.cautions:
            return super().__repr__()
        return f"{super().__repr__()}\n\n{as_text(caution_paragraphs(self.cautions))}"

    def _repr_html_(self) -> str | None:
        table = pd.DataFrame(self)._repr_html_()
        # pandas gives None if the user has turned its HTML off.
        return None if table is None else table + as_html(caution_paragraphs(self.cautions))
