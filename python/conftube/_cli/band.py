"""conftube band."""

import functools
from typing import Annotated, Any

from typer import Option

from conftube._cli.options import (
    At,
    BandMethod,
    File,
    Formula,
    Future,
    Input,
    Level,
    Over,
    Robust,
    Seed,
    Shape,
    Side,
    Threads,
    Tol,
    grouped,
)
from conftube._cli.output import Output, critical_json, fit_json
from conftube._cli.places import read_at, read_over
from conftube._support.text import as_text


@grouped
def band(
    file: File,
    formula: Formula,
    *,
    over: Over = None,
    level: Level = 0.95,
    side: Side = "both",
    future: Future = None,
    shape: Shape = "hyperbolic",
    at: At = None,
    above: Annotated[float | None, Option(help="Say where the band is above this limit.")] = None,
    below: Annotated[float | None, Option(help="Say where the band is below this limit.")] = None,
    response: Annotated[str | None, Option(help="The one that the limit is for.")] = None,
    critical: Annotated[float | None, Option(help="Use this constant, and tell its level.")] = None,
    method: BandMethod = "auto",
    robust: Robust = False,
    tol: Tol = 1e-3,
    seed: Seed = 0,
    threads: Threads = None,
    output: Output,
    source: Input,
) -> None:
    """A band or tube that holds over a whole domain at once.

    \b
    Examples:
      conftube band examples/mtcars.csv "mpg + qsec ~ wt" --plot tube.png
      conftube band examples/mtcars.csv "mpg ~ wt" --over wt=2:4 --above 20
    """
    from conftube._bands.band import band_method

    output.check(file, *(at or []), *(over or []), page=True)
    fit = source.fit(file, formula, robust)
    method = band_method(fit._solution, method)
    domain = read_over(over, source, fit._solution.design)
    made = fit.band(
        domain, level, side, future, shape, method, tol, seed, threads, critical=critical
    )
    points, limited = read_at(at, source), above is not None or below is not None
    table = functools.cache(lambda: made.at(points))

    def text() -> str:
        limit = [made._limit_sentence(response, above, below)] if limited else []
        return as_text([*fit._blocks(), *([table()] if at else []), *made._blocks(), *limit])

    def content() -> dict[str, Any]:
        where = {"where": made.where(response, above, below)} if limited else {}
        return {
            **fit_json(fit),
            "critical": critical_json(made.critical),
            "band": table(),
            **where,
        }

    output.deliver(text, content, table, made.plot)
