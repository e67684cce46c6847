"""The look that every figure shares: its colours, text, grid of panels, legend and caption.

matplotlib is slow to import, so it is imported only inside the functions that draw. Lengths are in
inches. The palette is that of Okabe and Ito (2008), which is safe for colour-blind readers.
"""

from __future__ import annotations

import functools
import io
import math
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, ParamSpec, TypeVar

import numpy as np

from conftube._errors import InputError
from conftube._plots.picture import MOST_COLUMNS, Axis
from conftube._support.checks import Array
from conftube._support.files import write_whole
from conftube._support.text import printable
from conftube._typing import FilePath

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
GREY = "#777777"
LIGHT_GREY = "#A8A8A8"
INK = "#222222"
# The groups' colours. Red comes late, because it also marks cautions and findings.
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, GREY, INK)

PICTURE_FORMATS = ("png", "svg", "pdf")

SMALL_FONT = 8.5  # in points, for legends, captions and the like

_SETTINGS: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "figure.titlesize": 11,
    "legend.fontsize": SMALL_FONT,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-4, 7),  # the powers of ten between which ticks have no exponent
    "text.usetex": False,
    "text.parse_math": True,  # so that an escaped dollar sign is shown as one
}

# A figure made here carries this id. A caller's own figure is not resized, titled or captioned.
_OWN_FIGURE_ID = "conftube"

# The size of a grid of panels.
_NARROWEST_FIGURE = 6.8
_COLUMN_WIDTH = 3.7
_ROW_HEIGHT = 2.9
_GRID_MARGIN = 1.1  # the height that a grid has besides its rows
_LONE_PANEL_HEIGHT = 4.8

# How many characters fit in a line along a panel's width, along its height, and in a title.
_X_LABEL_CHARACTERS = 38
Y_LABEL_CHARACTERS = 30
_TITLE_CHARACTERS = 72

# The *footer* is the strip below the panels. It holds the legend, and under that the *notes*, which
# are the caption and the cautions. Its height is estimated from the numbers of characters, since
# text can be measured only once it has been rendered.
_LINE_HEIGHT = 0.145  # of the small font
_NOTE_CHARACTERS_PER_INCH = 14.2
_MOST_NOTE_LINES = 8
_NOTE_GAP = 0.05  # between notes
_NOTE_INDENT = 0.15
_NOTE_DROP = 0.03  # from the top of a note's space to its text
_BOTTOM_MARGIN = 0.08
_LEGEND_CHARACTERS_PER_INCH = 14
_LEGEND_SYMBOL_CHARACTERS = 8  # the room for an entry's symbol and the space after the entry
_LEGEND_ROW_GAP = 0.04
_LEGEND_PADDING = 0.08
_LEGEND_LIFT = 0.05  # how far the legend's frame, which is blank inside, rises above the footer
_FOOTER_ALLOWANCE = 0.4  # so much of the footer comes out of the height that the figure has already

# More dots than this are drawn small and pale, and as a bitmap so that a vector file stays small.
_MANY_DOTS = 1000

# A factor's levels are slanted if together they have more characters than fit side by side.
_CROWDED_TICK_CHARACTERS = 36
_TICK_CHARACTERS = 16

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")


def styled(draw: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """Makes a function draw with our settings, and restore the caller's afterwards."""

    @functools.wraps(draw)
    def in_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Drawn:
        from matplotlib import rc_context

        with rc_context(_SETTINGS):
            return draw(*args, **kwargs)

    return in_style


def colour(group: int) -> str:
    return COLOURS[group % len(COLOURS)]


def label(text: Any, width: int = _X_LABEL_CHARACTERS, lines: int = 3) -> str:
    """The user's words, wrapped and cut to fit, and never read as mathematics."""
    wrapped = textwrap.wrap(printable(str(text)), width, max_lines=lines, placeholder="…")
    return "\n".join(wrapped).replace("$", r"\$")


def new_figure(width: float, height: float) -> Any:
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    figure.set_gid(_OWN_FIGURE_ID)
    return figure


def grid_width(columns: int) -> float:
    return max(_NARROWEST_FIGURE, _COLUMN_WIDTH * columns)


def panels(count: int, ax: Any, columns: int | None = None) -> tuple[Any, list[Any]]:
    """A figure and so many axes in it: the caller's `ax`, or else a new grid."""
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) < count:
            raise InputError(f"This picture needs {count} axes; got {len(axes)}.")
        return axes[0].figure, axes[:count]

    columns = min(count, columns or _default_columns(count))
    rows = math.ceil(count / columns)
    height = _LONE_PANEL_HEIGHT if count == 1 else _GRID_MARGIN + _ROW_HEIGHT * rows
    figure = new_figure(grid_width(columns), height)
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _default_columns(count: int) -> int:
    """One row of up to three panels, and otherwise a grid that is as square as may be."""
    if count <= 3:
        return count
    return min(math.ceil(math.sqrt(count)), MOST_COLUMNS)


def finish(
    figure: Any, axes: list[Any], title: str = "", caption: str = "", cautions: Sequence[str] = ()
) -> Any:
    """Adds the title above and the footer below. A caller's own figure gets only a legend."""
    entries = _legend_entries(axes)
    if figure.get_gid() != _OWN_FIGURE_ID:
        if entries:
            axes[0].legend(entries.values(), entries.keys())
        return figure

    if title:
        if len(title) > _TITLE_CHARACTERS:
            title = title.split(": ")[0]  # This drops the formula.
        figure.suptitle(label(title, _TITLE_CHARACTERS, lines=1))
    notes = [(caption, INK)] if caption else []
    notes += [(f"Caution: {caution}", RED) for caution in cautions]
    _add_footer(figure, entries, notes)
    return figure


