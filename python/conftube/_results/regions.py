"""The joint ellipsoid at one point: for the mean, for new cases, or for a share of all cases."""

import math
from functools import partial
from typing import Any

import numpy as np

from conftube import _core, kernels
from conftube._checks.cautions import cautions_of
from conftube._claims.claim import Claim
from conftube._errors import InputError
from conftube._estimates.estimate import Estimate
from conftube._inference import regions
from conftube._inference.regions import Region
from conftube._model.case_weights import read_weight, weight_text, weights_at
from conftube._sentences import subjects
from conftube._sentences.cautions import few_rows
from conftube._support import checks
from conftube._support.text import listed, percent

_DRAWS = 200_000


def region(
    estimate: Estimate,
    point: Any,
    future: Any,
    level: float,
    method: str,
    weight: Any,
    content: Any,
    seed: int,
) -> Region:
    nonparametric = checks.choice(method, "method", ("normal", "nonparametric"))
    solution, level = estimate.classical("A region"), checks.level(level)
    Claim(future=future).check(estimate)
    solution.require_error_covariance("A region")
    if (nonparametric or content is not None) and future not in (None, 1):
        raise InputError(
            "The nonparametric region is for one new case; leave future out, or use "
            "method='normal'."
            if nonparametric
            else "With content=, the region is for single cases. Leave future= out."
        )
    future = 1 if nonparametric or content is not None else future
    points, p, n = regions.one_point(solution, point), len(solution.responses), len(solution.data)
    rows, names = points.rows(), listed(solution.responses, quote="")
    solution.require_estimable(rows, "The prediction")
    regions.warn_of_extrapolation(solution, points, rows)
    own = 1.0 if future is None else read_weight(solution.data, weight, points)
    variance, leverage = (
        1 / weights_at(own, points)[0],
        float(np.square(rows @ solution.whitener).sum()),
    )
    what = (
        subjects.centre(names)
        if future is None
        else subjects.new_cases(names, future, weight_text(solution.data, own))
    )
    doubts: Any = partial(cautions_of, estimate, future is not None, "region")
    if nonparametric:
        if content is not None:
            raise InputError("content= needs method='normal'.")
        if level > n / (n + 1):
            raise InputError(
                f"A nonparametric {percent(level)} region needs at least "
                f"{math.ceil(level / (1 - level) - 1e-9):,} rows: even the farthest of {n:,} "
                f"residuals is passed by 1 new case in {n + 1:,}. Lower the level, or use "
                "method='normal'."
            )
        covariance, distances = regions.residual_distances(
            solution.data.weighted(solution.residuals())
        )
        shape, radius = (
            covariance * variance,
            regions.cutoff(distances, regions.inflated_level(level, p, n)),
        )
        kind = "nonparametric, large-sample"
        doubts = partial(
            list, [few_rows(n, level)] * (n * (1 - level) < 5 or n < 20 * max(p, solution.rank))
        )
    else:
        solution.require_least_squares("The normal-theory region")
        shape = solution.sigma * (leverage + (0 if future is None else variance / future))
        radius, kind = regions.pointwise_constant(level, p, solution.df), "exact for normal errors"
    if content is not None:
        share = checks.level(content, "content", 0.9)
        shape, what = (
            solution.sigma * variance,
            subjects.share_of_cases(names, share, weight_text(solution.data, own)),
        )
        radius, error = tolerance_radius(
            p, solution.df, leverage / variance, share, level, checks.seed(seed)
        )
        kind = kind if p == 1 else f"approximate; the radius has standard error {error:.2g}"
    place = f" at {points.text(0)}" if points.values else ""
    title = f"{'About ' * nonparametric}{percent(level)} region for {what}{place} ({kind})"
    centre = rows @ solution.coefficients + solution.design.known(points.values, 1)
    return regions.region_about(
        solution.responses, centre[0], shape, radius, title, "both", solution, doubts
    )


def tolerance_radius(
    p: int, df: int, leverage: float, share: float, level: float, seed: int
) -> tuple[float, float]:
    """Krishnamoorthy and Mondal (2006): each draw's content comes from three moments."""
    if p == 1:
        return float(
            _core.tolerance_factors(np.array([math.sqrt(leverage)]), share, df, level)[0]
        ), 0.0
    from scipy.special import chdtri

    draws = max(min(_DRAWS, 20_000_000 // p**2), 2000)
    crosses = kernels.wishart(df, np.eye(p), draws, seed)
    values = kernels.eigvalsh(crosses, np.broadcast_to(np.eye(p), crosses.shape))
    shifts = leverage * np.square(np.random.default_rng(seed).standard_normal((draws, p)))
    c1, c2, c3 = (((1 + j * shifts) / values**j).sum(axis=1) for j in (1, 2, 3))
    shape = c2**3 / c3**2
    squares = df * (np.sqrt(c2 / shape) * (chdtri(shape, 1 - share) - shape) + c1)
    error = math.sqrt(level * (1 - level) / draws)
    low, radius, high = np.sqrt(
        np.quantile(squares, np.clip([level - error, level, level + error], 0, 1))
    )
    return float(radius), float(high - low) / 2
