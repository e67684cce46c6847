"""How far each case lies from the fit, and how much it moves it."""

import math
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError, warn
from conftube._inference.regions import cutoff, inflated_level, residual_distances
from conftube._inference.robust import estimate
from conftube._model.solution import Solution


def chi_quantile(level: float, df: int) -> float:
    return math.sqrt(df * _core.f_isf(1 - level, df, math.inf))


def diagnostics(solution: Solution) -> pd.DataFrame:
    solution.require_error_covariance("A diagnosis")
    data, df, p = solution.data, solution.df, len(solution.responses)
    residuals = data.weighted(solution.residuals())
    leverage = solution.leverage * (1 if data.weights is None else data.weights)
    kept = (
        np.ones(len(leverage), dtype=bool)
        if solution.screening is None
        else solution.screening.kept
    )
    # A row that the fit left out is judged as a new case.
    variance = np.where(kept, np.where(leverage < 1 - 1e-10, 1 - leverage, np.nan), 1 + leverage)
    table = pd.DataFrame({"leverage": leverage}, data.index)
    with np.errstate(divide="ignore", invalid="ignore"):
        internal = residuals / np.sqrt(np.outer(variance, np.diag(solution.sigma)))
        external = internal * np.sqrt((df - 1) / np.maximum(df - internal**2, 0))
    for j, name in enumerate(solution.responses):
        table[f"studentized_{name}"] = np.where(kept, external[:, j], internal[:, j])

    table["distance"] = residual_distances(residuals)[1]
    try:
        table["robust_distance"] = estimate(residuals, solution.responses)[3]
    except InputError as error:
        warn(f"The residuals have no robust distances. {error}")
        table["robust_distance"] = np.nan
    squares = df * np.square(_core.solve_lower(solution.error_factor.T, residuals.T)).sum(axis=0)
    table["cooks_distance"] = np.where(
        kept, squares * leverage / variance**2 / solution.rank, np.nan
    )
    table["outlier"] = ~kept | (table["robust_distance"] > chi_quantile(0.975, p))
    return table


def plot_cases(solution: Solution, kind: str, ax: Any, level: float) -> Any:
    from conftube._plots.diagnostics import Cases, plot_diagnostics

    data, table, p = solution.data, diagnostics(solution), len(solution.responses)
    classical, robust = table["distance"].to_numpy(), table["robust_distance"].to_numpy()
    # Among very many rows some lie far out by chance; only those beyond that are named.
    distances = np.fmax(classical, robust)
    beyond = int((distances > chi_quantile(1 - min(0.025, 1 / len(data)), p)).sum())
    far, share = np.argsort(-distances)[: min(5, beyond)], inflated_level(level, p, len(data))
    observed, residuals = data.y + data.known(), solution.residuals()
    cases = Cases(
        solution.responses,
        observed - residuals,
        observed,
        data.weighted(residuals),
        data.weights is not None,
        np.ones(len(data), dtype=bool) if solution.screening is None else solution.screening.kept,
        classical,
        robust,
        dict(zip(far.tolist(), data.case_names(far), strict=True)),
        level,
        (cutoff(classical, share), cutoff(robust, share), chi_quantile(share, p)),
    )
    return plot_diagnostics(cases, kind, ax)
