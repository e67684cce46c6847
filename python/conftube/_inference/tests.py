"""The four multivariate tests of one hypothesis, with their tables, intervals and pictures.

For the hypothesis L B M = C, let D be the estimate of L B M - C. Then H = D' inv(L V L') D is set
against M'E M. The statistics of Pillai, Wilks, Hotelling and Lawley, and Roy are all functions of
the roots of that pair, and the core finds them and their p-values (src_cpp/linear/tests.cpp).

The core is given factors of the two matrices, not the matrices themselves, since forming a
cross-product squares the condition number. The notation is that of this package's docstring.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from conftube import _core
from conftube._errors import InputError
from conftube._inference.canonical import Canonical
from conftube._inference.hypotheses import Hypothesis, independent_rows
from conftube._inference.origin import caution_paragraphs, cautions_in
from conftube._model.solution import Solution, upper_factor
from conftube._plots.picture import Axis, Forest, Picture, limits_in
from conftube._report.answer import figure_of
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._support.text import Result, counted, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from conftube._estimates.wald import WaldTest
    from conftube._typing import AxesLike, Names

# The four tests, in the order in which the core returns them.
TESTS = ("pillai", "wilks", "hotelling", "roy")
# The columns of every table of tests.
COLUMNS = ("statistic", "F", "df1", "df2", "p_approx", "p", "method")

# A simulated p-value is never below 1 / (draws + 1), so fewer draws could not show significance at
# the 1% level.
_FEWEST_DRAWS = 100
# A combination of the responses counts as having no error of its own if that error is at most this
# share of the size of the responses in it. That is some hundreds of rounding errors.
_NEGLIGIBLE_ERROR = 1e-13
# A forest plot shows at most so many intervals in a panel, and so many panels, to stay legible.
_MOST_INTERVALS_DRAWN = 60
_MOST_PANELS_DRAWN = 12


@dataclass(frozen=True)
class Settings:
    """How the p-values of a test are to be found."""

    large_sample: bool  # whether to use Olive's large-sample F tests in place of the exact ones
    simulate: bool  # whether to simulate the p-values of the two traces
    draws: int  # the size of any simulation
    seed: int
    threads: int  # 0 for all

    @classmethod
    def read(cls, approx: str, method: str, draws: int, seed: int, threads: int | None) -> Settings:
        """Checks the user's arguments of these names."""
        checks.choice(approx, "approx", ("best", "large-sample"))
        checks.choice(method, "method", ("auto", "simulate"))
        settings = cls(
            large_sample=approx == "large-sample",
            simulate=method == "simulate",
            draws=checks.whole(draws, "draws", _FEWEST_DRAWS),
            seed=checks.seed(seed),
            threads=checks.threads(threads),
        )
        if settings.large_sample and settings.simulate:
            raise InputError(
                f"Choose either {argument('approx', 'large-sample')} or "
                f"{argument('method', 'simulate')}."
            )
        return settings


class _Row(NamedTuple):
    """One row of `Test.table`, whose docstring describes the fields."""

    statistic: float
    F: float
    df1: float
    df2: float
    p_approx: float
    p: float
    method: str
    stderr: float


_BLANK_ROW = _Row._make([math.nan] * len(_Row._fields))._replace(method="")


