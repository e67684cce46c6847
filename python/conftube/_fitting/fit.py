"""The class `Fit`, through which users reach nearly everything else.

It is a thin facade over a `Model`: each method reads its arguments, and leaves the work to the
layers below. Most of this file is the reference that `help` and the manual show.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from conftube._bands.choices import make_family, read_names
from conftube._bands.critical_value import for_method
from conftube._bands.groups import within_model
from conftube._checks.call import LEAST_SQUARES_TEST, TEST
from conftube._checks.cautions import cautions_of, check_table
from conftube._claims.claim import Claim
from conftube._claims.critical import Critical, CriticalOptions
from conftube._claims.shares import OneSidedTolerance, Percentile, Tolerance
from conftube._errors import InputError
from conftube._estimates import coefficients
from conftube._estimates.model import Ability, Model
from conftube._estimates.wald import WaldTest
from conftube._fitting.overview import overview
from conftube._inference import summary
from conftube._inference.bootstrap import Bootstrap
from conftube._inference.diagnostics import diagnostics, plot_cases
from conftube._inference.hypotheses import Hypothesis, read_hypothesis, without_facade
from conftube._inference.manova import Manova, hypothesis_with_type
from conftube._inference.origin import with_model_cautions
from conftube._inference.regions import Region
from conftube._inference.tests import Settings, Test
from conftube._report.table import ClaimTable
from conftube._results.band import Band
from conftube._results.calibration import Calibration, calibrate
from conftube._results.comparison import Comparison
from conftube._results.contrasts import contrasts
from conftube._results.predictions import predict
from conftube._results.regions import region
from conftube._support import checks, keywords
from conftube._support.checks import Array
from conftube._support.files import require_writable
from conftube._support.text import Facade

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from conftube._typing import (
        AxesLike,
        CriticalMethod,
        DomainLike,
        FilePath,
        Names,
        PointsLike,
        ResponseScale,
        Shape,
        Side,
        TableLike,
        WeightLike,
    )

# The keywords that the other kinds of band share with `Fit.band`. The message about a misspelt
# keyword lists them in this order.
_BAND_OPTIONS = (
    "shape",
    "simultaneous",
    "future",
    "critical",
    "method",
    "tol",
    "seed",
    "threads",
    "draws",
)


class Fit(Facade[Model]):
    """A fitted regression model for one or several responses.

    `fit`, `fit_arrays`, `from_model` and `from_estimates` make it. Printing it shows the table of
    coefficients. Its methods answer these questions:

    - Where is the mean, over a whole range of the covariates? `Fit.band`
    - Where does it rise or fall, and where do groups differ? `Fit.slope`, `Fit.compare`
    - Where do most cases lie? `Fit.tolerance`, `Fit.percentile`
    - What is predicted at one point? `Fit.predict`, `Fit.region`
    - Which covariate value gave this reading? `Fit.calibrate`
    - Which terms matter? `Fit.test`, `Fit.manova`, `Fit.contrasts`
    - Is the model adequate? `Fit.check`, `Fit.diagnostics`, `Fit.plot`

    Some attributes exist only for a linear model that conftube fitted: ``sigma``, ``sigma_ml``,
    ``cross_products`` and ``r_squared``. They raise `InputError` for a binomial or Poisson fit, and
    for estimates from another program, except plain least squares.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
    >>> fit = ct.fit("y ~ x", data)
    >>> fit.coef.round(2)
                  y
    Intercept -0.02
    x          2.02
    >>> fit.band("observed").at({"x": [2, 5]}).round(2)
         x response  estimate  lower  upper
    0  2.0        y      4.02   3.67   4.37
    1  5.0        y     10.08   9.73  10.43
    """

    def __init__(self, model: Model) -> None:
        self._inner = model

    # What was fitted

    @property
    def formula(self) -> str:
        """The model's formula, with its terms written out: ``a * b`` becomes ``a + b + a:b``."""
        return str(self._inner.data.design.formula)

    @property
    def nobs(self) -> int:
        """The number of rows that the estimates rest on.

        It has no meaning for a fit that `from_estimates` made without a table.
        """
        return self._inner.nobs

    @property
    def df(self) -> float:
        """The error degrees of freedom.

        For least squares they are the number of rows minus the number of estimated coefficients.
        With ``cluster=`` they are the number of clusters minus one. They are infinite where limits
        come from the normal distribution, as for a plain binomial or Poisson fit. Under HC2, HC3,
        CR2 and CR3 they are the most that an estimate can have, and `Fit.to_frame` has those of
        each coefficient.
        `from_model` says how it chooses them for another library's fit.
        """
        return self._inner.df

    @property
    def kept(self) -> pd.Series:
        """For each complete row, whether it was used. Only a robust fit sets any aside."""
        index = self._inner.data.index
        kept = self._inner.kept_rows()
        return pd.Series(kept, index, name="kept", copy=True)

    @property
    def dropped(self) -> pd.Index:
        """The labels of the rows that were left out for a missing cell or a weight of zero."""
        return self._inner.data.dropped

    @property
    def aliased(self) -> list[str]:
        """The names of the coefficients that could not be estimated.

        The design's column for each of them is a linear combination of earlier columns.
        """
        return [self._inner.names[j] for j in self._inner.factorisation.aliased]

    # The estimates

    @property
    def coef(self) -> pd.DataFrame:
        """The coefficients, with a row for each column of the design and one column per response.

        An aliased coefficient is NaN.
        """
        return summary.by_term(self._inner.factorisation, self._inner.coefficients)

    @property
    def stderr(self) -> pd.DataFrame:
        """The standard errors of the coefficients, laid out as `Fit.coef`.

        They are NaN for a robust fit, and with ``cluster=`` for what one cluster decides alone.
        """
        return summary.by_term(self._inner.factorisation, coefficients.standard_errors(self._inner))

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients, labelled by response and term.

        A robust fit has none, and raises `InputError`.
        """
        return coefficients.covariance(self._inner)

    @property
    def sigma(self) -> pd.DataFrame:
        """The unbiased estimate of the errors' covariance matrix.

        It is the matrix of residual sums of squares and products, divided by the number of rows
        minus the number of estimated coefficients. After a weighted fit it is for a case of unit
        weight. With one response, its one entry is the residual variance, not the standard
        deviation.
        """
        solution = self._inner.least_squares("An error covariance")
        return summary.by_response(solution, solution.sigma)

    @property
    def sigma_ml(self) -> pd.DataFrame:
        """The maximum likelihood estimate of the errors' covariance matrix.

        It differs from `Fit.sigma` only in its divisor, which is `Fit.nobs`.
        """
        solution = self._inner.least_squares("An error covariance")
        return summary.by_response(solution, solution.cross_product / self.nobs)

    @property
    def cross_products(self) -> dict[str, pd.DataFrame]:
        """The matrices of sums of squares and cross-products (SSCP) of the responses.

        The keys are ``"total"``, ``"regression"`` and ``"error"``. The first two are about the mean
        if the formula has an intercept, and else about zero.
        """
        return summary.cross_products(self._inner.least_squares("A cross-product"))

    @property
    def r_squared(self) -> pd.Series:
        """R squared of each response.

        If there is no intercept, the total sum of squares is taken about zero, not about the mean.
        """
        return summary.r_squared(self._inner.least_squares("R squared"))

    @property
    def loglik(self) -> float:
        """The maximised log likelihood.

        It is infinite if the error covariance is singular, and NaN if the fit holds only another
        program's coefficients and their covariance.
        """
        return self._inner.loglik

    @property
    def fitted(self) -> pd.DataFrame:
        """The fitted values of each row and response: for a binomial fit, probabilities."""
        model = self._inner
        linear_predictor = model.fitted() + model.data.offsets()
        if model.meaning.link is None:
            return self._by_row(linear_predictor)
        return self._by_row(model.meaning.link.back(linear_predictor))

    @property
    def residuals(self) -> pd.DataFrame:
        """The observed minus the fitted values of each row and response, without weights.

        They are on the scale of the response, not of a link. Asking for them raises `InputError`
        for a Cox model, and if `from_estimates` was given no response.
        """
        model = self._inner
        data = model.data
        if not data.has_responses:
            raise InputError(
                f"Residuals need a response that the model predicts, and {model.description} has "
                "none."
            )
        # `data.y` holds the responses less any offset.
        if model.meaning.link is None:
            return self._by_row(model.residuals())
        return data.y + data.offsets() - self.fitted

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """A t confidence interval for each coefficient, taken alone.

        If `Fit.df` is infinite, they are normal (Wald) intervals. For intervals that hold all at
        once, use `Fit.contrasts`. A robust fit has none; use `Fit.bootstrap`.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        DataFrame
            A row for each term and response, with the columns ``estimate``, ``lower`` and
            ``upper``.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> fit.confint().round(2)
                            estimate  lower  upper
        term      response
        Intercept y            -0.02  -0.48   0.44
        x         y             2.02   1.90   2.14
        """
        return coefficients.intervals(self._inner, level)

    def summary(self) -> str:
        """The text that printing the fit shows: its size, its coefficients and R squared.

        Returns
        -------
        str
            The summary. A notebook shows it as tables.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> fit.summary().splitlines()[:2]
        ['y ~ x', '6 rows, 4 error degrees of freedom']
        """
        return summary.Summary(self._blocks())

    def to_frame(self) -> pd.DataFrame:
        """The table of coefficients.

        Returns
        -------
        DataFrame
            A row for each response and term, with the columns ``response``, ``term``,
            ``estimate``, ``stderr``, ``t``, ``p`` and ``df``. If ``df`` is infinite, ``t`` is a z
            statistic. A robust fit lacks the last four columns.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> fit.to_frame().round(2)
          response       term  estimate  stderr      t     p   df
        0        y  Intercept     -0.02    0.17  -0.12  0.91  4.0
        1        y          x      2.02    0.04  47.24  0.00  4.0
        """
        return coefficients.table(self._inner).reset_index()

    # Claims over a domain

    def band(
        self,
        over: DomainLike = None,
        level: float = 0.95,
        side: Side = "both",
        future: int | None = None,
        shape: Shape = "hyperbolic",
        method: CriticalMethod = "auto",
        tol: float = 1e-3,
        seed: int = 0,
        threads: int | None = None,
        *,
        critical: float | Critical | None = None,
        weight: WeightLike | None = None,
        draws: int = 10_000,
        average: Names | None = None,
        simultaneous: bool = True,
    ) -> Band:
        """A simultaneous confidence band for the mean, or a prediction band for new cases.

        The band holds at every point of the domain at once, so you may read it at points that you
        choose after seeing the data. With several responses it is a tube, which holds for all of
        them together.

        Parameters
        ----------
        over : Box, Ellipsoid, Points, dict, "observed" or None, default None
            The domain: the covariate values at which the band holds. A smaller domain gives a
            narrower band.

            - None is everywhere, which gives Scheffé's band.
            - ``"observed"`` is the range of each covariate in the data.
            - A `Box`, or a dict such as ``{"x": (2, 5)}``, gives ranges and levels.
            - An `Ellipsoid` is the covariates within a Mahalanobis distance of their mean.
            - `Points` lists the points.
        level : float, default 0.95
            The confidence level, between 0 and 1.
        side : {"both", "lower", "upper"}, default "both"
            ``"both"`` gives two limits. ``"lower"`` gives only a lower limit, above which the
            truth lies, and ``"upper"`` only an upper one. A single limit needs a single response,
            unless the fit has ``cov=`` or ``cluster=``.
        future : int, optional
            Makes a prediction band for the mean of this many new cases: 1 is for one new case. The
            band covers one such batch of cases, at whichever point of the domain they are observed.
            With `Points`, it covers a separate batch at each point. By default the band is for the
            true mean.
        shape : {"hyperbolic", "constant"}, default "hyperbolic"
            The width of a ``"hyperbolic"`` band follows the standard error. A ``"constant"`` band
            has one width throughout, and needs a bounded domain.
        method : {"auto", "exact", "simulate", "bootstrap", "wild"}, default "auto"
            How the critical value is found.

            - ``"auto"`` is exact where an exact method is known, and simulates elsewhere.
            - ``"exact"`` raises an error where none is known.
            - ``"simulate"`` simulates even where one is known.
            - ``"bootstrap"`` resamples the residuals, for errors that have one distribution, which
              need not be normal. It needs a linear fit without ``cov=`` or ``cluster=``, and is the
              only method for a robust fit.
            - ``"wild"`` is the wild bootstrap, for unequal variances or clusters. It needs a least
              squares fit that conftube made, and uses HC3 standard errors unless the fit has its
              own ``cov=`` or ``cluster=``.
        tol : float, default 0.001
            A simulation stops when the critical value's standard error is at most this.
        seed : int, default 0
            The seed of the random numbers. The same seed gives the same result.
        threads : int, optional
            The number of threads. By default every core is used, or ``OMP_NUM_THREADS``.
        critical : float or Critical, optional
            A critical value to use instead of finding one. ``level`` is then ignored, and the
            result gives the level that this value has.
        weight : float, str or array_like, optional
            With ``future``, the weight of a new case: a number, a rule in the covariates such as
            ``"1/x^2"``, or with `Points` a column's name or a number for each point. By default it
            follows the fit's own rule. If there is none it is 1, with a warning if the fit is
            weighted.
        draws : int, default 10000
            The number of resamples for ``method="bootstrap"`` and ``method="wild"``.
        average : str or list of str, optional
            Covariates to average over, which gives adjusted (marginal) means. A factor's levels
            count equally; of a nested factor, only those that occur. A numeric covariate is held at
            its mean, which is not an average over the data's rows unless the fit is linear in it.
            It cannot be combined with ``future``.
        simultaneous : bool, default True
            If False, the limits are pointwise: each holds alone, but not all together. That cannot
            be combined with ``shape="constant"`` or a bootstrap method.

        Returns
        -------
        Band
            The band. Read its limits with `Band.at`, and draw it with `Band.plot`.

        Raises
        ------
        InputError
            If the options do not go together or do not suit the fit. For example, ``future``
            needs least squares with its usual covariance.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> band = fit.band({"x": (1, 6)})
        >>> round(band.critical.value, 2)
        3.65
        >>> band.at({"x": [2, 5]}).round(2)
             x response  estimate  lower  upper
        0  2.0        y      4.02   3.67   4.37
        1  5.0        y     10.08   9.73  10.43

        An upper limit for one new case:

        >>> fit.band({"x": (1, 6)}, side="upper", future=1).at({"x": [5]}).round(1)
             x response  estimate  lower  upper
        0  5.0        y      10.1   -inf   10.6
        """
        claim = Claim(side=side, shape=shape, future=future, simultaneous=simultaneous)
        options = CriticalOptions.read(level, critical, method, tol, seed, threads, draws)
        model = for_method(self._inner, method)
        family = make_family(model, over, claim, average=average, weight=weight)
        return Band(family, options)

    @keywords.suggesting(_BAND_OPTIONS)
    def slope(
        self,
        covariate: str,
        over: DomainLike = None,
        level: float = 0.95,
        side: Side = "both",
        *,
        average: Names | None = None,
        shape: Shape = "hyperbolic",
        simultaneous: bool = True,
        future: None = None,
        critical: float | Critical | None = None,
        method: CriticalMethod = "auto",
        tol: float = 1e-3,
        seed: int = 0,
        threads: int | None = None,
        draws: int = 10_000,
    ) -> Band:
        """A simultaneous confidence band for the derivative of the mean in one covariate.

        It shows where a curve rises or falls, and with an interaction, where a covariate has an
        effect (simple slopes, or the Johnson-Neyman region). For a binomial or Poisson fit, the
        slope is on the scale of the link.

        Parameters
        ----------
        covariate : str
            The numeric covariate in which to take the slope.
        over : Box, Ellipsoid, Points, dict, "observed" or None, default None
            The domain: the covariate values at which the claim holds. None is everywhere, and
            ``"observed"`` is the range of the data. See `Fit.band`.
        level : float, default 0.95
            The confidence level, between 0 and 1.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give both limits, only the lower one, or only the upper one. A single limit
            needs a single response, unless the fit has ``cov=`` or ``cluster=``.
        average : str or list of str, optional
            Covariates to average over, as in `Fit.band`. A factor's levels count equally, and a
            numeric covariate is held at its mean.
        shape : {"hyperbolic", "constant"}, default "hyperbolic"
            Whether the width follows the standard error, or is the same over the whole domain,
            which must then be bounded.
        simultaneous : bool, default True
            If False, the limits hold at each point taken alone. The p-value is still for the whole
            domain.
        future : None, default None
            Only None is accepted: a new case has no slope.
        critical : float or Critical, optional
            A critical value to use instead of finding one. ``level`` is then ignored, and the
            result gives the level that this value has.
        method : {"auto", "exact", "simulate", "bootstrap", "wild"}, default "auto"
            How the critical value is found. ``"auto"`` is exact where it can be, and simulates
            elsewhere. See `Fit.band` for the others.
        tol : float, default 0.001
            A simulation stops when the critical value's standard error is at most this.
        seed : int, default 0
            The seed of the random numbers. The same seed gives the same result.
        threads : int, optional
            The number of threads. By default every core is used, or ``OMP_NUM_THREADS``.
        draws : int, default 10000
            The number of resamples for ``method="bootstrap"`` and ``method="wild"``.

        Returns
        -------
        Band
            The band for the slope. Its ``p`` is the p-value of the hypothesis that the slope is
            zero throughout the domain. With ``side="lower"`` the alternative is that it is positive
            somewhere, and with ``side="upper"`` that it is negative somewhere.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6, 7], "y": [2.0, 5.1, 6.8, 8.1, 7.9, 7.2, 4.9]}
        >>> slope = ct.fit("y ~ x + I(x^2)", data).slope("x", "observed")
        >>> slope.at({"x": [2, 6]}).round(2)
             x response  estimate  lower  upper
        0  2.0        y       2.5   2.19   2.81
        1  6.0        y      -1.5  -1.81  -1.19

        Where the curve is shown to rise:

        >>> [(round(low, 2), round(high, 2)) for low, high in slope.where(above=0)]
        [(1.0, 4.37)]
        """
        claim = Claim(side=side, shape=shape, future=future, simultaneous=simultaneous)
        options = CriticalOptions.read(level, critical, method, tol, seed, threads, draws)
        model = for_method(self._inner, method)
        # To make_family, slope=None asks for the mean. An empty name is refused as unknown.
        family = make_family(model, over, claim, slope=covariate or "", average=average)
        return Band(family, options)

    @keywords.suggesting(_BAND_OPTIONS)
    def compare(
        self,
        by: Names,
        over: DomainLike = None,
        *,
        control: Hashable | Sequence[Hashable] | None = None,
        pairs: Literal["all", "successive"] = "all",
        slope: str | None = None,
        average: Names | None = None,
        level: float = 0.95,
        side: Side = "both",
        shape: Shape = "hyperbolic",
        simultaneous: bool = True,
        future: None = None,
        critical: float | Critical | None = None,
        method: CriticalMethod = "auto",
        tol: float = 1e-3,
        seed: int = 0,
        threads: int | None = None,
        draws: int = 10_000,
    ) -> Comparison:
        """Simultaneous bands for the differences between the levels of a factor in this model.

        The bands hold for every pair of groups and every point of the domain at once. Without
        other covariates they are Tukey's intervals, or with a control Dunnett's. A difference is
        the later level minus the earlier one, or a level minus the control. For a binomial or
        Poisson fit it is on the scale of the link, such as a log odds ratio.

        To give each group coefficients of its own without writing the interactions, use the
        function `compare`.

        Parameters
        ----------
        by : str or list of str
            The factor whose levels are compared. With several, the groups are their combinations.
        over : Box, Ellipsoid, Points, dict, "observed" or None, default None
            The domain: the covariate values at which the claim holds. None is everywhere, and
            ``"observed"`` is the range of the data. See `Fit.band`.
        control : level or tuple of levels, optional
            Compares every other group with this one only. With several factors, give a level of
            each.
        pairs : {"all", "successive"}, default "all"
            Whether to compare every pair of groups, or each group with the one before it. Labels
            such as "week 2" and "week 12" follow their numbers, unless the column is an ordered
            Categorical or the formula lists its levels. ``"successive"`` cannot be combined with
            ``control``.
        slope : str, optional
            Compares the groups' slopes in this numeric covariate, in place of their means.
        average : str or list of str, optional
            Covariates to average over, as in `Fit.band`. A factor's levels count equally, and a
            numeric covariate is held at its mean.
        level : float, default 0.95
            The confidence level, between 0 and 1.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give both limits, only the lower one, or only the upper one. A single limit
            needs a single response, unless the fit has ``cov=`` or ``cluster=``.
        shape : {"hyperbolic", "constant"}, default "hyperbolic"
            Whether the width follows the standard error, or is the same over the whole domain,
            which must then be bounded.
        simultaneous : bool, default True
            If False, the limits hold for each pair and point taken alone. The p-values are still
            adjusted.
        future : None, default None
            Only None is accepted: a new case belongs to one group, so it has no difference.
        critical : float or Critical, optional
            A critical value to use instead of finding one. ``level`` is then ignored, and the
            result gives the level that this value has.
        method : {"auto", "exact", "simulate", "bootstrap", "wild"}, default "auto"
            How the critical value is found. ``"auto"`` is exact where it can be, and simulates
            elsewhere. See `Fit.band` for the others.
        tol : float, default 0.001
            A simulation stops when the critical value's standard error is at most this.
        seed : int, default 0
            The seed of the random numbers. The same seed gives the same result.
        threads : int, optional
            The number of threads. By default every core is used, or ``OMP_NUM_THREADS``.
        draws : int, default 10000
            The number of resamples for ``method="bootstrap"`` and ``method="wild"``.

        Returns
        -------
        Comparison
            The bands, with an adjusted p-value for each pair.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "diet": ["a"] * 5 + ["b"] * 5,
        ...     "week": [1, 2, 3, 4, 5] * 2,
        ...     "gain": [2.1, 3.9, 6.2, 7.8, 10.1, 2.4, 5.1, 7.3, 10.2, 12.4],
        ... }
        >>> comparison = ct.fit("gain ~ diet * week", data).compare("diet", "observed")
        >>> comparison.at({"week": [1, 5]}).round(2)
            pair  week response  estimate  lower  upper
        0  b - a   1.0     gain      0.42  -0.23   1.07
        1  b - a   5.0     gain      2.50   1.85   3.15
        """
        self._inner.require(Ability.COVARIATES, "A comparison")
        claim = Claim(side=side, shape=shape, future=future, simultaneous=simultaneous)
        options = CriticalOptions.read(level, critical, method, tol, seed, threads, draws)
        factors = read_names(by, self._inner.data.design.variables)
        if not factors:
            raise InputError("Name the factor whose levels are to be compared.")
        model = for_method(self._inner, method)
        groups, difference = within_model(model.data, factors, pairs, control)
        family = make_family(
            model, over, claim, slope=slope, average=average, by=factors, difference=difference
        )
        return Comparison(family, groups, options)

    @keywords.suggesting(_BAND_OPTIONS)
    def contrasts(
        self,
        hypothesis: Names | ArrayLike | None = None,
        level: float = 0.95,
        side: Side = "both",
        *,
        shape: Shape = "hyperbolic",
        simultaneous: bool = True,
        future: int | None = None,
        critical: float | Critical | None = None,
        method: CriticalMethod = "auto",
        tol: float = 1e-3,
        seed: int = 0,
        threads: int | None = None,
        draws: int = 10_000,
    ) -> ClaimTable:
        """Simultaneous intervals and adjusted p-values for linear combinations of coefficients.

        Parameters
        ----------
        hypothesis : str, list of str, array_like or DataFrame, optional
            The contrasts: equations in the coefficients such as ``["a = b", "a = c"]``, names of
            terms, or a matrix with a row for each contrast and a column for each coefficient. A
            DataFrame's index labels the contrasts. By default, every coefficient but the intercept,
            and but those that the clusters cannot support, such as their own fixed effects.
        level : float, default 0.95
            The confidence level, between 0 and 1.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give both limits, only the lower one, or only the upper one. A single limit
            needs a single response, unless the fit has ``cov=`` or ``cluster=``.
        shape : {"hyperbolic", "constant"}, default "hyperbolic"
            Whether each interval's width follows its standard error, or all have one width. The
            p-values are meant only for ``"hyperbolic"``.
        simultaneous : bool, default True
            If False, each interval holds taken alone. The p-values are still adjusted.
        future : int, optional
            Widens the intervals by the error of the mean of this many new cases, which makes sense
            only if each row of the matrix is a row of the design. The p-values follow those limits.
        critical : float or Critical, optional
            A critical value to use instead of finding one. ``level`` is then ignored, and the
            result gives the level that this value has.
        method : {"auto", "exact", "simulate", "bootstrap", "wild"}, default "auto"
            How the critical value is found. ``"auto"`` is exact where it can be, and simulates
            elsewhere. See `Fit.band` for the others.
        tol : float, default 0.001
            A simulation stops when the critical value's standard error is at most this.
        seed : int, default 0
            The seed of the random numbers. The same seed gives the same result.
        threads : int, optional
            The number of threads. By default every core is used, or ``OMP_NUM_THREADS``.
        draws : int, default 10000
            The number of resamples for ``method="bootstrap"`` and ``method="wild"``.

        Returns
        -------
        ClaimTable
            A DataFrame with a row for each contrast and response, and the columns ``response``,
            ``estimate``, ``stderr``, ``lower``, ``upper``, ``p`` and ``df``. An equation's
            constant, such as the 2 of ``"x = 2"``, changes only ``p``: the estimate and the limits
            are for ``x``, not for ``x - 2``. The table then has a last column, ``hypothesis``, and
            rows that differ only in their constants are labelled by it.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "diet": ["a"] * 5 + ["b"] * 5,
        ...     "week": [1, 2, 3, 4, 5] * 2,
        ...     "gain": [2.1, 3.9, 6.2, 7.8, 10.1, 2.4, 5.1, 7.3, 10.2, 12.4],
        ... }
        >>> fit = ct.fit("gain ~ diet + week", data)
        >>> fit.contrasts(["diet[T.b] = 0", "week = 2"]).round(2)
                  response  estimate  stderr  lower  upper     p   df     hypothesis
        contrast
        diet[T.b]     gain      1.46    0.30   0.62   2.30  0.00  7.0  diet[T.b] = 0
        week          gain      2.25    0.11   1.95   2.55  0.09  7.0       week = 2
        """
        claim = Claim(side=side, shape=shape, future=future, simultaneous=simultaneous)
        options = CriticalOptions.read(level, critical, method, tol, seed, threads, draws)
        return contrasts(for_method(self._inner, method), hypothesis, claim, options)

    @keywords.suggesting(_BAND_OPTIONS)
    def tolerance(
        self,
        over: DomainLike = None,
        content: float = 0.9,
        level: float = 0.95,
        side: Side = "both",
        *,
        weight: WeightLike | None = None,
        shape: Literal["hyperbolic"] = "hyperbolic",
        simultaneous: bool = True,
        future: None = None,
        critical: float | Critical | None = None,
        method: Literal["auto", "exact", "simulate"] = "auto",
        tol: float = 1e-3,
        seed: int = 0,
        threads: int | None = None,
        draws: int = 10_000,
    ) -> Band:
        """A tolerance band, which holds at least a given share of all cases at every point.

        Use it for a reference range that depends on covariates. It needs one response, normal
        errors, and least squares with its usual covariance.

        Parameters
        ----------
        over : Box, Ellipsoid, Points, dict, "observed" or None, default None
            The domain: the covariate values at which the claim holds. None is everywhere, and
            ``"observed"`` is the range of the data. See `Fit.band`.
        content : float, default 0.9
            The share of the cases that the band holds at each point, between 0 and 1.
        level : float, default 0.95
            The confidence that it does so, between 0 and 1.
        side : {"both", "lower", "upper"}, default "both"
            Whether that share lies between two limits, above a lower one, or below an upper one.
        weight : float, str or array_like, optional
            The weight of the cases that the band is about: a number, a rule such as ``"1/x^2"``,
            or with `Points` a column's name or a number for each point. See `Fit.band`.
        shape : {"hyperbolic"}, default "hyperbolic"
            Only the default is accepted: this band has no form of constant width.
        simultaneous : bool, default True
            If False, the limits hold at each point taken alone, and are exact.
        future : None, default None
            Only None is accepted: this band is about all cases, not about a batch of new ones.
        critical : float or Critical, optional
            A critical value to use for a simultaneous band instead of finding one. ``level`` is
            then ignored, and the result gives the level that this value has.
        method : {"auto", "exact", "simulate"}, default "auto"
            A simultaneous band is simulated, and a pointwise one is exact, so ``"exact"`` is for
            ``simultaneous=False``. The bootstrap methods of `Fit.band` are refused.
        tol : float, default 0.001
            A simulation stops when the critical value's standard error is at most this.
        seed : int, default 0
            The seed of the random numbers. The same seed gives the same result.
        threads : int, optional
            The number of threads. By default every core is used, or ``OMP_NUM_THREADS``.
        draws : int, default 10000
            Any other value gives a warning, as this band is never resampled.

        Returns
        -------
        Band
            The tolerance band. Its ``estimate`` column is the fitted mean.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> fit.tolerance("observed", content=0.9, tol=0.01).at({"x": [2, 5]}).round(1)
             x response  estimate  lower  upper
        0  2.0        y       4.0    3.1    4.9
        1  5.0        y      10.1    9.2   11.0
        """
        share = checks.level(content, "content", 0.9)
        # Only the two-sided band depends on the number of coefficients.
        two_sided = partial(Tolerance, rank=self._inner.factorisation.rank)
        kind = two_sided if side == "both" else OneSidedTolerance
        claim = kind(share=share, side=side, shape=shape, future=future, simultaneous=simultaneous)
        options = CriticalOptions.read(level, critical, method, tol, seed, threads, draws)
        return Band(make_family(self._inner, over, claim, weight=weight), options)

    @keywords.suggesting(_BAND_OPTIONS)
    def percentile(
        self,
        share: float,
        over: DomainLike = None,
        level: float = 0.95,
        side: Side = "both",
        *,
        weight: WeightLike | None = None,
        shape: Literal["hyperbolic"] = "hyperbolic",
        simultaneous: bool = True,
        future: None = None,
        critical: float | Critical | None = None,
        method: Literal["auto", "exact", "simulate"] = "auto",
        tol: float = 1e-3,
        seed: int = 0,
        threads: int | None = None,
        draws: int = 10_000,
    ) -> Band:
        """A confidence band for a percentile curve, below which a given share of all cases lies.

        It needs one response, normal errors, and least squares with its usual covariance.

        Parameters
        ----------
        share : float
            The share of the cases below the curve, between 0 and 1: 0.975 for the 97.5th
            percentile.
        over : Box, Ellipsoid, Points, dict, "observed" or None, default None
            The domain: the covariate values at which the claim holds. None is everywhere, and
            ``"observed"`` is the range of the data. See `Fit.band`.
        level : float, default 0.95
            The confidence level, between 0 and 1.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give both limits for the curve, only the lower one, or only the upper one.
        weight : float, str or array_like, optional
            The weight of the cases that the band is about: a number, a rule such as ``"1/x^2"``,
            or with `Points` a column's name or a number for each point. See `Fit.band`.
        shape : {"hyperbolic"}, default "hyperbolic"
            Only the default is accepted: this band has no form of constant width.
        simultaneous : bool, default True
            If False, the limits hold at each point taken alone, and are exact.
        future : None, default None
            Only None is accepted: this band is about all cases, not about a batch of new ones.
        critical : float or Critical, optional
            A critical value to use for a simultaneous band instead of finding one. ``level`` is
            then ignored, and the result gives the level that this value has.
        method : {"auto", "exact", "simulate"}, default "auto"
            A simultaneous band is simulated, and a pointwise one is exact, so ``"exact"`` is for
            ``simultaneous=False``. The bootstrap methods of `Fit.band` are refused.
        tol : float, default 0.001
            A simulation stops when the critical value's standard error is at most this.
        seed : int, default 0
            The seed of the random numbers. The same seed gives the same result.
        threads : int, optional
            The number of threads. By default every core is used, or ``OMP_NUM_THREADS``.
        draws : int, default 10000
            Any other value gives a warning, as this band is never resampled.

        Returns
        -------
        Band
            The band. Its ``estimate`` column is the estimated percentile.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> fit.percentile(0.9, "observed", tol=0.01).at({"x": [2, 5]}).round(1)
             x response  estimate  lower  upper
        0  2.0        y       4.3    3.8    4.8
        1  5.0        y      10.3    9.8   10.8
        """
        share = checks.level(share, "The percentile's share", 0.975)
        claim = Percentile(
            share=share, side=side, shape=shape, future=future, simultaneous=simultaneous
        )
        options = CriticalOptions.read(level, critical, method, tol, seed, threads, draws)
        return Band(make_family(self._inner, over, claim, weight=weight), options)

    def calibrate(
        self,
        y: ArrayLike | TableLike,
        over: DomainLike = None,
        level: float = 0.95,
        future: int | None = 1,
        content: float | None = None,
        at: dict[str, Any] | None = None,
        *,
        weight: WeightLike | None = None,
        scale: ResponseScale | None = None,
        tol: float = 1e-3,
        seed: int = 0,
        threads: int | None = None,
    ) -> Calibration:
        """Inverse prediction: the values of one covariate that agree with readings of the response.

        The fit is the calibration curve, and its rows are the standards. Each reading gets an
        estimate and a confidence set, which is usually one interval. With ``future=None`` this also
        gives the dose at which the mean reaches a value, such as the ED50 of a binomial fit.

        Parameters
        ----------
        y : float, array_like or table
            The readings, one for each unknown sample. With several responses, give a row for each
            sample and a column for each response.
        over : Box, Ellipsoid, dict, "observed" or None, default None
            The range in which the covariate is sought. None is everywhere.
        level : float, default 0.95
            The confidence level of each reading's set taken alone. With ``content``, it is the
            confidence that the stated share of the sets hold their true value.
        future : int or None, default 1
            The number of replicate readings of which each ``y`` is the mean. None takes each to be
            a true mean, which has no error of its own. For a binomial fit each ``y`` is a
            probability, so that 0.5 gives the ED50. A Poisson fit, or a linear one with ``cov=`` or
            ``cluster=``, needs None.
        content : float, optional
            For a curve that is used many times: at least this share of all the sets that it ever
            gives hold their true value. It needs one response and ``future=1``.
        at : dict, optional
            The values of any other covariates, such as ``{"batch": "A"}``. Exactly one numeric
            covariate must be left open.
        weight : float or str, optional
            The weight of a reading: a number, or a rule such as ``"1/x^2"``. By default it follows
            the fit's own rule, or is 1.
        scale : {"formula", "original"}, optional
            Whether the readings are of the response as the formula has it, such as ``log(y)``,
            which is the default, or of y itself. If they have column names, those decide. If no
            scale is named and the readings look like values of y, there is a warning.
        tol : float, default 0.001
            With ``content``, the simulation stops when the critical value's standard error is at
            most this.
        seed : int, default 0
            The seed of the random numbers. The same seed gives the same result.
        threads : int, optional
            The number of threads. By default every core is used, or ``OMP_NUM_THREADS``.

        Returns
        -------
        Calibration
            A DataFrame with a row for each reading and interval. It has the readings, and the
            columns ``estimate``, ``lower``, ``upper`` and ``note``.

        Warns
        -----
        ConftubeWarning
            If the curve is flat, or a reading lies beyond the standards.

        Examples
        --------
        >>> import conftube as ct
        >>> standards = {"conc": [0, 1, 2, 3, 4, 5], "signal": [0.1, 1.9, 4.2, 5.8, 8.1, 10.2]}
        >>> fit = ct.fit("signal ~ conc", standards)
        >>> fit.calibrate([3.0, 7.5]).round(2)
           signal  estimate  lower  upper note
        0     3.0      1.49   1.21   1.75
        1     7.5      3.71   3.44   3.99
        """
        options = CriticalOptions.read(
            level, critical=None, method="auto", tol=tol, seed=seed, threads=threads
        )
        return calibrate(self._inner, y, over, future, content, at, weight, scale, options)

    # Claims at single points

    def predict(
        self,
        new: PointsLike | None = None,
        future: int | None = None,
        level: float = 0.95,
        *,
        weight: WeightLike | None = None,
    ) -> pd.DataFrame:
        """Predictions, with a t confidence or prediction interval for each point and response.

        Each interval holds taken alone. For limits that hold all at once, use `Fit.band`.

        Parameters
        ----------
        new : table or array_like, optional
            The points: a table or dict with a column for each covariate, or numbers in the
            covariates' order. By default, the rows of the fit.
        future : int, optional
            Gives prediction intervals for the mean of this many new cases: 1 is for one new case.
            By default the intervals are for the true mean.
        level : float, default 0.95
            The confidence level, between 0 and 1.
        weight : float, str or array_like, optional
            With ``future``, the weight of a new case: a number, a rule such as ``"1/x^2"``, the
            name of a column of ``new``, or a number for each point.

        Returns
        -------
        DataFrame
            A row for each point and response, with the covariates and the columns ``response``,
            ``estimate``, ``lower`` and ``upper``. If the points have row labels of their own, a
            last column holds them. A point with a missing covariate gets NaN. If another library's
            fit has offsets, the column ``offset`` says which one each prediction is for.

        Warns
        -----
        ConftubeWarning
            If a point of a linear fit is an extrapolation, or if the fit is robust, which leaves
            the limits NaN.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> fit.predict({"x": [2, 5]}, future=1).round(2)
             x response  estimate  lower  upper
        0  2.0        y      4.02   3.45   4.59
        1  5.0        y     10.08   9.51  10.65
        """
        return predict(self._inner, new, future, level, weight)

    def region(
        self,
        point: PointsLike | None = None,
        future: int | None = None,
        level: float = 0.95,
        method: Literal["normal", "nonparametric"] = "normal",
        *,
        weight: WeightLike | None = None,
        content: float | None = None,
        seed: int = 0,
    ) -> Region:
        """The joint confidence, prediction or tolerance ellipsoid of the responses at one point.

        It needs a linear fit without ``cov=`` or ``cluster=``. A robust fit has only the
        nonparametric region.

        Parameters
        ----------
        point : dict, table or array_like, optional
            The one point, such as ``{"x": 3}``. Leave it out only if there are no covariates.
        future : int, optional
            Gives a prediction region for the mean of this many new cases. By default the region is
            for the true mean.
        level : float, default 0.95
            The confidence level, between 0 and 1.
        method : {"normal", "nonparametric"}, default "normal"
            ``"normal"`` assumes normal errors. ``"nonparametric"`` takes its radius from the
            residuals (Olive 2018), holds in large samples, and is always for one new case.
        weight : float, str or array_like, optional
            The weight of a new case: a number, a rule such as ``"1/x^2"``, or the name of a column
            of ``point``.
        content : float, optional
            Gives a tolerance region, which holds at least this share of all cases at the point. It
            needs ``method="normal"``.
        seed : int, default 0
            The seed for a tolerance region of several responses, whose radius is simulated.

        Returns
        -------
        Region
            The ellipsoid; with one response, an interval.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "x": [1, 2, 3, 4, 5, 6, 7, 8],
        ...     "y1": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2, 13.7, 16.3],
        ...     "y2": [5.0, 4.1, 4.4, 3.2, 3.5, 2.1, 2.4, 1.0],
        ... }
        >>> fit = ct.fit("y1 + y2 ~ x", data)
        >>> region = fit.region({"x": 4}, future=1)
        >>> region.bounds().round(2)
                  lower  upper
        response
        y1         7.12   8.94
        y2         1.69   5.25
        >>> region.contains([8.1, 3.5])
        True
        """
        return region(self._inner, point, future, level, method, weight, content, seed)

    # Tests

    def test(
        self,
        hypothesis: Names | ArrayLike | Fit | None = None,
        M: ArrayLike | None = None,
        C: ArrayLike | None = None,
        *,
        type: Literal[1, 2, 3] | None = None,
        approx: Literal["best", "large-sample"] = "best",
        method: Literal["auto", "simulate"] = "auto",
        draws: int = 200_000,
        seed: int = 0,
        threads: int | None = None,
    ) -> Test | WaldTest:
        """A test of the linear hypothesis LBM = C, where B is the matrix of coefficients.

        Least squares with its usual covariance gets the tests of Pillai, Wilks, Hotelling-Lawley
        and Roy, which for one response are all the F test. Any other estimate gets Wald's test.

        Parameters
        ----------
        hypothesis : str, list of str, array_like or Fit, optional
            What is tested. By default, that every term but the intercept is zero.

            - Names of terms or coefficients, which are then all zero.
            - Equations in the coefficients, such as ``"a = b, 2*c = 1"``.
            - The matrix L, with a row for each restriction and a column for each coefficient.
            - A smaller fit of the same rows, nested in this one.
        M : array_like, optional
            Combinations of the responses, with a row for each response and a column for each
            combination. By default, the responses themselves.
        C : float or array_like, optional
            The value of LBM under the hypothesis. By default, zero.
        type : {1, 2, 3}, optional
            Gives named terms their test of Type I, II or III, as `Fit.manova` does. By default
            their coefficients are tested as they are coded.
        approx : {"best", "large-sample"}, default "best"
            ``"best"`` gives exact p-values wherever they are known. ``"large-sample"`` refers the
            statistics to F on N - kp denominator degrees of freedom, for N rows, k coefficients
            and p responses; Roy's test keeps the usual lower bound on its p-value. Wald's test is a
            large-sample test under either choice.
        method : {"auto", "simulate"}, default "auto"
            ``"simulate"`` simulates the p-values of Pillai's and the Hotelling-Lawley trace, unless
            there is only one root, when all four are the exact F test. It is useful beyond 20
            roots, where those two are otherwise approximate. It needs least squares with its usual
            covariance, and ``approx="best"``.
        draws : int, default 200000
            The number of draws for ``method="simulate"``.
        seed : int, default 0
            The seed of the random numbers. The same seed gives the same result.
        threads : int, optional
            The number of threads. By default every core is used, or ``OMP_NUM_THREADS``.

        Returns
        -------
        Test or WaldTest
            A `Test` for least squares with its usual covariance. A `WaldTest` for a fit with
            ``cov=`` or ``cluster=``, a binomial or Poisson fit, one of `from_estimates`, or one of
            `from_model` other than plain OLS or WLS. Both have ``table``, ``intervals`` and
            ``plot``, but only a `Test` has ``H``, ``E``, ``roots`` and what follows from them. A
            type checker therefore wants ``assert isinstance(test, ct.Test)`` before you use those.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "x": [1, 2, 3, 4, 5, 6, 7, 8],
        ...     "y1": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2, 13.7, 16.3],
        ...     "y2": [5.0, 4.1, 4.4, 3.2, 3.5, 2.1, 2.4, 1.0],
        ... }
        >>> fit = ct.fit("y1 + y2 ~ x", data)
        >>> fit.test("x = 2", M=[1, 0]).table[["F", "p"]].round(2)
                      F     p
        test
        pillai     0.06  0.82
        wilks      0.06  0.82
        hotelling  0.06  0.82
        roy        0.06  0.82

        With a sandwich covariance, the test is Wald's:

        >>> ct.fit("y1 ~ x", data, cov="HC3").test("x = 2").table[["F", "p"]].round(2)
                 F     p
        test
        wald  0.03  0.87
        """
        stated = hypothesis_with_type(self._inner.factorisation, without_facade(hypothesis), type)
        complete = read_hypothesis(self._inner.factorisation, stated, M, C)
        settings = Settings.read(approx, method, draws, seed, threads)
        return self._run_test(complete, settings)

    def manova(
        self,
        type: Literal[1, 2, 3] = 2,
        *,
        M: ArrayLike | None = None,
        intercept: bool = False,
        approx: Literal["best", "large-sample"] = "best",
        method: Literal["auto", "simulate"] = "auto",
        draws: int = 200_000,
        seed: int = 0,
        threads: int | None = None,
    ) -> Manova:
        """A test of each term of the formula: the MANOVA table, or for one response the ANOVA.

        Parameters
        ----------
        type : {1, 2, 3}, default 2
            The type of the sums of squares. Type I tests each term after those before it. Type II
            tests it after all that do not contain it. Type III tests it after all others, with
            factors in sum contrasts.
        M : array_like, optional
            Combinations of the responses to test, with a row for each response and a column for
            each combination. By default, the responses themselves.
        intercept : bool, default False
            Whether to test the intercept too.
        approx : {"best", "large-sample"}, default "best"
            ``"best"`` gives exact p-values wherever they are known. ``"large-sample"`` refers the
            statistics to F on N - kp denominator degrees of freedom, for N rows, k coefficients
            and p responses; Roy's test keeps the usual lower bound on its p-value. Wald's test is a
            large-sample test under either choice.
        method : {"auto", "simulate"}, default "auto"
            ``"simulate"`` simulates the p-values of Pillai's and the Hotelling-Lawley trace, unless
            there is only one root, when all four are the exact F test. It is useful beyond 20
            roots, where those two are otherwise approximate. It needs least squares with its usual
            covariance, and ``approx="best"``.
        draws : int, default 200000
            The number of draws for ``method="simulate"``.
        seed : int, default 0
            The seed of the random numbers. The same seed gives the same result.
        threads : int, optional
            The number of threads. By default every core is used, or ``OMP_NUM_THREADS``.

        Returns
        -------
        Manova
            The tests. Each is a `Test` or a `WaldTest`, as `Fit.test` explains.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "x": [1, 2, 3, 4, 5, 6, 7, 8],
        ...     "y1": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2, 13.7, 16.3],
        ...     "y2": [5.0, 4.1, 4.4, 3.2, 3.5, 2.1, 2.4, 1.0],
        ... }
        >>> fit = ct.fit("y1 + y2 ~ x", data)
        >>> fit.manova().table[["F", "df1", "df2"]].round(1)
                             F  df1  df2
        term test
        x    pillai     1342.9  2.0  5.0
             wilks      1342.9  2.0  5.0
             hotelling  1342.9  2.0  5.0
             roy        1342.9  2.0  5.0
        """
        self._inner.require(Ability.TERMS, "A test of each term")
        settings = Settings.read(approx, method, draws, seed, threads)
        self._inner.require(Ability.STANDARD_ERRORS, "A test")
        run_test = partial(self._run_test, settings=settings)
        return Manova(
            self._inner.factorisation, type, run_test, M, intercept, self._test_cautions(settings)
        )

    def bootstrap(
        self,
        kind: Literal["residual", "parametric", "cases"] = "residual",
        draws: int = 1000,
        seed: int = 0,
        threads: int | None = None,
    ) -> Bootstrap:
        """Bootstrap draws of the coefficients, from which come intervals and tests.

        It needs a linear fit without ``cluster=``. For a bootstrap band, use `Fit.band` with
        ``method="bootstrap"``.

        Parameters
        ----------
        kind : {"residual", "parametric", "cases"}, default "residual"
            ``"residual"`` resamples the residuals, and ``"parametric"`` draws normal errors.
            ``"cases"`` resamples whole rows. That is the only kind that allows for unequal
            variances, so a fit with ``cov=`` must use it.
        draws : int, default 1000
            The number of resamples.
        seed : int, default 0
            The seed of the random numbers. The same seed gives the same result.
        threads : int, optional
            The number of threads. By default every core is used, or ``OMP_NUM_THREADS``.

        Returns
        -------
        Bootstrap
            The draws.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> fit.bootstrap(draws=500).coef.shape
        (500, 2, 1)
        """
        needed = Ability.REFIT_CASES if kind == "cases" else Ability.REFIT_RESIDUALS
        self._inner.require(needed, "This bootstrap")
        return Bootstrap(self._inner.least_squares("A bootstrap"), kind, draws, seed, threads)

    # Checking the model

    @property
    def cautions(self) -> list[str]:
        """A sentence for each assumption that clearly fails, by enough to change the coverage.

        The checks have little power in small samples, so the model may be wrong even when there is
        no caution. `Fit.check` shows them all. If no check could be run, as for
        `from_estimates`, printing the fit or a band says so.
        """
        return cautions_of(self._inner)

    def check(self) -> pd.DataFrame:
        """Tests of the model's assumptions, such as lack of fit, equal variance and normality.

        A check gives a caution when its p-value is at most 0.002 and the failure is large enough
        to matter. Where one fault trips several checks, only the one that explains the others
        gives a caution.

        Returns
        -------
        DataFrame
            A row for each check that applies to this fit, with the columns ``statistic``, ``p``
            and ``caution``. The last is a sentence, or is empty. The first two are NaN for a check
            that needs no test, such as that for a discrete response.

        Examples
        --------
        >>> import conftube as ct
        >>> import numpy as np
        >>> x = np.linspace(0, 3, 40)
        >>> y = x**2 + np.random.default_rng(0).normal(scale=0.2, size=40)
        >>> checks = ct.fit("y ~ x", {"x": x, "y": y}).check()
        >>> bool(checks.loc["lack of fit", "p"] < 0.002)
        True
        """
        return check_table(self._inner)

    def diagnostics(self) -> pd.DataFrame:
        """How far each case lies from a linear fit, and how much it moves the fit.

        Returns
        -------
        DataFrame
            A row for each case, with these columns:

            - ``leverage``, the diagonal of the hat matrix.
            - ``studentized_<response>``, each response's externally studentized residual.
            - ``distance``, the Mahalanobis distance of the case's residuals.
            - ``robust_distance``, the same from a robust estimate of their covariance.
            - ``cooks_distance``, Cook's distance.
            - ``outlier``, True if a robust fit set the case aside, or if its robust distance is
              past the 97.5% point of the chi distribution. A few good cases are flagged too.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> fit.diagnostics()[["leverage", "studentized_y", "cooks_distance"]].head(3).round(2)
           leverage  studentized_y  cooks_distance
        0      0.52           0.77            0.36
        1      0.30          -0.75            0.13
        2      0.18           0.98            0.11
        """
        return diagnostics(self._inner.least_squares("A diagnosis"))

    def plot(
        self,
        kind: Literal["all", "response", "residual", "dd", "qq"] = "all",
        ax: AxesLike | None = None,
        *,
        level: float = 0.9,
    ) -> Figure:
        """Diagnostic plots of a linear fit. To draw the fitted curve, use `Band.plot`.

        Parameters
        ----------
        kind : {"all", "response", "residual", "dd", "qq"}, default "all"
            Which plots to draw.

            - ``"response"`` has the observed against the fitted values, for each response.
            - ``"residual"`` has the residuals against the fitted values, for each response.
            - ``"dd"`` has the residuals' robust against their classical Mahalanobis distances.
            - ``"qq"`` has the residuals' squared Mahalanobis distances against chi-square
              quantiles. Normal errors lie along the line.
            - ``"all"`` is all four.
        ax : matplotlib Axes or array of Axes, optional
            Where to draw, with one for each panel. By default a new figure is made.
        level : float, default 0.9
            The level of the prediction regions whose cutoffs the DD plot marks.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> fit.plot("residual").savefig("residuals.png")
        """
        return plot_cases(self._inner.least_squares("A diagnosis"), kind, ax, checks.level(level))

    def report(
        self,
        path: FilePath | None = None,
        *,
        over: DomainLike = "observed",
        level: float = 0.95,
        side: Side = "both",
        future: int | None = None,
        shape: Shape = "hyperbolic",
        method: CriticalMethod = "auto",
        tol: float = 1e-3,
        seed: int = 0,
        threads: int | None = None,
        critical: float | Critical | None = None,
        weight: WeightLike | None = None,
        draws: int = 10_000,
        average: Names | None = None,
        simultaneous: bool = True,
    ) -> str:
        """One self-contained HTML page with the fit's band, tests, coefficients and diagnostics.

        Every argument but ``path`` goes to `Fit.band`, which describes them in full.

        Parameters
        ----------
        path : str or path, optional
            The file to write. By default the page is only returned.
        over : Box, Ellipsoid, Points, dict, "observed" or None, default "observed"
            The domain of the band. ``"observed"`` is the range of the data, and None is everywhere.
        level : float, default 0.95
            The confidence level of the band. The terms are judged at the significance level
            ``1 - level``.
        side : {"both", "lower", "upper"}, default "both"
            Whether to give both limits, only the lower one, or only the upper one. A single limit
            needs a single response, unless the fit has ``cov=`` or ``cluster=``.
        future : int, optional
            Makes a prediction band for the mean of this many new cases.
        shape : {"hyperbolic", "constant"}, default "hyperbolic"
            Whether the width follows the standard error, or is the same over the whole domain,
            which must then be bounded.
        method : {"auto", "exact", "simulate", "bootstrap", "wild"}, default "auto"
            How the critical value is found. For a robust fit, ``"auto"`` means ``"bootstrap"``.
        tol : float, default 0.001
            A simulation stops when the critical value's standard error is at most this.
        seed : int, default 0
            The seed of the random numbers. The same seed gives the same result.
        threads : int, optional
            The number of threads. By default every core is used, or ``OMP_NUM_THREADS``.
        critical : float or Critical, optional
            A critical value to use instead of finding one. ``level`` is then ignored, and the
            result gives the level that this value has.
        weight : float, str or array_like, optional
            With ``future``, the weight of a new case.
        draws : int, default 10000
            The number of resamples for ``method="bootstrap"`` and ``method="wild"``.
        average : str or list of str, optional
            Covariates to average over, as in `Fit.band`. A factor's levels count equally, and a
            numeric covariate is held at its mean.
        simultaneous : bool, default True
            If False, the limits hold at each point taken alone.

        Returns
        -------
        str
            The page.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
        >>> fit = ct.fit("y ~ x", data)
        >>> page = fit.report("report.html", level=0.9)
        >>> "With 90% confidence" in page
        True
        """
        # The page needs jinja2 and matplotlib, which are slow to import.
        from conftube._report.page import write_page

        if path is not None:
            input_file = self._inner.data.source.get("source")
            require_writable(path, input_file)
        band_options = {
            "over": over,
            "level": level,
            "side": side,
            "future": future,
            "shape": shape,
            "method": method,
            "tol": tol,
            "seed": seed,
            "threads": threads,
            "critical": critical,
            "weight": weight,
            "draws": draws,
            "average": average,
            "simultaneous": simultaneous,
        }
        # The page shows the call that makes it again, which the defaults would only clutter.
        chosen_options = keywords.without_defaults(Fit.report, band_options)
        return write_page(overview(self, chosen_options), path)

    def _run_test(self, hypothesis: Hypothesis, settings: Settings) -> Test | WaldTest:
        model = self._inner
        model.require(Ability.STANDARD_ERRORS, "A test")
        hypothesis = with_model_cautions(hypothesis, self._test_cautions(settings))
        if model.can(Ability.EXACT):
            return Test(model.least_squares("A test"), hypothesis, settings)
        if settings.simulate:
            model.require(Ability.EXACT, "A simulated test")
        return WaldTest(model, hypothesis)

    def _test_cautions(self, settings: Settings) -> Callable[[], list[str]]:
        return partial(cautions_of, self._inner, LEAST_SQUARES_TEST if settings.simulate else TEST)

    def _by_row(self, values: Array) -> pd.DataFrame:
        """Labels a matrix that has a row for each case and a column for each response."""
        return pd.DataFrame(values, self._inner.data.index, self._inner.responses, copy=False)

    def _blocks(self) -> list[Any]:
        return coefficients.summary_blocks(self._inner)
