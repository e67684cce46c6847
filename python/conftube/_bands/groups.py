"""The groups of a comparison, and which pairs of them are compared."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from conftube._bands.level_order import in_sequence
from conftube._errors import InputError
from conftube._model.data import Data
from conftube._model.predictor import Predictor
from conftube._model.variables import Variable, categorical
from conftube._quantities.difference import BetweenModels, WithinModel
from conftube._quantities.quantity import Quantity
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._support.text import listed

# Turns a quantity into its differences between the groups.
Comparer = Callable[[Quantity], Quantity]


@dataclass
class Groups:
    name: str
    levels: list[str]
    of_rows: Array  # each row's group
    pairs: list[tuple[int, int]]  # each is the subtracted group, and then the other group

    @property
    def pair_names(self) -> list[str]:
        return [f"{self.levels[second]} - {self.levels[first]}" for first, second in self.pairs]


def cells_of(columns: list[Any]) -> pd.Categorical:
    """The combinations of levels that occur, named as in "a:x". The first column varies slowest."""
    factors = [categorical(column) for column in columns]
    if len(factors) == 1:
        return factors[0].remove_unused_categories()
    codes = np.column_stack([factor.codes for factor in factors])
    is_complete = (codes >= 0).all(axis=1)
    cells, cell_numbers = np.unique(codes[is_complete], axis=0, return_inverse=True)
    cell_of_row = np.full(len(codes), -1)
    cell_of_row[is_complete] = cell_numbers.ravel()

    names = []
    for cell in cells:
        levels = [factor.categories[code] for factor, code in zip(factors, cell, strict=True)]
        names.append(":".join(map(str, levels)))
    return pd.Categorical.from_codes(cell_of_row, names)


def labels_of(columns: dict[str, Any], pairs: str) -> pd.Categorical:
    """The group of each row. For successive pairs, each column's levels come in natural order."""
    if pairs != "successive":
        return cells_of(list(columns.values()))
    factors = {name: categorical(column) for name, column in columns.items()}
    return cells_of(
        [in_sequence(factor.remove_unused_categories(), name) for name, factor in factors.items()]
    )


def choose_groups(name: str, labels: pd.Categorical, pairs: str, control: Any) -> Groups:
    """Reads the user's ``pairs=`` and ``control=``, for the groups that the rows' `labels` give."""
    levels = tuple(labels.categories.tolist())
    if len(levels) < 2:
        raise InputError(f"A comparison needs at least two groups; '{name}' has {len(levels)}.")
    limits.within(len(levels), limits.GROUPS, f"Groups in '{name}'")
    checks.choice(pairs, "pairs", ("all", "successive"))
    codes = range(len(levels))
    if control is not None:
        if pairs == "successive":
            raise InputError(
                f"Choose either {argument('control')} or {argument('pairs', 'successive')}."
            )
        label = ":".join(map(str, control)) if isinstance(control, tuple | list) else control
        control_code = levels.index(Variable(name, levels).level(label))
        chosen = [(control_code, other) for other in codes if other != control_code]
    elif pairs == "successive":
        chosen = list(itertools.pairwise(codes))
    else:
        chosen = list(itertools.combinations(codes, 2))
    return Groups(name, [str(level) for level in levels], np.asarray(labels.codes), chosen)


def between_models(groups: Groups, predictors: list[Predictor]) -> Comparer:
    """For groups that were fitted apart, and have these predictors."""
    return lambda quantity: BetweenModels(quantity, groups.pairs, predictors)


def within_model(data: Data, by: list[str], pairs: str, control: Any) -> tuple[Groups, Comparer]:
    """For the groups that a model's own variables `by` make."""
    for name in by:
        # A number with only two values, such as 0 and 1, serves as a factor.
        if data.variables[name].levels is None and len(np.unique(data.values[name])) > 2:
            raise InputError(
                f"'{name}' is a number in this formula. To compare its values as groups, write "
                f"C({name}); or take its slope."
            )
    columns = {name: data.values[name] for name in by}
    if pairs == "successive":
        columns = {name: _in_stated_order(data, name) for name in by}
    labels = labels_of(columns, pairs)
    groups = choose_groups(":".join(by), labels, pairs, control)
    _, first_rows = np.unique(groups.of_rows, return_index=True)
    cells = {name: data.values[name][first_rows] for name in by}

    def compared(quantity: Quantity) -> Quantity:
        difference = WithinModel(quantity, groups.pairs, cells)
        if difference.vanishes:
            raise InputError(
                f"This formula gives every level of {listed(by)} the same slope. Add the term "
                f"{by[0]}:{quantity.along}."
            )
        return difference

    return groups, compared


def _in_stated_order(data: Data, name: str) -> Any:
    """Returns a column, as an ordered factor if the formula lists its levels."""
    for part in data.design.parts:
        lists_levels = "levels" in (part.atom.factor_options or {})
        if part.atom.column == name and lists_levels and part.factor is not None:
            return data.values[name].reorder_categories(part.factor.levels, ordered=True)
    return data.values[name]
