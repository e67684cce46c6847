"""The class `Band`: a band or tube, as its user sees it.

A band is a `Family` (what is estimated, where, and with which claim) and one critical value. Those
two make a `Limits`, from which the methods here read their numbers. `_views` makes the sentences
and pictures.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, cast, overload

import pandas as pd

from conftube._bands.critical_value import find_critical_value
from conftube._bands.family import Family
from conftube._bands.limits import Limits
from conftube._bands.verdicts import holds, tested_against_zero
from conftube._claims.critical import Critical, CriticalOptions
from conftube._errors import InputError, warn
from conftube._estimates.model import Ability
from conftube._inference.regions import Region, region_about
from conftube._report.answer import Answer, Claimed, Section, figure_of
from conftube._results.specification import Specification
from conftube._search.geometry import defined_rows
from conftube._sentences import claims
from conftube._support.text import inner, percent
from conftube._views import tables, wording
from conftube._views.band import band_picture
from conftube._views.cautions import cautions_about
from conftube._views.explorer import explorer
from conftube._views.view import Mark, read_mark

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike
    from plotly.graph_objects import Figure as PlotlyFigure

    from conftube._typing import AxesLike, PointsLike, ResponseScale, Shape, Side


class Band(Claimed[Limits]):
    """A band for one response, or a tube for several, that holds over a whole domain at once.

    `Fit.band`, `Fit.slope`, `Fit.tolerance` and `Fit.percentile` make it. Printing it states its
    guarantee in words.

    Attributes
    ----------
    critical : Critical
        The critical value, with how it was found and its Monte Carlo error.
    level : float
        The confidence level. If the critical value was given, this is the level that it has.
    side : {"both", "lower", "upper"}
        Which limits the band has.
    shape : {"hyperbolic", "constant"}
        Whether its width follows the standard error, or is the same throughout.
    future : int or None
        The number of new cases whose mean it predicts, if it is a prediction band.
    p : float
        The p-value of the hypothesis that the slope is zero throughout the domain. Only a band of
        `Fit.slope` has this attribute.
    p_stderr : float
        The Monte Carlo standard error of ``p``: zero if that is exact, and NaN if it is only an
        upper bound. Only a band of `Fit.slope` has this attribute.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
    >>> fit = ct.fit("y ~ x", data)
    >>> band = fit.band("observed")
    >>> band.critical.method, round(band.critical.value, 2)
    ('exact', 3.65)
    >>> band.at([2, 5]).round(2)
         x response  estimate  lower  upper
    0  2.0        y      4.02   3.67   4.37
    1  5.0        y     10.08   9.73  10.43
    """

    critical: Critical
    level: float
    side: Side
    shape: Shape
    future: int | None
    p: float
    p_stderr: float

    def __init__(self, family: Family, options: CriticalOptions) -> None:
        is_slope = family.quantity.along is not None
        if is_slope:
            self.critical, (statistic,), tails = tested_against_zero(family, options)
            self.p, self.p_stderr = tails[0]
            self._excludes_zero = statistic > self.critical.value
        else:
            self.critical, _ = find_critical_value(family, options)
        self._inner = Limits(family, self.critical)
        self.level = self.critical.level
        # The claim has checked that these two are among the allowed words.
        self.side = cast("Side", family.claim.side)
        self.shape = cast("Shape", family.claim.shape)
        self.future = family.claim.future

    @property
    def cautions(self) -> list[str]:
        """A sentence for each assumption that clearly fails, by enough to change the coverage."""
        return cautions_about(self._inner)

    def at(
        self, new: PointsLike | None = None, *, scale: ResponseScale | None = None
    ) -> pd.DataFrame:
        """The estimate and the limits at points of the domain.

        Parameters
        ----------
        new : table or array_like, optional
            The points: a table or dict with a column for each covariate, or numbers in the
            covariates' order. By default, an even grid over the domain, which stops at the data
            where the domain is unbounded.
        scale : {"formula", "original"}, optional
            The scale of the limits. By default it is that of the response as the formula has it.
            ``"original"`` undoes a monotone transform, so that they are for y and not ``log(y)``.
            A transform that falls, such as ``1/y``, turns an upper limit into a lower one. A
            percentile band instead keeps its share and its side on either scale.

        Returns
        -------
        DataFrame
            A row for each point and response, with the covariates and the columns ``response``,
            ``estimate``, ``lower`` and ``upper``. The open side of a one-sided band is infinite,
            or the end of the response's range. The limits for a binomial or Poisson mean are
            probabilities or counts. If the degrees of freedom differ between points, a last column
            ``df`` has them.

        Raises
        ------
        InputError
            If a point is outside the domain.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 8.3, 15.8, 33.0, 63.1]}
        >>> band = ct.fit("log(y) ~ x", data).band("observed")
        >>> band.at({"x": [2, 5]}, scale="original").round(1)
             x response  estimate  lower  upper
        0  2.0        y       4.1    3.8    4.4
        1  5.0        y      32.1   30.0   34.3
        """
        return self._inner.on(scale).table(new)

    def section(self, point: PointsLike | None = None) -> Region:
        """The cross-section of the tube at one point, which is an ellipsoid of the responses.

        The limits that `Band.at` gives for a tube are the smallest box around this ellipsoid.

        Parameters
        ----------
        point : dict, table or array_like, optional
            One point of the domain, such as ``{"x": 3}``. Leave it out only if the band depends on
            no covariate.

        Returns
        -------
        Region
            The ellipsoid; with one response, an interval.

        Raises
        ------
        InputError
            For a tolerance or percentile band, a fit with a link, or several responses under a
            sandwich covariance. Their sections are not ellipsoids.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "x": [1, 2, 3, 4, 5, 6, 7, 8],
        ...     "y1": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2, 13.7, 16.3],
        ...     "y2": [5.0, 4.1, 4.4, 3.2, 3.5, 2.1, 2.4, 1.0],
        ... }
        >>> fit = ct.fit("y1 + y2 ~ x", data)
        >>> fit.band("observed").section({"x": 4}).bounds().round(2)
                  lower  upper
        response
        y1         7.64   8.43
        y2         2.70   4.24
        """
        limits = self._inner
        family = limits.family
        model = family.model
        covariance = model.covariance
        is_plain = covariance.is_shared and model.meaning.link is None
        if not is_plain or not family.claim.bounds_the_error:
            raise InputError(
                "This band has no ellipsoids for its sections. Read its limits with .at()."
            )
        points = limits.points({} if point is None else point)
        if points.count != 1:
            raise InputError(f"A region is for one point; got {points.count}.")
        rows = defined_rows(family.quantity, points)
        model.require_estimable(rows, "The band at that point")

        # The ellipsoid has the shape of the error covariance, root' root, scaled by the width.
        case_spread = family.noise_at(points.values, 1)
        lengths = covariance.lengths(rows) * family.widening(rows, self.critical.value)
        width = family.claim.widths(lengths, case_spread, model.df)[0, 0]
        shape = width**2 * covariance.root.T @ covariance.root
        centres, _, _ = limits.on_model_scale(points.values, 1)
        place = points.text(0) or "its one point"
        title = f"Section of the {percent(self.level)} {wording.noun(limits)} at {place}"
        # The region's picture shows the fit's residuals, which belong only around a mean.
        residual_source = None
        if family.quantity.is_mean and model.can(Ability.RESIDUALS):
            residual_source = model.least_squares("A section")
        return region_about(
            model.responses,
            centres[0],
            shape,
            self.critical.value,
            title,
            self.side,
            residual_source,
            partial(cautions_about, limits),
        )

    def contains(self, coef: ArrayLike) -> bool:
        """Whether the function with these coefficients stays inside the band over the whole domain.

        Parameters
        ----------
        coef : array_like, Series or DataFrame
            The coefficients, with a row for each term and a column for each response, as in
            `Fit.coef`. If they have labels, those decide their order.

        Returns
        -------
        bool
            True if the function never leaves the band. It is False if that cannot be shown, as for
            some periodic formulas on an unbounded domain.

        Raises
        ------
        InputError
            For a tolerance or percentile band.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> band = fit.band("observed")
        >>> band.contains([0, 2]), band.contains([0, 2.2])
        (True, False)
        """
        family = self._inner.family
        if not family.claim.bounds_the_error:
            raise InputError(
                f"A {family.claim.noun} band is not about coefficients. Read its limits with .at()."
            )
        truth = family.model.factorisation.read_coefficients(coef, "coef")
        return holds(family, self.critical.value, truth)

    def where(
        self,
        response: str | None = None,
        above: float | None = None,
        below: float | None = None,
        *,
        at: dict[str, Any] | None = None,
        scale: ResponseScale | None = None,
    ) -> list[tuple[Any, Any]]:
        """The intervals of one covariate in which the whole band is above, or below, a limit.

        With the band's confidence, the truth is beyond that limit throughout these intervals. With
        both limits, they are the intervals in which the band lies between the two.

        Parameters
        ----------
        response : str, optional
            The response, as the formula has it. It is needed only if there are several.
        above : float, optional
            The value that the lower limit must be above.
        below : float, optional
            The value that the upper limit must be below.
        at : dict, optional
            The values of any other covariates that the domain leaves open, such as
            ``{"sex": "F"}``. Exactly one numeric covariate must be left.
        scale : {"formula", "original"}, optional
            The scale of ``above`` and ``below``. By default it is that of the response as the
            formula has it. With ``"original"`` they are values of y and not of ``log(y)``.

        Returns
        -------
        list of tuple
            The ends ``(low, high)`` of each interval, in order. They are numbers, which may be
            infinite, or dates if the covariate is one. The list is empty if there is no interval.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> [(low, high)] = fit.band("observed").where(above=6)
        >>> round(low, 2), high
        (3.12, 6.0)
        """
        limits = self._inner.on(scale)
        mark = read_mark(limits, response, above, below)
        line = limits.line(limits.family.line_domain(at), mark.response)
        return line.shown(line.positive(limits.clearance(mark.response, above, below)))

    def meets(
        self,
        specification: Mapping[str, Sequence[float | None]],
        *,
        scale: ResponseScale | None = None,
    ) -> Specification:
        """The part of the domain in which the band shows every response to be within its limits.

        This gives a design space or an operating window. Unlike `Band.where`, it takes any number
        of covariates and responses.

        Parameters
        ----------
        specification : dict
            A pair ``(low, high)`` for each response that has limits, with None for an open end, as
            in ``{"yield": (80, None), "purity": (55, 60)}``.
        scale : {"formula", "original"}, optional
            The scale of those limits. By default it is that of the response as the formula has it.
            With ``"original"`` they are values of y and not of ``log(y)``.

        Returns
        -------
        Specification
            The region.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "x": [1, 2, 3, 4, 5, 6, 7, 8],
        ...     "y1": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2, 13.7, 16.3],
        ...     "y2": [5.0, 4.1, 4.4, 3.2, 3.5, 2.1, 2.4, 1.0],
        ... }
        >>> fit = ct.fit("y1 + y2 ~ x", data)
        >>> fit.band("observed").meets({"y1": (6, None), "y2": (2, None)}).to_frame().round(2)
             lo    hi
        0  3.21  5.31
        """
        return Specification(self._inner.on(scale), specification)

    @overload
    def plot(
        self,
        ax: AxesLike | None = None,
        *,
        along: str | None = None,
        interactive: Literal[False] = False,
        scale: ResponseScale | None = None,
        above: float | None = None,
        below: float | None = None,
        response: str | None = None,
    ) -> Figure: ...

    @overload
    def plot(
        self,
        ax: AxesLike | None = None,
        *,
        along: str | None = None,
        interactive: bool,
        scale: ResponseScale | None = None,
        above: float | None = None,
        below: float | None = None,
        response: str | None = None,
    ) -> Figure | PlotlyFigure: ...

    def plot(
        self,
        ax: AxesLike | None = None,
        *,
        along: str | None = None,
        interactive: bool = False,
        scale: ResponseScale | None = None,
        above: float | None = None,
        below: float | None = None,
        response: str | None = None,
    ) -> Figure | PlotlyFigure:
        """Draws the band over the data, with a panel for each covariate and response.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, optional
            Where to draw, with one for each panel. By default a new figure is made.
        along : str, optional
            The one covariate for the horizontal axis. The others are held at typical values.
        interactive : bool, default False
            If True, makes a plotly figure, in which one can turn a tube or zoom into a band.
            ``ax`` is then ignored, and so is ``scale`` for a tube.
        scale : {"formula", "original"}, optional
            Whether to draw the response as the formula has it, such as ``log(y)``, or y itself. By
            default it is as in the formula, except that ``log(y)`` is shown as y on a log axis.
        above : float, optional
            A limit to draw, with the intervals in which the band is above it, as in `Band.where`.
        below : float, optional
            A limit to draw, with the intervals in which the band is below it.
        response : str, optional
            The response to which ``above`` and ``below`` apply, if there are several.

        Returns
        -------
        matplotlib.figure.Figure or plotly.graph_objects.Figure
            The figure, which is plotly's if ``interactive`` is True.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> fit.band("observed").plot(above=6).savefig("band.png")
        """
        limits = self._inner.on(scale)
        marks = []
        if above is not None or below is not None:
            marks.append(read_mark(limits, response, above, below))
        elif response is not None:
            warn("response= says what above= and below= are of, so it has no effect without them.")
        if interactive and limits.family.model.covariance.is_tube:
            # Only on the formula's scale are a tube's sections ellipses.
            marks = [mark.on_model_scale(limits) for mark in marks]
            limits = limits.on("formula")
        return figure_of(band_picture(limits, along, marks), ax, interactive)

    def to_frame(self) -> pd.DataFrame:
        """The band on an even grid over its domain, or at its listed points.

        Returns
        -------
        DataFrame
            What `Band.at` gives without arguments.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> fit.band("observed").to_frame().head(2).round(2)
             x response  estimate  lower  upper
        0  1.0        y       2.0   1.53   2.47
        1  1.1        y       2.2   1.74   2.66
        """
        return self.at()

    def _answer(self) -> Answer:
        return band_answer(self)


def band_answer(
    band: Band,
    along: str | None = None,
    scale: str | None = None,
    marks: list[Mark] | None = None,
    table: pd.DataFrame | None = None,
) -> Answer:
    """What a band says when it is printed or reported.

    The command line adds `marks`, which are limits to say where the band clears, and `table`, which
    is the band at the points that were asked for.
    """
    limits = inner(band).on(scale)
    domain = limits.family.domain
    guarantee = wording.guarantee(limits)
    findings = [
        wording.limit_sentence(limits, mark.response, mark.above, mark.below)
        for mark in marks or []
    ]
    critical_text = wording.critical_text(limits)
    if hasattr(band, "p"):  # Only a slope's band has a p-value.
        findings.append(wording.sign_sentence(limits, band._excludes_zero))  # noqa: SLF001
        critical_text += f"\nTest that the slope is zero throughout: {claims.p_value_text(band.p)}"
        if domain.variables and not limits.family.claim.simultaneous:
            critical_text += f"\n{claims.ADJUSTED_BESIDE_POINTWISE}"

    # With no numeric range in the domain, the band is only a few intervals, which are all shown.
    if table is None and not domain.moving and domain.points is None:
        table = limits.table()
    limit_blocks = [critical_text] if table is None else [table, critical_text]
    # The guarantee opens the answer, unless there are findings: then it closes it.
    return Answer(
        title=domain.design.formula.title,
        sentences=findings or [guarantee],
        cautions=band.cautions,
        sections=[
            *tables.domain_section(limits),
            Section("Limits", limit_blocks),
            tables.model_section(limits, False),
        ],
        closing=guarantee if findings else "",
        picture=lambda: band_picture(limits, along, marks),
        explorer=lambda: explorer(limits),
        methods=tables.method_sentences(limits),
    )
