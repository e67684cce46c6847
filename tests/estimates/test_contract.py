"""The contract that every kind of model keeps, whoever fitted it.

Each case has our fit, the other library's fit of the same model, and the words that the band's
sentence must use. That library's own design, predictions and covariance are the judge.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special, stats
from statsmodels.genmod import cov_struct, families
from statsmodels.genmod.families import links

import conftube as ct

RIGHT = "arm * x + I(x**2)"
POINTS = pd.DataFrame({"arm": ["a", "b", "c", "b"], "x": [1.2, 2.0, 3.1, 3.9]})
MEAN = "the true mean of"


def unchanged(values):
    return values


@dataclass
class Case:
    theirs: Callable  # from the table to statsmodels' result
    words: str
    back: Callable = unchanged  # from their linear predictor to what our band is of
    ours: Callable | None = None  # from the table to our fit; by default from_model
    is_reversed: bool = False  # whether they model the other outcome
    df: float | None = None  # by default, the residual degrees of freedom


def glm(response, family, **options):
    def fit(table):
        columns = {name: table[column] for name, column in options.items()}
        return smf.glm(f"{response} ~ {RIGHT}", table, family=family, **columns).fit(tol=1e-12)

    return fit


def ols(table):
    return smf.ols(f"y ~ {RIGHT}", table).fit()


def clustered(table):
    groups = table["site"][table["x"].notna()]
    return smf.ols(f"y ~ {RIGHT}", table).fit(cov_type="cluster", cov_kwds={"groups": groups})


def given(table):
    theirs = ols(table)
    return ct.from_estimates(
        theirs.params, theirs.cov_params(), theirs.df_resid, f"y ~ {RIGHT}", table
    )


def as_function(table):
    theirs = ols(table)

    def mean(points, coef):
        b, c = (points["arm"] == level for level in "bc")
        x = points["x"]
        return np.column_stack([x**0, b, c, x, b * x, c * x, x**2]) @ coef

    return ct.from_estimates(
        theirs.params, theirs.cov_params(), theirs.df_resid, table=table, function=mean
    )


BINOMIAL = families.Binomial()
INFINITE = float("inf")
CASES = {
    "fit": Case(ols, f"{MEAN} y", ours=lambda t: ct.fit(f"y ~ {RIGHT}", t)),
    "fit, clustered": Case(
        clustered,
        f"{MEAN} y",
        ours=lambda t: ct.fit(f"y ~ {RIGHT}", t, cov="CR1", cluster="site"),
        df=39,
    ),
    "fit, binomial": Case(
        glm("zero_one", BINOMIAL),
        "the true probability of flag",
        special.expit,
        ours=lambda t: ct.fit(f"flag ~ {RIGHT}", t, family="binomial"),
        df=INFINITE,
    ),
    "given": Case(ols, f"{MEAN} y", ours=given),
    "function": Case(ols, "the true value of f", ours=as_function),
    "OLS": Case(ols, f"{MEAN} y"),
    "OLS, HC3": Case(lambda t: smf.ols(f"y ~ {RIGHT}", t).fit(cov_type="HC3"), f"{MEAN} y"),
    "OLS, HAC": Case(
        lambda t: smf.ols(f"y ~ {RIGHT}", t).fit(cov_type="HAC", cov_kwds={"maxlags": 3}),
        f"{MEAN} y",
    ),
    "OLS, clustered": Case(clustered, f"{MEAN} y", df=39),
    "WLS": Case(lambda t: smf.wls(f"y ~ {RIGHT}", t, weights=t["w"]).fit(), f"{MEAN} y"),
    "GLS": Case(
        lambda t: smf.gls(
            f"y ~ {RIGHT}",
            t.dropna(),
            sigma=np.eye(238) + 0.3 * np.eye(238, k=1) + 0.3 * np.eye(238, k=-1),
        ).fit(),
        f"{MEAN} y",
    ),
    "GLM, Gaussian with an offset": Case(
        glm("y", families.Gaussian(), offset="w"), f"{MEAN} y (at an offset of zero)"
    ),
    "GLM, gamma": Case(
        glm("size", families.Gamma(links.Log()), var_weights="w"), f"{MEAN} size", np.exp
    ),
    "GLM, exposure": Case(
        glm("count", families.Poisson(), exposure="t"),
        "the true rate of count per unit of exposure",
        np.exp,
        df=INFINITE,
    ),
    "GLM, text": Case(
        glm("answer", BINOMIAL, offset="w"),
        "the true probability of answer = yes (at an offset of zero)",
        special.expit,
        is_reversed=True,
        df=INFINITE,
    ),
    "GLM, text under a skew link": Case(
        glm("answer", families.Binomial(links.CLogLog())),
        "the true probability of answer = no",
        links.CLogLog().inverse,
        df=INFINITE,
    ),
    "GLM, categorical": Case(
        glm("fate", BINOMIAL), "the true probability of fate = dead", special.expit, df=INFINITE
    ),
    "GLM, successes and failures": Case(
        glm("hits + misses", BINOMIAL),
        "the true probability of hits lies",
        special.expit,
        df=INFINITE,
    ),
    "Logit": Case(
        lambda t: smf.logit(f"zero_one ~ {RIGHT}", t).fit(disp=0),
        "the true probability of zero_one",
        special.expit,
        df=INFINITE,
    ),
    "Probit": Case(
        lambda t: smf.probit(f"zero_one ~ {RIGHT}", t).fit(disp=0),
        "the true probability of zero_one",
        special.ndtr,
        df=INFINITE,
    ),
    "Poisson": Case(
        lambda t: smf.poisson(f"count ~ {RIGHT}", t, offset=np.log(t["t"])).fit(disp=0),
        "the true rate of count per unit of exposure (at an offset of zero)",
        np.exp,
        df=INFINITE,
    ),
    "NegativeBinomial": Case(
        lambda t: smf.negativebinomial(f"wide ~ {RIGHT}", t, exposure=t["t"]).fit(
            disp=0, maxiter=200
        ),
        "the true rate of wide per unit of exposure",
        np.exp,
        df=INFINITE,
    ),
    "GEE": Case(
        lambda t: smf.gee(
            f"answer ~ {RIGHT}", "site", t, family=BINOMIAL, cov_struct=cov_struct.Exchangeable()
        ).fit(),
        "the true probability of answer = yes",
        special.expit,
        is_reversed=True,
        df=39,
    ),
    "GEE, exposure": Case(
        lambda t: smf.gee(
            f"count ~ {RIGHT}", "site", t, family=families.Poisson(), exposure=t["t"].to_numpy()
        ).fit(),
        "the true rate of count per unit of exposure",
        np.exp,
        df=39,
    ),
    "MixedLM": Case(
        lambda t: smf.mixedlm(f"y ~ {RIGHT}", t, groups="site", missing="drop").fit(),
        "the true population mean of y",
        df=39,
    ),
    "RLM": Case(lambda t: smf.rlm(f"y ~ {RIGHT}", t).fit(), "robust centre (M-estimate) of y"),
    "QuantReg": Case(lambda t: smf.quantreg(f"y ~ {RIGHT}", t).fit(0.25), "25th percentile of y"),
    "PHReg": Case(
        lambda t: smf.phreg(f"time ~ {RIGHT}", t, status="seen").fit(),
        "the true log hazard ratio",
        df=INFINITE,
    ),
}


@pytest.fixture(params=CASES)
def fitted(request, study, engine):
    case = CASES[request.param]
    study.loc[study.index[[3, 50]], "x"] = np.nan
    theirs = case.theirs(study)
    return case, theirs, ct.from_model(theirs) if case.ours is None else case.ours(study)


def their_rows(theirs, points):
    spec = theirs.model.data.model_spec
    if hasattr(spec, "structure"):
        return spec.get_model_matrix(points)[
            theirs.model.data.xnames[: len(spec.column_names)]
        ].to_numpy()
    return theirs._transform_predict_exog(points)[0]


def their_prediction(theirs, points):
    if not hasattr(theirs.model, "status"):
        return np.asarray(theirs.predict(points))
    # Under formulaic, PHReg's own predict takes the columns of new points in the wrong order.
    rows = None if points is None else their_rows(theirs, points)
    return theirs.predict(exog=rows, transform=False).predicted_values


def their_estimates(case, theirs):
    count = theirs.model.exog.shape[1]
    sign = -1 if case.is_reversed else 1
    return sign * np.asarray(theirs.params)[:count], np.asarray(theirs.cov_params())[:count, :count]


def test_the_gradient_is_the_derivative_of_the_value(fitted):
    _, _, fit = fitted
    predictor = fit._inner.predictor
    values = {name: fit._inner.data.values[name][:9] for name in ("arm", "x")}
    for j, step in enumerate(np.eye(len(predictor.coefficients))[:, :, None] * 1e-4):
        above = predictor.with_coefficients(predictor.coefficients + step).value(values, 9)
        below = predictor.with_coefficients(predictor.coefficients - step).value(values, 9)
        gradient = predictor.gradient(values, 9)[:, j]
        np.testing.assert_allclose(gradient, (above - below)[:, 0] / 2e-4, atol=1e-8)


def test_the_band_is_the_librarys_prediction_in_the_right_words(fitted):
    case, theirs, fit = fitted
    band = fit.band("observed", tol=0.05)
    prediction = their_prediction(theirs, POINTS)
    wanted = 1 - prediction if case.is_reversed else prediction
    np.testing.assert_allclose(band.at(POINTS)["estimate"], wanted, rtol=1e-7)
    assert case.words in str(band)
    assert "degrees of freedom" in str(band)
    assert fit.df == (case.df or theirs.df_resid)
    assert fit.nobs == 238


def test_pointwise_limits_are_the_librarys(fitted):
    case, theirs, fit = fitted
    rows = their_rows(theirs, POINTS)
    coefficients, covariance = their_estimates(case, theirs)
    half = stats.t.ppf(0.975, fit.df) * np.sqrt(np.einsum("ij,jk,ik->i", rows, covariance, rows))
    wanted = case.back(np.column_stack([rows @ coefficients - half, rows @ coefficients + half]))
    limits = fit.band("observed", simultaneous=False).at(POINTS)
    np.testing.assert_allclose(limits[["lower", "upper"]], wanted, rtol=1e-6)
    np.testing.assert_allclose(fit.predict(POINTS)[["lower", "upper"]], wanted, rtol=1e-6)


def test_slopes_and_differences_are_on_the_scale_of_the_link(fitted):
    case, theirs, fit = fitted
    coefficients, covariance = their_estimates(case, theirs)
    moved = [their_rows(theirs, POINTS.assign(x=POINTS["x"] + step)) for step in (-0.01, 0.01)]
    in_arm = [their_rows(theirs, POINTS.assign(arm=arm)) for arm in "ab"]
    slope = fit.slope("x", "observed", tol=0.05)
    comparison = fit.compare("arm", "observed", tol=0.05)
    for result, limits, rows in (
        (slope, slope.at(POINTS), (moved[1] - moved[0]) / 0.02),
        (comparison, comparison.at(POINTS[["x"]])[:4], in_arm[1] - in_arm[0]),
    ):
        errors = np.sqrt(np.einsum("ij,jk,ik->i", rows, covariance, rows))
        np.testing.assert_allclose(limits["estimate"], rows @ coefficients, rtol=1e-6)
        half_widths = limits["upper"] - limits["estimate"]
        np.testing.assert_allclose(half_widths, result.critical.value * errors, rtol=1e-5)
    # A statistic is the largest t on the band's own grid, or a little more between its points.
    grid = comparison.at()
    t = grid["estimate"].abs() / (grid["upper"] - grid["estimate"]) * comparison.critical.value
    largest = t.groupby(grid["pair"], sort=False).max()
    np.testing.assert_allclose(comparison.to_frame()["statistic"], largest, rtol=2e-3)


def test_fitted_values_and_residuals_are_the_librarys(fitted):
    case, theirs, fit = fitted
    prediction = their_prediction(theirs, None)
    sign = -1 if case.is_reversed else 1
    wanted = 1 - prediction if case.is_reversed else prediction
    np.testing.assert_allclose(fit.fitted.iloc[:, 0], wanted, rtol=1e-6)
    np.testing.assert_allclose(fit.predict()["estimate"], wanted, rtol=1e-6)
    assert list(fit.fitted.index) == list(theirs.model.data.row_labels)
    if case.ours is as_function or hasattr(theirs.model, "status"):
        with pytest.raises(ct.InputError, match="need a response"):
            _ = fit.residuals
    else:
        residuals = sign * (theirs.model.endog - prediction)
        np.testing.assert_allclose(fit.residuals.iloc[:, 0], residuals, atol=1e-6)
