"""A Picture, in matplotlib."""

import math
from typing import Any

import numpy as np
from matplotlib.transforms import offset_copy

from conftube._plots import style
from conftube._plots.picture import Curve, Field, Forest, Panel, Picture, Tube
from conftube._plots.style import BLUE, GREEN, GREY, INK, ORANGE, RED, colour, label
from conftube._support.checks import Array


@style.styled
def draw(picture: Picture, ax: Any = None) -> Any:
    panels = picture.panels
    if ax is not None:  # the caller's axes take as many panels as they can, maps last
        panels = sorted(
            filter(None, panels[picture.banner :]), key=lambda each: isinstance(each, Field)
        )
        responses = {each.shares_y for each in panels if isinstance(each, Panel)}
        panels = panels[: max(np.size(ax), len(responses) if len(panels) == len(responses) else 1)]
        figure, axes = style.panels(len(panels), ax)
    else:
        figure, axes = _layout(picture)
    leaders: dict[str, Any] = {}
    for each, panel in zip(axes, panels, strict=True):
        if isinstance(panel, Panel):
            if (
                panel.shares_y
                and ax is None
                and leaders.setdefault(panel.shares_y, each) is not each
            ):
                each.sharey(leaders[panel.shares_y])
            _draw_panel(each, panel)
        elif panel is None:
            each.remove()
        else:
            (_draw_forest if isinstance(panel, Forest) else _draw_field)(each, panel)
    for each, panel in zip(axes, panels, strict=True):
        if isinstance(panel, Panel):
            _shade_open_sides(each, panel)
    kept = [each for each, panel in zip(axes, panels, strict=True) if panel is not None]
    return style.finish(figure, kept, picture.title, picture.caption, picture.cautions)


def _layout(picture: Picture) -> tuple[Any, list[Any]]:
    count, banner = len(picture.panels), picture.banner
    if picture.beside:
        figure = style.new_figure(11, 6.2)
        grid = figure.add_gridspec(count, 2, width_ratios=(1, 1.35))
        axes = [figure.add_subplot(grid[j, 0]) for j in range(count)]
        _draw_tube(figure.add_subplot(grid[:, 1], projection="3d"), picture.tubes[0])
        return figure, axes
    if banner:
        columns = min(count - banner, picture.columns or 3)
        rows = math.ceil((count - banner) / columns)
        figure = style.new_figure(max(6.8, 3.7 * max(columns, banner)), 4.2 + 2.6 * rows)
        grid = figure.add_gridspec(rows + 1, columns * banner, height_ratios=[1.25] + [1] * rows)
        cells = [grid[0, i * columns : (i + 1) * columns] for i in range(banner)]
        for row, column in (divmod(i, columns) for i in range(count - banner)):
            cells.append(grid[row + 1, column * banner : (column + 1) * banner])
        return figure, [figure.add_subplot(cell) for cell in cells]
    figure, axes = style.panels(count, None, picture.columns)
    if isinstance(first := picture.panels[0], Forest):
        rows = axes[0].get_gridspec().nrows
        figure.set_figheight(1.2 + rows * max(1.6, 0.7 + 0.24 * len(first.labels)))
    return figure, axes


