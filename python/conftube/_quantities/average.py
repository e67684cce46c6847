"""A quantity averaged over some covariates, which gives adjusted (marginal) means."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from conftube._errors import InputError
from conftube._model.predictor import Uses
from conftube._model.variables import Values
from conftube._quantities.quantity import Curve, Derived, Quantity
from conftube._support import limits
from conftube._support.checks import Array
from conftube._support.text import listed

# Combinations of levels are taken in batches that give about so many numbers, which is 32 MB.
_NUMBERS_IN_A_BATCH = 4_000_000

# Something that the inner quantity gives at some points, such as its gradient.
_AtPoints = Callable[[Values, int], Array]


@dataclass
class Average(Derived):
    """The levels of each averaged factor count equally, and each number is held at one value."""

    levels: dict[str, list[int]]  # the codes of each factor
    numbers: dict[str, float]

    def value(self, values: Values, count: int, curve: Curve = 0) -> Array:
        return self._mean_over(tuple(self.levels), self.inner.value, values, count, slice(None))

    def gradient(self, values: Values, count: int, curve: Curve = 0) -> Array:
        return self._mean_by_column(self.inner.gradient, values, count)

    def gradient_error(self, values: Values, count: int, curve: Curve = 0) -> Array | None:
        return self._mean_by_column(partial(_gradient_error, self.inner), values, count)

    @property
    def is_mean(self) -> bool:
        return self.inner.is_mean

    @cached_property
    def uses(self) -> Uses:
        averaged = {*self.levels, *self.numbers}
        return [None if used is None else used - averaged for used in self.inner.uses]

    @cached_property
    def _columns_by_factors(self) -> dict[tuple[str, ...], list[int]]:
        """Sorts the gradient's columns by the averaged factors on which they depend."""
        columns: dict[tuple[str, ...], list[int]] = {}
        for j, used in enumerate(self.inner.uses):
            factors = tuple(name for name in self.levels if name in (used or ()))
            columns.setdefault(factors, []).append(j)
        return columns

    def _mean_by_column(self, function: _AtPoints, values: Values, count: int) -> Array:
        """Averages each column over its own factors, so that additive ones are never crossed."""
        means = np.zeros((count, len(self.uses)))
        for factors, columns in self._columns_by_factors.items():
            means[:, columns] = self._mean_over(factors, function, values, count, columns)
        return means

    def _mean_over(
        self,
        factors: tuple[str, ...],
        function: _AtPoints,
        values: Values,
        count: int,
        columns: list[int] | slice,
    ) -> Array:
        """Averages some columns of a function over every combination of these factors' levels."""
        cell_count = math.prod(len(self.levels[name]) for name in factors)
        limits.within(cell_count, limits.LEVEL_COMBINATIONS, "Combinations of levels to average")
        cells = np.array(list(itertools.product(*(self.levels[name] for name in factors))))
        batch_count = cell_count * count * len(self.uses) // _NUMBERS_IN_A_BATCH + 1
        variables = self.predictor.design.variables
        values = values | {name: np.full(count, held) for name, held in self.numbers.items()}

        mean: Array = np.zeros(())
        for batch in np.array_split(cells, min(cell_count, batch_count)):
            # Every point comes once for each cell of the batch.
            points = np.tile(np.arange(count), len(batch))
            tiled = {name: column[points] for name, column in values.items()}
            for name, codes in zip(factors, batch.T, strict=True):
                tiled[name] = variables[name].from_codes(codes.repeat(count))
            heights = function(tiled, len(points))[:, columns]
            by_cell = heights.reshape(len(batch), count, heights.shape[1])
            mean = mean + by_cell.sum(axis=0) / cell_count
        return mean


@dataclass
class AverageOverCells(Derived):
    """An average over nested factors, in which each combination of levels that occurs counts once.

    The factors of `cells` that are not averaged are the *context*. A point's average is over the
    cells that have its own context, as a plant's is over its own batches.
    """

    cells: dict[str, Array]  # for each factor, its code in each cell
    averaged: list[str]

    def value(self, values: Values, count: int, curve: Curve = 0) -> Array:
        return self._mean(self.inner.value, values, count)

    def gradient(self, values: Values, count: int, curve: Curve = 0) -> Array:
        return self._mean(self.inner.gradient, values, count)

    def gradient_error(self, values: Values, count: int, curve: Curve = 0) -> Array | None:
        return self._mean(partial(_gradient_error, self.inner), values, count)

    @property
    def is_mean(self) -> bool:
        return self.inner.is_mean

    @property
    def _context(self) -> list[str]:
        return [name for name in self.cells if name not in self.averaged]

    @cached_property
    def uses(self) -> Uses:
        """The average of a column that has an averaged factor depends on the context instead."""
        uses: Uses = []
        for used in self.inner.uses:
            if used is not None and used.intersection(self.averaged):
                used = used.difference(self.averaged).union(self._context)
            uses.append(used)
        return uses

    def _mean(self, function: _AtPoints, values: Values, count: int) -> Array:
        """Adds up each point's first cell, then each point's second, and so on."""
        variables = self.predictor.design.variables
        members = self._members(values, count)
        sizes = members.sum(axis=1)
        cells_first = np.argsort(~members, axis=1, kind="stable")
        total: Array = np.zeros(())
        for turn in range(sizes.max(initial=1)):
            cell = cells_first[:, np.minimum(turn, members.shape[1] - 1)]
            levels = {
                name: variables[name].from_codes(self.cells[name][cell]) for name in self.averaged
            }
            total = total + np.where((turn < sizes)[:, None], function(values | levels, count), 0)
        return total / sizes[:, None]

    def _members(self, values: Values, count: int) -> Array:
        """Says, for each point and cell, whether the cell has the point's context."""
        cell_count = len(self.cells[self.averaged[0]])
        members = np.ones((count, cell_count), dtype=bool)
        for name in self._context:
            members &= values[name].codes[:, None] == self.cells[name]
        has_cell = members.any(axis=1)
        if not has_cell.all():
            point = int(has_cell.argmin())
            context = [f"{name} = {values[name][point]}" for name in self._context]
            where = f" with {listed(context, quote='')}" if context else " together"
            raise InputError(
                f"None of the levels of {listed(self.averaged)} that are to be averaged occur"
                f"{where} in the data. Choose other levels."
            )
        return members


def _gradient_error(quantity: Quantity, values: Values, count: int) -> Array:
    """Returns zeros for a gradient that is exact."""
    error = quantity.gradient_error(values, count)
    return np.zeros((count, len(quantity.uses))) if error is None else error
