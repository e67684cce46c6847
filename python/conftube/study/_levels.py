"""The study of how often the four multivariate tests reject.

The defaults follow the simulations in Olive's chapter on multivariate regression. Here n counts the
rows, k the columns of the design, and p the responses. The core simulates and fits each data set,
and counts how often each statistic passes each critical value that this module gives it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from conftube._errors import InputError, warn_of_unused
from conftube._inference.hypotheses import of_added_columns
from conftube._inference.manova import type_two_hypotheses
from conftube._inference.tests import TESTS
from conftube._model.solution import Solution
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._typing import FilePath
from conftube.study._grid import Cell, OneOrMany, grid, settings_of
from conftube.study._jobs import FLOPS_PER_VARIATE, Job
from conftube.study._runner import Runner, rate_error
from conftube.study._truth import (
    ERROR_DISTRIBUTIONS,
    DesignLike,
    ErrorDistribution,
    Truth,
    critical_values,
    read_truth,
    require_rows,
    standardized,
    warn_of_other_size,
)

if TYPE_CHECKING:
    from distributed import Client

# The two sets of critical values that each hypothesis is tested with, in the order of their rows.
_APPROXIMATIONS = ("large-sample", "best")
# With fresh covariates, every run factorises a matrix of its own, at a cost that grows as the cube
# of the number of terms. So their limit is lower than that of a fixed design.
_MOST_FRESH_TERMS = 1000

# The sizes in Olive's study.
_DEFAULT_ROWS = 300
_DEFAULT_RESPONSES = 10
_DEFAULT_TERMS = 10


@dataclass
class _Plan:
    """What one cell of the study simulates."""

    hypotheses: list[str]  # their names
    critical_values: Array  # a row for each hypothesis and approximation, a column for each test
    job: Job  # its totals are counts of rejections, in the shape of the critical values


def levels(
    rows: OneOrMany[int] = _DEFAULT_ROWS,
    responses: OneOrMany[int] = _DEFAULT_RESPONSES,
    terms: OneOrMany[int] = _DEFAULT_TERMS,
    errors: OneOrMany[ErrorDistribution] = "normal",
    null: OneOrMany[bool] = True,
    runs: int = 5000,
    seed: int = 0,
    client: Client | None = None,
    *,
    alpha: OneOrMany[float] = 0.05,
    design: DesignLike | None = None,
    coefficients: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    threads: int | None = None,
    checkpoint: FilePath | None = None,
) -> pd.DataFrame:
    """Simulates how often the four multivariate tests reject: their Type I error, or their power.

    Each run draws a whole data set, fits it, and tests each term and then all slopes together. By
    default every run has fresh, independent standard normal covariates. A list in place of a
    setting makes a grid.

    Parameters
    ----------
    rows : int or list of int, default 300
        The sample size. Leave it out if ``design`` is given, which fixes it.
    responses : int or list of int, default 10
        The number of responses. Leave it out if a fit, ``coefficients`` or ``covariance`` fixes it.
    terms : int or list of int, default 10
        The number of coefficients for each response, with the intercept. Leave it out if
        ``design`` or ``coefficients`` fixes it.
    errors : {"normal", "mixture", "t", "lognormal"} or a list of them, default "normal"
        The true distribution of each row of errors.

        - "normal": multivariate normal.
        - "mixture": normal, but with five times the spread in a random quarter of the rows.
        - "t": multivariate t with 7 degrees of freedom.
        - "lognormal": made from independent lognormal variables, less their mean.
    null : bool or list of bool, default True
        If true, every true slope is zero, so a slope's rejection rate is its Type I error. If
        false, the true coefficients are those of the fit in ``design``, or else a pattern of ones
        and zeros in which only the last term has no effect. It is false if ``coefficients`` is
        given. The true intercept is never set to zero, so its rejection rate is usually a power,
        not a Type I error.
    runs : int, default 5000
        The number of data sets for each combination of settings.
    seed : int, default 0
        The seed of the random numbers.
    client : distributed.Client, optional
        A Dask client, to share the runs among the workers of a cluster.
    alpha : float or list of float, default 0.05
        The nominal significance level of the tests.
    design : Fit or array_like, optional
        Covariates that stay the same in every run: a fit, or a matrix with a row for each case, to
        which an intercept is added. Its terms get Type II tests. A fit must be by least squares,
        weighted or not, with its usual covariance.
    coefficients : array_like, optional
        The true coefficients, terms by responses, with the intercept first.
    covariance : array_like, optional
        The true covariance matrix of the errors. The default is the estimate of the fit in
        ``design``. Without a fit, the errors are drawn as ``errors`` describes, and then a tenth of
        each response's error is added to every other response.
    threads : int, optional
        The number of threads, which does not affect the result. By default every core is used, or
        ``OMP_NUM_THREADS``; with ``client``, each task uses one.
    checkpoint : str or path, optional
        A file that keeps finished work. The same call goes on from there after an interruption,
        and a call with more ``runs`` extends the study.

    Returns
    -------
    pandas.DataFrame
        A row for each combination of settings, hypothesis, approximation and test. The columns are:

        - ``rows``, ``responses``, ``terms``, ``errors``, ``null``, ``alpha``: the settings.
        - ``hypothesis``: the term that was tested, or "all" for all slopes.
        - ``test``: "pillai", "wilks", "hotelling" or "roy".
        - ``approx``: "best" or "large-sample", as in `Fit.test`.
        - ``rate``: the share of the runs that rejected. It is NaN where a test's F approximation
          does not exist.
        - ``stderr``: the Monte Carlo standard error of that share.

        Its ``attrs["cutoffs"]`` is "exact", unless the study went on from a checkpoint of format 1.

    Examples
    --------
    >>> import conftube as ct
    >>> table = ct.study.levels(rows=30, responses=3, terms=4, errors="lognormal")
    >>> table.query("hypothesis == 'all' and approx == 'best'")[["test", "rate"]].round(2)
             test  rate
    36     pillai  0.05
    37      wilks  0.05
    38  hotelling  0.05
    39        roy  0.05
    """
    truth = read_truth(design, coefficients, covariance)
    if truth.solution is not None:
        warn_of_other_size("rows", rows, _DEFAULT_ROWS, truth.solution.nobs)
        warn_of_other_size("terms", terms, _DEFAULT_TERMS, len(truth.solution.coefficients))
        rows = truth.solution.nobs
        terms = len(truth.solution.coefficients)
    elif truth.coefficients is not None:
        warn_of_other_size("terms", terms, _DEFAULT_TERMS, len(truth.coefficients))
        terms = len(truth.coefficients)
    if truth.responses is not None:
        warn_of_other_size("responses", responses, _DEFAULT_RESPONSES, truth.responses)
    if coefficients is not None:
        if np.ndim(null) > 0 and np.any(null):
            warn_of_unused(
                f"{argument('coefficients')} states the truth, so leave out {argument('null')}."
            )
        null = False
    cells = grid(
        rows=rows,
        responses=truth.responses or responses,
        terms=terms,
        errors=errors,
        null=null,
        alpha=alpha,
    )
    for cell in cells:
        _check_cell(cell, truth)

    settings = {"study": "levels", **settings_of(cells), "data": truth.fingerprint()}
    runner = Runner(settings, runs, seed, client, threads, checkpoint)
    plans = [_plan(cell, truth, runner.exact_traces) for cell in cells]
    totals = runner.totals(cells, [plan.job for plan in plans])

    tables = []
    for cell, plan, rejections in zip(cells, plans, totals, strict=True):
        tables.append(_tabulate(cell, plan, rejections, runner.runs))
    table = pd.concat(tables, ignore_index=True)
    table.attrs["cutoffs"] = runner.cutoffs
    return table


def _check_cell(cell: Cell, truth: Truth) -> None:
    """Checks the settings of a cell, and turns its sizes into ints in place."""
    most_terms = _MOST_FRESH_TERMS if truth.solution is None else limits.COLUMNS
    cell["rows"] = checks.whole(cell["rows"], "rows")
    cell["terms"] = checks.whole(cell["terms"], "terms", most=most_terms)
    cell["responses"] = checks.whole(cell["responses"], "responses", most=limits.RESPONSES)
    checks.level(cell["alpha"], "alpha", usual=0.05)
    if not isinstance(cell["null"], bool):
        raise InputError(f"null must be True or False; got {cell['null']!r}.")


def _plan(cell: Cell, truth: Truth, exact_traces: bool) -> _Plan:
    n = cell["rows"]
    p = cell["responses"]
    solution = truth.solution
    coefficients = _true_coefficients(cell, truth)

    if solution is None:
        # Without a basis, the core draws the covariates and makes the hypotheses itself.
        k = cell["terms"]
        basis = None
        rotations = {}
        ranks = _ranks_with_fresh_covariates(k)
    else:
        # The core works in the orthonormal basis Q, in which the coefficients are R B.
        k = solution.rank
        basis = solution.basis()
        coefficients = solution.factor @ coefficients
        rotations = _rotations(solution)
        ranks = {name: len(rotation) for name, rotation in rotations.items()}
    require_rows(n, k, p)

    # Critical values take time to find, and hypotheses of one rank share theirs.
    values_by_rank = {}
    for rank in set(ranks.values()):
        values_by_rank[rank] = _critical_values(n, k, p, rank, cell["alpha"], exact_traces)
    values = np.vstack([values_by_rank[rank] for rank in ranks.values()])

    distribution = ERROR_DISTRIBUTIONS.index(cell["errors"])
    arguments = (n, coefficients, basis, list(rotations.values()), distribution, values)
    # A run draws up to n (k + p) numbers, and multiplies each by the others in its row.
    flops = n * (k + p) * (FLOPS_PER_VARIATE + k + p)
    return _Plan(list(ranks), values, Job("levels", arguments, flops))


def _true_coefficients(cell: Cell, truth: Truth) -> Array:
    """The cell's true coefficients, for the unmixed responses."""
    if truth.coefficients is None:
        coefficients = _standard_coefficients(cell["terms"], cell["responses"])
    else:
        coefficients = truth.coefficients.copy()
    if cell["null"]:
        has_intercept = truth.solution is None or truth.solution.design.intercept
        first_slope = 1 if has_intercept else 0
        coefficients[first_slope:] = 0
    return standardized(coefficients, truth.mixing(cell["errors"], cell["responses"]))


