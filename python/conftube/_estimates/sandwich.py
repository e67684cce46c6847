"""A model with ``cov=`` or ``cluster=``, whose covariance allows unequal variances or clusters.

`scores` makes the covariance, and `sandwich_df` gives it degrees of freedom.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._estimates.assumptions import Assumptions, Clusters
from conftube._estimates.linear import LinearModel
from conftube._estimates.model import Ability
from conftube._estimates.sandwich_df import SandwichDf
from conftube._estimates.scores import LEVERAGE_POWERS, Sandwich, sandwich_of
from conftube._model.columns import column_of
from conftube._model.data import Data
from conftube._model.solution import Solution
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._support.text import counted

# The scores of two clusters are opposite, or nearly so. They can measure one coefficient's error,
# but would make all the errors of several coefficients perfectly correlated.
_FEWEST_CLUSTERS_FOR_SEVERAL = 3


@dataclass
class ClusterLabels:
    """The user's ``cluster=``, before incomplete rows are dropped."""

    name: str
    labels: pd.Series  # for each row of the table; missing where it has none

    @property
    def gaps(self) -> Array:
        return self.labels.isna().to_numpy()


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
        return (
            None if assumptions is None else replace(assumptions, spread="free", has_sandwich=True)
        )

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
    fits = model.assumptions.fits
    require_room(model.data, len(fits))
    rank = sum(fit.rank for fit in fits)
    clusters = None if labels is None else _clusters_of(labels, model.data, rank)
    if clusters is not None and kind == "CR1":
        clusters = replace(clusters, is_corrected=False)
    whitener = model.covariance.whiteners[0]
    sandwich, covariance = sandwich_of(kind, fits, whitener, clusters, model.data)

    # The kinds with no correction for leverage have the degrees of freedom that are conventional.
    df = model.df if clusters is None else clusters.count - 1
    df_rule = None
    if sandwich.power > 0:
        df = min(df, len(model.data) - rank) if clusters is None else df
        df_rule = SandwichDf.of(sandwich, df)

    description = f"{model.description} with {kind} errors"
    if clusters is not None:
        description += f", in {clusters.count:,} clusters by {clusters.name}"
    return WithSandwich(
        data=model.data,
        predictor=model.predictor,
        covariance=covariance,
        df=df,
        df_rule=df_rule,
        description=description,
        meaning=model.meaning,
        selected=model.selected,
        solution=model.solution,
        base=model,
        parts=sandwich,
    )


def require_room(data: Data, fit_count: int = 1) -> None:
    """Refuses data whose sandwich would not fit in memory. It needs no fit, so it can go first."""
    limits.within(
        len(data) * fit_count * len(data.design.names) * len(data.responses),
        limits.SANDWICH_CELLS,
        f"Rows times coefficients, with {argument('cov')} or {argument('cluster')}",
        "Use fewer levels, fewer responses or a sample of the rows.",
    )


def has_sandwich(fits: list[Solution], data: Data, clusters: Clusters | None) -> bool:
    """Whether HC3, or with clusters CR3, would give every quantity of these fits its limits."""
    rank = sum(fit.rank for fit in fits)
    if clusters is not None and clusters.count <= rank:
        return False
    kind = "HC3" if clusters is None else "CR3"
    try:
        require_room(data, len(fits))
        _, covariance = sandwich_of(kind, fits, np.eye(rank), clusters, data)
    except InputError:
        return False
    return covariance.singularity is None


def _read_kind(cov: Any, is_clustered: bool) -> str:
    kind = "CR3" if cov is None else cov
    if isinstance(kind, str):
        kind = kind.upper()
    checks.choice(kind, "cov", list(LEVERAGE_POWERS))
    if is_clustered and kind.startswith("HC"):
        raise InputError(
            f"{kind} takes rows to be independent. With {argument('cluster')}, use "
            f"{argument('cov', 'CR3')}, or CR1 or CR2."
        )
    if not is_clustered and kind.startswith("CR"):
        raise InputError(f"{kind} needs the column of clusters: give {argument('cluster')}.")
    return kind


def _clusters_of(labels: ClusterLabels, data: Data, coefficient_count: int) -> Clusters:
    complete = labels.labels if data.positions is None else labels.labels.iloc[data.positions]
    clusters = Clusters.of(labels.name, complete)
    needed = min(coefficient_count + 1, _FEWEST_CLUSTERS_FOR_SEVERAL)
    if clusters.count < needed:
        raise InputError(
            f"Too few clusters: '{clusters.name}' has {clusters.count:,}, and a fit with "
            f"{counted(coefficient_count, 'coefficient')} needs at least {needed}."
        )
    if data.positions is None:
        return clusters
    return replace(clusters, table_codes=pd.factorize(labels.labels)[0])
