"""A band with its data, slice by slice; a map of its width; and the tube in three dimensions."""

import dataclasses
from typing import Any

import numpy as np

from conftube._bands.band import Band
from conftube._bands.critical import CriticalOptions, find_critical
from conftube._domains.domain import read_domain
from conftube._inference.regions import limits_about, pointwise_constant
from conftube._model.points import NewPoints
from conftube._plots import style
from conftube._plots.slices import Slice, horizontal, observations, slices, tube_surface
from conftube._plots.style import BLUE, GREY, INK, ORANGE, label
from conftube._support.checks import Array
from conftube._support.text import percent

_MOST_RESPONSES, _MOST_POINTS = 12, 40


@style.styled
def plot_band(band: Band, ax: Any, along: str | None) -> Any:
    target = band._target
    domain, names = target.domain, target.solution.responses[:_MOST_RESPONSES]
    along, title = horizontal(domain, along), band._guarantee()
    if len(names) < len(target.root):
        title += f" The first {len(names)} responses are shown."
    if along is None:
        figure, axes = style.panels(len(names), ax)
        for j, each in enumerate(axes):
            draw_points(each, band, j, names[j])
        return style.finish(figure, axes, title)

    most = style.MOST_PANELS // len(names) if ax is None else max(np.size(ax) // len(names), 1)
    pieces, total = slices(target, along, most)
    if total > len(pieces):
        title += f" {len(pieces)} of {total:,} slices are shown."
    count = len(names) * len(pieces)
    with_map = ax is None and len(domain.moving) > 1 and band.shape == "hyperbolic"
    if ax is None and len(names) == 2 and len(pieces) == 1 and len(domain.moving) == 1:
        figure = style.new_figure(11, 6.2)
        grid = figure.add_gridspec(2, 2, width_ratios=(1, 1.35))
        axes = [figure.add_subplot(grid[j, 0]) for j in range(2)]
        _draw_tube(figure.add_subplot(grid[:, 1], projection="3d"), band, pieces[0], along)
    else:
        columns = len(pieces) if len(names) > 1 and 1 < len(pieces) <= 4 else None
        figure, axes = style.panels(count + with_map, ax, columns)
    others = _other_constants(band)
    for j, name in enumerate(names):
        own = axes[j * len(pieces) : (j + 1) * len(pieces)]
        for each, piece in zip(own, pieces, strict=True):
            if each is not own[0] and ax is None:
                each.sharey(own[0])
            _draw_slice(each, band, piece, along, j, others)
            each.set_ylabel(label(name, 30))
    if with_map:
        _draw_width_map(axes[-1], band, pieces[0], along)
    return style.finish(figure, axes, title)


def _other_constants(band: Band) -> list[tuple[str, float, str]]:
    """What the band is set beside: its name, its constant and its line."""
    target = band._target
    if target.solution.screening is not None or not 0.51 < band.level < 1 - 1e-12:
        return []
    level = band.level if band.side == "both" else 2 * band.level - 1
    others = [("pointwise interval", pointwise_constant(level, 1, target.df), ":")]
    if not target.domain.everywhere:
        form = dataclasses.replace(target.form, shape="hyperbolic")
        whole = dataclasses.replace(
            target, domain=read_domain(target.solution.data, None), form=form
        )
        request = CriticalOptions(band.level, None, "auto", 0.01, 0, 0)
        constant = find_critical(whole.directions(), len(target.root), target.df, request)[0]
        others.append((f"unrestricted {band._noun}", constant.value, "--"))
    return others


def draw_band(ax: Any, band: Band, piece: Slice, j: int) -> None:
    estimate, lower, upper = (each[:, j] for each in band._limits(piece.rows))
    lower, upper = (estimate if np.isinf(each).all() else each for each in (lower, upper))
    name = f"{percent(band.level)} simultaneous {band._noun}"
    ax.fill_between(
        piece.x,
        lower,
        upper,
        where=piece.inside,
        color=BLUE,
        alpha=0.25,
        lw=0,
        label=name,
        zorder=3,
    )
    for edge in (lower, upper):
        ax.plot(piece.x, np.where(piece.inside, edge, np.nan), color=BLUE, lw=1, zorder=3)
    ax.plot(piece.x, estimate, color=BLUE, lw=1.8, label="estimate", zorder=4)
    ax.set_title(label(piece.title))


