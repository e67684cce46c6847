"""The coverage of slopes, differences, shares of cases and calibration, in whole data sets.

Only the critical value comes from conftube. The design is fixed, so that one critical value serves
every data set. The fits and the limits are written out here from their definitions, on a fine grid,
and share no code with the bands.

The true coefficients are zero and the errors have unit variance, so an estimate is its own error.
A "row" is the vector that multiplies the coefficients to give a quantity at one point. An array of
estimates has a line for each point and a column for each data set.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import gammaln, ndtr, ndtri

from conftube._fitting.entry import fit
from conftube._support.checks import Array
from conftube._validate.settings import Settings, coverage_passes, standard_error

# The estimates of all the data sets at all the points are held at once, which bounds their number.
_MOST_RUNS = 20_000
# Joined to the user's seed, so that these data sets differ from those of the other checks.
_STREAM = 3
# The share of the cases for percentiles and tolerance bands. It is `tolerance`'s default content.
_SHARE = 0.9
# The values of x at which a claim is checked. The data span the same range.
_GRID = np.linspace(0, 1, 101)

# The design: x is evenly spaced, z repeats four values, and the three groups take turns.
_CASE_COUNT = 24
_X = np.linspace(0, 1, _CASE_COUNT)
_Z = np.tile([0, 0.3, 1, 0.6], _CASE_COUNT // 4)
_GROUP_CODES = np.arange(_CASE_COUNT) % 3


class _Case(NamedTuple):
    name: str
    critical_value: float
    # Given a critical value, says for each data set whether its claim is true.
    holds: Callable[[float], Array]
    # Whether the level is only a lower bound on the coverage.
    may_exceed: bool = False


class _DataSets:
    """The least squares fits of many simulated data sets with one design matrix."""

    def __init__(self, design: Array, runs: int, rng: np.random.Generator) -> None:
        responses = rng.normal(size=(len(design), runs))
        coefficients, residual_squares, _, _ = np.linalg.lstsq(design, responses)
        self._coefficients = coefficients
        self._unscaled_covariance = np.linalg.inv(design.T @ design)
        self.df = len(design) - design.shape[1]
        self.deviations = np.sqrt(residual_squares / self.df)  # each data set's estimate of sigma

    def estimates(self, rows: Array) -> Array:
        return rows @ self._coefficients

    def unit_errors(self, rows: Array) -> Array:
        """Return a column of the estimates' standard errors, for a sigma of one."""
        variances = np.sum(rows @ self._unscaled_covariance * rows, axis=1)
        return np.sqrt(variances)[:, None]

    def band_covers(self, rows: Array) -> Callable[[float], Array]:
        """Return a `_Case.holds` for a two-sided confidence band over these rows."""
        errors = np.abs(self.estimates(rows))
        unit_errors = self.unit_errors(rows)

        def holds(critical_value: float) -> Array:
            return (errors <= critical_value * unit_errors * self.deviations).all(axis=0)

        return holds


class _StraightLines:
    """Simulated fits of a straight line, and whether each kind of claim about them is true."""

    def __init__(self, runs: int, rng: np.random.Generator) -> None:
        data_sets = _DataSets(np.vander(_X, 2, increasing=True), runs, rng)
        rows = np.vander(_GRID, 2, increasing=True)
        self._estimates = data_sets.estimates(rows)
        self._unit_errors = data_sets.unit_errors(rows)
        self._deviations = data_sets.deviations
        self._df = data_sets.df
        self._new_readings = rng.normal(size=runs)

    def _percentile_errors(self) -> Array:
        """Return the standardised errors of the estimated percentile.

        With z the normal quantile, s the estimate of sigma and theta its mean, the unbiased
        estimate is the fit plus z s / theta. The truth is z.
        """
        z = ndtri(_SHARE)
        s = self._deviations
        df = self._df
        theta = math.exp(gammaln((df + 1) / 2) - gammaln(df / 2)) / math.sqrt(df / 2)
        errors = self._estimates + z * (s / theta - 1)
        standard_errors = s * np.sqrt(self._unit_errors**2 + z**2 * (theta**-2 - 1))
        return errors / standard_errors

    def percentile_is_inside(self, critical_value: float) -> Array:
        return np.abs(self._percentile_errors()).max(axis=0) <= critical_value

    def percentile_is_below_upper_limit(self, critical_value: float) -> Array:
        """That is the same as having the share of the cases below the limit."""
        return -self._percentile_errors().min(axis=0) <= critical_value

    def share_is_inside(self, critical_value: float, points: slice = slice(None)) -> Array:
        """Whether a two-sided tolerance band holds the share of the cases, at all these points.

        The band's shape is the half-width that would hold the share if the fit were off by sqrt(2)
        standard errors. Its square is a quantile of a noncentral chi-square distribution.
        """
        shape = np.sqrt(stats.ncx2.ppf(_SHARE, 1, 2 * self._unit_errors**2))
        half_widths = critical_value * (shape * self._deviations)[points]
        centres = self._estimates[points]
        contents = ndtr(centres + half_widths) - ndtr(centres - half_widths)
        return (contents >= _SHARE).all(axis=0)

    def later_unknowns_are_covered(self, critical_value: float) -> Array:
        """Calibration inverts the tolerance band. It is checked at a scatter of true values."""
        every_ninth_point = slice(5, None, 9)
        return self.share_is_inside(critical_value, every_ninth_point)

    def one_unknown_is_covered(self, critical_value: float) -> Array:
        """The set holds the true x exactly when the prediction interval there holds the reading."""
        point = 90  # any would do; this is x = 0.9
        errors = np.abs(self._new_readings - self._estimates[point])
        standard_errors = self._deviations * np.hypot(1, self._unit_errors[point])
        return errors / standard_errors <= critical_value

    def no_bad_point_is_accepted(self, critical_value: float) -> Array:
        """The specification is "above zero". The truth is just below, so every point is bad."""
        true_mean = -0.01
        margins = critical_value * self._unit_errors * self._deviations
        lower_limits = self._estimates + true_mean - margins
        return (lower_limits <= 0).all(axis=0)


