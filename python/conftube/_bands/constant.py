"""The constant of a family: as its claim finds it, or by resampling."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from conftube import _core
from conftube._bands.family import Family
from conftube._claims.claim import Tails
from conftube._claims.critical import METHODS, RESAMPLED, Critical, CriticalOptions, from_resamples
from conftube._errors import InputError
from conftube._estimates.estimate import Estimate
from conftube._estimates.sandwich import with_sandwich
from conftube._inference.bootstrap import resample
from conftube._search.directions import union
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.progress import Progress


def for_method(estimate: Estimate, method: str) -> Estimate:
    """The wild bootstrap studentizes by a sandwich, so a plain fit gets one."""
    checks.choice(method, "method", (*METHODS, *RESAMPLED))
    if method != "wild" or estimate.sandwich is not None:
        return estimate
    estimate.linear("The wild bootstrap")
    return with_sandwich(estimate, "HC3", None)


def statistics(family: Family, departure: Array | None = None) -> list[float]:
    """How far each curve lies from zero, at most."""
    errors = family.estimate.errors(
        family.estimate.coefficients if departure is None else departure
    )
    return [family.supremum(errors, curve) for curve in range(family.quantity.curves)]


def find_constant(
    family: Family, options: CriticalOptions, observed: list[float] | None = None
) -> tuple[Critical, Tails]:
    """With the tail of each observed statistic, and that tail's standard error."""
    claim, observed = family.claim, observed or []
    if options.method not in RESAMPLED:
        family.estimate.solution.require_least_squares("An exact or simulated band")
        return claim.constant(family.problem(observed), options)
    if not claim.simultaneous or claim.noun != "confidence":
        raise InputError(f"method='{options.method}' gives only simultaneous confidence bands.")
    draw: Callable[[Family, CriticalOptions], Array] = (
        _wild if options.method == "wild" else _residual
    )
    suprema = draw(family, options)
    chances = [(1 + int((suprema >= t).sum())) / (1 + len(suprema)) for t in observed]
    return from_resamples(suprema, options, family.excess()), [
        (p, math.sqrt(p * (1 - p) / len(suprema))) for p in chances
    ]


def _wild(family: Family, options: CriticalOptions) -> Array:
    """Every response gets the same signs, so the largest over them keeps their dependence."""
    made = family.estimate.sandwich
    plain = replace(family, estimate=replace(family.estimate, whiteners=[made.whitener]))
    directions = union(plain.curves[0])
    with Progress("Resampling") as progress:
        found = [
            _core.wild_suprema(
                directions,
                made.basis,
                own,
                made.codes,
                made.power,
                made.scale,
                options.draws,
                options.seed,
                options.threads,
                progress,
            )
            for own in np.hsplit(made.residuals, made.residuals.shape[1])
        ]
    return np.max(found, axis=0)


def _residual(family: Family, options: CriticalOptions) -> Array:
    estimate = family.estimate
    if estimate.method or estimate.groups:
        raise InputError(
            "method='bootstrap' takes the errors of one linear fit to be alike, which "
            f"{estimate.method or 'a fit for each group'} does not. Use method='wild' or 'auto'."
        )
    solution, directions, batch = estimate.solution, family.directions(), family.claim.future or 1
    batches = directions.points.shape[1] + len(directions.own_noise) - solution.rank
    if batches and estimate.is_robust:
        raise InputError(
            "A robust fit has no band for future cases. Use fit.region(method='nonparametric')."
        )
    found = resample(
        solution, "residual", options.draws, options.seed, options.threads, True, batches, batch
    )
    errors = found.effects
    if found.futures is not None:
        errors = np.concatenate([errors, -math.sqrt(batch) * found.futures], axis=1)
    # On the fit's own scale, so that the floor under a degenerate resample is free of units.
    unmix = estimate.standardized(np.eye(len(estimate.root)))
    variances, axes = np.linalg.eigh(unmix.T @ found.covariances @ unmix)
    errors = errors @ unmix @ axes / np.sqrt(np.maximum(variances, 1e-14))[:, None, :]
    return _core.suprema(
        directions, -errors if family.claim.side == "upper" else errors, options.threads
    )
