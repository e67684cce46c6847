"""Steps, splines and many decades, held against a witness in place of the core's own search."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from conftube._fitting.entry import fit
from conftube._support.checks import Array
from conftube._support.text import inner
from conftube._validate.witness import Witness

_MOST_RUNS, _CLIMBED = 4000, 4


def _cases() -> Iterator[tuple[str, str, dict[str, list[float]], bool]]:
    """A name, a formula, its breakpoints, and whether the witness's points alone cover it well."""
    yield "a step at the end of a range", "y ~ I(dose > 0) * x", {"dose": [0]}, True
    yield "single days", "y ~ day + I(day == 10) + I(day == 40)", {"day": [10, 40]}, True
    yield "21 decades", "y ~ poly(log10(trace), 3)", {}, True
    yield "a kink and a factor", "y + w ~ g + x + pmax(x - 0.4, 0)", {"x": [0.4]}, True
    yield "three splines", "y ~ bs(x, df=6) + bs(z, df=6) + bs(v, df=6)", {}, False
    yield "a full quadratic", "y + w ~ (x + z + v)^2 + I(x^2) + I(z^2) + I(v^2)", {}, False


def _table() -> pd.DataFrame:
    rng = np.random.default_rng(2)
    table = pd.DataFrame(rng.random((60, 3)), columns=["x", "z", "v"])
    table[["y", "w"]] = rng.normal(size=(60, 2))
    return table.assign(
        dose=np.tile([0, 1, 2, 4, 8], 12),
        day=np.arange(60),
        trace=np.geomspace(1e-18, 1e3, 60),
        g=list("abc") * 20,
    )


def curved(
    runs: int, seed: int, threads: int | None, factor: float, allowed: float
) -> pd.DataFrame:
    """`beaten` is the most by which the witness exceeds the supremum that `contains` finds."""
    rows, rng, table = [], np.random.default_rng(seed), _table()
    for name, formula, breaks, dense in _cases():
        model = fit(formula, table)
        solution, band = inner(model).solution, model.band("observed", seed=seed, threads=threads)
        variables = solution.design.variables
        ranges = {n: (v.low, v.high) for n, v in variables.items() if v.levels is None}
        witness = Witness(solution.design, solution.data.values, ranges, breaks, 1500)
        errors = _standardized_errors(
            rng, solution.basis(), len(model.sigma), min(runs, _MOST_RUNS)
        )
        beaten = max(
            witness.supremum(solution.whitener, each)
            / inner(band).family.supremum([each @ inner(model).root])
            - 1
            for each in errors[:_CLIMBED]
        )
        row: dict[str, Any] = {
            "case": name,
            "constant": factor * band.critical.value,
            "beaten": beaten,
        }
        units = witness.rows @ solution.whitener
        units /= np.linalg.norm(units, axis=1)[:, None]
        squares = np.concatenate(
            [np.square(units @ each).sum(axis=2).max(axis=1) for each in np.array_split(errors, 20)]
        )
        covered = float(np.mean(squares <= row["constant"] ** 2))
        error = math.sqrt(band.level * (1 - band.level) / len(errors))
        miss = abs(covered - band.level) if dense else band.level - covered
        rows.append(
            {
                **row,
                "coverage": covered,
                "stderr": error,
                "passed": beaten < 1e-4 and miss <= allowed * error,
            }
        )
    return pd.DataFrame(rows)


def _standardized_errors(
    rng: np.random.Generator, basis: Array, responses: int, runs: int
) -> Array:
    """Of whole data sets, each divided by its own estimate of the error covariance."""
    data = rng.normal(size=(runs, len(basis), responses))
    effects = basis.T @ data
    residuals = data - basis @ effects
    roots = np.linalg.cholesky(residuals.mT @ residuals / (basis.shape[0] - basis.shape[1]))
    return np.linalg.solve(roots, effects.mT).mT
