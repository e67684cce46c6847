"""conftube report."""

import shlex
import sys
from typing import Annotated

from typer import Option

from conftube._cli.options import (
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
from conftube._cli.places import read_over


@grouped
def report(
    file: File,
    formula: Formula,
    *,
    out: Annotated[str, Option(metavar="FILE", help="The page to write.")] = "report.html",
    over: Over = None,
    level: Level = 0.95,
    side: Side = "both",
    future: Future = None,
    shape: Shape = "hyperbolic",
    method: BandMethod = "auto",
    robust: Robust = False,
    tol: Tol = 1e-3,
    seed: Seed = 0,
    threads: Threads = None,
    source: Input,
) -> None:
    """One page to hand to a colleague. Its band is over the observed ranges, unless told.

    \b
    Example:
      conftube report examples/mtcars.csv "mpg + qsec ~ wt" --out report.html
    """
    from conftube._report import write_report
    from conftube._support.files import require_writable

    require_writable(out, file, *(each.removeprefix("points=") for each in over or []))
    fit = source.fit(file, formula, robust)
    options = {
        "over": read_over(over or ["observed"], source, fit._solution.design),
        "method": method,
        "level": level,
        "side": side,
        "future": future,
        "shape": shape,
        "tol": tol,
        "seed": seed,
        "threads": threads,
    }
    write_report(fit, out, options, shlex.join(["conftube", *sys.argv[1:]]))
    print(f"Wrote {out}")
