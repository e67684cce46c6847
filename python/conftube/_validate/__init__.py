"""Checks of the installed build: published values, then coverage and level in whole data sets."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core, study
from conftube._distributions import largest_root
from conftube._domains.stated import Box, Ellipsoid, Points
from conftube._fitting.entry import fit, fit_arrays
from conftube._fitting.fit import Fit
from conftube._inference.regions import pointwise_constant
from conftube._support import checks
from conftube._support.text import inner
from conftube._validate.claims import claims
from conftube._validate.curved import curved

LEVEL = 0.95
_ERRORS_ALLOWED = 4.0  # standard errors; a sound build fails about one validation in 300


def _ellipsoid_level(radius: float, constant: float, columns: int, df: int) -> float:
    rng = np.random.default_rng(0)
    made = fit_arrays(rng.normal(size=(df + columns, columns - 1)), rng.normal(size=df + columns))
    return made.band(Ellipsoid(radius), side="upper", critical=constant).level


def _ellipsoid_constant(side: str) -> float:
    """It depends on the acetylene data only through their sizes."""
    rng = np.random.default_rng(0)
    return (
        fit_arrays(rng.normal(size=(16, 2)), rng.normal(size=16))
        .band(Ellipsoid(1.9), 0.9, side)
        .critical.value
    )


def _interval_constant() -> float:
    x = np.repeat(np.arange(1.0, 11), 20)
    return fit_arrays(x, np.sin(np.arange(200))).band("observed").critical.value


# What, the printed value, how far from it is still agreement, and ours.
_PUBLISHED: list[tuple[str, float, float, Callable[[], float]]] = [
    (
        "95% largest root, p = 2, m = 2, n = 50",
        0.1897,
        5e-5,
        lambda: largest_root(2, 2, 50).ppf(0.95),
    ),
    ("P(root <= 0.1899), the same sizes", 0.9502, 5e-5, lambda: largest_root(2, 2, 50).cdf(0.1899)),
    (
        "95% largest root, p = 3 (printed from simulation)",
        0.2453,
        3e-4,
        lambda: largest_root(3, 2, 50).ppf(0.95),
    ),
    (
        "Liu and Lin: one-sided level, k = 4, df 20",
        0.95620,
        5e-6,
        lambda: _ellipsoid_level(1.5, 3, 4, 20),
    ),
    ("Liu and Lin: two-sided constant", 2.7229, 5e-5, lambda: _ellipsoid_constant("both")),
    ("Liu and Lin: one-sided constant", 2.3697, 5e-5, lambda: _ellipsoid_constant("upper")),
    ("Belov: interval (printed from simulation, +- 0.0114)", 2.4155, 0.0228, _interval_constant),
    ("Student's t, 97.5%, 10 df", 2.228, 5e-4, lambda: pointwise_constant(0.95, 1, 10)),
]


def published() -> pd.DataFrame:
    rows = [(name, printed, float(ours()), allowed) for name, printed, allowed, ours in _PUBLISHED]
    table = pd.DataFrame(rows, columns=["case", "published", "ours", "allowed"])
    return table.assign(passed=(table["ours"] - table["published"]).abs() <= table["allowed"])


def _designs() -> Callable[[str], Fit]:
    """Fits to simulated data, which lend only their designs and covariances."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        rng.normal(size=(30, 4)) @ np.triu(np.ones((4, 4))), columns=["x", "z", "y", "w"]
    )
    return lambda formula: fit(formula, table.assign(g=list("abc") * 10))


