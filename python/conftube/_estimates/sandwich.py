"""Covariances that allow unequal variances (White 1980) and clusters (Liang and Zeger 1986)."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError
from conftube._estimates.estimate import Estimate
from conftube._model.columns import column_of
from conftube._model.solution import upper_factor
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import counted

_POWERS = {"HC0": 0, "HC1": 0, "HC2": 0.5, "HC3": 1, "CR1": 0, "CR2": 0.5, "CR3": 1}


@dataclass
class Clusters:
    name: str
    labels: pd.Series  # for each row of the table; missing where it has none

    @property
    def gaps(self) -> Array:
        return self.labels.isna().to_numpy()


@dataclass
class Sandwich:
    """What the core needs, for the covariance and again for the wild bootstrap."""

    basis: Array  # the weighted design, made orthonormal
    residuals: Array  # weighted
    codes: Array | None  # of the clusters, from 0
    power: float  # of 1 - leverage, that divides the residuals
    scale: float  # of the scores
    whitener: Array  # from the design to the basis
    cluster: str = ""
    units: int = 0  # clusters, or rows
    kind: str = ""


def read_clusters(table: pd.DataFrame, cluster: Any) -> Clusters | None:
    if cluster is None:
        return None
    if isinstance(cluster, str):
        return Clusters(cluster, column_of(table, cluster))
    if (
        isinstance(cluster, pd.Series)
        and cluster.index.is_unique
        and table.index.isin(cluster.index).all()
    ):
        cluster = cluster.reindex(table.index)
    if np.shape(cluster) != (len(table),):
        raise InputError(
            f"cluster must be one column's name, or a label for each of the {len(table)} rows. If "
            "clusters lie within larger ones, name the largest."
        )
    return Clusters(
        str(getattr(cluster, "name", None) or "cluster"), pd.Series(np.asarray(cluster))
    )


def with_sandwich(estimate: Estimate, cov: str | None, clusters: Clusters | None) -> Estimate:
    if cov is None and clusters is None:
        return estimate
    kind = _read_kind(cov, clusters is not None)
    if estimate.is_robust:
        raise InputError(
            "A robust fit takes neither cov= nor cluster=: its rows were chosen by their responses."
        )
    data, whitener = estimate.data, estimate.whiteners[0]
    if estimate.family == "normal" and not estimate.groups:
        estimate.solution.require_error_df("A sandwich covariance")
    basis, residuals = _orthonormal(estimate)
    (n, k), p = basis.shape, residuals.shape[1]
    codes, names, units = None, None, n
    if clusters is not None:
        labels = clusters.labels if data.positions is None else clusters.labels.iloc[data.positions]
        codes, names = pd.factorize(labels)
        units = len(names)
        if units <= k:
            raise InputError(
                f"Too few clusters: '{clusters.name}' has {units:,}, and "
                f"{counted(k, 'coefficient')} need at least {k + 1}. Drop terms, and above all "
                f"any for '{clusters.name}' itself."
            )
    factor = {
        "HC1": n / (n - k),
        "CR1": units / (units - 1) * (n - 1) / (n - k),
        "CR3": 1 - 1 / units,
    }.get(kind, 1)
    made = Sandwich(
        basis,
        residuals,
        codes,
        _POWERS[kind],
        math.sqrt(factor),
        whitener,
        clusters.name if clusters else "",
        units,
        kind,
    )
    scores, lone = _core.cluster_scores(basis, residuals, codes, made.power, 0)
    if lone >= 0:
        who = (
            f"Row {data.case_names(np.array([lone]))[0]}"
            if names is None
            else f"{made.cluster} {names[lone]}"
        )
        raise InputError(
            f"{who} has a leverage of 1: it alone decides a coefficient, so nothing measures that "
            "coefficient's error. Drop the term that singles it out, or leave it out."
        )
    blocks = np.hsplit(made.scale * upper_factor(scores), p)
    for name, block, size in zip(
        estimate.responses, blocks, np.linalg.norm(residuals, axis=0), strict=True
    ):
        floor = 1e-13 * np.linalg.norm(data.weighted(data.y)[:, estimate.responses.index(name)])
        if size <= floor or np.linalg.svd(block, compute_uv=False)[-1] <= 1e-9 * size / math.sqrt(
            n
        ):
            raise InputError(
                f"The {kind} covariance for '{name}' is singular: some part of the design has no "
                "residuals that vary, so its limits would have no width. Drop a term, or pool "
                "small groups."
            )
    how = f"{kind} errors" + (f", in {units:,} clusters by {made.cluster}" if clusters else "")
    return replace(
        estimate,
        whiteners=[whitener @ block.T for block in blocks],
        root=np.eye(p),
        df=units - 1 if clusters else estimate.df,
        method=f"{estimate.method or 'least squares'} with {how}",
        sandwich=made,
    )


def _read_kind(cov: str | None, clustered: bool) -> str:
    kind = "CR3" if cov is None else cov.upper() if isinstance(cov, str) else cov
    checks.choice(kind, "cov", list(_POWERS))
    if clustered and kind.startswith("HC"):
        raise InputError(
            f"{kind} takes rows to be independent. With cluster=, use cov='CR3', or CR1 or CR2."
        )
    if not clustered and kind.startswith("CR"):
        raise InputError(f"{kind} needs the column of clusters: give cluster=.")
    return kind


def _orthonormal(estimate: Estimate) -> tuple[Array, Array]:
    solution = estimate.solution
    if not estimate.groups:
        return solution.basis(), solution.data.weighted(solution.residuals())
    basis = np.zeros((solution.nobs, len(estimate.groups), solution.rank))
    residuals = np.empty_like(solution.data.y)
    for i, own in enumerate(estimate.groups.values()):
        rows = own.data.taken
        basis[rows, i], residuals[rows] = own.basis(), own.data.weighted(own.residuals())
    return basis.reshape(solution.nobs, -1), residuals
