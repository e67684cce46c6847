"""A DataFrame that also makes a claim, for results that are naturally one table."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from conftube._report.answer import Answer, figure_of
from conftube._support.text import as_html, as_text
from conftube._typing import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from conftube._claims.critical import Critical
    from conftube._typing import AxesLike


class ClaimTable(pd.DataFrame):
    """A table of estimates and their confidence limits, as `Fit.contrasts` returns.

    It is a pandas DataFrame, and can be used as any other. It also prints what its limits guarantee
    above the rows, and can draw itself or make a report. A table that is derived from it, by
    selecting rows for example, is a plain DataFrame. `Calibration` is a table of this kind too.

    Attributes
    ----------
    critical : Critical
        The critical value of the limits, and how it was found.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.0]}
    >>> table = ct.fit("y ~ x", data).contrasts()
    >>> table[["estimate", "lower", "upper"]].round(2)
              estimate  lower  upper
    contrast
    x             1.99   1.88    2.1
    >>> round(table.critical.value, 2)
    2.78
    """

    # pandas stores the attributes that are named here on the object, and not as columns.
    _metadata = ["_maker", "critical"]  # noqa: RUF012
    # Makes the answer when it is wanted, so that a caller who reads only the numbers does not pay
    # for the checks behind the cautions.
    _maker: Callable[[], Answer]
    critical: Critical

    @property
    def cautions(self) -> list[str]:
        """The doubts that checks of the model raise about these limits, each with a remedy.

        The checks have little power in small samples, so the model may be wrong even when the list
        is empty.
        """
        return self._maker().cautions

    def to_frame(self) -> pd.DataFrame:
        """Return the table as a plain DataFrame, which prints without the claim.

        Returns
        -------
        pandas.DataFrame
            The same rows and columns.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.0]}
        >>> ct.fit("y ~ x", data).contrasts().to_frame().round(2)
                 response  estimate  stderr  lower  upper    p   df
        contrast
        x               y      1.99    0.04   1.88    2.1  0.0  4.0
        """
        return pd.DataFrame(self)

    def plot(self, ax: AxesLike | None = None) -> Figure:
        """Draw the estimates and their limits.

        Contrasts are drawn as intervals, with a panel for each response. A `Calibration` is drawn
        as its curve and band. For the plots of pandas, use ``to_frame().plot``.

        Parameters
        ----------
        ax : matplotlib Axes or list of Axes, optional
            The axes to draw on, with one for each panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.0]}
        >>> figure = ct.fit("y ~ x", data).contrasts().plot()
        >>> figure.savefig("contrasts.png")
        """
        make_picture = self._maker().picture
        assert make_picture is not None
        return figure_of(make_picture(), ax)

    def report(self, path: FilePath | None = None) -> str:
        """Make a report of this table, as one self-contained HTML page.

        The page has the claim, a picture, any cautions, the table, and a paragraph on the methods.
        It needs no other file and no network, so it can be sent by email.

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
        >>> page = ct.fit("y ~ x", data).contrasts().report("contrasts.html")
        >>> "every contrast lies within its limits" in page
        True
        """
        # That module imports libraries that only a report needs.
        from conftube._report.page import write_page

        return write_page(self._maker(), path)

    # The rest mirrors `Claimed`, so that `answer_of` and `blocks_of` serve this class too.

    def _answer(self) -> Answer:
        return self._maker()

    def _blocks(self) -> list[Any]:
        answer = self._maker()
        cautions = [f"Caution: {caution}" for caution in answer.cautions]
        model = [section.blocks[0] for section in answer.sections if section.title == "Model"]
        return [*answer.sentences, *cautions, self.to_frame(), *self._footnotes(answer), *model]

    def _footnotes(self, answer: Answer) -> list[str]:
        """What is printed below the table."""
        return []

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())


Kind = TypeVar("Kind", bound=ClaimTable)


def with_claim(
    kind: type[Kind], table: pd.DataFrame, maker: Callable[[], Answer], critical: Any
) -> Kind:
    """The table as a `ClaimTable` of this kind. `maker` gives its sentences and its picture."""
    claim_table = kind(table)
    claim_table._maker = maker  # noqa: SLF001
    claim_table.critical = critical
    return claim_table
