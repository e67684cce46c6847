"""Checks that the formula follows the mean: the test for lack of fit.

Where many rows are replicates, the formula is tested against a separate mean for each distinct
setting of the covariates, which is the classical test against pure error. Otherwise it is tested
against added curvature, much as in Ramsey's (1969) RESET: squares of the fitted values and of the
covariates, and a cube of the first of those.
"""

import math

import numpy as np
import pandas as pd

from conftube import _core
from conftube._checks.finding import SMALLEST_ERROR_FRACTION, Finding, chi_square_tail, worst
from conftube._checks.sample import Sample, orthonormal, standardized
from conftube._support.checks import Array

# Pure error is used if it has at least 3 degrees of freedom, and a fifth of the residuals'. With
# less, the F ratio's denominator is so uncertain that the test has little power.
_FEWEST_PURE_ERROR_DF = 3
_DF_PER_PURE_ERROR_DF = 5

# Each added column costs power, so only the first few responses lend their fitted values, and the
# columns take at most a quarter of the residual degrees of freedom.
_MOST_FITTED_COLUMNS = 3
_DF_PER_ADDED_COLUMN = 4


def lack_of_fit(sample: Sample) -> Finding | None:
    """Any clear lack of fit matters, since no width of band makes up for a bias."""
    spread = sample.assumptions.spread
    cells = replicate_cells(sample)
    pure_error_df = sample.count - cells.max() - 1
    has_replicates = pure_error_df >= max(_FEWEST_PURE_ERROR_DF, sample.df / _DF_PER_PURE_ERROR_DF)
    uses_pure_error = has_replicates and spread == "constant" and sample.assumptions.is_continuous

    # For each response, `explained` is the part of the residual sum of squares that the larger
    # model accounts for, with `rank` more coefficients.
    if uses_pure_error:
        cell_weights = np.bincount(cells, sample.root_weights**2)[:, None]
        cell_sums = _sums_by(cells, sample.residuals * sample.root_weights[:, None])
        explained = (cell_sums**2 / cell_weights).sum(axis=0)
        rank = sample.df - pure_error_df
    else:
        curvature = curvature_basis(sample)
        explained = np.square(curvature.T @ sample.residuals).sum(axis=0)
        rank = curvature.shape[1]
    if not 0 < rank < sample.df:
        return None

    findings = []
    for j, name in enumerate(sample.data.responses):
        residuals = sample.residuals[:, j]
        total = residuals @ residuals
        error_mean_square = (total - explained[j]) / (sample.df - rank)
        if spread == "free":  # so pure error is not used, and `curvature` is set
            codes = None if sample.clusters is None else sample.clusters.codes
            statistic = _robust_score(curvature, residuals, codes)
            p = chi_square_tail(statistic, rank)
        elif spread == "constant":
            statistic = (
                explained[j] / rank / max(error_mean_square, SMALLEST_ERROR_FRACTION * total)
            )
            p = _core.f_sf(statistic, rank, sample.df - rank)
        else:
            # Pearson residuals have variance 1, unless the counts are overdispersed.
            statistic = explained[j] / max(error_mean_square, 1)
            p = chi_square_tail(statistic, rank)
        findings.append(Finding(statistic, p, matters=True, name=name))
    return worst(findings)


def replicate_cells(sample: Sample) -> Array:
    """Numbers the rows from 0, so that replicates share a number.

    Rows are replicates if they belong to the same fit, and agree in every covariate.
    """
    cells = np.zeros(sample.count, dtype=np.int64)
    for number, (rows, _) in enumerate(sample.fits):
        cells[rows] = number
    for name in sample.data.design.variables:
        codes, distinct = pd.factorize(sample.data.values[name])
        cells, _ = pd.factorize(cells * len(distinct) + codes)
    return cells


def curvature_basis(sample: Sample) -> Array:
    """Returns an orthonormal basis of what the squares and the cube add to the design."""
    columns = [*sample.fitted.T[:_MOST_FITTED_COLUMNS], *sample.numeric_covariates]
    z_scores = standardized(columns) * math.sqrt(sample.count)
    powers = np.hstack([z_scores**2, z_scores[:, :1] ** 3])
    most_columns = max(sample.df // _DF_PER_ADDED_COLUMN, 1)
    return sample.beyond_design(powers[:, :most_columns])


def _robust_score(added: Array, residuals: Array, clusters: Array | None) -> float:
    """Returns the score statistic for the added columns, with a sandwich variance.

    With a row of scores in S for each independent unit, it is 1'S (S'S)^-1 S'1. That is the squared
    length of the projection of a column of ones on S.
    """
    scores = added * residuals[:, None]
    if clusters is not None:
        scores = _sums_by(clusters, scores)
    basis = orthonormal(scores / np.linalg.norm(scores))
    return float(np.square(basis.sum(axis=0)).sum())


def _sums_by(codes: Array, columns: Array) -> Array:
    """Adds up the rows that share a code."""
    return np.column_stack([np.bincount(codes, column) for column in columns.T])
