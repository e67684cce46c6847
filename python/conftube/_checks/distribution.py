"""Checks that normal errors suit the response.

`non_normality` uses Mardia's (1970) multivariate skewness and kurtosis. With one response these are
the square of the usual skewness, and the usual kurtosis. `discrete_response` needs no test: it sees
that the response is a yes or no, a score, or a small count.
"""

import math

import numpy as np

from conftube._checks.counts import kind_of_counts
from conftube._checks.finding import Finding, chi_square_tail
from conftube._checks.sample import Sample, orthonormal, standardized
from conftube._support.checks import Array

_MOST_RESPONSES = 12  # the cost of the skewness grows as the cube of their number
_FEWEST_SPARE_ROWS = 7  # beyond one for each response, since the approximations are large-sample

# How much squared skewness and excess kurtosis matter. These are judgements: lower values would
# give more cautions about bands that are nearly right. A mean of m errors has 1 / m of each, so for
# a claim about the mean the limits are multiplied by the number of rows for each coefficient.
_HARMFUL_SQUARED_SKEWNESS_PER_ROW = 0.08
_HARMFUL_KURTOSIS_PER_ROW = 0.5
# A claim about single cases rests on the errors' own distribution, however many rows there are.
_HARMFUL_SQUARED_SKEWNESS_FOR_CASES = 0.25
_HARMFUL_KURTOSIS_FOR_CASES = 1.5

# Counts are small if their mean is below the first number, and at least this fraction are zero.
# Larger counts are near enough to normal, and their band keeps clear of negative values.
_SMALL_MEAN_COUNT = 5
_MANY_ZEROS = 0.1
_ROUNDING = 1e-9  # A fitted mean may pass the end of the scale by this much.


def non_normality(sample: Sample) -> Finding | None:
    """The statistic is that of the skewness, and the size is the squared skewness per response."""
    residuals = sample.studentized[:, :_MOST_RESPONSES]
    # Columns with mean 0 and covariance I.
    z = orthonormal(standardized(list(residuals.T))) * math.sqrt(len(residuals))
    n, p = z.shape
    if p == 0 or n < p + _FEWEST_SPARE_ROWS:
        return None

    # The skewness is the sum of the squares of all third moments. Its statistic has Mardia's
    # small-sample factor, and a degree of freedom for each distinct third moment.
    skewness = sum(float(np.square((z * z[:, j : j + 1]).T @ z / n).sum()) for j in range(p))
    statistic = skewness * (p + 1) * (n + 1) * (n + 3) / (6 * ((n + 1) * (p + 1) - 6))
    skewness_p = chi_square_tail(statistic, p * (p + 1) * (p + 2) / 6)

    kurtosis = float(np.square(np.square(z).sum(axis=1)).mean())
    normal_kurtosis = p * (p + 2) * (n - 1) / (n + 1)  # its mean under normal errors
    kurtosis_p = _kurtosis_tail(kurtosis, normal_kurtosis, n, p)

    # Both on the scale of one response, whose kurtosis is 3 under normal errors.
    squared_skewness = skewness / p
    excess_kurtosis = 3 * (kurtosis / normal_kurtosis - 1)
    rows_per_coefficient = sample.count / (sample.count - sample.df)
    return Finding(
        statistic,
        p=min(1, 2 * skewness_p, 2 * kurtosis_p),  # Bonferroni's allowance for two tests
        matters=(
            squared_skewness > _HARMFUL_SQUARED_SKEWNESS_PER_ROW * rows_per_coefficient
            or excess_kurtosis > _HARMFUL_KURTOSIS_PER_ROW * rows_per_coefficient
        ),
        size=squared_skewness,
        matters_for_cases=(
            squared_skewness > _HARMFUL_SQUARED_SKEWNESS_FOR_CASES
            or excess_kurtosis > _HARMFUL_KURTOSIS_FOR_CASES
        ),
    )


def _kurtosis_tail(kurtosis: float, mean: float, n: int, p: int) -> float:
    """Returns the upper tail probability alone, since light tails do no harm.

    The kurtosis is skewed to the right, so it is its logarithm that is taken to be normal. By the
    delta method, that has the standard deviation sqrt(variance) / mean.
    """
    numerator = 8 * p * (p + 2) * (n - 3) * (n - p - 1) * (n - p + 1)
    variance = numerator / ((n + 1) ** 2 * (n + 3) * (n + 5))
    return math.erfc(math.log(kurtosis / mean) * mean / math.sqrt(2 * variance)) / 2


def discrete_response(sample: Sample) -> Finding:
    """The statistic is the number of distinct values, and the size is the largest of them.

    The finding's kind is "binary", "score", "counts" or "overdispersed counts".
    """
    for j, name in enumerate(sample.data.responses):
        y = sample.observed[:, j]
        if not _is_binary_or_small_counts(y):
            continue
        means = y - sample.residuals[:, j] / sample.root_weights
        kind = "binary" if y.max() == 1 else kind_of_counts(y, means, sample.df)
        # A linear model serves for the mean of a score, as long as it keeps within the scale.
        leaves_range = means.min() < -_ROUNDING or means.max() > y.max() + _ROUNDING
        return Finding(
            len(np.unique(y)),
            p=math.nan,
            matters=kind != "score" or bool(leaves_range),
            name=name,
            size=y.max(),
            matters_for_cases=True,
            kind=kind,
        )
    return Finding(math.nan, p=math.nan, matters=False)


def _is_binary_or_small_counts(y: Array) -> bool:
    if y.min() != 0 or y.max() == 0 or (y != np.round(y)).any():
        return False
    return y.max() == 1 or (y.mean() < _SMALL_MEAN_COUNT and (y == 0).mean() >= _MANY_ZEROS)
