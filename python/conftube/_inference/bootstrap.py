"""The bootstrap of a linear fit: drawing the resamples, and the intervals and tests made of them.

There are three kinds of resample. A "residual" one adds rows drawn from the residuals to the fitted
values, a "parametric" one adds normal errors with the estimated covariance, and a "cases" one draws
whole rows of the data. The first two keep the design, so one factorisation serves every draw. A
resample of cases, and any resample of a robust fit, has to be fitted from the start.

A draw B* is held as R (B* - B), the change in the effects, since a band's search needs it in that
form. The notation is that of this package's docstring.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from conftube import _core
from conftube._errors import InputError, warn
from conftube._inference.hypotheses import (
    Hypothesis,
    HypothesisLike,
    independent_rows,
    read_hypothesis,
    without_facade,
)
from conftube._inference.regions import cutoff, inflated_level, residual_distances
from conftube._inference.tests import interval_table
from conftube._model.solution import Solution
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.text import Result, counted, percent

# The kinds of resample, in the order of the core's enum Resampling.
KINDS = ("residual", "parametric", "cases")

# An interval gets a warning if fewer draws than this would fall outside it. Its limits then rest on
# the most extreme draws, which do not reach as far as the true quantiles.
_FEWEST_DRAWS_OUTSIDE = 5
# 1 - level is not exact in binary, so 50 * (1 - 0.9) is just under 5. This allows for that.
_ROUNDING_ALLOWANCE = 1e-9
# A test estimates the covariance of the tested numbers from the draws, and gets a warning if it has
# fewer draws than this for each number. This is Olive's rule of thumb for his prediction regions.
_DRAWS_PER_TESTED_NUMBER = 50


@dataclass
class Resamples:
    """What the resamples gave. The first index of each array is the draw."""

    effects: Array  # R (B* - B)
    covariances: Array | None = None  # each resample's own estimate of the error covariance
    futures: Array | None = None  # the mean error of each batch of future cases
    redrawn: int = 0  # how many resamples could not be fitted, and were replaced


def resample(
    solution: Solution,
    kind: str,
    draws: int,
    seed: int,
    threads: int,
    studentize: bool = False,
    batches: int = 0,
    batch_size: int = 1,
) -> Resamples:
    """Draws and fits the resamples.

    The last three arguments are for bootstrap bands, which resample residuals. ``studentize`` asks
    for each resample's error covariance. ``batches`` asks each draw for that many means of
    ``batch_size`` further errors, which stand for future cases; a robust fit gives none.
    """
    solution.require_error_df("A bootstrap")
    p = len(solution.responses)
    numbers_per_draw = p * (len(solution.coefficients) + p + batches)
    limits.within(draws * numbers_per_draw, limits.CELLS, "Numbers in the bootstrap's draws")
    if kind == "cases" or solution.screening is not None:
        return _refit_resamples(solution, kind, draws, seed, threads)

    # Without a pool of residuals, the core draws standard normal errors.
    pool = _residual_pool(solution) if kind == "residual" else None
    effects, cross_products, futures = _core.fits(
        solution.basis(), p, pool, studentize, batches, batch_size, draws, seed, threads
    )
    if kind == "parametric":
        effects = effects @ _covariance_factor(solution)
    return Resamples(effects, cross_products / solution.df, futures)


def _covariance_factor(solution: Solution) -> Array:
    """The upper triangular factor of the estimated error covariance."""
    return solution.error_factor / math.sqrt(solution.df)


def _residual_pool(solution: Solution) -> Array:
    """The rows that a residual bootstrap draws its errors from."""
    residuals = solution.data.weighted(solution.residuals())
    if solution.screening is not None:
        # A robust fit draws from all of its residuals as they are, since each resample sets its own
        # outliers aside. Their mean would be pulled by those outliers, so it is not subtracted.
        return residuals
    # Residuals are smaller than errors. This scale gives the pool the unbiased covariance.
    return (residuals - residuals.mean(axis=0)) * math.sqrt(solution.nobs / solution.df)


def _refit_resamples(
    solution: Solution, kind: str, draws: int, seed: int, threads: int
) -> Resamples:
    """Resamples that each need a fit of their own."""
    data = solution.data
    kept = solution.kept
    screening = solution.screening
    x = data.x[:, kept]
    factor = solution.factor[:, kept]

    # The core draws cases from the rows of x and y, and otherwise adds errors to y. `true_values`
    # are the coefficients that the resamples are drawn around.
    if screening is None or screening.levelled is None:
        true_values = solution.coefficients[kept]
        y = data.y if kind == "cases" else data.times(solution.coefficients)
    else:
        # The robust fit chose its rows with the groups' effects taken out (see robust.py), so the
        # resamples are drawn without them too. That design is x times a matrix, and the same matrix
        # turns its coefficients back into those of x.
        levelled_x, true_values = screening.levelled
        factor = factor @ np.linalg.lstsq(x, levelled_x)[0]
        x = levelled_x
        y = x @ true_values
        if kind == "cases":
            y = y + solution.residuals()
    if kind == "cases":
        y = data.weighted(y)

    noise = _covariance_factor(solution) if kind == "parametric" else _residual_pool(solution)
    screened = None if screening is None else [kept.index(j) for j in screening.columns]
    coefficients, covariances, redrawn = _core.refits(
        KINDS.index(kind), data.weighted(x), y, noise, screened, draws, seed, threads
    )
    if redrawn:
        verb = "was" if redrawn == 1 else "were"
        warn(
            f"{counted(redrawn, 'resample')} lost a factor level or could not be fitted for "
            f"another reason, and {verb} drawn again to make up {draws:,}."
        )
    return Resamples(factor @ (coefficients - true_values), covariances, redrawn=redrawn)


@dataclass(frozen=True, repr=False)
class BootstrapTest(Result):
    """A bootstrap test of one hypothesis, as `Bootstrap.test` returns it.

    This is the prediction region method (Olive 2017). It takes the ellipsoid that holds most of the
    bootstrap draws of LBM, and rejects the hypothesis LBM = C if C lies outside. The test is
    approximate.

    Attributes
    ----------
    hypothesis : str
        The hypothesis in words, such as ``"dose = 0"``.
    statistic : float
        The Mahalanobis distance of C from the mean of the draws. It is not squared.
    cutoff : float
        The critical value: a quantile of the draws' own distances, at a level slightly above
        ``level`` to allow for the finite number of draws.
    p : float
        The p-value: the share of the draws that lie at least as far out as C, with C counted as one
        of them.
    reject : bool
        Whether ``statistic`` exceeds ``cutoff``.
    level : float
        The confidence level, which is one minus the significance level.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2]}
    >>> test = ct.fit("y ~ x", data).bootstrap().test("x = 1")
    >>> round(test.statistic, 1), round(test.cutoff, 1), test.reject
    (0.4, 1.9, False)
    """

    hypothesis: str
    statistic: float
    cutoff: float
    p: float
    reject: bool
    level: float

    def to_frame(self) -> pd.DataFrame:
        """The test as a table of one row.

        Returns
        -------
        pandas.DataFrame
            The columns ``hypothesis``, ``statistic``, ``cutoff``, ``p``, ``reject`` and ``level``.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2]}
        >>> ct.fit("y ~ x", data).bootstrap().test("x = 1").to_frame().round(2)
          hypothesis  statistic  cutoff    p  reject  level
        0      x = 1       0.38    1.87  0.7   False   0.95
        """
        return pd.DataFrame([vars(self)])

    def _blocks(self) -> list[Any]:
        return ["Bootstrap prediction-region test (approximate)", self.to_frame()]


class Bootstrap(Result):
    """Bootstrap draws of a fit's coefficients, as `Fit.bootstrap` returns them.

    Attributes
    ----------
    kind : str
        What was resampled: ``"residual"``, ``"parametric"`` or ``"cases"``.
    draws : int
        The number of resamples.
    coef : ndarray
        The coefficients of every resample, with shape ``(draws, terms, responses)``. The terms and
        responses are in the order of `Fit.coef`, and an aliased term is NaN.
    redrawn : int
        How many resamples could not be fitted, as when one lost a level of a factor, and were
        replaced by new ones.

    Examples
    --------
    The bootstrap standard errors of the intercept and the slope:

    >>> import conftube as ct
    >>> data = {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2]}
    >>> bootstrap = ct.fit("y ~ x", data).bootstrap("residual", draws=2000)
    >>> bootstrap.coef.shape
    (2000, 2, 1)
    >>> print(bootstrap.coef.std(axis=0).round(2))
    [[0.16]
     [0.03]]
    """

    kind: str
    draws: int
    coef: NDArray[np.float64]
    redrawn: int

    def __init__(
        self, solution: Solution, kind: str, draws: int, seed: int, threads: int | None
    ) -> None:
        checks.choice(kind, "kind", KINDS)
        self.kind = kind
        self.draws = checks.whole(draws, "draws", 2, limits.BOOTSTRAP_DRAWS)
        resamples = resample(solution, kind, self.draws, checks.seed(seed), checks.threads(threads))
        self._solution = solution
        self.redrawn = resamples.redrawn
        self.coef = solution.coefficients + solution.whitener @ resamples.effects
        self.coef[:, solution.aliased] = np.nan

    def intervals(
        self, level: float = 0.95, method: Literal["percentile", "shorth"] | None = None
    ) -> pd.DataFrame:
        """A bootstrap confidence interval for each coefficient alone.

        The intervals are not simultaneous.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of each interval.
        method : {"percentile", "shorth"}, optional
            The kind of interval. By default both are given.

            - "percentile": the same share of the draws is left out on each side.
            - "shorth": the shortest interval that holds enough of the draws, with Frey's (2013)
              correction for their number.

        Returns
        -------
        pandas.DataFrame
            A row for each ``term`` and ``response``, with the columns ``estimate``, ``lower`` and
            ``upper``. Without ``method`` those are the percentile limits, and the columns
            ``shorth_lower`` and ``shorth_upper`` follow.

        Warns
        -----
        ConftubeWarning
            If there are too few draws for this level. A 95% interval needs 100.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2]}
        >>> ct.fit("y ~ x", data).bootstrap().intervals().round(2)
                            estimate  lower  upper  shorth_lower  shorth_upper
        term      response
        Intercept y             1.00   0.67   1.30          0.65          1.29
        x         y             1.01   0.95   1.07          0.95          1.08
        """
        alpha = 1 - checks.level(level)
        if method is not None:
            checks.choice(method, "method", ("percentile", "shorth"))
        if self.draws * alpha < _FEWEST_DRAWS_OUTSIDE - _ROUNDING_ALLOWANCE:
            draws_needed = math.ceil(_FEWEST_DRAWS_OUTSIDE / alpha - _ROUNDING_ALLOWANCE)
            warn(
                f"{percent(level)} limits need at least {draws_needed:,} draws; "
                f"from {self.draws:,} they are too narrow."
            )

        sorted_draws = np.sort(self.coef, axis=0)
        shorth_lower, shorth_upper = _shorth(sorted_draws, alpha)
        if method == "shorth":
            return self._interval_table(shorth_lower, shorth_upper)
        lower, upper = np.quantile(sorted_draws, [alpha / 2, 1 - alpha / 2], axis=0)
        table = self._interval_table(lower, upper)
        if method == "percentile":
            return table
        return table.assign(shorth_lower=shorth_lower.ravel(), shorth_upper=shorth_upper.ravel())

    def _interval_table(self, lower: Array, upper: Array) -> pd.DataFrame:
        solution = self._solution
        # An aliased term has no limits, and so shows no estimate either.
        estimate = np.where(np.isnan(lower), np.nan, solution.coefficients)
        return interval_table(solution.design.names, solution.responses, estimate, lower, upper)

    def test(
        self,
        hypothesis: HypothesisLike = None,
        level: float = 0.95,
        *,
        M: ArrayLike | None = None,
        C: ArrayLike | None = None,
    ) -> BootstrapTest:
        """Tests the linear hypothesis LBM = C from the bootstrap draws of the coefficients B.

        Parameters
        ----------
        hypothesis : str, list of str, array_like or Fit, optional
            As in `Fit.test`: the names of terms, equations such as ``"a = b"``, a matrix L with a
            column for each coefficient, or a smaller fit. The default is that all slopes are zero.
        level : float, default 0.95
            The confidence level, which is one minus the significance level.
        M : array_like, optional
            A matrix with a row for each response, whose columns are the combinations of the
            responses to test. By default all responses are tested.
        C : float or array_like, optional
            The value of LBM under the hypothesis. The default is zero.

        Returns
        -------
        BootstrapTest
            The statistic, its critical value, the p-value and the decision.

        Warns
        -----
        ConftubeWarning
            If there are fewer than 50 draws for each entry of LBM.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "dose": [1, 2, 3, 4, 5, 6, 7, 8],
        ...     "height": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2],
        ...     "mass": [1.0, 1.6, 1.3, 2.2, 2.1, 2.9, 2.6, 3.4],
        ... }
        >>> fit = ct.fit("height + mass ~ dose", data)
        >>> test = fit.bootstrap().test("dose")
        >>> test.reject, round(test.p, 3)
        (True, 0.001)
        """
        level = checks.level(level)
        stated = read_hypothesis(self._solution, without_facade(hypothesis), M, C)
        departures = self._departures(stated)
        dimension = departures.shape[1]
        self._require_enough_draws(dimension)

        mean = departures.mean(axis=0)
        try:
            covariance, distances = residual_distances(departures - mean)
        except np.linalg.LinAlgError:
            raise InputError(
                "The draws of the hypothesis lie on a plane. Leave out its redundant parts."
            ) from None
        # The hypothesis is a departure of zero, so its distance from the mean is the mean's length.
        whitened_mean = _core.solve_lower(np.linalg.cholesky(covariance), mean[:, None])
        statistic = float(np.linalg.norm(whitened_mean))
        critical_value = cutoff(distances, inflated_level(level, dimension, self.draws))
        draws_as_far = int(np.count_nonzero(distances >= statistic))
        return BootstrapTest(
            hypothesis=stated.title,
            statistic=statistic,
            cutoff=critical_value,
            p=(1 + draws_as_far) / (1 + self.draws),
            reject=statistic > critical_value,
            level=level,
        )

    def _departures(self, hypothesis: Hypothesis) -> Array:
        """L B* M - C for each draw, flattened into a row, from the independent rows of L."""
        solution = self._solution
        kept, _ = independent_rows(solution, hypothesis)
        # The aliased coefficients, which users see as NaN, count as zero.
        estimates = hypothesis.left[kept] @ np.nan_to_num(self.coef)
        if hypothesis.right is None:
            solution.require_error_covariance("A test")
        else:
            estimates = estimates @ hypothesis.right
        departures = estimates - hypothesis.target(len(solution.responses))[kept]
        return departures.reshape(self.draws, -1)

    def _require_enough_draws(self, dimension: int) -> None:
        draws_needed = _DRAWS_PER_TESTED_NUMBER * dimension
        if self.draws >= draws_needed:
            return
        message = (
            f"A test of {dimension} numbers wants at least {draws_needed:,} draws; there are "
            f"{self.draws:,}."
        )
        # With so few draws, their covariance is singular or their distances are all the same.
        if self.draws <= dimension + 1:
            raise InputError(message)
        warn(message)

    def to_frame(self) -> pd.DataFrame:
        """The 95% intervals as a plain table, with a row for each term and response.

        Returns
        -------
        pandas.DataFrame
            The columns ``term``, ``response``, ``estimate``, ``lower``, ``upper``, ``shorth_lower``
            and ``shorth_upper``, as `Bootstrap.intervals` describes them.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2]}
        >>> ct.fit("y ~ x", data).bootstrap().to_frame()[["term", "lower", "upper"]].round(2)
                term  lower  upper
        0  Intercept   0.67   1.30
        1          x   0.95   1.07
        """
        return self.intervals().reset_index()

    def _blocks(self) -> list[Any]:
        heading = f"Bootstrap ({self.kind}) of {self.draws:,} draws"
        if self.redrawn:
            heading += f", {self.redrawn:,} of them redrawn"
        return [f"{heading}; {percent(0.95)} intervals", self.intervals()]


def _shorth(sorted_draws: Array, alpha: float) -> tuple[Array, Array]:
    """The limits of each coefficient's shortest interval that holds 1 - alpha of its draws."""
    n = len(sorted_draws)
    # Choosing the shortest interval makes it cover too little. This is Frey's (2013) correction.
    held = math.ceil(n * (1 - alpha + 1.12 * math.sqrt(alpha / n)))
    held = min(held, n)
    # Candidate i runs from draw i to draw i + held - 1.
    lower_limits = sorted_draws[: n - held + 1]
    upper_limits = sorted_draws[held - 1 :]
    shortest = np.argmin(upper_limits - lower_limits, axis=0, keepdims=True)
    lower = np.take_along_axis(lower_limits, shortest, axis=0)[0]
    upper = np.take_along_axis(upper_limits, shortest, axis=0)[0]
    return lower, upper
