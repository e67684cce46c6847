"""The class `ShelfLife`: the result of a stability study.

`_fitting/shelf_life.py` analyses each response, or attribute. The shelf life is the earliest time
at which any batch of any attribute crosses its specification.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from conftube._bands.limits import Limits
from conftube._checks.call import SHELF_LIFE
from conftube._plots.picture import Panel, Picture
from conftube._report.answer import Answer, Claimed, Section, figure_of
from conftube._sentences import laboratory
from conftube._support.text import percent
from conftube._views import tables
from conftube._views.cautions import cautions_about
from conftube._views.view import Mark, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from conftube._typing import AxesLike

# The models in which all batches are pooled, and in which none are. Between them is "one slope".
ONE_LINE = "one line"
SEPARATE_LINES = "separate lines"

# The length of a year in each unit of time, by a word that the column's name may hold. The first
# word that it holds counts. If it holds none, the unit is taken to be months.
_MONTHS_IN_A_YEAR = 12
_YEAR_LENGTHS = {
    "day": 365.25,
    "week": 52.18,
    "wk": 52.18,
    "year": 1,
    "yr": 1,
    "mo": _MONTHS_IN_A_YEAR,
}

# The picture runs to the crossing, but at most to so many times the data's last time, so that the
# data are not squeezed into a corner. It then goes on by a factor, so that the crossing is not at
# the very edge.
_FARTHEST_CROSSING_DRAWN = 3
_ROOM_AFTER_CROSSING = 1.15


class PoolingTest(NamedTuple):
    """The F test that the batches have equal slopes or intercepts: a row of `ShelfLife.tests`."""

    equal: str  # "slopes" or "intercepts"
    f: float
    df1: int
    df2: int
    p: float
    pooled: bool


@dataclass
class Crossing:
    """Where one batch's confidence limit first meets the specification."""

    batch: str  # empty if there are no batches
    time: float  # 0 if it is outside from the start, and infinite if it never meets it
    limit: float  # the specification limit that it meets
    last_time: float  # of the rows that its line rests on: its own, unless all are pooled


@dataclass
class Attribute:
    """The analysis of one response."""

    name: str  # of its column, as y for log(y)
    model: str  # "one line", "one slope" or "separate lines"
    tests: list[PoolingTest]  # those that chose the model
    limits: Limits  # the confidence limits, from the start onward
    specification: Mark
    crossings: list[Crossing]  # one for each batch


