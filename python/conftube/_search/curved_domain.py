"""A curved domain, as the core takes it. src_cpp/search/curved_domain.hpp defines each field."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from conftube import _core
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._model.smoothness import Switch, switches
from conftube._model.variables import Values
from conftube._quantities.quantity import Quantity
from conftube._support.checks import Array

_FAR, _TINY = 1e9, 1e-300  # as in the core
_MOST_BREAKS, _MOST_DATA_POINTS, _MOST_HINTS = 5000, 1000, 2000


@dataclass
class Axis:
    name: str
    low: float
    high: float
    middle: float
    spread: float
    breaks: list[float] = field(default_factory=list)
    hints: list[float] = field(default_factory=list)

    def first_look(self) -> Array:
        """Even near the data, and in geometric steps away from them."""
        ends = np.clip((np.array([self.low, self.high]) - self.middle) / self.spread, -_FAR, _FAR)
        values = self.middle + self.spread * np.sinh(
            np.linspace(np.arcsinh(ends[0]), np.arcsinh(ends[1]), 129)
        )
        marks = np.array([self.low, self.high, -_TINY, 0, _TINY, *self.breaks])
        beside = [np.nextafter(self.breaks, side) for side in (-np.inf, np.inf)]
        values = np.concatenate([values, marks, *beside, self.hints])
        values = values[np.isfinite(values) & ((values == 0) | (np.abs(values) >= _TINY))]
        return np.unique(values[(values >= self.low) & (values <= self.high)])


@dataclass
class CurvedDomain:
    axes: list[Axis]
    pieces: int
    rows: Callable[[Array], Array]
    whitener: Array
    uses: Array = field(default_factory=lambda: np.empty((0, 0)))
    data_points: Array = field(default_factory=lambda: np.empty((0, 0)))
    center: Array = field(default_factory=lambda: np.empty(0))
    frame: Array = field(default_factory=lambda: np.empty((0, 0)))


class Pieces:
    """The copies of a domain's ranges: each curve of a quantity, at each combination of levels."""

    def __init__(self, quantity: Quantity, domain: Domain) -> None:
        self.quantity, self.domain = quantity, domain
        combinations = domain.combinations()
        self.each, self.count = len(combinations), len(combinations) * quantity.curves
        self._codes = {name: np.array([c[name] for c in combinations]) for name in domain.levels}

    def values(self, numbers: Array, pieces: Array) -> Values:
        codes = {name: codes[pieces % self.each] for name, codes in self._codes.items()}
        moving = dict(zip(self.domain.moving, numbers.T, strict=True))
        return self.domain.values(len(pieces), codes, moving)

    def rows(self, places: Array) -> Array:
        """A place is a value of each moving covariate, then the number of a piece."""
        pieces = places[:, -1].astype(int)
        return self.quantity.rows(
            self.values(places[:, :-1], pieces), len(places), pieces // self.each
        )


