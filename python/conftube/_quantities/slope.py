"""The derivative of the mean in one covariate."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from conftube._model.derivatives import derivative
from conftube._model.design import Design
from conftube._model.smoothness import switches
from conftube._model.variables import Values
from conftube._quantities.quantity import Mean, Quantity, Uses
from conftube._support.checks import Array


@dataclass
class Slope(Quantity):
    design: Design
    name: str
    side: int = 0  # -1 or 1 for a limit from the left or the right

    def rows(self, values: Values, count: int, curve: Array | int = 0) -> Array:
        design, x = self.design, values[self.name]
        values = values | {self.name: x + self.side * (1e-14 * np.abs(x) + 1e-200)}
        parts, rows = design.evaluate(values), np.zeros((count, len(design.products)))
        for i, part in enumerate(design.parts):
            if part.factor is None and self.name in part.atom.variables:
                slopes = derivative(part.atom, values, self.name).reshape(parts[i].shape)
                own = [any(i == each for each, _ in product) for product in design.products]
                with np.errstate(invalid="ignore"):
                    rows += np.where(
                        own, design.assemble([*parts[:i], slopes, *parts[i + 1 :]], count), 0
                    )
        live = np.array([used is not None for used in self.uses])
        return np.where(live & ~np.isfinite(design.assemble(parts, count)), np.nan, rows)

    @cached_property
    def uses(self) -> Uses:
        mean = Mean(self.design)
        return [
            None
            if not used or self.name not in used
            else used - {self.name}
            if power <= 1
            else used
            for used, power in zip(mean.uses, mean.degrees([self.name]), strict=True)
        ]

    def degrees(self, moving: Collection[str]) -> Array:
        mean = Mean(self.design)
        return np.minimum(mean.degrees(moving), mean.degrees({*moving, self.name}) - 1)

    def on(self, design: Design) -> Quantity:
        return replace(self, design=design)

    def sides(self) -> list[Quantity]:
        rules = (rule for atom in self.atoms() for rule in switches(atom))
        bends = any(rule.kind != "edge" and self.name in rule.variables for rule in rules)
        return [replace(self, side=side) for side in (-1, 1)] if bends else []

    @property
    def along(self) -> str:
        return self.name
