"""The front door: a fit, whose methods hand on to the layers below."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube._bands.band import Band, make_band
from conftube._bands.critical import CriticalOptions
from conftube._bands.family import Claim, Family
from conftube._errors import InputError, warn
from conftube._inference import regions, summary
from conftube._inference.bootstrap import Bootstrap
from conftube._inference.diagnostics import diagnostics
from conftube._inference.hypotheses import read_hypothesis
from conftube._inference.manova import Manova
from conftube._inference.robust import robust_solution
from conftube._inference.tests import Settings, Test
from conftube._model.data import Data, make_data
from conftube._model.formula import of_columns, parse
from conftube._model.solution import Solution, solve
from conftube._support import checks
from conftube._support.files import FilePath
from conftube._support.text import Result, listed
from conftube._tables.frames import array_columns, shared_index
from conftube._tables.options import Reading
from conftube._tables.read import as_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def fit(
    formula: str,
    table: Any,
    *,
    weights: Any = None,
    method: str = "least-squares",
    functions: Mapping[str, Any] | None = None,
    missing: Any = (),
    text: Any = (),
    fill_down: Any = (),
) -> Fit:
    """Fits ``"y1 + y2 ~ x + C(g)"`` to a path, a dict, or a pandas, polars or Arrow table.

    ``weights`` is a column's name, or a number for each row. ``method="robust"`` sets outlying rows
    aside. ``functions`` names further functions and constants that the formula may use.
    """
    frame = as_frame(table, Reading(missing=missing, text=text, fill_down=fill_down))
    apart = [weights] if isinstance(weights, str) else []
    return fit_data(
        make_data(
            parse(formula, list(frame.columns), functions, apart), frame, weights, None, functions
        ),
        method,
    )


def fit_arrays(
    X: Any, Y: Any, *, intercept: bool = True, weights: Any = None, method: str = "least-squares"
) -> Fit:
    """Fits Y on X and an intercept. Columns without names become x1, x2, ... and y1, y2, ..."""
    covariates, responses = array_columns(X, "X"), array_columns(Y, "Y")
    if not responses:
        raise InputError("Y has no columns.")
    if len(X) != len(Y):
        raise InputError(f"X has {len(X)} rows but Y has {len(Y)}.")
    if shared := [name for name in responses if name in covariates]:
        raise InputError(f"X and Y both have a column {listed(shared)}. Rename one.")
    index = shared_index(X, Y)
    frame = pd.DataFrame({**responses, **covariates}, index=index, copy=False)
    return fit_data(
        make_data(of_columns(list(responses), list(covariates), bool(intercept)), frame, weights),
        method,
    )


def fit_data(data: Data, method: str = "least-squares") -> Fit:
    robust = checks.choice(method, "method", ("least-squares", "robust"))
    solution = robust_solution(data) if robust else solve(data)
    if solution.aliased:
        warn(summary.aliasing_note(solution))
    return Fit(solution)


class Fit(Result):
    """A linear model for one or several responses. ``fit`` and ``fit_arrays`` make it."""

    def __init__(self, solution: Solution) -> None:
        self._solution = solution

    @property
    def formula(self) -> str:
        return str(self._solution.design.formula)

    @property
    def nobs(self) -> int:
        """The number of rows that the estimates rest on."""
        return self._solution.nobs

    @property
    def df(self) -> int:
        """The error degrees of freedom."""
        return self._solution.df

    @property
    def coef(self) -> pd.DataFrame:
        """Terms by responses; NaN for an aliased term."""
        return summary.by_term(self._solution, self._solution.coefficients)

    @property
    def stderr(self) -> pd.DataFrame:
        """The coefficients' standard errors; NaN for a robust fit."""
        return summary.by_term(self._solution, summary.standard_errors(self._solution))

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the coefficients, labelled by response and term."""
        return summary.covariance(self._solution)

    @property
    def sigma(self) -> pd.DataFrame:
        """The unbiased error covariance, E / df."""
        return summary.by_response(self._solution, self._solution.sigma)

    @property
    def sigma_ml(self) -> pd.DataFrame:
        """The maximum likelihood error covariance, E / N."""
        return summary.by_response(self._solution, self._solution.cross_product / self.nobs)

    @property
    def cross_products(self) -> dict[str, pd.DataFrame]:
        """The "total", "regression" and "error" ones; about the mean if there is an intercept."""
        return summary.cross_products(self._solution)

    @property
    def r_squared(self) -> pd.Series:
        return summary.r_squared(self._solution)

    @property
    def loglik(self) -> float:
        """The maximised normal log likelihood; infinite if the error covariance is singular."""
        return math.inf if self._solution.dependent else summary.log_likelihood(self._solution)

    @property
    def fitted(self) -> pd.DataFrame:
        return self._by_row(
            self._solution.data.times(self._solution.coefficients) + self._solution.data.known()
        )

    @property
    def residuals(self) -> pd.DataFrame:
        return self._by_row(self._solution.residuals())

    @property
    def kept(self) -> pd.Series:
        """Which of the complete rows were used: all, unless the fit is robust."""
        screening, index = self._solution.screening, self._solution.data.index
        return pd.Series(
            np.ones(len(index), dtype=bool) if screening is None else screening.kept,
            index,
            name="kept",
            copy=True,
        )

    @property
    def dropped(self) -> pd.Index:
        """The labels of the rows left out for a missing cell or a weight of zero."""
        return self._solution.data.dropped

    @property
    def aliased(self) -> list[str]:
        """The columns of the design that those before them already span."""
        return [self._solution.design.names[j] for j in self._solution.aliased]

    def _by_row(self, values: Any) -> pd.DataFrame:
        return pd.DataFrame(values, self._solution.data.index, self._solution.responses, copy=False)

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """A t interval for each coefficient alone. ``test().intervals()`` has simultaneous ones."""
        return summary.intervals(self._solution, level)

    def summary(self) -> str:
        return summary.Summary(self._blocks())

    def to_frame(self) -> pd.DataFrame:
        """A row for each response and term, with its estimate, standard error, t and p."""
        return summary.coefficient_table(self._solution).reset_index()

    def band(
        self,
        over: Any = None,
        level: float = 0.95,
        side: str = "both",
        future: int | None = None,
        shape: str = "hyperbolic",
        method: str = "auto",
        tol: float = 1e-3,
        seed: int = 0,
        threads: int | None = None,
        *,
        critical: float | None = None,
        weight: float = 1.0,
        draws: int = 10_000,
    ) -> Band:
        """A band or tube that holds over the whole of a domain at once.

        ``over`` is None (everywhere), "observed", a Box, an Ellipsoid or Points. ``future=m`` is
        for the mean of m new cases, each of this ``weight``. ``method`` is "auto", "exact",
        "simulate" (until the constant's standard error is ``tol``), or "bootstrap" (with ``draws``
        resamples). Given ``critical``, the band uses it, and its ``level`` is the true one.
        """
        form = Claim.read(len(self._solution.responses), side, shape, future, weight)
        request = CriticalOptions.read(level, critical, method, tol, seed, threads)
        return make_band(Family.of_fit(self._solution, over, form), request, draws)

    def manova(
        self,
        type: int = 2,
        *,
        approx: str = "best",
        method: str = "auto",
        draws: int = 200_000,
        seed: int = 0,
        threads: int | None = None,
    ) -> Manova:
        """The four tests of each term, of Type 1, 2 or 3. The options are those of ``test``."""
        return Manova(self._solution, type, Settings.read(approx, method, draws, seed, threads))

    def test(
        self,
        hypothesis: Any = None,
        M: Any = None,
        C: Any = None,
        *,
        approx: str = "best",
        method: str = "auto",
        draws: int = 200_000,
        seed: int = 0,
        threads: int | None = None,
    ) -> Test:
        """The four tests of LBM = C.

        The hypothesis is term names, equations such as ``"PR = QRS"``, a matrix L, or a smaller
        fit; by default, all slopes. ``method="simulate"`` simulates the p-values that would be
        approximate. ``approx="large-sample"`` refers to F with N - kp denominator degrees.
        """
        stated = hypothesis._solution if isinstance(hypothesis, Fit) else hypothesis
        settings = Settings.read(approx, method, draws, seed, threads)
        return Test(self._solution, read_hypothesis(self._solution, stated, M, C), settings)

    def predict(
        self,
        new: Any = None,
        future: int | None = None,
        level: float = 0.95,
        *,
        weight: float = 1.0,
    ) -> pd.DataFrame:
        """A t interval for each point and response: for the mean, or for ``future`` cases."""
        return regions.predict(self._solution, new, future, level, weight)

    def region(
        self,
        point: Any = None,
        future: int | None = None,
        level: float = 0.95,
        method: str = "normal",
        *,
        weight: float = 1.0,
    ) -> regions.Region:
        """The joint ellipsoid at one point. ``method="nonparametric"`` is for one new case."""
        return regions.region(self._solution, point, future, level, method, weight)

    def diagnostics(self) -> pd.DataFrame:
        """For each case: leverage, studentized residuals, distances, Cook's, and a flag."""
        return diagnostics(self._solution)

    def bootstrap(
        self, kind: str = "residual", draws: int = 1000, seed: int = 0, threads: int | None = None
    ) -> Bootstrap:
        """Resamples "residual"s, "parametric" normal errors, or whole "cases"."""
        return Bootstrap(self._solution, kind, draws, seed, threads)

    def plot(self, kind: str = "all", ax: Any = None, *, level: float = 0.9) -> Figure:
        """Diagnostic pictures: "response", "residual", "dd", "qq", or "all".

        The first two need axes for each response. ``level`` sets the DD plot's cutoffs.
        """
        from conftube._plots.diagnostics import plot_diagnostics

        return plot_diagnostics(self._solution, kind, ax, level)

    def report(self, path: FilePath | None = None, **band: Any) -> str:
        """One self-contained HTML page, returned and also written to ``path`` if one is given.

        Other arguments go to ``band``; ``over`` is "observed" unless told.
        """
        from conftube._report import write_report

        return write_report(self, path, band)

    def _blocks(self) -> list[Any]:
        return summary.summary_blocks(self._solution)
