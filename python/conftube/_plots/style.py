"""One look for every picture, in the colour-blind-safe palette of Okabe and Ito (2008)."""

import functools
import io
import math
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from conftube._errors import InputError
from conftube._model.variables import Variable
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
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
MOST_PANELS = 24
_OURS = "conftube"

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


def finish(figure: Any, axes: list[Any], title: str = "") -> Any:
    """One title and one legend, if the figure is ours; else a legend in the first axes."""
    entries = {
        text: handle
        for each in axes
        for handle, text in zip(*each.get_legend_handles_labels(), strict=True)
    }
    if figure.get_gid() != _OURS:
        if entries:
            axes[0].legend(entries.values(), entries.keys())
        return figure
    width = figure.get_figwidth()
    if title:
        figure.suptitle(label(title, int(11 * width), 4))
    if entries:
        columns = max(
            1,
            int(width * 13 / (8 + max(len(line) for text in entries for line in text.split("\n")))),
        )
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
    return figure


def scatter(ax: Any, x: Array, y: Array, **options: Any) -> None:
    """Points that stay legible, and small in a vector file, however many there are."""
    many = len(x) > 1000
    look = {"color": "#A8A8A8", "ms": 1.8} if many else {"color": INK, "alpha": 0.65, "ms": 4}
    ax.plot(x, y, ls="", rasterized=many, **{"marker": "o", "mew": 0, **look, **options})


def name_axis(axis: Any, variable: Variable) -> None:
    """Dates are days since 1970, here and in matplotlib."""
    axis.set_label_text(label(variable.name))
    if variable.is_date:
        from matplotlib import dates

        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))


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
