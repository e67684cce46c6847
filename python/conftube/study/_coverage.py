"""The study of the true coverage and the mean width of a band, a tube or a region.

A band's critical value depends on the design but not on the responses, so it is found once for each
cell. Each run then draws errors and fits them, and the band covers the truth if the largest
standardized error over the domain is at most the critical value. The true coefficients cancel out,
so none are needed. A region is treated as a band whose domain is one point.

A band's half-width at a point is the critical value, times the estimated standard deviation of the
response, times a factor that depends only on the design, which we call the *unit width*. The runs
add up the product of the first two, and the mean unit width is multiplied in at the end.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from conftube._bands.family import Family
from conftube._claims.claim import Claim
from conftube._claims.critical import CriticalOptions, find_critical
from conftube._domains.domain import Domain
from conftube._domains.reading import read_domain
from conftube._domains.stated import Points
from conftube._errors import InputError, warn, warn_of_unused
from conftube._estimates.covariance import Covariance
from conftube._estimates.least_squares import least_squares
from conftube._inference.regions import inflated_level, one_point
from conftube._model.case_weights import Weight, read_weight, weights_at
from conftube._model.data import Data
from conftube._model.points import NewPoints
from conftube._model.predictor import LinearPredictor
from conftube._model.solution import Solution
from conftube._quantities.quantity import Mean
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._typing import DomainLike, FilePath, PointsLike, Shape, Side
from conftube.study._checkpoint import fingerprint, lacks_setting
from conftube.study._grid import Cell, OneOrMany, grid, settings_of
from conftube.study._jobs import FLOPS_PER_VARIATE, Job
from conftube.study._runner import Runner, rate_error
from conftube.study._truth import (
    ERROR_DISTRIBUTIONS,
    DesignLike,
    ErrorDistribution,
    Truth,
    read_truth,
    require_rows,
    warn_of_other_size,
)
from conftube.study._uneven import Unevenness, read_unevenness, uneven_coverage

if TYPE_CHECKING:
    from distributed import Client

KINDS = ("band", "region", "nonparametric")

# Two rough allowances for `Job.flops`: the cost of searching the domain in one run, and how many
# times slower than the core a run is when NumPy simulates it.
_FLOPS_PER_SEARCH = 2e4
_NUMPY_SLOWDOWN = 20

_DEFAULT_CORRELATION = 0.5


@dataclass
class _Plan:
    """What one cell of the study simulates."""

    family: Family  # the band's design, domain and claim
    unit_width: float  # its mean over the domain
    critical_value: float  # NaN for the nonparametric region, which finds its own in each run
    # Its totals are the runs that cover, and the sums of the half-widths and of their squares.
    job: Job


def coverage(
    design: DesignLike,
    over: DomainLike | Sequence[DomainLike] = None,
    level: OneOrMany[float] = 0.95,
    errors: OneOrMany[ErrorDistribution] = "normal",
    runs: int = 5000,
    seed: int = 0,
    client: Client | None = None,
    *,
    kind: OneOrMany[Literal["band", "region", "nonparametric"]] = "band",
    side: OneOrMany[Side] = "both",
    future: OneOrMany[int | None] = None,
    shape: OneOrMany[Shape] = "hyperbolic",
    at: PointsLike | None = None,
    critical: OneOrMany[float | None] = None,
    responses: OneOrMany[int] = 1,
    covariance: ArrayLike | None = None,
    spread: str | ArrayLike | None = None,
    cluster: str | Sequence[str] | ArrayLike | None = None,
    correlation: float = _DEFAULT_CORRELATION,
    tol: float = 1e-3,
    threads: int | None = None,
    checkpoint: FilePath | None = None,
) -> pd.DataFrame:
    """Simulates how often a band or a region covers the truth, and how wide it is on average.

    Use it to see how far a band can be trusted when the errors are not normal, have unequal
    variances, or come in clusters. Each run draws new errors for the same design. A list in place
    of a setting makes a grid.

    Parameters
    ----------
    design : Fit or array_like
        A fit, whose design and estimated error covariance are taken as the truth. Or a matrix of
        covariates with a row for each case, to which an intercept is added. A fit must be by least
        squares with its usual covariance. Its weights are taken to be right, and a new case gets
        its weight from the fit's rule, as in `Fit.band`.
    over : domain or list of domains, optional
        The domain of the band, as in `Fit.band`: ``"observed"``, a `Box`, an `Ellipsoid` or
        `Points`. The default is everywhere. It needs the kind "band".
    level : float or list of float, default 0.95
        The nominal confidence level.
    errors : {"normal", "mixture", "t", "lognormal"} or a list of them, default "normal"
        The true distribution of each row of errors.

        - "normal": multivariate normal.
        - "mixture": normal, but with five times the spread in a random quarter of the rows.
        - "t": multivariate t with 7 degrees of freedom.
        - "lognormal": made from independent lognormal variables, less their mean.
    runs : int, default 5000
        The number of data sets for each combination of settings.
    seed : int, default 0
        The seed of the random numbers.
    client : distributed.Client, optional
        A Dask client, to share the runs among the workers of a cluster.
    kind : {"band", "region", "nonparametric"} or a list of them, default "band"
        What is studied.

        - "band": the simultaneous band or tube over ``over``.
        - "region": the region for normal errors at the point ``at``.
        - "nonparametric": the nonparametric prediction region for one new case at ``at``.
    side : {"both", "lower", "upper"} or a list of them, default "both"
        Whether there are both limits, only the lower one, or only the upper one. A single limit
        needs one response.
    future : int, None or a list of them, optional
        By default the limits are for the true mean. With a number, they are prediction limits for
        the mean of that many new cases.
    shape : {"hyperbolic", "constant"} or a list of them, default "hyperbolic"
        Whether the band's width follows the standard error, or is the same over the whole domain.
    at : dict or array_like, optional
        The values of the covariates for a region. The default is the row of the design with the
        least leverage, which is the most central one.
    critical : float, None or a list of them, optional
        A critical value of your own, to use instead of the one that gives ``level``.
    responses : int or list of int, default 1
        The number of responses. Leave it out if a fit or ``covariance`` fixes it.
    covariance : array_like, optional
        The true covariance matrix of the errors. The default is the estimate of the fit in
        ``design``. Without a fit, the errors are drawn as ``errors`` describes, and then a tenth of
        each response's error is added to every other response.
    spread : str or array_like, optional
        Makes the variances unequal. It is each row's relative standard deviation, as a rule in the
        fit's columns such as ``"1 + x"``, or as a number for each row. It needs a band for the mean
        and normal errors. With a weighted fit, it replaces the spreads that the weights imply.
    cluster : str or array_like, optional
        Makes the errors correlated within clusters. It is the name of a column of the fit's table,
        or a label for each row. It needs a band for the mean and normal errors.
    correlation : float, default 0.5
        The correlation between the errors of two rows in one ``cluster``: at least 0, and under 1.
    tol : float, default 0.001
        The Monte Carlo standard error to which the critical value is simulated, if it has no exact
        form.
    threads : int, optional
        The number of threads, which does not affect the result. By default every core is used, or
        ``OMP_NUM_THREADS``; with ``client``, each task uses one.
    checkpoint : str or path, optional
        A file that keeps finished work. The same call goes on from there after an interruption,
        and a call with more ``runs`` extends the study.

    Returns
    -------
    pandas.DataFrame
        A row for each combination of settings. The columns are:

        - ``kind``, ``over``, ``level``, ``errors``, ``responses``, ``side``, ``future``, ``shape``:
          the settings, with the domain or the point in words.
        - ``coverage``, ``stderr``: the share of the runs that covered the truth, and its Monte
          Carlo standard error.
        - ``width``, ``width_stderr``: the mean width, and its Monte Carlo standard error. It is
          averaged over the responses, and over a grid of the domain, or over the design's rows if
          the domain is everywhere. With one limit, it is measured from the estimate to that limit.
        - ``critical``: the critical value. It is NaN for the nonparametric region.

    Examples
    --------
    >>> import conftube as ct
    >>> x = list(range(20))
    >>> table = ct.study.coverage(x, over="observed", errors=["normal", "lognormal"])
    >>> table[["errors", "coverage", "width"]].round(2)
          errors  coverage  width
    0     normal      0.95   1.58
    1  lognormal      0.88   2.99

    Correlation within four clusters of five rows ruins the usual band:

    >>> table = ct.study.coverage(x, over="observed", cluster=[i // 5 for i in x])
    >>> print(table.loc[0, "coverage"].round(1))
    0.6
    """
    truth = read_truth(design, None, covariance)
    solution = truth.solution
    if solution is None:
        raise InputError("A study of coverage needs a fit, or a matrix of covariates.")
    if truth.responses is not None:
        warn_of_other_size("responses", responses, 1, truth.responses)
    if cluster is None and correlation != _DEFAULT_CORRELATION:
        warn_of_unused(
            f"{argument('correlation')} is that within a cluster. Give {argument('cluster')} too."
        )
    domains = over if isinstance(over, list) else [over]
    # A checkpoint names a cell by its JSON text, so a cell holds only the position of its domain.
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
    _require_kinds_for_places(cells, over, at)
    uses_weights = _uses_weights(solution.data, cells, spread, checkpoint)
    plans = []
    for cell in cells:
        options = CriticalOptions.read(cell["level"], cell["critical"], "auto", tol, seed, threads)
        domain = domains[cell["over"]]
        plans.append(_plan(cell, truth, solution, domain, at, options, uses_weights))

    settings = _checkpoint_settings(cells, plans, truth, tol)
    if uses_weights:
        settings["weights"] = fingerprint(*(_spreads_of_new_cases(plan.family) for plan in plans))
    jobs = [plan.job for plan in plans]
    if spread is not None or cluster is not None:
        _require_normal_bands_for_the_mean(cells)
        unevenness = read_unevenness(solution.data, spread, cluster, correlation, uses_weights)
        settings["uneven"] = fingerprint(*unevenness)
        jobs = [_with_uneven_errors(job, unevenness) for job in jobs]
    runner = Runner(settings, runs, seed, client, threads, checkpoint)

    rows = []
    for cell, plan, totals in zip(cells, plans, runner.totals(cells, jobs), strict=True):
        row = dict(cell)
        if critical is None:
            # The column is then a result and not a setting, so it moves to the end.
            del row["critical"]
        row.update(_summarize(plan, totals, runner.runs))
        rows.append(row)
    return pd.DataFrame(rows)


def _require_kinds_for_places(cells: list[Cell], over: Any, at: Any) -> None:
    """A domain needs a band among the kinds that are studied, and a point needs a region."""
    kinds = {cell["kind"] for cell in cells}
    for kind in kinds:
        checks.choice(kind, "kind", KINDS)
    if over is not None and "band" not in kinds:
        warn_of_unused(
            f"{argument('over')} is a band's domain. Give a region's point as {argument('at')}."
        )
    if at is not None and kinds == {"band"}:
        warn_of_unused(
            f"{argument('at')} is the point of a region. Give {argument('kind', 'region')} too, or "
            f"give a band's domain as {argument('over')}."
        )


def _uses_weights(data: Data, cells: list[Cell], spread: Any, checkpoint: FilePath | None) -> bool:
    """Whether the fit's weights apply to new cases or to ``spread=``, and not only to the design.

    A checkpoint without the setting "weights" holds runs in which they did not. Runs of the two
    kinds cannot be added up, so its study goes on as it began.
    """
    has_new_cases = any(cell["future"] or cell["kind"] == "nonparametric" for cell in cells)
    if data.weights is None or not (has_new_cases or spread is not None):
        return False
    if lacks_setting(checkpoint, "weights"):
        warn(
            f"The runs in {checkpoint} give every new case the weight 1, and take "
            f"{argument('spread')} as relative to the fit's weights. This study goes on in that "
            "way. To use the weights as the fit's own bands do, name another file."
        )
        return False
    return True


def _plan(
    cell: Cell,
    truth: Truth,
    solution: Solution,
    over: Any,
    at: Any,
    options: CriticalOptions,
    uses_weights: bool,
) -> _Plan:
    p = checks.whole(cell["responses"], "responses", most=limits.RESPONSES)
    require_rows(solution.nobs, solution.rank, p)
    claim = _claim_of(cell, options)
    if cell["kind"] != "band":
        over = Points(_point_of_region(solution, at))
    family = design_family(solution, over, claim, p)
    if uses_weights and claim.is_about_cases:
        family = _with_weighted_cases(family)
    if cell["kind"] == "nonparametric" and family.claim.weight != 1.0:
        raise InputError(
            f"The nonparametric region cannot be studied for a fit with {argument('weights')} that "
            f"give the new case a weight. Use {argument('kind', 'region')}."
        )
    directions = family.directions()
    mixing = truth.mixing(cell["errors"], p)

    # A positive `residual_share` tells the core to take each run's critical value from that
    # quantile of its residuals' distances.
    residual_share = 0.0
    if cell["kind"] == "nonparametric":
        critical_value = math.nan
        residual_share = inflated_level(options.level, p, solution.nobs)
    elif options.given:
        critical_value = options.given
    else:
        critical, _ = find_critical(directions, p, solution.df, options)
        critical_value = critical.value
    if claim.side == "upper":
        # With one side, the core looks for an estimate that is too high, which is how a lower limit
        # fails. An upper limit fails in the opposite direction.
        directions = directions.negated()

    distribution = ERROR_DISTRIBUTIONS.index(cell["errors"])
    batch_size = claim.future or 1
    arguments = (
        solution.basis(),
        mixing,
        distribution,
        directions,
        batch_size,
        critical_value,
        residual_share,
    )
    flops = solution.nobs * p * (FLOPS_PER_VARIATE + solution.rank + p) + _FLOPS_PER_SEARCH
    job = Job("coverage", arguments, flops)
    return _Plan(family, _mean_unit_width(family), critical_value, job)


def _claim_of(cell: Cell, options: CriticalOptions) -> Claim:
    if cell["kind"] != "nonparametric":
        return Claim(side=cell["side"], shape=cell["shape"], future=cell["future"])
    if cell["future"] not in (None, 1) or cell["side"] != "both" or options.given:
        raise InputError(
            "The nonparametric region is two-sided, for one new case, and takes no constant."
        )
    # Its size does not depend on the point's leverage, which is what a constant width means.
    return Claim(side=cell["side"], shape="constant", future=1)


def _point_of_region(solution: Solution, at: Any) -> NewPoints:
    """The user's point, or else the row of the design with the least leverage."""
    if at is not None:
        return one_point(solution, at)
    design = solution.design
    central_row = int(solution.leverage.argmin())
    values = {name: solution.data.values[name][[central_row]] for name in design.variables}
    return NewPoints(design, values, 1, design.variables)


def design_family(solution: Solution, over: Any, claim: Claim, responses: int) -> Family:
    """The family of a band for the mean on this design, for any number of responses.

    A study needs only the family's geometry. So the fit's own responses are replaced by so many
    stand-ins, with coefficients of zero and errors of unit variance.
    """
    formula = solution.design.formula
    stand_ins = (formula.responses[0],) * responses
    design = replace(solution.design, formula=replace(formula, responses=stand_ins))
    model = replace(
        least_squares(solution),
        data=replace(solution.data, design=design),
        predictor=LinearPredictor(solution.design, np.zeros((len(design.names), responses))),
        covariance=Covariance([solution.whitener], root=np.eye(responses)),
    )
    claim.check(model)
    return Family(model, Mean(model.predictor), read_domain(solution.data, over), claim)


def _with_weighted_cases(family: Family) -> Family:
    weight = _weight_of_new_cases(family.model.data, family.domain)
    return replace(family, claim=replace(family.claim, weight=weight))


def _weight_of_new_cases(data: Data, domain: Domain) -> Weight:
    """The weight that `Fit.band` gives a new case by default: that of the fit's rule, or else 1."""
    points = domain.points
    needed = set() if data.weight_rule is None else set(data.weight_rule.variables)
    listed_columns = [] if points is None or points.source is None else points.source.columns
    if needed and (needed <= set(data.design.variables) or needed <= set(listed_columns)):
        weight = read_weight(data, None, points)
        weights_at(weight, domain.grid())  # This refuses a weight that is not positive.
        return weight
    warn(
        "The fit is weighted, but a new case's weight is not known, so the study takes it to be 1. "
        f"Fit with {argument('weights')} as a rule in the covariates, such as '1/x^2'."
    )
    return 1.0


def _spreads_of_new_cases(family: Family) -> Array:
    """Their relative standard deviations, at the points over which the width is averaged."""
    if family.domain.everywhere:
        data = family.model.data
        return family.noise_at(data.values, len(data))[:, 0]
    points = family.domain.grid()
    return family.noise_at(points.values, points.count)[:, 0]


def _mean_unit_width(family: Family) -> float:
    """Its mean over a grid of the domain, or over the design's rows if the domain is everywhere."""
    model = family.model
    rows = model.data.x if family.domain.everywhere else family.domain.grid().rows()
    standard_errors = model.covariance.lengths(rows)[:, 0]
    spreads_of_new_cases = _spreads_of_new_cases(family)
    return float(family.claim.widths(standard_errors, spreads_of_new_cases, model.df).mean())


def _checkpoint_settings(
    cells: list[Cell], plans: list[_Plan], truth: Truth, tol: float
) -> dict[str, Any]:
    """What a checkpoint must agree with. Stored files hold these keys, so they must not change."""
    domains = [plan.family.domain for plan in plans]
    grids = [domain.grid().rows() for domain in domains]
    return {
        "study": "coverage",
        **settings_of(cells),
        "tol": tol,
        "over": [domain.text() for domain in domains],
        "data": f"{truth.fingerprint()} {fingerprint(*grids)}",
    }


def _require_normal_bands_for_the_mean(cells: list[Cell]) -> None:
    for cell in cells:
        if cell["kind"] != "band" or cell["future"] or cell["errors"] != "normal":
            raise InputError(
                f"{argument('spread')} and {argument('cluster')} are for bands for the mean, under "
                "normal errors."
            )


def _with_uneven_errors(job: Job, unevenness: Unevenness) -> Job:
    return Job(uneven_coverage, (*unevenness, *job.arguments), _NUMPY_SLOWDOWN * job.flops)


def _summarize(plan: _Plan, totals: Array, runs: int) -> dict[str, Any]:
    """The columns of one row of the study's table that are not just the cell's settings."""
    share_covered, mean_half_width, mean_square = totals / runs
    variance = max(mean_square - mean_half_width**2, 0)
    claim = plan.family.claim
    scale = 2 * plan.unit_width if claim.side == "both" else plan.unit_width
    return {
        "over": _describe_domain(plan.family),
        "future": claim.future,
        "coverage": share_covered,
        "stderr": rate_error(share_covered, runs),
        "width": scale * mean_half_width,
        "width_stderr": scale * math.sqrt(variance / runs),
        "critical": plan.critical_value,
    }


def _describe_domain(family: Family) -> str:
    points = family.domain.points
    if points is not None and points.count == 1:
        return f"at {points.text(0)}"
    return family.domain.text().removeprefix("for ")
