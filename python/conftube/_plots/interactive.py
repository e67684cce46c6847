"""Draws a `Picture` in plotly, as a tube that one can turn or a band that one can zoom."""

import html
from typing import Any

import numpy as np

from conftube._errors import InputError
from conftube._plots.picture import Axis, Curve, Panel, Picture, Tube
from conftube._plots.style import INK, colour
from conftube._support.checks import Array
from conftube._support.extras import need

_LABEL_CHARACTERS = 40
_MILLISECONDS_PER_DAY = 864e5

# A browser redraws everything as the picture moves, so the data are thinned to about so many cases,
# and a tube to so many sections. One section in every few is outlined, to show the tube's shape.
_MOST_DOTS = 3000
_TUBE_SECTIONS = 49
_SECTIONS_PER_RING = 6


def draw_interactive(picture: Picture) -> Any:
    """A plotly figure of the picture's tubes or, if it has none, of its first curve's panel."""
    graph_objects = need("plotly.graph_objects", "plot", "A picture that one can turn")
    panels = [
        panel
        for panel in picture.panels[picture.banner :]
        if isinstance(panel, Panel) and not panel.x.ticks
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
    figure = graph_objects.Figure(layout=layout)
    if picture.tubes:
        _add_tubes(figure, picture.tubes)
    else:
        _add_panel(figure, panels[0])
    return figure


def _label(text: str) -> str:
    """The user's words, cut to fit, and escaped because plotly reads tags in a label."""
    if len(text) > _LABEL_CHARACTERS:
        text = text[: _LABEL_CHARACTERS - 1] + "…"
    return html.escape(text, quote=False)


def _on_axis(axis: Axis, values: Array) -> np.ndarray:
    """The values as plotly needs them, which for dates is not as days."""
    if not axis.dates:
        return values
    return np.round(values * _MILLISECONDS_PER_DAY).astype("datetime64[ms]")


def _thinned(cases: Array) -> Array:
    return cases[:: len(cases) // _MOST_DOTS + 1]


def _add_panel(figure: Any, panel: Panel) -> None:
    for curve in panel.curves:
        _add_curve(figure, curve, _on_axis(panel.x, curve.x))
    for dots in panel.dots:
        figure.add_scatter(
            x=_on_axis(panel.x, _thinned(dots.x)),
            y=_thinned(dots.y),
            mode="markers",
            marker={"size": 5, "color": INK if dots.group is None else colour(dots.group)},
            showlegend=False,
        )
    for height, _ in panel.levels:
        figure.add_hline(height, line={"color": INK, "width": 1})
    figure.update_layout({"xaxis": _axis_layout(panel.x), "yaxis": _axis_layout(panel.y)})


def _axis_layout(axis: Axis) -> dict[str, str]:
    # With the type "-", plotly tells numbers from dates by itself.
    return {"title": _label(axis.label), "type": "log" if axis.log else "-"}


def _add_curve(figure: Any, curve: Curve, x: np.ndarray) -> None:
    line = {"color": colour(curve.group)}

    def add_limit(limit: Array, fill: str | None) -> None:
        figure.add_scatter(
            x=x,
            y=np.where(np.isinf(limit), np.nan, limit),
            mode="lines",
            fill=fill,
            line={**line, "width": 1},
            name="limit",
            showlegend=False,
        )

    if curve.lower is not None and curve.upper is not None:
        add_limit(curve.lower, fill=None)
        # "tonexty" shades down to the line that was added just before.
        add_limit(curve.upper, fill="tonexty" if np.isfinite(curve.lower).any() else None)
    figure.add_scatter(x=x, y=curve.estimate, mode="lines", line=line, name=_label(curve.name))


def _add_tubes(figure: Any, tubes: list[Tube]) -> None:
    for group, tube in enumerate(tubes):
        dot_colour = colour(group) if len(tubes) > 1 else INK
        _add_tube(figure, tube, colour(group), dot_colour)
    x_axis, y_axis, z_axis = tubes[0].axes
    figure.update_layout(
        scene={
            "xaxis_title": _label(x_axis.label),
            "yaxis_title": _label(y_axis.label),
            "zaxis_title": _label(z_axis.label),
            "aspectmode": "cube",
            "camera": {"eye": {"x": 0.9, "y": -2.0, "z": 0.7}},
        }
    )


def _add_tube(figure: Any, tube: Tube, shade: str, dot_colour: str) -> None:
    x = _on_axis(tube.axes[0], tube.x)
    # All the parts are in one legend group, so that a click on its one entry hides them together.
    listed = {"name": _label(tube.name), "legendgroup": shade}
    unlisted = {**listed, "showlegend": False}

    sections = np.unique(np.linspace(0, len(x) - 1, _TUBE_SECTIONS).astype(int))
    surface_y = tube.surface[sections, :, 0]
    surface_z = tube.surface[sections, :, 1]
    surface_x = np.repeat(x[sections, None], surface_y.shape[1], axis=1)
    figure.add_mesh3d(
        x=surface_x.ravel(),
        y=surface_y.ravel(),
        z=surface_z.ravel(),
        **_triangles(*surface_x.shape),
        opacity=0.35,
        color=shade,
        hoverinfo="skip",
        **unlisted,
    )
    line = {"color": shade}
    for i in range(0, len(sections), _SECTIONS_PER_RING):
        figure.add_scatter3d(
            x=surface_x[i], y=surface_y[i], z=surface_z[i], mode="lines", line=line, **unlisted
        )
    centre_y, centre_z = tube.centre.T
    figure.add_scatter3d(
        x=x, y=centre_y, z=centre_z, mode="lines", line={**line, "width": 5}, **listed
    )
    dots_x, dots_y, dots_z = _thinned(tube.dots).T
    figure.add_scatter3d(
        x=_on_axis(tube.axes[0], dots_x),
        y=dots_y,
        z=dots_z,
        mode="markers",
        marker={"size": 3, "color": dot_colour},
        **unlisted,
    )


def _triangles(rows: int, columns: int) -> dict[str, np.ndarray]:
    """The corners i, j and k of two triangles for each cell of a grid, numbered row by row.

    plotly's own surface would refine the grid many times over, and turns slowly where there is no
    graphics card.
    """
    top_left = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].ravel()
    top_right = top_left + 1
    bottom_left = top_left + columns
    bottom_right = bottom_left + 1
    return {
        "i": np.concatenate([top_left, top_left]),
        "j": np.concatenate([top_right, bottom_right]),
        "k": np.concatenate([bottom_right, bottom_left]),
    }


def as_html(figure: Any, whole_page: bool) -> str:
    """The figure as a page or a part of one, with plotly's script inside to need no network."""
    config = {
        "displaylogo": False,
        "responsive": True,
        "showSendToCloud": False,
        "scrollZoom": False,
    }
    return figure.to_html(include_plotlyjs=True, full_html=whole_page, div_id="tube", config=config)
