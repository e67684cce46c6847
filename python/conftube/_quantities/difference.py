"""Differences of a quantity between groups. Each pair is (subtracted group, other group)."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conftube._model.variables import Values
from conftube._quantities.quantity import Derived, Uses
from conftube._support.checks import Array


@dataclass
class Difference(Derived):
    pairs: list[tuple[int, int]]

    @property
    def curves(self) -> int:
        return len(self.pairs)

    def members(self, count: int, curve: Array | int) -> Array:
        return np.broadcast_to(np.array(self.pairs)[curve], (count, 2)).T

    def group_rows(self, values: Values, count: int, groups: Array) -> Array:
        raise NotImplementedError


@dataclass
class WithinModel(Difference):
    """The groups are levels of the model's own factors: `cells` has each factor's value in each."""

    cells: Values

    def group_rows(self, values: Values, count: int, groups: Array) -> Array:
        return self.inner.rows(
            values | {name: own[groups] for name, own in self.cells.items()}, count
        )

    def rows(self, values: Values, count: int, curve: Array | int = 0) -> Array:
        first, second = (
            self.group_rows(values, count, each) for each in self.members(count, curve)
        )
        with np.errstate(invalid="ignore"):
            return np.where([used is None for used in self.uses], 0, second - first)

    @cached_property
    def uses(self) -> Uses:
        by = set(self.cells)
        return [used - by if used and used & by else None for used in self.inner.uses]


@dataclass
class BetweenModels(Difference):
    """Each group has coefficients of its own, one group's after another's."""

    groups: int

    def group_rows(self, values: Values, count: int, groups: Array) -> Array:
        return self._placed(self.inner.rows(values, count), [groups], [1])

    def rows(self, values: Values, count: int, curve: Array | int = 0) -> Array:
        return self._placed(
            self.inner.rows(values, count), list(self.members(count, curve)), [-1, 1]
        )

    def _placed(self, own: Array, groups: list[Array], signs: list[int]) -> Array:
        rows = np.zeros((len(own), self.groups, own.shape[1]))
        for each, sign in zip(groups, signs, strict=True):
            rows[np.arange(len(own)), each] = sign * own
        return rows.reshape(len(own), self.groups * own.shape[1])

    @property
    def uses(self) -> Uses:
        return self.inner.uses * self.groups

    def degrees(self, moving: Collection[str]) -> Array:
        return np.tile(self.inner.degrees(moving), self.groups)
