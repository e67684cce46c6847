"""Draws a `Picture` in matplotlib: lays out its panels, and draws its forests, maps and tube."""

import math
from typing import Any

import numpy as np

from conftube._plots import style
from conftube._plots.curves import draw_panel, level_line_style, shade_open_sides
from conftube._plots.picture import ContourMap, Forest, Panel, Picture, Tube
from conftube._plots.style import BLUE, GREEN, INK, RED, SMALL_FONT, label

# The size in inches of a figure with a tube, and the widths of its panels and its tube.
_TUBE_FIGURE_SIZE = (11, 6.2)
_TUBE_WIDTH_RATIOS = (1, 1.35)

# A figure with a banner, which is a top row of its own: its height in inches without the grid and
# for each row of the grid, and the banner's height beside such a row's.
_BANNER_BASE_HEIGHT = 4.2
_BANNER_GRID_ROW_HEIGHT = 2.6
_BANNER_HEIGHT_RATIO = 1.25
_BANNER_GRID_COLUMNS = 3  # unless the picture says otherwise

# A figure of forests is as tall as their rows need. These are in inches too.
_FOREST_FIGURE_MARGIN = 1.2
_FOREST_AXIS_HEIGHT = 0.7
_FOREST_ROW_HEIGHT = 0.24
_SHORTEST_FOREST = 1.6
_FOREST_LABEL_CHARACTERS = 36
_MOST_ROWS_WITH_TWO_LINE_LABELS = 8

_CONTOUR_LEVELS = 8

# A tube is drawn as a faint surface, with so many of its sections outlined to show its shape.
_TUBE_RINGS = 9
# Its data are thinned to about the first number of cases, and drawn small from the second on.
_MOST_TUBE_DOTS = 1000
_MANY_TUBE_DOTS = 300


@style.styled
def draw(picture: Picture, ax: Any = None) -> Any:
    """Draws the picture in a new figure, or as much as fits in the caller's axes `ax`."""
    if ax is None:
        panels = picture.panels
        figure, axes = _new_layout(picture)
    else:
        panels = _panels_that_fit(picture, np.size(ax))
        figure, axes = style.panels(len(panels), ax)

    first_with_scale: dict[str, Any] = {}  # for each `shares_y`, the axes that the others follow
    drawn = []
    for panel_ax, panel in zip(axes, panels, strict=True):
        if panel is None:
            panel_ax.remove()
            continue
        drawn.append(panel_ax)
        if isinstance(panel, Forest):
            _draw_forest(panel_ax, panel)
        elif isinstance(panel, ContourMap):
            _draw_contour_map(panel_ax, panel)
        else:
            if panel.shares_y and ax is None:
                _share_scale(panel_ax, panel.shares_y, first_with_scale)
            draw_panel(panel_ax, panel)

    # This must wait until every panel is drawn, as each may stretch a shared scale.
    for panel_ax, panel in zip(axes, panels, strict=True):
        if isinstance(panel, Panel):
            shade_open_sides(panel_ax, panel)
    return style.finish(figure, drawn, picture.title, picture.caption, picture.cautions)


def _share_scale(ax: Any, key: str, first_with_scale: dict[str, Any]) -> None:
    if key in first_with_scale:
        ax.sharey(first_with_scale[key])
    else:
        first_with_scale[key] = ax


def _panels_that_fit(picture: Picture, available: int) -> list[Any]:
    """The panels for the caller's axes: without the banner and the gaps, and with the maps last."""
    panels = [panel for panel in picture.panels[picture.banner :] if panel is not None]
    panels.sort(key=lambda panel: isinstance(panel, ContourMap))
    responses = {panel.shares_y for panel in panels if isinstance(panel, Panel)}
    if len(panels) == len(responses):
        # Each is the only panel of its response, so none may be dropped. Too few axes are an error.
        return panels
    return panels[: max(available, 1)]


def _new_layout(picture: Picture) -> tuple[Any, list[Any]]:
    """A new figure, with axes for each of the picture's panels."""
    if picture.beside:
        return _layout_with_tube(picture)
    if picture.banner:
        return _layout_with_banner(picture)
    figure, axes = style.panels(len(picture.panels), None, picture.columns)
    first = picture.panels[0]
    if isinstance(first, Forest):
        needed = _FOREST_AXIS_HEIGHT + _FOREST_ROW_HEIGHT * len(first.labels)
        grid_rows = axes[0].get_gridspec().nrows
        figure.set_figheight(_FOREST_FIGURE_MARGIN + grid_rows * max(_SHORTEST_FOREST, needed))
    return figure, axes


def _layout_with_tube(picture: Picture) -> tuple[Any, list[Any]]:
    """A column of panels on the left. The tube is drawn at once, on the right."""
    count = len(picture.panels)
    figure = style.new_figure(*_TUBE_FIGURE_SIZE)
    grid = figure.add_gridspec(count, 2, width_ratios=_TUBE_WIDTH_RATIOS)
    axes = [figure.add_subplot(grid[row, 0]) for row in range(count)]
    _draw_tube(figure.add_subplot(grid[:, 1], projection="3d"), picture.tubes[0])
    return figure, axes


