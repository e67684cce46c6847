"""The picture of a comparison: the groups' curves above their differences, or a forest."""

from dataclasses import replace

import numpy as np

from conftube._bands.groups import Groups
from conftube._bands.limits import Limits
from conftube._plots.picture import (
    MOST_COLUMNS,
    MOST_PANELS,
    MOST_RESPONSES,
    Axis,
    Curve,
    Dots,
    Forest,
    Panel,
    Picture,
)
from conftube._quantities.difference import Difference
from conftube._support.checks import Array
from conftube._views import slices
from conftube._views.cautions import cautions_about
from conftube._views.forests import forests
from conftube._views.view import View, zero_marks

# These keep the picture legible: the rows of a forest; the responses in the top row, which shows
# the groups' own curves; the groups in each of those panels; and the cases of each group.
_MOST_ROWS = 60
_MOST_TOP_PANELS = 3
_MOST_GROUPS = 12
_MOST_CASES = 5000


def differences_picture(limits: Limits, groups: Groups, caption: str, along: str | None) -> Picture:
    domain = limits.family.domain
    responses = len(limits.family.model.responses)
    slices.require_moving(domain, along)
    view = View(limits, marks=zero_marks(responses))  # of the first pair of groups
    picture = Picture(
        title=f"Differences by {groups.name}: {domain.design.formula.title}",
        caption=caption,
        panels=[],
        cautions=cautions_about(limits, groups),
    )
    if slices.is_separate_points(domain):
        picture.panels = _difference_forests(view, groups)[:MOST_RESPONSES]
        return picture

    name = along or domain.moving[0]
    pair_names = groups.pair_names[: max(MOST_PANELS // responses, 1)]
    panels_by_pair = [
        _difference_panels(replace(view, curve=i), name, pair_name)
        for i, pair_name in enumerate(pair_names)
    ]
    # The top row tells the groups apart by colour, so it is left out if a factor has the colours.
    top_row = [] if view.coloured else _group_panels(view, groups, name)[:_MOST_TOP_PANELS]
    picture.banner = len(top_row)
    picture.panels = list(top_row)
    for j in range(min(responses, MOST_RESPONSES)):
        picture.panels += [panels[j] for panels in panels_by_pair]
    picture.columns = _grid_columns(len(pair_names), responses)

    picture.caption += view.held_text([name])
    if len(pair_names) < len(groups.pairs):
        picture.caption += f" The first {len(pair_names)} of {len(groups.pairs):,} pairs are shown."
    return picture


def _grid_columns(pairs: int, responses: int) -> int:
    """A column for each pair, or for each response of a lone pair, or else a squarish grid."""
    if 1 < pairs <= MOST_COLUMNS:
        return pairs
    if pairs == 1 and responses <= MOST_COLUMNS:
        return responses
    return 3 if pairs <= 3 * 3 else MOST_COLUMNS


def _difference_panels(view: View, name: str, pair_name: str) -> list[Panel]:
    panels, _ = view.panels(name)
    for panel in panels:
        panel.title = pair_name
        panel.y = Axis(f"difference in {panel.y.label}")
    return panels


def _difference_forests(view: View, groups: Groups) -> list[Forest]:
    """A forest for each response, which stacks the rows of all the pairs."""
    pair_names = groups.pair_names[:_MOST_ROWS]
    forests_by_pair = [forests(replace(view, curve=i)) for i in range(len(pair_names))]
    labels = []
    for pair_name, pair_forests in zip(pair_names, forests_by_pair, strict=True):
        for point in pair_forests[0].labels:
            labels.append(", ".join(part for part in (pair_name, point) if part))
    title = ""
    if max(len(labels), len(groups.pairs)) > _MOST_ROWS:
        title = f"the first {_MOST_ROWS} intervals"
    return [_stack(parts, labels, title) for parts in zip(*forests_by_pair, strict=True)]


def _stack(parts: tuple[Forest, ...], labels: list[str], title: str) -> Forest:
    """One forest from the forests that the pairs have for one response."""

    def first_rows(arrays: list[Array]) -> Array:
        return np.concatenate(arrays)[:_MOST_ROWS]

    lower = first_rows([part.lower for part in parts])
    upper = first_rows([part.upper for part in parts])
    return Forest(
        Axis(f"difference in {parts[0].x.label}"),
        labels[:_MOST_ROWS],
        first_rows([part.estimate for part in parts]),
        lower,
        upper,
        limits=parts[0].limits,
        title=title,
        levels=[(0, "")],
        marked=(lower > 0) | (upper < 0),
    )


def _group_panels(view: View, groups: Groups, name: str) -> list[Panel]:
    """For each response, every group's own curve, with its cases as partial residuals."""
    slice_ = slices.slice_along(view.limits, view.domain, view.held, name)
    is_slope = view.family.quantity.along is not None
    residuals = None if is_slope else slices.residuals(view.limits)
    panels = [Panel(slices.axis_of(view.domain, name), y_axis) for y_axis in view.axes]

    data_x = view.data.values[name]
    low, high = view.domain.view(name)
    in_range = (data_x >= low) & (data_x <= high)
    for group, level in enumerate(groups.levels[:_MOST_GROUPS]):
        rows = np.flatnonzero((groups.of_rows == group) & in_range)[:_MOST_CASES]
        fitted = _group_fit(view, group, name, np.concatenate([slice_.x, data_x[rows]]))
        on_curve, at_cases = np.split(fitted, [len(slice_.x)])
        colour = group + 1  # The differences have the first colour.
        for j, panel in enumerate(panels):
            heights = np.where(slice_.usable, on_curve[:, j], np.nan)
            panel.curves.append(Curve(slice_.x, heights, group=colour, name=level))
            if residuals is not None:
                partial_residuals = at_cases[:, j] + residuals[rows, j]
                panel.dots.append(Dots(data_x[rows], partial_residuals, group=colour))
    return panels


def _group_fit(view: View, group: int, name: str, x: Array) -> Array:
    """One group's mean or slope at these values of `name`, with the other covariates held."""
    quantity = view.family.quantity
    assert isinstance(quantity, Difference)  # This only tells the type checker.
    values = view.domain.values(len(x), view.held.codes, view.held.numbers | {name: x})
    return quantity.group_value(values, len(x), np.full(len(x), group))
