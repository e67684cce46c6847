"""What a band is about: a map from values of the covariates to rows of coefficients."""

from collections.abc import Collection

import numpy as np

from conftube._model.design import Design
from conftube._model.smoothness import degree, depends_on
from conftube._model.variables import Values
from conftube._support.checks import Array


class Quantity:
    """The mean. Other kinds change its rows, and may be several curves."""

    curves = 1

    def __init__(self, design: Design) -> None:
        self.design = design

    def rows(self, values: Values, count: int, curve: Array | int = 0) -> Array:
        return self.design.rows(values, count)

    def uses(self) -> list[set[str]]:
        """For each column, the covariates on which it may depend."""
        parts = [set(depends_on(part.atom, part.atom.tree)) for part in self.design.parts]
        return [set().union(*(parts[i] for i, _ in product)) for product in self.design.products]

    def degree(self, moving: Collection[str]) -> float:
        """Of its rows, as polynomials in these covariates; infinite if they are none."""
        parts = [degree(part.atom, moving) for part in self.design.parts]
        return max(sum(parts[i] for i in block) for _, block in self.design.blocks)


class WithNoise(Quantity):
    """One more column, for an error that the coefficients do not carry."""

    def __init__(self, inner: Quantity, size: float) -> None:
        super().__init__(inner.design)
        self.inner, self.size, self.curves = inner, size, inner.curves

    def rows(self, values: Values, count: int, curve: Array | int = 0) -> Array:
        return np.column_stack([self.inner.rows(values, count, curve), np.full(count, self.size)])

    def uses(self) -> list[set[str]]:
        return [*self.inner.uses(), set()]

    def degree(self, moving: Collection[str]) -> float:
        return self.inner.degree(moving)


class GroupDifference(Quantity):
    """Between groups that each have coefficients of their own, one group's after another's."""

    def __init__(self, design: Design, groups: int, pairs: list[tuple[int, int]]) -> None:
        super().__init__(design)
        self.groups, self.pairs, self.curves = groups, np.array(pairs), len(pairs)

    def rows(self, values: Values, count: int, curve: Array | int = 0) -> Array:
        own = self.design.rows(values, count)
        rows = np.zeros((count, self.groups, own.shape[1]))
        for side, sign in enumerate((-1, 1)):
            rows[np.arange(count), self.pairs[curve, side]] = sign * own
        return rows.reshape(count, -1)

    def uses(self) -> list[set[str]]:
        return super().uses() * self.groups
