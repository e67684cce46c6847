"""What each of statsmodels' model classes has estimated. An adapter reads one class.

To support another class, write its adapter and add it to `ADAPTERS`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._estimates.assumptions import Spread
from conftube._estimates.foreign import convergence
from conftube._estimates.meaning import Meaning
from conftube._sentences import subjects
from conftube._support.checks import Array
from conftube._support.text import listed

# A singular value of columns of unit length below this is rounding error.
_RANK_TOLERANCE = 1e-9


@dataclass
class Estimated:
    """Arrays have a row for each of the model's own rows, and a column for each of its columns."""

    coefficients: Array
    covariance: Array
    df: float
    y: Array | None  # None if the predictor is not a prediction of it
    converged: bool = True
    meaning: Meaning = Meaning()  # noqa: RUF009  (It is frozen.)
    infinite_columns: Array | None = None  # those whose coefficients run to infinity, if any do

    distribution: Any = None  # statsmodels' family, for a generalized linear model
    weights: Array | None = None
    trials: Array | None = None
    offsets: Array | None = None
    is_least_squares: bool = False  # and so the very model that `fit` would give

    spread: Spread | None = "constant"  # None if our checks do not apply to its residuals
    # Whether the weights of its rows tell the relative precision of its coefficients.
    has_independent_rows: bool = True
    groups: Array | None = None  # each row's cluster, or the group of its random effects
    sandwich: Literal["rows", "clusters"] | None = None  # the units of its sandwich, if it has one
    is_corrected: bool = True  # whether its covariance allows for having few groups
    errors: str = ""  # the covariance's name, unless it is the usual one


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


def _with_cov_type(estimated: Estimated, result: Any) -> Estimated:
    """Allows for the ``cov_type=`` that most classes take."""
    kind = result.cov_type.lower()
    if kind == "nonrobust":
        return estimated
    estimated = replace(estimated, errors=result.cov_type, is_least_squares=False)
    if kind == "fixed scale":
        return replace(estimated, df=result.df_resid if result.use_t else math.inf, spread=None)
    free: Spread | None = None if estimated.spread is None else "free"
    if kind in ("hc0", "hc1", "hc2", "hc3"):
        return replace(estimated, sandwich="rows", spread=free)
    if kind == "cluster":
        return _clustered(replace(estimated, spread=free), _coarsest(result.cov_kwds["groups"]))
    if kind in ("hac", "hac-panel", "hac-groupsum", "nw-panel", "nw-groupsum"):
        df = min(estimated.df, getattr(result, "df_resid_inference", None) or math.inf)
        return replace(estimated, df=df, spread=None)
    raise InputError(f"from_model does not know cov_type='{result.cov_type}'. Use from_estimates.")


def _clustered(estimated: Estimated, groups: Array, is_corrected: bool = False) -> Estimated:
    df = len(pd.unique(groups)) - 1
    return replace(estimated, df=df, groups=groups, sandwich="clusters", is_corrected=is_corrected)


def _coarsest(groups: Any) -> Array:
    """Of two ways to cluster, the one with fewer clusters limits the accuracy."""
    is_pair = isinstance(groups, tuple) and len(groups) == 2
    ways = np.column_stack(groups).T if is_pair else np.asarray(groups).reshape(len(groups), -1).T
    return min(ways, key=lambda labels: len(pd.unique(labels)))


def _between_df(design: Array, groups: Array) -> int:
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
    return _with_cov_type(estimated, result)


def _gls(result: Any) -> Estimated:
    return _with_cov_type(_basics(result, spread=None, has_independent_rows=False), result)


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
        df=_between_df(model.exog, groups),
        converged=convergence.mixed_model(result),
        meaning=Meaning(subjects.POPULATION_MEAN),
        spread="free",
        has_independent_rows=False,
        groups=groups,
        is_corrected=bool(result.reml),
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
    # The checks count each row once, and take a known scale to be 1.
    has_other_scale = estimated.spread == "known" and result.scale != 1
    if has_other_scale or (model.freq_weights != 1).any():
        estimated.spread = None
    return _with_cov_type(estimated, result)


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
    if result.cov_type == "naive":
        return replace(estimated, df=_between_df(model.exog, groups), groups=groups)
    return _clustered(estimated, groups, is_corrected=result.cov_type == "bias_reduced")


def _discrete(family: str, link: str) -> Callable[[Any], Estimated]:
    def adapter(result: Any) -> Estimated:
        from statsmodels.genmod import families

        distribution = getattr(families, family)(getattr(families.links, link)())
        return _with_cov_type(_generalized(result, distribution, has_known_scale=True), result)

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
    return _with_cov_type(estimated, result)


# Cox's model


def _proportional_hazards(result: Any) -> Estimated:
    model = result.model
    estimated = _basics(
        result,
        y=None,
        df=math.inf,
        meaning=Meaning(subjects.LOG_HAZARD_RATIO, label="log hazard"),
        offsets=_offsets(model),
        spread=None,
        has_independent_rows=False,
    )
    verdict = convergence.cox_model(model, estimated.coefficients)
    estimated.converged = verdict.converged
    estimated.infinite_columns = verdict.infinite_columns
    if model.groups is None:
        return estimated
    return _clustered(replace(estimated, errors="cluster"), np.asarray(model.groups))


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
    class_name = type(getattr(result, "_results", result)).__name__
    method = str(getattr(result, "method", "")).lower()
    return (
        class_name.startswith(("Regularized", "L1"))
        or "regularized" in method
        or getattr(result, "regularized", False)
        or getattr(result.model, "fe_pen", None) is not None
    )
