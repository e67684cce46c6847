"""conftube test."""

from typing import Annotated, Any

from typer import Option

import conftube as ct
from conftube._cli.options import (
    Errors,
    File,
    Formula,
    Input,
    Robust,
    Seed,
    Threads,
    grouped,
)
from conftube._cli.output import Output, fit_json
from conftube._errors import InputError
from conftube._support.text import blocks_of, inner


@grouped
def test(
    file: File,
    formula: Formula,
    *,
    type: Annotated[
        int | None, Option(help="1, 2 or 3: how a term is tested. For every term, by default 2.")
    ] = None,
    hypothesis: Annotated[
        list[str] | None,
        Option(
            "--hypothesis",
            "--term",
            help='A term, "all", or "a = b". Repeated, they are tested together.',
        ),
    ] = None,
    approx: Annotated[str, Option(help="best or large-sample.")] = "best",
    method: Annotated[str, Option(help="auto or simulate.")] = "auto",
    canonical: Annotated[
        bool, Option("--canonical", help="Add the canonical axes of the hypothesis, and draw them.")
    ] = False,
    robust: Robust = False,
    errors: Errors,
    seed: Seed = 0,
    threads: Threads = None,
    output: Output,
    source: Input,
) -> None:
    """Multivariate tests, with exact p-values.

    \b
    Examples:
      conftube test examples/mtcars.csv "mpg + qsec ~ C(cyl) * am" --type 3
      conftube test examples/linnerud.csv "Chins + Jumps ~ ." --hypothesis "Weight = Pulse"
    """
    output.check(file)
    fit = source.fit(file, formula, robust, errors)
    stated = hypothesis[0] if hypothesis and len(hypothesis) == 1 else hypothesis
    if robust:
        return _bootstrap_tests(fit, stated, seed, threads, output)
    options: dict[str, Any] = {"approx": approx, "method": method, "seed": seed, "threads": threads}
    result: Any = (
        fit.test(stated, type=type, **options)
        if stated
        else fit.manova(2 if type is None else type, **options)
    )
    about: dict[str, Any] = (
        {"hypothesis": hypothesis, "type": type} if stated else {"type": result.type}
    )
    tests = {result.hypothesis.replace(" = 0", ""): result} if stated else result.tests
    blocks, picture = blocks_of(result), result.plot
    if canonical:
        if not stated or not hasattr(result, "canonical"):
            raise InputError(
                "--canonical needs a --term or --hypothesis, in a plain least squares fit."
            )
        blocks, picture, about["canonical"] = (
            [*blocks, *blocks_of(result.canonical)],
            result.canonical.plot,
            result.canonical.to_frame(),
        )
    chances = {name: each.table["p"].iloc[0] for name, each in tests.items()}
    how = " (Pillai's trace)" if len(inner(fit).responses) > 1 and not inner(fit).method else ""
    output.deliver(
        _answer(fit, chances, how, blocks, picture),
        lambda: {**fit_json(fit), **about, "tests": result.to_frame()},
        result.to_frame,
    )


def _answer(
    fit: "ct.Fit", chances: dict[str, float], how: str, blocks: list[Any], picture: Any
) -> Any:
    from conftube._checks.cautions import cautions_of
    from conftube._estimates.coefficients import heading, method_text
    from conftube._report.answer import Answer, Section
    from conftube._sentences.claims import effects

    estimate = inner(fit)
    sections = [Section("Tests", blocks), Section("Model", [heading(estimate)])]
    return Answer(
        estimate.data.design.formula.title,
        [effects(chances, 0.05, how)],
        cautions_of(estimate, False, "test"),
        sections,
        "",
        picture,
        None,
        [method_text(estimate)],
    ).respelt(estimate.data.design.formula.spelling())


def _bootstrap_tests(
    fit: "ct.Fit", stated: Any, seed: int, threads: int | None, output: Output
) -> None:
    import pandas as pd

    draws = fit.bootstrap("residual", max(2000, 50 * fit.coef.size), seed, threads)
    terms = [term for term in inner(fit).data.design.terms if term != "Intercept"] or ["Intercept"]
    table = pd.concat(
        [draws.test(each).to_frame() for each in ([stated] if stated else terms)], ignore_index=True
    )
    blocks = [f"Bootstrap prediction-region tests (approximate), from {draws.draws:,} draws", table]
    chances = {
        name.replace(" = 0", ""): p for name, p in zip(table["hypothesis"], table["p"], strict=True)
    }
    output.deliver(
        _answer(fit, chances, "", blocks, fit.plot),
        lambda: {**fit_json(fit), "tests": table},
        lambda: table,
    )
