"""A statsmodels fit as one of our models, after it has passed the guards that our own fits pass."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from conftube._errors import InputError
from conftube._estimates import guards
from conftube._estimates.assumptions import Assumptions, Clusters
from conftube._estimates.boundary import require_interior
from conftube._estimates.covariance import Covariance, covariance_on_design
from conftube._estimates.foreign.adapters import adapt
from conftube._estimates.foreign.design import Rows, library_data, recoding, rows_of
from conftube._estimates.foreign.engines import sides_of
from conftube._estimates.foreign.estimated import Estimated
from conftube._estimates.given import read_df
from conftube._estimates.least_squares import least_squares
from conftube._estimates.leverages import unseen_directions
from conftube._estimates.linear import LinearModel
from conftube._estimates.links import count_variances, link_scale, working_fit
from conftube._estimates.meaning import Meaning
from conftube._estimates.model import Model
from conftube._model.data import Data
from conftube._model.factorisation import Factorisation
from conftube._model.outcomes import choose_event, event_label
from conftube._model.predictor import LinearPredictor
from conftube._model.solution import Solution, solve, upper_factor
from conftube._sentences import subjects
from conftube._support.checks import Array

_COUNT_FAMILIES = ("binomial", "poisson", "negativebinomial")

# Under these links, the other outcome has the same model with every sign reversed.
_SYMMETRIC_LINKS = ("logit", "probit", "cauchy")

# A fit is least squares if its fitted values are ours to this share of the residuals' length. The
# library's pseudo-inverse may be that far off on an ill conditioned design.
_SAME_FIT = 1e-3


@dataclass(kw_only=True)
class Imported(LinearModel):
    checked: Assumptions | None
    groups: Clusters | None
    has_independent_rows: bool
    remarks: list[str] = field(default_factory=list)

    @cached_property
    def factorisation(self) -> Factorisation:
        """A test of Type I or II weighs the terms by their precision. If the rows' weights do not
        give that, the covariance does."""
        solution = self.solution
        if self.has_independent_rows or self.covariance.singularity is not None:
            return solution
        to_covariance = upper_factor(np.linalg.inv(solution.factor @ self.covariance.whiteners[0]))
        factor = to_covariance @ solution.factor
        return Factorisation(self.data, solution.kept, factor, observed=solution.observed)

    @property
    def assumptions(self) -> Assumptions | None:
        return self.checked

    @property
    def clusters(self) -> Clusters | None:
        return self.groups

    def notes(self) -> list[str]:
        return [*self.remarks, *super().notes()]


def of_statsmodels(result: Any, df: Any, scope: Mapping[str, Any]) -> Model:
    """`scope` has the names that are known where the user called, for the formula's functions."""
    estimated = adapt(result)
    library_model = result.model
    kind = type(library_model).__name__
    remarks = [*_choose_event(estimated, library_model), *estimated.remarks]
    rows, library_design = _without_weightless_rows(estimated, library_model)
    data = _data_of(estimated, library_model, rows, scope)
    design = solve(data)
    to_ours = recoding(design, library_design)
    coefficients = to_ours @ estimated.coefficients[:, None]

    df = estimated.df if df is None else read_df(df)
    if estimated.is_least_squares:
        _require_least_squares(design, coefficients, kind)
        if df == estimated.df:
            return least_squares(design)

    _require_finite_estimate(estimated, design, coefficients, to_ours, kind)
    solution = design
    if estimated.distribution is not None:
        linear = data.times(coefficients)[:, 0]
        solution = working_fit(data, estimated.distribution, linear, _prior_weights(estimated))
    clusters = _clusters(estimated, rows)
    if df < 1 or not np.isfinite(estimated.covariance).all():
        raise InputError(
            f"That {kind} has no usable covariance: it has too few rows or groups, or its "
            "likelihood is flat or greatest on a boundary. Drop terms, or fit a simpler model."
        )
    if data.row_offsets is not None:
        remarks.append(
            "The fitted values include each row's offset. Bands, and predictions at new points, "
            "are for an offset of zero, which is an exposure of 1."
        )
    return Imported(
        data=data,
        predictor=LinearPredictor(data.design, coefficients),
        covariance=_covariance(estimated, solution, to_ours, clusters),
        df=df,
        description=_description(estimated, kind, clusters),
        meaning=_meaning(estimated, library_model),
        solution=solution,
        checked=_assumptions(estimated, solution, data.times(coefficients) + data.offsets()),
        groups=clusters,
        has_independent_rows=estimated.has_independent_rows,
        remarks=remarks,
    )


# The response.


def _family(estimated: Estimated) -> str:
    return "gaussian" if estimated.distribution is None else _class_name(estimated.distribution)