class Test(Result):
    """The four multivariate tests of one hypothesis LBM = C, as `Fit.test` returns them.

    They are Pillai's trace, Wilks' lambda, the Hotelling-Lawley trace and Roy's largest root. Their
    p-values are in `Test.table`. With one response, all four are the usual F test.

    `Fit.test` returns a `WaldTest` instead for a fit that has no exact tests, such as one with a
    sandwich covariance.

    Attributes
    ----------
    hypothesis : str
        The hypothesis in words, such as ``"soil = 0"``.
    rank : int
        The hypothesis degrees of freedom: the number of independent rows of L.
    df : int
        The error degrees of freedom.
    roots : ndarray
        The eigenvalues of ``inv(E) @ H``, largest first. Their number is the smaller of ``rank``
        and the number of responses.

    Examples
    --------
    >>> import conftube as ct
    >>> plants = {
    ...     "soil": ["clay"] * 3 + ["loam"] * 3 + ["sand"] * 3,
    ...     "height": [21, 26, 22, 28, 31, 25, 19, 25, 20],
    ...     "mass": [5.1, 5.3, 6.0, 6.4, 6.1, 6.9, 5.9, 6.5, 5.6],
    ... }
    >>> fit = ct.fit("height + mass ~ soil", plants)
    >>> test = fit.test("soil")
    >>> test.table[["statistic", "p", "method"]].round(3)
               statistic      p method
    test
    pillai         0.977  0.037  exact
    wilks          0.220  0.083  exact
    hotelling      2.654  0.109  exact
    roy            2.256  0.128  exact
    >>> print(test.roots.round(2))
    [2.26 0.4 ]
    """

    # This tells pytest that the class holds no unit tests, despite its name.
    __test__ = False

    hypothesis: str
    rank: int
    df: int
    roots: NDArray[np.float64]

    def __init__(self, solution: Solution, hypothesis: Hypothesis, settings: Settings) -> None:
        solution.require_least_squares("A test")
        self.hypothesis = hypothesis.title
        self.df = solution.df
        self._find_cautions = cautions_in(hypothesis)
        self._solution = solution
        self._labels = hypothesis.labels
        self._note = hypothesis.note
        self._terms = hypothesis.terms

        # From here on, the responses are the combinations that the columns of M make of them.
        if hypothesis.right is None:
            solution.require_error_covariance("A test")
            self._right = np.eye(len(solution.responses))
            self._responses = solution.responses
            self._error_factor = solution.error_factor
        else:
            self._right = hypothesis.right
            self._responses = [f"M{j + 1}" for j in range(self._right.shape[1])]
            self._error_factor = _combined_error_factor(solution, self._right)

        # The estimate of L B M. The variances of its rows are in proportion to the diagonal of
        # L V L', whose square roots are these lengths.
        self._estimate = hypothesis.left @ solution.coefficients @ self._right
        self._row_lengths = np.linalg.norm(hypothesis.left @ solution.whitener, axis=1)

        self._hypothesis_factor = self._factor_hypothesis(hypothesis)
        self.rank = len(self._hypothesis_factor)
        self.roots, self._rows = self._run_tests(settings)

    def _factor_hypothesis(self, hypothesis: Hypothesis) -> Array:
        """A matrix whose cross-product is H, with one row for each degree of freedom."""
        solution = self._solution
        if hypothesis.rotation is not None:
            return hypothesis.rotation @ solution.effects @ self._right
        kept, covariance_factor = independent_rows(solution, hypothesis)
        departure = self._estimate - hypothesis.target(len(solution.responses))
        return _core.solve_lower(covariance_factor.T, departure[kept])

    def _run_tests(self, settings: Settings) -> tuple[Array, list[_Row]]:
        """The roots, and a row for each of the four tests."""
        # The core takes zero to mean that the large-sample tests are not wanted.
        large_sample_df = self._large_sample_df() if settings.large_sample else 0
        roots, core_rows = _core.tests(
            self._hypothesis_factor,
            self._error_factor,
            self.df,
            large_sample_df,
            settings.simulate,
            settings.draws,
            settings.seed,
            settings.threads,
        )
        # The core gives the source of each p-value as a position in this list.
        approximate = "large-sample" if settings.large_sample else "approximate"
        methods = ("exact", approximate, "simulated")
        rows = []
        for statistic, f, df1, df2, p_approx, p, source, stderr in core_rows:
            rows.append(_Row(statistic, f, df1, df2, p_approx, p, methods[source], stderr))
        return roots, rows

    def _large_sample_df(self) -> int:
        """N - k p, the denominator degrees of freedom of the large-sample tests."""
        nobs = self._solution.nobs
        parameters = self._solution.rank * len(self._responses)
        if nobs <= parameters:
            raise InputError(
                "The large-sample tests need more rows than coefficients times responses "
                f"({parameters}); this fit has {nobs}. Use {argument('approx', 'best')}."
            )
        return nobs - parameters

    @cached_property
    def table(self) -> pd.DataFrame:
        """The four tests, in the rows "pillai", "wilks", "hotelling" and "roy".

        The columns are:

        - ``statistic``: the test statistic. Roy's is the largest of ``roots``.
        - ``F``, ``df1``, ``df2``: the usual F approximation, and its degrees of freedom.
        - ``p_approx``: the p-value of that F, as other programs print it. For Roy's test it is only
          a lower bound.
        - ``p``: the best p-value available, which is the one to report.
        - ``method``: how ``p`` was found: "exact", "approximate", "simulated" or "large-sample".
        - ``stderr``: the Monte Carlo standard error of ``p``. It is there only if some p-value was
          simulated.
        """
        return _tabulate(self._rows, pd.Index(TESTS, name="test"))

    @property
    def H(self) -> pd.DataFrame:
        """The hypothesis matrix of sums of squares and cross-products, responses by responses."""
        return self._cross_product(self._hypothesis_factor)

    @property
    def E(self) -> pd.DataFrame:
        """The error matrix of sums of squares and cross-products, responses by responses."""
        return self._cross_product(self._error_factor)

    def _cross_product(self, factor: Array) -> pd.DataFrame:
        return pd.DataFrame(factor.T @ factor, index=self._responses, columns=self._responses)

    @property
    def eta_squared(self) -> pd.Series:
        """The effect size partial eta squared, from 0 to 1, for each of the four tests.

        One root l explains the share ``l / (1 + l)`` of the variation along its axis. Each test
        averages over the roots in its own way, and Roy's takes the largest alone.
        """
        roots = self.roots
        pillai = np.mean(roots / (1 + roots))
        # This is 1 - lambda^(1/s) for s roots, in a form that stays accurate for small effects.
        wilks = -np.expm1(-np.mean(np.log1p(roots)))
        hotelling = roots.mean() / (1 + roots.mean())
        roy = roots[0] / (1 + roots[0])
        index = pd.Index(TESTS, name="test")
        return pd.Series([pillai, wilks, hotelling, roy], index, name="eta_squared")

    @property
    def univariate(self) -> pd.DataFrame:
        """The F test of each response alone, in the columns ``F``, ``df1``, ``df2`` and ``p``.

        These p-values are not adjusted for testing several responses.
        """
        hypothesis_squares = np.square(self._hypothesis_factor).sum(axis=0)
        error_squares = np.square(self._error_factor).sum(axis=0)
        f_statistics = hypothesis_squares / error_squares * self.df / self.rank
        p_values = [_core.f_sf(f, self.rank, self.df) for f in f_statistics]
        return pd.DataFrame(
            {"F": f_statistics, "df1": self.rank, "df2": self.df, "p": p_values},
            pd.Index(self._responses, name="response"),
        )

    @cached_property
    def canonical(self) -> Canonical:
        """The canonical discriminant analysis of the hypothesis, as a `Canonical`.

        It shows the combinations of the responses in which the hypothesis fails, and how many of
        them matter.
        """
        return Canonical(
            self._solution,
            self._right,
            self._responses,
            self._hypothesis_factor,
            self._error_factor,
            self._terms,
        )

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Roy's simultaneous confidence intervals for the quantities that were tested.

        They hold all at once, together with those for every other linear combination of the rows
        and columns of LBM. So Roy's test can reject while each of these intervals contains zero.
        With one response they are Scheffé's intervals.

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
        >>> plants = {
        ...     "soil": ["clay"] * 3 + ["loam"] * 3 + ["sand"] * 3,
        ...     "height": [21, 26, 22, 28, 31, 25, 19, 25, 20],
        ...     "mass": [5.1, 5.3, 6.0, 6.4, 6.1, 6.9, 5.9, 6.5, 5.6],
        ... }
        >>> fit = ct.fit("height + mass ~ soil", plants)
        >>> fit.test("soil").intervals().round(1)
                               estimate  lower  upper
        term         response
        soil[T.loam] height         5.0   -6.7   16.7
                     mass           1.0   -0.8    2.8
        soil[T.sand] height        -1.7  -13.3   10.0
                     mass           0.5   -1.2    2.3
        """
        critical_root = _critical_root(self, level)
        error_lengths = np.linalg.norm(self._error_factor, axis=0)
        half_widths = np.sqrt(critical_root) * np.outer(self._row_lengths, error_lengths)
        lower = self._estimate - half_widths
        upper = self._estimate + half_widths
        return interval_table(self._labels, self._responses, self._estimate, lower, upper)

    @property
    def cautions(self) -> list[str]:
        """Doubts about the p-values: a failed assumption, or a test at a 0 outside the data."""
        return self._find_cautions()

    def to_frame(self) -> pd.DataFrame:
        """The four tests as a plain table, with a row for each.

        Returns
        -------
        pandas.DataFrame
            The column ``test``, and then those of `Test.table`.

        Examples
        --------
        >>> import conftube as ct
        >>> plants = {
        ...     "soil": ["clay"] * 3 + ["loam"] * 3 + ["sand"] * 3,
        ...     "height": [21, 26, 22, 28, 31, 25, 19, 25, 20],
        ...     "mass": [5.1, 5.3, 6.0, 6.4, 6.1, 6.9, 5.9, 6.5, 5.6],
        ... }
        >>> fit = ct.fit("height + mass ~ soil", plants)
        >>> fit.test("soil").to_frame()[["test", "p_approx", "p"]].round(3)
                test  p_approx      p
        0     pillai     0.070  0.037
        1      wilks     0.083  0.083
        2  hotelling     0.112  0.109
        3        roy     0.029  0.128
        """
        return self.table.reset_index()

    def plot(
        self, responses: Names | None = None, level: float = 0.95, ax: AxesLike | None = None
    ) -> Figure:
        """Draws the HE plot: the hypothesis and error ellipses, for each pair of responses.

        If the hypothesis ellipse reaches outside the error ellipse anywhere, Roy's test rejects.
        With one response, the simultaneous intervals are drawn instead.

        Parameters
        ----------
        responses : list of str, optional
            Two or more responses, whose pairs are drawn. The default is the first four.
        level : float, default 0.95
            One minus the significance level to which the ellipse is scaled, or the confidence level
            of the intervals.
        ax : matplotlib Axes or a list of them, optional
            Where to draw, with one Axes for each panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> import conftube as ct
        >>> plants = {
        ...     "soil": ["clay"] * 3 + ["loam"] * 3 + ["sand"] * 3,
        ...     "height": [21, 26, 22, 28, 31, 25, 19, 25, 20],
        ...     "mass": [5.1, 5.3, 6.0, 6.4, 6.1, 6.9, 5.9, 6.5, 5.6],
        ... }
        >>> fit = ct.fit("height + mass ~ soil", plants)
        >>> fit.test("soil").plot().savefig("ellipses.png")
        """
        return plot_tests([self], self.cautions, responses, level, ax)

    def _blocks(self) -> list[Any]:
        error_degrees = counted(self.df, "error degree")
        heading = f"Test of {self.hypothesis} (rank {self.rank}, {error_degrees} of freedom)"
        blocks: list[Any] = [heading]
        if self._note:
            blocks.append(self._note)
        blocks += caution_paragraphs(self.cautions)
        if len(self._responses) > 1:
            blocks += [self.table, "Each response alone", self.univariate]
        else:
            blocks.append(as_one_f(self.table))
        blocks += [f"Simultaneous {percent(0.95)} intervals (Roy)", self.intervals()]
        return blocks


def _combined_error_factor(solution: Solution, right: Array) -> Array:
    """The upper triangular factor of M'E M, which must not be singular."""
    solution.require_error_df("A test", right.shape[1])
    factor = upper_factor(solution.error_factor @ right)
    # The rounding error in a combination is in proportion to its size without any cancellation.
    response_lengths = np.linalg.norm(np.vstack([solution.effects, solution.error_factor]), axis=0)
    sizes = response_lengths @ np.abs(right)
    has_too_many_columns = factor.shape[0] < factor.shape[1]
    if has_too_many_columns or (np.abs(np.diag(factor)) <= _NEGLIGIBLE_ERROR * sizes).any():
        raise InputError(
            "The columns of M give combinations of the responses that are constant or depend on "
            "each other. Leave some out."
        )
    return factor


