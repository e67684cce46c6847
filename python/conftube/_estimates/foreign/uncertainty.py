"""What kind of covariance a statsmodels fit has, and how many degrees of freedom that has."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._estimates.assumptions import Spread
from conftube._estimates.foreign.estimated import Estimated
from conftube._support.checks import Array

# A singular value of columns of unit length below this is rounding error.
_RANK_TOLERANCE = 1e-9


def with_cov_type(estimated: Estimated, result: Any) -> Estimated:
    """Allows for the ``cov_type=`` that most classes take."""
    kind = result.cov_type.lower()
    if kind == "nonrobust":
        return estimated
    estimated = replace(estimated, errors=result.cov_type, is_least_squares=False)
    if kind in ("fixed scale", "fixed_scale"):
        return replace(estimated, df=result.df_resid if result.use_t else math.inf, spread=None)
    free: Spread | None = None if estimated.spread is None else "free"
    if kind in ("hc0", "hc1", "hc2", "hc3"):
        return replace(estimated, sandwich="rows", spread=free)
    if kind in ("cluster", "cluster-crv3", "cluster-jk"):
        groups = _coarsest(result.cov_kwds["groups"])
        return clustered(replace(estimated, spread=free), groups, is_corrected=kind != "cluster")
    if kind in ("hac-groupsum", "nw-groupsum"):
        # Driscoll and Kraay (1998) add up the rows of each period, so the periods are the units.
        periods = np.asarray(result.cov_kwds["time"])
        return clustered(replace(estimated, spread=None), periods)
    if kind in ("hac", "hac-panel", "nw-panel"):
        df = min(estimated.df, getattr(result, "df_resid_inference", None) or math.inf)
        return replace(estimated, df=df, spread=None)
    raise InputError(f"from_model does not know cov_type='{result.cov_type}'. Use from_estimates.")


def clustered(estimated: Estimated, groups: Array, is_corrected: bool = False) -> Estimated:
    df = len(pd.unique(groups[estimated.used_rows])) - 1
    return replace(estimated, df=df, groups=groups, sandwich="clusters", is_corrected=is_corrected)


def without_weightless_df(estimated: Estimated, result: Any, count: float) -> Estimated:
    """statsmodels counts rows of weight zero among the residuals, and so understates the scale."""
    if count == 0 or math.isinf(estimated.df):
        return estimated
    df = result.df_resid - count
    estimated = replace(estimated, df=df)
    if df > 0 and result.cov_type == "nonrobust" and estimated.spread == "constant":
        estimated.covariance = estimated.covariance * result.df_resid / df
        estimated.remarks = [
            *estimated.remarks,
            "Rows of weight zero are left out of the degrees of freedom, so the standard errors "
            "are larger than statsmodels'.",
        ]
    return estimated


def _coarsest(groups: Any) -> Array:
    """Of two ways to cluster, the one with fewer clusters limits the accuracy."""
    is_pair = isinstance(groups, tuple) and len(groups) == 2
    ways = np.column_stack(groups).T if is_pair else np.asarray(groups).reshape(len(groups), -1).T
    return min(ways, key=lambda labels: len(pd.unique(labels)))


def between_df(design: Array, groups: Array) -> int:
    """Returns the groups less the combinations of columns that are constant within each.

    That is exact for a comparison between balanced groups, and too few for one within them.
    """
    lengths = np.linalg.norm(design, axis=0)
    columns = pd.DataFrame(design / np.where(lengths > 0, lengths, 1))
    within = columns - columns.groupby(groups).transform("mean")
    between_rank = np.linalg.matrix_rank(columns, _RANK_TOLERANCE) - np.linalg.matrix_rank(
        within, _RANK_TOLERANCE
    )
    group_count = len(pd.unique(groups))
    # With a fixed effect for each group, only what varies within them is left to estimate.
    if between_rank >= group_count:
        return group_count - 1
    return group_count - max(int(between_rank), 1)
