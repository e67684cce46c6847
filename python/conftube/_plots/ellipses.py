"""Prediction ellipses, and hypothesis-and-error ellipses (Friendly 2007)."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._plots import style
from conftube._plots.style import BLUE, COLOURS, GREY, label
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import percent


def _outline(shape: Array) -> Array:
    values, vectors = np.linalg.eigh(shape)
    angles = np.linspace(0, 2 * np.pi, 181)
    return vectors * np.sqrt(values.clip(0)) @ np.array([np.cos(angles), np.sin(angles)])


def _pairs(names: list[str], wanted: Any, ax: Any) -> list[list[int]]:
    wanted = names[:4] if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    for name in wanted:
        if name not in names:
            raise checks.unknown("response", name, names)
    if len(wanted) < 2:
        raise InputError("Ellipses need two responses.")
    pairs = [list(pair) for pair in itertools.combinations(map(names.index, wanted), 2)]
    return pairs[: style.MOST_PANELS if ax is None else np.size(ax)]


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
    """`bounds` has each response's estimate and limits; `cloud` the residuals, moved there."""
    names, center = list(bounds["response"]), bounds["estimate"].to_numpy()
    if len(names) == 1:
        figure, axes = style.panels(1, ax)
        axes[0].hist(
            cloud[:, 0],
            bins=min(60, len(cloud) // 8 + 5),
            color=GREY,
            alpha=0.5,
            label="estimate + residuals",
        )
        low, high = bounds.loc[0, ["lower", "upper"]]
        ends = axes[0].get_xlim()
        low, high = (ends[i] if np.isinf(end) else end for i, end in enumerate((low, high)))
        axes[0].axvspan(low, high, color=BLUE, alpha=0.25, label="region")
        axes[0].set(xlabel=label(names[0]), ylabel="cases")
        return style.finish(figure, axes, "Region", caption, cautions)
    pairs = _pairs(names, responses, ax)
    figure, axes = style.panels(len(pairs), ax)
    for each, pair in zip(axes, pairs, strict=True):
        edge = center[pair, None] + _outline(shape[np.ix_(pair, pair)])
        style.scatter(each, *cloud[:, pair].T, label="estimate + residuals")
        each.fill(*edge, facecolor=(BLUE, 0.2), edgecolor=BLUE, label="region", zorder=3)
        each.plot(*center[pair], "+", color=BLUE, ms=10, mew=2, label="estimate", zorder=4)
        each.set(xlabel=label(names[pair[0]]), ylabel=label(names[pair[1]], 30))
    return style.finish(figure, axes, "Region", caption, cautions)


@style.styled
def plot_tests(
    error: pd.DataFrame, tests: dict[str, Array], level: float, responses: Any, ax: Any
) -> Any:
    """Each hypothesis's shape is scaled so that it leaves the error's just when Roy's test
    rejects."""
    names = list(error.index)
    pairs = _pairs(names, responses, ax)
    figure, axes = style.panels(len(pairs), ax)
    looks = [(colour, line) for line in ("-", "--", ":") for colour in COLOURS]
    for each, pair in zip(axes, pairs, strict=True):
        corner = np.ix_(pair, pair)
        errors = _outline(error.to_numpy()[corner])
        each.fill(*errors, facecolor=(GREY, 0.25), edgecolor=GREY, label="error")
        for (name, shape), (colour, line) in zip(tests.items(), looks, strict=False):
            each.plot(
                *_outline(shape[corner]),
                line,
                color=colour,
                lw=1.8,
                label=label(f"H: {name}", 34, 2),
            )
        each.set(xlabel=label(names[pair[0]]), ylabel=label(names[pair[1]], 30))
        # A huge effect runs off the picture rather than shrink the error ellipse to a dot.
        reach = np.minimum(8 * errors.max(axis=1), [each.get_xlim()[1], each.get_ylim()[1]])
        each.set(xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]))
    title = (
        "A hypothesis that reaches outside the error ellipse is rejected by Roy's test at "
        f"{percent(1 - level)}."
    )
    return style.finish(
        figure,
        axes,
        "Hypothesis and error ellipses",
        title + (f" The first {len(looks)} are shown." if len(tests) > len(looks) else ""),
    )
