"""How often a model that is right gets a caution, on whole simulated data sets."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import conftube as ct
from bench.harness import table
from bench.remedies import (
    Generator,
    clumps,
)

RIGHT_MODEL_SETS = 500  # A share near 1% has a smaller standard error than one near 95%.


def innocent(rng: Generator, rows: int) -> pd.DataFrame:
    """Covariates and a normal response, beside labels and numbers that have no effect."""
    columns = {
        "x": rng.normal(size=rows),
        "g": rng.permutation(np.arange(rows) % 2),
        "y": rng.normal(size=rows),
        "y2": rng.normal(size=rows),
        "id": np.arange(rows) // 4,
        "day": np.arange(rows) % 7,
        "age": rng.integers(20, 30, rows),
    }
    return pd.DataFrame(columns)


def normal_fit(rng: Generator, rows: int, formula: str = "y ~ x + C(g)", **options: Any) -> ct.Fit:
    return ct.fit(formula, innocent(rng, rows), **options)


def steep_fit(rng: Generator) -> ct.Fit:
    data = innocent(rng, 60).assign(x=np.arange(60))
    return ct.fit("y ~ x", data.assign(y=data["y"] + 5 * data["x"]))


def clustered_fit(rng: Generator) -> ct.Fit:
    """Clusters of 1 to 8 rows lie within sites that have no effect, and a few cells are empty."""
    subject = np.arange(60).repeat(rng.integers(1, 9, 60))
    data = innocent(rng, len(subject)).assign(id=subject, site=subject // 5)
    y = (data["y"] + rng.normal(size=60)[subject]).mask(rng.random(len(data)) < 0.1)
    return ct.fit("y ~ x + C(g)", data.assign(y=y), cluster="id")


def pupils_fit(rng: Generator) -> ct.Fit:
    """Each pupil has an effect, but the schools have none."""
    pupil = np.arange(120).repeat(3)
    y = rng.normal(size=120)[pupil] + rng.normal(size=360)
    columns = {"pupil": pupil, "school": pupil // 10, "x": pupil // 10 % 2, "y": y}
    return ct.fit("y ~ x", columns, cluster="pupil")


def poisson_fit(rng: Generator) -> ct.Fit:
    data = innocent(rng, 100)
    y = rng.poisson(np.exp(1 + data["x"] / 2))
    return ct.fit("y ~ x", data.assign(y=y, grade=np.minimum(y, 5)), family="poisson")


def binomial_fit(rng: Generator) -> ct.Fit:
    data = innocent(rng, 100).assign(n=rng.integers(8, 13, 100))
    y = rng.binomial(data["n"], expit(data["x"] / 2))
    return ct.fit("y ~ x", data.assign(y=y, alive=data["n"] - y), family="binomial", trials="n")


def quasipoisson_fit(rng: Generator) -> ct.Fit:
    return ct.fit("y ~ x", clumps(rng, rows=100), family="quasipoisson")


def quasibinomial_fit(rng: Generator) -> ct.Fit:
    """Each trial is counted three times, so the dispersion is 3 however many there are."""
    data = innocent(rng, 60).assign(n=rng.integers(5, 30, 60))
    y = rng.binomial(data["n"], expit(data["x"] / 2))
    tripled = data.assign(y=3 * y, n=3 * data["n"])
    return ct.fit("y ~ x", tripled, family="quasibinomial", trials="n")


def logistic_fit(rng: Generator) -> ct.Fit:
    data = innocent(rng, 200)
    return ct.fit("y ~ x", data.assign(y=rng.binomial(1, expit(data["x"]))), family="binomial")


def wide_fit(rng: Generator, sizes: tuple[int, int], occasions: int) -> ct.Fit:
    count = sum(sizes)
    y = rng.normal(size=(count, 1)) + rng.normal(size=(count, occasions))
    subject = np.arange(count).repeat(occasions)
    columns = {"id": subject, "t": np.tile(np.arange(occasions), count), "y": y.ravel()}
    data = pd.DataFrame(columns).assign(g=np.where(subject < sizes[0], "a", "b"))
    return ct.repeated("y ~ g", data, subject="id", within="t").fit


RIGHT_MODELS: dict[str, Callable[[Generator], ct.Fit]] = {
    "Least squares, 20 rows": partial(normal_fit, rows=20),
    "Least squares, 200 rows": partial(normal_fit, rows=200),
    "Least squares, 5,000 rows": partial(normal_fit, rows=5000),
    "Two responses, 60 rows": partial(normal_fit, rows=60, formula="y + y2 ~ x + C(g)"),
    "A steep trend, 60 rows": steep_fit,
    "HC3, 100 rows": partial(normal_fit, rows=100, cov="HC3"),
    "60 clusters of unequal size": clustered_fit,
    "120 pupils as clusters, in 12 schools": pupils_fit,
    "Poisson, beside a grade of the count": poisson_fit,
    "Binomial, beside the number alive": binomial_fit,
    "Quasi-Poisson, 100 rows": quasipoisson_fit,
    "Quasi-binomial, 60 rows": quasibinomial_fit,
    "Logistic, 200 rows": logistic_fit,
    "`repeated`, groups of 12 and 48, 4 occasions": partial(wide_fit, sizes=(12, 48), occasions=4),
    "`repeated`, groups of 6 and 10, 6 occasions": partial(wide_fit, sizes=(6, 10), occasions=6),
}


def share_cautioned(fit: Callable[[Generator], ct.Fit], sets: int) -> float:
    rng = np.random.default_rng(0)
    return float(np.mean([bool(fit(rng).cautions) for _ in range(sets)]))


def right_model_rows() -> Iterator[list[str]]:
    for name, fit in RIGHT_MODELS.items():
        yield [name, f"{share_cautioned(fit, RIGHT_MODEL_SETS):.1%}"]


def run() -> None:
    with warnings.catch_warnings(action="ignore", category=ct.ConftubeWarning):
        table("Cautions on a right model", ["Model", "With a caution"], right_model_rows())
