"""Simultaneous intervals and adjusted p-values for a list of contrasts."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from conftube._bands.constant import find_constant
from conftube._bands.family import Family
from conftube._bands.limits import Limits
from conftube._claims.claim import Claim
from conftube._claims.critical import CriticalOptions
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._estimates.estimate import Estimate
from conftube._inference.hypotheses import Hypothesis, read_hypothesis
from conftube._plots.picture import Axis, Forest, Picture, limits_in
from conftube._quantities.listed import Listed
from conftube._report.answer import Answer, Section
from conftube._report.table import ClaimTable
from conftube._sentences import claims
from conftube._support.text import percent
from conftube._views import tables, wording


def contrasts(
    estimate: Estimate, stated: Any, claim: Claim, options: CriticalOptions
) -> pd.DataFrame:
    estimate.require_errors("A contrast")
    claim.check(estimate)
    hypothesis, design = _read(estimate, stated), estimate.data.design
    rows, responses = hypothesis.left, estimate.responses
    found, errors = rows @ estimate.coefficients, estimate.lengths(rows) * estimate.spreads
    if not errors.any():
        raise InputError("No contrast has any variance: every row of the matrix is zero.")
    with np.errstate(invalid="ignore", divide="ignore"):
        t = np.where(errors > 0, (found - hypothesis.target(len(responses))) / errors, 0)
    observed = {"both": np.abs(t), "lower": t, "upper": -t}[claim.side]
    family = Family(estimate, Listed(design, rows), Domain(design, {}, {}), claim)
    critical, tails = find_constant(family, options, observed.ravel().tolist())
    limits = Limits(family, critical)
    _, lower, upper = limits.on_model_scale({}, len(rows), np.arange(len(rows)))
    columns = {
        "estimate": found,
        "stderr": errors,
        "lower": lower,
        "upper": upper,
        "p": np.array(tails)[:, 0],
    }
    table = pd.DataFrame(
        {
            "response": responses * len(rows),
            **{name: each.ravel() for name, each in columns.items()},
        },
        pd.Index(np.repeat(hypothesis.labels, len(responses)), name="contrast"),
    )
    return ClaimTable.of(table, partial(_answer, limits, table), critical)


def _read(estimate: Estimate, stated: Any) -> Hypothesis:
    solution = estimate.solution
    if stated is None:
        names = solution.design.names
        slopes = [
            j for j in solution.kept if names[j] not in ("Intercept", "(Intercept)", "const")
        ] or solution.kept
        return Hypothesis("", [names[j] for j in slopes], np.eye(len(names))[slopes])
    hypothesis = read_hypothesis(solution, stated)
    if hypothesis.rotation is not None:
        raise InputError(
            f"The coefficients of {hypothesis.title.removesuffix(' = 0')} are not all estimable. "
            "Name contrasts that are, or use compare."
        )
    if isinstance(stated, pd.DataFrame) and not isinstance(stated.index, pd.RangeIndex):
        hypothesis.labels = [str(each) for each in stated.index]
    return hypothesis


def _answer(limits: Limits, table: pd.DataFrame) -> Answer:
    sentence = claims.listed_guarantee(wording.assurance(limits), "contrast")
    cautions = wording.cautions(limits)

    def picture() -> Picture:
        name = f"{percent(limits.critical.level)} limits"
        panels = [
            Forest(
                Axis(str(response)),
                list(own.index),
                *limits_in(own),
                name,
                "",
                [(0, "")],
                ((own.lower > 0) | (own.upper < 0)).to_numpy(),
            )
            for response, own in table.groupby("response", sort=False)
        ]
        return Picture("Contrasts", sentence, list(panels[:12]), None, cautions)

    section = Section("Contrasts", [table, str(limits.critical)])
    return Answer(
        "Contrasts",
        [sentence],
        cautions,
        [section],
        "",
        picture,
        None,
        tables.method_sentences(limits),
    )
