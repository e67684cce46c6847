"""A picture as plain data: its panels, and their curves, limits, labels and marks.

A `group` is the number of a colour in the palette. A `name` is a text for the legend, and an empty
one makes no entry there.
"""

from dataclasses import dataclass, field
from typing import Any

from conftube._support.checks import Array

# Beyond these counts, the panels would be too small to read on a page.
MOST_PANELS = 24
MOST_COLUMNS = 4
MOST_RESPONSES = 12


@dataclass(frozen=True)
class Axis:
    """What an axis is called, and how its values are to be read."""

    label: str
    log: bool = False  # it has a logarithmic scale
    dates: bool = False  # its values are days since 1970
    ticks: tuple[str, ...] = ()  # for a factor, the levels that stand at 0, 1, ...


@dataclass
class Curve:
    """An estimate along x, perhaps with its limits.

    NaN marks a break, or a place outside the domain. An infinite limit is an open side.
    """

    x: Array
    estimate: Array
    lower: Array | None = None
    upper: Array | None = None
    group: int = 0
    name: str = "estimate"
    limits: str = ""  # the legend's text for the shading between the limits
    separate: bool = False  # its points are a factor's levels, and are not joined


@dataclass
class Dots:
    """Cases of the data."""

    x: Array
    y: Array
    name: str = ""
    group: int | None = None  # None gives a neutral colour


@dataclass
class Guide:
    """A thin grey line for comparison, such as an edge of the pointwise intervals."""

    x: Array
    y: Array
    name: str
    line: str = ":"  # a line style of matplotlib's


@dataclass
class MarkedInterval:
    """An interval of the horizontal axis, drawn as a thick bar."""

    low: float
    high: float
    at: float  # the bar's height
    name: str
    group: int | None = None  # None gives red


@dataclass
class Panel:
    """One pair of axes, with all that is drawn in it."""

    x: Axis
    y: Axis
    title: str = ""
    curves: list[Curve] = field(default_factory=list)
    dots: list[Dots] = field(default_factory=list)
    guides: list[Guide] = field(default_factory=list)
    # Horizontal lines, each as its height and its name.
    levels: list[tuple[float, str]] = field(default_factory=list)
    # Vertical lines, each as its place and the text that is written beside it.
    crossings: list[tuple[float, str]] = field(default_factory=list)
    marked_intervals: list[MarkedInterval] = field(default_factory=list)
    # Arrows from the origin, each as its text and the x and y of its tip.
    arrows: list[tuple[str, float, float]] = field(default_factory=list)
    domain: tuple[float, float] | None = None  # a range of x to shade, if more than it is drawn
    shares_y: str = ""  # panels with the same text here have the same vertical scale


@dataclass
class Forest:
    """Estimates with their limits, each as a horizontal bar in a row of its own."""

    x: Axis
    labels: list[str]  # one for each row, as the next three have a number for each
    estimate: Array
    lower: Array
    upper: Array
    limits: str  # the legend's text for the bars
    title: str = ""
    # Vertical lines, each as its place and its name.
    levels: list[tuple[float, str]] = field(default_factory=list)
    marked: Array | None = None  # whether each row's limits exclude the value that is tested
    tested: str = "zero"  # what the legend calls that value


@dataclass
class ContourMap:
    """A map over two covariates: the contours of `heights`, or the region where they exceed 0."""

    x: Axis
    y: Axis
    title: str
    grid: tuple[Array, Array]  # the x and the y of each point, as from `numpy.meshgrid`
    heights: Array  # in the grid's shape, with NaN outside the domain
    dots: Dots
    region: str = ""  # the legend's text for the region; if it is empty, contours are drawn


@dataclass
class Tube:
    """A tube for two responses along one covariate, in three dimensions."""

    axes: tuple[Axis, Axis, Axis]  # the covariate's, and then the responses'
    x: Array
    centre: Array  # the estimate: points by 2
    surface: Array  # the outline of each section: points by angles by 2
    dots: Array  # the data: cases by 3
    name: str = "estimate"


@dataclass
class Picture:
    """A whole figure."""

    title: str
    caption: str
    panels: list[Any]  # row by row, each a Panel, Forest or ContourMap, or None for a gap
    columns: int | None = None  # in the grid of panels; None leaves it to `style.panels`
    cautions: list[str] = field(default_factory=list)  # printed beneath the caption
    tubes: list[Tube] = field(default_factory=list)  # what an interactive picture shows
    beside: bool = False  # whether the first tube is also drawn beside the panels
    banner: int = 0  # so many first panels share a row of their own, above the grid


def limits_in(table: Any) -> tuple[Array, Array, Array]:
    """The estimates, lower limits and upper limits in a table, as a `Forest` takes them."""
    return table["estimate"].to_numpy(), table["lower"].to_numpy(), table["upper"].to_numpy()