def _cases() -> Iterator[tuple[str, Fit, dict[str, Any]]]:
    made, line, box = _designs(), Box({"x": (-1.5, 1.5)}), Box({"x": (-1.5, 1.5), "z": (-2, 2)})
    points = Points({"x": [-1, 0, 1], "z": [1, -1, 0]})
    for kind, left in (("band", "y"), ("tube", "y + w")):
        one, two = made(f"{left} ~ x"), made(f"{left} ~ x + z")
        yield f"{kind}, everywhere", two, {}
        yield f"{kind}, interval", one, {"over": line}
        yield f"{kind}, box", two, {"over": box}
        yield f"{kind}, ellipsoid", two, {"over": Ellipsoid(1.5)}
        yield f"{kind}, points", two, {"over": points}
        yield f"{kind}, factor levels", made(f"{left} ~ x + g"), {"over": line}
        yield f"{kind}, curve", made(f"{left} ~ poly(x, 3)"), {"over": line}
        yield f"{kind}, surface", made(f"{left} ~ x * z + I(x^2)"), {"over": box}
        yield f"{kind}, constant width", two, {"over": box, "shape": "constant"}
        yield f"{kind}, mean of 3 new cases", two, {"over": box, "future": 3}
    yield "band, lower, box", made("y ~ x + z"), {"over": box, "side": "lower"}
    yield "band, upper, everywhere", made("y ~ x + z"), {"side": "upper"}


def _grid_of_ten(model: Fit, box: Box) -> Points:
    """Ten values of each covariate, as a program for finitely many comparisons would use."""
    axes = {
        name: variable.levels or np.linspace(min(box.ranges[name]), max(box.ranges[name]), 10)
        for name, variable in inner(model).solution.design.variables.items()
    }
    return Points(
        pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    )


def coverage(runs: int, seed: int, threads: int | None, factor: float, peers: bool) -> pd.DataFrame:
    """`factor` multiplies every constant: any but 1 must make the validation fail."""
    rows = []
    for name, model, options in _cases():
        critical = model.band(**options, seed=seed, threads=threads).critical
        constants = {"ours": factor * critical.value}
        if peers and isinstance(options.get("over"), Box) and set(options) == {"over"}:
            constants["pointwise"] = pointwise_constant(LEVEL, len(model.sigma), model.df)
            constants["scheffe"] = model.band().critical.value
            constants["grid"] = model.band(
                _grid_of_ten(model, options["over"]), seed=seed, threads=threads
            ).critical.value
        found = study.coverage(
            model,
            **options,
            critical=list(constants.values()),
            runs=runs,
            seed=seed,
            threads=threads,
        )
        error = math.hypot(math.sqrt(LEVEL * (1 - LEVEL) / runs), critical.level_stderr)
        row = {
            "case": name,
            "constant": constants["ours"],
            "coverage": found["coverage"][0],
            "stderr": error,
        }
        for i, peer in list(enumerate(constants))[1:]:
            row |= {
                peer: found["coverage"][i],
                f"{peer} width": found["width"][i] / found["width"][0],
            }
        rows.append({**row, "passed": abs(row["coverage"] - LEVEL) <= _ERRORS_ALLOWED * error})
    table = pd.DataFrame(rows)
    return table[[*table.columns.drop("passed"), "passed"]]


def levels(runs: int, seed: int, threads: int | None) -> pd.DataFrame:
    found = study.levels(rows=20, responses=[1, 3], terms=4, runs=runs, seed=seed, threads=threads)
    found = found[(found["approx"] == "best") & found["hypothesis"].isin(["x1", "all"])]
    table = found[["responses", "hypothesis", "test", "rate"]].reset_index(drop=True)
    error = math.sqrt(LEVEL * (1 - LEVEL) / runs)
    return table.assign(
        stderr=error, passed=(table["rate"] - (1 - LEVEL)).abs() <= _ERRORS_ALLOWED * error
    )


def validate(
    runs: int, seed: int, threads: int | None, factor: float, peers: bool
) -> dict[str, pd.DataFrame]:
    runs = checks.whole(runs, "runs", 1000)
    return {
        "published": published(),
        "coverage": coverage(
            runs, seed, threads, checks.positive(factor, "The constants' factor"), peers
        ),
        "curved": curved(runs, seed, threads, factor, _ERRORS_ALLOWED),
        "claims": claims(runs, seed, threads, factor, _ERRORS_ALLOWED),
        "levels": levels(runs, seed, threads),
    }


def build() -> str:
    return (
        f"{_core.instruction_set()} kernels, {'with' if _core.has_openmp() else 'without'} OpenMP"
    )
