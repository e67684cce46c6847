import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import conftube as ct
from helpers import correlated, data_file

DIGITS = {"norris": 11, "pontius": 11, "longley": 10, "filip": 7, "noint1": 11, "noint2": 11} | {
    f"wampler{i}": 5.5 for i in range(1, 6)
}


@pytest.mark.parametrize("name", DIGITS)
def test_nist_certified_values(name):
    certified = json.loads(data_file("nist/certified.json").read_text())[name]
    powers = " + ".join(
        f"I(x^{i + 1})" for i in range(len(certified["coefficients"]) - certified["intercept"])
    )
    fit = ct.fit(
        "y ~ ." if name == "longley" else f"y ~ {int(certified['intercept'])} + {powers}",
        data_file(f"nist/{name}.csv"),
    )
    np.testing.assert_allclose(fit.coef["y"], certified["coefficients"], rtol=10 ** -DIGITS[name])
    assert fit.r_squared["y"] == pytest.approx(certified["r_squared"], rel=1e-8)
    if certified["residual_sd"]:
        np.testing.assert_allclose(
            fit.stderr["y"], certified["standard_errors"], rtol=10 ** -DIGITS[name]
        )


@pytest.mark.parametrize("weights", [None, "gear"])
@pytest.mark.parametrize(
    "right",
    [
        "wt",
        "1",
        "0 + wt + hp",
        "wt * C(cyl)",
        "C(am):wt + np.log(hp)",
        "0 + C(cyl) + wt",
        "C(am) / wt",
        "C(am):C(vs)",
        "(wt + hp + drat)**2",
        "bs(wt, df=5)",
    ],
)
def test_estimates_match_statsmodels(cars, right, weights):
    fit = ct.fit(f"mpg + qsec ~ {right}", cars, weights=weights)
    peer = smf.wls(f"qsec ~ {right}", cars, weights=cars[weights] if weights else 1.0).fit()
    assert fit.df == peer.df_resid
    np.testing.assert_allclose(fit.fitted["qsec"], peer.fittedvalues, rtol=1e-9)
    np.testing.assert_allclose(fit.residuals["qsec"], peer.resid, atol=1e-9)
    assert fit.sigma.loc["qsec", "qsec"] == pytest.approx(peer.scale)
    assert ct.fit(f"qsec ~ {right}", cars, weights=weights).loglik == pytest.approx(peer.llf)
    if set(peer.params.index) == set(fit.coef.index):
        names = fit.coef.index
        np.testing.assert_allclose(fit.stderr["qsec"], peer.bse[names], rtol=1e-8)
        np.testing.assert_allclose(
            fit.cov.loc["qsec", "qsec"], peer.cov_params().loc[names, names], rtol=1e-6, atol=1e-12
        )
        np.testing.assert_allclose(
            fit.confint().xs("qsec", level=1)[["lower", "upper"]],
            peer.conf_int().loc[names],
            rtol=1e-7,
        )


def test_cross_products_and_the_likelihood(cars):
    fit = ct.fit("mpg + qsec ~ wt", cars)
    np.testing.assert_allclose(fit.cross_products["total"], 31 * cars[["mpg", "qsec"]].cov())
    np.testing.assert_allclose(fit.cross_products["regression"], 31 * fit.fitted.cov())
    np.testing.assert_allclose(fit.sigma_ml, fit.residuals.cov(ddof=0))
    assert fit.loglik == pytest.approx(
        stats.multivariate_normal(cov=fit.sigma_ml).logpdf(fit.residuals).sum()
    )


def test_many_rows_in_many_blocks_match_lapack():
    x, y = (
        correlated(np.random.default_rng(0), (70_001, 5)),
        correlated(np.random.default_rng(1), (70_001, 2)),
    )
    fit = ct.fit_arrays(np.column_stack([x, x[:, 0] - 0.3 * x[:, 1]])[:, :5], y)
    np.testing.assert_allclose(
        fit.coef, np.linalg.lstsq(np.column_stack([np.ones(len(x)), x]), y)[0], atol=1e-13
    )
    assert list(fit.coef.index) == ["Intercept", "x1", "x2", "x3", "x4", "x5"] and list(
        fit.coef
    ) == ["y1", "y2"]
    with pytest.warns(ct.ConftubeWarning, match="'x6'"):
        ct.fit_arrays(np.column_stack([x, x[:, 0] - 0.3 * x[:, 1]]), y)


def test_a_fit_does_not_change_with_the_callers_arrays():
    x, y = np.arange(9.0), np.sin(np.arange(9.0))
    fit = ct.fit("y ~ log(x + 1)", {"x": x, "y": y})
    before = fit.band("observed").at()
    x[:], y[:] = 5, 5
    pd.testing.assert_frame_equal(fit.band("observed").at(), before)


def test_weights_of_zero_drop_rows_and_negative_ones_are_refused(cars):
    assert ct.fit("mpg ~ wt", cars, weights="am").nobs == 13
    with pytest.raises(ct.InputError, match="row 3"):
        ct.fit("mpg ~ wt", cars, weights=[1, 1, -1] + [1] * 29)
