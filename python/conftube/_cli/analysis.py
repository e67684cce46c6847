"""The commands that analyse a data file."""

import shlex
import sys
from typing import Annotated, Any

from typer import Argument, Option

import conftube as ct
from conftube._cli.options import (
    At,
    BandMethod,
    File,
    Formula,
    Future,
    Input,
    Level,
    Method,
    Output,
    Over,
    Robust,
    Seed,
    Shape,
    Side,
    Threads,
    Tol,
    grouped,
)
from conftube._cli.places import read_at, read_over
from conftube._errors import InputError
from conftube._support.text import as_text


def _fit_json(fit: "ct.Fit") -> dict[str, Any]:
    return {"nobs": fit.nobs, "df": fit.df, "dropped": len(fit.dropped), "coef": fit.coef.to_dict()}


def _fit_heading(fit: "ct.Fit") -> str:
    return fit._blocks()[0]


def critical_json(critical: Any) -> dict[str, Any]:
    return {
        name: getattr(critical, name)
        for name in ("value", "stderr", "method", "route", "draws", "level")
    }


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
    output.check(file, *(at or []), *(over or []), page=True)
    fit = source.fit(file, formula, robust)
    method = "bootstrap" if robust and method == "auto" else method
    domain = read_over(over, source, fit._solution.design)
    made = fit.band(
        domain, level, side, future, shape, method, tol, seed, threads, critical=critical
    )
    points, limited = read_at(at, source), above is not None or below is not None

    def text() -> str:
        limit = [made._limit_sentence(response, above, below)] if limited else []
        return as_text(
            [*fit._blocks(), *([made.at(points)] if at else []), *made._blocks(), *limit]
        )

    def content() -> dict[str, Any]:
        where = {"where": made.where(response, above, below)} if limited else {}
        return {
            **_fit_json(fit),
            "critical": critical_json(made.critical),
            "band": made.at(points),
            **where,
        }

    output.deliver(text, content, lambda: made.at(points), made.plot)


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
        lambda: as_text([_fit_heading(fit), *result._blocks()]),
        lambda: {**_fit_json(fit), **about, "tests": result.to_frame()},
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
                _fit_heading(fit),
                f"Bootstrap prediction-region tests (approximate), from {draws.draws:,} draws",
                table,
            ]
        ),
        lambda: {**_fit_json(fit), "tests": table},
        lambda: table,
        fit.plot,
    )


@grouped
def predict(
    file: File,
    formula: Formula,
    *,
    at: At = None,
    future: Future = None,
    level: Level = 0.95,
    region: Annotated[
        str | None,
        Option(help="normal or nonparametric: the bounds of each point's joint region instead."),
    ] = None,
    robust: Annotated[bool, Option("--robust", help="Set outlying rows aside.")] = False,
    output: Output,
    source: Input,
) -> None:
    """Pointwise intervals and joint regions, for the mean or for new cases.

    \b
    Example:
      conftube predict examples/mtcars.csv "mpg + qsec ~ wt" --at wt=2.5,3 --future 1
    """
    import numpy as np

    from conftube._inference.regions import subject
    from conftube._model.points import new_points
    from conftube._support.text import percent

    output.check(file, *(at or []))
    fit = source.fit(file, formula, robust)
    new, solution = read_at(at, source), fit._solution
    if region is None:
        table = fit.predict(new, future, level)
        heading = (
            f"{percent(level)} intervals for {subject(solution.responses, future)}. Each holds "
            "alone, not together with the others."
        )
    else:
        points = new_points(solution.design, new)
        regions = [
            fit.region(row, future, level, region)
            for _, row in points.table().astype(object).iterrows()
        ]
        parts = np.array([each.to_frame()[["estimate", "lower", "upper"]] for each in regions])
        table = points.limits_table(solution.responses, *parts.transpose(2, 0, 1))
        what = subject(solution.responses, 1 if region == "nonparametric" else future)
        heading = (
            f"Bounds of the {region} {percent(level)} joint region for {what}, at each point alone."
        )
    output.deliver(
        lambda: as_text([_fit_heading(fit), heading, table]),
        lambda: {**_fit_json(fit), "level": level, "future": future, "predictions": table},
        lambda: table,
        lambda: fit.region(new, future, level, region or "normal").plot(),
    )


@grouped
def compare(
    files: Annotated[
        list[str], Argument(metavar="FILE...", help="One file with --by, or a file for each group.")
    ],
    formula: Formula,
    *,
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="The column that names the groups.")
    ] = None,
    control: Annotated[
        str | None, Option(metavar="LEVEL", help="Compare each group with this one.")
    ] = None,
    pairs: Annotated[str, Option(help="all or successive.")] = "all",
    over: Over = None,
    level: Level = 0.95,
    side: Side = "both",
    shape: Shape = "hyperbolic",
    margin: Annotated[
        float | None, Option(help="Say whether every difference stays within this.")
    ] = None,
    at: At = None,
    method: Method = "auto",
    tol: Tol = 1e-3,
    seed: Seed = 0,
    threads: Threads = None,
    output: Output,
    source: Input,
) -> None:
    """Where the regression functions of groups differ.

    \b
    Example:
      conftube compare examples/growth.csv "length ~ day + I(day^2)" --by diet --over observed
    """
    from conftube._bands.critical import Request
    from conftube._bands.crossings import can_search
    from conftube._bands.target import Form
    from conftube._compare.comparison import Comparison
    from conftube._compare.groups import choose_pairs, named, read_groups

    if (by is None) == (len(files) == 1):
        raise InputError(
            "Give one file and the column of groups with --by, or a file for each group."
        )
    output.check(*files, *(at or []), *(over or []))
    tables = (
        source.read(files[0])
        if by
        else {name: source.read(path) for name, path in named(files).items()}
    )
    groups = read_groups(formula, tables, by, source.weights, None)
    result = Comparison(
        groups,
        choose_pairs(groups, pairs, control),
        read_over(over, source, groups.together.design),
        Form.read(len(groups.root), side, shape),
        Request.read(level, None, method, tol, seed, threads),
    )
    points, equivalence = read_at(at, source), None if margin is None else result.equivalent(margin)

    def text() -> str:
        *first, conclusion = result._blocks()
        extra = [
            *([result.at(points)] if at else []),
            *([] if equivalence is None else equivalence._blocks()),
        ]
        return as_text([*first, *extra, conclusion])

    def content() -> dict[str, Any]:
        return {
            "df": result.df,
            "critical": critical_json(result.critical),
            "p": result.p.to_dict(),
            "where": result.where() if can_search(result._scope) else None,
            "equivalence": None if equivalence is None else equivalence.table,
            "band": result.at(points),
            "conclusion": result._conclusion(),
        }

    output.deliver(text, content, lambda: result.at(points), result.plot)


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
        "method": "bootstrap" if robust and method == "auto" else method,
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
