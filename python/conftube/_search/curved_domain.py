"""Describes a curved domain to the core, so that the core can tabulate its directions.

A domain is *curved* if the quantity's rows are not linear in its moving covariates. The core knows
nothing of formulas. It gets a function that returns rows, a range for each covariate, and the
*breaks*: the values at which the rows may jump, bend or end, which no mesh could find reliably.

The breaks come from the formula. `_model.smoothness` lists its *switches*, such as the comparison
in I(x > 2), and `find_breaks` locates the changes of each switch to the last digit.

A *piece* is one copy of the ranges: one curve of the quantity at one combination of levels. A
*place* is a row of numbers: a value for each moving covariate, and then the number of a piece.

`Axis` and `CurvedDomain` mirror src_cpp/search/curved_domain.hpp, and the binding reads their
fields by name.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from conftube import _core
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._model.smoothness import Switch, switches
from conftube._model.variables import Values
from conftube._quantities.quantity import Quantity
from conftube._support.checks import Array

# These two must agree with the core. It follows an infinite range for this many spreads of the
# data, and it takes zero's neighbours to be this large, so that they keep all of their digits.
_FAR = 1e9
_TINY = 1e-300

# Each break adds segments to the tables. A switch with more, such as floor(x) on an open range, is
# treated as too intricate to search.
_MOST_BREAKS = 5000

# The core checks its tables at rows of the data and puts the hints into its meshes, so these two
# bound the cost for a large table. More would catch a narrower feature of the formula.
_MOST_DATA_POINTS = 1000
_MOST_HINTS = 2000

# In a range of more than this many spreads, a mesh could step over the data, where the directions
# turn fastest. It then gets hints that cut the data's range into 16 equal steps.
_WIDE_RANGE = 2
_HINTS_ACROSS_DATA = 17

_COARSE_MESH_SIZE = 129  # 128 steps; a change between two of them is then narrowed down
# Each round cuts a cell that holds a change into 32, and so gains five bits. That takes fewer
# evaluations of the formula than halving, and their overhead matters more than their size.
_CELL_FRACTIONS = np.arange(1, 32) / 32
_UNDEFINED_STATE = 0.5  # a switch's states are whole numbers, so this differs from all of them

_DEFINEDNESS_CHECKS = 33  # values along each range: a quick test for a plain mistake, not a proof


@dataclass
class Axis:
    """One moving covariate."""

    name: str
    low: float  # the ends of its range, which may be infinite
    high: float
    middle: float  # a value near the data
    spread: float  # the length of the data's range, which is the covariate's natural unit
    breaks: list[float] = field(default_factory=list)  # in ascending order
    hints: list[float] = field(default_factory=list)  # values that a mesh must not step over

    def coarse_mesh(self) -> Array:
        """Returns ascending values that cover the range.

        They are evenly spaced near the data and geometrically spaced far away. The ends, zero, the
        hints, and the known breaks with their neighbouring numbers are among them.
        """
        ends = np.clip((np.array([self.low, self.high]) - self.middle) / self.spread, -_FAR, _FAR)
        steps = np.linspace(np.arcsinh(ends[0]), np.arcsinh(ends[1]), _COARSE_MESH_SIZE)
        values = np.concatenate(
            [
                self.middle + self.spread * np.sinh(steps),
                np.array([self.low, self.high, -_TINY, 0, _TINY, *self.breaks]),
                np.nextafter(self.breaks, -np.inf),
                np.nextafter(self.breaks, np.inf),
                self.hints,
            ]
        )
        keeps_digits = (values == 0) | (np.abs(values) >= _TINY)
        in_range = (values >= self.low) & (values <= self.high)
        return np.unique(values[np.isfinite(values) & keeps_digits & in_range])


@dataclass
class CurvedDomain:
    """All that the core needs to know of a curved domain."""

    axes: list[Axis]
    pieces: int  # how many there are
    rows: Callable[[Array], Array]  # at some places; not finite where the formula is undefined
    whitener: Array  # a row times this is a direction
    # If the rows come from numerical derivatives, how far each of their entries may be off.
    row_errors: Callable[[Array], Array] | None = None
    # Columns of a row by axes, with 0 where the column does not depend on the axis.
    uses: Array = field(default_factory=lambda: np.empty((0, 0)))
    # The axes' values in some rows of the data.
    data_points: Array = field(default_factory=lambda: np.empty((0, 0)))
    # If these are not empty, the domain is the ellipsoid center + t @ frame with |t| <= 1.
    center: Array = field(default_factory=lambda: np.empty(0))
    frame: Array = field(default_factory=lambda: np.empty((0, 0)))


class Pieces:
    """Numbers the pieces of a quantity over a domain, and evaluates its rows on them.

    Piece i is curve i // per_curve, at the combination of levels i % per_curve.
    """

    def __init__(self, quantity: Quantity, domain: Domain) -> None:
        self.quantity = quantity
        self.domain = domain
        combinations = domain.combinations()
        self.per_curve = len(combinations)
        self.count = self.per_curve * quantity.curves
        # For each factor, its code in each combination.
        self._codes = {
            name: np.array([cell[name] for cell in combinations]) for name in domain.levels
        }

    def values(self, numbers: Array, pieces: Array) -> Values:
        """Returns every variable's values, given the moving covariates and each row's piece."""
        codes = {name: codes[pieces % self.per_curve] for name, codes in self._codes.items()}
        moving = dict(zip(self.domain.moving, numbers.T, strict=True))
        return self.domain.values(len(pieces), codes, moving)

    def rows(self, places: Array) -> Array:
        """Returns the quantity's row at each place."""
        pieces = places[:, -1].astype(int)
        values = self.values(places[:, :-1], pieces)
        return self.quantity.gradient(values, len(places), pieces // self.per_curve)

    def row_errors(self, places: Array) -> Array:
        pieces = places[:, -1].astype(int)
        values = self.values(places[:, :-1], pieces)
        errors = self.quantity.gradient_error(values, len(places), pieces // self.per_curve)
        if errors is None:
            return np.zeros((len(places), len(self.quantity.uses)))
        return np.where(np.isfinite(errors), errors, 0)


def make_curved_domain(
    pieces: Pieces, whitener: Array, data: Values, hint_at_data: bool = False
) -> CurvedDomain:
    """Describes the box of a domain's ranges, also where that only encloses an ellipsoid.

    With `hint_at_data`, the meshes pass through the data's own values. Raises `_core.TooIntricate`
    if the formula jumps or bends too often, or along a boundary that runs across the axes.
    """
    domain = pieces.domain
    moving = domain.moving
    all_switches = list(switches_in(pieces.quantity, domain))
    for switch in all_switches:
        # The tables can break only at a fixed value of one covariate, which I(x > z) does not.
        if switch.kind != "edge" and len(set(switch.variables) & set(moving)) > 1:
            raise _core.TooIntricate
    # The switches inside a function of the user's cannot be read from the formula.
    predictor = pieces.quantity.predictor
    atoms = pieces.quantity.atoms()
    may_hide_switches = predictor.is_opaque or any(atom.calls_user_function for atom in atoms)

    axes = []
    for name in moving:
        low, high = domain.ranges[name]
        axis = Axis(name, low, high, domain.middle(name), domain.design.variables[name].spread)
        axis.hints = _hints(axis, data[name], hint_at_data or may_hide_switches)
        for switch in all_switches:
            if set(switch.variables) & set(moving) == {name}:
                axis.breaks = sorted({*axis.breaks, *find_breaks(switch, axis, domain)})
        axes.append(axis)

    uses = [[name in (used or ()) for name in moving] for used in pieces.quantity.uses]
    curved_domain = CurvedDomain(
        axes=axes,
        pieces=pieces.count,
        rows=pieces.rows,
        whitener=whitener,
        row_errors=pieces.row_errors if predictor.is_opaque else None,
        uses=np.array(uses, dtype=float),
        data_points=_data_points(domain, data),
    )
    _require_defined(curved_domain, domain, predictor.noun)
    return curved_domain


def _hints(axis: Axis, column: Array, at_data: bool) -> list[float]:
    observed = np.unique(column)
    if at_data:
        stride = len(observed) // _MOST_HINTS + 1
        return observed[::stride].tolist()
    if axis.high - axis.low > _WIDE_RANGE * axis.spread:
        return np.linspace(observed[0], observed[-1], _HINTS_ACROSS_DATA).tolist()
    return []


def _data_points(domain: Domain, data: Values) -> Array:
    """Returns the moving covariates in a fixed random sample of rows, moved into the ranges."""
    row_count = len(data[domain.moving[0]])
    chosen = np.random.default_rng(0).permutation(row_count)[:_MOST_DATA_POINTS]
    columns = [data[name][chosen].clip(*domain.ranges[name]) for name in domain.moving]
    return np.column_stack(columns)


def _require_defined(curved_domain: CurvedDomain, domain: Domain, noun: str) -> None:
    """Refuses a finite range that reaches where the formula is undefined.

    An infinite range is not checked, since it just keeps to where the formula is defined. A single
    undefined value is allowed too, as with log(x) from 0.
    """
    for j, axis in enumerate(curved_domain.axes):
        if not math.isfinite(axis.high - axis.low):
            continue
        # A line along this axis, through the first data point and on the first piece.
        places = np.tile([*curved_domain.data_points[0], 0], (_DEFINEDNESS_CHECKS, 1))
        places[:, j] = np.linspace(axis.low, axis.high, _DEFINEDNESS_CHECKS)
        undefined = np.asarray(~np.isfinite(curved_domain.rows(places)).all(axis=1))
        if undefined.all():
            continue  # another covariate's value may be to blame
        # The inner values that are undefined, and whose next value is too.
        run_starts = np.flatnonzero(undefined[1:-1] & undefined[2:]) + 1
        if run_starts.size:
            at = domain.design.variables[axis.name].text(places[run_starts[0], j])
            raise InputError(
                f"The {noun} is infinite or undefined at {axis.name} = {at}, inside the "
                "domain. Narrow its range."
            )


def switches_in(quantity: Quantity, domain: Domain) -> Iterator[Switch]:
    """Yields the quantity's switches that depend on a moving covariate."""
    for atom in quantity.atoms():
        if atom.column is not None:
            continue  # a plain column has none
        for switch in switches(atom):
            if set(switch.variables) & set(domain.moving):
                yield switch


def find_breaks(switch: Switch, axis: Axis, domain: Domain) -> set[float]:
    """Returns the values on the axis at which a switch changes, at any levels of its factors."""
    variables = domain.design.variables
    allowed_codes = {}
    for name in switch.variables:
        levels = variables[name].levels
        if levels is not None:
            allowed_codes[name] = domain.levels.get(name, range(len(levels)))

    def argument(codes: dict[str, int], at: Array) -> Array:
        values = domain.values(len(at), codes, {axis.name: at})
        return np.asarray(switch.argument(values), dtype=float).reshape(len(at), -1)[:, 0]

    breaks: set[float] = set()
    for combination in itertools.product(*allowed_codes.values()):
        codes = dict(zip(allowed_codes, combination, strict=True))
        breaks |= _state_changes(switch, partial(argument, codes), axis)
    return breaks


def _state_changes(switch: Switch, argument: Callable[[Array], Array], axis: Axis) -> set[float]:
    """Subdivides each cell whose ends differ in state, until its ends are neighbouring numbers."""
    mesh = axis.coarse_mesh()
    if not switch.is_linear:
        mesh = _following(argument, axis, mesh)
    while True:
        with np.errstate(invalid="ignore"):
            states = np.nan_to_num(switch.state(argument(mesh)), nan=_UNDEFINED_STATE)
        cells = np.flatnonzero(states[:-1] != states[1:])
        if len(cells) > _MOST_BREAKS:
            raise _core.TooIntricate
        low = mesh[cells]
        high = mesh[cells + 1]
        divisible = (np.nextafter(low, np.inf) < high) & (high - low > _TINY)
        if not divisible.any():
            break
        inner = low[divisible, None] + (high - low)[divisible, None] * _CELL_FRACTIONS
        mesh = np.unique(np.concatenate([low, high, inner.ravel()]))
    # The core treats a break apart from both of its neighbours, so either end of a cell serves.
    # The one with fewer digits reads better.
    cell_ends = zip(low.tolist(), high.tolist(), strict=True)
    return {min(ends, key=lambda end: len(repr(end))) for ends in cell_ends}


def _following(argument: Callable[[Array], Array], axis: Axis, mesh: Array) -> Array:
    """Refines a mesh for a curved argument, which may touch or cross zero within one cell."""

    def rows(places: Array) -> Array:
        # The direction of (argument, 1) turns as the argument changes, and the core's mesh follows
        # directions. The second column of a place is the piece's number, which is always 0.
        return np.column_stack([argument(places[:, 0]), places[:, 1] + 1])

    traced, _ = _core.trace(CurvedDomain([axis], pieces=1, rows=rows, whitener=np.eye(2)))
    mesh = np.union1d(mesh, traced)
    positive = _core.positive_intervals(mesh.tolist(), argument, 0)
    mesh = np.union1d(mesh, np.ravel(positive))
    negative = _core.positive_intervals(mesh.tolist(), lambda at: -argument(at), 0)
    return np.union1d(mesh, np.ravel(negative))
