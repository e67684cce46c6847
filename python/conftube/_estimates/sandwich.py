"""Covariances that allow unequal variances (White 1980) and clusters (Liang and Zeger 1986).

A *unit* is a cluster, or a row if there are no clusters. Its *score* is the sum of its rows of the
weighted design, made orthonormal, each times its residual. The covariance is the cross-product of
the scores, so their triangular factor is a root of it. The core makes the scores.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError
from conftube._estimates.assumptions import Assumptions, Clusters
from conftube._estimates.covariance import Covariance
from conftube._estimates.guards import lone_unit_error
from conftube._estimates.linear import LinearModel
from conftube._estimates.model import Ability
from conftube._model.columns import column_of
from conftube._model.data import Data
from conftube._model.solution import Solution, upper_factor
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._support.text import counted

# The power of 1 - leverage by which each kind divides the residuals.
_LEVERAGE_POWERS = {"HC0": 0, "HC1": 0, "HC2": 0.5, "HC3": 1, "CR1": 0, "CR2": 0.5, "CR3": 1}

# Residuals this small beside the response are rounding error: some 500 times a double's precision.
_NEGLIGIBLE_RESIDUALS = 1e-13
# The covariance is singular if some standard error is below this share of the usual one.
_NEGLIGIBLE_ERROR = 1e-9


@dataclass
class ClusterLabels:
    """The user's ``cluster=``, before incomplete rows are dropped."""

    name: str
    labels: pd.Series  # for each row of the table; missing where it has none

    @property
    def gaps(self) -> Array:
        return self.labels.isna().to_numpy()


@dataclass
class Sandwich:
    """What the core needs, for the covariance and again for the wild bootstrap."""

    kind: str  # such as "HC3"
    basis: Array  # the weighted design, made orthonormal
    residuals: Array  # weighted
    clusters: Clusters | None
    whitener: Array  # takes a row of the design to the basis

    @property
    def codes(self) -> Array | None:
        return None if self.clusters is None else self.clusters.codes

    @property
    def units(self) -> int:
        return len(self.basis) if self.clusters is None else self.clusters.count

    @property
    def power(self) -> float:
        return _LEVERAGE_POWERS[self.kind]

    @property
    def scale(self) -> float:
        """What multiplies the scores: Stata's factors for HC1 and CR1, and the jackknife's."""
        n, k = self.basis.shape
        match self.kind:
            case "HC1":
                return math.sqrt(n / (n - k))
            case "CR1":
                return math.sqrt(self.units / (self.units - 1) * (n - 1) / (n - k))
            case "CR3":
                return math.sqrt(1 - 1 / self.units)
        return 1.0


@dataclass(kw_only=True)
class WithSandwich(LinearModel):
    """Another model's coefficients, with a sandwich in place of its covariance."""

    base: LinearModel
    parts: Sandwich

    @property
    def coefficients(self) -> Array:
        return self.base.coefficients

    @property
    def factor(self) -> Array:
        return self.base.factor

    @property
    def abilities(self) -> Ability:
        lost = Ability.SINGLE_CASES | Ability.EXACT | Ability.REFIT_RESIDUALS
        # Resampling whole rows keeps their unequal variances, but would break up clusters.
        if self.clusters is not None:
            lost |= Ability.REFIT_CASES
        return self.base.abilities & ~lost | Ability.REFIT_SIGNS

    def refusal(self, ability: Ability, what: str) -> str:
        message = super().refusal(ability, what)
        if self.base.can(ability):
            message += (
                f" Fit without {argument('cov')} and {argument('cluster')}, with "
                f"{argument('weights')} if the spread varies."
            )
        return message

    def least_squares(self, what: str) -> Solution:
        self.require(Ability.RESIDUALS, what)
        return self.solution

    @property
    def sandwich(self) -> Sandwich:
        return self.parts

    @property
    def assumptions(self) -> Assumptions | None:
        assumptions = self.base.assumptions
        return None if assumptions is None else replace(assumptions, spread="free")

    @property
    def clusters(self) -> Clusters | None:
        return self.parts.clusters

    @property
    def loglik(self) -> float:
        return self.base.loglik

    def residuals(self) -> Array:
        return self.base.residuals()

    def notes(self) -> list[str]:
        return self.base.notes()

    def fit_keywords(self) -> list[str]:
        keywords = [*(self.base.fit_keywords() or []), f"cov={self.parts.kind!r}"]
        if self.clusters is not None:
            keywords.append(f"cluster={self.clusters.name!r}")
        return keywords


def read_clusters(table: pd.DataFrame, cluster: Any) -> ClusterLabels | None:
    """Reads ``cluster=``. A Series is matched to the rows by its labels, if it can be."""
    if cluster is None:
        return None
    if isinstance(cluster, str):
        return ClusterLabels(cluster, column_of(table, cluster))
    has_labels = isinstance(cluster, pd.Series) and cluster.index.is_unique
    if has_labels and table.index.isin(cluster.index).all():
        cluster = cluster.reindex(table.index)
    if np.shape(cluster) != (len(table),):
        raise InputError(
            f"cluster must be one column's name, or a label for each of the {len(table)} rows. If "
            "clusters lie within larger ones, name the largest."
        )
    name = str(getattr(cluster, "name", None) or "cluster")
    return ClusterLabels(name, pd.Series(np.asarray(cluster)))


