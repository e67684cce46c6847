"""The critical value of a family: as its claim finds it, or by resampling."""

import math
from typing import cast

import numpy as np

from conftube import _core
from conftube._bands import few_clusters, many_dimensions, wild
from conftube._bands.family import Family
from conftube._claims.claim import Tails
from conftube._claims.critical import METHODS, RESAMPLED, Critical, CriticalOptions, from_resamples
from conftube._errors import InputError, warn
from conftube._estimates.linear import LinearModel
from conftube._estimates.model import Ability, Model
from conftube._estimates.sandwich import with_sandwich
from conftube._inference.bootstrap import resample
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.interface import argument, either

# A resample's error variances are at least this share of the fit's, so that one whose residuals are
# all alike gives a huge supremum and not a division by zero.
_SMALLEST_VARIANCE = 1e-14


def for_method(model: Model, method: str) -> Model:
    """Checks ``method=``. The wild bootstrap studentizes by a sandwich, so a plain fit gets one."""
    checks.choice(method, "method", (*METHODS, *RESAMPLED))
    if method != "wild":
        return model
    if model.sandwich is None:
        model.require(Ability.REFIT_SIGNS, "The wild bootstrap")
        model = with_sandwich(cast(LinearModel, model), "HC3", None)
    # The resamples show the error in the sandwich, so the limits need no further widening.
    return model.with_one_df(model.df)


def find_critical_value(
    family: Family, options: CriticalOptions, observed: list[float] | None = None
) -> tuple[Critical, Tails]:
    """Returns the critical value, and the tail probability of each observed statistic."""
    critical, tails = _critical_and_tails(family, options, observed or [])
    options.warn_if_level_is_not_met(critical)
    return critical, tails


def _critical_and_tails(
    family: Family, options: CriticalOptions, observed: list[float]
) -> tuple[Critical, Tails]:
    claim = family.claim
    checks.choice(options.method, "method", (*METHODS, *RESAMPLED))
    if options.method == "simulate" and not (claim.simultaneous or observed):
        warn(
            f"Pointwise limits are exact, so {argument('method', 'simulate')} has no effect on "
            "them. Leave it out."
        )
    if options.method not in RESAMPLED:
        family.model.require(Ability.STANDARD_ERRORS, "An exact or simulated band")
        if claim.simultaneous or observed:
            if few_clusters.outruns_clusters(family):
                return few_clusters.by_bonferroni(family, options, observed)
            dimensions = many_dimensions.dimensions_to_allow_for(family)
            if dimensions:
                return many_dimensions.by_hotelling(family, options, observed, dimensions)
        return claim.critical_value(family.problem(observed), options)
    if not claim.simultaneous or not claim.bounds_the_error:
        raise InputError(
            f"{argument('method', options.method)} gives only simultaneous confidence bands."
        )

    least_p = 0.0
    if options.method == "wild":
        suprema = wild.wild_suprema(family, options)
        least_p = wild.least_p(family)
    else:
        suprema = _residual_suprema(family, options)
    tails = []
    for statistic in observed:
        # The data count as one more resample, as in any Monte Carlo test.
        p = max((1 + int((suprema >= statistic).sum())) / (1 + len(suprema)), least_p)
        tails.append((p, math.sqrt(p * (1 - p) / len(suprema))))
    return from_resamples(suprema, options, family.searched.excess()), tails


def _residual_suprema(family: Family, options: CriticalOptions) -> Array:
    model = family.model
    if not model.can(Ability.REFIT_RESIDUALS):
        fitted_by = "a fit for each group" if model.can(Ability.EXACT) else model.description
        raise InputError(
            f"{argument('method', 'bootstrap')} takes the errors of one linear fit to be alike, "
            f"which {fitted_by} does not. Use {argument('method', 'wild')}, or leave it out."
        )
    solution = model.least_squares("A bootstrap")
    directions = family.directions()
    batch_size = family.claim.future or 1
    # Each coordinate beyond the coefficients' is one batch of new cases.
    batches = directions.points.shape[1] + len(directions.own_noise) - solution.rank
    if batches and solution.screening is not None:
        region = either(
            "fit.region(method='nonparametric')", "conftube predict --region nonparametric"
        )
        raise InputError(f"A robust fit has no band for future cases. Use {region}.")
    draws = resample(
        solution,
        "residual",
        options.draws,
        options.seed,
        options.threads,
        True,
        batches,
        batch_size,
    )
    errors = draws.effects
    if draws.futures is not None:
        errors = np.concatenate([errors, -math.sqrt(batch_size) * draws.futures], axis=1)

    # Each resample is standardised by its own covariance. That is done on the fit's scale, so that
    # the floor under a degenerate resample is free of units.
    to_fit_scale = model.covariance.standardized(np.eye(len(model.responses)))
    variances, axes = np.linalg.eigh(to_fit_scale.T @ draws.covariances @ to_fit_scale)
    deviations = np.sqrt(np.maximum(variances, _SMALLEST_VARIANCE))
    errors = errors @ to_fit_scale @ axes / deviations[:, None, :]
    if family.claim.side == "upper":
        errors = -errors
    return _core.suprema(directions, errors, options.threads)
