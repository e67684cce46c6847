"""The differences between groups."""

from typing import Any

import numpy as np

from conftube._bands.band import Band
from conftube._plots import style
from conftube._plots.bands import draw_band, draw_points
from conftube._plots.slices import Slice, horizontal, slices
from conftube._plots.style import INK, RED, label
from conftube._search.crossings import can_search


@style.styled
def plot_differences(bands: dict[str, Band], ax: Any, along: str | None) -> Any:
    first = next(iter(bands.values()))
    domain, names = first._target.domain, first._target.solution.responses
    along = horizontal(domain, along)
    pieces: list[Any] = [None] if along is None else slices(first._target, along, 6, True)[0]
    cells = [(pair, j, piece) for j in range(len(names)) for piece in pieces for pair in bands]
    title = f"{first._confidence()}, every difference lies inside its band {domain.text()}."
    if len(cells) > style.MOST_PANELS:
        title += f" The first {style.MOST_PANELS} of {len(cells):,} panels are shown."
    cells = cells[: style.MOST_PANELS]
    figure, axes = style.panels(len(cells), ax, len(bands) if 1 < len(bands) <= 4 else None)
    for each, (pair, j, piece) in zip(axes, cells, strict=True):
        band, what = bands[pair], f"difference in {names[j]}"
        if along is None:
            draw_points(each, band, j, what)
            each.axvline(0, color=INK, lw=0.8)
        else:
            draw_band(each, band, piece, j)
            each.axhline(0, color=INK, lw=0.8)
            for low, high in _excluding_zero(band, piece, j):
                each.plot(
                    [low, high],
                    [0, 0],
                    "|-",
                    color=RED,
                    lw=4,
                    ms=9,
                    solid_capstyle="butt",
                    zorder=5,
                    label="band excludes zero",
                )
            each.set_ylabel(label(what, 30))
            style.name_axis(each.xaxis, domain.design.variables[along])
        each.set_title("\n".join(filter(None, [label(pair), each.get_title()])))
    return style.finish(figure, axes, title)


def _excluding_zero(band: Band, piece: Slice, j: int) -> list[Any]:
    sides = [band._clearance(j, 0, None), band._clearance(j, None, 0)]
    if can_search(band._target.domain):
        line = band._target.line(None, True)
        found = [ends for side in sides for ends in line.positive(side)]
        return [
            np.clip(ends, piece.x[0], piece.x[-1])
            for ends in found
            if ends[1] > piece.x[0] and ends[0] < piece.x[-1]
        ]
    clear = piece.inside & ((sides[0](piece.rows) > 0) | (sides[1](piece.rows) > 0))
    edges = np.flatnonzero(np.diff(clear, prepend=False, append=False)).reshape(-1, 2)
    return list(piece.x[edges - np.arange(2)])
