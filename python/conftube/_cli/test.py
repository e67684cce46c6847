"""conftube test."""

from typing import Annotated, Any

from typer import Option

import conftube as ct
from conftube._cli.options import (
    File,
    Formula,
    Input,
    Robust,
    Seed,
    Threads,
    grouped,
)
from conftube._cli.output import Output, fit_heading, fit_json
from conftube._support.text import as_text


@grouped
def test(
    file: File,
    formula: Formula,
    *,
    type: Annotated[int, Option(help="1, 2 or 3: how each term is tested.")] = 2,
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
    robust: Robust = False,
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
    fit = source.fit(file, formula, robust)
    stated = hypothesis[0] if hypothesis and len(hypothesis) == 1 else hypothesis
    if robust:
        return _bootstrap_tests(fit, stated, seed, threads, output)
    options: dict[str, Any] = {"approx": approx, "method": method, "seed": seed, "threads": threads}
    result = fit.test(stated, **options) if stated else fit.manova(type, **options)
    about = {"hypothesis": hypothesis} if stated else {"type": type}
    output.deliver(
        lambda: as_text([fit_heading(fit), *result._blocks()]),
        lambda: {**fit_json(fit), **about, "tests": result.to_frame()},
        result.to_frame,
        result.plot,
    )


def _bootstrap_tests(
    fit: "ct.Fit", stated: Any, seed: int, threads: int | None, output: Output
) -> None:
    import pandas as pd

    draws = fit.bootstrap("residual", max(2000, 50 * fit.coef.size), seed, threads)
    terms = [term for term in fit._solution.design.terms if term != "Intercept"] or ["Intercept"]
    table = pd.concat(
        [draws.test(each).to_frame() for each in ([stated] if stated else terms)], ignore_index=True
    )
    output.deliver(
        lambda: as_text(
            [
                fit_heading(fit),
                f"Bootstrap prediction-region tests (approximate), from {draws.draws:,} draws",
                table,
            ]
        ),
        lambda: {**fit_json(fit), "tests": table},
        lambda: table,
        fit.plot,
    )
