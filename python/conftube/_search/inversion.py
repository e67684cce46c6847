"""Solves very many equations in one unknown at once, as calibration needs for its readings.

Each equation is a *problem*, and has a number. A mesh brackets the solutions, and all of the
brackets are then refined together, so that each step is a single vectorised evaluation. A problem
may have several brackets or none, and `owners` holds the problem's number for each bracket.

Minima are found by golden-section search, and roots by the Illinois form of false position.
The function must be continuous on the mesh that it is given.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conftube._support.checks import Array

# Takes values of the unknown, and the number of the problem that each belongs to.
Function = Callable[[Array, Array], Array]

_GOLDEN_FRACTION = (3 - 5**0.5) / 2  # 0.382, the shorter part of a golden section
# Each step shrinks a bracket by a factor of 0.618, and this many by 6e-10. That is past the 1e-8
# to which rounding lets a smooth minimum be located.
_GOLDEN_STEPS = 44

# A root is accepted when a step is below this fraction of its size plus that of its first bracket.
_ROOT_TOLERANCE = 1e-13
# That is believed only if the function has also fallen to this fraction of its size at the nearer
# end of the bracket. Beside a pole, the steps are tiny although the root is far away.
_LEAST_FALL = 1e-6
# On a smooth function false position takes under ten steps. After this many, a bracket is halved
# instead, which is sure to reach the tolerance within the second number of steps.
_MOST_SECANT_STEPS = 30
_MOST_HALVINGS = 45

# A node is a local minimum only if it is lower than the one before by this fraction. Otherwise
# rounding would make many of them where the function is level.
_LEAST_DESCENT = 1e-9


class _Brackets(NamedTuple):
    """Intervals at whose two ends a function differs in sign. Either end may be the lower."""

    a: Array
    b: Array
    at_a: Array  # the function's values there
    at_b: Array
    owners: Array


def finer(mesh: Array, times: int = 4) -> Array:
    """Returns the mesh with each cell cut into so many equal parts."""
    fractions = np.arange(times) / times
    inner = mesh[:-1, None] * (1 - fractions) + mesh[1:, None] * fractions
    return np.unique(np.append(inner, mesh[-1]))


def minima(function: Function, low: Array, high: Array, owners: Array) -> Array:
    """Returns the location of a local minimum between each `low` and `high`."""
    best = low + _GOLDEN_FRACTION * (high - low)
    at_best = function(best, owners)
    if len(owners) == 0:
        return best
    for _ in range(_GOLDEN_STEPS):
        trial = low + high - best  # the mirror image of the best point in its bracket
        at_trial = function(trial, owners)
        trial_is_better = at_trial < at_best
        # The worse of the two inner points becomes the end of the bracket on its side.
        worse = np.where(trial_is_better, best, trial)
        worse_is_left = trial_is_better == (trial > best)
        low = np.where(worse_is_left, worse, low)
        high = np.where(worse_is_left, high, worse)
        best = np.where(trial_is_better, trial, best)
        at_best = np.minimum(at_trial, at_best)
    return best


def _roots(function: Function, brackets: _Brackets) -> Array:
    """Returns a root in each bracket."""
    a, b, at_a, at_b, owners = brackets
    roots = b.copy()
    absolute_tolerances = _ROOT_TOLERANCE * np.abs(b - a)
    small_heights = _LEAST_FALL * np.minimum(np.abs(at_a), np.abs(at_b))

    # The brackets that have not converged. The arrays a, b, at_a and at_b hold only these.
    active = np.arange(len(a))
    for step in range(_MOST_SECANT_STEPS + _MOST_HALVINGS):
        if len(active) == 0:
            break
        trial = a / 2 + b / 2
        if step < _MOST_SECANT_STEPS:
            secant_root = b - at_b * ((b - a) / (at_b - at_a))
            within = np.clip(secant_root, np.minimum(a, b), np.maximum(a, b))
            trial = np.where(np.isnan(secant_root), trial, within)
        at_trial = function(trial, owners[active])
        roots[active] = trial

        tolerances = absolute_tolerances[active] + _ROOT_TOLERANCE * np.abs(trial)
        has_settled = (np.abs(trial - b) <= tolerances) & (
            np.abs(at_trial) <= small_heights[active]
        )
        goes_on = ~has_settled & (np.abs(b - a) > tolerances) & (at_trial != 0)

        # The trial becomes b. If the sign has changed, the old b becomes a. If not, a stays, and
        # its value is halved: this is the Illinois rule, which stops one end from sticking.
        sign_changed = (at_trial > 0) != (at_b > 0)
        a = np.where(sign_changed, b, a)[goes_on]
        at_a = np.where(sign_changed, at_b, at_a / 2)[goes_on]
        b = trial[goes_on]
        at_b = at_trial[goes_on]
        active = active[goes_on]
    return roots


def crossings(curve: Callable[[Array], Array], mesh: Array, values: Array) -> tuple[Array, Array]:
    """Returns each location at which a curve passes one of the values, and that value's index."""
    mesh, heights = _with_turning_points(curve, mesh)
    # The curve is monotone in each cell, so it passes just the values between its heights at the
    # cell's ends. Those are a run of the sorted values.
    order = np.argsort(values)
    values_below = np.searchsorted(values[order], heights)
    run_lengths = np.abs(np.diff(values_below))
    run_starts = np.minimum(values_below[:-1], values_below[1:])

    # Each value of each run gets a bracket.
    cells = np.repeat(np.arange(len(run_lengths)), run_lengths)
    earlier_brackets = np.cumsum(run_lengths) - run_lengths
    positions_in_run = np.arange(len(cells)) - earlier_brackets[cells]
    owners = order[run_starts[cells] + positions_in_run]
    brackets = _Brackets(
        a=mesh[cells],
        b=mesh[cells + 1],
        at_a=heights[cells] - values[owners],
        at_b=heights[cells + 1] - values[owners],
        owners=owners,
    )
    return _roots(lambda x, i: curve(x) - values[i], brackets), owners


