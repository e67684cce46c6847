"""The four public functions that make a `Fit`.

`fit` and `fit_arrays` fit a model to data. `from_model` and `from_estimates` take over what
another program has estimated.
"""

from __future__ import annotations

import math
import sys
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd

from conftube._errors import InputError, warn
from conftube._estimates import given
from conftube._estimates.counts import CountFamily, read_trials
from conftube._estimates.foreign.imported import of_statsmodels
from conftube._estimates.function import of_function
from conftube._estimates.generalized import generalized
from conftube._estimates.least_squares import LeastSquares, least_squares
from conftube._estimates.linear import LinearModel
from conftube._estimates.sandwich import read_clusters, require_room, with_sandwich
from conftube._fitting.fit import Fit
from conftube._inference import summary
from conftube._inference.robust import robust_solution
from conftube._model.data import Data, make_data
from conftube._model.formula import of_columns, parse
from conftube._model.solution import Solution, solve
from conftube._support import checks
from conftube._support.interface import argument
from conftube._support.text import listed
from conftube._tables.frames import array_columns, shared_index
from conftube._tables.options import Reading
from conftube._tables.read import as_frame

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from conftube._typing import TableLike

FitMethod: TypeAlias = Literal["least-squares", "robust"]
"""Whether a linear fit uses every row, or first sets outlying rows aside."""

CovarianceKind: TypeAlias = Literal["HC0", "HC1", "HC2", "HC3", "CR1", "CR2", "CR3"]
"""A sandwich covariance: "HC" allows unequal variances, and "CR" allows clusters too."""

ResponseFamily: TypeAlias = Literal[
    "normal", "gaussian", "binomial", "poisson", "quasibinomial", "quasipoisson"
]
"""The distribution of the response. The first two are the same."""

Link: TypeAlias = Literal["logit", "probit", "cloglog", "cauchit", "log", "sqrt", "identity"]
"""The link function of a binomial or Poisson fit."""

NORMAL_FAMILIES = ("normal", "gaussian")
_FAMILIES = (*NORMAL_FAMILIES, "binomial", "poisson", "quasibinomial", "quasipoisson")
_FIT_METHODS = ("least-squares", "robust")


class StatsmodelsResult(Protocol):
    """What the ``fit`` method of a statsmodels model returns."""

    @property
    def model(self) -> Any: ...


