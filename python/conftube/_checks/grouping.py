"""Looks for a column outside the formula, such as a subject or a batch, whose rows share an error.

Each test is a one-way analysis of variance of some *units*, by a column that groups them. The units
are the rows at first. Once rows are known to move in clusters, the units are those clusters, and
the test asks whether they in turn move together in larger groups, as pupils do in schools.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from conftube import _core
from conftube._checks import outcome, trials
from conftube._checks.finding import (
    FEW_CLUSTERS,
    HARMFUL_INFLATION,
    SMALLEST_ERROR_FRACTION,
    Finding,
    worst,
)
from conftube._checks.sample import Sample
from conftube._checks.serial import crosses_groups, persists_within
from conftube._estimates.assumptions import Clusters
from conftube._support.checks import Array

# Each response that is tried costs time, and power through Bonferroni's allowance.
_MOST_RESPONSES = 5
# A column is a measurement, and not a label, if any of its first so many cells is not whole.
_ROWS_TO_TELL_A_MEASUREMENT = 200
# A column can group the units if it has this many values, and this many units for each on average.
# One with fewer values is more likely an omitted covariate, and one with fewer units an identifier.
_FEWEST_GROUPS = 4
_FEWEST_UNITS_PER_GROUP = 1.5
# Above clusters it needs one more, since the arms of an experiment on subjects are often four.
_FEWEST_GROUPS_ABOVE = 5
# Clusters lie within larger groups if this share of the rows do, as a few pupils change schools.
_NESTED_SHARE = 0.9
# Once there is to be a caution, it names a coarser grouping on evidence as weak as this. Clusters
# that are too large cost some width, but those that are too small give a false band.
_COARSER_P = 0.05


@dataclass
class _Candidate:
    """A column that could group the rows."""

    name: str
    column: pd.Series
    codes: Array  # each row's group
    count: int  # of groups


def grouping_column(sample: Sample) -> Finding | None:
    """Returns the coarsest grouping of the rows that matters. The size is its number of groups.

    The kind is "stretches of a series" if the errors run on from each group into the next, and
    "seasons of a series" if the groups take turns in a series of correlated errors.
    """
    candidates = list(_candidates(sample, sample.count))
    tests = []
    for candidate in candidates:
        for residuals in sample.residuals.T[:_MOST_RESPONSES]:
            tests.append((candidate, _variance_test(residuals, candidate.codes, sample.df)))
    finding = _most_serious(sample, tests, np.arange(sample.count))
    if finding is None or finding.codes is None:
        return finding
    finding = _coarsest(sample, finding, candidates)
    assert finding.codes is not None
    if persists_within(sample, finding.codes):
        finding.kind = "seasons of a series"
    elif crosses_groups(sample.residuals[:, 0], finding.codes):
        finding.kind = "stretches of a series"
    return finding


def grouping_above(sample: Sample, clusters: Clusters) -> Finding | None:
    """Returns the coarsest grouping of these clusters that clearly matters, if there is one."""
    candidates = list(_candidates(sample, clusters.count))
    tests = _tests_above(sample, clusters.codes, candidates)
    finding = _most_serious(sample, tests, clusters.codes)
    if finding is None or finding.codes is None or not finding.is_clear:
        return None
    return _coarsest(sample, finding, candidates)


def _most_serious(
    sample: Sample, tests: list[tuple[_Candidate, Finding | None]], units: Array
) -> Finding | None:
    """Only a finding that could give a caution is examined further, and gets its rows' codes."""
    done = [(candidate, finding) for candidate, finding in tests if finding is not None]
    findings = []
    for candidate, finding in done:
        finding.name = candidate.name
        if finding.matters and finding.is_clear:
            if outcome.follows_outcome(sample, candidate.column, candidate.codes, units):
                continue
            finding.codes = candidate.codes
        findings.append(finding)
    if done and not findings:
        return Finding(math.nan, p=math.nan, matters=False)
    return worst(findings, looks=len(done))


