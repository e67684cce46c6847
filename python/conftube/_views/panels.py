"""The panels that show a band along one covariate, with its marks and its tube."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from conftube._plots.picture import Axis, Curve, Dots, MarkedInterval, Panel, Tube
from conftube._search.crossings import Line
from conftube._sentences import claims
from conftube._support.checks import Array
from conftube._views import slices
from conftube._views.guides import add_guides
from conftube._views.observations import observations, observations_name
from conftube._views.slices import Slice

if TYPE_CHECKING:
    from conftube._views.view import Mark, View

# Once a panel has this many labelled crossings, more would only cover each other.
_MOST_CROSSINGS = 8

# A tube's section is drawn as a polygon with this many sides.
_SECTION_SIDES = 48


def panels_along(view: View, name: str, guides: bool) -> tuple[list[Panel], list[Tube]]:
    """A panel for each response, with a curve for each group; and each group's tube, if any."""
    family = view.family
    x_axis = slices.axis_of(view.domain, name)
    along_factor = bool(x_axis.ticks)
    panels = [Panel(x_axis, y_axis, shares_y=y_axis.label) for y_axis in view.axes]
    tubes = []
    # A tube shows the first two responses. Its sections are ellipses only on the model's scale.
    has_tubes = family.model.covariance.is_tube and not along_factor and not any(view.scales[:2])

    groups = [("", view.held)] if along_factor else view.groups()
    for group, (group_name, held) in enumerate(groups):
        # A mean is drawn over the data's whole range, to show how the domain lies within it.
        slice_ = slices.slice_along(
            view.limits, view.domain, held, name, view.curve, wide=family.quantity.is_mean
        )
        if not slice_.inside.any():
            continue
        colour = group if group_name else None
        data_x, data_y = observations(view, held, name)

        _add_curves(view, panels, slice_, group, group_name)
        for j, panel in enumerate(panels):
            if len(data_x):
                legend = observations_name(view) if group == 0 else ""
                panel.dots.append(Dots(data_x, data_y[:, j], legend, colour))
            panel.levels = view.levels(j)
            if not along_factor:
                _shade_domain(view, panel, slice_, name)
                _add_marks(view, panel, j, slice_, name, colour)
        if guides and len(groups) == 1:
            add_guides(view, panels, slice_)
        if has_tubes:
            dots = np.column_stack([data_x, data_y[:, :2]])
            tubes.append(_tube(view, slice_, x_axis, dots, group_name))
    return panels, tubes


def _add_curves(
    view: View, panels: list[Panel], slice_: Slice, group: int, group_name: str
) -> None:
    """The estimate is drawn wherever it exists, but the limits only where the claim holds."""
    estimate, lower, upper = view.values(slice_.points)
    estimate[~slice_.usable] = np.nan
    lower[~slice_.inside] = np.nan
    upper[~slice_.inside] = np.nan
    for j, panel in enumerate(panels):
        curve = Curve(
            slice_.x,
            estimate[:, j],
            lower[:, j],
            upper[:, j],
            group=group,
            name=group_name or "estimate",
            limits=view.name if group == 0 else "",  # The legend needs it once.
            separate=bool(panel.x.ticks),
        )
        panel.curves.append(curve)


def _shade_domain(view: View, panel: Panel, slice_: Slice, name: str) -> None:
    """Shows the covariate's range if the curve runs beyond it. An ellipsoid has no one range."""
    runs_beyond = not slice_.inside[slice_.usable].all()
    if runs_beyond and view.domain.ball is None:
        panel.domain = view.domain.view(name)


def _add_marks(
    view: View, panel: Panel, j: int, slice_: Slice, name: str, colour: int | None
) -> None:
    """Draws the intervals in which response j's band meets the marks, and labels their ends."""
    marks = [mark for mark in view.marks if mark.response == j]
    inside = slice_.x[slice_.inside]
    drawn_range = (inside[0], inside[-1])
    if not marks or drawn_range[0] >= drawn_range[1]:
        return
    limits = view.limits
    line_domain = replace(slice_.line, ranges=slice_.line.ranges | {name: drawn_range})
    line = limits.line(line_domain, j, view.curve, lenient=True)
    height, _ = panel.levels[0]

    for mark in marks:
        is_first_group = colour in (None, 0)
        legend = _mark_text(mark) if is_first_group else ""
        for above, below in _conditions(mark, limits.side(j)):
            margin = limits.clearance(j, above, below, view.curve)
            for low, high in line.positive(margin):
                panel.marked_intervals.append(MarkedInterval(low, high, height, legend, colour))
                if len(panel.crossings) < _MOST_CROSSINGS:
                    panel.crossings += _crossings(line, low, high, drawn_range)


def _mark_text(mark: Mark) -> str:
    if mark.either:
        return "band excludes zero"
    return f"band is {claims.limit_text(mark.above, mark.below)}"


def _conditions(mark: Mark, side: str) -> list[tuple[float | None, float | None]]:
    """Each pair (above, below) that meets the mark, and that a band with these limits can show."""
    if not mark.either:
        return [(mark.above, mark.below)]
    conditions: list[tuple[float | None, float | None]] = []
    if side != "upper":
        conditions.append((mark.above, None))
    if side != "lower":
        conditions.append((None, mark.below))
    return conditions


def _crossings(
    line: Line, low: float, high: float, drawn_range: tuple[float, float]
) -> list[tuple[float, str]]:
    """The interval's ends that are not just the range's, each with a label rounded inwards."""
    return [
        (end, line.variable.inward(end, other_end))
        for end, other_end in ((low, high), (high, low))
        if drawn_range[0] < end < drawn_range[1]
    ]


def _tube(view: View, slice_: Slice, x_axis: Axis, dots: Array, group_name: str) -> Tube:
    """The tube's shadow on the first two responses: one ellipse, moved and scaled at each x."""
    model = view.family.model
    points = slice_.points
    centre, _, upper = view.limits.on_model_scale(points.values, points.count, view.curve)
    centre = centre[slice_.inside]
    upper = upper[slice_.inside]

    angles = np.linspace(0, 2 * np.pi, _SECTION_SIDES + 1)
    unit_ellipse = np.column_stack([np.cos(angles), np.sin(angles)]) @ model.covariance.root[:2, :2]
    # The unit ellipse reaches `spreads[0]` along the first response; the tube reaches `upper`.
    radii = (upper - centre)[:, 0] / model.covariance.spreads[0]
    return Tube(
        axes=(x_axis, view.axes[0], view.axes[1]),
        x=slice_.x[slice_.inside],
        centre=centre[:, :2],
        surface=centre[:, None, :2] + radii[:, None, None] * unit_ellipse,
        dots=dots,
        name=group_name or "estimate",
    )
