"""The part of a domain in which every response is within its specification."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube._bands.limits import Limits
from conftube._errors import InputError
from conftube._model.points import new_points
from conftube._model.variables import Values
from conftube._plots.picture import Field, Picture
from conftube._report.answer import Answer, Claimed, Section, figure_of
from conftube._sentences import laboratory
from conftube._sentences.claims import limit_text
from conftube._support import checks
from conftube._support.checks import Array
from conftube._views import slices, tables, wording
from conftube._views.band import Mark, View, band_picture, design_points, plane

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Specification(Claimed[Limits]):
    """With the band's confidence, every point of this region meets every limit."""

    def __init__(self, limits: Limits, stated: Mapping[str, Any], scale: str | None) -> None:
        if not isinstance(stated, Mapping) or not stated:
            raise InputError(
                "Give each response's limits, as in {'yield': (80, None), 'purity': (55, 60)}."
            )
        self._inner, self._scale, self._marks = limits, scale, []
        shown = limits.names(scale)
        for name, ends in stated.items():
            j = shown.index(name) if name in shown else limits.response_number(name)
            if not isinstance(ends, tuple | list) or len(ends) != 2:
                raise InputError(
                    f"The limits of '{name}' must be a pair (low, high), with None for an open "
                    f"end; got {ends!r}."
                )
            low, high = (
                None
                if end is None or math.isinf(checks.number(end, f"A limit of '{name}'"))
                else end
                for end in ends
            )
            self._marks.append(Mark(j, low, high))
        self._margin(limits.family.domain.values(1, {}, {}), 1)

    @property
    def cautions(self) -> list[str]:
        return wording.cautions(self._inner)

    def _margin(self, values: Values, count: int) -> Array:
        limits, scales = self._inner, self._inner.scales(self._scale)
        each = [
            limits.clearance(m.response, m.above, m.below, 0, scales[m.response])(values, count)
            / limits.family.estimate.spreads[m.response]
            for m in self._marks
        ]
        return np.min(each, axis=0)

    def contains(self, points: Any) -> Array:
        """For each point, whether it is in the region. One outside the band's domain is not."""
        family = self._inner.family
        found = new_points(family.domain.design, points, family.domain.variables)
        inside = family.domain.holds(found)
        kept = np.flatnonzero(inside)
        if kept.size:
            own = type(found)(
                found.design,
                {name: v[kept] for name, v in found.values.items()},
                len(kept),
                found.variables,
            )
            values = family.domain.located(own).values
            inside[kept] = (self._margin(values, len(kept)) > 0) & slices.estimable(
                self._inner, family.quantity.rows(values, len(kept))
            )
        return inside

    def to_frame(self) -> pd.DataFrame:
        """Over one covariate, intervals ``lo`` to ``hi`` at each level; else a grid with
        ``meets``."""
        limits, domain = self._inner, self._inner.family.domain
        if domain.points is not None or len(domain.moving) != 1:
            grid = domain.grid(2601 if len(domain.moving) < 3 else 10_000)
            return grid.table().assign(meets=self.contains(grid))
        rows = []
        for codes in domain.combinations():
            line = limits.line(domain.pinned({}, codes))
            levels = [(domain.variables[name].levels or ())[codes[name]] for name in domain.levels]
            rows += [
                (*levels, *map(line.variable.show, ends)) for ends in line.positive(self._margin)
            ]
        return pd.DataFrame(rows, columns=[*domain.levels, "lo", "hi"])

    def plot(self, ax: Any = None, *, along: str | None = None) -> "Figure":
        """Intervals for one covariate, a map for two, and slices for more."""
        return figure_of(self._picture(along), ax)

    def _picture(self, along: str | None = None) -> Picture:
        limits, domain = self._inner, self._inner.family.domain
        if domain.points is not None or len(domain.moving) < 2 or along is not None:
            picture = band_picture(limits, along, self._scale, self._marks)
            picture.caption = self._sentence()
            return picture
        view, (first, second, *rest) = View(limits), domain.moving
        settings = [view.held.with_codes(codes) for codes in domain.combinations()[:8]]
        if rest:
            grid = domain.grid(20_000)
            margins = np.nan_to_num(self._margin(grid.values, grid.count), nan=-np.inf)
            best = {name: grid.values[name][margins.argmax()] for name in rest}
            low, high = domain.view(rest[0])
            cuts = np.linspace(low, high, 7)[1::2]
            cuts[np.abs(cuts - best[rest[0]]).argmin()] = best[rest[0]]
            settings = [
                slices.Held(each.numbers | best | {rest[0]: at}, each.codes)
                for each in settings
                for at in cuts
            ]
        panels = []
        for held in settings:
            points, grid_xy, inside = plane(domain, held, (first, second))
            heights = np.where(inside, self._margin(points.values, points.count), np.nan).reshape(
                grid_xy[0].shape
            )
            x, y = (slices.axis_of(domain, name) for name in (first, second))
            title = held.text(domain, [*view.factors, *rest])
            panels.append(
                Field(
                    x,
                    y,
                    title,
                    grid_xy,
                    heights,
                    design_points(limits, (first, second)),
                    "within specification",
                )
            )
        return Picture(
            "The region in specification",
            self._sentence(),
            panels,
            3 if rest else None,
            self.cautions,
        )

    def _sentence(self) -> str:
        limits, domain = self._inner, self._inner.family.domain
        wanted = [
            (wording.subject(limits, m.response, self._scale), limit_text(m.above, m.below))
            for m in self._marks
        ]
        found = wording.places(limits, domain, self._margin)
        share = (
            0.0
            if found is not None
            else float(self.to_frame().get("meets", pd.Series([math.nan])).mean())
        )
        return laboratory.in_specification(
            wording.assurance(limits), wanted, found, share, domain.points is not None
        )

    def _answer(self, along: str | None = None, table: Any = None) -> Answer:
        limits = self._inner
        return Answer(
            limits.family.domain.design.formula.title,
            [self._sentence()],
            self.cautions,
            [
                *tables.domain_section(limits),
                Section("Limits", [*([] if table is None else [table]), str(limits.critical)]),
                tables.model_section(limits, False),
            ],
            wording.guarantee(limits, self._scale),
            lambda: self._picture(along),
            None,
            tables.method_sentences(limits),
        )


def specification_answer(region: Specification, along: str | None, table: Any) -> Answer:
    return region._answer(along, table)  # noqa: SLF001