def _standard_coefficients(k: int, p: int) -> Array:
    """Ones for the intercept and zeros for the last term; going up from there, one more 1 in each.

    For k = 4 and p = 3, the rows are (1, 1, 1), (1, 1, 0), (1, 0, 0) and (0, 0, 0).
    """
    ones_below_diagonal = np.tri(k, p, -1)
    coefficients = ones_below_diagonal[::-1].copy()
    coefficients[0] = 1
    return coefficients


def _ranks_with_fresh_covariates(k: int) -> dict[str, int]:
    """The name and rank of each hypothesis that the core tests when it draws the covariates."""
    ranks = {"Intercept": 1}
    for j in range(1, k):
        ranks[f"x{j}"] = 1
    if k > 1:
        ranks["all"] = k - 1
    return ranks


def _rotations(solution: Solution) -> dict[str, Array]:
    """The hypotheses of a fixed design, each as a rotation (see `_inference/hypotheses.py`)."""
    factor = solution.factor
    hypotheses = type_two_hypotheses(solution)
    first_slope = 1 if solution.design.intercept else 0
    intercept = factor[:, :first_slope]
    slopes = factor[:, first_slope:]
    if solution.design.intercept:
        # Its Type II test would be of the overall mean. This one is of its own coefficient.
        hypotheses["Intercept"] = of_added_columns(solution, slopes, intercept, title="")
    hypotheses["all"] = of_added_columns(solution, intercept, slopes, title="")

    rotations = {}
    for name, hypothesis in hypotheses.items():
        if len(hypothesis.left):
            orthonormal_columns, _ = np.linalg.qr((hypothesis.left @ solution.whitener).T)
            rotations[name] = orthonormal_columns.T
    return rotations


