"""The command report, which writes a page about a whole fit."""

from typing import Annotated

from typer import Option

from conftube._cli.groups import ErrorModel, Input, Search, grouped
from conftube._cli.options import (
    DOMAIN_FORMS,
    Along,
    File,
    Formula,
    Future,
    Level,
    Robust,
    Shape,
    Side,
    Weight,
)
from conftube._cli.output import input_paths, write_report
from conftube._cli.places import read_over
from conftube._cli.values import number_or_text
from conftube._support.files import require_writable


@grouped
def report(
    file: File,
    formula: Formula,
    *,
    out: Annotated[
        str, Option("--out", "--report", metavar="FILE", help="Write the page to this .html file.")
    ] = "report.html",
    over: Annotated[
        list[str] | None,
        Option(
            metavar="DOMAIN",
            help=f"Give the band over this domain; the default is observed. {DOMAIN_FORMS}",
        ),
    ] = None,
    level: Level = 0.95,
    side: Side = "both",
    future: Future = None,
    shape: Shape = "hyperbolic",
    weight: Weight = None,
    robust: Robust = False,
    along: Along = None,
    errors: ErrorModel,
    search: Search,
    source: Input,
) -> None:
    """Write a web page about a fit, to hand to a colleague.

    The page's band is over the observed ranges of the covariates, unless --over says otherwise.

    \b
    Example:
      conftube report examples/mtcars.csv "mpg + qsec ~ wt" --out report.html
    """
    from conftube._fitting.overview import overview
    from conftube._results.band import band_answer

    require_writable(out, file, *input_paths(*(over or [])))
    fit = source.fit(file, formula, robust, errors)
    band_keywords = {
        "over": read_over(over or ["observed"], source, fit),
        "level": level,
        "side": side,
        "future": future,
        "shape": shape,
        "weight": number_or_text(weight),
        **search.keywords(),
    }
    answer = overview(fit, band_keywords, lambda band: band_answer(band, along))
    write_report(answer, out)
    print(f"Wrote {out}")
