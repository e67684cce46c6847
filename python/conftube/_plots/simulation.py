"""Draws the running estimate of a simulated critical value, and the results of studies.

A study's table has the columns of its *settings* first, and then those of what it measured.
"""

from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._plots import style
from conftube._plots.style import BLUE, COLOURS, GREY, label

# The columns by which the kind of study is known. The first that a table has is its main measure.
_MEASURES = ("rate", "coverage", "power", "width")

# A bar reaches this many standard errors to each side, as the titles say.
_STANDARD_ERRORS = 2
_BARS_TITLE = "Bars are two Monte Carlo standard errors."

_MARKERS = "os^Dv<"
_LINE_STYLES = ("-", "--", ":", "-.")
# There are four tests, so the curves of power take a new line style after every four.
_TESTS = 4

# A dot chart has a row for each setting, up to so many. The tests in a row are spaced by this share
# of a row, so that four fit.
_MOST_ROWS = 60
_TEST_SPACING = 0.17
# Its figure's height in inches: at least the first, and otherwise a margin and so much for a row.
_SHORTEST_CHART = 4.0
_CHART_MARGIN = 2
_CHART_ROW_HEIGHT = 0.3

# Rejection rates matter most near the tests' size, so their axis is linear up to this rate and
# logarithmic from there to 1.
_LINEAR_RATES_UP_TO = 0.1
_RATE_TICKS = [0, 0.025, 0.05, 0.1, 0.3, 1]

_FigureAndAxes = tuple[Any, list[Any]]


@style.styled
def plot_trace(trace: pd.DataFrame, caption: str, ax: Any) -> Any:
    """Draws how the estimate of a critical value settled as the draws went on."""
    figure, axes = style.panels(1, ax)
    axes[0].errorbar(
        trace["draws"],
        trace["value"],
        _STANDARD_ERRORS * trace["stderr"],
        fmt="o-",
        color=BLUE,
        capsize=3,
        label="running estimate, within two standard errors",
    )
    axes[0].axhline(trace["value"].iloc[-1], color=GREY, lw=0.8, ls="--")
    axes[0].set(xscale="log", xlabel="draws", ylabel="critical constant")
    return style.finish(figure, axes, "The running estimate", caption)


@style.styled
def plot_study(table: pd.DataFrame, ax: Any) -> Any:
    """Draws the table of any kind of study."""
    table = table.reset_index(drop=True)
    measures = [name for name in _MEASURES if name in table]
    if not measures or "stderr" not in table or table.empty:
        raise InputError("This table is not the result of a study.")
    measure = measures[0]
    columns = list(table.columns)
    # These two are shown by colour and by panel, and so are not part of a row's name.
    settings = [
        name for name in columns[: columns.index(measure)] if name not in ("test", "approx")
    ]

    title = _BARS_TITLE
    if measure == "rate":
        figure, axes = _plot_rates(table, settings, ax)
    elif measure == "coverage":
        figure, axes = _plot_coverage(table, settings, ax)
    elif "target" in table:
        figure, axes = _plot_sample_sizes(table, settings, ax)
        title = ""
    elif measure == "power" and table["rows"].nunique() > 1:
        figure, axes = _plot_power_curves(table, settings, ax)
    else:
        figure, axes = style.panels(1, ax)
        _draw_dots(axes[0], table, _row_names(table, settings), measure, "stderr")
        axes[0].set_xlabel(measure)
    return style.finish(figure, axes, title, cautions=table.attrs.get("cautions", []))


def _plot_rates(table: pd.DataFrame, settings: list[str], ax: Any) -> _FigureAndAxes:
    """A panel of rejection rates for each approximation, with a line at each nominal size."""
    from matplotlib.ticker import FormatStrFormatter

    approximations = list(table.groupby("approx", sort=False))
    figure, axes = style.panels(len(approximations), ax)
    for panel, (approximation, rows) in zip(axes, approximations, strict=True):
        _draw_dots(panel, rows, _row_names(rows, settings[::-1]), "rate", "stderr")
        panel.set_xscale("symlog", linthresh=_LINEAR_RATES_UP_TO, linscale=2)
        panel.set_xticks(_RATE_TICKS)
        panel.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        panel.set(title=str(approximation), xlabel="rejection rate", xlim=(-0.005, 1.2))
        for alpha in rows["alpha"].unique():
            panel.axvline(alpha, color=GREY, lw=0.8)
    return figure, axes


