"""A quantity averaged over covariates: an adjusted mean."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conftube._model.variables import Values
from conftube._quantities.quantity import Derived, Uses
from conftube._support import limits
from conftube._support.checks import Array


@dataclass
class Average(Derived):
    """With equal weights on these levels of each factor, and each number at one value."""

    levels: dict[str, list[int]]
    numbers: dict[str, float]

    @cached_property
    def _columns(self) -> dict[tuple[str, ...], list[int]]:
        """By the averaged factors that they depend on, so that additive ones are never crossed."""
        found: dict[tuple[str, ...], list[int]] = {}
        for j, used in enumerate(self.inner.uses):
            found.setdefault(
                tuple(name for name in self.levels if name in (used or ())), []
            ).append(j)
        return found

    def rows(self, values: Values, count: int, curve: Array | int = 0) -> Array:
        variables, rows = self.design.variables, np.zeros((count, len(self.uses)))
        values = values | {name: np.full(count, at) for name, at in self.numbers.items()}
        for factors, columns in self._columns.items():
            total = math.prod(len(self.levels[name]) for name in factors)
            limits.within(total, limits.LEVEL_COMBINATIONS, "Combinations of levels to average")
            cells = np.array(list(itertools.product(*(self.levels[name] for name in factors))))
            for some in np.array_split(cells, min(total, total * rows.size // 4_000_000 + 1)):
                places = np.tile(np.arange(count), len(some))
                tiled = {name: column[places] for name, column in values.items()}
                for name, codes in zip(factors, some.T, strict=True):
                    tiled[name] = variables[name].from_codes(codes.repeat(count))
                found = self.inner.rows(tiled, len(places))[:, columns]
                rows[:, columns] += (
                    found.reshape(len(some), count, len(columns)).sum(axis=0) / total
                )
        return rows

    @cached_property
    def uses(self) -> Uses:
        return [used and used - {*self.levels, *self.numbers} for used in self.inner.uses]