def _link(estimated: Estimated) -> str:
    return (
        "identity" if estimated.distribution is None else _class_name(estimated.distribution.link)
    )


def _class_name(instance: Any) -> str:
    return type(instance).__name__.lower()


def _has_link(estimated: Estimated) -> bool:
    """A probability keeps even an identity link, which holds its limits between 0 and 1."""
    return _link(estimated) != "identity" or _family(estimated) == "binomial"


def _choose_event(estimated: Estimated, library_model: Any) -> list[str]:
    """Names the event of an outcome that has two columns, and returns any remark on it.

    The library models the first column. For True and False that is False, which few users mean. So
    the model is turned round to be about the event that `fit` would choose, if its link allows it.
    """
    columns = [str(name) for name in getattr(library_model.data.orig_endog, "columns", [])]
    if len(columns) < 2:
        return []
    if _family(estimated) != "binomial" or len(columns) > 2:
        raise InputError(
            f"The response has the {len(columns)} columns {', '.join(columns)}, which only a "
            "binomial model of two can take."
        )
    response = sides_of(library_model.formula)[0].replace("`", "")
    matches = [re.fullmatch(r".*?\[(?:T\.)?(?P<level>.*)\]", name) for name in columns]
    levels = [match["level"] for match in matches if match]
    if len(levels) < 2 or estimated.trials is not None:  # They count successes and failures.
        estimated.meaning = Meaning(label=columns[0])
        return []

    modelled, other = levels
    event = modelled
    remark = f"The event is {response} = {modelled}, as in statsmodels."
    if choose_event(response, levels) == 1 and _link(estimated) in _SYMMETRIC_LINKS:
        event = other
        remark = (
            f"The event is {response} = {other}. statsmodels models {modelled}, so its "
            "coefficients have the opposite signs."
        )
        assert estimated.y is not None
        estimated.y = 1 - estimated.y
        estimated.coefficients = -estimated.coefficients
        estimated.offsets = None if estimated.offsets is None else -estimated.offsets
    estimated.meaning = Meaning(label=event_label(response, event))
    return [remark]


def _meaning(estimated: Estimated, library_model: Any) -> Meaning:
    meaning = estimated.meaning
    family = _family(estimated)
    if _has_link(estimated):
        assert estimated.y is not None
        link = link_scale(estimated.distribution.link, family, estimated.y)
        meaning = replace(meaning, link=link)
    if family == "binomial":
        meaning = replace(meaning, subject=subjects.PROBABILITY)
    if estimated.offsets is None:
        return meaning
    has_exposure = getattr(library_model, "exposure", None) is not None
    is_log_of_count = _link(estimated) == "log" and family in _COUNT_FAMILIES
    is_rate = (has_exposure or is_log_of_count) and family != "binomial"
    has_offset = np.any(getattr(library_model, "offset", None))
    return replace(meaning, is_rate=is_rate, is_at_zero_offset=bool(has_offset) or not is_rate)


# The rows.


def _without_weightless_rows(estimated: Estimated, library_model: Any) -> tuple[Rows, Array]:
    """Drops the rows of weight zero, as `fit` does, and returns the others with their design."""
    rows = rows_of(library_model)
    design = np.asarray(library_model.exog, dtype=float)
    is_used = _prior_weights(estimated, len(design)) > 0
    if is_used.all():
        return rows, design
    for name in ("y", "weights", "trials", "offsets", "groups"):
        column = getattr(estimated, name)
        setattr(estimated, name, None if column is None else column[is_used])
    return Rows(rows.frame, rows.positions[is_used]), design[is_used]


def _prior_weights(estimated: Estimated, count: int = 1) -> Array:
    weights = np.ones(count)
    for factor in (estimated.weights, estimated.trials):
        if factor is not None:
            weights = weights * factor
    return weights


def _data_of(
    estimated: Estimated, library_model: Any, rows: Rows, scope: Mapping[str, Any]
) -> Data:
    may_transform = not _has_link(estimated) and estimated.y is not None
    data = library_data(library_model, rows, estimated.y, may_transform, scope)
    if estimated.weights is not None:
        data.weights = estimated.weights.copy()
    if estimated.offsets is not None:
        data.row_offsets = estimated.offsets[:, None]
        data.y = data.y - data.row_offsets
    return data


def _clusters(estimated: Estimated, rows: Rows) -> Clusters | None:
    if estimated.groups is None:
        return None
    name = rows.column_like(estimated.groups) or "groups"
    clusters = Clusters.of(name, estimated.groups)
    return replace(
        clusters,
        is_corrected=estimated.is_corrected,
        are_ignored=estimated.ignores_groups,
        are_modelled=estimated.models_groups,
    )


# The guards.


