"""The picture of a band: a panel for each covariate, contours, a tube, or a forest of points."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from conftube._bands.limits import Limits
from conftube._claims.critical import CriticalOptions, find_critical, pointwise_critical
from conftube._domains.domain import Domain
from conftube._domains.reading import read_domain
from conftube._errors import InputError
from conftube._model.points import NewPoints
from conftube._plots.picture import (
    Axis,
    Curve,
    Dots,
    Field,
    Forest,
    Guide,
    Panel,
    Picture,
    Stretch,
    Tube,
    limits_in,
)
from conftube._sentences import claims
from conftube._support.checks import Array
from conftube._support.text import figure, percent
from conftube._views import slices, wording
from conftube._views.slices import Held, Slice

MOST_PANELS, MOST_GROUPS, MOST_ROWS = 24, 8, 40


@dataclass
class Mark:
    """Limits on a response, as `where` takes them. With `either`, each counts by itself."""

    response: int
    above: float | None
    below: float | None
    either: bool = False


@dataclass
class View:
    """Makes the panels of one curve of a family."""

    limits: Limits
    scale: str | None = None
    marks: list[Mark] = field(default_factory=list)
    curve: int = 0

    def __post_init__(self) -> None:
        family = self.family = self.limits.family
        self.domain, self.data = family.domain, family.estimate.data
        if (
            not self.domain.moving
            and family.quantity.along
            and family.wider
            and family.wider.is_line
        ):
            self.domain = family.wider
        self.held = slices.typical(self.domain, self.data)
        self.scales, axes = slices.response_axes(self.limits, self.scale)
        self.axes = [
            replace(axis, label=wording.quantity_name(self.limits, axis.label).removeprefix("the "))
            for axis in axes
        ]
        self.factors = [name for name, codes in self.domain.levels.items() if len(codes) > 1]
        self.coloured: list[str] = []
        for count in range(1, len(self.factors) + 1):
            few = (
                np.prod([len(self.domain.levels[name]) for name in self.factors[:count]])
                <= MOST_GROUPS
            )
            if few and (len(self.domain.moving) == 1 or len(self.factors) == 1):
                self.coloured = self.factors[:count]
        kind = "simultaneous" if family.claim.simultaneous else "pointwise"
        noun = "" if family.claim.noun == "confidence" else f"{family.claim.noun} "
        self.name = (
            f"{percent(self.limits.critical.level)} {kind} {noun}{wording.noun(self.limits)}"
        )

    def groups(self) -> list[tuple[str, Held]]:
        if not self.coloured:
            return [("", self.held)]
        found = []
        for choice in itertools.product(*(self.domain.levels[name] for name in self.coloured)):
            own = self.held.with_codes(dict(zip(self.coloured, choice, strict=True)))
            found.append((own.text(self.domain, self.coloured), own))
        return found

    def values(self, points: NewPoints) -> Array:
        return np.array(self.limits.shown(points.values, points.count, self.curve, self.scales))

    def panels(self, name: str, guides: bool = False) -> tuple[list[Panel], list[Tube]]:
        """One for each response."""
        x = slices.axis_of(self.domain, name)
        found, tubes = [Panel(x, y, shares_y=y.label) for y in self.axes], []
        groups = [("", self.held)] if x.ticks else self.groups()
        for number, (title, held) in enumerate(groups):
            piece = slices.slice_along(
                self.limits, self.domain, held, name, self.curve, self.family.has_offsets
            )
            if not piece.inside.any():
                continue
            estimate, lower, upper = self.values(piece.points)
            estimate[~piece.usable] = lower[~piece.inside] = upper[~piece.inside] = np.nan
            at, seen = self._observations(held, name)
            colour = number if title else None
            for j, panel in enumerate(found):
                shading = self.name if number == 0 else ""
                panel.curves.append(
                    Curve(
                        piece.x,
                        estimate[:, j],
                        lower[:, j],
                        upper[:, j],
                        number,
                        title or "estimate",
                        shading,
                        bool(x.ticks),
                    )
                )
                if len(at):
                    moved = (
                        len(self.domain.moving) + len(self.factors) > 1 + len(self.coloured)
                        or self.family.averaged
                    )
                    panel.dots.append(
                        Dots(
                            at,
                            seen[:, j],
                            "" if number else "partial residuals" if moved else "data",
                            colour,
                        )
                    )
                if (
                    not x.ticks
                    and not piece.inside[piece.usable].all()
                    and self.domain.ball is None
                ):
                    panel.domain = self.domain.view(name)
                self._mark(panel, piece, j, name, colour)
            if guides and len(groups) == 1:
                self._add_guides(found, piece)
            if self.family.estimate.is_tube and not x.ticks and not any(self.scales[:2]):
                tubes.append(self._tube(piece, x, np.column_stack([at, seen[:, :2]]), title))
        return found, tubes

    def _observations(self, held: Held, name: str) -> tuple[Array, Array]:
        """The data, as residuals about the slice's own line: free of the other covariates."""
        family, data, domain = self.family, self.data, self.domain
        chosen, errors = np.full(len(data), family.has_offsets), slices.residuals(self.limits)
        for other, codes in domain.levels.items():
            chosen &= np.isin(
                data.values[other].codes,
                [held.codes[other]]
                if other in self.coloured and name not in domain.levels
                else codes,
            )
        rows = np.flatnonzero(chosen)[:: int(chosen.sum()) // 20_000 + 1]
        if name in domain.levels:
            own = data.values[name].codes[rows]
            x = np.searchsorted(domain.levels[name], own) + np.random.default_rng(0).uniform(
                -0.12, 0.12, len(rows)
            )
            values = domain.values(len(rows), held.codes | {name: own}, held.numbers)
        else:
            x = data.values[name][rows]
            values = domain.values(len(rows), held.codes, held.numbers | {name: x})
        if errors is None:
            alone = (
                set(data.design.variables) <= {name, *self.coloured, *domain.held} and data.y.any()
            )
            if not alone or not len(rows):
                return np.empty(0), np.empty((0, len(self.axes)))
            return x, (data.y + data.known())[rows] / np.exp(data.known()[rows] * bool(domain.held))
        if not len(rows):
            return x, errors[rows]
        found = (
            family.quantity.rows(values, len(rows)) @ family.estimate.coefficients + errors[rows]
        )
        if family.offset is not None:
            found += family.offset.rows(values, len(rows)).sum(axis=1, keepdims=True)
        for j, scale in enumerate(self.scales):
            found[:, j] = found[:, j] if scale is None else scale.back(found[:, j])
        return x, found

    def levels(self, j: int) -> list[tuple[float, str]]:
        """The limits marked on a response, on the scale that is drawn."""
        stated, drawn = self.limits.scales(self.scale)[j], self.scales[j]
        ends = {
            end: each.either
            for each in self.marks
            if each.response == j
            for end in (each.above, each.below)
            if end is not None
        }
        moved = {
            float(drawn.back(np.array([end]))[0]) if drawn and not stated else end: zero
            for end, zero in ends.items()
        }
        return [(at, "" if zero else f"limit {figure(at)}") for at, zero in moved.items()]

    def _mark(self, panel: Panel, piece: Slice, j: int, name: str, colour: int | None) -> None:
        panel.levels, side = self.levels(j), self.family.claim.side
        for mark in (each for each in self.marks if each.response == j and not panel.x.ticks):
            ways = [(mark.above, mark.below)]
            if mark.either:
                ways = [(mark.above, None)] * (side != "upper") + [(None, mark.below)] * (
                    side != "lower"
                )
            text = (
                "band excludes zero"
                if mark.either
                else f"band is {claims.limit_text(mark.above, mark.below)}"
            )
            inside = piece.x[piece.inside]
            line = (
                self.limits.line(
                    replace(piece.line, ranges=piece.line.ranges | {name: (inside[0], inside[-1])}),
                    j,
                    self.curve,
                    True,
                )
                if inside[0] < inside[-1]
                else None
            )
            for way in ways if line else []:
                assert line is not None
                for low, high in line.positive(
                    self.limits.clearance(j, *way, self.curve, self.limits.scales(self.scale)[j])
                ):
                    panel.stretches.append(
                        Stretch(low, high, panel.levels[0][0], "" if colour else text, colour)
                    )
                    ends = [
                        (end, other)
                        for end, other in ((low, high), (high, low))
                        if inside[0] < end < inside[-1]
                    ]
                    panel.crossings += [
                        (end, line.variable.inward(end, other))
                        for end, other in ends
                        if len(panel.crossings) < 8
                    ]

    def _add_guides(self, panels: list[Panel], piece: Slice) -> None:
        family, level = self.family, self.limits.critical.level
        estimate, claim = family.estimate, family.claim
        if (
            estimate.is_robust
            or claim.noun != "confidence"
            or not claim.simultaneous
            or not 0.51 < level < 1 - 1e-12
        ):
            return
        options, plain = (
            CriticalOptions(level, None, "auto", 0.01, 0, 0),
            replace(claim, shape="hyperbolic"),
        )
        others = [
            ("pointwise interval", pointwise_critical(options, 1, estimate.df, claim.side), ":")
        ]
        if (
            not self.domain.everywhere
            and family.has_offsets
            and not family.averaged
            and self.limits.critical.method != "bootstrap"
        ):
            whole = replace(
                family, domain=read_domain(self.data, None), claim=replace(plain, weight=1.0)
            )
            problem = whole.problem()
            others.append(
                (
                    f"unrestricted {wording.noun(self.limits)}",
                    find_critical(whole.directions(), problem.responses, estimate.df, options)[0],
                    "--",
                )
            )
        for name, critical, line in others:
            edges = Limits(replace(family, claim=plain), critical).shown(
                piece.points.values, len(piece.x), self.curve, self.scales
            )[1:]
            for edge, (j, panel) in itertools.product(edges, enumerate(panels)):
                if np.isfinite(edge[:, j]).any():
                    panel.guides.append(
                        Guide(piece.x, np.where(piece.usable, edge[:, j], np.nan), name, line)
                    )

    def _tube(self, piece: Slice, x: Axis, dots: Array, title: str) -> Tube:
        family, estimate, points = self.family, self.family.estimate, piece.points
        centre, _, upper = (
            each[piece.inside]
            for each in self.limits.on_model_scale(points.values, points.count, self.curve)
        )
        angles = np.linspace(0, 2 * np.pi, 49)
        circle = np.column_stack([np.cos(angles), np.sin(angles)]) @ family.estimate.root[:2, :2]
        surface = (
            centre[:, None, :2]
            + ((upper - centre)[:, 0] / estimate.spreads[0])[:, None, None] * circle
        )
        return Tube(
            (x, self.axes[0], self.axes[1]),
            piece.x[piece.inside],
            centre[:, :2],
            surface,
            dots,
            title or "estimate",
        )

    def fields(self, pair: tuple[str, str]) -> list[Field]:
        points, grid, inside = plane(self.domain, self.held, pair)
        heights = np.where(inside[:, None], self.values(points)[0], np.nan)
        axes = [slices.axis_of(self.domain, name) for name in pair]
        return [
            Field(
                axes[0],
                axes[1],
                f"estimate of {y.label}",
                grid,
                heights[:, j].reshape(grid[0].shape),
                design_points(self.limits, pair),
            )
            for j, y in enumerate(self.axes)
        ]

    def forests(self) -> list[Forest]:
        points = self.domain.grid()
        shown = np.flatnonzero(
            slices.estimable(
                self.limits, self.family.quantity.rows(points.values, points.count, self.curve)
            )
        )
        title = f"the first {MOST_ROWS} of {len(shown):,} points" * (len(shown) > MOST_ROWS)
        values, labels = (
            self.values(points)[:, shown[:MOST_ROWS]],
            [points.text(i) for i in shown[:MOST_ROWS]],
        )
        name = self.name.rsplit(" ", 1)[0] + " limits"
        return [
            Forest(
                axis,
                labels,
                values[0, :, j],
                values[1, :, j],
                values[2, :, j],
                name,
                title,
                self.levels(j),
            )
            for j, axis in enumerate(self.axes)
        ]

    def held_text(self, names: list[str]) -> str:
        rest = [
            n
            for n in (*self.domain.moving, *self.factors)
            if n not in self.coloured and names != [n]
        ]
        return (
            f" Off its own axis, each covariate is held: {self.held.text(self.domain, rest)}."
            if rest
            else ""
        )


def plane(
    domain: Domain, held: Held, pair: tuple[str, str], side: int = 121
) -> tuple[NewPoints, tuple[Array, Array], Array]:
    x, y = np.meshgrid(*(slices.spaced(domain, name, side) for name in pair))
    values = domain.values(
        x.size, held.codes, held.numbers | {pair[0]: x.ravel(), pair[1]: y.ravel()}
    )
    points = NewPoints(domain.design, values, x.size, domain.variables)
    return points, (x, y), domain.holds(points)


def design_points(limits: Limits, pair: tuple[str, str]) -> Dots:
    family = limits.family
    x, y = (family.estimate.data.values[name][:500] for name in pair)
    (left, right), (low, high) = (family.domain.view(name) for name in pair)
    kept = (x >= left) & (x <= right) & (y >= low) & (y <= high)
    return Dots(x[kept], y[kept], "design points")


def band_picture(
    limits: Limits,
    along: str | None = None,
    scale: str | None = None,
    marks: list[Mark] | None = None,
) -> Picture:
    family = limits.family
    if family.quantity.along is not None and not marks:
        marks = [Mark(j, 0, 0, True) for j in range(len(family.estimate.responses))]
    view = View(limits, scale, marks or [])
    domain, p = view.domain, len(view.axes)
    slices.require_moving(domain, along)
    title = f"{view.name}: {family.estimate.data.design.formula.title}"
    picture = Picture(
        title,
        wording.guarantee(limits, "original" if all(each.log for each in view.axes) else scale),
        [],
        None,
        wording.cautions(limits),
    )
    if domain.points is not None or not domain.moving:
        picture.panels = view.forests()[:12]
        return picture
    names = (
        [along] if along else [*domain.moving, *(n for n in view.factors if n not in view.coloured)]
    )
    names = names[: max(MOST_PANELS // p, 1)]
    columns = [view.panels(name, len(names) == 1) for name in names]
    rows: list[list[Any]] = [[panels[j] for panels, _ in columns] for j in range(min(p, 12))]
    crossed = [used & set(domain.moving) for used in family.quantity.uses if used]
    pairs = [
        pair
        for pair in itertools.combinations(domain.moving, 2)
        if len(domain.moving) == 2 or any(set(pair) <= each for each in crossed)
    ]
    maps = [] if along or p > 4 else [view.fields(pair) for pair in pairs[: min(3, len(names))]]
    if maps and len(names) + len(maps) <= 4:
        rows = [row + [each[j] for each in maps] for j, row in enumerate(rows)]
    elif maps and len(names) <= 4:
        rows = [
            part
            for j, row in enumerate(rows)
            for part in (row, [each[j] for each in maps] + [None] * (len(names) - len(maps)))
        ]
    elif maps:
        rows = [row + [each[j] for each in maps] for j, row in enumerate(rows)]
    picture.panels = [panel for row in rows for panel in row]
    picture.columns = len(rows[0]) if 1 < len(rows[0]) <= 4 else None
    picture.tubes = columns[0][1]
    picture.beside = p == 2 and len(names) == 1 and len(picture.tubes) == 1
    picture.caption += view.held_text(names)
    if p > 12 or (along is None and len(names) < len(domain.moving)):
        picture.caption += " Only the first panels are shown."
    if not picture.panels[0].curves:
        raise InputError("No line through this domain is estimable, so there is nothing to draw.")
    return picture


def points_picture(table: Any, caption: str, cautions: list[str]) -> Picture:
    """Of a table of limits at points."""
    panels, names = [], list(table.columns[: list(table.columns).index("response")])
    for response, whole in table.groupby("response", sort=False):
        own = whole[:MOST_ROWS]
        labels = [
            ", ".join(f"{name} = {row[name]}" for name in names) for row in own.to_dict("records")
        ]
        panels.append(
            Forest(
                Axis(str(response)),
                labels,
                *limits_in(own),
                "limits",
            )
        )
    return Picture("Predictions", caption, list(panels[:12]), None, cautions)
