"""All that one constant must cover: each curve of a quantity, at each point of a domain."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from conftube import _core
from conftube._claims.claim import Claim, Problem
from conftube._domains.domain import Domain
from conftube._domains.reading import narrowed
from conftube._errors import InputError
from conftube._estimates.estimate import Estimate
from conftube._model.expression import Expression
from conftube._model.variables import Values
from conftube._quantities.difference import BetweenModels
from conftube._quantities.noise import Noise, OverNoise
from conftube._quantities.quantity import Joined, Mean, OneCurve, Quantity
from conftube._search.crossings import Line
from conftube._search.directions import BallSet, Directions, union
from conftube._search.geometry import UNRESTRICTED, Geometry, everywhere, geometry_of
from conftube._search.spans import hull, whole_space
from conftube._support.checks import Array


@dataclass
class Family:
    """A `part` is the number of one of the estimate's whiteners."""

    estimate: Estimate
    quantity: Quantity
    domain: Domain
    claim: Claim
    wider: Domain | None = None  # with covariates on which the quantity does not depend
    averaged: list[str] = field(default_factory=list)
    _geometries: dict[int, list[Geometry]] = field(default_factory=dict, init=False)

    @cached_property
    def offset(self) -> Quantity | None:
        design = self.domain.design.offset
        return (
            None
            if design is None or self.quantity.curves > 1 or not self.has_offsets
            else self.quantity.on(design)
        )

    @property
    def has_offsets(self) -> bool:
        """Slopes and differences are refused where an offset would not cancel."""
        inner = getattr(self.quantity, "inner", self.quantity) if self.averaged else self.quantity
        return isinstance(inner, Mean)

    @cached_property
    def noise(self) -> Noise:
        return Noise(self.domain.design, 1.0, self.claim.weight)

    @property
    def _has_own_noise(self) -> bool:
        return self.claim.future is not None and self.domain.points is not None

    def _searched(self, quantity: Quantity, part: int) -> tuple[Quantity, Array]:
        """A case's error is one more coordinate, unless each listed point has its own."""
        whitener, extra = self.estimate.whiteners[part], self.claim.extra(self.estimate.df)
        if self.claim.per_noise:
            return OverNoise(quantity, self.noise), whitener
        if not extra or self._has_own_noise:
            return quantity, whitener
        return Joined(quantity, replace(self.noise, size=extra)), _with_columns(whitener, 1, 1.0)

    def _marked(self, directions: Directions) -> Directions:
        directions.one_sided = self.claim.side != "both"
        directions.constant_width = self.claim.shape == "constant"
        if self._has_own_noise and (points := self.domain.points) is not None:
            directions.own_noise = (
                self.claim.extra(0) * self.noise.rows(points.values, points.count)[:, 0]
            )
        return directions

    def geometries(self, part: int = 0) -> list[Geometry]:
        """Of the covariates' values themselves, also where the band holds at every row."""
        if part not in self._geometries:
            domain = replace(self.domain, everywhere=False)
            found = [
                geometry_of(
                    searched,
                    where,
                    whitener,
                    self.estimate.data.values,
                    lambda rows: self.estimate.require_estimable(rows, "Part of the domain"),
                    self.claim.per_noise and not domain.is_bounded,
                )
                for quantity, where in [(self.quantity, domain), *self._kinks(domain)]
                for searched, whitener in [self._searched(quantity, part)]
            ]
            for directions in (each for geometry in found for each in geometry.curves):
                self._marked(directions)
            self._geometries[part] = found
        return self._geometries[part]

    def _kinks(self, domain: Domain) -> list[tuple[Quantity, Domain]]:
        """The search meets both sides of a kink inside a range, but not of one at its end."""
        name, places = self.quantity.along, [domain]
        if name in domain.moving and domain.points is None:
            places = [
                domain.pinned({name: end}, {}) for end in domain.ranges[name] if np.isfinite(end)
            ]
        found = []
        for side in self.quantity.sides():
            for place in places:
                grid = place.grid()
                curves = np.arange(self.quantity.curves).repeat(grid.count)
                values = {
                    key: v[np.tile(np.arange(grid.count), self.quantity.curves)]
                    for key, v in grid.values.items()
                }
                here, there = (
                    each.rows(values, len(curves), curves) for each in (self.quantity, side)
                )
                if (
                    np.isfinite(there).all()
                    and (np.abs(here - there) > 1e-8 * np.abs(here).max()).any()
                ):
                    found.append((side, place))
        return found

    @cached_property
    def _is_unrestricted(self) -> bool:
        """Where straight rows give the exact domain as cheaply, only the mean keeps to every
        row."""
        claim = self.claim
        if (
            not self.domain.everywhere
            or claim.shape == "constant"
            or claim.per_noise
            or isinstance(claim.weight, Expression)
        ):
            return False
        return isinstance(self._plain, Mean) or self.quantity.degree(self.domain.moving) > 1

    @property
    def _plain(self) -> Quantity:
        return self.quantity.inner if isinstance(self.quantity, BetweenModels) else self.quantity

    def excess(self) -> str:
        if self._is_unrestricted:
            return ""
        return self.geometries()[0].excess

    @cached_property
    def curves(self) -> list[list[Directions]]:
        """For each part, the directions of each curve."""
        if self.claim.shape == "constant" and not self.domain.is_bounded:
            raise InputError(
                "A band of constant width needs a bounded domain. Give every covariate a finite "
                "range, or use over='observed'."
            )
        return [self._curves_of(part) for part in range(len(self.estimate.whiteners))]

    def _curves_of(self, part: int) -> list[Directions]:
        if self._is_unrestricted:
            return [self._marked(each) for each in self._every_row(part)]
        first, *more = self.geometries(part)
        if self.claim.shape != "constant" or first.excess != UNRESTRICTED:
            return [
                union([each.curves[i] for each in (first, *more)]) for i in range(len(first.curves))
            ]
        whitener = self._searched(self.quantity, part)[1]
        longest = max(
            first.sampled(i, lambda rows: np.linalg.norm(rows @ whitener, axis=1))
            for i in range(len(first.curves))
        )
        size = whitener.shape[1]
        ball = BallSet(np.zeros(size), longest * np.eye(size))
        return [self._marked(Directions(np.empty((0, size)), balls=[ball]))] * len(first.curves)

    def _every_row(self, part: int) -> list[Directions]:
        quantity, whitener = self._searched(self.quantity, part)
        data = self.estimate.data
        if not isinstance(self._plain, Mean):
            grid = self.domain.grid()
            for i in range(quantity.curves):
                self.estimate.require_estimable(
                    quantity.rows(grid.values, grid.count, i), "Part of the domain"
                )
            return [
                hull(quantity, i, self.domain, data.values, len(data), whitener)
                for i in range(quantity.curves)
            ]
        apex, generators = whole_space(self.estimate.solution)
        if isinstance(quantity, Joined):
            apex = np.append(apex, quantity.extra.rows({}, 1))
            generators = np.pad(generators, ((0, 0), (0, 1)))
        if not isinstance(quantity, BetweenModels):
            return [everywhere(apex @ whitener, generators @ whitener)]
        blocks = whitener.reshape(quantity.groups, len(apex), -1)
        return [
            everywhere(apex @ (blocks[b] - blocks[a]), generators @ (blocks[b] - blocks[a]))
            for a, b in quantity.pairs
        ]

    def directions(self) -> Directions:
        return union([each for part in self.curves for each in part])

    def problem(self, observed: Any = ()) -> Problem:
        estimate = self.estimate
        return Problem(
            self.directions,
            self.excess,
            len(estimate.root) if estimate.is_tube else 1,
            estimate.df,
            observed,
        )

    def line_domain(self, at: dict[str, Any] | None = None) -> Domain:
        domain = self.domain if self.domain.moving or self.wider is None else self.wider
        return narrowed(domain, at or {})

    def line(self, domain: Domain, curve: int = 0, part: int = 0, lenient: bool = False) -> Line:
        """Its mesh follows the quantity, a case's spread and any offset."""
        quantity: Quantity = OneCurve(self.quantity, curve)
        whitener = self.estimate.whiteners[part]
        if self.claim.is_about_cases:
            quantity, whitener = Joined(quantity, self.noise), _with_columns(whitener, 1, 1.0)
        if self.offset is not None:
            quantity = Joined(quantity, self.offset)
            whitener = _with_columns(
                whitener, len(self.offset.uses), 1 / self.estimate.spreads.max()
            )
        line = Line(quantity, domain, whitener, self.estimate.data.values, lenient)
        self.estimate.require_estimable(line.rows(line.mesh), "Part of the domain")
        return line

    def noise_at(self, values: Values, count: int) -> Array:
        return self.noise.rows(values, count) if self.claim.is_about_cases else np.ones((count, 1))

    def _widths(self, rows: Array, part: int) -> Array:
        """Of rows as the search has them."""
        if self.claim.shape == "constant":
            return np.ones(len(rows))
        return np.linalg.norm(rows @ self._searched(self.quantity, part)[1], axis=1)

    def _padded(self, errors: Array) -> Array:
        directions = self.curves[0][0]
        return np.pad(
            errors,
            ((0, directions.points.shape[1] + len(directions.own_noise) - len(errors)), (0, 0)),
        )

    def supremum(self, errors: list[Array], curve: int = 0) -> float:
        """The largest standardised error, on the side or sides that count."""
        return max(self._supremum(own, curve, part) for part, own in enumerate(errors))

    def _supremum(self, errors: Array, curve: int, part: int) -> float:
        white = self.estimate.standardized(-errors if self.claim.side == "upper" else errors)
        whitener = self.estimate.whiteners[part]
        if self._is_unrestricted:
            return _core.maximum(self.curves[part][curve], self._padded(white), None)[0]

        def height(rows: Array) -> Array:
            found = rows[:, : len(whitener)] @ whitener @ white
            sizes = np.linalg.norm(found, axis=1) if self.claim.side == "both" else found[:, 0]
            return sizes / self._widths(rows, part)

        return max(
            each.largest(curve, height, self._padded(white)) for each in self.geometries(part)
        )

    def reach(self, errors: Array, slope: float, curve: int = 0, part: int = 0) -> float:
        """The largest of |x whitener errors| plus so many of the band's widths."""
        constant, whitener = self.claim.shape == "constant", self.estimate.whiteners[part]
        own = 0 if constant else slope

        def height(rows: Array) -> Array:
            return np.abs(rows[:, : len(whitener)] @ whitener @ errors) + own * self._widths(
                rows, part
            )

        found = max(
            each.largest(curve, height, self._padded(errors[:, None]), own)
            for each in self.geometries(part)
        )
        return found + slope * constant


def _with_columns(whitener: Array, count: int, size: float) -> Array:
    wider = np.pad(whitener, (0, count))
    wider[-count:, -count:] = size * np.eye(count)
    return wider