def fit(
    formula: str,
    table: TableLike,
    *,
    weights: str | ArrayLike | None = None,
    method: FitMethod = "least-squares",
    functions: Mapping[str, Any] | None = None,
    missing: str | float | Iterable[str | float] = (),
    text: str | Iterable[str] = (),
    fill_down: str | Iterable[str] = (),
    cov: CovarianceKind | None = None,
    cluster: str | ArrayLike | None = None,
    family: ResponseFamily | None = None,
    trials: str | int | ArrayLike | None = None,
    link: Link | None = None,
) -> Fit:
    """Fits a regression model, with one or several responses, from a formula and a table.

    Rows with a missing cell in a column that the model uses are dropped.

    Parameters
    ----------
    formula : str
        The model, in R's notation, such as ``"y ~ x + I(x^2)"`` or ``"y1 + y2 ~ x * C(g)"``.
        Several responses are joined by ``+``. A column of text is a factor, and ``C()`` makes one
        of a column of numbers. A binomial fit reads ``cbind(successes, failures)`` as R does.
    table : path, file, dict or DataFrame
        The data: a path or an open file that `read_table` can read, a dict of columns, or a pandas,
        polars or Arrow table.
    weights : str or array_like, optional
        Weights for weighted least squares, in inverse proportion to each row's variance: a column's
        name, a rule such as ``"1/x^2"``, or a number for each row. A rule in the covariates also
        gives the weights of new cases. A row of weight zero is dropped. In a binomial or Poisson
        fit without ``cov`` or ``cluster``, a row of weight w counts as w such rows, which is wrong
        for survey weights. In a quasi-likelihood fit, weights are again inverse variances.
    method : {"least-squares", "robust"}, default "least-squares"
        ``"robust"`` sets outlying rows aside, by the RMVN estimator of Olive and Hawkins (2010),
        and fits the rest. Such a fit has only bootstrap tests and bands. It cannot be combined with
        ``weights``, ``cov``, ``cluster``, or any ``family`` but the normal.
    functions : dict, optional
        Further functions and constants that the formula may use, by name. Each function must act
        row by row. One with the name of a built-in function, such as ``log``, takes its place.
    missing : str, float or list of them, default ()
        Further values that mean "missing", such as -999.
    text : str or list of str, default ()
        Columns to keep as labels, even if they look like numbers.
    fill_down : str or list of str, default ()
        Columns in which an empty cell repeats the one above.
    cov : {"HC0", "HC1", "HC2", "HC3", "CR1", "CR2", "CR3"}, optional
        A sandwich covariance for the coefficients, which makes tests and bands approximate.
        ``"HC0"`` to ``"HC3"`` give heteroscedasticity-consistent standard errors, for unequal
        variances, and cannot be combined with ``cluster``. The others need it: ``"CR1"`` has
        Stata's factor, ``"CR2"`` is Bell and McCaffrey's, and ``"CR3"``, the default with clusters,
        is the jackknife. Under HC2, HC3, CR2 and CR3 each estimate has degrees of freedom of its
        own, which keeps limits honest in small samples. The others have the conventional number.
    cluster : str or array_like, optional
        For cluster-robust standard errors: the column that tells which rows belong together, such
        as those of one subject, or a label for each row. The formula may have a fixed effect for
        each cluster. What depends on those effects, such as a band for the mean, is then refused.
    family : str, optional
        The distribution of the response. The default is ``"normal"``, also called ``"gaussian"``.
        ``"binomial"`` is for a response of 0 and 1 or of two labels, or for successes out of
        ``trials``, and ``"poisson"`` is for counts. Those two take one response, and need
        statsmodels. Of two labels, the event is the usual one of a well-known pair, such as TRUE,
        "yes" or "dead", and otherwise the second level, as in R. The output names it. For the other
        one, write a response such as ``I(status == "alive")``. ``"quasibinomial"`` and
        ``"quasipoisson"`` are for counts that vary more than those families allow (overdispersion).
        As in R, they estimate the dispersion from Pearson's statistic, give t limits and F tests,
        and have no log likelihood. They take the same ``trials`` and ``link``, and also proportions
        and counts that are not whole.
    trials : str, int or array_like, optional
        For a binomial fit, the number of trials: a column's name, one number, or one for each row.
        A row with no trials is dropped. It cannot be combined with ``cbind(successes, failures)``.
    link : {"logit", "probit", "cloglog", "cauchit", "log", "sqrt", "identity"}, optional
        The link function. A binomial fit takes the first five, and by default ``"logit"``. A
        Poisson fit takes the last three, and by default ``"log"``.

    Returns
    -------
    Fit
        The fitted model.

    Raises
    ------
    InputError
        If the table or the formula cannot be read, or the options do not go together.

    Warns
    -----
    ConftubeWarning
        If a coefficient is aliased, or a third or more of the rows are dropped.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]}
    >>> ct.fit("y ~ x", data).coef.round(2)
                  y
    Intercept -0.02
    x          2.02

    A logistic regression, with 20 trials at each dose:

    >>> assay = {"dose": [1, 2, 3, 4], "dead": [2, 7, 13, 18]}
    >>> ct.fit("dead ~ dose", assay, family="binomial", trials=20).coef.round(2)
               dead
    Intercept -3.54
    dose       1.42
    """
    frame = as_frame(table, Reading(missing=missing, text=text, fill_down=fill_down))
    if family is None:
        family = "normal"
    _check_family(family, method, trials, link)

    reserved = reserved_columns(weights, cluster, trials)
    parsed = parse(formula, list(frame.columns), functions, reserved)
    is_binomial = CountFamily(family).is_binomial
    if is_binomial:
        parsed = parsed.with_failures()

    clusters = read_clusters(frame, cluster)
    trial_counts, incomplete = read_trials(parsed, frame, trials)
    if clusters is not None:
        incomplete |= clusters.gaps
    data = make_data(
        parsed,
        frame,
        weights,
        incomplete,
        functions,
        takes_weights=method != "robust",
        is_binomial=is_binomial,
    )
    data.reserved = tuple(reserved)
    if cov is not None or clusters is not None:
        require_room(data)
    model: LinearModel
    if family in NORMAL_FAMILIES:
        model = linear_model(data, method)
    else:
        model = generalized(data, CountFamily(family), link, trial_counts)
        _warn_if_aliased(model.solution)
    return Fit(with_sandwich(model, cov, clusters))


