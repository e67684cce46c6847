"""Draws one `Panel` in matplotlib: its data, its curves with their limits, and its marks."""

from typing import Any

import numpy as np
from matplotlib.transforms import offset_copy

from conftube._plots import style
from conftube._plots.picture import Curve, MarkedInterval, Panel
from conftube._plots.style import GREY, INK, ORANGE, RED, SMALL_FONT, colour, label
from conftube._support.checks import Array

# The layers, from the data at matplotlib's default of 2 upwards.
_LIMITS_LAYER = 3
_ESTIMATE_LAYER = 4
_INTERVAL_LAYER = 5

# Bands are paler where several may overlap. Open sides always do, so they share out one opacity.
_LONE_BAND_OPACITY = 0.25
_OVERLAPPING_BAND_OPACITY = 0.16
_OPEN_SIDES_OPACITY = 0.2

# Each group's intervals are drawn this many points lower than the last's: just over a bar's width.
_INTERVAL_SPACING = 4.5

# A crossing's text is offset from the foot of its line by these points, at two heights in turn so
# that neighbours do not collide.
_CROSSING_TEXT_OFFSETS = ((3, 3), (3, 13))

# The rough width and height of an arrow's name, as shares of the panel's.
_ARROW_NAME_SIZE = (0.22, 0.06)
# The panel is stretched to these multiples of a name's x and y, to make room for the name.
_ARROW_ROOM_X = 1.4
_ARROW_ROOM_Y = 1.1


def draw_panel(ax: Any, panel: Panel) -> None:
    style.name_axis(ax, "x", panel.x)
    style.name_axis(ax, "y", panel.y)
    if panel.domain is not None:
        ax.axvspan(*panel.domain, color=ORANGE, alpha=0.1, lw=0, label="domain")
    for dots in panel.dots:
        look = {} if dots.group is None else {"color": colour(dots.group), "alpha": 0.5}
        style.scatter(ax, dots.x, dots.y, label=dots.name, **look)
    opacity = _LONE_BAND_OPACITY if len(panel.curves) == 1 else _OVERLAPPING_BAND_OPACITY
    for curve in panel.curves:
        _draw_curve(ax, curve, opacity)
    for guide in panel.guides:
        ax.plot(guide.x, guide.y, guide.line, color=GREY, lw=0.9, label=guide.name)
    for height, name in panel.levels:
        ax.axhline(height, **level_line_style(name))
    _draw_arrows(ax, panel.arrows)

    # Intervals and crossings may lie far outside what is drawn, and must not widen the axis.
    left, right = ax.get_xlim()
    for interval in panel.marked_intervals:
        if interval.high >= left and interval.low <= right:
            _draw_interval(ax, interval, panel.domain)
    _draw_crossings(ax, [(x, text) for x, text in panel.crossings if left <= x <= right])
    ax.set_title(label(panel.title))


def level_line_style(name: str) -> dict[str, Any]:
    """A named limit is dashed. A line without a name, as at zero, is solid."""
    return {"color": INK, "lw": 0.8, "ls": "--" if name else "-", "label": label(name)}


def _draw_curve(ax: Any, curve: Curve, opacity: float) -> None:
    shade = colour(curve.group)
    isolated = _isolated_points(curve)
    if curve.lower is not None and curve.upper is not None:
        if not curve.separate:
            _draw_band(ax, curve, _finite(curve.lower), _finite(curve.upper), opacity)
        if isolated.any():
            # On an open side, the bar ends at the estimate.
            lower = np.where(np.isinf(curve.lower), curve.estimate, curve.lower)
            upper = np.where(np.isinf(curve.upper), curve.estimate, curve.upper)
            ax.vlines(
                curve.x[isolated],
                lower[isolated],
                upper[isolated],
                color=shade,
                lw=7 if curve.separate else 3,
                alpha=0.4,
                zorder=_LIMITS_LAYER,
            )

    look = {"color": shade, "zorder": _ESTIMATE_LAYER}
    if not curve.separate:
        ax.plot(curve.x, curve.estimate, lw=1.8, label=label(curve.name), **look)
    if isolated.any():
        ax.plot(curve.x[isolated], curve.estimate[isolated], "o", ms=5, **look)