def _example_data() -> pd.DataFrame:
    """Return the design as conftube takes it. The critical values do not depend on the response."""
    groups = np.array(["a", "b", "c"])[_GROUP_CODES]
    return pd.DataFrame({"x": _X, "z": _Z, "g": groups, "y": np.sin(np.arange(_CASE_COUNT))})


def _slope_cases(runs: int, rng: np.random.Generator, options: dict[str, Any]) -> Iterator[_Case]:
    data_sets = _DataSets(np.vander(_X, 4, increasing=True), runs, rng)
    # The derivatives of 1, x, x^2 and x^3.
    rows = np.column_stack([np.zeros_like(_GRID), np.vander(_GRID, 3, increasing=True) * [1, 2, 3]])
    slope = fit("y ~ poly(x, 3)", _example_data()).slope("x", **options)
    yield _Case("slope of a cubic", slope.critical.value, data_sets.band_covers(rows))


def _group_cases(runs: int, rng: np.random.Generator, options: dict[str, Any]) -> Iterator[_Case]:
    """The seven coefficients are the three groups' intercepts, their slopes in x, and z's slope."""
    identity = np.eye(3)
    indicators = identity[_GROUP_CODES]
    data_sets = _DataSets(np.column_stack([indicators, indicators * _X[:, None], _Z]), runs, rng)
    model = fit("y ~ g * x + z", _example_data())
    pairs = np.array([identity[b] - identity[a] for a, b in itertools.combinations(range(3), 2)])

    rows = np.array([[*pair, *(pair * x), 0] for pair in pairs for x in _GRID])
    comparison = model.compare("g", **options)
    yield _Case("differences of lines", comparison.critical.value, data_sets.band_covers(rows))

    rows = np.column_stack([np.zeros_like(pairs), pairs, np.zeros(3)])
    comparison = model.compare("g", slope="x", **options)
    yield _Case("differences of slopes", comparison.critical.value, data_sets.band_covers(rows))

    rows = np.column_stack([identity, _X.mean() * identity, np.full(3, _Z.mean())])
    means = model.band(average=["x", "z"], **options)
    yield _Case("adjusted means", means.critical.value, data_sets.band_covers(rows))

    # The model's coefficient of x is the first group's slope.
    first_slope = 3
    slope_of_z = 6
    rows = np.eye(7)[[first_slope, slope_of_z]]
    contrasts = model.contrasts(["x", "z"], seed=options["seed"])
    yield _Case("listed contrasts", contrasts.critical.value, data_sets.band_covers(rows))


def _line_cases(runs: int, rng: np.random.Generator, options: dict[str, Any]) -> Iterator[_Case]:
    lines = _StraightLines(runs, rng)
    model = fit("y ~ x", _example_data())

    band = model.percentile(_SHARE, **options)
    yield _Case("percentile", band.critical.value, lines.percentile_is_inside)
    band = model.tolerance(side="upper", **options)
    yield _Case("tolerance, upper", band.critical.value, lines.percentile_is_below_upper_limit)
    band = model.tolerance(**options)
    yield _Case("tolerance, two-sided", band.critical.value, lines.share_is_inside)

    # Calibration needs a line with a clear slope. This one meets the reading near x = 0.5.
    steep_model = fit("I(y + 30 * x) ~ x", _example_data())
    reading = 15
    yield _Case(
        "calibration, all later unknowns",
        steep_model.calibrate(reading, content=_SHARE, **options).critical.value,
        lines.later_unknowns_are_covered,
        may_exceed=True,
    )
    yield _Case(
        "calibration, one unknown",
        steep_model.calibrate(reading).critical.value,
        lines.one_unknown_is_covered,
    )
    yield _Case(
        "no bad point in specification",
        model.band(side="lower", **options).critical.value,
        lines.no_bad_point_is_accepted,
        may_exceed=True,
    )


def check_claims(settings: Settings) -> pd.DataFrame:
    """Return a row for each kind of claim, with the share of data sets in which it is true."""
    runs = min(settings.runs, _MOST_RUNS)
    stderr = standard_error(runs)
    rng = np.random.default_rng([settings.seed, _STREAM])
    options = {"over": "observed", "seed": settings.seed, "threads": settings.threads}
    cases = itertools.chain(
        _slope_cases(runs, rng, options),
        _group_cases(runs, rng, options),
        _line_cases(runs, rng, options),
    )
    results = []
    for case in cases:
        critical_value = settings.factor * case.critical_value
        coverage = float(case.holds(critical_value).mean())
        results.append(
            {
                "case": case.name,
                "constant": critical_value,
                "coverage": coverage,
                "stderr": stderr,
                "passed": coverage_passes(coverage, stderr, may_exceed=case.may_exceed),
            }
        )
    return pd.DataFrame(results)
