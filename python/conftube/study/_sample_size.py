"""The search for a sample size, and the sample size at which a band is narrow enough.

A band's width is its critical value, times the estimated standard deviation of the response, times
a standard error that the design fixes. If n rows repeat the pattern of the design's N rows, then
that standard error is sqrt(N / n) times the design's own, and the critical value changes only
through the error degrees of freedom. The estimated standard deviation has a scaled chi
distribution, whose mean is known. So the expected width needs no simulated data sets.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from conftube._bands.extremes import farthest_limit
from conftube._claims.claim import Claim
from conftube._claims.critical import CriticalOptions, find_critical
from conftube._errors import InputError
from conftube._support import checks
from conftube._support.interface import argument
from conftube.study._coverage import design_family
from conftube.study._grid import Cell
from conftube.study._truth import Truth

# The search gives up here, or it would never end for an effect of zero. This is also the largest
# number that `rows=` accepts.
_MOST_ROWS = 10**9

# The standard error to which a critical value is simulated, if it has no exact form. It is the
# default of `Fit.band`.
_CRITICAL_TOLERANCE = 1e-3
# The search starts from the fewest possible rows. With so few degrees of freedom the critical value
# is huge, and simulating it to that tolerance would take far too long. So the tolerance is
# multiplied by this number over df^3 wherever that loosens it, which is below 22 df.
_LOOSENING_AT_ONE_DF = 10**4

# From this df on, the mean of the chi distribution is taken from its series. The exact formula
# subtracts two log gamma functions, which are then so large that the series is the more accurate.
_DF_FOR_SERIES = 10**5


class _Width(NamedTuple):
    """The greatest width of a band, at some sample size."""

    expected: float
    stderr: float  # from the simulation of the critical value; zero if that is exact


def fewest_rows(is_enough: Callable[[int], bool], least: int) -> int:
    """The smallest number of rows, from ``least`` up, that is enough.

    It doubles the number until that is enough, and then bisects. So it assumes that more rows are
    never worse, which for a simulated power is true only up to Monte Carlo error.
    """
    too_few = least - 1
    enough = least
    while not is_enough(enough):
        if enough >= _MOST_ROWS:
            raise InputError(
                f"Not even {_MOST_ROWS:,} rows reach the target: the effect is zero or tiny."
            )
        too_few = enough
        enough = min(2 * enough, _MOST_ROWS)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if is_enough(middle):
            enough = middle
        else:
            too_few = middle
    return enough


def rows_for_width(
    cell: Cell, truth: Truth, over: Any, seed: int, threads: int | None
) -> dict[str, Any]:
    """A row of the table of `study.power`, for a cell whose "target" is a wanted width."""
    solution = truth.solution
    if solution is None or truth.root is None:
        raise InputError("A wanted width needs a pilot fit, or a design with a covariance.")
    wanted_width = checks.positive(cell["target"], "width")
    level = 1 - checks.level(cell["alpha"], "alpha", usual=0.05)
    options = CriticalOptions.read(level, None, "auto", _CRITICAL_TOLERANCE, seed, threads)

    p = len(truth.root)
    family = design_family(solution, over, Claim(), p)
    directions = family.directions()
    # The reach of a band about zero, with a critical value of 1, is its largest standard error.
    largest_standard_error = farthest_limit(family, 1, curve=0, response=0)
    largest_standard_deviation = np.linalg.norm(truth.root, axis=1).max()
    width_per_critical_value = 2 * largest_standard_error * largest_standard_deviation
    if math.isinf(width_per_critical_value):
        raise InputError(
            f"Over an unbounded domain a band has no greatest width. Give {argument('over')} "
            "finite ranges."
        )

    @functools.cache
    def width_at(rows: int) -> _Width:
        df = rows - solution.rank
        tolerance = options.tol * max(1, _LOOSENING_AT_ONE_DF / df**3)
        critical, _ = find_critical(directions, p, df, replace(options, tol=tolerance))
        scale = width_per_critical_value * _mean_of_chi(df) * math.sqrt(solution.nobs / rows)
        return _Width(scale * critical.value, scale * critical.stderr)

    def is_enough(rows: int) -> bool:
        return width_at(rows).expected <= wanted_width

    rows_needed = fewest_rows(is_enough, solution.rank + p)
    width = width_at(rows_needed)
    return {**cell, "rows": rows_needed, "width": width.expected, "stderr": width.stderr}


def _mean_of_chi(df: int) -> float:
    """The mean of sqrt(chi-square / df): of an estimated standard deviation over the true one."""
    if df >= _DF_FOR_SERIES:
        return 1 - 0.25 / df
    return math.exp(math.lgamma((df + 1) / 2) - math.lgamma(df / 2)) / math.sqrt(df / 2)
