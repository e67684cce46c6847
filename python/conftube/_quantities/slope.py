"""The derivative of the mean in one covariate."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from conftube._model.predictor import Predictor, Uses
from conftube._model.smoothness import switches
from conftube._model.variables import Values
from conftube._quantities.quantity import Curve, Quantity
from conftube._support.checks import Array

# A one-sided slope is taken this far to that side: some tens of rounding errors, or at zero the
# second number. That is past a kink, and too near for a smooth slope to have changed.
_RELATIVE_STEP = 1e-14
_ABSOLUTE_STEP = 1e-200


def step_past(x: Any) -> Any:
    """Returns the distance from x at which a one-sided limit is taken."""
    return _RELATIVE_STEP * np.abs(x) + _ABSOLUTE_STEP


@dataclass
class Slope(Quantity):
    predictor: Predictor
    name: str  # of the covariate
    side: int = 0  # -1 or 1 for the limit from the left or from the right

    @cached_property
    def _derivative(self) -> Predictor:
        return self.predictor.slope(self.name)

    def _moved_to_side(self, values: Values) -> Values:
        x = values[self.name]
        return values | {self.name: x + self.side * step_past(x)}

    def value(self, values: Values, count: int, curve: Curve = 0) -> Array:
        return self._derivative.value(self._moved_to_side(values), count)

    def gradient(self, values: Values, count: int, curve: Curve = 0) -> Array:
        return self._derivative.gradient(self._moved_to_side(values), count)

    def gradient_error(self, values: Values, count: int, curve: Curve = 0) -> Array | None:
        return self._derivative.gradient_error(self._moved_to_side(values), count)

    def on(self, predictor: Predictor) -> Quantity:
        return replace(self, predictor=predictor)

    @property
    def along(self) -> str:
        return self.name

    def sides(self) -> list[Quantity]:
        for atom in self.atoms():
            for switch in switches(atom):
                if switch.kind != "edge" and self.name in switch.variables:
                    return [replace(self, side=-1), replace(self, side=1)]
        return []

    @cached_property
    def uses(self) -> Uses:
        uses: Uses = []
        degrees = self.predictor.degrees([self.name])
        for used, degree in zip(self.predictor.uses, degrees, strict=True):
            if not used or self.name not in used:
                uses.append(None)
            elif degree <= 1:  # A column that is linear in the covariate has one slope all along.
                uses.append(used - {self.name})
            else:
                uses.append(used)
        return uses

    def degrees(self, moving: Collection[str]) -> Array:
        """Differentiating raises no degree, and lowers by one any that counts this covariate."""
        with_covariate = self.predictor.degrees({*moving, self.name})
        return np.minimum(self.predictor.degrees(moving), with_covariate - 1)
