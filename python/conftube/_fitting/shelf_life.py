"""Shelf life, as in ICH Q1E."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._bands.choices import make_family
from conftube._bands.constant import find_constant
from conftube._bands.limits import Limits
from conftube._claims.claim import Claim
from conftube._claims.critical import CriticalOptions
from conftube._errors import InputError
from conftube._estimates.estimate import least_squares
from conftube._model.columns import column_of
from conftube._model.data import make_data
from conftube._model.expression import Expression
from conftube._model.formula import Formula, parse
from conftube._model.scales import original_scale
from conftube._model.solution import Solution, solve
from conftube._plots.picture import Picture
from conftube._report.answer import Answer, Claimed, Section, figure_of
from conftube._sentences import laboratory
from conftube._support import checks
from conftube._support.text import listed, percent
from conftube._tables.read import as_frame
from conftube._views import tables, wording
from conftube._views.band import Mark, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_YEAR = {"day": 365.25, "week": 52.18, "wk": 52.18, "year": 1, "yr": 1, "mo": 12}


@dataclass
class Attribute:
    name: str
    model: str
    tests: list[tuple[Any, ...]]
    limits: Limits
    mark: Mark
    crossings: list[tuple[str, float, float]]  # a batch, its time, and the limit that it meets


def shelf_life(
    formula: str,
    table: Any,
    batch: str | None = None,
    lower: Any = None,
    upper: Any = None,
    pool: float = 0.25,
    *,
    level: float = 0.95,
    simultaneous: bool = False,
    seed: int = 0,
) -> "ShelfLife":
    """The first time at which a confidence limit for the mean meets the specification.

    Batches share a slope, and then an intercept, if the test of that has p of ``pool`` or more.
    ``lower`` and ``upper`` are in the column's own units, also for ``log(y)``; with several
    responses each is a dict. One limit takes a one-sided bound, and two a two-sided one.
    """
    frame = as_frame(table)
    stated = parse(formula, list(frame.columns), None, [batch] if batch else [])
    if len(stated.covariates) != 1 or stated.covariates == [batch] or () not in stated.terms:
        raise InputError(
            "The formula needs an intercept and time alone, as in 'potency ~ month'. Name the "
            "batches with batch=."
        )
    if not 0 <= checks.number(pool, "pool") <= 1:
        raise InputError(f"pool must lie between 0 and 1; got {pool:g}. ICH Q1E uses 0.25.")
    lots = (
        None
        if batch is None or column_of(frame, batch).nunique() < 2
        else parse(f"`{stated.covariates[0]}` ~ C(`{batch}`)", list(frame.columns)).terms[1][0]
    )
    options = CriticalOptions.read(level, None, "auto", 1e-3, seed, None)
    ends = [
        _specification(stated.responses, each, name)
        for each, name in ((lower, "lower"), (upper, "upper"))
    ]
    attributes = [
        _attribute(
            replace(stated, responses=(response,), written=""),
            frame,
            lots,
            low,
            high,
            pool,
            simultaneous,
            options,
        )
        for response, low, high in zip(stated.responses, *ends, strict=True)
    ]
    return ShelfLife(attributes, stated.title, stated.covariates[0], pool)


def _specification(responses: tuple[Expression, ...], stated: Any, side: str) -> list[float | None]:
    if isinstance(stated, Mapping):
        known = {
            name: j for j, each in enumerate(responses) for name in (each.label, *each.variables)
        }
        for name in stated.keys() - known.keys():
            raise checks.unknown("response", name, known)
        by_number = {known[name]: value for name, value in stated.items()}
        stated = [by_number.get(j) for j in range(len(responses))]
    ends = list(stated) if isinstance(stated, list | tuple) else [stated] * len(responses)
    if len(ends) != len(responses):
        raise InputError(
            f"{side}= needs a limit for each of {listed(each.label for each in responses)}."
        )
    return [None if end is None else checks.number(end, side) for end in ends]


def _attribute(
    stated: Formula,
    frame: pd.DataFrame,
    lots: Expression | None,
    low: float | None,
    high: float | None,
    pool: float,
    simultaneous: bool,
    options: CriticalOptions,
) -> Attribute:
    (time,), name = stated.covariates, stated.responses[0].label
    if low is None and high is None:
        raise InputError(f"Give the specification of '{name}': lower=, upper=, or both.")
    solution, model, tests = _pooled(stated, frame, lots, pool)
    variable = solution.design.variables[time]
    if variable.levels is not None or variable.is_date:
        raise InputError(f"'{time}' must be a number: the time since manufacture.")
    scale = original_scale(solution.data, 0)
    side = (
        "both"
        if None not in (low, high)
        else "lower"
        if (high is None) == (scale is None or scale.rising)
        else "upper"
    )
    zero = {n: v.any_value(1) for n, v in solution.design.variables.items()} | {time: np.zeros(1)}
    start = (
        min(0.0, variable.low) if np.isfinite(solution.design.rows(zero, 1)).all() else variable.low
    )
    family = make_family(
        least_squares(solution), {time: (start, None)}, Claim(side=side, simultaneous=simultaneous)
    )
    limits, crossings = Limits(family, find_constant(family, options)[0]), []
    for codes in family.domain.combinations():
        line, found = limits.line(family.domain.pinned({}, codes)), []
        for limit, above, below in ((low, low, None), (high, None, high)):
            if limit is not None:
                within = line.positive(limits.clearance(0, above, below, 0, scale))
                found.append((within[0][1] if within and within[0][0] == start else 0.0, limit))
        crossings.append(
            (
                ", ".join(
                    str((family.domain.variables[n].levels or ())[c]) for n, c in codes.items()
                ),
                *min(found),
            )
        )
    if lots is not None and model == "one line":
        crossings = [
            (str(each), *crossings[0][1:])
            for each in sorted(column_of(frame, str(lots.column)).dropna().unique())
        ]
    return Attribute(
        limits.names("original")[0], model, tests, limits, Mark(0, low, high), crossings
    )


def _pooled(
    stated: Formula, frame: pd.DataFrame, lots: Expression | None, pool: float
) -> tuple[Solution, str, list[tuple[Any, ...]]]:
    """Slopes are tested first, and intercepts only if the slopes pool."""
    gaps = None if lots is None else column_of(frame, str(lots.column)).isna().to_numpy()

    def fitted(*more: tuple[Expression, ...]) -> Solution:
        return solve(make_data(replace(stated, terms=(*stated.terms, *more)), frame, None, gaps))

    line, tests = fitted(), []
    if lots is None:
        return line, "one line", []
    parallel, apart = (
        fitted((lots,)),
        fitted((lots,), *((*term, lots) for term in stated.terms if term)),
    )
    if apart.aliased:
        raise InputError(
            f"Some batch of '{lots.column}' has too few times of its own to have a slope. Leave "
            "it out."
        )
    apart.require_error_covariance("A test of pooling")
    for what, larger, smaller, model in (
        ("slopes", apart, parallel, "separate lines"),
        ("intercepts", parallel, line, "one slope"),
    ):
        rank, error = smaller.df - larger.df, larger.cross_product[0, 0]
        f = max(smaller.cross_product[0, 0] - error, 0) / rank / (error / larger.df)
        p = _core.f_sf(f, rank, larger.df)
        tests.append((what, f, rank, larger.df, p, p >= pool))
        if p < pool:
            return larger, model, tests
    return line, "one line", tests


class ShelfLife(Claimed[list[Attribute]]):
    """``value`` is the earliest crossing: 0 if a limit fails at the start, infinite if none is met.

    ``model`` is "one line", "one slope" or "separate lines", for the ``response`` and ``batch``
    that set it. ``table`` has every crossing, ``tests`` the tests of pooling, and ``allowed`` the
    farthest that ICH Q1E lets one extrapolate.
    """

    def __init__(self, attributes: list[Attribute], formula: str, time: str, pool: float) -> None:
        self._inner, self._formula, self._time, self._pool = attributes, formula, time, pool
        rows = [
            (each.name, batch or "all", each.model, limit, at)
            for each in attributes
            for batch, at, limit in each.crossings
        ]
        self.table = pd.DataFrame(rows, columns=["response", "batch", "model", "limit", "crossing"])
        self.tests = pd.DataFrame(
            [(each.name, *row) for each in attributes for row in each.tests],
            columns=["response", "equal", "F", "df1", "df2", "p", "pooled"],
        )
        self.response, self.batch, self.model, self._limit, self.value = min(
            rows, key=lambda row: row[-1]
        )
        self._worst = next(each for each in attributes if each.name == self.response)
        self._variable = self._worst.limits.family.domain.variables[time]
        self._year = next(
            (length for unit, length in _YEAR.items() if re.search(unit, time.lower())), None
        )
        self.allowed = min(2 * self._variable.high, self._variable.high + (self._year or 12))

    def __float__(self) -> float:
        return self.value

    @property
    def cautions(self) -> list[str]:
        doubts = [each for attribute in self._inner for each in wording.cautions(attribute.limits)]
        if self.value > self.allowed:
            show = self._variable.text
            doubts.insert(
                0,
                laboratory.extrapolation(
                    self._time, show(self._variable.high), show(self.allowed), self._year is None
                ),
            )
        return list(dict.fromkeys(doubts))

    def to_frame(self) -> pd.DataFrame:
        return self.table

    def plot(self, ax: Any = None) -> "Figure":
        """The data, the limits, the specification and the first crossing."""
        return figure_of(self._picture(), ax)

    def _sentence(self) -> str:
        limits = self._worst.limits
        claim = limits.family.claim
        sides = "simultaneous " * claim.simultaneous + ("two" if claim.side == "both" else "one")
        how = f"{sides}-sided {percent(limits.critical.level)} confidence"
        batch = "" if self.model == "one line" else self.batch
        if math.isinf(self.value):
            return laboratory.never_reached(how)
        if self.value == 0:
            return laboratory.no_shelf_life(self.response, batch, how)
        return laboratory.shelf_life(
            self._variable.inward(self.value, 0), self._time, self.response, batch, self._limit, how
        )

    def _picture(self) -> Picture:
        panels, last = [], self._variable.high
        end = max(last, 1.15 * min(self.value, 3 * last))
        for each in self._inner:
            family = each.limits.family
            domain = replace(
                family.domain, ranges={self._time: (family.domain.ranges[self._time][0], end)}
            )
            view = View(Limits(replace(family, domain=domain), each.limits.critical), "original")
            (panel,) = view.panels(self._time)[0]
            panel.levels, panel.title = replace(view, marks=[each.mark]).levels(0), each.model
            first = min(at for _, at, _ in each.crossings)
            panel.crossings = [(first, self._variable.inward(first, 0))] if 0 < first <= end else []
            panels.append(panel)
        return Picture(
            f"Shelf life: {self._formula}", self._sentence(), list(panels), None, self.cautions
        )

    def _answer(self) -> Answer:
        chosen = [
            laboratory.pooling(each.name, each.model, self._pool)
            for each in self._inner
            if each.tests
        ]
        sections = [
            Section("Crossings", [self.table]),
            *[Section("Pooling", [self.tests, *chosen])] * bool(chosen),
        ]
        methods = ["The analysis follows ICH Q1E.", *tables.method_sentences(self._worst.limits)]
        return Answer(
            f"Shelf life: {self._formula}",
            [self._sentence()],
            self.cautions,
            sections,
            "",
            self._picture,
            None,
            methods,
        )