def _critical_values(n: int, k: int, p: int, rank: int, alpha: float, exact_traces: bool) -> Array:
    """A row for each of `_APPROXIMATIONS`, and a column for each test."""
    large_sample_df = n - k * p
    # The core gives the large-sample values only for a positive df. Without one, three of the tests
    # do not exist, but Roy's does, since its F does not use that df.
    large_sample = critical_values(p, rank, n - k, alpha, large_sample_df=max(large_sample_df, 1))
    if large_sample_df <= 0:
        large_sample[: TESTS.index("roy")] = np.nan
    best = critical_values(p, rank, n - k, alpha, exact_traces=exact_traces)
    return np.array([large_sample, best])


def _tabulate(cell: Cell, plan: _Plan, rejections: Array, runs: int) -> pd.DataFrame:
    """One cell's rows of the study's table."""
    rates = np.where(np.isnan(plan.critical_values), np.nan, rejections / runs).ravel()
    labels = pd.MultiIndex.from_product(
        [plan.hypotheses, _APPROXIMATIONS, TESTS], names=["hypothesis", "approx", "test"]
    ).to_frame(index=False)
    return pd.DataFrame(
        {
            **cell,
            "hypothesis": labels["hypothesis"],
            "test": labels["test"],
            "approx": labels["approx"],
            "rate": rates,
            "stderr": rate_error(rates, runs),
        }
    )
