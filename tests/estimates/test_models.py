"""Generalized fits, and estimates made elsewhere."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special, stats

import conftube as ct
from helpers import EXAMPLES, assert_constant, reference


@pytest.fixture
def counts():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.random(80), "t": rng.uniform(1, 9, 80), "g": np.arange(80) // 4})
    return table.assign(
        y=rng.poisson(table["t"] * np.exp(table["x"] - 1)), z=rng.random(80) < table["x"]
    ).astype({"z": int})


def test_beetle():
    case = reference("covariances")[2]
    fit = ct.fit("y ~ ldose", EXAMPLES / "beetle.csv", family="binomial", trials="n")
    np.testing.assert_allclose(fit.coef["y"], case["coef"], rtol=1e-8)
    np.testing.assert_allclose(fit.stderr["y"], case["coefficient_stderr"], rtol=1e-5)
    band = fit.band("observed")
    assert_constant(band.critical, case)
    ((_, safe),) = band.where(below=0.2)
    assert band.at(safe)["upper"][0] == pytest.approx(0.2)
    assert band.at(1.8)["estimate"][0] == pytest.approx(
        special.expit(np.dot(case["coef"], [1, 1.8]))
    )
    assert "probability of y" in str(band)
    assert fit.calibrate(0.5, future=None)["estimate"].iloc[0] == pytest.approx(
        -case["coef"][0] / case["coef"][1]
    )


def test_poisson_with_an_exposure(counts):
    fit = ct.fit("y ~ x + offset(log(t))", counts, family="poisson")
    theirs = smf.glm("y ~ x", counts, family=sm.families.Poisson(), exposure=counts["t"]).fit(
        tol=1e-12
    )
    wanted = theirs.get_prediction(counts[:3], exposure=counts["t"][:3]).summary_frame()
    np.testing.assert_allclose(
        fit.predict(counts[:3])[["estimate", "lower", "upper"]],
        wanted.iloc[:, [0, 2, 3]],
        rtol=1e-5,
    )
    np.testing.assert_allclose(fit.fitted["y"], theirs.fittedvalues, rtol=1e-7)
    band = fit.band("observed")
    assert "rate of y per unit of t" in str(band) and len(band.where(below=0.8)) == 1
    assert band.at({"x": 0.5, "t": 4})["upper"][0] == pytest.approx(4 * band.at(0.5)["upper"][0])
    pd.testing.assert_frame_equal(
        ct.from_model(theirs).band("observed").at(0.5), band.at(0.5), rtol=1e-5
    )


def test_generalized_sandwich(counts):
    theirs = smf.glm("y ~ x", counts, family=sm.families.Poisson()).fit(cov_type="HC0", tol=1e-12)
    np.testing.assert_allclose(
        ct.fit("y ~ x", counts, family="poisson", cov="HC0").stderr["y"], theirs.bse, rtol=1e-5
    )


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("I(x > 0.5) ~ t + x", "binomial", "Separation: 'x'"),
        ("I(z * (g > 2)) ~ x + I(g > 2)", "binomial", r"Separation: 'I\(g > 2\)'"),
        ("I(y * (g > 2)) ~ x + I(g > 2)", "poisson", r"Separation: 'I\(g > 2\)'"),
        ("y ~ x", "binomial", "give trials="),
        ("t ~ x", "poisson", "must be a count"),
        ("y + z ~ x", "poisson", "one response"),
    ],
)
def test_refusals(counts, formula, family, message):
    with pytest.raises(ct.InputError, match=message):
        ct.fit(formula, counts, family=family)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "make",
    [
        lambda t: smf.ols("np.log(t) ~ x + I(x**2) + C(z)", t).fit(),
        lambda t: smf.wls("t ~ x * C(z)", t, weights=t["t"]).fit(cov_type="HC1"),
        lambda t: smf.ols("t ~ x + z", t.assign(x=t["x"].where(t["g"] > 0))).fit(),
        lambda t: smf.logit("z ~ x", t).fit(disp=0),
        lambda t: smf.glm("t ~ x", t, family=sm.families.Gamma()).fit(),
        lambda t: smf.gee("z ~ x", "g", t, family=sm.families.Binomial()).fit(),
        lambda t: smf.mixedlm("t ~ x", t, groups="g").fit(),
    ],
)
def test_from_model_keeps_their_predictions_and_errors(counts, make):
    theirs = make(counts)
    fit, rows = ct.from_model(theirs), counts[10:14]
    np.testing.assert_allclose(fit.predict(rows)["estimate"], theirs.predict(rows))
    assert fit.stderr.loc["x"].iloc[0] == pytest.approx(theirs.bse["x"])
    table = fit.band("observed").at(rows)
    assert (table["lower"] < table["estimate"]).all() and (table["estimate"] < table["upper"]).all()


def test_from_model_refuses_a_design_that_we_do_not_span(counts):
    theirs = smf.ols("t ~ x", counts).fit()
    counts["x"] **= 2
    theirs.model.data.frame = counts
    with pytest.raises(ct.InputError, match="does not span"):
        ct.from_model(theirs)


def test_from_estimates(cars):
    bare = ct.from_estimates(pd.Series([1.0, 2, 3], ["t=1", "t=2", "t=3"]), np.eye(3))
    found = bare.contrasts()
    np.testing.assert_allclose(
        found["upper"] - found["estimate"], stats.norm.ppf((1 + 0.95 ** (1 / 3)) / 2), atol=0.004
    )
    assert list(found.index) == ["t=1", "t=2", "t=3"] and bare.test().p == pytest.approx(
        stats.chi2.sf(14, 3)
    )
    with pytest.raises(ct.InputError, match="needs a formula"):
        bare.band()
    with pytest.raises(ct.InputError, match="semidefinite"):
        ct.from_estimates([1, 2], [[1, 2], [2, 1]])
    fit = ct.fit("mpg ~ wt", cars)
    again = ct.from_estimates(fit.coef, fit.cov, fit.df, "mpg ~ wt", cars)
    pd.testing.assert_frame_equal(again.band("observed").at(), fit.band("observed").at())
