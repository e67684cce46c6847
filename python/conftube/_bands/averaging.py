"""Reads ``average=``: which covariates a quantity is averaged over, and how.

A factor is *nested* in another, its parent, if its levels have a meaning only within one of the
parent's, as batches have within a plant. Not every combination of their levels exists, so the
average is over those that occur.
"""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from conftube._domains.domain import Levels
from conftube._estimates.model import Model
from conftube._quantities.average import Average, AverageOverCells
from conftube._quantities.quantity import Quantity
from conftube._support.checks import Array


@dataclass(frozen=True)
class Averaging:
    levels: Levels = field(default_factory=dict)  # those that count, of each averaged factor
    numbers: dict[str, float] = field(default_factory=dict)  # the mean of each numeric covariate
    # If an averaged factor is nested or has others nested in it, the combinations of their levels
    # that occur: for each of those factors, its code in each combination.
    cells: dict[str, Array] = field(default_factory=dict)
    # Whether the quantity bends in the `numbers`, so that its value at their means is not its mean.
    is_curved: bool = False

    @property
    def names(self) -> list[str]:
        return [*self.levels, *self.numbers]

    def within(self, levels: Levels) -> "Averaging":
        """Keeps to the levels that a domain allows."""
        return replace(self, levels={name: levels[name] for name in self.levels})

    def of(self, quantity: Quantity) -> Quantity:
        """Returns the average of a quantity."""
        crossed = {name: codes for name, codes in self.levels.items() if name not in self.cells}
        if crossed or self.numbers:
            quantity = Average(quantity, crossed, self.numbers)
        nested = [name for name in self.levels if name in self.cells]
        if not nested:
            return quantity
        is_included = np.all(
            [np.isin(self.cells[name], self.levels[name]) for name in nested], axis=0
        )
        cells = {name: codes[is_included] for name, codes in self.cells.items()}
        return AverageOverCells(quantity, cells, nested)


def read_averaging(model: Model, names: list[str]) -> Averaging:
    """Averages over every level of the factors among these covariates."""
    levels = {}
    numbers = {}
    for name in names:
        variable = model.data.design.variables[name]
        if variable.levels is None:
            numbers[name] = variable.mean
        else:
            levels[name] = list(range(len(variable.levels)))
    if not levels or not model.factorisation.aliased:  # Then no combination is missing.
        return Averaging(levels, numbers)
    return Averaging(levels, numbers, _nested_cells(model, set(levels)))


def _nested_cells(model: Model, averaged: set[str]) -> dict[str, Array]:
    """Returns the combinations that occur, of the factors that nesting ties to averaged ones."""
    variables = model.data.design.variables
    factors = [name for name, variable in variables.items() if variable.levels]
    nestings = [
        {child, parent}
        for child, parent in itertools.permutations(factors, 2)
        if _has_one_parent(model, child, parent)
        # If its labels recur under several parents, an average over those would mix unlike things.
        or (child in averaged and _is_nested_by_formula(model, child, parent))
    ]
    tied: set[str] = set()
    for _ in factors:  # Each round follows the nestings one step further.
        tied = tied.union(*(pair for pair in nestings if pair & (averaged | tied)))
    names = [name for name in factors if name in tied]
    if not names:
        return {}
    return dict(zip(names, _combinations(model, names).T, strict=True))


def _has_one_parent(model: Model, child: str, parent: str) -> bool:
    child_levels = model.data.design.variables[child].levels or ()
    return len(_combinations(model, [child, parent])) == len(child_levels)


def _is_nested_by_formula(model: Model, child: str, parent: str) -> bool:
    """So it is in parent/child."""
    design = model.data.design
    terms = [{name for atom in term for name in atom.variables} for term in design.formula.terms]
    child_has_own_term = any(child in term and parent not in term for term in terms)
    parent_has_own_term = any(parent in term and child not in term for term in terms)
    return parent_has_own_term and not child_has_own_term


def _combinations(model: Model, factors: list[str]) -> Array:
    codes = np.column_stack([model.data.values[name].codes for name in factors])
    return np.unique(codes, axis=0)
