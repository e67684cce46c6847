"""Adjusted means, sandwiches and tolerance bands."""

import tempfile
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import conftube as ct
from bench import numpy_peers as peer
from bench.harness import COMPARISON, EXAMPLES, against, agree, in_r, table, timed


def adjusted_means() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "g": rng.choice(list("abcdefghij"), 200),
            "sex": rng.choice(["f", "m"], 200),
            "x": rng.normal(size=200),
            "y": rng.normal(size=200),
        }
    )
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        data.to_csv(file.name, index=False)
        theirs, values = in_r(
            f'library(emmeans); fit <- lm(y ~ g * sex + x, read.csv("{file.name}"))',
            'with(confint(pairs(emmeans(fit, "g")), adjust = "mvt"), ((upper.CL - estimate) / '
            "SE)[1])",
            5,
        )
    fit = ct.fit("y ~ g * sex + x", data)
    truth = fit.compare("g", average="sex", tol=1e-4, seed=1).critical.value
    error = float(np.sqrt(np.mean((np.array(values) - truth) ** 2)))
    work = partial(fit.compare, "g", average="sex", tol=error)
    agree(error < 0.03, "adjusted means")
    yield against(
        f"All pairs of 10 adjusted means, to the peer's error of {error:.4f}",
        "emmeans, mvt",
        theirs,
        timed(lambda: work().at())[0],
    )


def event_study(rng: np.random.Generator) -> list[str]:
    unit, year = np.divmod(np.arange(10_000), 10)
    since = np.where(unit % 2 == 1, np.clip(year - 3 - unit % 5, -4, 4), -1)
    data = {"unit": unit, "year": year, "since": since, "y": rng.normal(size=len(unit))}

    def table_of(**options: str) -> pd.DataFrame:
        return ct.fit("y ~ C(since, ref=-1) + C(unit) + C(year)", data, **options).to_frame()

    times = timed(table_of, partial(table_of, cluster="unit"), rounds=3)
    return against("An event study of 1,000 units by 10 years, CR3", "Our least squares", *times)


def sandwiches() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(10**6, 6)), columns=list("yabcde")).assign(
        g=rng.integers(10_000, size=10**6)
    )
    formula = "y ~ a + b + c + d + e"

    def theirs() -> pd.Series:
        return smf.ols(formula, data).fit(cov_type="cluster", cov_kwds={"groups": data["g"]}).bse

    def ours() -> pd.Series:
        return ct.fit(formula, data, cluster="g", cov="CR1").stderr["y"]

    agree(np.allclose(theirs(), ours(), 1e-9), "clusters")
    yield against(
        "CR1, a million rows in 10,000 clusters", "statsmodels", *timed(theirs, ours, rounds=3)
    )

    def with_df() -> pd.DataFrame:
        return ct.fit(formula, data, cluster="g").to_frame()

    agree(np.allclose(theirs(), with_df()["stderr"], 1e-3), "clusters with their df")
    yield against(
        "CR3 with its df, the same data", "statsmodels' CR1", *timed(theirs, with_df, rounds=3)
    )
    yield event_study(rng)
    for n in (40, 1000):
        x, y = np.linspace(0, 1, n) ** 2, rng.normal(size=n)
        by_numpy = partial(
            peer.wild_constant, np.vander(x, 3), y, np.vander(np.linspace(0, 1, 201), 3), 10_000
        )
        band = partial(
            ct.fit("y ~ x + I(x^2)", {"x": x, "y": y}, cov="HC3").band, "observed", method="wild"
        )
        agree(abs(by_numpy() - band().critical.value) < 0.15, "wild")
        yield against(f"Wild band for a quadratic, {n:,} rows", "NumPy", *timed(by_numpy, band))


def tolerance() -> Iterator[list[str]]:
    cars = ct.read_table(EXAMPLES / "mtcars.csv")
    for name, k in (("line", 2), ("quadratic", 3)):
        fit = ct.fit(f"mpg ~ poly(wt, {k - 1})", cars)
        factor = np.linalg.qr(np.vander(cars["wt"], k), mode="r")
        directions = np.linalg.solve(factor.T, np.vander(np.linspace(2, 5, 81), k).T).T
        ours = partial(fit.tolerance, {"wt": (2, 5)})
        for how, integrated in (("NumPy", False), ("NumPy, with s integrated out", True)):
            value, error = peer.tolerance_constant(directions, fit.df, 400_000, integrated)
            agree(abs(value - ours().critical.value) < 0.01, "tolerance")
            draws = max(round(400 * (error / ours().critical.stderr) ** 2), 1) * 1000
            yield against(
                f"Tolerance constant for a {name}",
                how,
                *timed(
                    partial(peer.tolerance_constant, directions, fit.df, draws, integrated), ours
                ),
            )


def run() -> None:
    table(
        "Quantities, estimates and claims, on two threads",
        COMPARISON,
        (row for part in (adjusted_means, sandwiches, tolerance) for row in part()),
    )
