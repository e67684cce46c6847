"""Tries a remedy on the data, to see whether the fit would be refused or would still fail."""

from dataclasses import replace

import numpy as np
import pandas as pd

from conftube._checks import distribution, spread
from conftube._checks.finding import Finding
from conftube._checks.sample import Sample
from conftube._estimates.assumptions import Assumptions, Clusters
from conftube._estimates.sandwich import has_sandwich
from conftube._estimates.separation import separating_columns
from conftube._model.data import Data
from conftube._model.solution import Solution, solve
from conftube._support import limits
from conftube._support.checks import Array

# ``cluster=`` drops the rows that have no label. With more than this share gone, the result would
# be about other data.
_MOST_UNLABELLED_SHARE = 0.1
_ALIASING_TOLERANCE = 1e-8  # A share of variation this close to 1 is 1 but for rounding.
# The linear programme that finds separation is slow for a design with more cells than this. In so
# many rows, separation nearly always comes from one level of a factor, which is quick to see.
_MOST_CELLS_FOR_PROGRAMME = 50_000


def is_labelled(data: Data, name: str) -> bool:
    """Whether nearly all rows have a value in this unused column."""
    assert data.frame is not None
    gaps = data.frame.loc[:, data.frame.columns.astype(str) == name].isna().to_numpy()
    if data.positions is not None:
        gaps = gaps[data.positions]
    return bool(gaps.mean() <= _MOST_UNLABELLED_SHARE)


def can_cluster(data: Data, fits: list[Solution], name: str, codes: Array) -> bool:
    return has_sandwich(fits, data, Clusters.of(name, codes))


def can_add_factor(fits: list[Solution], codes: Array) -> bool:
    """Whether each fit could take a factor with these codes, and keep all of its other terms."""
    group_count = int(codes.max()) + 1
    if sum(fit.rank + group_count for fit in fits) > limits.COLUMNS:
        return False
    for fit in fits:
        own_codes = codes if fit.data.taken is None else codes[fit.data.taken]
        has_every_group = np.bincount(own_codes, minlength=group_count).all()
        if not has_every_group or fit.df <= group_count or _is_aliased(fit, own_codes):
            return False
    return True


def holds_a_term(fits: list[Solution], codes: Array) -> bool:
    """Whether some term, or the choice among several fits, is constant within these groups."""
    if len(fits) > 1:
        return all(len(np.unique(codes[fit.data.taken])) <= codes.max() for fit in fits)
    return _is_aliased(fits[0], codes)


def _is_aliased(fit: Solution, codes: Array) -> bool:
    """Whether a combination of the fit's columns, other than a constant, is constant in groups."""
    weights = np.ones(len(codes)) if fit.data.weights is None else fit.data.weights
    weighted_basis = fit.data.weighted(fit.basis())
    sums = pd.DataFrame(weighted_basis).groupby(codes).sum().to_numpy()
    group_weights = np.bincount(codes, weights)
    # The basis is orthonormal, so these give the shares of its variation that lie between groups.
    centred_means = sums / group_weights[:, None] - sums.sum(axis=0) / weights.sum()
    between = centred_means * np.sqrt(group_weights)[:, None]
    return bool(np.linalg.norm(between, 2) ** 2 > 1 - _ALIASING_TOLERANCE)


def has_lone_cluster(clusters: Clusters, codes: Array) -> bool:
    """Whether some group has just one cluster, which alone would decide its coefficient."""
    return bool(pd.Series(clusters.codes).groupby(codes).nunique().min() == 1)


def has_group_at_an_end(observed: Array, codes: Array, is_binomial: bool) -> bool:
    """Whether some group has only zeros, or only successes. Its coefficient would be infinite."""
    means = np.bincount(codes, observed) / np.bincount(codes)
    return bool((means == 0).any() or (is_binomial and (means == 1).any()))


def is_separated(fit: Solution, is_binomial: bool) -> bool:
    """Whether a binomial or Poisson fit of the same formula would have an infinite estimate."""
    data = fit.data
    observed = (data.y + data.offsets())[:, 0]
    if len(data) * fit.rank > _MOST_CELLS_FOR_PROGRAMME:
        factors = [name for name, variable in data.design.variables.items() if variable.levels]
        codes = [data.values[name].codes for name in factors]
        return any(has_group_at_an_end(observed, each, is_binomial) for each in codes)
    return bool(separating_columns(fit, observed, is_binomial))


def transform_mends(data: Data, assumptions: Assumptions, check: str, finding: Finding) -> bool:
    """Whether the logarithm or the square root of the responses would pass the check."""
    formula = data.design.formula
    is_plain = all(response.column is not None for response in formula.responses)
    if not is_plain or formula.offsets or data.y.min() < 0:
        return False
    transforms = [np.sqrt] if data.y.min() == 0 else [np.log, np.sqrt]
    for transform in transforms:
        fits = [solve(replace(fit.data, y=transform(fit.data.y))) for fit in assumptions.fits]
        if any(fit.dependent for fit in fits):
            continue
        sample = Sample(replace(data, y=transform(data.y)), replace(assumptions, fits=fits), None)
        with np.errstate(all="ignore"):
            again = _check_again(sample, check, finding)
        if again is None or not (again.is_clear and (again.matters or again.matters_for_cases)):
            return True
    return False


def _check_again(sample: Sample, check: str, finding: Finding) -> Finding | None:
    if check == "unequal variance":
        return spread.unequal_variance(sample)
    if check == "unequal covariances":
        assert finding.codes is not None
        return spread.unequal_covariances(sample, {finding.name: finding.codes})
    return distribution.non_normality(sample)
