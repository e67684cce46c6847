"""Listed contrasts: rows that depend on no covariate."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from conftube._model.design import Design
from conftube._model.variables import Values
from conftube._quantities.quantity import Quantity, Uses
from conftube._support.checks import Array


@dataclass
class Listed(Quantity):
    design: Design
    matrix: Array

    @property
    def curves(self) -> int:
        return len(self.matrix)

    def rows(self, values: Values, count: int, curve: Array | int = 0) -> Array:
        return self.matrix[np.broadcast_to(curve, count)]

    @property
    def uses(self) -> Uses:
        return [set() for _ in self.design.names]

    def degrees(self, moving: Collection[str]) -> Array:
        return np.zeros(len(self.design.names))
