"""Monotone scales: a model's link, or a transform of the response, and the way back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from conftube._errors import InputError
from conftube._model.data import Data
from conftube._model.expression import Expression
from conftube._support.checks import Array


@dataclass
class Scale:
    """`forward` is monotone from `low` to `high`, which are values on the original scale."""

    name: str
    forward: Callable[[Array], Array]
    low: float
    high: float
    rising: bool = True
    inverse: Callable[[Array], Array] | None = None

    def to_model(self, value: float) -> float:
        if not self.low <= value <= self.high:
            return np.inf if (value > self.high) == self.rising else -np.inf
        with np.errstate(all="ignore"):
            return float(self.forward(np.array([value], dtype=float))[0])

    def back(self, values: Array) -> Array:
        """What lies past the transform's range comes back as the nearer end."""
        with np.errstate(all="ignore"):
            if self.inverse is not None:
                return self.inverse(values)
            wanted = values.ravel()
            low, high = (np.full(wanted.shape, _ordinal(end)) for end in (self.low, self.high))
            for _ in range(64):
                middle = (low >> 1) + (high >> 1) + (low & high & 1)
                short = (self.forward(_double(middle)) < wanted) == self.rising
                low, high = np.where(short, middle, low), np.where(short, high, middle)
        found = _double(high)
        found = np.where(np.abs(found) >= _HUGE, np.copysign(np.inf, found), found)
        found[np.abs(found) <= 2 / _HUGE] = 0
        return np.where(np.isnan(wanted), np.nan, found).reshape(values.shape)


_HUGE = 1e75


def _ordinal(value: float) -> np.int64:
    """The place of a double among all doubles, so that 64 halvings find any."""
    return np.int64(np.sign(value)) * np.float64(abs(value)).view(np.int64)


def _double(ordinals: Array) -> Array:
    return np.sign(ordinals) * np.abs(ordinals).view(np.float64)


def monotone_scale(name: str, forward: Callable[[Array], Array], seen: Array) -> Scale:
    """Over as far as it stays monotone on both sides of the values seen."""
    first, last = seen.min(), seen.max()
    steps = np.geomspace(1 / _HUGE, _HUGE, 3001)
    near = np.geomspace(1e-3, 1e3, 200) * (last - first)
    mesh = np.unique(
        np.concatenate(
            [-steps, [0], steps, first - near, last + near, np.linspace(first, last, 400)]
        )
    )
    start, stop = np.searchsorted(mesh, [first, last])
    with np.errstate(all="ignore"):
        heights = forward(mesh)
        rising = bool(heights[stop] > heights[start])
        sign = 1 if rising else -1
        runs_on = (sign * heights[1:] >= sign * heights[:-1]) & ~np.isinf(
            heights[1:] - heights[:-1]
        )
    if heights[stop] == heights[start] or not runs_on[start:stop].all():
        raise InputError(f"'{name}' is not monotone over the data, so it cannot be undone.")
    breaks = np.flatnonzero(~runs_on)
    ends = [
        max(breaks[breaks < start], default=-1) + 1,
        min(breaks[breaks >= stop], default=len(runs_on)),
    ]

    def edge(inner: int, outer: int) -> float:
        """Between two nodes, where the function stops being defined."""
        good = mesh[inner]
        if 0 <= outer < len(mesh) and not np.isfinite(heights[outer]) and abs(good) > 2 / _HUGE:
            bad = mesh[outer]
            for _ in range(60):
                with np.errstate(all="ignore"):
                    fine = np.isfinite(forward(np.array([(good + bad) / 2]))[0])
                good, bad = ((good + bad) / 2, bad) if fine else (good, (good + bad) / 2)
        return float(good)

    return Scale(name, forward, edge(ends[0], ends[0] - 1), edge(ends[1], ends[1] + 1), rising)


@dataclass
class _Transform:
    expression: Expression

    def __call__(self, values: Array) -> Array:
        return np.asarray(self.expression({self.expression.variables[0]: values}), dtype=float)


def original_scale(data: Data, response: int) -> Scale | None:
    """Named for the column inside. None if the response is a plain column."""
    stated = data.design.formula.responses[response]
    if stated.column is not None:
        return None
    if len(stated.variables) != 1 or data.variables[stated.variables[0]].levels is not None:
        raise InputError(
            f"'{stated.label}' is not a transform of one numeric column, so it has no original "
            "scale."
        )
    (name,) = stated.variables
    transform = _Transform(stated.fresh(data.variables))
    transform(data.values[name])  # it learns from the data, as scale(y) must
    found = monotone_scale(stated.label, transform, data.values[name])
    found.name = name
    return found
