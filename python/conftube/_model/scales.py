"""Monotone scales: a model's link or a transform of the response, and the way back.

A monotone function carries limits to limits, so a band for log(y) gives one for y. The transform
may be any expression, so its inverse is not known in general. `monotone_scale` finds numerically
over what range it is monotone, and `Scale.back` inverts it there by bisection.

That bisection runs on *ordinals*, which number the doubles in order. It therefore needs no starting
bracket, and ends at neighbouring doubles for tiny and huge values alike.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from conftube._errors import InputError
from conftube._model.data import Data
from conftube._model.expression import Expression
from conftube._support.checks import Array

# A transform is followed out to this size, and in to its reciprocal. Those stand for infinity and
# zero. A fourth power of either is still a double.
_HUGE = 1e75
_NEGLIGIBLE = 2 / _HUGE
_OVERFLOWING = 1e300  # near the largest double

# A transform is tried at so many values: 20 in each decade of all sizes, some near each end of the
# data, and some evenly among them. A turn that lies wholly between two of them goes unseen.
_VALUES_OF_EACH_SIGN = 3001
_VALUES_NEAR_EACH_END = 200
_NEAR_END_DISTANCES = (1e-3, 1e3)  # the least and the greatest, as multiples of the data's range
_VALUES_AMONG_DATA = 400

# A logarithm rises by the same step from each of these to the next, to within this share of it.
_LOGARITHM_TEST_VALUES = 10.0 ** np.arange(-3, 4)
_LOGARITHM_TOLERANCE = 1e-9

_ORDINAL_BITS = 64  # so many halvings narrow any range of ordinals to one
_EDGE_HALVINGS = 60  # a few more than a double has bits of precision


@dataclass
class Scale:
    """A monotone function from the original scale to the model's."""

    name: str
    forward: Callable[[Array], Array]
    low: float  # the range of the original scale over which it is monotone
    high: float
    rising: bool = True
    inverse: Callable[[Array], Array] | None = None  # if it is known in closed form

    @property
    def log_base(self) -> float | None:
        """The base, if the scale is a rising logarithm. Then equal ratios make equal steps."""
        with np.errstate(all="ignore"):
            steps = np.diff(self.forward(_LOGARITHM_TEST_VALUES))
        is_even = np.isfinite(steps).all() and np.ptp(steps) < _LOGARITHM_TOLERANCE * steps[0]
        if not (self.rising and is_even):
            return None
        with np.errstate(over="ignore"):
            return float(np.exp(math.log(10) / steps[0]))

    def to_model(self, value: float) -> float:
        """Transforms one value. Beyond the range it gives infinity, with the sign of that side."""
        # A link that has an inverse only approaches the ends, as the logit does 0 and 1.
        is_approached = self.inverse is not None and value in (self.low, self.high)
        if self.low <= value <= self.high and not is_approached:
            with np.errstate(all="ignore"):
                return float(self.forward(np.array([value], dtype=float))[0])
        is_above = value >= self.high
        return np.inf if is_above == self.rising else -np.inf

    def back(self, values: Array) -> Array:
        """Undoes the transform. A value that it never takes comes back as the nearer end."""
        with np.errstate(all="ignore"):
            if self.inverse is not None:
                return self.inverse(values)
            targets = values.ravel()
            originals = self._bisect(targets)
            # The range of exp(y) ends only because a double does.
            overflows = np.isinf(targets) & (np.abs(self.forward(originals)) > _OVERFLOWING)
            overflows &= np.abs(originals) > 1
        originals[overflows] *= np.inf
        originals = np.where(np.abs(originals) >= _HUGE, np.copysign(np.inf, originals), originals)
        originals[np.abs(originals) <= _NEGLIGIBLE] = 0
        return np.where(np.isnan(targets), np.nan, originals).reshape(values.shape)

    def _bisect(self, targets: Array) -> Array:
        low = np.full(targets.shape, _ordinal(self.low))
        high = np.full(targets.shape, _ordinal(self.high))
        for _ in range(_ORDINAL_BITS):
            middle = (low >> 1) + (high >> 1) + (low & high & 1)  # their mean, without overflow
            is_too_low = (self.forward(_double(middle)) < targets) == self.rising
            low = np.where(is_too_low, middle, low)
            high = np.where(is_too_low, high, middle)
        return _double(high)