def _draw_panel(ax: Any, panel: Panel) -> None:
    style.name_axis(ax, "x", panel.x)
    style.name_axis(ax, "y", panel.y)
    if panel.domain is not None:
        ax.axvspan(*panel.domain, color=ORANGE, alpha=0.1, lw=0, label="domain")
    for dots in panel.dots:
        own = {} if dots.group is None else {"color": colour(dots.group), "alpha": 0.5}
        style.scatter(ax, dots.x, dots.y, label=dots.name, **own)
    for curve in panel.curves:
        _draw_curve(ax, curve, 0.25 if len(panel.curves) == 1 else 0.16)
    for guide in panel.guides:
        ax.plot(guide.x, guide.y, guide.line, color=GREY, lw=0.9, label=guide.name)
    for value, name in panel.levels:
        ax.axhline(value, color=INK, lw=0.8, ls="--" if name else "-", label=label(name))
    _draw_arrows(ax, panel.arrows)
    ends = ax.get_xlim()
    for each in panel.stretches:
        if each.high >= ends[0] and each.low <= ends[1]:
            shade = RED if each.group is None else colour(each.group)
            span = np.clip([each.low, each.high], *(panel.domain or ax.dataLim.intervalx))
            ax.plot(
                span,
                [each.at] * 2,
                "|-",
                color=shade,
                lw=4,
                ms=9,
                transform=offset_copy(
                    ax.transData, ax.figure, y=-4.5 * (each.group or 0), units="points"
                ),
                solid_capstyle="butt",
                zorder=5,
                label=label(each.name),
            )
    for i, (value, text) in enumerate(
        each for each in panel.crossings if ends[0] <= each[0] <= ends[1]
    ):
        ax.axvline(value, color=RED, lw=0.8, ls=":")
        ax.annotate(
            label(text),
            (value, 0),
            (3, 3 + 10 * (i % 2)),
            xycoords=ax.get_xaxis_transform(),
            textcoords="offset points",
            color=RED,
            fontsize=8.5,
            in_layout=False,
        )
    ax.set_title(label(panel.title))


def _draw_arrows(ax: Any, arrows: list[tuple[str, float, float]]) -> None:
    """A name that would cover another moves up, and a faint line leads back to its arrow."""
    placed: list[tuple[float, float]] = []
    for name, x, y in sorted(arrows, key=lambda each: each[2]):
        height, (wide, tall) = y, ax.dataLim.size * (0.22, 0.06)
        for other_x, other_y in placed:
            if abs(x - other_x) < wide:
                height = max(height, other_y + tall)
        placed.append((x, height))
        ax.annotate("", (x, y), (0, 0), arrowprops={"arrowstyle": "->", "color": INK})
        ax.plot([x, x], [y, height], color=GREY, lw=0.5)
        ax.text(x, height, f" {label(name, 20, 1)} ", ha="left" if x > 0 else "right", va="center")
        ax.update_datalim([(1.4 * x, 1.1 * height)])


def _draw_curve(ax: Any, curve: Curve, alpha: float) -> None:
    shade, x = colour(curve.group), curve.x
    present = np.pad(~np.isnan(curve.estimate), 1)
    lone = present[1:-1] & (curve.separate | ~(present[:-2] | present[2:]))
    if curve.lower is not None and curve.upper is not None:
        lower, upper = (
            np.where(np.isinf(each), np.nan, each) for each in (curve.lower, curve.upper)
        )
        if not curve.separate:
            if not _is_open(curve):
                ax.fill_between(
                    x, lower, upper, color=shade, alpha=alpha, lw=0, label=curve.limits, zorder=3
                )
            for edge in (lower, upper):
                ax.plot(x, edge, color=shade, lw=1, zorder=3)
        if lone.any():
            ends = [
                np.where(np.isinf(each), curve.estimate, each)[lone]
                for each in (curve.lower, curve.upper)
            ]
            ax.vlines(
                x[lone], *ends, color=shade, lw=7 if curve.separate else 3, alpha=0.4, zorder=3
            )
    if not curve.separate:
        ax.plot(x, curve.estimate, color=shade, lw=1.8, label=label(curve.name), zorder=4)
    if lone.any():
        ax.plot(x[lone], curve.estimate[lone], "o", color=shade, ms=5, zorder=4)


def _is_open(curve: Curve) -> bool:
    return any(each is not None and np.isinf(each).any() for each in (curve.lower, curve.upper))


def _shade_open_sides(ax: Any, panel: Panel) -> None:
    """To the edge of the panel, once that is known: the claim has no limit there."""
    for curve in panel.curves:
        if _is_open(curve) and not curve.separate:
            ends = ax.get_ylim()
            lower, upper = np.clip(np.array([curve.lower, curve.upper]), *ends)
            alpha = 0.2 / len(panel.curves)
            ax.fill_between(
                curve.x,
                lower,
                upper,
                color=colour(curve.group),
                alpha=alpha,
                lw=0,
                label=curve.limits,
            )
            ax.set_ylim(ends)


