"""The command test, which tests a fit's terms or a hypothesis."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import conftube as ct
from conftube._cli.groups import ErrorModel, Input, grouped
from conftube._cli.options import Choice, File, Formula, NumberChoice, Robust, Seed, Threads
from conftube._cli.output import Output, fit_json
from conftube._cli.values import one_or_several
from conftube._errors import InputError, warn
from conftube._support.text import blocks_of, inner

if TYPE_CHECKING:
    from conftube._report.answer import Answer

# The answer's opening sentence calls an effect significant at this level.
_SIGNIFICANCE_LEVEL = 0.05

# The table of all the terms has tests of this type, unless --type says otherwise.
_DEFAULT_TYPE = 2

# A bootstrap test warns if it has under 50 draws for each number tested, and no test is of more
# numbers than there are coefficients. The floor keeps the error of a p-value near 0.05 to 0.005.
_DRAWS_PER_COEFFICIENT = 50
_FEWEST_DRAWS = 2000


@grouped
def test(
    file: File,
    formula: Formula,
    *,
    type: Annotated[
        NumberChoice | None,
        Option(
            help="Choose the type of a term's test: 1 (after the terms before it), 2 (after those "
            "that do not contain it) or 3 (after all others). By default the table of all terms "
            "uses 2, and a named term's coefficients are tested as they are coded."
        ),
    ] = None,
    hypothesis: Annotated[
        list[str] | None,
        Option(
            "--hypothesis",
            "--term",
            help='Test this instead of each term in turn: a term, "all" for all the slopes, or an '
            'equation such as "a = b". Repeat the option to test several together.',
        ),
    ] = None,
    approx: Annotated[
        Choice,
        Option(
            help="Choose the p-values: best, which are exact wherever that is possible, or "
            "large-sample, which come from F approximations."
        ),
    ] = "best",
    method: Annotated[
        Choice,
        Option(
            help="Choose how the best p-values are found: auto, which computes them where it can, "
            "or simulate."
        ),
    ] = "auto",
    canonical: Annotated[
        bool,
        Option(
            "--canonical",
            help="Add the canonical axes of the --hypothesis, and show them in the --plot.",
        ),
    ] = False,
    robust: Robust = False,
    errors: ErrorModel,
    seed: Seed = 0,
    threads: Threads = None,
    output: Output,
    source: Input,
) -> None:
    """Test terms or hypotheses by MANOVA, with exact p-values.

    \b
    Examples:
      conftube test examples/mtcars.csv "mpg + qsec ~ C(cyl) * am" --type 3
      conftube test examples/linnerud.csv "Chins + Jumps ~ ." --hypothesis "Weight = Pulse"
    """
    from conftube._checks.call import LEAST_SQUARES_TEST, TEST
    from conftube._checks.cautions import cautions_of
    from conftube._inference.origin import caution_paragraphs

    output.check(file)
    fit = source.fit(file, formula, robust, errors)
    stated = one_or_several(hypothesis)
    if robust:
        if type is not None or approx != "best" or method != "auto" or canonical:
            warn(
                "With --robust the tests come from the bootstrap, so --type, --approx, --method "
                "and --canonical have no effect."
            )
        _bootstrap_tests(fit, stated, seed, threads, output)
        return

    keywords = {"approx": approx, "method": method, "seed": seed, "threads": threads}
    outcome: Any  # one test, or a table of them
    if stated:
        outcome = fit.test(stated, type=type, **keywords)
        tests = {_short_name(outcome.hypothesis): outcome}
        fields = {"hypothesis": hypothesis, "type": type}
    else:
        test_type: NumberChoice = _DEFAULT_TYPE if type is None else type
        outcome = fit.manova(test_type, **keywords)
        tests = outcome.tests
        fields = {"type": outcome.type}

    # The answer prints the test's cautions together with the model's.
    paragraphs = caution_paragraphs(outcome.cautions)
    blocks = [
        block
        for block in blocks_of(outcome)
        if not (isinstance(block, str) and block in paragraphs)
    ]
    picture = outcome.plot
    if canonical:
        if not stated or not hasattr(outcome, "canonical"):
            raise InputError(
                "--canonical needs a --term or --hypothesis, in a plain least squares fit."
            )
        axes = outcome.canonical
        blocks = [*blocks, *blocks_of(axes)]
        picture = axes.plot
        fields["canonical"] = axes.to_frame()

    # The opening sentence goes by the first row of each table.
    p_values = {name: term_test.table["p"].iloc[0] for name, term_test in tests.items()}
    is_exact = all(isinstance(term_test, ct.Test) for term_test in tests.values())
    has_four_statistics = is_exact and len(inner(fit).responses) > 1
    statistic = " (Pillai's trace)" if has_four_statistics else ""
    answer = _answer(fit, p_values, statistic, blocks, picture, canonical or method == "simulate")
    # The answer has the model's cautions, with remedies that suit --canonical too.
    about_model = cautions_of(inner(fit), LEAST_SQUARES_TEST if method == "simulate" else TEST)
    answer.cautions[:0] = [caution for caution in outcome.cautions if caution not in about_model]
    output.deliver(
        answer,
        lambda: {**fit_json(fit), **fields, "tests": outcome.to_frame()},
        outcome.to_frame,
    )


def _bootstrap_tests(
    fit: "ct.Fit", stated: Any, seed: int, threads: int | None, output: Output
) -> None:
    """Tests the stated hypothesis, or else each term, from resamples of a robust fit."""
    import pandas as pd

    draws = max(_FEWEST_DRAWS, _DRAWS_PER_COEFFICIENT * fit.coef.size)
    bootstrap = fit.bootstrap("residual", draws, seed, threads)
    if stated:
        hypotheses = [stated]
    else:
        terms = [term for term in inner(fit).data.design.terms if term != "Intercept"]
        hypotheses = terms or ["Intercept"]
    rows = [bootstrap.test(hypothesis).to_frame() for hypothesis in hypotheses]
    table = pd.concat(rows, ignore_index=True)

    heading = f"Bootstrap prediction-region tests (approximate), from {bootstrap.draws:,} draws"
    p_values = dict(zip(map(_short_name, table["hypothesis"]), table["p"], strict=True))
    output.deliver(
        _answer(fit, p_values, "", [heading, table], fit.plot),
        lambda: {**fit_json(fit), "tests": table},
        lambda: table,
    )


def _short_name(hypothesis: str) -> str:
    """A sentence speaks of "wt", and not of "wt = 0"."""
    return hypothesis.replace(" = 0", "")


def _answer(
    fit: "ct.Fit",
    p_values: dict[str, float],
    statistic: str,
    blocks: list[Any],
    picture: Callable[[], Any],
    needs_least_squares: bool = False,
) -> "Answer":
    """The answer, whose sentence names the `statistic` that gave the p-values, if there is one."""
    from conftube._checks.call import LEAST_SQUARES_TEST, TEST
    from conftube._checks.cautions import cautions_of
    from conftube._estimates.coefficients import heading, method_text
    from conftube._report.answer import Answer, Section
    from conftube._sentences.claims import effects

    model = inner(fit)
    formula = model.data.design.formula
    call = LEAST_SQUARES_TEST if needs_least_squares else TEST
    answer = Answer(
        title=formula.title,
        sentences=[effects(p_values, _SIGNIFICANCE_LEVEL, statistic)],
        cautions=cautions_of(model, call),
        sections=[Section("Tests", blocks), Section("Model", [heading(model)])],
        picture=picture,
        methods=[method_text(model)],
    )
    return answer.respelt(formula.spelling())
