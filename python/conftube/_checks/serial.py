"""Checks that the errors of neighbouring rows are independent."""

import math

import numpy as np
import pandas as pd

from conftube._checks.finding import (
    HARMFUL_INFLATION,
    SMALLEST_ERROR_FRACTION,
    SUGGESTIVE_P,
    Finding,
    worst,
)
from conftube._checks.mean import curvature_basis
from conftube._checks.sample import Sample
from conftube._support.checks import Array

_FEWEST_SERIAL_DF = 8  # with fewer, the normal approximation to the correlation is too rough
# A column is in order if no more than this fraction of its steps go against the others.
_MOST_CONTRARY_STEPS = 0.1
# Curvature is real if its F ratio passes this. It is well above the usual critical values, because
# the residuals understate the correlation.
_F_OF_A_REAL_CURVE = 10
# Successive steps have a correlation of -0.5 under independent errors, and of -0.1 under
# autoregression with a coefficient of 0.8. This lies halfway.
_ZIGZAG_CORRELATION = -0.3
# Groups lie in runs of rows if this share of neighbours are in one group. Pairs give one half.
_NEIGHBOURS_IN_RUNS = 0.25
# In one unbroken series, a step from one group to the next is like any other step. Its mean square
# may be this many times theirs by chance, since such steps are few.
_LARGEST_STEP_RATIO = 2.0
# For the same reason, the test of the correlation across those steps has a lenient level.
_CROSSING_P = 0.05


def serial_correlation(sample: Sample) -> Finding | None:
    """The statistic and the size are r, the correlation of each residual with the next.

    The finding's kind is "curvature" if a curve that the formula misses accounts for the
    correlation, and "beside a curve" if there is such a curve and correlation as well.
    """
    if sample.df < _FEWEST_SERIAL_DF:
        return None
    findings = []
    for j, name in enumerate(sample.data.responses):
        if _is_sorted_by_response(sample, j):
            continue
        residuals = sample.residuals[:, j]
        finding = _neighbour_test(residuals, sample.df, name)
        if finding.matters and finding.is_clear:
            finding.kind = _part_of_curvature(sample, residuals)
        findings.append(finding)
    return worst(findings)


def _neighbour_test(residuals: Array, df: int, name: str = "") -> Finding:
    r = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals))
    inflation = (1 + r) / (1 - r)  # of a mean's variance, under autoregression of order 1
    return Finding(r, _tail(r, df), matters=inflation > HARMFUL_INFLATION, name=name, size=r)


def _tail(r: float, df: int) -> float:
    """Under independence, r sqrt(df) is about standard normal. Only a positive r does harm."""
    return math.erfc(r * math.sqrt(df / 2)) / 2


def _part_of_curvature(sample: Sample, residuals: Array) -> str:
    """Returns the finding's kind."""
    curvature = curvature_basis(sample)
    rank = curvature.shape[1]
    effects = curvature.T @ residuals
    remainder = residuals - curvature @ effects
    if remainder @ remainder <= SMALLEST_ERROR_FRACTION * (residuals @ residuals):
        return "curvature"
    left = _neighbour_test(remainder, sample.df - rank)
    if not (left.matters and left.p < SUGGESTIVE_P):
        return "curvature"

    # The F ratio of the curvature, with the variance that such correlated errors would give it.
    inflation = (1 + left.size) / (1 - left.size)
    error_mean_square = remainder @ remainder / (sample.df - rank)
    if effects @ effects <= _F_OF_A_REAL_CURVE * rank * inflation * error_mean_square:
        return ""
    # A cubic may not follow the curve closely, but any smooth curve leaves the steps zigzagging.
    step_ranks = pd.Series(np.diff(remainder)).rank()
    return "curvature" if step_ranks.autocorr() < _ZIGZAG_CORRELATION else "beside a curve"


def persists_within(sample: Sample, codes: Array) -> bool:
    """Whether neighbours belong to different groups, and have like errors apart from those of their
    groups. So they do in a monthly series, where the groups are the months of the year."""
    if (codes[1:] == codes[:-1]).mean() >= _NEIGHBOURS_IN_RUNS:
        return False
    residuals = sample.residuals[:, 0]
    sizes = np.bincount(codes)
    remainder = residuals - (np.bincount(codes, residuals) / sizes)[codes]
    finding = _neighbour_test(remainder, sample.df - len(sizes) + 1)
    return finding.matters and finding.is_clear


def _is_sorted_by_response(sample: Sample, j: int) -> bool:
    """A table that is sorted by its response has correlated neighbours whatever its errors are.

    A steep trend puts the response in order too. Then the trend is in at least as good an order.
    """
    steps = np.diff(sample.data.y[:, j])
    contrary_share = min((steps > 0).mean(), (steps < 0).mean())
    if contrary_share > _MOST_CONTRARY_STEPS:
        return False
    for trend in (sample.fitted[:, j], *sample.numeric_covariates):
        trend_steps = np.diff(trend)
        # A tie counts against the trend, since tied rows may have been sorted by the response.
        if min((trend_steps >= 0).mean(), (trend_steps <= 0).mean()) <= contrary_share:
            return False
    return True


def crosses_groups(residuals: Array, codes: Array) -> bool:
    """Whether the errors run on from one group into the next, as from one year of a series into
    the next year. Such groups are not independent, so they cannot serve as clusters."""
    is_border = codes[1:] != codes[:-1]
    if is_border.all():
        return False
    before = residuals[:-1][is_border]
    after = residuals[1:][is_border]
    r = float(before @ after / (np.linalg.norm(before) * np.linalg.norm(after)))
    squared_steps = np.diff(residuals) ** 2
    largest_step = _LARGEST_STEP_RATIO * squared_steps[~is_border].mean()
    is_unbroken = squared_steps[is_border].mean() <= largest_step
    return bool(is_unbroken and _tail(r, len(before)) < _CROSSING_P)
