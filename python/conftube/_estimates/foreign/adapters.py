"""What each of statsmodels' model classes has estimated. An adapter reads one class.

To support another class, write its adapter and add it to `ADAPTERS`.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from conftube._errors import InputError
from conftube._estimates.foreign import convergence
from conftube._estimates.foreign.estimated import Estimated
from conftube._estimates.foreign.uncertainty import (
    between_df,
    clustered,
    with_cov_type,
    without_weightless_df,
)
from conftube._estimates.meaning import Meaning
from conftube._sentences import subjects
from conftube._support.checks import Array
from conftube._support.text import listed

# Our Pearson scale and statsmodels' are the same formula if they agree to this share.
_SAME_SCALE = 1e-6
# A Cox model's variances are those of its inverse information if they agree to this share. The
# allowance is for the inverse of an ill conditioned matrix.
_SAME_COX_VARIANCE = 1e-4


def _basics(result: Any, **fields: Any) -> Estimated:
    """Some classes put further parameters, such as variances, after the coefficients."""
    model = result.model
    count = model.exog.shape[1]
    fields.setdefault("y", np.asarray(model.endog, dtype=float))
    fields.setdefault("df", result.df_resid)
    coefficients = np.asarray(result.params, dtype=float)[:count]
    try:
        covariance = np.asarray(result.cov_params(), dtype=float)[:count, :count]
    except ValueError:  # The library found none, as when its Hessian was singular.
        covariance = np.full((count, count), np.nan)
    return Estimated(coefficients, covariance, **fields)


def _offsets(model: Any) -> Array | None:
    """statsmodels has already taken the logarithm of an exposure."""
    given = [getattr(model, name, None) for name in ("offset", "exposure")]
    total = np.zeros(len(model.exog)) + sum(np.ravel(part) for part in given if part is not None)
    return total if total.any() else None


def _unless_ones(numbers: Any, count: int) -> Array | None:
    if numbers is None or (np.asarray(numbers) == 1).all():
        return None
    return np.broadcast_to(np.asarray(numbers, dtype=float), count)


# Linear models


def _least_squares(result: Any) -> Estimated:
    model = result.model
    weights = _unless_ones(model.weights, len(model.exog))
    is_constrained = getattr(result, "constraints", None) is not None
    estimated = _basics(result, weights=weights, is_least_squares=not is_constrained)
    estimated = without_weightless_df(estimated, result, np.sum(model.weights == 0))
    return with_cov_type(estimated, result)


def _gls(result: Any) -> Estimated:
    return with_cov_type(_basics(result, spread=None, has_independent_rows=False), result)


def _rlm(result: Any) -> Estimated:
    meaning = Meaning(subjects.ROBUST_CENTRE, subjects.ROBUST_CENTRE)
    estimated = _basics(result, meaning=meaning, spread=None)
    estimated.converged = convergence.has_settled(
        result.fit_history["params"], estimated.covariance
    )
    return estimated


def _quantile(result: Any) -> Estimated:
    subject = subjects.quantile(result.q)
    meaning = Meaning(subject, subject, falling_subject=subjects.quantile(1 - result.q))
    estimated = _basics(result, meaning=meaning, spread=None)
    estimated.converged = convergence.has_settled(result.history["params"], estimated.covariance)
    return estimated


def _mixed(result: Any) -> Estimated:
    model = result.model
    groups = np.asarray(model.groups)
    if model.n_groups == 1:
        groups = _coarsest_component(model)
    return _basics(
        result,
        df=between_df(model.exog, groups),
        converged=convergence.mixed_model(result),
        meaning=Meaning(subjects.POPULATION_MEAN),
        spread="free",
        has_independent_rows=False,
        groups=groups,
        is_corrected=bool(result.reml),
        models_groups=True,
    )


def _coarsest_component(model: Any) -> Array:
    """Crossed random effects are written as the variance components of a single group."""
    designs = [np.asarray(matrices[0]) for matrices in model.exog_vc.mats]
    indicators = [design for design in designs if ((design != 0).sum(axis=1) == 1).all()]
    if not indicators:
        raise InputError(
            "That mixed model has one group, and no variance component for the levels of a factor, "
            "so its degrees of freedom are not known. Use from_estimates, with df=."
        )
    return np.abs(min(indicators, key=lambda design: design.shape[1])).argmax(axis=1)


# Generalized linear models


def _generalized(result: Any, distribution: Any, has_known_scale: bool) -> Estimated:
    return _basics(
        result,
        df=math.inf if has_known_scale and not result.use_t else result.df_resid,
        converged=convergence.as_recorded(result),
        distribution=distribution,
        offsets=_offsets(result.model),
        spread="known" if has_known_scale else "constant",
    )


def _has_known_scale(result: Any) -> bool:
    """An estimated scale is never exactly the number that was asked for, or 1."""
    return result.scale == 1 or isinstance(result.model.scaletype, float | int)


def _glm(result: Any) -> Estimated:
    model = result.model
    count = len(model.exog)
    estimated = replace(
        _generalized(result, model.family, _has_known_scale(result)),
        weights=_unless_ones(model.var_weights * model.freq_weights, count),
        trials=_unless_ones(model.n_trials, count),
    )
    estimated = _with_trials_in_scale(estimated, result)
    weightless_count = np.sum(model.freq_weights * (model.var_weights == 0))
    estimated = without_weightless_df(estimated, result, weightless_count)
    # The checks count each row once, and take a known scale to be 1.
    has_other_scale = estimated.spread == "known" and result.scale != 1
    if has_other_scale or (model.freq_weights != 1).any():
        estimated.spread = None
    return with_cov_type(estimated, result)


def _with_trials_in_scale(estimated: Estimated, result: Any) -> Estimated:
    """With ``scale="X2"``, statsmodels takes each row of successes and failures for one trial.

    That makes the variances too small by about the number of trials. Its Pearson statistic does
    count the trials, so the scale is taken from that.
    """
    if estimated.trials is None or estimated.spread == "known" or result.cov_type != "nonrobust":
        return estimated
    model = result.model
    squares = np.square(model.endog - result.mu) / model.family.variance(result.mu)
    scale_without_trials = np.sum(squares * model.iweights) / result.df_resid
    if not math.isclose(result.scale, scale_without_trials, rel_tol=_SAME_SCALE):
        return estimated
    scale = result.pearson_chi2 / result.df_resid
    remark = (
        f"The scale is {scale:.4g}, from Pearson's statistic. statsmodels has {result.scale:.4g}, "
        "because it leaves out the numbers of trials."
    )
    covariance = estimated.covariance * scale / result.scale
    return replace(estimated, covariance=covariance, remarks=[remark])


def _gee(result: Any) -> Estimated:
    model = result.model
    groups = np.asarray(model.groups)
    estimated = replace(
        _generalized(result, model.family, has_known_scale=False),
        weights=_unless_ones(model.weights, len(groups)),
        spread="free",
        has_independent_rows=False,
        errors=result.cov_type,
    )
    if result.cov_type != "naive":
        return clustered(estimated, groups, is_corrected=result.cov_type == "bias_reduced")

    # Naive errors trust the model's variances and its working correlation.
    used = estimated.used_rows
    return replace(
        estimated,
        df=between_df(model.exog[used], groups[used]),
        groups=groups,
        trusts_count_variances=result.scale == 1,
        ignores_groups=type(model.cov_struct).__name__ == "Independence",
    )


def _discrete(family: str, link: str) -> Callable[[Any], Estimated]:
    def adapter(result: Any) -> Estimated:
        from statsmodels.genmod import families

        distribution = getattr(families, family)(getattr(families.links, link)())
        return with_cov_type(_generalized(result, distribution, has_known_scale=True), result)

    return adapter


def _negative_binomial(result: Any) -> Estimated:
    """Its variance is mean + alpha mean^2, or for "nb1" a multiple of the mean."""
    from statsmodels.genmod import families

    form = result.model.loglike_method
    alpha = 1.0 if form == "geometric" else max(float(np.asarray(result.params)[-1]), 0.0)
    is_quadratic = form != "nb1" and alpha > 0
    distribution = families.NegativeBinomial(alpha=alpha) if is_quadratic else families.Poisson()
    estimated = _generalized(result, distribution, has_known_scale=True)
    if form != "geometric":
        estimated.spread = "constant"  # The model has estimated the dispersion.
    return with_cov_type(estimated, result)


# Cox's model


def _proportional_hazards(result: Any) -> Estimated:
    model = result.model
    if model.exog.shape[1] == 0:
        raise InputError("That PHReg has no covariates, so it has no hazard ratio to give.")
    estimated = _basics(
        result,
        y=None,
        df=math.inf,
        meaning=Meaning(subjects.LOG_HAZARD_RATIO, label="log hazard"),
        offsets=_offsets(model),
        spread=None,
        has_independent_rows=False,
        has_baseline=True,
    )
    verdict = convergence.cox_model(model, estimated.coefficients)
    estimated.converged = verdict.converged
    estimated.infinite_columns = verdict.infinite_columns
    if not verdict.converged or _is_inverse_information(estimated, model):
        return estimated
    if model.groups is None:
        raise InputError(
            "That PHReg has clustered errors, but its model has since been fitted without groups=, "
            "and has forgotten them. Fit it again."
        )
    return clustered(replace(estimated, errors="cluster"), np.asarray(model.groups))


def _is_inverse_information(estimated: Estimated, model: Any) -> bool:
    """A PHReg result does not record whether its errors are clustered, so they are compared."""
    information = -model.hessian(estimated.coefficients)
    variances = np.diag(estimated.covariance)
    through_information = np.diag(estimated.covariance @ information @ estimated.covariance)
    is_same = np.isclose(through_information, variances, rtol=_SAME_COX_VARIANCE, atol=0)
    return bool(is_same.all()) or not np.isfinite(variances).all()


ADAPTERS: dict[str, Callable[[Any], Estimated]] = {
    "OLS": _least_squares,
    "WLS": _least_squares,
    "GLS": _gls,
    "GLM": _glm,
    "Logit": _discrete("Binomial", "Logit"),
    "Probit": _discrete("Binomial", "Probit"),
    "Poisson": _discrete("Poisson", "Log"),
    "NegativeBinomial": _negative_binomial,
    "GEE": _gee,
    "MixedLM": _mixed,
    "RLM": _rlm,
    "QuantReg": _quantile,
    "PHReg": _proportional_hazards,
}


def adapt(result: Any) -> Estimated:
    """Reads a fit, or refuses one that is not understood."""
    model: Any = getattr(result, "model", None)
    kind = type(model).__name__
    if kind not in ADAPTERS or not type(model).__module__.startswith("statsmodels."):
        got = type(result if model is None else model).__name__
        hint = " Call its fit() first." if got in ADAPTERS and model is None else ""
        raise InputError(
            f"from_model takes a fitted statsmodels {listed(ADAPTERS, 'or', quote='')}; got "
            f"{got}.{hint} For another model, use from_estimates."
        )
    if not isinstance(getattr(model, "formula", None), str):
        raise InputError(
            "That model was not made from a formula, so its covariates are not known. Use "
            "statsmodels.formula.api, or from_estimates."
        )
    if model.exog is None:
        raise InputError("That model's data were removed, so its covariates are not known.")
    if _is_penalised(result):
        raise InputError(
            f"That {kind} is regularized: a penalty has shrunk its coefficients or chosen its "
            "terms, so its covariance gives no valid limits, even after refit=True. Fit without "
            "the penalty; to choose terms, use ct.select."
        )
    return ADAPTERS[kind](result)


def _is_penalised(result: Any) -> bool:
    """The classes have no common mark of it. Two can be told only by what their results lack."""
    class_name = type(getattr(result, "_results", result)).__name__
    method = str(getattr(result, "method", "")).lower()
    return (
        class_name.startswith(("Regularized", "L1"))
        or "regularized" in method
        or getattr(result, "regularized", False)
        or getattr(result.model, "fe_pen", None) is not None
        or (class_name == "GEEResults" and not hasattr(result, "cov_naive"))
        or (class_name == "MixedLMResults" and not hasattr(result, "reml"))
    )
