"""Checks what the user gives as ``over=`` against a fit's variables, and makes a `Domain` of it."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from conftube._domains.domain import Ball, Domain, Levels, Ranges
from conftube._domains.stated import Box, Ellipsoid, Points
from conftube._errors import InputError
from conftube._model.data import Data
from conftube._model.design import Design
from conftube._model.points import NewPoints, new_points
from conftube._model.solution import upper_factor
from conftube._model.variables import Variable
from conftube._support import checks
from conftube._support.interface import either

# A covariate depends on the others if the spread that they leave it is below this fraction of its
# size. That is some hundreds of rounding errors, as centring and factorising may leave.
_DEPENDENCE_TOLERANCE = 1e-13


def read_domain(data: Data, over: Any, needed: Collection[str] | None = None) -> Domain:
    """Makes the domain that `over` states. Listed points need give only the `needed` variables."""
    design = data.design
    # The widest domain, which each kind of statement then narrows.
    ranges: Ranges = {}
    levels: Levels = {}
    for name, variable in design.variables.items():
        if variable.levels is None:
            ranges[name] = (-math.inf, math.inf)
        else:
            levels[name] = list(range(len(variable.levels)))

    if over is None or (isinstance(over, Ellipsoid) and over.radius == math.inf):
        return Domain(design, ranges, levels, everywhere=True)
    if isinstance(over, str) and over == "observed":
        for name in ranges:
            ranges[name] = (design.variables[name].low, design.variables[name].high)
        return Domain(design, ranges, levels)
    if isinstance(over, Box):
        return _box(design, over.ranges, ranges, levels)
    if isinstance(over, dict):
        return _box(design, over, ranges, levels)
    if isinstance(over, Points):
        return _listed_points(design, new_points(design, over.table, needed), levels)
    if isinstance(over, Ellipsoid):
        return _ellipsoid(data, list(ranges), levels, over.radius)
    raise InputError(f"over must be None, 'observed', a Box, an Ellipsoid or Points; got {over!r}.")


def _box(design: Design, stated: Mapping[str, Any], ranges: Ranges, levels: Levels) -> Domain:
    """Overwrites the ranges and levels of the covariates that are stated."""
    variables = design.variables
    for name, restriction in stated.items():
        if name not in variables:
            raise checks.unknown("covariate", name, variables)
        if name in ranges:
            ranges[name] = read_range(variables[name], restriction)
        else:
            levels[name] = read_levels(variables[name], restriction)
    return Domain(design, ranges, levels)


def _listed_points(design: Design, points: NewPoints, levels: Levels) -> Domain:
    """The domain's ranges and levels are those of the smallest box around the points."""
    if points.count == 0:
        raise InputError("The table of points has no rows.")
    ranges: Ranges = {}
    for name in points.variables:
        column = points.values[name]
        if name in levels:
            levels[name] = np.unique(column.codes).tolist()
        elif name in design.variables:
            ranges[name] = (column.min(), column.max())
    return Domain(design, ranges, levels, points=points)


def _ellipsoid(data: Data, names: list[str], levels: Levels, radius: float) -> Domain:
    """`names` are the numeric covariates. The ranges are those of the box around the ellipsoid."""
    if not names:
        raise InputError("An Ellipsoid needs a numeric covariate, and this formula has none.")
    covariates = np.column_stack([data.values[name] for name in names])
    center = np.average(covariates, axis=0, weights=data.weights)
    total_weight = len(covariates) if data.weights is None else data.weights.sum()
    # The covariance is root' root. So the length of column j is the standard deviation of
    # covariate j, and root[j, j] is the part of it that the earlier covariates do not explain.
    root = upper_factor(data.weighted(covariates - center)) / math.sqrt(total_weight)
    deviations = np.linalg.norm(root, axis=0)

    ranges: Ranges = {}
    for j, name in enumerate(names):
        size = deviations[j] + abs(center[j])
        if j >= len(root) or abs(root[j, j]) <= _DEPENDENCE_TOLERANCE * size:
            raise InputError(
                f"The covariates have no ellipsoid: '{name}' is constant or depends on the "
                f"others. {either('Use a Box', 'Give ranges with --over')}."
            )
        half_width = radius * deviations[j]
        ranges[name] = (center[j] - half_width, center[j] + half_width)

    if len(names) > 1 and radius > 0:
        return Domain(data.design, ranges, levels, ball=Ball(center, radius * root, radius))
    # An interval or a single point is its own box.
    return Domain(data.design, ranges, levels)


def _as_list(stated: Any) -> list[Any]:
    """One value, of which a string is one, becomes a list of one."""
    if hasattr(stated, "__len__") and not isinstance(stated, str):
        return list(stated)
    return [stated]


def read_levels(variable: Variable, stated: Any) -> list[int]:
    """Returns the codes of one level or of several, in ascending order."""
    items = _as_list(stated)
    if not items:
        raise InputError(f"Pick at least one level of '{variable.name}'.")
    levels = variable.levels or ()
    return sorted({levels.index(variable.level(item)) for item in items})


def read_range(variable: Variable, stated: Any) -> tuple[float, float]:
    """Reads a pair of ends, of which None is infinite, or one value, which is then both ends."""
    items = _as_list(stated)
    if len(items) not in (1, 2) or isinstance(stated, set):
        raise InputError(
            f"'{variable.name}' is a number, so give it one value or a range (low, high); got "
            f"{stated!r}. For separate values, use {either('Points', '--over points=FILE')}, or "
            f"write C({variable.name}) in the formula."
        )
    low = -math.inf if items[0] is None else variable.number(items[0])
    high = math.inf if items[-1] is None else variable.number(items[-1])
    if low > high:
        raise InputError(
            f"The range of '{variable.name}' has its ends swapped: put the lower first, as in "
            f"({variable.text(high)}, {variable.text(low)})."
        )
    if low == high and math.isinf(low):
        raise InputError(f"'{variable.name}' cannot be pinned at infinity.")
    return low, high


def narrowed(domain: Domain, at: dict[str, Any]) -> Domain:
    """Returns the part of a box in which the covariates of `at` are pinned or restricted.

    An exposure that is held at one unit takes the new value. Any other covariate of the formula
    that is not in the domain plays no part in the quantity, so its value changes nothing.
    """
    if domain.points is not None or domain.ball is not None:
        raise InputError(
            f"Intervals need {either('a Box', 'ranges')} for their domain. At listed points, read "
            f"{either('.at()', 'the table')} instead."
        )
    variables = domain.design.variables
    ranges = dict(domain.ranges)
    levels = dict(domain.levels)
    held = dict(domain.held)
    for name, restriction in at.items():
        if name not in variables:
            raise checks.unknown("covariate", name, variables)
        inside = True
        if name in ranges:
            low, high = read_range(variables[name], restriction)
            ranges[name] = (low, high)
            inside = domain.ranges[name][0] <= low and high <= domain.ranges[name][1]
        elif name in levels:
            levels[name] = read_levels(variables[name], restriction)
            inside = set(levels[name]) <= set(domain.levels[name])
        elif name in held:
            held[name] = variables[name].number(restriction)
        if not inside:
            raise InputError(
                f"{name} = {restriction} is outside the domain: the band holds only "
                f"{domain.text()}."
            )
    narrower = replace(domain, ranges=ranges, levels=levels, held=held, everywhere=False)
    if narrower.cells is not None and not narrower.combinations():
        raise InputError("That combination of levels does not occur in the data.")
    return narrower
