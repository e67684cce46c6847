"""Fits, tests and the bootstrap."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.multivariate.manova import MANOVA

import conftube as ct
from bench import problems
from bench.harness import (
    COMPARISON,
    against,
    agree,
    duration,
    ratio,
    table,
    time_and_memory,
    timed,
)
from conftube._support.text import inner

NAMES = [f"y{j}" for j in range(5)] + [f"x{j}" for j in range(10)]
FORMULA = f"{' + '.join(NAMES[:5])} ~ {' + '.join(NAMES[5:])}"


def manovas() -> Iterator[list[str]]:
    for rows, levels in ((100, 0), (100, 6), (1_000_000, 0), (1_000_000, 6)):
        data = pd.DataFrame(np.random.default_rng(0).normal(size=(rows, 15)), columns=NAMES)
        if levels:
            data["x9"] = np.array(list("abcdef"))[np.arange(rows) % levels]

        def theirs(data: pd.DataFrame = data) -> float:
            return (
                MANOVA.from_formula(FORMULA, data)
                .mv_test(skip_intercept_test=True)["x0"]["stat"]
                .iloc[0, 0]
            )

        def ours(data: pd.DataFrame = data) -> float:
            return ct.fit(FORMULA, data).manova().table.loc[("x0", "wilks"), "statistic"]

        agree(np.isclose(theirs(), ours(), rtol=1e-10), "MANOVA")
        name = f"Fit and MANOVA, {rows:,} rows"
        if levels:
            name += ", with a factor of six levels"
        yield against(
            name,
            "statsmodels",
            *timed(theirs, ours, rounds=5),
        )


def bootstraps() -> Iterator[list[str]]:
    for n in (200, 10_000):
        fit, draws = problems.random_fit(n, 5, 3), 2000
        q, r = np.linalg.qr(inner(fit).data.x)
        solver, residuals, estimate = (
            np.linalg.solve(r, q.T),
            np.ascontiguousarray(fit.residuals),
            fit.coef.to_numpy(),
        )

        def loop(
            n: int = n,
            solver: problems.Array = solver,
            residuals: problems.Array = residuals,
            estimate: problems.Array = estimate,
        ) -> problems.Array:
            rng = np.random.default_rng(0)
            return estimate + np.array(
                [solver @ residuals.take(rng.integers(n, size=n), axis=0) for _ in range(2000)]
            )

        agree(
            np.allclose(loop().std(0), fit.bootstrap(draws=draws).coef.std(0), rtol=0.12),
            "bootstrap",
        )
        yield against(
            f"2,000 residual resamples, {n:,} rows",
            "NumPy, reusing its QR",
            *timed(loop, partial(fit.bootstrap, draws=draws)),
        )


def memory() -> Iterator[list[str]]:
    for rows in (10**6, 10**7):
        setup = (
            f"data = pd.DataFrame(np.random.default_rng(0).normal(size=(15, {rows})).T, "
            f"columns={NAMES}, copy=False); ct.fit({FORMULA!r}, data[:99])"
        )
        seconds, grown = time_and_memory(setup, f"ct.fit({FORMULA!r}, data).manova().table")
        yield [
            f"{rows:,}",
            duration(seconds),
            ratio(1 + grown / (rows * 15 * 8)),
        ]


def run() -> None:
    table(
        "Fits, on two threads",
        COMPARISON,
        (row for section in (manovas, bootstraps) for row in section()),
    )
    table(
        "Fit and MANOVA by rows",
        ["Rows", "Time", "Peak memory, with the data, over the data"],
        memory(),
    )
