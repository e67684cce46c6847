"""The directions over which a family's critical value is found.

They are the quantity's gradients times a whitener, with two additions. A claim about new cases adds
a coordinate for the cases' own error. And at a kink, a slope takes the directions of both sides.

If the user sets no bounds on the domain, a whole affine space of directions stands in for them,
which gives Scheffé's band.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from conftube._claims.claim import Claim
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._estimates.model import Model
from conftube._model.expression import Expression
from conftube._quantities.columns import Joined, Noise, OverNoise
from conftube._quantities.quantity import Quantity
from conftube._search.directions import BallSet, Directions, union
from conftube._search.geometry import UNRESTRICTED, Geometry, everywhere, geometry_of
from conftube._search.spans import hull
from conftube._support.checks import Array
from conftube._support.interface import argument

# The two sides of a point differ if a gradient changes by this share of its largest entry. A smooth
# one changes by about 1e-14 over the step that a one-sided slope takes.
_KINK_TOLERANCE = 1e-8


@dataclass
class SearchedDirections:
    model: Model
    quantity: Quantity
    domain: Domain
    claim: Claim
    noise: Noise  # of one new case
    _geometries: dict[int, list[Geometry]] = field(default_factory=dict, init=False)  # by part

    @cached_property
    def by_part(self) -> list[list[Directions]]:
        """For each part, the directions of each curve."""
        if self.claim.shape == "constant" and not self.domain.is_bounded:
            raise InputError(
                "A band of constant width needs a bounded domain. Give every covariate a finite "
                f"range, or use {argument('over', 'observed')}."
            )
        parts = range(len(self.model.covariance.whiteners))
        return [self._curves(part) for part in parts]

    def excess(self) -> str:
        """Says why the directions are more than the domain's own, if they are."""
        return "" if self.is_unrestricted else self.geometries(0)[0].excess

    @cached_property
    def is_unrestricted(self) -> bool:
        """Whether an affine space stands in for the domain's own directions.

        A quantity other than the mean keeps its own if they are flat, since they cost no more.
        """
        claim = self.claim
        depends_on_lengths = claim.shape == "constant" or claim.per_noise
        if not self.domain.everywhere or depends_on_lengths or isinstance(claim.weight, Expression):
            return False
        return self.quantity.takes_every_row or self.quantity.degree(self.domain.moving) > 1

    def columns(self, quantity: Quantity, part: int) -> tuple[Quantity, Array]:
        """Returns the quantity with the columns that the claim adds, and their whitener."""
        whitener = self.model.covariance.whiteners[part]
        if self.claim.per_noise:
            return OverNoise(quantity, self.noise), whitener
        size = self.claim.extra(self.model.df)
        if not size or self._has_own_noise:
            return quantity, whitener
        return Joined(quantity, replace(self.noise, size=size)), with_columns(whitener, 1, 1.0)

    def geometries(self, part: int) -> list[Geometry]:
        """Returns the geometry of the domain itself, also if it is unrestricted.

        Any further ones are those of the sides of kinks.
        """
        if part not in self._geometries:
            domain = replace(self.domain, everywhere=False)
            searches = [(self.quantity, domain), *self._kinks(domain)]
            self._geometries[part] = [self._geometry(*search, part) for search in searches]
        return self._geometries[part]

    @property
    def _has_own_noise(self) -> bool:
        """Whether each listed point has new cases of its own, which the core adds by itself."""
        return self.claim.future is not None and self.domain.points is not None

    def _marked(self, directions: Directions) -> Directions:
        """Records on the directions how the claim measures errors along them."""
        directions.one_sided = self.claim.side != "both"
        directions.constant_width = self.claim.shape == "constant"
        points = self.domain.points
        if self._has_own_noise and points is not None:
            case_spreads = self.noise.gradient(points.values, points.count)[:, 0]
            directions.own_noise = self.claim.extra(self.model.df) * case_spreads
        return directions

    def _require_estimable(self, rows: Array) -> None:
        self.model.require_estimable(rows, "Part of the domain")

    def _geometry(self, quantity: Quantity, domain: Domain, part: int) -> Geometry:
        columns, whitener = self.columns(quantity, part)
        as_tables = self.claim.per_noise and not self.domain.is_bounded
        geometry = geometry_of(
            columns, domain, whitener, self.model.data.values, self._require_estimable, as_tables
        )
        for directions in geometry.curves:
            self._marked(directions)
        return geometry

    def _kinks(self, domain: Domain) -> list[tuple[Quantity, Domain]]:
        """The search meets both sides of a kink inside a range, but not of one at its end."""
        name = self.quantity.along
        edges = [domain]
        if name in domain.moving and domain.points is None:
            finite_ends = [end for end in domain.ranges[name] if np.isfinite(end)]
            edges = [domain.pinned({name: end}, {}) for end in finite_ends]
        return [
            (side, edge)
            for side in self.quantity.sides()
            for edge in edges
            if self._differs_on(side, edge)
        ]

    def _differs_on(self, side: Quantity, edge: Domain) -> bool:
        grid = edge.grid()
        curves = np.arange(self.quantity.curves).repeat(grid.count)
        points = grid.tiled(self.quantity.curves)
        here = self.quantity.gradient(points.values, points.count, curves)
        there = side.gradient(points.values, points.count, curves)
        if not np.isfinite(there).all():
            return False
        return bool((np.abs(here - there) > _KINK_TOLERANCE * np.abs(here).max()).any())

    def _curves(self, part: int) -> list[Directions]:
        if self.is_unrestricted:
            return [self._marked(directions) for directions in self._affine_spaces(part)]
        geometries = self.geometries(part)
        if self.claim.shape == "constant" and geometries[0].excess == UNRESTRICTED:
            return [self._enclosing_ball(part)] * self.quantity.curves
        return [
            union([geometry.curves[curve] for geometry in geometries])
            for curve in range(self.quantity.curves)
        ]

    def _enclosing_ball(self, part: int) -> Directions:
        """A constant width needs bounded directions, so a ball stands in for an affine space."""
        _, whitener = self.columns(self.quantity, part)
        geometry = self.geometries(part)[0]
        longest = max(
            geometry.sampled(curve, lambda rows: np.linalg.norm(rows @ whitener, axis=1))
            for curve in range(self.quantity.curves)
        )
        size = whitener.shape[1]
        ball = BallSet(np.zeros(size), longest * np.eye(size))
        return self._marked(Directions(np.empty((0, size)), balls=[ball]))

    def _affine_spaces(self, part: int) -> list[Directions]:
        columns, whitener = self.columns(self.quantity, part)
        if self.quantity.takes_every_row:
            spaces = columns.every_direction(self.model.every_row(), whitener)
            return [everywhere(*space) for space in spaces]

        grid = self.domain.grid()
        curves = range(columns.curves)
        for curve in curves:
            self._require_estimable(columns.gradient(grid.values, grid.count, curve))
        data = self.model.data
        return [
            hull(columns, curve, self.domain, data.values, len(data), whitener) for curve in curves
        ]


def with_columns(whitener: Array, count: int, size: float) -> Array:
    """Widens a whitener for so many more columns, each a new coordinate of this size."""
    wider = np.pad(whitener, (0, count))
    wider[-count:, -count:] = size * np.eye(count)
    return wider
