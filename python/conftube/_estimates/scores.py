"""A sandwich covariance, from the residuals of a fit (White 1980; Liang and Zeger 1986).

A *unit* is a cluster, or a row if there are no clusters. Its *score* is the sum of its rows of the
weighted design, made orthonormal, each times its residual. The covariance is the cross-product of
the scores, so their triangular factor is a root of it. The core makes the scores.

The basis leaves out the axes that one cluster decides alone, which `leverages` explains. So with a
fixed effect for each cluster, it has columns only for what varies within the clusters.
"""

import math
from dataclasses import dataclass

import numpy as np

from conftube import _core
from conftube._errors import InputError
from conftube._estimates.assumptions import Clusters
from conftube._estimates.covariance import Covariance, Singularity
from conftube._estimates.leverages import Leverages, lone_unit_error, unit_name
from conftube._model.data import Data
from conftube._model.solution import Solution, upper_factor
from conftube._support.checks import Array

# The power of 1 - leverage by which each kind divides the residuals.
LEVERAGE_POWERS = {"HC0": 0, "HC1": 0, "HC2": 0.5, "HC3": 1, "CR1": 0, "CR2": 0.5, "CR3": 1}

# Residuals this small beside the response are rounding error: some 500 times a double's precision.
_NEGLIGIBLE_RESIDUALS = 1e-13
# The covariance is singular if some standard error is below this share of the usual one.
_NEGLIGIBLE_ERROR = 1e-9

# The scores of single rows are factorised in blocks of so many cells, which is 128 MB.
_CELLS_IN_A_BLOCK = 2**24


@dataclass
class Sandwich:
    """What the core needs, for the covariance, its degrees of freedom and the wild bootstrap."""

    kind: str  # such as "HC3"
    basis: Array  # the weighted design, made orthonormal, without any unseen axes
    residuals: Array  # weighted
    clusters: Clusters | None
    whitener: Array  # takes a row of the design to the basis
    leverages: Leverages  # in that basis
    scale: float  # what multiplies the scores
    roots: list[Array]  # for each response, a root of the covariance in that basis
    lone_clusters: tuple[str, ...]  # the names of those that alone decide some coefficient

    @property
    def codes(self) -> Array | None:
        return None if self.clusters is None else self.clusters.codes

    @property
    def power(self) -> float:
        return LEVERAGE_POWERS[self.kind]


def sandwich_of(
    kind: str, fits: list[Solution], whitener: Array, clusters: Clusters | None, data: Data
) -> tuple[Sandwich, Covariance]:
    """`whitener` takes a row of the design to the orthonormal basis of all the `fits`."""
    basis, residuals = _basis_and_residuals(fits)
    power = LEVERAGE_POWERS[kind]
    factor, leverages = _factor_and_leverages(basis, residuals, clusters, power)
    scale = _scale(kind, len(basis), basis.shape[1], leverages.unit_count)

    is_unseen = leverages.unseen()
    unseen = leverages.axes[is_unseen].T
    seen_whitener = whitener
    lone_clusters: tuple[str, ...] = ()
    if is_unseen.any():
        lone_units = leverages.lone_units()
        if clusters is None:
            raise lone_unit_error(int(lone_units[0]), None, data)
        seen = np.linalg.qr(unseen, mode="complete")[0][:, unseen.shape[1] :]
        _require_something_seen(seen, lone_units, clusters, data)
        lone_clusters = tuple(unit_name(unit, clusters, data) for unit in lone_units)
        basis = basis @ seen
        seen_whitener = whitener @ seen
        del leverages  # Its axes are as large as the basis.
        factor, leverages = _factor_and_leverages(basis, residuals, clusters, power)
    assert factor is not None  # No leverage of 1 is left.

    # The scores have the columns of one response after another's.
    roots = [block.T for block in np.hsplit(scale * factor, len(data.responses))]
    sandwich = Sandwich(
        kind, basis, residuals, clusters, seen_whitener, leverages, scale, roots, lone_clusters
    )
    return sandwich, _covariance(sandwich, whitener, unseen, data)


