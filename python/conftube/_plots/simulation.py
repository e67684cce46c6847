"""The running estimate of a constant, and the results of studies."""

from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._plots import style
from conftube._plots.style import BLUE, COLOURS, GREY, label

_MARKERS = "os^Dv<"
_MOST_ROWS = 60


@style.styled
def plot_trace(trace: pd.DataFrame, caption: str, ax: Any) -> Any:
    figure, axes = style.panels(1, ax)
    axes[0].errorbar(
        trace["draws"],
        trace["value"],
        2 * trace["stderr"],
        fmt="o-",
        color=BLUE,
        capsize=3,
        label="running estimate, within two standard errors",
    )
    axes[0].axhline(trace["value"].iloc[-1], color=GREY, lw=0.8, ls="--")
    axes[0].set(xscale="log", xlabel="draws", ylabel="critical constant")
    return style.finish(figure, axes, "The running estimate", caption)


def _names(table: pd.DataFrame, columns: list[str]) -> pd.Series:
    """What sets each row apart from the others."""
    varying = [name for name in columns if table[name].astype(str).nunique() > 1] or columns[:1]
    words = [
        table[name].astype(str)
        if table[name].dtype.kind == "O"
        else name + " " + table[name].astype(str)
        for name in varying
    ]
    return pd.concat(words, axis=1).fillna("none").agg(", ".join, axis=1)


def _draw_dots(ax: Any, table: pd.DataFrame, names: pd.Series, value: str, error: str) -> None:
    order = {name: i for i, name in enumerate(names.unique()[:_MOST_ROWS])}
    groups = list(table.groupby("test", sort=False)) if "test" in table else [("", table)]
    for i, (test, rows) in enumerate(groups):
        places = names[rows.index].map(order) + 0.17 * (i - (len(groups) - 1) / 2)
        ax.errorbar(
            rows[value],
            places,
            xerr=2 * rows[error],
            fmt=_MARKERS[i],
            ms=4,
            color=COLOURS[i],
            label=test,
        )
    ax.set_yticks(range(len(order)), [label(name, 44, 1) for name in order])
    ax.set_ylim(len(order) - 0.4, -0.6)
    if ax.figure.get_gid():
        ax.figure.set_figheight(max(4.0, 2 + 0.3 * len(order)))


@style.styled
def plot_study(table: pd.DataFrame, ax: Any) -> Any:
    table = table.reset_index(drop=True)
    measures = ("rate", "coverage", "power", "width")
    value = next((name for name in measures if name in table), None)
    if value is None or "stderr" not in table or table.empty:
        raise InputError("This table is not the result of a study.")
    settings = [
        name
        for name in table.columns[: list(table.columns).index(value)]
        if name not in ("test", "approx")
    ]
    title = "Bars are two Monte Carlo standard errors."

    if value == "rate":
        from matplotlib.ticker import FormatStrFormatter

        parts = list(table.groupby("approx", sort=False))
        figure, axes = style.panels(len(parts), ax)
        for each, (approx, rows) in zip(axes, parts, strict=True):
            _draw_dots(each, rows, _names(rows, settings[::-1]), "rate", "stderr")
            each.set_xscale("symlog", linthresh=0.1, linscale=2)
            each.set_xticks([0, 0.025, 0.05, 0.1, 0.3, 1])
            each.xaxis.set_major_formatter(FormatStrFormatter("%g"))
            each.set(title=str(approx), xlabel="rejection rate", xlim=(-0.005, 1.2))
            for alpha in rows["alpha"].unique():
                each.axvline(alpha, color=GREY, lw=0.8)
    elif value == "coverage":
        figure, axes = style.panels(2, ax)
        _draw_dots(axes[0], table, _names(table, settings), "coverage", "stderr")
        _draw_dots(axes[1], table, _names(table, settings), "width", "width_stderr")
        for level in table["level"].unique():
            axes[0].axvline(level, color=GREY, lw=0.8)
        axes[0].set_xlabel("coverage")
        axes[1].set(xlabel="mean width", yticklabels=[])
    elif value == "power" and "target" not in table and table["rows"].nunique() > 1:
        figure, axes = style.panels(1, ax)
        rest = [name for name in settings if name != "rows" and table[name].nunique() > 1]
        lines = _names(table, rest) + ": " + table["test"] if rest else table["test"]
        for i, (name, rows) in enumerate(
            table.sort_values("rows", kind="stable").groupby(lines, sort=False)
        ):
            line = ("-", "--", ":", "-.")[i // 4 % 4]
            axes[0].errorbar(
                rows["rows"],
                rows["power"],
                2 * rows["stderr"],
                fmt=_MARKERS[i % 4] + line,
                ms=4,
                color=COLOURS[i % 4],
                label=label(name),
            )
        axes[0].set(xlabel="rows", ylabel="power", ylim=(0, 1.02))
    else:
        figure, axes = style.panels(1, ax)
        sized = "target" in table
        names = _names(
            table,
            ["target", *(n for n in settings if n not in ("rows", "target"))]
            if sized
            else settings,
        )
        _draw_dots(
            axes[0],
            table.assign(none=np.nan),
            names,
            "rows" if sized else value,
            "none" if sized else "stderr",
        )
        axes[0].set_xlabel("fewest rows" if sized else value)
        title = "" if sized else title
    return style.finish(figure, axes, title)
