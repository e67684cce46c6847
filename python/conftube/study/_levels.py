"""How often the four tests reject."""

from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._inference.hypotheses import of_added_columns
from conftube._inference.manova import type_two_hypotheses
from conftube._inference.tests import TESTS
from conftube._model.solution import Solution
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.files import FilePath
from conftube.study._jobs import Job
from conftube.study._runner import Runner, grid, rate_error, settings_of
from conftube.study._truth import LAWS, Truth, read_truth, require_rows, standardized, thresholds

_APPROXIMATIONS = ("large-sample", "best")


def levels(
    rows: Any = 300,
    responses: Any = 10,
    terms: Any = 10,
    errors: Any = "normal",
    null: Any = True,
    runs: int = 5000,
    seed: int = 0,
    client: Any = None,
    *,
    alpha: Any = 0.05,
    design: Any = None,
    coefficients: Any = None,
    covariance: Any = None,
    threads: int | None = None,
    checkpoint: FilePath | None = None,
) -> pd.DataFrame:
    """Rejection rates of the four tests, for each term and for "all" slopes.

    By default every run has fresh standard normal covariates; ``terms`` counts the intercept.
    ``errors`` is "normal", "mixture", "t" or "lognormal". With ``null``, every slope is zero.
    ``design`` (a fit, or a matrix of covariates), ``coefficients`` and ``covariance`` replace
    the standard ones, and then set the sizes. A rate is NaN where its F law does not exist.
    """
    truth = read_truth(design, coefficients, covariance)
    if truth.solution is not None:
        rows, terms = truth.solution.nobs, len(truth.solution.coefficients)
    elif truth.coefficients is not None:
        terms = len(truth.coefficients)
    null = False if coefficients is not None else null
    cells = grid(
        rows=rows,
        responses=truth.responses or responses,
        terms=terms,
        errors=errors,
        null=null,
        alpha=alpha,
    )
    for cell in cells:
        _check(cell, truth)
    settings = {"study": "levels", **settings_of(cells), "data": truth.fingerprint()}
    runner = Runner(settings, runs, seed, client, threads, checkpoint)

    tables, plans = [], [_plan(cell, truth, runner.exact_traces) for cell in cells]
    totals = runner.totals(cells, [job for _, _, job in plans])
    for cell, (names, table, _), total in zip(cells, plans, totals, strict=True):
        rates = np.where(np.isnan(table), np.nan, total / runner.runs).ravel()
        index = pd.MultiIndex.from_product(
            [names, _APPROXIMATIONS, TESTS], names=["hypothesis", "approx", "test"]
        )
        found = index.to_frame(index=False)[["hypothesis", "test", "approx"]]
        tables.append(
            pd.DataFrame({**cell, **found, "rate": rates, "stderr": rate_error(rates, runner.runs)})
        )
    result = pd.concat(tables, ignore_index=True)
    result.attrs["cutoffs"] = runner.cutoffs
    return result


def _check(cell: dict[str, Any], truth: Truth) -> None:
    cell["rows"] = checks.whole(cell["rows"], "rows")
    cell["terms"] = checks.whole(
        cell["terms"], "terms", most=limits.COLUMNS if truth.solution else 1000
    )
    cell["responses"] = checks.whole(cell["responses"], "responses", most=limits.RESPONSES)
    checks.level(cell["alpha"], "alpha", 0.05)
    if not isinstance(cell["null"], bool):
        raise InputError(f"null must be True or False; got {cell['null']!r}.")


def _plan(cell: dict[str, Any], truth: Truth, exact: bool) -> tuple[list[str], Array, Job]:
    n, k, p, alpha, solution = (
        cell["rows"],
        cell["terms"],
        cell["responses"],
        cell["alpha"],
        truth.solution,
    )
    true = _standard_coefficients(k, p) if truth.coefficients is None else truth.coefficients.copy()
    if cell["null"]:
        true[int(solution is None or solution.design.intercept) :] = 0
    true = standardized(true, truth.mixing(cell["errors"], p))

    if solution is None:
        ranks = {
            "Intercept": 1,
            **{f"x{j}": 1 for j in range(1, k)},
            **({"all": k - 1} if k > 1 else {}),
        }
        basis, rotations = None, {}
    else:
        rotations = _rotations(solution)
        ranks = {name: len(rotation) for name, rotation in rotations.items()}
        basis, true, k = solution.basis(), solution.factor @ true, solution.rank
    require_rows(n, k, p)
    by_rank = {}
    for rank in set(ranks.values()):
        large = thresholds(p, rank, n - k, alpha, max(n - k * p, 1))
        large[:3] *= 1 if n > k * p else np.nan
        by_rank[rank] = [large, thresholds(p, rank, n - k, alpha, 0, exact)]
    table = np.vstack([by_rank[rank] for rank in ranks.values()])
    arguments = (n, true, basis, list(rotations.values()), LAWS.index(cell["errors"]), table)
    return list(ranks), table, Job("levels", arguments, n * (k + p) * (30.0 + k + p))


def _standard_coefficients(k: int, p: int) -> Array:
    """Ones in the first row and zeros in the last; going up from there, one more 1 in each."""
    coefficients = np.tri(k, p, -1)[::-1].copy()
    coefficients[0] = 1
    return coefficients


def _rotations(solution: Solution) -> dict[str, Array]:
    """Each term's Type II hypothesis, but the intercept's own coefficient, and all slopes."""
    design, factor, start = solution.design, solution.factor, int(solution.design.intercept)
    hypotheses = type_two_hypotheses(solution)
    if design.intercept:
        hypotheses["Intercept"] = of_added_columns(solution, factor[:, 1:], factor[:, :1], "")
    hypotheses["all"] = of_added_columns(solution, factor[:, :start], factor[:, start:], "")
    return {
        name: np.linalg.qr((h.left @ solution.whitener).T)[0].T
        for name, h in hypotheses.items()
        if len(h.left)
    }