def _scale(kind: str, rows: int, columns: int, units: int) -> float:
    """Returns Stata's factors for HC1 and CR1, and the jackknife's for CR3."""
    match kind:
        case "HC1":
            return math.sqrt(rows / (rows - columns))
        case "CR1":
            return math.sqrt(units / (units - 1) * (rows - 1) / (rows - columns))
        case "CR3":
            return math.sqrt(1 - 1 / units)
    return 1.0


def _basis_and_residuals(fits: list[Solution]) -> tuple[Array, Array]:
    """Both are weighted. With a fit for each group, each has its own columns of the basis."""
    first = fits[0]
    if len(fits) == 1:
        return first.basis(), first.data.weighted(first.residuals())
    row_count = sum(fit.nobs for fit in fits)
    basis = np.zeros((row_count, len(fits), first.rank))
    residuals = np.empty((row_count, len(first.responses)), order="F")
    for group, fit in enumerate(fits):
        basis[fit.data.taken, group] = fit.basis()
        residuals[fit.data.taken] = fit.data.weighted(fit.residuals())
    return basis.reshape(row_count, -1), residuals


def _factor_and_leverages(
    basis: Array, residuals: Array, clusters: Clusters | None, power: float
) -> tuple[Array | None, Leverages]:
    """Returns the scores' triangular factor, or None if some unit has a leverage of 1."""
    if clusters is not None:
        scores, lone_unit, members = _core.cluster_scores(
            basis, residuals, clusters.codes, power, 0
        )
        return None if lone_unit >= 0 else upper_factor(scores), Leverages(*members)

    leverages = Leverages.of(basis, None)
    width = basis.shape[1] * residuals.shape[1]
    size = max(_CELLS_IN_A_BLOCK // width, width)
    factor = None
    for start in range(0, len(basis), size):
        rows = slice(start, start + size)
        scores, lone_unit, _ = _core.cluster_scores(basis[rows], residuals[rows], None, power, 0)
        if lone_unit >= 0:
            return None, leverages
        factor = upper_factor(scores if factor is None else np.vstack([factor, scores]))
    return factor, leverages


def _require_something_seen(seen: Array, lone_units: Array, clusters: Clusters, data: Data) -> None:
    """Refuses a fit in which a lone cluster, or the fixed effects, leave nothing to compare."""
    rank, seen_rank = seen.shape
    # With one coefficient for each lone cluster and one more, only the others' mean is seen.
    if lone_units.size and rank <= lone_units.size + 1:
        raise lone_unit_error(int(lone_units[0]), clusters, data)
    if seen_rank == 0:
        raise InputError(
            f"Every coefficient belongs to one cluster of '{clusters.name}' alone, so clustered "
            "errors can measure none of them. Drop the terms for the clusters, or add a term that "
            "varies within them."
        )


def _covariance(sandwich: Sandwich, full_whitener: Array, unseen: Array, data: Data) -> Covariance:
    """`unseen` has a column for each unseen axis, in the basis of `full_whitener`."""
    residual_sizes = np.linalg.norm(sandwich.residuals, axis=0)
    roundings = _NEGLIGIBLE_RESIDUALS * np.linalg.norm(data.weighted(data.y), axis=0)
    usual_errors = residual_sizes / math.sqrt(len(data))

    least_rank = min(sandwich.basis.shape[1], sandwich.leverages.unit_count - 1)
    for j, root in enumerate(sandwich.roots):
        negligible = max(_NEGLIGIBLE_ERROR * usual_errors[j], roundings[j] / math.sqrt(len(data)))
        rank = int((np.linalg.svd(root, compute_uv=False) > negligible).sum())
        # Few clusters leave some directions without variance, and those are refused one by one.
        needed_rank = len(root) if sandwich.clusters is None else 1
        if residual_sizes[j] <= roundings[j] or rank < needed_rank:
            raise InputError(
                f"The {sandwich.kind} covariance for '{data.responses[j]}' is singular: some part "
                "of the design has no residuals that vary, so its limits would have no width. Drop "
                "a term, or pool small groups."
            )
        least_rank = min(least_rank, rank)

    whiteners = [sandwich.whitener @ root for root in sandwich.roots]
    lost_rank = sandwich.basis.shape[1] - least_rank
    singularity = None
    if lost_rank or unseen.size:
        singularity = Singularity(full_whitener, full_whitener @ unseen, lost_rank, usual_errors)
    return Covariance(whiteners, np.eye(len(whiteners)), singularity)
