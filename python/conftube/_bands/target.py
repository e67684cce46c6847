"""What a band is about: a regression function or a difference of two, over a domain."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from conftube import _core
from conftube._bands.directions import Directions
from conftube._bands.geometry import STEP, rows_of
from conftube._bands.scope import Scope, read_scope
from conftube._errors import InputError
from conftube._inference.regions import batch_variance
from conftube._model.solution import Solution
from conftube._support import checks
from conftube._support.checks import Array

_FINE_STEP = 3e-4  # for one data set, where a curve's mesh can afford to miss only 1e-8


@dataclass
class Form:
    """The kind of band."""

    side: str
    shape: str
    future: int | None
    batch_variance: float

    @classmethod
    def read(
        cls, responses: int, side: str, shape: str, future: Any = None, weight: float = 1.0
    ) -> "Form":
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
class Target:
    solution: Solution  # for a difference, that of all groups together: it lends its design
    scope: Scope
    form: Form
    coefficients: Array
    whitener: Array  # a row x of the design has the error x whitener Z
    root: Array  # the error covariance is root' root
    df: int

    @classmethod
    def of_fit(cls, solution: Solution, over: Any, form: Form) -> "Target":
        solution.require_error_covariance("A tube" if len(solution.responses) > 1 else "A band")
        root = solution.error_factor / math.sqrt(solution.df)
        return cls(
            solution,
            read_scope(solution.data, over),
            form,
            solution.coefficients,
            solution.whitener,
            root,
            solution.df,
        )

    def directions(self, fine: bool = False) -> Directions:
        """A future batch is one more coordinate, or one for each of some listed points."""
        scope, noise = self.scope, math.sqrt(self.form.batch_variance)
        if self.form.shape == "constant" and not all(
            math.isfinite(high - low) for low, high in scope.ranges.values()
        ):
            raise InputError(
                "A band of constant width needs a bounded domain. Give every covariate a finite "
                "range, or use over='observed'."
            )
        if scope.everywhere and self.form.shape == "constant":  # only factors, so it is bounded
            scope = Scope(scope.design, scope.ranges, scope.levels)
        whitener, offset = self.whitener, np.zeros(self.whitener.shape[1])
        if noise and scope.points is None:
            whitener, offset = np.pad(whitener, ((0, 0), (0, 1))), np.append(offset, noise)
        # Beside one more, long coordinate, a change of length shows as an angle too.
        height = (
            self.standard_errors(scope.grid().rows()).max() if self.form.shape == "constant" else 0
        )

        def measure(x: Array) -> Array:
            return np.insert(x @ whitener + offset, 0, height, axis=-1)

        rows = rows_of(scope, self.solution, measure, _FINE_STEP if fine else STEP)
        if self.solution.aliased:
            self.solution.require_estimable(rows.spanning_rows(), "Part of the domain")
        directions = rows.mapped(lambda x: x @ whitener, offset)
        if noise and scope.points is not None:
            directions.own_noise = np.full(scope.points.count, noise)
        return self.form.mark(directions)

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

    def supremum(self, directions: Directions, errors: Array) -> float:
        """The largest standardised value of x whitener errors, on the side or sides that count."""
        padded = np.zeros(
            (1, directions.points.shape[1] + len(directions.own_noise), errors.shape[1])
        )
        padded[0, : len(errors)] = self.standardized(
            -errors if self.form.side == "upper" else errors
        )
        return float(_core.suprema(directions, padded, 1)[0])