def make_curved_domain(
    pieces: Pieces, whitener: Array, data: Values, every_value: bool = False
) -> CurvedDomain:
    """Of the ranges alone, also where they enclose an ellipsoid. `data` gives the data points."""
    domain, uses = pieces.domain, pieces.quantity.uses
    names, variables = domain.moving, domain.design.variables
    rules = list(switches_in(pieces.quantity, domain))
    for rule in rules:
        if rule.kind != "edge" and len(set(rule.variables) & set(names)) > 1:
            raise _core.TooIntricate
    opaque = any(atom.opaque for atom in pieces.quantity.atoms())
    axes = []
    for name in names:
        axis = Axis(name, *domain.ranges[name], domain.middle(name), variables[name].spread)
        own = [rule for rule in rules if set(rule.variables) & set(names) == {name}]
        seen = np.unique(data[name])
        if every_value or opaque:
            axis.hints = seen[:: len(seen) // _MOST_HINTS + 1].tolist()
        elif axis.high - axis.low > 2 * axis.spread:
            axis.hints = np.linspace(seen[0], seen[-1], 17).tolist()
        for rule in own:
            axis.breaks = sorted({*axis.breaks, *find_breaks(rule, axis, domain)})
        axes.append(axis)
    count = len(data[names[0]])
    chosen = np.random.default_rng(0).permutation(count)[:_MOST_DATA_POINTS]
    curved_domain = CurvedDomain(
        axes,
        pieces.count,
        pieces.rows,
        whitener,
        np.array([[name in (each or ()) for name in names] for each in uses], dtype=float),
        np.column_stack([data[name][chosen].clip(*domain.ranges[name]) for name in names]),
    )
    _require_defined(curved_domain, domain)
    return curved_domain


def switches_in(quantity: Quantity, domain: Domain) -> Iterator[Switch]:
    """Those that a moving covariate can throw."""
    for atom in quantity.atoms():
        if atom.column is None:
            yield from (each for each in switches(atom) if set(each.variables) & set(domain.moving))


def find_breaks(rule: Switch, axis: Axis, domain: Domain) -> set[float]:
    """The values at which a switch of this one moving covariate changes, to the last digit."""
    variables = domain.design.variables
    factors = [name for name in rule.variables if variables[name].levels is not None]
    choices = [
        domain.levels.get(name, range(len(variables[name].levels or ()))) for name in factors
    ]
    found: set[float] = set()
    for choice in itertools.product(*choices):

        def argument(at: Array, codes: tuple[int, ...] = choice) -> Array:
            values = domain.values(len(at), dict(zip(factors, codes, strict=True)), {axis.name: at})
            return np.asarray(rule.argument(values), dtype=float).reshape(len(at), -1)[:, 0]

        found |= _changes(rule, argument, axis)
    return found


def _changes(rule: Switch, argument: Callable[[Array], Array], axis: Axis) -> set[float]:
    mesh = axis.first_look()
    if not rule.straight:  # it may touch zero, or dip across it, between those values
        lifted = CurvedDomain(
            [axis], 1, lambda at: np.column_stack([argument(at[:, 0]), at[:, 1] + 1]), np.eye(2)
        )
        mesh = np.union1d(mesh, _core.trace(lifted)[0])
        for sign in (1, -1):
            ends = _core.positive_intervals(mesh.tolist(), lambda at, s=sign: s * argument(at))  # type: ignore[misc]
            mesh = np.union1d(mesh, np.ravel(ends))
    shares = np.arange(1, 32) / 32
    while True:
        with np.errstate(invalid="ignore"):
            state = np.nan_to_num(rule.state(argument(mesh)), nan=0.5)
        cells = np.flatnonzero(state[:-1] != state[1:])
        if len(cells) > _MOST_BREAKS:
            raise _core.TooIntricate
        low, high = mesh[cells], mesh[cells + 1]
        wide = (np.nextafter(low, np.inf) < high) & (high - low > _TINY)
        if not wide.any():
            # A break stands apart from both neighbours, so either end serves: take the rounder.
            pairs = zip(low.tolist(), high.tolist(), strict=True)
            return {min(pair, key=lambda end: len(repr(end))) for pair in pairs}
        inner = low[wide, None] + (high - low)[wide, None] * shares
        mesh = np.unique(np.concatenate([low, high, inner.ravel()]))


def _require_defined(curved_domain: CurvedDomain, domain: Domain) -> None:
    """A free covariate keeps to where the formula is defined; a stated range must lie there."""
    for j, axis in enumerate(curved_domain.axes):
        if math.isfinite(axis.high - axis.low):
            places = np.tile([*curved_domain.data_points[0], 0], (33, 1))
            places[:, j] = np.linspace(axis.low, axis.high, 33)
            wrong = np.asarray(~np.isfinite(curved_domain.rows(places)).all(axis=1))
            if (runs := np.flatnonzero(wrong[1:-1] & wrong[2:])).size and not wrong.all():
                at = domain.design.variables[axis.name].text(places[runs[0] + 1, j])
                raise InputError(
                    f"The formula is infinite or undefined at {axis.name} = {at}, inside the "
                    "domain. Narrow its range."
                )
