"""Which checks apply to a model, and which of their findings become cautions.

A finding gives a caution if it is both clear and large enough to matter, and if no other finding
explains it. The checks run when a caution is first asked for, and the model keeps the findings.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from conftube._checks import distribution, independence, mean, spread
from conftube._checks.finding import Finding
from conftube._checks.sample import Sample
from conftube._errors import InputError
from conftube._estimates.model import Ability, Model
from conftube._sentences import cautions as words
from conftube._support.checks import Array

Grouping = tuple[str, Array]  # the name of a comparison's groups, and each row's code

# A finding is clear if its p-value is at most this. At most six checks test a fit, so together they
# give a caution about a correct model little more than 1% of the time.
_CLEAR_P = 0.002

# With fewer clusters, a cluster-robust covariance is too rough to rely on. The caution about a
# grouping column then advises a term in the formula instead (see _sentences/cautions.py).
_FEW_CLUSTERS = 10
# A covariance that does not allow for few clusters needs more of them. docs/validation.md has the
# coverage that set this number.
_FEW_UNCORRECTED_CLUSTERS = 50

# One fault often fails several checks. Each check here explains those that are listed with it,
# which then give no caution of their own. A check that has been explained explains no later one.
_EXPLAINS = {
    "discrete response": ("unequal variance", "unequal covariances", "non-normal errors"),
    "grouping column": (
        "serial correlation",
        "overdispersion",
        "unequal variance",
        "unequal covariances",
    ),
    "lack of fit": ("serial correlation",),
    "unequal covariances": ("unequal variance",),
}


def cautions_of(
    model: Model, cases: bool = False, noun: str = "band", by: Grouping | None = None
) -> list[str]:
    """Returns the cautions about a result, as sentences that call it by this `noun`.

    `cases` is true for a claim about single cases, and `by` has the groups of a comparison.
    """
    return list(_sentences(model, cases, noun, by).values())


def check_table(model: Model) -> pd.DataFrame:
    """Returns a row for each check that ran, with its statistic, its p-value and any caution."""
    findings = _findings(model, None)
    if model.assumptions is None and not findings:
        raise InputError(
            f"No check of the assumptions can be run on {model.description}: they need residuals "
            "of a kind that it does not have."
        )
    for_means = _sentences(model, cases=False, noun="band", by=None)
    for_cases = _sentences(model, cases=True, noun="band", by=None)
    sentences = for_cases | for_means  # where both have a caution, that for the mean is shown
    table = pd.DataFrame(
        [(finding.statistic, finding.p) for finding in findings.values()],
        index=pd.Index(list(findings), name="check"),
        columns=["statistic", "p"],
        dtype=float,
    )
    cautions = [sentences.get(check, "") for check in findings]
    return table.assign(caution=pd.Series(cautions, index=table.index, dtype=object))


def _sentences(model: Model, cases: bool, noun: str, by: Grouping | None) -> dict[str, str]:
    """Returns the caution of each check that gives one."""
    failed = {}
    for check, finding in _findings(model, by).items():
        matters = finding.matters or (cases and finding.matters_for_cases)
        is_clear = math.isnan(finding.p) or finding.p <= _CLEAR_P
        if matters and is_clear:
            failed[check] = finding

    for cause, effects in _EXPLAINS.items():
        if cause not in failed:
            continue
        if cause == "grouping column" and failed[cause].size < _FEW_CLUSTERS:
            continue  # with so few groups the advice is not cluster=, which mends the others too
        for effect in effects:
            failed.pop(effect, None)

    sentences = {}
    for check, finding in failed.items():
        sentence = words.caution(check, finding.name, finding.size, noun, cases)
        if check == "few clusters" and model.can(Ability.REFIT_SIGNS):
            sentence += f" {words.WILD_BOOTSTRAP}"
        sentences[check] = sentence
    return sentences


def _findings(model: Model, by: Grouping | None) -> dict[str, Finding]:
    """Returns the finding of each check that could run. The model remembers them."""
    key = None if by is None else by[0]
    if key not in model.findings:
        with np.errstate(all="ignore"):
            outcomes = _run_checks(model, by) | _covariance_checks(model)
        model.findings[key] = {
            check: finding for check, finding in outcomes.items() if finding is not None
        }
    return model.findings[key]


def _run_checks(model: Model, by: Grouping | None) -> dict[str, Finding | None]:
    """Tests the assumptions that this model makes. A check that cannot run gives None."""
    assumptions = model.assumptions
    if assumptions is None or all(fit.df == 0 for fit in assumptions.fits):
        return {}
    sample = Sample(model, assumptions)
    is_normal = assumptions.is_continuous and assumptions.spread == "constant"

    outcomes: dict[str, Finding | None] = {}
    if assumptions.is_continuous:
        outcomes["discrete response"] = distribution.discrete_response(sample)
    # The tests do not hold for a fit that chose its rows by their residuals, and they need
    # residuals that are free to vary.
    first_fit, *other_fits = assumptions.fits
    has_singular_errors = is_normal and not other_fits and first_fit.dependent
    if assumptions.rows_were_chosen or has_singular_errors or sample.df < 2:
        return outcomes

    outcomes["lack of fit"] = mean.lack_of_fit(sample)
    if model.clusters is None:
        outcomes["grouping column"] = independence.grouping_column(sample)
        outcomes["serial correlation"] = independence.serial_correlation(sample)

    if is_normal:
        outcomes["unequal variance"] = spread.unequal_variance(sample)
        outcomes["unequal covariances"] = spread.unequal_covariances(sample, _factors(model, by))
        outcomes["non-normal errors"] = distribution.non_normality(sample)
    elif assumptions.count_variances is not None:
        outcomes["overdispersion"] = spread.overdispersion(sample)
    return outcomes


def _covariance_checks(model: Model) -> dict[str, Finding | None]:
    """These need no residuals, so every model gets them."""
    outcomes: dict[str, Finding | None] = {}
    clusters = model.clusters
    if clusters is not None:
        count = clusters.count
        few = Finding(count, math.nan, count < _FEW_CLUSTERS, clusters.name, size=count)
        outcomes["few clusters"] = few
        if not clusters.is_corrected:
            matters = count < _FEW_UNCORRECTED_CLUSTERS
            outcomes["uncorrected covariance"] = replace(few, matters=matters)
        if clusters.are_ignored:
            outcomes["ignored clusters"] = replace(few, matters=True)
    singularity = model.covariance.singularity
    if singularity is not None and singularity.lost_rank > 0:
        lost = singularity.lost_rank
        outcomes["singular covariance"] = Finding(lost, math.nan, matters=True, size=lost)
    return outcomes


def _factors(model: Model, by: Grouping | None) -> dict[str, Array]:
    """Returns the rows' codes in the groups of a comparison, or else in each factor."""
    if by is not None:
        name, codes = by
        return {name: codes}
    data = model.data
    return {
        name: data.values[name].codes
        for name, variable in data.design.variables.items()
        if variable.levels
    }
