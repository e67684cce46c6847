"""What every quantity offers, and the plainest: the mean."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from conftube._model.design import Design
from conftube._model.expression import Expression
from conftube._model.smoothness import degree, depends_on
from conftube._model.variables import Values
from conftube._support.checks import Array

Uses = list[set[str] | None]  # for each column, the covariates that it may depend on; None if zero


class Quantity:
    """One or several curves, each of which has a row of coefficients at every point."""

    design: Design

    @property
    def curves(self) -> int:
        return 1

    def rows(self, values: Values, count: int, curve: Array | int = 0) -> Array:
        raise NotImplementedError

    @property
    def uses(self) -> Uses:
        raise NotImplementedError

    def degrees(self, moving: Collection[str]) -> Array:
        """Of each column, as a polynomial in these covariates; infinite if it is none."""
        raise NotImplementedError

    def on(self, design: Design) -> "Quantity":
        """The same quantity of other columns."""
        raise NotImplementedError

    def sides(self) -> list["Quantity"]:
        """Its limits from the left and the right, if they can differ."""
        return []

    @property
    def along(self) -> str | None:
        """The covariate in which it is a derivative."""
        return None

    def atoms(self) -> list[Expression]:
        """The expressions that its columns are made of."""
        parts, products = self.design.parts, self.design.products
        live = {j % len(products) for j, used in enumerate(self.uses) if used is not None}
        return list(
            {
                parts[i].atom.label: parts[i].atom for j in sorted(live) for i, _ in products[j]
            }.values()
        )

    @property
    def covariates(self) -> set[str]:
        return set().union(*(used for used in self.uses if used))

    def degree(self, moving: Collection[str]) -> float:
        live = [used is not None for used in self.uses]
        return float(self.degrees(moving)[live].max(initial=0))


@dataclass
class Mean(Quantity):
    design: Design

    def rows(self, values: Values, count: int, curve: Array | int = 0) -> Array:
        return self.design.rows(values, count)

    @cached_property
    def uses(self) -> Uses:
        parts = [set(depends_on(part.atom, part.atom.tree)) for part in self.design.parts]
        return [set().union(*(parts[i] for i, _ in product)) for product in self.design.products]

    def degrees(self, moving: Collection[str]) -> Array:
        parts = [degree(part.atom, moving) for part in self.design.parts]
        return np.array(
            [sum(parts[i] for i, _ in product) for product in self.design.products], dtype=float
        )

    def on(self, design: Design) -> Quantity:
        return replace(self, design=design)


@dataclass
class Derived(Quantity):
    """Made from another, and like it in whatever it does not say."""

    inner: Quantity

    def __post_init__(self) -> None:
        self.design = self.inner.design

    @property
    def uses(self) -> Uses:
        return self.inner.uses

    def degrees(self, moving: Collection[str]) -> Array:
        return self.inner.degrees(moving)

    def on(self, design: Design) -> Quantity:
        return replace(self, inner=self.inner.on(design))

    def sides(self) -> list[Quantity]:
        return [replace(self, inner=side) for side in self.inner.sides()]

    @property
    def along(self) -> str | None:
        return self.inner.along


@dataclass
class Joined(Derived):
    """With the columns of a second quantity beside its own."""

    extra: Quantity

    @property
    def curves(self) -> int:
        return self.inner.curves

    def rows(self, values: Values, count: int, curve: Array | int = 0) -> Array:
        return np.hstack([each.rows(values, count, curve) for each in (self.inner, self.extra)])

    @property
    def uses(self) -> Uses:
        return [*self.inner.uses, *self.extra.uses]

    def degrees(self, moving: Collection[str]) -> Array:
        return np.concatenate([self.inner.degrees(moving), self.extra.degrees(moving)])

    def atoms(self) -> list[Expression]:
        return [*self.inner.atoms(), *self.extra.atoms()]


@dataclass
class OneCurve(Derived):
    number: int

    def rows(self, values: Values, count: int, curve: Array | int = 0) -> Array:
        return self.inner.rows(values, count, self.number)

    def atoms(self) -> list[Expression]:
        return self.inner.atoms()
