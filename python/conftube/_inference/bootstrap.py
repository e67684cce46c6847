"""Resampling the fit."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError, warn
from conftube._inference.hypotheses import as_solution, independent_rows, read_hypothesis
from conftube._inference.regions import cutoff, inflated_level, residual_distances
from conftube._inference.tests import interval_table
from conftube._model.solution import Solution
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.text import Result, counted, percent

KINDS = ("residual", "parametric", "cases")


@dataclass
class Resamples:
    effects: Array  # R (B* - B), for each draw
    covariances: Array | None = None
    futures: Array | None = None
    redrawn: int = 0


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
    data, p = solution.data, len(solution.responses)
    solution.require_error_df("A bootstrap")
    cells = draws * p * (len(solution.coefficients) + p + batches)
    limits.within(cells, limits.CELLS, "Numbers in the bootstrap's draws")
    root = solution.error_factor / math.sqrt(solution.df)
    pool = data.weighted(solution.residuals())
    if solution.screening is None:
        # Centred, and scaled so that their covariance is the unbiased one.
        pool = (pool - pool.mean(axis=0)) * math.sqrt(solution.nobs / solution.df)
        if kind != "cases":  # the design is the same in every draw, and so is its factorisation
            effects, crosses, futures = _core.fits(
                solution.basis(),
                p,
                pool if kind == "residual" else None,
                studentize,
                batches,
                batch_size,
                draws,
                seed,
                threads,
            )
            return Resamples(
                effects if kind == "residual" else effects @ root, crosses / solution.df, futures
            )

    kept, screening = solution.kept, solution.screening
    x, start, factor = data.x[:, kept], solution.coefficients[kept], solution.factor[:, kept]
    y = data.y if kind == "cases" else data.times(solution.coefficients)
    if screening is not None and screening.levelled is not None:
        factor = factor @ np.linalg.lstsq(x, screening.levelled[0])[0]
        x, start = screening.levelled
        y = x @ start + (solution.residuals() if kind == "cases" else 0)
    coefficients, covariances, redrawn = _core.refits(
        KINDS.index(kind),
        data.weighted(x),
        data.weighted(y) if kind == "cases" else y,
        root if kind == "parametric" else pool,
        None if screening is None else [kept.index(j) for j in screening.columns],
        draws,
        seed,
        threads,
    )
    if redrawn:
        warn(
            f"{counted(redrawn, 'resample')} lost a factor level or could not be fitted for "
            f"another reason, and {'was' if redrawn == 1 else 'were'} drawn again to make up "
            f"{draws:,}."
        )
    effects = factor @ (coefficients - start)
    return Resamples(effects, covariances, None, redrawn)


@dataclass(frozen=True, repr=False)
class BootstrapTest(Result):
    """Rejects when the hypothesis lies outside the prediction region of the draws (Olive 2017).

    ``statistic`` is its Mahalanobis distance from their mean, and ``p`` the share that lie farther.
    """

    hypothesis: str
    statistic: float
    cutoff: float
    p: float
    reject: bool
    level: float

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame([vars(self)])

    def _blocks(self) -> list[Any]:
        return ["Bootstrap prediction-region test (approximate)", self.to_frame()]


class Bootstrap(Result):
    """``coef`` is draws by terms by responses; ``redrawn`` counts the resamples replaced."""

    def __init__(
        self, solution: Solution, kind: str, draws: int, seed: int, threads: int | None
    ) -> None:
        checks.choice(kind, "kind", KINDS)
        self.kind, self.draws = kind, checks.whole(draws, "draws", 2, limits.BOOTSTRAP_DRAWS)
        found = resample(solution, kind, self.draws, checks.seed(seed), checks.threads(threads))
        self._solution, self.redrawn = solution, found.redrawn
        self.coef = solution.coefficients + solution.whitener @ found.effects
        self.coef[:, solution.aliased] = np.nan

    def intervals(self, level: float = 0.95, method: str | None = None) -> pd.DataFrame:
        """For each coefficient alone. ``lower`` and ``upper`` are percentile limits, and
        ``shorth_lower`` and ``shorth_upper`` those of the shortest interval, with Frey's (2013)
        correction. ``method="percentile"`` or ``"shorth"`` gives just one pair."""
        miss = 1 - checks.level(level)
        checks.choice(
            "percentile" if method is None else method, "method", ("percentile", "shorth")
        )
        if self.draws * miss < 5 - 1e-9:
            warn(
                f"{percent(level)} limits need at least {math.ceil(5 / miss - 1e-9):,} draws; "
                f"from {self.draws:,} they are too narrow."
            )
        ordered = np.sort(self.coef, axis=0)
        held = min(
            self.draws, math.ceil(self.draws * (1 - miss + 1.12 * math.sqrt(miss / self.draws)))
        )
        start = np.argmin(ordered[held - 1 :] - ordered[: self.draws - held + 1], axis=0)[None]
        shorth = [
            np.take_along_axis(ordered, start + offset, axis=0)[0] for offset in (0, held - 1)
        ]
        lower, upper = (
            shorth if method == "shorth" else np.quantile(ordered, [miss / 2, 1 - miss / 2], axis=0)
        )
        solution = self._solution
        estimate = np.where(np.isnan(lower), np.nan, solution.coefficients)
        table = interval_table(solution.design.names, solution.responses, estimate, lower, upper)
        return (
            table
            if method
            else table.assign(shorth_lower=shorth[0].ravel(), shorth_upper=shorth[1].ravel())
        )

    def test(
        self, hypothesis: Any = None, level: float = 0.95, *, M: Any = None, C: Any = None
    ) -> BootstrapTest:
        """Takes a hypothesis as ``Fit.test`` does."""
        solution, level = self._solution, checks.level(level)
        stated = read_hypothesis(solution, as_solution(hypothesis), M, C)
        kept, _ = independent_rows(solution, stated)
        values = stated.left[kept] @ np.nan_to_num(self.coef)
        if stated.right is None:
            solution.require_error_covariance("A test")
        else:
            values = values @ stated.right
        values = (values - stated.target(len(solution.responses))[kept]).reshape(self.draws, -1)
        size, mean = values.shape[1], values.mean(axis=0)
        if self.draws < 50 * size:
            message = (
                f"A test of {size} numbers wants at least {50 * size:,} draws; there are "
                f"{self.draws:,}."
            )
            if self.draws <= size + 1:
                raise InputError(message)
            warn(message)
        try:
            covariance, distances = residual_distances(values - mean)
        except np.linalg.LinAlgError:
            raise InputError(
                "The draws of the hypothesis lie on a plane. Leave out its redundant parts."
            ) from None
        statistic = float(
            np.linalg.norm(_core.solve_lower(np.linalg.cholesky(covariance), mean[:, None]))
        )
        limit = cutoff(distances, inflated_level(level, size, self.draws))
        share = (1 + int((distances >= statistic).sum())) / (1 + self.draws)
        return BootstrapTest(stated.title, statistic, limit, share, statistic > limit, level)

    def to_frame(self) -> pd.DataFrame:
        return self.intervals().reset_index()

    def _blocks(self) -> list[Any]:
        again = f", {self.redrawn:,} of them redrawn" if self.redrawn else ""
        return [
            f"Bootstrap ({self.kind}) of {self.draws:,} draws{again}; {percent(0.95)} intervals",
            self.intervals(),
        ]
