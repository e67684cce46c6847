"""Power, and the fewest rows that reach a wanted power or a wanted width."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._claims.claim import Claim
from conftube._claims.critical import CriticalOptions, find_critical
from conftube._errors import InputError
from conftube._inference.hypotheses import as_solution, independent_rows, read_hypothesis
from conftube._inference.tests import TESTS
from conftube._model.solution import upper_factor
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.files import FilePath
from conftube.study._checkpoint import fingerprint
from conftube.study._coverage import design_family
from conftube.study._jobs import Job
from conftube.study._runner import Runner, grid, rate_error
from conftube.study._truth import Truth, read_truth, require_rows, standardized, thresholds

_MOST_ROWS = 10**9


def power(
    design: Any = None,
    hypothesis: Any = None,
    *,
    M: Any = None,
    rows: Any = None,
    target: Any = None,
    width: Any = None,
    alpha: Any = 0.05,
    coefficients: Any = None,
    covariance: Any = None,
    effect: Any = None,
    responses: int = 1,
    rank: int = 1,
    terms: int | None = None,
    over: Any = "observed",
    runs: int = 20_000,
    seed: int = 0,
    client: Any = None,
    threads: int | None = None,
    checkpoint: FilePath | None = None,
) -> pd.DataFrame:
    """The power of the four tests under normal errors, at ``rows`` rows.

    The truth is a pilot fit and a hypothesis; or a matrix of covariates with ``coefficients`` and
    ``covariance``; more rows repeat that design's pattern. Or give sizes alone: ``responses``, the
    hypothesis's ``rank``, ``terms``, and ``effect``, the roots of the noncentrality for each row
    (Cohen's f squared, for one response). ``M`` combines the responses, as in ``Fit.test``.

    ``target=0.8`` finds instead the fewest rows at which each test has that power. ``width=w``
    finds the fewest at which the 1 - alpha band over ``over`` is expected to be nowhere wider.
    """
    if sum(each is not None for each in (rows, target, width)) > 1:
        raise InputError("Give only one of rows, target and width.")
    if M is not None and (effect is not None or width is not None):
        raise InputError("M= goes with a design and its coefficients, not with effect= or width=.")
    truth = read_truth(design, coefficients, covariance)
    if width is not None:
        cells = grid(target=width, alpha=alpha)
        return pd.DataFrame(
            [{**cell, **_rows_for_width(truth, over, cell, seed, threads)} for cell in cells]
        )

    mean, k = (
        _of_sizes(truth, effect, responses, rank, terms)
        if effect is not None
        else _of_design(truth, hypothesis, M)
    )
    if rows is None and target is None:
        if truth.solution is None:
            raise InputError("Give rows, or a target power.")
        rows = truth.solution.nobs
    cells = grid(**({"rows": rows} if target is None else {"target": target}), alpha=alpha)
    for cell in cells:
        checks.level(cell["alpha"], "alpha", 0.05)
        checks.whole(cell["rows"], "rows") if target is None else checks.level(
            cell["target"], "target", 0.8
        )
    settings = {
        "study": "power",
        "cells": cells,
        "terms": k,
        "data": fingerprint(mean.round(12) + 0.0),
    }
    runner = Runner(settings, runs, seed, client, threads, checkpoint)
    q, p = mean.shape

    known: dict[tuple[int, float], Array] = {}

    def simulate(wanted: list[tuple[int, float]]) -> None:
        for n, _ in wanted:
            require_rows(n, k, p)
        tables = [thresholds(p, q, n - k, size, 0, runner.exact_traces)[None] for n, size in wanted]
        jobs = [
            Job("rejections", (math.sqrt(n) * mean, n - k, table), 30.0 * p * (p + q))
            for (n, _), table in zip(wanted, tables, strict=True)
        ]
        totals = runner.totals([{"rows": n, "alpha": size} for n, size in wanted], jobs)
        for key, table, total in zip(wanted, tables, totals, strict=True):
            known[key] = np.where(np.isnan(table), np.nan, total / runner.runs)[0]

    def powers(n: int, size: float) -> Array:
        if (n, size) not in known:
            simulate([(n, size)])
        return known[n, size]

    if target is None:
        simulate(list(dict.fromkeys((int(cell["rows"]), cell["alpha"]) for cell in cells)))

    def fewest(test: int, cell: dict[str, Any]) -> int:
        return _fewest(lambda n: powers(n, cell["alpha"])[test] >= cell["target"], k + p)

    found = []
    for cell in cells:
        for i, test in enumerate(TESTS):
            n = cell.get("rows") or fewest(i, cell)
            value = powers(int(n), cell["alpha"])[i]
            found.append(
                {
                    **cell,
                    "rows": n,
                    "test": test,
                    "power": value,
                    "stderr": rate_error(value, runner.runs),
                }
            )
    result = pd.DataFrame(found)
    result.attrs["cutoffs"] = runner.cutoffs
    return result


def _of_sizes(
    truth: Truth, effect: Any, responses: int, rank: int, terms: int | None
) -> tuple[Array, int]:
    if truth.solution is not None or truth.responses is not None:
        raise InputError("Give either effect, or a design with its coefficients, but not both.")
    p, q = (
        checks.whole(responses, "responses", most=limits.RESPONSES),
        checks.whole(rank, "rank", most=limits.COLUMNS),
    )
    roots = checks.matrix(effect, "effect").ravel()
    if len(roots) > min(p, q) or (roots < 0).any():
        raise InputError(
            f"effect must be at most min(responses, rank) = {min(p, q)} roots, none negative."
        )
    mean = np.zeros((q, p))
    mean[range(len(roots)), range(len(roots))] = np.sqrt(roots)
    return mean, q + 1 if terms is None else checks.whole(terms, "terms", q)


def _of_design(truth: Truth, stated: Any, M: Any) -> tuple[Array, int]:
    """The canonical form: only the singular values of the standardised departure matter."""
    solution = truth.solution
    if solution is None or truth.coefficients is None:
        raise InputError(
            "Power needs a truth: a pilot fit, a design with coefficients, or effect=."
        )
    p = truth.coefficients.shape[1]
    hypothesis = read_hypothesis(solution, as_solution(stated))
    kept, factor = independent_rows(solution, hypothesis)
    departure = (hypothesis.left @ truth.coefficients - hypothesis.target(p))[kept]
    root = np.eye(p) if truth.root is None else truth.root
    if M is not None:
        labelled = isinstance(M, pd.DataFrame | pd.Series) and set(M.index) == set(
            solution.responses
        )
        right = checks.matrix(M.loc[solution.responses] if labelled else M, "M", rows=p)
        if np.linalg.matrix_rank(right) < right.shape[1]:
            raise InputError("The columns of M depend on each other. Leave some out.")
        departure, root = departure @ right, upper_factor(root.T @ right).T
    whitened = standardized(_core.solve_lower(factor.T, departure), root)
    mean = np.zeros_like(whitened)
    np.fill_diagonal(mean, np.linalg.svd(whitened, compute_uv=False) / math.sqrt(solution.nobs))
    return mean, solution.rank


def _fewest(enough: Callable[[int], bool], least: int) -> int:
    low, high = least - 1, least
    while not enough(high):
        if high >= _MOST_ROWS:
            raise InputError(
                f"Not even {_MOST_ROWS:,} rows reach the target: the effect is zero or tiny."
            )
        low, high = high, min(2 * high, _MOST_ROWS)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _rows_for_width(
    truth: Truth, over: Any, cell: dict[str, Any], seed: int, threads: int | None
) -> dict[str, Any]:
    """Needs no data sets: the expected width follows from the constant and a chi law."""
    solution, root = truth.solution, truth.root
    if solution is None or root is None:
        raise InputError("A wanted width needs a pilot fit, or a design with a covariance.")
    wanted, p = checks.positive(cell["target"], "width"), len(root)
    options = CriticalOptions.read(
        1 - checks.level(cell["alpha"], "alpha", 0.05), None, "auto", 1e-3, seed, threads
    )
    family = design_family(solution, over, Claim(), p)
    directions = family.directions()
    widest = 2 * family.reach(np.zeros(solution.rank), 1) * np.linalg.norm(root, axis=1).max()
    if math.isinf(widest):
        raise InputError(
            "Over an unbounded domain a band has no greatest width. Give over= finite ranges."
        )

    @functools.cache
    def expected(n: int) -> tuple[float, float]:
        df = n - solution.rank
        rough = dataclasses.replace(
            options, tol=options.tol * max(1, 10**4 / df**3)
        )  # c is huge at tiny df
        critical = find_critical(directions, p, df, rough)[0]
        chi = (
            math.exp(math.lgamma((df + 1) / 2) - math.lgamma(df / 2)) / math.sqrt(df / 2)
            if df < 10**5
            else 1 - 0.25 / df
        )
        scale = widest * chi * math.sqrt(solution.nobs / n)
        return scale * critical.value, scale * critical.stderr

    n = _fewest(lambda n: expected(n)[0] <= wanted, solution.rank + p)
    return {"rows": n, "width": expected(n)[0], "stderr": expected(n)[1]}
