"""The directions that a quantity takes over a domain, and the largest of a function among them.

`geometry_of` picks the simplest description that is exact.

1. Listed points give a list of directions.
2. Rows that are linear in the moving covariates map a box to a box, and an ellipsoid to an
   ellipsoid. Such a geometry is *flat*.
3. Other rows give a *surface*, which the core tabulates (see `curved_domain`, which also defines
   *piece* and *place*).

If the core cannot tabulate them, a larger set of directions stands in. The band is then
conservative, and the geometry's `excess` says why.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from conftube import _core
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._model.points import NewPoints
from conftube._model.variables import Values
from conftube._quantities.quantity import Quantity
from conftube._search.curved_domain import CurvedDomain, Pieces, make_curved_domain, switches_in
from conftube._search.directions import BallSet, BoxSet, Directions, SurfaceSet
from conftube._search.random_search import confirmed_by_sampling, largest_by_sampling
from conftube._support.checks import Array
from conftube._support.interface import argument

Height = Callable[[Array], Array]  # from some rows of a quantity to a number for each
RowCheck = Callable[[Array], None]  # raises InputError if some of these rows are not estimable

# The two values of `Geometry.excess`, which become part of the band's sentence.
ENCLOSED = "it holds over the whole box around the ellipsoid"
UNRESTRICTED = "it holds at every covariate value, as this formula is too intricate to search"

# An ellipsoid is tabulated in polar coordinates, in which every column depends on every axis. The
# tables then grow geometrically with the dimension.
_MOST_POLAR_AXES = 3

# A search ends at a finite place even if the height grows without bound. The next four tell that
# case. The height is taken again at the nearest place within so many spreads of the domain's view,
# where one that tends to a limit as 1 / x is already within about a part in 10,000 of it.
_NEARER_SPREADS = 1e4
_STILL_GROWING = 1.0001
_UNBOUNDED_HEIGHT = 1e50  # the core stops following a direction when its length reaches 1e60
_BESIDE_ZERO = 1e-290  # the core comes no closer to zero than 1e-300, as for log(x)

_SPAN_GRID_SIZE = 2000  # points at which to see which columns an intricate formula uses


@dataclass
class Geometry:
    """A quantity's directions over a domain, with the means to evaluate its rows there."""

    pieces: Pieces
    data: Values  # the covariates in the rows that were fitted
    curves: list[Directions]  # the directions of each of the quantity's curves
    excess: str = ""  # how they are more than the domain's own, if they are

    def largest(
        self,
        curve: int,
        height: Height,
        errors: Array,
        slope: float | None = None,
        *,
        vouch: bool = False,
    ) -> float:
        """Returns the largest height of a curve's rows over the domain.

        The core cannot call `height`, so it is given the same function in another form. Without a
        `slope`, that is the standardised error for these `errors`. With one, it is the size of the
        error plus `slope` standard errors, which is how far a band reaches, and may be infinite.

        A domain without tables is only sampled, which may miss the maximum. With `vouch`, the
        answer is then infinite unless the domain is bounded and the maximum is confirmed.
        """
        if self.excess and vouch and not self.pieces.domain.is_bounded:
            return math.inf
        if self.excess:
            return self.sampled(curve, height, confirm=vouch)
        directions = self.curves[curve]
        if slope is not None and any(map(_is_unbounded, directions.boxes)):
            return math.inf
        maximum, surface, location = _core.maximum(directions, errors, slope)
        if surface < 0:  # it lies on a point, a box or a ball, where the core's value is exact
            return maximum

        # The tables only locate the maximum. Its height comes from the rows themselves, so that it
        # agrees with the limits that the user reads at that point.
        ball = self.pieces.domain.ball
        if ball is not None:
            location = ball.center + _core.from_polar(location) @ ball.axes
        piece = curve * self.pieces.per_curve + surface
        places = np.column_stack([[location, self._nearer_to_data(location)], [piece, piece]])
        rows = self.pieces.rows(places)
        with np.errstate(all="ignore"):
            at_maximum, at_nearer = height(rows)

        if slope is not None:
            grows_outward = at_maximum > at_nearer * _STILL_GROWING
            is_beside_zero = 0 < min(abs(location)) < _BESIDE_ZERO
            grows_towards_zero = is_beside_zero and maximum - at_nearer > _BESIDE_ZERO
            if grows_outward or grows_towards_zero or at_maximum > _UNBOUNDED_HEIGHT:
                return math.inf
        return float(at_maximum) if math.isfinite(at_maximum) else maximum

    def _nearer_to_data(self, location: Array) -> Array:
        domain = self.pieces.domain
        starts, ends = np.array([domain.view(name) for name in domain.moving]).T
        spreads = np.array([domain.design.variables[name].spread for name in domain.moving])
        margins = _NEARER_SPREADS * spreads
        return np.clip(location, starts - margins, ends + margins)

    def sampled(self, curve: int, height: Height, *, confirm: bool = False) -> float:
        """Returns the largest height that a search without tables finds in the domain itself."""
        quantity = self.pieces.quantity

        def height_at(values: Values, count: int) -> Array:
            return height(quantity.gradient(values, count, curve))

        search = confirmed_by_sampling if confirm else largest_by_sampling
        return search(self.pieces, self.data, height_at)