def _layout_with_banner(picture: Picture) -> tuple[Any, list[Any]]:
    banner = picture.banner
    below = len(picture.panels) - banner
    columns = min(below, picture.columns or _BANNER_GRID_COLUMNS)
    rows = math.ceil(below / columns)
    figure = style.new_figure(
        style.grid_width(max(columns, banner)), _BANNER_BASE_HEIGHT + _BANNER_GRID_ROW_HEIGHT * rows
    )
    # The width is cut into columns * banner strips, which both kinds of row can share out evenly.
    height_ratios = [_BANNER_HEIGHT_RATIO] + [1] * rows
    grid = figure.add_gridspec(rows + 1, columns * banner, height_ratios=height_ratios)
    cells = [grid[0, i * columns : (i + 1) * columns] for i in range(banner)]
    for i in range(below):
        row, column = divmod(i, columns)
        cells.append(grid[row + 1, column * banner : (column + 1) * banner])
    return figure, [figure.add_subplot(cell) for cell in cells]


def _draw_forest(ax: Any, forest: Forest) -> None:
    rows = np.arange(len(forest.labels))
    style.name_axis(ax, "x", forest.x)
    for x, name in forest.levels:
        ax.axvline(x, **level_line_style(name))

    # The axis is fitted to the finite limits, and an open side then runs to its edge.
    limits = np.concatenate([forest.lower, forest.upper])
    ax.update_datalim([(x, 0) for x in limits[np.isfinite(limits)]])
    ax.plot(forest.estimate, rows, "o", color=INK, ms=4, label="estimate", zorder=4)
    edges = ax.get_xlim()

    def draw_bars(selected: np.ndarray, shade: str, name: str) -> None:
        if selected.any():
            lower = np.clip(forest.lower[selected], *edges)
            upper = np.clip(forest.upper[selected], *edges)
            ax.hlines(rows[selected], lower, upper, color=shade, lw=4, alpha=0.5, label=name)

    marked = np.zeros(len(rows), dtype=bool) if forest.marked is None else forest.marked
    draw_bars(~marked, BLUE, forest.limits)
    draw_bars(marked, RED, f"limits exclude {forest.tested}")

    lines = 2 if len(rows) <= _MOST_ROWS_WITH_TWO_LINE_LABELS else 1
    labels = [label(text, _FOREST_LABEL_CHARACTERS, lines) for text in forest.labels]
    ax.set_yticks(rows, labels, fontsize=SMALL_FONT)
    ax.set(xlim=edges, ylim=(len(rows) - 0.5, -0.5), title=label(forest.title))  # first row on top


def _draw_contour_map(ax: Any, contour_map: ContourMap) -> None:
    heights = np.ma.masked_invalid(contour_map.heights)
    if contour_map.region:
        _draw_region(ax, contour_map, heights)
    elif heights.count() and np.ptp(heights) > 0:
        ax.contourf(*contour_map.grid, heights, levels=_CONTOUR_LEVELS, cmap="cividis", alpha=0.45)
        contours = ax.contour(
            *contour_map.grid, heights, levels=_CONTOUR_LEVELS, colors=[INK], linewidths=0.5
        )
        ax.clabel(contours, fontsize=7.5)

    dots = contour_map.dots
    style.scatter(
        ax, dots.x, dots.y, color="white", mec=INK, mew=0.7, ms=4, alpha=1, label=dots.name
    )
    style.name_axis(ax, "x", contour_map.x)
    style.name_axis(ax, "y", contour_map.y)
    # Design points often lie on the map's edge, where they would be cut in half without a margin.
    ax.use_sticky_edges = False
    ax.margins(0.02)
    ax.set_title(label(contour_map.title))


def _draw_region(ax: Any, contour_map: ContourMap, heights: np.ma.MaskedArray) -> None:
    """Shades where the heights are positive, and outlines that if they are negative elsewhere."""
    # Contours make no entry in a legend, so an empty shape makes it for them.
    ax.fill_between([], [], color=GREEN, alpha=0.4, lw=0, label=contour_map.region)
    if heights.count() and heights.max() > 0:
        ax.contourf(*contour_map.grid, heights, levels=[0, np.inf], colors=[GREEN], alpha=0.4)
        if heights.min() < 0:
            ax.contour(*contour_map.grid, heights, levels=[0], colors=[GREEN], linewidths=1.2)


def _draw_tube(ax: Any, tube: Tube) -> None:
    x = tube.x
    surface_x = np.broadcast_to(x[:, None], tube.surface.shape[:2])
    ax.plot_surface(
        surface_x,
        tube.surface[..., 0],
        tube.surface[..., 1],
        color=BLUE,
        alpha=0.16,
        lw=0,
        rcount=30,  # the most sections that are used
        ccount=49,  # the most angles that are used, which is all that a section has
        shade=False,
    )
    rings = np.searchsorted(x, np.linspace(x[0], x[-1], _TUBE_RINGS)).clip(max=len(x) - 1)
    for i in rings:
        ax.plot(surface_x[i], *tube.surface[i].T, color=BLUE, lw=0.9)
    ax.plot(x, *tube.centre.T, color=BLUE, lw=2)

    dots = tube.dots[:: len(tube.dots) // _MOST_TUBE_DOTS + 1]
    size = 3 if len(dots) < _MANY_TUBE_DOTS else 1.5
    ax.plot(*dots.T, "o", color=INK, ms=size, mew=0, alpha=0.5)

    style.name_axis(ax, "x", tube.axes[0])
    for axis, stated in zip((ax.xaxis, ax.yaxis, ax.zaxis), tube.axes, strict=True):
        axis.set_label_text(label(stated.label, style.Y_LABEL_CHARACTERS, lines=1))
        axis.labelpad = 8
    ax.view_init(elev=18, azim=-64)
    ax.set_box_aspect((1.5, 1, 1), zoom=0.92)
