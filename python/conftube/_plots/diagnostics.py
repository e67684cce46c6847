"""The four kinds of diagnostic plot of a fit.

The *response* and *residual* plots show each response and its residuals against the fitted values.
The other two use the Mahalanobis distance of each row's vector of residuals. The *DD* plot shows
the robust distance against the classical one, so that outliers leave the diagonal. The *qq* plot
shows the squared distances against the chi-square quantiles that normal errors would give.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from conftube._plots import style
from conftube._plots.picture import MOST_COLUMNS, MOST_PANELS
from conftube._plots.style import BLUE, GREEN, GREY, ORANGE, RED, label
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import percent

_KINDS_FOR_EACH_RESPONSE = ("response", "residual")
_KINDS_FOR_ALL_RESPONSES = ("dd", "qq")
KINDS = (*_KINDS_FOR_EACH_RESPONSE, *_KINDS_FOR_ALL_RESPONSES)

# Each response has two panels, and two more are for all of them.
_MOST_RESPONSES = (MOST_PANELS - 2) // 2
# Up to so many responses, the whole set of plots has a row for each. Beyond it, two share a row.
_MOST_RESPONSES_IN_OWN_ROWS = 3

# A row's name is left out if it would cover another's. These estimate its size: the width of a
# character and the height of a line as shares of the panel, and the most characters counted.
_CHARACTER_WIDTH = 0.03
_LINE_HEIGHT = 0.045
_MOST_CHARACTERS_COUNTED = 16
# Past this share of the panel's width, a name is written to the left of its dot, to stay inside.
_NAME_FLIPS_AT = 0.6


@dataclass
class Cases:
    """A fit's rows, as its diagnostic plots need them."""

    responses: list[str]
    fitted: Array  # rows by responses, like the next two
    observed: Array
    residuals: Array  # weighted, if the fit is
    weighted: bool
    kept: Array  # whether each row was used, or else set aside by a robust fit
    classical: Array  # each row's Mahalanobis distance
    robust: Array  # the same from the RMVN estimate; NaN if that does not exist
    far: dict[int, str]  # the name of each row that is to be labelled, the farthest first
    level: float  # of the cutoffs
    cutoffs: tuple[float, float, float]  # distances: nonparametric, semiparametric and normal


@style.styled
def plot_diagnostics(cases: Cases, kind: str, ax: Any) -> Any:
    """Draws the plots of one of `KINDS`, or "all" of them."""
    checks.choice(kind, "kind", (*KINDS, "all"))
    responses = len(cases.responses)
    wanted = KINDS if kind == "all" else (kind,)
    for_each = [name for name in _KINDS_FOR_EACH_RESPONSE if name in wanted]
    for_all = [name for name in _KINDS_FOR_ALL_RESPONSES if name in wanted]
    shown = min(responses, _MOST_RESPONSES)

    columns = None
    if kind == "all":
        columns = 2 if responses <= _MOST_RESPONSES_IN_OWN_ROWS else MOST_COLUMNS
    figure, axes = style.panels(shown * len(for_each) + len(for_all), ax, columns)

    unused_axes = iter(axes)
    for j in range(shown):
        if "response" in wanted:
            _draw_response(next(unused_axes), cases, j)
        if "residual" in wanted:
            _draw_residuals(next(unused_axes), cases, j)
    if "dd" in wanted:
        _draw_distances(next(unused_axes), cases)
    if "qq" in wanted:
        _draw_quantiles(next(unused_axes), cases)

    title = ""
    if for_each and shown < responses:
        title = f"The first {shown} of {responses} responses are shown."
    return style.finish(figure, axes, title)


def _draw_response(ax: Any, cases: Cases, j: int) -> None:
    name = cases.responses[j]
    _scatter(ax, cases, cases.fitted[:, j], cases.observed[:, j])
    # The identity line is given by a point among the data, since the axes grow to hold that point.
    anchor = cases.fitted[0, j]
    ax.axline((anchor, anchor), slope=1, color=BLUE, lw=1)
    ax.set(
        title="Response plot",
        xlabel=label(f"fitted {name}"),
        ylabel=label(name, style.Y_LABEL_CHARACTERS),
    )


