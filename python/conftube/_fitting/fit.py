"""A fit, whose methods hand on to the layers below."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube._bands.choices import make_family, read_names
from conftube._bands.constant import for_method
from conftube._bands.groups import within_model
from conftube._checks.cautions import cautions_of, check_table
from conftube._claims.claim import Claim
from conftube._claims.critical import CriticalOptions
from conftube._claims.shares import OneSidedTolerance, Percentile, Tolerance
from conftube._errors import InputError
from conftube._estimates import coefficients
from conftube._estimates.estimate import Estimate
from conftube._estimates.wald import WaldTest
from conftube._fitting.overview import overview
from conftube._inference import summary
from conftube._inference.bootstrap import Bootstrap
from conftube._inference.diagnostics import diagnostics, plot_cases
from conftube._inference.hypotheses import Hypothesis, as_solution, read_hypothesis
from conftube._inference.manova import Manova, of_term
from conftube._inference.regions import Region
from conftube._inference.tests import Settings, Test
from conftube._model.solution import Solution
from conftube._results.band import Band
from conftube._results.calibration import Calibration, calibrate
from conftube._results.comparison import Comparison
from conftube._results.contrasts import contrasts
from conftube._results.predictions import predict
from conftube._results.regions import region
from conftube._support import checks
from conftube._support.files import FilePath, require_writable
from conftube._support.text import Facade

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(Facade[Estimate]):
    """A model for one or several responses. ``fit``, ``fit_arrays`` and ``from_model`` make it."""

    def __init__(self, estimate: Estimate) -> None:
        self._inner, self._solution = estimate, estimate.solution

    def _linear(self, what: str) -> Solution:
        return self._inner.linear(what)

    @property
    def formula(self) -> str:
        return str(self._solution.design.formula)

    @property
    def nobs(self) -> int:
        """The number of rows that the estimates rest on."""
        return self._solution.nobs

    @property
    def df(self) -> float:
        """The error degrees of freedom: one less than the clusters, or infinite for a normal
        law."""
        return self._inner.df

    @property
    def coef(self) -> pd.DataFrame:
        """Terms by responses; NaN for an aliased term."""
        return summary.by_term(self._solution, self._inner.coefficients)

    @property
    def stderr(self) -> pd.DataFrame:
        """The coefficients' standard errors; NaN for a robust fit."""
        return summary.by_term(self._solution, coefficients.standard_errors(self._inner))

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the coefficients, labelled by response and term."""
        return coefficients.covariance(self._inner)

    @property
    def sigma(self) -> pd.DataFrame:
        """The unbiased error covariance, E / df."""
        return summary.by_response(self._linear("An error covariance"), self._solution.sigma)

    @property
    def sigma_ml(self) -> pd.DataFrame:
        """The maximum likelihood error covariance, E / N."""
        return summary.by_response(
            self._linear("An error covariance"), self._solution.cross_product / self.nobs
        )

    @property
    def cross_products(self) -> dict[str, pd.DataFrame]:
        """The "total", "regression" and "error" ones; about the mean if there is an intercept."""
        return summary.cross_products(self._linear("A cross-product"))

    @property
    def r_squared(self) -> pd.Series:
        return summary.r_squared(self._linear("R squared"))

    @property
    def loglik(self) -> float:
        """The maximised log likelihood; infinite if the error covariance is singular."""
        if self._inner.family != "normal" or self._inner.foreign:
            return self._inner.loglik
        return math.inf if self._solution.dependent else summary.log_likelihood(self._solution)

    @property
    def fitted(self) -> pd.DataFrame:
        estimate = self._inner
        found = estimate.data.times(estimate.coefficients) + estimate.data.known()
        return self._by_row(found if estimate.link is None else estimate.link.back(found))

    @property
    def residuals(self) -> pd.DataFrame:
        """On the scale of the response."""
        estimate, data = self._inner, self._inner.data
        if estimate.link is None:
            return self._by_row(data.y - data.times(estimate.coefficients))
        return data.y + data.known() - self.fitted

    @property
    def cautions(self) -> list[str]:
        """Doubts about the model that are clear, and large enough to move a band's level."""
        return cautions_of(self._inner)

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
        return coefficients.intervals(self._inner, level)

    def summary(self) -> str:
        return summary.Summary(self._blocks())

    def to_frame(self) -> pd.DataFrame:
        """A row for each response and term, with its estimate, standard error, t and p."""
        return coefficients.table(self._inner).reset_index()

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
        weight: Any = None,
        draws: int = 10_000,
        average: Any = None,
        simultaneous: bool = True,
    ) -> Band:
        """A band or tube that holds over the whole of a domain at once.

        ``over`` is None (everywhere), "observed", a Box, an Ellipsoid or Points. ``future=m`` is
        for the mean of m new cases; their ``weight`` is a number, a rule such as "1/x^2", or for
        Points a column or a vector. ``method`` is "auto", "exact", "simulate" (until the
        constant's standard error is ``tol``), or "bootstrap" or "wild" (with ``draws`` resamples).
        Given ``critical``, the band uses it, and its ``level`` is the true one. ``average`` names
        covariates to average over. ``simultaneous=False`` gives pointwise limits.
        """
        claim = Claim(side=side, shape=shape, future=future, simultaneous=simultaneous)
        options = CriticalOptions.read(level, critical, method, tol, seed, threads, draws)
        return Band(
            make_family(
                for_method(self._inner, method), over, claim, average=average, weight=weight
            ),
            options,
        )

    def slope(
        self,
        covariate: str,
        over: Any = None,
        level: float = 0.95,
        side: str = "both",
        *,
        average: Any = None,
        **options: Any,
    ) -> Band:
        """A band for the derivative of the mean in one covariate. The options are those of
        ``band``."""
        claim, found = _read_options(Claim, level, side, options)
        return Band(
            make_family(
                for_method(self._inner, found.method),
                over,
                claim,
                slope=covariate or "",
                average=average,
            ),
            found,
        )

    def compare(
        self,
        by: Any,
        over: Any = None,
        *,
        control: Any = None,
        pairs: str = "all",
        slope: str | None = None,
        average: Any = None,
        level: float = 0.95,
        side: str = "both",
        **options: Any,
    ) -> Comparison:
        """Compares the levels of a factor, or the cells of several, within this model.

        ``pairs`` is "all" or "successive", and ``control`` compares each level with that one.
        ``slope`` compares their slopes in that covariate. The options are those of ``band``.
        """
        self._inner.require_formula("A comparison")
        claim, found = _read_options(Claim, level, side, options)
        if not (names := read_names(by, self._inner.data.design.variables)):
            raise InputError("Name the factor whose levels are to be compared.")
        estimate = for_method(self._inner, found.method)
        groups, difference = within_model(estimate, names, pairs, control)
        return Comparison(
            make_family(
                estimate, over, claim, slope=slope, average=average, by=names, difference=difference
            ),
            groups,
            found,
        )

    def contrasts(
        self, hypothesis: Any = None, level: float = 0.95, side: str = "both", **options: Any
    ) -> pd.DataFrame:
        """Simultaneous intervals and adjusted p-values for equations such as ``["a = b", "a =
        c"]``, for the rows of a matrix, or by default for every slope. The options are those of
        ``band``."""
        claim, found = _read_options(Claim, level, side, options)
        return contrasts(for_method(self._inner, found.method), hypothesis, claim, found)

    def tolerance(
        self,
        over: Any = None,
        content: float = 0.9,
        level: float = 0.95,
        side: str = "both",
        *,
        weight: Any = None,
        **options: Any,
    ) -> Band:
        """A band that holds this share of all cases, at every point. The options are those of
        ``band``."""
        share = checks.level(content, "content", 0.9)
        kind, own = (
            (Tolerance, {"rank": self._solution.rank})
            if side == "both"
            else (OneSidedTolerance, {})
        )
        claim, found = _read_options(kind, level, side, options, share=share, **own)
        return Band(make_family(self._inner, over, claim, weight=weight), found)

    def percentile(
        self,
        share: float,
        over: Any = None,
        level: float = 0.95,
        side: str = "both",
        *,
        weight: Any = None,
        **options: Any,
    ) -> Band:
        """A band for the curve below which this share of all cases lies. The options are those of
        ``band``."""
        claim, found = _read_options(
            Percentile,
            level,
            side,
            options,
            share=checks.level(share, "The percentile's share", 0.975),
        )
        return Band(make_family(self._inner, over, claim, weight=weight), found)

    def calibrate(
        self,
        y: Any,
        over: Any = None,
        level: float = 0.95,
        future: int | None = 1,
        content: float | None = None,
        at: dict[str, Any] | None = None,
        *,
        weight: Any = None,
        scale: str | None = None,
        tol: float = 1e-3,
        seed: int = 0,
        threads: int | None = None,
    ) -> Calibration:
        """From readings to the covariate: a row for each reading and interval.

        Each ``y`` is the mean of ``future`` readings; None is for a known mean. With ``content``,
        that share of all later sets hold their true value. ``at`` pins any other covariates.
        """
        options = CriticalOptions.read(level, None, "auto", tol, seed, threads)
        return calibrate(self._inner, y, over, future, content, at, weight, scale, options)

    def check(self) -> pd.DataFrame:
        """Tests of what a claim rests on. ``caution`` is a sentence where one fails, and else
        empty."""
        return check_table(self._inner)

    def _tester(self, settings: Settings) -> Any:
        def test(hypothesis: Hypothesis) -> Test | WaldTest:
            if not self._inner.method:
                return Test(self._solution, hypothesis, settings)
            if settings.simulate:
                self._inner.classical("A simulated test")
            return WaldTest(self._inner, hypothesis)

        return test

    def manova(
        self,
        type: int = 2,
        *,
        M: Any = None,
        intercept: bool = False,
        approx: str = "best",
        method: str = "auto",
        draws: int = 200_000,
        seed: int = 0,
        threads: int | None = None,
    ) -> Manova:
        """The tests of each term, of Type 1, 2 or 3, and with ``intercept`` of that too.

        The other options are those of ``test``.
        """
        self._inner.require_formula("A test of each term")
        return Manova(
            self._solution,
            type,
            self._tester(Settings.read(approx, method, draws, seed, threads)),
            M,
            intercept,
        )

    def test(
        self,
        hypothesis: Any = None,
        M: Any = None,
        C: Any = None,
        *,
        type: int | None = None,
        approx: str = "best",
        method: str = "auto",
        draws: int = 200_000,
        seed: int = 0,
        threads: int | None = None,
    ) -> Test:
        """The four tests of LBM = C.

        The hypothesis is term names, equations such as ``"PR = QRS"``, a matrix L, or a smaller
        fit; by default, all slopes. ``method="simulate"`` simulates the p-values that would be
        approximate. ``approx="large-sample"`` refers to F with N - kp denominator degrees. With
        ``type``, terms get that type's test. Other estimates than least squares get Wald's test.
        """
        stated = read_hypothesis(
            self._solution, of_term(self._solution, as_solution(hypothesis), type), M, C
        )
        return self._tester(Settings.read(approx, method, draws, seed, threads))(stated)

    def predict(
        self,
        new: Any = None,
        future: int | None = None,
        level: float = 0.95,
        *,
        weight: Any = None,
    ) -> pd.DataFrame:
        """A t interval for each point and response: for the mean, or for ``future`` cases."""
        return predict(self._inner, new, future, level, weight)

    def region(
        self,
        point: Any = None,
        future: int | None = None,
        level: float = 0.95,
        method: str = "normal",
        *,
        weight: Any = None,
        content: float | None = None,
        seed: int = 0,
    ) -> Region:
        """The joint ellipsoid at one point. ``method="nonparametric"`` is for one new case.

        With ``content``, it holds that share of all cases there.
        """
        return region(self._inner, point, future, level, method, weight, content, seed)

    def diagnostics(self) -> pd.DataFrame:
        """For each case: leverage, studentized residuals, distances, Cook's, and a flag."""
        return diagnostics(self._linear("A diagnosis"))

    def bootstrap(
        self, kind: str = "residual", draws: int = 1000, seed: int = 0, threads: int | None = None
    ) -> Bootstrap:
        """Resamples "residual"s, "parametric" normal errors, or whole "cases"."""
        made = self._inner.sandwich
        if kind != "cases" or made is None or made.codes is not None:
            self._inner.classical("This bootstrap")
        return Bootstrap(self._linear("A bootstrap"), kind, draws, seed, threads)

    def plot(self, kind: str = "all", ax: Any = None, *, level: float = 0.9) -> Figure:
        """Diagnostic pictures: "response", "residual", "dd", "qq", or "all".

        The first two need axes for each response. ``level`` sets the DD plot's cutoffs.
        """
        return plot_cases(self._linear("A diagnosis"), kind, ax, checks.level(level))

    def report(self, path: FilePath | None = None, **band: Any) -> str:
        """One self-contained HTML page, returned and also written to ``path`` if one is given.

        Other arguments go to ``band``; ``over`` is "observed" unless told.
        """
        from conftube._report.page import write_page

        if path is not None:
            require_writable(path, self._solution.data.source.get("source"))
        return write_page(overview(self, band), path)

    def _blocks(self) -> list[Any]:
        return coefficients.summary_blocks(self._inner)


def _read_options(
    kind: type[Claim], level: float, side: str, options: dict[str, Any], **own: Any
) -> tuple[Claim, CriticalOptions]:
    usual: dict[str, Any] = {
        "shape": "hyperbolic",
        "simultaneous": True,
        "future": None,
        "critical": None,
        "method": "auto",
        "tol": 1e-3,
        "seed": 0,
        "threads": None,
        "draws": 10_000,
    }
    for name in options.keys() - usual.keys():
        raise checks.unknown("option", name, usual)
    given = usual | options
    claim = kind(
        side=side, **{name: given.pop(name) for name in ("shape", "simultaneous", "future")}, **own
    )
    return claim, CriticalOptions.read(level, **given)
