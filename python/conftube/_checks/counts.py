"""Tells small Poisson counts from a bounded score, which would be badly served by that family.

The response was fitted by least squares. A Poisson and a binomial model are both fitted along that
fit's means, each with its usual link, which takes only two coefficients whatever the formula is.
"""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from conftube._checks.finding import chi_square_tail
from conftube._support.checks import Array

CountKind = Literal["score", "counts", "overdispersed counts"]

# Counts are not Poisson's if a one-sided test says so at this level. It is lenient, because advice
# to fit the wrong family does more harm than no advice.
_NOT_POISSON_P = 0.025

# In a small sample those tests often miss a score, so a binomial out of the largest value is tried
# too. It must win by this much in log likelihood, as a test of one parameter at 5% would ask.
_CLEAR_ADVANTAGE = 1.92

_TERMS_ABOVE_THE_TOP = 10  # Later terms are small, and leaving them out only favours Poisson.
_MOST_ROWS = 5000  # which tell the kinds apart beyond doubt
_NEWTON_STEPS = 12  # Two coefficients of a concave likelihood take about six.
_LARGEST_PREDICTOR = 30  # keeps the means finite, and off the ends of their ranges


def kind_of_counts(y: Array, linear_means: Array, df: int) -> CountKind:
    """A "score" varies too little for a Poisson count, or stops too abruptly at its top."""
    rows = np.linspace(0, len(y) - 1, min(len(y), _MOST_ROWS)).astype(int)
    df = max(round(df * len(rows) / len(y)), 1)
    top = y.max()
    y = y[rows]
    z_scores = (linear_means[rows] - linear_means.mean()) / (linear_means.std() or 1)

    means = _fitted_means(y, z_scores, math.log(y.mean() or 1), np.exp, lambda mean: mean)
    # Pooling the squares keeps a few tiny means from swamping the dispersion.
    dispersion = float(np.square(y - means).sum() / df / means.mean())
    # Rows with large means weigh more in that sum, so it has fewer degrees of freedom.
    effective_df = df * means.mean() ** 2 / np.mean(means**2 + means / 2)
    upper_tail = chi_square_tail(dispersion * effective_df, effective_df)

    is_score = min(1 - upper_tail, _chance_of_ceiling(means[y == top], top)) < _NOT_POISSON_P
    if is_score or _binomial_advantage(y, z_scores, means, top) > _CLEAR_ADVANTAGE:
        return "score"
    return "overdispersed counts" if upper_tail < _NOT_POISSON_P else "counts"


def _fitted_means(
    y: Array,
    z_scores: Array,
    intercept: float,
    mean_of: Callable[[Array], Array],
    variance_of: Callable[[Array], Array],
) -> Array:
    """Fits a line on the scale of a canonical link by Newton's method, from this intercept."""
    design = np.column_stack([np.ones(len(y)), z_scores])
    line = np.array([intercept, 0])
    for _ in range(_NEWTON_STEPS):
        means = mean_of((design @ line).clip(-_LARGEST_PREDICTOR, _LARGEST_PREDICTOR))
        information = design.T @ (variance_of(means)[:, None] * design)
        line = line + np.linalg.lstsq(information, design.T @ (y - means))[0]
    return means


def _binomial_advantage(y: Array, z_scores: Array, poisson_means: Array, top: float) -> float:
    """Returns by how much a binomial out of `top` beats Poisson in log likelihood."""
    from scipy.stats import binom, poisson  # SciPy is slow to import.

    means = _fitted_means(
        y, z_scores, 0, lambda logit: top / (1 + np.exp(-logit)), lambda m: m * (1 - m / top)
    )
    return float((binom.logpmf(y, top, means / top) - poisson.logpmf(y, poisson_means)).sum())


def _chance_of_ceiling(means_at_top: Array, top: float) -> float:
    """Returns the chance that Poisson counts which reach the largest value all stop there."""
    # Each is the chance of a further count over that of the largest, by the Poisson recurrence.
    term = np.ones(len(means_at_top))
    odds_of_more = np.zeros(len(means_at_top))
    for step in range(1, _TERMS_ABOVE_THE_TOP + 1):
        term = term * means_at_top.clip(0, top) / (top + step)
        odds_of_more += term
    return math.exp(-np.log1p(odds_of_more).sum())
