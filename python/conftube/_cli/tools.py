"""The commands that need no data file."""

import contextlib
import hashlib
import math
import os
import shlex
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import conftube as ct
from conftube._cli.options import Json, Level, Method, Seed, Side, Threads, Tol
from conftube._cli.output import Report, critical_json, write_report
from conftube._errors import InputError
from conftube._support.text import as_text


def critical(
    terms: Annotated[
        int, Option("--terms", "-k", "-m", help="Columns of the design, counting the intercept.")
    ],
    df: Annotated[
        float,
        Option("--df", "-n", help="Error degrees of freedom; inf if the covariance is known."),
    ],
    responses: Annotated[int, Option("--responses", "-p")] = 1,
    ellipsoid: Annotated[
        float | None,
        Option(metavar="RADIUS", help="Within this Mahalanobis radius, not everywhere."),
    ] = None,
    level: Level = 0.95,
    side: Side = "both",
    given: Annotated[
        float | None, Option("--critical", help="Tell the level of this constant.")
    ] = None,
    method: Method = "auto",
    tol: Tol = 1e-3,
    seed: Seed = 0,
    threads: Threads = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """A critical constant from sizes alone.

    \b
    Examples:
      conftube critical --responses 2 --terms 2 --df 50
      conftube critical --terms 3 --df 13 --ellipsoid 1.9 --level 0.9
    """
    import numpy as np

    from conftube._claims.critical import CriticalOptions, find_critical
    from conftube._report.answer import Answer
    from conftube._search.directions import BallSet, BoxSet, Directions
    from conftube._support import checks, limits
    from conftube._tables.write import to_json

    k, p = (
        checks.whole(terms, "--terms", most=limits.COLUMNS),
        checks.whole(responses, "--responses", most=limits.RESPONSES),
    )
    center, axes, directions = np.eye(1, k)[0], np.eye(k)[1:], Directions(np.empty((0, k)))
    if ellipsoid is None or math.isinf(ct.Ellipsoid(ellipsoid).radius):
        directions.boxes.append(
            BoxSet(center, axes, np.full(k - 1, -np.inf), np.full(k - 1, np.inf))
        )
    else:
        directions.balls.append(BallSet(center, ellipsoid * axes))
    options = CriticalOptions.read(level, given, method, tol, seed, threads)
    directions.one_sided = bool(checks.choice(side, "side", ("both", "lower", "upper")))
    if directions.one_sided and p > 1:
        raise InputError("A one-sided band needs one response: a tube has no upper or lower side.")
    found = find_critical(directions, p, df, options)[0]
    root = found.value**2 / df
    scale = (
        f"\nOn the scale of the largest root, c^2 / df = {root:.6g}" if math.isfinite(df) else ""
    )
    if report is not None:
        write_report(Answer("A critical constant", [f"{found}{scale}"]), report)
    print(to_json({**critical_json(found), "root": root}) if json else f"{found}{scale}")


def validate(
    long: Annotated[
        bool,
        Option(
            "--long",
            help=(
                "A million data sets a case, beside the pointwise interval, Scheffe's band and a "
                "grid."
            ),
        ),
    ] = False,
    runs: Annotated[int | None, Option(help="Data sets for each case; by default 50,000.")] = None,
    scale_constants: Annotated[
        float,
        Option(
            metavar="FACTOR", help="Spoil every constant on purpose, to see the validation fail."
        ),
    ] = 1.0,
    seed: Seed = 0,
    threads: Threads = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """Check this installation against published values and simulated data.

    Exits with 1 on a failure.

    \b
    Example:
      conftube validate
    """
    from conftube import _validate
    from conftube._report.answer import Answer, Section
    from conftube._tables.write import to_json

    runs = runs if runs is not None else 1_000_000 if long else 50_000
    tables = _validate.validate(runs, seed, threads, scale_constants, long)
    failures = sum(int((~table["passed"]).sum()) for table in tables.values())
    total = sum(map(len, tables.values()))
    verdict = (
        f"FAILED: {failures} of {total} checks." if failures else f"All {total} checks passed."
    )
    titles = {
        "published": "Published values",
        "coverage": f"Coverage of 95% bands and tubes, in {runs:,} data sets each",
        "curved": "Curved domains, by a witness that shares no code with the search",
        "claims": "Slopes, differences, shares of cases and calibration, at 95%",
        "levels": f"Level of the exact 5% tests, in {runs:,} data sets each",
    }
    heading = f"conftube {ct.__version__} ({_validate.build()}), seed {seed}"
    blocks = [
        block
        for key, title in titles.items()
        for block in (title, tables[key].round(6 if key == "published" else 4))
    ]
    if report is not None:
        write_report(Answer("Validation", [verdict], [], [Section(heading, blocks)]), report)
    content = {
        "version": ct.__version__,
        "build": _validate.build(),
        "runs": runs,
        **tables,
        "passed": not failures,
    }
    print(to_json(content) if json else as_text([heading, *blocks, verdict]))
    if failures:
        raise Exit(1)


def config(
    cflags: Annotated[bool, Option("--cflags", help="Flags for the compiler.")] = False,
    libs: Annotated[
        bool, Option("--libs", help="Flags for the linker, with the run path.")
    ] = False,
    includedir: Annotated[
        bool, Option("--includedir", help="The folder of conftube.h and conftube.f90.")
    ] = False,
    libdir: Annotated[bool, Option("--libdir", help="The folder of libconftube.")] = False,
) -> None:
    """How to build against the C library in this installation.

    \b
    Example:
      cc examples/c/band.c $(conftube config --cflags --libs) -o band
    """
    from conftube import _core

    package = Path(_core.__file__).parent
    headers, library = str(package / "include"), str(package / "lib")
    if (cflags or libs) and shlex.quote(headers) != headers:
        headers, library = (str(_plain_link(package) / name) for name in ("include", "lib"))
    words = [f"-I{headers}"] * cflags + [
        f"-L{library}",
        f"-Wl,-rpath,{library}",
        "-lconftube",
    ] * libs
    words += [headers] * includedir + [library] * libdir
    if not words:
        raise InputError("Ask for --cflags, --libs, --includedir or --libdir.")
    print(" ".join(words) if cflags or libs else "\n".join(words))


def _plain_link(package: Path) -> Path:
    """A shell splits $(...) at every space, quoted or not, so such a path is reached by a link."""
    name = hashlib.sha256(os.fsencode(package)).hexdigest()[:16]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "conftube"
    for folder in (cache, Path(tempfile.gettempdir()) / f"conftube-{getattr(os, 'getuid', int)()}"):
        with contextlib.suppress(OSError):
            if shlex.quote(str(folder)) == str(folder):
                folder.mkdir(0o700, parents=True, exist_ok=True)
                if not (folder / name).is_symlink():
                    (folder / name).symlink_to(package, True)
                if folder.stat().st_uid == getattr(os, "getuid", int)() and (
                    folder / name
                ).samefile(package):
                    return folder / name
    raise InputError(
        "The library's path has a space, and no link to it can be made. Use --includedir and "
        "--libdir, in quotes."
    )
