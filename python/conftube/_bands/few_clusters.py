"""The critical value of a family that has more dimensions than its clusters can measure.

The usual critical value rests on the estimated correlations within the family. A sandwich from G
clusters has a rank of at most G. If the family spans more dimensions than that, those correlations
make some of its estimates exact combinations of the others, and the critical value is too small.

Each estimate alone still has its t distribution. So a finite family gets Bonferroni's bound, which
needs no correlations. A band over a range has no such bound, and is refused.
"""

import math
from dataclasses import replace

import numpy as np

from conftube import _core
from conftube._bands.family import Family
from conftube._claims.claim import Tails
from conftube._claims.critical import Critical, CriticalOptions, pointwise_critical
from conftube._errors import UnsupportedError, warn
from conftube._estimates.df_polynomial import unit_rows
from conftube._model.solution import upper_factor
from conftube._support.checks import Array
from conftube._support.interface import argument

# Directions of unit length are dependent if some combination of them is shorter than this. A
# direction that the covariance lacks is zero but for rounding, which is far less.
_RANK_TOLERANCE = 1e-7

_EXCESS = "the clusters are too few to estimate the correlations between these estimates"


def outruns_clusters(family: Family) -> bool:
    """Says whether our own sandwich is singular within the span of the family's gradients."""
    model = family.model
    singularity = model.covariance.singularity
    sandwich = model.sandwich
    if sandwich is None or singularity is None or not singularity.lost_rank:
        return False
    span = span_of_family(family, sandwich.whitener)
    # The jackknife's G scores can have the rank G, but they are still G - 1 comparisons.
    if len(span) >= sandwich.leverages.unit_count:
        return True
    for root in sandwich.roots:
        errors = np.linalg.svd(span @ root, compute_uv=False)
        if (errors > _RANK_TOLERANCE * np.linalg.norm(root, 2)).sum() < len(span):
            return True
    return False


def span_of_family(family: Family, whitener: Array) -> Array:
    """Returns orthonormal rows that span the family's gradients, times the whitener."""
    # A triangular factor has the same span as all the rows so far.
    factor = np.empty((0, whitener.shape[1]))
    for gradient in family.sample_gradients():
        factor = upper_factor(np.vstack([factor, unit_rows(gradient @ whitener)]))
    _, sizes, axes = np.linalg.svd(factor, full_matrices=False)
    return np.asarray(axes[sizes > _RANK_TOLERANCE])


def by_bonferroni(
    family: Family, options: CriticalOptions, observed: list[float]
) -> tuple[Critical, Tails]:
    """Returns the critical value, and the tail probability of each observed statistic."""
    model = family.model
    claim = family.claim
    _require_finite(family)
    if options.method == "simulate":
        warn(f"{argument('method', 'simulate')} has no effect here, as {_EXCESS}.")
    points = sum(int(gradient.any(axis=1).sum()) for gradient in family.sample_gradients())
    count = points * len(model.responses)

    def tail(statistic: float) -> float:
        two_sided = _core.f_sf(statistic**2, 1, model.df)
        if claim.side == "both":
            return min(count * two_sided, 1.0)
        return min(count * two_sided / 2, 1.0) if statistic > 0 else 1.0

    tails = [(tail(statistic), 0.0) for statistic in observed]
    if not claim.simultaneous:
        return pointwise_critical(options, 1, model.df, claim.side), tails
    each = replace(options, level=1 - (1 - options.level) / count)
    critical = pointwise_critical(each, 1, model.df, claim.side)
    level = options.level if options.given is None else 1 - tail(options.given)
    return replace(critical, level=level, route="Bonferroni's inequality", _excess=_EXCESS), tails


def _require_finite(family: Family) -> None:
    domain = family.domain
    clusters = family.model.clusters
    assert clusters is not None  # A sandwich of single rows is never singular.
    problem = f"The {clusters.count:,} clusters of '{clusters.name}' are too few for"
    if family.claim.shape == "constant":
        raise UnsupportedError(f"{problem} limits of constant width on so many estimates.")
    if domain.points is not None:
        return
    combinations = math.prod(map(len, domain.levels.values()))
    is_listed_whole = domain.cells is not None or domain.grid().count == combinations
    if domain.moving or not is_listed_whole:
        raise UnsupportedError(
            f"{problem} limits that hold throughout this domain: it depends on more combinations "
            f"of the coefficients than they can measure. List some points with {argument('over')}, "
            "or fit fewer terms."
        )
