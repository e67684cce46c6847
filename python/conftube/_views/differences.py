"""The picture of a comparison: the groups' curves above their differences, or one forest."""

from dataclasses import replace

import numpy as np

from conftube._bands.groups import Groups
from conftube._bands.limits import Limits
from conftube._plots.picture import Axis, Curve, Dots, Forest, Panel, Picture
from conftube._quantities.difference import Difference
from conftube._views import slices, wording
from conftube._views.band import MOST_PANELS, Mark, View

_MOST_ROWS = 60


def differences_picture(limits: Limits, groups: Groups, caption: str, along: str | None) -> Picture:
    family, p = limits.family, len(limits.family.estimate.responses)
    domain, marks = family.domain, [Mark(j, 0, 0, True) for j in range(p)]
    slices.require_moving(domain, along)
    first = View(limits, None, marks)
    picture = Picture(
        f"Differences by {groups.name}: {domain.design.formula.title}",
        caption,
        [],
        None,
        wording.cautions(limits, groups),
    )
    if domain.points is not None or not domain.moving:
        picture.panels = _forests(first, groups)[:12]
        return picture
    name, shown = along or domain.moving[0], groups.pair_names[: max(MOST_PANELS // p, 1)]
    made = [View(limits, None, marks, i).panels(name)[0] for i in range(len(shown))]
    for pair, panels in zip(shown, made, strict=True):
        for panel in panels:
            panel.title, panel.y = pair, Axis(f"difference in {panel.y.label}")
    above = _curves(first, groups, name)[:3] if not first.coloured else []
    picture.panels, picture.banner = (
        [*above, *(panels[j] for j in range(min(p, 12)) for panels in made)],
        len(above),
    )
    picture.columns = (
        len(shown)
        if 1 < len(shown) <= 4
        else p
        if len(shown) == 1 and p <= 4
        else 3
        if len(shown) <= 9
        else 4
    )
    picture.caption += first.held_text([name])
    if len(shown) < len(groups.pairs):
        picture.caption += f" The first {len(shown)} of {len(groups.pairs):,} pairs are shown."
    return picture


def _forests(view: View, groups: Groups) -> list[Forest]:
    parts = [replace(view, curve=i).forests() for i in range(min(len(groups.pairs), _MOST_ROWS))]
    labels = [
        ", ".join(filter(None, [pair, text]))
        for pair, own in zip(groups.pair_names, parts, strict=False)
        for text in own[0].labels
    ]
    found = []
    for j, each in enumerate(parts[0]):
        estimate, lower, upper = (
            np.concatenate([getattr(own[j], key) for own in parts])[:_MOST_ROWS]
            for key in ("estimate", "lower", "upper")
        )
        title = f"the first {_MOST_ROWS} intervals" * (
            max(len(labels), len(groups.pairs)) > _MOST_ROWS
        )
        axis = Axis(f"difference in {each.x.label}")
        found.append(
            Forest(
                axis,
                labels[:_MOST_ROWS],
                estimate,
                lower,
                upper,
                each.limits,
                title,
                [(0, "")],
                (lower > 0) | (upper < 0),
            )
        )
    return found


def _curves(view: View, groups: Groups, name: str) -> list[Panel]:
    """Each group's own fit, with its rows moved to where the other covariates are held."""
    family, domain, data = view.family, view.domain, view.data
    quantity, estimate = family.quantity, family.estimate
    assert isinstance(quantity, Difference)
    piece = slices.slice_along(view.limits, domain, view.held, name)
    errors = slices.residuals(view.limits) if quantity.along is None else None
    panels = [Panel(slices.axis_of(domain, name), y) for y in view.axes]
    (low, high), seen = domain.view(name), data.values[name]
    for number, title in enumerate(groups.levels[:12]):
        rows = np.flatnonzero((groups.of_rows == number) & (seen >= low) & (seen <= high))[:5000]
        x = np.concatenate([piece.x, seen[rows]])
        values = domain.values(len(x), view.held.codes, view.held.numbers | {name: x})
        fitted = (
            quantity.group_rows(values, len(x), np.full(len(x), number)) @ estimate.coefficients
        )
        if quantity.along is None:
            fitted += domain.design.known(values, len(x))
        for j, panel in enumerate(panels):
            panel.curves.append(
                Curve(
                    piece.x,
                    np.where(piece.usable, fitted[: len(piece.x), j], np.nan),
                    group=number + 1,
                    name=title,
                )
            )
            if errors is not None:
                panel.dots.append(
                    Dots(seen[rows], fitted[len(piece.x) :, j] + errors[rows, j], group=number + 1)
                )
    return panels