def fit_arrays(
    X: ArrayLike,
    Y: ArrayLike,
    *,
    intercept: bool = True,
    weights: str | ArrayLike | None = None,
    method: FitMethod = "least-squares",
) -> Fit:
    """Fits a linear model to a matrix of covariates and a matrix of responses, with no formula.

    Columns without names are called x1, x2, ... and y1, y2, ... Rows are paired by position.

    Parameters
    ----------
    X : array_like or DataFrame
        The covariates, with a row for each case. A vector is one covariate. Leave out the column
        of ones.
    Y : array_like or DataFrame
        The responses, with a row for each case. A vector is one response.
    intercept : bool, default True
        Whether to add an intercept.
    weights : str or array_like, optional
        Weights for weighted least squares: a number for each row, or a rule in the columns' names,
        such as ``"1/x1^2"``.
    method : {"least-squares", "robust"}, default "least-squares"
        ``"robust"`` sets outlying rows aside, as in `fit`.

    Returns
    -------
    Fit
        The fitted model.

    Examples
    --------
    >>> import conftube as ct
    >>> ct.fit_arrays([1, 2, 3, 4, 5, 6], [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]).coef.round(2)
                 y1
    Intercept -0.02
    x1         2.02
    """
    if isinstance(intercept, str) or np.ndim(intercept) > 0:
        raise InputError(f"intercept must be True or False; got {intercept!r}.")
    frame, responses, covariates = _frame_of_arrays(X, Y)
    formula = of_columns(responses, covariates, bool(intercept))
    return Fit(linear_model(make_data(formula, frame, weights), method))


def from_model(result: StatsmodelsResult, *, df: float | None = None) -> Fit:
    """Takes over a fitted statsmodels model, so that it gets simultaneous bands and comparisons.

    Its own design, coefficients and covariance are used, be that robust or clustered. A plain OLS
    or WLS model gets all that `fit` would give it. For the others, bands are approximate and tests
    are Wald's. The coefficients are listed, and a basis's columns numbered, as `fit` does.

    If the outcome has two labels, the probability is that of the event that `fit` would choose,
    such as True or "yes", wherever the link allows it. The result names its event. If the fit has
    an offset or an exposure, bands are for an offset of zero.

    Parameters
    ----------
    result : statsmodels results
        A fitted OLS, WLS, GLS, GLM, Logit, Probit, Poisson, NegativeBinomial, GEE, MixedLM, RLM,
        QuantReg or PHReg model, which was made from a formula by patsy or by formulaic.
    df : float, optional
        The degrees of freedom for the limits and tests, at least 1. By default they come from the
        groups if the model has any, are the residual ones if it estimates a scale, and are
        otherwise infinite.

    Returns
    -------
    Fit
        The same model.

    Raises
    ------
    InputError
        If the model is of another kind or has no formula; use `from_estimates` then. Also if it is
        regularized, did not converge, is separated, ends on or too near the boundary of its link,
        or has a coefficient that one cluster alone decides.

    Examples
    --------
    >>> import conftube as ct
    >>> import pandas as pd
    >>> import statsmodels.formula.api as smf
    >>> data = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 12.2]})
    >>> fit = ct.from_model(smf.ols("y ~ x", data).fit())
    >>> fit.band("observed").at({"x": [2, 5]}).round(2)
         x response  estimate  lower  upper
    0  2.0        y      4.02   3.67   4.37
    1  5.0        y     10.08   9.73  10.43
    """
    # formulaic looks a formula's functions up where it is called, and keeps none of them.
    caller = sys._getframe(1)  # noqa: SLF001
    return Fit(of_statsmodels(result, df, ChainMap(caller.f_locals, caller.f_globals)))


