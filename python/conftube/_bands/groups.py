"""The groups of a comparison, and which pairs of them are compared."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._estimates.estimate import Estimate
from conftube._model.variables import Variable, categorical
from conftube._quantities.difference import BetweenModels, WithinModel
from conftube._quantities.quantity import Quantity
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.text import listed


@dataclass
class Groups:
    name: str
    levels: list[str]
    of_rows: Array  # each row's group
    pairs: list[tuple[int, int]]  # each is (subtracted group, other group)

    @property
    def pair_names(self) -> list[str]:
        return [f"{self.levels[b]} - {self.levels[a]}" for a, b in self.pairs]


def cells_of(columns: list[Any]) -> pd.Categorical:
    """The combinations of levels that occur, named as in "a:x". The first column varies slowest."""
    factors = [categorical(column) for column in columns]
    if len(factors) == 1:
        return factors[0].remove_unused_categories()
    codes = np.column_stack([each.codes for each in factors])
    whole = (codes >= 0).all(axis=1)
    cells, places = np.unique(codes[whole], axis=0, return_inverse=True)
    found = np.full(len(codes), -1)
    found[whole] = places.ravel()
    names = [
        ":".join(str(f.categories[code]) for f, code in zip(factors, cell, strict=True))
        for cell in cells
    ]
    return pd.Categorical.from_codes(found, names)


def choose_groups(name: str, labels: pd.Categorical, pairs: str, control: Any) -> Groups:
    levels = tuple(labels.categories.tolist())
    if len(levels) < 2:
        raise InputError(f"A comparison needs at least two groups; '{name}' has {len(levels)}.")
    limits.within(len(levels), limits.GROUPS, f"Groups in '{name}'")
    successive = checks.choice(pairs, "pairs", ("all", "successive"))
    numbers = range(len(levels))
    chosen = list(itertools.pairwise(numbers) if successive else itertools.combinations(numbers, 2))
    if control is not None:
        if successive:
            raise InputError("Choose either control= or pairs='successive'.")
        named = ":".join(map(str, control)) if isinstance(control, tuple | list) else control
        base = levels.index(Variable(name, levels).level(named))
        chosen = [(base, other) for other in numbers if other != base]
    return Groups(name, [str(level) for level in levels], np.asarray(labels.codes), chosen)


def between_models(groups: Groups) -> Callable[[Quantity], Quantity]:
    return lambda quantity: BetweenModels(quantity, groups.pairs, len(groups.levels))


def within_model(
    estimate: Estimate, by: list[str], pairs: str, control: Any
) -> tuple[Groups, Callable[[Quantity], Quantity]]:
    data = estimate.data
    for name in by:
        if data.variables[name].levels is None and len(np.unique(data.values[name])) > 2:
            raise InputError(
                f"'{name}' is a number in this formula. To compare its values as groups, write "
                f"C({name}); or take its slope."
            )
    groups = choose_groups(
        ":".join(by), cells_of([data.values[name] for name in by]), pairs, control
    )
    firsts = np.unique(groups.of_rows, return_index=True)[1]

    def difference(quantity: Quantity) -> Quantity:
        found = WithinModel(
            quantity, groups.pairs, {name: data.values[name][firsts] for name in by}
        )
        if all(used is None for used in found.uses):
            raise InputError(
                f"This formula gives every level of {listed(by)} the same slope. Add the term "
                f"{by[0]}:{quantity.along}."
            )
        return found

    return groups, difference
