"""The coverage of bands and tubes, and the level of tests, in whole simulated data sets.

A critical value comes from the distribution of a supremum. Here `conftube.study` draws data sets
row by row, fits each one and counts how often the band holds the truth. That checks the theory as
well as the arithmetic, for every kind of domain.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from conftube import study
from conftube._domains.stated import Box, Ellipsoid, Points
from conftube._fitting.entry import fit
from conftube._fitting.fit import Fit
from conftube._inference.regions import pointwise_critical_value
from conftube._support.text import inner
from conftube._validate.settings import (
    LEVEL,
    STANDARD_ERRORS_ALLOWED,
    Settings,
    coverage_passes,
    standard_error,
)

# One method for comparison makes its band over this many values of each covariate, as a program for
# finitely many comparisons would.
_GRID_VALUES = 10


class _Case(NamedTuple):
    name: str
    model: Fit  # it lends only its design and its error covariance
    options: dict[str, Any]  # for both Fit.band and study.coverage


def _example_data() -> pd.DataFrame:
    """Return 30 rows of correlated covariates x and z and responses y and w, with a factor g."""
    rng = np.random.default_rng(1)
    running_sums = rng.normal(size=(30, 4)) @ np.triu(np.ones((4, 4)))
    data = pd.DataFrame(running_sums, columns=["x", "z", "y", "w"])
    return data.assign(g=list("abc") * 10)


def _cases() -> Iterator[_Case]:
    data = _example_data()
    interval = Box({"x": (-1.5, 1.5)})
    box = Box({"x": (-1.5, 1.5), "z": (-2, 2)})
    points = Points({"x": [-1, 0, 1], "z": [1, -1, 0]})

    for kind, responses in (("band", "y"), ("tube", "y + w")):
        line = fit(f"{responses} ~ x", data)
        plane = fit(f"{responses} ~ x + z", data)
        parallel_lines = fit(f"{responses} ~ x + g", data)
        cubic = fit(f"{responses} ~ poly(x, 3)", data)
        surface = fit(f"{responses} ~ x * z + I(x^2)", data)
        yield _Case(f"{kind}, everywhere", plane, {})
        yield _Case(f"{kind}, interval", line, {"over": interval})
        yield _Case(f"{kind}, box", plane, {"over": box})
        yield _Case(f"{kind}, ellipsoid", plane, {"over": Ellipsoid(1.5)})
        yield _Case(f"{kind}, points", plane, {"over": points})
        yield _Case(f"{kind}, factor levels", parallel_lines, {"over": interval})
        yield _Case(f"{kind}, curve", cubic, {"over": interval})
        yield _Case(f"{kind}, surface", surface, {"over": box})
        yield _Case(f"{kind}, constant width", plane, {"over": box, "shape": "constant"})
        yield _Case(f"{kind}, mean of 3 new cases", plane, {"over": box, "future": 3})

    # A tube has no one-sided form.
    plane = fit("y ~ x + z", data)
    yield _Case("band, lower, box", plane, {"over": box, "side": "lower"})
    yield _Case("band, upper, everywhere", plane, {"side": "upper"})


def check_coverage(settings: Settings, peers: bool) -> pd.DataFrame:
    """Return a row for each kind of band, with its simulated coverage.

    With `peers`, the plain bands over a box also get the coverage of three other methods, and their
    widths relative to ours.
    """
    table = pd.DataFrame([_coverage_row(case, settings, peers) for case in _cases()])
    # The first row has no peers, so their columns would otherwise come after the verdict.
    return table[[*table.columns.drop("passed"), "passed"]]


def _coverage_row(case: _Case, settings: Settings, peers: bool) -> dict[str, Any]:
    band = case.model.band(**case.options, seed=settings.seed, threads=settings.threads)
    critical_value = settings.factor * band.critical.value
    is_plain_box = set(case.options) == {"over"} and isinstance(case.options["over"], Box)
    peer_values = _peer_critical_values(case, settings) if peers and is_plain_box else {}

    # It has a row for each critical value, and ours is the first.
    simulated = study.coverage(
        case.model,
        **case.options,
        critical=[critical_value, *peer_values.values()],
        runs=settings.runs,
        seed=settings.seed,
        threads=settings.threads,
    )
    coverage = simulated["coverage"][0]
    # A critical value that was itself simulated adds an error of its own.
    stderr = math.hypot(standard_error(settings.runs), band.critical.level_stderr)

    row = {"case": case.name, "constant": critical_value, "coverage": coverage, "stderr": stderr}
    for position, peer in enumerate(peer_values, start=1):
        row[peer] = simulated["coverage"][position]
        row[f"{peer} width"] = simulated["width"][position] / simulated["width"][0]
    row["passed"] = coverage_passes(coverage, stderr)
    return row


def _peer_critical_values(case: _Case, settings: Settings) -> dict[str, float]:
    """Return the critical values that are commonly used in place of the exact one for a box."""
    model = case.model
    response_count = len(model.sigma)
    grid = _grid_over(case.options["over"], model)
    return {
        "pointwise": pointwise_critical_value(LEVEL, response_count, model.df),
        "scheffe": model.band().critical.value,
        "grid": model.band(grid, seed=settings.seed, threads=settings.threads).critical.value,
    }


def _grid_over(box: Box, model: Fit) -> Points:
    """Return every combination of the factors' levels and evenly spaced values of the numbers."""
    axes: dict[str, Any] = {}
    for name, variable in inner(model).data.design.variables.items():
        if variable.levels:
            axes[name] = variable.levels
        else:
            ends = box.ranges[name]
            axes[name] = np.linspace(min(ends), max(ends), _GRID_VALUES)
    combinations = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return Points(combinations.to_frame(index=False))


def check_levels(settings: Settings) -> pd.DataFrame:
    """Return how often each exact test rejects a true hypothesis, on one slope or on all."""
    simulated = study.levels(
        rows=20,
        responses=[1, 3],
        terms=4,
        runs=settings.runs,
        seed=settings.seed,
        threads=settings.threads,
    )
    is_wanted = (simulated["approx"] == "best") & simulated["hypothesis"].isin(["x1", "all"])
    table = simulated.loc[is_wanted, ["responses", "hypothesis", "test", "rate"]]
    table = table.reset_index(drop=True)
    stderr = standard_error(settings.runs)
    misses = (table["rate"] - (1 - LEVEL)).abs()
    return table.assign(stderr=stderr, passed=misses <= STANDARD_ERRORS_ALLOWED * stderr)
