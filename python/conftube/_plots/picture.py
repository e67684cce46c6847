"""A picture as plain data: curves, limits, labels and marks."""

from dataclasses import dataclass, field
from typing import Any

from conftube._support.checks import Array


@dataclass(frozen=True)
class Axis:
    label: str
    log: bool = False
    dates: bool = False  # values are days since 1970
    ticks: tuple[str, ...] = ()  # names of the places 0, 1, ...


@dataclass
class Curve:
    """NaN marks a break, or a place outside the domain. An infinite limit is an open side."""

    x: Array
    estimate: Array
    lower: Array | None = None
    upper: Array | None = None
    group: int = 0  # its colour
    name: str = "estimate"
    limits: str = ""  # what the shading is
    separate: bool = False  # its points are not joined


@dataclass
class Dots:
    x: Array
    y: Array
    name: str = ""
    group: int | None = None


@dataclass
class Guide:
    x: Array
    y: Array
    name: str
    line: str = ":"


@dataclass
class Stretch:
    """An interval of the horizontal axis, drawn at a height."""

    low: float
    high: float
    at: float
    name: str
    group: int | None = None


@dataclass
class Panel:
    x: Axis
    y: Axis
    title: str = ""
    curves: list[Curve] = field(default_factory=list)
    dots: list[Dots] = field(default_factory=list)
    guides: list[Guide] = field(default_factory=list)
    levels: list[tuple[float, str]] = field(default_factory=list)  # horizontal lines, named
    crossings: list[tuple[float, str]] = field(default_factory=list)  # vertical ones, labelled
    stretches: list[Stretch] = field(default_factory=list)
    arrows: list[tuple[str, float, float]] = field(default_factory=list)  # from the origin
    domain: tuple[float, float] | None = None  # if it is less than what is drawn
    shares_y: str = ""  # panels with one name here have one scale


@dataclass
class Forest:
    x: Axis
    labels: list[str]
    estimate: Array
    lower: Array
    upper: Array
    limits: str
    title: str = ""
    levels: list[tuple[float, str]] = field(default_factory=list)
    marked: Array | None = None  # those that exclude zero


@dataclass
class Field:
    """Contours of `heights`; or, if those are margins, the region in which they are positive."""

    x: Axis
    y: Axis
    title: str
    grid: tuple[Array, Array]
    heights: Array
    dots: Dots
    region: str = ""


@dataclass
class Tube:
    axes: tuple[Axis, Axis, Axis]
    x: Array
    centre: Array  # points by 2
    surface: Array  # points by angles by 2
    dots: Array  # cases by 3
    name: str = "estimate"


@dataclass
class Picture:
    title: str
    caption: str
    panels: list[Any]  # None leaves a gap
    columns: int | None = None
    cautions: list[str] = field(default_factory=list)
    tubes: list[Tube] = field(default_factory=list)
    beside: bool = False  # whether the first tube is drawn beside the panels
    banner: int = 0  # so many first panels share a row of their own


def limits_in(table: Any) -> tuple[Array, Array, Array]:
    return table["estimate"].to_numpy(), table["lower"].to_numpy(), table["upper"].to_numpy()
