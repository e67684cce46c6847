"""The joint ellipsoid at one point: for the mean, for new cases, or for a share of all cases.

Each region is the y with (y - fit)' shape^-1 (y - fit) <= radius^2. Let S be the error covariance,
h the point's leverage x'Vx, and v a new case's variance in units of S, which is one over its
weight.

- For the mean, the shape is h S, and for the mean of m new cases it is (h + v / m) S. The radius is
  a quantile of Hotelling's T.
- The nonparametric region (Olive 2018) has v times the residuals' sample covariance as its shape,
  and a quantile of their Mahalanobis distances as its radius.
- The tolerance region has the shape v S, and the radius of Krishnamoorthy and Mondal (2006).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from conftube import _core, kernels
from conftube._checks.call import REGION
from conftube._checks.cautions import cautions_of
from conftube._claims.claim import Claim
from conftube._errors import InputError
from conftube._estimates.model import Ability, Model
from conftube._inference import regions
from conftube._inference.regions import Region
from conftube._model.case_weights import read_weight, weight_text, weights_at
from conftube._model.solution import Solution
from conftube._sentences import subjects
from conftube._sentences.cautions import few_rows
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.interface import argument, either
from conftube._support.text import listed, percent

# The draws for a tolerance radius. With the most, a level of 0.95 has a standard error of 0.0005.
# Each draw is a p by p matrix, so many responses get fewer, to keep all of them within so many
# cells (160 MB). But with the fewest, that error is already 0.005, so they are never cut further.
_MOST_DRAWS = 200_000
_CELLS_IN_ALL_DRAWS = 20_000_000
_FEWEST_DRAWS = 2000

# A nonparametric region gets a caution unless this many residuals are expected outside it, and
# there are this many rows for each response and each coefficient. Both are rules of thumb: with
# fewer, the quantile rests on a handful of residuals, and those are a poor stand-in for the errors.
_FEWEST_RESIDUALS_OUTSIDE = 5
_FEWEST_ROWS_PER_DIMENSION = 20

# It is taken off before rounding up, so that 0.9 / (1 - 0.9), just over 9 in doubles, gives 9.
_ROUNDING_SLACK = 1e-9

_EXACT = "exact for normal errors"


@dataclass
class _Ellipsoid:
    shape: Array
    radius: float
    accuracy: str  # in words, for the title


def region(
    model: Model,
    point: Any,
    future: int | None,
    level: float,
    method: str,
    weight: Any,
    content: float | None,
    seed: int,
) -> Region:
    """The work of `Fit.region`."""
    checks.choice(method, "method", ("normal", "nonparametric"))
    is_nonparametric = method == "nonparametric"
    model.require(Ability.SINGLE_CASES, "A region")
    solution = model.least_squares("A region")
    level = checks.level(level)
    Claim(future=future).check(model)
    solution.require_error_covariance("A region")
    future = _batch_size(future, is_nonparametric, content)

    points = regions.one_point(solution, point)
    rows = points.rows()
    solution.require_estimable(rows, "The prediction")
    regions.warn_of_extrapolation(solution, points, rows)
    case_weight = 1.0 if future is None else read_weight(solution.data, weight, points)
    case_variance = 1 / weights_at(case_weight, points)[0]
    leverage = float(np.square(rows @ solution.whitener).sum())

    # The cautions are found only if they are asked for, as the checks take time.
    call = REGION if future is None else REGION.about_cases()
    cautions: Callable[[], list[str]] = partial(cautions_of, model, call)
    share = None
    if is_nonparametric:
        if content is not None:
            raise InputError(f"{argument('content')} needs {_normal_region()}.")
        ellipsoid = _nonparametric_ellipsoid(solution, case_variance, level)
        cautions = partial(_nonparametric_cautions, solution, level)
    else:
        solution.require_least_squares("The normal-theory region")
        if content is None:
            ellipsoid = _normal_ellipsoid(solution, leverage, case_variance, future, level)
        else:
            share = checks.level(content, "content", 0.9)
            ellipsoid = _tolerance_ellipsoid(solution, leverage, case_variance, share, level, seed)

    subject = _subject(solution, future, share, weight_text(solution.data, case_weight))
    about = "About " if is_nonparametric else ""
    place = f" at {points.text(0)}" if points.values else ""
    title = f"{about}{percent(level)} region for {subject}{place} ({ellipsoid.accuracy})"
    centres = model.predictor.value(points.values, 1)
    return regions.region_about(
        solution.responses,
        centres[0],
        ellipsoid.shape,
        ellipsoid.radius,
        title,
        "both",
        solution,
        cautions,
    )


def _batch_size(future: int | None, is_nonparametric: bool, content: float | None) -> int | None:
    """The number of new cases. A nonparametric or a tolerance region is always for single ones."""
    if not is_nonparametric and content is None:
        return future
    if future in (None, 1):
        return 1
    if is_nonparametric:
        raise InputError(
            "The nonparametric region is for one new case; leave future out, or use "
            f"{_normal_region()}."
        )
    raise InputError(
        f"With {argument('content')}, the region is for single cases. Leave {argument('future')} "
        "out."
    )


def _subject(solution: Solution, future: int | None, share: float | None, weight: str) -> str:
    """What the region holds, in words."""
    responses = listed(solution.responses, quote="")
    if share is not None:
        return subjects.share_of_cases(responses, share, weight)
    if future is not None:
        return subjects.new_cases(responses, future, weight)
    return subjects.MEAN.format(responses)


def _normal_ellipsoid(
    solution: Solution, leverage: float, case_variance: float, future: int | None, level: float
) -> _Ellipsoid:
    batch_variance = 0 if future is None else case_variance / future
    radius = regions.pointwise_critical_value(level, len(solution.responses), solution.df)
    return _Ellipsoid(solution.sigma * (leverage + batch_variance), radius, _EXACT)


def _nonparametric_ellipsoid(solution: Solution, case_variance: float, level: float) -> _Ellipsoid:
    n = len(solution.data)
    if level > n / (n + 1):
        rows_needed = math.ceil(level / (1 - level) - _ROUNDING_SLACK)
        raise InputError(
            f"A nonparametric {percent(level)} region needs at least {rows_needed:,} rows: even "
            f"the farthest of {n:,} residuals is passed by 1 new case in {n + 1:,}. Lower the "
            f"level, or use {_normal_region()}."
        )
    covariance, distances = regions.residual_distances(solution.data.weighted(solution.residuals()))
    radius = regions.cutoff(distances, regions.inflated_level(level, len(solution.responses), n))
    return _Ellipsoid(covariance * case_variance, radius, "nonparametric, large-sample")


def _nonparametric_cautions(solution: Solution, level: float) -> list[str]:
    n = len(solution.data)
    dimension = max(len(solution.responses), solution.rank)
    if n * (1 - level) < _FEWEST_RESIDUALS_OUTSIDE or n < _FEWEST_ROWS_PER_DIMENSION * dimension:
        return [few_rows(n, level)]
    return []


def _tolerance_ellipsoid(
    solution: Solution, leverage: float, case_variance: float, share: float, level: float, seed: int
) -> _Ellipsoid:
    p = len(solution.responses)
    shape = solution.sigma * case_variance
    seed = checks.seed(seed)
    fit_variance = leverage / case_variance  # in units of a case's variance
    if p == 1:
        fit_spreads = np.array([math.sqrt(fit_variance)])
        factors = _core.tolerance_factors(fit_spreads, share, solution.df, level)
        return _Ellipsoid(shape, float(factors[0]), _EXACT)
    radius, stderr = _simulate_tolerance_radius(p, solution.df, fit_variance, share, level, seed)
    return _Ellipsoid(shape, radius, f"approximate; the radius has standard error {stderr:.2g}")


def _simulate_tolerance_radius(
    p: int, df: int, fit_variance: float, share: float, level: float, seed: int
) -> tuple[float, float]:
    """The radius for p responses (Krishnamoorthy and Mondal 2006), and its standard error.

    Each draw stands for one data set. It has the eigenvalues of its error cross-product, and the
    squared errors of its fit along their axes. Given those, a new case's squared distance is a
    weighted sum of noncentral chi-squares. The draw's radius is the `share` quantile of that sum,
    and the answer is the `level` quantile of those radii.
    """
    from scipy.special import chdtri  # SciPy is slow to import.

    draws = max(min(_MOST_DRAWS, _CELLS_IN_ALL_DRAWS // p**2), _FEWEST_DRAWS)
    cross_products = kernels.wishart(df, np.eye(p), draws, seed)
    identities = np.broadcast_to(np.eye(p), cross_products.shape)
    eigenvalues = kernels.eigvalsh(cross_products, identities)
    normals = np.random.default_rng(seed).standard_normal((draws, p))
    noncentralities = fit_variance * np.square(normals)

    # Pearson's approximation: a shifted and scaled chi-square with the same first three cumulants.
    # The sum's j-th cumulant is 2^(j-1) (j-1)! c_j.
    c1, c2, c3 = (((1 + j * noncentralities) / eigenvalues**j).sum(axis=1) for j in (1, 2, 3))
    matched_df = c2**3 / c3**2
    chi_square_quantiles = chdtri(matched_df, 1 - share)
    squared_radii = df * (np.sqrt(c2 / matched_df) * (chi_square_quantiles - matched_df) + c1)

    # A quantile's standard error is half the gap between those one binomial error to either side.
    level_stderr = math.sqrt(level * (1 - level) / draws)
    levels = np.clip([level - level_stderr, level, level + level_stderr], 0, 1)
    low, radius, high = np.sqrt(np.quantile(squared_radii, levels))
    return float(radius), float(high - low) / 2


def _normal_region() -> str:
    """Names the argument that asks for the normal region, to end a refusal."""
    return either("method='normal'", "--region normal")