def _is_unbounded(box: BoxSet) -> bool:
    """Says whether the direction changes along some infinite range of the box."""
    return bool(box.generators[np.isinf(box.upper - box.lower)].any())


def defined_rows(quantity: Quantity, points: NewPoints, curve: Array | int = 0) -> Array:
    """Returns the quantity's rows at the points, or raises InputError if one is not finite."""
    rows = quantity.gradient(points.values, points.count, curve)
    if not np.isfinite(rows).all():
        points.rows()  # if a term of the formula is at fault, this raises an error that names it
        row = int(np.isfinite(rows).all(axis=1).argmin())
        if not quantity.is_linear:
            what = "function" if quantity.along is None else "function or its slope"
            raise InputError(
                f"The {what} is NaN or infinite at {points.text(row)}. Keep the domain to where it "
                f"is defined, with {argument('over')}."
            )
        raise InputError(
            f"At point {row + 1} ({points.text(row)}) the slope is infinite, or a new case has no "
            "positive weight."
        )
    return rows


def geometry_of(
    quantity: Quantity,
    domain: Domain,
    whitener: Array,
    data: Values,
    require_estimable: RowCheck,
    as_tables: bool = False,
) -> Geometry:
    """Describes the directions of a quantity over a domain.

    With `as_tables`, even rows that are linear in the moving covariates are tabulated.
    """
    if domain.points is not None:
        # The points carry their own levels, so there are no combinations of levels to list.
        pieces = Pieces(quantity, replace(domain, levels={}, cells=None))
        curves = []
        for curve in range(quantity.curves):
            rows = defined_rows(quantity, domain.points, curve)
            require_estimable(rows)
            curves.append(Directions(rows @ whitener))
        return Geometry(pieces, data, curves)

    domain = domain.keeping(quantity.covariates)
    pieces = Pieces(quantity, domain)
    is_linear = quantity.degree(domain.moving) <= 1
    if is_linear and not (as_tables and domain.moving):
        return Geometry(pieces, data, _flat(pieces, whitener, require_estimable))
    try:
        return _curved(pieces, whitener, data, require_estimable)
    except _core.TooIntricate:
        spans = [
            _span(pieces, curve, data, whitener, require_estimable)
            for curve in range(quantity.curves)
        ]
        return Geometry(pieces, data, spans, UNRESTRICTED)


def _flat(pieces: Pieces, whitener: Array, require_estimable: RowCheck) -> list[Directions]:
    """Returns each curve's directions, with a point, a box or a ball for each of its pieces."""
    domain = pieces.domain
    ball = domain.ball
    if ball is None:
        origin = np.array([domain.middle(name) for name in domain.moving])
    else:
        origin = ball.center
    rows = _rows_and_slopes(pieces, origin)
    require_estimable(rows.reshape(-1, rows.shape[-1]))
    # Indexed by curve and then by piece. Of each piece, row 0 is the direction at the origin, and
    # the other rows are its slopes.
    curves = (rows @ whitener).reshape(pieces.quantity.curves, pieces.per_curve, rows.shape[1], -1)
    if not curves[:, :, 1:].any():
        return [Directions(curve[:, 0]) for curve in curves]

    no_points = np.empty((0, curves.shape[-1]))
    directions = []
    if ball is not None:
        for curve in curves:
            balls = [BallSet(piece[0], ball.axes @ piece[1:]) for piece in curve]
            directions.append(Directions(no_points, balls=balls))
    else:
        lower, upper = np.array([domain.ranges[name] for name in domain.moving]).T - origin
        for curve in curves:
            boxes = [BoxSet(piece[0], piece[1:], lower, upper) for piece in curve]
            directions.append(Directions(no_points, boxes=boxes))
    return directions


