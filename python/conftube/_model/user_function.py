"""A predictor that is the user's own function of a table of points and of the coefficients.

Nothing is known of the function, so its gradient comes from central differences. Each coefficient
has one step, which is chosen once, on a sample of the table's rows. A step that stays the same at
every point makes the gradient as smooth as the function is, which the search of a domain needs.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._model.numerical_slopes import ROUNDING
from conftube._model.predictor import NumericalSlope, Predictor
from conftube._model.recent import Recent
from conftube._model.variables import Values, as_given
from conftube._support import limits
from conftube._support.checks import Array
from conftube._support.text import listed

UserFunction = Callable[[pd.DataFrame, Array], Any]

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

# A value below this is taken to be zero. Its differences would underflow, and leave it a band of no
# width that excludes zero.
_UNDERFLOWING_VALUE = 1e-280

# At a kink that moves with a coefficient, a slope's gradient grows fourfold when the steps shrink
# fourfold, while a smooth one stays as it is. To save calls, that is tried only where one step
# changes the slope by the second share of it, and the gradient is so many times its own error.
_GROWTH_AT_KINK = 3
_LEAST_KINK = 0.01
_CLEAR_OF_ERROR = 100


def call(function: UserFunction, points: pd.DataFrame, coefficients: Array) -> Array:
    """Returns the function's number for each point, or raises InputError if it gives none.

    It gets copies, since it may write to them.
    """
    try:
        with np.errstate(all="ignore"):
            outcome = function(points.copy(), coefficients.copy())
    except Exception as error:
        raise InputError(
            f"function= raised {type(error).__name__} ({error}){_where(points)}. It is called as "
            "function(points, coef), with a DataFrame of points in any order and an array of "
            "coefficients. Where it is undefined, return NaN or narrow the domain with over=."
        ) from error
    try:
        if outcome is None or np.iscomplexobj(outcome):
            raise TypeError
        numbers = np.array(outcome, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"function= must return real numbers; got {type(outcome).__name__}."
        ) from None
    if numbers.ndim == 0 and (len(points) == 1 or points.columns.empty):
        return np.full(len(points), numbers)
    if numbers.shape not in ((len(points),), (len(points), 1)):
        raise InputError(
            f"function= must return one number for each of the {len(points):,} points; its result "
            f"has the shape {numbers.shape}."
        )
    return numbers.ravel()


def _where(points: pd.DataFrame) -> str:
    numeric = points.select_dtypes("number")
    ranges = [f"{name} from {x.min():g} to {x.max():g}" for name, x in numeric.items()]
    return f" for {listed(ranges, quote='', most=4)}" if ranges else ""


def require_quick(seconds: float, points: int, coefficients: int) -> None:
    """Refuses a function of which one call took so long that a gradient would take too long."""
    if 2 * coefficients * seconds > limits.GRADIENT_SECONDS:
        raise InputError(
            f"function= is too slow: one call for {points:,} points took {seconds:.2g} s. A "
            f"gradient needs {2 * coefficients:,} calls and may take {limits.GRADIENT_SECONDS} s, "
            "since a band needs dozens of gradients. Make it work on all of its points at once."
        )


class _Tangent(NamedTuple):
    gradient: Array
    error: Array  # of each entry of the gradient


@dataclass
class FunctionPredictor(Predictor):
    function: UserFunction
    dtypes: dict[str, Any]  # of the covariates' columns in the user's table
    steps: Array  # for each coefficient; zero for one that has no variance, and so is a constant
    _tangents: Recent[_Tangent] = field(default_factory=Recent, init=False)

    def points(self, values: Values, count: int) -> pd.DataFrame:
        return as_given(self.design.variables, self.dtypes, values, count)

    def value(self, values: Values, count: int) -> Array:
        if count == 0:
            return np.empty((0, 1))
        heights = call(self.function, self.points(values, count), self.coefficients[:, 0])
        heights[np.abs(heights) < _UNDERFLOWING_VALUE] = 0
        return heights[:, None]

    def slope(self, name: str) -> Predictor:
        return _FunctionSlope(self.design, self.coefficients, self, name)

    def gradient(self, values: Values, count: int) -> Array:
        return self._tangents.get(values, count, self._tangent).gradient.copy()

    def gradient_error(self, values: Values, count: int) -> Array:
        return self._tangents.get(values, count, self._tangent).error

    def _tangent(self, values: Values, count: int) -> _Tangent:
        coefficients = self.coefficients[:, 0]
        if count == 0:
            return _Tangent(*np.empty((2, 0, len(coefficients))))
        free = np.flatnonzero(self.steps).tolist()
        start = time.perf_counter()
        value = self.value(values, count)
        require_quick(time.perf_counter() - start, count, len(free))

        points = self.points(values, count)
        gradient = np.zeros((count, len(coefficients)))
        for j in free:
            gradient[:, j] = _difference(self.function, points, coefficients, j, self.steps[j])
        gradient[~np.isfinite(value[:, 0])] = np.nan

        # The value may be a small difference of large terms. Their size shows in the gradient.
        error = np.zeros_like(gradient)
        with np.errstate(all="ignore"):
            sizes = np.abs(value) + np.abs(gradient * coefficients).sum(axis=1, keepdims=True)
            error[:, free] = (ROUNDING * sizes + self.noise) / self.steps[free]
        return _Tangent(gradient, error)


@dataclass
class _FunctionSlope(NumericalSlope):
    """Refuses a kink whose place is estimated, as that of a broken stick is.

    The slope then jumps as the coefficient changes, and the delta method cannot see that. The
    search of a domain asks for the gradient's error all along it, and closes in on any kink.
    """

    base: FunctionPredictor

    def gradient_error(self, values: Values, count: int) -> Array:
        error = super().gradient_error(values, count)
        steps = self.base.steps
        gradient = self.gradient(values, count)
        # Within the reach of such a kink, one step changes the slope by as much as the kink does.
        moves = np.abs(gradient) * steps
        sizes = np.abs(self.value(values, count))
        is_clear = (moves > _LEAST_KINK * sizes) & (np.abs(gradient) > _CLEAR_OF_ERROR * error)
        suspects = np.flatnonzero(is_clear.any(axis=1))
        if suspects.size == 0:
            return error

        finer = replace(self.base, steps=steps / _STEP_RATIO)
        finer_gradient, _ = self.windows(values, count).at(suspects).slopes(finer.gradient)
        growths = np.abs(finer_gradient) / np.abs(gradient[suspects]).clip(np.finfo(float).tiny)
        is_kink = is_clear[suspects] & (growths > _GROWTH_AT_KINK)
        if is_kink.any():
            place = values[self.name][suspects[is_kink.any(axis=1)][0]]
            raise InputError(
                f"function= has a kink near {self.name} = {place:.3g} whose place depends on a "
                "coefficient, so the delta method gives no valid limits for its slope. Use a "
                "smooth bend, or keep the domain well to one side of the kink."
            )
        return error


def _difference(
    function: UserFunction, points: pd.DataFrame, coefficients: Array, j: int, step: float
) -> Array:
    """Returns the central difference in coefficient j."""
    above = coefficients.copy()
    below = coefficients.copy()
    above[j] += step
    below[j] -= step
    with np.errstate(all="ignore"):
        rise = call(function, points, above) - call(function, points, below)
        return rise / (above[j] - below[j])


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
            derivatives = _difference(function, points, coefficients, j, step)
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
                differences = _difference(
                    self.function, self.points, self.coefficients, self.j, length
                )
            except InputError:  # The step has left the values that the function accepts.
                differences = np.full(len(self.points), np.nan)
            self._derivatives[rung] = differences
        return self._derivatives[rung]
