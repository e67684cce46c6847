"""A second opinion on the supremum over a domain, which shares no code with the core's search.

The witness evaluates the standardised error at many points: the data's own, given breakpoints and
their neighbours, and random points on even and logarithmic scales. SciPy's optimiser then goes on
from the best of those. Every value that it reports is reached at a real point of the domain. So it
can fall short of the supremum, but if it exceeds the core's answer, the core has missed something.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import optimize

from conftube._model.design import Design
from conftube._support.checks import Array

# A breakpoint's neighbours lie this share of its size to either side. That is well above rounding,
# so they fall on the two sides of a step, and too near for a smooth term to change.
_NEIGHBOUR_SHARE = 1e-12
# Added to the size, so that a breakpoint at zero has neighbours too.
_LEAST_BREAKPOINT_SIZE = 1e-30
# A row of zeros has no direction. This floor on its length makes its error 0 rather than NaN.
_LEAST_LENGTH = 1e-300
# The very best points tend to lie on one peak, so the optimiser starts from every fifth in rank.
_RANKS_BETWEEN_STARTS = 5
# The step of the finite differences, as a share of each range. Near the square root of the machine
# epsilon, the errors from rounding and from curvature are both small.
_DIFFERENCE_STEP = 1e-7
# Each evaluation builds rows of the design in Python, so the optimiser gets few. Stopping early can
# only make the witness's value lower.
_MOST_EVALUATIONS = 40


class Witness:
    """Searches finite `ranges` of the numeric covariates, at every level of the factors.

    `data` has the covariates' observed values, and `breaks` the values at which the formula jumps
    or bends. `count` random points are added to the data's own.
    """

    numbers: Array  # the numeric covariates at each point, in the order of `ranges`
    rows: Array  # the row of the design matrix at each point

    def __init__(
        self,
        design: Design,
        data: Mapping[str, Any],
        ranges: Mapping[str, tuple[float, float]],
        breaks: Mapping[str, Sequence[float]],
        count: int = 4000,
    ) -> None:
        self._design = design
        self._numeric_names = list(ranges)
        self._factors = {
            name: variable
            for name, variable in design.variables.items()
            if variable.levels is not None
        }
        self._low = np.array([low for low, _ in ranges.values()], dtype=float)
        self._high = np.array([high for _, high in ranges.values()], dtype=float)

        rng = np.random.default_rng(0)
        columns = []
        for name, (low, high) in ranges.items():
            drawn = _draw_values(rng, low, high, breaks.get(name, ()), count)
            columns.append(np.concatenate([data[name], drawn]).clip(low, high))
        self.numbers = np.column_stack(columns)

        self._level_codes = {}  # of each factor, at each point
        for name, factor in self._factors.items():
            drawn = rng.integers(len(factor.levels or ()), size=count)
            self._level_codes[name] = np.concatenate([data[name].codes, drawn])
        self.rows = self._design_rows(self.numbers, np.arange(len(self.numbers)))

    def supremum(self, whitener: Array, errors: Array, starts: int = 4) -> float:
        """Return the largest |x whitener errors| / |x whitener| found over the design's rows x."""
        heights = _standardized_error(self.rows, whitener, errors)
        best_first = np.argsort(heights)[::-1]
        best = float(heights.max())
        for start in best_first[::_RANKS_BETWEEN_STARTS][:starts]:
            best = max(best, self._climb_from(start, whitener, errors))
        return best

    def _design_rows(self, numbers: Array, levels_from: Array) -> Array:
        """Return the rows at these numbers. Row i takes the levels of our point levels_from[i]."""
        values = dict(zip(self._numeric_names, numbers.T, strict=True))
        for name, factor in self._factors.items():
            values[name] = factor.from_codes(self._level_codes[name][levels_from])
        return self._design.rows(values, len(numbers))

    def _climb_from(self, start: int, whitener: Array, errors: Array) -> float:
        """Return the height that the optimiser reaches from one point, with its factors held.

        It works on each covariate's share of the way along its range, so that units do not matter.
        """
        dimension = len(self._numeric_names)
        widths = self._high - self._low
        levels_from = np.full(dimension + 1, start)

        def loss_and_gradient(shares: Array) -> tuple[float, Array]:
            """The loss is minus the height. Each difference steps inwards, to stay in the box."""
            steps = np.where(shares < 0.5, _DIFFERENCE_STEP, -_DIFFERENCE_STEP)
            point_and_neighbours = shares + np.vstack([np.zeros(dimension), np.diag(steps)])
            numbers = (self._low + point_and_neighbours * widths).clip(self._low, self._high)
            heights = _standardized_error(self._design_rows(numbers, levels_from), whitener, errors)
            return -heights[0], (heights[0] - heights[1:]) / steps

        optimum = optimize.minimize(
            loss_and_gradient,
            (self.numbers[start] - self._low) / widths,
            jac=True,
            method="L-BFGS-B",
            bounds=[(0, 1)] * dimension,
            options={"maxfun": _MOST_EVALUATIONS},
        )
        loss, _ = loss_and_gradient(optimum.x)
        return -float(loss)


def _draw_values(
    rng: np.random.Generator, low: float, high: float, breaks: Sequence[float], count: int
) -> Array:
    """Draw values of one covariate, each of one of three kinds with equal probability.

    The kinds are uniform, uniform on the log scale if the range is positive, and at or beside a
    breakpoint or an end.
    """
    uniform = rng.uniform(low, high, count)
    log_uniform = np.exp(rng.uniform(np.log(low), np.log(high), count)) if low > 0 else uniform

    breakpoints = np.array([low, high, *breaks], dtype=float)
    offsets = _NEIGHBOUR_SHARE * (np.abs(breakpoints) + _LEAST_BREAKPOINT_SIZE)
    candidates = np.concatenate([breakpoints - offsets, breakpoints, breakpoints + offsets])
    near_breakpoint = rng.choice(candidates, count)

    kinds = [uniform, log_uniform, near_breakpoint]
    return np.choose(rng.integers(len(kinds), size=count), kinds)


def _standardized_error(rows: Array, whitener: Array, errors: Array) -> Array:
    """Return |x whitener errors| / |x whitener| for each row x. This is the "height" at x."""
    directions = rows @ whitener
    lengths = np.maximum(np.linalg.norm(directions, axis=1), _LEAST_LENGTH)
    return np.linalg.norm(directions @ errors, axis=1) / lengths
