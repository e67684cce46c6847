"""Checks that the errors have the spread that the model gives them.

- `unequal_variance` looks for a trend in the squared residuals. It is Koenker's (1981) form of
  Breusch and Pagan's test, which does not need normal errors.
- `unequal_covariances` compares the levels of each factor by Box's (1949) M.
- `overdispersion` compares counts with their binomial or Poisson variance, by Pearson's statistic.
- `growing_dispersion` asks whether one dispersion serves a quasi-likelihood fit's small and large
  counts alike.
"""

import math

import numpy as np

from conftube._checks.finding import HARMFUL_INFLATION, Finding, chi_square_tail, worst
from conftube._checks.frequencies import is_frequency_table
from conftube._checks.sample import Sample, orthonormal, standardized
from conftube._support.checks import Array

# The chi-square approximation needs several rows for each column of the trend.
_DF_PER_TREND_COLUMN = 5
# A variance below this is zero but for rounding, among variances of about 1.
_NEGLIGIBLE_VARIANCE = 1e-12

# A group's covariance is singular unless it has at least as many degrees of freedom as there are
# responses. Those are not whole numbers here, and must pass that count by this margin.
_SPARE_DF = 0.5
# Box's M passes over the rows once for each group, and decomposes a matrix for each. These bound
# the time that a check adds to a fit.
_MOST_GROUPS = 200
_MOST_RESPONSES = 30
# Unequal covariances matter if one standard deviation is this many times another. For two groups of
# one size, the larger variance is then 1.38 times the pooled one: just past HARMFUL_INFLATION.
_HARMFUL_SPREAD_RATIO = 1.5
_SMALLEST_EIGENVALUE = 1e-300  # keeps a logarithm finite

# A count's variance is taken to be at least this, so that a few fitted means near zero cannot make
# the allowance for small counts infinite.
_SMALLEST_COUNT_VARIANCE = 1e-3


