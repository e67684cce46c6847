"""Further columns beside a quantity's gradient, for the search of a domain.

The search follows only gradients, so nothing here has a value. Whatever else moves a band's limits
reaches the search as one more column: a new case's own error, or the part of the value that does
not follow from the gradient.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from conftube._model.case_weights import Weight
from conftube._model.expression import Expression
from conftube._model.points import WEIGHT
from conftube._model.predictor import Predictor, Uses
from conftube._model.variables import Values
from conftube._quantities.quantity import AffineSpace, Curve, Derived, Quantity
from conftube._support.checks import Array


@dataclass
class Noise(Quantity):
    """The standard deviation of a case's own error: `size` over the root of the case's weight."""

    predictor: Predictor
    size: float
    weight: Weight

    def gradient(self, values: Values, count: int, curve: Curve = 0) -> Array:
        if isinstance(self.weight, Expression):
            weights = np.asarray(self.weight(values), dtype=float)
        elif self.weight is None:  # Each point has a weight of its own.
            weights = values[WEIGHT]
        else:
            weights = np.full(count, self.weight)
        with np.errstate(all="ignore"):
            return (self.size / np.sqrt(weights))[:, None]

    @property
    def uses(self) -> Uses:
        return [{name for atom in self.atoms() for name in atom.variables}]

    def degrees(self, moving: Collection[str]) -> Array:
        return np.array([math.inf if self.covariates & set(moving) else 0])

    def atoms(self) -> list[Expression]:
        return [self.weight] if isinstance(self.weight, Expression) else []


@dataclass
class OverNoise(Derived):
    """A quantity's gradient, in units of a case's own standard deviation."""

    noise: Noise

    def gradient(self, values: Values, count: int, curve: Curve = 0) -> Array:
        with np.errstate(all="ignore"):
            return self.inner.gradient(values, count) / self.noise.gradient(values, count)

    @property
    def uses(self) -> Uses:
        return [None if used is None else used | self.noise.covariates for used in self.inner.uses]

    def degrees(self, moving: Collection[str]) -> Array:
        return self.inner.degrees(moving) + self.noise.degrees(moving)

    def atoms(self) -> list[Expression]:
        return [*self.inner.atoms(), *self.noise.atoms()]


@dataclass
class ValueColumn(Derived):
    """The value of a nonlinear quantity of one response, as a column."""

    def gradient(self, values: Values, count: int, curve: Curve = 0) -> Array:
        return self.inner.value(values, count, curve)

    @property
    def uses(self) -> Uses:
        return [self.inner.covariates]

    def degrees(self, moving: Collection[str]) -> Array:
        return np.array([math.inf])

    def atoms(self) -> list[Expression]:
        return self.inner.atoms()


@dataclass
class Joined(Derived):
    """A quantity's columns, and then those of a second one."""

    extra: Quantity

    @property
    def curves(self) -> int:
        return self.inner.curves

    def gradient(self, values: Values, count: int, curve: Curve = 0) -> Array:
        return np.hstack([part.gradient(values, count, curve) for part in (self.inner, self.extra)])

    def gradient_error(self, values: Values, count: int, curve: Curve = 0) -> Array | None:
        error = self.inner.gradient_error(values, count, curve)
        return None if error is None else np.pad(error, ((0, 0), (0, len(self.extra.uses))))

    @property
    def uses(self) -> Uses:
        return [*self.inner.uses, *self.extra.uses]

    def degrees(self, moving: Collection[str]) -> Array:
        return np.concatenate([self.inner.degrees(moving), self.extra.degrees(moving)])

    def atoms(self) -> list[Expression]:
        return [*self.inner.atoms(), *self.extra.atoms()]

    def every_direction(self, rows: AffineSpace, whitener: Array) -> list[AffineSpace]:
        """The second quantity must be one constant column."""
        apex = np.append(rows.apex, self.extra.gradient({}, 1))
        generators = np.pad(rows.generators, ((0, 0), (0, 1)))
        return self.inner.every_direction(AffineSpace(apex, generators), whitener)


@dataclass
class OneCurve(Derived):
    """The columns of one curve of a quantity that may have several."""

    number: int

    def gradient(self, values: Values, count: int, curve: Curve = 0) -> Array:
        return self.inner.gradient(values, count, self.number)

    def gradient_error(self, values: Values, count: int, curve: Curve = 0) -> Array | None:
        return self.inner.gradient_error(values, count, self.number)

    def atoms(self) -> list[Expression]:
        return self.inner.atoms()
