"""A case's own error, as one more column beside the coefficients'."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from conftube._model.design import Design
from conftube._model.expression import Expression
from conftube._model.points import WEIGHT
from conftube._model.variables import Values
from conftube._quantities.quantity import Derived, Quantity, Uses
from conftube._support.checks import Array


@dataclass
class Noise(Quantity):
    """`size` over the root of a weight: a number, a rule in the covariates, or each point's own."""

    design: Design
    size: float
    weight: float | Expression | None

    def rows(self, values: Values, count: int, curve: Array | int = 0) -> Array:
        if isinstance(self.weight, Expression):
            weights = np.asarray(self.weight(values), dtype=float)
        else:
            weights = values[WEIGHT] if self.weight is None else np.full(count, self.weight)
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
    """In units of a case's own standard deviation."""

    noise: Noise

    def rows(self, values: Values, count: int, curve: Array | int = 0) -> Array:
        with np.errstate(all="ignore"):
            return self.inner.rows(values, count) / self.noise.rows(values, count)

    @property
    def uses(self) -> Uses:
        return [None if used is None else used | self.noise.covariates for used in self.inner.uses]

    def degrees(self, moving: Collection[str]) -> Array:
        return self.inner.degrees(moving) + self.noise.degrees(moving)

    def atoms(self) -> list[Expression]:
        return [*self.inner.atoms(), *self.noise.atoms()]
