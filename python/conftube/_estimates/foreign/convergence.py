"""Whether a statsmodels fit has converged, for the classes that do not say, or say wrongly."""

import math
from typing import Any, NamedTuple

import numpy as np

from conftube._support.checks import Array

# A fit has converged if its last step, or its next, is below so many standard errors.
_NEGLIGIBLE_STEP = 0.05

# A mixed model has converged if its log likelihood can rise by less than this. Its variances are
# then within a third of a standard error of the best, which hardly moves its fixed effects' limits.
_NEGLIGIBLE_GAIN = 0.05
# If the best variances are all smaller, the limits err on the wide side, and one standard error
# is allowed.
_HARMLESS_GAIN = 0.5
_MOST_ITERATIONS = 30  # of the search for that gain
# statsmodels warns of a variance below 1e-10 of the residual variance, so the search stays above.
_SMALLEST_VARIANCE = 1e-8
# The gradient in a standard deviation vanishes at zero, so the search starts a little away from it.
_STARTING_VARIANCE = 1e-3

# A Cox model's likelihood is flat in a direction if a predictor with a standard deviation of 1 has
# less information than this. Its log hazard ratio then has a standard error above 100.
_LEAST_INFORMATION = 1e-4
_SHARE_IN_FLAT_DIRECTION = 0.1  # A column is named if it has this share of the largest's part.
_RANK_TOLERANCE = 1e-9  # A singular value below this share of the largest is rounding error.


def as_recorded(result: Any) -> bool:
    """A constrained fit keeps its record with the smaller fit that it made."""
    result = getattr(result, "results_constrained", result)
    record = getattr(result, "mle_retvals", None) or {}
    return bool(record.get("converged", getattr(result, "converged", True)))


def has_settled(history: list[Any], covariance: Array) -> bool:
    """For a class that records its coefficients at each step, but not whether they converged."""
    steps = [step for step in history if np.ndim(step) == 1]
    if len(steps) < 2:
        return False
    standard_errors = np.sqrt(np.abs(np.diag(covariance)))
    return not (np.abs(steps[-1] - steps[-2]) > _NEGLIGIBLE_STEP * standard_errors).any()


def mixed_model(result: Any) -> bool:
    """statsmodels calls a fit unconverged whenever a variance is best at zero.

    That is common with few groups, and harms nothing. So such a fit passes unless a short search
    finds variances with a clearly higher likelihood.
    """
    if result.converged:
        return True
    from scipy.optimize import minimize
    from statsmodels.regression.mixed_linear_model import MixedLMParams

    model = result.model
    size = model.k_re
    lower = np.tril_indices(size)
    # The search is in units in which each random effect's column has a root mean square of 1.
    units = np.sqrt(np.square(model.exog_re).mean(axis=0)) if size else np.empty(0)

    def loss(covariance: Array, components: Array) -> float:
        parameters = MixedLMParams(model.k_fe, size, model.k_vc)
        floor = _SMALLEST_VARIANCE * np.eye(size)
        parameters.cov_re = covariance / np.outer(units, units) + floor
        parameters.vcomp = components + _SMALLEST_VARIANCE
        with np.errstate(all="ignore"):
            return -model.loglike(parameters)

    def from_roots(roots: Array) -> tuple[Array, Array]:
        triangle = np.zeros((size, size))
        triangle[lower] = roots[: len(lower[0])]
        return triangle @ triangle.T, roots[len(lower[0]) :] ** 2

    def loss_of_roots(roots: Array) -> float:
        return loss(*from_roots(roots))

    covariance = np.asarray(result.cov_re) / result.scale * np.outer(units, units)
    components = np.asarray(result.vcomp) / result.scale
    try:
        triangle = np.linalg.cholesky(covariance + _STARTING_VARIANCE * np.eye(size))
        start = np.append(triangle[lower], np.sqrt(components + _STARTING_VARIANCE))
        best = minimize(
            loss_of_roots, start, method="L-BFGS-B", options={"maxiter": _MOST_ITERATIONS}
        )
        gain = loss(covariance, components) - best.fun
    except np.linalg.LinAlgError:
        return False
    best_covariance, best_components = from_roots(best.x)
    variances = np.append(np.diag(covariance), components)
    errs_wide = (np.append(np.diag(best_covariance), best_components) <= variances).all()
    return bool(gain < (_HARMLESS_GAIN if errs_wide else _NEGLIGIBLE_GAIN))


class Verdict(NamedTuple):
    converged: bool
    infinite_columns: Array | None = None  # those whose coefficients run to infinity, if any do


def cox_model(model: Any, coefficients: Array) -> Verdict:
    """The class records neither convergence nor an infinite estimate, so this looks for both."""
    centred = model.exog - model.exog.mean(axis=0)
    deviations = centred.std(axis=0)
    if not np.isfinite(coefficients).all() or not deviations.all():
        return Verdict(converged=False)
    # Each column of the basis gives a predictor with a standard deviation of 1.
    _, singular_values, axes = np.linalg.svd(centred / deviations, full_matrices=False)
    is_spanned = singular_values > _RANK_TOLERANCE * singular_values[0]
    standardized_basis = axes[is_spanned].T / singular_values[is_spanned] * math.sqrt(len(centred))
    basis = standardized_basis / deviations[:, None]
    with np.errstate(all="ignore"):
        information = basis.T @ -model.hessian(coefficients) @ basis
        score = model.score(coefficients) @ basis
    if not np.isfinite(information).all():
        return Verdict(converged=False)

    eigenvalues, eigenvectors = np.linalg.eigh(information)
    if eigenvalues[0] < _LEAST_INFORMATION:
        parts = np.abs(standardized_basis @ eigenvectors[:, 0])
        return Verdict(False, np.flatnonzero(parts > _SHARE_IN_FLAT_DIRECTION * parts.max()))
    next_step = np.linalg.norm(score @ eigenvectors / np.sqrt(eigenvalues))
    return Verdict(converged=bool(next_step <= _NEGLIGIBLE_STEP))