def _plot_coverage(table: pd.DataFrame, settings: list[str], ax: Any) -> _FigureAndAxes:
    """The coverage, with a line at each nominal level, and beside it the mean width."""
    figure, axes = style.panels(2, ax)
    coverage_panel, width_panel = axes
    names = _row_names(table, settings)
    _draw_dots(coverage_panel, table, names, "coverage", "stderr")
    _draw_dots(width_panel, table, names, "width", "width_stderr")
    for level in table["level"].unique():
        coverage_panel.axvline(level, color=GREY, lw=0.8)
    coverage_panel.set_xlabel("coverage")
    width_panel.set(xlabel="mean width", yticklabels=[])
    return figure, axes


def _plot_sample_sizes(table: pd.DataFrame, settings: list[str], ax: Any) -> _FigureAndAxes:
    """The fewest rows that reach each target. These have no standard errors, and so no bars."""
    figure, axes = style.panels(1, ax)
    others = [name for name in settings if name not in ("rows", "target")]
    names = _row_names(table, ["target", *others])
    _draw_dots(axes[0], table.assign(no_error=np.nan), names, "rows", "no_error")
    axes[0].set_xlabel("fewest rows")
    return figure, axes


def _plot_power_curves(table: pd.DataFrame, settings: list[str], ax: Any) -> _FigureAndAxes:
    """Power against the number of rows, with a curve for each test and each other setting."""
    figure, axes = style.panels(1, ax)
    varying = [name for name in settings if name != "rows" and table[name].nunique() > 1]
    curve_names = table["test"]
    if varying:
        curve_names = _row_names(table, varying) + ": " + curve_names

    curves = table.sort_values("rows", kind="stable").groupby(curve_names, sort=False)
    for i, (name, rows) in enumerate(curves):
        setting, test = divmod(i, _TESTS)
        axes[0].errorbar(
            rows["rows"],
            rows["power"],
            _STANDARD_ERRORS * rows["stderr"],
            fmt=_MARKERS[test] + _LINE_STYLES[setting % len(_LINE_STYLES)],
            ms=4,
            color=COLOURS[test],
            label=label(name),
        )
    axes[0].set(xlabel="rows", ylabel="power", ylim=(0, 1.02))
    return figure, axes


def _row_names(table: pd.DataFrame, settings: list[str]) -> pd.Series:
    """Names each row by the settings that vary, or by the first setting if none does."""
    varying = [name for name in settings if table[name].astype(str).nunique() > 1]
    parts = []
    for name in varying or settings[:1]:
        texts = table[name].astype(str)
        # A word such as "lognormal" explains itself, but a number needs its column's name.
        is_words = table[name].dtype.kind == "O"
        parts.append(texts if is_words else name + " " + texts)
    return pd.concat(parts, axis=1).fillna("none").agg(", ".join, axis=1)


def _draw_dots(ax: Any, table: pd.DataFrame, names: pd.Series, measure: str, error: str) -> None:
    """A dot chart of the column `measure`, with bars from the column `error`."""
    chart_rows = {name: i for i, name in enumerate(names.unique()[:_MOST_ROWS])}
    tests = list(table.groupby("test", sort=False)) if "test" in table else [("", table)]
    middle = (len(tests) - 1) / 2
    for i, (test, rows) in enumerate(tests):
        ax.errorbar(
            rows[measure],
            names[rows.index].map(chart_rows) + _TEST_SPACING * (i - middle),
            xerr=_STANDARD_ERRORS * rows[error],
            fmt=_MARKERS[i],
            ms=4,
            color=COLOURS[i],
            label=test,
        )
    ax.set_yticks(range(len(chart_rows)), [label(name, width=44, lines=1) for name in chart_rows])
    ax.set_ylim(len(chart_rows) - 0.4, -0.6)  # The first row is on top.
    if ax.figure.get_gid():  # A caller's own figure ordinarily has no id, and keeps its size.
        needed = _CHART_MARGIN + _CHART_ROW_HEIGHT * len(chart_rows)
        ax.figure.set_figheight(max(_SHORTEST_CHART, needed))
