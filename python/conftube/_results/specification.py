"""The part of a domain in which a band shows every response to be within its specification.

Everything here follows from one function of the covariates, the margin. It is the least distance,
over all the stated limits, by which the band clears a limit. The region is where it is positive.
Along one covariate that gives exact intervals; with more, it is read on a grid.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube._bands.limits import Limits
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._model.points import NewPoints
from conftube._model.variables import Values
from conftube._plots.picture import ContourMap, Picture
from conftube._report.answer import Answer, Claimed, Section, figure_of
from conftube._sentences import laboratory
from conftube._sentences.claims import limit_text
from conftube._support import checks
from conftube._support.checks import Array
from conftube._views import slices, tables, wording
from conftube._views.band import band_picture
from conftube._views.cautions import cautions_about
from conftube._views.contours import design_points, plane
from conftube._views.view import Mark, View, read_mark

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    from conftube._typing import AxesLike, PointsLike

# The points in the table of a region, at each combination of levels. Two covariates get steps of 2%
# of their ranges. More need more points even for coarser steps, and the table must stay handy.
_TABLE_POINTS_IN_A_PLANE = 51 * 51
_TABLE_POINTS_IN_SPACE = 10_000

# The points among which the picture seeks the largest margin, so that a slice goes through it. More
# would find a smaller region, and take longer.
_SEARCH_POINTS = 20_000

# The picture has so many slices across a third covariate, for each of at most so many combinations
# of levels. That makes 24 panels, which is the most that any picture has.
_SLICES = 3
_MOST_LEVEL_COMBINATIONS = 8


class Specification(Claimed[Limits]):
    """The region of the covariates in which every response is shown to be within its limits.

    `Band.meets` makes it. With the band's confidence, every point of the region meets every limit.
    A point outside it may meet them too, but the data do not show that.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
    >>> fit = ct.fit("y ~ x", data)
    >>> region = fit.band("observed").meets({"y": (6, 10)})
    >>> region.to_frame().round(2)
         lo    hi
    0  3.12  4.79
    """

    def __init__(self, limits: Limits, stated: Mapping[str, Sequence[float | None]]) -> None:
        if not isinstance(stated, Mapping) or not stated:
            raise InputError(
                "Give each response's limits, as in {'yield': (80, None), 'purity': (55, 60)}."
            )
        self._inner = limits
        self._marks = _read_marks(limits, stated)

    @property
    def cautions(self) -> list[str]:
        """A sentence for each assumption that clearly fails, by enough to change the coverage."""
        return cautions_about(self._inner)

    def contains(self, points: PointsLike) -> NDArray[np.bool_]:
        """Whether each point is in the region.

        Parameters
        ----------
        points : table or array_like
            A table or dict with a column for each covariate, or numbers in the covariates' order.

        Returns
        -------
        ndarray of bool
            One for each point. A point outside the band's domain is not in the region.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> fit.band("observed").meets({"y": (6, 10)}).contains({"x": [2, 4, 5]})
        array([False,  True, False])
        """
        return self._contains(self._inner.read_points(points))

    def to_frame(self) -> pd.DataFrame:
        """The region as a table: of intervals along one covariate, or else of points.

        Returns
        -------
        DataFrame
            If one numeric covariate has a range, a row for each interval, with any factors' levels
            and the columns ``lo`` and ``hi``. Otherwise a row for each listed point or each point
            of a grid, with the covariates and the column ``meets``.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> fit.band(ct.Points({"x": [2, 4, 5]})).meets({"y": (6, 10)}).to_frame()
             x  meets
        0  2.0  False
        1  4.0   True
        2  5.0  False
        """
        domain = self._inner.family.domain
        if domain.points is None and len(domain.moving) == 1:
            return self._interval_table()
        in_a_plane = len(domain.moving) <= 2
        grid = domain.grid(_TABLE_POINTS_IN_A_PLANE if in_a_plane else _TABLE_POINTS_IN_SPACE)
        return grid.table().assign(meets=self._contains(grid))

    def plot(self, ax: AxesLike | None = None, *, along: str | None = None) -> Figure:
        """Draws the region: as intervals for one covariate, a map for two, and slices for more.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, optional
            Where to draw, with one for each panel. By default a new figure is made.
        along : str, optional
            Draws the band and the limits along this covariate, in place of a map.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> fit.band("observed").meets({"y": (6, 10)}).plot().savefig("region.png")
        """
        return figure_of(self._picture(along), ax)

    def _margin(self, values: Values, count: int) -> Array:
        """At each point, the least by which the band clears a limit; negative if it fails one.

        Each response's distance is in units of its error's standard deviation, so that they can be
        compared.
        """
        limits = self._inner
        margins = []
        for mark in self._marks:
            j = mark.response
            clearance = limits.clearance(j, mark.above, mark.below)
            margins.append(clearance(values, count) / limits.family.model.covariance.spreads[j])
        return np.min(margins, axis=0)

    def _contains(self, points: NewPoints) -> Array:
        family = self._inner.family
        is_inside = family.domain.holds(points)
        in_domain = np.flatnonzero(is_inside)
        count = len(in_domain)
        if count == 0:
            return is_inside
        located = family.domain.located(points.taken(in_domain))
        clears_limits = self._margin(located.values, count) > 0
        is_estimable = family.model.estimable(family.quantity.gradient(located.values, count))
        is_inside[in_domain] = clears_limits & is_estimable
        return is_inside

    def _interval_table(self) -> pd.DataFrame:
        """The intervals of the one numeric covariate, at each combination of levels."""
        domain = self._inner.family.domain
        rows = []
        for codes in domain.combinations():
            line = self._inner.line(domain.pinned({}, codes))
            levels = [(domain.variables[name].levels or ())[codes[name]] for name in domain.levels]
            rows += [(*levels, *ends) for ends in line.shown(line.positive(self._margin))]
        return pd.DataFrame(rows, columns=[*domain.levels, "lo", "hi"])

    def _picture(self, along: str | None = None) -> Picture:
        domain = self._inner.family.domain
        if domain.points is None and len(domain.moving) >= 2 and along is None:
            return self._maps()
        picture = band_picture(self._inner, along, self._marks)
        picture.caption = self._sentence()
        return picture

    def _maps(self) -> Picture:
        """Maps over the first two numeric covariates, at some values of all the others."""
        domain = self._inner.family.domain
        view = View(self._inner)
        x_name, y_name, *other_names = domain.moving
        combinations = domain.combinations()[:_MOST_LEVEL_COMBINATIONS]
        settings = [view.held.with_codes(codes) for codes in combinations]
        if other_names:
            slice_values = self._slice_values(other_names)
            settings = [
                slices.Held(setting.numbers | values, setting.codes)
                for setting in settings
                for values in slice_values
            ]
        held_names = [*view.factors, *other_names]
        panels = [self._map(x_name, y_name, held, held_names) for held in settings]
        columns = _SLICES if other_names else None
        return Picture(
            "The region in specification", self._sentence(), panels, columns, self.cautions
        )

    def _slice_values(self, names: list[str]) -> list[dict[str, float]]:
        """For each slice, the values of the numeric covariates that are not on the maps' axes.

        The first of them is cut at the middles of equal parts of its range. The rest stand where
        the margin is largest, and the nearest cut is moved there too, so that one slice shows the
        region if the grid meets it at all.
        """
        domain = self._inner.family.domain
        grid = domain.grid(_SEARCH_POINTS)
        margins = np.nan_to_num(self._margin(grid.values, grid.count), nan=-np.inf)
        best_point = {name: grid.values[name][margins.argmax()] for name in names}

        sliced_name = names[0]
        low, high = domain.view(sliced_name)
        cuts = np.linspace(low, high, 2 * _SLICES + 1)[1::2]
        nearest = np.abs(cuts - best_point[sliced_name]).argmin()
        cuts[nearest] = best_point[sliced_name]
        return [best_point | {sliced_name: cut} for cut in cuts]

    def _map(
        self, x_name: str, y_name: str, held: slices.Held, held_names: list[str]
    ) -> ContourMap:
        """The margin over two covariates, with all others at the values `held`."""
        domain = self._inner.family.domain
        points, (x_grid, y_grid), in_domain = plane(domain, held, (x_name, y_name))
        margins = np.where(in_domain, self._margin(points.values, points.count), np.nan)
        return ContourMap(
            x=slices.axis_of(domain, x_name),
            y=slices.axis_of(domain, y_name),
            title=held.text(domain, held_names),
            grid=(x_grid, y_grid),
            heights=margins.reshape(x_grid.shape),
            dots=design_points(self._inner, (x_name, y_name)),
            region="within specification",
        )

    def _sentence(self) -> str:
        limits = self._inner
        domain = limits.family.domain
        requirements = []
        for mark in self._marks:
            subject = wording.subject(limits, mark.response)
            requirements.append((subject, limit_text(mark.above, mark.below)))
        assurance = wording.assurance(limits)
        places = wording.places(limits, domain, self._margin)
        if places is not None:
            return laboratory.in_specification(
                assurance, requirements, places.phrases, places.is_partial
            )
        # Words cannot list the region's intervals, so the sentence gives its size instead.
        if domain.points is not None:
            whole = "the listed points"
        elif domain.is_bounded:
            whole = ""
        else:
            whole = f"the box {self._gridded_box().text()}"
        return laboratory.share_in_specification(
            assurance, requirements, self._share_of_domain(), whole, domain.points is not None
        )

    def _gridded_box(self) -> Domain:
        """The part of an unbounded domain that a grid covers."""
        domain = self._inner.family.domain
        ranges = {name: domain.view(name) for name in domain.ranges}
        return replace(domain, ranges=ranges, everywhere=False)

    def _share_of_domain(self) -> float:
        """The share of the table's points that are in the region; NaN if it lists intervals."""
        table = self.to_frame()
        return float(table["meets"].mean()) if "meets" in table else math.nan

    def _answer(self, along: str | None = None, table: pd.DataFrame | None = None) -> Answer:
        limits = self._inner
        critical_text = str(limits.critical)
        limit_blocks = [critical_text] if table is None else [table, critical_text]
        return Answer(
            title=limits.family.domain.design.formula.title,
            sentences=[self._sentence()],
            cautions=self.cautions,
            sections=[
                *tables.domain_section(limits),
                Section("Limits", limit_blocks),
                tables.model_section(limits, False),
            ],
            closing=wording.guarantee(limits),
            picture=lambda: self._picture(along),
            methods=tables.method_sentences(limits),
        )


def specification_answer(
    region: Specification, along: str | None, table: pd.DataFrame | None
) -> Answer:
    """The answer for the command line, where `table` is the band at the points asked for."""
    return region._answer(along, table)  # noqa: SLF001


def _read_marks(limits: Limits, stated: Mapping[str, Any]) -> list[Mark]:
    """The limits of each response, which may be named as in the formula or as it is shown."""
    marks = []
    for name, ends in stated.items():
        if not isinstance(ends, tuple | list) or len(ends) != 2:
            raise InputError(
                f"The limits of '{name}' must be a pair (low, high), with None for an open "
                f"end; got {ends!r}."
            )
        marks.append(read_mark(limits, name, _read_end(ends[0], name), _read_end(ends[1], name)))
    return marks


def _read_end(end: float | None, response: str) -> float | None:
    """None for an open end, which may also be given as an infinite one."""
    if end is None or math.isinf(checks.number(end, f"A limit of '{response}'")):
        return None
    return end