def from_estimates(
    coef: ArrayLike | dict[str, Any],
    cov: ArrayLike,
    df: float = math.inf,
    formula: str | None = None,
    table: TableLike | None = None,
    *,
    function: Callable[[pd.DataFrame, NDArray[np.float64]], ArrayLike] | None = None,
) -> Fit:
    """Makes a fit from coefficients and their covariance, from any program or from a paper.

    With a table and either a formula or a function, the fit gives bands, slopes and comparisons.
    Without them, it gives only what needs no covariates, such as `Fit.contrasts`, `Fit.test` and
    `Fit.confint`. The model's assumptions cannot be checked, and the output says so.

    Parameters
    ----------
    coef : array_like, Series or dict
        The coefficients of one response. Names are matched to those of the formula. Coefficients
        without names are taken in the formula's order, or else are called b1, b2, ...
    cov : array_like or DataFrame
        Their covariance matrix. If both have labels, it is put in the order of ``coef``.
    df : float, default inf
        The degrees of freedom of that covariance, at least 1. Infinity gives limits from the normal
        distribution, and a finite number gives them from Student's t.
    formula : str, optional
        The formula that the coefficients belong to. Its response may be left out, as in
        ``"~ x + g"``. Beside ``function`` it only names the response and the covariates, as in
        ``"y ~ x"``, so that pictures can show the data.
    table : path, file, dict or DataFrame, optional
        The data, which give the covariates' ranges and levels. It is needed with ``formula`` or
        ``function``.
    function : callable, optional
        Any differentiable function of the coefficients, such as a curve from SciPy's
        ``curve_fit``. It is called as ``function(points, coef)``, with a DataFrame of points and an
        array of coefficients, and returns a number for each point. Its covariates are the columns
        of ``table`` that it uses. The limits are symmetric, by the delta method.

    Returns
    -------
    Fit
        A fit with these estimates.

    Raises
    ------
    InputError
        If the coefficients do not match the formula, or if the function raises, is NaN throughout,
        is not smooth in a coefficient, or is too slow.

    Examples
    --------
    >>> import conftube as ct
    >>> fit = ct.from_estimates({"a": 1.2, "b": 0.4}, [[0.04, 0.01], [0.01, 0.09]], df=20)
    >>> fit.contrasts("a = b").round(2)
              response  estimate  stderr  lower  upper     p    df
    contrast
    a - b     estimate       0.8    0.33   0.11   1.49  0.03  20.0

    A Michaelis-Menten curve:

    >>> def rate(points, coef):
    ...     return coef[0] * points["conc"] / (coef[1] + points["conc"])
    >>> cov = [[48.26, 0.044], [0.044, 6.857e-5]]
    >>> table = {"conc": [0.02, 1.1]}
    >>> fit = ct.from_estimates([212.68, 0.06412], cov, df=10, table=table, function=rate)
    >>> fit.band("observed").at([0.05, 0.5]).round({"estimate": 0, "lower": 0, "upper": 0})
       conc response  estimate  lower  upper
    0  0.05        f      93.0   80.0  107.0
    1  0.50        f     189.0  176.0  201.0
    """
    numbers = given.read_numbers(coef, cov, df)
    if numbers.is_labelled and isinstance(getattr(cov, "index", None), pd.RangeIndex):
        _require_order_of_cov(cov, numbers.names)
    if table is None:
        if formula is not None or function is not None:
            raise InputError(
                "Give table= as well: it has the ranges and the levels of the covariates."
            )
        return Fit(given.bare_coefficients(numbers))
    if function is not None:
        return Fit(of_function(numbers, function, formula, as_frame(table)))
    if formula is None:
        raise InputError("Give formula= or function= with table=, or else leave it out.")
    model = given.of_formula(numbers, formula, as_frame(table))
    if not numbers.is_labelled:
        _require_order_of_cov(cov, model.names)
    return Fit(model)


def linear_model(data: Data, method: str = "least-squares") -> LeastSquares:
    """Least squares on all the rows, or for "robust" on those that are not outlying."""
    checks.choice(method, "method", _FIT_METHODS)
    solution = robust_solution(data) if method == "robust" else solve(data)
    _warn_if_aliased(solution)
    return least_squares(solution)


def reserved_columns(*arguments: object) -> list[str]:
    """The columns named by arguments such as weights= and cluster=, which may also be arrays.

    Such a column has a job of its own, so a dot in the formula does not stand for it.
    """
    return [argument for argument in arguments if isinstance(argument, str)]


def _check_family(family: str, method: str, trials: object, link: str | None) -> None:
    """Refuses an unknown family, and the options that do not go with a known one."""
    checks.choice(family, "family", _FAMILIES)
    if family in NORMAL_FAMILIES:
        if trials is not None or link is not None:
            raise InputError(
                f"{argument('trials')} and {argument('link')} need "
                f"{argument('family', 'binomial')} or {argument('family', 'poisson')}."
            )
        return
    checks.choice(method, "method", _FIT_METHODS)
    if method == "robust":
        raise InputError(f"A {family} fit cannot be robust as well.")


def _require_order_of_cov(cov: object, names: list[str]) -> None:
    """Refuses a covariance that is read by position, if its own labels give another order."""
    if not isinstance(cov, pd.DataFrame):
        return
    labels = [str(label) for label in cov.columns.get_level_values(-1)]
    if any(label in names and label != name for label, name in zip(labels, names, strict=True)):
        raise InputError(
            f"The columns of cov are {listed(labels)}, but the coefficients are taken in the order "
            f"{listed(names)}. Label coef and the rows of cov too, so that they can be matched."
        )


def _warn_if_aliased(solution: Solution) -> None:
    if solution.aliased:
        warn(summary.aliasing_note(solution))


def _frame_of_arrays(x: Any, y: Any) -> tuple[pd.DataFrame, list[str], list[str]]:
    """One table of both arrays, with the names of its responses and of its covariates."""
    covariates = array_columns(x, "X")
    responses = array_columns(y, "Y")
    if not responses:
        raise InputError("Y has no columns.")
    if len(x) != len(y):
        raise InputError(f"X has {len(x)} rows but Y has {len(y)}.")
    shared_names = [name for name in responses if name in covariates]
    if shared_names:
        raise InputError(f"X and Y both have a column {listed(shared_names)}. Rename one.")
    frame = pd.DataFrame({**responses, **covariates}, index=shared_index(x, y), copy=False)
    return frame, list(responses), list(covariates)
