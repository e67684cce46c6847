"""The classes `Comparison` and `Equivalence`: bands for the differences between groups.

One critical value covers every pair of groups over the whole domain. The p-values come from the
same distribution, so a pair's p-value is below 1 - level just when its simultaneous band excludes
zero somewhere. `differences.py` finds where that is, and puts it in words.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from conftube._bands.extremes import farthest_limit
from conftube._bands.family import Family
from conftube._bands.groups import Groups
from conftube._bands.limits import Limits
from conftube._bands.verdicts import tested_against_zero
from conftube._claims.critical import Critical, CriticalOptions
from conftube._errors import InputError
from conftube._estimates.model import Ability
from conftube._report.answer import Answer, Claimed, Section, figure_of
from conftube._results.differences import Differences
from conftube._results.pointwise import t_critical
from conftube._sentences import claims
from conftube._support import checks
from conftube._support.interface import argument
from conftube._support.text import Result, counted, inner, listed
from conftube._views import tables, wording
from conftube._views.cautions import cautions_about
from conftube._views.differences import differences_picture
from conftube._views.explorer import explorer

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from conftube._typing import AxesLike, PointsLike

# What `Comparison.where` has in place of a response's name, for all responses together.
JOINTLY = "(jointly)"

# `Comparison.at` takes pairs in batches of about so many points. Larger batches hold more rows of
# the design at once, and smaller ones pay pandas' overhead more often.
_POINTS_IN_A_BATCH = 5000

# A printed comparison lists its intervals only up to this many, past which a printed table is cut.
_MOST_PRINTED_INTERVALS = 400


@dataclass(frozen=True, repr=False, eq=False)
class Equivalence(Result):
    """Whether the differences between groups are shown to stay within a margin.

    `Comparison.equivalent` makes it. Its truth value is the verdict.

    Attributes
    ----------
    equivalent : bool
        True if every difference is shown to stay within its margin over the whole domain.
    smallest_margin : float
        The smallest margin that would do for every pair and response. It is infinite if the limits
        grow without bound, or if the search cannot vouch for the whole domain.
    table : DataFrame
        A row for each pair and response, with the columns ``pair``, ``response``, ``margin``,
        ``smallest_margin`` and ``equivalent``.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {
    ...     "diet": ["a"] * 5 + ["b"] * 5,
    ...     "week": [1, 2, 3, 4, 5] * 2,
    ...     "gain": [2.1, 3.9, 6.2, 7.8, 10.1, 2.4, 5.1, 7.3, 10.2, 12.4],
    ... }
    >>> result = ct.compare("gain ~ week", data, by="diet", over="observed").equivalent(2)
    >>> bool(result), round(result.smallest_margin, 2)
    (False, 3.15)
    """

    equivalent: bool
    smallest_margin: float
    table: pd.DataFrame
    _tost: bool = False  # whether two one-sided tests gave the verdict
    _differences: Differences | None = None  # the comparison's, whose cautions apply here too

    def __bool__(self) -> bool:
        return self.equivalent

    @property
    def cautions(self) -> list[str]:
        """A sentence for each assumption that clearly fails, by enough to change the coverage."""
        differences = self._differences
        return [] if differences is None else cautions_about(differences.limits, differences.groups)

    def to_frame(self) -> pd.DataFrame:
        """The verdict for each pair and response.

        Returns
        -------
        DataFrame
            The attribute ``table``.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "diet": ["a"] * 5 + ["b"] * 5,
        ...     "week": [1, 2, 3, 4, 5] * 2,
        ...     "gain": [2.1, 3.9, 6.2, 7.8, 10.1, 2.4, 5.1, 7.3, 10.2, 12.4],
        ... }
        >>> comparison = ct.compare("gain ~ week", data, by="diet", over="observed")
        >>> comparison.equivalent(2).to_frame().round(2)
            pair response  margin  smallest_margin  equivalent
        0  b - a     gain     2.0             3.15       False
        """
        return self.table

    def _blocks(self) -> list[Any]:
        assert self._differences is not None
        by_response = self.table.groupby("response", sort=False)[
            ["margin", "smallest_margin"]
        ].max()
        margins = [
            self._differences.margin(j, stated, smallest)
            for j, (stated, smallest) in enumerate(by_response.to_numpy())
        ]
        verdict = claims.equivalence(self.equivalent, margins, self._tost)
        cautions = [f"Caution: {caution}" for caution in self.cautions]
        return [verdict, *cautions, self.table]


class Comparison(Claimed[Differences]):
    """Simultaneous bands for the differences between groups, with adjusted p-values.

    `compare` and `Fit.compare` make it. Printing it says in words which groups differ, and where.

    Attributes
    ----------
    pairs : list of str
        The differences, named as in ``"b - a"``.
    p : Series
        The adjusted p-value of the hypothesis that a pair does not differ anywhere in the domain,
        labelled by pair. The first entry, ``"overall"``, is that no pair does.
    p_stderr : Series
        The Monte Carlo standard errors of ``p``: zero where it is exact, and NaN where it is only
        an upper bound.
    critical : Critical
        The one critical value for all pairs, with how it was found.
    level : float
        The confidence level.
    df : float
        The error degrees of freedom, or the most that any difference has if each has its own.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {
    ...     "diet": ["a"] * 5 + ["b"] * 5,
    ...     "week": [1, 2, 3, 4, 5] * 2,
    ...     "gain": [2.1, 3.9, 6.2, 7.8, 10.1, 2.4, 5.1, 7.3, 10.2, 12.4],
    ... }
    >>> comparison = ct.compare("gain ~ week", data, by="diet", over="observed")
    >>> comparison.pairs
    ['b - a']
    >>> print(f"{comparison.p['overall']:.1e}")
    2.7e-05
    """

    pairs: list[str]
    p: pd.Series
    p_stderr: pd.Series
    critical: Critical
    level: float
    df: float

    def __init__(self, family: Family, groups: Groups, options: CriticalOptions) -> None:
        self.critical, observed, pair_tails = tested_against_zero(family, options)
        self._inner = Differences(Limits(family, self.critical), groups, observed)
        self.pairs = groups.pair_names
        self.df = family.model.df
        self.level = self.critical.level
        # A tail is a p-value and its standard error. The pairs' p-values are already adjusted for
        # each other, so the smallest is the overall one.
        tails = [min(pair_tails), *pair_tails]
        self.p = pd.Series([p for p, _ in tails], ["overall", *self.pairs], name="p")
        self.p_stderr = pd.Series([stderr for _, stderr in tails], self.p.index, name="p_stderr")

    @property
    def cautions(self) -> list[str]:
        """A sentence for each assumption that clearly fails, by enough to change the coverage."""
        return cautions_about(self._inner.limits, self._inner.groups)

    def at(self, new: PointsLike | None = None) -> pd.DataFrame:
        """The estimate and the limits of each difference, at points of the domain.

        Parameters
        ----------
        new : table or array_like, optional
            The points: a table or dict with a column for each covariate but the groups, or numbers
            in the covariates' order. By default, an even grid over the domain.

        Returns
        -------
        DataFrame
            A row for each pair, point and response, with the column ``pair``, the covariates, and
            the columns ``response``, ``estimate``, ``lower`` and ``upper``. If the degrees of
            freedom differ between them, a last column ``df`` has those.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "diet": ["a"] * 5 + ["b"] * 5,
        ...     "week": [1, 2, 3, 4, 5] * 2,
        ...     "gain": [2.1, 3.9, 6.2, 7.8, 10.1, 2.4, 5.1, 7.3, 10.2, 12.4],
        ... }
        >>> comparison = ct.compare("gain ~ week", data, by="diet", over="observed")
        >>> comparison.at({"week": [1, 5]}).round(2)
            pair  week response  estimate  lower  upper
        0  b - a   1.0     gain      0.42  -0.23   1.07
        1  b - a   5.0     gain      2.50   1.85   3.15
        """
        limits = self._inner.limits
        points = limits.points(new)
        pair_count = len(self.pairs)
        batch_count = min(pair_count, 1 + pair_count * points.count // _POINTS_IN_A_BATCH)
        batch_tables = []
        for batch in np.array_split(np.arange(pair_count), batch_count):
            # Every point comes once for each pair of the batch, beside that pair's number.
            repeated_points = points.tiled(len(batch))
            batch_tables.append(limits.table_at(repeated_points, batch.repeat(points.count)))
        table = pd.concat(batch_tables, ignore_index=True)
        rows_per_pair = len(table) // pair_count
        table.insert(0, "pair", [pair for pair in self.pairs for _ in range(rows_per_pair)])
        return table

    def where(self, *, at: dict[str, Any] | None = None) -> pd.DataFrame:
        """The intervals of one covariate in which each pair differs, and in which direction.

        Parameters
        ----------
        at : dict, optional
            The values of any other covariates that the domain leaves open, such as
            ``{"sex": "F"}``. Exactly one numeric covariate must be left.

        Returns
        -------
        DataFrame
            A row for each interval, with the columns ``pair``, ``response``, ``lo``, ``hi`` and
            ``direction``. For ``"b - a"``, the direction is ``"higher"`` if b is above a, and
            ``"lower"`` if it is below. A tube also has rows for the response ``"(jointly)"`` and
            the direction ``"different"``. They say where its ellipsoid excludes zero, which it can
            do although no one response's limits do.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "diet": ["a"] * 5 + ["b"] * 5,
        ...     "week": [1, 2, 3, 4, 5] * 2,
        ...     "gain": [2.1, 3.9, 6.2, 7.8, 10.1, 2.4, 5.1, 7.3, 10.2, 12.4],
        ... }
        >>> ct.compare("gain ~ week", data, by="diet", over="observed").where().round(2)
            pair response    lo   hi direction
        0  b - a     gain  1.31  5.0    higher
        """
        limits = self._inner.limits
        model = limits.family.model
        domain = limits.family.line_domain(at)
        # A line has a mesh, which is costly, so lines are kept by pair and whitener. The first is
        # made even if no pair differs, so that a domain that is not a line is always refused.
        lines = {(0, 0): limits.line(domain)}
        rows = []
        for difference in self._inner.possible_differences():
            pair = difference.pair
            if difference.response is None:
                response_name = JOINTLY
                whitener = 0
            else:
                response_name = limits.names[difference.response]
                whitener = model.covariance.part_of(difference.response)
            if (pair, whitener) not in lines:
                lines[pair, whitener] = limits.line(domain, whitener, pair)
            line = lines[pair, whitener]
            for ends in line.shown(line.positive(difference.margin)):
                rows.append((self.pairs[pair], response_name, *ends, difference.direction))
        return pd.DataFrame(rows, columns=["pair", "response", "lo", "hi", "direction"])

    def equivalent(
        self,
        margin: float | Mapping[str, float] | ArrayLike,
        method: Literal["band", "tost"] = "band",
    ) -> Equivalence:
        """A test of equivalence: does every difference stay within a margin over the whole domain?

        A difference that is not significant does not show that groups are alike. This test can.

        Parameters
        ----------
        margin : float, dict or array_like
            The largest difference, in either direction, that does not matter. Give one positive
            number, or one for each response, by name or in order. It is on the scale of the
            differences, which is that of the link, or of the response as the formula has it.
        method : {"band", "tost"}, default "band"
            ``"band"`` asks that the two-sided bands lie within the margin, which is conservative.
            ``"tost"`` makes two one-sided t tests at every point, each of size ``1 - level`` (Liu,
            Bretz, Hayter and Wynn 2009). All must reject, so they need no adjustment.

        Returns
        -------
        Equivalence
            The verdict, and the smallest margin that would do.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "diet": ["a"] * 5 + ["b"] * 5,
        ...     "week": [1, 2, 3, 4, 5] * 2,
        ...     "gain": [2.1, 3.9, 6.2, 7.8, 10.1, 2.4, 5.1, 7.3, 10.2, 12.4],
        ... }
        >>> comparison = ct.compare("gain ~ week", data, by="diet", over="observed")
        >>> comparison.equivalent(3.1).equivalent
        False
        >>> comparison.equivalent(3.1, method="tost").equivalent
        True
        """
        checks.choice(method, "method", ("band", "tost"))
        is_tost = bool(method == "tost")
        family = self._inner.limits.family
        model = family.model
        margins = _read_margins(margin, model.responses)
        if is_tost:
            # Both one-sided tests reject at a point just when the two-sided interval with the
            # one-sided t quantile lies within the margin there.
            model.require(Ability.STANDARD_ERRORS, "A t test")
            critical = t_critical(self.level, model.df, "lower")
            family = replace(family, claim=replace(family.claim, side="both", shape="hyperbolic"))
        elif family.claim.side == "both":
            critical = self.critical
        else:
            raise InputError(
                f"Equivalence needs both limits of the band: use {argument('side', 'both')}."
            )

        table = _margin_table(family, critical, self.pairs, margins)
        return Equivalence(
            equivalent=bool(table["equivalent"].all()),
            smallest_margin=float(table["smallest_margin"].max()),
            table=table,
            _tost=is_tost,
            _differences=self._inner,
        )

    def plot(self, ax: AxesLike | None = None, *, along: str | None = None) -> Figure:
        """Draws the groups' curves, and each difference with its band and where that excludes zero.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, optional
            Where to draw the differences, without the groups' curves. By default a new figure is
            made.
        along : str, optional
            The covariate for the horizontal axis, if there are several.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "diet": ["a"] * 5 + ["b"] * 5,
        ...     "week": [1, 2, 3, 4, 5] * 2,
        ...     "gain": [2.1, 3.9, 6.2, 7.8, 10.1, 2.4, 5.1, 7.3, 10.2, 12.4],
        ... }
        >>> comparison = ct.compare("gain ~ week", data, by="diet", over="observed")
        >>> comparison.plot().savefig("differences.png")
        """
        differences = self._inner
        caption = differences.guarantee()
        picture = differences_picture(differences.limits, differences.groups, caption, along)
        return figure_of(picture, ax)

    def to_frame(self) -> pd.DataFrame:
        """The test of each pair.

        Returns
        -------
        DataFrame
            A row for each pair, with the columns ``pair``, ``statistic`` (the largest standardised
            difference over the domain) and ``p``. If some p-value is not exact, there is also
            ``p_stderr``. Where differences have degrees of freedom of their own, the statistic is
            the t on `df` that has the same tail, so that it can be set against `critical`.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "diet": ["a"] * 5 + ["b"] * 5,
        ...     "week": [1, 2, 3, 4, 5] * 2,
        ...     "gain": [2.1, 3.9, 6.2, 7.8, 10.1, 2.4, 5.1, 7.3, 10.2, 12.4],
        ... }
        >>> ct.compare("gain ~ week", data, by="diet", over={"week": (1, 1.5)}).to_frame().round(2)
            pair  statistic     p
        0  b - a       3.91  0.01
        """
        # The first entry of `p` and `p_stderr` is the overall one.
        table = pd.DataFrame(
            {"pair": self.pairs, "statistic": self._inner.observed, "p": self.p.to_numpy()[1:]}
        )
        if self.p_stderr.any(skipna=False):
            return table.assign(p_stderr=self.p_stderr.to_numpy()[1:])
        return table

    def _answer(self) -> Answer:
        return comparison_answer(self)


def comparison_answer(
    comparison: Comparison, along: str | None = None, table: pd.DataFrame | None = None
) -> Answer:
    """What a comparison says when it is printed or reported.

    The command line adds `table`, which is the bands at the points that were asked for.
    """
    differences = inner(comparison)
    limits = differences.limits
    groups = differences.groups
    domain = limits.family.domain
    # With no numeric range in the domain, the bands are only intervals, which may all be shown.
    if table is None and not domain.moving:
        interval_count = domain.grid().count * len(groups.pairs)
        if interval_count <= _MOST_PRINTED_INTERVALS:
            table = comparison.at()
    blocks = [] if table is None else [table]
    details = f"{_group_sizes_text(differences)}\n{wording.critical_text(limits)}"
    blocks += [comparison.to_frame(), details]
    if not limits.family.claim.simultaneous:
        blocks[-1] += f"\n{claims.ADJUSTED_BESIDE_POINTWISE}"
    return Answer(
        title=f"{domain.design.formula.title}, by {groups.name}",
        sentences=[differences.conclusion()],
        cautions=comparison.cautions,
        sections=[
            *tables.domain_section(limits),
            Section("Differences", blocks),
            tables.model_section(limits, False),
        ],
        closing=differences.guarantee(),
        picture=lambda: differences_picture(limits, groups, differences.guarantee(), along),
        explorer=lambda: explorer(limits, groups.pair_names),
        methods=tables.method_sentences(limits),
    )


def _group_sizes_text(differences: Differences) -> str:
    groups = differences.groups
    model = differences.limits.family.model
    row_counts = np.bincount(groups.of_rows)
    sizes = [f"{name} ({count:,})" for name, count in zip(groups.levels, row_counts, strict=True)]
    text = f"Groups by {groups.name} (rows): {listed(sizes, quote='')}"
    # Only least squares with its usual covariance pools the errors.
    if model.can(Ability.SINGLE_CASES):
        text += f"; {counted(round(model.df), 'pooled error degree')} of freedom"
    return text


def _read_margins(margin: Any, responses: list[str]) -> list[float]:
    """A margin for each response."""
    if isinstance(margin, Mapping | pd.Series):
        if set(margin.keys()) != set(responses):
            raise InputError(f"Give a margin for each of {listed(responses)}.")
        margin = [margin[name] for name in responses]
    margins = [checks.positive(number, "margin") for number in np.ravel(margin).tolist()]
    if len(margins) == 1:
        return margins * len(responses)
    if len(margins) != len(responses):
        raise InputError(f"Give one margin, or one for each of {listed(responses)}.")
    return margins


def _margin_table(
    family: Family, critical: Critical, pairs: list[str], margins: list[float]
) -> pd.DataFrame:
    """For each pair and response, the farthest that its band gets from zero, against the margin."""
    rows = []
    for pair, pair_name in enumerate(pairs):
        for j, response in enumerate(family.model.responses):
            farthest = farthest_limit(family, critical.value, pair, j)
            rows.append((pair_name, response, margins[j], farthest))
    table = pd.DataFrame(rows, columns=["pair", "response", "margin", "smallest_margin"])
    table["equivalent"] = table["smallest_margin"] <= table["margin"]
    return table