def _critical_root(test: Test, level: float) -> float:
    """The value of the largest root above which Roy's test rejects at 1 - level."""
    levels = np.array([checks.level(level)])
    quantiles = _core.largest_root_function(len(test.E), test.rank, test.df, "ppf", levels)
    return float(quantiles[0])


def _tabulate(rows: list[_Row], index: pd.Index) -> pd.DataFrame:
    """The table of these rows. It has the column "stderr" only if a p-value was simulated."""
    table = pd.DataFrame(rows, index=index, columns=[*COLUMNS, "stderr"])
    if any(row.method == "simulated" for row in rows):
        return table
    return table.drop(columns="stderr")


def table_of(tests: Mapping[str, Test | None]) -> pd.DataFrame:
    """The tests of several terms in one table, with a row for each term and test.

    A term whose test is None gets blank rows.
    """
    # MultiIndex.from_product would sort the levels. These keep their own order, so that the index
    # counts as sorted and pandas can slice it.
    term_codes = np.repeat(np.arange(len(tests)), len(TESTS))
    test_codes = np.tile(np.arange(len(TESTS)), len(tests))
    index = pd.MultiIndex([list(tests), TESTS], [term_codes, test_codes], names=["term", "test"])
    rows = []
    for test in tests.values():
        rows += [_BLANK_ROW] * len(TESTS) if test is None else test._rows  # noqa: SLF001
    return _tabulate(rows, index)


