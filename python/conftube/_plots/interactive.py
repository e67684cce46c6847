"""A tube that one can turn, or a band that one can zoom, in plotly."""

import html
from typing import Any

import numpy as np

from conftube._errors import InputError
from conftube._plots.picture import Axis, Panel, Picture, Tube
from conftube._plots.style import INK, colour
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


def _shown(axis: Axis, values: np.ndarray) -> np.ndarray:
    return np.round(values * 864e5).astype("datetime64[ms]") if axis.dates else values


def draw_interactive(picture: Picture) -> Any:
    """Its tubes; or, with none, its first panel."""
    go = need("plotly.graph_objects", "plot", "A picture that one can turn")
    panels = [
        each
        for each in picture.panels[picture.banner :]
        if isinstance(each, Panel) and not each.x.ticks
    ]
    if not panels:
        raise InputError(
            "An interactive picture needs a numeric covariate with a range. Save a .png instead."
        )
    layout = {
        "template": "plotly_white",
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "legend": {"orientation": "h"},
    }
    figure = go.Figure(layout=layout)
    if not picture.tubes:
        return _with_panel(figure, panels[0])
    for i, tube in enumerate(picture.tubes):
        _add_tube(figure, tube, colour(i), len(picture.tubes) > 1)
    titles = {
        f"{key}axis_title": _text(axis.label)
        for key, axis in zip("xyz", picture.tubes[0].axes, strict=True)
    }
    return figure.update_layout(
        scene={**titles, "aspectmode": "cube", "camera": {"eye": {"x": 0.9, "y": -2.0, "z": 0.7}}}
    )


def _with_panel(figure: Any, panel: Panel) -> Any:
    for curve in panel.curves:
        x, line = _shown(panel.x, curve.x), {"color": colour(curve.group)}
        if curve.lower is not None and curve.upper is not None:
            for i, edge in enumerate((curve.lower, curve.upper)):
                filled = "tonexty" if i and np.isfinite(curve.lower).any() else None
                y = np.where(np.isinf(edge), np.nan, edge)
                figure.add_scatter(
                    x=x,
                    y=y,
                    mode="lines",
                    fill=filled,
                    line={**line, "width": 1},
                    name="limit",
                    showlegend=False,
                )
        figure.add_scatter(x=x, y=curve.estimate, mode="lines", line=line, name=_text(curve.name))
    for dots in panel.dots:
        marker = {"size": 5, "color": INK if dots.group is None else colour(dots.group)}
        thin = slice(None, None, len(dots.x) // 3000 + 1)
        figure.add_scatter(
            x=_shown(panel.x, dots.x[thin]),
            y=dots.y[thin],
            mode="markers",
            marker=marker,
            showlegend=False,
        )
    for value, _ in panel.levels:
        figure.add_hline(value, line={"color": INK, "width": 1})
    axes = {"xaxis": panel.x, "yaxis": panel.y}
    return figure.update_layout(
        {key: {"title": _text(a.label), "type": "log" if a.log else "-"} for key, a in axes.items()}
    )


def _add_tube(figure: Any, tube: Tube, shade: str, grouped: bool) -> None:
    x, line = _shown(tube.axes[0], tube.x), {"color": shade}
    group = {"name": _text(tube.name), "legendgroup": shade}
    quiet = {**group, "showlegend": False}
    chosen = np.unique(np.linspace(0, len(x) - 1, 49).astype(int))
    surface = tube.surface[chosen]
    length = np.repeat(x[chosen, None], surface.shape[1], axis=1)
    figure.add_mesh3d(
        x=length.ravel(),
        y=surface[..., 0].ravel(),
        z=surface[..., 1].ravel(),
        **_triangles(*length.shape),
        opacity=0.35,
        color=shade,
        hoverinfo="skip",
        **quiet,
    )
    for i in range(0, len(chosen), 6):
        figure.add_scatter3d(
            x=length[i], y=surface[i, :, 0], z=surface[i, :, 1], mode="lines", line=line, **quiet
        )
    figure.add_scatter3d(
        x=x,
        y=tube.centre[:, 0],
        z=tube.centre[:, 1],
        mode="lines",
        line={**line, "width": 5},
        **group,
    )
    at, first, second = tube.dots[:: len(tube.dots) // 3000 + 1].T
    marker = {"size": 3, "color": shade if grouped else INK}
    figure.add_scatter3d(
        x=_shown(tube.axes[0], at), y=first, z=second, mode="markers", marker=marker, **quiet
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
