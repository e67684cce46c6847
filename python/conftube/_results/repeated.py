"""The class `Repeated`: the tests of a repeated measures design.

The fit has a row for each subject, and a response for each measure and within-subject cell. A term
such as "arm:week" has a between part, "arm", and a within part, "week". Its hypothesis is
L B M = 0, where L tests the between part, or the intercept if there is none, and M holds
orthonormal contrasts among the cells for the within part, or their mean if there is none.

The multivariate tests take that hypothesis as it stands. The univariate tests sum over the
contrasts, which assumes sphericity, and come with corrections for its failure.
`repeated_means.py` makes the intervals and the picture.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube._checks.call import REPEATED
from conftube._checks.cautions import cautions_of
from conftube._errors import InputError
from conftube._estimates.least_squares import LeastSquares
from conftube._inference import within
from conftube._inference.hypotheses import Hypothesis
from conftube._inference.manova import hypotheses_of_type
from conftube._inference.origin import Origin, with_cautions, with_model_cautions
from conftube._inference.tests import Settings, Test, table_of
from conftube._inference.within import Layout
from conftube._model.solution import Solution
from conftube._plots.picture import Picture
from conftube._report.answer import Answer, Claimed, Section, figure_of
from conftube._results.repeated_means import AtLike, RepeatedMeans
from conftube._sentences import claims
from conftube._support.checks import Array
from conftube._support.text import counted, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from conftube._fitting.fit import Fit
    from conftube._typing import AxesLike

# If the errors in the subjects' means cancel to less than this share of their size, the cells very
# nearly have a fixed total. Independent errors in c cells keep 1 / sqrt(c) of it, and the share is
# measured against that. Percentages with a spread of 10 keep 0.03 when rounded to whole numbers.
_NEARLY_CANCELLED_SHARE = 0.05
# With fewer error degrees of freedom, independent errors would cancel that far by chance in more
# than one data set in a thousand.
_FEWEST_DF_FOR_CANCELLING = 3

# The defaults of `Fit.test`.
_TEST_SETTINGS = Settings(large_sample=False, simulate=False, draws=200_000, seed=0, threads=0)

# The significance level at which the printed sentence calls an effect clear.
_SIGNIFICANCE_LEVEL = 0.05

_TYPE_NUMERALS = {2: "II", 3: "III"}

# Why a term that has an error may still lack its multivariate tests.
_TOO_FEW_SUBJECTS = "Too few subjects"
_DEPENDENT_CONTRASTS = "The cells or measures depend on each other too closely"


class Repeated(Claimed[LeastSquares]):
    """The multivariate and univariate tests of a repeated measures design.

    `repeated` makes it. Printing it says in words which terms have an effect.

    Attributes
    ----------
    univariate : DataFrame
        The univariate F test of each term, and with several measures, of each measure.

        - ``F``, ``df1``, ``df2`` and ``p`` assume sphericity.
        - ``gg`` and ``p_gg`` are the Greenhouse-Geisser epsilon and its corrected p-value.
        - ``hf`` and ``p_hf`` are the same for Huynh and Feldt's correction.
        - ``mauchly`` and ``p_mauchly`` are Mauchly's test of sphericity.
        - ``eta_squared`` is partial eta squared.

        A term's row is blank (NaN) if there is no error to test it against. That is so for the
        between-subject terms when each subject's values are ranks, or shares that sum to 100.
    tests : dict of str to Test
        The multivariate tests of each term in full. A term is absent if it is blank, if there are
        too few subjects for them, or if its contrasts depend on each other.
    fit : Fit
        The fit to the wide table, with a row for each subject.
    type : int
        The type of the tests of the between-subject terms: 2 or 3.
    dropped : list
        The subjects that were left out for a missing cell.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {
    ...     "id": [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6],
    ...     "arm": ["control"] * 9 + ["drug"] * 9,
    ...     "week": [0, 4, 8] * 6,
    ...     "score": [5, 6, 8, 4, 6, 6, 6, 6, 9, 5, 8, 12, 6, 10, 13, 4, 9, 11],
    ... }
    >>> result = ct.repeated("score ~ arm", data, subject="id", within="week")
    >>> result.univariate[["F", "p", "gg", "p_gg"]].round(3)
                   F      p     gg   p_gg
    term
    arm       12.100  0.025  1.000  0.025
    week      74.235  0.000  0.542  0.001
    arm:week  15.647  0.002  0.542  0.014
    """

    univariate: pd.DataFrame
    tests: dict[str, Test]
    fit: Fit
    type: int
    dropped: list[Any]

    def __init__(
        self,
        fit: Fit,
        model: LeastSquares,
        layout: Layout,
        test_type: int,
        formula: str,
        dropped: list[Any],
    ) -> None:
        self.fit = fit
        self.type = test_type
        self.dropped = dropped
        self.tests = {}
        self._inner = model
        self._layout = layout
        self._formula = formula
        self._means = RepeatedMeans(model, layout)
        self._origin = Origin(model.data)
        self._between_parts: dict[str, str] = {}  # of every term, in the tables' order
        self._untested: dict[str, list[str]] = {}  # terms with only univariate tests, by the reason
        self._blank_terms: dict[str, list[str]] = {}  # for each measure, the terms without error
        self.univariate = self._test_every_term()

    @cached_property
    def cautions(self) -> list[str]:
        """Doubts about the tests, such as unequal spreads, or a test at a 0 outside the data.

        Mauchly's test of sphericity is in ``univariate``.
        """
        return [
            *self._origin_cautions(self._p_values()),
            *self._rounded_total_cautions(),
            *cautions_of(self._inner, REPEATED),
        ]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The multivariate tests, which do not assume sphericity.

        It has a row for each term and test, and the columns of a `Test`'s table. The rows of a
        term without error are blank.
        """
        untested = [term for terms in self._untested.values() for term in terms]
        terms = [term for term in self._between_parts if term not in untested]
        return table_of({term: self.tests.get(term) for term in terms})

    @property
    def eta_squared(self) -> pd.DataFrame:
        """Partial eta squared, with a row for each term and a column for each multivariate test."""
        by_term = {term: test.eta_squared for term, test in self.tests.items()}
        return pd.DataFrame(by_term).T.rename_axis("term")

    def to_frame(self) -> pd.DataFrame:
        """The multivariate tests, with the term and the test as columns.

        Returns
        -------
        DataFrame
            A row for each term and test, with the columns ``term``, ``test``, ``statistic``, ``F``,
            ``df1``, ``df2``, ``p_approx``, ``p`` and ``method``.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "id": [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6],
        ...     "arm": ["control"] * 9 + ["drug"] * 9,
        ...     "week": [0, 4, 8] * 6,
        ...     "score": [5, 6, 8, 4, 6, 6, 6, 6, 9, 5, 8, 12, 6, 10, 13, 4, 9, 11],
        ... }
        >>> result = ct.repeated("score ~ arm", data, subject="id", within="week")
        >>> result.to_frame().query("test == 'pillai'")[["term", "F", "p"]].round(3)
               term      F      p
        0       arm   12.1  0.025
        4      week  657.6  0.000
        8  arm:week  144.6  0.001
        """
        return self.table.reset_index()

    def compare(self, factor: str, at: AtLike = None, level: float = 0.95) -> pd.DataFrame:
        """Pairwise comparisons of a factor's levels, with simultaneous intervals.

        They do not assume sphericity. The means are averaged over the other factors, with equal
        weight for each level. If between factors are nested, or have an empty cell that the fit
        cannot estimate, the average is over the combinations that occur. A comparison of groups
        that this would mix with the effect of a crossed factor is refused.

        Parameters
        ----------
        factor : str
            The factor whose levels are compared. It may vary between subjects or within them.
        at : str, list of str or dict, optional
            Other factors, of either kind. The comparisons are then made at each of their levels,
            which gives simple effects. A dict such as ``{"week": 8}`` or ``{"week": [4, 8]}`` keeps
            to some levels, and None in it stands for all. A pair is left out where one of its
            groups cannot be estimated for lack of subjects.
        level : float, default 0.95
            The confidence that all the intervals hold at once, between 0 and 1.

        Returns
        -------
        DataFrame
            A row for each pair, measure and level of ``at``. The columns are ``pair``,
            ``response``, each factor of ``at``, ``estimate``, ``stderr``, ``lower``, ``upper``, and
            the adjusted ``p``. A factor that has one of those names gets an underscore, as in
            ``pair_``. Where the subjects do not vary, as at a baseline that is always 0, the limits
            and ``p`` are NaN, and that row does not widen the others.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "id": [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6],
        ...     "arm": ["control"] * 9 + ["drug"] * 9,
        ...     "week": [0, 4, 8] * 6,
        ...     "score": [5, 6, 8, 4, 6, 6, 6, 6, 9, 5, 8, 12, 6, 10, 13, 4, 9, 11],
        ... }
        >>> result = ct.repeated("score ~ arm", data, subject="id", within="week")
        >>> result.compare("week").round(2)
            pair response  estimate  stderr  lower  upper     p
        0  4 - 0    score      2.50    0.41   0.88   4.12  0.01
        1  8 - 0    score      4.83    0.17   4.17   5.49  0.00
        2  8 - 4    score      2.33    0.53   0.25   4.42  0.03
        """
        return self._means.interval_table(self._means.pairs_of(factor), at, level)

    def trends(self, factor: str, at: AtLike = None, level: float = 0.95) -> pd.DataFrame:
        """The linear, quadratic and higher trends in a within factor, with simultaneous intervals.

        The trends are the orthonormal polynomial contrasts at the factor's own levels, which need
        not be evenly spaced.

        Parameters
        ----------
        factor : str
            A within-subject factor whose levels are numbers.
        at : str, list of str or dict, optional
            Other factors, at whose levels the trends are given, as in `Repeated.compare`. By
            default the trends are averaged over them.
        level : float, default 0.95
            The confidence that all the intervals hold at once, between 0 and 1.

        Returns
        -------
        DataFrame
            A row for each trend, measure and level of ``at``. The columns are those of
            `Repeated.compare`, with ``trend`` in place of ``pair``.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "id": [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6],
        ...     "arm": ["control"] * 9 + ["drug"] * 9,
        ...     "week": [0, 4, 8] * 6,
        ...     "score": [5, 6, 8, 4, 6, 6, 6, 6, 9, 5, 8, 12, 6, 10, 13, 4, 9, 11],
        ... }
        >>> result = ct.repeated("score ~ arm", data, subject="id", within="week")
        >>> result.trends("week").round(2)
               trend response  estimate  stderr  lower  upper    p
        0     linear    score      3.42    0.12   3.01   3.83  0.0
        1  quadratic    score     -0.07    0.38  -1.39   1.26  1.0
        """
        return self._means.interval_table(self._means.trends_of(factor), at, level)

    def plot(
        self, ax: AxesLike | None = None, *, along: str | None = None, by: str | None = None
    ) -> Figure:
        """Draws each group's profile of means over a within factor, with simultaneous 95% limits.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, optional
            Where to draw, with one for each panel. By default a new figure is made.
        along : str, optional
            The within-subject factor for the horizontal axis. By default, the last.
        by : str, optional
            The between-subject factor whose groups get a line each. By default, the first.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "id": [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6],
        ...     "arm": ["control"] * 9 + ["drug"] * 9,
        ...     "week": [0, 4, 8] * 6,
        ...     "score": [5, 6, 8, 4, 6, 6, 6, 6, 9, 5, 8, 12, 6, 10, 13, 4, 9, 11],
        ... }
        >>> result = ct.repeated("score ~ arm", data, subject="id", within="week")
        >>> result.plot().savefig("profiles.png")
        """
        return figure_of(self._picture(along, by), ax)

    def _test_every_term(self) -> pd.DataFrame:
        """Fills `tests` and the records of what they lack, and returns the univariate tests."""
        solution = self._inner.solution
        solution.require_error_df("A test")
        between_hypotheses = {
            between_term: hypothesis
            for between_term, hypothesis in hypotheses_of_type(solution, self.type).items()
            if len(hypothesis.left)  # A term that is wholly aliased has no rows to test.
        }
        univariate_rows: dict[tuple[str, str], tuple[float, ...]] = {}
        for within_factors, contrasts in self._layout.terms().items():
            for between_term, hypothesis in between_hypotheses.items():
                term = _term_name(between_term, within_factors)
                if term:
                    self._between_parts[term] = between_term
                    univariate_rows |= self._test_term(term, hypothesis, contrasts)
        table = _univariate_table(univariate_rows, self._layout.measures)
        if table["F"].isna().all():
            raise InputError(
                "The subjects do not vary beyond what the formula explains, so there is no error "
                "to test against."
            )
        return table

    def _test_term(
        self, term: str, between: Hypothesis, contrasts: Array
    ) -> dict[tuple[str, str], tuple[float, ...]]:
        """Adds a term's multivariate tests, and returns its univariate row for each measure."""
        solution = self._inner.solution
        measures = self._layout.measures
        effects = _effects(solution, between)
        contrast_count = contrasts.shape[1]
        rights = np.hsplit(np.kron(np.eye(len(measures)), contrasts), len(measures))
        rows = {}
        tested_rights = []
        for measure, right in zip(measures, rights, strict=True):
            if within.has_error(solution, right).any():
                errors = solution.error_factor @ right
                row = within.univariate(effects @ right, errors, solution.df, len(contrasts))
                tested_rights.append(right)
            else:
                row = within.blank_row(len(effects) * contrast_count, solution.df * contrast_count)
                self._blank_terms.setdefault(measure, []).append(term)
            rows[measure, term] = row
        if tested_rights:
            self._add_multivariate_tests(term, between, np.hstack(tested_rights))
        return rows

    def _add_multivariate_tests(self, term: str, between: Hypothesis, right: Array) -> None:
        solution = self._inner.solution
        hypothesis = replace(between, right=right, title=f"{term} = 0")
        hypothesis = with_cautions(hypothesis, self._origin_cautions([term]))
        hypothesis = with_model_cautions(hypothesis, partial(cautions_of, self._inner, REPEATED))
        try:
            self.tests[term] = Test(solution, hypothesis, _TEST_SETTINGS)
        except InputError:  # The contrasts' error matrix is singular.
            reason = _TOO_FEW_SUBJECTS if solution.df < right.shape[1] else _DEPENDENT_CONTRASTS
            self._untested.setdefault(reason, []).append(term)

    def _origin_cautions(self, terms: Iterable[str]) -> list[str]:
        """Type III tests a term's between part, which may be the intercept, at covariates of 0."""
        if self.type != 3:
            return []
        return self._origin.cautions({term: [self._between_parts[term]] for term in terms})

    def _rounded_total_cautions(self) -> list[str]:
        """Shares that were rounded leave their totals an error, but it is only that rounding."""
        solution = self._inner.solution
        layout = self._layout
        between_terms = [term for term, part in self._between_parts.items() if term == part]
        if not between_terms or solution.df < _FEWEST_DF_FOR_CANCELLING:
            return []
        means = np.kron(np.eye(len(layout.measures)), layout.crossed({}))
        lengths, uncancelled_lengths = within.error_lengths(solution, means)
        independent_lengths = uncancelled_lengths / math.sqrt(len(layout.cells))
        nearly_cancel = lengths < _NEARLY_CANCELLED_SHARE * independent_lengths
        measures = list(
            compress(layout.measures, nearly_cancel & within.has_error(solution, means))
        )
        if not measures:
            return []
        return [
            f"The subjects' totals of {listed(measures)} hardly vary, as with shares that were "
            f"rounded. If so, disregard the test of {listed(between_terms)}, which compares only "
            "the rounding. The terms with a within factor are not affected."
        ]

    def _picture(self, along: str | None = None, by: str | None = None) -> Picture:
        return self._means.profiles(f"Profiles: {self._formula}", along, by, list(self.cautions))

    def _p_values(self) -> dict[str, float]:
        """The p-value by Pillai's trace of each term that is not blank.

        A term without multivariate tests gets its Greenhouse-Geisser p-value instead, with
        Bonferroni's adjustment for the number of measures.
        """
        corrected = self.univariate["p_gg"].dropna().groupby("term")
        smallest = corrected.min()
        measure_counts = corrected.size()
        p_values = {}
        for term in self._between_parts:
            if term in self.tests:
                p_values[term] = self.tests[term].table.loc["pillai", "p"]
            elif term in smallest:
                p_values[term] = min(smallest[term] * measure_counts[term], 1)
        return p_values

    def _multivariate_section(self) -> Section:
        heading = f"{counted(self.fit.nobs, 'subject')}, Type {_TYPE_NUMERALS[self.type]} tests"
        if self.dropped:
            heading += f"; dropped for a missing cell: {listed(self.dropped)}"
        blocks: list[Any] = [heading]
        if self.tests:
            blocks.append(self.table)
        for reason, terms in self._untested.items():
            blocks.append(
                f"{reason} for the multivariate test of {listed(terms)}; the corrected univariate "
                "one stands in."
            )
        for measure, terms in self._blank_terms.items():
            blocks.append(
                f"There is no test of {listed(terms)} for '{measure}': the subjects do not vary in "
                "what it compares, as when ranks or shares have a fixed total."
            )
        return Section("Multivariate tests", blocks)

    def _answer(self) -> Answer:
        test_name = "" if self._untested else " (Pillai's trace)"
        sphericity_note = "p assumes sphericity, which Mauchly's test checks; p_gg and p_hf do not."
        return Answer(
            title=self._formula,
            sentences=[claims.effects(self._p_values(), _SIGNIFICANCE_LEVEL, test_name)],
            cautions=list(self.cautions),
            sections=[
                self._multivariate_section(),
                Section("Univariate tests", [sphericity_note, self.univariate]),
            ],
            picture=self._picture,
            methods=[
                "Within-subject terms were tested by Pillai's trace on orthonormal contrasts, with "
                "its exact distribution. Subjects are assumed independent and normal, with one "
                "covariance."
            ],
        )


def _term_name(between_term: str, within_factors: tuple[str, ...]) -> str:
    """A name such as "arm:week". It is empty for the grand mean."""
    if between_term == "Intercept":
        return ":".join(within_factors)
    return ":".join([between_term, *within_factors])


def _effects(solution: Solution, between: Hypothesis) -> Array:
    """A root of the hypothesis cross-product of a between term, with a column for each response.

    `solution.effects` is Q'Y, for an orthonormal basis Q of the design. The root is its part along
    the directions of L.
    """
    directions = between.left @ solution.whitener
    orthonormal_directions = np.linalg.qr(directions.T)[0].T
    return orthonormal_directions @ solution.effects


def _univariate_table(
    rows: dict[tuple[str, str], tuple[float, ...]], measures: list[str]
) -> pd.DataFrame:
    """From a row for each measure and term. The measure is named only if there are several."""
    index = pd.MultiIndex.from_tuples(rows, names=["response", "term"])
    table = pd.DataFrame(list(rows.values()), index, list(within.UNIVARIATE))
    return table.loc[measures] if len(measures) > 1 else table.droplevel("response")
