"""The usual band's coverage when variances differ, or rows come in clusters."""

import math
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError
from conftube._model.columns import column_of, read_column
from conftube._model.data import Data
from conftube._model.formula import parse_expression
from conftube._search.directions import Directions
from conftube._support import checks
from conftube._support.checks import Array


def read_uneven(
    data: Data, spread: Any, cluster: Any, correlation: float
) -> tuple[Array, Array, float]:
    """Each row's spread and cluster, and the share of the variance that a cluster has in common."""
    others = (
        pd.DataFrame()
        if data.frame is None
        else data.frame.iloc[slice(None) if data.positions is None else data.positions]
    )
    table = pd.concat([data.table().reset_index(drop=True), others.reset_index(drop=True)], axis=1)
    if isinstance(spread, str):
        rule = parse_expression(spread, list(table.columns), None).fresh({})
        spread = rule({name: read_column(table, name)[0] for name in rule.variables})
    sizes = (
        np.ones(len(data))
        if spread is None
        else checks.matrix(spread, "spread", len(data), 1)[:, 0]
    )
    if (sizes < 0).any() or not sizes.any():
        raise InputError("spread must not be negative, nor zero throughout.")
    labels = (
        column_of(table, cluster)
        if isinstance(cluster, str)
        else np.zeros(len(data))
        if cluster is None
        else cluster
    )
    if np.shape(labels) != (len(data),):
        raise InputError(
            f"cluster must be a column's name, or a label for each of the {len(data)} rows."
        )
    if not 0 <= checks.number(correlation, "correlation") < 1:
        raise InputError(f"correlation must be at least 0 and under 1; got {correlation:g}.")
    codes = pd.factorize(np.asarray(labels), use_na_sentinel=False)[0]
    return (
        sizes / math.sqrt(np.mean(sizes**2)),
        codes,
        0.0 if cluster is None else float(correlation),
    )


def uneven_coverage(
    sizes: Array, codes: Array, share: float, basis: Array, mixing: Array, *rest: Any
) -> Array:
    """Takes what the core's kernel takes, and gives its totals: bands that cover, widths,
    squares."""
    directions: Directions
    _, directions, _, constant, _, seed, first, last, threads = rest
    (n, k), p, rng = basis.shape, len(mixing), np.random.default_rng([seed, first])
    effects, widths, step = [], [], max(2_000_000 // (n * p), 1)
    for start in range(first, last, step):
        draws = rng.standard_normal((min(step, last - start), n + codes.max() + 1, p))
        errors = (
            sizes[:, None]
            * (math.sqrt(1 - share) * draws[:, :n] + math.sqrt(share) * draws[:, n + codes])
            @ mixing.T
        )
        own = basis.T @ errors
        covariances = (errors.mT @ errors - own.mT @ own) / (n - k)
        effects.append(np.linalg.solve(np.linalg.cholesky(covariances), own.mT).mT)
        widths.append(constant * np.sqrt(np.diagonal(covariances, axis1=1, axis2=2)).mean(axis=1))
    width = np.concatenate(widths)
    return np.array(
        [
            (_core.suprema(directions, np.concatenate(effects), threads) <= constant).sum(),
            width.sum(),
            width @ width,
        ]
    )
