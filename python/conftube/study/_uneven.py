"""The coverage of the usual band when its assumptions fail by unequal variances or by clusters.

We call such errors *uneven*. Row i of cluster c has the error s_i (sqrt(1 - r) z_i + sqrt(r) u_c),
where z_i and u_c are independent standard normal vectors, s_i is the row's relative standard
deviation, and r is the correlation within a cluster. The band is still the one that assumes
independent errors of one variance, or of the variances that the fit's weights imply.

The core's kernel draws only independent errors of one variance. So these data sets are drawn and
fitted with NumPy, and the core only searches the domain for each one's largest error.
"""

import math
from typing import Any, NamedTuple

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

# Data sets are simulated in blocks of about this many errors, which take 16 MB. Smaller blocks
# would spend more time in Python, and larger ones more memory.
_ERRORS_PER_BLOCK = 2_000_000


class Unevenness(NamedTuple):
    """How the errors are uneven. A checkpoint holds a fingerprint of these fields, in order."""

    spreads: Array  # each weighted row's standard deviation, scaled so that the mean variance is 1
    clusters: Array  # each row's cluster, numbered from 0
    correlation: float  # between two rows of one cluster


def read_unevenness(
    data: Data, spread: Any, cluster: Any, correlation: float, uses_weights: bool
) -> Unevenness:
    """Checks the user's ``spread=``, ``cluster=`` and ``correlation=``.

    Without `uses_weights`, the spreads are taken as those of the weighted rows.
    """
    table = _all_columns(data)
    spreads = _read_spreads(spread, table, len(data))
    if uses_weights and spread is not None and data.weights is not None:
        # The errors are drawn for the weighted rows, each of which is a row times its root weight.
        spreads = spreads * np.sqrt(data.weights)
    labels = _read_cluster_labels(cluster, table, len(data))
    if not 0 <= checks.number(correlation, "correlation") < 1:
        raise InputError(f"correlation must be at least 0 and under 1; got {correlation:g}.")
    # Rows whose label is missing make a cluster of their own.
    clusters, _ = pd.factorize(np.asarray(labels), use_na_sentinel=False)
    return Unevenness(
        spreads=spreads / math.sqrt(np.mean(spreads**2)),
        clusters=clusters,
        correlation=0.0 if cluster is None else float(correlation),
    )


def _all_columns(data: Data) -> pd.DataFrame:
    """The fit's rows of the user's table, with the columns that the formula does not use too."""
    if data.frame is None:
        unused = pd.DataFrame()
    elif data.positions is None:
        unused = data.frame
    else:
        unused = data.frame.iloc[data.positions]
    used = data.table()
    return pd.concat([used.reset_index(drop=True), unused.reset_index(drop=True)], axis=1)


def _read_spreads(spread: Any, table: pd.DataFrame, rows: int) -> Array:
    """Each row's relative standard deviation, from numbers or from a rule such as "1 + x"."""
    if isinstance(spread, str):
        rule = parse_expression(spread, list(table.columns), None).fresh({})
        columns = {name: read_column(table, name)[0] for name in rule.variables}
        spread = rule(columns)
    if spread is None:
        return np.ones(rows)
    spreads = checks.matrix(spread, "spread", rows, 1)[:, 0]
    if (spreads < 0).any() or not spreads.any():
        raise InputError("spread must not be negative, nor zero throughout.")
    return spreads


def _read_cluster_labels(cluster: Any, table: pd.DataFrame, rows: int) -> Any:
    """Each row's label. Without clusters, all rows share one, whose correlation will be zero."""
    if cluster is None:
        return np.zeros(rows)
    labels = column_of(table, cluster) if isinstance(cluster, str) else cluster
    if np.shape(labels) != (rows,):
        raise InputError(
            f"cluster must be a column's name, or a label for each of the {rows} rows."
        )
    return labels


def uneven_coverage(
    spreads: Array,
    clusters: Array,
    correlation: float,
    basis: Array,
    mixing: Array,
    _distribution: int,
    directions: Directions,
    _batch_size: int,
    critical_value: float,
    _residual_share: float,
    seed: int,
    first: int,
    last: int,
    threads: int,
) -> Array:
    """The totals of one chunk of runs: the bands that cover, their half-widths, and the squares.

    This stands in for the core's kernel ``coverage``. It takes the fields of an `Unevenness`, and
    then all of that kernel's arguments, of which it does not need three.
    """
    unevenness = Unevenness(spreads, clusters, correlation)
    n, k = basis.shape
    # Each chunk has a stream of its own, so it does not matter where or when the chunk is run.
    generator = np.random.default_rng([seed, first])
    block_runs = max(_ERRORS_PER_BLOCK // (n * len(mixing)), 1)

    effects_of_blocks = []
    half_widths_of_blocks = []
    for start in range(first, last, block_runs):
        errors = _draw_errors(generator, min(block_runs, last - start), unevenness, mixing)
        # A band's error does not depend on the true coefficients, so the errors alone are fitted.
        effects = basis.T @ errors
        covariances = (errors.mT @ errors - effects.mT @ effects) / (n - k)
        studentized = np.linalg.solve(np.linalg.cholesky(covariances), effects.mT).mT
        effects_of_blocks.append(studentized)
        standard_deviations = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
        half_widths_of_blocks.append(critical_value * standard_deviations.mean(axis=1))

    largest_errors = _core.suprema(directions, np.concatenate(effects_of_blocks), threads)
    covered = np.count_nonzero(largest_errors <= critical_value)
    half_widths = np.concatenate(half_widths_of_blocks)
    return np.array([covered, half_widths.sum(), half_widths @ half_widths])


def _draw_errors(
    generator: np.random.Generator, runs: int, unevenness: Unevenness, mixing: Array
) -> Array:
    """The errors of so many data sets, as an array of runs by rows by responses."""
    spreads, clusters, correlation = unevenness
    n = len(spreads)
    cluster_count = clusters.max() + 1
    # In each run, the first n vectors are the rows' own, and the rest are the clusters'.
    normals = generator.standard_normal((runs, n + cluster_count, len(mixing)))
    row_parts = math.sqrt(1 - correlation) * normals[:, :n]
    cluster_parts = math.sqrt(correlation) * normals[:, n + clusters]
    raw_errors = spreads[:, None] * (row_parts + cluster_parts)
    return raw_errors @ mixing.T