def _rows_and_slopes(pieces: Pieces, origin: Array) -> Array:
    """Returns, for each piece, its row at the origin and then its slope in each moving covariate.

    The rows are linear, so a difference over one long step gives a slope exactly.
    """
    domain = pieces.domain
    dimension = len(domain.moving)
    spreads = [domain.design.variables[name].spread for name in domain.moving]
    steps = origin + spreads - origin  # the steps that are really taken, after rounding
    corners = origin + np.vstack([np.zeros(dimension), np.diag(steps)])
    piece_numbers = np.arange(pieces.count).repeat(len(corners))
    places = np.column_stack([np.tile(corners, (pieces.count, 1)), piece_numbers])
    rows = pieces.rows(places).reshape(pieces.count, len(corners), -1)
    if not np.isfinite(rows).all():
        defined_rows(pieces.quantity, domain.grid())  # for its error, which names a point
    rows[:, 1:] = (rows[:, 1:] - rows[:, :1]) / steps[:, None]
    return rows


def _curved(pieces: Pieces, whitener: Array, data: Values, require_estimable: RowCheck) -> Geometry:
    """Tabulates the domain, or else the box around it. Raises `_core.TooIntricate` if neither can
    be done."""

    def checked_rows(places: Array) -> Array:
        rows = pieces.rows(places)
        require_estimable(rows)
        return rows

    box = replace(make_curved_domain(pieces, whitener, data), rows=checked_rows)
    ball = pieces.domain.ball
    if ball is None:
        return Geometry(pieces, data, _tabulated(box, pieces))
    if _suits_polar_coordinates(box, pieces):
        ellipsoid = replace(box, center=ball.center, frame=ball.axes)
        try:
            return Geometry(pieces, data, _tabulated(ellipsoid, pieces))
        except _core.TooIntricate:
            pass  # the box's tables may still be small enough
    return Geometry(pieces, data, _tabulated(box, pieces), ENCLOSED)


def _suits_polar_coordinates(box: CurvedDomain, pieces: Pieces) -> bool:
    """In polar coordinates a jump or a kink would run across the axes, where no table can break."""
    rough_covariates: set[str] = set()
    for switch in switches_in(pieces.quantity, pieces.domain):
        if switch.kind != "edge":
            rough_covariates.update(switch.variables)
    is_rough = any(axis.breaks and axis.name in rough_covariates for axis in box.axes)
    return len(box.axes) <= _MOST_POLAR_AXES and not is_rough


def _tabulated(curved_domain: CurvedDomain, pieces: Pieces) -> list[Directions]:
    """Returns each curve's directions, with a surface for each of its pieces."""
    surfaces = [SurfaceSet(*tables) for tables in _core.tabulate(curved_domain)]
    no_points = np.empty((0, curved_domain.whitener.shape[1]))
    return [
        Directions(no_points, surfaces=surfaces[first : first + pieces.per_curve])
        for first in range(0, pieces.count, pieces.per_curve)
    ]


def _span(
    pieces: Pieces, curve: int, data: Values, whitener: Array, require_estimable: RowCheck
) -> Directions:
    """Returns every combination of the columns that a curve uses in the data or in the domain."""
    quantity = pieces.quantity
    domain = pieces.domain
    grid = domain.grid(_SPAN_GRID_SIZE)
    grid_rows = quantity.gradient(grid.values, grid.count, curve)
    if np.isnan(grid_rows).any() and domain.is_bounded:
        raise InputError(
            f"The {quantity.predictor.noun} is undefined in part of the domain. Narrow the domain."
        )
    require_estimable(grid_rows)
    data_rows = quantity.gradient(data, len(data[domain.moving[0]]), curve)
    used = (grid_rows != 0).any(axis=0) | (data_rows != 0).any(axis=0)
    return everywhere(np.zeros(whitener.shape[1]), whitener[used])


def everywhere(apex: Array, generators: Array) -> Directions:
    """Returns the directions apex + t @ generators for every t, as a box without bounds."""
    infinite = np.full(len(generators), np.inf)
    no_points = np.empty((0, len(apex)))
    return Directions(no_points, boxes=[BoxSet(apex, generators, -infinite, infinite)])
