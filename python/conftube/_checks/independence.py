"""Checks that the errors of different rows are independent.

`serial_correlation` looks at neighbouring rows of the table. `grouping_column` looks for a column
outside the formula, such as a subject or a batch, whose rows share a part of their error.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from conftube import _core
from conftube._checks.finding import HARMFUL_INFLATION, SMALLEST_ERROR_FRACTION, Finding, worst
from conftube._checks.sample import Sample
from conftube._support.checks import Array

_FEWEST_SERIAL_DF = 8  # with fewer, the normal approximation to the correlation is too rough
# A table that is sorted by its response has correlated neighbours whatever its errors are. It
# counts as sorted unless the response rises in more than this fraction of the steps, and falls in
# as many.
_FEWEST_STEPS_EACH_WAY = 0.1

# Each response that is tried costs time, and power through Bonferroni's allowance.
_MOST_RESPONSES = 5
# A column is a measurement, and not a label, if any of its first so many cells is not whole.
_ROWS_TO_TELL_A_MEASUREMENT = 200
# A column can group the rows if it has this many values, and this many rows for each on average.
# One with fewer values is more likely an omitted covariate, and one with fewer rows an identifier.
_FEWEST_GROUPS = 4
_FEWEST_ROWS_PER_GROUP = 1.5


def serial_correlation(sample: Sample) -> Finding | None:
    """The statistic and the size are r, the correlation of each residual with the next."""
    if sample.df < _FEWEST_SERIAL_DF:
        return None
    findings = []
    for j, name in enumerate(sample.data.responses):
        steps = np.diff(sample.data.y[:, j])
        if min((steps > 0).mean(), (steps < 0).mean()) <= _FEWEST_STEPS_EACH_WAY:
            continue
        residuals = sample.residuals[:, j]
        r = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals))
        # Under independence, r sqrt(df) is about standard normal. Only a positive r does harm.
        p = math.erfc(r * math.sqrt(sample.df / 2)) / 2
        inflation = (1 + r) / (1 - r)  # of a mean's variance, under autoregression of order 1
        findings.append(Finding(r, p, matters=inflation > HARMFUL_INFLATION, name=name, size=r))
    return worst(findings)


def grouping_column(sample: Sample) -> Finding | None:
    """Runs a one-way analysis of variance of the residuals, by each column that could group them.

    The finding's size is the number of groups.
    """
    findings = []
    for name, codes in _possible_groupings(sample):
        group_sizes = np.bincount(codes)
        between_df = len(group_sizes) - 1
        within_df = sample.df - between_df
        if within_df <= 1:
            continue
        for residuals in sample.residuals.T[:_MOST_RESPONSES]:
            between = (np.bincount(codes, residuals) ** 2 / group_sizes).sum()
            total = residuals @ residuals
            between_mean_square = between / between_df
            within_mean_square = max((total - between) / within_df, SMALLEST_ERROR_FRACTION * total)
            f = between_mean_square / within_mean_square
            # A group's mean varies this many times as much as it would with independent rows.
            inflation = between_mean_square / (total / sample.df)
            finding = Finding(
                f,
                p=_core.f_sf(f, between_df, within_df),
                matters=inflation > HARMFUL_INFLATION,
                name=name,
                size=len(group_sizes),
            )
            findings.append(finding)
    return worst(findings)


def _possible_groupings(sample: Sample) -> Iterator[tuple[str, Array]]:
    """Yields the name of each unused column that could group the rows, and each row's code."""
    data = sample.data
    if data.frame is None:
        return
    used = set(data.reserved)
    if data.weight_rule is not None:
        used.update(data.weight_rule.variables)
    for name, whole_column in data.frame.items():
        column = whole_column if data.positions is None else whole_column.iloc[data.positions]
        if name in used or _is_measurement(column):
            continue
        try:
            codes, levels = pd.factorize(column, use_na_sentinel=False)
        except (TypeError, NotImplementedError):
            continue  # its cells are lists or the like
        if _FEWEST_GROUPS <= len(levels) <= sample.count / _FEWEST_ROWS_PER_GROUP:
            yield str(name), codes


def _is_measurement(column: pd.Series) -> bool:
    if column.dtype.kind != "f":
        return False
    fractions = column.iloc[:_ROWS_TO_TELL_A_MEASUREMENT].dropna() % 1
    return bool(fractions.any())
