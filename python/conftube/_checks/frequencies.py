"""Checks the weights of a binomial or Poisson fit, in which a row of weight w counts as w rows.

That is right for a table of frequencies, and for shares that are weighted by their trials. It is
wrong for survey weights, under which each row is still one observation.
"""

import math

import numpy as np
import pandas as pd

from conftube._checks.finding import HARMFUL_INFLATION, Finding
from conftube._checks.mean import replicate_cells
from conftube._checks.sample import Sample
from conftube._support.checks import Array

_ROUNDING = 1e-6  # A share times its trials may miss a whole number by this much.
# A table of frequencies lists each outcome at each setting of the covariates. A few are left out
# because they did not occur, so only this share of the rows must be at such a setting.
_SHARE_IN_FULL_SETTINGS = 0.6


def frequency_weights(sample: Sample, may_be_trials: bool) -> Finding | None:
    """The statistic is the factor by which the weights would understate a variance, if they were
    survey weights, and the size is their mean. There is a finding only if that matters."""
    weights = sample.data.weights
    if weights is None:
        return None
    inflation = float(weights @ weights / weights.sum())
    if inflation <= HARMFUL_INFLATION:
        return None
    y = sample.observed[:, 0]
    if may_be_trials and not _are_whole(y) and _are_whole(y * weights):
        return None
    if is_frequency_table(sample):
        return None
    return Finding(inflation, p=math.nan, matters=True, size=float(weights.mean()))


def is_frequency_table(sample: Sample) -> bool:
    """Whether each row evidently stands for as many cases as its weight says."""
    weights = sample.data.weights
    if weights is None or not _are_whole(weights):
        return False
    settings = replicate_cells(sample)
    share = _share_in_full_settings(settings, sample.observed[:, 0])
    # In a sparse table many outcomes did not occur, and others occurred only once.
    is_sparse = weights.min() == 1 and not _repeats_a_cell(settings, sample.observed[:, 0])
    return share >= _SHARE_IN_FULL_SETTINGS or (is_sparse and share > 0)


def _repeats_a_cell(settings: Array, y: Array) -> bool:
    return bool(pd.DataFrame({"setting": settings, "y": y}).duplicated().any())


def _are_whole(numbers: Array) -> bool:
    return bool((np.abs(numbers - np.round(numbers)) <= _ROUNDING).all())


def _share_in_full_settings(settings: Array, y: Array) -> float:
    """The share of rows at settings with several outcomes, each in as many rows as the others.

    That is one row each, unless the table also has columns that the formula leaves out.
    """
    outcomes, distinct = pd.factorize(y)
    cells, _ = pd.factorize(settings * len(distinct) + outcomes)
    rows_in_cell = np.bincount(cells)[cells]
    rows_in_setting = np.bincount(settings)[settings]
    by_setting = pd.Series(rows_in_cell).groupby(settings)
    is_even = by_setting.transform("max") == by_setting.transform("min")
    is_full = is_even & (rows_in_setting > rows_in_cell)
    return float(is_full.mean())
