"""Values of one variable, spaced so that neighbouring directions differ by a small angle."""

import math
from collections.abc import Callable

import numpy as np

from conftube._errors import InputError
from conftube._model.variables import Variable
from conftube._support import limits
from conftube._support.checks import Array

FAR = 1e9  # in ranges of the data: where an infinite range is cut off


def first_knots(variable: Variable, low: float, high: float, count: int = 65) -> Array:
    """Even near the data, and in geometric steps away from them."""
    middle, spread = min(max(variable.mean, low), high), variable.spread
    start, end = np.arcsinh(np.clip((np.array([low, high]) - middle) / spread, -FAR, FAR))
    knots = middle + spread * np.sinh(np.linspace(start, end, max(count, int(4 * (end - start)))))
    knots[0] = low if math.isfinite(low) else knots[0]
    knots[-1] = high if math.isfinite(high) else knots[-1]
    # The data's own range is where splines bend, and zero is where logarithms and roots end.
    extra = np.append(np.linspace(variable.low, variable.high, count), 0)
    extra = extra if high - low > 2 * spread else extra[:0]
    return np.unique(np.concatenate([knots, extra[(extra > low) & (extra < high)]]).clip(low, high))


def _all_finite(rows: Array) -> Array:
    return np.asarray(np.isfinite(rows).reshape(len(rows), -1).all(axis=1))


def _has_direction(units: Array) -> Array:
    return np.asarray(np.isfinite(units[:, :, 0]).any(axis=1))


def require_defined(variable: Variable, low: float, high: float, knots: Array, rows: Array) -> None:
    """A free variable keeps to where the formula is defined; a stated range must lie there."""
    stated, defined = math.isfinite(high - low), _all_finite(rows)
    if not defined.any() or (stated and not defined[1:-1].all()):
        at = knots[1:-1][np.argmin(defined[1:-1])]
        raise InputError(
            f"The formula is infinite or undefined at {variable.name} = {variable.text(at)}, "
            "inside the domain. Narrow its range."
        )


def unit(rows: Array) -> Array:
    """NaN where a direction is zero or is not finite."""
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm(rows, axis=-1, keepdims=True)
        return rows / np.where((lengths > 0) & (lengths < 1e120), lengths, np.nan)


def gaps(units: Array) -> Array:
    """The largest chord between neighbours, for units of shape (knots, probes, dimension)."""
    return np.fmax.reduce(np.linalg.norm(np.diff(units, axis=0), axis=-1), axis=1)


def _sag(starts: Array, middles: Array, ends: Array) -> Array:
    """How far each cell's middle lies from its chord."""
    chords, offsets = ends - starts, middles - starts
    along = (offsets * chords).sum(axis=-1) / np.maximum(np.square(chords).sum(axis=-1), 1e-300)
    return np.fmax.reduce(
        np.linalg.norm(offsets - along.clip(0, 1)[..., None] * chords, axis=-1), axis=1
    )


def strides(units: Array) -> Array:
    """Each cell's chord; or, in a tight bend, the chord of a great circle that sags as much."""
    bends = np.sqrt(2 * np.nan_to_num(_sag(units[:-2], units[1:-1], units[2:])))
    return np.maximum(
        np.nan_to_num(gaps(units)),
        np.minimum(np.append(bends, np.inf), np.append(np.inf, bends)) if len(bends) else 0,
    )


def refine(knots: Array, directions: Callable[[Array], Array], step: float) -> tuple[Array, Array]:
    """Halves cells until each turns by less than `step` and sags by less than step^2 / 8, as a
    great circle would; or until it holds a jump. Drops undefined knots.

    `directions` gives, for each knot, the direction at each of some probes.
    """
    units, cells = unit(directions(knots)), np.arange(len(knots) - 1)
    for _ in range(44):
        middles = knots[cells] / 2 + knots[cells + 1] / 2
        between, defined = unit(directions(middles)), _has_direction(units)
        coarse = (gaps(units)[cells] > step) | (defined[cells] != defined[cells + 1])
        coarse |= _sag(units[cells], between, units[cells + 1]) > step**2 / 8
        coarse &= knots[cells + 1] - knots[cells] > 1e-13 * np.abs(middles)
        cells = cells[coarse]
        if not cells.size:
            break
        limits.within(
            len(knots) + len(cells),
            1_000_000,
            "Points in the mesh of the domain",
            "Give the covariate a finite, narrower range.",
        )
        knots, units = (
            np.insert(knots, cells + 1, middles[coarse]),
            np.insert(units, cells + 1, between[coarse], axis=0),
        )
        cells = ((cells + np.arange(len(cells)))[:, None] + [0, 1]).ravel()
    defined = _has_direction(units)
    return knots[defined], units[defined]
