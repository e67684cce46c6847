"""Listed contrasts: linear combinations of the coefficients, which depend on no covariate."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from conftube._model.predictor import Predictor, Uses
from conftube._model.variables import Values
from conftube._quantities.quantity import Curve, Quantity
from conftube._support.checks import Array


@dataclass
class Listed(Quantity):
    """Each row of the matrix is one curve, and is its own gradient."""

    predictor: Predictor
    matrix: Array

    @property
    def curves(self) -> int:
        return len(self.matrix)

    def value(self, values: Values, count: int, curve: Curve = 0) -> Array:
        return self.combination(self.gradient(values, count, curve))

    def gradient(self, values: Values, count: int, curve: Curve = 0) -> Array:
        return self.matrix[np.broadcast_to(curve, count)]

    def on(self, predictor: Predictor) -> Quantity:
        return replace(self, predictor=predictor)

    @property
    def is_linear(self) -> bool:
        """A contrast is linear in the coefficients, whatever the model is."""
        return True

    @property
    def uses(self) -> Uses:
        return [set() for _ in range(self.matrix.shape[1])]

    def degrees(self, moving: Collection[str]) -> Array:
        return np.zeros(self.matrix.shape[1])