def _draw_forest(ax: Any, forest: Forest) -> None:
    places = np.arange(len(forest.labels))
    style.name_axis(ax, "x", forest.x)
    for value, name in forest.levels:
        ax.axvline(value, color=INK, lw=0.8, ls="--" if name else "-", label=label(name))
    every: Array = np.concatenate([forest.lower, forest.upper])
    ax.update_datalim([(x, 0) for x in every[np.isfinite(every)]])
    ax.plot(forest.estimate, places, "o", color=INK, ms=4, label="estimate", zorder=4)
    ends = ax.get_xlim()
    marked = np.zeros(len(places), dtype=bool) if forest.marked is None else forest.marked
    for chosen, shade, name in (
        (~marked, BLUE, forest.limits),
        (marked, RED, "limits exclude zero"),
    ):
        if chosen.any():
            spans = (np.clip(each[chosen], *ends) for each in (forest.lower, forest.upper))
            ax.hlines(places[chosen], *spans, color=shade, lw=4, alpha=0.5, label=name)
    ax.set_yticks(
        places, [label(text, 36, 1 + (len(places) < 9)) for text in forest.labels], fontsize=8.5
    )
    ax.set(xlim=ends, ylim=(len(places) - 0.5, -0.5), title=label(forest.title))


def _draw_field(ax: Any, field: Field) -> None:
    heights = np.ma.masked_invalid(field.heights)
    if field.region:
        ax.fill_between([], [], color=GREEN, alpha=0.4, lw=0, label=field.region)
        if heights.count() and heights.max() > 0:
            ax.contourf(*field.grid, heights, levels=[0, np.inf], colors=[GREEN], alpha=0.4)
            if heights.min() < 0:
                ax.contour(*field.grid, heights, levels=[0], colors=[GREEN], linewidths=1.2)
    elif heights.count() and np.ptp(heights) > 0:
        ax.contourf(*field.grid, heights, levels=8, cmap="cividis", alpha=0.45)
        ax.clabel(
            ax.contour(*field.grid, heights, levels=8, colors=[INK], linewidths=0.5), fontsize=7.5
        )
    style.scatter(
        ax,
        field.dots.x,
        field.dots.y,
        color="white",
        mec=INK,
        mew=0.7,
        ms=4,
        alpha=1,
        label=field.dots.name,
    )
    style.name_axis(ax, "x", field.x)
    style.name_axis(ax, "y", field.y)
    ax.use_sticky_edges = False
    ax.margins(0.02)
    ax.set_title(label(field.title))


def _draw_tube(ax: Any, tube: Tube) -> None:
    x, surface = tube.x, tube.surface
    length = np.broadcast_to(x[:, None], surface.shape[:2])
    ax.plot_surface(
        length,
        surface[..., 0],
        surface[..., 1],
        color=BLUE,
        alpha=0.16,
        lw=0,
        rcount=30,
        ccount=49,
        shade=False,
    )
    for i in np.searchsorted(x, np.linspace(x[0], x[-1], 9)).clip(max=len(x) - 1):
        ax.plot(length[i], *surface[i].T, color=BLUE, lw=0.9)
    ax.plot(x, *tube.centre.T, color=BLUE, lw=2)
    dots = tube.dots[:: len(tube.dots) // 1000 + 1]
    ax.plot(*dots.T, "o", color=INK, ms=3 if len(dots) < 300 else 1.5, mew=0, alpha=0.5)
    style.name_axis(ax, "x", tube.axes[0])
    for axis, stated in zip((ax.xaxis, ax.yaxis, ax.zaxis), tube.axes, strict=True):
        axis.set_label_text(label(stated.label, 30, 1))
        axis.labelpad = 8
    ax.view_init(18, -64)
    ax.set_box_aspect((1.5, 1, 1), zoom=0.92)
