"""Wald's test, for an estimate that has only its covariance to go by."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError
from conftube._estimates.estimate import Estimate
from conftube._inference.hypotheses import Hypothesis, independent_rows
from conftube._inference.tests import COLUMNS, interval_table, plot_intervals
from conftube._support import checks
from conftube._support.text import Result, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from conftube._typing import AxesLike, Names


class WaldTest(Result):
    """Wald's test of one hypothesis, as `Fit.test` returns it for fits that have no exact test.

    Those are fits with a sandwich covariance (``cov=`` or ``cluster=``), generalized linear models,
    and estimates from other programs, except plain least squares. The test uses only the
    coefficients and their covariance, so it is a large-sample test.

    It shares ``hypothesis``, ``rank``, ``df``, ``table``, ``intervals``, ``to_frame`` and ``plot``
    with `Test`. It does not have ``roots``, ``H``, ``E``, ``eta_squared``, ``univariate`` or
    ``canonical``, and its table has one row instead of four. Only this class has ``p``.

    Attributes
    ----------
    hypothesis : str
        The hypothesis in words, such as ``"x = 0"``.
    rank : int
        The number of independent rows of L in the hypothesis LBM = C.
    df : float
        The denominator degrees of freedom, as in `Fit.df`. If they are infinite, the test is the
        chi-square test.
    p : float
        The p-value.
    table : pandas.DataFrame
        One row, labelled "wald", with these columns:

        - ``statistic``: Wald's chi-square statistic.
        - ``F``: the statistic divided by ``df1``.
        - ``df1``, ``df2``: how many numbers are tested at once, and ``df``.
        - ``p_approx``, ``p``: both hold the p-value of that F.
        - ``method``: always "large-sample".

    Examples
    --------
    >>> import conftube as ct
    >>> data = {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2]}
    >>> test = ct.fit("y ~ x", data, cov="HC3").test("x = 1")
    >>> isinstance(test, ct.WaldTest)
    True
    >>> round(test.p, 2)
    0.67
    """

    hypothesis: str
    rank: int
    df: float
    p: float
    table: pd.DataFrame

    def __init__(self, estimate: Estimate, hypothesis: Hypothesis) -> None:
        p, left = len(estimate.responses), hypothesis.left
        right = np.eye(p) if hypothesis.right is None else hypothesis.right
        kept = independent_rows(estimate.solution, hypothesis)[0]
        self.hypothesis, self.df, self.rank = hypothesis.title, estimate.df, len(kept)
        self._labels, self._method, self._note = hypothesis.labels, estimate.method, hypothesis.note
        self._names = (
            estimate.responses
            if hypothesis.right is None
            else [f"M{j + 1}" for j in range(right.shape[1])]
        )
        self._estimate = left @ estimate.coefficients @ right
        roots = np.einsum(
            "ik,jkr,jm->imr",
            left,
            estimate.covariance_root().reshape(p, left.shape[1], -1),
            right,
            optimize=True,
        )
        self._errors = np.linalg.norm(roots, axis=2)
        sizes = self._errors[kept].reshape(-1, 1)
        gaps = (self._estimate - hypothesis.target(p))[kept].reshape(-1, 1)
        live = (sizes > 0)[:, 0] | (gaps != 0)[:, 0]
        with np.errstate(all="ignore"):
            scaled, self._df1 = (
                np.nan_to_num(roots[kept].reshape(len(sizes), -1)[live] / sizes[live]),
                int(live.sum()),
            )
        if not self._df1 or np.linalg.matrix_rank(scaled, 1e-9) < self._df1 or self._df1 > self.df:
            raise InputError(
                f"The test of {hypothesis.title} is of {self._df1} numbers at once, and their "
                "covariance is singular, as it is with too few clusters. Test fewer."
            )
        statistic = float(np.square(np.linalg.lstsq(scaled, gaps[live] / sizes[live])[0]).sum())
        self.p = _core.f_sf(statistic / self._df1, self._df1, self.df)
        row = (statistic, statistic / self._df1, self._df1, self.df, self.p, self.p, "large-sample")
        self.table = pd.DataFrame([row], pd.Index(["wald"], name="test"), list(COLUMNS))

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Scheffé's simultaneous confidence intervals for the quantities that were tested.

        They hold all at once, at about the stated level in large samples.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of all the intervals together.

        Returns
        -------
        pandas.DataFrame
            A row for each entry of LBM, labelled by ``term`` and ``response``, with the columns
            ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2]}
        >>> test = ct.fit("y ~ x", data, cov="HC3").test("x")
        >>> test.intervals().round(2)
                       estimate  lower  upper
        term response
        x    y             1.01   0.95   1.08
        """
        half = (
            np.sqrt(self._df1 * _core.f_isf(1 - checks.level(level), self._df1, self.df))
            * self._errors
        )
        return interval_table(
            self._labels, self._names, self._estimate, self._estimate - half, self._estimate + half
        )

    def to_frame(self) -> pd.DataFrame:
        """The test as a plain table of one row.

        Returns
        -------
        pandas.DataFrame
            The column ``test``, and then the columns of ``table``.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2]}
        >>> test = ct.fit("y ~ x", data, cov="HC3").test("x")
        >>> test.to_frame()[["test", "F", "df1", "df2"]].round(1)
           test       F  df1  df2
        0  wald  1418.0    1    6
        """
        return self.table.reset_index()

    def plot(
        self, responses: Names | None = None, level: float = 0.95, ax: AxesLike | None = None
    ) -> Figure:
        """Draws the simultaneous intervals as a forest plot, with a panel for each response.

        Parameters
        ----------
        responses : str or list of str, optional
            Ignored. It is accepted so that the same call works for a `Test`.
        level : float, default 0.95
            The confidence level of all the intervals together.
        ax : matplotlib Axes or a list of them, optional
            Where to draw, with one Axes for each panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2]}
        >>> test = ct.fit("y ~ x", data, cov="HC3").test("x")
        >>> test.plot().savefig("intervals.png")
        """
        return plot_intervals([self], level, ax)

    def _blocks(self) -> list[Any]:
        heading = f"Wald test of {self.hypothesis}, from {self._method}"
        return [
            *filter(None, [heading, self._note]),
            self.table,
            f"Simultaneous intervals of about {percent(0.95)} (Scheffé)",
            self.intervals(),
        ]