def unequal_variance(sample: Sample) -> Finding | None:
    """Regresses the squared residuals on the fit, the leverage, the weights and the covariates.

    The finding's size is a ratio of standard deviations: that in the quarter of the rows where the
    trend is highest, over that in the quarter where it is lowest.
    """
    most_columns = max(sample.df // _DF_PER_TREND_COLUMN, 1)
    findings = []
    for j, name in enumerate(sample.data.responses):
        columns = [sample.fitted[:, j], sample.leverage, sample.root_weights]
        columns += sample.numeric_covariates
        free_columns = [column[sample.is_free] for column in columns[:most_columns]]
        basis = orthonormal(standardized(free_columns))
        rank = basis.shape[1]
        squares = sample.studentized[:, j] ** 2
        if rank > 0 and squares.var() > _NEGLIGIBLE_VARIANCE:
            findings.append(_koenker(basis, squares, name))
    return worst(findings)


def _koenker(basis: Array, squares: Array, name: str) -> Finding:
    effects = basis.T @ squares
    statistic = float(effects @ effects / squares.var())  # n R^2 of the regression
    trend = basis @ effects
    low_variance = squares[trend <= np.quantile(trend, 0.25)].mean()
    high_variance = squares[trend >= np.quantile(trend, 0.75)].mean()
    return Finding(
        statistic,
        p=chi_square_tail(statistic, basis.shape[1]),
        matters=high_variance > HARMFUL_INFLATION * squares.mean(),
        name=name,
        size=math.sqrt(high_variance / max(low_variance, _NEGLIGIBLE_VARIANCE)),
    )


def growing_dispersion(sample: Sample) -> Finding | None:
    """Regresses the squared Pearson residuals on the counts' sizes, and looks only for a rise.

    The rise is linear for negative binomial and beta-binomial counts. A fall is not looked for,
    since the heavy tails of the smallest counts would often pass for one. The finding's size is as
    for `unequal_variance`.
    """
    sizes = sample.assumptions.count_sizes
    if sizes is None or sample.df < _DF_PER_TREND_COLUMN:
        return None
    basis = standardized([sizes[sample.is_free]])
    squares = sample.studentized[:, 0] ** 2
    if basis.shape[1] == 0 or squares.var() <= _NEGLIGIBLE_VARIANCE:
        return None
    finding = _koenker(basis, squares, sample.data.responses[0])
    is_rising = basis[:, 0] @ squares > 0
    finding.p = finding.p / 2 if is_rising else 1 - finding.p / 2
    finding.kind = "counts"
    return finding


def unequal_covariances(sample: Sample, factors: dict[str, Array]) -> Finding | None:
    """`factors` has, for each factor's name, the code of each row's level."""
    findings = [_box_m(sample, sample.residuals, name, codes) for name, codes in factors.items()]
    together = worst([finding for finding in findings if finding is not None])
    if together is not None and together.is_clear:
        return together
    alone = _each_response_alone(sample, factors)
    return alone if alone is not None and alone.matters and alone.is_clear else together


def _each_response_alone(sample: Sample, factors: dict[str, Array]) -> Finding | None:
    """A group with fewer rows than responses has no covariance to compare, but has variances."""
    response_count = sample.residuals.shape[1]
    if response_count == 1:
        return None
    findings = []
    for name, codes in factors.items():
        smallest_df = np.bincount(codes, 1 - sample.leverage).min()
        if smallest_df <= response_count + _SPARE_DF or response_count > _MOST_RESPONSES:
            for j in range(min(response_count, _MOST_RESPONSES)):
                findings.append(_box_m(sample, sample.residuals[:, [j]], name, codes))
    return worst([finding for finding in findings if finding is not None])


def _box_m(sample: Sample, residuals: Array, name: str, codes: Array) -> Finding | None:
    """The finding's size is the largest standard deviation over the smallest, among all groups and
    all combinations of the responses."""
    p = residuals.shape[1]  # the number of responses
    group_dfs = np.bincount(codes, 1 - sample.leverage)  # its rows, less their leverage
    usable_codes = np.flatnonzero(group_dfs > p + _SPARE_DF)
    groups = len(usable_codes)
    if not 2 <= groups <= _MOST_GROUPS or p > _MOST_RESPONSES:
        return None
    dfs = group_dfs[usable_codes]

    # M is the same for any linear map of the responses. Whitening them makes the ratio of
    # standard deviations independent of their units too.
    white = orthonormal(residuals / np.linalg.norm(residuals, axis=0))
    cross_products = [white[codes == code].T @ white[codes == code] for code in usable_codes]
    covariances = np.array(cross_products) / dfs[:, None, None]
    eigenvalues = np.linalg.eigvalsh(covariances).clip(_SMALLEST_EIGENVALUE)
    pooled = np.tensordot(dfs, covariances, 1) / dfs.sum()

    # M compares log determinants, and Box's correction brings it close to chi-square.
    m = dfs.sum() * np.linalg.slogdet(pooled)[1] - dfs @ np.log(eigenvalues).sum(axis=1)
    reciprocals = (1 / dfs).sum() - 1 / dfs.sum()
    correction = reciprocals * (2 * p * p + 3 * p - 1) / (6 * (p + 1) * (groups - 1))
    statistic = m * (1 - correction)

    largest = eigenvalues.max()
    spread_ratio = math.sqrt(largest / max(eigenvalues.min(), _NEGLIGIBLE_VARIANCE * largest))
    return Finding(
        float(statistic),
        p=chi_square_tail(statistic, p * (p + 1) * (groups - 1) / 2),
        matters=spread_ratio > _HARMFUL_SPREAD_RATIO,
        name=name,
        size=spread_ratio,
        codes=codes,
    )


def overdispersion(sample: Sample) -> Finding | None:
    """The statistic and the size are the dispersion: Pearson's chi-square over its df."""
    variances = sample.assumptions.count_variances
    if variances is None:
        return None

    # A squared Pearson residual has a variance of about 2 + 1 / variance, and not chi-square's 2.
    # So the statistic is referred to a scaled chi-square with that mean and that variance.
    excesses = 0.5 / np.maximum(variances, _SMALLEST_COUNT_VARIANCE)
    frequencies = sample.data.weights if is_frequency_table(sample) else None
    scale = 1 + np.average(excesses, weights=frequencies)
    df = sample.df if frequencies is None else sample.df + frequencies.sum() - sample.count
    dispersion = float(np.square(sample.residuals).sum() / df)
    return Finding(
        dispersion,
        p=chi_square_tail(dispersion * df / scale, df / scale),
        matters=dispersion > HARMFUL_INFLATION,
        size=dispersion,
    )
