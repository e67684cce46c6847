"""Differences of a quantity between groups, with a curve for each pair of groups."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conftube._model.expression import Expression
from conftube._model.predictor import Predictor, Uses
from conftube._model.variables import Values
from conftube._quantities.quantity import AffineSpace, Curve, Derived
from conftube._support.checks import Array


@dataclass
class Difference(Derived):
    """What the two kinds of difference share."""

    pairs: list[tuple[int, int]]  # each is the subtracted group, and then the other group

    @property
    def curves(self) -> int:
        return len(self.pairs)

    def value(self, values: Values, count: int, curve: Curve = 0) -> Array:
        first, second = self.members(count, curve)
        with np.errstate(invalid="ignore"):
            return self.group_value(values, count, second) - self.group_value(values, count, first)

    def members(self, count: int, curve: Curve) -> Array:
        """Returns the subtracted group at each point, and then the other group at each point."""
        return np.broadcast_to(np.array(self.pairs)[curve], (count, 2)).T

    def group_value(self, values: Values, count: int, groups: Array) -> Array:
        """Returns the inner quantity's value at each point, in that point's group."""
        raise NotImplementedError


@dataclass
class WithinModel(Difference):
    """The groups are levels of the model's own factors."""

    cells: Values  # each of those factors, with its level in each group

    def _in_groups(self, values: Values, groups: Array) -> Values:
        return values | {name: levels[groups] for name, levels in self.cells.items()}

    def group_value(self, values: Values, count: int, groups: Array) -> Array:
        return self.inner.value(self._in_groups(values, groups), count)

    def gradient(self, values: Values, count: int, curve: Curve = 0) -> Array:
        first, second = (
            self.inner.gradient(self._in_groups(values, groups), count)
            for groups in self.members(count, curve)
        )
        # A column that the groups share cancels, also where it is undefined.
        is_shared = [used is None for used in self.uses]
        with np.errstate(invalid="ignore"):
            return np.where(is_shared, 0, second - first)

    def gradient_error(self, values: Values, count: int, curve: Curve = 0) -> Array | None:
        first, second = (
            self.inner.gradient_error(self._in_groups(values, groups), count)
            for groups in self.members(count, curve)
        )
        return None if first is None or second is None else first + second

    @cached_property
    def uses(self) -> Uses:
        compared = set(self.cells)
        return [used - compared if used and used & compared else None for used in self.inner.uses]


@dataclass
class BetweenModels(Difference):
    """Each group has a linear predictor of its own, on one design.

    The gradient has the columns of one group's coefficients after another's.
    """

    predictors: list[Predictor]  # of each group

    def group_value(self, values: Values, count: int, groups: Array) -> Array:
        value = np.empty((count, self.predictor.coefficients.shape[1]))
        for group in np.unique(groups):
            in_group = groups == group
            value[in_group] = self.inner.on(self.predictors[group]).value(values, count)[in_group]
        return value

    def gradient(self, values: Values, count: int, curve: Curve = 0) -> Array:
        shared = self.inner.gradient(values, count)
        first, second = self.members(count, curve)
        blocks = np.zeros((count, len(self.predictors), shared.shape[1]))
        blocks[np.arange(count), first] = -shared
        blocks[np.arange(count), second] = shared
        return blocks.reshape(count, len(self.uses))

    @cached_property
    def _stacked(self) -> Predictor:
        coefficients = np.vstack([predictor.coefficients for predictor in self.predictors])
        return self.predictor.with_coefficients(coefficients)

    def combination(self, gradient: Array) -> Array:
        return self._stacked.combination(gradient)

    @property
    def cancels_offset(self) -> bool:
        return True  # The groups share their design, and so its offsets.

    @cached_property
    def uses(self) -> Uses:
        return self.inner.uses * len(self.predictors)

    def degrees(self, moving: Collection[str]) -> Array:
        return np.tile(self.inner.degrees(moving), len(self.predictors))

    def atoms(self) -> list[Expression]:
        return self.inner.atoms()

    @property
    def takes_every_row(self) -> bool:
        return self.inner.takes_every_row

    def every_direction(self, rows: AffineSpace, whitener: Array) -> list[AffineSpace]:
        blocks = whitener.reshape(len(self.predictors), len(rows.apex), -1)
        directions = []
        for first, second in self.pairs:
            directions += self.inner.every_direction(rows, blocks[second] - blocks[first])
        return directions
