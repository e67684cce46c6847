"""Wald's test, for a model that has only its covariance to go by."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import UnsupportedError
from conftube._estimates.coefficients import heading
from conftube._estimates.degrees import JointDf, same_tail
from conftube._estimates.model import Model
from conftube._inference.hypotheses import Hypothesis, independent_rows
from conftube._inference.origin import caution_paragraphs, cautions_in
from conftube._inference.tests import COLUMNS, interval_table, plot_tests
from conftube._sentences.cautions import few_df
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import Result, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from conftube._typing import AxesLike, Names

# Directions of unit length are dependent if some combination of them is shorter than this.
_RANK_TOLERANCE = 1e-9

# Hotelling's distribution does not exist unless F has some degrees of freedom. With fewer than
# this, its quantiles pass the range of a double.
_LEAST_DENOMINATOR_DF = 0.1


class WaldTest(Result):
    """Wald's test of one hypothesis, as `Fit.test` returns it for fits that have no exact test.

    Those are fits with a sandwich covariance (``cov=`` or ``cluster=``), generalized linear models,
    and estimates from other programs, except plain least squares. Under HC2, HC3, CR2 and CR3 the
    statistic is referred to Hotelling's distribution, which allows for the error in the covariance
    itself (the HTZ test of Tipton and Pustejovsky 2015). That is exact in a balanced design with
    normal errors. For other fits it is a large-sample test.

    It shares ``hypothesis``, ``rank``, ``df``, ``table``, ``cautions``, ``intervals``, ``to_frame``
    and ``plot`` with `Test`. It does not have ``roots``, ``H``, ``E``, ``eta_squared``,
    ``univariate`` or ``canonical``, and its table has one row instead of four. Only this class has
    ``p``.

    Attributes
    ----------
    hypothesis : str
        The hypothesis in words, such as ``"x = 0"``.
    rank : int
        The number of independent rows of L in the hypothesis LBM = C.
    df : float
        The denominator degrees of freedom of F. If they are infinite, the test is the chi-square
        test.
    p : float
        The p-value.
    table : pandas.DataFrame
        One row, labelled "wald", with these columns:

        - ``statistic``: Wald's chi-square statistic.
        - ``F``: the statistic divided by ``df1``, and rescaled for the HTZ test.
        - ``df1``, ``df2``: how many numbers are tested at once, and ``df``.
        - ``p_approx``: the large-sample p-value, from the statistic over ``df1`` as an F on
          `Fit.df` degrees of freedom. With few clusters it can be far too small.
        - ``p``: the p-value of ``F``.
        - ``method``: "HTZ" or "large-sample".

    Examples
    --------
    >>> import conftube as ct
    >>> data = {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2]}
    >>> test = ct.fit("y ~ x", data, cov="HC3").test("x = 1")
    >>> isinstance(test, ct.WaldTest)
    True
    >>> round(test.p, 2)
    0.69
    """

    hypothesis: str
    rank: int
    df: float
    p: float
    table: pd.DataFrame

    def __init__(self, model: Model, hypothesis: Hypothesis) -> None:
        response_count = len(model.responses)
        left = hypothesis.left
        right = np.eye(response_count) if hypothesis.right is None else hypothesis.right
        independent, _ = independent_rows(model.factorisation, hypothesis)
        model.require_variance(left, f"The hypothesis {hypothesis.title}")
        self.hypothesis = hypothesis.title
        self.rank = len(independent)
        self._model = model
        self._left = left
        self._find_cautions = cautions_in(hypothesis)
        self._description = model.description
        self._model_text = heading(model)
        self._note = hypothesis.note
        self._row_labels = hypothesis.labels
        self._column_labels = model.responses
        if hypothesis.right is not None:
            self._column_labels = [f"M{j + 1}" for j in range(right.shape[1])]

        # Each entry of L B M has a direction, whose length is its standard error.
        root = model.covariance.stacked_root().reshape(response_count, left.shape[1], -1)
        directions = np.einsum("ik,jkr,jm->imr", left, root, right, optimize=True)
        self._estimate = model.predictor.combination(left) @ right
        self._errors = np.linalg.norm(directions, axis=2)
        departures = self._estimate - hypothesis.target(response_count)
        statistic, self._df1 = self._chi_square(directions[independent], departures[independent])
        p_approx = _core.f_sf(statistic / self._df1, self._df1, model.df)

        # F is the statistic times this factor, over df1.
        self._factor = 1.0
        self.df = model.df
        method = "large-sample"
        if model.df_rule is not None:
            tested = left[independent]
            self._use_hotelling(model.df_rule.joint(tested, self._df1 // len(tested)))
            method = "HTZ"
        f = self._factor * statistic / self._df1
        self.p = _core.f_sf(f, self._df1, self.df)
        row = (statistic, f, self._df1, self.df, p_approx, self.p, method)
        self.table = pd.DataFrame([row], pd.Index(["wald"], name="test"), list(COLUMNS))

    def _use_hotelling(self, joint: JointDf) -> None:
        """With a Wishart covariance, the statistic is Hotelling's T squared, a multiple of F."""
        self.df = joint.df - self._df1 + 1
        if self.df < _LEAST_DENOMINATOR_DF:
            raise UnsupportedError(
                f"The test of {self.hypothesis} is of {self._df1} numbers at once, but their "
                f"covariance has only {joint.df:.3g} degrees of freedom, since few clusters or "
                "rows decide it. Test fewer, or use simultaneous intervals."
            )
        self._factor = self.df / joint.df
        # HC3 and CR3 run too large, and allowing for that makes the test exact in balanced designs.
        # One number alone keeps its t test, so that it agrees with its own interval.
        if self._df1 > 1:
            self._factor *= joint.bias

    def _chi_square(self, directions: Array, departures: Array) -> tuple[float, int]:
        """Returns Wald's statistic, and the count of the numbers that it tests."""
        directions = directions.reshape(departures.size, -1)
        departures = departures.reshape(-1, 1)
        errors = np.linalg.norm(directions, axis=1, keepdims=True)
        # An entry that is as the hypothesis says, and has no error, adds nothing.
        is_tested = ((errors > 0) | (departures != 0))[:, 0]
        count = int(is_tested.sum())
        with np.errstate(all="ignore"):
            unit_directions = np.nan_to_num(directions[is_tested] / errors[is_tested])
        # One estimated dispersion serves a test of any size, however few its degrees of freedom.
        assumptions = self._model.assumptions
        has_one_spread = assumptions is not None and assumptions.spread == "constant"
        is_too_many = count == 0 or (count > self._model.df and not has_one_spread)
        if is_too_many or np.linalg.matrix_rank(unit_directions, _RANK_TOLERANCE) < count:
            raise UnsupportedError(
                f"The test of {self.hypothesis} is of {count} numbers at once, and their "
                "covariance is singular, as it is with too few clusters. Test fewer."
            )
        t_statistics = departures[is_tested] / errors[is_tested]
        whitened = np.linalg.lstsq(unit_directions, t_statistics)[0]
        return float(np.square(whitened).sum()), count

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Scheffé's simultaneous confidence intervals for the quantities that were tested.

        They hold all at once, at about the stated level.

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
        x    y             1.01   0.93    1.1
        """
        f_quantile = _core.f_isf(1 - checks.level(level), self._df1, self.df)
        multipliers = np.full(len(self._errors), np.sqrt(self._df1 * f_quantile / self._factor))
        if self._df1 > 1 and not self._model.has_one_df:
            # The joint degrees of freedom are an average, and one row may have far fewer.
            most = self._model.df
            usual = np.sqrt(self._df1 * _core.f_isf(1 - level, self._df1, most))
            dfs = self._model.for_points(len(self._left)).df_at(self._left)
            multipliers = np.maximum(multipliers, same_tail(usual, most, dfs))
        half_widths = multipliers[:, None] * self._errors
        lower = self._estimate - half_widths
        upper = self._estimate + half_widths
        return interval_table(self._row_labels, self._column_labels, self._estimate, lower, upper)

    @property
    def cautions(self) -> list[str]:
        """Doubts about the p-values: a failed assumption, or a test at a 0 outside the data."""
        return [*self._find_cautions(), *self._few_df("This test")]

    def _few_df(self, subject: str) -> list[str]:
        return [] if self._model.df_rule is None else few_df(self.df, subject)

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
        0  wald  1418.0    1  3.1
        """
        return self.table.reset_index()

    def plot(
        self, responses: Names | None = None, level: float = 0.95, ax: AxesLike | None = None
    ) -> Figure:
        """Draws the simultaneous intervals as a forest plot, with a panel for each response.

        Parameters
        ----------
        responses : str or list of str, optional
            The responses to draw; by default, all. The limits are still those that hold for all.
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
        return plot_tests([self], self.cautions, responses, level, ax)

    def _blocks(self) -> list[Any]:
        title = f"Wald test of {self.hypothesis}, from {self._description}"
        return [
            *filter(None, [title, self._note]),
            *caution_paragraphs(self.cautions),
            self.table,
            f"Simultaneous intervals of about {percent(0.95)} (Scheffé)",
            self.intervals(),
            self._model_text,
        ]