def _ordinal(value: float) -> np.int64:
    """The bits of a positive double, read as an integer, rise with its value."""
    return np.int64(np.sign(value)) * np.float64(abs(value)).view(np.int64)


def _double(ordinals: Array) -> Array:
    return np.sign(ordinals) * np.abs(ordinals).view(np.float64)


def monotone_scale(name: str, forward: Callable[[Array], Array], seen: Array) -> Scale:
    """Returns the scale over the widest range about the `seen` values on which it is monotone."""
    mesh = _trial_values(seen.min(), seen.max())
    data_start, data_stop = np.searchsorted(mesh, [seen.min(), seen.max()])
    with np.errstate(all="ignore"):
        heights = forward(mesh)
        rising = bool(heights[data_stop] > heights[data_start])
        upward = heights if rising else -heights
        # Cell i runs from value i to value i + 1. One with an end that is NaN is not monotone.
        is_monotone = (upward[1:] >= upward[:-1]) & ~np.isinf(heights[1:] - heights[:-1])
    if heights[data_stop] == heights[data_start] or not is_monotone[data_start:data_stop].all():
        raise InputError(f"'{name}' is not monotone over the data, so it cannot be undone.")

    bad_cells = np.flatnonzero(~is_monotone)
    first = max(bad_cells[bad_cells < data_start], default=-1) + 1
    last = min(bad_cells[bad_cells >= data_stop], default=len(is_monotone))

    def range_end(inner: int, outer: int) -> float:
        """If the function is undefined at the next value out, it ends somewhere between the two."""
        ends_between = 0 <= outer < len(mesh) and not np.isfinite(heights[outer])
        if ends_between and abs(mesh[inner]) > _NEGLIGIBLE:
            return _last_defined(forward, mesh[inner], mesh[outer])
        return float(mesh[inner])

    return Scale(name, forward, range_end(first, first - 1), range_end(last, last + 1), rising)


def _trial_values(data_low: float, data_high: float) -> Array:
    sizes = np.geomspace(1 / _HUGE, _HUGE, _VALUES_OF_EACH_SIGN)
    distances = np.geomspace(*_NEAR_END_DISTANCES, _VALUES_NEAR_EACH_END) * (data_high - data_low)
    among_data = np.linspace(data_low, data_high, _VALUES_AMONG_DATA)
    groups = [-sizes, np.zeros(1), sizes, data_low - distances, data_high + distances, among_data]
    return np.unique(np.concatenate(groups))


def _last_defined(forward: Callable[[Array], Array], defined: float, undefined: float) -> float:
    for _ in range(_EDGE_HALVINGS):
        middle = (defined + undefined) / 2
        with np.errstate(all="ignore"):
            is_defined = np.isfinite(forward(np.array([middle]))[0])
        if is_defined:
            defined = middle
        else:
            undefined = middle
    return float(defined)


@dataclass
class _Transform:
    """An expression in one column, as a function. Unlike a closure, it can be pickled."""

    expression: Expression

    def __call__(self, values: Array) -> Array:
        return np.asarray(self.expression({self.expression.variables[0]: values}), dtype=float)


def original_scale(data: Data, response: int) -> Scale | None:
    """Returns the scale of a response such as log(y), named y. It is None for a plain column."""
    atom = data.design.formula.responses[response]
    if data.has_unread_transform:
        raise InputError(
            f"conftube cannot read '{atom.label}', so it has no original scale. Write the "
            "transform with arithmetic, or with a function such as np.log or np.sqrt."
        )
    if atom.column is not None:
        return None
    if len(atom.variables) != 1 or data.variables[atom.variables[0]].levels is not None:
        raise InputError(
            f"'{atom.label}' is not a transform of one numeric column, so it has no original scale."
        )
    (name,) = atom.variables
    transform = _Transform(atom.fresh(data.variables))
    transform(data.values[name])  # it learns from the data, as scale(y) must
    scale = monotone_scale(atom.label, transform, data.values[name])
    scale.name = name
    return scale