def as_one_f(table: pd.DataFrame) -> pd.DataFrame:
    """Shortens a table of tests of one response, for which all four tests are the same F test."""
    # Any of a hypothesis's four rows would do, but Hotelling's F is a plain multiple of the root.
    hotelling_rows = table.iloc[TESTS.index("hotelling") :: len(TESTS)]
    f_tests = hotelling_rows[["F", "df1", "df2", "p"]]
    if f_tests.index.nlevels > 1:
        return f_tests.droplevel("test")
    return f_tests.reset_index(drop=True)


def interval_table(
    terms: list[str], responses: list[str], estimate: Array, lower: Array, upper: Array
) -> pd.DataFrame:
    """A row for each term and response, from three matrices of terms by responses."""
    index = pd.MultiIndex.from_product([terms, responses], names=["term", "response"])
    columns = {"estimate": estimate.ravel(), "lower": lower.ravel(), "upper": upper.ravel()}
    return pd.DataFrame(columns, index)


def plot_tests(
    tests: Sequence[Test | WaldTest],
    cautions: list[str],
    responses: Names | None,
    level: float,
    ax: AxesLike | None,
) -> Figure:
    """The HE plot of tests of one fit (Friendly 2007), or their intervals if they have none."""
    from conftube._plots import ellipses

    exact_tests = [test for test in tests if isinstance(test, Test)]
    if not exact_tests or len(exact_tests[0].E) == 1:
        return _plot_intervals(tests, cautions, responses, level, ax)
    error_covariance = exact_tests[0].E / exact_tests[0].df

    # On this scale, H reaches outside E / df exactly when the largest root is above its critical
    # value.
    shapes = {}
    for test in exact_tests:
        shapes[test.hypothesis] = test.H.to_numpy() / (test.df * _critical_root(test, level))
    return ellipses.plot_tests(error_covariance, shapes, level, responses, ax, cautions)


