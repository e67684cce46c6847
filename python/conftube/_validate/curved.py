"""Checks bands over curved domains against a search that shares no code with the core's.

`conftube.study` finds each data set's supremum with the same search that gave the critical value.
So if that search missed a peak, the coverage would still look right. These checks use the
independent `Witness` instead, on formulas that are hard to search: steps, spikes, kinks, splines,
and a covariate that spans many decades.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from conftube._bands.extremes import supremum
from conftube._fitting.entry import fit
from conftube._support.checks import Array
from conftube._support.text import inner
from conftube._validate.settings import Settings, coverage_passes, standard_error
from conftube._validate.witness import Witness

# The work is the number of data sets times the number of the witness's points, so both are modest.
_MOST_RUNS = 4000
_WITNESS_POINTS = 1500
# The data sets are taken in this many batches, which bounds the memory.
_BATCHES = 20
# The witness's optimiser is slow, so it runs on only this many of the data sets.
_OPTIMISED_RUNS = 4
# The share by which the witness may exceed our supremum. Both searches stop at a tolerance, and an
# error of this size would not show in the coverage.
_MOST_EXCESS = 1e-4


class _Case(NamedTuple):
    name: str
    formula: str
    # The values of each covariate at which the formula jumps or bends.
    breaks: dict[str, list[float]]
    # Whether the witness's points alone come close to the supremum. In three curved dimensions they
    # fall short, which can only raise the coverage.
    points_suffice: bool


_CASES = [
    _Case("a step at the end of a range", "y ~ I(dose > 0) * x", {"dose": [0]}, True),
    _Case("single days", "y ~ day + I(day == 10) + I(day == 40)", {"day": [10, 40]}, True),
    _Case("21 decades", "y ~ poly(log10(trace), 3)", {}, True),
    _Case("a kink and a factor", "y + w ~ g + x + pmax(x - 0.4, 0)", {"x": [0.4]}, True),
    _Case("three splines", "y ~ bs(x, df=6) + bs(z, df=6) + bs(v, df=6)", {}, False),
    _Case("a full quadratic", "y + w ~ (x + z + v)^2 + I(x^2) + I(z^2) + I(v^2)", {}, False),
]


def _example_data() -> pd.DataFrame:
    rng = np.random.default_rng(2)
    data = pd.DataFrame(rng.random((60, 3)), columns=["x", "z", "v"])
    data[["y", "w"]] = rng.normal(size=(60, 2))
    return data.assign(
        dose=np.tile([0, 1, 2, 4, 8], 12),
        day=np.arange(60),
        trace=np.geomspace(1e-18, 1e3, 60),
        g=list("abc") * 20,
    )


def check_curved_domains(settings: Settings) -> pd.DataFrame:
    """Return a row for each formula.

    ``coverage`` is the share of data sets in which the band holds at all the witness's points.
    ``beaten`` is the largest share by which the witness exceeds the supremum that `contains` finds.
    """
    rng = np.random.default_rng(settings.seed)
    data = _example_data()
    return pd.DataFrame([_check_case(case, data, settings, rng) for case in _CASES])


def _check_case(
    case: _Case, data: pd.DataFrame, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    model = fit(case.formula, data)
    band = model.band("observed", seed=settings.seed, threads=settings.threads)
    solution = inner(model).least_squares("This check")
    observed_ranges = {
        name: (variable.low, variable.high)
        for name, variable in solution.design.variables.items()
        if variable.levels is None
    }
    witness = Witness(
        solution.design, solution.data.values, observed_ranges, case.breaks, _WITNESS_POINTS
    )
    runs = min(settings.runs, _MOST_RUNS)
    errors = _standardized_errors(rng, solution.basis(), len(model.sigma), runs)

    excesses = []
    for error in errors[:_OPTIMISED_RUNS]:
        witnessed = witness.supremum(solution.whitener, error)
        # The band standardises an error by the model's own covariance, so that is put in first.
        ours = supremum(inner(band).family, [error @ inner(model).covariance.root])
        excesses.append(witnessed / ours - 1)
    largest_excess = max(excesses)

    critical_value = settings.factor * band.critical.value
    squared_maxima = _squared_maxima(witness.rows @ solution.whitener, errors)
    coverage = float(np.mean(squared_maxima <= critical_value**2))
    stderr = standard_error(runs)
    covers = coverage_passes(coverage, stderr, may_exceed=not case.points_suffice)
    return {
        "case": case.name,
        "constant": critical_value,
        "beaten": largest_excess,
        "coverage": coverage,
        "stderr": stderr,
        "passed": largest_excess < _MOST_EXCESS and covers,
    }


def _standardized_errors(
    rng: np.random.Generator, basis: Array, responses: int, runs: int
) -> Array:
    """Simulate whole data sets, and return their coefficients' errors in an orthonormal basis.

    Each data set's errors are whitened by its own estimate of the error covariance. The result is
    runs by coefficients by responses.
    """
    rows, columns = basis.shape
    errors = rng.normal(size=(runs, rows, responses))
    effects = basis.T @ errors
    residuals = errors - basis @ effects
    covariance_roots = np.linalg.cholesky(residuals.mT @ residuals / (rows - columns))
    return np.linalg.solve(covariance_roots, effects.mT).mT


def _squared_maxima(directions: Array, errors: Array) -> Array:
    """Return each data set's largest squared standardised error over the rows of `directions`."""
    unit_directions = directions / np.linalg.norm(directions, axis=1)[:, None]
    maxima = []
    for batch in np.array_split(errors, _BATCHES):
        squares = np.square(unit_directions @ batch).sum(axis=2)  # data sets by directions
        maxima.append(squares.max(axis=1))
    return np.concatenate(maxima)
