"""Chooses the step with which a user's function is differenced in each coefficient.

The steps are tried on a sample of the table's rows.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._model.numerical_slopes import ROUNDING
from conftube._model.user_function import UserFunction, call, stencil_of
from conftube._support.checks import Array

# The first step is this share of the coefficient's standard error, which is the distance over which
# the delta method takes the function to be straight, in any units. But it is at least the second
# share of the coefficient itself, so that it is many times the coefficient's rounding error.
_FIRST_STEP = 0.1
_LEAST_FIRST_STEP = 1e-10
_STEP_RATIO = 4
# So the steps can shrink to 1e-13 of the first, as they must for a coefficient with a huge standard
# error. They grow only to outrun noise, and no further than 26 standard errors.
_MOST_SHRINKINGS = 22
_MOST_GROWTHS = 4
# A step has a clear effect if it moves the function by this share of its size. Rounding then leaves
# the derivative six digits.
_CLEAR_EFFECT = 1e-9

# A step will do if the next one changes the derivatives by less than the first share of their size.
# If no step meets the second share, the function has no derivative that could be used.
_WANTED_ACCURACY = 1e-7
_LEAST_ACCURACY = 1e-3
# While a step is far too long, its gap is near 1 and need not fall from one step to the next. Well
# below that it falls sixteenfold each time. So a gap below this that does not fall is noise.
_NOISE_ONSET = 0.05
# One pair of steps may by chance show less than the full noise, so what it shows is multiplied.
_NOISE_MARGIN = 2


class _Step(NamedTuple):
    """A step, and what the next shorter one did to the derivatives."""

    length: float
    gap: float  # the largest change, as a share of the largest derivative; infinite if unusable
    noise: float  # the error in the function's values that would explain that change


def _first_step(coefficient: float, standard_error: float) -> float:
    return max(_FIRST_STEP * standard_error, _LEAST_FIRST_STEP * abs(coefficient))


def shows_every_coefficient(
    function: UserFunction, points: pd.DataFrame, coefficients: Array, standard_errors: Array
) -> bool:
    """Says whether each coefficient has a clear effect at one of these points at least.

    A few points may all miss a narrow peak, and so tell nothing of the steps that it needs.
    """
    largest = np.abs(call(function, points, coefficients)).max()
    for j in np.flatnonzero(standard_errors).tolist():
        step = _first_step(coefficients[j], standard_errors[j])
        try:
            derivatives = stencil_of(function, points, coefficients, j, step).derivatives()
        except InputError:  # The step is too long for the function, which is effect enough.
            continue
        if (np.abs(derivatives) * step <= _CLEAR_EFFECT * largest).all():
            return False
    return True


def choose_steps(
    function: UserFunction,
    points: pd.DataFrame,
    coefficients: Array,
    standard_errors: Array,
    names: list[str],
) -> tuple[Array, float]:
    """Returns a step for each coefficient, and the noise in the function's values."""
    steps = np.zeros(len(coefficients))
    noise = 0.0
    for j in np.flatnonzero(standard_errors):
        first = _first_step(coefficients[j], standard_errors[j])
        best = _StepLadder(function, points, coefficients, int(j), first).best()
        if best.gap > _LEAST_ACCURACY:
            raise InputError(
                f"function= has no derivative in '{names[j]}' at {coefficients[j]:g}: on one side "
                "of that value it is undefined, or it jumps or is noisy. Make it smooth there, "
                "or tighten the tolerance of any solver in it. For a coefficient that was held "
                "fixed, give a variance of zero."
            )
        steps[j] = best.length
        if best.gap > _WANTED_ACCURACY:
            noise = max(noise, _NOISE_MARGIN * best.noise)
    return steps, noise


@dataclass
class _StepLadder:
    """The steps in one coefficient. Each *rung* is shorter than the one before, and 0 is `first`.

    Along the rungs the error of a central difference falls as the square of the step, until the
    noise in the function takes over. The longest accurate step is the best, as it has least noise.
    """

    function: UserFunction
    points: pd.DataFrame
    coefficients: Array
    j: int
    first: float
    _derivatives: dict[int, Array] = field(default_factory=dict)  # by rung

    def best(self) -> _Step:
        best = self._step(0)
        best_rung = 0
        for rung in range(1, _MOST_SHRINKINGS):
            if best.gap <= _WANTED_ACCURACY:
                return best
            step = self._step(rung)
            if step.gap < best.gap:
                best = step
                best_rung = rung
            elif best.gap < _NOISE_ONSET:
                break
        # If shorter steps were no better, the first may already be lost in noise.
        if best_rung == 0 or best.gap > _LEAST_ACCURACY:
            longer = [self._step(-rung) for rung in range(1, _MOST_GROWTHS + 1)]
            best = min([best, *longer], key=lambda step: step.gap)
        if not any(derivatives.any() for derivatives in self._derivatives.values()):
            return _Step(self.first, gap=0.0, noise=0.0)  # The function ignores this coefficient.
        return best

    def _step(self, rung: int) -> _Step:
        length = self.first / _STEP_RATIO**rung
        derivatives = self._at(rung)
        with np.errstate(all="ignore"):
            change = np.abs(derivatives - self._at(rung + 1)).max()
            gap = change / np.abs(derivatives).max()
        # No step can be more accurate than the coefficient's own rounding allows.
        gap -= ROUNDING * abs(self.coefficients[self.j]) / length
        return _Step(length, gap if np.isfinite(gap) else np.inf, change * length / _STEP_RATIO)

    def _at(self, rung: int) -> Array:
        if rung not in self._derivatives:
            length = self.first / _STEP_RATIO**rung
            try:
                stencil = stencil_of(self.function, self.points, self.coefficients, self.j, length)
                differences = stencil.derivatives()
            except InputError:  # The step has left the values that the function accepts.
                differences = np.full(len(self.points), np.nan)
            self._derivatives[rung] = differences
        return self._derivatives[rung]
