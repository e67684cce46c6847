"""Which checks apply to a model, and what they find."""

import math
from dataclasses import replace

import numpy as np

from conftube._checks import (
    degrees,
    distribution,
    dropout,
    frequencies,
    grouping,
    mean,
    serial,
    spread,
)
from conftube._checks.finding import FEW_CLUSTERS, Finding
from conftube._checks.sample import Sample
from conftube._estimates.assumptions import Clusters
from conftube._estimates.model import Model
from conftube._support.checks import Array

Grouping = tuple[str, Array]  # the name of a comparison's groups, and each row's code

# A covariance that does not allow for few clusters needs so many of them. docs/validation.md has
# the coverage that set this number.
_FEW_UNCORRECTED_CLUSTERS = 50
# A test that allows for clusters has little power, so it clears a formula only above this p-value.
_NO_CURVE_P = 0.05


def findings_of(model: Model, by: Grouping | None) -> dict[str, Finding]:
    """Returns the finding of each check that could run."""
    with np.errstate(all="ignore"):
        outcomes = _residual_checks(model, by) | _covariance_checks(model)
    return {check: finding for check, finding in outcomes.items() if finding is not None}


def _residual_checks(model: Model, by: Grouping | None) -> dict[str, Finding | None]:
    """Tests the assumptions that this model makes. A check that cannot run gives None."""
    assumptions = model.assumptions
    if assumptions is None or all(fit.df == 0 for fit in assumptions.fits):
        return {}
    sample = Sample(model.data, assumptions, model.clusters)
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
    if model.clusters is not None:
        outcomes["grouping column"] = grouping.grouping_above(sample, model.clusters)
        outcomes["drop-out"] = dropout.drop_out(model.data, model.clusters)
    elif assumptions.is_continuous or not frequencies.is_frequency_table(sample):
        # The rows of a table of frequencies are no cases, so they have no neighbours or groups.
        outcomes["grouping column"] = grouping.grouping_column(sample)
        outcomes["serial correlation"] = serial.serial_correlation(sample)
        _allow_for_groups(sample, outcomes["lack of fit"], outcomes["grouping column"])

    if is_normal:
        outcomes["unequal variance"] = spread.unequal_variance(sample)
        outcomes["unequal covariances"] = spread.unequal_covariances(sample, _factors(model, by))
        outcomes["non-normal errors"] = distribution.non_normality(sample)
    elif assumptions.count_variances is not None and model.sandwich is None:
        outcomes["overdispersion"] = spread.overdispersion(sample)
    elif assumptions.spread == "constant":
        outcomes["unequal variance"] = spread.growing_dispersion(sample)
    if assumptions.spread == "known":
        # Our own binomial fit has its trials apart from its weights.
        may_be_trials = model.fit_keywords() is None
        outcomes["frequency weights"] = frequencies.frequency_weights(sample, may_be_trials)
    return outcomes


def _allow_for_groups(sample: Sample, lack_of_fit: Finding | None, groups: Finding | None) -> None:
    """Gives a lack of fit the kind "groups" if the groups' own errors can account for it."""
    if lack_of_fit is None or not lack_of_fit.is_clear:
        return
    if groups is None or groups.codes is None or groups.size < FEW_CLUSTERS:
        return
    assumptions = replace(sample.assumptions, spread="free")
    clustered = Sample(sample.data, assumptions, Clusters.of(groups.name, groups.codes))
    again = mean.lack_of_fit(clustered)
    if again is not None and again.p > _NO_CURVE_P:
        lack_of_fit.kind = "groups"


def _covariance_checks(model: Model) -> dict[str, Finding | None]:
    """These need no residuals, so every model gets them."""
    outcomes: dict[str, Finding | None] = {}
    clusters = model.clusters
    if clusters is not None:
        count = clusters.count
        few = Finding(count, math.nan, count < FEW_CLUSTERS, clusters.name, size=count)
        outcomes["few clusters"] = few
        if not clusters.is_corrected:
            matters = count < _FEW_UNCORRECTED_CLUSTERS
            outcomes["uncorrected covariance"] = replace(few, matters=matters)
        if clusters.are_ignored:
            outcomes["ignored clusters"] = replace(few, matters=True)
    outcomes["one df for all"] = degrees.one_df_for_all(model)
    sandwich = model.sandwich
    singularity = model.covariance.singularity
    # What a sandwich of our own cannot support is refused or widened, and needs no caution.
    if sandwich is None and singularity is not None and singularity.lost_rank > 0:
        lost = singularity.lost_rank
        outcomes["singular covariance"] = Finding(lost, math.nan, matters=True, size=lost)
    if sandwich is not None and sandwich.lone_clusters:
        lone = sandwich.lone_clusters
        outcomes["lone cluster"] = Finding(len(lone), math.nan, matters=True, name=lone[0])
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
