"""The report of a whole fit: its band, its tests, its data and its diagnostics.

The report starts from the band's own answer, and adds sections to it. A fit that allows no band,
no tests or no diagnostics still gets a report, which says why in their place. `words.py` makes the
sentences and the small tables.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from conftube._errors import InputError, UnsupportedError
from conftube._estimates import coefficients
from conftube._estimates.model import Ability, Model
from conftube._fitting import words
from conftube._inference.manova import Manova
from conftube._report.answer import Answer, Section, answer_of
from conftube._results.band import Band
from conftube._support import limits
from conftube._support.text import blocks_of, inner

if TYPE_CHECKING:
    from conftube._fitting.fit import Fit

Outcome = TypeVar("Outcome")

# The terms are judged at one less the band's level, or at this if there is no band.
_USUAL_SIGNIFICANCE_LEVEL = 0.05

_HOW_TO_READ_DIAGNOSTICS = (
    "Tests and bands are only as good as the model. In the response and residual plots, look for "
    "an even scatter about the line: a bend calls for another term, and a fan for a transformed "
    "response or for weights.\n"
    "In the DD plot, points should lie close to the diagonal. A steeper line means heavy tails, "
    "and points far above the others are outliers. In the quantile plot, normal errors lie along "
    "the line."
)
_HOW_TO_READ_FAR_CASES = (
    "The cases farthest from the fit. A Cook's distance near 1 marks one that moves the fit "
    "a great deal."
)


def overview(
    fit: Fit, options: dict[str, Any], band_answer: Callable[[Band], Answer] = answer_of
) -> Answer:
    """The whole report. `options` are for `Fit.band`, and `band_answer` describes that band."""
    model = inner(fit)
    limits.within(
        len(model.responses),
        limits.REPORT_RESPONSES,
        "Responses in a report",
        "Report on fewer.",
    )
    options = {"over": "observed", **options}
    if not model.can(Ability.STANDARD_ERRORS) and options.get("method", "auto") == "auto":
        options["method"] = "bootstrap"

    # Only a fit with no usable error is excused its band. Wrong options are still an error.
    _, band_refusal = _attempt(lambda: model.require_errors("A band"))
    band = None
    try:
        band = None if band_refusal else fit.band(**options)
    except UnsupportedError as refusal:
        band_refusal = str(refusal)
    manova, tests_refusal = _attempt(fit.manova)
    cases, diagnostics_refusal = _attempt(fit.diagnostics)

    if band is None:
        sentence = f"This fit allows no band. {band_refusal}"
        answer = Answer(fit.formula, [sentence], methods=[coefficients.method_text(model)])
        significance_level = _USUAL_SIGNIFICANCE_LEVEL
    else:
        answer = band_answer(band)
        significance_level = 1 - band.level
    answer.sentences += words.conclusions(fit, significance_level, manova, cases)

    # The sections on the coefficients and the data say all that the band's "Model" does.
    band_sections = [section for section in answer.sections if section.title != "Model"]
    _heading, *coefficient_tables = coefficients.summary_blocks(model)
    answer.sections = [
        *band_sections,
        _tests_section(model, manova, tests_refusal),
        Section("Coefficients", coefficient_tables),
        _data_section(model),
        _diagnostics_section(fit, cases, diagnostics_refusal),
    ]
    if manova is not None:
        tests = words.name_of_tests(model)
        answer.methods.append(f"Terms were assessed by Type II hypotheses, with {tests}.")
    answer.seed = options.get("seed", 0)
    answer.command = words.python_call(fit, options)
    return answer.respelt(model.data.design.formula.spelling())


def _attempt(work: Callable[[], Outcome]) -> tuple[Outcome | None, str]:
    """What the work gives and no message, or if it is refused, None and the reason."""
    try:
        return work(), ""
    except InputError as error:
        return None, str(error)


def _tests_section(model: Model, manova: Manova | None, refusal: str) -> Section:
    if manova is None:
        return Section("Tests", [refusal])
    blocks = list(blocks_of(manova))
    if len(model.responses) > 1:
        blocks.append(manova.plot)  # The page calls a block that is a function, to draw it.
    return Section("Tests", blocks)


def _data_section(model: Model) -> Section:
    data = model.data
    origin = f", from {data.source['source']}" if "source" in data.source else ""
    notes = [
        f"{model.nobs:,} rows used{origin}, with {coefficients.df_text(model)}.",
        words.dropped_rows(data),
        *coefficients.notes(model),
    ]
    blocks: list[Any] = [" ".join(notes)]
    if data.source.get("guessed"):
        blocks.append(f"Guessed in reading the file: {data.source['guessed']}.")
    blocks.append(words.variables_table(data))
    return Section("Data", blocks)


def _diagnostics_section(fit: Fit, cases: pd.DataFrame | None, refusal: str) -> Section:
    if cases is None:
        return Section("Diagnostics", [refusal])
    far_cases = words.far_cases(inner(fit).data, cases)
    blocks = [_HOW_TO_READ_DIAGNOSTICS, fit.plot, _HOW_TO_READ_FAR_CASES, far_cases]
    return Section("Diagnostics", blocks)
