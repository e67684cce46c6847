"""conftube report."""

from typing import Annotated

from typer import Option

from conftube._cli.options import (
    Along,
    Errors,
    File,
    Formula,
    Future,
    Input,
    Level,
    Over,
    Robust,
    Search,
    Shape,
    Side,
    Weight,
    grouped,
    number_or_text,
)
from conftube._cli.output import write_report
from conftube._cli.places import read_over


@grouped
def report(
    file: File,
    formula: Formula,
    *,
    out: Annotated[
        str, Option("--out", "--report", metavar="FILE", help="The page to write.")
    ] = "report.html",
    over: Over = None,
    level: Level = 0.95,
    side: Side = "both",
    future: Future = None,
    shape: Shape = "hyperbolic",
    weight: Weight = None,
    robust: Robust = False,
    along: Along = None,
    errors: Errors,
    search: Search,
    source: Input,
) -> None:
    """One page to hand to a colleague. Its band is over the observed ranges, unless told.

    \b
    Example:
      conftube report examples/mtcars.csv "mpg + qsec ~ wt" --out report.html
    """
    from conftube._fitting.overview import overview
    from conftube._results.band import band_answer
    from conftube._support.files import require_writable

    require_writable(out, file, *(each.removeprefix("points=") for each in over or []))
    fit = source.fit(file, formula, robust, errors)
    domain = read_over(over or ["observed"], source, fit)
    options = {
        "over": domain,
        "level": level,
        "side": side,
        "future": future,
        "shape": shape,
        "weight": number_or_text(weight),
    }
    write_report(
        overview(fit, options | search.options(), lambda band: band_answer(band, along)), out
    )
    print(f"Wrote {out}")
