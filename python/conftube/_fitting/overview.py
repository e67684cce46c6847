"""The report of a whole fit: its band, its tests and its diagnostics."""

from collections.abc import Callable
from typing import Any

from conftube._errors import InputError
from conftube._estimates import coefficients
from conftube._fitting import words
from conftube._inference import summary
from conftube._report.answer import Answer, Section, answer_of
from conftube._support import limits
from conftube._support.text import blocks_of, inner

_DIAGNOSTICS = (
    "Tests and bands are only as good as the model. In the response and residual plots, look for "
    "an even scatter about the line: a bend calls for another term, and a fan for a transformed "
    "response or for weights.\n"
    "In the DD plot, points should lie close to the diagonal. A steeper line means heavy tails, "
    "and points far above the others are outliers. In the quantile plot, normal errors lie along "
    "the line."
)


def overview(
    fit: Any, options: dict[str, Any], band_answer: Callable[[Any], Answer] = answer_of
) -> Answer:
    estimate = inner(fit)
    data, several = estimate.data, len(estimate.responses) > 1
    limits.within(
        len(estimate.responses),
        limits.REPORT_RESPONSES,
        "Responses in a report",
        "Report on fewer.",
    )
    options = {"over": "observed", **options}
    if estimate.is_robust and options.get("method", "auto") == "auto":
        options["method"] = "bootstrap"
    refusals: dict[str, str] = {}

    def attempt(section: str, work: Callable[[], Any]) -> Any:
        """A fit that allows no tests still has a report, which says why."""
        try:
            return work()
        except InputError as error:
            refusals[section] = str(error)
            return None

    attempt("band", lambda: estimate.require_errors("A band"))
    band = None if refusals else fit.band(**options)
    manova, cases = attempt("tests", fit.manova), attempt("diagnostics", fit.diagnostics)
    answer = (
        Answer(
            fit.formula,
            [f"This fit allows no band. {refusals['band']}"],
            methods=[coefficients.method_text(estimate)],
        )
        if band is None
        else band_answer(band)
    )
    answer.sentences += words.conclusions(
        fit, 0.05 if band is None else 1 - band.level, manova, cases
    )
    tests = (
        [refusals["tests"]] if manova is None else [*blocks_of(manova), *[manova.plot] * several]
    )
    source = data.source
    used = (
        f"{fit.nobs:,} rows used"
        + (f", from {source['source']}" if "source" in source else "")
        + "."
    )
    notes = [
        used,
        words.dropped_rows(data) or "No rows were dropped.",
        *summary.notes(estimate.solution, not estimate.method),
    ]
    guessed = (
        [f"Guessed in reading the file: {source['guessed']}."] if source.get("guessed") else []
    )
    far = (
        "The cases farthest from the fit. A Cook's distance near 1 marks one that moves the fit "
        "a great deal."
    )
    answer.sections = [
        *(each for each in answer.sections if each.title != "Model"),
        Section("Tests", tests),
        Section("Coefficients", coefficients.summary_blocks(estimate)[1:]),
        Section("Data", [" ".join(notes), *guessed, words.variables_table(data)]),
        Section(
            "Diagnostics",
            [refusals["diagnostics"]]
            if cases is None
            else [_DIAGNOSTICS, fit.plot, far, words.far_cases(data, cases)],
        ),
    ]
    if manova is not None:
        kind = "Wald tests" if estimate.method else "Wilks' test" if several else "F tests"
        answer.methods.append(f"Terms were assessed by Type II hypotheses, with {kind}.")
    answer.seed = options.get("seed", 0)
    answer.command = words.python_call(fit, options)
    return answer.respelt(data.design.formula.spelling())
