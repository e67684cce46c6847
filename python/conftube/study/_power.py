"""The study of power, and of the sample size that reaches a wanted power or a wanted width.

Under normal errors, the power of the four tests depends on the truth only through the singular
values of the standardized departure from the hypothesis. So no data sets are needed. In this
*canonical form*, a run draws H = (Z + D)'(Z + D) and a standard Wishart matrix E, where Z is
standard normal and D is the diagonal matrix of those singular values.

More rows are taken to repeat the pattern of the design, so that D grows as the square root of their
number. Here n counts the rows, k the columns of the design, p the responses, and q the hypothesis
degrees of freedom.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from conftube import _core
from conftube._errors import InputError, warn_of_unused
from conftube._inference.hypotheses import (
    HypothesisLike,
    independent_rows,
    read_hypothesis,
    read_right,
    without_facade,
)
from conftube._inference.manova import coefficient_cautions
from conftube._inference.tests import TESTS
from conftube._model.solution import upper_factor
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._support.text import listed
from conftube._typing import DomainLike, FilePath
from conftube.study._checkpoint import fingerprint
from conftube.study._grid import Cell, OneOrMany, grid
from conftube.study._jobs import FLOPS_PER_VARIATE, Job
from conftube.study._runner import Runner, rate_error
from conftube.study._sample_size import fewest_rows, rows_for_width
from conftube.study._table import PowerTable
from conftube.study._truth import (
    DesignLike,
    Truth,
    critical_values,
    read_truth,
    require_rows,
    standardized,
    warn_of_other_size,
)

if TYPE_CHECKING:
    from distributed import Client

# The effect is rounded to so many decimals for a checkpoint's fingerprint, since its last digits
# can differ between machines. Stored checkpoints depend on this number.
_FINGERPRINT_DECIMALS = 12


@dataclass
class _CanonicalForm:
    """All that the power depends on, apart from the number of rows and the significance level."""

    effect: Array  # D for a single row; it is q by p, and zero off the diagonal
    terms: int  # k
    cautions: list[str] = field(default_factory=list)  # about the hypothesis that D is for

    def fingerprint(self) -> str:
        # Adding zero turns -0.0 into 0.0, whose bytes are different.
        return fingerprint(self.effect.round(_FINGERPRINT_DECIMALS) + 0.0)


def power(
    design: DesignLike | None = None,
    hypothesis: HypothesisLike = None,
    *,
    M: ArrayLike | None = None,
    rows: OneOrMany[int] | None = None,
    target: OneOrMany[float] | None = None,
    width: OneOrMany[float] | None = None,
    alpha: OneOrMany[float] = 0.05,
    coefficients: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    effect: ArrayLike | None = None,
    responses: int = 1,
    rank: int = 1,
    terms: int | None = None,
    over: DomainLike = "observed",
    runs: int = 20_000,
    seed: int = 0,
    client: Client | None = None,
    threads: int | None = None,
    checkpoint: FilePath | None = None,
) -> pd.DataFrame:
    """The power of the four tests, or the sample size for a wanted power or width of band.

    Errors are taken to be normal. State the truth in one of three ways:

    - A pilot fit as ``design``, with a ``hypothesis``. A pilot's estimated effect is noisy, so
      give ``coefficients`` too if you can.
    - A matrix of covariates as ``design``, with ``coefficients`` and ``covariance``.
    - An effect size alone: ``effect``, with ``responses``, ``rank`` and ``terms``.

    Then give at most one of ``rows``, ``target`` and ``width``. At any other sample size than its
    own, a design is taken to keep the same pattern of covariates.

    Parameters
    ----------
    design : Fit or array_like, optional
        A pilot fit; or a matrix of covariates with a row for each case, to which an intercept is
        added. A fit must be by least squares with its usual covariance. If it is weighted, more
        rows repeat its weights too.
    hypothesis : str, list of str, array_like or Fit, optional
        As in `Fit.test`: the names of terms, equations such as ``"a = b"``, a matrix L, or a
        smaller fit. The default is that all slopes are zero. A term that is also in an interaction
        is tested at the other factors' reference levels, and where the other covariates are 0.
    M : array_like, optional
        A matrix with a row for each response, whose columns are the combinations of the responses
        to test, such as the contrasts of repeated measures. It cannot go with ``effect`` or
        ``width``.
    rows : int or list of int, optional
        The sample sizes at which to find the power. The default is the design's own.
    target : float or list of float, optional
        A wanted power, such as 0.8. The study then finds the fewest rows at which each test has it.
    width : float or list of float, optional
        A wanted width. The study then finds the fewest rows at which the simultaneous band for the
        mean is expected to be no wider, from limit to limit, anywhere in ``over`` and for any
        response. It cannot go with ``hypothesis``, ``effect``, ``rank`` or ``checkpoint``. No data
        sets are simulated, so the result is the same for any ``runs`` and ``client``.
    alpha : float or list of float, default 0.05
        The significance level of the tests. With ``width``, the band's level is ``1 - alpha``.
    coefficients : array_like, optional
        The true coefficients, terms by responses, with the intercept first. The default is the
        pilot's estimates.
    covariance : array_like, optional
        The true covariance matrix of the errors. The default is the pilot's estimate, or without a
        pilot the identity matrix. ``width`` needs a pilot or this.
    effect : float or list of float, optional
        The effect size, in place of a design. For one response it is Cohen's f squared. In general
        it is the eigenvalues of the noncentrality matrix divided by the number of rows, of which
        there are at most ``min(responses, rank)``.
    responses : int, default 1
        With ``effect``, the number of responses.
    rank : int, default 1
        With ``effect``, the hypothesis degrees of freedom, such as one less than the number of
        groups.
    terms : int, optional
        With ``effect``, the number of coefficients for each response. The default is ``rank + 1``.
    over : domain, default "observed"
        With ``width``, the domain of the band, as in `Fit.band`. It must be bounded.
    runs : int, default 20000
        The number of simulated tests at each sample size.
    seed : int, default 0
        The seed of the random numbers.
    client : distributed.Client, optional
        A Dask client, to share the runs among the workers of a cluster.
    threads : int, optional
        The number of threads, which does not affect the result. By default every core is used, or
        ``OMP_NUM_THREADS``; with ``client``, each task uses one.
    checkpoint : str or path, optional
        A file that keeps finished work. The same call goes on from there after an interruption,
        and a call with more ``runs`` extends the study.

    Returns
    -------
    pandas.DataFrame
        For ``rows`` or ``target``, a row for each setting and test, with these columns:

        - ``target``: the wanted power, if one was given.
        - ``alpha``: the significance level.
        - ``rows``: the sample size that was given, or the one that was found.
        - ``test``: "pillai", "wilks", "hotelling" or "roy".
        - ``power``, ``stderr``: the power at that size, and its Monte Carlo standard error.

        For ``width``, a row for each setting, with the columns ``target`` (the wanted width),
        ``alpha``, ``rows``, ``width`` (the expected greatest width at that size) and ``stderr``.

        Its attribute ``cautions`` is a list, which is printed beneath it. It says so if a term is
        tested where a covariate is 0, and that is outside the data.

    Examples
    --------
    The sample size for 80% power, with two responses in three groups:

    >>> import conftube as ct
    >>> table = ct.study.power(effect=[0.2, 0.1], responses=2, rank=2, target=0.8)
    >>> table[["test", "rows", "power"]].round(2)
            test  rows  power
    0     pillai    43   0.80
    1      wilks    44   0.81
    2  hotelling    44   0.80
    3        roy    51   0.80

    The sample size at which the band of a pilot's line would be at most 0.25 wide:

    >>> data = {"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2]}
    >>> pilot = ct.fit("y ~ x", data)
    >>> ct.study.power(pilot, width=0.25)[["rows", "width"]].round(3)
       rows  width
    0    55  0.249
    """
    questions = [question for question in (rows, target, width) if question is not None]
    if len(questions) > 1:
        raise InputError("Give only one of rows, target and width.")
    if M is not None and (effect is not None or width is not None):
        raise InputError("M= goes with a design and its coefficients, not with effect= or width=.")
    truth = read_truth(design, coefficients, covariance)
    if width is not None:
        _warn_of_unused(hypothesis=hypothesis, effect=effect, checkpoint=checkpoint)
        cells = grid(target=width, alpha=alpha)
        _warn_of_other_sizes(truth, responses, terms)
        if rank != 1:
            _warn_of_unused(rank=rank)
        return PowerTable([rows_for_width(cell, truth, over, seed, threads) for cell in cells])

    is_default_domain = over is None or (isinstance(over, str) and over == "observed")
    if not is_default_domain:
        warn_of_unused(
            f"{argument('over')} is the domain of a band, so it needs {argument('width')}."
        )
    if effect is None:
        form = _form_of_design(truth, hypothesis, M)
        _warn_of_other_sizes(truth, responses, terms)
        warn_of_other_size("rank", rank, 1, len(form.effect))
    elif hypothesis is not None:
        warn_of_unused(
            f"{argument('hypothesis')} needs a design. With {argument('effect')}, give its degrees "
            f"of freedom as {argument('rank')}."
        )
    else:
        form = _form_of_effect(truth, effect, responses, rank, terms)
    cells = _read_cells(truth, rows, target, alpha)
    settings = {"study": "power", "cells": cells, "terms": form.terms, "data": form.fingerprint()}
    runner = Runner(settings, runs, seed, client, threads, checkpoint)

    table = PowerTable(_tabulate(cells, _PowerFunction(form, runner), runner.runs))
    table.attrs["cutoffs"] = runner.cutoffs
    if form.cautions:
        table.attrs["cautions"] = form.cautions
    return table


def _warn_of_unused(**arguments: Any) -> None:
    """Warns of any of these arguments that was given together with a width."""
    given = [argument(name) for name, value in arguments.items() if value is not None]
    if given:
        warn_of_unused(
            f"{argument('width')} is about a band, and no tests are simulated for it. Leave out "
            f"{listed(given, quote='')}."
        )


def _warn_of_other_sizes(truth: Truth, responses: int, terms: int | None) -> None:
    """These sizes go with an effect size. With a design, they can only repeat its own."""
    if truth.responses is not None:
        warn_of_other_size("responses", responses, 1, truth.responses)
    if truth.solution is not None:
        warn_of_other_size("terms", terms, None, truth.solution.rank)


def _read_cells(truth: Truth, rows: Any, target: Any, alpha: Any) -> list[Cell]:
    """The checked grid. Every cell has "alpha", and either all have "rows" or all have "target"."""
    if target is not None:
        cells = grid(target=target, alpha=alpha)
    elif rows is not None:
        cells = grid(rows=rows, alpha=alpha)
    elif truth.solution is not None:
        cells = grid(rows=truth.solution.nobs, alpha=alpha)
    else:
        raise InputError("Give rows, or a target power.")
    for cell in cells:
        checks.level(cell["alpha"], "alpha", usual=0.05)
        if target is None:
            checks.whole(cell["rows"], "rows")
        else:
            checks.level(cell["target"], "target", usual=0.8)
    return cells


def _form_of_effect(
    truth: Truth, effect: Any, responses: int, rank: int, terms: int | None
) -> _CanonicalForm:
    """From the user's effect sizes, which are the squares of the diagonal of D for a single row."""
    if truth.solution is not None or truth.responses is not None:
        raise InputError("Give either effect, or a design with its coefficients, but not both.")
    p = checks.whole(responses, "responses", most=limits.RESPONSES)
    q = checks.whole(rank, "rank", most=limits.COLUMNS)
    roots = checks.matrix(effect, "effect").ravel()
    if len(roots) > min(p, q) or (roots < 0).any():
        raise InputError(
            f"effect must be at most min(responses, rank) = {min(p, q)} roots, none negative."
        )
    diagonal_effect = np.zeros((q, p))
    positions = np.arange(len(roots))
    diagonal_effect[positions, positions] = np.sqrt(roots)
    # The default model has the tested columns and an intercept.
    k = q + 1 if terms is None else checks.whole(terms, "terms", least=q)
    return _CanonicalForm(diagonal_effect, k)


def _form_of_design(truth: Truth, stated: Any, M: Any) -> _CanonicalForm:
    """From a design, its true coefficients and covariance, and a hypothesis about them."""
    solution = truth.solution
    if solution is None or truth.coefficients is None:
        raise InputError(
            "Power needs a truth: a pilot fit, a design with coefficients, or effect=."
        )
    p = truth.coefficients.shape[1]
    hypothesis = read_hypothesis(solution, without_facade(stated))
    kept, covariance_factor = independent_rows(solution, hypothesis)
    departure = (hypothesis.left @ truth.coefficients - hypothesis.target(p))[kept]
    error_root = np.eye(p) if truth.root is None else truth.root
    if M is not None:
        right = read_right(M, solution.responses, p)
        if np.linalg.matrix_rank(right) < right.shape[1]:
            raise InputError("The columns of M depend on each other. Leave some out.")
        departure = departure @ right
        error_root = upper_factor(error_root.T @ right).T

    # Standardize the departure's rows by the design, and its columns by the error covariance.
    whitened = standardized(_core.solve_lower(covariance_factor.T, departure), error_root)
    singular_values = np.linalg.svd(whitened, compute_uv=False)
    diagonal_effect = np.zeros_like(whitened)
    np.fill_diagonal(diagonal_effect, singular_values / math.sqrt(solution.nobs))
    cautions = coefficient_cautions(solution, hypothesis.terms, has_type=False)
    return _CanonicalForm(diagonal_effect, solution.rank, cautions)


class _Trial(NamedTuple):
    """A sample size and a significance level, at which the power is simulated."""

    rows: int
    alpha: float


class _PowerFunction:
    """The power of the four tests, simulated once for each trial that is asked about.

    The searches of the four tests try many of the same sample sizes, and so share their work.
    """

    def __init__(self, form: _CanonicalForm, runner: Runner) -> None:
        self._form = form
        self._runner = runner
        self._powers: dict[_Trial, Array] = {}

    def at(self, trial: _Trial) -> Array:
        """The power of each test; NaN for a test that has no critical value."""
        if trial not in self._powers:
            self.simulate([trial])
        return self._powers[trial]

    def rows_needed(self, test: int, alpha: float, target: float) -> int:
        """The fewest rows at which the test in this position of `TESTS` reaches the target."""

        def is_enough(rows: int) -> bool:
            return self.at(_Trial(rows, alpha))[test] >= target

        responses = self._form.effect.shape[1]
        return fewest_rows(is_enough, self._form.terms + responses)

    def simulate(self, trials: list[_Trial]) -> None:
        """Simulates several trials together, so that a cluster can work on all of them at once."""
        q, p = self._form.effect.shape
        k = self._form.terms
        runner = self._runner
        for trial in trials:
            require_rows(trial.rows, k, p)

        cells = []
        jobs = []
        values_of_trials = []
        for n, alpha in trials:
            values = critical_values(p, q, n - k, alpha, exact_traces=runner.exact_traces)
            # The core takes a table of critical values, and returns counts in the same shape.
            arguments = (math.sqrt(n) * self._form.effect, n - k, values.reshape(1, -1))
            cells.append({"rows": n, "alpha": alpha})
            jobs.append(Job("rejections", arguments, FLOPS_PER_VARIATE * p * (p + q)))
            values_of_trials.append(values)

        totals = runner.totals(cells, jobs)
        for trial, values, rejections in zip(trials, values_of_trials, totals, strict=True):
            self._powers[trial] = np.where(np.isnan(values), np.nan, rejections[0] / runner.runs)


def _tabulate(cells: list[Cell], power_function: _PowerFunction, runs: int) -> pd.DataFrame:
    """The study's table, with a row for each cell and test."""
    if "rows" in cells[0]:
        trials = [_Trial(int(cell["rows"]), cell["alpha"]) for cell in cells]
        power_function.simulate(list(dict.fromkeys(trials)))

    table_rows = []
    for cell in cells:
        for i, test in enumerate(TESTS):
            if "rows" in cell:
                n = cell["rows"]
            else:
                n = power_function.rows_needed(i, cell["alpha"], cell["target"])
            test_power = power_function.at(_Trial(int(n), cell["alpha"]))[i]
            stderr = rate_error(test_power, runs)
            table_rows.append(
                {**cell, "rows": n, "test": test, "power": test_power, "stderr": stderr}
            )
    return pd.DataFrame(table_rows)
