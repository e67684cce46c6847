"""A predictor that is the user's own function of a table of points and of the coefficients.

Nothing is known of the function, so its gradient comes from central differences. Each coefficient
has one step, which `function_steps` chooses once. A step that stays the same at every point
makes the gradient as smooth as the function is, which the search of a domain needs.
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

# A value below this is taken to be zero. Its differences would underflow, and leave it a band of no
# width that excludes zero.
_UNDERFLOWING_VALUE = 1e-280

# Beside a pole, a value dwarfs those that a step in a coefficient gives. It counts as such a spike
# if it is this many times their sum. The central difference misleads only from about ten times on.
_SPIKE = 2

# A kink that moves with a coefficient is found by shrinking the steps by this factor. The slope's
# gradient then grows by the same factor, while a smooth function's stays as it is.
_SHRINKAGE_AT_KINK = 4
_GROWTH_AT_KINK = 3  # Growth beyond this is taken for a kink.
# To save calls, a point is tried only if one step changes its slope by at least this share.
_LEAST_KINK = 0.01
_CLEAR_OF_ERROR = (
    100  # Its gradient must also be so many times its own error, so as not to be noise.
)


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
            stencil = stencil_of(self.function, points, coefficients, j, self.steps[j])
            gradient[:, j] = stencil.derivatives_at(value[:, 0])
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

        finer = replace(self.base, steps=steps / _SHRINKAGE_AT_KINK)
        finer_gradient, _ = self.windows(values, count).at(suspects).slopes(finer.gradient)
        growths = np.abs(finer_gradient) / np.abs(gradient[suspects]).clip(np.finfo(float).tiny)
        is_kink = is_clear[suspects] & (growths > _GROWTH_AT_KINK)
        if is_kink.any():
            place = values[self.name][suspects[is_kink.any(axis=1)][0]]
            raise InputError(
                f"function= has a kink or a pole near {self.name} = {place:.3g} whose place "
                "depends on a coefficient, so the delta method gives no valid limits for its "
                "slope. Keep the domain well to one side of it with over=, or use a smooth bend."
            )
        return error


class _Stencil(NamedTuple):
    """The function's values with one coefficient a step lower, and a step higher."""

    below: Array
    above: Array
    span: float  # between the two values of the coefficient

    def derivatives(self) -> Array:
        with np.errstate(all="ignore"):
            return (self.above - self.below) / self.span

    def derivatives_at(self, middle: Array) -> Array:
        """Beside a pole that moves with the coefficient, both steps lead away from it.

        The central difference is then far too small, so the steep one-sided one is taken.
        """
        with np.errstate(all="ignore"):
            is_spike = np.abs(middle) > _SPIKE * (np.abs(self.below) + np.abs(self.above))
            one_sided = (middle - self.below) / (self.span / 2)
        return np.where(is_spike, one_sided, self.derivatives())


def stencil_of(
    function: UserFunction, points: pd.DataFrame, coefficients: Array, j: int, step: float
) -> _Stencil:
    above = coefficients.copy()
    below = coefficients.copy()
    above[j] += step
    below[j] -= step
    span = above[j] - below[j]
    return _Stencil(call(function, points, below), call(function, points, above), span)
