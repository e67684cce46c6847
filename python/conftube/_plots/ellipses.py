"""Draws joint regions, and hypothesis-and-error plots (Friendly 2007), for pairs of responses.

An ellipsoid's *shape* is the matrix S for which it is the set of y with y' S^-1 y <= 1. Its shadow
on two responses is the ellipse whose shape is their 2 by 2 block of S.
"""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._plots import style
from conftube._plots.picture import MOST_PANELS
from conftube._plots.style import BLUE, COLOURS, GREY, label
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import percent

# An outline has a point at every second degree, and its first again at the end.
_OUTLINE_POINTS = 181

# Unless the user picks responses, the first so many are paired, which gives six panels.
_DEFAULT_RESPONSES = 4

# A histogram starts from the fewest bins, and gains one for every few cases up to the most.
_FEWEST_BINS = 5
_CASES_PER_BIN = 8
_MOST_BINS = 60

# The axes reach at most this many times as far as the error ellipse. A huge effect then runs off
# the picture, and does not shrink that ellipse to a dot.
_FARTHEST_REACH = 8

# Each hypothesis has its own line style and colour, so only this many can be shown.
_HYPOTHESIS_LOOKS = list(itertools.product(("-", "--", ":"), COLOURS))


@style.styled
def plot_region(
    bounds: pd.DataFrame,
    shape: Array,
    cloud: Array,
    caption: str,
    cautions: list[str],
    responses: Any,
    ax: Any,
) -> Any:
    """Draws a region over the `cloud` of the estimate plus each residual.

    `bounds` has a row for each response, with its name, its estimate and its limits.
    """
    names = list(bounds["response"])
    if len(names) == 1:
        figure, axes = style.panels(1, ax)
        _draw_interval(axes[0], bounds, cloud[:, 0])
        return style.finish(figure, axes, "Region", caption, cautions)

    center = bounds["estimate"].to_numpy()
    pairs = _pairs(names, responses, ax)
    figure, axes = style.panels(len(pairs), ax)
    for panel, pair in zip(axes, pairs, strict=True):
        edge = center[pair, None] + _outline(shape, pair)
        style.scatter(panel, *cloud[:, pair].T, label="estimate + residuals")
        panel.fill(*edge, facecolor=(BLUE, 0.2), edgecolor=BLUE, label="region", zorder=3)
        panel.plot(*center[pair], "+", color=BLUE, ms=10, mew=2, label="estimate", zorder=4)
        _name_axes(panel, names, pair)
    return style.finish(figure, axes, "Region", caption, cautions)


def _draw_interval(ax: Any, bounds: pd.DataFrame, cloud: Array) -> None:
    """The region of a single response, over a histogram. An open side runs to the edge."""
    bins = min(_MOST_BINS, len(cloud) // _CASES_PER_BIN + _FEWEST_BINS)
    ax.hist(cloud, bins=bins, color=GREY, alpha=0.5, label="estimate + residuals")
    name, lower, upper = bounds.loc[0, ["response", "lower", "upper"]]
    left, right = ax.get_xlim()
    if np.isinf(lower):
        lower = left
    if np.isinf(upper):
        upper = right
    ax.axvspan(lower, upper, color=BLUE, alpha=0.25, label="region")
    ax.set(xlabel=label(name), ylabel="cases")


@style.styled
def plot_tests(
    error: pd.DataFrame,
    tests: dict[str, Array],
    level: float,
    responses: Any,
    ax: Any,
    cautions: list[str],
) -> Any:
    """Draws each hypothesis's ellipse over the error's.

    The shapes in `tests` come scaled so that each leaves the error's just when Roy's test rejects.
    """
    names = list(error.index)
    pairs = _pairs(names, responses, ax)
    figure, axes = style.panels(len(pairs), ax)
    for panel, pair in zip(axes, pairs, strict=True):
        error_edge = _outline(error.to_numpy(), pair)
        panel.fill(*error_edge, facecolor=(GREY, 0.25), edgecolor=GREY, label="error")
        for (name, shape), (line, colour) in zip(tests.items(), _HYPOTHESIS_LOOKS, strict=False):
            legend = label(f"H: {name}", width=34, lines=2)
            panel.plot(*_outline(shape, pair), line, color=colour, lw=1.8, label=legend)
        _name_axes(panel, names, pair)

        full_reach = [panel.get_xlim()[1], panel.get_ylim()[1]]
        x_reach, y_reach = np.minimum(_FARTHEST_REACH * error_edge.max(axis=1), full_reach)
        panel.set(xlim=(-x_reach, x_reach), ylim=(-y_reach, y_reach))

    caption = (
        "A hypothesis that reaches outside the error ellipse is rejected by Roy's test at "
        f"{percent(1 - level)}."
    )
    if len(tests) > len(_HYPOTHESIS_LOOKS):
        caption += f" The first {len(_HYPOTHESIS_LOOKS)} are shown."
    return style.finish(figure, axes, "Hypothesis and error ellipses", caption, cautions)


def _pairs(names: list[str], wanted: Any, ax: Any) -> list[list[int]]:
    """The numbers of each pair of the wanted responses, for as many pairs as there is room."""
    if wanted is None:
        chosen = names[:_DEFAULT_RESPONSES]
    elif isinstance(wanted, str):
        chosen = [wanted]
    else:
        chosen = list(wanted)
    for name in chosen:
        if name not in names:
            raise checks.unknown("response", name, names)
    if len(chosen) < 2:
        raise InputError("Ellipses need two responses.")

    pairs = [list(pair) for pair in itertools.combinations(map(names.index, chosen), 2)]
    room = MOST_PANELS if ax is None else np.size(ax)
    return pairs[:room]


def _outline(shape: Array, pair: list[int]) -> Array:
    """The x and y, as two rows, of the edge of the ellipsoid's shadow on a pair of responses."""
    eigenvalues, eigenvectors = np.linalg.eigh(shape[np.ix_(pair, pair)])
    # A hypothesis of rank one is a line, whose zero eigenvalue may come out slightly negative.
    half_axes = eigenvectors * np.sqrt(eigenvalues.clip(0))
    angles = np.linspace(0, 2 * np.pi, _OUTLINE_POINTS)
    return half_axes @ np.array([np.cos(angles), np.sin(angles)])


def _name_axes(ax: Any, names: list[str], pair: list[int]) -> None:
    x, y = pair
    ax.set(xlabel=label(names[x]), ylabel=label(names[y], style.Y_LABEL_CHARACTERS))
