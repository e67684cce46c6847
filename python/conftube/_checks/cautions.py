"""Which checks apply to an estimate, and which of their findings become cautions."""

import math

import numpy as np
import pandas as pd

from conftube._checks import assumptions
from conftube._checks.assumptions import Finding
from conftube._checks.sample import Sample
from conftube._estimates.estimate import Estimate
from conftube._sentences import cautions as words
from conftube._sentences.advice import spoken
from conftube._support.checks import Array

_CLEAR = 0.002  # so that all checks together seldom speak of a model that is right
_FEW_CLUSTERS = 10


def _findings(estimate: Estimate, by: tuple[str, Array] | None) -> dict[str, Finding]:
    key = None if by is None else by[0]
    if key not in estimate.findings:
        with np.errstate(all="ignore"):
            found = _run(estimate, by)
        estimate.findings[key] = {name: each for name, each in found.items() if each is not None}
    return estimate.findings[key]


def _run(estimate: Estimate, by: tuple[str, Array] | None) -> dict[str, Finding | None]:
    if estimate.foreign or not estimate.solution.df:
        return {}
    sample, made = Sample(estimate), estimate.sandwich
    normal, clustered = estimate.family == "normal", made is not None and made.codes is not None
    found: dict[str, Finding | None] = {
        "discrete response": assumptions.discrete_response(sample) if normal else None
    }
    if (
        estimate.is_robust
        or (normal and estimate.solution.dependent and made is None)
        or sample.df < 2
    ):
        return found
    found["lack of fit"] = assumptions.lack_of_fit(sample)
    if clustered:
        found["few clusters"] = Finding(
            made.units, math.nan, made.units < _FEW_CLUSTERS, made.cluster, made.units
        )
    else:
        found["grouping column"] = assumptions.grouping_column(sample)
        found["serial correlation"] = assumptions.serial_correlation(sample)
    if made is None and not normal:
        found["overdispersion"] = assumptions.overdispersion(sample)
    elif made is None:
        factors = {
            name: estimate.data.values[name].codes
            for name, v in estimate.data.design.variables.items()
            if v.levels
        }
        found["unequal variance"] = assumptions.unequal_variance(sample)
        found["unequal covariances"] = assumptions.unequal_covariances(
            sample, factors if by is None else dict([by])
        )
        found["non-normal errors"] = assumptions.non_normality(sample)
    return found


def _sentences(
    estimate: Estimate, cases: bool, noun: str, by: tuple[str, Array] | None
) -> dict[str, str]:
    failed = {
        name: each
        for name, each in _findings(estimate, by).items()
        if (each.matters or (cases and each.matters_for_cases)) and not each.p > _CLEAR
    }
    # One fault often trips several checks. Only the one that explains the others speaks.
    for cause, effects in (
        ("discrete response", ("unequal variance", "unequal covariances", "non-normal errors")),
        (
            "grouping column",
            ("serial correlation", "overdispersion", "unequal variance", "unequal covariances"),
        ),
        ("lack of fit", ("serial correlation",)),
        ("unequal covariances", ("unequal variance",)),
    ):
        for effect in (
            effects
            if cause in failed and (cause != "grouping column" or failed[cause].size >= 10)
            else ()
        ):
            failed.pop(effect, None)
    return {
        name: spoken(words.caution(name, each.name, each.size, noun, cases))
        for name, each in failed.items()
    }


def cautions_of(
    estimate: Estimate, cases: bool = False, noun: str = "band", by: tuple[str, Array] | None = None
) -> list[str]:
    """`cases` is for a claim about single cases, and `by` the groups of a comparison."""
    return list(_sentences(estimate, cases, noun, by).values())


def check_table(estimate: Estimate) -> pd.DataFrame:
    if estimate.foreign:
        estimate.linear("A check")
    found, said = _findings(estimate, None), _sentences(estimate, False, "band", None)
    for name, sentence in _sentences(estimate, True, "band", None).items():
        said.setdefault(name, sentence)
    table = pd.DataFrame(
        [(each.statistic, each.p) for each in found.values()],
        pd.Index(list(found), name="check"),
        ["statistic", "p"],
        float,
    )
    return table.assign(
        caution=pd.Series([said.get(name, "") for name in found], table.index, object)
    )