def _coarsest(sample: Sample, finding: Finding, candidates: list[_Candidate]) -> Finding:
    """Climbs from a grouping to the coarsest above it whose groups also move together."""
    assert finding.codes is not None
    units = finding.codes
    coarser = []
    for candidate, test in _tests_above(sample, units, candidates):
        if test is None or not _is_worth_climbing(sample, candidate, test):
            continue
        if not outcome.follows_outcome(sample, candidate.column, candidate.codes, units):
            coarser.append(candidate)
    if not coarser:
        return finding
    # The next level up is taken first, so that a still coarser one is tested against it.
    chosen = max(coarser, key=lambda candidate: candidate.count)
    climbed = replace(finding, name=chosen.name, size=chosen.count, codes=chosen.codes)
    return _coarsest(sample, climbed, candidates)


def _is_worth_climbing(sample: Sample, candidate: _Candidate, test: Finding) -> bool:
    """Groups to which a term was assigned, as a treatment is to schools, need no test.

    A test among 12 schools misses about half of the small effects that would still spoil a band.
    """
    fits = sample.assumptions.fits
    if candidate.count >= FEW_CLUSTERS and trials.holds_a_term(fits, candidate.codes):
        return True
    is_suggestive = test.p < _COARSER_P and _is_like_clusters(sample, candidate)
    return test.matters and (test.is_clear or is_suggestive)


def _is_like_clusters(sample: Sample, candidate: _Candidate) -> bool:
    """A column with few values may be only a covariate that was left out, such as a diet. It is
    not if a term of the formula is constant within its groups, as a school's treatment is."""
    if candidate.count >= FEW_CLUSTERS:
        return True
    return not trials.can_add_factor(sample.assumptions.fits, candidate.codes)


def _tests_above(
    sample: Sample, units: Array, candidates: list[_Candidate]
) -> list[tuple[_Candidate, Finding | None]]:
    """Tests the units' mean residuals, by each column within whose groups the units lie."""
    unit_sizes = np.bincount(units)
    unit_count = len(unit_sizes)
    tests = []
    for candidate in candidates:
        if candidate.count > unit_count / _FEWEST_UNITS_PER_GROUP:
            continue
        group_of_unit = np.empty(unit_count, dtype=np.int64)
        group_of_unit[units] = candidate.codes
        if (group_of_unit[units] == candidate.codes).mean() < _NESTED_SHARE:
            continue
        if candidate.count < _FEWEST_GROUPS_ABOVE and not _is_like_clusters(sample, candidate):
            continue
        groups, _ = pd.factorize(group_of_unit)
        for residuals in sample.residuals.T[:_MOST_RESPONSES]:
            means = np.bincount(units, residuals) / unit_sizes
            tests.append((candidate, _variance_test(means - means.mean(), groups, unit_count - 1)))
    return tests


def _variance_test(residuals: Array, codes: Array, df: int) -> Finding | None:
    """Runs a one-way analysis of variance, of residuals that have so many degrees of freedom."""
    group_sizes = np.bincount(codes)
    between_df = len(group_sizes) - 1
    within_df = df - between_df
    total = residuals @ residuals
    if within_df <= 1 or between_df == 0 or not total > 0:
        return None
    between = (np.bincount(codes, residuals) ** 2 / group_sizes).sum()
    between_mean_square = between / between_df
    within_mean_square = max((total - between) / within_df, SMALLEST_ERROR_FRACTION * total)
    f = between_mean_square / within_mean_square
    # A group's mean varies this many times as much as it would with independent units.
    inflation = between_mean_square / (total / df)
    return Finding(
        f,
        p=_core.f_sf(f, between_df, within_df),
        matters=inflation > HARMFUL_INFLATION,
        size=len(group_sizes),
    )


def _candidates(sample: Sample, unit_count: int) -> Iterator[_Candidate]:
    """Yields each unused column that could group so many units."""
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
            continue  # Its cells are lists or the like.
        count = len(levels)
        if _FEWEST_GROUPS <= count <= unit_count / _FEWEST_UNITS_PER_GROUP:
            # A table may have many such columns, so their codes are kept in the smallest type.
            yield _Candidate(str(name), column, codes.astype(np.min_scalar_type(-count)), count)


def _is_measurement(column: pd.Series) -> bool:
    if column.dtype.kind != "f":
        return False
    fractions = column.iloc[:_ROWS_TO_TELL_A_MEASUREMENT].dropna() % 1
    return bool(fractions.any())