def _isolated_points(curve: Curve) -> Array:
    """Whether each point has no neighbour to be joined to, and so needs a dot and a bar."""
    present = ~np.isnan(curve.estimate)
    if curve.separate:
        return present
    padded = np.pad(present, 1)
    has_neighbour = padded[:-2] | padded[2:]
    return present & ~has_neighbour


def _finite(limits: Array) -> Array:
    """The limits with NaN, which is not drawn, in the place of infinities."""
    return np.where(np.isinf(limits), np.nan, limits)


def _has_open_side(curve: Curve) -> bool:
    return any(side is not None and np.isinf(side).any() for side in (curve.lower, curve.upper))


def _draw_band(ax: Any, curve: Curve, lower: Array, upper: Array, opacity: float) -> None:
    look = {"color": colour(curve.group), "zorder": _LIMITS_LAYER}
    if not _has_open_side(curve):  # Otherwise `shade_open_sides` fills it later.
        ax.fill_between(curve.x, lower, upper, alpha=opacity, lw=0, label=curve.limits, **look)
    ax.plot(curve.x, lower, lw=1, **look)
    ax.plot(curve.x, upper, lw=1, **look)


def shade_open_sides(ax: Any, panel: Panel) -> None:
    """Shades each one-sided band up to the panel's edge, once that edge is known."""
    for curve in panel.curves:
        if curve.separate or not _has_open_side(curve):
            continue
        edges = ax.get_ylim()
        lower, upper = np.clip(np.array([curve.lower, curve.upper]), *edges)
        ax.fill_between(
            curve.x,
            lower,
            upper,
            color=colour(curve.group),
            alpha=_OPEN_SIDES_OPACITY / len(panel.curves),
            lw=0,
            label=curve.limits,
        )
        ax.set_ylim(edges)


def _draw_interval(ax: Any, interval: MarkedInterval, domain: tuple[float, float] | None) -> None:
    ends = np.clip([interval.low, interval.high], *(domain or ax.dataLim.intervalx))
    shift = -_INTERVAL_SPACING * (interval.group or 0)
    ax.plot(
        ends,
        [interval.at, interval.at],
        "|-",
        color=RED if interval.group is None else colour(interval.group),
        lw=4,
        ms=9,
        transform=offset_copy(ax.transData, ax.figure, y=shift, units="points"),
        solid_capstyle="butt",
        zorder=_INTERVAL_LAYER,
        label=label(interval.name),
    )


def _draw_crossings(ax: Any, crossings: list[tuple[float, str]]) -> None:
    for i, (x, text) in enumerate(crossings):
        ax.axvline(x, color=RED, lw=0.8, ls=":")
        ax.annotate(
            label(text),
            xy=(x, 0),
            xytext=_CROSSING_TEXT_OFFSETS[i % 2],
            xycoords=ax.get_xaxis_transform(),
            textcoords="offset points",
            color=RED,
            fontsize=SMALL_FONT,
            in_layout=False,
        )


def _draw_arrows(ax: Any, arrows: list[tuple[str, float, float]]) -> None:
    """A name that would cover another moves up, and a faint line leads back to its arrow."""
    placed: list[tuple[float, float]] = []
    lowest_first = sorted(arrows, key=lambda arrow: arrow[2])
    for name, x, y in lowest_first:
        name_width, name_height = ax.dataLim.size * _ARROW_NAME_SIZE
        name_y = y
        for other_x, other_y in placed:
            if abs(x - other_x) < name_width:
                name_y = max(name_y, other_y + name_height)
        placed.append((x, name_y))

        ax.annotate("", xy=(x, y), xytext=(0, 0), arrowprops={"arrowstyle": "->", "color": INK})
        ax.plot([x, x], [y, name_y], color=GREY, lw=0.5)
        text = f" {label(name, width=20, lines=1)} "
        ax.text(x, name_y, text, ha="left" if x > 0 else "right", va="center")
        ax.update_datalim([(_ARROW_ROOM_X * x, _ARROW_ROOM_Y * name_y)])
