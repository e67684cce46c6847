"""The true coverage and the mean width of a band, a tube or a region."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._bands.family import Family
from conftube._claims.claim import Claim
from conftube._claims.critical import CriticalOptions, find_critical
from conftube._domains.reading import read_domain
from conftube._domains.stated import Points
from conftube._errors import InputError
from conftube._estimates.estimate import least_squares
from conftube._inference.regions import inflated_level, one_point
from conftube._model.points import NewPoints
from conftube._model.solution import Solution
from conftube._quantities.quantity import Mean
from conftube._support import checks, limits
from conftube._support.files import FilePath
from conftube.study._checkpoint import fingerprint
from conftube.study._jobs import Job
from conftube.study._runner import Runner, grid, rate_error, settings_of
from conftube.study._truth import LAWS, Truth, read_truth, require_rows
from conftube.study._uneven import read_uneven, uneven_coverage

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
    spread: Any = None,
    cluster: Any = None,
    correlation: float = 0.5,
    tol: float = 1e-3,
    threads: int | None = None,
    checkpoint: FilePath | None = None,
) -> pd.DataFrame:
    """How often a band or region covers the truth, and how wide it is on average.

    ``design`` is a fit, or a matrix of covariates. ``kind`` is "band" (over the domain ``over``),
    or "region" or "nonparametric" (at the point ``at``; by default, the most central row).
    ``critical`` tries a constant of your own. ``width`` is the full width, averaged over the
    responses and over a grid of the domain; one-sided, it is from the estimate to the limit.

    To see what unequal variances or clusters do to the usual band, give ``spread``, each row's
    relative standard deviation as a rule or a vector; or ``cluster``, a column or labels, whose
    rows share this ``correlation``.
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
    jobs = [plan[3] for plan in plans]
    if spread is not None or cluster is not None:
        if any(c["kind"] != "band" or c["future"] or c["errors"] != "normal" for c in cells):
            raise InputError(
                "spread= and cluster= are for bands for the mean, under normal errors."
            )
        uneven = read_uneven(truth.solution.data, spread, cluster, correlation)
        settings["uneven"] = fingerprint(*uneven)
        jobs = [Job(uneven_coverage, (*uneven, *job.arguments), 20 * job.flops) for job in jobs]
    runner = Runner(settings, runs, seed, client, threads, checkpoint)

    rows = []
    for cell, (family, length, constant, _), total in zip(
        cells, plans, runner.totals(cells, jobs), strict=True
    ):
        covered, width, square = total / runner.runs
        length *= 2 if cell["side"] == "both" else 1
        points = family.domain.points
        place = (
            f"at {points.text(0)}"
            if points is not None and points.count == 1
            else family.domain.text()
        )
        rows.append(
            {
                **{
                    key: value
                    for key, value in cell.items()
                    if key != "critical" or critical is not None
                },
                "over": place.removeprefix("for "),
                "future": family.claim.future,
                "coverage": covered,
                "stderr": rate_error(covered, runner.runs),
                "width": length * width,
                "width_stderr": length * math.sqrt(max(square - width**2, 0) / runner.runs),
                "critical": constant,
            }
        )
    return pd.DataFrame(rows)


def design_family(solution: Solution, over: Any, claim: Claim, responses: int) -> Family:
    """With the design's geometry, and none of the fit's own responses."""
    data = replace(
        solution.data,
        design=replace(
            solution.design,
            formula=replace(
                solution.design.formula, responses=solution.design.formula.responses[:1] * responses
            ),
        ),
    )
    estimate = replace(
        least_squares(solution),
        data=data,
        coefficients=np.zeros((len(solution.coefficients), responses)),
        root=np.eye(responses),
    )
    claim.check(estimate)
    return Family(estimate, Mean(solution.design), read_domain(solution.data, over), claim)


def _mean_width(family: Family) -> float:
    """Over the data, or over a grid of a restricted domain."""
    rows = family.estimate.data.x if family.domain.everywhere else family.domain.grid().rows()
    return float(
        family.claim.widths(
            family.estimate.lengths(rows)[:, 0], np.ones(len(rows)), family.estimate.df
        ).mean()
    )


def _plan(
    cell: dict[str, Any],
    truth: Truth,
    solution: Solution,
    over: Any,
    at: Any,
    options: CriticalOptions,
) -> tuple[Family, float, float, Job]:
    p = checks.whole(cell["responses"], "responses", most=limits.RESPONSES)
    require_rows(solution.nobs, solution.rank, p)
    nonparametric = checks.choice(cell["kind"], "kind", KINDS) == 2
    if nonparametric and (
        cell["future"] not in (None, 1) or cell["side"] != "both" or options.given
    ):
        raise InputError(
            "The nonparametric region is two-sided, for one new case, and takes no constant."
        )
    if cell["kind"] != "band":
        central = [int(solution.leverage.argmin())]
        values = {name: solution.data.values[name][central] for name in solution.design.variables}
        over = Points(
            NewPoints(solution.design, values, 1, solution.design.variables)
            if at is None
            else one_point(solution, at)
        )
    claim = Claim(
        side=cell["side"],
        shape="constant" if nonparametric else cell["shape"],
        future=1 if nonparametric else cell["future"],
    )
    family = design_family(solution, over, claim, p)
    directions, mixing = family.directions(), truth.mixing(cell["errors"], p)
    constant = (
        math.nan
        if nonparametric
        else options.given or find_critical(directions, p, solution.df, options)[0].value
    )
    if claim.side == "upper":  # the core counts errors upwards, which is what a lower limit fears
        directions = directions.negated()
    quantile = inflated_level(options.level, p, solution.nobs) if nonparametric else 0
    arguments = (
        solution.basis(),
        mixing,
        LAWS.index(cell["errors"]),
        directions,
        claim.future or 1,
        constant,
        quantile,
    )
    job = Job("coverage", arguments, solution.nobs * p * (30.0 + solution.rank + p) + 2e4)
    return family, _mean_width(family), constant, job
