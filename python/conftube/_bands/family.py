"""What a band is about: a regression function or a difference of two, over a domain."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from conftube import _core
from conftube._domains.domain import Domain, read_domain
from conftube._errors import InputError
from conftube._inference.regions import batch_variance
from conftube._model.solution import Solution
from conftube._quantities.quantity import GroupDifference, Quantity, WithNoise
from conftube._search.crossings import Line, narrowed
from conftube._search.directions import BallSet, Directions, union
from conftube._search.geometry import UNRESTRICTED, Geometry, everywhere, geometry_of
from conftube._support import checks
from conftube._support.checks import Array


@dataclass
class Claim:
    """The kind of band."""

    side: str
    shape: str
    future: int | None
    batch_variance: float

    @classmethod
    def read(
        cls, responses: int, side: str, shape: str, future: Any = None, weight: float = 1.0
    ) -> "Claim":
        checks.choice(side, "side", ("both", "lower", "upper"))
        checks.choice(shape, "shape", ("hyperbolic", "constant"))
        if side != "both" and responses > 1:
            raise InputError(
                f"A one-sided band needs one response, and this fit has {responses}: a tube's "
                "sections are ellipsoids, which have no upper or lower side. Fit each response "
                "alone, or use side='both'."
            )
        variance = batch_variance(future, weight)
        return cls(side, shape, None if future is None else int(future), variance)

    def mark(self, directions: Directions) -> Directions:
        directions.one_sided, directions.constant_width = (
            self.side != "both",
            self.shape == "constant",
        )
        return directions


@dataclass
class Family:
    solution: Solution  # for a difference, that of all groups together: it lends its design
    domain: Domain
    form: Claim
    coefficients: Array
    whitener: Array  # a row x of the design has the error x whitener Z
    root: Array  # the error covariance is root' root
    df: int
    quantity: Quantity | None = None  # by default, the mean

    @classmethod
    def of_fit(cls, solution: Solution, over: Any, form: Claim) -> "Family":
        solution.require_error_covariance("A tube" if len(solution.responses) > 1 else "A band")
        root = solution.error_factor / math.sqrt(solution.df)
        return cls(
            solution,
            read_domain(solution.data, over),
            form,
            solution.coefficients,
            solution.whitener,
            root,
            solution.df,
        )

    @cached_property
    def _extended(self) -> tuple[Quantity, Array]:
        """A future batch is one more coordinate, unless each listed point has its own."""
        quantity = self.quantity or Quantity(self.domain.design)
        if not self.form.batch_variance or self.domain.points is not None:
            return quantity, self.whitener
        whitener = np.pad(self.whitener, (0, 1))
        whitener[-1, -1] = 1
        return WithNoise(quantity, math.sqrt(self.form.batch_variance)), whitener

    def _require_estimable(self, rows: Array) -> None:
        if self.solution.aliased:
            k = len(self.solution.coefficients)
            own = rows[np.isfinite(rows).all(axis=1), : rows.shape[1] // k * k].reshape(-1, k)
            self.solution.require_estimable(own, "Part of the domain")

    @cached_property
    def exact_geometry(self) -> Geometry:
        """Of the covariates' values themselves, also where the band holds at every row."""
        domain, (quantity, whitener) = replace(self.domain, everywhere=False), self._extended
        found = geometry_of(
            quantity, domain, whitener, self.solution.data.values, self._require_estimable
        )
        for directions in found.curves:
            if self.form.batch_variance and domain.points is not None:
                directions.own_noise = np.full(
                    domain.points.count, math.sqrt(self.form.batch_variance)
                )
            self.form.mark(directions)
        return found

    @property
    def excess(self) -> str:
        return "" if self._is_unrestricted else self.exact_geometry.excess

    @property
    def _is_unrestricted(self) -> bool:
        return self.domain.everywhere and self.form.shape != "constant"

    @cached_property
    def curves(self) -> list[Directions]:
        """The directions of each curve that the band holds for."""
        if (
            self.form.shape == "constant"
            and not np.isfinite(list(self.domain.ranges.values())).all()
        ):
            raise InputError(
                "A band of constant width needs a bounded domain. Give every covariate a finite "
                "range, or use over='observed'."
            )
        if self._is_unrestricted:
            return [self.form.mark(each) for each in self._every_row()]
        found = self.exact_geometry
        if self.form.shape != "constant" or found.excess != UNRESTRICTED:
            return found.curves
        whitener = self._extended[1]
        longest = max(
            found.sampled(i, lambda rows: np.linalg.norm(rows @ whitener, axis=1))
            for i in range(len(found.curves))
        )
        size = whitener.shape[1]
        ball = BallSet(np.zeros(size), longest * np.eye(size))
        return [self.form.mark(Directions(np.empty((0, size)), balls=[ball]))] * len(found.curves)

    def _every_row(self) -> list[Directions]:
        apex, generators = whole_space(self.solution)
        quantity, whitener = self._extended
        if isinstance(quantity, WithNoise):
            apex, generators = np.append(apex, quantity.size), np.pad(generators, ((0, 0), (0, 1)))
        if not isinstance(quantity, GroupDifference):
            return [everywhere(apex @ whitener, generators @ whitener)]
        blocks = whitener.reshape(quantity.groups, len(apex), -1)
        return [
            everywhere(apex @ (blocks[b] - blocks[a]), generators @ (blocks[b] - blocks[a]))
            for a, b in quantity.pairs
        ]

    def directions(self) -> Directions:
        return union(self.curves)

    def line(self, at: dict[str, Any] | None, lenient: bool = False) -> Line:
        """Its rows are those of the design."""
        domain = narrowed(self.domain, at or {})
        line = Line(
            Quantity(domain.design), domain, self.whitener, self.solution.data.values, lenient
        )
        self._require_estimable(line.rows(line.mesh))
        return line

    def lengths(self, rows: Array) -> Array:
        """What the constant multiplies, beside each response's standard deviation."""
        return np.ones(len(rows)) if self.form.shape == "constant" else self.standard_errors(rows)

    def standard_errors(self, rows: Array) -> Array:
        return np.sqrt(np.square(rows @ self.whitener).sum(axis=1) + self.form.batch_variance)

    @property
    def spreads(self) -> Array:
        return np.linalg.norm(self.root, axis=0)

    def standardized(self, errors: Array) -> Array:
        return _core.solve_lower(self.root.T, errors.T).T

    def _padded(self, errors: Array) -> Array:
        directions = self.curves[0]
        return np.pad(
            errors,
            ((0, directions.points.shape[1] + len(directions.own_noise) - len(errors)), (0, 0)),
        )

    def supremum(self, errors: Array, curve: int = 0) -> float:
        """The largest standardised value of x whitener errors, on the side or sides that count."""
        white = self.standardized(-errors if self.form.side == "upper" else errors)
        if self._is_unrestricted:
            return _core.summit(self.curves[curve], self._padded(white), None)[0]

        def height(rows: Array) -> Array:
            rows = rows[:, : len(self.whitener)]
            found = rows @ self.whitener @ white
            sizes = np.linalg.norm(found, axis=1) if self.form.side == "both" else found[:, 0]
            return sizes / self.lengths(rows)

        return self.exact_geometry.largest(curve, height, self._padded(white))

    def reach(self, errors: Array, slope: float, curve: int = 0) -> float:
        """The largest of |x whitener errors| plus so many of the band's lengths."""
        constant = self.form.shape == "constant"

        def height(rows: Array) -> Array:
            rows = rows[:, : len(self.whitener)]
            return np.abs(rows @ self.whitener @ errors) + slope * self.lengths(rows) * (
                not constant
            )

        found = self.exact_geometry.largest(
            curve, height, self._padded(errors[:, None]), 0 if constant else slope
        )
        return found + slope * constant


def whole_space(solution: Solution) -> tuple[Array, Array]:
    """Every estimable row; if the design spans a constant, every one in which that is 1."""
    factor, data = solution.factor, solution.data
    if solution.design.intercept:
        return factor[0] / factor[0, 0], factor[1:]
    weights = np.ones(len(data.x)) if data.weights is None else data.weights
    weights = weights if solution.screening is None else solution.screening.kept * weights
    ones = weights @ data.x @ solution.whitener
    if ones @ ones > (1 - 1e-10) * weights.sum():
        across = np.linalg.qr(ones[:, None], mode="complete")[0][:, 1:]
        return ones / weights.sum() @ factor, across.T @ factor
    return np.zeros(factor.shape[1]), factor