def _plot_intervals(
    tests: Sequence[Test | WaldTest],
    cautions: list[str],
    responses: Names | None,
    level: float,
    ax: AxesLike | None,
) -> Figure:
    """A forest plot of the tests' simultaneous intervals, with a panel for each response."""
    table = pd.concat([test.intervals(level) for test in tests]).reset_index()
    panels = []
    for response in _chosen_responses(responses, list(table["response"].unique())):
        shown = table[table["response"] == response][:_MOST_INTERVALS_DRAWN]
        estimate, lower, upper = limits_in(shown)
        forest = Forest(
            x=Axis(str(response)),
            labels=list(shown["term"]),
            estimate=estimate,
            lower=lower,
            upper=upper,
            limits=f"{percent(level)} limits",
            levels=[(0, "")],  # a line at zero, without a name
        )
        panels.append(forest)
    caption = "Those of each hypothesis hold all at once."
    picture = Picture("Intervals", caption, panels[:_MOST_PANELS_DRAWN], cautions=cautions)
    return figure_of(picture, ax)


def _chosen_responses(stated: Names | None, known: list[str]) -> list[str]:
    """The user's ``responses=``, checked. By default it is all of them."""
    if stated is None:
        return known
    chosen = [stated] if isinstance(stated, str) else list(stated)
    if not chosen:
        raise InputError(f"{argument('responses')} is an empty list.")
    for name in chosen:
        if name not in known:
            raise checks.unknown("response", name, known)
    return chosen
