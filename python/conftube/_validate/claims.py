"""Slopes, differences, shares of cases and calibration, in whole data sets.

The design is fixed, so each data set's limits follow from one constant. Rows and limits are written
out here from their definitions, on a fine grid, and share no code with the bands.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import gammaln, ndtr, ndtri

from conftube._fitting.entry import fit
from conftube._support.checks import Array

_MOST_RUNS, _LEVEL, _SHARE = 20_000, 0.95, 0.9
_GRID = np.linspace(0, 1, 101)


class _DataSets:
    """With true coefficients of zero, and errors of unit variance."""

    def __init__(self, design: Array, runs: int, rng: np.random.Generator) -> None:
        y = rng.normal(size=(len(design), runs))
        self.coefficients, squares = np.linalg.lstsq(design, y)[:2]
        self.df, self.inverse = len(design) - design.shape[1], np.linalg.inv(design.T @ design)
        self.spreads = np.sqrt(squares / self.df)

    def at(self, rows: Array) -> tuple[Array, Array]:
        """Fits, as points by runs, and their lengths."""
        return rows @ self.coefficients, np.sqrt(np.sum(rows @ self.inverse * rows, axis=1))[
            :, None
        ]

    def covers(self, rows: Array) -> Callable[[float], Array]:
        fits, lengths = self.at(rows)
        return lambda c: (np.abs(fits) <= c * lengths * self.spreads).all(axis=0)


def _cases(
    runs: int, seed: int, threads: int | None
) -> Iterator[tuple[str, float, Callable[[float], Array], bool]]:
    """A name, the constant, which data sets a constant serves, and whether the level is only a
    floor."""
    rng, n = np.random.default_rng([seed, 3]), 24
    x, z, g = np.linspace(0, 1, n), np.tile([0, 0.3, 1, 0.6], 6), np.arange(n) % 3
    table = pd.DataFrame({"x": x, "z": z, "g": np.array(list("abc"))[g], "y": np.sin(np.arange(n))})
    options: dict[str, Any] = {"over": "observed", "seed": seed, "threads": threads}
    powers, groups = np.vander(x, 4, increasing=True), np.eye(3)[g]
    cubic = _DataSets(powers, runs, rng)
    rows = np.column_stack([0 * _GRID, np.vander(_GRID, 3, increasing=True) * [1, 2, 3]])
    yield (
        "slope of a cubic",
        fit("y ~ poly(x, 3)", table).slope("x", **options).critical.value,
        cubic.covers(rows),
        False,
    )

    lines, model = (
        _DataSets(np.column_stack([groups, groups * x[:, None], z]), runs, rng),
        fit("y ~ g * x + z", table),
    )
    gaps = np.array([np.eye(3)[b] - np.eye(3)[a] for a, b in itertools.combinations(range(3), 2)])
    rows = np.array([[*gap, *gap * at, 0] for gap in gaps for at in _GRID])
    yield (
        "differences of lines",
        model.compare("g", **options).critical.value,
        lines.covers(rows),
        False,
    )
    rows = np.column_stack([0 * gaps, gaps, np.zeros(3)])
    yield (
        "differences of slopes",
        model.compare("g", slope="x", **options).critical.value,
        lines.covers(rows),
        False,
    )
    rows = np.column_stack([np.eye(3), x.mean() * np.eye(3), np.full(3, z.mean())])
    yield (
        "adjusted means",
        model.band(average=["x", "z"], **options).critical.value,
        lines.covers(rows),
        False,
    )
    rows = np.eye(7)[[3, 6]]
    yield (
        "listed contrasts",
        model.contrasts(["x", "z"], seed=seed).critical.value,
        lines.covers(rows),
        False,
    )

    line, model = _DataSets(powers[:, :2], runs, rng), fit("y ~ x", table)
    (fits, lengths), s, quantile = (
        line.at(np.vander(_GRID, 2, increasing=True)),
        line.spreads,
        ndtri(_SHARE),
    )
    theta = math.exp(gammaln((line.df + 1) / 2) - gammaln(line.df / 2)) / math.sqrt(line.df / 2)
    errors = (fits + quantile * (s / theta - 1)) / (
        s * np.sqrt(lengths**2 + quantile**2 * (theta**-2 - 1))
    )
    yield (
        "percentile",
        model.percentile(_SHARE, **options).critical.value,
        lambda c: (np.abs(errors) <= c).all(axis=0),
        False,
    )
    yield (
        "tolerance, upper",
        model.tolerance(side="upper", **options).critical.value,
        lambda c: (-errors <= c).all(axis=0),
        False,
    )
    radii = np.sqrt(stats.ncx2.ppf(_SHARE, 1, 2 * lengths**2)) * s

    def holds(c: float, places: slice = slice(None)) -> Array:
        return (
            ndtr(fits[places] + c * radii[places]) - ndtr(fits[places] - c * radii[places])
            >= _SHARE
        ).all(axis=0)

    yield "tolerance, two-sided", model.tolerance(**options).critical.value, holds, False
    steep = fit("I(y + 30 * x) ~ x", table)
    yield (
        "calibration, all later unknowns",
        steep.calibrate(15, content=_SHARE, **options).critical.value,
        lambda c: holds(c, slice(5, None, 9)),
        True,
    )
    misses = np.abs(rng.normal(size=runs) - fits[90]) / (s * np.hypot(1, lengths[90]))
    yield (
        "calibration, one unknown",
        steep.calibrate(15).critical.value,
        lambda c: misses <= c,
        False,
    )
    # The truth is -0.01 throughout, so any point said to be above zero is a bad one.
    lower = model.band(side="lower", **options).critical.value
    yield (
        "no bad point in specification",
        lower,
        lambda c: (fits - 0.01 - c * lengths * s <= 0).all(axis=0),
        True,
    )


def claims(
    runs: int, seed: int, threads: int | None, factor: float, allowed: float
) -> pd.DataFrame:
    runs, rows = min(runs, _MOST_RUNS), []
    error = math.sqrt(_LEVEL * (1 - _LEVEL) / runs)
    for name, constant, serves, floor in _cases(runs, seed, threads):
        covered = float(serves(factor * constant).mean())
        miss = _LEVEL - covered if floor else abs(_LEVEL - covered)
        rows.append((name, factor * constant, covered, error, miss <= allowed * error))
    return pd.DataFrame(rows, columns=["case", "constant", "coverage", "stderr", "passed"])