def _legend_entries(axes: list[Any]) -> dict[str, Any]:
    """Each text that any of the axes has for the legend, with a symbol for it."""
    entries: dict[str, Any] = {}
    for ax in axes:
        symbols, texts = ax.get_legend_handles_labels()
        entries.update(zip(texts, symbols, strict=True))
    return entries


def _line_count(text: str) -> int:
    return text.count("\n") + 1


def _note_height(text: str) -> float:
    return _LINE_HEIGHT * _line_count(text) + _NOTE_GAP


def _add_footer(figure: Any, entries: dict[str, Any], notes: list[tuple[str, str]]) -> None:
    """Lengthens the figure to hold the legend and the notes, each a text with its colour."""
    width, height = figure.get_size_inches()
    line_length = int(_NOTE_CHARACTERS_PER_INCH * width)
    wrapped = [(label(text, line_length, _MOST_NOTE_LINES), shade) for text, shade in notes]
    notes_height = _BOTTOM_MARGIN + sum(_note_height(text) for text, _ in wrapped)

    footer_height = notes_height
    if entries:
        legend_columns = _legend_columns(list(entries), width)
        legend_rows = math.ceil(len(entries) / legend_columns)
        row_height = _LINE_HEIGHT * max(map(_line_count, entries)) + _LEGEND_ROW_GAP
        footer_height = notes_height + legend_rows * row_height + _LEGEND_PADDING

    # matplotlib takes positions as fractions of the figure, from its bottom left corner.
    new_height = height + footer_height - _FOOTER_ALLOWANCE
    footer_share = footer_height / new_height
    figure.set_figheight(new_height)
    figure.get_layout_engine().set(rect=(0, footer_share, 1, 1 - footer_share))

    if entries:
        legend = figure.legend(
            entries.values(),
            entries.keys(),
            loc="upper center",
            ncols=legend_columns,
            bbox_to_anchor=(0.5, (footer_height + _LEGEND_LIFT) / new_height),
        )
        legend.set_in_layout(False)
    top = notes_height
    for text, shade in wrapped:
        y = (top - _NOTE_DROP) / new_height
        figure.text(_NOTE_INDENT / width, y, text, color=shade, fontsize=SMALL_FONT, va="top")
        top -= _note_height(text)


def _legend_columns(texts: list[str], width: float) -> int:
    longest_line = max(len(line) for text in texts for line in text.split("\n"))
    entry_characters = _LEGEND_SYMBOL_CHARACTERS + longest_line
    return max(1, int(width * _LEGEND_CHARACTERS_PER_INCH / entry_characters))


def scatter(ax: Any, x: Array, y: Array, **options: Any) -> None:
    """Draws dots that stay legible however many there are. The options override their look."""
    many = len(x) > _MANY_DOTS
    look: dict[str, Any] = {"marker": "o", "mew": 0}
    if many:
        look |= {"color": LIGHT_GREY, "ms": 1.8}
    else:
        look |= {"color": INK, "alpha": 0.65, "ms": 4}
    ax.plot(x, y, ls="", rasterized=many, **(look | options))


def name_axis(ax: Any, which: Literal["x", "y"], stated: Axis) -> None:
    """Gives one of the two axes its label, its scale and its ticks."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    width = _X_LABEL_CHARACTERS if which == "x" else Y_LABEL_CHARACTERS
    axis.set_label_text(label(stated.label, width))
    if stated.log:
        set_scale = ax.set_xscale if which == "x" else ax.set_yscale
        set_scale("log")
        _use_plain_log_ticks(axis)
    elif stated.dates:
        _use_date_ticks(axis)
    elif stated.ticks:
        _use_level_ticks(axis, stated.ticks)
        ax.set_xlim(-0.5, len(stated.ticks) - 0.5)


def _use_plain_log_ticks(axis: Any) -> None:
    from matplotlib import ticker

    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    # Some minor ticks are labelled if the axis spans under 1.5 decades, and all if under 0.5.
    axis.set_minor_formatter(ticker.LogFormatter(minor_thresholds=(1.5, 0.5)))


def _use_date_ticks(axis: Any) -> None:
    """Dates are days since 1970 in matplotlib too, so the values need no conversion."""
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.ConciseDateFormatter(locator))


def _use_level_ticks(axis: Any, levels: tuple[str, ...]) -> None:
    names = [label(level, _TICK_CHARACTERS, lines=1) for level in levels]
    if sum(map(len, levels)) > _CROWDED_TICK_CHARACTERS:
        axis.set_ticks(range(len(names)), names, rotation=40, ha="right")
    else:
        axis.set_ticks(range(len(names)), names, rotation=0, ha="center")


def picture_format(path: FilePath, allowed: tuple[str, ...] = PICTURE_FORMATS) -> str:
    """The format that the file's name calls for, which must be one of those allowed."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in allowed:
        raise InputError(
            f"Cannot save this picture as {path}. End the name with .{', .'.join(allowed)}."
        )
    return suffix


def rendered(figure: Any, kind: str, dpi: int = 150) -> bytes:
    """The bytes of the figure's file in the format `kind`. This closes the figure."""
    from matplotlib import pyplot

    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=dpi)
    pyplot.close(figure)
    return content.getvalue()


def save(figure: Any, path: FilePath) -> None:
    write_whole(path, rendered(figure, picture_format(path)))
