"""How often the approximate bands cover, and how often a right model gets a caution."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import conftube as ct
from bench.harness import EXAMPLES, table

SETS = 2000


def _rates(hits: list[list[bool]]) -> list[str]:
    return [f"{rate:.1%}" for rate in np.mean(hits, axis=0)]


def sandwiches() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    for name, subjects, degree in (
        ("40 rows with unequal spread, a quadratic", 0, 2),
        ("12 subjects, a line", 12, 1),
        ("20 subjects, a quadratic", 20, 2),
        ("12 subjects, a cubic", 12, 3),
    ):
        x = np.tile(np.linspace(0, 1, 6), subjects) if subjects else np.linspace(0, 1, 40) ** 2
        who, formula, hits = np.arange(len(x)) // 6, f"y ~ poly(x, {degree})", []
        usual = ct.fit(formula, {"x": x, "y": rng.normal(size=len(x))}).band("observed")
        grid = np.vander(np.linspace(0, 1, 401), degree + 1)
        rows = np.vander(x, degree + 1)
        hat = grid @ np.linalg.pinv(rows)
        for seed in range(SETS):
            y = rng.normal(size=len(x)) * (0.5 if subjects else 0.2 + 2 * x)
            if subjects:
                y += rng.normal(size=subjects)[who] + 2 * rng.normal(size=subjects)[who] * x
            errors = {"cluster": who} if subjects else {"cov": "HC3"}
            fit = ct.fit(formula, {"x": x, "y": y}, **errors)
            spread = np.sqrt(np.linalg.lstsq(rows, y)[1][0] / (len(x) - degree - 1))
            bands = (
                fit.band("observed", tol=0.01, seed=seed, threads=1),
                fit.band("observed", method="wild", draws=1000, seed=seed, threads=1),
            )
            plain = np.abs(hat @ y) / np.linalg.norm(hat, axis=1) / spread
            hits.append(
                [plain.max() < usual.critical.value]
                + [band.contains(np.zeros(degree + 1)) for band in bands]
            )
        yield [name, *_rates(hits)]


def logistic() -> Iterator[list[str]]:
    rng, data, hits = np.random.default_rng(0), pd.read_csv(EXAMPLES / "beetle.csv"), []
    truth = ct.fit("y ~ ldose", data, family="binomial", trials="n").coef["y"].to_numpy()
    chances = 1 / (1 + np.exp(-truth[0] - truth[1] * data["ldose"]))
    for _ in range(SETS):
        drawn = data.assign(y=rng.binomial(data["n"], chances))
        band = ct.fit("y ~ ldose", drawn, family="binomial", trials="n").band("observed")
        hits.append([band.contains(truth)])
    yield ["Bliss's eight doses", *_rates(hits)]


def cautions() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    for rows, sets in ((20, SETS), (200, SETS), (100_000, 300)):
        labels = {"g": np.arange(rows) % 2, "id": np.arange(rows) // 4}
        tables = ({"x": rng.normal(size=rows), "y": rng.normal(size=rows)} for _ in range(sets))
        fired = [[bool(ct.fit("y ~ x + C(g)", each | labels).cautions)] for each in tables]
        yield [f"{rows:,}", f"{sets:,}", *_rates(fired)]


def run() -> None:
    with warnings.catch_warnings(action="ignore", category=ct.ConftubeWarning):
        table("Coverage", ["Design", "Least squares", "HC3 or CR3", "Wild"], sandwiches())
        table("Coverage of a logistic band", ["Design", "Coverage"], logistic())
        table("Cautions on a right model", ["Rows", "Data sets", "With a caution"], cautions())