def with_sandwich(model: LinearModel, cov: str | None, labels: ClusterLabels | None) -> LinearModel:
    """Gives a model the covariance that ``cov=`` and ``cluster=`` ask for, if they ask for one."""
    if cov is None and labels is None:
        return model
    kind = _read_kind(cov, is_clustered=labels is not None)
    if not model.can(Ability.STANDARD_ERRORS):
        raise InputError(
            f"A robust fit takes neither {argument('cov')} nor {argument('cluster')}: its rows "
            "were chosen by their responses."
        )
    model.require_error_df("A sandwich covariance")
    assert model.assumptions is not None  # Each fit of our own has residuals.
    basis, residuals = _basis_and_residuals(model.assumptions.fits)
    clusters = None if labels is None else _clusters_of(labels, model.data, basis.shape[1])
    if clusters is not None and kind == "CR1":
        clusters = replace(clusters, is_corrected=False)
    sandwich = Sandwich(kind, basis, residuals, clusters, model.covariance.whiteners[0])

    description = f"{model.description} with {kind} errors"
    if clusters is not None:
        description += f", in {clusters.count:,} clusters by {clusters.name}"
    return WithSandwich(
        data=model.data,
        predictor=model.predictor,
        covariance=_covariance(sandwich, model.data),
        df=model.df if clusters is None else clusters.count - 1,
        description=description,
        meaning=model.meaning,
        selected=model.selected,
        solution=model.solution,
        base=model,
        parts=sandwich,
    )


def has_sandwich(fits: list[Solution], data: Data, clusters: Clusters | None) -> bool:
    """Whether `with_sandwich` would accept HC3 for these fits, or with clusters CR3."""
    if clusters is not None and clusters.count <= sum(fit.rank for fit in fits):
        return False
    basis, residuals = _basis_and_residuals(fits)
    kind = "HC3" if clusters is None else "CR3"
    try:
        _covariance(Sandwich(kind, basis, residuals, clusters, np.eye(basis.shape[1])), data)
    except InputError:
        return False
    return True


def _read_kind(cov: Any, is_clustered: bool) -> str:
    kind = "CR3" if cov is None else cov
    if isinstance(kind, str):
        kind = kind.upper()
    checks.choice(kind, "cov", list(_LEVERAGE_POWERS))
    if is_clustered and kind.startswith("HC"):
        raise InputError(
            f"{kind} takes rows to be independent. With {argument('cluster')}, use "
            f"{argument('cov', 'CR3')}, or CR1 or CR2."
        )
    if not is_clustered and kind.startswith("CR"):
        raise InputError(f"{kind} needs the column of clusters: give {argument('cluster')}.")
    return kind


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


def _clusters_of(labels: ClusterLabels, data: Data, coefficient_count: int) -> Clusters:
    complete = labels.labels if data.positions is None else labels.labels.iloc[data.positions]
    clusters = Clusters.of(labels.name, complete)
    if clusters.count <= coefficient_count:
        raise InputError(
            f"Too few clusters: '{clusters.name}' has {clusters.count:,}, and "
            f"{counted(coefficient_count, 'coefficient')} need at least {coefficient_count + 1}. "
            f"Drop terms, and above all any for '{clusters.name}' itself."
        )
    if data.positions is None:
        return clusters
    return replace(clusters, table_codes=pd.factorize(labels.labels)[0])


def _covariance(sandwich: Sandwich, data: Data) -> Covariance:
    scores, lone_unit = _core.cluster_scores(
        sandwich.basis, sandwich.residuals, sandwich.codes, sandwich.power, 0
    )
    if lone_unit >= 0:
        raise lone_unit_error(lone_unit, sandwich.clusters, data)
    # The scores have the columns of one response after another's.
    blocks = np.hsplit(sandwich.scale * upper_factor(scores), len(data.responses))
    response_sizes = np.linalg.norm(data.weighted(data.y), axis=0)
    residual_sizes = np.linalg.norm(sandwich.residuals, axis=0)
    for j, block in enumerate(blocks):
        usual_error = residual_sizes[j] / math.sqrt(len(data))
        is_exact_fit = residual_sizes[j] <= _NEGLIGIBLE_RESIDUALS * response_sizes[j]
        least_error = np.linalg.svd(block, compute_uv=False)[-1]
        if is_exact_fit or least_error <= _NEGLIGIBLE_ERROR * usual_error:
            raise InputError(
                f"The {sandwich.kind} covariance for '{data.responses[j]}' is singular: some part "
                "of the design has no residuals that vary, so its limits would have no width. Drop "
                "a term, or pool small groups."
            )
    whiteners = [sandwich.whitener @ block.T for block in blocks]
    return Covariance(whiteners, root=np.eye(len(blocks)))
