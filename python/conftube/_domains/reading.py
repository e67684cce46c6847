"""From what the user states to a domain."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from conftube._domains.domain import Ball, Domain
from conftube._domains.stated import Box, Ellipsoid, Points
from conftube._errors import InputError
from conftube._model.data import Data
from conftube._model.points import new_points
from conftube._model.solution import upper_factor
from conftube._model.variables import Variable
from conftube._support import checks


def read_domain(data: Data, over: Any, needed: Collection[str] | None = None) -> Domain:
    """Listed points need give only the `needed` variables."""
    design = data.design
    variables = design.variables
    numbers = {name: v for name, v in variables.items() if v.levels is None}
    ranges = dict.fromkeys(numbers, (-math.inf, math.inf))
    levels = {
        name: list(range(len(v.levels))) for name, v in variables.items() if v.levels is not None
    }
    if over is None or (isinstance(over, Ellipsoid) and over.radius == math.inf):
        return Domain(design, ranges, levels, everywhere=True)
    if isinstance(over, str) and over == "observed":
        return Domain(design, {name: (v.low, v.high) for name, v in numbers.items()}, levels)
    if isinstance(over, Box | dict):
        for name, stated in (over.ranges if isinstance(over, Box) else over).items():
            if name not in variables:
                raise checks.unknown("covariate", name, variables)
            if name in numbers:
                ranges[name] = read_range(variables[name], stated)
            else:
                levels[name] = read_levels(variables[name], stated)
        return Domain(design, ranges, levels)
    if isinstance(over, Points):
        points = new_points(design, over.table, needed)
        if points.count == 0:
            raise InputError("The table of points has no rows.")
        given = {name: points.values[name] for name in points.variables}
        ranges = {name: (v.min(), v.max()) for name, v in given.items() if name in numbers}
        levels |= {name: np.unique(v.codes).tolist() for name, v in given.items() if name in levels}
        return Domain(design, ranges, levels, points=points)
    if isinstance(over, Ellipsoid):
        return _ellipsoid(data, list(numbers), levels, over.radius)
    raise InputError(f"over must be None, 'observed', a Box, an Ellipsoid or Points; got {over!r}.")


def _items(stated: Any) -> list[Any]:
    return list(stated) if hasattr(stated, "__len__") and not isinstance(stated, str) else [stated]


def read_levels(variable: Variable, stated: Any) -> list[int]:
    if not (items := _items(stated)):
        raise InputError(f"Pick at least one level of '{variable.name}'.")
    return sorted({(variable.levels or ()).index(variable.level(item)) for item in items})


def read_range(variable: Variable, stated: Any) -> tuple[float, float]:
    items = _items(stated)
    if len(items) not in (1, 2) or isinstance(stated, set):
        raise InputError(
            f"'{variable.name}' is a number, so give it one value or a range (low, high); got "
            f"{stated!r}. For separate values, use Points, or write C({variable.name}) in the "
            "formula."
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


def _ellipsoid(data: Data, names: list[str], levels: dict[str, list[int]], radius: float) -> Domain:
    if not names:
        raise InputError("An Ellipsoid needs a numeric covariate, and this formula has none.")
    numbers = np.column_stack([data.values[name] for name in names])
    center = np.average(numbers, axis=0, weights=data.weights)
    total = len(numbers) if data.weights is None else data.weights.sum()
    root = upper_factor(data.weighted(numbers - center)) / math.sqrt(total)
    spreads = np.linalg.norm(root, axis=0)
    for j, name in enumerate(names):
        if j >= len(root) or abs(root[j, j]) <= 1e-13 * (spreads[j] + abs(center[j])):
            raise InputError(
                f"The covariates have no ellipsoid: '{name}' is constant or depends on the "
                "others. Use a Box."
            )
    ranges = {
        name: (c - radius * s, c + radius * s)
        for name, c, s in zip(names, center, spreads, strict=True)
    }
    axes = radius * root
    return Domain(
        data.design,
        ranges,
        levels,
        ball=Ball(center, axes, radius) if len(names) > 1 and radius > 0 else None,
    )


def narrowed(domain: Domain, at: dict[str, Any]) -> Domain:
    """With some covariates pinned or kept to less. One that the domain lacks changes nothing."""
    if domain.points is not None or domain.ball is not None:
        raise InputError(
            "Intervals need a Box for their domain. At listed points, read .at() instead."
        )
    ranges, levels, variables = dict(domain.ranges), dict(domain.levels), domain.design.variables
    for name, value in at.items():
        if name not in variables:
            raise checks.unknown("covariate", name, variables)
        inside = True
        if name in ranges:
            ranges[name] = low, high = read_range(variables[name], value)
            inside = domain.ranges[name][0] <= low and high <= domain.ranges[name][1]
        elif name in levels:
            levels[name] = read_levels(variables[name], value)
            inside = set(levels[name]) <= set(domain.levels[name])
        if not inside:
            raise InputError(
                f"{name} = {value} is outside the domain: the band holds only {domain.text()}."
            )
    found = replace(domain, ranges=ranges, levels=levels, everywhere=False)
    if found.cells is not None and not found.combinations():
        raise InputError("That combination of levels does not occur in the data.")
    return found
