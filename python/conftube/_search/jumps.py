"""Whether a formula jumps within a domain, so that it has no slope there.

The formula's text shows where it *may* jump, but not whether it does: (x - 2) * I(x > 2) switches
between two pieces that meet, which is only a kink. So the rows are compared on both sides of each
such value.

A function whose text is not known is searched for jumps instead.
"""

import numpy as np

from conftube import _core
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._model.numerical_slopes import ROUNDING
from conftube._model.points import NewPoints
from conftube._model.smoothness import Switch, switches
from conftube._quantities.quantity import Quantity
from conftube._quantities.slope import step_past
from conftube._search.curved_domain import Axis, find_breaks
from conftube._support.checks import Array

# A break counts if it is this close to the domain, relative to the covariate's spread or to a
# listed value. The margin also lets a break be seen at the very end of a range, or at a pinned
# value.
_MARGIN = 1e-12

_GRID_SIZE = 60  # points at which the other covariates are tried, since a jump may vanish at some

# A change across `step_past` a break is a jump if it passes this fraction of the column's largest
# value, plus the second number for a column that is zero on the grid. Each is the square root of
# its part of that step, and so lies far between the change of a smooth column and that of a jump.
_RELATIVE_JUMP = 1e-7
_ABSOLUTE_JUMP = 1e-100

# The search for a hidden jump cuts so many lines into so many cells, and narrows each by the third
# number so many times, which ends at about 1e-13 of the range.
_MOST_LINES = 8
_SEARCHED_CELLS = 32
_PARTS = 8
_NARROWINGS = 13
# It overlooks a jump below this share of the function's range, plus this multiple of its noise.
_LEAST_HIDDEN_JUMP = 1e-4
_NOISE_MULTIPLE = 100


def require_no_jump(mean: Quantity, domain: Domain, name: str) -> None:
    """Raises InputError if the mean's rows jump as the covariate `name` moves in the domain."""
    variable = domain.design.variables[name]
    if name in domain.ranges:
        low, high = domain.ranges[name]
    else:
        low = domain.held.get(name, variable.mean)
        high = low
    margin = _MARGIN * variable.spread
    axis = Axis(name, low - margin, high + margin, variable.mean, variable.spread)
    for atom in mean.atoms():
        for switch in switches(atom):
            if switch.kind == "jump" and name in switch.variables:
                _require_continuous(mean, domain, axis, switch)
    if mean.predictor.is_opaque and name in domain.moving and domain.points is None:
        _search_for_jump(mean, domain, name)


def _search_for_jump(mean: Quantity, domain: Domain, name: str) -> None:
    """Narrows each cell of a few lines to its part in which the value changes most unevenly.

    Where the function is continuous that unevenness dies away. At a jump it stays.
    """
    grid = domain.grid(_GRID_SIZE)
    lines = np.unique(np.linspace(0, grid.count - 1, _MOST_LINES).astype(int))
    edges = np.linspace(*domain.view(name), _SEARCHED_CELLS + 1)
    owners = lines.repeat(_SEARCHED_CELLS)  # the point of the grid through which each cell runs
    lows = np.tile(edges[:-1], len(lines))
    highs = np.tile(edges[1:], len(lines))

    least_jump = None
    for _ in range(_NARROWINGS):
        places = np.linspace(lows, highs, _PARTS + 1, axis=1)
        values = {key: column[owners.repeat(_PARTS + 1)] for key, column in grid.values.items()}
        heights = mean.value(values | {name: places.ravel()}, places.size).reshape(places.shape)
        is_defined = np.asarray(np.isfinite(heights).all(axis=1))
        if not is_defined.any():
            return
        heights = np.where(is_defined[:, None], heights, heights[is_defined].min())
        if least_jump is None:
            noise = mean.predictor.noise + ROUNDING * np.abs(heights).max()
            least_jump = _LEAST_HIDDEN_JUMP * np.ptp(heights) + _NOISE_MULTIPLE * noise
        changes = np.diff(heights, axis=1)
        unevenness = np.abs(changes - np.median(changes, axis=1, keepdims=True))
        cells = np.flatnonzero(unevenness.max(axis=1) > least_jump)
        if cells.size == 0:
            return
        parts = unevenness[cells].argmax(axis=1)
        owners = owners[cells]
        lows = places[cells, parts]
        highs = places[cells, parts + 1]
    place = domain.design.variables[name].text(highs[0])
    raise InputError(
        f"The {mean.predictor.noun} jumps as {name} moves through {place}, and a jump has no "
        "slope. Keep the domain to one side of it."
    )


def _require_continuous(mean: Quantity, domain: Domain, axis: Axis, switch: Switch) -> None:
    """A switch whose breaks cannot be listed is taken to jump."""
    name = axis.name
    other_moving = set(domain.moving) - {name}
    if other_moving.intersection(switch.variables):
        raise _refusal(switch, name)
    try:
        breaks = find_breaks(switch, axis, domain)
    except _core.TooIntricate:
        raise _refusal(switch, name) from None

    grid = domain.grid(_GRID_SIZE)
    column_sizes = np.nanmax(np.abs(mean.gradient(grid.values, grid.count)), axis=0, initial=0)
    for at in sorted(breaks):
        if domain.points is not None:
            is_listed = np.isclose(grid.values[name], at, rtol=_MARGIN, atol=0).any()
            if not is_listed:
                continue
        changes = _changes_across(mean, grid, name, at)
        if (changes > _RELATIVE_JUMP * column_sizes + _ABSOLUTE_JUMP).any():
            raise _refusal(switch, name, f" through {domain.design.variables[name].text(at)}")


def _changes_across(mean: Quantity, grid: NewPoints, name: str, at: float) -> Array:
    """Returns how much the grid's rows change as the covariate steps on to `at` and off again."""

    def rows_with(value: float) -> Array:
        return mean.gradient(grid.values | {name: np.full(grid.count, value)}, grid.count)

    step = step_past(at)
    left = rows_with(at - step)
    middle = rows_with(at)
    right = rows_with(at + step)
    return np.abs(left - middle) + np.abs(right - middle)


def _refusal(switch: Switch, name: str, where: str = "") -> InputError:
    return InputError(
        f"'{switch.label}' jumps as {name} moves{where}, and a jump has no slope. Keep the domain "
        "to one side of it, or drop that term."
    )
