"""The commands that need no data file: critical, validate and config."""

import contextlib
import hashlib
import math
import os
import shlex
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

import conftube as ct
from conftube._cli.options import Choice, Json, Level, Report, Seed, Side, Threads, Tol
from conftube._cli.output import critical_json, write_report
from conftube._errors import InputError
from conftube._support.text import as_text

if TYPE_CHECKING:
    from conftube._search.directions import Directions

# The validation's data sets for each case. They give a coverage of 95% a standard error of about
# 0.001, or of 0.0002 with --long.
_RUNS = 50_000
_LONG_RUNS = 1_000_000

# A link is named by this many hexadecimal digits of a hash of its target, so that installations
# do not share one. Its folder is for its owner alone.
_LINK_NAME_DIGITS = 16
_PRIVATE_FOLDER_MODE = 0o700


def critical(
    terms: Annotated[
        int,
        Option(
            "--terms",
            "-k",
            "-m",
            help="Give the number of coefficients for each response, counting the intercept.",
        ),
    ],
    df: Annotated[
        float,
        Option(
            "--df",
            "-n",
            help="Give the error degrees of freedom, or inf if the covariance is known.",
        ),
    ],
    responses: Annotated[
        int,
        Option("--responses", "-p", help="Give the number of responses; more than 1 makes a tube."),
    ] = 1,
    ellipsoid: Annotated[
        float | None,
        Option(
            metavar="RADIUS",
            help="Limit the covariates to this Mahalanobis radius about their mean; by default "
            "they have no limits.",
        ),
    ] = None,
    level: Level = 0.95,
    side: Side = "both",
    given: Annotated[
        float | None,
        Option("--critical", help="Report the level that this positive critical value gives."),
    ] = None,
    method: Annotated[
        Choice,
        Option(
            help="Choose how the critical value is found: exact, simulate, or auto, which is exact "
            "where it can be."
        ),
    ] = "auto",
    tol: Tol = 1e-3,
    seed: Seed = 0,
    threads: Threads = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """Compute a critical value from the model's sizes alone.

    \b
    Examples:
      conftube critical --responses 2 --terms 2 --df 50
      conftube critical --terms 3 --df 13 --ellipsoid 1.9 --level 0.9
    """
    from conftube._claims.critical import CriticalOptions, find_critical
    from conftube._report.answer import Answer
    from conftube._support import checks, limits
    from conftube._tables.write import to_json

    terms = checks.whole(terms, "--terms", most=limits.COLUMNS)
    responses = checks.whole(responses, "--responses", most=limits.RESPONSES)
    directions = _standard_directions(terms, ellipsoid)
    options = CriticalOptions.read(level, given, method, tol, seed, threads)
    checks.choice(side, "side", ("both", "lower", "upper"))
    directions.one_sided = side != "both"
    if directions.one_sided and responses > 1:
        raise InputError("A one-sided band needs one response: a tube has no upper or lower side.")
    critical_value, _ = find_critical(directions, responses, df, options)

    # Published tables for tubes are of the largest root, so that scale is given too.
    root = critical_value.value**2 / df
    text = str(critical_value)
    if math.isfinite(df):
        text += f"\nOn the scale of the largest root, c^2 / df = {root:.6g}"
    if report is not None:
        write_report(Answer("A critical constant", [text]), report)
    print(to_json({**critical_json(critical_value), "root": root}) if json else text)


def _standard_directions(terms: int, radius: float | None) -> "Directions":
    """The rows (1, x) of a design with uncorrelated standardised covariates, for |x| <= radius.

    Any design with an intercept can be brought to this form, so the critical value is the same.
    """
    import numpy as np

    from conftube._search.directions import BallSet, BoxSet, Directions

    intercept = np.eye(1, terms)[0]
    covariate_axes = np.eye(terms)[1:]
    directions = Directions(np.empty((0, terms)))
    if radius is None or math.isinf(ct.Ellipsoid(radius).radius):  # `Ellipsoid` checks the radius.
        no_limit = np.full(terms - 1, np.inf)
        directions.boxes.append(BoxSet(intercept, covariate_axes, -no_limit, no_limit))
    else:
        directions.balls.append(BallSet(intercept, radius * covariate_axes))
    return directions


def validate(
    long: Annotated[
        bool,
        Option(
            "--long",
            help="Simulate a million data sets for each case, and compare with the pointwise "
            "interval, Scheffe's band and a grid.",
        ),
    ] = False,
    runs: Annotated[
        int | None,
        Option(
            help="Simulate this many data sets for each case, at least 1,000; the default is "
            "50,000, or a million with --long."
        ),
    ] = None,
    scale_constants: Annotated[
        float,
        Option(
            metavar="FACTOR",
            help="Multiply the critical values by this positive factor, to see that wrong ones "
            "fail the validation.",
        ),
    ] = 1.0,
    seed: Seed = 0,
    threads: Threads = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """Check this installation against published values and simulated data.

    The exit status is 1 if any check fails.

    \b
    Example:
      conftube validate
    """
    from conftube import _validate
    from conftube._report.answer import Answer, Section
    from conftube._tables.write import to_json

    if runs is None:
        runs = _LONG_RUNS if long else _RUNS
    tables = _validate.validate(runs, seed, threads, scale_constants, long)
    failures = sum(int((~table["passed"]).sum()) for table in tables.values())
    total = sum(len(table) for table in tables.values())
    verdict = f"All {total} checks passed."
    if failures:
        verdict = f"FAILED: {failures} of {total} checks."

    heading = f"conftube {ct.__version__} ({_validate.build()}), seed {seed}"
    blocks = _validation_blocks(tables, runs)
    if report is not None:
        write_report(Answer("Validation", [verdict], sections=[Section(heading, blocks)]), report)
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


def _validation_blocks(tables: dict[str, Any], runs: int) -> list[Any]:
    """Each table under its title. Simulated figures have fewer digits that are worth showing."""
    return [
        "Published values",
        tables["published"].round(6),
        f"Coverage of 95% bands and tubes, in {runs:,} data sets each",
        tables["coverage"].round(4),
        "Curved domains, by a witness that shares no code with the search",
        tables["curved"].round(4),
        "Slopes, differences, shares of cases and calibration, at 95%",
        tables["claims"].round(4),
        f"Level of the exact 5% tests, in {runs:,} data sets each",
        tables["levels"].round(4),
    ]


def config(
    cflags: Annotated[bool, Option("--cflags", help="Print the flags for the compiler.")] = False,
    libs: Annotated[
        bool, Option("--libs", help="Print the flags for the linker, including the run path.")
    ] = False,
    includedir: Annotated[
        bool,
        Option("--includedir", help="Print the folder that holds conftube.h and conftube.f90."),
    ] = False,
    libdir: Annotated[
        bool, Option("--libdir", help="Print the folder that holds libconftube.")
    ] = False,
) -> None:
    """Print what a compiler needs to use the C library.

    Give at least one of the options.

    \b
    Example:
      cc examples/c/band.c $(conftube config --cflags --libs) -o band
    """
    from conftube import _core

    package = Path(_core.__file__).parent
    prints_flags = cflags or libs
    if prints_flags and _needs_quoting(package / "include"):
        package = _plain_link(package)
    headers = package / "include"
    library = package / "lib"

    words = []
    if cflags:
        words.append(f"-I{headers}")
    if libs:
        words += [f"-L{library}", f"-Wl,-rpath,{library}", "-lconftube"]
    if includedir:
        words.append(str(headers))
    if libdir:
        words.append(str(library))
    if not words:
        raise InputError("Ask for --cflags, --libs, --includedir or --libdir.")
    print(" ".join(words) if prints_flags else "\n".join(words))


def _needs_quoting(path: Path) -> bool:
    return shlex.quote(str(path)) != str(path)


def _plain_link(package: Path) -> Path:
    """A link to the package whose path needs no quoting.

    A shell splits the output of $(...) at every space, even inside quotation marks, so flags cannot
    name a folder that has one.
    """
    user = os.getuid() if hasattr(os, "getuid") else 0  # Windows reports every owner as 0.
    name = hashlib.sha256(os.fsencode(package)).hexdigest()[:_LINK_NAME_DIGITS]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    for folder in (cache / "conftube", Path(tempfile.gettempdir()) / f"conftube-{user}"):
        if _needs_quoting(folder):
            continue
        link = folder / name
        with contextlib.suppress(OSError):
            folder.mkdir(_PRIVATE_FOLDER_MODE, parents=True, exist_ok=True)
            if not link.is_symlink():
                link.symlink_to(package, target_is_directory=True)
            # Another user could have made the folder first, to point the link at other code.
            if folder.stat().st_uid == user and link.samefile(package):
                return link
    raise InputError(
        "The library's path has a space, and no link to it can be made. Use --includedir and "
        "--libdir, in quotes."
    )
