"""One look for every picture, in the colour-blind-safe palette of Okabe and Ito (2008)."""

import functools
import io
import math
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from conftube._errors import InputError
from conftube._plots.picture import Axis
from conftube._support.checks import Array
from conftube._support.files import FilePath, write_whole
from conftube._support.text import printable

BLUE, ORANGE, GREEN, RED, SKY, PURPLE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
)
GREY, INK = "#777777", "#222222"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, GREY, INK)
MOST_PANELS = 24
_OURS = "conftube"
_LINE = 0.145  # inches

_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "figure.titlesize": 11,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-4, 7),
    "text.usetex": False,
    "text.parse_math": True,  # so that an escaped dollar sign is shown as one
}

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")


def styled(draw: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    @functools.wraps(draw)
    def in_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Drawn:
        from matplotlib import rc_context

        with rc_context(_STYLE):
            return draw(*args, **kwargs)

    return in_style


def label(text: Any, width: int = 38, lines: int = 3) -> str:
    """The user's words, wrapped, and never read as mathematics."""
    wrapped = textwrap.wrap(printable(str(text)), width, max_lines=lines, placeholder="…")
    return "\n".join(wrapped).replace("$", r"\$")


def new_figure(width: float, height: float) -> Any:
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    figure.set_gid(_OURS)
    return figure


def panels(count: int, ax: Any, columns: int | None = None) -> tuple[Any, list[Any]]:
    """The caller's axes, or a new grid."""
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) < count:
            raise InputError(f"This picture needs {count} axes; got {len(axes)}.")
        return axes[0].figure, axes[:count]
    columns = min(
        count, columns or (count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4)
    )
    rows = math.ceil(count / columns)
    figure = new_figure(max(6.8, 3.7 * columns), 4.8 if count == 1 else 1.1 + 2.9 * rows)
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def colour(group: int) -> str:
    return COLOURS[group % len(COLOURS)]


def finish(
    figure: Any, axes: list[Any], title: str = "", caption: str = "", cautions: Sequence[str] = ()
) -> Any:
    """A title above, and a legend and the caption beneath. Another's figure gets only a legend."""
    entries = {
        text: handle
        for each in axes
        for handle, text in zip(*each.get_legend_handles_labels(), strict=True)
    }
    if figure.get_gid() != _OURS:
        if entries:
            axes[0].legend(entries.values(), entries.keys())
        return figure
    width, height = figure.get_size_inches()
    if title:
        figure.suptitle(label(title if len(title) <= 72 else title.split(": ")[0], 72, 1))
    notes = [(caption, INK), *((f"Caution: {each}", RED) for each in cautions)]
    wrapped = [(label(text, int(14.2 * width), 8), shade) for text, shade in notes if text]
    longest = max((len(line) for text in entries for line in text.split("\n")), default=0)
    columns = max(1, int(width * 14 / (8 + longest)))
    tallest = max((text.count("\n") + 1 for text in entries), default=0)
    below = 0.08 + sum(_LINE * (text.count("\n") + 1) + 0.05 for text, _ in wrapped)
    foot = (
        below + math.ceil(len(entries) / columns) * (_LINE * tallest + 0.04) + 0.08 * bool(entries)
    )
    total = height + foot - 0.4
    figure.set_figheight(total)
    figure.get_layout_engine().set(rect=(0, foot / total, 1, 1 - foot / total))
    if entries:
        legend = figure.legend(
            entries.values(),
            entries.keys(),
            loc="upper center",
            ncols=columns,
            bbox_to_anchor=(0.5, (foot + 0.05) / total),
        )
        legend.set_in_layout(False)
    for text, shade in wrapped:
        figure.text(0.15 / width, (below - 0.03) / total, text, color=shade, fontsize=8.5, va="top")
        below -= _LINE * (text.count("\n") + 1) + 0.05
    return figure


def scatter(ax: Any, x: Array, y: Array, **options: Any) -> None:
    """Points that stay legible, and small in a vector file, however many there are."""
    many = len(x) > 1000
    look = {"color": "#A8A8A8", "ms": 1.8} if many else {"color": INK, "alpha": 0.65, "ms": 4}
    ax.plot(x, y, ls="", rasterized=many, **{"marker": "o", "mew": 0, **look, **options})


def name_axis(ax: Any, which: str, stated: Axis) -> None:
    """Dates are days since 1970, here and in matplotlib."""
    axis = getattr(ax, f"{which}axis")
    axis.set_label_text(label(stated.label, 38 if which == "x" else 30))
    if stated.log:
        from matplotlib import ticker

        getattr(ax, f"set_{which}scale")("log")
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(ticker.LogFormatter(minor_thresholds=(1.5, 0.5)))
    elif stated.dates:
        from matplotlib import dates

        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif stated.ticks:
        crowded = sum(map(len, stated.ticks)) > 36
        names = [label(each, 16, 1) for each in stated.ticks]
        axis.set_ticks(
            range(len(names)), names, rotation=40 * crowded, ha="right" if crowded else "center"
        )
        ax.set_xlim(-0.5, len(names) - 0.5)


def picture_format(path: FilePath, allowed: tuple[str, ...] = ("png", "svg", "pdf")) -> str:
    kind = Path(path).suffix.lower()[1:]
    if kind not in allowed:
        raise InputError(
            f"Cannot save this picture as {path}. End the name with .{', .'.join(allowed)}."
        )
    return kind


def rendered(figure: Any, kind: str, dpi: int = 150) -> bytes:
    """The picture's bytes. Closes the figure."""
    from matplotlib import pyplot

    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=dpi)
    pyplot.close(figure)
    return content.getvalue()


def save(figure: Any, path: FilePath) -> None:
    write_whole(path, rendered(figure, picture_format(path)))
