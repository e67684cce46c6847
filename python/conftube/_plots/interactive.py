"""A tube that one can turn, or a band that one can zoom, in plotly."""

import html
from typing import Any

import numpy as np

from conftube._bands.band import Band
from conftube._errors import InputError
from conftube._plots.slices import horizontal, observations, slices, tube_surface
from conftube._plots.style import COLOURS, INK
from conftube._support.extras import need


def _text(name: str) -> str:
    """plotly reads tags in a label."""
    return html.escape(name if len(name) <= 40 else name[:39] + "…", quote=False)


def _triangles(rows: int, columns: int) -> dict[str, np.ndarray]:
    """Two for each cell of a grid. plotly's own surface refines the grid many times over, and
    turns slowly where there is no graphics card."""
    corner = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].ravel()
    return {
        "i": np.concatenate([corner, corner]),
        "j": np.concatenate([corner + 1, corner + columns + 1]),
        "k": np.concatenate([corner + columns + 1, corner + columns]),
    }


def interactive_band(band: Band, along: str | None) -> Any:
    """With more than two responses, the tube's shadow on the first two."""
    go = need("plotly.graph_objects", "plot", "A picture that one can turn")
    target = band._target
    along = horizontal(target.domain, along)
    if along is None:
        raise InputError(
            "An interactive picture needs a numeric covariate with a range. Save a .png instead."
        )
    variable, names = (
        target.domain.design.variables[along],
        [_text(name) for name in target.solution.responses],
    )
    figure = go.Figure(
        layout={
            "template": "plotly_white",
            "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
            "legend": {"orientation": "h"},
        }
    )
    pieces = slices(target, along, len(COLOURS) if target.domain.levels else 1)[0]
    for piece, colour in zip(pieces, COLOURS, strict=False):
        x, rows = variable.decode(piece.x[piece.inside]), piece.rows[piece.inside]
        at, y = observations(target, piece, along)
        at, y = variable.decode(at[:: len(at) // 3000 + 1]), y[:: len(at) // 3000 + 1]
        estimate, lower, upper = band._limits(rows)
        group = {"name": _text(piece.title or "estimate"), "legendgroup": colour}
        quiet = {**group, "showlegend": False}
        line, dots = {"color": colour}, {"size": 3, "color": colour if len(pieces) > 1 else INK}
        if len(names) == 1:
            ends = [np.where(np.isinf(each), estimate, each)[:, 0] for each in (lower, upper)]
            figure.add_scatter(
                x=np.concatenate([x, x[::-1]]),
                y=np.concatenate([ends[0], ends[1][::-1]]),
                fill="toself",
                opacity=0.5,
                line=line,
                **quiet,
            )
            figure.add_scatter(x=x, y=estimate[:, 0], mode="lines", line=line, **group)
            figure.add_scatter(x=at, y=y[:, 0], mode="markers", marker={**dots, "size": 5}, **quiet)
            continue
        chosen = np.unique(np.linspace(0, len(x) - 1, 49).astype(int))
        surface = tube_surface(target, rows[chosen], band.critical.value, 37)
        length = np.repeat(x[chosen, None], surface.shape[1], axis=1)
        figure.add_mesh3d(
            x=length.ravel(),
            y=surface[..., 0].ravel(),
            z=surface[..., 1].ravel(),
            **_triangles(*length.shape),
            opacity=0.35,
            color=colour,
            hoverinfo="skip",
            **quiet,
        )
        for i in range(0, len(chosen), 6):
            figure.add_scatter3d(
                x=length[i],
                y=surface[i, :, 0],
                z=surface[i, :, 1],
                mode="lines",
                line=line,
                **quiet,
            )
        figure.add_scatter3d(
            x=x,
            y=estimate[:, 0],
            z=estimate[:, 1],
            mode="lines",
            line={**line, "width": 5},
            **group,
        )
        figure.add_scatter3d(x=at, y=y[:, 0], z=y[:, 1], mode="markers", marker=dots, **quiet)
    titles = dict(
        zip(("xaxis_title", "yaxis_title", "zaxis_title"), [_text(along), *names], strict=False)
    )
    if len(names) == 1:
        return figure.update_layout(**titles)
    return figure.update_layout(
        scene={**titles, "aspectmode": "cube", "camera": {"eye": {"x": 0.9, "y": -2.0, "z": 0.7}}}
    )


def as_html(figure: Any, whole_page: bool) -> str:
    """With plotly's script inside, so that it needs no network."""
    config = {
        "displaylogo": False,
        "responsive": True,
        "showSendToCloud": False,
        "scrollZoom": False,
    }
    return figure.to_html(include_plotlyjs=True, full_html=whole_page, div_id="tube", config=config)