def _draw_residuals(ax: Any, cases: Cases, j: int) -> None:
    _scatter(ax, cases, cases.fitted[:, j], cases.residuals[:, j])
    ax.axhline(0, color=BLUE, lw=1)
    ax.set(
        title="Residual plot",
        xlabel=label(f"fitted {cases.responses[j]}"),
        ylabel="weighted residual" if cases.weighted else "residual",
    )


def _draw_distances(ax: Any, cases: Cases) -> None:
    ax.set(
        title="DD plot of the residuals",
        xlabel="classical distance",
        ylabel="robust (RMVN) distance",
    )
    if np.isnan(cases.robust).any():
        explanation = "too many residuals are tied\nfor robust distances"
        ax.text(0.5, 0.5, explanation, ha="center", transform=ax.transAxes)
        return
    _scatter(ax, cases, cases.classical, cases.robust)
    ax.axline((0, 0), slope=1, color=GREY, lw=0.8)

    # The first cutoff is a classical distance, and the other two are robust ones.
    nonparametric, semiparametric, normal = cases.cutoffs
    cutoff = f"{percent(cases.level)} cutoff"
    ax.axvline(nonparametric, color=BLUE, lw=1.1, label=f"nonparametric {cutoff}")
    ax.axhline(semiparametric, color=ORANGE, lw=1.1, ls="--", label=f"semiparametric {cutoff}")
    ax.axhline(normal, color=GREEN, lw=1.3, ls=":", label=f"normal {cutoff}")


def _draw_quantiles(ax: Any, cases: Cases) -> None:
    from scipy.special import chdtri  # the chi-square quantile, from the upper tail's probability

    ranks = cases.classical.argsort().argsort()
    upper_tails = 1 - (ranks + 0.5) / len(ranks)
    _scatter(ax, cases, chdtri(len(cases.responses), upper_tails), cases.classical**2)
    ax.axline((0, 0), slope=1, color=BLUE, lw=1)
    ax.set(
        title="Chi-square quantile plot", xlabel="chi-square quantile", ylabel="squared distance"
    )


def _scatter(ax: Any, cases: Cases, x: Array, y: Array) -> None:
    """Draws a dot for each row, or a cross if it was set aside, and names the farthest rows."""
    style.scatter(ax, x[cases.kept], y[cases.kept])
    aside = ~cases.kept
    if aside.any():
        legend = "set aside by the robust fit"
        style.scatter(ax, x[aside], y[aside], color=RED, marker="x", mew=1, label=legend)
    _name_far_rows(ax, cases.far, x, y)


def _name_far_rows(ax: Any, names: dict[int, str], x: Array, y: Array) -> None:
    positions = np.column_stack([_as_shares_of_range(x), _as_shares_of_range(y)])
    named_positions: list[Array] = []
    for row, name in names.items():
        width = _CHARACTER_WIDTH * min(len(name), _MOST_CHARACTERS_COUNTED)
        gaps = [np.abs(positions[row] - other) for other in named_positions]
        if any(x_gap < width and y_gap < _LINE_HEIGHT for x_gap, y_gap in gaps):
            continue
        named_positions.append(positions[row])
        on_left = positions[row, 0] > _NAME_FLIPS_AT
        ax.annotate(
            label(name, width=20, lines=1),
            xy=(x[row], y[row]),
            xytext=(-4, 2) if on_left else (4, 2),
            textcoords="offset points",
            fontsize=7.5,
            color=RED,
            ha="right" if on_left else "left",
            in_layout=False,
        )


def _as_shares_of_range(values: Array) -> Array:
    return (values - values.min()) / (np.ptp(values) or 1)
