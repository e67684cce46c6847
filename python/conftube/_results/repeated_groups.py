"""The rows of L for the means of groups of subjects, in a repeated measures design.

A *group* is one combination of the levels of some between-subject factors, and a *cell* here is one
combination of the levels of all of them. A group's mean is the average of its cells, with any
numeric covariate at its mean. If the fit cannot estimate every cell, as when factors are nested or
a cell is empty, the average is over the cells that occur, and a group with none is left out.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._estimates.least_squares import LeastSquares
from conftube._quantities.average import Average
from conftube._quantities.quantity import Mean
from conftube._support.checks import Array
from conftube._support.interface import argument

# For each of some factors, the positions of some of its levels.
Codes = dict[str, list[int]]


@dataclass
class GroupMeans:
    """The means of some groups."""

    rows: dict[tuple[int, ...], Array]  # a row of L, under the codes of each group's levels
    # The codes of the cells that were averaged, with a column for each factor. None means all.
    cells: pd.DataFrame | None


def between_levels(model: LeastSquares) -> dict[str, tuple[object, ...]]:
    """The levels of each between-subject factor."""
    variables = model.data.design.variables
    return {name: variable.levels for name, variable in variables.items() if variable.levels}


def group_means(model: LeastSquares, codes: Codes) -> GroupMeans:
    """The mean of each combination of these levels. Without any factor, it is the grand mean."""
    groups = list(itertools.product(*codes.values()))
    all_codes = {
        name: list(range(len(levels)))
        for name, levels in between_levels(model).items()
        if name not in codes
    }
    rows = _mean_rows(model, pd.DataFrame(groups, columns=list(codes)), all_codes)
    if model.estimable(rows).all():
        return GroupMeans(dict(zip(groups, rows, strict=True)), cells=None)

    row_codes = {name: model.data.values[name].codes for name in between_levels(model)}
    if not row_codes:
        model.require_estimable(rows, "The mean of the subjects")
    cells = pd.DataFrame(row_codes).drop_duplicates()
    cell_rows = _mean_rows(model, cells, {})
    means = {}
    for group in groups:
        is_in_group = (cells[list(codes)].to_numpy() == group).all(axis=1)
        if is_in_group.any():
            means[group] = cell_rows[is_in_group].mean(axis=0)
            model.require_estimable(means[group][None], "A mean over the other factors")
    return GroupMeans(means, cells)


def _mean_rows(model: LeastSquares, groups: pd.DataFrame, averaged: Codes) -> Array:
    """A row of L for each row of codes in `groups`, averaged over the other factors' levels."""
    variables = model.data.design.variables
    held = {name: variable.mean for name, variable in variables.items() if not variable.levels}
    # The average replaces the other variables' values, so any will do.
    values = {name: variable.any_value(len(groups)) for name, variable in variables.items()}
    for name in groups.columns:
        values[name] = variables[name].from_codes(groups[name].to_numpy())
    return Average(Mean(model.predictor), averaged, held).gradient(values, len(groups))


def require_like_with_like(
    model: LeastSquares, cells: pd.DataFrame, factor: str, at: Codes
) -> None:
    """Refuses to compare a factor's levels if empty cells mix another factor into the differences.

    That is no objection where one factor is nested in the other, since the levels of the inner one
    are then a part of what the outer one's levels are.
    """
    for other in cells.columns:
        if other == factor or other in at or _is_nested(model, cells, factor, other):
            continue
        for at_codes in itertools.product(*at.values()):
            compared = cells[(cells[list(at)].to_numpy() == at_codes).all(axis=1)]
            shares = pd.crosstab(compared[factor], compared[other], normalize="index").to_numpy()
            if not np.allclose(shares, shares[:1]):
                raise InputError(
                    f"Some combinations of '{factor}' and '{other}' have no subjects, so an "
                    f"average over '{other}' would mix its effect into the differences. Compare "
                    f"at each of its levels, with {argument('at', other)}."
                )


def _is_nested(model: LeastSquares, cells: pd.DataFrame, factor: str, other: str) -> bool:
    """Whether either factor's level tells the other's, or the formula nests `other` in `factor`."""
    pairs = cells[[factor, other]].drop_duplicates()
    if pairs[factor].is_unique or pairs[other].is_unique:
        return True
    for term in model.data.design.formula.terms:
        names = {name for atom in term for name in atom.variables}
        if other in names and factor not in names:
            return False
    return True
