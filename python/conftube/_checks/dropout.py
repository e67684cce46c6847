"""Looks for subjects who stop coming before the last visit.

A cluster-robust covariance allows for a subject's rows moving together, but the fit still describes
those who stayed. It is biased if leaving depends on earlier outcomes, which a mixed model allows
for. A test of that has little power, so the check goes by the pattern alone: each subject has the
first so many of the same visits. Clusters that merely differ in size have no such visits.
"""

import math
import re

import numpy as np
import pandas as pd

from conftube._checks.finding import Finding
from conftube._estimates.assumptions import Clusters
from conftube._model.data import Data
from conftube._support.checks import Array

# Drop-out matters if this share of the subjects stop early. They must also be so many, since a few
# could lack just their last rows by chance.
_HARMFUL_SHARE = 0.15
_FEWEST_LEAVERS = 5
# Of the subjects who lack a visit, this share must lack all later ones too. Cells that are missing
# at random give at most about half.
_LEAVERS_AMONG_INCOMPLETE = 0.7
# A covariate counts the visits of a plan only if this share of the subjects have them all.
_FEWEST_COMPLETE_SHARE = 0.25


# Families of unequal size have the same pattern in the order of birth, so where rows are simply
# absent, the covariate or its levels must also be named as times are.
_TIME = re.compile(
    r"time|visit|month|week|day|year|hour|min|wave|occasion|session|period|cycle|follow"
    r"|^(?:t|age|wk|mo|yr)(?![a-z])",
    re.IGNORECASE,
)


def drop_out(data: Data, clusters: Clusters) -> Finding | None:
    """The statistic is the number of subjects who lack a visit, and the size is their share.

    There is a finding only if drop-out matters.
    """
    if clusters.are_modelled:
        return None
    return _from_dropped_rows(data, clusters) or _from_absent_rows(data, clusters)


def _from_dropped_rows(data: Data, clusters: Clusters) -> Finding | None:
    """The table has a row for each planned visit, in order, and the missed ones have a gap."""
    subjects = clusters.table_codes
    if subjects is None:
        return None
    visits = pd.Series(subjects).groupby(subjects).cumcount().to_numpy()
    planned = np.bincount(subjects[subjects >= 0])
    return _judge(clusters.name, subjects[data.positions], visits[data.positions], planned)


def _from_absent_rows(data: Data, clusters: Clusters) -> Finding | None:
    """A missed visit has no row, but a covariate such as the month tells the visits apart."""
    sizes = np.bincount(clusters.codes)
    visit_count = sizes.max()
    if not _FEWEST_COMPLETE_SHARE <= (sizes == visit_count).mean() < 1:
        return None
    for name, variable in data.design.variables.items():
        words = [name, *map(str, variable.levels or ())]
        if variable.kind not in ("date", "duration") and not any(map(_TIME.search, words)):
            continue
        visits, distinct = pd.factorize(data.values[name], sort=True)
        if len(distinct) != visit_count:
            continue
        if np.bincount(clusters.codes * visit_count + visits).max() > 1:
            continue
        if variable.levels is not None:
            # Labels need not sort by time, but under drop-out a later visit has fewer rows.
            by_attendance = np.argsort(-np.bincount(visits), kind="stable")
            visits = np.argsort(by_attendance)[visits]
        planned = np.full(clusters.count, visit_count)
        finding = _judge(clusters.name, clusters.codes, visits, planned)
        if finding is not None:
            return finding
    return None


def _judge(name: str, subjects: Array, visits: Array, planned: Array) -> Finding | None:
    """Each fitted row has a subject and a visit, from 0. Each subject has so many `planned`."""
    attended = np.bincount(subjects, minlength=len(planned))
    # Distinct visits have the least possible sum only if they are the first ones.
    least_sums = attended * (attended - 1) / 2
    has_no_gap = np.bincount(subjects, visits, minlength=len(planned)) == least_sums
    is_incomplete = attended < planned
    came_but_missed = is_incomplete & (attended > 0)
    leavers = np.count_nonzero(came_but_missed & has_no_gap)
    fewest_leavers = max(
        _FEWEST_LEAVERS,
        _HARMFUL_SHARE * len(planned),
        _LEAVERS_AMONG_INCOMPLETE * np.count_nonzero(came_but_missed),
    )
    if leavers < fewest_leavers:
        return None
    count = int(is_incomplete.sum())
    return Finding(count, p=math.nan, matters=True, name=name, size=count / len(planned))