class ShelfLife(Claimed[list[Attribute]]):
    """The shelf life of a product, with the batch and the response that limit it.

    `shelf_life` makes it. Printing it states the result in words, and ``float()`` of it is
    ``value``.

    Attributes
    ----------
    value : float
        The shelf life, in the units of the time column: the earliest crossing of any response and
        batch. It is 0 if a limit fails at the start, and infinite if none is ever met. It is not
        cut at ``allowed``.
    allowed : float
        The farthest that ICH Q1E lets one extrapolate: twice the data's last time, but at most a
        year beyond it. The shortest record counts, among each response's worst batch and any batch
        with a slope of its own. The unit is guessed from the time column's name, and is otherwise
        months.
    response : str
        The response that sets the shelf life.
    batch : str
        The batch that sets it: the first if all share one line, and ``"all"`` if there are no
        batches.
    model : {"one line", "one slope", "separate lines"}
        What that response's batches share: both slope and intercept, only the slope, or neither.
    table : DataFrame
        A row for each response and batch, with the columns ``response``, ``batch``, ``model``,
        ``limit`` (of the specification) and ``crossing`` (the time at which it is met).
    tests : DataFrame
        A row for each test of pooling, with the columns ``response``, ``equal`` ("slopes" or
        "intercepts"), ``F``, ``df1``, ``df2``, ``p`` and ``pooled``.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {
    ...     "month": [0, 3, 6, 9, 12, 18],
    ...     "potency": [100.2, 99.1, 98.6, 97.4, 96.9, 95.0],
    ... }
    >>> life = ct.shelf_life("potency ~ month", data, lower=93)
    >>> round(life.value, 1), life.allowed
    (23.7, 30.0)
    """

    value: float
    allowed: float
    response: str
    batch: str
    model: str
    table: pd.DataFrame
    tests: pd.DataFrame

    def __init__(self, attributes: list[Attribute], formula: str, time: str, pool: float) -> None:
        self._inner = attributes
        self._title = f"Shelf life: {formula}"
        self._time = time
        self._pool = pool
        self.table = _crossings_table(attributes)
        self.tests = _tests_table(attributes)

        limiting = min(attributes, key=lambda attribute: _earliest_crossing(attribute).time)
        crossing = _earliest_crossing(limiting)
        self.response = limiting.name
        self.model = limiting.model
        self.batch = crossing.batch or "all"
        self.value = crossing.time
        self._specification_limit = crossing.limit
        # Responses such as y and log(y) share a name, and the first of them speaks for both.
        self._limits = next(
            attribute.limits for attribute in attributes if attribute.name == self.response
        )
        self._time_variable = self._limits.family.domain.variables[time]

        year_length = _year_length(time)
        self._assumes_months = year_length is None
        self._shortest = min(attributes, key=lambda each: _least_followed(each).last_time)
        last_time = _least_followed(self._shortest).last_time
        self.allowed = min(2 * last_time, last_time + (year_length or _MONTHS_IN_A_YEAR))

    def __float__(self) -> float:
        return self.value

    @property
    def cautions(self) -> list[str]:
        """Sentences on a shelf life beyond ``allowed``, and on assumptions that clearly fail."""
        cautions = []
        if self.value > self.allowed:
            cautions.append(self._extrapolation())
        for attribute in self._inner:
            cautions += cautions_about(attribute.limits, call=SHELF_LIFE)
        return list(dict.fromkeys(cautions))  # Several responses may give the same one.

    def to_frame(self) -> pd.DataFrame:
        """The crossing of each response and batch.

        Returns
        -------
        DataFrame
            The attribute ``table``.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "month": [0, 3, 6, 9, 12, 18],
        ...     "potency": [100.2, 99.1, 98.6, 97.4, 96.9, 95.0],
        ... }
        >>> life = ct.shelf_life("potency ~ month", data, lower=93)
        >>> life.to_frame().round(1)
          response batch     model  limit  crossing
        0  potency   all  one line   93.0      23.7
        """
        return self.table

    def plot(self, ax: AxesLike | None = None) -> Figure:
        """Draws each response's data, confidence limits, specification and first crossing.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, optional
            Where to draw, with one for each response. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "month": [0, 3, 6, 9, 12, 18],
        ...     "potency": [100.2, 99.1, 98.6, 97.4, 96.9, 95.0],
        ... }
        >>> life = ct.shelf_life("potency ~ month", data, lower=93)
        >>> life.plot().savefig("shelf-life.png")
        """
        return figure_of(self._picture(), ax)

    def _extrapolation(self) -> str:
        attribute = self._shortest
        crossing = _least_followed(attribute)
        ends = [each.limits.family.domain.variables[self._time].high for each in self._inner]
        whose = ""
        if crossing.last_time < max(ends):
            in_batch = "" if attribute.model == ONE_LINE else f" in batch {crossing.batch}"
            whose = attribute.name + in_batch
        text = self._time_variable.text
        return laboratory.extrapolation(
            whose, self._time, text(crossing.last_time), text(self.allowed), self._assumes_months
        )

    def _time_text(self, time: float) -> str:
        """Rounded towards zero, so that the text never claims more than the data support."""
        return self._time_variable.inward(time, 0)

    def _sentence(self) -> str:
        claim = self._limits.family.claim
        sides = "two-sided" if claim.side == "both" else "one-sided"
        confidence = f"{sides} {percent(self._limits.critical.level)} confidence"
        if claim.simultaneous:
            confidence = f"simultaneous {confidence}"
        batch = "" if self.model == ONE_LINE else self.batch
        if math.isinf(self.value):
            return laboratory.never_reached(confidence)
        if self.value == 0:
            return laboratory.no_shelf_life(self.response, batch, confidence)
        return laboratory.shelf_life(
            self._time_text(self.value),
            self._time,
            self.response,
            batch,
            self._specification_limit,
            confidence,
        )

    def _picture(self) -> Picture:
        last_time = self._time_variable.high
        farthest = min(self.value, _FARTHEST_CROSSING_DRAWN * last_time)
        end = max(last_time, _ROOM_AFTER_CROSSING * farthest)
        panels = [self._panel(attribute, end) for attribute in self._inner]
        return Picture(self._title, self._sentence(), list(panels), cautions=self.cautions)

    def _panel(self, attribute: Attribute, end: float) -> Panel:
        """One response in its own units, from the start to the time `end`."""
        family = attribute.limits.family
        start, _ = family.domain.ranges[self._time]
        domain = replace(family.domain, ranges={self._time: (start, end)})
        view = View(replace(attribute.limits, family=replace(family, domain=domain)))
        (panel,) = view.panels(self._time)[0]
        panel.title = attribute.model
        # Only the specification's lines are wanted, not all that a view with marks would draw.
        panel.levels = replace(view, marks=[attribute.specification]).levels(0)
        time = _earliest_crossing(attribute).time
        panel.crossings = [(time, self._time_text(time))] if 0 < time <= end else []
        return panel

    def _answer(self) -> Answer:
        sections = [Section("Crossings", [self.table])]
        pooling_sentences = [
            laboratory.pooling(attribute.name, attribute.model, self._pool)
            for attribute in self._inner
            if attribute.tests
        ]
        if pooling_sentences:
            sections.append(Section("Pooling", [self.tests, *pooling_sentences]))
        return Answer(
            title=self._title,
            sentences=[self._sentence()],
            cautions=self.cautions,
            sections=sections,
            picture=self._picture,
            methods=["The analysis follows ICH Q1E.", *tables.method_sentences(self._limits)],
        )


def _earliest_crossing(attribute: Attribute) -> Crossing:
    return min(attribute.crossings, key=lambda crossing: crossing.time)


def _least_followed(attribute: Attribute) -> Crossing:
    """The batch whose record limits extrapolation: any with a slope of its own, else the worst."""
    if attribute.model == SEPARATE_LINES:
        return min(attribute.crossings, key=lambda crossing: crossing.last_time)
    return _earliest_crossing(attribute)


def _crossings_table(attributes: list[Attribute]) -> pd.DataFrame:
    rows = [
        (attribute.name, crossing.batch or "all", attribute.model, crossing.limit, crossing.time)
        for attribute in attributes
        for crossing in attribute.crossings
    ]
    return pd.DataFrame(rows, columns=["response", "batch", "model", "limit", "crossing"])


def _tests_table(attributes: list[Attribute]) -> pd.DataFrame:
    rows = [(attribute.name, *test) for attribute in attributes for test in attribute.tests]
    return pd.DataFrame(rows, columns=["response", "equal", "F", "df1", "df2", "p", "pooled"])


def _year_length(time: str) -> float | None:
    """The length of a year in the unit that the time column's name suggests, if it suggests one."""
    for word, length in _YEAR_LENGTHS.items():
        if word in time.lower():
            return length
    return None
