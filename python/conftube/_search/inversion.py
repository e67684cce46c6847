"""Where functions along a line take each of very many values."""

from collections.abc import Callable

import numpy as np

from conftube._support.checks import Array

Function = Callable[[Array, Array], Array]  # of places, and the problem that each belongs to
_GOLDEN = (3 - 5**0.5) / 2


def finer(mesh: Array, times: int = 4) -> Array:
    shares = np.arange(times) / times
    return np.unique(np.append(mesh[:-1, None] * (1 - shares) + mesh[1:, None] * shares, mesh[-1]))


def minima(function: Function, low: Array, high: Array, owners: Array, steps: int = 44) -> Array:
    """By golden sections, in each bracket."""
    best = low + _GOLDEN * (high - low)
    height = function(best, owners)
    for _ in range(steps if len(owners) else 0):
        trial = low + high - best
        here = function(trial, owners)
        better, right = here < height, trial > best
        dropped = np.where(better, best, trial)
        low, high = (
            np.where(better == right, dropped, low),
            np.where(better == right, high, dropped),
        )
        best, height = np.where(better, trial, best), np.minimum(here, height)
    return best


def roots(function: Function, a: Array, b: Array, at_a: Array, at_b: Array, owners: Array) -> Array:
    """In each bracket, by the Illinois form of false position."""
    found, active = b.copy(), np.arange(len(a))
    floor = 1e-13 * np.abs(b - a)
    for _ in range(100):
        if not len(active):
            break
        trial = np.clip(b - at_b * (b - a) / (at_b - at_a), np.minimum(a, b), np.maximum(a, b))
        here = function(trial, owners[active])
        found[active] = trial
        crossed = (here > 0) != (at_b > 0)
        going = (np.abs(trial - b) > floor[active] + 1e-13 * np.abs(trial)) & (here != 0)
        a, at_a = np.where(crossed, b, a)[going], np.where(crossed, at_b, at_a / 2)[going]
        b, at_b, active = trial[going], here[going], active[going]
    return found


def crossings(curve: Callable[[Array], Array], mesh: Array, values: Array) -> tuple[Array, Array]:
    """Every place at which the curve passes one of the values, and that value's number."""
    heights = curve(mesh)
    turns = np.flatnonzero(np.diff(heights[:-1]) * np.diff(heights[1:]) < 0) + 1
    signs = np.sign(heights[turns - 1] - heights[turns])
    peaks = minima(
        lambda x, i: signs[i] * curve(x), mesh[turns - 1], mesh[turns + 1], np.arange(len(turns))
    )
    if len(peaks):
        heights = curve(mesh := np.union1d(mesh, peaks))
    order = np.argsort(values)
    ranks = np.searchsorted(values[order], heights)  # so many values lie below the curve there
    counts, starts = np.abs(np.diff(ranks)), np.minimum(ranks[:-1], ranks[1:])
    cells = np.repeat(np.arange(len(counts)), counts)
    owners = order[starts[cells] + np.arange(len(cells)) - (np.cumsum(counts) - counts)[cells]]
    ends = (
        mesh[cells],
        mesh[cells + 1],
        heights[cells] - values[owners],
        heights[cells + 1] - values[owners],
    )
    return roots(lambda x, i: curve(x) - values[i], *ends, owners), owners


def dips(function: Function, mesh: Array, heights: Array, first: int) -> tuple[Array, Array]:
    """The zeros of many functions, from their heights on the mesh: a row for each, from `first`."""
    rows, cells = np.nonzero((heights[:, :-1] > 0) != (heights[:, 1:] > 0))
    brackets = [
        (mesh[cells], mesh[cells + 1], heights[rows, cells], heights[rows, cells + 1], rows + first)
    ]
    walled = np.pad(heights, ((0, 0), (1, 1)), constant_values=np.inf)
    rows, nodes = np.nonzero(
        (heights > 0) & (heights < walled[:, :-2] * (1 - 1e-9)) & (heights <= walled[:, 2:])
    )
    sides = np.maximum(nodes - 1, 0), np.minimum(nodes + 1, len(mesh) - 1)
    lowest = minima(function, mesh[sides[0]], mesh[sides[1]], rows + first)
    depth = function(lowest, rows + first)
    under = depth <= 0
    brackets += [
        (mesh[s][under], lowest[under], heights[rows, s][under], depth[under], rows[under] + first)
        for s in sides
    ]
    a, b, at_a, at_b, owners = (np.concatenate(parts) for parts in zip(*brackets, strict=True))
    return roots(function, a, b, at_a, at_b, owners), owners