def _draw_slice(
    ax: Any, band: Band, piece: Slice, along: str, j: int, others: list[tuple[str, float, str]]
) -> None:
    target = band._target
    if piece.inside.any() and not piece.inside.all():
        ax.axvspan(*piece.x[piece.inside][[0, -1]], color=ORANGE, alpha=0.1, lw=0, label="domain")
    x, y = observations(target, piece, along)
    adjusted = len(target.domain.ranges) > 1
    style.scatter(ax, x, y[:, j], label="data, moved to this slice" if adjusted else "data")
    draw_band(ax, band, piece, j)
    estimate = piece.rows @ target.coefficients[:, j]
    for name, constant, line in others:
        half = constant * target.spreads[j] * target.standard_errors(piece.rows)
        for edge in limits_about(estimate, half, band.side):
            ax.plot(piece.x, edge, line, color=GREY, lw=0.9, label=name)
    style.name_axis(ax.xaxis, target.domain.design.variables[along])


def draw_points(ax: Any, band: Band, j: int, name: str) -> None:
    points = band._target.domain.grid()
    rows = points.rows()
    shown = [
        i
        for i in range(min(points.count, _MOST_POINTS))
        if not band._target.solution.inestimable(rows[i : i + 1])
    ]
    estimate, lower, upper = (each[:, j] for each in band._limits(rows[shown]))
    places = np.arange(len(shown))
    ends: list[Array] = [np.where(np.isinf(each), estimate, each) for each in (lower, upper)]
    ax.hlines(
        places,
        *ends,
        color=BLUE,
        lw=4,
        alpha=0.4,
        label=f"{percent(band.level)} simultaneous limits",
    )
    ax.plot(estimate, places, "o", color=BLUE, ms=4, label="estimate")
    ax.set_yticks(
        places,
        [label(points.text(i), 32, 1 + (len(shown) < 9)) for i in shown],
        fontsize=8 if len(shown) < 20 else 6,
    )
    ax.set_ylim(len(shown) - 0.5, -0.5)
    ax.set_xlabel(label(name))
    if points.count > _MOST_POINTS:
        ax.set_title(f"the first {_MOST_POINTS} of {points.count:,} points")


def _draw_width_map(ax: Any, band: Band, piece: Slice, along: str) -> None:
    target = band._target
    domain, data = target.domain, target.solution.data
    across = next(name for name in domain.moving if name != along)
    x, y = np.meshgrid(
        np.linspace(*domain.view(along), 121), np.linspace(*domain.view(across), 121)
    )
    points = NewPoints(
        domain.design,
        domain.values(x.size, piece.codes, {along: x.ravel(), across: y.ravel()}),
        x.size,
    )
    half = (
        band.critical.value
        * target.spreads[0]
        * target.lengths(domain.design.rows(points.values, x.size))
    )
    filled = ax.contourf(
        x,
        y,
        np.ma.masked_where(~domain.holds(points), half).reshape(x.shape),
        levels=8,
        cmap="cividis",
    )
    ax.figure.colorbar(filled, ax=ax)
    style.scatter(
        ax,
        data.values[along][:500],
        data.values[across][:500],
        color="white",
        mec=INK,
        mew=0.5,
        ms=3,
    )
    ax.set(xlim=domain.view(along), ylim=domain.view(across))
    ax.set_title(label(f"half-width for {target.solution.responses[0]}", 30))
    style.name_axis(ax.xaxis, domain.design.variables[along])
    style.name_axis(ax.yaxis, domain.design.variables[across])


def _draw_tube(ax: Any, band: Band, piece: Slice, along: str) -> None:
    target = band._target
    x, rows = piece.x[piece.inside], piece.rows[piece.inside]
    surface = tube_surface(target, rows, band.critical.value)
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
    ax.plot(x, *(rows @ target.coefficients).T, color=BLUE, lw=2)
    at, y = observations(target, piece, along)
    thin = slice(None, None, len(at) // 1000 + 1)
    ax.plot(at[thin], *y[thin].T, "o", color=INK, ms=3 if len(at) < 300 else 1.5, mew=0, alpha=0.5)
    style.name_axis(ax.xaxis, target.domain.design.variables[along])
    first, second = target.solution.responses
    for axis, name in ((ax.xaxis, along), (ax.yaxis, first), (ax.zaxis, second)):
        axis.set_label_text(label(name, 30, 1))
        axis.labelpad = 8
    ax.view_init(18, -64)
    ax.set_box_aspect((1.5, 1, 1), zoom=0.92)