def _require_least_squares(design: Solution, coefficients: Array, kind: str) -> None:
    """Plain least squares is fitted again, so the library's fit must be that very one."""
    gap = np.linalg.norm(design.factor @ coefficients - design.effects)
    rounding = np.sqrt(np.finfo(float).eps) * np.linalg.norm(design.effects)
    if not gap <= _SAME_FIT * np.linalg.norm(design.error_factor) + rounding:
        raise InputError(
            f"That {kind}'s coefficients are not those of least squares on its design: they were "
            "changed, or the design is too ill conditioned for it. Fit with ct.fit."
        )


def _require_finite_estimate(
    estimated: Estimated, design: Solution, coefficients: Array, to_ours: Array, kind: str
) -> None:
    """Refuses separation, a fit that did not converge, and one that ends on a boundary."""
    description = f"{kind} fit"
    advice = "Fit it again with more iterations, another optimiser or fewer terms."
    converged = estimated.converged and bool(np.isfinite(coefficients).all())
    if estimated.infinite_columns is not None:
        columns = np.flatnonzero(to_ours[:, estimated.infinite_columns].any(axis=1))
        raise guards.separation_error(design, set(columns))
    family = _family(estimated)
    has_zeros_like_counts = family == "tweedie" and estimated.distribution.var_power >= 1
    if family not in _COUNT_FAMILIES and not has_zeros_like_counts:
        guards.require_converged(converged, description, advice)
        return

    data = design.data
    linear = np.nan_to_num(data.times(coefficients)[:, 0])
    with np.errstate(all="ignore"):
        means = estimated.distribution.fitted(linear + data.offsets()[:, 0])
    assert estimated.y is not None
    fit = guards.CountFit(family == "binomial", estimated.y, means, converged)
    weights = _prior_weights(estimated)
    if converged and fit.room.min() > 0:
        working = working_fit(data, estimated.distribution, linear, weights)
        fit.next_step = np.abs(data.times(working.coefficients)[:, 0] - linear).max()
    guards.require_finite_estimate(design, fit)
    if np.isfinite(coefficients).all():
        is_quasi = estimated.spread == "constant"
        require_interior(data, estimated.distribution, linear, weights, description, is_quasi)
    guards.require_converged(converged and fit.room.min() >= 0, description, advice)


def _covariance(
    estimated: Estimated, solution: Solution, to_ours: Array, clusters: Clusters | None
) -> Covariance:
    unseen = np.empty((solution.rank, 0))
    if estimated.sandwich is not None and estimated.has_baseline:
        _require_shared_baseline(solution, clusters)
    elif estimated.sandwich is not None:
        unseen = unseen_directions(solution.basis(), clusters, solution.data)
    most_rank = solution.rank - unseen.shape[1]
    if estimated.sandwich == "clusters" and clusters is not None:
        most_rank = min(most_rank, clusters.count - 1)  # The clusters' scores add up to zero.
    matrix = to_ours @ estimated.covariance @ to_ours.T
    return covariance_on_design(matrix, solution, unseen, most_rank)


def _require_shared_baseline(solution: Solution, clusters: Clusters | None) -> None:
    """A cluster can also be singled out by a column together with the unwritten intercept."""
    from scipy.linalg import orth

    columns = solution.basis()
    constant = np.full((len(columns), 1), len(columns) ** -0.5)
    basis = orth(np.hstack([constant, columns]))
    if unseen_directions(basis, clusters, solution.data).size:
        raise InputError(
            "That model has an effect for every cluster, and clustered errors cannot measure "
            "those. Give the clusters as strata= instead."
        )


# What it says of itself.


def _description(estimated: Estimated, kind: str, clusters: Clusters | None) -> str:
    description = f"statsmodels' {kind}"
    if estimated.errors:
        description += f" with {estimated.errors} errors"
    if clusters is not None:
        description += f", in {clusters.count:,} clusters by {clusters.name}"
    return description


def _assumptions(estimated: Estimated, solution: Solution, linear: Array) -> Assumptions | None:
    if estimated.spread is None:
        return None
    family = _family(estimated)
    variances = None
    trusts_variances = estimated.spread == "known" or estimated.trusts_count_variances
    if trusts_variances and family in _COUNT_FAMILIES:
        trials = _prior_weights(estimated, len(linear))
        assert estimated.y is not None
        if np.isin(estimated.y, (0, 1)).all() and estimated.trials is None:
            trials = np.ones(len(linear))  # Each row is one yes or no, whatever its weight.
        means = estimated.distribution.fitted(linear[:, 0])
        variances = count_variances(family == "binomial", means, trials)
    is_continuous = family == "gaussian" and not _has_link(estimated)
    return Assumptions(
        [solution],
        estimated.spread,
        is_continuous,
        variances,
        has_sandwich=estimated.sandwich is not None,
    )
