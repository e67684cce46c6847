"""The true coverage and the mean width of a band, a tube or a region."""

import math
from typing import Any

import numpy as np
import pandas as pd

from conftube._bands.critical import CriticalOptions, find_critical
from conftube._bands.family import Claim, Family
from conftube._domains.domain import read_domain
from conftube._domains.stated import Points
from conftube._errors import InputError
from conftube._inference.regions import inflated_level, one_point
from conftube._model.points import NewPoints
from conftube._model.solution import Solution
from conftube._support import checks, limits
from conftube._support.files import FilePath
from conftube.study._checkpoint import fingerprint
from conftube.study._runner import Job, Runner, grid, rate_error, settings_of
from conftube.study._truth import LAWS, Truth, read_truth, require_rows

KINDS = ("band", "region", "nonparametric")


def coverage(
    design: Any,
    over: Any = None,
    level: Any = 0.95,
    errors: Any = "normal",
    runs: int = 5000,
    seed: int = 0,
    client: Any = None,
    *,
    kind: Any = "band",
    side: Any = "both",
    future: Any = None,
    shape: Any = "hyperbolic",
    at: Any = None,
    critical: Any = None,
    responses: Any = 1,
    covariance: Any = None,
    tol: float = 1e-3,
    threads: int | None = None,
    checkpoint: FilePath | None = None,
) -> pd.DataFrame:
    """How often a band or region covers the truth, and how wide it is on average.

    ``design`` is a fit, or a matrix of covariates. ``kind`` is "band" (over the domain ``over``),
    or "region" or "nonparametric" (at the point ``at``; by default, the most central row).
    ``critical`` tries a constant of your own. ``width`` is the full width, averaged over the
    responses and over a grid of the domain; one-sided, it is from the estimate to the limit.
    """
    truth = read_truth(design, None, covariance)
    if truth.solution is None:
        raise InputError("A study of coverage needs a fit, or a matrix of covariates.")
    domains = over if isinstance(over, list) else [over]
    cells = grid(
        kind=kind,
        over=range(len(domains)),
        level=level,
        errors=errors,
        responses=truth.responses or responses,
        side=side,
        future=future,
        shape=shape,
        critical=critical,
    )
    plans = [
        _plan(
            cell,
            truth,
            truth.solution,
            domains[cell["over"]],
            at,
            CriticalOptions.read(cell["level"], cell["critical"], "auto", tol, seed, threads),
        )
        for cell in cells
    ]
    stamp = fingerprint(*(plan[0].domain.grid().rows() for plan in plans))
    settings = {
        "study": "coverage",
        **settings_of(cells),
        "tol": tol,
        "over": [plan[0].domain.text() for plan in plans],
        "data": f"{truth.fingerprint()} {stamp}",
    }
    runner = Runner(settings, runs, seed, client, threads, checkpoint)

    rows = []
    for cell, (target, length, constant, job) in zip(cells, plans, strict=True):
        covered, width, square = runner.total(cell, job) / runner.runs
        length *= 2 if cell["side"] == "both" else 1
        points = target.domain.points
        place = (
            f"at {points.text(0)}"
            if points is not None and points.count == 1
            else target.domain.text()
        )
        rows.append(
            {
                **{
                    key: value
                    for key, value in cell.items()
                    if key != "critical" or critical is not None
                },
                "over": place.removeprefix("for "),
                "future": target.form.future,
                "coverage": covered,
                "stderr": rate_error(covered, runner.runs),
                "width": length * width,
                "width_stderr": length * math.sqrt(max(square - width**2, 0) / runner.runs),
                "critical": constant,
            }
        )
    return pd.DataFrame(rows)


def design_target(solution: Solution, over: Any, form: Claim, responses: int) -> Family:
    """A target that has the design's geometry, and none of the fit's own responses."""
    zero = np.zeros((len(solution.coefficients), responses))
    return Family(
        solution,
        read_domain(solution.data, over),
        form,
        zero,
        solution.whitener,
        np.eye(responses),
        solution.df,
    )


def reference_rows(target: Family) -> Any:
    """The rows over which a width is taken."""
    domain = target.domain
    return target.solution.data.x if domain.everywhere else domain.grid().rows()


def _plan(
    cell: dict[str, Any],
    truth: Truth,
    solution: Solution,
    over: Any,
    at: Any,
    request: CriticalOptions,
) -> tuple[Family, float, float, Job]:
    p = checks.whole(cell["responses"], "responses", most=limits.RESPONSES)
    require_rows(solution.nobs, solution.rank, p)
    nonparametric = checks.choice(cell["kind"], "kind", KINDS) == 2
    if nonparametric and (
        cell["future"] not in (None, 1) or cell["side"] != "both" or request.given
    ):
        raise InputError(
            "The nonparametric region is two-sided, for one new case, and takes no constant."
        )
    if cell["kind"] != "band":
        central = [int(solution.leverage.argmin())]
        values = {name: solution.data.values[name][central] for name in solution.design.variables}
        over = Points(
            NewPoints(solution.design, values, 1) if at is None else one_point(solution, at)
        )
    form = Claim.read(
        p,
        cell["side"],
        "constant" if nonparametric else cell["shape"],
        1 if nonparametric else cell["future"],
    )
    target = design_target(solution, over, form, p)
    directions, mixing = target.directions(), truth.mixing(cell["errors"], p)
    constant = (
        math.nan
        if nonparametric
        else request.given or find_critical(directions, p, solution.df, request)[0].value
    )
    if form.side == "upper":  # the core counts errors upwards, which is what a lower limit fears
        directions = directions.negated()
    quantile = inflated_level(request.level, p, solution.nobs) if nonparametric else 0
    arguments = (
        solution.basis(),
        mixing,
        LAWS.index(cell["errors"]),
        directions,
        form.future or 1,
        constant,
        quantile,
    )
    job = Job("coverage", arguments, solution.nobs * p * (30.0 + solution.rank + p) + 2e4)
    return target, float(target.lengths(reference_rows(target)).mean()), constant, job
