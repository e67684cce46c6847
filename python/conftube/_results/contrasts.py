"""Simultaneous intervals and adjusted p-values for a list of contrasts.

A contrast is any linear combination of the coefficients. The list is treated as a band whose
"points" are the contrasts' rows and whose domain has no covariates. So the critical value is a
quantile of the largest t statistic, and each p-value is a tail probability of that maximum.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from conftube._bands.choices import with_usable_df
from conftube._bands.critical_value import find_critical_value
from conftube._bands.direct_search import t_statistics
from conftube._bands.family import Family
from conftube._bands.limits import Limits
from conftube._claims.claim import Claim
from conftube._claims.critical import CriticalOptions
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._estimates.coefficients import lack_variance
from conftube._estimates.model import Model
from conftube._inference.hypotheses import Hypothesis, read_hypothesis
from conftube._plots.picture import Axis, Forest, Picture, limits_in
from conftube._quantities.listed import Listed
from conftube._report.answer import Answer, Section
from conftube._report.table import ClaimTable, with_claim
from conftube._sentences import claims
from conftube._support.checks import Array
from conftube._support.text import counted, percent
from conftube._views import tables, wording
from conftube._views.cautions import cautions_about

# Ours, R's and statsmodels': `from_estimates` keeps the names that it is given.
_INTERCEPT_NAMES = ("Intercept", "(Intercept)", "const")

# The picture has a panel for each response, and more than this many would be too small to read.
_MOST_PANELS = 12


def contrasts(model: Model, stated: Any, claim: Claim, options: CriticalOptions) -> ClaimTable:
    """The work of `Fit.contrasts`."""
    model.require_errors("A contrast")
    claim.check(model)
    hypothesis = _read_contrasts(model, stated)
    rows = hypothesis.left
    responses = model.responses

    # These have a row for each contrast and a column for each response.
    quantity = Listed(model.predictor, rows)
    curves = np.arange(len(rows))  # Each contrast is one curve of the family.
    estimates = quantity.value({}, len(rows), curves)
    stderrs = model.covariance.standard_errors(rows)
    if not rows.any():
        raise InputError("No contrast has any variance: every row of the matrix is zero.")
    unsupported = np.flatnonzero(model.covariance.lacks_variance(rows))
    if unsupported.size:
        label = hypothesis.labels[unsupported[0]]
        raise model.no_variance_error(f"The contrast {label}", rows[unsupported[:1]])

    family = with_usable_df(Family(model, quantity, Domain(model.data.design, {}, {}), claim))
    targets = hypothesis.target(len(responses))
    departures = np.where(stderrs > 0, estimates - targets, 0)
    lengths = model.covariance.lengths(rows)
    observed = t_statistics(family, departures, rows, lengths, family.noise_at({}, len(rows)))
    critical, tails = find_critical_value(family, options, observed.ravel().tolist())
    limits = Limits(family, critical)
    _, lower, upper = limits.on_model_scale({}, len(rows), curves)
    table = pd.DataFrame(
        {
            "response": responses * len(rows),
            "estimate": estimates.ravel(),
            "stderr": stderrs.ravel(),
            "lower": lower.ravel(),
            "upper": upper.ravel(),
            "p": [p for p, _ in tails],
            "df": family.model.df_at(rows).repeat(len(responses)),
        },
        pd.Index(np.repeat(_labels(hypothesis, targets), len(responses)), name="contrast"),
    )
    if targets.any():
        table["hypothesis"] = np.repeat(_equations(hypothesis, targets), len(responses))
    answer = partial(_answer, limits, table, targets.ravel())
    return with_claim(ClaimTable, table, answer, critical)


def _labels(hypothesis: Hypothesis, targets: Array) -> list[str]:
    """A row is labelled by what it estimates, unless only its hypothesis tells it from another."""
    has_twins = len(set(hypothesis.labels)) < len(hypothesis.labels)
    return _equations(hypothesis, targets) if has_twins and targets.any() else hypothesis.labels


def _equations(hypothesis: Hypothesis, targets: Array) -> list[str]:
    """An equation gives all the responses one value, so the first response's serves."""
    values = [f"{target + 0.0:.10g}" for target in targets[:, 0]]  # Adding zero turns -0 into 0.
    return [f"{label} = {value}" for label, value in zip(hypothesis.labels, values, strict=True)]


def _read_contrasts(model: Model, stated: Any) -> Hypothesis:
    if stated is None:
        return _every_slope(model)
    hypothesis = read_hypothesis(model.factorisation, stated)
    # A hypothesis has a rotation if it is only the estimable part of the terms that were named.
    if hypothesis.rotation is not None:
        raise InputError(
            f"The coefficients of {hypothesis.title.removesuffix(' = 0')} are not all estimable. "
            "Name contrasts that are, or use compare."
        )
    if isinstance(stated, pd.DataFrame) and not isinstance(stated.index, pd.RangeIndex):
        hypothesis.labels = [str(label) for label in stated.index]
    return hypothesis


def _every_slope(model: Model) -> Hypothesis:
    """Each estimated coefficient but the intercept; or the intercept, if there is no other.

    Those that our own clusters cannot support, such as their fixed effects, are left out.
    """
    factorisation = model.factorisation
    names = factorisation.design.names
    slopes = [j for j in factorisation.kept if names[j] not in _INTERCEPT_NAMES]
    if model.sandwich is not None:
        is_unsupported = lack_variance(model)
        slopes = [j for j in slopes if not is_unsupported[j]] or slopes
    columns = slopes or factorisation.kept
    return Hypothesis("", [names[j] for j in columns], np.eye(len(names))[columns])


def _answer(limits: Limits, table: pd.DataFrame, targets: Array) -> Answer:
    """`targets` has each row's value under its hypothesis."""
    claim = limits.family.claim
    kind = "contrast"
    if claim.future is not None:
        kind += f", plus the mean error of {counted(claim.future, 'new case')},"
    guarantee = claims.listed_guarantee(wording.assurance(limits), kind)
    if not claim.simultaneous and len(table) > 1:
        guarantee += f" {claims.ADJUSTED_BESIDE_POINTWISE}"
    cautions = cautions_about(limits)
    printed = table.drop(columns="df") if limits.family.model.has_one_df else table
    return Answer(
        title="Contrasts",
        sentences=[guarantee],
        cautions=cautions,
        sections=[
            Section("Contrasts", [printed, wording.critical_text(limits)]),
            tables.model_section(limits, False),
        ],
        picture=partial(
            _picture, table.assign(target=targets), limits.critical.level, guarantee, cautions
        ),
        methods=tables.method_sentences(limits),
    )


def _picture(table: pd.DataFrame, level: float, caption: str, cautions: list[str]) -> Picture:
    """A forest plot for each response, with a line at each value that a hypothesis states."""
    panels = []
    for response, intervals in table.groupby("response", sort=False):
        targets = intervals["target"]
        excludes_target = (intervals["lower"] > targets) | (intervals["upper"] < targets)
        panels.append(
            Forest(
                Axis(str(response)),
                list(intervals.get("hypothesis", intervals.index)),
                *limits_in(intervals),
                limits=f"{percent(level)} limits",
                levels=[(target, "") for target in targets.unique()],
                marked=excludes_target.to_numpy(),
                tested="the stated value" if targets.any() else "zero",
            )
        )
    return Picture("Contrasts", caption, list(panels[:_MOST_PANELS]), cautions=cautions)