def _with_turning_points(curve: Callable[[Array], Array], mesh: Array) -> tuple[Array, Array]:
    """Adds the curve's local minima and maxima to the mesh. Returns that mesh and its heights."""
    heights = curve(mesh)
    turns = np.flatnonzero(np.diff(heights[:-1]) * np.diff(heights[1:]) < 0) + 1
    signs = np.sign(heights[turns - 1] - heights[turns])  # 1 at a minimum, and -1 at a maximum
    turning_points = minima(
        lambda x, i: signs[i] * curve(x), mesh[turns - 1], mesh[turns + 1], np.arange(len(turns))
    )
    if len(turning_points) == 0:
        return mesh, heights
    mesh = np.union1d(mesh, turning_points)
    return mesh, curve(mesh)


def all_zeros(function: Function, mesh: Array, heights: Array, first: int) -> tuple[Array, Array]:
    """Returns the zeros of many functions, and the number of the problem of each.

    Row i of `heights` holds the values on the mesh of problem `first` + i. A function may also dip
    below zero between two nodes at which it is positive, and those zeros are found too.
    """
    rows, cells = np.nonzero((heights[:, :-1] > 0) != (heights[:, 1:] > 0))
    at_sign_changes = _Brackets(
        a=mesh[cells],
        b=mesh[cells + 1],
        at_a=heights[rows, cells],
        at_b=heights[rows, cells + 1],
        owners=rows + first,
    )
    groups = [at_sign_changes, *_brackets_of_dips(function, mesh, heights, first)]
    brackets = _Brackets(*(np.concatenate(fields) for fields in zip(*groups, strict=True)))
    return _roots(function, brackets), brackets.owners


def _brackets_of_dips(
    function: Function, mesh: Array, heights: Array, first: int
) -> list[_Brackets]:
    """Minimises around each node that is a positive local minimum. Where the function gets down to
    zero, there is a root on each side of its lowest point."""
    padded = np.pad(heights, ((0, 0), (1, 1)), constant_values=np.inf)  # so that an end can count
    below_previous = heights < padded[:, :-2] * (1 - _LEAST_DESCENT)
    not_above_next = heights <= padded[:, 2:]
    rows, nodes = np.nonzero((heights > 0) & below_previous & not_above_next)
    owners = rows + first
    left_nodes = np.maximum(nodes - 1, 0)
    right_nodes = np.minimum(nodes + 1, len(mesh) - 1)
    lowest = minima(function, mesh[left_nodes], mesh[right_nodes], owners)
    at_lowest = function(lowest, owners)
    reaches_zero = at_lowest <= 0
    return [
        _Brackets(
            a=mesh[neighbours][reaches_zero],
            b=lowest[reaches_zero],
            at_a=heights[rows, neighbours][reaches_zero],
            at_b=at_lowest[reaches_zero],
            owners=owners[reaches_zero],
        )
        for neighbours in (left_nodes, right_nodes)
    ]
